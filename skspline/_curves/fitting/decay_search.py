"""The best Nelson-Siegel or Svensson curve within limits on its parameters, with no starting guess.

Near any curve that fits at all, pricing errors are almost linear in -log discount, and so in the
betas. At given decay times the best betas then solve a least squares problem in a box, which makes
a whole grid of decay times cheap to scan. The grid's best local minima are polished side by side,
by variable projection. Those that may win are linearised again at their own curves until they
settle, which solves the exact problem.
"""

from typing import NamedTuple, cast

import numpy as np
from scipy.ndimage import minimum_filter

from ..._solver.fitting.least_squares import pseudo_inverse
from ..._typing import Array, Mask
from ..models.bases import NelsonSiegel, bounded, slope_and_hump
from .pricing import MAX_HALVINGS, MAX_ITERATIONS, Fit, Market, fit_basis, no_worse

SEPARATION = 1.05  # the least ratio of two estimated decay times; as they meet, the betas diverge
_APART = np.log(SEPARATION)
# In years, where the limits are open.
_SHORTEST = 0.04  # two weeks
_LONGEST = 60.0  # twice the usual longest bond
_FIRST_DECAYS = (0.7, 2.5, 8.0, 20.0)  # enough humps to follow any curve of 30 years

_GRID_SIZE = 40  # for each decay time, which puts them 11% to 21% apart
_N_POLISHED = 8  # one flat valley can hold many of the grid's minima
_RIVAL = 1.03  # a minimum whose sum of squares is within this factor of the best may yet win
_SAME_MINIMUM = 0.02  # in log decay time
_FIRST_RADIUS = 0.5  # of the trust region, in log decay time: a few steps of the grid
_MAX_STEPS = 60

# Relative gains in the sum of squares that are not worth another step, or round.
_ROUGH_TOLERANCE = 1e-4
_FINE_TOLERANCE = 1e-10
_NO_GAIN = 1e-8
_SETTLED = 1e-7  # or the largest change in a discount factor at the last round

_RIDGE = 1e-13  # on normal equations, relative to their diagonal, which outweighs their rounding
_NEGLIGIBLE = 1e-12  # a singular value of columns of length 1, or an error beside its target
_ON_THE_BOUND = 1e-9  # in log decay time
_TINY = 1e-150  # in place of a divisor of 0


class Limits(NamedTuple):
    """Rows of (low, high). An infinite end is open, and equal ends fix a decay time."""

    betas: Array
    decays: Array


class _Points(NamedTuple):
    """Decay times with their best betas, a row for each."""

    log_decays: Array
    betas: Array
    free: Mask  # the betas that no bound holds
    squares: Array
    errors: Array
    jacobian: Array  # of the errors in the log decays, as the free betas follow


