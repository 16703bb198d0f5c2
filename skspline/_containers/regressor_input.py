"""X and y of a regressor over time: where the time is in `fit`, and in what is asked afterwards."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_integer, to_float
from .._time.axis import Located, TimeAxis
from .._time.parsing.times import Reading, looks_like_time, read_times
from .._typing import Array
from .._warnings import InputWarning, warn
from .fields import Field, Labels, Told, counts_from_zero
from .frames import as_pandas, check_table, column, column_names
from .indexes import match_labels, read_index
from .part_roles import open_roles
from .tables import with_keys_as_index
from .time_columns import may_be_part
from .xarrays import is_xarray

_FEWEST_PLACES = 4  # distinct values in a column; with fewer it is a dummy, and no axis for a curve
_PLAINLY_ROUGHER = 2.0  # in squared differences; for white noise the ratio is 1 +- 2.5 / sqrt(n)
_STRAIGHT = 1e-3  # in steps: how closely a column that counts the index's steps follows a line


class Sample(NamedTuple):
    """What `fit` was given. `time_position` is None where X's index is the time."""

    table: Any
    time_position: int | None
    times: Reading | Located
    y: Any
    sample_weight: Any


def from_xarray(X: Any) -> Any:
    """One or two dimensions as pandas has them."""
    return X.to_pandas() if is_xarray(X) and len(X.sizes) in (1, 2) else X


def read_sample(
    X: Any, y: Any, sample_weight: Any, time_column: Any, smooths_any_x: bool
) -> Sample:
    """`smooths_any_x` says that the model is also used along other things than time."""
    if isinstance(X, Sample):
        return X
    if type(X) is np.ndarray and X.ndim == 2 and type(y) is np.ndarray:  # no labels to look at
        position = _find_column(check_table(X), time_column)
        return Sample(X, position, read_times(X[:, position], "X's time column"), y, sample_weight)
    X, y, sample_weight = from_xarray(X), from_xarray(y), from_xarray(sample_weight)
    if y is None and (series := own_series(X, time_column)) is not None:
        times = _times_of_series(series)
        sample_weight = _in_order_of(series, sample_weight, "sample_weight")
        return Sample(np.empty((len(series), 1)), 0, times, series, sample_weight)

    if isinstance(X, pd.DataFrame) and len(X) and not X.shape[1]:
        y = _in_order_of(X, y, "y")
        return read_sample(X.index.rename(None), y, sample_weight, "auto", smooths_any_x)
    if isinstance(X, pd.MultiIndex):
        return Sample(np.empty((len(X), 1)), 0, index_times(X), y, sample_weight)
    table = check_table(as_column(X) if y is not None and not _holds_numbers(X) else X)
    if isinstance(X, pd.Series | pd.DataFrame) and not counts_from_zero(X.index):
        y = _in_order_of(X, y, "y")
    leader = y if isinstance(y, pd.Series) else table
    sample_weight = _in_order_of(leader, sample_weight, "sample_weight")

    if isinstance(X, pd.Series | pd.DataFrame):
        if _is_keyword(time_column, "index", table):
            return Sample(table, None, index_times(table.index), y, sample_weight)
        if _is_keyword(time_column, "auto", table):
            labels = read_index(table.index, "X's index")
            if _index_is_the_time(labels, table):
                times = _one_series(labels)
                if smooths_any_x:
                    _ask_about_first_column(table, times, y)
                return Sample(table, None, times, y, sample_weight)
    position = _find_column(table, time_column)
    times = read_times(column(table, position), "X's time column")
    _ask_about_parts(table, position, times)
    return Sample(table, position, times, y, sample_weight)


def _is_keyword(time_column: Any, keyword: str, table: Any) -> bool:
    """A column of that name comes first."""
    is_word = isinstance(time_column, str) and time_column == keyword
    return is_word and keyword not in column_names(table)


def _ask_about_parts(table: Any, position: int, times: Reading) -> None:
    """For a month beside a year, or an hour beside a date, that would be taken as a covariate."""
    if not times.is_calendar or isinstance(table, np.ndarray) or table.shape[1] < 2:
        return
    head, *others = (Field(as_pandas(column(table, j))) for j in (position, *range(table.shape[1])))
    if head.values.is_unique:
        return
    wanted = open_roles(head, [])
    for field in others:
        if field.name != head.name and not field.names_id and may_be_part(field, wanted):
            warn(
                InputWarning,
                f"X's time is its column {head.name!r} alone, and {field.name!r} is a covariate. "
                "If the two together are the time, make dates of them with pandas.to_datetime.",
            )
            return


def _ask_about_first_column(table: pd.DataFrame, times: Reading, y: Any) -> None:
    """Where the index was taken as the time, but y may be meant as a curve along a column."""
    first = table.iloc[:, 0]
    if y is None or first.dtype.kind not in "fiu" or first.nunique() < _FEWEST_PLACES:
        return
    values = to_float(y, "y").ravel()
    if len(values) != len(first):
        return  # which is refused later
    along_time, along_first = (
        np.nansum(np.diff(values[np.argsort(each, kind="stable")]) ** 2)
        for each in (times.times, to_float(first, "X's first column"))
    )
    # A lone column is asked about unless y is plainly smoother in time.
    if along_first >= along_time * (_PLAINLY_ROUGHER if table.shape[1] == 1 else 1):
        return
    warn(
        InputWarning,
        f"X's index was taken as the time, and its column {first.name!r} as a covariate. Pass "
        "time_column='index' if so, or time_column=0 for a curve along that column.",
    )


