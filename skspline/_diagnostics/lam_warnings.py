"""Signs that the lam which a criterion chose is not the one that a person would.

The warnings of a fit that is probably not what was wanted. A function has no other voice.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from .._solver.criteria.table import Choice, choose, scorer
from .._solver.fitting.dense_noise import DenseNoise
from .._solver.fitting.likelihood import Problem
from .._solver.lam_limits import finite_lam
from .._solver.priors.kalman_prior import KalmanPrior
from .._solver.reweighting.robust_weights import REJECTED, row_medians
from .._typing import Array, Index, Mask
from .._warnings import FitWarning, warn

_NEARLY_ALL = (
    0.2  # lam times the penalty's largest eigenvalue, over a weight: 93% of the data's edf
)
_FEWEST_POINTS = 12
_NOISY = 1.5  # what two more differences do to a variance: 12 for white noise, 0 for a smooth curve
_FEWEST_FOR_CORRELATION = 50
_CORRELATED = 3.5  # standard errors of the residuals' first autocorrelation
# In the units of _NEARLY_ALL: no noise, a little, and ever more.
_TRIAL_LAMS, _LITTLE_NOISE = np.array([[1e-3, 1.6, 8, 30, 200, 2e3, 3e4, 1e6]]), 1
# In -2 log likelihood.
_AS_GOOD = 4.0
_CLOSE = 8.0  # how much worse than the chosen minimum a rival may be
_BARRIER = 6.0  # the least rise between the two, above the worse


def _std(values: Array) -> float:
    """NumPy's own takes several times as long on a short series."""
    centred = values - values.sum() / len(values)
    return sqrt(centred @ centred / len(values))


def interpolates_noise(problem: Problem, lams: Array) -> Mask:
    """The series whose curve goes through every point, although the points are not smooth."""
    facts, order = problem.survey, problem.prior.order
    close = finite_lam(lams) * 4**order * facts.n_observed < _NEARLY_ALL * facts.weight
    if not np.count_nonzero(close):
        return close
    found = close & (facts.n_observed >= _FEWEST_POINTS + order)
    for row in np.flatnonzero(found):
        y = _observed_in_time(problem, row, problem.y[row])
        shocks = np.diff(y, order)
        bends = shocks[2:] - 2 * shocks[1:-1] + shocks[:-2]
        rounding = 1e-10 * facts.largest[row]
        found[row] = _std(bends) > sqrt(_NOISY) * _std(shocks) + rounding
        if found[row]:
            found[row] = not _may_have_little_noise(problem.take(slice(row, row + 1)))
    return found


def _may_have_little_noise(problem: Problem) -> bool:
    """Whether a little noise under large shocks explains one series as well as anything does.

    The data are then close to their trend, and to go through them does little harm.
    """
    weight = problem.survey.weight / problem.survey.n_observed
    lams = weight[:, None] / 4**problem.prior.order * _TRIAL_LAMS
    (deviances,) = scorer(problem, "reml")(lams)
    return bool(deviances[_LITTLE_NOISE] < deviances.min() + _AS_GOOD)


def _observed_in_time(problem: Problem, row: int | np.intp, values: Array) -> Array:
    seen = ~np.isnan(problem.y[row])
    if problem.weights is not None:
        seen &= problem.weights[row] > 0
    if problem.index is None:
        return values[seen]
    knots = problem.index[row] if problem.has_own_knots else problem.index
    return values[seen][np.argsort(knots[seen], kind="stable")]


class Rival(NamedTuple):
    """Another lam for one series, with the effective degrees of freedom of both fits."""

    lam: float
    edf: float
    chosen_edf: float


def _if_very_different(problem: Problem, chosen: float, other: float) -> Rival | None:
    _, (chosen_edf, edf), _ = problem.residual_sums(np.zeros(2, np.intp), np.array([chosen, other]))
    rougher, smoother = max(edf, chosen_edf), min(edf, chosen_edf)
    return Rival(other, edf, chosen_edf) if rougher > 2 * smoother + 4 else None


def correlated_residuals(problem: Problem, lams: Array) -> Index:
    """The series that leave a pattern in their residuals, which a smaller lam might follow."""
    series = np.flatnonzero(problem.survey.n_observed >= _FEWEST_FOR_CORRELATION)
    if not len(series):
        return series
    residuals = problem.y[series] - problem.fitted(series, lams[series])
    if problem.weights is not None:
        residuals *= np.sqrt(problem.weights[series])
    found = []
    for row, own in zip(series, residuals):
        own = _observed_in_time(problem, row, own)
        total = max(own @ own, 1e4 * problem.rounding_floor[row])
        if own[1:] @ own[:-1] * np.sqrt(len(own)) > _CORRELATED * total:
            found.append(row)
    return np.array(found, np.intp)


