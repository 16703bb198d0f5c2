"""Choosing lam: by a criterion, or for a given smoothness."""

from collections.abc import Callable, Iterable, Sequence
from math import log
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root

from ..._typing import Array, Index, Mask
from ..fitting.likelihood import Problem
from ..jit.lanes import WIDTH
from ..priors.differences import Differences
from .search import Score, minimise

CRITERIA = ("reml", "gcv", "loocv", "aic", "bic", "vcurve")

# In log lam, unless they say otherwise.
_SPACING = 1.15  # of the first scan, for each order of the penalty: half a decade
_V_STEP = 0.01  # relative, in lam itself: of the V-curve's central differences
_V_RESOLUTION = 1e-7  # the share of a sum of squares that its second differences can show
_NARROWEST_SEARCH = 10
_BRACKET_MARGIN = 25  # around the search's range, within which any smoothness is found

_LONG_SCAN = 10_000  # points of a series
_HOPELESS = 100  # in -2 log likelihood, over the minimum

# Of `Misfit.share`: at any point that is scored, and at the lowest of a flat criterion.
_LEAST_SHARE, _LEAST_SHARE_IF_FLAT = 1e-6, 1e-3


class Choice(NamedTuple):
    """lam for each series. A single or pooled search also leaves its `curve`: lam and criterion."""

    lams: Array
    at_bound: Mask
    curve: tuple[Array, Array] | None = None
    scan: tuple[Array, Array] | None = None  # log lam and score, (search, point), of any search

    @classmethod
    def given(cls, lams: Array) -> "Choice":
        return cls(lams, np.zeros(len(lams), bool))


def deviance(rss: Array, logdet: Array, n_free: Array | float) -> Array:
    """-2 log likelihood with the noise variance profiled out, up to a constant."""
    return n_free * np.log(rss / n_free) + logdet


def scorer(problem: Problem, criterion: str) -> Callable[[Array], Array]:
    """A criterion at lams (series, points), in a form that adds up over series.

    All but the V-curve are on the scale of -2 log likelihood.

    A series that every lam fits exactly has no say, and scores 0. Nor has one with a single point
    to spare, whose criterion differs between lams only by rounding.
    """
    n = np.maximum(problem.survey.n_observed[:, None], 1)
    n_free = np.maximum(n - problem.n_fixed, 1)
    floor = problem.rounding_floor[:, None]
    least_telling = np.where(n_free > 1, floor, np.inf)  # sum of squares
    series = np.arange(len(problem.y))

    def score(lams: Array) -> Array:
        jobs = series.repeat(lams.shape[1]), lams.ravel()
        if criterion == "reml":
            rss, logdet = problem.likelihood(*jobs)
            rss = rss.reshape(lams.shape)
            values = deviance(np.maximum(rss, floor), logdet.reshape(lams.shape), n_free)
        elif criterion == "vcurve":
            rss, values = (part.reshape(lams.shape) for part in _v_curve(problem, *jobs))
        elif criterion == "loocv":
            rss, press = (part.reshape(lams.shape) for part in problem.left_out(*jobs))
            values = n * np.log(np.maximum(press, floor) / n)
        else:
            rss, values = _fit_and_score(problem, criterion, series, lams, n)
        telling = rss > least_telling
        if np.count_nonzero(telling) == telling.size:
            return values
        return np.where(telling.any(axis=1, keepdims=True), values, 0.0)

    return score


def _fit_and_score(
    problem: Problem, criterion: str, series: Index, lams: Array, n: Array
) -> tuple[Array, Array]:
    """The sum of squared residuals, and GCV, AIC or BIC, at lams (series, points).

    The quick sums lose digits as a fit comes to interpolate. A series for which that could move
    the minimum is scored from its residuals.
    """

    def from_residuals(rows: Index) -> tuple[Array, Array]:
        own = lams[rows]
        rss, edf, _ = problem.residual_sums(rows.repeat(own.shape[1]), own.ravel())
        rss = rss.reshape(own.shape)
        errors = np.maximum(rss, problem.rounding_floor[rows, None])
        return rss, _penalised_fit(criterion, errors, edf.reshape(own.shape), n[rows])

    quick = problem.quick_misfit(series.repeat(lams.shape[1]), lams.ravel())
    if quick is None:
        return from_residuals(series)
    rss, edf, share = (part.reshape(lams.shape) for part in quick)
    values = _penalised_fit(criterion, np.maximum(rss, problem.rounding_floor[:, None]), edf, n)
    doubtful = share.min(axis=1) < _LEAST_SHARE
    if criterion == "gcv":  # the only one that is flat there
        doubtful |= share[series, values.argmin(axis=1)] < _LEAST_SHARE_IF_FLAT
    if doubtful.any():
        rss[doubtful], values[doubtful] = from_residuals(series[doubtful])
    return rss, values


