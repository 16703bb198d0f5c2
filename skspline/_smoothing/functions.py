"""Smoothing as plain functions."""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, wraps
from typing import Any

from .._checks import check_flag, refuse_together
from .._containers.arrays import Request
from .._containers.images import is_pair
from .._stored.state import public
from .._warnings import warns_once
from .batch import Smoothing, count_threads
from .dispatch import smooth_container
from .hp_recipe import HPRecipe
from .images import ImageSmoothing, smooth_images
from .selection import Selection

_N_CHOOSING = 6  # of `whittaker_smooth`'s options make a Selection


def _remembered(check: Callable[..., Smoothing]) -> Callable[..., Smoothing]:
    """Checking options takes as long as smoothing a short series, and loops repeat them."""
    cached = lru_cache(typed=True)(check)

    @wraps(check)
    def call(*options: Any) -> Smoothing:
        try:
            return cached(*options)
        except TypeError:  # an array can't be a key; a check that failed does so again
            pass
        return check(*options)

    return call


@_remembered
def _check_options(*options: Any) -> Smoothing:
    smoothing = Smoothing.check(Selection(*options[:_N_CHOOSING]), *options[_N_CHOOSING:])
    return smoothing._replace(selection=smoothing.selection._replace(with_curve=False))


@_remembered
def _check_hp_options(lam: Any, one_sided: Any, boost: Any) -> Smoothing:
    recipe = HPRecipe.check(lam, None, boost)
    refuse_together("boost", one_sided=check_flag(one_sided, "one_sided") and boost != 1)
    return Smoothing(recipe.selection, one_sided=one_sided, hp=recipe, with_cycle=True)


@public("skspline")
@warns_once
def whittaker_smooth(
    y: Any,
    lam: float | str | tuple[float, float] = "reml",
    *,
    order: int | tuple[int, int] = 2,
    weights: Any = None,
    positions: Any = None,
    smoothness: float | None = None,
    drift: bool = False,
    noise_cov: Any = None,
    one_sided: bool = False,
    robust: bool = False,
    asymmetry: float | None = None,
    per_series: bool = False,
    axis: int | str | tuple[int, int] = "auto",
    n_jobs: int | None = None,
    step: Any = None,
    dim: Hashable | None = None,
    baseline: str | None = None,
    component: str = "trend",
    shape: str | Sequence[str] | None = None,
) -> Any:
    """Smooth one series or many, exactly and in linear time.

    The result minimises ``sum(weights * (y - trend)**2) + lam * sum(diff(trend, order)**2)``. With
    a pair of axes or dims it smooths tables and images, with such a penalty along each. Then `lam`
    must be given; `lam`, `order` and `step` are one value or a pair, and `positions` a pair.

    Parameters
    ----------
    y : array-like, Series, DataFrame, DataArray or Dataset
        One series, or many along `axis`, or a long panel with an (id, time) index. NaN, NA and
        masked points are bridged. A DataArray in Dask's chunks stays lazy.
    lam : float or {"reml", "gcv", "loocv", "aic", "bic", "vcurve"}, default="reml"
        The penalty on roughness, with time counted in steps. Larger is smoother: 0 follows the
        data, and ``inf`` gives a polynomial of degree ``order - 1``. A criterion chooses it from
        the data: "reml" is restricted maximum likelihood, "gcv" and "loocv" are generalised and
        leave-one-out cross-validation, "aic" and "bic" are information criteria, and "vcurve"
        tolerates correlated noise.
    order : int, default=2
        The order of the differences that are penalised, 0 to 10: 1 pulls the trend toward a
        constant, and 2 toward a straight line.
    weights : array-like, optional
        Precisions (inverse variances of the noise), of the shape of `y` or one for each time. A
        weight of 0 leaves a point out. Labels are matched.
    positions : array-like, optional
        The times, as numbers or dates, in any order. By default the labels or the date column of
        `y` if they are a calendar, otherwise equal steps.
    smoothness : float, optional
        In place of `lam`, Guerrero's index ``1 - edf / n``, where edf is the effective number of
        parameters and n that of observations. It runs from 0 (no smoothing) to ``1 - order / n``.
    drift : bool, default=False
        Penalise the differences about their mean instead of zero: at order 1, allow steady growth.
    noise_cov : array-like of shape (n, n), optional
        A known covariance of the noise, in place of `weights`. Its cost grows as ``n**3``.
    one_sided : bool, default=False
        Use only the data up to each time. A criterion still chooses `lam` from all of it.
    robust : bool, default=False
        Give outliers less weight, and gross ones none.
    asymmetry : float, optional
        The weight of points above the curve, against ``1 - asymmetry`` below: about 0.01 for a
        baseline, 0.99 for an upper envelope.
    per_series : bool, default=False
        Let the criterion choose `lam` for each series instead of one for all.
    axis : int, pair of int or "auto", default="auto"
        The axis of time: 1 smooths each row and 0 each column. "auto" means rows, unless `y` is one
        column, a long panel or has a date column.
        A frame of several columns with a time index needs `axis`.
        A pair smooths along both axes at once, and any
        further axes are a stack of images.
    n_jobs : int, optional
        The number of threads over the series or images; -1 for all cores.
    step : float, str, offset or Timedelta, optional
        The time that counts as one step, such as 0.5 or "MS". By default it is found from the
        times. A number also says that an index of plain numbers is the time.
    dim : str or pair of str, optional
        For xarray, the dimension of time, where that is not evident, or the two of an image.
    baseline : {"arpls", "airpls"}, optional
        Fit the baseline under the peaks of a spectrum, by asymmetrically reweighted or by adaptive
        iteratively reweighted penalised least squares. Give a `lam` too stiff for the peaks.
    component : {"trend", "cycle"}, default="trend"
        "cycle" returns `y` less the smooth, such as a spectrum without its baseline.
    shape : str or list of str, optional
        Hold the trend to be "increasing", "decreasing", "convex", "concave" or "nonnegative", or
        several of these. A criterion chooses `lam` for the fit without the shape.

    Returns
    -------
    ndarray, Series, DataFrame, DataArray or Dataset
        The `component`, in the container, shape and unit of `y`. float32 stays float32.

    References
    ----------
    Whittaker, E. T. (1923). On a new method of graduation. Proceedings of the Edinburgh
    Mathematical Society, 41, 63-75.

    Guerrero, V. M. (2007). Time series smoothing by penalized least squares. Statistics &
    Probability Letters, 77, 1225-1234.

    Examples
    --------
    >>> from skspline import whittaker_smooth
    >>> whittaker_smooth([1.0, 2.0, float("nan"), 4.0, 5.0], lam=1e20).round(10)
    array([1., 2., 3., 4., 5.])
    >>> table = [[1.0, 2.0, 3.0], [2.0, float("nan"), 6.0], [3.0, 6.0, 9.0]]
    >>> whittaker_smooth(table, lam=(10, 100), axis=(0, 1))[1].round(8)
    array([2., 4., 6.])
    """
    if is_pair(axis, dim):
        options = ImageSmoothing.check(
            lam,
            order,
            n_jobs,
            component,
            smoothness=smoothness,
            drift=drift,
            noise_cov=noise_cov,
            one_sided=one_sided,
            robust=robust,
            asymmetry=asymmetry,
            per_series=per_series,
            baseline=baseline,
            shape=shape,
        )
        return smooth_images(options, y, Request("y", axis, positions, step, weights), dim)
    choosing = (lam, smoothness, robust, asymmetry, per_series, baseline)
    fitting = (order, drift, one_sided, count_threads(n_jobs), component, noise_cov, shape)
    smoothing = _check_options(*choosing, *fitting)
    request = Request("y", axis, positions, step, weights, extremes=smoothing.extremes)
    return smooth_container(smoothing, y, request, dim)[-1]


