"""The Kalman filter and smoother of a `ModelFamily`, with a model in each lane.

P is the state's covariance, of which only the lower triangle is kept; x is its mean; z is a row's
loading; F is the variance of z'x plus the noise. A tape has a row for each block of models, which
holds, for each row of data, P z and then 1 / F, or 0 for a question. None of it depends on y.
The smoother's r and N are those of Durbin and Koopman (2012, section 4.4).
"""

from typing import Any

import numpy as np

from ..jit.compilation import kernel, plain_step
from ..jit.interpreter import InPython
from ..jit.lanes import WIDTH, block, gather, if_greater, record, replay, scatter, split_exponent
from .family import (
    DRIFT,
    LEVEL,
    LEVEL_SHOCK,
    N_MOVING,
    REACH,
    SHARED_SHOCK,
    SLOPE,
    SLOPE_KEPT,
    SLOPE_SHOCK,
    SWING,
    SWING_KEPT,
    SWING_SHOCK,
)

_SCALE_ROUNDS = 3
_FIRST_SCALE = 0.6  # of the mean square: that of Student's distribution with 5 degrees of freedom


def _n_models(first_argument: Any, *rest: Any) -> int:
    return len(first_argument)


def _work(n_models: int, statements: int) -> float:
    """Of statements that each act on all models, as arrays do in a kernel that runs as Python."""
    return statements * (8 + n_models / 100)


@plain_step
def block_number(first: Any) -> Any:
    return first // WIDTH


@plain_step
def _motion(moves: Any, jobs: Any, kind: Any, gap: Any) -> Any:
    return (
        gather(moves, jobs, (kind, SLOPE_KEPT)),
        gather(moves, jobs, (kind, REACH)),
        gather(moves, jobs, (kind, SWING_KEPT)),
        gap,
    )


@plain_step
def _add(values: Any, slot: Any, jobs: Any, amount: Any) -> None:
    record(values, slot, replay(values, slot, jobs) + amount)


@plain_step
def _forward(x: Any, first: Any, stride: Any, jobs: Any, motion: Any) -> None:
    """x = T x, for a vector whose slots start at `first`."""
    slope_kept, reach, swing_kept, gap = motion
    slope = replay(x, first + SLOPE * stride, jobs)
    drift = replay(x, first + DRIFT * stride, jobs)
    _add(x, first + LEVEL * stride, jobs, reach * slope + gap * drift)
    record(x, first + SLOPE * stride, slope_kept * slope)
    record(x, first + SWING * stride, swing_kept * replay(x, first + SWING * stride, jobs))


@plain_step
def _backward(r: Any, first: Any, stride: Any, jobs: Any, motion: Any) -> None:
    """r = T' r."""
    slope_kept, reach, swing_kept, gap = motion
    level = replay(r, first + LEVEL * stride, jobs)
    slope = replay(r, first + SLOPE * stride, jobs)
    record(r, first + SLOPE * stride, reach * level + slope_kept * slope)
    _add(r, first + DRIFT * stride, jobs, gap * level)
    record(r, first + SWING * stride, swing_kept * replay(r, first + SWING * stride, jobs))


@plain_step
def _load(x: Any, first: Any, z: Any, t: Any, jobs: Any) -> Any:
    """z'x, in two sums that need not wait for each other."""
    d = z.shape[1]
    even = z[t, 0] * replay(x, first, jobs)
    odd = z[t, 1] * replay(x, first + 1, jobs)
    for i in range(2, d - 1, 2):
        even += z[t, i] * replay(x, first + i, jobs)
        odd += z[t, i + 1] * replay(x, first + i + 1, jobs)
    if d % 2:
        even += z[t, d - 1] * replay(x, first + d - 1, jobs)
    return even + odd


@plain_step
def _dot(left: Any, first: Any, right: Any, other: Any, d: Any, jobs: Any) -> Any:
    total = replay(left, first, jobs) * replay(right, other, jobs)
    for i in range(1, d):
        total += replay(left, first + i, jobs) * replay(right, other + i, jobs)
    return total


