"""The rates that have no fit, and the fits that are probably not what was wanted."""

import numpy as np
from scipy.linalg import null_space, orth
from scipy.optimize import linprog

from .._checks import check_number, name_rows
from .._solver.criteria.rate_criteria import RateFit
from .._solver.criteria.table import Choice
from .._solver.fitting.covariates import Regression
from .._solver.fitting.penalised_rates import Rates
from .._typing import Array, Mask
from .._warnings import FitWarning, warn

_MOST_EVENTS = 1e12  # in a row; beyond it, rounding in the deviance rivals the noise
_NO_MOVE = 1e-9  # of a row along a free direction of length 1; less is rounding
_SAMPLE = 500  # rows, which mostly suffice to show that no direction escapes
_FAR_LESS_LIKELY = 20  # in -2 log likelihood: odds of 22,000 to 1


def check_dispersion(dispersion: object, family: str) -> float | None:
    """The option as a number, or None if it is to be estimated."""
    if not isinstance(dispersion, str):
        given = check_number(dispersion, "dispersion", 0, np.inf, closed="()")
    elif dispersion == "auto":
        given = None
    else:
        raise ValueError(f"dispersion must be a positive number or 'auto', not {dispersion!r}.")
    if family == "gaussian" and given != 1:
        raise ValueError(
            f"dispersion={dispersion!r} is for family='poisson' or 'binomial'. With "
            "family='gaussian' the variance of the noise is always estimated: see sigma_."
        )
    return given


def check_counts(rates: Rates, regression: Regression, lam: float | None, seen: Mask) -> None:
    """Refuse rates whose fit is not finite. `seen` says which of the user's rows they are."""

    def rows(mask: Mask) -> str:
        return name_rows(mask, np.flatnonzero(seen))

    family = rates.family
    if (too_many := rates.y * rates.exposure > _MOST_EVENTS).any():
        raise ValueError(
            f"y times sample_weight is over {_MOST_EVENTS:g} events in rows {rows(too_many)}. y "
            "must be events / exposure. If it is, smooth its logarithm with family='gaussian'."
        )
    if not 0 < rates.overall < family.highest:
        raise ValueError(
            f"Every observed y is {rates.overall:g}, so the trend of family={family.name!r} is "
            "infinite on the link scale. Pool these rows with others in which y varies."
        )
    free = np.vstack([regression.at_rows(regression.prior.null_space()), regression.columns[:-1]])
    if (escaping := escaping_rows(rates, free.T)).any():
        raise ValueError(
            f"family={family.name!r} has no finite fit: the covariates, or the polynomial that "
            f"the penalty leaves free, can fit y ever more closely in rows {rows(escaping)}, where "
            f"it is {'0' if family.highest == np.inf else '0 or 1'}, at no cost in the others. "
            "Lower the order, or drop the covariate that singles them out."
        )
    if lam == 0:
        at_own_time = regression.at_rows(regression.pooled.y[-1])
        extreme = (at_own_time == 0) | (at_own_time > family.highest * (1 - 1e-14))
        if extreme.any():
            raise ValueError(
                f"lam=0 follows every rate, and those in rows {rows(extreme)} are infinite on the "
                "link scale. Give a positive lam."
            )


def escaping_rows(rates: Rates, free: Array) -> Mask:
    """Those that an unpenalised direction takes toward their y of 0 or 1, moving no other row.

    The likelihood rises for ever along it. The columns of `free` span the unpenalised predictors.
    """
    outward = (rates.y == rates.family.highest).astype(float) - (rates.y == 0)
    nobody = np.zeros(len(outward), bool)
    if not outward.any():
        return nobody
    free = orth(free / np.linalg.norm(free, axis=0))
    if not outward.all():
        free = free @ null_space(np.linalg.qr(free[outward == 0], mode="r"), rcond=_NO_MOVE)
    if not free.shape[1]:
        return nobody
    moves = free * outward[:, None]
    sample = moves[:: len(moves) // _SAMPLE + 1]
    if np.linalg.matrix_rank(sample) == free.shape[1] and not _can_gain(sample).any():
        return nobody
    return _can_gain(moves)


def _can_gain(moves: Array) -> Mask:
    """The rows that gain in the best combination of the columns under which none loses."""
    moves = moves / np.abs(moves).max()
    best = linprog(-moves.sum(axis=0), -moves, np.zeros(len(moves)), bounds=(-1, 1))
    return moves @ best.x > 1e-6  # above the solver's own tolerance


def review_rate_choice(fit: RateFit, choice: Choice, criterion: str, dispersion: float) -> None:
    """Warn if the lam that a criterion chose is doubtful."""
    name = f"lam={criterion!r}"
    if choice.at_bound[0] and fit.lam < np.inf:
        warn(
            FitWarning,
            f"{name} falls without end as lam does: the events are too few, or too sharply "
            "bunched, to choose it. The bands mean little. Give lam.",
        )
    elif criterion != "reml":
        rigid = RateFit.at(fit.rates, fit.regression, np.inf)
        if fit.score("reml", dispersion) > rigid.score("reml", dispersion) + _FAR_LESS_LIKELY:
            warn(
                FitWarning,
                f"{name} chose a curve that chases single events, as it can when counts are "
                "small. Use lam='reml'.",
            )
