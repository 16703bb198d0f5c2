"""Counts of what a robust fit has rejected, from one pass over each series in the order of time."""

from typing import Any, NamedTuple

import numba
import numpy as np

from ..._typing import Array
from ..fitting.likelihood import Problem
from ..jit.compilation import kernel, reads, writes
from .robust_weights import REJECTED
from .rounds import contiguous_data, time_order


class Rejections(NamedTuple):
    """For each series."""

    n_observed: Array
    n_rejected: Array
    longest_run: Array  # of rejected points; a hole neither adds to a run nor ends it
    n_repeats: Array  # of values that equal the one in the column before, or the one before that


@kernel(*[reads(2, "C")] * 3, numba.uintp[:, ::1], writes(2, "C"))
def _count_rejections(y: Any, weights: Any, factors: Any, order: Any, out: Any) -> None:
    for row in range(len(y)):
        n_observed = n_rejected = run = longest = n_repeats = 0
        last = last_but_one = np.nan
        for i in range(y.shape[1]):  # products in place of branches, which holes would mislead
            column = order[row if len(order) > 1 else 0, i]
            value = y[row, column]
            seen = (value == value) & (weights[row, column] > 0 if weights.shape[1] else True)
            rejected = seen & (factors[row, column] <= REJECTED)
            n_observed += seen
            n_rejected += rejected
            run = (run + rejected) * (rejected == seen)
            longest = max(longest, run)
            n_repeats += (value == last) | (value == last_but_one)
            last, last_but_one = value, last
        out[0, row], out[1, row] = n_observed, n_rejected
        out[2, row], out[3, row] = longest, n_repeats


def count_rejections(problem: Problem, factors: Array) -> Rejections:
    out = np.empty((len(Rejections._fields), len(factors)))
    data = *contiguous_data(problem), np.ascontiguousarray(factors)
    _count_rejections(*data, time_order(problem), out)
    return Rejections(*out)