def rougher_rival(problem: Problem, lam: float) -> Rival | None:
    """For one series, the fit that predicts its points best, if that follows much more."""
    (other,) = choose(problem, "gcv").lams
    return _if_very_different(problem, lam, other) if other < lam else None


def second_minima(scores: Array) -> Index:
    """For each scan (series, point), where it has a separate minimum that is nearly as low, or -1.

    The lower edge is none, as several criteria plunge toward it.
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


def rival_at(problem: Problem, lam: float, grid: Array, place: int) -> Rival | None:
    """For one series, the fit at a second minimum of its scan, if it is very different."""
    return _if_very_different(problem, lam, np.inf if place == len(grid) - 1 else grid[place])


_SAMPLE = 48  # the series of a batch that are looked at
_TELLING_SHARE = 0.05  # of them: fewer may be chance
_LONG_SERIES = 20_000  # points; its residuals are looked at only if its scan has a second dip
_CLEAR_CORNER = 0.55  # the V-curve is 2 at both ends, and about 1.25 along plain noise
_NEARLY_STRAIGHT = 6.5  # degrees of freedom
_LARGE_SHARE = 0.25
_SOME_SHARE = 0.1
_LONG_RUN = 8


def _is_telling(count: int, among: int) -> bool:
    return count >= max(1, _TELLING_SHARE * among)


def _subject(count: int, among: int) -> str:
    return "" if among == 1 else f" for about {count / among:.0%} of the series"


def review_choice(problem: Problem, choice: Choice, criterion: str) -> None:
    """Of a criterion's choice, for each series of the problem or one for them all."""
    lams, scan = choice.lams, choice.scan
    if scan is None or problem.prior.order == 0:
        return
    n_series = len(problem.y)
    pooled = len(lams) < n_series
    if n_series > 1:
        sample = np.unique(np.linspace(0, n_series - 1, _SAMPLE).astype(np.intp))
        problem, lams = problem.take(sample), np.broadcast_to(lams, n_series)[sample]
        scan = scan if pooled else (scan[0][sample], scan[1][sample])
    name = f"lam={criterion!r}"

    count = int(np.count_nonzero(interpolates_noise(problem, lams)))
    if _is_telling(count, len(lams)):
        warn(
            FitWarning,
            f"{name} chose a curve through every point{_subject(count, len(lams))}, although the "
            "data are not smooth. A criterion does that when the noise is correlated, or the "
            f"series wanders at every step. {_other_ways(criterion)}",
            topic="interpolation",
        )
        return
    _, scores = scan
    if criterion != "vcurve":
        if not _review_residuals(problem, lams, scores, name):
            _review_scan(problem, lams, scan, name)
    elif scores.min(axis=1).max() > _CLEAR_CORNER * (n_series if pooled else 1):
        # Correlated residuals are what it is meant to leave. But a chance bend or two over the
        # whole series can make a shallow corner, at which the curve is nearly straight.
        _review_residuals(problem, lams, scores, name, most_edf=_NEARLY_STRAIGHT)


def _other_ways(criterion: str) -> str:
    if criterion == "mle":
        return "To forecast, use AutoSplineForecaster or damping='auto'; to smooth, give lam."
    others = "".join(f"{each!r}, " for each in ("reml", "vcurve") if each != criterion)
    return (
        f"Try lam={others}or a number such as period_to_lam(20), or WhittakerRegressor's "
        "noise_ar='auto'."
    )


def _review_residuals(
    problem: Problem, lams: Array, scores: Array, name: str, most_edf: float = np.inf
) -> bool:
    """Return whether it warned."""
    expects_correlation = isinstance(problem, DenseNoise) or isinstance(problem.prior, KalmanPrior)
    if expects_correlation or problem.y.shape[1] > _LONG_SERIES and not _dips_twice(scores):
        return False
    suspects = correlated_residuals(problem, lams)
    if not _is_telling(len(suspects), len(lams)):
        return False
    for row in suspects[:3]:
        rival = rougher_rival(problem.take(slice(row, row + 1)), lams[row])
        if rival is not None and rival.chosen_edf <= most_edf:
            warn(
                FitWarning,
                f"{name} chose a stiff curve{_subject(len(suspects), len(lams))} (lam="
                f"{lams[row]:.3g}, {rival.chosen_edf:.0f} degrees of freedom) that leaves a "
                f"pattern in the residuals. A rival fit with {rival.edf:.0f} follows it: if it is "
                f"signal, such as a season, pass lam={rival.lam:.3g} or lam='gcv'. If it is "
                "correlated noise, give this lam, or use WhittakerRegressor's noise_ar.",
                topic="rival",
            )
            return True
    return False


