"""sktime series transformers over the smoothers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import refuse_together
from .._docstrings import shared_text
from .._regressors import hp_trend
from .._regressors.fitted_trend import FittedTrend
from .._regressors.models import HPModel, Observations, Parameters, posterior_at
from .._smoothing import transformer
from .._smoothing.conversions import frequency_to_lam
from .._smoothing.options import TEXTS, SmoothingOptions
from .._solver.fitting.fixed_effects import Query
from .._solver.fitting.posterior import Mixture
from .._stored.state import public
from .._time.parsing.times import read_times
from .._typing import Array
from ._decomposer import _Decomposer
from ._panels import Stepped

_FEWEST_FOR_A_SPLINE = 3  # distinct times; through two the trend is a line
_TEXTS = TEXTS | {
    "weights": """
    weights : Series, array-like or str, optional
        Precisions: a Series on the times, which must also cover those of later calls; one for each
        fitted row; or the name of a column of X, as for a panel. A weight of 0 leaves a point out.
    """,
    "extrapolate": """
    extrapolate : bool or "flat", default=True
        For the missing values of X before a series' first observation and after its last: continue
        the trend, leave NaN (False), or hold it ("flat"). Forecasts always get the continued trend.
    """,
    "nodata": """
    nodata : float, list of float or False, optional
        Fill values that mean missing, such as -9999. False says that there are none.
    """,
}


@public("skspline.sktime")
@shared_text(_TEXTS)
class HPSplineTrend(_Decomposer):
    """Take the Hodrick-Prescott trend out of a series, and put it back after forecasting.

    The time is the index of X, or `time`. Beyond the data, the trend goes on as a straight line.

    Parameters
    ----------
    {hp_lam}
    smoothness : float, optional
        In place of `lam`, Guerrero's index ``1 - edf / n``, where edf is the effective number of
        parameters and n that of observations. It runs from 0 (no smoothing) to ``1 - 2 / n``.
    boundary : {"natural", "min_norm"}, default="natural"
        The least curved spline through the trend, or that of Djehiche, Marcus and Rahmania (2011),
        whose ends depend on the level of the data.
    {boost}
    {step}
    one_sided : bool, default=False
        Use only the data up to each time. Not with `boost` or `boundary`.
    component : {"cycle", "trend"}, default="cycle"
        What `transform` returns. The cycle is X less the trend.
    noise_ar : int or "auto", default=0
        The order of the cycle's autoregression in `noise_ar_`. It changes neither component.
    {id}
    {time}
    {value}
    {weights}
    {max_gap}
    {extrapolate}
    {nodata}

    Attributes
    ----------
    lam_ : float
        The penalty, which `transform` and `update` keep.
    boost_ : int
        The number of rounds.
    noise_ar_ : ndarray
        The cycle's autoregressive coefficients, from lag 1.
    step_ : float, offset, Timedelta or str
        The time step, as `step` would take it.

    References
    ----------
    {hodrick_prescott_1997}

    Djehiche, B., Marcus, M. and Rahmania, N. (2011). On a graduation problem involving both the
    Hodrick-Prescott filter and optimal spline smoothing. Far East Journal of Theoretical
    Statistics, 36(1), 1-19.

    Examples
    --------
    >>> from sktime.forecasting.naive import NaiveForecaster
    >>> from skspline.datasets import load_mexico_gdp
    >>> from skspline.sktime import HPSplineTrend
    >>> pipeline = HPSplineTrend() * NaiveForecaster()
    >>> pipeline.fit(load_mexico_gdp() / 1e6).predict(fh=[1, 8]).round(2).tolist()
    [1.79, 1.87]
    """

    _test_params = ({}, {"lam": 100.0, "one_sided": True}, {"component": "trend", "boost": 2})

    def __init__(
        self,
        lam: float | str = "auto",
        smoothness: float | None = None,
        boundary: str = "natural",
        boost: int | str = 1,
        step: Any = None,
        one_sided: bool = False,
        component: str = "cycle",
        noise_ar: int | str = 0,
        id: Any = None,
        time: Any = None,
        value: Any = None,
        weights: Any = None,
        max_gap: Any = None,
        extrapolate: bool | str = True,
        nodata: Any = None,
    ) -> None:
        self.lam = lam
        self.smoothness = smoothness
        self.boundary = boundary
        self.boost = boost
        self.step = step
        self.one_sided = one_sided
        self.component = component
        self.noise_ar = noise_ar
        self.id = id
        self.time = time
        self.value = value
        self.weights = weights
        self.max_gap = max_gap
        self.extrapolate = extrapolate
        self.nodata = nodata
        super().__init__()

    def _choose(self, series: pd.Series, weights: Array | None) -> None:
        if self.one_sided:
            others = {"boost": self.boost != 1, "boundary": self.boundary != "natural"}
            refuse_together("one_sided", **others)
        shape = {"boundary": self.boundary, "boost": self.boost, "step": self.step}
        lam = self.lam
        falls_back = lam == "auto" and self.smoothness is None
        if falls_back and _are_row_numbers(series.index):
            lam = frequency_to_lam(None)
        model = hp_trend.HPSplineTrend(
            lam, smoothness=self.smoothness, noise_ar=self.noise_ar, nodata=False, **shape
        ).fit(series, sample_weight=weights)
        self.noise_ar_ = model.noise_ar_
        self.lam_, self.boost_ = model.lam_, model.boost_

    def _trend(self, series: Stepped, at: Array) -> Array:
        axis, steps, values, weights = series.observed()
        if self.one_sided or len(np.unique(steps)) < _FEWEST_FOR_A_SPLINE:
            return series.smooth(SmoothingOptions(lam=self.lam_, one_sided=self.one_sided), at)
        rows = Observations(steps, np.empty((0, len(steps))), values, weights)
        model = HPModel(self.boundary, rounds=self.boost_, gridded=axis.gridded)
        mixture = Mixture((posterior_at(model.pose(rows), self.lam_),))
        trend = FittedTrend(axis, (rows,), Parameters.of([model], mixture))
        trend.mixture = mixture
        return trend.moments(Query(at)).mean


def _are_row_numbers(index: pd.Index) -> bool:
    """Whether an index is just a stretch of 0, 1, 2, ..., as sktime's windows leave of an array."""
    if index.name is not None or index.dtype.kind not in "iu":
        return False
    return bool((np.diff(index) == 1).all()) and not read_times(index, "X's index").is_calendar


