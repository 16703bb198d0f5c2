"""The best Svensson curve whose parameters stay within limits.

As in `decay_search`, pricing errors are linearised in -log discount, a grid of decay times is
scanned, and its best local minima are polished. Here the betas at given decay times solve a least
squares problem in a box.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import least_squares, lsq_linear

from ..._solver.fitting.least_squares import compress, pseudo_inverse
from ..._typing import Array, Mask
from ..models.bases import NelsonSiegel, bounded, slope_and_hump
from .decay_search import SEPARATION, flexible_curve, log_grid
from .pricing import Fit, Market
from .svensson_limits import Limits

_GRID_SIZE = 24
_N_POLISHED = 4
_MAX_ROUNDS = 30
_ROUGH_TOLERANCE = 1e-4
_FINE_TOLERANCE = 1e-9
_SETTLED = 1e-7  # the largest change in a discount factor at the last round
_NO_GAIN = 1e-7  # or the relative change in the sum of squares
_RIDGE = 1e-12  # on normal equations with a unit diagonal
_ON_THE_BOUND = 1e-9  # in log decay time
_APART = np.log(SEPARATION)
_TINY = 1e-150  # in place of a divisor of 0


class _Point(NamedTuple):
    log_decays: Array
    betas: Array
    free: Mask  # the betas that no bound holds
    errors: Array
    jacobian: Array  # of the errors in the log decays, as the free betas follow

    @property
    def squares(self) -> float:
        return float(self.errors @ self.errors)


def _least_in_box(gram: Array, moment: Array, box: Array) -> Array:
    """The least of x'Gx - 2 m'x over a box, for a stack of G and m.

    At the minimum each unknown is free or on a bound. They are few, so every case is tried, and
    the best result that lies in the box wins.
    """
    least = np.full(len(gram), np.inf)
    gram = gram * (1 + _RIDGE * np.eye(len(box))) + _TINY * np.eye(len(box))
    for pattern in product((True, False), repeat=len(box)):
        free = np.array(pattern)
        corners = list(product(*(ends[np.isfinite(ends)] for ends in box[~free])))
        if not corners:
            continue
        x = np.zeros((*moment.shape, len(corners)))
        x[:, ~free] = np.transpose(corners)
        x[:, free] = np.linalg.solve(
            gram[:, free][:, :, free], (moment[..., None] - gram @ x)[:, free]
        )
        values = (x * (gram @ x - 2 * moment[..., None])).sum(axis=1)
        inside = ((x >= box[:, :1]) & (x <= box[:, 1:])).all(axis=1)
        least = np.minimum(least, np.where(inside, values, np.inf).min(axis=1))
    return least


class _Problem:
    """Weighted pricing errors near the curve exp(-h). `log_box` bounds the log decay times."""

    def __init__(self, market: Market, h: Array, box: Array, log_box: Array) -> None:
        self.market = market
        self.h = h
        self.box = box
        self.log_box = log_box

    def _design(self, values: Array) -> tuple[Array, Array]:
        A, b = self.market.linearise(values, self.h)
        root = np.sqrt(self.market.weights)
        return root[:, None] * A, root * b

    def scan(self) -> list[Array]:
        """Log decay times at the grid's best local minima."""
        axes = [np.unique(np.linspace(low, high, _GRID_SIZE)) for low, high in self.log_box]
        logs = np.concatenate(axes)
        t = self.market.times
        slopes, humps, _ = slope_and_hump(t, np.exp(logs))
        A, b = self._design(np.column_stack([np.zeros_like(t), t, slopes, humps]))

        # For each point of the grid, its places in `logs`, and then its columns in A.
        places = np.split(np.arange(len(logs)), np.cumsum([len(axis) for axis in axes])[:-1])
        points = np.array(list(product(*places)))
        level = np.zeros(len(points), int)
        columns = np.column_stack([level, 1 + points[:, 0], 1 + len(logs) + points])
        gram = (A.T @ A)[columns[:, :, None], columns[:, None, :]]
        squares = _least_in_box(gram, (A.T @ b)[columns], self.box)
        if len(axes) == 2 and len(points) > 1:
            squares[np.ptp(logs[points], axis=1) < _APART - _ON_THE_BOUND] = np.inf
        nearby = minimum_filter(squares.reshape([len(axis) for axis in axes]), 3, mode="nearest")
        minima = np.flatnonzero((squares <= nearby.ravel()) & (squares < np.inf))
        best = minima[np.argsort(squares[minima], kind="stable")[:_N_POLISHED]]
        return list(logs[points[best]])

    def at(self, log_decays: Array) -> _Point:
        """The best betas at these decay times, with Kaufman's Jacobian."""
        A, b = self._design(_basis(log_decays).values(self.market.times))
        columns = A[:, : len(self.box)]
        scale = np.maximum(np.linalg.norm(columns, axis=0), _TINY)
        R, c = compress(columns / scale, b)
        result = lsq_linear(R, c, tuple(self.box.T * scale), method="bvls", tol=1e-14)
        betas = np.clip(result.x / scale, *self.box.T)
        free = result.active_mask == 0
        moves = A @ _decay_directions(betas)
        span = pseudo_inverse(columns[:, free]).span
        return _Point(log_decays, betas, free, columns @ betas - b, moves - span @ (span.T @ moves))

    def _descend(self, start: Array, directions: Array, steps: Array, tolerance: float) -> _Point:
        """The best of `start + directions @ step`, for steps in the box `steps`."""
        point = self.at(start)
        if not len(steps):
            return point
        unit = max(np.sqrt(point.squares), _TINY)

        def errors_at(step: Array) -> Array:
            nonlocal point
            point = self.at(start + directions @ step)
            return point.errors / unit

        result = least_squares(
            errors_at,
            np.clip(0.0, *steps.T),
            lambda _: point.jacobian @ directions / unit,  # asked for only after `errors_at`
            tuple(steps.T),
            method="dogbox",
            ftol=tolerance,
            xtol=1e-10,
            gtol=1e-12,
            max_nfev=60,
        )
        return self.at(start + directions @ result.x)

    def polish(self, start: Array, tolerance: float) -> _Point:
        """The local minimum near `start`, with the decay times kept apart."""
        steps = self.log_box - start[:, None]
        moving = steps[:, 0] < steps[:, 1]
        point = self._descend(start, np.eye(len(start))[:, moving], steps[moving], tolerance)
        if len(start) == 1 or not moving.any() or np.ptp(point.log_decays) >= _APART:
            return point
        # Go back along the way until they are apart, and from there move the two as one.
        lead = np.sign(start[0] - start[1]) * np.array([1.0, -1.0])
        way = start - point.log_decays
        share = (_APART - lead @ point.log_decays) / max(lead @ way, _TINY)
        edge = point.log_decays + min(share, 1.0) * way
        room = self.log_box - edge[:, None]
        low, high = room[:, 0].max(), room[:, 1].min()
        if low >= high:
            return self.at(edge)
        return self._descend(edge, np.ones((2, 1)), np.array([[low, high]]), tolerance)


