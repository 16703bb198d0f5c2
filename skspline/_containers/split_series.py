"""The series of a long frame one by one, as arrays, with their calendar found once for all."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_values, name_rows, to_float
from .._time.axis import Located, TimeAxis
from .._time.parsing.times import Reading, as_text, read_times
from .._typing import Array, Index, Mask
from .._warnings import InputWarning, holding_warnings, warn
from .fields import Field, group_codes
from .long_frames import LongFrame
from .regressor_input import SAME_STEP, Sample
from .time_parts import TimeParts


class _Future(NamedTuple):
    times: Reading
    covariates: dict[Any, np.ndarray]


class OneSeries(NamedTuple):
    """Its rows in the order of time. Its numbers are unchecked, as their faults are its own."""

    number: int
    times: Reading | Located
    y: np.ndarray
    covariates: dict[Any, np.ndarray]
    future: _Future | None
    frames_step: Any  # that of all the frame's times together, if this series lies on their grid

    def read(self, step: Any, h: int) -> tuple[Sample, Array | None]:
        """What a regressor is fitted to, and the covariates of the next `h` steps."""
        y = to_float(self.y, "y")
        times = Located(*TimeAxis.fit(self.times, "The time", step, ~np.isnan(y)))
        if isinstance(self.times, Reading):
            _warn_of_ties(times.steps)
            _warn_if_sparse(times, self.frames_step)
        if self.future is None:
            return Sample(np.empty((len(y), 0)), None, times, y, None), None
        table = _table_of(self.covariates, slice(None), "data")
        rows = _next_rows(self.future.times, times, h)
        return Sample(table, None, times, y, None), _table_of(
            self.future.covariates, rows, "future"
        )


def _warn_of_ties(steps: Array) -> None:
    if (np.diff(steps) == 0).any():
        warn(
            InputWarning,
            "Several rows have one time, and were taken as repeated measurements. If they are of "
            "different series, add the column that tells them apart to id.",
        )


def _warn_if_sparse(times: Located, frames_step: Any) -> None:
    """A series with few rows may keep a coarser step by chance."""
    gaps = np.diff(times.steps)
    if frames_step is None or not len(gaps) or np.median(gaps) <= 1:
        return
    if (own := times.axis.describe_step()) != frames_step:
        warn(
            InputWarning,
            f"Its step was taken as {own}, with many holes, where the frame's is {frames_step}. If "
            "rows were left out, give the estimator that step, or add them: as zeros, if they are.",
            topic="sparse",
        )


def _table_of(columns: dict[Any, np.ndarray], rows: Index | slice, owner: str) -> Array:
    checked = []
    for name, values in columns.items():
        what = f"{owner}'s column {name!r}"
        checked.append(to_float(values[rows], what))
        check_values(checked[-1], what, allow_nan=False)
    return np.column_stack(checked)


def _next_rows(given: Reading, past: Located, h: int) -> Index:
    """Where the `h` steps after the last row are among some times."""
    last = past.steps.max()
    wanted = (np.floor(last) if past.axis.gridded else last) + np.arange(1.0, h + 1)
    steps = past.axis.to_steps(given) if len(given.times) else np.empty(0)
    order = np.argsort(steps)
    first, end = steps[order].searchsorted([wanted - SAME_STEP, wanted + SAME_STEP])
    if (wrong := end - first != 1).any():
        time = past.axis.from_steps(wanted[wrong])[0]
        raise ValueError(f"future must have one row for {time}, not {(end - first)[wrong][0]}.")
    return order[first]


class SplitFrame(NamedTuple):
    """Series are numbered in the order of their `first_rows`."""

    frame: LongFrame
    first_rows: Index
    series: list[OneSeries]
    unread: dict[int, Exception]  # the others, whose times can't be read
    distinct: "_DistinctTimes"

    @classmethod
    def of(cls, frame: LongFrame, step: Any) -> "SplitFrame":
        table = frame.table
        numbers, future_numbers = _number_series(frame)
        _, first_rows = np.unique(numbers, return_index=True)
        count = len(first_rows)
        unread: dict[int, Exception] = {}
        try:
            readable = np.arange(len(table))
            distinct, time_of_row = _DistinctTimes.of(table[frame.time])
        except (TypeError, ValueError):
            unread = _unreadable(table[frame.time], numbers)
            if len(unread) in (0, count):
                raise
            readable = np.flatnonzero(~np.isin(numbers, list(unread)))
            distinct, time_of_row = _DistinctTimes.of(table[frame.time].iloc[readable])

        calendar = _SharedCalendar.of(distinct.reading, step)
        frames_step = calendar.axis.describe_step()
        y = _values(table[frame.value])
        covariates = {name: _values(table[name]) for name in frame.covariates}
        futures = _split_future(frame, future_numbers, count, distinct)
        in_time = np.argsort(distinct.reading.times).argsort()[time_of_row]
        series = []
        for number, own in enumerate(_groups(numbers[readable], count, in_time)):
            if len(own):
                rows = readable[own]
                times = calendar.locate(time_of_row[own])
                own_covariates = {name: values[rows] for name, values in covariates.items()}
                shared = frames_step if calendar.exact[time_of_row[own]].all() else None
                series.append(
                    OneSeries(number, times, y[rows], own_covariates, futures[number], shared)
                )
        return cls(frame, first_rows, series, unread, distinct)

    def name(self, number: int) -> str:
        """For a message."""
        row, table = self.first_rows[number], self.frame.table
        return ", ".join(f"{id}={table[id].iloc[row]}" for id in self.frame.ids) or "the only one"

    def spell(self, times: pd.Index) -> list[pd.Index]:
        """New times as the frame's time columns would have them."""
        columns, reading, parts = self.distinct
        of_row, new = times.factorize()
        if parts is None:
            return [as_text(columns.iloc[:, 0], reading, new)[of_row]]
        return [part[of_row] for part in parts.write(new)]


