"""Whether times keep a grid: its step and origin, the strays beside it, and a trend's knots on it.

A grid through all the times is taken as it is. One that leaves strays or closed slots is taken
only if chance would hardly give so many hits, which the binomial and hypergeometric tails bound.
"""

from math import lgamma, log
from typing import Any, NamedTuple

import numpy as np

from .._checks import check_number
from .._limits import MAX_STEPS
from .._typing import Array, Index

# Summaries of many times, which are cheap where those are regular.


def _as_numbers(values: np.ndarray) -> np.ndarray:
    """NumPy sorts and compares dates many times faster as integers."""
    return values.view(np.int64) if values.dtype.kind in "mM" else values


def sorted_distinct(values: np.ndarray) -> np.ndarray:
    numbers = _as_numbers(values)
    if (numbers[1:] > numbers[:-1]).all():
        return values
    if (numbers[1:] < numbers[:-1]).any():
        numbers = np.sort(numbers)
    return numbers[np.append(True, numbers[1:] != numbers[:-1])].view(values.dtype)


def count_values(values: np.ndarray) -> tuple[np.ndarray, Index]:
    """The distinct values in order, and how often each occurs."""
    distinct, counts = np.unique(_as_numbers(values), return_counts=True)
    return distinct.view(values.dtype), counts


def _majority(values: np.ndarray) -> Any:
    """The middle value if most are the same, on which a sort is slowest; or else None."""
    numbers = _as_numbers(values)
    middle = len(values) // 2
    return values[middle] if np.count_nonzero(numbers == numbers[middle]) > middle else None


def commonest(values: np.ndarray) -> Any:
    """The mode; of several, the smallest."""
    if (majority := _majority(values)) is not None:
        return majority
    distinct, counts = count_values(values)
    return distinct[counts.argmax()]