@public("skspline")
@warns_once
def hp_filter(
    y: Any,
    lam: float | str = "auto",
    *,
    one_sided: bool = False,
    boost: int | str = 1,
    positions: Any = None,
    step: Any = None,
    weights: Any = None,
    axis: int | str = "auto",
    dim: Hashable | None = None,
) -> tuple[Any, Any]:
    """Split a series into cycle and trend with the Hodrick-Prescott filter.

    The trend minimises ``sum(weights * (y - trend)**2) + lam * sum(diff(trend, 2)**2)``.

    Parameters
    ----------
    y : array-like, Series, DataFrame, DataArray or Dataset
        One series, or many along `axis`, or a long panel with an (id, time) index. NaN is bridged
        in the trend and stays in the cycle. For a cycle in percent, pass ``100 * np.log(y)``.
    lam : float or str, default="auto"
        The penalty on the trend's second differences. Larger is smoother. "auto" is ``6.25 * f**4``
        for a calendar with f observations a year, and 1600 without one. These estimate it from the
        series: "reml" (restricted maximum likelihood), "gcv" and "loocv" (generalised and
        leave-one-out cross-validation), "aic" and "bic" (information criteria), "vcurve" (which
        tolerates a correlated cycle) and "ddr" (the noisy moment estimator of Dermoune, Djehiche
        and Rahmania).
    one_sided : bool, default=False
        Give the real-time estimate, from the data up to each time. Not with `boost`.
    boost : int or "bic", default=1
        The number of rounds. Each after the first filters the cycle again and adds what it finds to
        the trend. "bic" stops by the information criterion of Phillips and Shi.
    positions : array-like, optional
        The times, as numbers or dates, in any order. By default the labels or the date column of
        `y` if they are a calendar, otherwise equal steps.
    step : float, str, offset or Timedelta, optional
        The time that counts as one step, such as 0.5 or "MS". By default it is found from the
        times. For rows without times, a frequency such as "MS" gives ``lam="auto"`` its calendar.
    weights : array-like, optional
        Precisions (inverse variances of the cycle), of the shape of `y` or one for each time.
    axis : int or "auto", default="auto"
        The axis of time. "auto" filters each column, unless only the columns are dated.
    dim : str, optional
        For xarray, the dimension of time, where that is not evident.

    Returns
    -------
    cycle : ndarray, Series, DataFrame, DataArray or Dataset
        The data less the trend. It comes first, as in statsmodels.
    trend : ndarray, Series, DataFrame, DataArray or Dataset
        The trend. Both have the container, shape and unit of `y`.

    References
    ----------
    Hodrick, R. J. and Prescott, E. C. (1997). Postwar U.S. business cycles: an empirical
    investigation. Journal of Money, Credit and Banking, 29, 1-16.

    Dermoune, A., Djehiche, B. and Rahmania, N. (2008). Consistent estimators of the smoothing
    parameter in the Hodrick-Prescott filter. Journal of the Japan Statistical Society, 38(2),
    225-241.

    Phillips, P. C. B. and Shi, Z. (2021). Boosting: why you can use the HP filter. International
    Economic Review, 62(2), 521-570.

    Examples
    --------
    >>> import numpy as np
    >>> from skspline import hp_filter
    >>> from skspline.datasets import load_mexico_gdp
    >>> cycle, trend = hp_filter(100 * np.log(load_mexico_gdp()))
    >>> str(cycle.idxmin())
    '1995Q2'
    """
    smoothing = _check_hp_options(lam, one_sided, boost)
    request = Request(
        "y", axis, positions, step, weights, by_calendar=True, extremes=smoothing.extremes
    )
    trend, cycle = smooth_container(smoothing, y, request, dim)
    return cycle, trend
