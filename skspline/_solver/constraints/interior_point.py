"""The Whittaker fit under a shape, by Mehrotra's predictor-corrector interior point method.

Each restricted difference has a slack, which it must come to equal, and a multiplier. Their product
is driven to zero. A Newton step is a least-squares fit that pulls the difference toward its slack,
with the weight multiplier / slack: one sweep, as exact at any lam as those of the free fit.

In that sweep the trend's value and each of its differences has a target and a weight. At knot t,
s[j] is j! times the divided difference over the knots t to t + j, for j up to m. So

    next s[j] = s[j] + h[j] * s[j + 1],    h[j] = (knot[t + j + 1] - knot[t]) / (j + 1),

and s[m] is free at every knot. Going backward, what the later knots say about s is kept as unit
triangular equations U (highest difference first, the right-hand side last) with weights p. New
equations join by Gentleman's rotations, which are stable however the weights differ. The forward
pass builds each difference from the one above it, so none is found by subtracting values.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array, Index, Mask
from ..jit.compilation import kernel, step
from ..sweeps.jobs import finite_lam
from .signs import Signs

# The data and the weights are scaled to be of order 1.
_SMALLEST_LAM = 1e-13  # it holds the values in a hole against the constraints' push
_TO_BOUNDARY = 0.995  # the share of the way that a step may go
_SETTLED = 1e-10  # a change in the fit
_SMALL_GAP = 1e-18  # of the mean product of slack and multiplier
_MOST_STEPS = 400


@step
def _join(U: Any, p: Any, row: Any, first: Any, weight: Any) -> Any:
    """Rotate in an equation whose coefficients before column `first` are zero."""
    size = len(p)
    for i in range(first, size):
        entry = row[i]
        total = p[i] + weight * entry * entry
        if total == 0.0:
            continue
        inverse = 1.0 / total
        keep = p[i] * inverse
        take = weight * entry * inverse
        for j in range(i + 1, size + 1):
            old = U[i, j]
            U[i, j] = keep * old + take * row[j]
            row[j] -= entry * old
        p[i] = total
        weight *= keep


@step
def _step_back(U: Any, p: Any, steps: Any, t: Any) -> Any:
    """Restate the equations below the first, which are in the next s[:m], in this knot's s."""
    m = len(p) - 1
    for i in range(m):
        h = steps[m - 1 - i, t]
        p[i] = p[i + 1] * h * h
        inverse = 1.0 / h
        for j in range(i + 1, m + 1):
            own = U[i + 1, j] if j > i + 1 else 1.0
            through_next = U[i + 1, j + 1] * steps[m - 1 - j, t] if j < m else 0.0
            U[i, j] = (own + through_next) * inverse
        U[i, m + 1] = U[i + 1, m + 1] * inverse
    p[m] = U[m, m + 1] = 0.0


@kernel()
def _sweep_to_targets(steps: Array, weights: Array, targets: Array) -> Array:
    """The s that minimises sum(weights * (s - targets)**2), for each series.

    All three are (series, m + 1, n), and `steps` holds h as (m, n). The weights of differences that
    reach past the last knot must be 0.
    """
    n_series, size, n = weights.shape
    m = size - 1
    found = np.empty((n_series, size, n))
    tape = np.empty((n, size))  # the equation for s[m] at each knot
    U = np.empty((size, size + 1))
    p = np.empty(size)
    row = np.empty(size + 1)
    s = np.empty(size)  # highest difference first
    for series in range(n_series):
        for i in range(size):
            p[i] = 0.0
            for j in range(size + 1):
                U[i, j] = 0.0
        for t in range(n - 1, -1, -1):
            _step_back(U, p, steps, t)
            for i in range(size):
                weight = weights[series, m - i, t]
                if weight > 0.0:
                    for j in range(i, size):
                        row[j] = 1.0 if j == i else 0.0
                    row[size] = targets[series, m - i, t]
                    _join(U, p, row, i, weight)
            for j in range(size):
                tape[t, j] = U[0, j + 1]

        for i in range(m, 0, -1):
            s[i] = U[i, size]
            for j in range(i + 1, size):
                s[i] -= U[i, j] * s[j]
        for t in range(n):
            highest = tape[t, m]
            for j in range(1, size):
                highest -= tape[t, j - 1] * s[j]
            s[0] = highest
            found[series, m, t] = highest
            for i in range(m, 0, -1):
                found[series, m - i, t] = s[i]
                s[i] += steps[m - i, t] * s[i - 1]
    return found


class ShapedFit(NamedTuple):
    values: Array
    converged: Mask


