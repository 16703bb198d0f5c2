"""Signs that the lam which the data chose is not the one that a person would.

A check of a search needs a cheap symptom and then a costlier confirmation, so that sound fits pay
little and seldom warn. The thresholds are round numbers, each given with what it amounts to.
Together they warn on under 2% of series drawn from the model: see `test_false_alarms_are_rare`.
Those for what shows in a plot were set on the pictures of `benchmarks/warning_rates.py`.
"""

from math import sqrt

import numpy as np

from .._solver.criteria.table import CRITERIA, Choice, choose, scorer
from .._solver.fitting.likelihood import DenseNoise, Problem
from .._solver.priors.kalman_prior import KalmanPrior
from .._typing import Array, Index
from .._warnings import FitWarning, warn

_SAMPLE = 48  # series of a batch: a fault in a fifth of the batch is missed 1 time in 500
_WIDESPREAD = 0.05  # of the series; fewer may be those false alarms

# A curve through every point.
_NEARLY_ALL = 0.2  # lam times the penalty's largest eigenvalue, over a weight: 93% of the edf
_FEWEST_POINTS = 12  # beyond the order, which leave ten bends to take a variance of
_NOISY = 1.5  # what two more differences do to a variance: 12 for white noise, 0 for a smooth curve
# In the units of _NEARLY_ALL: no noise, a little, and ever more.
_TRIAL_LAMS, _LITTLE_NOISE = np.array([[1e-3, 1.6, 8, 30, 200, 2e3, 3e4, 1e6]]), 1
_AS_GOOD = 4.0  # in -2 log likelihood: about the 5% point of a likelihood ratio test
_VISIBLE = 0.03  # of the range: a rise or fall that shows in a plot
# Rises and falls that make a series look rough: one in four points, but within these limits.
_POINTS_PER_SWING, _SWINGS = 4, (6, 12)  # a population with two baby booms has up to 11
_LONGEST_SWING = 20  # points, on average; longer ones look like a curve, however many there are

# A pattern in the residuals.
_CORRELATED = 3.5  # standard errors of their first autocorrelation; white noise: 1 in 4,000
_FEWEST_FOR_CORRELATION = 50  # with fewer points, that takes a correlation above 0.5
_LONG_SERIES = 20_000  # points, from which the sweep for residuals is spared if a scan has one dip
_MOST_RIVALS = 3  # series of a batch for which one is sought, as each takes a search of its own
_CLEAR_CORNER = 0.55  # the V-curve is 2 at both ends, and about 1.25 along plain noise
_NEARLY_STRAIGHT = 6.5  # degrees of freedom: a line, and a chance bend or two
# Points to a degree of freedom, for a rival to be a smooth. To follow a season of 12 steps takes
# one in 1.5 to 4, and a trend through such a season is a sound answer, unless it is flat.
_SMOOTH_RIVAL, _SMOOTHER_THAN_DATA = 4.0, 2.5
_FLAT = 0.05  # the share of the variance that a curve explains

# Two minima, in -2 log likelihood.
_CLOSE = 8.0  # how much worse than the chosen one a rival may be: 1 / 55 as likely
_BARRIER = 6.0  # the least rise between the two, above the worse: to 1 / 20 as likely

# An `asymmetry` beyond these is meant to ignore peaks, or dips, not to bound the noise.
_BASELINE_BELOW, _BASELINE_ABOVE = 0.1, 0.98


def is_widespread(count: int, among: int) -> bool:
    """Whether enough series show a fault to warn of it."""
    return count >= max(1, _WIDESPREAD * among)


def share_of_series(count: int, among: int) -> str:
    return "" if among == 1 else f" for about {count / among:.0%} of the series"


def warn_of_order_zero(problem: Problem) -> None:
    """Before a search. Only unequal weights can tell white noise from a white trend."""
    if len(np.unique(problem.row_weights()[~np.isnan(problem.y)])) < 2:
        warn(
            FitWarning,
            "At order 0 the trend and the noise are both white, so the data can't choose lam. "
            "Give lam or smoothness.",
        )


def warn_of_zero_ddr(lams: Array) -> None:
    if (lams == 0).any():
        warn(
            FitWarning,
            "lam='ddr' came out as 0, so the trend is the data. This estimator is noisy; "
            "lam='reml' is more reliable.",
        )


def warn_of_supple_baseline(rule: float | str, asymmetry: float | None) -> None:
    """Of a lam that `rule` chose. An envelope may well follow the data, but a baseline must not."""
    if asymmetry is None or not _BASELINE_BELOW < asymmetry < _BASELINE_ABOVE:
        warn(
            FitWarning,
            f"lam={rule!r} follows the data, so the baseline may rise into the peaks. Give a lam "
            "that is too stiff for them, such as period_to_lam(10 * the widest peak's width in "
            "points).",
        )


