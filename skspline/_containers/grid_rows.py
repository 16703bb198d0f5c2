"""The rows of one series on its grid, for a model that moves in whole steps."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_values, name_rows, to_float
from .._time.axis import TimeAxis
from .._time.grids import place_knots
from .._time.parsing.times import read_times
from .._typing import Array, Index
from .._warnings import InputWarning, warn
from .fields import Labels
from .frames import as_pandas
from .indexes import has_holes, read_index, warn_of_ignored
from .tables import with_keys_as_index
from .xarrays import find_dim, is_dataset, is_xarray


class GridRows(NamedTuple):
    """`values` has a row for each step, in the order of time, and NaN where none was given."""

    values: Array
    places: Index | None = None  # of each given row in `values`; None if they are the same


def read_grid_rows(y: Any, step: Any, n_series: int, by_row: tuple[str, ...]) -> GridRows:
    """For a model of `n_series`, whose matrices named in `by_row` have one entry for each row."""
    table = as_series_table(y, n_series)
    values = to_float(y if table is None else table, "y")
    labels = Labels() if table is None else read_index(table.index, "y's index")
    if labels.ids is not None:
        raise ValueError(
            f"y holds a panel of {labels.ids.nunique()} series, and a model is of one. Take each "
            "id by itself, as with groupby, or unstack them into the columns of one model."
        )
    labels.warn_of_guesses()
    has_own_gaps = "transition" in by_row
    reading = labels.reading
    if reading is None and labels.trouble is None and isinstance(step, Real) and step != 1:
        reading = None if table is None else read_times(table.index, "y's index")
    if reading is None or not (reading.is_calendar or isinstance(step, Real)):
        _check_equal_steps(labels, step, has_own_gaps)
        return GridRows(values)

    axis, steps = TimeAxis.fit(reading, "y's index", step)
    gaps = np.diff(steps)
    if (gaps == 1).all():
        return GridRows(values)
    check_values(values, "y")  # now, so that a message names the rows as they were given
    if by_row and (gaps < 0).any():
        raise ValueError(
            f"y is not in the order of time (rows {name_rows(np.append(False, gaps < 0))}), and "
            f"the model's {by_row[0]} varies by row. Sort y, and whatever the model was built "
            "from, by time."
        )
    if has_own_gaps:
        return GridRows(values)
    places = _find_places(axis, steps, is_pinned=step is not None)
    if by_row and (skips := np.diff(places, prepend=-1) > 1).any():
        raise ValueError(
            f"y skips some times (before rows {name_rows(skips)}), and the model's {by_row[0]} "
            "varies by row. Reindex y, with NaN, and whatever the model was built from to every "
            "time (regressors may be 0 there); or use skspline.StructuralRegressor; or pass y as "
            "an array to take its rows as consecutive steps."
        )
    on_grid = np.full((places.max() + 1, *values.shape[1:]), np.nan)
    on_grid[places] = values
    return GridRows(on_grid, places)


def as_series_table(y: Any, n_series: int) -> pd.Series | pd.DataFrame | None:
    """With the time in its index. None for data without labels."""
    table = _from_labelled(y) if is_xarray(y) else as_pandas(y)
    if not isinstance(table, pd.DataFrame):
        return table
    all_are_series = table.shape[1] == n_series and all(t.kind in "fiub" for t in table.dtypes)
    return table if all_are_series else with_keys_as_index(table)


def _from_labelled(y: Any) -> pd.DataFrame | None:
    if is_dataset(y):
        y = y.to_array().T
    if y.ndim not in (1, 2):
        return None
    try:
        dim = find_dim(y, None, "auto")
    except ValueError:
        dim = y.dims[0]  # as in any other array
    index = y.get_index(dim)
    if not read_index(index, "y's index").are_dated:
        along = [each for each in y.coords.values() if each.dims == (dim,)]
        index = next((pd.Index(each.values) for each in along if each.dtype.kind == "M"), index)
    return pd.DataFrame(y.transpose(dim, ...).values, index)


def _check_equal_steps(labels: Labels, step: Any, has_own_gaps: bool) -> None:
    """For rows whose labels, if they have any, are not taken as the time."""
    if step is not None and step != 1:
        raise ValueError(
            labels.trouble or f"step={step!r} has no times to measure. Give y an index of times."
        )
    if labels.reading is None:
        warn_of_ignored(labels, "y's index")
        return
    numbers = np.asarray(labels.reading.times)
    if (np.diff(numbers) < 0).any():
        fault = "are out of order"
    elif not has_own_gaps and has_holes(numbers):
        fault = "have holes between them"
    else:
        return
    warn(
        InputWarning,
        f"y's index has plain numbers that {fault}, but is no calendar, so the rows were taken as "
        "consecutive steps. If it is the time, give its step. If not, pass y as an array.",
    )


def _find_places(axis: TimeAxis, steps: Array, is_pinned: bool) -> Index:
    """Whole steps from the first or, for times that keep no grid, their ranks."""
    knots = place_knots(steps)
    places = np.arange(len(steps)) if knots.of_row is None else knots.of_row
    if knots.has_ties:
        tied = name_rows(np.bincount(places)[places] > 1)
        raise ValueError(
            f"y has ties: several rows at one time (rows {tied}). Average them, or give each "
            "series a column of its own."
        )
    if not knots.uneven:
        return places
    off_grid = name_rows(steps != np.rint(steps))
    if is_pinned:
        raise ValueError(
            f"y has times between the steps that step asks for (rows {off_grid}). Drop or move "
            "them, give a finer step, or use cubic_spline(times)."
        )
    fault = f"y has stray times (rows {off_grid})" if axis.gridded else "y's times keep no grid"
    warn(
        InputWarning,
        f"{fault}, so all the rows were taken as consecutive steps, in the order of time. Give a "
        "step that they all keep, use cubic_spline(times), or pass y as an array.",
    )
    return places


def measure_times(times: Any, step: Any) -> Array:
    """Numbers, and years, in their own unit unless there is a `step`. Other calendars in steps."""
    reading = read_times(times, "times")
    if step is None and isinstance(reading.times, np.ndarray):
        return reading.times
    return TimeAxis.fit(reading, "times", step)[1]


def warn_of_disorder(X: Any) -> None:
    """For covariates, whose rows a model takes as they come."""
    if not isinstance(X, pd.Series | pd.DataFrame):
        return
    reading = read_index(X.index, "X's index").reading
    if reading is None or not reading.is_calendar:
        return
    if not pd.Index(reading.times).is_monotonic_increasing:
        warn(
            InputWarning,
            "X is not in the order of time, and its rows are matched to those of y by position. "
            "Sort both by time.",
        )
