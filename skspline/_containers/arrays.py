"""Series in any array, series or frame as a `Batch`, and the way back."""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import (
    Extremes,
    check_values,
    find_extremes,
    refuse_bad_weights,
    refuse_together,
    to_real,
)
from .._limits import MAX_VALUE
from .._time.axis import TimeAxis
from .._time.calendars.frequencies import per_year_of
from .._time.parsing.times import Reading, read_times
from .._warnings import InputWarning, warn
from .axes import find_axis, find_table_axis
from .batches import Batch, Cube, Holes, LongPanel, Panel, Timing
from .fields import UNTOLD, Labels, Told, are_numbers, counts_from_zero
from .frames import as_pandas, like_source
from .indexes import (
    match_labels,
    regular_timing,
    unless_years_repeat,
    warn_if_row_labels,
    warn_of_ignored,
)
from .nodata import NoData, may_be_fill, warn_of_fills
from .tables import Keys, find_keys

_NO_LABELS = Labels()
_EQUAL_STEPS = Timing()
_FLOAT = np.dtype(np.float64)
_SHORT = 5000  # values, up to which the cost of a call outweighs that of a second pass


class Request(NamedTuple):
    """The options that say how the data are laid out."""

    name: str
    axis: Any = "auto"
    positions: Any = None
    step: Any = None
    weights: Any = None
    by_calendar: bool = False  # the HP filter's way: time runs down, and its frequency matters
    kept: TimeAxis | None = None  # that of an earlier fit
    extremes: Extremes = find_extremes
    needs_axis: bool = False  # in the timing, to keep it
    needs_frequency: bool = False  # for the HP filter's lam
    told: Told = UNTOLD
    nodata: NoData | None = None


def with_data(request: Request, positions: Any, weights: Any = None) -> Request:
    refuse_together("positions", time=positions is not None and request.told.time is not None)
    return request._replace(positions=positions, weights=weights)


class Source(NamedTuple):
    batch: Batch
    axis: int
    is_single_precision: bool
    to_array: Callable[[np.ndarray], np.ndarray]  # from the layout of `batch.data` to the source's
    wrap: Callable[[np.ndarray], Any]  # from that array to the source's container
    keys: Keys | None = None  # of a series or frame

    @property
    def dtype(self) -> type:
        """Of the results."""
        return np.float32 if self.is_single_precision else np.float64

    @property
    def left_out(self) -> tuple[Any, ...]:
        """A frame's columns that are not smoothed."""
        return () if self.keys is None else tuple(self.keys.left_alone)


def read_bare_series(source: Any, request: Request) -> Panel | None:
    """One series of float64 at equal steps, if that is plain to see."""
    has_layout = not (request.positions is request.step is request.weights is None)
    if has_layout or request.axis != "auto" or request.told is not UNTOLD:
        return None
    if request.needs_axis or request.nodata is not None:
        return None
    timing: Timing | None
    if type(source) is pd.Series:
        if source.dtype != _FLOAT:
            return None
        values, timing = source.values, regular_timing(source.index)
    else:
        values, timing = source, _EQUAL_STEPS
    is_plain = type(values) is np.ndarray and values.ndim == 1 and values.dtype == _FLOAT
    if timing is None or not is_plain or not values.flags.aligned:
        return None
    if 0 < len(values) <= _SHORT:  # either is NaN if any value is
        smallest, largest = values.item(values.argmin()), values.item(values.argmax())
        if _are_ordinary(smallest, largest):
            return Panel(values[None], False, None, timing)
    smallest, largest, has_nan = request.extremes(values)
    return Panel(values[None], has_nan, None, timing) if _are_ordinary(smallest, largest) else None


def _are_ordinary(smallest: float, largest: float) -> bool:
    """Whether `check_data` would have nothing to say of data with these extremes."""
    is_large_enough = largest > 1 / MAX_VALUE or smallest < -1 / MAX_VALUE
    return smallest <= largest and is_large_enough and not may_be_fill(smallest, largest)


