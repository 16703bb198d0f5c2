"""X and y as a `Book`: checked bonds with their payments, and prices in the right unit.

Bonds come with dates, with years to maturity, or with their own list of payments. All three become
the same `Flows`, so nothing later needs to know which it was.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_choice, check_values, name_rows, to_float
from .._containers.frames import check_table, column_names, to_pandas
from .._time.parsing.dates import to_days
from .._typing import Array, Index, Mask
from ._conventions import (
    PRICE_QUOTES,
    Convention,
    Rules,
    days_between,
    get_convention,
    resolve_rules,
)
from ._schedules import (
    Flows,
    check_years,
    dated_flows,
    join_flows,
    numbers_or_nan,
    read_terms,
    refuse_rows,
    undated_flows,
)


@dataclass(frozen=True)
class Book:
    """Bonds, one for each row of X. `frame` and `settlement` are None for numeric X."""

    flows: Flows
    coupon: Array  # NaN for explicit cash flows
    clean: bool
    frame: pd.DataFrame | None = None
    settlement: np.ndarray | None = None
    rules: Rules = Rules()

    @cached_property
    def years(self) -> Array:
        """To each bond's last payment."""
        last_payments = np.cumsum(np.bincount(self.flows.bond)) - 1
        return self.flows.years[last_payments]

    @property
    def index(self) -> pd.Index:
        return pd.RangeIndex(len(self.coupon)) if self.frame is None else self.frame.index

    def to_dirty(self, quoted: Array) -> Array:
        return quoted + self.flows.accrued if self.clean else quoted

    def to_quoted(self, dirty: Array) -> Array:
        return dirty - self.flows.accrued if self.clean else dirty

    def optional(self, name: str) -> Array | None:
        """A column of numbers that X may lack."""
        if self.frame is None or name not in self.frame:
            return None
        return to_float(self.frame[name], name)

    def benchmarks(self) -> Mask:
        flags = self.optional("benchmark")
        return np.zeros(len(self.coupon), bool) if flags is None else np.nan_to_num(flags) != 0

    def read_prices(self, y: Any, name: str = "y") -> Array:
        prices = to_float(y, name)
        if prices.shape != self.coupon.shape:
            raise ValueError(
                f"{name} has shape {prices.shape}, but X has {len(self.coupon)} bonds."
            )
        check_values(prices, name)
        return prices


def read_book(
    X: Any, convention: str | Convention, quote: str, otherwise: Rules | None = None
) -> Book:
    """X is either a frame of dated bonds, or numbers: years to maturity, then coupon.

    An option that is "auto" comes from X's column of that name, or else from `otherwise`.
    """
    table = check_table(X)
    frame = to_pandas(table) if column_names(table) else None
    rules = resolve_rules(frame, convention, quote, otherwise or Rules())
    convention = get_convention(rules.convention)
    clean = check_choice(rules.quote, "quote", PRICE_QUOTES) == "clean"
    if frame is None:
        book = _read_numeric(table, convention, clean)
    elif _is_dated(frame):
        book = _read_dated(frame, convention, clean)
    else:
        book = _read_numeric(_years_and_coupon(frame, convention), convention, clean)
    return replace(book, rules=rules)


def _is_dated(frame: pd.DataFrame) -> bool:
    if "settlement" in frame:
        return True
    telling = frame.filter(["maturity"]) if "maturity" in frame else frame
    return not all(map(pd.api.types.is_numeric_dtype, telling.infer_objects().dtypes))


def _years_and_coupon(frame: pd.DataFrame, convention: Convention) -> pd.DataFrame:
    """The columns of a numeric frame: by name if it has both names, or else as they stand."""
    if "coupon" not in frame:
        return frame
    if "maturity" not in frame:
        if column_names(frame).index("coupon") != 1:
            raise ValueError(
                "X has a coupon column, but none named maturity, in years or as dates."
            )
        return frame
    own_frequency = (
        "frequency" in frame and not frame["frequency"].isin([0, convention.frequency]).all()
    )
    if own_frequency or "benchmark" in frame:
        raise ValueError("The columns benchmark and frequency need dated bonds: add settlement.")
    return frame[["maturity", "coupon"]]


