"""Iteratively reweighted fits, and the choice of lam for them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..._typing import Array, Index, Mask
from ..criteria.table import Choice
from ..fitting.likelihood import Problem
from ..jit.lanes import WIDTH
from ..priors.differences import Differences
from ..sweeps.jobs import Jobs
from .round_kernels import (
    FIT,
    FIT_WITH_VARIANCE,
    LAM,
    MARGIN,
    N_SCRATCH,
    NEEDS,
    NOTHING_MORE,
    Rule,
    begin_kernel,
    fused_kernel,
    row_length,
    update_kernel,
)

_WORTH_FUSING = 2**16  # values in a batch; a smaller one fits in the cache as it is
_MOST_ALTERNATIONS = 8
_SAME_LAM = 0.02  # relative


class Weighting(ABC):
    """A rule for the factors on the weights of some series, given how they miss their fit."""

    rule: Rule
    max_rounds: int
    must_settle = True  # or else the rule is defined to stop after `max_rounds`

    @abstractmethod
    def first_facts(self, problem: Problem, lams: Array) -> Array:
        """The facts (series, fact) with which the `rule` begins, for a fit at `lams`."""

    def hopeless(self, problem: Problem) -> Mask | None:
        """The points, if any, that get the factor 0 before the first fit."""
        return None

    def exempt(self, problem: Problem) -> Mask:
        """The series that keep their plain fit."""
        return np.zeros(len(problem.y), bool)

    def for_choosing(self, factors: Array) -> Array:
        """The factors under which a criterion should judge lam."""
        return factors

    def first_lams(self, problem: Problem) -> Array | None:
        """Where a search for lam begins, if not at the choice under the plain weights."""
        return None


class Reweighted(NamedTuple):
    factors: Array
    converged: bool
    trend: Array | None = None  # under these factors, if it was asked for and came at little cost


def reweight(
    problem: Problem, lams: Array, weighting: Weighting, with_trend: bool = False
) -> Reweighted:
    """Factors on the weights at which the fit reproduces them. Each series stops by itself."""
    hopeless = weighting.hopeless(problem)
    if hopeless is not None:
        problem = replace(problem, y=np.where(hopeless, np.nan, problem.y))
    facts = weighting.first_facts(problem, problem.positive(lams))
    if _is_fusable(problem):
        factors, trend = _run_fused(problem, weighting, facts, with_trend)
    else:
        factors, trend = _run_rounds(problem, weighting, facts), None
    if (exempt := weighting.exempt(problem)).any():
        factors[exempt], trend = 1.0, None
    if hopeless is not None:
        factors[hopeless] = 0.0
    settled = bool((facts[:, NEEDS] == NOTHING_MORE).all())
    return Reweighted(factors, settled or not weighting.must_settle, trend)


def _is_direct(problem: Problem) -> bool:
    """Whether a fit is just the prior's sweep over the data as they stand."""
    return type(problem) is Problem and problem.index is None and not problem.drift


def _is_fusable(problem: Problem) -> bool:
    prior = problem.prior
    on_grid = isinstance(prior, Differences) and prior.order > 0 and not prior.uneven
    is_large = len(problem.y) >= 2 * WIDTH and problem.y.size >= _WORTH_FUSING
    return on_grid and is_large and _is_direct(problem)


def contiguous_data(problem: Problem) -> tuple[Array, Array]:
    """y and the weights, as `round_kernels` takes them."""
    y = np.ascontiguousarray(problem.y)
    if problem.weights is None:
        return y, np.empty((len(y), 0))
    return y, np.ascontiguousarray(np.broadcast_to(problem.weights, y.shape))


def time_order(problem: Problem) -> np.ndarray:
    """The columns in the order of time, in one row for all series or a row for each."""
    index = problem.index
    by_time = np.arange(problem.y.shape[1]) if index is None else index.argsort(kind="stable")
    return np.ascontiguousarray(np.atleast_2d(by_time), np.uintp)


def _scratch(n_points: int) -> Array:
    return np.full((N_SCRATCH, row_length(n_points)), np.nan)