def read_source(source: Any, request: Request) -> Source:
    table = as_pandas(source)
    if table is not None:
        return _read_table(source, table, request)
    if any(each is not None and each is not False for each in request.told):
        raise TypeError(
            f"id, time and value name the columns of a frame, and {request.name} is a "
            f"{type(source).__name__}. For an array, use axis and positions."
        )
    data = to_real(source, request.name)
    holes = check_data(data, request)
    axis = find_axis(data.shape, request.axis, request.name, request.by_calendar)
    weights = None if request.weights is None else spread(request.weights, data.shape, axis)
    cube = Cube(data, axis, ask_about_fills(holes, data, weights, request), weights)
    if request.positions is not None or request.step is not None:
        cube.timing = find_timing(cube, _NO_LABELS, request)
    return Source(cube, axis, data.dtype == np.float32, np.asarray, np.asarray)


def check_data(data: np.ndarray, request: Request) -> Holes:
    if data.ndim == 0:
        raise ValueError(f"{request.name} must have 1 or more dimensions, not 0. Pass a series.")
    found = request.extremes(data) if data.size else find_extremes(data)
    nodata = request.nodata
    if nodata is not None and nodata.may_lie_in(*found[:2], data.dtype):
        found = nodata.extremes(data)
    else:
        nodata = None
    check_values(data, request.name, fitted=True, extremes=lambda _: found)
    return Holes(found[2], nodata, found[:2])


def ask_about_fills(
    holes: Holes, data: np.ndarray, weights: np.ndarray | None, request: Request
) -> Holes:
    """The rest of `check_data`, for when the weights have been read."""
    named = request.nodata
    if named is not None and not named.values or not may_be_fill(*holes.extremes):
        return holes
    found = warn_of_fills(data, weights, holes.extremes, named, request.name)
    return holes._replace(has_unnamed_fill=found)


def spread(weights: Any, shape: tuple[int, ...], axis: int) -> np.ndarray:
    """Checked weights of the data's shape, or one for each time, in the data's shape."""
    if isinstance(weights, str):
        raise TypeError(
            f"weights={weights!r} names a column, but the data have no columns by name."
        )
    array = np.atleast_1d(to_real(weights, "weights"))
    refuse_bad_weights(array, "weights")
    if array.shape == shape:
        return array
    if array.shape != (shape[axis],):
        raise ValueError(
            f"weights has shape {array.shape}. Give it the shape of y, or one weight "
            f"for each of the {shape[axis]} times."
        )
    return np.broadcast_to(np.expand_dims(array, tuple(np.delete(range(len(shape)), axis))), shape)


def _times(labels: Labels, n_times: int, request: Request) -> Reading | None:
    """The times that count: the positions, a calendar, or numbers whose step is given."""
    if request.positions is not None:
        reading = read_times(request.positions, "positions")
        if len(reading.times) != n_times:
            raise ValueError(
                f"positions has {len(reading.times)} values but each series has {n_times}."
            )
        return reading
    if labels.reading is not None and (labels.are_times or isinstance(request.step, Real)):
        return labels.reading
    return None


def _equal_steps(labels: Labels, request: Request) -> Timing:
    """For rows that have no times. The HP filter may still be told their frequency."""
    step, has_labels = request.step, labels.reading is not None or labels.trouble is not None
    if step is None or step == 1:
        reading = labels.reading
        backward = reading is not None and bool(reading.times[0] > reading.times[-1])
        return Timing(has_labels=has_labels, runs_backward=backward)
    if labels.trouble is not None:
        raise ValueError(labels.trouble)
    if request.by_calendar and not isinstance(step, Real):
        return Timing(per_year=per_year_of(step))
    raise ValueError(
        f"step={step!r} has no times to measure. Give {request.name} an index of times, or pass "
        "positions."
    )