def _read_numeric(table: Any, convention: Convention, clean: bool) -> Book:
    numbers = to_float(table, "X (years to maturity, then coupon)")
    check_values(numbers, "X", allow_nan=False)
    negative = (numbers < 0).any(axis=1)
    if negative.any():
        raise ValueError(
            f"Negative values in data passed as X (rows {name_rows(negative)}): "
            "a matured bond or a negative coupon. Drop those rows."
        )
    if numbers.shape[1] < 2:
        raise ValueError("X has 1 feature(s), but needs two: years to maturity, then coupon.")
    years, coupon = numbers[:, :2].T
    check_years(years)
    flows = undated_flows(years, coupon, convention.frequency, convention.yield_frequency)
    return Book(flows, coupon, clean)


def read_settlement(frame: pd.DataFrame) -> np.ndarray:
    settlement = to_days(frame["settlement"], "settlement")
    refuse_rows(np.isnat(settlement), frame, "settlement is missing")
    return settlement


def _read_dated(frame: pd.DataFrame, convention: Convention, clean: bool) -> Book:
    """Each row has either its own `cash_flows`, or the terms from which to schedule them."""
    explicit = np.zeros(len(frame), bool)
    if "cash_flows" in frame:
        explicit = frame["cash_flows"].notna().to_numpy()
    needed = ["settlement"] if explicit.all() else ["settlement", "maturity", "coupon"]
    if missing := [name for name in needed if name not in frame]:
        raise ValueError(
            f"X lacks the columns {missing}. It needs settlement, maturity and coupon, or must be "
            "numeric: years to maturity, then coupon."
        )
    settlement = read_settlement(frame)
    if not explicit.any():
        terms = read_terms(frame, settlement, convention)
        return Book(dated_flows(terms, convention), terms.coupon, clean, frame, settlement)

    coupon = np.full(len(frame), np.nan)
    listed = _read_explicit_flows(frame[explicit], settlement[explicit], convention, clean)
    parts = [(np.flatnonzero(explicit), listed)]
    scheduled = ~explicit
    if scheduled.any():
        terms = read_terms(frame[scheduled], settlement[scheduled], convention)
        coupon[scheduled] = terms.coupon
        parts.append((np.flatnonzero(scheduled), dated_flows(terms, convention)))
    return Book(join_flows(parts), coupon, clean, frame, settlement)


def _read_explicit_flows(
    frame: pd.DataFrame, settlement: np.ndarray, convention: Convention, clean: bool
) -> Flows:
    accrued = numbers_or_nan(frame, "accrued")
    if clean:
        cause = "Clean prices of explicit cash_flows need an accrued column, or use quote='dirty'"
        refuse_rows(np.isnan(accrued), frame, cause)
    bond, days, amount = _read_payments(frame, settlement)
    years = days_between(settlement[bond], days) / 365

    order = np.lexsort((years, bond))
    to_come = (years > 0) & (amount > 0)
    kept = order[to_come[order]]
    bond, years, amount = bond[kept], years[kept], amount[kept]
    n_payments = np.bincount(bond, minlength=len(frame))
    refuse_rows(n_payments == 0, frame, "Bonds have matured: no cash flow is after settlement")
    check_years(years, frame.index[bond])
    per_year = convention.yield_frequency or convention.frequency
    return Flows(
        bond=bond,
        years=years,
        amount=amount,
        periods=years * per_year,
        per_year=np.full(len(frame), float(per_year)),
        simple_years=np.zeros(len(frame)),
        accrued=accrued,
    )


def _read_payments(frame: pd.DataFrame, settlement: np.ndarray) -> tuple[Index, np.ndarray, Array]:
    """The row, date and amount of each payment."""
    try:
        payments = [
            (row, date, amount)
            for row, pairs in enumerate(frame["cash_flows"])
            for date, amount in pairs
        ]
        rows, dates, amounts = zip(*payments)
    except (TypeError, ValueError) as error:
        raise ValueError("Each of cash_flows must be a list of (date, amount) pairs.") from error
    bond = np.array(rows)
    amount = to_float(amounts, "cash_flows")
    days = to_days(
        pd.Series(dates, dtype=object), "cash_flows", after=settlement.max(), together=True
    )

    valid = ~np.isnat(days) & (amount >= 0) & (amount < np.inf)
    n_invalid = np.bincount(bond[~valid], minlength=len(frame))
    refuse_rows(n_invalid > 0, frame, "cash_flows has a missing date or a negative amount")
    return bond, days, amount


