"""A long table whose `id`, `time` or `value` was told, as the series that sktime works on."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import to_float
from .._containers.arrays import without_weights
from .._containers.fields import Field, Table, Told, group_codes
from .._containers.frames import as_pandas, like_source
from .._containers.indexes import warn_of_ignored
from .._containers.tables import find_keys
from .._containers.time_parts import TimeParts
from .._time.parsing.codes import PLAIN_NUMBERS
from .._time.parsing.times import Spelling, read_times
from .._time.parsing.weeks import warn_of_phantom_weeks
from .._typing import Array, Index
from ._panels import UNNAMED


class Member(NamedTuple):
    """One value of one id, in the order of time, and where it stands in the table."""

    id: Any
    column: int  # among the values
    rows: Index
    series: pd.Series
    weights: Array | None = None


class TableLayout(NamedTuple):
    """How the fitted table was read, so that later ones, however short, are read alike."""

    ids: list[Any]
    time: list[Any]  # empty for equal steps
    values: list[Any]
    spelling: Spelling
    parts: list[pd.Index]  # the fitted columns of a time that stands in several
    weights: str | None = None  # their column

    @classmethod
    def of(cls, X: Any, told: Told, weights: str | None) -> "TableLayout":
        frame = _frame(X)
        if frame.empty:
            raise ValueError("X is empty.")
        if weights is not None:
            frame = without_weights(frame, weights, told)
        keys = find_keys(frame, told)
        if keys.axis == 1:
            raise ValueError("X has a series in each row. Make it long, as with pandas.melt.")
        labels = keys.labels
        if labels.trouble is not None and labels.is_certain:
            raise ValueError(labels.trouble)
        labels.warn_of_guesses()
        time = keys.time if labels.are_times else []
        if time and labels.reading is not None:
            warn_of_phantom_weeks(labels.reading, time[0].title)
        else:
            warn_of_ignored(labels, "The index")
        return cls(
            [each.argument for each in keys.ids],
            [each.argument for each in time],
            list(keys.values_of(frame).columns),
            Spelling() if labels.reading is None else labels.reading.spelling,
            [each.values for each in time] if len(time) > 1 else [],
            weights,
        )

    def to_state(self) -> dict[str, Any]:
        return self._asdict() | {"spelling": self.spelling._asdict()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "TableLayout":
        return cls(**state)._replace(spelling=Spelling(**state["spelling"]))

    def members(self, X: Any) -> Iterator[Member]:
        frame = _frame(X)
        table = Table(frame, Told(self.ids, self.time or False, self.values))
        ids = table.ids or []
        times = self._times(table.time) if table.time else None
        values = [to_float(frame[name], f"The column {name!r}") for name in self.values]
        is_weighted = self.weights is not None and self.weights in frame
        weights = to_float(frame[self.weights], "weights") if is_weighted else None
        codes = group_codes(ids, len(frame))
        order = np.arange(len(frame)) if times is None else times.argsort(kind="stable")
        order = order[np.argsort(codes[order], kind="stable")]
        for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            labels = [each.values[rows[0]] for each in ids] or [UNNAMED]
            labels = [None if pd.isna(each) else each for each in labels]  # NaN is unlike itself
            name = labels[0] if len(labels) == 1 else tuple(labels)
            index = None if times is None else times[rows]
            for column, own in enumerate(values):
                series = pd.Series(own[rows], index, name=self.values[column])
                yield Member(name, column, rows, series, None if weights is None else weights[rows])

    def _times(self, fields: list[Field]) -> pd.Index:
        """Numbers get a name that settles what they are, so that no id's are read otherwise."""
        if self.parts:
            reading = TimeParts.of([Field(each) for each in self.parts]).read(fields)
        else:
            reading = read_times(fields[0].values, fields[0].title, self.spelling)
        if not isinstance(reading.times, np.ndarray):
            return reading.times
        return pd.Index(reading.times, name="year" if self.spelling.code else PLAIN_NUMBERS)

    def filled(self, X: Any, values: Array) -> Any:
        """X with other values."""
        table = as_pandas(X)
        if table is None:
            return values.reshape(np.shape(X))
        if table.ndim == 1:
            return like_source(X, table, values[:, 0])
        if not isinstance(X, pd.DataFrame):
            return like_source(X, table[self.values], values)
        result = X.copy()
        for name, own in zip(self.values, values.T):
            result[name] = own
        return result


def _frame(X: Any) -> pd.DataFrame:
    table = as_pandas(X)
    return pd.DataFrame(X if table is None else table)
