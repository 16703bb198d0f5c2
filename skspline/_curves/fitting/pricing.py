"""Fitting a basis to bond prices."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from ..._solver.fitting.least_squares import Solution, solve
from ..._typing import Array, Mask
from ...bonds._book import Book
from ...bonds._schedules import Flows
from ...bonds._yields import yield_and_duration
from ..models.bases import Basis, bounded
from ..yield_quotes import POSSIBLE_RATES, TenorBook

MAX_ITERATIONS = 100
TIME_DECIMALS = 12  # years that agree this far are one time
MAX_HALVINGS = 40
_CONVERGED = 1e-9  # the largest change in a discount factor at the last step
_LOWEST_YIELD, _HIGHEST_YIELD = POSSIBLE_RATES
_ONE_DAY = 1 / 365
_YIELD_STEP = 1e-5  # of a central difference
# Errors at tenors count in this unit, at which FNZ's default lam suits a dozen of them.
TENOR_ERROR_UNIT = 0.001


class RoughYields(NamedTuple):
    """By bond. They set the weights and the start, so they are finite however absurd a price is."""

    yields: Array  # continuous
    duration: Array  # modified
    risk: Array  # the price change for a unit change in yield


def rough_yields(book: Book, dirty: Array) -> RoughYields:
    flows = book.flows
    undiscounted = flows.total(flows.amount)
    years = np.maximum(book.years, _ONE_DAY)
    cheapest = undiscounted * np.exp(-_HIGHEST_YIELD * years)
    dearest = undiscounted * np.exp(-_LOWEST_YIELD * years)
    plausible = np.clip(np.nan_to_num(dirty), cheapest, dearest)
    ytm, duration = np.nan_to_num(yield_and_duration(flows, plausible))
    duration = np.maximum(duration, _ONE_DAY / 2)
    continuous = flows.per_year * np.log1p(ytm / flows.per_year)
    return RoughYields(continuous, duration, plausible * duration)


def tenor_yields(book: TenorBook, quoted: Array) -> RoughYields:
    """The same for points of a curve, whose `risk` is in the quoted kind of yield."""
    quoted = np.clip(np.nan_to_num(quoted), _LOWEST_YIELD, _HIGHEST_YIELD)
    fall = book.to_dirty(quoted - _YIELD_STEP) - book.to_dirty(quoted + _YIELD_STEP)
    risk = fall / (2 * _YIELD_STEP)
    return RoughYields(book.continuous(quoted), risk / book.to_dirty(quoted), risk)


def trade_matrix(flows: Flows, dirty: Array, delays: Array, used: Mask) -> tuple[Array, csr_array]:
    """The `times` and `trades` of a Market of the `used` bonds, which settle `delays` from now."""
    row_of_bond = np.cumsum(used) - 1
    received = used[flows.bond]
    bond = flows.bond[received]
    # First what the buyers receive, then the prices that they pay.
    rows = np.concatenate([row_of_bond[bond], row_of_bond[used]])
    years = np.concatenate([flows.years[received] + delays[bond], delays[used]])
    amounts = np.concatenate([flows.amount[received], -dirty[used]])
    times, columns = np.unique(years.round(TIME_DECIMALS), return_inverse=True)
    return times, csr_array((amounts, (rows, columns)))


@dataclass(frozen=True)
class Market:
    """Bonds as trades: `trades @ discount(times)` is each bond's value less its price.

    The price is a payment at the bond's own settlement, so settlements may differ.
    """

    times: Array
    trades: csr_array
    weights: Array
    exact: Mask  # bonds that must be priced exactly
    years: Array  # to each bond's maturity
    yields: Array  # continuous, and only good enough to start from
    risk: Array  # the price change for a unit change in yield
    of_tenors: bool = False  # points of a curve, not traded bonds
    # -log discount at `times`, if zero yields give it. The errors of a logarithmic basis are then
    # linear about it, and so are exactly errors in yield.
    pivot: Array | None = None

    @cached_property
    def maturities(self) -> Array:
        """0 and the distinct years to maturity."""
        return np.union1d(self.years, 0.0)

    @property
    def n_maturities(self) -> int:
        return len(self.maturities) - 1

    def quantile_knots(self, n_knots: int) -> tuple[float, ...]:
        """From 0 to the longest maturity, at quantiles of the distinct maturities."""
        levels = np.linspace(0, 1, n_knots)
        return tuple(np.unique(np.quantile(self.maturities, levels)).tolist())

    def reweighted(self, factors: Array) -> Self:
        return replace(self, weights=self.weights * factors)

    def rough_curve(self) -> Array:
        """-log discount at `times`, from the bonds' yields."""
        years, group = np.unique(self.years, return_inverse=True)
        typical = np.bincount(group, self.weights * self.yields) / np.bincount(group, self.weights)
        return self.times * np.interp(self.times, years, typical)

    def solve(self, A: Array, b: Array, penalty: Array | None) -> Solution:
        """Minimise the weighted squares of the pricing errors `A @ coef - b`."""
        root = np.sqrt(self.weights)
        constraints = (A[self.exact], b[self.exact]) if self.exact.any() else None
        return solve(A * root[:, None], b * root, penalty, constraints)

    def about(self, h: Array) -> Array:
        """Where to linearise for curves near exp(-h)."""
        return h if self.pivot is None else self.pivot

    def linearise(self, values: Array, h: Array | None) -> tuple[Array, Array]:
        """A and b for a basis with these values at `times`; about exp(-h) if it is logarithmic."""
        if h is None:
            priced = self.trades @ values
            return priced[:, 1:], -priced[:, 0]
        h = self.about(h)
        discount = np.exp(-h)
        # Near h, exp(-g) is exp(-h) * (1 + h - g), and here g is values @ coef.
        A = self.trades @ (-discount[:, None] * values[:, 1:])
        b = -(self.trades @ (discount * (1 + h)))
        return A, b

    def errors(self, h: Array) -> Array:
        """Each bond's value less its price, where the discount factors are exp(-h)."""
        if self.pivot is not None:
            return self.trades @ (np.exp(-self.pivot) * (1 + self.pivot - h))
        return self.trades @ np.exp(-bounded(h))


