"""Many series, handed out a part at a time, so that no copy of them all is ever made.

They lie along one axis of an array, a `Cube`, or in one long table of ids and times, a `LongPanel`.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import name_rows
from .._time.axis import TimeAxis
from .._time.grids import are_consecutive, count_steps, on_grid, place_knots
from .._time.parsing.times import Reading
from .._typing import Array, Index, Mask
from .nodata import NoData

_LANES = 8  # series that the sweeps take side by side
_PART = 2**20  # values that a scan of the batch has in hand


class Timing(NamedTuple):
    """When the values of a series were observed."""

    axis: TimeAxis | None = None
    steps: Array | None = None  # None for equal steps in order
    shares_step: bool = True  # or else each series takes the median gap of its own observations
    per_year: float | None = None
    has_labels: bool = False  # that do more than count from 0
    runs_backward: bool = False  # whether the rows, taken as they stand, have falling numbers

    @classmethod
    def of(
        cls,
        reading: Reading,
        name: str,
        step: Any = None,
        used: Callable[[], Mask | None] = lambda: None,
        kept: TimeAxis | None = None,
    ) -> "Timing":
        """`used` finds the times at which anything is observed. A `kept` axis is not found anew."""
        if kept is not None:
            axis, steps = kept, kept.steps_of_rows(reading, name)
            if not on_grid(steps) and on_grid(shifted := count_steps(steps, steps.min(), 1.0)):
                steps = shifted
        else:
            axis, steps = TimeAxis.fit(reading, name, step)
            if not axis.gridded and (mask := used()) is not None:
                axis, steps = TimeAxis.fit(reading, name, step, mask)
        in_order = are_consecutive(steps)
        shares_step = axis.gridded or step is not None or kept is not None
        has_labels = not (in_order and axis.counts_from_zero)
        return cls(axis, None if in_order else steps, shares_step, axis.per_year, has_labels)

    @property
    def gridded(self) -> bool:
        return self.axis is None or self.axis.gridded


class Holes(NamedTuple):
    """What the check of some data found."""

    has_nan: bool  # or a fill that was named
    nodata: NoData | None = None  # the named fills, if any of them may occur
    extremes: tuple[float, float] = (0.0, 0.0)  # of the other values
    has_unnamed_fill: bool = False


class Panel(NamedTuple):
    """Some series in the rows of float64 arrays, which may be the user's own: never write them.

    Only `Batch.as_stored` leaves the values in another type.
    """

    values: Array
    has_nan: bool
    weights: Array | None = None
    timing: Timing = Timing()
    padding: Mask | None = None  # places that stand for no row of the input

    def observed(self) -> Mask | None:
        """Where there is a value that has a weight; None if that is everywhere."""
        if not self.has_nan and (self.weights is None or self.weights.all()):
            return None
        present = ~np.isnan(self.values)
        return present if self.weights is None else present & (self.weights > 0)

    def take(self, series: Index | slice) -> "Panel":
        weights = None if self.weights is None else self.weights[series]
        values = self.values[series].astype(np.float64, copy=False)
        return Panel(values, self.has_nan, weights, self.timing)


class Batch(ABC):
    """Series in some layout. A *part* is whatever it needs to find some of them again."""

    data: np.ndarray
    holes: Holes
    is_single = False  # whether it is one series, with nothing else to return

    @abstractmethod
    def parts(self, size: int) -> Sequence[Any]:
        """Parts of about `size` values each, and of at least one series."""

    def shares(self, count: int) -> Sequence[Any]:
        """About `count` parts, as equal as they can be."""
        return self.parts(-(-self.data.size // count))

    @abstractmethod
    def read(self, part: Any) -> Panel: ...

    @abstractmethod
    def write(self, out: np.ndarray, part: Any, values: Array) -> None:
        """Put the results for a part into an array of the shape of `data`."""

    @abstractmethod
    def names(self, part: Any, series: Index) -> list[Any]:
        """The labels of some series of a part."""

    def view(self, array: np.ndarray, part: Any) -> Array | None:
        """A part of an array of the shape of `data`, if that takes no copy."""
        return None

    def as_stored(self, out: np.ndarray, part: Any) -> tuple[Panel, np.ndarray] | None:
        """`read` and `view` for arrays of any type, if neither takes a copy."""
        return None

    @property
    def is_direct(self) -> bool:
        """Whether parts of any size can be read and written in place."""
        return False


def series_per_part(size: int, n_times: int) -> int:
    count = max(size // max(n_times, 1), 1)
    return count - count % _LANES if count > _LANES else count


class Cube(Batch):
    """The series along one axis of an array of any real type. A part is a slice of their numbers.

    `weights` have the shape of `data`, perhaps by broadcasting.
    """

    def __init__(
        self,
        data: np.ndarray,
        axis: int,
        holes: Holes,
        weights: np.ndarray | None = None,
        timing: Timing = Timing(),  # noqa: B008  (it is immutable)
        labels: pd.Index | None = None,
    ) -> None:
        self.data = data
        self.axis = axis
        self.holes = holes
        self.weights = weights
        self.timing = timing
        self.labels = labels
        self.n_times = data.shape[axis]
        self.n_series = data.size // self.n_times
        self.is_single = self.n_series == 1

    def _as_rows(self, array: np.ndarray) -> np.ndarray | None:
        """A view (series, time), if the other axes can be merged into one."""
        if array.ndim == 1:
            return array[None]
        if array.ndim == 2:
            return array if self.axis else array.T
        moved = np.moveaxis(array, self.axis, -1)
        others = [each for each in zip(moved.shape[:-1], moved.strides[:-1]) if each[0] > 1]
        nested = all(outer == prod(inner) for (_, outer), inner in zip(others, others[1:]))
        return moved.reshape(-1, self.n_times) if nested else None

    def _places(self, series: Any) -> tuple[Index, ...]:
        numbers = np.arange(*series.indices(self.n_series)) if isinstance(series, slice) else series
        return np.unravel_index(numbers, np.moveaxis(self.data, self.axis, -1).shape[:-1])

    def _take(self, array: np.ndarray, part: slice, nodata: NoData | None = None) -> Array:
        rows = self._as_rows(array)
        taken = (
            np.moveaxis(array, self.axis, -1)[self._places(part)] if rows is None else rows[part]
        )
        if nodata is not None:
            return nodata.as_nan(taken)
        return taken if _is_float64(taken) else taken.astype(np.float64)

    def parts(self, size: int) -> list[slice]:
        if size >= self.data.size:
            return [slice(0, self.n_series)]
        length = series_per_part(size, self.n_times)
        return [slice(first, first + length) for first in range(0, self.n_series, length)]

    def shares(self, count: int) -> list[slice]:
        edges = [self.n_series * i // count for i in range(count + 1)]
        return [slice(first, stop) for first, stop in pairwise(edges) if first < stop]

    def read(self, part: slice) -> Panel:
        weights = None if self.weights is None else self._take(self.weights, part)
        values = self._take(self.data, part, self.holes.nodata)
        return Panel(values, self.holes.has_nan, weights, self.timing)

    def view(self, array: np.ndarray, part: slice) -> Array | None:
        rows = self._as_rows(array) if _is_float64(array) else None
        return None if rows is None else rows[part]

    def as_stored(self, out: np.ndarray, part: slice) -> tuple[Panel, np.ndarray] | None:
        if self.holes.nodata is not None:
            return None
        values, target = self._as_rows(self.data), self._as_rows(out)
        weights = None if self.weights is None else self.view(self.weights, part)
        if values is None or target is None or (weights is None and self.weights is not None):
            return None
        return Panel(values[part], self.holes.has_nan, weights, self.timing), target[part]

    def write(self, out: np.ndarray, part: slice, values: Array) -> None:
        if (rows := self._as_rows(out)) is None:
            np.moveaxis(out, self.axis, -1)[self._places(part)] = values
        else:
            rows[part] = values

    @property
    def is_direct(self) -> bool:
        arrays = (self.data,) if self.weights is None else (self.data, self.weights)
        are_views = all(self.view(array, slice(0)) is not None for array in arrays)
        return are_views and self.holes.nodata is None

    def names(self, part: slice, series: Index) -> list[Any]:
        numbers = part.start + series
        if self.data.ndim > 2:
            return list(zip(*(each.tolist() for each in self._places(numbers))))
        return list(numbers if self.labels is None else self.labels[numbers])

    def has_one_step(self) -> bool:
        """Whether the step of `timing` is that of every series."""
        if self.timing.shares_step:
            return True
        patterns = (self.read(part).observed() for part in self.parts(_PART))
        used = self.observed_times()
        if used is None:
            used = np.ones(self.n_times, bool)
        return all(np.all(used if each is None else each == used) for each in patterns)

    def observed_times(self) -> Mask | None:
        """The times at which any series is observed; None if that is all of them."""
        used = np.zeros(self.n_times, bool)
        for part in self.parts(_PART):
            observed = self.read(part).observed()
            if observed is None or (used := used | observed.any(axis=0)).all():
                return None
        return used


def _is_float64(array: np.ndarray) -> bool:
    return array.dtype == np.float64 and array.flags.aligned


def list_names(names: list[Any]) -> str:
    return name_rows(np.ones(len(names), bool), names)


class _Member(NamedTuple):
    """One id, and the row of the table at each of its places; -1 in a hole."""

    number: int
    rows: Index
    timing: Timing


class _AlikeIds(NamedTuple):
    """Ids that share their timing, each padded to one length."""

    numbers: Index
    rows: Index  # (id, place)
    timing: Timing


class LongPanel(Batch):
    """Each column of each id is a series with a calendar of its own. `data` is (row, column)."""

    def __init__(
        self,
        data: np.ndarray,
        holes: Holes,
        weights: np.ndarray | None,
        ids: pd.Index,
        columns: pd.Index | None,
        reading: Reading | None,
        step: Any,
        equal_steps: Timing,
    ) -> None:
        """Without a `reading`, each id's rows are `equal_steps`."""
        self.data = data if holes.nodata is None else holes.nodata.as_nan(data)
        self.holes = holes
        self.weights = weights
        self.columns = columns
        numbers, self.ids = ids.factorize(use_na_sentinel=False)
        by_id = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
        if reading is None:
            self.members = [_Member(n, rows, equal_steps) for n, rows in enumerate(by_id)]
        else:
            self.members = self._locate(by_id, reading, step)

    def _locate(self, by_id: list[Index], reading: Reading, step: Any) -> list[_Member]:
        observed = ~np.isnan(self.data)
        if self.weights is not None:
            observed &= self.weights > 0
        time_of_row, distinct = pd.factorize(reading.times)
        shared = Timing.of(reading._replace(times=distinct), "The index", step)
        steps = np.arange(float(len(distinct))) if shared.steps is None else shared.steps
        steps = steps[time_of_row]

        members = []
        known: dict[bytes, Timing] = {}  # by the times of an id, which others often share
        for number, rows in enumerate(by_id):
            key = time_of_row[rows].tobytes()
            if shared.gridded and (np.diff(steps[rows]) == 1).all():
                timing = shared._replace(steps=None)
            elif key in known:
                timing = known[key]
            else:
                used = observed[rows].any(axis=1)
                timing = Timing.of(reading.take(rows), "The index", step, used.copy)
                if timing.gridded:
                    known[key] = timing
            members.append(_spread_out(_Member(number, rows, timing)))
        return members

    def parts(self, size: int) -> list[_AlikeIds]:
        """Ids on a grid go together, by their steps a year and roughly by length."""
        alike, parts = defaultdict(list), []
        for member in self.members:
            if (timing := member.timing).steps is None:
                step = timing.axis.step if timing.axis and timing.axis.kind == "durations" else None
                alike[timing.per_year, step, len(member.rows).bit_length()].append(member)
            else:
                parts.append(_join([member]))
        for (*_, bits), members in alike.items():
            count = series_per_part(size, 2**bits * self.data.shape[1])
            parts += [_join(members[at : at + count]) for at in range(0, len(members), count)]
        return parts

    def _take(self, table: np.ndarray, part: _AlikeIds) -> Array:
        """As (id and column, place)."""
        taken = table[part.rows].transpose(0, 2, 1)
        return np.array(taken, np.float64, order="C").reshape(-1, part.rows.shape[1])

    def read(self, part: _AlikeIds) -> Panel:
        padding = (part.rows < 0).repeat(self.data.shape[1], axis=0)
        values = self._take(self.data, part)
        values[padding] = np.nan
        weights = None if self.weights is None else self._take(self.weights, part)
        return Panel(values, bool(np.isnan(values).any()), weights, part.timing, padding)

    def write(self, out: np.ndarray, part: _AlikeIds, values: Array) -> None:
        real = part.rows >= 0
        by_row = values.reshape(len(part.rows), self.data.shape[1], -1).transpose(0, 2, 1)
        out[part.rows[real]] = by_row[real]

    def names(self, part: _AlikeIds, series: Index) -> list[Any]:
        member, column = np.divmod(series, self.data.shape[1])
        ids = self.ids[part.numbers[member]]
        return list(ids if self.columns is None else zip(ids, self.columns[column]))


def _spread_out(member: _Member) -> _Member:
    """On a grid and without ties, give each step a place, so that it can join other ids."""
    steps = member.timing.steps
    if steps is None or not on_grid(steps) or (knots := place_knots(steps)).has_ties:
        return member
    rows = np.full(len(knots.times), -1)
    rows[knots.of_row] = member.rows
    return _Member(member.number, rows, member.timing._replace(steps=None))


def _join(members: list[_Member]) -> _AlikeIds:
    rows = np.full((len(members), max(len(each.rows) for each in members)), -1)
    for own, member in zip(rows, members):
        own[: len(member.rows)] = member.rows
    return _AlikeIds(np.array([each.number for each in members]), rows, members[0].timing)
