"""The dispersion of counts: their variance, over the variance that their family allows.

As in any quasi-likelihood, it divides the deviance and the penalty alike. So the fit at a given lam
does not depend on it, every variance is multiplied by it, and REML's criterion is

    (deviance + penalty) / dispersion + log determinants.

To minimise that over the dispersion too would estimate it from the deviance, which is far too low
when counts are small: lam then falls, the deviance with it, and the fit collapses. So each fit has
an estimate from Pearson's residuals, and the lam that is sought is REML's choice at its own one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ..._typing import Array
from .penalised_rates import Rates

# Of edf / n. A fit that follows the counts leaves them little scatter, however much they have. So
# an estimate under 1 stands up to the first share, and counts for nothing from the second.
_TRUSTED_SHARES = (0.25, 0.5)
_USUAL_SHARE = 0.9  # Fletcher's mean is seldom under this but for zeros that the fit has met
_FEWEST_LEFT = 0.01  # degrees of freedom; keeps the estimate finite where the fit takes them all
_ROUNDING = 1e-13  # of a row's working weight; its deviance is no more exact than that


class Scatter(NamedTuple):
    """Of the counts about a fit."""

    dispersion: float
    degrees_of_freedom: float


def estimate_dispersion(rates: Rates, predictor: Array, edf: float) -> Scatter:
    """Fletcher's (2012, Biometrika 99, 230-237) estimate, which is also mgcv's.

    It is Pearson's, over a mean that is about 1 for large counts, and that takes out the luck of
    events where few are expected. Where the fit has sunk to meet zeros, that mean is the share of
    the rows that still tell of the scatter. The parameters are then charged to those rows alone.
    """
    errors = rates.errors(predictor)
    variances = np.maximum(rates.family.variance(predictor), np.finfo(float).tiny)
    pearson = rates.exposure @ (errors**2 / variances)
    share = max(1 + np.mean(rates.log_weight_slopes(predictor) * errors / variances), _ROUNDING)
    n_rows = len(predictor) * min(share / _USUAL_SHARE, 1)
    left = max(n_rows - edf, 0.0)
    estimate = pearson / (max(share, _USUAL_SHARE) * max(left, _FEWEST_LEFT))
    least = float(np.interp(edf / n_rows, _TRUSTED_SHARES, (0, 1)))
    rounding = _ROUNDING * float(np.mean(rates.exposure * variances))
    return Scatter(max(float(estimate), least, rounding), float(left))


class RemlTerms(NamedTuple):
    """Of the fit at one lam."""

    misfit: float  # deviance plus penalty
    log_determinants: float
    dispersion: float


def scores_along(path: Sequence[RemlTerms]) -> Array:
    """REML's criterion along a path of fits, each with its own dispersion.

    Every change in the misfit is divided by the dispersion at which it happens, so the slope is
    everywhere that of REML at the dispersion there. Between two fits that is their logarithmic
    mean, which for Gaussian data gives the likelihood with the variance at its best.
    """
    misfits, log_determinants, dispersions = np.array(path).T
    between = dispersions[:-1] * exprel(np.diff(np.log(dispersions)))
    changes = np.r_[misfits[0] / dispersions[0], np.diff(misfits) / between]
    return changes.cumsum() + log_determinants