def _v_curve(problem: Problem, series: Index, lams: Array) -> tuple[Array, Array]:
    """The penalised sum of squares g, and the speed in log lam of (log misfit, log roughness).

    That speed is Frasso and Eilers's V-curve. g is the misfit F plus lam times the roughness R, at
    their best, so g' = R, and F' = -lam g''. Derivatives are in lam, in which g starts out linear.
    """
    nearby = np.outer([1 - _V_STEP, 1, 1 + _V_STEP], lams)
    below, g, above = problem.likelihood(np.tile(series, 3), nearby.ravel())[0].reshape(3, -1)
    penalty = (above - below) / (2 * _V_STEP)  # lam R
    bend = np.abs(above - 2 * g + below) / _V_STEP**2  # -lam**2 g''
    # Where either part is lost in rounding the curve is at a limit, whose speed is 2.
    least = _V_RESOLUTION * g + 1e-300
    resolved = np.minimum(np.minimum(penalty, g - penalty), bend) > least
    speed = bend * np.hypot(1 / np.maximum(g - penalty, least), 1 / np.maximum(penalty, least))
    return g, np.where(resolved, speed, 2.0)


def _penalised_fit(criterion: str, rss: Array, edf: Array, n: Array) -> Array:
    fit = n * np.log(rss / n)
    if criterion == "gcv":
        return fit - 2 * n * np.log(np.maximum(1 - edf / n, 1e-14))
    if criterion == "aic":  # Hurvich, Simonoff and Tsai's: the plain one would interpolate
        return fit + 2 * n * (edf + 1) / np.maximum(n - edf - 2, 1e-3)
    return fit + edf * np.log(n)


def _search(
    score: Score, lower: Array, top: Array, order: int, criterion: str, upper: float | None
) -> Choice:
    """Minimise each row of a score between logs of lam, or up to `upper` if that is given."""
    if upper is not None:
        top = np.zeros(len(top)) + log(upper)
        lower = np.minimum(lower, top - _NARROWEST_SEARCH)
    spacing = _SPACING * (1 if criterion == "vcurve" else max(order, 1))  # its dips are narrow
    best = minimise(score, lower, top, spacing, skip_plunge=criterion == "bic")
    lams = np.where(best.at_upper, upper or np.inf, np.exp(best.log_lam))
    curve = (np.exp(best.grid[0]), best.scores[0]) if len(lams) == 1 else None
    return Choice(lams, best.at_lower | best.at_upper, curve, (best.grid, best.scores))


def _on_own_scale(choice: Choice, criterion: str, n_observed: float) -> Choice:
    """The two kinds of cross-validation are searched as n times their logarithm."""
    if choice.curve is None or criterion not in ("gcv", "loocv"):
        return choice
    lams, values = choice.curve
    return choice._replace(curve=(lams, np.exp(values / max(n_observed, 1))))


def _can_bound_deviance(problem: Problem) -> bool:
    """For one long series on a grid, of unit weights, the log determinant is never negative."""
    is_long = len(problem.y) == 1 and problem.y.size >= _LONG_SCAN
    is_plain = type(problem) is Problem and problem.pooled.weights is None
    prior = problem.prior
    return is_long and is_plain and isinstance(prior, Differences) and not prior.uneven


def _without_hopeless_half(problem: Problem, at_lams: Score) -> Score:
    """REML, but the stiffer half of the scan is skipped where it can't come near the minimum.

    Those lam cost the most, as their gains never settle. The sum of squares only grows with lam.
    """
    n_free = max(problem.survey.n_observed[0] - problem.n_fixed, 1)

    def score(lams: Array) -> Array:
        half = lams.shape[1] // 2
        if half <= WIDTH:  # no scan
            return at_lams(lams)
        rss, logdet = problem.likelihood(np.zeros(half, np.intp), lams[0, :half])
        if rss[0] <= problem.rounding_floor[0]:
            return at_lams(lams)
        supple = deviance(rss, logdet, n_free)
        if deviance(rss[-1], np.zeros(()), n_free) > supple.min() + _HOPELESS:
            return np.pad(supple, (0, lams.shape[1] - half), "edge")[None]
        return np.hstack([supple[None], at_lams(lams[:, half:])])

    return score


