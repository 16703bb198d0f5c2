"""Whether there is a drift, judged at the likeliest lam, whatever lam draws the trend.

The drift's variance has a part from the noise and a part from the trend's shocks. A lam that was
chosen by taste says nothing about their sizes, so both are estimated by REML.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from .._diagnostics.forecast_warnings import Errors
from .._solver.criteria.table import choose
from .._solver.fitting.covariates import Regression
from .._solver.fitting.posterior import Mixture, Posterior
from .models import posterior_at

_STEP = 0.01  # in log lam, of central differences
_RESOLVED = (1e4, 1e-3)  # times the ends of the range of lam: those differences work between them


class Drift(NamedTuple):
    estimate: float
    std: float
    degrees_of_freedom: float

    @property
    def pvalue(self) -> float:
        """Of the two-sided t-test that it is zero."""
        statistic = min(abs(self.estimate) / max(self.std, 1e-200), 1e100)
        return float(2 * stdtr(self.degrees_of_freedom, -statistic))


def mean_difference(regression: Regression) -> Drift:
    """Guerrero's estimate, for a regression with a drift."""
    fit = _likeliest(regression)
    (estimate,), (variance,) = posterior_at(regression, fit.lams[0]).effects.drift()
    std = np.sqrt(variance * fit.variances[0] * _long_run_factor(fit))
    return Drift(float(estimate), float(std), _satterthwaite(regression, fit))


def least_squares_drift(regression: Regression) -> Drift:
    """The generalised least squares estimate, which is far sharper where the noise dominates."""
    fit = _likeliest(regression)
    coef, cov = Mixture((fit,)).coefficients()
    return Drift(float(coef[-1]), float(np.sqrt(cov[-1, -1])), fit.regression.n_free)


def _long_run_factor(fit: Posterior) -> float:
    """On the variance of a mean, where the one-step errors follow an AR(1) that the model lacks.

    Growth that persists, as GDP's does, is such a case: noise can only correlate steps negatively.
    """
    errors = Errors.of(fit)
    if errors is None or not errors.are_correlated():
        return 1.0
    persistence = errors.persistence()
    return (1 + persistence) / (1 - persistence)


def _likeliest(regression: Regression) -> Posterior:
    """The fit by REML, with the drift's curve as the last covariate."""
    curve = regression.at_rows(regression.drift_curve())
    free = replace(regression, drift=False, covariates=np.vstack([regression.covariates, curve]))
    return posterior_at(free, choose(free, "reml").lams[0])


def _satterthwaite(regression: Regression, fit: Posterior) -> float:
    """Degrees of freedom for the drift's variance, which allow for the estimation of lam.

    Let s be the trend's share in the variance of each of the m free contrasts of the data, and g
    its share in that of the drift. By the Fisher information of the two variances,
    1 / dof = 1 / m + (g - mean(s))**2 / sum((s - mean(s))**2). In log lam, the log determinant has
    the slope -sum(s) and the curvature sum(s * (1 - s)).
    """
    m = fit.regression.n_free
    if regression.prior.order == 0:  # the two variances act as one
        return m
    lowest, highest = np.ravel(regression.lam_range()) * _RESOLVED
    lams = np.clip(fit.lams, lowest, highest) * np.exp([-_STEP, 0.0, _STEP])
    below, at, above = fit.regression.estimate(lams).logdet
    total = (below - above) / (2 * _STEP)
    squares = total - (below - 2 * at + above) / _STEP**2
    scatter = squares - total**2 / m
    if not scatter > 0:
        return m
    nearby = Posterior(regression, lams, regression.estimate(lams), np.ones(3), np.ones(3) / 3)
    _, variances = nearby.effects.drift()
    share = np.log(variances[0] / variances[-1]) / (2 * _STEP)
    return float(max(1 / (1 / m + (share - total / m) ** 2 / scatter), 1.0))
