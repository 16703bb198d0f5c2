"""Warnings about the covariates, seasons and bands of the regressors and forecasters.

What their residuals show is in `residual_patterns`.
"""

import numpy as np

from .._solver.fitting.penalised_rates import Rates
from .._solver.fitting.posterior import Posterior
from .._time.axis import TimeAxis
from .._time.seasons import calendar_periods
from .._typing import Array
from .._warnings import FitWarning, warn

_WIDE = 2  # standard error on the link scale: the band then spans a factor of e**8, or 3,000
_RULED_OUT = 20  # deviance of one row: that of no events where ten are expected


def warn_of_near_collinearity() -> None:
    warn(
        FitWarning,
        "Some covariates are nearly collinear, with each other or with the trend, so rounding "
        "blurs or drops what tells them apart. Centre them before taking powers, or drop one that "
        "repeats others.",
        topic="collinear covariates",
    )


def review_covariate_count(n_covariates: int, n_rows: int) -> None:
    """The level takes one row, and each covariate another."""
    if n_covariates >= n_rows - 1:
        warn(
            FitWarning,
            "The covariates fit y exactly, as there are no more rows than coefficients. The "
            "intervals mean nothing. Use fewer covariates.",
            topic="exact covariates",
        )


def review_new_covariates(fitted: Array, new: Array) -> None:
    """Warn if a covariate (covariate, time) leaves the one value that it had in the fit."""
    only_value = fitted[:, :1]
    is_new = (fitted == only_value).all(axis=1) & (new != only_value).any(axis=1)
    if is_new.any():
        warn(
            FitWarning,
            f"The covariates at positions {np.flatnonzero(is_new).tolist()} (not counting the "
            "time) never varied in the fit, so their effect is unknown and their new values change "
            "nothing. Fit rows in which they vary, or drop them.",
            topic="constant covariate",
        )


def warn_of_short_season(period: float, cycles_needed: float, span: float) -> None:
    warn(
        FitWarning,
        f"A seasonal_period of {period:g} or more is left out: it needs data over {cycles_needed} "
        f"cycles, and the fitted rows span {span:g} steps.",
        topic="short season",
    )


def review_periods_of_peaks(periods: tuple[float, ...], axis: TimeAxis) -> None:
    """For a series with sharp seasonal peaks, which a rounded period misses in time."""
    for exact in calendar_periods(axis):
        if exact not in periods and round(exact) in periods:
            warn(
                FitWarning,
                f"y has sharp seasonal peaks, and a seasonal_period of {round(exact)} slips "
                f"against the calendar's {exact:.2f}, so the forecast may miss them. Use "
                "seasonal_period='auto'.",
                topic="slipping peaks",
            )


def warn_of_refit(reason: str) -> None:
    """For an update that could not keep the models' weights."""
    warn(FitWarning, f"The new values {reason}, so the models were weighed anew.")


def steps_with_loose_bands(rates: Rates, predictor: Array, fit: Posterior, steps: Array) -> Array:
    """Deep in a stretch without events, where the band reaches rates that the row rules out."""
    extreme = (rates.y == 0) | (rates.y == rates.family.highest)
    if not extreme.any():
        return np.empty(0)
    _, (variances,) = fit.regression.influence(fit.series, fit.lams)
    std = np.sqrt(variances)
    far_limit = predictor + np.where(rates.y == 0, 2, -2) * std
    return steps[extreme & (std > _WIDE) & (rates.deviances(far_limit) > _RULED_OUT)]


def warn_of_loose_bands() -> None:
    warn(
        FitWarning,
        "Deep in a long stretch where y is all 0, or all 1, these intervals reach rates that the "
        "data rule out: the normal approximation fails there. The trend is sound. Use order=1 or "
        "a larger lam, or leave that stretch out.",
        topic="loose bands",
    )
