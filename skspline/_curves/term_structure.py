"""The rates of a fitted curve, apart from the data that made it.

`TermStructure` gives discount factors, forward and zero rates at arrays of years. Each comes with
its loadings on the curve's independent errors, so any rate that is derived from them gets its
standard error by the chain rule. `RatesMixin` reads users' times, and derives the rates.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypeAlias, overload

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice, check_integer, require, to_float
from .._docstrings import shared_text
from .._time.parsing.dates import to_days
from .._typing import Array
from ..bonds._conventions import FREQUENCIES, Convention, days_between, fitted_rules, get_convention
from ..bonds._schedules import MAX_YEARS, undated_flows
from ..bonds._tenors import are_spelled, spelled_years
from .models.bases import MAX_EXPONENT, Basis, basis_from_state, bounded

if TYPE_CHECKING:
    import QuantLib

# A number for a single t, and otherwise an array of t's shape.
Values: TypeAlias = Array | np.float64
WithErrors: TypeAlias = tuple[Values, Values]

_INSTANT = 1e-7  # years, below which the zero rate is the forward rate at 0
_NEARLY_ZERO = 1e-100  # stands for a discount factor of 0 as a divisor
_LATEST = 5 * MAX_YEARS
_SHORTEST_PERIOD = 1e-12  # years: simple interest and par yields take their limits at t = 0
_SHORTEST_BOND = 1e-6
_COUPONS_AT_ONCE = 100_000  # each has a row of loadings
_COMPOUNDING = {
    "continuous": np.inf,
    "simple": 0,
    "annual": 1,
    "semiannual": 2,
    "quarterly": 4,
    "monthly": 12,
}


class _DiscountAndForward(NamedTuple):
    """Discount factors and forward rates, each with its loadings."""

    discount: Array
    discount_loadings: Array
    forward: Array
    forward_loadings: Array


@dataclass(frozen=True)
class TermStructure:
    """Outside 0 to `horizon` years the forward rate stays flat.

    `root @ root.T` is the covariance of `coef`, or NaN if that is unknown. The norm of a quantity's
    loadings is its standard error.
    """

    basis: Basis
    coef: Array
    root: Array
    horizon: float

    def _within_horizon(self, t: Array) -> _DiscountAndForward:
        values = self.basis.values(t)
        h = values[:, 0] + values[:, 1:] @ self.coef
        h_loadings = values[:, 1:] @ self.root
        slopes = self.basis.slopes(t)
        slope = slopes[:, 0] + slopes[:, 1:] @ self.coef
        slope_loadings = slopes[:, 1:] @ self.root
        if self.basis.logarithmic:  # discount = exp(-h), and forward = h'
            discount = np.exp(-bounded(h))
            return _DiscountAndForward(
                discount, -discount[:, None] * h_loadings, slope, slope_loadings
            )
        # discount = h, and forward = -h' / h
        divisor = np.where(h == 0, _NEARLY_ZERO, h)
        forward = -slope / divisor
        forward_loadings = (-forward[:, None] * h_loadings - slope_loadings) / divisor[:, None]
        return _DiscountAndForward(h, h_loadings, forward, forward_loadings)

    def discount(self, t: Array) -> tuple[Array, Array]:
        inside = np.clip(t, 0, self.horizon)
        at = self._within_horizon(inside)
        beyond = t - inside
        further = np.exp(np.minimum(-beyond * at.forward, MAX_EXPONENT))
        loadings = at.discount_loadings - (beyond * at.discount)[:, None] * at.forward_loadings
        return np.where(t == 0, 1.0, at.discount * further), further[:, None] * loadings

    def forward(self, t: Array) -> tuple[Array, Array]:
        at = self._within_horizon(np.clip(t, 0, self.horizon))
        return at.forward, at.forward_loadings

    def zero(self, t: Array) -> tuple[Array, Array]:
        """Continuously compounded; NaN where a curve of discount factors has fallen to zero."""
        t = np.where(np.abs(t) < _INSTANT, 0.0, t)
        inside = np.clip(t, 0, self.horizon)
        at = self._within_horizon(inside)
        discount = np.where(at.discount > 0, at.discount, np.nan)
        span = np.where(t == 0, np.inf, t)  # which leaves only the forward rate at t = 0
        share = 1 - inside / span  # of the way that the flat forward rate covers
        rate = share * at.forward - np.log(discount) / span
        from_discount = at.discount_loadings / (discount * span)[:, None]
        return rate, share[:, None] * at.forward_loadings - from_discount

    def to_state(self) -> dict[str, Any]:
        """The description that both pickles and JSON files hold."""
        return {
            "basis": self.basis.to_state(),
            "coef": self.coef,
            "root": None if np.isnan(self.root).any() else self.root,
            "horizon": self.horizon,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """The inverse of `to_state`, whose arrays and tuples may have become lists."""
        coef = np.array(state["coef"], dtype=float)
        unknown = np.full(len(coef), np.nan)
        root = unknown if state["root"] is None else np.array(state["root"], dtype=float)
        root = root.reshape(len(coef), -1) if len(coef) else np.empty((0, 0))
        return cls(basis_from_state(state["basis"]), coef, root, float(state["horizon"]))


def periods_a_year(compounding: str | int) -> float:
    """Infinite for continuous compounding, and 0 for simple interest."""
    if isinstance(compounding, str):
        return _COMPOUNDING[check_choice(compounding, "compounding", _COMPOUNDING)]
    return check_integer(compounding, "compounding", 1, 366)


def _shaped(values: Array, loadings: Array, t: Any, return_std: bool) -> Values | WithErrors:
    def like_t(flat: Array) -> Values:
        return flat.reshape(np.shape(t))[()]  # [()] makes a number of a 0-D array

    if return_std:
        return like_t(values), like_t(np.linalg.norm(loadings, axis=1))
    return like_t(values)


_RATE_TEXT = {
    "t": """
    t : float, str, date or array-like of these
        The time from the curve's date, `settlement_`: years of 365 days from 0 up, a tenor such
        as "3M" or "10Y", or a date if the curve was fitted with dates.
    """,
    "return_std": """
    return_std : bool, default=False
        Whether to return standard errors too.
    """,
    "std": """
    std : float or ndarray
        The standard errors, in the same unit and shape. Only if `return_std` is True.
    """,
    "compounding": """
    compounding : str or int, default="continuous"
        How the rate compounds: "continuous", "simple", "annual", "semiannual", "quarterly",
        "monthly" or a number of times a year.
    """,
}


class RatesMixin:
    """Each method takes years (ACT/365), tenors such as "3M" or dates, and returns decimals.

    With ``return_std=True`` it also returns standard errors.
    """

    convention: str | Convention
    _curve: TermStructure
    _settlement: np.datetime64 | None

    @property
    def settlement_(self) -> pd.Timestamp | None:
        """The date of time 0: the earliest settlement that was fitted. None for numeric X."""
        check_is_fitted(self)
        return None if self._settlement is None else pd.Timestamp(self._settlement)

    def _years(self, t: Any) -> Array:
        check_is_fitted(self)
        values = np.ravel(t.to_numpy() if isinstance(t, pd.Series | pd.Index) else t)
        if are_spelled(values):
            years = np.array([spelled_years(label) for label in values])
        elif pd.api.types.infer_dtype(values) in ("string", "date", "datetime", "datetime64"):
            if self._settlement is None:
                unread = next(each for each in values if not are_spelled([each]))
                raise ValueError(
                    f"This curve was fitted without dates, and {str(unread)!r} is not a tenor. "
                    "Give t in years or as '3M'."
                )
            days = to_days(pd.Series(values), "t", after=self._settlement)
            years = np.where(np.isnat(days), np.nan, days_between(self._settlement, days) / 365)
        else:
            years = to_float(values, "t")
        if not ((years >= 0) & (years <= _LATEST)).all():
            raise ValueError(
                f"t must be from 0 (the settlement date) to {_LATEST} years, with no NaN."
            )
        return years

    @overload
    def discount(self, t: Any, return_std: Literal[False] = ...) -> Values: ...
    @overload
    def discount(self, t: Any, return_std: Literal[True]) -> WithErrors: ...
    @overload
    def discount(self, t: Any, return_std: bool = ...) -> Values | WithErrors: ...
    @shared_text(_RATE_TEXT)
    def discount(self, t: Any, return_std: bool = False) -> Values | WithErrors:
        """Give the discount factor: the value on the curve's date of 1 paid at t.

        Parameters
        ----------
        {t}
        {return_std}

        Returns
        -------
        discount : float or ndarray
            The factors, per 1 and not per 100, in the shape of t. The factor at time 0 is 1.
        {std}
        """
        years = self._years(t)
        return _shaped(*self._curve.discount(years), t, return_std)

    @overload
    def forward_rate(self, t: Any, return_std: Literal[False] = ...) -> Values: ...
    @overload
    def forward_rate(self, t: Any, return_std: Literal[True]) -> WithErrors: ...
    @overload
    def forward_rate(self, t: Any, return_std: bool = ...) -> Values | WithErrors: ...
    @shared_text(_RATE_TEXT)
    def forward_rate(self, t: Any, return_std: bool = False) -> Values | WithErrors:
        """Give the instantaneous forward rate: that for a very short loan which starts at t.

        It is flat beyond the longest bond that was fitted.

        Parameters
        ----------
        {t}
        {return_std}

        Returns
        -------
        rate : float or ndarray
            Continuously compounded rates a year, as decimals (0.045 is 4.5%), in the shape of t.
        {std}
        """
        years = self._years(t)
        return _shaped(*self._curve.forward(years), t, return_std)

    @overload
    def zero_rate(
        self, t: Any, compounding: str | int = ..., return_std: Literal[False] = ...
    ) -> Values: ...
    @overload
    def zero_rate(
        self, t: Any, compounding: str | int = ..., *, return_std: Literal[True]
    ) -> WithErrors: ...
    @overload
    def zero_rate(
        self, t: Any, compounding: str | int = ..., return_std: bool = ...
    ) -> Values | WithErrors: ...
    @shared_text(_RATE_TEXT)
    def zero_rate(
        self, t: Any, compounding: str | int = "continuous", return_std: bool = False
    ) -> Values | WithErrors:
        """Give the zero-coupon (spot) rate: the yield of a single payment at t.

        Beyond the longest bond that was fitted, the curve goes on at a flat forward rate.

        Parameters
        ----------
        {t}
        {compounding}
        {return_std}

        Returns
        -------
        rate : float or ndarray
            Rates a year, as decimals (0.045 is 4.5%), in the shape of t.
        {std}
        """
        per_year = periods_a_year(compounding)
        years = self._years(t)
        rate, loadings = self._curve.zero(years)
        if per_year < np.inf:
            simple = per_year == 0  # one period that lasts until t
            period = np.maximum(years, _SHORTEST_PERIOD) if simple else np.asarray(1 / per_year)
            loadings = loadings * np.exp(rate * period)[:, None]
            rate = np.expm1(rate * period) / period
        return _shaped(rate, loadings, t, return_std)

    @overload
    def par_yield(
        self, t: Any, frequency: int | None = ..., return_std: Literal[False] = ...
    ) -> Values: ...
    @overload
    def par_yield(
        self, t: Any, frequency: int | None = ..., *, return_std: Literal[True]
    ) -> WithErrors: ...
    @overload
    def par_yield(
        self, t: Any, frequency: int | None = ..., return_std: bool = ...
    ) -> Values | WithErrors: ...
    @shared_text(_RATE_TEXT)
    def par_yield(
        self, t: Any, frequency: int | None = None, return_std: bool = False
    ) -> Values | WithErrors:
        """Give the par yield: the coupon rate at which a bond due at t has a clean price of 100.

        Coupons are exact fractions of a year apart, so a bond on a real calendar has a par yield
        that differs by a few tenths of a basis point (a basis point is 0.0001).

        Parameters
        ----------
        {t}
        frequency : {1, 2, 3, 4, 6, 12}, default=None
            Coupons a year, which is also how often the yield compounds. None is the convention's.
        {return_std}

        Returns
        -------
        rate : float or ndarray
            Yields a year, as decimals (0.045 is 4.5%), in the shape of t.
        {std}
        """
        years = np.maximum(self._years(t), _SHORTEST_BOND)
        if frequency is None:
            frequency = get_convention(fitted_rules(self).convention).frequency
        check_choice(frequency, "frequency", FREQUENCIES)
        n_coupons = np.cumsum(np.ceil(years * frequency))
        cuts = np.flatnonzero(np.diff(n_coupons // _COUPONS_AT_ONCE)) + 1
        batches = [self._par_yields(batch, frequency) for batch in np.split(years, cuts)]
        rate, loadings = map(np.concatenate, zip(*batches))
        return _shaped(rate, loadings, t, return_std)

    def _par_yields(self, years: Array, frequency: int) -> tuple[Array, Array]:
        """The yields, and their loadings on the curve's independent errors."""
        flows = undated_flows(years, np.ones(len(years)), frequency)
        discount, discount_loadings = self._curve.discount(flows.years)
        principal, principal_loadings = self._curve.discount(years)

        # At par, 1 = rate * annuity + principal, where the annuity is net of accrued interest.
        annuity = flows.total(discount) / frequency - flows.accrued
        annuity_loadings = np.zeros_like(principal_loadings)
        np.add.at(annuity_loadings, flows.bond, discount_loadings / frequency)
        rate = (1 - principal) / annuity
        loadings = -(principal_loadings + rate[:, None] * annuity_loadings) / annuity[:, None]
        return rate, loadings

    def to_quantlib(self, settlement: Any = None) -> "QuantLib.DiscountCurve":
        """Export the curve to QuantLib, which must be installed.

        Parameters
        ----------
        settlement : date, default=None
            The date of time 0. Give it if, and only if, the curve was fitted without dates.

        Returns
        -------
        QuantLib.DiscountCurve
            This curve's discount factor for every day up to its longest bond, with the day count
            Actual/365 (Fixed). It extrapolates at the same flat forward rate.
        """
        ql = require("QuantLib", "quantlib", "to_quantlib")
        start = self.settlement_
        if (start is None) == (settlement is None):
            raise ValueError("Pass settlement if, and only if, the curve was fitted without dates.")
        start = pd.Timestamp(settlement) if start is None else start
        first = ql.Date(start.day, start.month, start.year)
        # The last days lie past the horizon, so that QuantLib extends the same flat forward rate.
        n_days = int(self._curve.horizon * 365) + 3
        days = np.arange(min(n_days, ql.Date.maxDate() - first + 1))
        dates = [first + day for day in days.tolist()]
        curve = ql.DiscountCurve(dates, self.discount(days / 365).tolist(), ql.Actual365Fixed())
        curve.enableExtrapolation()
        return curve