def _holds_numbers(X: Any) -> bool:
    """scikit-learn demands that X be refused if it is a flat list of numbers."""
    return np.asarray(X).dtype.kind in "fiub" if _is_flat(X) else True


def _is_flat(X: Any) -> bool:
    if isinstance(X, list | tuple | range):
        return bool(len(X)) and np.ndim(X[0]) == 0
    return isinstance(X, np.ndarray | pd.api.extensions.ExtensionArray) and X.ndim == 1


def as_column(X: Any) -> Any:
    """One time, or a flat list of them, as a table. Anything else is left as it is."""
    if X is not None and (np.isscalar(X) or hasattr(X, "year") and not hasattr(X, "__len__")):
        X = [X]
    if not _is_flat(X):
        return X
    values = pd.Series(X)
    return values.to_numpy()[:, None] if values.dtype.kind in "fiub" else values.to_frame()


def own_series(X: Any, time_column: Any = "auto") -> pd.Series | None:
    """X as a series on its own times, where it can be one."""
    if _is_flat(X):
        return pd.Series(to_float(X, "X"))
    table = as_pandas(X)
    if isinstance(table, pd.DataFrame):
        is_told = isinstance(time_column, str) and not _is_keyword(time_column, "auto", table)
        table = with_keys_as_index(table, Told(time=time_column if is_told else None))
        is_one = table.shape[1] == 1 and (is_told or read_index(table.index, "X's index").are_dated)
        return table.iloc[:, 0] if is_one else None
    return table


def _times_of_series(series: pd.Series) -> Reading:
    reading = index_times(series.index)
    if not reading.is_calendar and not series.index.is_monotonic_increasing:
        warn(
            InputWarning,
            "The series' index was taken as the time, but it has plain numbers that are out of "
            "order, so it may be row labels, as after sort_values. Give the series an index of "
            "dates, or use reset_index(drop=True) if the rows are in the order of time.",
        )
    return reading


def index_times(index: pd.Index) -> Reading:
    """The times of one series."""
    if not isinstance(index, pd.MultiIndex):
        return read_times(index, "The index")
    labels = read_index(index, "The index")
    if labels.reading is None and labels.trouble is None and labels.ids is None:
        return read_times(index.get_level_values(-1), "The index's last level")
    return _one_series(labels)


def _one_series(labels: Labels) -> Reading:
    if labels.trouble is not None:
        raise ValueError(labels.trouble)
    if labels.ids is not None:
        raise ValueError(
            f"The MultiIndex holds a panel of {labels.ids.nunique()} series, and this model is of "
            "one. Fit each id by itself, as with groupby; whittaker_smooth, hp_filter and "
            "skspline.sktime take a whole panel."
        )
    assert labels.reading is not None
    labels.warn_of_guesses()
    return labels.reading


def _find_column(table: Any, time_column: Any) -> int:
    if _is_keyword(time_column, "auto", table):
        return 0
    if isinstance(time_column, list | tuple):
        raise TypeError(
            "time_column names one column. Make one of dates with pandas.to_datetime, or fit a "
            "series whose index has those parts as its levels."
        )
    if not isinstance(time_column, str):
        width = table.shape[1]
        return check_integer(time_column, "time_column", -width, width - 1) % width
    names = column_names(table)
    if time_column not in names:
        raise ValueError(f"time_column={time_column!r} is not among X's columns {names}.")
    return names.index(time_column)


def _index_is_the_time(labels: Labels, table: pd.DataFrame) -> bool:
    """Whether X has a calendar in its index, and in its first column something else."""
    first = table.iloc[:, 0]
    if not labels.are_dated or len(table) < 3:
        return False
    if first.dtype.kind not in "fiub":  # text that is no time is a covariate, and is refused so
        return not looks_like_time(Field(first).first)
    values = to_float(first, "X's first column")
    if labels.ids is not None and len(np.unique(values)) == len(values):
        return False  # one series, with more labels than its time
    if labels.reading is None or labels.ids is not None or not np.isfinite(values).all():
        return True
    axis, steps = TimeAxis.fit(labels.reading, "X's index")
    if _counts(values, steps, axis):
        return False
    rising = (np.diff(values[np.argsort(steps)]) > 0).all()
    if rising and table.index.dtype.kind in "iu" and table.index.name is None:
        warn(
            InputWarning,
            "X's first column was taken as the time, but its index looks like a calendar too. "
            "Pass time_column=0 for the column, or time_column='index'.",
        )
        return False
    return True