def find_timing(cube: Cube, labels: Labels, request: Request, what: str = "The index") -> Timing:
    if request.positions is None:
        labels.warn_of_guesses()
    if request.positions is None and request.step is None:
        labels = unless_years_repeat(labels, what)
    reading = _times(labels, cube.n_times, request)
    if reading is None:
        warn_of_ignored(labels, what)
        return _equal_steps(labels, request)
    is_plain = not request.needs_axis and request.step is None and request.kept is None
    if is_plain and (timing := regular_timing(reading.times)) is not None:
        return timing
    kept = request.kept
    if kept is not None and not kept.measures(reading):
        kept = None
    return Timing.of(reading, what, request.step, cube.observed_times, kept)


def _read_table(source: Any, table: pd.Series | pd.DataFrame, request: Request) -> Source:
    if isinstance(request.weights, str) and table.ndim == 2:
        keys = _keys_beside_weights(table, request)
        request = request._replace(weights=to_real(table[request.weights], "weights"))
    else:
        keys = find_keys(table, request.told)
    weights = as_pandas(request.weights)
    if keys.left_alone:
        table, weights = _without_keys(table, weights, keys, request.told)
    data = _values_of(table, request.name)
    holes = check_data(data, request)
    axis, labels = find_table_axis(table, keys, request.axis, request.name, request.by_calendar)
    if request.told.time is False:
        labels = Labels(ids=labels.ids, guesses=labels.guesses)
    is_by_index = axis == 0 and request.positions is None and request.told.time is None
    if request.needs_frequency and is_by_index and all(e.level is not None for e in keys.time):
        warn_if_row_labels(table.index)
    if labels.trouble is not None and (labels.is_certain or keys.left_alone):
        raise ValueError(labels.trouble)
    given = request.weights if weights is None else _aligned(weights, table, axis)
    spread_weights = None if given is None else spread(given, data.shape, axis)
    holes = ask_about_fills(holes, data, spread_weights, request)
    others = None if table.ndim == 1 else table.axes[1 - axis]
    batch: Batch
    if labels.ids is None:
        batch = Cube(data, axis, holes, spread_weights, labels=others)
        what = "The index" if axis == 0 else "The columns"
        batch.timing = find_timing(batch, labels, request, what)
    else:
        batch = _long_panel(data, holes, spread_weights, axis, labels, others, request)

    def to_array(values: np.ndarray) -> np.ndarray:
        if labels.ids is None:
            return values
        return values.T if axis else values.reshape(data.shape)  # a long panel has its rows first

    dtypes = {table.dtype} if table.ndim == 1 else set(table.dtypes)
    single = {str(each).lower() for each in dtypes} == {"float32"}
    return Source(batch, axis, single, to_array, partial(like_source, source, table), keys)


def without_weights(table: pd.DataFrame, name: str, told: Told) -> pd.DataFrame:
    """The table less the column that `weights` names."""
    if name not in table.columns:
        raise ValueError(f"weights={name!r} is none of the columns {list(table.columns[:12])}.")
    for option, names in told._asdict().items():
        if name in (list(names) if pd.api.types.is_list_like(names) else [names]):
            raise ValueError(f"The column {name!r} can't be both weights and {option}.")
    return table.drop(columns=name)


def _keys_beside_weights(table: pd.DataFrame, request: Request) -> Keys:
    """A column of weights is left alone, and says that time runs down the rows."""
    keys = find_keys(without_weights(table, request.weights, request.told), request.told)
    if keys.axis == 1 or request.axis in (1, -1):
        raise ValueError(
            f"weights={request.weights!r} gives a weight to each row, but each row is a series. "
            "Give a weight for each time, or for each value."
        )
    alone = [name for name in table.columns if name in (*keys.left_alone, request.weights)]
    return keys._replace(left_alone=alone, axis=0)


def _without_keys(table: pd.DataFrame, weights: Any, keys: Keys, told: Told) -> tuple[Any, Any]:
    """The values by their ids and times, and the weights by labels that can be matched to those."""
    indexed = keys.indexed(table)
    if isinstance(weights, pd.DataFrame):
        has_keys = all(
            each.name in weights for each in (*keys.ids, *keys.time) if each.level is None
        )
        if has_keys and weights.columns.isin(keys.left_alone).any():
            values = weights.columns.difference(keys.left_alone, sort=False)
            ids, time = keys.columns_of_keys() or told[:2]
            own = find_keys(weights, Told(ids, time, values))
            return indexed, own.indexed(weights)
    if (
        weights is not None
        and indexed.index is not table.index
        and not indexed.index.equals(table.index)
    ):
        weights = _matched(weights, table.index, 0).reset_index(drop=True)
    return indexed, weights


