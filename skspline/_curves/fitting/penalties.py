"""Roughness penalties for spline curves, and the choice of their weight."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._checks import check_choice
from ..._diagnostics.curve_warnings import too_few
from ..._solver.criteria.search import minimise
from ..._solver.fitting.least_squares import compress, solve
from ..._typing import Array
from ..models.bases import Basis, Splines
from .pricing import Fit, Market, fit_basis

# FNZCurve's, which also hold other curves between tenors and judge their outliers.
DEFAULT_LAM = 5000.0
DEFAULT_KNOTS = 20

# Each multiplies lam. Waggoner's steps are his 0.1, 100 and 100,000, as shares of the last.
_SHAPES: dict[str, Callable[[Array], Array]] = {
    "logistic": lambda t: 1 / (1 + 10 * np.exp(-0.2 * t)),
    "log": np.log1p,
    "constant": np.ones_like,
    "waggoner": lambda t: np.select([t < 1, t < 10], [1e-6, 1e-3], 1.0),
}
_SHAPE_STEPS = (1.0, 10.0)  # years at which a shape jumps, and so no quadrature may straddle
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(8)

_LOWEST_LOG_LAM = np.log([1e-6])
_HIGHEST_LOG_LAM = np.log([1e12])
_LOG_LAM_SPACING = 1.75
_STARTING_LAM = 100.0
_RIGID = 1e18  # stands for lam = inf
_RANK_TOLERANCE = 1e-13
_LEAST_SQUARES = 1e-20  # added to a sum of squares, so that a perfect fit has a logarithm
_LEAST_SHARE = 1e-12  # of the degrees of freedom that GCV leaves to the errors

# Square roots of lam, for an unpenalised curve that the bonds leave open.
_FAINT = 0.1  # only chooses among the curves that fit
_BRIDGE = 300.0  # holds the curve across a gap
_WIDE_GAP = 0.25  # as a share of the longest maturity

_N_TENOR_NODES = 200


def roughness(basis: Splines, shape: str | Callable[[Any], Any]) -> Array:
    """A matrix L for which |L coef|**2 is the penalty at lam = 1."""
    if not callable(shape):
        check_choice(shape, "penalty_shape (if not a function)", ("auto", *_SHAPES, "difference"))
        if shape == "difference":
            return np.diff(basis.splines.c, 2, axis=0)
        if shape == "auto":
            shape = "log" if basis.target == "forward" else "logistic"
        shape = _SHAPES[shape]

    # The integral of shape * h''**2, by Gauss-Legendre quadrature on each smooth piece.
    edges = np.union1d(basis.knots, [step for step in _SHAPE_STEPS if step < basis.knots[-1]])
    half_widths = np.diff(edges)[:, None] / 2
    t = (edges[:-1, None] + half_widths * (1 + _NODES)).ravel()
    weights = (half_widths * _NODE_WEIGHTS).ravel() * _evaluate(shape, t)
    rows = np.sqrt(weights)[:, None] * basis.splines(t, 2)
    L, _ = compress(rows, np.zeros(len(rows)))
    return L


def _evaluate(shape: Callable[[Any], Any], t: Array) -> Array:
    try:
        factors = np.broadcast_to(np.asarray(shape(t), dtype=float), t.shape)
    except (TypeError, ValueError):  # written for one number at a time
        factors = np.array([shape(each) for each in t], dtype=float)
    if not ((factors >= 0) & (factors < np.inf)).all():
        raise ValueError(
            "penalty_shape must return finite factors of 0 or more for all maturities."
        )
    return factors


def fit_penalised(market: Market, basis: Basis, L: Array, lam: float) -> Fit:
    return fit_basis(market, basis, np.sqrt(min(lam, _RIGID)) * L)


def _gcv(log_lam: float, R: Array, c: Array, L: Array, n_bonds: int) -> float:
    """n log(RSS / (1 - edf / n)**2), for the weighted errors R coef - c."""
    solution = solve(R, c, np.exp(log_lam / 2) * L)
    edf = ((R @ solution.root) ** 2).sum()
    squares = ((R @ solution.coef - c) ** 2).sum() + _LEAST_SQUARES
    return n_bonds * np.log(squares / max(1 - edf / n_bonds, _LEAST_SHARE) ** 2)


def _reml(log_lam: float, R: Array, c: Array, L: Array, n_bonds: int, rank: int) -> float:
    """-2 log restricted likelihood, up to a constant, at the best variance. `rank` is L's."""
    solution = solve(R, c, np.exp(log_lam / 2) * L)
    n_unpenalised = L.shape[1] - rank
    n_free = max(n_bonds - n_unpenalised, 1)
    return n_free * np.log(solution.objective + _LEAST_SQUARES) + solution.logdet - rank * log_lam


