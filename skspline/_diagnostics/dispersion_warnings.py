"""Counts that scatter more than their fit allows for, at random or by the day of the week.

A fit whose lam was chosen at too low a dispersion follows the scatter, and leaves little of it in
its residuals. So if it is rough, the scatter is measured about a stiffer one.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import chdtr, chdtri, comb

from .._solver.criteria.rate_criteria import RateFit, stiffer_fit
from .._solver.fitting.dispersion import Scatter
from .._solver.fitting.penalised_rates import Rates
from .._solver.sweeps.jobs import ONE_SERIES
from .._time.axis import TimeAxis
from .._time.seasons import calendar_periods
from .._typing import Array, Index
from .._warnings import FitWarning, warn

_FALSE_ALARMS = 1e-3  # of each test
_CLEAR_EXCESS = 1.5  # times the dispersion in use; a 95% band then covers 89%
_ROUGH = 0.1  # edf / n; a smoother fit keeps nine tenths of the scatter in its residuals
_ROUGHEST_TREND = 0.9  # edf / n; a nation's deaths at each age take up to 0.88
_FEWEST_TO_JUDGE = 10  # rows; with fewer, a sharp feature can't be told from scatter
_FEWEST_TO_ESTIMATE = 5  # degrees of freedom; with these, a 95% band already covers only 89%
_KEPT = 0.8  # of the squares; the rest may be sharp features, such as infancy or a cohort
_SPARSE = 3  # events in an average row; with fewer, overdispersed counts are mostly 0
_KEPT_OF_SPARSE = 0.97  # enough to drop one spike in a hundred rows
_DEGREES = (2, 6)  # of the differences; the second keeps 4e-7 of the power at a period of 12 steps
_FEW_EVENTS = 0.5  # expected in a row; with fewer it is mostly 0, whatever the dispersion
_DAILY = (150, 367)  # steps in a year, from three days a week to seven
_FEWEST_WEEKS = 4  # with fewer, no pattern can pass the test
_STIFF_WEEKS = 3  # the period that a fit halves, if it is to take in about 1% of a week's
_UNCLIPPED = 0.7  # of the residuals; a few peaks that fall on like days must not make a pattern
_ROUNDING = 1e-9  # of a residual on the link scale; a fit is no more exact
_CLEAR_PATTERN = 0.2  # of the squared residuals; less widens the bands by about a tenth at most


def review_estimate(scatter: Scatter, lam_was_chosen: bool, roughest: float) -> None:
    """Refuse, or warn of, an estimate of the dispersion that rests on next to nothing.

    `roughest` is the largest edf / n at which a chosen lam passes.
    """
    left = scatter.degrees_of_freedom
    if left < 0.5 and not lam_was_chosen:
        raise ValueError(
            "dispersion='auto' has nothing to go on, since at this lam the fit follows every "
            "count. Give a larger lam, or dispersion as a number."
        )
    if lam_was_chosen and scatter.edf_share > roughest:
        warn(
            FitWarning,
            "With dispersion='auto' the fit still follows most of the scatter, so it can't tell "
            "the counts' noise from their trend, and dispersion_ may be much too low. If the trend "
            "should be smoother, give lam, or fit their logarithms with family='gaussian'.",
        )
    elif left < _FEWEST_TO_ESTIMATE:
        warn(
            FitWarning,
            f"dispersion='auto' rests on {left:.1f} degrees of freedom, so the bands may be much "
            "too narrow. Give dispersion as a number if you know it.",
        )


def may_hide_scatter(scatter: Scatter, given: float) -> bool:
    """Whether a fit whose lam was chosen at the `given` dispersion calls for a stiffer one."""
    return scatter.edf_share > _ROUGH or scatter.dispersion > _CLEAR_EXCESS * given


def review_scatter(
    rates: Rates,
    predictor: Array,
    scatter: Scatter,
    given: float,
    orders: Iterable[Index],
    along: Callable[[Iterable[float]], float] = min,
) -> None:
    """Warn if the counts scatter about the predictor clearly more than the `given` dispersion.

    Each of the `orders` sorts the rows along one coordinate, and `along` picks the scatter of one.
    """
    left = scatter.degrees_of_freedom
    if left < 1:
        return
    limit = given * max(_CLEAR_EXCESS, chdtri(left, _FALSE_ALARMS) / left)
    if scatter.dispersion <= limit:
        return
    local = along(_local_scatter(rates, predictor, order) for order in orders)
    # Differences see the quickest scatter, of which a fit takes about the square of edf / n.
    if local <= limit * (1 - scatter.edf_share**2):
        return
    ratio = scatter.dispersion
    warn(
        FitWarning,
        f"The counts vary about {ratio:,.{int(ratio < 10)}f} times as much as "
        f"family={rates.family.name!r} allows, but dispersion={given:g}, so the fit may follow "
        "noise and its bands are too narrow. Check that y is events / exposure. If it is, use "
        "dispersion='auto'.",
    )


def _local_scatter(rates: Rates, predictor: Array, order: Index) -> float:
    """The dispersion by differences of residuals, which are blind to a curve that the fit missed.

    Low differences pass over its corners, and high ones over its waves.
    """
    variances = rates.family.variance(predictor)
    expected = rates.exposure * variances
    rows = order[expected[order] > min(_FEW_EVENTS, expected.mean() / 2)]
    if len(rows) < _FEWEST_TO_JUDGE:
        return 0.0
    exposure = rates.exposure[rows]
    if expected.mean() < _SPARSE:  # the excess is then in a few rows, which the deviance plays down
        residuals, kept = rates.errors(predictor)[rows] / np.sqrt(variances[rows]), _KEPT_OF_SPARSE
    else:
        residuals, kept = rates.residuals(predictor)[rows] / np.sqrt(exposure), _KEPT

    def by_differences(degree: int) -> float:
        spreads = np.convolve(1 / exposure, comb(degree, np.arange(degree + 1)) ** 2, "valid")
        squares = np.sort(np.diff(residuals, degree) ** 2 / spreads)
        of_normal_noise = chdtr(3, chdtri(1, 1 - kept)) / kept
        return float(squares[: int(kept * len(squares))].mean() / of_normal_noise)

    return min(map(by_differences, _DEGREES))


def review_trend_scatter(fit: RateFit, given: float | None, lam_was_chosen: bool) -> None:
    if given is None:
        review_estimate(fit.scatter, lam_was_chosen, _ROUGHEST_TREND)
        return
    if lam_was_chosen and may_hide_scatter(fit.scatter, given):
        fit = stiffer_fit(fit)
    review_scatter(fit.rates, fit.optimum.predictor, fit.scatter, given, [fit.rows_in_time()])


def _week_of(axis: TimeAxis) -> int | None:
    """Its steps, if they are days. Plain numbers may be."""
    if not axis.gridded:
        return None
    if axis.per_year is None:
        return 7
    return round(calendar_periods(axis)[0]) if _DAILY[0] < axis.per_year < _DAILY[1] else None


def review_weekdays(fit: RateFit, axis: TimeAxis, steps: Array) -> None:
    """Warn of a weekly pattern that the trend follows, or that is much of the scatter about it."""
    week, regression = _week_of(axis), fit.regression
    if week is None or np.ptp(steps) + 1 < _FEWEST_WEEKS * week:
        return
    weights = fit.working.row_weights()[0]
    frequency = 2 * np.sin(np.pi / (_STIFF_WEEKS * week))
    stiff = weights.sum() / regression.n_knots / frequency ** (2 * regression.prior.order)
    could_follow = fit.lam < stiff
    predictor = fit.optimum.predictor
    if could_follow:
        (predictor,) = fit.working.fitted(ONE_SERIES, np.array([stiff]))

    roots = np.sqrt(weights)
    residuals = roots * (fit.working.y[0] - predictor)
    most = np.quantile(np.abs(residuals), _UNCLIPPED)
    if most < _ROUNDING * roots.mean():
        return
    residuals = residuals.clip(-most, most)
    errors = roots * (residuals - np.average(residuals, weights=roots))
    day = np.rint(steps).astype(np.intp) % week
    totals, squares, expected = (np.bincount(day, each) for each in (errors, errors**2, weights))
    # Each day's total against its own errors, which allows for any dispersion.
    seen = squares > 0
    if (totals[seen] ** 2 / squares[seen]).sum() <= chdtri(week - 1, _FALSE_ALARMS):
        return
    share = (totals[seen] ** 2 / expected[seen]).sum() / (errors**2 / weights).sum()
    if could_follow or share > _CLEAR_PATTERN:
        warn(
            FitWarning,
            f"The counts have a pattern that repeats every {week} steps, as by the day of the "
            f"week, and the fit takes it for {'trend' if could_follow else 'noise'}. Add to X a "
            "column of 0 and 1 for each day but one, and leave out days that never have a count. "
            "Or fit weekly totals.",
        )