def _eliminate(gram: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The best z = (*x, 1) for x in a box, and its z'Gz. The last axis is a batch.

    Leave the first unknown free, and solve for the others. The least over those is convex in the
    first, so if that lands beyond a bound it belongs on it, and the others are solved for again.
    """
    if not len(low):
        return np.ones_like(gram[0]), gram[0, 0]
    pivot, row = gram[0, 0], gram[0, 1:]
    ratios = row / pivot
    others, least = _eliminate(gram[1:, 1:] - row[:, None] * ratios, low[1:], high[1:])
    wanted = -(ratios * others).sum(axis=0)
    first = np.minimum(np.maximum(wanted, low[0]), high[0])
    if len(held := np.flatnonzero(first != wanted)):
        shift = first[held] * row[:, held]
        rest = gram[1:, 1:, held]
        rest[-1] += shift
        rest[:, -1] += shift
        rest[-1, -1] += first[held] ** 2 * pivot[held]
        others[:, held], least[held] = _eliminate(rest, low[1:, held], high[1:, held])
    return np.concatenate([first[None], others]), least


def _least_in_box(gram: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """For a stack of Gram matrices of [A, e], the best x in a box, and its |A x + e|**2."""
    gram = gram.T.copy()
    diagonal = np.einsum("iin->in", gram)[:-1]
    diagonal += _RIDGE * diagonal + _TINY
    zeros = np.zeros(diagonal.T.shape)
    z, least = _eliminate(gram, (zeros + low).T, (zeros + high).T)
    return z[:-1].T, least


def _gram(A: Array, e: Array) -> Array:
    both = np.concatenate([A, e[..., None]], axis=-1)
    return both.mT @ both


def _step(points: _Points, low: Array, high: Array) -> Array:
    """Gauss and Newton's steps in the log decays, within a box, that keep two decay times apart."""
    step, _ = _least_in_box(_gram(points.jacobian, points.errors), low, high)
    if step.shape[1] == 1:
        return step
    lead = points.log_decays[:, 0] - points.log_decays[:, 1]
    order = np.sign(lead)
    room = np.maximum(np.abs(lead) - _APART, 0.0)  # fixed decay times may be closer
    if not (too_close := order * (step[:, 1] - step[:, 0]) > room).any():
        return step
    # Then the best step is one that closes the gap to the least, and moves the two as one.
    closing = np.outer(order * room, [0.0, 1.0])
    errors = points.errors + (points.jacobian @ closing[..., None])[..., 0]
    together, _ = _least_in_box(
        _gram(points.jacobian.sum(axis=2, keepdims=True), errors),
        (low - closing).max(axis=1, keepdims=True),
        (high - closing).min(axis=1, keepdims=True),
    )
    return np.where(too_close[:, None], closing + together, step)


class _Linearised:
    """Weighted pricing errors near the curve exp(-h), as `design(columns) @ betas - target`.

    `box` bounds the betas, and `log_box` the log decay times.
    """

    def __init__(self, market: Market, h: Array, box: Array, log_box: Array) -> None:
        self.market = market
        self.box = box
        self.log_box = log_box
        self.h = market.about(h)
        self.discount = np.exp(-self.h)[:, None]
        self.root_weights = np.sqrt(market.weights)[:, None]
        self.target = self.design((1 + self.h)[:, None])[:, 0]

    def design(self, *columns: Array) -> Array:
        return self.root_weights * (self.market.trades @ (self.discount * np.hstack(columns)))

    def scan(self) -> Array:
        """Log decay times at the grid's best local minima, a row for each."""
        axes = [np.unique(np.linspace(low, high, _GRID_SIZE)) for low, high in self.log_box]
        logs = np.unique(np.concatenate(axes))
        t = self.market.times
        slopes, humps, _ = slope_and_hump(t, np.exp(logs))
        gram = _gram(self.design(t[:, None], slopes, humps), -self.target)

        # For each point of the grid, its places in `logs`, and then its columns in `gram`.
        grid = np.meshgrid(*(np.searchsorted(logs, axis) for axis in axes), indexing="ij")
        places = np.reshape(grid, (len(axes), -1))
        ones = np.ones_like(places[0])
        columns = np.vstack([0 * ones, 1 + places[0], 1 + len(logs) + places, 2 * len(logs) + ones])
        _, squares = _least_in_box(gram.take(len(gram) * columns[:, None] + columns).T, *self.box.T)
        if len(axes) == 2 and len(squares) > 1:
            squares[np.ptp(logs[places], axis=0) < _APART - _ON_THE_BOUND] = np.inf
        nearby = minimum_filter(squares.reshape(grid[0].shape), 3, mode="nearest").ravel()
        minima = np.flatnonzero((squares <= nearby) & (squares < np.inf))
        best = minima[np.argsort(squares[minima], kind="stable")[:_N_POLISHED]]
        return logs[places[:, best]].T

    def at(self, log_decays: Array) -> _Points:
        """The best betas for each row of log decay times, with Golub and Pereyra's Jacobian."""
        n_points, n_humps = log_decays.shape
        t = self.market.times
        slopes, humps, changes = slope_and_hump(t, np.exp(log_decays.T.ravel()))
        levels = np.repeat(t[:, None], n_points, axis=1)
        columns = self.design(levels, slopes[:, :n_points], humps, changes)
        columns = columns.reshape(len(columns), -1, n_points).transpose(2, 0, 1).copy()
        A, changes = columns[..., :-n_humps], columns[..., -n_humps:]

        low, high = self.box.T
        held = np.zeros((n_points, len(low), 1))
        free = np.ones((n_points, len(low)), bool)
        if np.isfinite(self.box).any():  # normal equations only tell which bounds hold
            rough, _ = _least_in_box(_gram(A, np.tile(-self.target, (n_points, 1))), low, high)
            free = (low < rough) & (rough < high)
            held[~free, 0] = rough[~free]
        scale = free / np.sqrt(np.einsum("nij,nij->nj", A, A) + _TINY)
        span, values, right = np.linalg.svd(A * scale[:, None], full_matrices=False)
        counts = values[:, None] > _NEGLIGIBLE
        span *= counts
        root = scale[..., None] * right.mT * (counts / (values[:, None] + _TINY))
        betas = held + root @ (span.mT @ (self.target[:, None] - A @ held))
        betas = np.minimum(np.maximum(betas, low[:, None]), high[:, None])
        errors = A @ betas - self.target[:, None]

        # Each hump changes with its decay time, and the slope changes along the first hump.
        moves = changes * betas[:, 2:].mT
        moves[..., 0] += A[..., 2] * betas[:, 1]
        pulls = errors.mT @ columns
        absorbed = span.mT @ moves + root[:, 2:].mT * pulls[..., -n_humps:]
        absorbed[..., 0] += root[:, 1] * pulls[..., 2]
        errors = errors[..., 0]
        squares = (errors**2).sum(axis=1)
        return _Points(log_decays, betas[..., 0], free, squares, errors, moves - span @ absorbed)

    def polish(self, log_decays: Array, tolerance: float) -> _Points:
        """The local minimum near each row that may be the best, by steps in a trust region."""
        points = self.at(log_decays.copy())
        low, high = self.log_box.T
        radius = np.full((len(log_decays), 1), _FIRST_RADIUS)
        rounding = _NEGLIGIBLE**2 * (self.target @ self.target)
        for _ in range(_MAX_STEPS):
            here = points.log_decays
            step = _step(points, np.maximum(low - here, -radius), np.minimum(high - here, radius))
            change = (points.jacobian @ step[..., None])[..., 0]
            promised = -(change * (2 * points.errors + change)).sum(axis=1)
            behind = (points.squares - points.squares.min()) / _MAX_STEPS  # the pace to catch up
            going = np.flatnonzero(promised > tolerance * points.squares + behind + rounding)
            if not len(going):
                break
            trial = self.at((here + step)[going])
            share = ((points.squares[going] - trial.squares) / promised[going])[:, None]
            length = np.abs(step[going]).max(axis=1, keepdims=True)
            # Double after a step that kept its promise; else to the vertex of a parabola along it.
            radius[going] = length * np.where(share > 0.75, 2, 1 / (2 - np.clip(share, -8, 1)))
            better = share[:, 0] > 0
            for kept, tried in zip(points, trial):
                kept[going[better]] = tried[better]
        return points


def _log_box(market: Market, decays: Array) -> Array:
    """The bounds on the log decay times. An open end leaves room before the other end."""
    # A term that fades before the first few maturities would serve those bonds alone, and run wild.
    fourth_maturity = market.maturities[min(4, market.n_maturities)]
    shortest = np.clip(fourth_maturity / 2.5, _SHORTEST, 1.0)
    low, high = decays.T
    defaults = np.column_stack([np.minimum(shortest, high / 2), np.maximum(_LONGEST, low * 2)])
    return np.log(np.where(np.isfinite(decays), decays, defaults))


def _curve(market: Market, decays: Array, betas: Array) -> Array:
    """-log discount at the market's times."""
    return bounded(NelsonSiegel(tuple(decays)).values(market.times)[:, 1:] @ betas)


def _first_curve(market: Market) -> Array:
    """One that is near enough to any good fit to linearise at."""
    if market.pivot is not None:
        return market.pivot
    decays = np.multiply(_FIRST_DECAYS, market.years.max() / 30)
    return _curve(market, decays, fit_basis(market, NelsonSiegel(tuple(decays))).solution.coef)


def _as_fit(market: Market, limits: Limits, point: _Points) -> Fit:
    """Its covariance allows for estimated decay times. A parameter on a given limit is known."""
    betas, free = point.betas[0], point.free[0]
    decays = np.clip(np.exp(point.log_decays[0]), *limits.decays.T)  # undoes the log's rounding
    basis = NelsonSiegel(tuple(decays.tolist()), tangents=True)
    coef = np.pad(betas, (0, len(decays)))

    # In the coefficients, the directions in which each beta and each decay time move the curve.
    directions = np.diag(np.r_[np.ones(len(betas)), np.where(free[2:], 1.0, betas[2:])])
    directions[2, len(betas)] = 0.0 if free[2] else betas[1]  # the slope's change, unless absorbed
    moving = (np.abs(limits.decays / decays[:, None] - 1) > _ON_THE_BOUND).all(axis=1)
    span = pseudo_inverse(directions[:, np.r_[free, moving]]).span
    h = _curve(market, decays, betas)
    A, b = market.linearise(basis.values(market.times), h)
    errors = market.errors(h)
    solution = market.solve(A @ span, b, None)
    solution = solution._replace(
        coef=coef, root=span @ solution.root, objective=float(market.weights @ errors**2)
    )
    return Fit(basis, solution, A @ span @ span.T, errors)


def _settle(near: _Linearised, point: _Points, limits: Limits) -> Fit:
    """Linearise at the point's own curve and polish, until that gains nothing."""
    market = near.market

    def exactly(point: _Points) -> tuple[Array, float]:
        h = _curve(market, np.exp(point.log_decays[0]), point.betas[0])
        return h, float(market.weights @ market.errors(h) ** 2)

    last = point._replace(betas=np.clip(0 * point.betas, *limits.betas.T))
    _, least = exactly(last)
    for n_rounds in range(MAX_ITERATIONS):
        h, squares = exactly(point)
        is_exact = market.pivot is not None
        if n_rounds and (is_exact or np.abs(np.exp(-h) - np.exp(-near.h)).max() < _SETTLED):
            return _as_fit(market, limits, point)._replace(n_iter=n_rounds)
        if not no_worse(squares, least):  # an absurd price can throw the curve anywhere
            point = near.at(last.log_decays)  # so move only the betas, as far as they gain
            for _ in range(MAX_HALVINGS):
                h, squares = exactly(point)
                if no_worse(squares, least):
                    break
                point = point._replace(betas=(point.betas + last.betas) / 2)
        if n_rounds and least - squares <= _NO_GAIN * least:
            return _as_fit(market, limits, point)._replace(n_iter=n_rounds)
        last, least = point, squares
        near = _Linearised(market, h, near.box, near.log_box)
        point = near.polish(point.log_decays, _FINE_TOLERANCE)
    return _as_fit(market, limits, last)._replace(n_iter=MAX_ITERATIONS, problem="did not converge")


def fit_decays(market: Market, limits: Limits) -> Fit:
    """The best fit, in a `NelsonSiegel` basis with tangents."""
    near = _Linearised(market, _first_curve(market), limits.betas, _log_box(market, limits.decays))
    minima = near.polish(near.scan(), _ROUGH_TOLERANCE)

    fits = []
    tried: list[Array] = []
    for row in np.argsort(minima.squares, kind="stable"):
        if minima.squares[row] > _RIVAL * minima.squares.min():
            break
        if all(np.abs(minima.log_decays[row] - each).max() > _SAME_MINIMUM for each in tried):
            fits.append(_settle(near, _Points._make(each[[row]] for each in minima), limits))
            tried += [minima.log_decays[row], np.log(decay_times(fits[-1]))]
    return min(fits, key=lambda fit: fit.solution.objective)


def decay_times(fit: Fit) -> Array:
    return np.array(cast(NelsonSiegel, fit.basis).decays)
