"""The likeliest autoregressive noise, found by climbing from white noise one lag at a time."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import solve_toeplitz
from sklearn.exceptions import ConvergenceWarning

from .._checks import check_choice, check_integer
from .._solver.criteria.table import choose, scorer
from .._solver.kalman.blocks import from_partial, to_partial
from .._solver.optimize.optimiser import Optimum
from .._solver.optimize.prior_parameters import PriorFamily, fit_prior_parameters
from .._solver.priors.differences import half_power_lam
from .._solver.sweeps.jobs import ONE_SERIES
from .._typing import Array
from .._warnings import warn
from .models import Observations, WhittakerModel

_MAX_NOISE_AR = 24
# The noise is searched by the inverse tanh of its partial autocorrelations.
_BOUNDS = (-3.0, 3.0)
# The trend and the noise compete for the slow waves, so the first few orders also start afresh.
_FIRST_LAG_STARTS = (0.0, 0.6, 1.2)
_ORDERS_STARTED_AFRESH = 4
_STIFF_CYCLES = 2  # the most that a stiff trend follows over the whole series
_MOST_AUTO_LAGS = 4
_ROWS_FOR_A_LAG = 8  # that "auto" tries


def check_noise_ar(noise_ar: Any) -> int | str:
    if isinstance(noise_ar, str):
        return check_choice(noise_ar, "noise_ar", ("auto",))
    return check_integer(noise_ar, "noise_ar", 0, _MAX_NOISE_AR)


def times_needed(n_lags: int | str) -> int:
    """Beyond those that the trend needs."""
    return _ROWS_FOR_A_LAG if isinstance(n_lags, str) else 2 * n_lags


def with_noise(
    white: WhittakerModel, n_lags: int | str, data: Observations, lam: float | None
) -> WhittakerModel:
    """The model with its likeliest noise of this order, at `lam` or else at the likeliest lam."""
    if isinstance(n_lags, str):
        most_lags = min(len(data.y) // _ROWS_FOR_A_LAG, _MOST_AUTO_LAGS)
        return _with_noise_by_aic(white, most_lags, data, lam)
    return _accept(white, _climb(white, n_lags, data, lam)[-1])


def _with_noise_by_aic(
    white: WhittakerModel, most_lags: int, data: Observations, lam: float | None
) -> WhittakerModel:
    """The same at the order, from 0 to `most_lags`, that Akaike's criterion prefers."""
    regression = white.pose(data)
    lams = choose(regression, "reml").lams if lam is None else np.array([lam])
    deviances = [scorer(regression, "reml")(lams[None]).item()]
    optima = _climb(white, most_lags, data, lam)
    deviances += [2 * len(data.y) * each.value for each in optima]
    n_lags = int(np.argmin(deviances + 2.0 * np.arange(len(deviances))))
    return _accept(white, optima[n_lags - 1]) if n_lags else white


def _model_at(white: WhittakerModel, point: Array) -> WhittakerModel:
    return replace(white, noise_ar=tuple(from_partial(np.tanh(point)).tolist()))


def _partials_about_stiff_trend(white: WhittakerModel, n_lags: int, data: Observations) -> Array:
    """Yule and Walker's, of the residuals. They find a cycle that a supple trend would swallow."""
    regression = white.pose(data)
    period = max(regression.n_knots / _STIFF_CYCLES, 2)
    lam = regression.stats.mean_weight * half_power_lam(period, white.order)
    residuals = regression.y - regression.fitted(ONE_SERIES, lam)
    on_grid = np.zeros(regression.n_knots + n_lags)
    on_grid[regression.at_rows(np.arange(regression.n_knots))] = residuals[0]
    products = np.array(
        [on_grid[lag:] @ on_grid[: len(on_grid) - lag] for lag in range(n_lags + 1)]
    )
    if not n_lags or not products[0] > 0:
        return np.zeros(n_lags)
    partials = to_partial(solve_toeplitz(products[:-1], products[1:]))
    return np.clip(partials, *np.tanh(_BOUNDS))


def _climb(
    white: WhittakerModel, n_lags: int, data: Observations, lam: float | None
) -> list[Optimum]:
    """The optimum of each order from 1. A last partial autocorrelation of 0 is the order below."""
    optima = []
    below = np.empty(0)
    stiff = _partials_about_stiff_trend(white, min(n_lags, _ORDERS_STARTED_AFRESH), data)
    for order in range(1, n_lags + 1):
        starts = []
        if order <= _ORDERS_STARTED_AFRESH:
            starts = [np.append(first, np.zeros(order - 1)) for first in _FIRST_LAG_STARTS]
            starts.append(np.arctanh(stiff[:order]))
        family = PriorFamily(
            lambda point: _model_at(white, point).pose(data),
            nested=np.append(below, 0.0),
            starts=starts,
            bounds=[_BOUNDS] * order,
        )
        optima.append(fit_prior_parameters(family, lam))
        below = optima[-1].point
    return optima


def _accept(white: WhittakerModel, optimum: Optimum) -> WhittakerModel:
    if not optimum.converged:
        warn(
            ConvergenceWarning,
            "The search for noise_ar_ did not converge. The fit is at least as likely as those of "
            "lower orders, but may not be the likeliest. Try a smaller noise_ar.",
        )
    return _model_at(white, optimum.point)
