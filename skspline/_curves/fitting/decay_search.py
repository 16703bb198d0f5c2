"""The best decay times of a Nelson-Siegel or Svensson curve, with no starting guess.

Near any curve that fits at all, pricing errors are almost linear in -log discount, and so in the
betas. That makes a whole grid of decay times cheap to scan. The grid's best local minima are then
polished by variable projection, and the winner on the exact problem.
"""

from typing import NamedTuple, cast

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import least_squares

from ..._solver.fitting.least_squares import pseudo_inverse
from ..._typing import Array
from ..models.bases import NelsonSiegel, bounded, slope_and_hump
from .pricing import Fit, Market, fit_basis

SHORTEST = 0.04  # years
LONGEST = 60.0
SEPARATION = 1.05  # the least ratio of the two decay times
_GRID_SIZE = 40
_FIRST_DECAYS = (0.7, 2.5, 8.0, 20.0)  # enough humps to follow any curve of 30 years

_N_POLISHED = 4
_RIVAL = 1.03  # a minimum whose sum of squares is within this factor of the best may yet win
_SAME_MINIMUM = 0.02  # in log decay time
_ROUGH_TOLERANCE = 1e-4
_FINE_TOLERANCE = 1e-9
_MAX_LINEARISATIONS = 8

_TINY = 1e-300  # in place of a divisor of 0
_COLLINEAR = 1e-13  # the share of a column's squares that rounding leaves after a projection


class _Minimum(NamedTuple):
    squares: float
    log_decays: Array


def _unit_columns(columns: Array) -> Array:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), _TINY)


class _Linearised:
    """Weighted pricing errors near the curve exp(-h), as `design(columns) @ betas - target`.

    The level's column is the same for all decay times, so it is projected out of everything.
    `grid` holds the log decay times to scan, and its ends bound the search.
    """

    def __init__(self, market: Market, h: Array, grid: Array) -> None:
        self.grid = grid
        self.market = market
        h = market.about(h)
        self.discount = np.exp(-h)
        self.root_weights = np.sqrt(market.weights)
        level = self._priced(market.times[:, None])
        self.level = level / max(float(np.linalg.norm(level)), _TINY)
        self.target = self.design((1 + h)[:, None])[:, 0]

    def _priced(self, columns: Array) -> Array:
        values = self.market.trades @ (self.discount[:, None] * columns)
        return self.root_weights[:, None] * values

    def design(self, columns: Array) -> Array:
        A = self._priced(columns)
        return A - self.level @ (self.level.T @ A)

    def _squares_on_grid(self, n_humps: int) -> Array:
        """The least sum of squares, with an axis over the grid for each decay time."""
        slopes, humps, _ = slope_and_hump(self.market.times, np.exp(self.grid))
        slopes, humps = np.hsplit(self.design(np.hstack([slopes, humps])), 2)

        # Gram-Schmidt on the slope and the hump of every decay time at once.
        first = _unit_columns(slopes)
        second = _unit_columns(humps - first * (first * humps).sum(axis=0))
        along_first = first * (self.target @ first)
        along_second = second * (self.target @ second)
        residuals = self.target[:, None] - along_first - along_second
        squares = (residuals**2).sum(axis=0)
        if n_humps == 1:
            return squares

        # A second hump gains (residual . hump)**2 over the squares of its part that is new.
        whole = (humps**2).sum(axis=0)
        new = whole - (first.T @ humps) ** 2 - (second.T @ humps) ** 2
        gains = (residuals.T @ humps) ** 2 / np.maximum(new, _COLLINEAR * whole + _TINY)
        squares = squares[:, None] - gains
        np.fill_diagonal(squares, np.inf)
        return squares

    def scan(self, n_humps: int) -> Array:
        """Log decay times at the grid's best local minima, a row for each."""
        squares = self._squares_on_grid(n_humps)
        is_minimum = squares <= minimum_filter(squares, 3, mode="nearest")
        best = np.argsort(squares[is_minimum], kind="stable")[:_N_POLISHED]
        return self.grid[np.argwhere(is_minimum)[best]]

    def _project(self, log_decays: Array) -> tuple[Array, Array]:
        """Errors at the best betas, and their Jacobian in the log decays (Golub and Pereyra)."""
        slopes, humps, changes = slope_and_hump(self.market.times, np.exp(log_decays))
        columns = self.design(np.hstack([slopes[:, :1], humps, changes]))
        n_betas = 1 + len(log_decays)
        changes = columns[:, n_betas:]
        inverse = pseudo_inverse(columns[:, :n_betas])
        explained = self.target @ inverse.span
        errors = inverse.span @ explained - self.target

        # The slope changes along the first hump, which the betas absorb. So only humps count.
        hump_root = inverse.root[1:]
        at_fixed_betas = changes * (hump_root @ explained)
        absorbed = inverse.span.T @ at_fixed_betas + hump_root.T * (errors @ changes)
        return errors, at_fixed_betas - inverse.span @ absorbed

    def _box(self, log_decays: Array) -> tuple[Array, Array, Array]:
        """The matrix that maps a point of the search to log decays, and the points' bounds.

        For two decay times a point is the larger log and its lead over the smaller. Bounds on
        those keep the two apart, and in their order.
        """
        shortest, longest = self.grid[[0, -1]]
        if len(log_decays) == 1:
            return np.eye(1), np.array([shortest]), np.array([longest])
        apart = np.log(SEPARATION)
        to_logs = np.array([[1.0, 0.0], [1.0, -1.0]])[np.argsort(-log_decays)]
        return to_logs, np.array([shortest + apart, apart]), np.array([longest, longest - shortest])

    def polish(self, log_decays: Array, tolerance: float) -> _Minimum:
        """The local minimum near `log_decays`."""
        to_logs, low, high = self._box(log_decays)
        shortest = self.grid[0]
        first_errors, jacobian = self._project(log_decays)
        unit = max(float(np.linalg.norm(first_errors)), _TINY**0.5)

        def errors_at(point: Array) -> Array:
            nonlocal jacobian
            wanted = to_logs @ point
            errors, jacobian = self._project(np.maximum(wanted, shortest))
            jacobian[:, wanted < shortest - 1e-12] = 0.0  # held at the bound, rounding aside
            return errors / unit

        def jacobian_at(point: Array) -> Array:
            """SciPy asks for it only at the point whose errors it has just had."""
            return jacobian @ to_logs / unit

        result = least_squares(
            errors_at,
            np.clip(np.linalg.solve(to_logs, log_decays), low, high),
            jacobian_at,
            (low, high),
            method="dogbox",
            ftol=tolerance,
            xtol=1e-10,
            gtol=1e-12,
            max_nfev=60,
        )
        return _Minimum(2 * result.cost * unit**2, np.maximum(to_logs @ result.x, shortest))


