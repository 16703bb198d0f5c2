"""Weights that leave ordinary points alone and take outliers out.

A fit goes through four stages. The first two use a curve that is too stiff to follow a cluster of
outliers: Huber's weights, which can't lose their way, and then the bisquare's, which let go of what
is far off. The third is the bisquare's at the lam that was asked for. The last gives full weight to
all but the outliers, so that clean data get the plain fit.

The scale comes from residuals that are standardised by their leverage, so it estimates the noise at
any lam. A point that is left out is judged by the error of its prediction, so that it can return.

The compiled steps hold a series in the rows of `round_kernels`, with its observed points in the
order of time up to the column `stop`. `order` says where in the data each of these points is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Array, Index, Mask
from ..fitting.covariates import Regression
from ..fitting.likelihood import Problem
from ..jit.compilation import step
from ..jit.lanes import WIDTH, if_greater
from ..priors.differences import half_power_lam
from .noise_pattern import (
    forgive_gradual_runs,
    gross_runs,
    local_spread,
    rounding_error,
    with_gross_values,
)
from .robust_weights import CUT_OFF, MEDIAN_TO_STD, REJECTED
from .round_kernels import (
    FIT,
    FIT_WITH_VARIANCE,
    LAM,
    MARGIN,
    N_SCRATCH,
    N_SHARED_FACTS,
    NEEDS,
    NOTHING_MORE,
    Rule,
    absolute,
    load,
    median,
    repeat,
    square_root,
    store,
    total,
)
from .rounds import Weighting, rounding_noise

_HUBER, _STIFF_BISQUARE, _BISQUARE, _FINAL = range(4)

# The rows of a series. _ROOT is that of the weight. _MUTE is NaN at a flat point, one that equals
# both its neighbours and so says nothing about the noise, and otherwise 0. _SPREAD is the noise at
# each point over the scale, and _DEVIATION that of its residual over that of the noise.
_N_ROWS = 5
_VALUE, _ROOT, _MUTE, _SPREAD, _DEVIATION = range(_N_ROWS)
# Its facts. _FLOOR is the least scale, and _ROUNDS are those that it has had in its stage.
_N_FACTS = N_SHARED_FACTS + 7
_WANTED_LAM, _MEAN_WEIGHT, _FLOOR, _COUNT, _SCALE, _STAGE, _ROUNDS = range(N_SHARED_FACTS, _N_FACTS)
# The rows of scratch.
_RESIDUALS, _SIZES, _SPARE = range(N_SCRATCH)

_STIFF_PERIOD = 20  # steps: the shortest cycle that the stiff curve follows
_MOST_HUBER_ROUNDS, _STIFF_ROUNDS, _BISQUARE_ROUNDS = 25, 1, 3
_SETTLED_SCALE = 0.95  # the Huber stage ends once the scale keeps this share of itself
_SETTLED_FACTORS = 0.2  # rounds after smaller changes bring the curve no nearer to the truth
FEW_POINTS = 8.0  # the scale of n points is widened by this over n, as Student's quantiles are
_FAR_BY_CHANCE = 0.04  # the share of points that is added to each side's count of far ones

# All in scales.
_HUBER_BEND = 0.8
_FAR = 2.0
_INLIER = 3.0  # the points that the scale is refined from
_INLIER_VARIANCE = 0.97334  # of a standard normal within that
FULL_WEIGHT, NO_WEIGHT = 2.5, 5.0


@step
def _line_up(
    y: Any, weights: Any, by_time: Any, own: Any, order: Any, facts: Any, scratch: Any
) -> Any:
    values, roots = own[_VALUE], own[_ROOT]
    count = 0
    for i in range(len(y)):  # the next point overwrites one that is not observed
        column = by_time[i]
        value = y[column]
        weight = weights[column] if len(weights) else 1.0
        order[count] = column
        values[MARGIN + count] = value
        roots[MARGIN + count] = weight
        count += (weight > 0) & (value == value)
    stop = MARGIN + count
    store(values, 0, repeat(np.nan))
    store(values, stop, repeat(np.nan))
    store(values, stop + WIDTH, repeat(np.nan))
    store(roots, stop, repeat(1.0))

    n_flat = repeat(0.0)
    for t in range(MARGIN, stop, WIDTH):
        here = load(values, t)
        flat = if_greater(here, -np.inf, 1.0, 0.0)
        flat = if_greater(absolute(here - load(values, t - 1)), 0.0, 0.0, flat)
        flat = if_greater(absolute(here - load(values, t + 1)), 0.0, 0.0, flat)
        n_flat += flat
        store(own[_MUTE], t, if_greater(flat, 0.0, np.nan, 0.0))
        store(own[_SPREAD], t, repeat(1.0))
        store(own[_DEVIATION], t, repeat(1.0))
        if len(weights):
            store(roots, t, square_root(load(roots, t)))
    if total(n_flat) > 0:
        error = rounding_error(values, stop, scratch[_SPARE]) * np.sqrt(facts[_MEAN_WEIGHT])
        facts[_FLOOR] = max(facts[_FLOOR], error)
    facts[_COUNT] = count
    facts[_SCALE] = np.inf
    facts[_STAGE] = _HUBER


@step
def _find_deviations(own: Any, variances: Any, factors: Any, stop: Any) -> Any:
    """With leverage h = f w v, a residual is 1 - h times the error of predicting its point from
    the others, whose variance is 1 + w v / (1 - h)."""
    for t in range(MARGIN, stop, WIDTH):
        root = load(own[_ROOT], t)
        variance = load(variances, t) * root * root
        left_over = 1.0 - load(factors, t) * variance
        left_over = if_greater(1e-12, left_over, 1e-12, left_over)
        store(own[_DEVIATION], t, square_root(left_over * (left_over + variance)))


@step
def _scale(own: Any, residuals: Any, sizes: Any, stop: Any, floor: Any, refine: Any) -> Any:
    """The median is noisy, and outliers raise it, so one may `refine` it from the inliers."""
    for t in range(MARGIN, stop, WIDTH):
        unit = load(own[_DEVIATION], t) * load(own[_SPREAD], t)
        store(sizes, t, absolute(load(residuals, t)) / unit + load(own[_MUTE], t))
    scale = MEDIAN_TO_STD * median(sizes, stop)
    if refine:
        limit = _INLIER * (scale if scale > floor else floor)
        counts = squares = repeat(0.0)
        for t in range(MARGIN, stop, WIDTH):
            size = load(sizes, t)
            inlier = if_greater(size, limit, np.nan, size)
            counts += if_greater(inlier, -1.0, 1.0, 0.0)
            squares += if_greater(inlier, -1.0, size * size, 0.0)
        scale = np.sqrt(total(squares) / total(counts) / _INLIER_VARIANCE)
    return scale if scale > floor else floor


@step
def _leaning_huber(own: Any, residuals: Any, new: Any, stop: Any, scale: Any) -> Any:
    """The side with more points far off pulls less, or it would draw the curve to itself."""
    n_above = n_below = repeat(0.0)
    for t in range(MARGIN, stop, WIDTH):
        signed = load(residuals, t) / (scale * load(own[_SPREAD], t))
        n_above += if_greater(signed, _FAR, 1.0, 0.0)
        n_below += if_greater(-_FAR, signed, 1.0, 0.0)
        store(new, t, signed)
    some = _FAR_BY_CHANCE * (stop - MARGIN)
    ratio = (total(n_below) + some) / (total(n_above) + some)
    share_above = ratio if ratio < 1 else 1.0
    share_below = share_above / ratio
    for t in range(MARGIN, stop, WIDTH):
        signed = load(new, t)
        size = absolute(signed)
        factor = if_greater(signed, 0.0, share_above, share_below) * _HUBER_BEND / size
        factor = if_greater(factor, REJECTED, factor, REJECTED)
        store(new, t, if_greater(size, _HUBER_BEND, factor, 1.0))


@step
def _bisquare(own: Any, residuals: Any, new: Any, stop: Any, scale: Any, final: Any) -> Any:
    """Tukey's factors or, if `final`, the same curve between FULL_WEIGHT and NO_WEIGHT.

    A point that the curve can follow has a small residual, and is let be.
    """
    widened_scale = scale * (1 + FEW_POINTS / (stop - MARGIN))
    for t in range(MARGIN, stop, WIDTH):
        deviation = load(own[_DEVIATION], t)
        unit = widened_scale * if_greater(1.0, deviation, 1.0, deviation) * load(own[_SPREAD], t)
        store(new, t, load(residuals, t) / unit)
    store(new, stop, repeat(np.nan))
    forgive_gradual_runs(residuals, new, own[_SPREAD], stop, FULL_WEIGHT)

    start = FULL_WEIGHT if final else 0.0
    slope = 1 / (NO_WEIGHT - FULL_WEIGHT) if final else 1 / CUT_OFF
    for t in range(MARGIN, stop, WIDTH):
        beyond = (absolute(load(new, t)) - start) * slope
        beyond = if_greater(beyond, 0.0, if_greater(beyond, 1.0, 1.0, beyond), 0.0)
        factor = (1.0 - beyond * beyond) * (1.0 - beyond * beyond)
        store(new, t, if_greater(factor, REJECTED, factor, REJECTED))


@step
def _take_round(own: Any, facts: Any, scratch: Any, stop: Any) -> Any:
    """From the residuals to new factors, in place of the sizes. Return whether the stage ends."""
    residuals, sizes, spare = scratch[_RESIDUALS], scratch[_SIZES], scratch[_SPARE]
    stage, rounds = facts[_STAGE], facts[_ROUNDS]
    if stage == _HUBER and rounds == 1:
        local_spread(residuals, own[_MUTE], own[_SPREAD], stop, sizes, spare)
    before = facts[_SCALE]
    if stage != _FINAL:
        facts[_SCALE] = _scale(own, residuals, sizes, stop, facts[_FLOOR], stage != _HUBER)
    scale = facts[_SCALE]
    if stage != _HUBER:
        _bisquare(own, residuals, sizes, stop, scale, stage == _FINAL)
        length = _BISQUARE_ROUNDS if stage == _BISQUARE else _STIFF_ROUNDS
        return stage != _FINAL and rounds >= length

    ends = scale > _SETTLED_SCALE * before or rounds >= _MOST_HUBER_ROUNDS
    if ends:  # a gross outlier roughened the first residuals all around it
        local_spread(residuals, own[_MUTE], own[_SPREAD], stop, sizes, spare)
    _leaning_huber(own, residuals, sizes, stop, scale)
    return ends


@step
def _update(
    y: Any,
    weights: Any,
    fitted: Any,
    variance: Any,
    factor_row: Any,
    own: Any,
    order: Any,
    facts: Any,
    scratch: Any,
) -> Any:
    residuals, sizes, spare = scratch[_RESIDUALS], scratch[_SIZES], scratch[_SPARE]
    factors = factor_row[MARGIN:]
    count = int(facts[_COUNT])
    stop = MARGIN + count
    if facts[NEEDS] == FIT_WITH_VARIANCE:
        for i in range(count):
            sizes[MARGIN + i] = variance[order[i]]
            spare[MARGIN + i] = factors[order[i]]
        _find_deviations(own, sizes, spare, stop)
    for i in range(count):
        residuals[MARGIN + i] = fitted[order[i]]
    for t in range(MARGIN, stop, WIDTH):
        store(residuals, t, (load(own[_VALUE], t) - load(residuals, t)) * load(own[_ROOT], t))
    store(residuals, stop, repeat(np.nan))
    store(residuals, stop + WIDTH, repeat(np.nan))

    facts[_ROUNDS] += 1
    facts[NEEDS] = FIT
    if _take_round(own, facts, scratch, stop):
        facts[_STAGE] += 1
        facts[_ROUNDS] = 0
        if facts[_STAGE] >= _BISQUARE:  # the leverages are found as each of these stages begins
            facts[LAM] = facts[_WANTED_LAM]
            facts[NEEDS] = FIT_WITH_VARIANCE
    elif facts[_STAGE] == _FINAL:
        facts[NEEDS] = NOTHING_MORE
        for i in range(count):
            if abs(sizes[MARGIN + i] - factors[order[i]]) > _SETTLED_FACTORS:
                facts[NEEDS] = FIT
                break
    for i in range(count):
        factors[order[i]] = sizes[MARGIN + i]


@dataclass(frozen=True)
class Robust(Weighting):
    rule = Rule(0, _update, _line_up, n_rows=_N_ROWS, needs_variance=True, negligible=REJECTED)
    max_rounds = 200

    def first_facts(self, problem: Problem, lams: Array) -> Array:
        facts = np.zeros((len(lams), _N_FACTS))
        facts[:, LAM] = np.maximum(lams, _stiff_lams(problem))
        facts[:, _WANTED_LAM] = lams
        facts[:, _MEAN_WEIGHT] = problem.stats.mean_weight
        facts[:, _FLOOR] = rounding_noise(problem)
        return facts

    def hopeless(self, problem: Problem) -> Mask | None:
        if isinstance(problem, Regression) and len(problem.covariates):
            return None  # they may explain any value
        y = problem.y if problem.weights is None else np.where(problem.weights, problem.y, np.nan)
        suspects = with_gross_values(y)
        if not len(suspects):
            return None
        order, in_time = _observed_first(problem.take(suspects))
        gross = np.zeros(y.shape, bool)
        gross[suspects[:, None], order] = gross_runs(in_time)
        return gross if gross.any() else None

    def exempt(self, problem: Problem) -> Mask:
        """With one point to spare, any of them could be the outlier."""
        return problem.stats.n_observed == problem.n_fixed + 1

    def for_choosing(self, factors: Array) -> Array:
        """In or out: factors below 1 would pass for small noise, and lam would follow it down."""
        return np.where(factors > REJECTED, 1.0, 0.0)

    def first_lams(self, problem: Problem) -> Array:
        """A criterion would take a run of outliers for signal, and scattered ones for noise."""
        return _stiff_lams(problem)


def _stiff_lams(problem: Problem) -> Array:
    per_weight = half_power_lam(_STIFF_PERIOD, problem.prior.order)
    return per_weight * np.maximum(problem.stats.mean_weight, 1e-100)


def _observed_first(problem: Problem) -> tuple[Index, Array]:
    """The order that puts each series' observed points first, in time, and y in that order."""
    seen = problem.row_weights() > 0
    knots = np.arange(seen.shape[1]) if problem.index is None else problem.index
    order = np.argsort(np.where(seen, knots, problem.n_knots), kind="stable")
    return order, np.take_along_axis(np.where(seen, problem.y, np.nan), order, axis=1)