@public("skspline.sktime")
@shared_text(_TEXTS)
class WhittakerSmoother(_Decomposer):
    """Smooth a series by penalising its differences, or take that smooth out.

    The time is the index of X, or `time`, and NaN is bridged.

    Parameters
    ----------
    {lam}
    {order}
    {smoothness}
    {drift}
    {one_sided}
    {robust}
    {asymmetry}
    component : {"trend", "cycle"}, default="trend"
        What `transform` returns. The cycle is X less the trend.
    {step}
    {shape}
    {id}
    {time}
    {value}
    {weights}
    {max_gap}
    {extrapolate}
    {nodata}
    {baseline}

    Attributes
    ----------
    lam_ : float
        The penalty, which `transform` and `update` keep.
    step_ : float, offset, Timedelta or str
        The time step, as `step` would take it.

    References
    ----------
    {whittaker_1923}

    Examples
    --------
    >>> from skspline.datasets import load_veracruz_temperature
    >>> from skspline.sktime import WhittakerSmoother
    >>> WhittakerSmoother(smoothness=0.9).fit_transform(load_veracruz_temperature()).shape
    (95,)
    """

    _test_params = ({}, {"lam": 10.0, "order": 1, "component": "cycle"})

    def __init__(
        self,
        lam: float | str = "reml",
        order: int = 2,
        smoothness: float | None = None,
        drift: bool = False,
        one_sided: bool = False,
        robust: bool = False,
        asymmetry: float | None = None,
        component: str = "trend",
        step: Any = None,
        shape: str | Sequence[str] | None = None,
        id: Any = None,
        time: Any = None,
        value: Any = None,
        weights: Any = None,
        max_gap: Any = None,
        extrapolate: bool | str = True,
        nodata: Any = None,
        baseline: str | None = None,
    ) -> None:
        self.lam = lam
        self.order = order
        self.smoothness = smoothness
        self.drift = drift
        self.one_sided = one_sided
        self.robust = robust
        self.asymmetry = asymmetry
        self.component = component
        self.step = step
        self.shape = shape
        self.baseline = baseline
        self.id = id
        self.time = time
        self.value = value
        self.weights = weights
        self.max_gap = max_gap
        self.extrapolate = extrapolate
        self.nodata = nodata
        super().__init__()

    def _choose(self, series: pd.Series, weights: Array | None) -> None:
        read = {"positions": series.index, "weights": weights, "nodata": False, "max_gap": None}
        model = transformer.WhittakerSmoother(**self.get_params() | read)
        self.lam_ = model.fit(series).lam_

    def _trend(self, series: Stepped, at: Array) -> Array:
        fitted = {"lam": self.lam_, "smoothness": None, "component": "trend"}
        return series.smooth(SmoothingOptions.of(vars(self) | fitted), at)