@plain_step
def _move_covariance(P: Any, d: Any, jobs: Any, motion: Any) -> None:
    """P = T P T'. The corner of the moving states is made whole for it."""
    for i in range(N_MOVING):
        for j in range(i):
            record(P, j * d + i, replay(P, i * d + j, jobs))
    for i in range(d):
        _forward(P, i * d, 1, jobs, motion)
    for j in range(N_MOVING):
        _forward(P, j, d, jobs, motion)


def _covariance_work(moves: Any, kinds: Any, rows: Any, *rest: Any) -> float:
    _, z, _, _ = rows
    n, d = z.shape
    return _work(len(moves), n * (40 + 8 * d + 2 * d * d))


# The `most_calls` of these kernels are those of one fit and its forecast.
@kernel(in_python=InPython(_covariance_work, _n_models, most_calls=12))
def run_covariances(
    moves: Any, kinds: Any, rows: Any, noise: Any, rates: Any, start: Any, results: Any
) -> None:
    """From P at the `start`, fill the tape, F (model, row) and the last P. Row t has the moves of
    `kinds[t]`.
    """
    gaps, z, row_noise, ageing = rows
    tapes, variances, last = results
    n, d = z.shape
    P = np.empty(d * d * WIDTH)
    growth = np.empty(d * WIDTH)
    for first in range(0, len(noise), WIDTH):
        jobs = block(first, len(noise), WIDTH)
        tape = tapes[block_number(first)]
        for i in range(d):
            for j in range(i + 1):
                record(P, i * d + j, gather(start, jobs, (i, j)))
        for i in range(rates.shape[1]):
            record(growth, i, gather(rates, jobs, (i,)))
        for t in range(n):
            kind = kinds[t]
            _move_covariance(P, d, jobs, _motion(moves, jobs, kind, gaps[t]))
            _add(P, LEVEL * d + LEVEL, jobs, gather(moves, jobs, (kind, LEVEL_SHOCK)))
            _add(P, SLOPE * d + LEVEL, jobs, gather(moves, jobs, (kind, SHARED_SHOCK)))
            _add(P, SLOPE * d + SLOPE, jobs, gather(moves, jobs, (kind, SLOPE_SHOCK)))
            _add(P, SWING * d + SWING, jobs, gather(moves, jobs, (kind, SWING_SHOCK)))
            for i in range(rates.shape[1]):
                _add(P, (N_MOVING + i) * (d + 1), jobs, ageing[t] * replay(growth, i, jobs))

            at = t * (d + 1)
            for i in range(d):
                own = z[t, i]
                total = own * replay(P, i * d + i, jobs)
                for j in range(i):
                    entry = replay(P, i * d + j, jobs)
                    total += z[t, j] * entry
                    _add(tape, at + j, jobs, own * entry)
                record(tape, at + i, total)
            F = _load(tape, at, z, t, jobs)
            if row_noise[t] == np.inf:
                record(tape, at + d, 0.0 * F)
            else:
                F += row_noise[t] * gather(noise, jobs, ())
                precision = 1.0 / F
                record(tape, at + d, precision)
                for i in range(d):
                    gain = (0.0 - precision) * replay(tape, at + i, jobs)
                    for j in range(i + 1):
                        _add(P, i * d + j, jobs, gain * replay(tape, at + j, jobs))
            scatter(variances, jobs, (t,), F)
        for i in range(d if len(last) else 0):
            for j in range(i + 1):
                scatter(last, jobs, (i, j), replay(P, i * d + j, jobs))
                scatter(last, jobs, (j, i), replay(P, i * d + j, jobs))


def _means_work(moves: Any, kinds: Any, rows: Any, *rest: Any) -> float:
    _, z, _, _ = rows
    n_models, n_columns, n = rest[-1].shape  # of the errors
    return _work(n_models, n * n_columns * (10 + 3 * z.shape[1]))