def _values(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "fiub":
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy()


def _number_rows(keys: pd.DataFrame) -> Index:
    return group_codes([Field(keys[name]) for name in keys], len(keys))


def _number_series(frame: LongFrame) -> tuple[Index, Index]:
    """For the rows of the table, and of the future, whose other ids get the later numbers."""
    ids = frame.table[frame.ids]
    if frame.future is not None:
        ids = pd.concat([ids, frame.future[frame.ids]])
    numbers = _number_rows(ids)
    return numbers[: len(frame.table)], numbers[len(frame.table) :]


def _groups(numbers: Index, count: int, order: Index | None = None) -> list[Index]:
    """The rows of each number below `count`, sorted by `order`."""
    rows = np.lexsort([numbers] if order is None else [order, numbers])
    ends = np.bincount(numbers, minlength=count).cumsum()
    return np.split(rows, ends)[:count]


class _DistinctTimes(NamedTuple):
    """Each time once: as the frame's columns have it, and as it is read."""

    columns: pd.DataFrame
    reading: Reading
    parts: TimeParts | None = None  # where there are several columns

    @classmethod
    def of(
        cls, columns: pd.DataFrame, like: "_DistinctTimes | None" = None
    ) -> tuple["_DistinctTimes", Index]:
        """Also which of them each row has."""
        name = f"The column {' and '.join(map(repr, columns))}"
        if (missing := columns.isna().any(axis=1).to_numpy()).any():
            rows = name_rows(missing, columns.index)
            raise ValueError(f"{name} has missing times (rows {rows}). Every row needs a time.")
        of_row = _number_rows(columns)
        distinct = columns.iloc[np.unique(of_row, return_index=True)[1]]
        if distinct.shape[1] == 1:
            spelling = like and like.reading.spelling
            return cls(distinct, read_times(distinct.iloc[:, 0], name, spelling)), of_row
        fields = [Field(distinct[each]) for each in distinct]
        parts = like.parts if like and like.parts else TimeParts.of(fields)
        return cls(distinct, parts.read(fields), parts), of_row


def _unreadable(columns: pd.DataFrame, numbers: Index) -> dict[int, Exception]:
    """The series whose times can't be read by themselves, and why."""
    errors: dict[int, Exception] = {}
    missing = columns.isna().any(axis=1).to_numpy()
    are_text = any(dtype.kind == "O" for dtype in columns.dtypes)
    for number, rows in enumerate(_groups(numbers, int(numbers.max()) + 1)):
        if missing[rows].any() or are_text or not missing.any():
            try:
                with holding_warnings():  # the reading of all the rest gives those that matter
                    _DistinctTimes.of(columns.iloc[rows])
            except (TypeError, ValueError) as error:
                errors[number] = error
    return errors


def _split_future(
    frame: LongFrame, numbers: Index, count: int, like: _DistinctTimes
) -> list[_Future | None]:
    if frame.future is None:
        return [None] * count
    distinct, of_row = _DistinctTimes.of(frame.future[frame.time], like)
    covariates = {name: _values(frame.future[name]) for name in frame.covariates}
    return [
        _Future(
            distinct.reading.take(of_row[rows]),
            {name: values[rows] for name, values in covariates.items()},
        )
        for rows in _groups(numbers, count)
    ]


class _SharedCalendar(NamedTuple):
    """The axis of all the distinct times. Finding one takes longer than fitting a short series."""

    reading: Reading
    axis: TimeAxis
    steps: Array
    readings: Array  # on the axis' clock
    exact: Mask  # the times that are a whole step, to the letter

    @classmethod
    def of(cls, reading: Reading, step: Any) -> "_SharedCalendar":
        with holding_warnings() as held:  # each series is left to raise those for itself
            axis, steps = TimeAxis.fit(reading, "The time", step)
        readings = axis.read(reading.times)
        exact = np.zeros(len(steps), bool)
        if axis.gridded and not held:
            whole = np.rint(steps)
            on_grid = read_times(axis.from_steps(whole), "The time", reading.spelling)
            exact = (steps == whole) & np.asarray(on_grid.times == reading.times)
        return cls(reading, axis, steps, readings, exact)

    def locate(self, times: Index) -> Reading | Located:
        """A series with a row at every step has this axis. Any other must find its own."""
        steps = self.steps[times] - self.steps[times[0]]
        if self.exact[times].all() and (steps == np.arange(len(steps))).all():
            return Located(replace(self.axis, origin=float(self.readings[times[0]])), steps)
        return self.reading.take(times)