class _Programme:
    """The weights and targets of the free fit, and the constraints, for series on shared knots."""

    def __init__(
        self, knots: Array, y: Array, weights: Array, lams: Array, order: int, signs: Signs
    ) -> None:
        n_series, n = y.shape
        self.restricted = [(k, sign) for k, sign in enumerate(signs) if sign and k < n]
        highest = max(order, 1, *(k for k, _ in self.restricted))
        padded = np.append(knots, knots[-1] + np.arange(1.0, highest + 1))
        self.steps = np.array([(padded[k : k + n] - knots) / k for k in range(1, highest + 1)])
        self.weights = np.zeros((n_series, highest + 1, n))
        self.pulls = weights * y  # the weights times the targets, of the values alone
        self.weights[:, 0] = weights
        penalised = slice(max(n - order, 0))
        spacing = self.steps[order - 1, penalised] if order else 1.0
        self.weights[:, order, penalised] += lams[:, None] * spacing
        # The constraints of all the orders follow one another in a row.
        ends = np.cumsum([n - k for k, _ in self.restricted])
        self.places = [slice(end - n + k, end) for end, (k, _) in zip(ends, self.restricted)]

    def natural_slacks(self, span: float) -> Array:
        """The differences of a curve that changes by about 1 over the `span`."""
        n = self.weights.shape[2]
        return np.concatenate([np.full(n - k, span**-k) for k, _ in self.restricted])

    def move(self, series: Index, present: Array, weights: Array, targets: Array) -> Array:
        """The best change in the `present` differences, with these on the signed changes too.

        Solving for the change keeps the digits of slacks that are tiny beside the values.
        """
        total = self.weights[series]
        pulls = -total * present
        pulls[:, 0] += self.pulls[series]
        for (k, sign), place in zip(self.restricted, self.places):
            existing = slice(place.stop - place.start)
            total[:, k, existing] += weights[:, place]
            pulls[:, k, existing] += sign * weights[:, place] * targets[:, place]
        np.divide(pulls, total, out=pulls, where=total > 0)
        return _sweep_to_targets(self.steps, total, pulls)

    def signed(self, differences: Array) -> Array:
        """Those that must not be negative, in a row for each series."""
        n = differences.shape[2]
        parts = [sign * differences[:, k, : n - k] for k, sign in self.restricted]
        return np.concatenate(parts, axis=1)


def _reach(*shares: Array) -> Array:
    """How much of a step keeps positive the numbers that it changes by these shares."""
    lowest = np.minimum.reduce([each.min(axis=1, keepdims=True) for each in shares])
    return 1 / np.maximum(-lowest / _TO_BOUNDARY, 1.0)


def _iterate(programme: _Programme, span: float, least_gap: Array) -> ShapedFit:
    n_series, _, n = programme.weights.shape
    solved = ShapedFit(np.full((n_series, n), np.inf), np.zeros(n_series, bool))
    going = np.arange(n_series)
    present = np.zeros_like(programme.weights)
    first_slacks = programme.natural_slacks(span)
    slacks = np.tile(first_slacks, (n_series, 1))
    multipliers = 1 / slacks
    unmet = np.ones((n_series, 1))  # the share of the first slacks that the differences still lack
    for _ in range(_MOST_STEPS):
        products = slacks * multipliers
        gap = products.mean(axis=1, keepdims=True)
        weights = multipliers / slacks
        lacking = unmet * first_slacks

        # The predictor aims at products of zero. Changes are shares of the present values.
        change = programme.move(going, present, weights, lacking)
        fit = present[:, 0] + change[:, 0]
        settled = (np.abs(fit - solved.values[going]) < _SETTLED * (1 + np.abs(fit))).all(axis=1)
        done = settled & (gap[:, 0] < least_gap[going]) & (unmet[:, 0] < _SETTLED)
        solved.values[going] = fit
        solved.converged[going] = done
        if done.all():
            break
        slack_share = (programme.signed(change) - lacking) / slacks
        multiplier_share = -1 - slack_share
        reach = _reach(slack_share, multiplier_share)
        after = products * (1 + reach * slack_share) * (1 + reach * multiplier_share)
        centring = (after.mean(axis=1, keepdims=True) / gap) ** 3

        # The corrector aims at even products, and allows for the predictor's second-order term.
        aim = centring * gap / products - reach * slack_share * multiplier_share
        change = programme.move(going, present, weights, lacking + slacks * aim)
        slack_share = (programme.signed(change) - lacking) / slacks
        multiplier_share = aim - 1 - slack_share
        reach = _reach(slack_share, multiplier_share)
        present += reach[..., None] * change
        slacks *= 1 + reach * slack_share
        multipliers *= 1 + reach * multiplier_share
        unmet *= 1 - reach
        if done.any():
            state = (going, present, slacks, multipliers, unmet)
            going, present, slacks, multipliers, unmet = (each[~done] for each in state)
    return solved


def solve_with_signs(
    knots: Array, y: Array, weights: Array, lams: Array, order: int, signs: Signs
) -> ShapedFit:
    """Fit each row of y, whose `weights` are 0 at the holes. The free fit must be determined."""
    seen = weights > 0
    total = weights.sum(axis=1, keepdims=True)
    typical = total / seen.sum(axis=1, keepdims=True)
    y = np.where(seen, y, 0.0)
    free_of_level = order > 0 and not signs.level
    centre = (weights * y).sum(axis=1, keepdims=True) / total * free_of_level
    y = np.where(seen, y - centre, 0.0)
    scale = np.sqrt((weights / total * y**2).sum(axis=1, keepdims=True))
    scale[scale == 0] = 1.0
    lams = np.maximum(finite_lam(lams / typical[:, 0]), _SMALLEST_LAM)

    programme = _Programme(knots, y / scale, weights / typical, lams, order, signs)
    least_gap = _SMALL_GAP * np.where(seen.all(axis=1), 1.0, np.minimum(lams, 1.0))
    solved = _iterate(programme, max(knots[-1] - knots[0], 1.0), least_gap)
    values = centre + scale * solved.values
    if signs.level:
        values[values < _SETTLED * scale] = 0.0
    return solved._replace(values=signs.enforce(values))