def _basis(log_decays: Array) -> NelsonSiegel:
    return NelsonSiegel(tuple(np.exp(log_decays).tolist()), tangents=True)


def _decay_directions(betas: Array) -> Array:
    """In the coefficients of `_basis`, the change of the curve with each log decay time."""
    n_humps = len(betas) - 2
    directions = np.vstack([np.zeros((len(betas), n_humps)), np.diag(betas[2:])])
    directions[2, 0] = betas[1]  # the slope changes along the first hump
    return directions


def _log_box(market: Market, decays: Array) -> Array:
    """An open end is that of the unbounded search, but leaves room before the other end."""
    shortest, longest = np.exp(log_grid(market)[[0, -1]])
    low, high = decays.T
    return np.log(
        np.column_stack(
            [
                np.where(np.isfinite(low), low, np.minimum(shortest, high / 2)),
                np.where(np.isfinite(high), high, np.maximum(longest, low * 2)),
            ]
        )
    )


def _as_fit(market: Market, point: _Point, limits: Limits, log_box: Array, h: Array) -> Fit:
    """A parameter that is fixed, or held by a bound, counts as known."""
    decays = np.clip(np.exp(point.log_decays), *limits.decays.T)  # undoes the logarithm's rounding
    basis = NelsonSiegel(tuple(decays.tolist()), tangents=True)
    coef = np.pad(point.betas, (0, len(decays)))
    moving = (np.abs(log_box - point.log_decays[:, None]) > _ON_THE_BOUND).all(axis=1)
    of_betas = np.eye(len(coef), len(point.betas))[:, point.free]
    of_decays = _decay_directions(point.betas)[:, moving]
    span = pseudo_inverse(np.hstack([of_betas, of_decays])).span
    A, b = market.linearise(basis.values(market.times), h)
    errors = market.errors(h)
    solution = market.solve(A @ span, b, None)
    solution = solution._replace(
        coef=coef, root=span @ solution.root, objective=float(market.weights @ errors**2)
    )
    return Fit(basis, solution, A @ span @ span.T, errors)


def fit_within(market: Market, limits: Limits) -> Fit:
    log_box = _log_box(market, limits.decays)
    h = flexible_curve(market)
    problem = _Problem(market, h, limits.betas, log_box)
    minima = [problem.polish(start, _ROUGH_TOLERANCE) for start in problem.scan()]
    point = min(minima, key=lambda each: each.squares)
    n_rounds = 0
    settled = False
    while not settled and n_rounds < _MAX_ROUNDS:
        n_rounds += 1
        before = point.squares
        point = _Problem(market, h, limits.betas, log_box).polish(point.log_decays, _FINE_TOLERANCE)
        previous = h
        values = _basis(point.log_decays).values(market.times)
        h = bounded(values[:, 1 : 1 + len(point.betas)] @ point.betas)
        no_gain = n_rounds > 1 and abs(before - point.squares) <= _NO_GAIN * before
        settled = no_gain or np.abs(np.exp(-h) - np.exp(-previous)).max() < _SETTLED
    fit = _as_fit(market, point, limits, log_box, h)
    return fit._replace(n_iter=n_rounds, doubt=None if settled else "did not converge")
