"""Forecasts of all the series in one frame. Each worker fits one estimator to several in turn."""

import math
import warnings
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import delayed, effective_n_jobs
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning

from .._base import Regressor
from .._checks import check_flag, check_integer, check_number
from .._containers.fields import Told
from .._containers.long_frames import LongFrame
from .._containers.regressor_input import Sample
from .._containers.split_series import OneSeries, SplitFrame
from .._limits import MAX_HORIZON
from .._stored.state import public, public_path
from .._time.axis import Located, TimeAxis
from .._typing import Array
from .._warnings import holding_warnings, warn, warns_once
from ._progress import describe, run_with_bar

_TRIAL_LENGTHS = (30, 37)


class SeriesWarning(NamedTuple):
    series: int
    category: type[Warning]
    message: str


class Outcome(NamedTuple):
    """Series are known by their numbers. Those that were forecast have h rows each."""

    series: list[int]
    times: pd.Index
    values: Array  # (row, 3): the forecast and its limits
    failures: dict[int, str]
    warned: list[SeriesWarning]

    @classmethod
    def join(cls, parts: list["Outcome"]) -> "Outcome":
        return cls(
            [number for part in parts for number in part.series],
            _join_times([part.times for part in parts if part.series]),
            np.vstack([part.values for part in parts]),
            {number: error for part in parts for number, error in part.failures.items()},
            [warning for part in parts for warning in part.warned],
        )


def forecast_batch(estimator: Any, batch: list[OneSeries], h: int, coverage: float) -> Outcome:
    model = clone(estimator)  # each fit starts afresh, so one copy serves them all
    forecasts = {}
    failures = {}
    warned = []
    for series in batch:
        with holding_warnings() as held:
            try:
                sample, future = series.read(model.step, h)
                forecasts[series.number] = model.fit(sample, sample.y).forecast(h, future, coverage)
            except Exception as error:  # one series' fault must not lose the others
                failures[series.number] = describe(error)
        for category, messages in held.items():
            warned += [SeriesWarning(series.number, category, each) for each in messages.values()]
    times = _join_times([each.index for each in forecasts.values()])
    values = np.vstack([np.empty((0, 3)), *(each.to_numpy() for each in forecasts.values())])
    return Outcome(list(forecasts), times, values, failures, warned)


def _join_times(parts: list[pd.Index]) -> pd.Index:
    return parts[0].append(parts[1:]) if parts else pd.Index([])


def check_options(estimator: Any) -> None:
    """Raise what no series could avoid. An estimator checks its options only when it is fitted.

    A harmless series may still be too short for a season, but then the message gives its length.
    So it is an option's fault if two of different lengths are refused in the same words.
    """
    errors = []
    for length in _TRIAL_LENGTHS:
        steps = np.arange(float(length))
        y = 10 + steps + np.sin(steps**2)
        times = Located(TimeAxis("numbers", gridded=True), steps)
        try:
            with holding_warnings():
                clone(estimator).fit(Sample(np.empty((length, 0)), None, times, y, None), y)
        except (TypeError, ValueError, ImportError) as error:
            errors.append(error)
        else:
            return
    if len(set(map(describe, errors))) == 1:
        raise errors[0]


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
    id : str, list of str or False, default=None
        The column or columns that tell the series apart. None finds them, and False says that there
        are none.
    time : str, list of str or False, default=None
        The column of the times, or several, such as ``["Date", "Time"]`` or ``["year", "month"]``.
        None finds it. False takes each series' rows as equal steps, and counts them in `time`.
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
    frame = LongFrame.read(data, Told(id, time, value), future)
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
        # It needs Numba, which the curves do without.
        from .._forecasting.forecaster import AutoSplineForecaster

        return AutoSplineForecaster()
    if isinstance(estimator, type):
        raise TypeError(f"estimator must be an instance, such as {estimator.__name__}().")
    if not isinstance(estimator, Regressor) or not hasattr(estimator, "forecast"):
        raise TypeError(
            "estimator must be one of skspline's scikit-learn regressors over time, such as "
            f"skspline.CubicSplineForecaster(), or None, not a {public_path(type(estimator))}."
        )
    if getattr(estimator, "time_column", 0) not in (0, "auto"):
        raise ValueError("Leave out the estimator's time_column, and name that column in time.")
    return estimator


def _report(outcome: Outcome, split: SplitFrame) -> None:
    """One warning for the failures, and one for each category of warning."""
    total = len(split.first_rows)
    if outcome.failures:
        first, error = next(iter(outcome.failures.items()))
        count = f"{len(outcome.failures)} of {total} series failed"
        message = f"{count}; the first, {split.name(first)}, with {error}"
        if not outcome.series:
            raise ValueError(message)
        warnings.warn(f"{message} See the result's failures.", FitFailedWarning, stacklevel=4)
    by_category = defaultdict(list)
    for warning in outcome.warned:
        by_category[warning.category].append(warning)
    for category, warned in by_category.items():
        warn(
            category,
            f"{len({each.series for each in warned})} of {total} series gave warnings, which are "
            f"in the result. The first, {split.name(warned[0].series)}: {warned[0].message}",
        )


def _tables(outcome: Outcome, split: SplitFrame, h: int) -> Forecasts:
    frame, rows = split.frame, split.first_rows
    values = dict(zip(_FORECAST_COLUMNS, outcome.values.T))
    times = split.spell(outcome.times)
    series = [each.series for each in outcome.warned]
    messages = [each.message for each in outcome.warned]
    return Forecasts(
        frame.with_times(rows[outcome.series].repeat(h), times, values),
        frame.with_texts(rows[list(outcome.failures)], "error", list(outcome.failures.values())),
        frame.with_texts(rows[series], "warning", messages),
    )