def choose(
    problem: Problem, criterion: str, upper: float | None = None, with_curve: bool = True
) -> Choice:
    """Each series' best lam. Without an `upper` bound, the top of the search means lam = inf.

    Only `with_curve` is the criterion sure to be worked out at every point of the scan.
    """
    lower, top = problem.lam_range()
    at_lams = scorer(problem, criterion)
    if criterion == "reml" and not with_curve and _can_bound_deviance(problem):
        at_lams = _without_hopeless_half(problem, at_lams)

    def score(log_lams: Array) -> Array:
        return at_lams(np.exp(log_lams))

    choice = _search(score, np.log(lower), np.log(top), problem.prior.order, criterion, upper)
    return _on_own_scale(choice, criterion, problem.survey.n_observed[0])


class _Census(NamedTuple):
    """Facts about every series of some problems."""

    n_observed: Array
    log_lower: Array
    log_upper: Array
    order: int
    n_unpenalised: int

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> "_Census":
        facts = []
        for problem in problems:
            facts.append([problem.survey.n_observed, *np.log(problem.lam_range())])
        n_observed, lower, upper = np.hstack(facts)
        n_unpenalised = problem.n_fixed - 1 if problem.drift else problem.n_fixed
        return cls(n_observed, lower, upper, problem.prior.order, n_unpenalised)


def choose_pooled(problems: Sequence[Problem], criterion: str) -> Choice:
    """The one lam that is best for all the series of some problems together."""
    census = _Census.of(problems)
    seen = census.n_observed > 0 if census.n_observed.any() else slice(None)
    lower = census.log_lower[seen].min(keepdims=True)
    top = census.log_upper[seen].max(keepdims=True)

    def score(log_lams: Array) -> Array:
        total = np.zeros(log_lams.shape)
        for problem in problems:
            lams = np.exp(log_lams).repeat(len(problem.y), axis=0)
            total += scorer(problem, criterion)(lams).sum(axis=0)
        return total

    choice = _search(score, lower, top, census.order, criterion, None)
    return _on_own_scale(choice, criterion, census.n_observed.sum())


def smoothness(problem: Problem, series: Index, lams: Array) -> Array:
    """Guerrero's index (23): the share of the observations' degrees of freedom given up."""
    _, edf, _ = problem.residual_sums(series, lams)
    return 1 - edf / problem.survey.n_observed[series]


def match_smoothness(problem: Problem, target: float) -> Choice:
    """The lam at which each series has the smoothness `target`."""
    census = _Census.of([problem])
    usable = _check_target(census, target, np.min)
    lams = np.zeros(len(problem.y))

    def excess(log_lams: Array, series: Array) -> Array:
        return smoothness(problem, series.astype(np.intp), np.exp(log_lams)) - target

    if target:
        bracket = census.log_lower[usable], census.log_upper[usable]
        lams[usable] = _find_lam(excess, bracket, target, np.flatnonzero(usable))
    return Choice.given(lams)


def match_pooled_smoothness(problems: Sequence[Problem], target: float) -> Choice:
    """The one lam at which all the series have it on average."""
    census = _Census.of(problems)
    usable = _check_target(census, target, np.mean)
    if not target:
        return Choice.given(np.zeros(1))

    def excess(log_lam: float) -> float:
        total = 0.0
        for problem in problems:
            series = np.flatnonzero(problem.survey.n_observed > census.n_unpenalised)
            if len(series):
                total += smoothness(problem, series, np.full(len(series), np.exp(log_lam))).sum()
        return total / usable.sum() - target

    bracket = census.log_lower[usable].min(), census.log_upper[usable].max()
    return Choice.given(np.atleast_1d(_find_lam(np.vectorize(excess), bracket, target)))


def _check_target(census: _Census, target: float, over_series: Callable[[Array], Any]) -> Mask:
    """Return the series that have enough points to be smoothed at all."""
    fixed = census.n_unpenalised
    usable = census.n_observed > fixed
    limit = over_series(1 - fixed / census.n_observed[usable]) if usable.any() else 0.0
    if target >= limit:
        raise ValueError(
            f"smoothness={target} can't be reached: the limit is 1 - d/N = {limit:.6g}, for "
            f"d = {fixed} unpenalised terms and N observations. Ask for less, or use lam=inf."
        )
    return usable


def _find_lam(
    excess: Callable[..., Any], log_range: tuple[Any, Any], target: float, *args: Any
) -> Array:
    bracket = log_range[0] - _BRACKET_MARGIN, log_range[1] + _BRACKET_MARGIN
    root = find_root(excess, bracket, args=args, tolerances={"xatol": 1e-11})
    if not np.all(root.success):
        raise ValueError(
            f"smoothness={target} is less than what tied times alone give up. Ask for more."
        )
    return np.exp(root.x)