def median(values: np.ndarray) -> Any:
    """Of numbers or of durations."""
    if (majority := _majority(values)) is not None:
        return majority
    middle = len(values) // 2
    ordered = np.partition(_as_numbers(values), middle).view(values.dtype)
    return (ordered[middle] + ordered[: (len(values) + 1) // 2].max()) / 2


# Pattern or chance.

_SIGNIFICANT = log(0.005)  # strict, as a wrong calendar costs more than a missed one
_SIGNIFICANT_CLOSURE = log(0.01)  # which four full weeks of six days reach
_FEWEST_WITH_A_STRAY = 6
_STRAY_SHARE = 0.1  # more than holidays move


def strays_allowed(n_times: int) -> int:
    """How many times may lie off a calendar without undoing it."""
    return max(int(_STRAY_SHARE * n_times), 1) if n_times >= _FEWEST_WITH_A_STRAY else 0


def _log_choose(n: float, k: float) -> float:
    return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)


def beyond_chance(n_hits: int, n_times: int, chance: float, n_tries: int = 1) -> bool:
    """Whether so many times would hardly hit one of `n_tries` patterns, each by this `chance`."""
    if n_hits <= 0:
        return False
    return _log_choose(n_times, n_hits) + n_hits * log(chance) + log(n_tries) < _SIGNIFICANT


def _are_strays(n_off: int, n_times: int, fineness: float) -> bool:
    """Whether so few are off a grid that they can't all be a sample of one `fineness` times finer.

    Two of the times are on the grid because it was drawn through them.
    """
    n_free = n_times - 2
    return n_off <= strays_allowed(n_times) and beyond_chance(n_free - n_off, n_free, 1 / fineness)


def are_closed(
    *, n_kept: int, n_strays: int, n_open: float, n_all: float, n_slots: int, n_closures: int
) -> bool:
    """Whether rows that were dropped at random would hardly leave just these closures.

    The times span `n_all` places. `n_kept` lie in the `n_open` of them, and `n_strays` in the rest,
    which has a hypergeometric chance. The closures are runs among the `n_slots` of a day or a week,
    and could have begun and ended anywhere.
    """
    n_closed = n_all - n_open
    if n_kept > n_open or n_strays >= n_closed:
        return False
    log_chance = (
        _log_choose(n_open, n_kept)
        + _log_choose(n_closed, n_strays)
        - _log_choose(n_all, n_kept + n_strays)
    )
    log_patterns = _log_choose(n_slots, min(2 * n_closures, n_slots // 2))
    return log_chance + log_patterns < _SIGNIFICANT_CLOSURE


# Grids.

_SPARSEST_GRID = 10  # median gap over smallest gap
_SAME_TIME = 1e-9  # in steps
_WHOLE = 1e-7  # in steps: how far rounding may take a time from a whole step
_GAP_DECIMALS = 9  # gaps that agree to so many are the same
_PHASE_DECIMALS = 6  # likewise for places within a step
_MULTIPLE = 10.0**-_PHASE_DECIMALS  # in steps: how closely a gap must be a whole number of them
_UNKNOWN_FINENESS = 10  # of the grid that times which are not whole numbers might come from


class Grid(NamedTuple):
    origin: float
    step: float
    is_kept: bool  # by all the times but a few strays


def _find_step(readings: Array) -> float:
    """The step of the grid that the readings lie on; failing that, their median gap."""
    gaps = readings[1:] - readings[:-1]
    smallest = gaps.min(initial=np.inf)
    if len(gaps) and 0 < smallest == gaps.max():
        return float(smallest)
    if smallest < 0:
        gaps = np.diff(np.sort(readings))
    resolution = 4 * np.spacing(max(abs(readings.min()), abs(readings.max())))
    if smallest <= resolution:
        gaps = gaps[gaps > resolution]
        smallest = gaps.min(initial=np.inf)
    if not len(gaps):
        return 1.0
    median_gap = median(gaps)
    if median_gap <= _SPARSEST_GRID * smallest:
        counts = np.rint(gaps / smallest)
        step = gaps.sum() / counts.sum()
        if np.abs(gaps - counts * step).max() <= _MULTIPLE * step + resolution:
            return float(step)
    return float(median_gap)


def check_step(step: Any) -> float:
    return check_number(step, "step", 0, np.inf, "()")


def calendar_grid(readings: Array, step: Any) -> Grid:
    """The grid that all but a few strays keep; or else the one from the first reading."""
    if step is None:
        return find_grid(readings, with_strays=True)
    return _place(sorted_distinct(readings), check_step(step))[0]


def _place(distinct: Array, step: float) -> tuple[Grid, int]:
    """The grid, and how many readings are off it."""
    steps = np.round((distinct - distinct[0]) / step, _PHASE_DECIMALS)
    phases = np.round(steps - np.floor(steps), _PHASE_DECIMALS)
    on_it = phases == commonest(phases)
    n_off = len(distinct) - int(np.count_nonzero(on_it))
    if n_off > strays_allowed(len(distinct)):
        return Grid(float(distinct[0]), step, False), n_off
    return Grid(float(distinct[on_it.argmax()]), step, True), n_off


def find_grid(readings: Array, with_strays: bool) -> Grid:
    """`with_strays`, a few readings off the commonest gap's grid don't make it finer or uneven."""
    origin = float(readings.min())
    step = _find_step(readings)
    steps = count_steps(readings, origin, step)
    of_all = Grid(origin, step, on_grid(steps))
    if not with_strays or (of_all.is_kept and _has_no_holes(steps)):
        return of_all
    return _grid_without_strays(sorted_distinct(readings)) or of_all


def _has_no_holes(steps: Array) -> bool:
    return bool(steps.max() < len(steps) and np.bincount(steps.astype(np.intp)).all())


def _grid_without_strays(distinct: Array) -> Grid | None:
    """None unless there are strays."""
    n_allowed = strays_allowed(len(distinct))
    if not n_allowed:
        return None
    gaps = np.diff(distinct)
    on_ticks = distinct[distinct == np.rint(distinct)]
    n_between_ticks = len(distinct) - len(on_ticks)
    usual_gap = float(commonest(np.round(gaps, _GAP_DECIMALS)))
    if usual_gap > 0:
        grid, n_off = _place(distinct, usual_gap)
        if n_off:
            finest = usual_gap / _UNKNOWN_FINENESS if n_between_ticks else _common_divisor(gaps)
            if _are_strays(n_off, len(distinct), usual_gap / finest):
                return grid
    if 0 < n_between_ticks <= n_allowed:
        grid = find_grid(on_ticks, with_strays=False)
        return grid if grid.is_kept else None
    return None


def _common_divisor(whole_gaps: Array) -> float:
    return float(np.gcd.reduce(whole_gaps.astype(np.int64)))


def snap(readings: Array, slack: float) -> Array:
    """Round the readings that are within `slack` of a whole number."""
    if not slack:
        return readings
    nearest = np.rint(readings)
    return np.where(np.abs(readings - nearest) <= slack, nearest, readings)


def count_steps(readings: Array, origin: float, step: float) -> Array:
    """Steps since the origin; a whole number wherever rounding alone says otherwise."""
    steps = (readings - origin) / step
    nearest = np.rint(steps)
    resolution = 8 * np.spacing(abs(origin) / step + np.abs(nearest).max())
    np.copyto(steps, nearest, where=np.abs(steps - nearest) <= _WHOLE + resolution)
    return steps


def on_grid(steps: Array) -> bool:
    return not np.count_nonzero(steps != np.rint(steps))


def are_consecutive(numbers: Array) -> bool:
    """Whether they are whole, and each is 1 more than the last."""
    starts_whole = len(numbers) > 0 and numbers[0] % 1 == 0
    return starts_whole and not np.count_nonzero(numbers[1:] - numbers[:-1] != 1)


# Knots.


class Knots(NamedTuple):
    times: Array
    of_row: Index | None  # the knot of each row; None where row i is at knot i
    uneven: bool

    @property
    def has_ties(self) -> bool:
        return self.of_row is not None and bool(np.bincount(self.of_row).max() > 1)


def distinct_knots(steps: Array) -> Knots:
    """The distinct times, and no others."""
    if are_consecutive(steps):
        return Knots(steps, None, False)
    uneven = not on_grid(steps)
    if (steps[1:] - steps[:-1]).min(initial=1.0) > _SAME_TIME:
        return Knots(steps, None, uneven)
    order = np.argsort(steps, kind="stable")
    new = np.diff(steps[order], prepend=-np.inf) > _SAME_TIME
    index = np.empty(len(steps), np.intp)
    index[order] = np.cumsum(new) - 1
    return Knots(steps[order][new], index, uneven)


def place_knots(steps: Array, with_strays: bool = False) -> Knots:
    """The distinct times, and the holes between them if they keep a grid, perhaps `with_strays`."""
    if are_consecutive(steps):
        return Knots(steps, None, False)
    whole = steps == np.rint(steps)
    mostly_whole = 2 * np.count_nonzero(whole) > len(steps)
    if not whole.all() and not (with_strays and mostly_whole):
        return distinct_knots(steps)
    first = np.ceil(steps.min())
    length = np.floor(steps.max()) - first + 1
    if length > max(MAX_STEPS, len(steps)):
        raise ValueError(
            f"The {len(steps):,} times span a grid of {length:,.0f} steps; the limit is "
            f"{MAX_STEPS:,}. Look for a stray time stamp (the widest gap is "
            f"{np.diff(np.sort(steps)).max():,.0f} steps), or set a coarser step."
        )
    grid = first + np.arange(length)
    if whole.all():
        return Knots(grid, (steps - first).astype(np.intp), False)
    times, index, _ = distinct_knots(np.concatenate([steps, grid]))
    return Knots(times, None if index is None else index[: len(steps)], True)
