"""A fitted table's values and variances at any points: on its grid, between cells and beyond.

Points have shape (2, n), in steps from the first cell. Each is a fixed linear function of the
table, so none depends on which others are asked for.

Past an edge, the new lines are the edge line plus a change, and the change bears both of the
model's penalties on a strip without end. So the edge keeps its pattern, a slope that neighbours
share goes on, and one that is rough along the edge dies away. Penalising the new lines themselves
would flatten it all.

In the eigenvectors of the penalty along the edge, each component e of the change has the penalty
lam |D e|^2 + ridge |e|^2. Its symbol, lam (2 - z - 1/z)^order + ridge, equals lam / prod |r| times
|prod (1 - r z)|^2 over its roots r in the unit disc. So e is an autoregression with those roots.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ..._typing import Array, Index
from ..sweeps.jobs import SMALLEST_LAM
from .chain import RowChain
from .penalty import Penalty

_BATCH = 2**19  # numbers in an array that holds a line of the table for each point


class _Continuation(NamedTuple):
    # Of shape (order + steps, order - 1, component), from the line order - 1 steps inside the edge:
    # the mean change per unit by which the line 1, 2, ... steps inside differs from the edge.
    responses: Array
    variances: Array  # (1 + steps, component), from the edge on, given the table


def _continue_along(penalty: Penalty, axis: int, steps: int) -> _Continuation:
    order = penalty.orders[axis]
    lam = penalty.finite[axis] or SMALLEST_LAM
    ridges = penalty.finite[1 - axis] * penalty.spectrum(1 - axis)
    polynomial = _autoregression(ridges / lam, order)

    # Series 0 is the response to a shock at the first new line.
    series = np.zeros((order + steps, order, len(ridges)))
    for inside in range(1, order):
        series[order - 1 - inside, inside] = 1
    series[order, 0] = 1
    for t in range(order, order + steps):
        series[t] -= (polynomial[:0:-1, None] * series[t - order : t]).sum(axis=0)
    shock_variances = np.abs(polynomial[-1]) / lam
    variances = shock_variances * np.cumsum(series[order - 1 :, 0] ** 2, axis=0)
    return _Continuation(series[:, 1:], variances)


def _autoregression(ratios: Array, order: int) -> Array:
    """The coefficients of prod (1 - r z), rising in z, as a column for each ridge / lam."""
    polynomial = np.zeros((order + 1, len(ratios)), complex)
    polynomial[0] = 1
    for turn in np.exp(1j * np.pi * (2 * np.arange(order) + 1) / order):
        t = ratios ** (1 / order) * turn  # the value of 2 - z - 1/z at a root and its reciprocal
        gap = np.sqrt(t * (t - 4))
        outer = np.where(np.abs(2 - t + gap) > np.abs(2 - t - gap), 2 - t + gap, 2 - t - gap) / 2
        polynomial[1:] -= polynomial[:-1] / outer
    return polynomial.real


class _Stencil(NamedTuple):
    """Points on one axis, as weights on a few neighbouring cells."""

    cells: Index  # (point, neighbour)
    weights: Array

    @classmethod
    def of(cls, points: Array, size: int, order: int) -> "_Stencil":
        """Lagrange's interpolation: linear for order 1, and otherwise cubic."""
        width = 2 if order == 1 else min(4, size)
        first = np.clip(np.floor(points) - (width - 1) // 2, 0, size - width).astype(np.intp)
        weights = np.ones((len(points), width))
        for node in range(width):
            for other in set(range(width)) - {node}:
                weights[:, node] *= (points - first - other) / (node - other)
        return cls(first[:, None] + np.arange(width), weights)

    def read(self, lines: Array) -> Array:
        return np.einsum("pk,pk...->p...", self.weights, lines[self.cells])

    def dense(self, size: int) -> Array:
        weights = np.zeros((len(self.cells), size))
        np.put_along_axis(weights, self.cells, self.weights, axis=1)
        return weights


class _Probe(NamedTuple):
    """Point k is the sum over terms of down[term, k] @ table @ across[term, k], plus noise."""

    down: Array
    across: Array
    noise: Array  # its variance


def _nearest_inside(points: Array, penalty: Penalty) -> Array:
    return np.clip(points, 0, np.array(penalty.shape)[:, None] - 1)


def _probe(points: Array, penalty: Penalty) -> _Probe:
    """The nearest point of the table, and the change beyond it along either axis."""
    inside = _nearest_inside(points, penalty)
    stencils = list(map(_Stencil.of, inside, penalty.shape, penalty.orders))
    terms = [[stencil.dense(size) for stencil, size in zip(stencils, penalty.shape)]]
    noise = np.zeros(points.shape[1])
    beyond = points - inside
    for axis in (0, 1):
        if beyond[axis].any():
            changes, variances = _change(beyond[axis], stencils[1 - axis], penalty, axis)
            terms += changes
            noise += variances
    if beyond.all(axis=0).any():
        # Past a corner the two changes interact as those of the table's best polynomial do.
        terms.append(list(map(_polynomial_change, inside, points, penalty.shape, penalty.orders)))
    down, across = zip(*terms)
    return _Probe(np.array(down), np.array(across), noise)


def _change(
    beyond: Array, on_edge: _Stencil, penalty: Penalty, axis: int
) -> tuple[list[list[Array]], Array]:
    """The terms and the noise of going `beyond` the first (negative) or the last line of `axis`."""
    size, order = penalty.shape[axis], penalty.orders[axis]
    steps = np.abs(beyond)
    responses, variances = _continue_along(penalty, axis, int(steps.max()) + 4)
    responses = _Stencil.of(order - 1 + steps, len(responses), order).read(responses)
    basis = penalty.basis(1 - axis)
    shares = on_edge.read(basis)

    terms = []
    each = np.arange(len(beyond))
    edge = np.where(beyond > 0, size - 1, 0)
    for inside in range(1, order):
        contrast = np.zeros((len(beyond), size))
        contrast[each, edge] = -1
        contrast[each, edge - inside * np.sign(beyond).astype(int)] += 1
        along_edge = (shares * responses[:, inside - 1]) @ basis.T
        terms.append([contrast, along_edge] if axis == 0 else [along_edge, contrast])
    if penalty.lams[axis] == 0:  # nothing ties a new line to the table
        return terms, np.where(steps > 0, np.inf, 0)
    return terms, (shares**2 * _Stencil.of(steps, len(variances), 1).read(variances)).sum(axis=1)


def _polynomial_change(start: Array, end: Array, size: int, order: int) -> Array:
    """Weights on a line that give the change in its least squares polynomial."""

    def design(points: Array) -> Array:
        return legvander(2 * points / (size - 1) - 1, order - 1).astype(float)

    return (design(end) - design(start)) @ np.linalg.pinv(design(np.arange(float(size))))


def _probes(points: Array, penalty: Penalty) -> Iterator[_Probe]:
    size = _BATCH // max(penalty.shape)
    for start in range(0, points.shape[1], size):
        yield _probe(points[:, start : start + size], penalty)


def values_at(table: Array, penalty: Penalty, points: Array) -> Array:
    inside = _nearest_inside(points, penalty)
    down, across = map(_Stencil.of, inside, penalty.shape, penalty.orders)
    values = np.zeros(points.shape[1])
    for rows, weights in zip(down.cells.T, down.weights.T):
        values += weights * (table[rows[:, None], across.cells] * across.weights).sum(axis=1)
    if (outside := (points != inside).any(axis=0)).any():
        probes = _probes(points[:, outside], penalty)
        parts = [((probe.down @ table) * probe.across).sum(axis=(0, 2)) for probe in probes]
        values[outside] = np.concatenate(parts)
    return values


def variances_at(chain: RowChain, points: Array) -> Array:
    """In units of the dispersion."""
    probes = _probes(points, chain.penalty)
    return np.concatenate([chain.variances_of(p.down, p.across) + p.noise for p in probes])