def review_choice(problem: Problem, choice: Choice, criterion: str, rule: float | str) -> None:
    """Of a choice for each series, or one for them all. `rule` is the user's word for it."""
    lams, scan = choice.lams, choice.scan
    if scan is None or problem.prior.order == 0:
        return
    n_series = len(problem.y)
    pooled = len(lams) < n_series
    if n_series > 1:
        sample = np.unique(np.linspace(0, n_series - 1, _SAMPLE).astype(np.intp))
        problem, lams = problem.take(sample), np.broadcast_to(lams, n_series)[sample]
        scan = scan if pooled else (scan[0][sample], scan[1][sample])
    _, scores = scan
    if _warns_of_interpolation(problem, lams, rule):
        return
    if not CRITERIA[criterion].finds_corner:
        if not _warns_of_pattern(problem, lams, scores, rule):
            _warn_of_two_minima(problem, lams, scan, rule)
    elif scores.min(axis=1).max() > _CLEAR_CORNER * (n_series if pooled else 1):
        # Correlated residuals are what it is meant to leave. But a chance bend or two over the
        # whole series can make a shallow corner, at which the curve is nearly straight.
        _warns_of_pattern(problem, lams, scores, rule, most_edf=_NEARLY_STRAIGHT)


def _warns_of_interpolation(problem: Problem, lams: Array, rule: float | str) -> bool:
    """Of a curve that goes through every point, although the points are not smooth."""
    stats, order = problem.stats, problem.prior.order
    close = lams < _NEARLY_ALL / 4**order * stats.weight / np.maximum(stats.n_observed, 1)
    if not np.count_nonzero(close):
        return False
    suspects = np.flatnonzero(close & (stats.n_observed >= _FEWEST_POINTS + order))
    count = sum(_looks_rough(problem, row) and _is_noisy(problem, row) for row in suspects)
    if not is_widespread(count, len(lams)):
        return False
    if rule == "mle":  # a forecaster's word, whose remedies are others
        remedy = "To forecast, use AutoSplineForecaster or damping='auto'; to smooth, give lam."
    else:
        others = [name for name, row in CRITERIA.items() if row.is_steady and name != rule]
        remedy = (
            f"Try lam={', '.join(map(repr, others))}, or a number such as period_to_lam(20), or "
            "WhittakerRegressor's noise_ar='auto'."
        )
    warn(
        FitWarning,
        f"lam={rule!r} chose a curve through every point{share_of_series(count, len(lams))}, "
        "although the data are not smooth. A criterion does that when the noise is correlated, or "
        f"the series has a short cycle or wanders at every step. {remedy}",
        topic="interpolation",
    )
    return True


def _looks_rough(problem: Problem, row: np.intp) -> bool:
    """Whether a series visibly rises and falls, again and again, about its usual slope."""
    y = _observed_in_time(problem, row, problem.y[row])
    steps = np.diff(y)
    steps -= np.median(steps)
    turns = np.flatnonzero(np.diff(steps > 0, prepend=steps[0] <= 0))
    count = np.count_nonzero(np.abs(np.add.reduceat(steps, turns)) > _VISIBLE * np.ptp(y))
    enough = np.clip(len(y) / _POINTS_PER_SWING, *_SWINGS)
    return bool(count >= max(enough, len(y) / _LONGEST_SWING))


def _is_noisy(problem: Problem, row: np.intp) -> bool:
    """Whether a series is rough, and a little noise under large shocks does not explain that.

    If it does, the data are close to their trend, and to go through them does little harm.
    """
    stats, order = problem.stats, problem.prior.order
    shocks = np.diff(_observed_in_time(problem, row, problem.y[row]), order)
    bends = shocks[2:] - 2 * shocks[1:-1] + shocks[:-2]
    rounding = 1e-10 * stats.largest[row]
    if not _std(bends) > sqrt(_NOISY) * _std(shocks) + rounding:
        return False
    lams = stats.weight[row] / stats.n_observed[row] / 4**order * _TRIAL_LAMS
    (deviances,) = scorer(problem.take(slice(row, row + 1)), "reml")(lams)
    return not deviances[_LITTLE_NOISE] < deviances.min() + _AS_GOOD


def _std(values: Array) -> float:
    """NumPy's own takes several times as long on a short series."""
    centred = values - values.sum() / len(values)
    return sqrt(centred @ centred / len(values))


def _observed_in_time(problem: Problem, row: np.intp, values: Array) -> Array:
    seen = ~np.isnan(problem.y[row])
    if problem.weights is not None:
        seen &= problem.weights[row] > 0
    if problem.index is None:
        return values[seen]
    knots = problem.index[row] if problem.has_own_knots else problem.index
    return values[seen][np.argsort(knots[seen], kind="stable")]


