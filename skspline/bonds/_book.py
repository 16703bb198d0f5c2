"""Bonds whose payments are listed in X's column `cash_flows`.

X and y as checked bonds with their cash flows.

Catching prices and coupons that are in the wrong unit.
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


def read_explicit_flows(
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
    listed = read_explicit_flows(frame[explicit], settlement[explicit], convention, clean)
    parts = [(np.flatnonzero(explicit), listed)]
    scheduled = ~explicit
    if scheduled.any():
        terms = read_terms(frame[scheduled], settlement[scheduled], convention)
        coupon[scheduled] = terms.coupon
        parts.append((np.flatnonzero(scheduled), dated_flows(terms, convention)))
    return Book(join_flows(parts), coupon, clean, frame, settlement)


LOWEST_PRICE = 2.5  # per 100
LONG_ZERO_YEARS = 20
LOWEST_COUPON = 0.1  # percent
HIGHEST_FRACTION = 0.2  # a coupon of 20%, written as a fraction
HIGHEST_PRICE = 500  # per 100
HIGHEST_PREMIUM = 3  # a price over the sum of the payments, which takes deeply negative rates
HIGHEST_YIELD = 20  # percent: a number below this may be a yield
ABSURD_RETURN = 0.3  # a year


class _Suspicion(NamedTuple):
    rows: Mask
    message: str
    certain: bool = True


class UnitDoubt(NamedTuple):
    """Quotes that are not prices per 100. It is `certain` if they are the greater part."""

    rows: Mask
    unit: str
    remedy: str
    certain: bool


def doubt_price_unit(
    prices: Array, coupon: Array, years: Array, payments: Array
) -> UnitDoubt | None:
    """Look for prices per 1,000 and for yields. `payments` is the sum of each bond's."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # The running yield, and the pull to par.
        rough_return = coupon / prices + np.log(100 / prices) / years
    too_high = (prices > HIGHEST_PRICE) & (prices > HIGHEST_PREMIUM * payments)
    too_low = (prices < HIGHEST_YIELD) & (rough_return > ABSURD_RETURN)
    n_quoted = np.count_nonzero(~np.isnan(prices))
    low_unit = "yields in percent" if (prices >= LOWEST_PRICE).any() else "prices per 1, or yields"
    for rows, unit, remedy in (
        (too_high, "prices per 1,000 or more", "Give prices per 100."),
        (too_low, low_unit, "Give prices per 100, or fit yields as decimals with quote='ytm'."),
    ):
        if rows.any():
            return UnitDoubt(rows, unit, remedy, certain=bool(2 * rows.sum() > n_quoted))
    return None


def _other_units(book: Book, prices: Array) -> list[_Suspicion]:
    payments = book.flows.total(book.flows.amount)
    doubt = doubt_price_unit(prices, book.coupon, book.years, payments)
    if doubt is None:
        return []
    message = f"y looks like {doubt.unit} (rows {{}}). {doubt.remedy}"
    return [_Suspicion(doubt.rows, message, doubt.certain)]


def _prices_per_one(book: Book, prices: Array) -> _Suspicion:
    low = prices < LOWEST_PRICE
    long_zero = ~(book.coupon > 0) & (book.years >= LONG_ZERO_YEARS)  # these can be that cheap
    others_are_per_100 = (prices >= LOWEST_PRICE).any()
    return _Suspicion(
        low & ~(long_zero & others_are_per_100),
        "y looks like prices per 1, or yields (rows {}). Give prices per 100.",
    )


def _coupons_as_fractions(book: Book) -> _Suspicion:
    paying = book.coupon > 0
    return _Suspicion(
        paying & (book.coupon < LOWEST_COUPON),
        "coupon looks like a fraction (rows {}). Give percent: 4.5 for 4.5%.",
        # Beside ordinary coupons, a tiny one may be real.
        certain=bool((book.coupon[paying] < HIGHEST_FRACTION).all()),
    )


def check_units(book: Book, prices: Array) -> None:
    """Refuse, or warn of, the first kind of wrong unit that is found.

    Numeric X only gets a warning, as scikit-learn's tools fit it to arbitrary numbers.
    """
    not_positive = _Suspicion(
        prices <= 0, "y has prices that are not positive (rows {}). Use NaN for no quote."
    )
    suspicions = [
        not_positive,
        _prices_per_one(book, prices),
        *_other_units(book, prices),
        _coupons_as_fractions(book),
    ]
    for suspicion in sorted(suspicions, key=lambda each: not each.certain):
        if suspicion.rows.any():
            message = suspicion.message.format(name_rows(suspicion.rows, book.index))
            if suspicion.certain and book.frame is not None:
                raise ValueError(message)
            warnings.warn(message, stacklevel=3)
            return