@kernel(in_python=InPython(_means_work, _n_models, most_calls=3))
def run_means(
    moves: Any, kinds: Any, rows: Any, tapes: Any, y: Any, states: Any, errors: Any
) -> None:
    """Fill `errors` with y - z'x, both (model, column, row), and move `states` on to the end."""
    gaps, z, _, _ = rows
    n, d = z.shape
    n_models, n_columns, _ = states.shape
    x = np.empty(n_columns * d * WIDTH)
    still = np.empty(n_columns * WIDTH)  # the coefficients' part of z'x, found as they are updated
    for first in range(0, n_models, WIDTH):
        jobs = block(first, n_models, WIDTH)
        tape = tapes[block_number(first)]
        still[:] = 0.0
        for column in range(n_columns):
            for i in range(d):
                record(x, column * d + i, gather(states, jobs, (column, i)))
            for i in range(N_MOVING, d):
                _add(still, column, jobs, z[0, i] * replay(x, column * d + i, jobs))
        motion = _motion(moves, jobs, kinds[0], gaps[0])
        for t in range(n):
            if t and kinds[t] != kinds[t - 1]:
                motion = _motion(moves, jobs, kinds[t], gaps[t])
            at = t * (d + 1)
            following = min(t + 1, n - 1)
            for column in range(n_columns):
                own = column * d
                _forward(x, own, 1, jobs, motion)
                error = gather(y, jobs, (column, t)) - replay(still, column, jobs)
                for i in range(N_MOVING):
                    error -= z[t, i] * replay(x, own + i, jobs)
                scatter(errors, jobs, (column, t), error)
                surprise = error * replay(tape, at + d, jobs)
                for i in range(N_MOVING):
                    _add(x, own + i, jobs, surprise * replay(tape, at + i, jobs))
                total = 0.0 * surprise
                for i in range(N_MOVING, d):
                    value = replay(x, own + i, jobs) + surprise * replay(tape, at + i, jobs)
                    record(x, own + i, value)
                    total += z[following, i] * value
                record(still, column, total)
        for column in range(n_columns):
            for i in range(d):
                scatter(states, jobs, (column, i), replay(x, column * d + i, jobs))


def _measuring_work(errors: Any, *rest: Any) -> float:
    n_models, n_columns, n = errors.shape
    return _work(n_models, n * n_columns * 12)


@kernel(in_python=InPython(_measuring_work, _n_models, most_calls=1))
def measure_errors(errors: Any, variances: Any, recency: Any, settings: Any, out: Any) -> None:
    """Fill `out` (model, column, 5) with sums over the squares s = error**2 / F.

    They are the mean of s, its mean by `recency`, Student's squared scale, and the mantissa and the
    exponent of the product of 1 + s / (dof * scale): one logarithm then does for all rows.
    """
    dof, least_share, least = settings
    n_models, n_columns, n = errors.shape
    squares = np.empty(n * WIDTH)
    precisions = np.empty(n * WIDTH)
    for first in range(0, n_models, WIDTH):
        jobs = block(first, n_models, WIDTH)
        for t in range(n):
            record(precisions, t, 1.0 / gather(variances, jobs, (t,)))
        zero = 0.0 * replay(precisions, 0, jobs)
        for column in range(n_columns):
            mean = zero + least
            recent = zero + least
            for t in range(n):
                error = gather(errors, jobs, (column, t))
                square = error * error * replay(precisions, t, jobs)
                record(squares, t, square)
                mean += square * (1 / n)
                recent += square * recency[t]
            scale = _FIRST_SCALE * mean
            for _ in range(_SCALE_ROUNDS):  # of the EM algorithm
                total = zero
                for t in range(n):
                    square = replay(squares, t, jobs)
                    total = total + square / (dof * scale + square)
                scale *= total * ((dof + 1) / n)
                scale = if_greater(scale, least_share * mean, scale, least_share * mean)
            mantissa = zero + 1.0
            exponent = zero
            unit = 1.0 / (dof * scale)
            for t in range(n):
                mantissa, more = split_exponent(mantissa * (1.0 + unit * replay(squares, t, jobs)))
                exponent = exponent + more
            for i, value in enumerate((mean, recent, scale, mantissa, exponent)):
                scatter(out, jobs, (column, i), value)