def _dips_twice(scores: Array) -> bool:
    changes = scores[:, 1:] - scores[:, :-1]
    risen = np.logical_or.accumulate(changes > 1, axis=1)
    return bool(np.count_nonzero(risen & (changes < -1)))


def _review_scan(problem: Problem, lams: Array, scan: tuple[Array, Array], name: str) -> None:
    log_grid, scores = scan
    if not _dips_twice(scores):
        return
    places = second_minima(scores)
    suspects = np.flatnonzero(places >= 0)
    if not _is_telling(len(suspects), len(scores)):
        return
    row = suspects[0]
    one = problem.take(slice(row, row + 1))
    if rival := rival_at(one, lams[row], np.exp(log_grid[row]), places[row]):
        warn(
            FitWarning,
            f"{name} has two minima that are about as good{_subject(len(suspects), len(scores))}. "
            f"It chose lam={lams[row]:.3g}, with {rival.chosen_edf:.0f} degrees of freedom. For "
            f"the rival fit, with {rival.edf:.0f}, pass lam={rival.lam:.3g}.",
            topic="rival",
        )


def _row_counts(mask: Mask) -> Index:
    return mask.sum(axis=1, dtype=np.int32)  # twice as fast as in 64 bits


def review_outliers(problem: Problem, factors: Array) -> None:
    seen = ~np.isnan(problem.y)
    if problem.weights is not None:
        seen &= problem.weights > 0
    rejected = seen & (factors <= REJECTED)
    counts = _row_counts(rejected)
    shares = counts / np.maximum(_row_counts(seen), 1)
    remedy = "Look at them: if they are signal, use a smaller lam, or leave out robust."
    if _is_telling(count := int((shares > _LARGE_SHARE).sum()), len(counts)):
        warn(
            FitWarning,
            f"robust=True rejected {'up to ' if len(counts) > 1 else ''}{shares.max():.0%} of the "
            f"points{_subject(count, len(counts))}. {remedy}",
            topic="outliers",
        )
        return
    suspects = np.flatnonzero(counts >= _LONG_RUN)
    if _is_telling(count := _count_intermittent(problem, seen, rejected, suspects), len(counts)):
        warn(
            FitWarning,
            f"robust=True rejected many of the values that differ from the commonest one"
            f"{_subject(count, len(counts))}. If they are signal, as rare counts and rainy days "
            "are, leave out robust.",
            topic="outliers",
        )
        return
    runs = _longest_runs(problem, seen, rejected, suspects)
    if _is_telling(count := int((runs >= _LONG_RUN).sum()), len(counts)):
        warn(
            FitWarning,
            f"robust=True rejected a run of {'up to ' if len(counts) > 1 else ''}{runs.max()} "
            f"points in a row{_subject(count, len(counts))}. {remedy}",
            topic="outliers",
        )


def _count_intermittent(problem: Problem, seen: Mask, rejected: Mask, series: Index) -> int:
    """The series that mostly stay at one value, and lose a large share of their other values."""
    # A value that fills over a third of the columns must come again within two of them.
    values, again = problem.y.ravel(), np.zeros(seen.size, bool)
    for lag in (1, 2):  # a match across the end of a row only adds a suspect
        again[lag:] |= values[lag:] == values[:-lag]
    sparse = _row_counts(seen) / 2 < seen.shape[1] / 3 + 1
    series = series[(again.reshape(seen.shape).any(axis=1) | sparse)[series]]
    seen, rejected = seen[series], rejected[series]
    y = np.where(seen, problem.y[series], np.nan)
    varied = seen & (y != row_medians(y))
    n_varied = varied.sum(axis=1)
    loses_many = (rejected & varied).sum(axis=1) > _SOME_SHARE * n_varied
    return int((loses_many & (2 * n_varied < seen.sum(axis=1))).sum())


def _longest_runs(problem: Problem, seen: Mask, rejected: Mask, series: Index) -> Index:
    """Of rejected points, in time; a hole neither adds to a run nor ends it.

    Series that can't have a long run may be left out.
    """
    kept, rejected = (seen & ~rejected)[series], rejected[series]
    if problem.index is not None:
        order = np.argsort(np.broadcast_to(problem.index, seen.shape)[series], kind="stable")
        kept, rejected = (np.take_along_axis(each, order, axis=1) for each in (kept, rejected))
    # Whether a point is kept among the `span` from each on.
    any_kept, span = kept, 1
    while 2 * span <= _LONG_RUN:
        any_kept = any_kept[:, span:] | any_kept[:, :-span]
        span *= 2
    suspects = ~any_kept.all(axis=1)
    kept, rejected = kept[suspects], rejected[suspects]
    so_far = rejected.cumsum(axis=1)
    return (so_far - np.maximum.accumulate(so_far * kept, axis=1)).max(axis=1)