def _warns_of_pattern(
    problem: Problem, lams: Array, scores: Array, rule: float | str, most_edf: float = np.inf
) -> bool:
    """Of correlated residuals, if the fit that predicts the points best follows much more."""
    expects_correlation = isinstance(problem, DenseNoise) or isinstance(problem.prior, KalmanPrior)
    if expects_correlation or problem.y.shape[1] > _LONG_SERIES and not _dips_twice(scores):
        return False
    suspects = _with_correlated_residuals(problem, lams)
    if not is_widespread(len(suspects), len(lams)):
        return False
    for row in suspects[:_MOST_RIVALS]:
        one, lam = problem.take(slice(row, row + 1)), lams[row]
        (rival,) = choose(one, "gcv").lams
        edfs = _very_different_edfs(one, lam, rival) if rival < lam else None
        if edfs and edfs[0] <= most_edf and _is_worth_offering(one, lam, edfs[1]):
            warn(
                FitWarning,
                f"lam={rule!r} chose a stiff curve{share_of_series(len(suspects), len(lams))} (lam="
                f"{lam:.3g}, {edfs[0]:.0f} degrees of freedom) that leaves a pattern in the "
                f"residuals. A rival fit with {edfs[1]:.0f} follows it: if it is signal, such as a "
                f"season, pass lam={rival:.3g} or lam='gcv'. If it is correlated noise, give this "
                "lam, or use WhittakerRegressor's noise_ar.",
                topic="rival",
            )
            return True
    return False


def _is_worth_offering(one: Problem, lam: float, rival_edf: float) -> bool:
    """Whether someone who asked for a smooth of one series might prefer a supple rival."""
    points_each = one.stats.n_observed[0] / rival_edf
    if not _SMOOTHER_THAN_DATA <= points_each < _SMOOTH_RIVAL:
        return bool(points_each >= _SMOOTH_RIVAL)
    seen = one.row_weights() > 0
    curve = one.fitted(np.zeros(1, np.intp), np.array([lam]))
    return bool(curve[seen].var() < _FLAT * one.y[seen].var())


def _with_correlated_residuals(problem: Problem, lams: Array) -> list[np.intp]:
    series = np.flatnonzero(problem.stats.n_observed >= _FEWEST_FOR_CORRELATION)
    if not len(series):
        return []
    residuals = problem.y[series] - problem.fitted(series, lams[series])
    if problem.weights is not None:
        residuals *= np.sqrt(problem.weights[series])
    found = []
    for row, own in zip(series, residuals):
        own = _observed_in_time(problem, row, own)
        total = max(own @ own, 1e4 * problem.rounding_floor[row])  # rounding has patterns too
        if own[1:] @ own[:-1] * np.sqrt(len(own)) > _CORRELATED * total:
            found.append(row)
    return found


def _very_different_edfs(one: Problem, lam: float, rival: float) -> tuple[float, float] | None:
    """The degrees of freedom of two fits to one series, if one has over twice the other's.

    It must have 4 more again, since two nearly straight fits look alike at any ratio.
    """
    _, (edf, rival_edf), _ = one.residual_sums(np.zeros(2, np.intp), np.array([lam, rival]))
    return (edf, rival_edf) if max(edf, rival_edf) > 2 * min(edf, rival_edf) + 4 else None


def _warn_of_two_minima(
    problem: Problem, lams: Array, scan: tuple[Array, Array], rule: float | str
) -> None:
    log_grid, scores = scan
    if not _dips_twice(scores):
        return
    places = _second_minima(scores)
    suspects = np.flatnonzero(places >= 0)
    if not is_widespread(len(suspects), len(scores)):
        return
    row = suspects[0]
    rival = np.inf if places[row] == scores.shape[1] - 1 else np.exp(log_grid[row, places[row]])
    one = problem.take(slice(row, row + 1))
    edfs = _very_different_edfs(one, lams[row], rival)
    if edfs and (rival > lams[row] or _is_worth_offering(one, lams[row], edfs[1])):
        warn(
            FitWarning,
            f"lam={rule!r} has two minima that are about as good"
            f"{share_of_series(len(suspects), len(scores))}. It chose lam={lams[row]:.3g}, with "
            f"{edfs[0]:.0f} degrees of freedom. For the rival fit, with {edfs[1]:.0f}, pass "
            f"lam={rival:.3g}.",
            topic="rival",
        )


def _dips_twice(scores: Array) -> bool:
    """Whether any scan falls again after a rise, by steps that are more than ripples."""
    changes = scores[:, 1:] - scores[:, :-1]
    risen = np.logical_or.accumulate(changes > 1, axis=1)
    return bool(np.count_nonzero(risen & (changes < -1)))


def _second_minima(scores: Array) -> Index:
    """For each scan (series, point), where it has a separate minimum that is nearly as low, or -1.

    The lower edge is none, as several criteria fall steeply toward it.
    """
    places = np.arange(scores.shape[1])
    best = scores.argmin(axis=1)[:, None]
    # The highest score on the way from the best point to each other one.
    upward = np.maximum.accumulate(np.where(places >= best, scores, -np.inf), axis=1)
    downward = np.maximum.accumulate(np.where(places <= best, scores, -np.inf)[:, ::-1], axis=1)
    barrier = np.maximum(upward, downward[:, ::-1]) - scores
    rivals = (barrier > _BARRIER) & (scores < scores.min(axis=1, keepdims=True) + _CLOSE)
    where = np.where(rivals, scores, np.inf).argmin(axis=1)
    return np.where(rivals.any(axis=1) & (where > 0), where, -1)
