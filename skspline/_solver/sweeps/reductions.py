"""Single passes over the data, for validation and for the search for lam."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..._threads import map_in_threads
from ..._typing import Array
from ..jit.compilation import Kernel, kernel, reads
from ..jit.interpreter import InPython
from ..jit.lanes import WIDTH, block, gather, if_greater, registers, scatter
from .jobs import JOB_TYPES, UNIT_WEIGHTS, Jobs

_WORTH_THREADS = 2**20  # values
_WORTH_LANES = 1024  # values
# Four times its statements, since these kernels compile in a fraction of the usual time.
_WORK_A_VALUE = 20
LEAST_SLACK = 1e-14  # of 1 - leverage, which below this is all rounding

_SMALLEST, _LARGEST, _MISSING = range(3)  # what each lane of `_extremes` holds


@kernel()
def _extremes(values: Array) -> tuple[float, float, bool]:
    held = registers(WIDTH, 3, 1)
    n = len(values)
    held[_SMALLEST] = np.inf
    held[_LARGEST] = -np.inf
    whole = n - n % WIDTH
    for first in range(0, whole, WIDTH):
        value = gather(values, block(first, first + WIDTH, WIDTH), ())
        held[_SMALLEST] = if_greater(held[_SMALLEST], value, value, held[_SMALLEST])
        held[_LARGEST] = if_greater(value, held[_LARGEST], value, held[_LARGEST])
        held[_MISSING] = if_greater(value, -np.inf, held[_MISSING], 1.0)
    found = np.empty((WIDTH, 3))
    for i in range(3):
        scatter(found, block(0, WIDTH, WIDTH), (i,), held[i])
    smallest = np.inf
    largest = -np.inf
    missing = False
    for lane in range(WIDTH):
        smallest = min(smallest, found[lane, _SMALLEST])
        largest = max(largest, found[lane, _LARGEST])
        missing |= found[lane, _MISSING] > 0
    for value_left in values[whole:]:
        if np.isnan(value_left):
            missing = True
        else:
            smallest = min(smallest, value_left)
            largest = max(largest, value_left)
    return smallest, largest, missing


@kernel(in_python=InPython(lambda values: _WORK_A_VALUE * len(values)))
def _extremes_of_few(values: Array) -> tuple[float, float, bool]:
    smallest = np.inf
    largest = -np.inf
    missing = False
    for value in values:
        smallest = value if value < smallest else smallest
        largest = value if value > largest else largest
        if np.isnan(value):
            missing = True
    return smallest, largest, missing


def extremes(values: np.ndarray, threads: int = 1) -> tuple[float, float, bool]:
    """The smallest and the largest number in an array of floats, and whether it has a NaN."""
    flat = values.ravel(order="K").view()
    flat.flags.writeable = False  # one type, hence one compilation
    if len(flat) < _WORTH_LANES:
        return _extremes_of_few(flat)
    if threads == 1 or len(flat) < _WORTH_THREADS:
        return _extremes(flat)
    shares = np.array_split(flat, threads)
    smallest, largest, missing = zip(*map_in_threads(_extremes, shares, threads))
    return min(smallest), max(largest), any(missing)


class Survey(NamedTuple):
    """Facts about the observed points of each series."""

    n_observed: Array
    weight: Array  # in total
    largest: Array  # absolute value
    first: Array  # column
    last: Array


@cache
def _survey_kernel() -> Kernel:
    n_facts = len(Survey._fields)

    @kernel(reads(2), reads(2), in_python=InPython(lambda y, weights: _WORK_A_VALUE * y.size))
    def run(y: Array, weights: Array) -> Array:
        facts = np.zeros((n_facts, len(y)))
        for row in range(len(y)):
            count = first = last = 0
            total = largest = 0.0
            for t in range(y.shape[1]):
                weight = weights[row, t] if len(weights) else 1.0
                if weight > 0 and not np.isnan(y[row, t]):
                    first = first if count else t
                    last = t
                    count += 1
                    total += weight
                    largest = max(largest, abs(y[row, t]))
            in_order = (float(count), total, largest, float(first), float(last))  # as in `Survey`
            for i in range(n_facts):
                facts[i, row] = in_order[i]
        return facts

    return run


def survey(y: Array, weights: Array | None) -> Survey:
    return Survey(*_survey_kernel()(y, UNIT_WEIGHTS if weights is None else weights))


@cache
def _residual_kernel() -> Kernel:
    in_python = InPython(lambda *arguments: _WORK_A_VALUE * arguments[-1].size)

    @kernel(*JOB_TYPES, reads(2), reads(2), in_python=in_python)
    def add_up(y: Any, weights: Any, series: Any, lams: Any, fitted: Any, variance: Any) -> Array:
        sums = np.zeros((3, len(series)))
        for job, row in enumerate(series):
            rss = edf = press = 0.0
            for t in range(y.shape[1]):
                weight = weights[row, t] if len(weights) else 1.0
                if weight > 0 and not np.isnan(y[row, t]):
                    error = y[row, t] - fitted[job, t]
                    square = weight * (error * error)
                    leverage = min(weight * variance[job, t], 1.0)
                    rss += square
                    edf += leverage
                    slack = max(1 - leverage, LEAST_SLACK)
                    press += square / (slack * slack)
            sums[0, job] = rss
            sums[1, job] = edf
            sums[2, job] = press
        return sums

    return add_up


def sum_residuals(jobs: Jobs, fitted: Array, variance: Array) -> Array:
    """Weighted sums (3, jobs) of squared residuals, leverages and squared leave-one-out errors."""
    return _residual_kernel()(*jobs.arguments(), fitted, variance)