def _objective(fit: Fit) -> float:
    return fit.solution.objective


def _exact_fit(market: Market, log_decays: Array, start: Array | None) -> tuple[Fit, Array]:
    """The fit at these decay times, and its -log discount at the market's times."""
    fit = fit_basis(market, NelsonSiegel(tuple(np.exp(log_decays).tolist())), start=start)
    return fit, bounded(fit.basis.values(market.times)[:, 1:] @ fit.solution.coef)


def _refine(market: Market, grid: Array, log_decays: Array, h: Array) -> tuple[Fit, Array]:
    """Linearise at the fit's own curve and polish, until that gains nothing."""
    fit, h = _exact_fit(market, log_decays, h)
    for _ in range(_MAX_LINEARISATIONS):
        log_decays = _Linearised(market, h, grid).polish(log_decays, _FINE_TOLERANCE).log_decays
        moved, h = _exact_fit(market, log_decays, h)
        gain = _objective(fit) - _objective(moved)
        fit = min(fit, moved, key=_objective)
        negligible = 1e-6 * _objective(fit) + 1e-18
        if gain <= negligible:
            break
    return fit, log_decays


def log_grid(market: Market) -> Array:
    # A term that fades before the first few maturities would serve those bonds alone, and run wild.
    fourth_maturity = market.maturities[min(4, market.n_maturities)]
    shortest = np.clip(fourth_maturity / 2.5, SHORTEST, 1.0)
    return np.linspace(np.log(shortest), np.log(LONGEST), _GRID_SIZE)


def flexible_curve(market: Market) -> Array:
    """-log discount at the market's times, near enough to any good fit to linearise at."""
    stretched = np.log(_FIRST_DECAYS) + np.log(market.years.max() / 30)
    return _exact_fit(market, stretched, None)[1]


def fit_decays(market: Market, n_humps: int) -> Fit:
    grid = log_grid(market)
    h = flexible_curve(market)
    near = _Linearised(market, h, grid)
    minima = [near.polish(start, _ROUGH_TOLERANCE) for start in near.scan(n_humps)]
    minima.sort(key=lambda minimum: minimum.squares)

    fits: list[Fit] = []
    reached: list[Array] = []
    for squares, log_decays in minima:
        if squares > _RIVAL * minima[0].squares:
            break
        if any(np.allclose(log_decays, each, rtol=0, atol=_SAME_MINIMUM) for each in reached):
            continue
        fit, refined = _refine(market, grid, log_decays, h)
        fits.append(fit)
        reached.append(refined)
    return _with_tangents(market, min(fits, key=_objective))


def decay_times(fit: Fit) -> tuple[float, ...]:
    return cast(NelsonSiegel, fit.basis).decays


def _with_tangents(market: Market, fit: Fit) -> Fit:
    """The same curve, with a covariance that allows for the decay times being estimated."""
    basis = NelsonSiegel(decay_times(fit), tangents=True)
    coef = np.pad(fit.solution.coef, (0, len(basis.decays)))
    values = basis.values(market.times)
    A, b = market.linearise(values, bounded(values[:, 1:] @ coef))
    solution = fit.solution._replace(root=market.solve(A, b, None).root, coef=coef)
    return fit._replace(basis=basis, solution=solution, jacobian=A)
