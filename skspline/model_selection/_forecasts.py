"""Forecasts of all the series in one frame."""

import math
import warnings
from collections import defaultdict
from typing import Any, NamedTuple

from joblib import delayed, effective_n_jobs
from sklearn.exceptions import FitFailedWarning

from .._base import Regressor
from .._input.checks import check_flag, check_integer, check_number
from .._input.long_frames import LongFrame
from .._input.split_series import SplitFrame
from .._limits import MAX_HORIZON
from .._stored.state import public, public_path
from .._warnings import warn, warns_once
from ._batches import Outcome, check_options, forecast_batch
from ._jobs import describe, run_with_bar

_FORECAST_COLUMNS = ("mean", "lower", "upper")
_ADDED_COLUMNS = (*_FORECAST_COLUMNS, "error", "warning")
_LARGEST_BATCH = 100  # series
_BATCHES_A_WORKER = 10  # so that the workers end together, and the bar moves


@public("skspline.model_selection")
class Forecasts(NamedTuple):
    """The three frames that `forecast_many` returns, as a named tuple.

    Attributes
    ----------
    forecasts : DataFrame
        A row for each series and step: the ids, the time, and `mean`, `lower` and `upper`, in the
        unit of the values.
    failures : DataFrame
        The ids and the `error` of each series that has no forecast.
    warnings : DataFrame
        The ids and the `warning` for each warning that a series gave.
    """

    forecasts: Any
    failures: Any
    warnings: Any


@public("skspline.model_selection")
@warns_once
def forecast_many(
    estimator: Any,
    data: Any,
    h: int,
    *,
    id: Any = None,
    time: Any = None,
    value: Any = None,
    future: Any = None,
    coverage: float = 0.95,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Forecasts:
    """Fit `estimator` to each series of a frame, and forecast the `h` steps after its last row.

    A series that fails is warned of and listed in the result's `failures`; the others are kept. If
    all fail, that is an error.

    Parameters
    ----------
    estimator : regressor over time, or None
        One of skspline's, such as ``CubicSplineForecaster()``. None is ``AutoSplineForecaster()``.
    data : pandas or polars DataFrame
        Long, with an id, a time and a value in each row, in any order. Or wide, with a column or a
        row for each series. A named level of a pandas index counts as a column.
    h : int
        The number of steps to forecast, which each series counts on its own calendar.
    id : str or list of str, default=None
        The column or columns that tell the series apart. None finds them.
    time : str or list of str, default=None
        The column of the times, or several that hold a year and its parts. None finds it.
    value : str or list of str, default=None
        The column to forecast. None finds it. Several are a series each, named in a new column
        `series`.
    future : DataFrame, default=None
        The id and time columns, with the covariates at the times to be forecast. Its other columns
        say which columns of `data` are covariates. Without it, none are.
    coverage : float, default=0.95
        The probability, between 0 and 1, that a prediction interval holds the future value.
    n_jobs : int, default=None
        The number of joblib's workers: None is one, and -1 is one for each core. Use
        ``joblib.parallel_config(backend="dask")`` for a cluster.
    progress : bool, default=None
        Whether to show a progress bar. None shows one only on a terminal.

    Returns
    -------
    Forecasts
        A named tuple of three frames, pandas or polars as `data` is, with the series in the order
        of their first rows.

        - `forecasts`: the ids, the time, the forecast `mean`, and the interval from `lower` to
          `upper`, in the unit of the values.
        - `failures`: the ids and the `error` of each series that has no forecast.
        - `warnings`: the ids and the `warning` for each warning that a series gave.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspline import CubicSplineForecaster
    >>> from skspline.model_selection import forecast_many
    >>> sales = pd.DataFrame({"shop": list("aaaabbbb"), "year": [2021, 2022, 2023, 2024] * 2})
    >>> sales["units"] = [1, 2, 3, 4, 80, 70, 60, 50]
    >>> forecast_many(CubicSplineForecaster(lam=1), sales, 1).forecasts.round(1)
      shop  year  mean  lower  upper
    0    a  2025   5.0    5.0    5.0
    1    b  2025  40.0   40.0   40.0
    """
    estimator = _check_estimator(estimator)
    h = check_integer(h, "h", 1, MAX_HORIZON)
    coverage = check_number(coverage, "coverage", 0, 1, "()")
    if progress is not None:
        check_flag(progress, "progress")
    n_batches = _BATCHES_A_WORKER * effective_n_jobs(n_jobs)
    frame = LongFrame.read(data, id, time, value, future)
    if taken := [name for name in (*frame.ids, *frame.time) if name in _ADDED_COLUMNS]:
        raise ValueError(f"The results need the name of data's column {taken[0]!r}. Rename it.")
    check_options(estimator)
    split = SplitFrame.of(frame, estimator.step)

    size = min(math.ceil(len(split.first_rows) / n_batches), _LARGEST_BATCH)
    batches = [split.series[at : at + size] for at in range(0, len(split.series), size)]
    calls = [delayed(forecast_batch)(estimator, batch, h, coverage) for batch in batches]
    outcome = Outcome.join(run_with_bar(calls, list(map(len, batches)), n_jobs, progress))
    unread = {number: describe(error) for number, error in split.unread.items()}
    outcome = outcome._replace(failures=dict(sorted((outcome.failures | unread).items())))
    _report(outcome, split)
    return _tables(outcome, split, h)


def _check_estimator(estimator: Any) -> Any:
    if estimator is None:
        from skspline import AutoSplineForecaster  # it needs Numba, which the curves do without

        return AutoSplineForecaster()
    if isinstance(estimator, type):
        raise TypeError(f"estimator must be an instance, such as {estimator.__name__}().")
    if not isinstance(estimator, Regressor) or not hasattr(estimator, "forecast"):
        raise TypeError(
            "estimator must be one of skspline's scikit-learn regressors over time, such as "
            f"skspline.CubicSplineForecaster(), or None, not a {public_path(type(estimator))}."
        )
    if getattr(estimator, "time_column", 0) != 0:
        raise ValueError("Leave out the estimator's time_column, and name that column in time.")
    return estimator


def _report(outcome: Outcome, split: SplitFrame) -> None:
    """One warning for the failures, and one for each category of doubt."""
    total = len(split.first_rows)
    if outcome.failures:
        first, error = next(iter(outcome.failures.items()))
        count = f"{len(outcome.failures)} of {total} series failed"
        message = f"{count}; the first, {split.name(first)}, with {error}"
        if not outcome.series:
            raise ValueError(message)
        warnings.warn(f"{message} See the result's failures.", FitFailedWarning, stacklevel=4)
    by_category = defaultdict(list)
    for doubt in outcome.doubts:
        by_category[doubt.category].append(doubt)
    for category, doubts in by_category.items():
        warn(
            category,
            f"{len({each.series for each in doubts})} of {total} series gave warnings, which are "
            f"in the result. The first, {split.name(doubts[0].series)}: {doubts[0].message}",
        )


def _tables(outcome: Outcome, split: SplitFrame, h: int) -> Forecasts:
    frame, rows = split.frame, split.first_rows
    values = dict(zip(_FORECAST_COLUMNS, outcome.values.T))
    times = split.spell(outcome.times)
    doubted = [each.series for each in outcome.doubts]
    messages = [each.message for each in outcome.doubts]
    return Forecasts(
        frame.with_times(rows[outcome.series].repeat(h), times, values),
        frame.with_texts(rows[list(outcome.failures)], "error", list(outcome.failures.values())),
        frame.with_texts(rows[doubted], "warning", messages),
    )