def _values_of(table: pd.Series | pd.DataFrame, name: str) -> np.ndarray:
    try:
        return to_real(table, name)
    except (TypeError, ValueError) as error:
        if table.ndim == 1:
            raise
        others = [label for label, own in table.items() if not are_numbers(own.dropna())]
        for label in others:
            column = table[label].dropna()
            is_number = pd.to_numeric(column, errors="coerce").notna()
            if column.ndim == 1 and column.dtype.kind == "O" and 0.5 <= is_number.mean() < 1:
                raise ValueError(
                    f"{name}'s column {label!r} has {column[~is_number].iloc[0]!r} among its "
                    "numbers. Remove such flags, as with pandas.to_numeric(errors='coerce')."
                ) from error
        raise type(error)(
            f"{error}. If it is a table of ids and times, no time was found in it: name id and "
            f"time. Drop the columns that hold no numbers otherwise, among {others[:8]}, or name "
            "the others in value."
        ) from error


def _long_panel(
    data: np.ndarray,
    holes: Holes,
    weights: np.ndarray | None,
    axis: int,
    labels: Labels,
    columns: pd.Index | None,
    request: Request,
) -> LongPanel:
    def rows_first(array: np.ndarray) -> np.ndarray:
        return array.T if axis else array.reshape(len(array), -1)

    assert labels.ids is not None
    labels.warn_of_guesses()
    reading = _times(labels, len(labels.ids), request)
    equal_steps = Timing()
    if reading is None:
        equal_steps = _equal_steps(labels, request)
        if labels.reading is None:
            warn_of_ignored(labels, "The index")
        else:
            equal_steps = _check_counts(labels, equal_steps)
    weights = None if weights is None else rows_first(weights)
    return LongPanel(
        rows_first(data), holes, weights, labels.ids, columns, reading, request.step, equal_steps
    )


def _check_counts(labels: Labels, equal_steps: Timing) -> Timing:
    """For a panel whose times are plain numbers."""
    assert labels.reading is not None and labels.ids is not None
    times = pd.Series(labels.reading.times)
    by_id = times.groupby(labels.ids.factorize(use_na_sentinel=False)[0])
    gaps = by_id.diff().dropna()
    if gaps.nunique() > 1 and (
        gaps.min() * gaps.max() <= 0 or gaps.abs().max() > 1.45 * gaps.abs().min()
    ):
        warn(
            InputWarning,
            "The index: its last numbers have holes between them, or are out of order, but are no "
            "calendar, so each id's rows were taken as equal steps. If they are the time, name "
            "their level in time. If not, pass time=False.",
        )
    return equal_steps._replace(has_labels=not (by_id.cumcount() == times).all())


def _matched(weights: Any, wanted: pd.Index, axis: int, of_time: bool = True) -> Any:
    own = weights.axes[axis]
    places = match_labels(own, wanted, "weights")
    if places is not None:
        return weights.iloc[places] if axis == 0 else weights.iloc[:, places]
    unrelated = not of_time and not own.isin(wanted).any()  # such as red and red_quality
    if isinstance(own, pd.RangeIndex) or unrelated or not of_time and counts_from_zero(wanted):
        return weights
    raise ValueError("weights and y have different labels. Align them with reindex.")


def _aligned(weights: pd.Series | pd.DataFrame, table: Any, axis: int) -> Any:
    """Weights in the order of the data's labels."""
    if weights.ndim == 1:
        return _matched(weights, table.axes[axis], 0)
    for each, wanted in enumerate(table.axes):
        weights = _matched(weights, wanted, each, of_time=each == axis)
    return weights
