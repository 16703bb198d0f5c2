"""A sandwich estimate of the coefficients' errors, which takes no weight for a precision.

Near the fit the coefficients are linear in the prices, `gain @ prices`, so their covariance is
`gain @ diag(variances) @ gain.T`. The usual sandwich takes each bond's variance from its own
residual. But two or three bonds set a curve's long end and leave almost no residual, so here the
variances are pooled: a power of the bond's risk, times a level that neighbouring bonds share.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri, stdtrit

from ..._solver.fitting.least_squares import Solution, compress
from ..._solver.reweighting.robust_weights import REJECTED
from ..._typing import Array
from .pricing import Fit, Market

_PILOT_LAM = 0.05  # as a share of the fit's own
_N_SCORING_STEPS = 6
_POWER_SPREAD = 1.0  # a prior standard deviation of the powers, which steadies them for few bonds
_LARGEST_STEP = 2.0  # in a log variance
_NEIGHBOURS = 6.0  # bonds: the standard deviation of the window that shares a level
_PRIOR_BONDS = 4.0  # as many bonds as this vouch for the power law in every window
_LEAST_FREEDOM = 1e-6  # 1 - leverage, below which a residual is only rounding error
_LEAST_TOTAL_FREEDOM = 1e-3  # below this the fit interpolates, and its errors are unknown
_LEAST_DEGREES = 2.0
_UPPER_LEVEL = 0.975


class _Linear(NamedTuple):
    """A fit as a linear function of the prices."""

    jacobian: Array  # (n, p)
    gain: Array  # (p, n)
    leverage: Array

    def residual_variances(self, variances: Array) -> Array:
        """The diagonal of (I - H) diag(variances) (I - H)', for H = jacobian @ gain."""
        fitted = ((self.jacobian @ self.root(variances)) ** 2).sum(axis=1)
        own = self.leverage**2 * variances
        return (1 - self.leverage) ** 2 * variances + np.maximum(fitted - own, 0.0)

    def root(self, variances: Array) -> Array:
        """Of the coefficients' covariance."""
        rows = np.sqrt(variances)[:, None] * self.gain.T
        return compress(rows, np.zeros(len(rows)))[0][: len(self.gain)].T


def _linear(market: Market, jacobian: Array, solution: Solution) -> _Linear:
    gain = solution.root @ (market.weights[:, None] * (jacobian @ solution.root)).T
    if solution.constraint_gain is not None:  # an exact bond passes all its error to the curve
        gain[:, market.exact] = solution.constraint_gain
    return _Linear(jacobian, gain, np.einsum("ip,pi->i", jacobian, gain))


def _ratios(linear: _Linear, errors: Array, variances: Array, freedom: Array) -> Array:
    """Squared residuals over their expectations, or 0 for bonds that have no `freedom`."""
    expected = linear.residual_variances(variances)
    return np.divide(errors**2, expected, out=np.zeros(len(errors)), where=freedom > 0)


def _power_law(market: Market, linear: _Linear, errors: Array, freedom: Array) -> Array:
    """Variances that are a power of risk times a power of the weight, by Fisher scoring.

    That covers errors that are equal in price, equal in yield, or as the weights say.
    """
    logs = np.log(np.column_stack([market.risk, market.weights]))
    logs -= np.average(logs, axis=0, weights=freedom)
    prior = 2 / _POWER_SPREAD**2  # a squared normal has information 1/2 about its log variance
    information = logs.T @ (freedom[:, None] * logs) + prior * np.eye(2)
    centre = np.array([1.0, 0.0])  # halfway between equal in price and equal in yield
    powers = centre
    for _ in range(_N_SCORING_STEPS):
        ratios = _ratios(linear, errors, np.exp(logs @ powers), freedom)
        ratios /= np.average(ratios, weights=freedom)
        score = logs.T @ (freedom * (ratios - 1)) - prior * (powers - centre)
        step = np.linalg.solve(information, score)
        powers = powers + step / max(np.abs(logs @ step).max() / _LARGEST_STEP, 1.0)
    return np.exp(logs @ powers)


def _price_variances(market: Market, linear: _Linear, errors: Array, freedom: Array) -> Array:
    """Widened for their own uncertainty, so that 1.96 standard errors cover 95%."""
    variances = _power_law(market, linear, errors, freedom)
    ratios = _ratios(linear, errors, variances, freedom)
    order = np.argsort(market.years, kind="stable")

    def nearby(values: Array) -> Array:
        """The sum over each bond's window, in which the bond itself has weight 1."""
        sums = np.empty(len(values))
        sums[order] = gaussian_filter1d(values[order], _NEIGHBOURS, mode="constant")
        return sums * _NEIGHBOURS * np.sqrt(2 * np.pi)

    overall = np.average(ratios, weights=freedom)
    count = nearby(freedom) + _PRIOR_BONDS
    level = (nearby(freedom * ratios) + _PRIOR_BONDS * overall) / count
    degrees = np.maximum(np.minimum(count, freedom.sum()), _LEAST_DEGREES)
    widening = stdtrit(degrees, _UPPER_LEVEL) / ndtri(_UPPER_LEVEL)
    return variances * level * widening**2


def error_root(market: Market, fit: Fit, factors: Array) -> Array:
    """R, where R @ R.T is the mean square error of coefficients fitted under robust `factors`.

    A penalty's bias is measured against a pilot fit with a much lighter one, whose residuals also
    show the noise without that bias. R is NaN if the fit leaves no residual to judge by.
    """
    weighted = market.reweighted(factors)
    coef = fit.solution.coef
    linear = _linear(weighted, fit.jacobian, fit.solution)
    pilot = linear
    bias = np.zeros(len(coef))
    if fit.penalty is not None:
        target = fit.jacobian @ coef - fit.errors
        lighter = weighted.solve(fit.jacobian, target, np.sqrt(_PILOT_LAM) * fit.penalty)
        pilot = _linear(weighted, fit.jacobian, lighter)
        bias = coef - lighter.coef
    errors = fit.errors - fit.jacobian @ bias

    # What each residual tells of the noise, in bonds. Outliers tell nothing.
    freedom = 1 - pilot.leverage
    freedom[(freedom < _LEAST_FREEDOM) | (factors <= REJECTED)] = 0.0
    if freedom.sum() < _LEAST_TOTAL_FREEDOM:
        return np.full((len(coef), len(coef)), np.nan)
    variances = np.zeros(len(errors))
    if (errors[freedom > 0] ** 2).any():
        variances = _price_variances(market, pilot, errors, freedom)
    root = linear.root(variances)
    return root if fit.penalty is None else np.column_stack([root, bias])
