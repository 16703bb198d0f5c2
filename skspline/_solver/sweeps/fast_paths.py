"""The fastest exact route to smoothed values, for one lam and a difference penalty on a grid.

A sweep can't be vectorised along time, but the smoother forgets: a point's influence dies out at a
rate that lam and the order settle. So the gains of a complete series become constant, and one long
series can be cut into overlapping windows, which fill the lanes as a batch would.

docs/performance.md says what each route gains.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._typing import Array, Index
from ..jit.lanes import WIDTH
from .difference_kernels import (
    GRID,
    NO_TIMES,
    constant_gain_kernel,
    constant_gains,
    smoothing_kernel,
    tape_slots,
)
from .jobs import ONE_SERIES, UNIT_WEIGHTS, Jobs
from .tile_kernels import LANES, aligned_tape, constant_gain_tiles, general_tiles, tiling

_FORGOTTEN = 38.0  # e-foldings after which an influence is lost in rounding
# Limits to the e-foldings in a step. The first keeps the memory finite, also at lam = inf.
_SLOWEST_RATE, _FASTEST_RATE = 1e-12, 14.0
_SPARE_STEPS = 4  # for each order of the penalty

_LONGEST_MEMORY = 100_000  # constant gains repeat their rounding error at each step of it
_LONG = 20_000  # from this length on, one series can fill the lanes with its windows
_ENOUGH_SHORT_SERIES = WIDTH // 2  # to be worth a set of lanes
_ENOUGH_LONG_SERIES = 4 * WIDTH  # for whole series in lanes to beat windows
_LONGEST_IN_TILES = 2**14  # past this length, the tape of their many lanes is too large
_WORTH_TILES = 2**18  # values in a batch, from which it gets a kernel for its type and layout

_DENSITY_SAMPLES = 997  # points from which the mean weight is judged
_LEAST_DENSITY = 1e-100  # if all of them are holes
_EXTRA_MARGIN = 32  # steps, on top of half as much again, where the memory is a guess
_FEWEST_ROUNDS = 2  # of windows, which keeps their scratch near the size of the series
_SHORTEST_HOP = 2  # in margins; below it, most of the work would be thrown away
_GOOD_HOP = 12  # in margins; longer windows save little, and fall out of the processor's cache
_GOOD_HOP_STEPS = 4000  # at least, to outweigh the cost of a call
_SEAMS_IN_MARGIN = 5  # neighbours are compared over a fifth of a margin on each side of a seam
_SEAM_TOLERANCE = 1e-13  # relative: rounding alone stays below it

# Smooths the rows of y, with their weights, into the third array.
_Sweep = Callable[[Array, Array | None, Array], None]


def _memory(lam: float | Array, order: int) -> Index:
    """Steps after which the smoother of equally weighted data has forgotten a point."""
    # The slowest root z of 1 + lam * (2 - z - 1 / z)**order has |log z| = 2 |asinh(u)|.
    u = 0.5j * np.exp(0.5j * np.pi / order) * np.power(lam, -0.5 / order)
    rate = np.minimum(np.maximum(2 * np.abs(np.arcsinh(u).real), _SLOWEST_RATE), _FASTEST_RATE)
    return np.ceil(_FORGOTTEN / rate).astype(np.intp) + _SPARE_STEPS * order


def settling_time(lam: float | Array, order: int) -> Index:
    """Steps after which its gains are constant.

    They converge twice as fast as it forgets, so two thirds of its memory leave some to spare.
    """
    return _memory(lam, order) * 2 // 3


def _general(n: int, lam: float, d: int, width: int) -> _Sweep:
    """The general sweep for series of length n, with its scratch."""
    run = smoothing_kernel(d, width, GRID, False)
    tape = np.empty(n * width * tape_slots(d, width, variance=False))

    def sweep(y: Array, weights: Array | None, out: Array) -> None:
        lams = np.empty(len(y))
        lams.fill(lam)  # quicker than np.full
        jobs = Jobs(y, weights, np.arange(len(y)), lams)
        run(*jobs.arguments(), NO_TIMES, tape, out[:, None])

    return sweep


def smooth_short(y: Array, lam: float, d: int) -> Array | None:
    """One complete series, as a row, with the least Python. None if it is not short."""
    n = y.shape[1]
    if not d <= n < _LONG:
        return None
    out = np.empty((1, 1, n))
    run = smoothing_kernel(d, 1, GRID, False)
    run(y, UNIT_WEIGHTS, ONE_SERIES, np.array([lam]), NO_TIMES, np.empty(n * d), out)
    return out[0, 0]


def _in_lanes(n: int, lam: float, d: int, complete: bool) -> _Sweep:
    """The sweep for several series at once, which share their gains if they are complete."""
    if not complete or (settled := min(int(settling_time(lam, d)), n)) > _LONGEST_MEMORY:
        return _general(n, lam, d, WIDTH)
    run, gains = constant_gain_kernel(d), constant_gains(settled, lam, d)
    tape = np.empty(n * WIDTH)
    return lambda y, weights, out: run(y, *gains, tape, out)


def fits_tiles(out: np.ndarray, y: np.ndarray) -> bool:
    """Whether `smooth_into` takes these as they are, be they float32 or float64."""
    if y.size < _WORTH_TILES or y.shape[1] > _LONGEST_IN_TILES:
        return False
    form = tiling(y)
    return form is not None and form == tiling(out)


def _in_tiles(
    out: np.ndarray, y: np.ndarray, weights: Array | None, lam: float, d: int, complete: bool
) -> None:
    n, form = y.shape[1], tiling(y)
    if complete:
        gains = constant_gains(min(int(settling_time(lam, d)), n), lam, d)
        constant_gain_tiles(d, form)(y, *gains, aligned_tape(n * LANES), out)
    else:
        tape = aligned_tape(n * LANES * (d + 1))
        general_tiles(d, form)(y, UNIT_WEIGHTS if weights is None else weights, lam, tape, out)


class _Windows(NamedTuple):
    """Overlapping windows over a series. Each answers for the `hop` steps after its first margin.

    |-- margin --|------- hop -------|-- margin --|
                        |-- margin --|------- hop -------|-- margin --|
    """

    margin: int
    hop: int
    length: int
    rounds: int  # of WIDTH windows each

    @classmethod
    def plan(cls, n: int, margin: int) -> "_Windows":
        good_hop = max(_GOOD_HOP * margin, _GOOD_HOP_STEPS)
        rounds = max(n // (WIDTH * good_hop), _FEWEST_ROUNDS)
        hop = (n - 2 * margin) // (rounds * WIDTH)
        # Every window is longer by what is left over, so that the last one ends with the series.
        length = n - (rounds * WIDTH - 1) * hop
        return cls(margin, hop, length, rounds)

    def cut(self, values: Array) -> Array:
        """A view (round, lane, step)."""
        windows = sliding_window_view(values, self.length)[:: self.hop]
        return windows.reshape(self.rounds, WIDTH, self.length)

    def around(self, seam: int) -> slice:
        """The steps of a window over which it must agree with its neighbour at a seam."""
        reach = self.margin // _SEAMS_IN_MARGIN
        return slice(seam - reach, seam + reach)


def _margin(y: Array, weights: Array | None, lam: float, d: int, complete: bool) -> int:
    """The smoother's memory; with weights or holes, a generous guess from their mean."""
    sample = slice(None, None, len(y) // _DENSITY_SAMPLES)
    sampled = np.where(np.isnan(y[sample]), 0.0, 1.0 if weights is None else weights[sample])
    density = max(float(sampled.mean()), _LEAST_DENSITY)
    steps = int(_memory(lam / density, d))
    return steps if complete else steps + steps // 2 + _EXTRA_MARGIN


def _in_windows(
    y: Array, weights: Array | None, lam: float, d: int, complete: bool, out: Array
) -> bool:
    """Smooth one long series as overlapping windows, a set of lanes at a time.

    A window's margins are as long as the smoother's memory, and are thrown away. With weights or
    holes that length is a guess, so neighbours must agree around their seam. Return False if they
    don't, or if the series is too short for its margins.
    """
    n = len(y)
    margin = _margin(y, weights, lam, d, complete)
    if n < _FEWEST_ROUNDS * WIDTH * _SHORTEST_HOP * margin:
        return False
    windows = _Windows.plan(n, margin)
    hop = windows.hop
    sweep = _in_lanes(windows.length, lam, d, complete)
    cut_weights = None if weights is None else windows.cut(weights)
    found = np.empty((WIDTH, windows.length))
    last_tail = None
    for round_, values in enumerate(windows.cut(y)):
        sweep(values, None if cut_weights is None else cut_weights[round_], found)
        if not complete:
            heads = found[:, windows.around(margin)]
            tails = found[:, windows.around(margin + hop)]
            before = np.vstack([heads[0] if last_tail is None else last_tail, tails[:-1]])
            agree = np.abs(heads - before).max() <= _SEAM_TOLERANCE * np.abs(heads).max()
            if not agree:
                return False
            last_tail = tails[-1].copy()
        if round_ == 0:
            out[:margin] = found[0, :margin]
        start = margin + round_ * WIDTH * hop
        out[start : start + WIDTH * hop].reshape(WIDTH, hop)[:] = found[:, margin : margin + hop]
    out[n - windows.length + margin :] = found[-1, margin:]
    return True


def smooth_into(
    out: Array, y: Array, weights: Array | None, lam: float, d: int, complete: bool
) -> None:
    """Smooth the rows of y, on a grid and at order d >= 1. `complete` is as in `Jobs`.

    y and `out` may be float32 if `fits_tiles`.
    """
    n_series, n = y.shape
    short = n < _LONG
    if n_series >= LANES and fits_tiles(out, y):
        _in_tiles(out, y, weights, lam, d, complete)
    elif n_series >= (_ENOUGH_SHORT_SERIES if short else _ENOUGH_LONG_SERIES):
        _in_lanes(n, lam, d, complete)(y, weights, out)
    elif short:
        _general(n, lam, d, width=1)(y, weights, out)
    else:
        for row in range(n_series):
            own = None if weights is None else weights[row]
            if not _in_windows(y[row], own, lam, d, complete, out[row]):
                sweep = _general(n, lam, d, width=1)
                sweep(y[row, None], None if own is None else own[None], out[row, None])
