"""Choosing lam: by a row of the table of criteria, or for a given smoothness.

All the criteria but the V-curve are on the scale of -2 log likelihood, with the noise variance
profiled out. So the scores of several series add up to the score of one lam for them all, whatever
their units, and one search serves every criterion.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import log
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root

from ..._typing import Array, Index, Mask
from ..fitting.likelihood import Problem
from ..jit.lanes import WIDTH
from ..priors.differences import Differences
from ..priors.periodic import PeriodicDifferences
from .search import Score, minimise

# In log lam.
_SPACING = 1.15  # of the first scan: half a decade, as each wave fades out over about two
_NARROWEST_SEARCH = 10  # under an upper bound: four decades, so that a scan has room for a dip
_BRACKET_MARGIN = 25  # around the search's range, within which any smoothness is found

_V_STEP = 0.01  # relative, in lam: of the V-curve's central differences, which err by its square
_V_RESOLUTION = 1e-7  # the share of a sum of squares that its second differences can show

# Of `Misfit.share`, below which the quick sums have too few digits left: at any point that is
# scored, and at the lowest point of a flat criterion, where a smaller error moves the minimum.
_LEAST_SHARE, _LEAST_SHARE_IF_FLAT = 1e-6, 1e-3

# Skipping half of REML's scan gains up to 1.2 times at 10,000 points, and 2 to 4 at a million.
_LONG_SCAN = 10_000
_HOPELESS = 100  # over the minimum: far beyond any rival that a warning would name


class Choice(NamedTuple):
    """lam for each series. A single or pooled search also leaves its `curve`: lam and criterion."""

    lams: Array
    at_bound: Mask
    curve: tuple[Array, Array] | None = None
    scan: tuple[Array, Array] | None = None  # log lam and score, (search, point), of any search

    @classmethod
    def given(cls, lams: Array) -> "Choice":
        return cls(lams, np.zeros(len(lams), bool))


class _Scored(NamedTuple):
    """A problem, and what the formulas need to know of each series, as columns."""

    problem: Problem
    n: Array  # observations
    n_free: Array  # those beyond the unpenalised terms
    floor: Array  # the sum of squares that is only rounding

    def at(self, sums: Callable[[Index, Array], Any], lams: Array) -> list[Array]:
        """The results of one of the problem's methods, at lams (series, ...)."""
        series = np.arange(len(lams)).repeat(lams.size // len(lams))
        return [each.reshape(lams.shape) for each in sums(series, lams.ravel())]


def deviance(rss: Array, logdet: Array, n_free: Array | float) -> Array:
    """-2 log likelihood with the noise variance profiled out, up to a constant."""
    return n_free * np.log(rss / n_free) + logdet


def _reml(scored: _Scored, lams: Array) -> tuple[Array, Array]:
    rss, logdet = scored.at(scored.problem.likelihood, lams)
    return rss, deviance(np.maximum(rss, scored.floor), logdet, scored.n_free)


def _leave_one_out(scored: _Scored, lams: Array) -> tuple[Array, Array]:
    rss, press = scored.at(scored.problem.left_out, lams)
    return rss, scored.n * np.log(np.maximum(press, scored.floor) / scored.n)


def _v_curve(scored: _Scored, lams: Array) -> tuple[Array, Array]:
    """Frasso and Eilers's V-curve: the speed in log lam of (log misfit, log roughness).

    The penalised sum of squares g is the misfit F plus lam times the roughness R, at their best,
    so g' = R, and F' = -lam g''. Derivatives are in lam, in which g starts out linear.
    """
    nearby = lams[..., None] * [1 - _V_STEP, 1, 1 + _V_STEP]
    sums, _ = scored.at(scored.problem.likelihood, nearby)
    below, g, above = sums.transpose(2, 0, 1)
    penalty = (above - below) / (2 * _V_STEP)  # lam R
    bend = np.abs(above - 2 * g + below) / _V_STEP**2  # -lam**2 g''
    # Where either part is lost in rounding the curve is at a limit, whose speed is 2.
    least = _V_RESOLUTION * g + 1e-300
    resolved = np.minimum(np.minimum(penalty, g - penalty), bend) > least
    speed = bend * np.hypot(1 / np.maximum(g - penalty, least), 1 / np.maximum(penalty, least))
    return g, np.where(resolved, speed, 2.0)


@dataclass(frozen=True)
class _FitPlus:
    """The formula n log(RSS / n) + price(edf, n).

    The quick sums lose digits as a fit comes to interpolate. A series for which that could move
    the minimum is scored from its residuals.
    """

    price: Callable[[Array, Array], Array]
    is_flat_at_interpolation: bool = False

    def __call__(self, scored: _Scored, lams: Array) -> tuple[Array, Array]:
        problem, series = scored.problem, np.arange(len(lams))

        def score(rss: Array, edf: Array, rows: Index) -> Array:
            n = scored.n[rows]
            return n * np.log(np.maximum(rss, scored.floor[rows]) / n) + self.price(edf, n)

        def from_residuals(rows: Index) -> tuple[Array, Array]:
            own = lams[rows]
            rss, edf, _ = problem.residual_sums(rows.repeat(own.shape[1]), own.ravel())
            rss = rss.reshape(own.shape)
            return rss, score(rss, edf.reshape(own.shape), rows)

        quick = problem.quick_misfit(series.repeat(lams.shape[1]), lams.ravel())
        if quick is None:
            return from_residuals(series)
        rss, edf, share = (part.reshape(lams.shape) for part in quick)
        values = score(rss, edf, series)
        inexact = share.min(axis=1) < _LEAST_SHARE
        if self.is_flat_at_interpolation:
            inexact |= share[series, values.argmin(axis=1)] < _LEAST_SHARE_IF_FLAT
        if inexact.any():
            rss[inexact], values[inexact] = from_residuals(series[inexact])
        return rss, values


class Criterion(NamedTuple):
    """A formula, and all that the search and the warnings need to know of it."""

    # At lams (series, points), a sum of squares that is 0 for an exact fit, and the scores.
    formula: Callable[[_Scored, Array], tuple[Array, Array]]
    is_log_of_error: bool = False  # n times the log of a mean square, which its curve then shows
    falls_at_interpolation: bool = False  # without limit, so that its lower edge is no minimum
    finds_corner: bool = False  # and is no likelihood: its dips are narrow, and noise may correlate
    is_steady: bool = False  # so that a warning suggests it in place of one that interpolates


CRITERIA = {
    "reml": Criterion(_reml, is_steady=True),  # the first is the default
    "gcv": Criterion(
        _FitPlus(
            lambda edf, n: -2 * n * np.log(np.maximum(1 - edf / n, 1e-14)),
            is_flat_at_interpolation=True,
        ),
        is_log_of_error=True,
    ),
    "loocv": Criterion(_leave_one_out, is_log_of_error=True),
    # Hurvich, Simonoff and Tsai's correction: the plain AIC would interpolate.
    "aic": Criterion(_FitPlus(lambda edf, n: 2 * n * (edf + 1) / np.maximum(n - edf - 2, 1e-3))),
    "bic": Criterion(_FitPlus(lambda edf, n: edf * np.log(n)), falls_at_interpolation=True),
    "vcurve": Criterion(_v_curve, finds_corner=True, is_steady=True),
}


def scorer(problem: Problem, criterion: str) -> Callable[[Array], Array]:
    """A criterion at lams (series, points).

    A series that every lam fits exactly has no say, and scores 0. Nor has one with a single point
    to spare, whose criterion differs between lams only by rounding.
    """
    formula = CRITERIA[criterion].formula
    n = np.maximum(problem.stats.n_observed[:, None], 1)
    n_free = np.maximum(n - problem.n_fixed, 1)
    scored = _Scored(problem, n, n_free, problem.rounding_floor[:, None])
    least_telling = np.where(n_free > 1, scored.floor, np.inf)  # sum of squares

    def score(lams: Array) -> Array:
        rss, values = formula(scored, lams)
        telling = rss > least_telling
        if np.count_nonzero(telling) == telling.size:
            return values
        return np.where(telling.any(axis=1, keepdims=True), values, 0.0)

    return score


def _search(
    score: Score,
    criterion: Criterion,
    log_range: tuple[Array, Array],
    order: int,
    n_observed: float,
    upper: float | None = None,
) -> Choice:
    """Minimise each row of a score of lams over its range, or up to `upper` if that is given."""
    lower, top = log_range
    if upper is not None:
        top = np.zeros(len(top)) + log(upper)
        lower = np.minimum(lower, top - _NARROWEST_SEARCH)
    # The range of log lam grows with the order, and a likelihood's dips widen with it.
    spacing = _SPACING * (1 if criterion.finds_corner else max(order, 1))
    best = minimise(
        lambda log_lams: score(np.exp(log_lams)),
        lower,
        top,
        spacing,
        skip_first_rise=criterion.falls_at_interpolation,
    )
    lams = np.where(best.at_upper, upper or np.inf, np.exp(best.log_lam))
    curve = None
    if len(lams) == 1:
        (scores,) = best.scores
        shown = np.exp(scores / max(n_observed, 1)) if criterion.is_log_of_error else scores
        curve = np.exp(best.grid[0]), shown
    return Choice(lams, best.at_lower | best.at_upper, curve, (best.grid, best.scores))


def _can_bound_deviance(problem: Problem) -> bool:
    """For one long series on a grid, of unit weights, the log determinant is never negative."""
    is_long = len(problem.y) == 1 and problem.y.size >= _LONG_SCAN
    is_plain = type(problem) is Problem and problem.pooled.weights is None
    prior = problem.prior
    is_on_grid = isinstance(prior, Differences | PeriodicDifferences) and not prior.uneven
    return is_long and is_plain and is_on_grid


def _without_hopeless_half(problem: Problem, at_lams: Score) -> Score:
    """REML, but the stiffer half of the scan is skipped where it can't come near the minimum.

    Those lam cost the most, as their gains never settle. The sum of squares only grows with lam.
    """
    n_free = max(problem.stats.n_observed[0] - problem.n_fixed, 1)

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
    row, score = CRITERIA[criterion], scorer(problem, criterion)
    if row.formula is _reml and not with_curve and _can_bound_deviance(problem):
        score = _without_hopeless_half(problem, score)
    log_range = np.log(lower), np.log(top)
    return _search(score, row, log_range, problem.prior.order, problem.stats.n_observed[0], upper)


class _Extent(NamedTuple):
    """How much there is of each series of some problems, and the range of lam that matters."""

    n_observed: Array
    log_lower: Array
    log_upper: Array
    order: int
    n_unpenalised: int

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> "_Extent":
        facts = []
        for problem in problems:
            facts.append([problem.stats.n_observed, *np.log(problem.lam_range())])
        n_observed, lower, upper = np.hstack(facts)
        n_unpenalised = problem.n_fixed - 1 if problem.drift else problem.n_fixed
        return cls(n_observed, lower, upper, problem.prior.order, n_unpenalised)


def choose_pooled(problems: Sequence[Problem], criterion: str) -> Choice:
    """The one lam that is best for all the series of some problems together."""
    extent = _Extent.of(problems)
    seen = extent.n_observed > 0 if extent.n_observed.any() else slice(None)
    log_range = extent.log_lower[seen].min(keepdims=True), extent.log_upper[seen].max(keepdims=True)

    def score(lams: Array) -> Array:
        total = np.zeros(lams.shape)
        for problem in problems:
            total += scorer(problem, criterion)(lams.repeat(len(problem.y), axis=0)).sum(axis=0)
        return total

    return _search(score, CRITERIA[criterion], log_range, extent.order, extent.n_observed.sum())


def smoothness(problem: Problem, series: Index, lams: Array) -> Array:
    """Guerrero's index (23): the share of the observations' degrees of freedom given up."""
    _, edf, _ = problem.residual_sums(series, lams)
    return 1 - edf / problem.stats.n_observed[series]


def match_smoothness(problem: Problem, target: float) -> Choice:
    """The lam at which each series has the smoothness `target`."""
    extent = _Extent.of([problem])
    usable = _check_target(extent, target, np.min)
    lams = np.zeros(len(problem.y))

    def excess(log_lams: Array, series: Array) -> Array:
        return smoothness(problem, series.astype(np.intp), np.exp(log_lams)) - target

    if target:
        bracket = extent.log_lower[usable], extent.log_upper[usable]
        lams[usable] = _find_lam(excess, bracket, target, np.flatnonzero(usable))
    return Choice.given(lams)


def match_pooled_smoothness(problems: Sequence[Problem], target: float) -> Choice:
    """The one lam at which all the series have it on average."""
    extent = _Extent.of(problems)
    usable = _check_target(extent, target, np.mean)
    if not target:
        return Choice.given(np.zeros(1))

    def excess(log_lam: float) -> float:
        total = 0.0
        for problem in problems:
            series = np.flatnonzero(problem.stats.n_observed > extent.n_unpenalised)
            if len(series):
                total += smoothness(problem, series, np.full(len(series), np.exp(log_lam))).sum()
        return total / usable.sum() - target

    bracket = extent.log_lower[usable].min(), extent.log_upper[usable].max()
    return Choice.given(np.atleast_1d(_find_lam(np.vectorize(excess), bracket, target)))


def _check_target(extent: _Extent, target: float, over_series: Callable[[Array], Any]) -> Mask:
    """Return the series that have enough points to be smoothed at all."""
    fixed = extent.n_unpenalised
    usable = extent.n_observed > fixed
    limit = over_series(1 - fixed / extent.n_observed[usable]) if usable.any() else 0.0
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
