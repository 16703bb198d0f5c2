"""Weights that put the curve to one side of the data: under a spectrum's peaks, or over dips.

A method is a compiled step and a `Weighting`. The step turns one series' residuals into new factors
on its weights, and returns whether the series is done. `rounds` runs the fits between the steps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Array
from ..fitting.likelihood import Problem
from ..jit.compilation import step
from ..jit.lanes import WIDTH, if_greater
from .round_kernels import (
    LAM,
    MARGIN,
    N_FITS,
    N_SHARED_FACTS,
    NEEDS,
    NOTHING_MORE,
    Rule,
    absolute,
    exponential,
    load,
    repeat,
    store,
    total,
)
from .rounds import Reweighted, Weighting, rounding_noise

# The facts of a series: the size of a residual that is only rounding, the factor of an asymmetric
# fit above the curve, and for airPLS the sum of the weighted absolute values.
_N_FACTS = N_SHARED_FACTS + 3
_NOISE, _ABOVE, _SIZE = range(N_SHARED_FACTS, _N_FACTS)

_TOLERANCE = 1e-3  # the stopping rule of both papers, as pybaselines has it by default
_SOLVED = 1e-9  # of the largest value: a smaller residual of a fit with a shape has no side
_LEAST_FACTOR = 1e-30  # a trace of weight keeps the fit determined


@step
def _asymmetric(residuals: Any, factors: Any, stop: Any, facts: Any) -> Any:
    """Asymmetric least squares. A point on the curve keeps its side, or it might never rest."""
    above, noise, has_begun = facts[_ABOVE], facts[_NOISE], facts[N_FITS] > 1
    moved = repeat(0.0)
    for t in range(MARGIN, stop, WIDTH):
        residual, old = load(residuals, t), load(factors, t)
        new = if_greater(residual, 0.0, above, 1 - above)
        if has_begun:
            new = if_greater(absolute(residual), noise, new, old)
        moved += absolute(new - old)
        store(factors, t, new)
    return total(moved) == 0


@step
def _depths(residuals: Any, stop: Any) -> Any:
    """The number of points below the curve, and the sum of their depths."""
    counts = sums = repeat(0.0)
    for t in range(MARGIN, stop, WIDTH):
        residual = load(residuals, t)
        counts += if_greater(0.0, residual, 1.0, 0.0)
        sums -= if_greater(0.0, residual, residual, 0.0)
    return total(counts), total(sums)


@step
def _arpls(residuals: Any, factors: Any, stop: Any, facts: Any) -> Any:
    """Baek, Park, Ahn and Choo (2015): a logistic weight, scaled by the noise below the curve."""
    count, depth = _depths(residuals, stop)
    if count < 2:
        return True
    mean = -depth / count
    squares = repeat(0.0)
    for t in range(MARGIN, stop, WIDTH):
        residual = load(residuals, t)
        centred = if_greater(0.0, residual, residual - mean, 0.0)
        squares += centred * centred
    std = np.sqrt(total(squares) / (count - 1))
    if std <= facts[_NOISE]:
        return True

    midpoint, slope = 2 * std - mean, 2 / std
    change = size = repeat(0.0)
    for t in range(MARGIN, stop, WIDTH):
        residual, old = load(residuals, t), load(factors, t)
        new = 1.0 / (1.0 + exponential(slope * (residual - midpoint)))
        new = if_greater(new, _LEAST_FACTOR, new, _LEAST_FACTOR)
        new = if_greater(residual, -np.inf, new, old)
        change += (new - old) * (new - old)
        size += if_greater(residual, -np.inf, old * old, 0.0)
        store(residuals, t, if_greater(residual, -np.inf, new, residual))
    if total(change) < _TOLERANCE**2 * total(size):
        return True
    for t in range(MARGIN, stop, WIDTH):
        new = load(residuals, t)
        store(factors, t, if_greater(new, 0.0, new, load(factors, t)))
    return False


@step
def _airpls(residuals: Any, factors: Any, stop: Any, facts: Any) -> Any:
    """Zhang, Chen and Liang (2010): only points below the curve count, the more the deeper."""
    count, depth = _depths(residuals, stop)
    if count < 2 or depth < _TOLERANCE * facts[_SIZE]:
        return True
    slope = -facts[N_FITS] / (depth + 1e-300)
    for t in range(MARGIN, stop, WIDTH):
        residual = load(residuals, t)
        store(factors, t, if_greater(0.0, residual, exponential(slope * residual), _LEAST_FACTOR))
    return False


def _rule(number: int, reweight: Callable[..., Any]) -> Rule:
    """Give `reweight` the residuals times the root of the weights, and NaN for no observation."""

    @step
    def update(
        y: Any,
        weights: Any,
        fitted: Any,
        variance: Any,
        factors: Any,
        rows: Any,
        order: Any,
        facts: Any,
        scratch: Any,
    ) -> Any:
        residuals = scratch[0]
        for t in range(len(y)):
            residuals[MARGIN + t] = y[t] - fitted[t]
        for t in range(len(weights)):
            residuals[MARGIN + t] *= np.sqrt(weights[t]) if weights[t] > 0 else np.nan
        if reweight(residuals, factors, MARGIN + len(y), facts):
            facts[NEEDS] = NOTHING_MORE

    return Rule(number, update, ends_on_a_fit=True)


def _first_facts(lams: Array, fact: int, values: Array) -> Array:
    facts = np.zeros((len(lams), _N_FACTS))
    facts[:, LAM] = lams
    facts[:, fact] = values
    return facts


@dataclass(frozen=True)
class Asymmetric(Weighting):
    """Asymmetric least squares: points above the curve count `above`, and the others 1 - that."""

    above: float
    rule = _rule(1, _asymmetric)
    max_rounds = 200

    def first_facts(self, problem: Problem, lams: Array) -> Array:
        facts = _first_facts(lams, _NOISE, rounding_noise(problem))
        facts[:, _ABOVE] = self.above
        return facts

    def settle(
        self, problem: Problem, factors: Array, fit: Callable[[Problem], Array]
    ) -> Reweighted:
        """The same rule, from these factors on, for another `fit` at the knots: one with a shape.

        The loss is convex, so a curve that reproduces its own factors is the minimum.
        """
        on_curve = _SOLVED * problem.stats.largest[:, None]
        seen = problem.row_weights() > 0
        for _ in range(self.max_rounds):
            trend = fit(problem.reweighted(factors))
            residuals = problem.y - problem.at_rows(trend)
            sides = np.where(residuals > 0, self.above, 1 - self.above)
            moves = seen & (np.abs(residuals) > on_curve) & (sides != factors)
            if not moves.any():
                break
            factors = np.where(moves, sides, factors)
        return Reweighted(factors, not moves.any(), trend)


class _Baseline(Weighting):
    max_rounds = 50  # as pybaselines has it by default
    must_settle = False

    def for_choosing(self, factors: Array) -> Array:
        return np.where(factors >= 0.5, 1.0, 0.0)


class _ArPLS(_Baseline):
    rule = _rule(2, _arpls)

    def first_facts(self, problem: Problem, lams: Array) -> Array:
        return _first_facts(lams, _NOISE, rounding_noise(problem))


class _AirPLS(_Baseline):
    rule = _rule(3, _airpls)

    def first_facts(self, problem: Problem, lams: Array) -> Array:
        sizes = np.abs(problem.y)
        if problem.weights is not None:
            sizes *= np.sqrt(problem.weights)
        total_sizes = np.fmax(sizes, 0.0, out=sizes).sum(axis=1)  # NaN counts as 0
        return _first_facts(lams, _SIZE, total_sizes)


BASELINES = {"arpls": _ArPLS(), "airpls": _AirPLS()}
