"""The columns of a frame that say when and whose each row is, and so are no series."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._time.parsing.codes import names_years
from .._time.parsing.times import looks_like_time
from .indexes import counts_from_zero, names_part_of_year, read_index

_TIME_NAME = re.compile(
    r"(ref|obs|observation)?[ _]?(date|time|period|time[ _]period|month)"
    r"|yyyymm(dd)?|ds|datum|fecha",
    re.IGNORECASE,
)
_FEWEST_ROWS_AN_ID = 3  # on average, for a column of whole numbers to pass for ids
_FEWEST_DATED_COLUMNS = 6
_MOST_OTHER_COLUMNS = 0.4  # the share of a wide table's columns that may be no times


class KeyColumns(NamedTuple):
    """A frame's `index` made of its ids and its time, and the columns that are not to be smoothed.

    In a wide table, whose columns are the times, the index stays as it is and `axis` is 1.
    """

    names: list[Any]
    index: pd.Index
    axis: int = 0

    @classmethod
    def find(cls, frame: pd.DataFrame) -> "KeyColumns | None":
        """None if every column is a series."""
        if frame.shape[1] < 2 or not frame.columns.is_unique or frame.columns.nlevels > 1:
            return None
        texts = [name for name, dtype in frame.dtypes.items() if _is_text(frame, name, dtype)]
        in_columns = _time_columns(frame, texts)
        if in_columns is None and (others := _beside_times(frame)):
            return cls(others, frame.index, axis=1)
        index_is_dated = in_columns is None and read_index(frame.index, "The index").are_dated
        if in_columns is None and not (index_is_dated and frame.index.nlevels == 1):
            return None

        names = in_columns or []
        time = [_as_level(frame[name]) for name in names] or [frame.index]
        if index_is_dated and names_years(frame.index.name):
            names = _parts_of_year(frame)
            time += [_as_level(frame[name]) for name in names]
        texts = [name for name in texts if name not in names]
        ids = _find_ids(frame, time, texts, names, in_index=not index_is_dated)
        if pd.MultiIndex.from_arrays([*ids, *time]).has_duplicates and not _are_ties(time):
            return None
        names = [
            *dict.fromkeys([*texts, *(each.name for each in ids if each.name in frame)]),
            *names,
        ]
        if not names or len(names) == frame.shape[1]:
            return None
        levels = [*ids, *time]
        return cls(names, levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels))

    def indexed(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.drop(columns=self.names).set_axis(self.index)


def names_time(name: Any) -> bool:
    return names_years(name) or bool(_TIME_NAME.fullmatch(str(name).strip()))


def _as_level(column: pd.Series) -> pd.Index:
    return pd.Index(column.array, column.dtype, name=column.name)


def _is_text(frame: pd.DataFrame, name: Any, dtype: Any) -> bool:
    """Or anything else but numbers. Digits count as numbers, unless they are a calendar."""
    if dtype.kind in "fiubc":
        return False
    if dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype):
        return True
    given = frame[name].dropna()
    try:
        given.iloc[:1].astype(float)
    except (TypeError, ValueError):
        return True
    return len(given) > 0 and isinstance(given.iloc[0], str) and _is_calendar(frame[name])


def _is_calendar(column: pd.Series) -> bool:
    return read_index(_as_level(column), "").are_dated


def _time_columns(frame: pd.DataFrame, texts: list[Any]) -> list[Any] | None:
    """The one column of times, or a year with its parts. Numbers need a name that says so."""
    given = (frame[name].dropna() for name in texts)
    times = [each.name for each in given if len(each) and looks_like_time(each.iloc[0])]
    if times:
        return times if len(times) == 1 else None
    named = [name for name in frame if names_time(name)]
    times = [name for name in named if _is_calendar(frame[name])]
    if len(times) != 1 or read_index(frame.index, "The index").are_dated:
        return None
    return times + _parts_of_year(frame) if names_years(times[0]) else times


def _parts_of_year(frame: pd.DataFrame) -> list[Any]:
    """A column such as `month` and, after that, one named `day`."""
    parts = [name for name in frame if names_part_of_year(name)][:1]
    return parts and parts + [name for name in frame if str(name).lower() == "day"][:1]


def _are_ties(time: list[pd.Index]) -> bool:
    """Repeated dates are. Repeated years more likely lack the month, or an id."""
    return len(time) > 1 or time[0].dtype.kind not in "fiu"


def _find_ids(
    frame: pd.DataFrame, time: list[pd.Index], texts: list[Any], taken: list[Any], in_index: bool
) -> list[pd.Index]:
    """The fewest labels that tell apart the rows of one time. A flag or a unit does not."""

    def n_repeats(levels: list[pd.Index]) -> int:
        return int(pd.MultiIndex.from_arrays([*levels, *time]).duplicated().sum())

    if not (repeats := n_repeats([])):
        return []
    candidates = [_as_level(frame[name]) for name in texts]
    if in_index and not counts_from_zero(frame.index):
        candidates += [frame.index.get_level_values(n) for n in range(frame.index.nlevels)]
    whole = [n for n, dtype in frame.dtypes.items() if dtype.kind in "iu" and n not in taken]
    numbers = [_as_level(frame[name]) for name in whole]
    candidates += [each for each in numbers if n_repeats([each]) == 0]
    candidates = [c for c in candidates if c.nunique() * _FEWEST_ROWS_AN_ID <= len(frame)]

    ids: list[pd.Index] = []
    while repeats and candidates:
        best = min(candidates, key=lambda each: (n_repeats([*ids, each]), each.nunique()))
        if (left := n_repeats([*ids, best])) > 0.9 * repeats:
            break
        ids, repeats = [*ids, best], left
    return ids


def _beside_times(frame: pd.DataFrame) -> list[Any]:
    """The few other columns of a wide table, most of whose columns are a calendar."""
    labels = frame.columns
    if len(labels) < _FEWEST_DATED_COLUMNS or labels.dtype.kind in "fiumM":
        return []
    if not looks_like_time(labels[len(labels) // 2]):
        return []
    dated = np.array([looks_like_time(label) for label in labels])
    if dated.all() or 1 - dated.mean() > _MOST_OTHER_COLUMNS:
        return []
    reading = read_index(pd.Index(labels[dated].tolist()), "The columns").reading
    return labels[~dated].tolist() if reading is not None and reading.is_calendar else []