class Fit(NamedTuple):
    """`jacobian` is that of the pricing `errors` in the coefficients."""

    basis: Basis
    solution: Solution
    jacobian: Array
    errors: Array
    n_iter: int = 1
    problem: str | None = None  # completes the sentence "The curve ..."
    penalty: Array | None = None


def fit_basis(
    market: Market, basis: Basis, penalty: Array | None = None, start: Array | None = None
) -> Fit:
    """One linear solve, or for a logarithmic basis Gauss-Newton from the curve `start`."""
    if basis.logarithmic:
        start = market.rough_curve() if start is None else start
        return _gauss_newton(market, basis, penalty, start)
    A, b = market.linearise(basis.values(market.times), None)
    solution = market.solve(A, b, penalty)
    return Fit(basis, solution, A, A @ solution.coef - b, penalty=penalty)


def no_worse(value: float, before: float) -> bool:
    """Up to rounding error, also where the fit is perfect."""
    return value <= before * (1 + 1e-9) + 1e-20


def _gauss_newton(market: Market, basis: Basis, penalty: Array | None, h: Array) -> Fit:
    values = basis.values(market.times)
    columns = values[:, 1:]

    def objective(coef: Array) -> float:
        roughness = 0.0 if penalty is None else ((penalty @ coef) ** 2).sum()
        return float(market.weights @ market.errors(columns @ coef) ** 2 + roughness)

    coef = np.zeros(columns.shape[1])
    best = objective(coef)
    n_iter = 0
    converged = False
    while not converged and n_iter < MAX_ITERATIONS:
        n_iter += 1
        A, b = market.linearise(values, h)
        solution = market.solve(A, b, penalty)
        step = solution.coef - coef
        for _ in range(MAX_HALVINGS):
            value = objective(coef + step)
            # A step that meets constraints may have to raise the objective.
            if no_worse(value, best) or market.exact.any():
                break
            step /= 2
        coef = coef + step
        best = value
        previous = h
        h = bounded(columns @ coef)
        converged = np.abs(np.exp(-h) - np.exp(-previous)).max() < _CONVERGED
    solution = solution._replace(coef=coef, objective=best)
    problem = None if converged else "did not converge"
    return Fit(basis, solution, A, market.errors(h), n_iter, problem, penalty)


def leverages(market: Market, fit: Fit) -> Array:
    """How far each bond's model price follows its own price: the hat matrix's diagonal."""
    return market.weights * ((fit.jacobian @ fit.solution.root) ** 2).sum(axis=1)