def _counts(values: Array, steps: Array, axis: TimeAxis) -> bool:
    """Whether a column is the same time again: in steps, in rows, in days or as a calendar."""
    in_time = np.argsort(steps, kind="stable")
    values, steps = values[in_time], steps[in_time]
    if not (np.diff(values)[np.diff(steps) > 0] > 0).all():
        return False
    measures = [steps, np.arange(float(len(steps)))]
    times = axis.from_steps(steps)
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if isinstance(times, pd.DatetimeIndex):
        measures.append((times - times[0]).total_seconds().to_numpy())
    candidates = [values, TimeAxis.fit(values, "X's first column")[1]]
    return any(_is_line(own, measure) for own in candidates for measure in measures)


def _is_line(values: Array, along: Array) -> bool:
    if along[-1] == along[0]:
        return False
    line = np.interp(along, along[[0, -1]], values[[0, -1]])
    return bool(np.abs(values - line).max() <= _STRAIGHT * np.ptp(values) / len(values))


def _in_order_of(leader: Any, values: Any, name: str) -> Any:
    """A Series by the labels of the `leader`, if it has them all; otherwise by position."""
    if not isinstance(values, pd.Series) or not isinstance(leader, pd.Series | pd.DataFrame):
        return values
    if name == "y" and counts_from_zero(values.index):
        return values
    places = match_labels(values.index, leader.index, name)
    if places is not None:
        return values.iloc[places]
    if read_index(values.index, name).are_dated and read_index(leader.index, name).are_dated:
        warn(
            InputWarning,
            f"{name} has other times in its index than the data have, and was matched by "
            "position. Align it with reindex, or pass an array.",
        )
    return values


SAME_STEP = 1e-4  # times this many steps apart are one time


def _labels(index: pd.Index) -> Any:
    """A flat index is left for the fitted axis to read, in the spelling that it knows."""
    return index_times(index) if isinstance(index, pd.MultiIndex) else index


def times_of_table(table: Any, position: int | None) -> Any:
    """Its column at `position`, or else its index."""
    if position is not None:
        return column(table, position)
    if not isinstance(table, pd.DataFrame):
        raise ValueError("The time was fitted from X's index, so X must be a pandas frame.")
    return _labels(table.index)


def times_alone(X: Any, axis: TimeAxis, by_index: bool, fitted_series: Array | None) -> Any:
    """The times in X, or None if X has covariates too.

    `by_index` says that the time was fitted from the index of a frame of covariates, and
    `fitted_series` holds the values of a series that was fitted on its own index.
    """
    X = from_xarray(X)
    if isinstance(X, pd.Index):
        return _labels(X)
    if isinstance(X, pd.DataFrame) and not X.shape[1]:
        return _labels(X.index)
    if fitted_series is not None and len(getattr(X, "shape", ())) == 2:
        X = X if (series := own_series(X)) is None else series
    if isinstance(X, pd.Series) and _holds_values(X, axis, by_index, fitted_series):
        return _labels(X.index)
    table = check_table(as_column(X))
    is_covariate = by_index and isinstance(X, pd.DataFrame) and X.dtypes.iloc[0].kind in "fiub"
    return column(table, 0) if table.shape[1] == 1 and not is_covariate else None


def _holds_values(X: pd.Series, axis: TimeAxis, by_index: bool, fitted: Array | None) -> bool:
    """Whether X holds values of the series, on its times, and not the times themselves."""
    if X.dtype.kind not in "fiub":
        return False
    if by_index or not axis.takes_numbers:
        return not counts_from_zero(X.index) and _are_times(X.index, axis)
    if fitted is None:
        return False
    if not counts_from_zero(X.index):
        return axis.spelling.code is None or _are_times(X.index, axis)
    # A new Series of times has this index too, so only the values that were fitted can tell.
    shared = min(len(X), len(fitted))
    values = to_float(X, "X")[:shared]
    return np.allclose(values, fitted[:shared], rtol=1e-6, atol=0, equal_nan=True)


def _are_times(index: pd.Index, axis: TimeAxis) -> bool:
    """Whether labels are times like the fitted ones, even if they are too few to show it."""
    if index.dtype.kind not in "fiu":
        return True
    if not axis.takes_numbers:
        return False
    first = float(axis.from_steps(np.zeros(1))[0])
    return bool((np.abs(index.to_numpy(float) / first - 1) < 0.25).all())


def rows_at(table: Any, axis: TimeAxis, steps: Array) -> Any:
    """The rows for some steps, if the table has a calendar for its index; or else all its rows."""
    if not isinstance(table, pd.DataFrame) or not axis.per_year:
        return table
    labels = read_index(table.index, "X's index")
    if labels.reading is None or not labels.are_dated or not axis.measures(labels.reading):
        return table
    own = pd.Index(np.round(axis.to_steps(_labels(table.index)) / SAME_STEP))
    rows = own.get_indexer_for(np.round(steps / SAME_STEP))
    if len(rows) != len(steps) or (rows < 0).any():
        raise ValueError(
            f"X's index must have each of the next {len(steps)} times once, from "
            f"{axis.from_steps(steps[:1])[0]}. To match its rows by position, pass an array."
        )
    return table.iloc[rows]