# Prices and coupons in the wrong unit.

_LOWEST_PRICE = 2.5  # per 100: below it lie all prices per 1, and only the longest zeros
_LONG_ZERO_YEARS = 20  # at 20% a year, a zero of this term costs that little
_LOWEST_COUPON = 0.1  # percent: below it lie all coupons under 10%, written as fractions
_HIGHEST_FRACTION = 0.2  # a coupon of 20%, written as a fraction
_HIGHEST_PRICE = 500  # per 100: half of par, if the prices are per 1,000
_HIGHEST_PREMIUM = 3  # a price over the sum of the payments, which takes deeply negative rates
_HIGHEST_YIELD = 20  # percent: a number below this may be a yield
_ABSURD_RETURN = 0.3  # a year: more than such a yield, so the number is no price


class _UnitFault(NamedTuple):
    rows: Mask
    cause: str
    remedy: str
    certain: bool = True


def find_price_unit_fault(
    prices: Array, *, coupon: Array, years: Array, payments: Array, they_look: str
) -> _UnitFault | None:
    """Prices per 1,000, or yields. `payments` is the sum of each bond's.

    It is certain if they are the greater part. `they_look` starts the cause.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # The running yield, and the pull to par.
        rough_return = coupon / prices + np.log(100 / prices) / years
    too_high = (prices > _HIGHEST_PRICE) & (prices > _HIGHEST_PREMIUM * payments)
    too_low = (prices < _HIGHEST_YIELD) & (rough_return > _ABSURD_RETURN)
    n_quoted = np.count_nonzero(~np.isnan(prices))
    low_unit = "yields in percent" if (prices >= _LOWEST_PRICE).any() else "prices per 1, or yields"
    for rows, unit, remedy in (
        (too_high, "prices per 1,000 or more", "Give prices per 100."),
        (too_low, low_unit, "Give prices per 100, or fit yields as decimals with quote='ytm'."),
    ):
        if rows.any():
            is_most = bool(2 * rows.sum() > n_quoted)
            return _UnitFault(rows, f"{they_look} like {unit}", remedy, certain=is_most)
    return None


def check_units(book: Book, prices: Array) -> None:
    """Refuse, or warn of, the first kind of wrong unit that is found.

    Numeric X only gets a warning, as scikit-learn's tools fit it to arbitrary numbers.
    """
    long_zero = ~(book.coupon > 0) & (book.years >= _LONG_ZERO_YEARS)
    others_are_per_100 = (prices >= _LOWEST_PRICE).any()
    per_one = (prices < _LOWEST_PRICE) & ~(long_zero & others_are_per_100)
    payments = book.flows.total(book.flows.amount)
    paying = book.coupon > 0
    faults = [
        _UnitFault(prices <= 0, "y has prices that are not positive", "Use NaN for no quote."),
        _UnitFault(per_one, "y looks like prices per 1, or yields", "Give prices per 100."),
        find_price_unit_fault(
            prices, coupon=book.coupon, years=book.years, payments=payments, they_look="y looks"
        ),
        _UnitFault(
            paying & (book.coupon < _LOWEST_COUPON),
            "coupon looks like a fraction",
            "Give percent: 4.5 for 4.5%.",
            # Beside ordinary coupons, a tiny one may be real.
            certain=bool((book.coupon[paying] < _HIGHEST_FRACTION).all()),
        ),
    ]
    if found := [fault for fault in faults if fault and fault.rows.any()]:
        fault = max(found, key=lambda each: each.certain)
        message = f"{fault.cause} (rows {name_rows(fault.rows, book.index)}). {fault.remedy}"
        if fault.certain and book.frame is not None:
            raise ValueError(message)
        warnings.warn(message, stacklevel=3)
