"""Bonds against a fitted curve: their spreads over it, and their risk from shifts of it.

The curve is known only by its public members, as the curves import the bonds. A shift of the zero
rate scales each payment's value, so durations are sums over payments and need no second pricing.
"""

from typing import Any, Protocol

import numpy as np
import pandas as pd
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._checks import check_values, name_rows, to_float
from .._typing import Array
from .._warnings import InputWarning, warn
from ._book import Book
from ._conventions import Convention, days_between
from ._tenors import are_spelled, spelled_years
from ._yields import growth_and_slope

_EARLIEST_SETTLEMENT = -7  # days from the curve's date, as for the curve's own prices
_STALE = 31  # days: a curve of the last month-end is still in ordinary use


class _Curve(Protocol):
    """The public members that every yield curve has."""

    convention: str | Convention
    quote: str

    @property
    def settlement_(self) -> pd.Timestamp | None: ...

    def discount(self, t: Array) -> Array: ...

    def forward_rate(self, t: float) -> float: ...


def unwrap_pipeline(estimator: Any) -> tuple[list[Any], Any]:
    """The transformers that X passes through, in order, and the estimator after them."""
    if isinstance(estimator, FrozenEstimator):
        return unwrap_pipeline(estimator.estimator)
    if isinstance(estimator, Pipeline):
        *earlier, last = (step for _, step in estimator.steps)
        transformers = [step for step in earlier if hasattr(step, "transform")]  # not "passthrough"
        inner, curve = unwrap_pipeline(last)
        return transformers + inner, curve
    if hasattr(estimator, "best_estimator_"):
        return unwrap_pipeline(estimator.best_estimator_)
    if hasattr(estimator, "refit"):  # a search that has no curve to give
        check_is_fitted(estimator)
        raise ValueError(f"This {type(estimator).__name__} kept no curve. Fit it with refit=True.")
    return [], estimator


def curve_and_input(estimator: Any, X: Any) -> tuple[_Curve, Any]:
    """The fitted curve in any nest of pipelines and searches, and X as it reaches that curve."""
    transformers, curve = unwrap_pipeline(estimator)
    if not all(hasattr(curve, name) for name in ("discount", "forward_rate", "convention")):
        raise TypeError(
            "curve must be a fitted yield curve, or a pipeline or search that ends in one, "
            f"not a {type(curve).__name__}."
        )
    check_is_fitted(curve)
    for transformer in transformers:
        X = transformer.transform(X)
    return curve, X


def _delays(book: Book, curve: _Curve) -> Array:
    """Years from the curve's time 0 to each bond's settlement."""
    if book.settlement is None or curve.settlement_ is None:
        return np.zeros(len(book.coupon))
    start = np.datetime64(curve.settlement_.date())
    days = days_between(start, book.settlement)
    if (early := days < _EARLIEST_SETTLEMENT).any():
        raise ValueError(
            f"Rows {name_rows(early, book.index)} settle before this curve's date, {start}."
        )
    if days.min() > _STALE:
        warn(
            InputWarning,
            f"The curve is of {start}, {days.min():.0f} days before these bonds settle. They are "
            "valued at its forward rates. For today's spreads, use a curve of today.",
        )
    return days / 365


def _discount(curve: _Curve, t: Array) -> Array:
    """Before time 0 the forward rate is flat. A factor that is not positive becomes NaN."""
    times, position = np.unique(t, return_inverse=True)  # bonds share their payment dates
    before = np.minimum(times, 0)
    discount = curve.discount(times - before) * np.exp(-before * curve.forward_rate(0.0))
    return np.where(discount > 0, discount, np.nan)[position]


def check_tenors(tenors: Any) -> Array:
    labels = np.atleast_1d(tenors)
    if are_spelled(labels):
        labels = np.array([spelled_years(label) for label in labels])
    years = to_float(labels, "tenors (in years, or such as '10Y')")
    check_values(years, "tenors", allow_nan=False)
    if years.ndim != 1 or years[0] < 0 or (np.diff(years) <= 0).any():
        raise ValueError(f"tenors must be years from 0 up, in increasing order, not {tenors!r}.")
    return years


class CurveRisk:
    """Shifts and spreads are of the continuously compounded zero rate, over ACT/365 years.

    Without `dirty` prices, the bonds are taken at the curve's own.
    """

    def __init__(self, book: Book, curve: _Curve, dirty: Array | None = None) -> None:
        flows = book.flows
        self._flows = flows
        self._settles_at = _delays(book, curve)
        self._paid_at = flows.years + self._settles_at[flows.bond]
        at_settlement = _discount(curve, self._settles_at)
        values = flows.amount * _discount(curve, self._paid_at) / at_settlement[flows.bond]
        self.curve_dirty = flows.total(values)

        # The spread is the continuous yield of the payments' values on the curve.
        none_simple = np.zeros(len(at_settlement))
        valued = flows._replace(amount=values, periods=flows.years, simple_years=none_simple)
        self.z_spread, _ = growth_and_slope(valued, self.curve_dirty if dirty is None else dirty)
        values = values * np.exp(-self.z_spread[flows.bond] * flows.years)
        self._shares = values / flows.total(values)[flows.bond]  # of its bond's price

    def effective_duration(self) -> Array:
        return self._flows.total(self._shares * self._flows.years)

    def key_rate_durations(self, tenors: Array) -> Array:
        """Bonds by tenors. Each shift is 1 at its own tenor, and 0 at the others."""
        shifts = np.eye(len(tenors))
        return np.column_stack([self._duration(tenors, shift) for shift in shifts])

    def _duration(self, tenors: Array, shift: Array) -> Array:
        """Under a shift h(t) that is linear between the tenors, and flat outside them.

        The log of a payment's value falls by t h(t) at its own date, less that at settlement.
        """
        at_payment = self._paid_at * np.interp(self._paid_at, tenors, shift)
        at_settlement = self._settles_at * np.interp(self._settles_at, tenors, shift)
        return self._flows.total(self._shares * (at_payment - at_settlement[self._flows.bond]))
