"""The dispersion of counts: their variance, over the variance that their family allows.

As in any quasi-likelihood, it divides the deviance and the penalty alike. So the fit at a given lam
does not depend on it, every variance is multiplied by it, and REML's criterion is

    (deviance + penalty) / dispersion + log determinants.

To minimise that over the dispersion too would estimate it from the deviance, which is far too low
when counts are small: lam then falls, the deviance with it, and the fit collapses. So each fit has
an estimate from Pearson's residuals, and the lam that is sought is REML's choice at its own one.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ..._typing import Array, Index
from .penalised_rates import Rates

# Of edf / n. A fit that follows the counts leaves them little scatter, however much they have. So
# an estimate under 1 stands up to the first share, and counts for nothing from the second.
_TRUSTED_SHARES = (0.25, 0.5)
_ROUGH = 0.35  # edf / n, at which a fit follows waves of six steps
_MISSED_CURVE = (
    0.36  # correlation of neighbours' signs: 0.43 for a wave of 7 steps, 0.3 for weekends
)
_USUAL_SHARE = 0.9  # Fletcher's mean is seldom under this but for zeros that the fit has met
_FEWEST_LEFT = 0.01  # degrees of freedom; keeps the estimate finite where the fit takes them all
_ROUNDING = 1e-13  # of a row's working weight; its deviance is no more exact than that


class Scatter(NamedTuple):
    """Of the counts about a fit."""

    dispersion: float
    n_rows: float  # that tell of it
    degrees_of_freedom: float  # that the fit leaves them

    @property
    def edf_share(self) -> float:
        return 1 - self.degrees_of_freedom / self.n_rows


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
    return Scatter(max(float(estimate), least, rounding), float(n_rows), float(left))


class RemlTerms(NamedTuple):
    """Of the fit at one lam."""

    misfit: float  # deviance plus penalty
    log_determinants: float
    scatter: Scatter
    persistence: float  # of the residuals


def persistence(rates: Rates, predictor: Array, orders: Iterable[Index]) -> float:
    """The correlation of neighbouring residuals' signs, in the order of rows that has the most.

    A row that expects less than one event counts for less.
    """
    weights = np.minimum(rates.exposure * rates.family.variance(predictor), 1)
    signs = np.sign(rates.errors(predictor))
    signs = weights * (signs - np.average(signs, weights=weights))
    products = max(signs[order[1:]] @ signs[order[:-1]] for order in orders)
    return float(products / (signs @ signs or 1.0))


def scores_along(path: Sequence[RemlTerms]) -> Array:
    """REML's criterion along a path of fits, each with its own dispersion.

    Every change in the misfit is divided by the dispersion at which it happens, so the slope is
    everywhere that of REML at the dispersion there. Between two fits that is their logarithmic
    mean, which for Gaussian data gives the likelihood with the variance at its best.
    """
    misfits, log_determinants, dispersions = np.transpose(
        [(each.misfit, each.log_determinants, each.scatter.dispersion) for each in path]
    )
    between = dispersions[:-1] * exprel(np.diff(np.log(dispersions)))
    changes = np.r_[misfits[0] / dispersions[0], np.diff(misfits) / between]
    return changes.cumsum() + log_determinants


def count_candidates(path: Sequence[RemlTerms]) -> int:
    """How many of the fits, at falling lam, to choose among.

    Scatter that grows faster than the mean, or one wild count, is likelier as a rough trend than as
    noise of one dispersion. So the rough fits are left out if the criterion has a minimum among the
    smooth ones, and the residuals there look like noise.
    """
    scores = scores_along(path)
    is_smooth = [each.scatter.edf_share < _ROUGH for each in path]
    n_smooth = int(np.logical_and.accumulate(is_smooth).sum())
    dips = [i for i in range(min(n_smooth, len(path) - 1)) if scores[i] <= scores[i + 1]]
    if not dips or scores.argmin() < n_smooth:
        return len(path)
    best = min(dips, key=lambda i: scores[i])
    return best + 2 if path[best].persistence < _MISSED_CURVE else len(path)


def best_along(path: Sequence[RemlTerms]) -> int:
    """The position of the chosen fit, among those at falling lam."""
    return int(scores_along(path[: count_candidates(path)]).argmin())
