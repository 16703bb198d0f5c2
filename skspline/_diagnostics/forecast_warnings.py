"""Warnings about the covariates, seasons and bands of the regressors and forecasters.

What a model has missed shows in its standardised one-step errors, which should be white.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._solver.fitting.penalised_rates import Rates
from .._solver.fitting.posterior import Posterior
from .._time.axis import TimeAxis
from .._time.seasons import calendar_periods
from .._typing import Array
from .._warnings import FitWarning, warn

_WIDE = 2  # standard error on the link scale: the band then spans a factor of e**8, or 3,000
_RULED_OUT = 20  # deviance of one row: that of no events where ten are expected

_LONGEST_PERIOD = 400  # steps: a year of days, with room to spare
_FEWEST_CYCLES = 2.5  # so that a period's correlation rests on more than a cycle of pairs
SEASON_WINDOW = 1500  # the latest steps, in which a season is looked for: about four such years
FEWEST_ERRORS = 14  # with fewer, even a correlation of 0.7 passes for chance
_FEWEST_YEARS = 100  # of yearly data, which have no season but may show a cycle
_FEWEST_UNDATED = 24  # rows without a calendar: two years, if they are months
_FALSE_ALARMS = 0.003  # the share of white series that get a warning
_CLEAR_CORRELATION = 0.2  # of neighbours, at which the standard error of a mean is 22% larger
_STRONG_SEASON = 0.3  # autocorrelation at the period, which then explains 9% of the variance
_AS_STRONG = 0.85  # the share of the strongest period's strength at which a divisor of it will do
_MOST_PERSISTENCE = 0.8  # that Bartlett's formula is given, since it is infinite at 1
_NEAR_A_YEAR = 0.05  # relative: 50 to 54 weeks are a year, but 11 or 13 months are not
_UNCLIPPED = 0.95  # the share of the errors; two outliers would otherwise make a period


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


class Errors(NamedTuple):
    """About their mean, with a mean square of 1."""

    steps: Array
    values: Array

    @classmethod
    def of(cls, fit: Posterior) -> "Errors | None":
        """At the likeliest lam. None if they are too few to judge, or only rounding."""
        regression = fit.without_covariates()
        if fit.estimate.rss[0] <= regression.rounding_floor[0]:
            return None
        values = regression.whitened(fit.lams[:1]).errors[0, -1]
        known = np.flatnonzero(values)  # holes and the diffuse start have 0
        if len(known) < FEWEST_ERRORS:
            return None
        values = values[known]
        values -= values.sum() / len(values)
        rank = int(_UNCLIPPED * (len(known) - 1))
        limit = np.partition(np.abs(values), rank)[rank]
        values = np.minimum(np.maximum(values, -limit), limit)
        values -= values.sum() / len(values)
        scale = np.sqrt(values @ values / len(values))
        return cls(regression.prior.knots[known], values / scale) if scale > 0 else None

    def persistence(self) -> float:
        """The correlation of neighbours."""
        return float(self.values[1:] @ self.values[:-1] / len(self.values))

    def are_correlated(self) -> bool:
        """Positively, and clearly so."""
        by_chance = -ndtri(_FALSE_ALARMS) / np.sqrt(len(self.values))
        return bool(self.persistence() > max(by_chance, _CLEAR_CORRELATION))

    def period(self, per_year: float | None) -> int | None:
        """That of a strong season, in steps."""
        products, pairs = self._lagged_sums()
        longest = min(int(len(pairs) / _FEWEST_CYCLES), _LONGEST_PERIOD)
        if longest < 2:
            return None
        lags = np.arange(2, longest + 1)
        correlations = products / pairs
        if correlations[2 : longest + 1].max() <= _STRONG_SEASON:
            return None
        # Persistent errors have larger autocorrelations by chance (Bartlett's formula for AR(1)).
        persistence = min(max(self.persistence(), 0.0), _MOST_PERSISTENCE)
        variances = (1 + persistence**2) / (1 - persistence**2) / pairs[lags]
        by_chance = -ndtri(_FALSE_ALARMS / len(lags)) * np.sqrt(variances)
        strong = correlations[lags] > np.maximum(by_chance, _STRONG_SEASON)
        # A season comes back after a dip, where persistence only fades.
        has_dipped = np.minimum.accumulate(correlations)[lags] < 0
        periods = lags[strong & has_dipped]
        if not len(periods):
            return None

        # All the multiples of a period together tell it from its neighbours.
        strengths = np.array([products[m::m].sum() / pairs[m::m].sum() for m in periods])
        best = strengths.argmax()
        will_do = (periods[best] % periods == 0) & (strengths >= _AS_STRONG * strengths[best])
        period = int(periods[will_do].min(initial=periods[best]))
        if per_year is not None and abs(period / per_year - 1) < _NEAR_A_YEAR:
            return round(per_year)
        is_a_cycle = per_year is not None and 1 < per_year < period  # no season outlasts the year
        return None if is_a_cycle else period

    def _lagged_sums(self) -> tuple[Array, Array]:
        """For each lag from 0, the sum of the errors' products, and their number or at least 1."""
        places = np.rint(self.steps - self.steps[0]).astype(np.intp)
        span = places[-1] + 1
        on_grid = np.zeros((2, span))
        on_grid[0, places] = self.values
        on_grid[1, places] = 1.0
        products, pairs = (np.correlate(each, each, "full")[span - 1 :] for each in on_grid)
        return products, np.maximum(pairs, 1.0)


def may_show_season(axis: TimeAxis, n_rows: int) -> bool:
    if not axis.gridded or n_rows < FEWEST_ERRORS:
        return False
    per_year = axis.per_year
    if per_year is None:
        return n_rows >= _FEWEST_UNDATED
    return per_year > 1 or n_rows >= _FEWEST_YEARS


def warn_of_missed_season(period: int) -> None:
    warn(
        FitWarning,
        f"The one-step residuals are strongly seasonal, with a period of {period} steps, which "
        f"the forecasts leave out. Use AutoSplineForecaster(seasonal_period={period}), or give "
        "CubicSplineForecaster that option.",
        topic="season",
    )


def warn_of_correlated_cycle() -> None:
    warn(
        FitWarning,
        "The cycle is autocorrelated, but these bands and intervals take it for white noise, so "
        "they are too narrow. On a regular grid, HPSplineTrend(noise_ar='auto') allows for that, "
        "with the same trend.",
        topic="cycle",
    )
