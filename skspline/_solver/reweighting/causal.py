"""Weights against outliers that use no later point, for the one-sided smoother.

One forward sweep judges each point by the error of its prediction from the points before it, and
then absorbs it at the weight that it earned. The one-sided fit under these factors is that sweep's
own, so a later point never changes an earlier value.

Only time tells a spike from a new level. So a few points in a row may be rejected, and the next is
taken in full. Errors as large as those that were just accepted are no surprise, which lets the
curve catch up with a shift, or lag behind a peak, and still reject a spike that is larger again.
"""

from functools import cache
from typing import Any, cast

import numba
import numpy as np

from ..._typing import Array
from ..fitting.likelihood import Problem
from ..jit.compilation import Kernel, kernel, reads, step, writes
from ..jit.lanes import block, registers, scatter
from ..priors.differences import Differences
from ..sweeps.difference_kernels import (
    MEASURES,
    R_COLUMNS,
    SHARED_TIMES,
    advance,
    rotate,
    unit_steps,
)
from ..sweeps.information import N_SUMS, observe
from .outliers import FEW_POINTS, FULL_WEIGHT, NO_WEIGHT
from .robust_weights import MEDIAN_TO_STD
from .rounds import contiguous_data, time_order

_MEMORY = 64  # errors whose median gives the scale, to within 15%; it then follows changing noise
_FEWEST_ERRORS = 5  # before any point is judged
_LONGEST_RUN = 3  # of rejected points; with a tenth of outliers, four in a row come 1 in 10,000
_RECENT = 4  # accepted errors, the largest of which the next may match
_GROWTH = 1.5  # and exceed by this factor, at its full weight
_LEAST_VARIED = 0.15  # of the steps; with fewer, they may all be to and from spikes on a constant
_ROUNDING = 1e-10  # of a value: the least scale

_measure = MEASURES[SHARED_TIMES]


@step
def _remember(size: Any, count: Any, by_age: Any, by_size: Any) -> Any:
    """Put an error in the place of the oldest, and keep the first `count + 1` sorted."""
    place = min(count, _MEMORY - 1)
    if count >= _MEMORY:
        place = 0
        for i in range(_MEMORY):
            place += by_size[i] < by_age[count % _MEMORY]
    by_age[count % _MEMORY] = size
    while place < min(count, _MEMORY - 1) and by_size[place + 1] < size:
        by_size[place] = by_size[place + 1]
        place += 1
    while place and by_size[place - 1] > size:
        by_size[place] = by_size[place - 1]
        place -= 1
    by_size[place] = size


@step
def _factor(size: Any, floor: Any, count: Any, by_size: Any, recent: Any) -> Any:
    """The last curve of the two-sided fit, from FULL_WEIGHT to NO_WEIGHT scales."""
    held = min(count, _MEMORY)
    scale = floor
    if held:
        scale = max(scale, MEDIAN_TO_STD * by_size[held // 2] * (1 + FEW_POINTS / held))
    for accepted in recent:
        scale = max(scale, accepted * (_GROWTH / FULL_WEIGHT))
    beyond = min(max((size / scale - FULL_WEIGHT) / (NO_WEIGHT - FULL_WEIGHT), 0.0), 1.0)
    return (1 - beyond * beyond) ** 2


@cache
def _causal_kernel(d: int) -> Kernel:
    """`order`, `index` and `knots` each have one row for all series, or a row for each."""
    places = numba.uintp[:, ::1], reads(2, "C", numba.intp), reads(2, "C")

    @kernel(reads(2, "C"), reads(2, "C"), reads(1), *places, writes(2, "C"), variant=(d,))
    def causal_factors(
        y: Any, weights: Any, lams: Any, order: Any, index: Any, knots: Any, out: Any
    ) -> None:
        by_age, by_size = np.empty(_MEMORY), np.empty(_MEMORY)
        lane, predicted = block(0, 1, 1), np.empty((1, 2))  # the way out of the registers
        for row in range(len(y)):
            own = row if len(order) > 1 else 0
            U, p, z = registers(1, d, d), registers(1, d, 1), registers(1, d, 1)
            R, G, h = registers(1, d, R_COLUMNS), registers(1, d, 1), registers(1, d, 1)
            sums = registers(1, N_SUMS, 1)
            recent = np.full(_RECENT, 0.0)
            unit_steps(h)
            knot = n_knots_seen = n_errors = n_remembered = run = 0
            first_root = 0.0  # at the start of a run of rejected points
            latest, before = -1, np.nan  # the knot and the value of the last observation
            for column in order[own]:
                value = y[row, column]
                weight = weights[row, column] if weights.shape[1] else 1.0
                if not (value == value and weight > 0):
                    continue
                while knot < index[own, column]:
                    knot += 1
                    _measure(h, knots[own:], 0, knot)
                    advance(U, p, h, 1 / lams[row], R, G)
                    rotate(z, R)

                factor = 1.0
                if n_knots_seen >= d:  # so there is a prediction
                    scatter(predicted, lane, (0,), z[d - 1])
                    scatter(predicted, lane, (1,), p[d - 1])
                    level, precision = predicted[0, 0], predicted[0, 1]
                    root = np.sqrt(weight * (precision / (weight + precision)))
                    if not run:
                        first_root = root
                    elif abs(value - before) < abs(value - level) / 2:
                        # It goes on with the run, and must not gain from the hole that this left.
                        root = max(root, first_root)
                    size = abs(value - level) * root
                    if n_errors >= _FEWEST_ERRORS and run < _LONGEST_RUN:
                        floor = max(_ROUNDING * abs(level) * root, 1e-150)
                        varies = n_remembered > _LEAST_VARIED * n_errors
                        factor = _factor(size, floor, n_remembered * varies, by_size, recent)
                    run = run + 1 if factor < 0.5 else 0
                    if not run:
                        recent[n_errors % _RECENT] = size
                        n_errors += 1
                    if value != before:  # a flat stretch says nothing about the noise
                        _remember(size, n_remembered, by_age, by_size)
                        n_remembered += 1
                out[row, column] = factor
                if factor > 0:
                    observe(p, z, value, weight * factor, sums)
                n_knots_seen += knot > latest
                latest, before = knot, value

    return causal_factors


def causal_factors(problem: Problem, lams: Array) -> Array:
    """Factors on the weights, for a difference penalty of order 1 or more."""
    prior = cast(Differences, problem.prior)
    index = np.arange(problem.n_knots) if problem.index is None else problem.index
    places = (
        time_order(problem),
        np.ascontiguousarray(np.atleast_2d(index), np.intp),
        np.ascontiguousarray(np.atleast_2d(prior.knots), float),
    )
    factors = np.ones(problem.y.shape)
    lams = np.asarray(prior.clamp(problem.positive(lams)))
    _causal_kernel(prior.order)(*contiguous_data(problem), lams, *places, factors)
    return factors
