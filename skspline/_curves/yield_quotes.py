"""Quoted yields as the prices of bonds, so that one fit serves both.

A yield to maturity gives its bond's price. A zero yield gives the price of a single payment. A par
yield is the coupon of a bond that costs 100.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from .._checks import name_rows
from .._typing import Array
from .._warnings import InputWarning, warn
from ..bonds._book import Book, check_units
from ..bonds._schedules import FACE
from ..bonds._tenors import warn_of_months
from ..bonds._yields import present_value, yield_and_duration

YIELD_QUOTES = ("ytm", "par", "zero")
POSSIBLE_RATES = (-0.2, 1.0)  # as decimals
_USUAL_RATES = (-0.1, 0.25)
_OTHER_COUPON = 0.25  # percent
_LOWEST_PRICE = 50  # the median of values that are prices rather than percent

# The dirty prices of a book's bonds on a curve.
Pricer = Callable[[Book], Array]


def outside(rates: Array, limits: tuple[float, float]) -> np.ndarray:
    return (rates < limits[0]) | (rates > limits[1])


def check_interest_rates(rates: Array, labels: pd.Index) -> None:
    """Refuse yields that can't be decimals, and warn of those that seldom are."""
    if (impossible := outside(rates, POSSIBLE_RATES)).any():
        rows = name_rows(impossible, labels)
        if np.nanmedian(rates) > _LOWEST_PRICE:
            raise ValueError(
                f"y looks like prices or basis points, not yields (rows {rows}). Give decimals, "
                "such as 0.045 for 4.5%, or use quote='clean' for prices."
            )
        raise ValueError(
            f"The yields look like percent (rows {rows}). Give decimals: 0.045 for 4.5%."
        )
    if outside(rates, _USUAL_RATES).any():
        warn(
            InputWarning,
            f"The yields were read as decimals, and so run from {np.nanmin(rates):.0%} to "
            f"{np.nanmax(rates):.0%}. If they are in percent, divide them by 100.",
            topic="percent",
        )


@dataclass(frozen=True)
class YieldBook(Book):
    """Bonds that are quoted by their yields to maturity."""

    def to_dirty(self, quoted: Array) -> Array:
        return present_value(self.flows, quoted)

    def to_quoted(self, dirty: Array) -> Array:
        return yield_and_duration(self.flows, dirty)[0]

    def at(self, yields: Array) -> Self:
        """The bonds that these quotes are of."""
        return self

    def implied(self, price: Pricer) -> Array:
        """The quotes on a curve."""
        return self.to_quoted(price(self))

    def check(self, yields: Array) -> None:
        check_interest_rates(yields, self.index)
        check_units(self, np.full(len(yields), np.nan))  # which leaves the coupons to check


@dataclass(frozen=True, kw_only=True)
class TenorBook(YieldBook):
    """Points of a curve, each as the bond that it stands for."""

    tenors: pd.Series  # as the user wrote them

    @property
    def index(self) -> pd.Index:
        return self.tenors.index

    def continuous(self, quoted: Array) -> Array:
        """The same yields, compounded continuously."""
        return self.flows.per_year * np.log1p(quoted / self.flows.per_year)

    def check(self, yields: Array) -> None:
        check_interest_rates(yields, pd.Index(self.tenors))
        warn_of_months(self.tenors, self.years)
        stated = self.optional("coupon")
        if stated is not None and (np.abs(stated - self.at(yields).coupon) > _OTHER_COUPON).any():
            warn(
                InputWarning,
                "X's coupons were not used: par and zero yields are of bonds at par, or with no "
                "coupon. If y holds these bonds' yields to maturity, pass quote='ytm'.",
                topic="coupons",
            )


@dataclass(frozen=True, kw_only=True)
class ZeroBook(TenorBook):
    """Single payments. Their yields compound every `period` years, or continuously if None."""

    period: Array | None

    def continuous(self, quoted: Array) -> Array:
        return quoted if self.period is None else np.log1p(quoted * self.period) / self.period

    def to_dirty(self, quoted: Array) -> Array:
        return FACE * np.exp(-self.continuous(quoted) * self.years)

    def to_quoted(self, dirty: Array) -> Array:
        rate = -np.log(np.where(dirty > 0, dirty, np.nan) / FACE) / self.years
        return rate if self.period is None else np.expm1(rate * self.period) / self.period


@dataclass(frozen=True, kw_only=True)
class ParBook(TenorBook):
    """Bonds whose coupons, which may be negative, are their quotes."""

    unit: Book  # the same bonds with coupons of 1%

    def _with_coupons(self, coupon: Array) -> Self:
        flows = self.unit.flows
        is_last = np.diff(flows.bond, append=-1) != 0
        principal = np.where(is_last, FACE, 0.0)
        amount = (flows.amount - principal) * coupon[flows.bond] + principal
        flows = flows._replace(amount=amount, accrued=flows.accrued * coupon)
        return replace(self, flows=flows, coupon=coupon)

    def at(self, yields: Array) -> Self:
        return self._with_coupons(FACE * np.nan_to_num(yields))

    def _principal_and_annuity(self, price: Pricer) -> tuple[Array, Array]:
        """The value of the repayment, and that of 1% of coupons less their accrued interest."""
        principal = price(self._with_coupons(np.zeros(len(self.coupon))))
        return principal, price(self.unit) - self.unit.flows.accrued - principal

    def implied(self, price: Pricer) -> Array:
        principal, annuity = self._principal_and_annuity(price)
        return (FACE - principal) / annuity / FACE

    def to_dirty(self, quoted: Array) -> Array:
        """Par, and the coupons' excess over those par yields, discounted at those yields."""
        _, annuity = self._principal_and_annuity(lambda book: present_value(book.flows, quoted))
        return FACE + self.flows.accrued + (self.coupon - FACE * quoted) * annuity