@kernel(in_python=InPython(_means_work, _n_models, most_calls=3))
def smooth_means(moves: Any, kinds: Any, rows: Any, tapes: Any, errors: Any) -> None:
    """Take from the `errors` at each question what the later observations add to its mean."""
    gaps, z, row_noise, _ = rows
    n, d = z.shape
    n_models, n_columns, _ = errors.shape
    for first in range(0, n_models, WIDTH):
        jobs = block(first, n_models, WIDTH)
        tape = tapes[block_number(first)]
        r = np.zeros(n_columns * d * WIDTH)
        for t in range(n - 1, -1, -1):
            motion = _motion(moves, jobs, kinds[t], gaps[t])
            at = t * (d + 1)
            for column in range(n_columns):
                rest = gather(errors, jobs, (column, t)) - _dot(tape, at, r, column * d, d, jobs)
                if row_noise[t] == np.inf:
                    scatter(errors, jobs, (column, t), rest)
                else:
                    rest *= replay(tape, at + d, jobs)
                    for i in range(d):
                        _add(r, column * d + i, jobs, z[t, i] * rest)
                _backward(r, column * d, 1, jobs, motion)


def _spreads_work(moves: Any, kinds: Any, rows: Any, *rest: Any) -> float:
    n, d = rows[1].shape
    return len(moves) * n * d * (d + len(rest[-1]))


@kernel(work=_spreads_work)
def smooth_spreads(
    moves: Any, kinds: Any, rows: Any, tapes: Any, variances: Any, shares: Any, joint: Any
) -> None:
    """Take from the `variances` at each question what the later observations explain.

    Unless `joint` is empty, add to its upper triangle the questions' covariances, summed over the
    models by `shares` (padded to whole blocks). For that, each question's u = z - N P z is carried
    back like r, and its product with an earlier P z is their covariance.
    """
    gaps, z, row_noise, _ = rows
    n, d = z.shape
    m = len(joint)
    pulled = np.empty(d * WIDTH)  # N P z
    u = np.empty(m * d * WIDTH)
    lanes = np.empty(WIDTH)
    for first in range(0, len(variances), WIDTH):
        jobs = block(first, len(variances), WIDTH)
        tape = tapes[block_number(first)]
        N = np.zeros(d * d * WIDTH)
        question = m
        for t in range(n - 1, -1, -1):
            at = t * (d + 1)
            for i in range(d):
                record(pulled, i, _dot(N, i * d, tape, at, d, jobs))
            explained = _dot(pulled, 0, tape, at, d, jobs)
            if row_noise[t] == np.inf:
                scatter(variances, jobs, (t,), gather(variances, jobs, (t,)) - explained)
                if m:
                    question -= 1
                    for i in range(d):
                        record(u, question * d + i, z[t, i] - replay(pulled, i, jobs))
                for later in range(question, m):
                    record(lanes, 0, _dot(u, later * d, tape, at, d, jobs))
                    for lane in range(WIDTH):
                        joint[question, later] += shares[first + lane] * lanes[lane]
            else:
                # N = z z' / F + L' N L with L = I - P z z' / F, written as N + z w' + w z'.
                precision = replay(tape, at + d, jobs)
                half = 0.5 * (1.0 + precision * explained)
                for i in range(d):
                    record(pulled, i, precision * (half * z[t, i] - replay(pulled, i, jobs)))
                for i in range(d):
                    own = replay(pulled, i, jobs)
                    for j in range(d):
                        _add(N, i * d + j, jobs, z[t, i] * replay(pulled, j, jobs) + z[t, j] * own)
                for later in range(question, m):
                    along = (0.0 - precision) * _dot(u, later * d, tape, at, d, jobs)
                    for i in range(d):
                        _add(u, later * d + i, jobs, z[t, i] * along)
            motion = _motion(moves, jobs, kinds[t], gaps[t])
            for i in range(d):
                _backward(N, i * d, 1, jobs, motion)
            for j in range(d):
                _backward(N, j, d, jobs, motion)
            for later in range(question, m):
                _backward(u, later * d, 1, jobs, motion)
