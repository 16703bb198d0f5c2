"""The part of a bond's yield that its coupon explains, as where coupons are taxed and gains not.

A bond yields ``y + b * (coupon - y)``, where y is its yield on the curve and b depends on its
maturity. The effect vanishes at par, so the curve that is left is that of par bonds.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..._checks import name_rows
from ..._typing import Array, Mask
from ...bonds._book import Book
from ...bonds._yields import present_value, yield_and_duration
from .pricing import Fit, Market, leverages, trade_matrix

_KNOTS = (0.0, 7.0, 20.0, 50.0)  # years: b is linear between them, and flat beyond
_PRIOR_SPREAD = 0.1  # of b about 0, which decides where the coupons say little
_LARGEST = 0.9  # of b: at 1 a bond's price would not depend on the curve
_MAX_ROUNDS = 30
_SETTLED = 1e-5  # the largest change in b at the last round


def _hats(years: Array) -> Array:
    """By bond and knot, the share of that knot's b."""
    return np.column_stack([np.interp(years, _KNOTS, unit) for unit in np.eye(len(_KNOTS))])


def _coupons(book: Book) -> Array:
    if (unknown := np.isnan(book.coupon)).any():
        raise ValueError(
            f"coupon_effect needs each bond's coupon, but rows {name_rows(unknown, book.index)} "
            "have explicit cash_flows. Give their maturity and coupon instead."
        )
    return book.coupon / 100


def with_effect(book: Book, dirty: Array, b: Array) -> Array:
    """The dirty prices of bonds that the curve alone prices at `dirty`."""
    on_curve, _ = yield_and_duration(book.flows, dirty)
    shift = (_hats(book.years) @ b) * (_coupons(book) - on_curve)
    return np.where(np.isnan(shift), dirty, present_value(book.flows, on_curve + shift))


class Effect(NamedTuple):
    b: Array
    slopes: Array  # of the pricing errors in b
    penalty: Array  # the prior, in the unit of the weighted errors

    def extend(self, market: Market, fit: Fit) -> Fit:
        """The fit whose coefficients end in b, solved where it is linearised."""
        size = len(fit.solution.coef)
        roughness = np.empty((0, size)) if fit.penalty is None else fit.penalty
        penalty = block_diag(roughness, self.penalty)
        jacobian = np.hstack([fit.jacobian, self.slopes])
        target = jacobian @ np.append(fit.solution.coef, self.b) - fit.errors
        solution = market.solve(jacobian, target, penalty)
        return fit._replace(solution=solution, jacobian=jacobian, penalty=penalty)


@dataclass
class JointFit:
    """Fits a curve by `fit_curve` together with the effect, and keeps the last `effect`.

    At a given b the prices that the curve must match are known exactly. So each round fits the
    curve to those, and moves b by a step of Gauss and Newton in all the coefficients.
    """

    book: Book
    dirty: Array
    delays: Array
    used: Mask
    fit_curve: Callable[[Market], Fit]

    def __post_init__(self) -> None:
        if np.ptp(_coupons(self.book)[self.used]) == 0:
            raise ValueError("coupon_effect needs bonds with different coupons, not all the same.")
        n_knots = len(_KNOTS)
        self.effect = Effect(np.zeros(n_knots), np.empty((0, n_knots)), np.eye(n_knots))

    @cached_property
    def _yields(self) -> Array:
        return np.nan_to_num(yield_and_duration(self.book.flows, self.dirty)[0])

    def net(self, market: Market) -> Market:
        """The market at the prices that are left once the last effect is taken out."""
        return self._without_effect(market, self.effect.b)[0]

    def _without_effect(self, market: Market, b: Array) -> tuple[Market, Array]:
        """The market at the prices that the curve must match, and the errors' slopes in b."""
        hats = _hats(self.book.years)
        kept = 1 - hats @ b
        below_coupon = _coupons(self.book) - self._yields
        prices = present_value(self.book.flows, _coupons(self.book) - below_coupon / kept)
        _, trades = trade_matrix(self.book.flows, prices, self.delays, self.used)
        yield_slopes = -hats * (below_coupon / kept**2)[:, None]
        return replace(market, trades=trades), market.risk[:, None] * yield_slopes[self.used]

    def __call__(self, market: Market) -> Fit:
        b = self.effect.b
        for _ in range(_MAX_ROUNDS):
            net, slopes = self._without_effect(market, b)
            fit = self.fit_curve(net)
            n_free = max(len(fit.errors) - leverages(market, fit).sum(), 1.0)
            noise = np.sqrt(market.weights @ fit.errors**2 / n_free)
            self.effect = Effect(b, slopes, noise / _PRIOR_SPREAD * np.eye(len(b)))
            proposed = self.effect.extend(market, fit).solution.coef[-len(b) :]
            proposed = np.clip(proposed, -_LARGEST, _LARGEST)
            if np.abs(proposed - b).max() < _SETTLED:
                return fit
            b = proposed
        return fit._replace(problem=fit.problem or "did not settle on its coupon effect")