def _run_fused(
    problem: Problem, weighting: Weighting, facts: Array, with_trend: bool
) -> tuple[Array, Array | None]:
    n_series, n = problem.y.shape
    factors = np.empty((n_series, n))
    trend = np.empty((n_series if with_trend else 0, n))
    run = fused_kernel(weighting.rule, problem.prior.order)
    run(*contiguous_data(problem), weighting.max_rounds, facts, _scratch(n), factors, trend)
    return factors, trend if with_trend else None


def _run_rounds(problem: Problem, weighting: Weighting, facts: Array) -> Array:
    rule, data = weighting.rule, contiguous_data(problem)
    n_series, n = problem.y.shape
    factor_rows = np.ones((n_series, row_length(n)))
    factors = factor_rows[:, MARGIN : MARGIN + n]
    rows = np.empty((n_series, rule.n_rows, row_length(n)))
    state = (rows, np.empty((n_series, n), np.uintp), facts, _scratch(n))
    if rule.begin is not None:
        begin_kernel(rule)(*data, time_order(problem), *state)

    for _ in range(weighting.max_rounds):
        needs = facts[:, NEEDS].copy()
        if (needs == NOTHING_MORE).all():
            break
        for need in (FIT, FIT_WITH_VARIANCE):
            if len(series := np.flatnonzero(needs == need)):
                fit = _fit(problem, factors, series, facts[series, LAM], need == FIT_WITH_VARIANCE)
                fitted, variance = map(np.ascontiguousarray, fit)
                update_kernel(rule)(*data, series, fitted, variance, factor_rows, *state)
    return factors.copy()


def _fit(
    problem: Problem, factors: Array, series: Index, lams: Array, with_variance: bool
) -> tuple[Array, Array]:
    """Fitted values of some series under their factors, and their variances or no columns."""
    no_variance = np.empty((len(series), 0))
    if not _is_direct(problem):
        part = problem.take(series).reweighted(factors[series])
        jobs = np.arange(len(series))
        if with_variance:
            return part.influence(jobs, lams)
        return part.fitted(jobs, lams), no_variance
    if len(series) == 1 < len(problem.y):  # a job on its own would compile another sweep
        series, lams = series.repeat(2), lams.repeat(2)
    weights = factors if problem.weights is None else problem.weights * factors
    sweeps = Jobs(problem.y, weights, series, lams)
    if with_variance:
        return problem.prior.smooth_with_variance(sweeps)
    return problem.prior.smooth(sweeps), no_variance


def choose_and_reweight(
    problems: Sequence[Problem], choose: Callable[[Sequence[Problem]], Choice], weighting: Weighting
) -> tuple[Choice, list[Reweighted]]:
    """Alternate between lam and the weights. The last step is that of a fit at a given lam.

    `choose` gives one lam for all the series, or one for each series of a single problem.
    """

    def reweight_all(lams: Array) -> list[Reweighted]:
        return [reweight(each, np.broadcast_to(lams, len(each.y)), weighting) for each in problems]

    def choose_under(results: list[Reweighted]) -> Choice:
        pairs = zip(problems, results)
        return choose([each.reweighted(weighting.for_choosing(own.factors)) for each, own in pairs])

    starts = [weighting.first_lams(each) for each in problems]
    if starts[0] is None:
        choice = choose(problems)
    else:
        pairs = zip(problems, cast(list[Array], starts))
        choice = choose_under([reweight(each, lams, weighting) for each, lams in pairs])
    results = reweight_all(choice.lams)
    for _ in range(_MOST_ALTERNATIONS):
        again = choose_under(results)
        # A series that has settled keeps its lam, so that it does not depend on the others.
        settled = np.isclose(again.lams, choice.lams, rtol=_SAME_LAM, atol=0)
        if settled.all():
            break
        lams = np.where(settled, choice.lams, again.lams)
        choice = again._replace(
            lams=lams, at_bound=np.where(settled, choice.at_bound, again.at_bound)
        )
        results = reweight_all(lams)
    return choice, results


def rounding_noise(problem: Problem) -> Array:
    """For each series, the size of a weighted residual that is only rounding."""
    largest = problem.stats.largest * np.sqrt(problem.stats.mean_weight)
    return np.maximum(1e-10 * largest, 1e-150)
