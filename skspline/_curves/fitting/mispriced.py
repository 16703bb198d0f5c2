"""Weighting mispriced bonds down, and out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..._solver.reweighting.robust_weights import (
    HUBER_ROUNDS,
    REJECTED,
    robust_factors,
    robust_scale,
)
from ..._typing import Array, Mask
from ...bonds._schedules import FACE
from ..models.bases import Splines
from .penalties import DEFAULT_KNOTS, DEFAULT_LAM, fit_penalised, roughness
from .pricing import TENOR_ERROR_UNIT, Fit, Market, leverages

_MAX_ROUNDS = 100
_SETTLED = 0.01  # the relative change in every factor at which the rounds end
_LEAST_SCALE = 3e-4  # of yield errors: bonds that are all fitted this well have no outliers
_MAX_LEVERAGE = 0.99
_LEAST_YEARS = 1e-3


_MOST_STRAYS = 0.2  # as a share of the tenors
_STRAY_DEVIATIONS = 6.0
_LEAST_STRAY_GAP = 0.002  # in yield
_LEAST_FREEDOM = 1e-9  # 1 - leverage


def refit_robustly(market: Market, fit: Fit, refit: Callable[[Market], Fit]) -> tuple[Fit, Array]:
    """The last fit, and the factors on the bonds' weights that gave it.

    A stiff model misses good bonds, and misses them further once they are weighted down. So a bond
    keeps at least the factor that it gets from a flexible curve, whatever the model and weights.
    """
    if market.of_tenors:
        factors = np.where(_stray_tenors(market), REJECTED, 1.0)
        return refit(market.reweighted(factors)), factors
    _, least = robust_flexible_fit(market)
    return _reweight(market, fit, refit, np.where(market.exact, 1.0, least))


def _flexible_curve(market: Market) -> Callable[[Market], Fit]:
    basis = Splines(market.quantile_knots(DEFAULT_KNOTS), "zero")
    return partial(fit_penalised, basis=basis, L=roughness(basis, "auto"), lam=DEFAULT_LAM)


def robust_flexible_fit(market: Market) -> tuple[Fit, Array]:
    """The fit and its factors, which depend on neither the model nor its weights."""
    flexible = _flexible_curve(market)
    by_duration = replace(market, weights=FACE / market.risk, exact=np.zeros_like(market.exact))
    return _reweight(by_duration, flexible(by_duration), flexible, REJECTED)


def _stray_tenors(market: Market) -> Mask:
    """Those that the others contradict.

    A curve can bend to any one of a few tenors, so their errors tell nothing. Instead, leave out in
    turn the tenor that costs the flexible curve most, in errors and roughness together, and compare
    that cost with the others' mean. Going on past a tenor that passes finds pairs that hide each
    other, as in the generalised extreme Studentised deviate test.
    """
    flexible = _flexible_curve(market)
    weights = (TENOR_ERROR_UNIT * market.risk) ** -2
    plain = replace(market, weights=weights, exact=np.zeros_like(market.exact))
    left_out = np.zeros(len(weights), bool)
    strays = left_out.copy()
    for _ in range(int(_MOST_STRAYS * len(weights))):
        rest = plain.reweighted(np.where(left_out, REJECTED, 1.0))
        fit = flexible(rest)
        freedom = np.maximum(1 - leverages(rest, fit), _LEAST_FREEDOM)
        costs = np.where(market.exact, 0.0, rest.weights * fit.errors**2 / freedom)
        worst = costs.argmax()
        left_out[worst] = True
        mean_cost = (fit.solution.objective - costs[worst]) / (np.count_nonzero(~left_out) - 1)
        gap = abs(fit.errors[worst]) / freedom[worst] / market.risk[worst]  # from the others' curve
        if gap > _LEAST_STRAY_GAP and costs[worst] > _STRAY_DEVIATIONS**2 * mean_cost:
            strays = left_out.copy()
    return strays & ~market.exact


def yield_errors(market: Market, fit: Fit) -> Array:
    """Each bond's yield less the curve's, where a bond under one year counts as one of a year."""
    return fit.errors / market.risk * np.clip(market.years, _LEAST_YEARS, 1.0)


def _reweight(
    market: Market, fit: Fit, refit: Callable[[Market], Fit], least: Array | float
) -> tuple[Fit, Array]:
    """Refit until the factors, which stay at `least` or above, reproduce themselves."""
    factors = np.ones(len(market.years))
    for round_ in range(_MAX_ROUNDS):
        # A bond that bends the curve to itself has a small error; allow for that.
        leverage = np.minimum(leverages(market.reweighted(factors), fit), _MAX_LEVERAGE)
        errors = yield_errors(market, fit) / np.sqrt(1 - leverage)
        if round_ <= HUBER_ROUNDS:
            scale = max(robust_scale(errors).item(), _LEAST_SCALE)
        proposed = np.maximum(robust_factors(errors / scale, round_), least)
        if round_ > HUBER_ROUNDS:  # half steps, and no way back for an outlier, stop cycles
            rejected = np.minimum(proposed, factors) <= REJECTED
            proposed = np.where(rejected, REJECTED, (proposed + factors) / 2)
            if np.allclose(proposed, factors, rtol=_SETTLED, atol=0):
                return fit, factors
        factors = proposed
        fit = refit(market.reweighted(factors))
    return fit._replace(problem="did not settle on its outliers"), factors