def choose_lam(market: Market, basis: Basis, L: Array, criterion: str) -> tuple[float, bool]:
    """lam by "gcv" or "reml" on the problem linearised at its own fit, and if it is at an edge."""
    score: Callable[..., float] = _gcv
    if criterion == "reml":
        score = partial(_reml, rank=int(np.linalg.matrix_rank(L, rtol=_RANK_TOLERANCE)))
    root_weights = np.sqrt(market.weights)
    lam = _STARTING_LAM
    n_rounds = 2 if basis.logarithmic else 1  # a linear problem is its own linearisation
    for _ in range(n_rounds):
        fit = fit_penalised(market, basis, L, lam)
        A = root_weights[:, None] * fit.jacobian
        R, c = compress(A, A @ fit.solution.coef - root_weights * fit.errors)
        scores = np.vectorize(partial(score, R=R, c=c, L=L, n_bonds=len(A)))
        best = minimise(scores, _LOWEST_LOG_LAM, _HIGHEST_LOG_LAM, spacing=_LOG_LAM_SPACING)
        lam = float(np.exp(best.log_lam[0]))
    return lam, bool(best.at_lower[0] or best.at_upper[0])


def _curvature(basis: Basis, t: Array) -> Array:
    """L for the integral of h''**2 over an even grid."""
    return np.diff(basis.slopes(t)[:, 1:], axis=0) / np.sqrt(t[1] - t[0])


def fit_discount_function(market: Market, basis: Basis) -> Fit:
    """Least squares for bonds. At tenors, FNZ's penalty also holds the curve between them.

    A few tenors leave gaps of ten years, in which such a curve's forward rate would swing. For a
    discount function d whose forward rate f is near r, f' is about -(d'' + r d') exp(r t).
    """
    if not market.of_tenors:
        return fit_unpenalised(market, basis)
    edges = np.linspace(0, market.years.max(), _N_TENOR_NODES + 1)
    t = (edges[1:] + edges[:-1]) / 2
    rate = market.yields[market.years.argmax()]
    change = np.diff(basis.slopes(edges) * np.exp(rate * edges)[:, None], axis=0)
    rows = np.sqrt(DEFAULT_LAM * _SHAPES["logistic"](t) / edges[1])[:, None] * change
    # The basis's first column has no coefficient, so the penalty is least away from 0.
    smoothest = solve(rows[:, 1:], -rows[:, 0])
    A, b = market.linearise(basis.values(market.times), None)
    away = market.solve(A, b - A @ smoothest.coef, rows[:, 1:])
    coef = smoothest.coef + away.coef
    solution = away._replace(coef=coef, objective=smoothest.objective + away.objective)
    return Fit(basis, solution, A, A @ coef - b)


def fit_unpenalised(market: Market, basis: Basis) -> Fit:
    """Least squares. Where the bonds leave the curve open, it says so and takes a smooth one."""
    years = market.maturities
    fit = fit_basis(market, basis)
    if market.n_maturities <= len(fit.solution.coef):
        faint = _FAINT * _curvature(basis, np.linspace(0, years[-1], 200))
        problem = too_few(market.n_maturities, market.of_tenors)
        return fit_basis(market, basis, faint)._replace(problem=problem)
    widest = np.diff(years).argmax()
    start, end = years[widest : widest + 2]
    if end - start > _WIDE_GAP * years[-1] and not basis.logarithmic:
        gap = np.linspace(start, end, 50)
        discount = basis.values(gap) @ np.r_[1, fit.solution.coef]
        if discount.min() <= 0:
            problem = (
                f"is not determined from {start:.0f} to {end:.0f} years, where no bond matures. "
                "Its curvature was penalised there to keep the discount factors positive"
            )
            return fit_basis(market, basis, _BRIDGE * _curvature(basis, gap))._replace(
                problem=problem
            )
    return fit
