"""The payments and accrued interest of bonds, from their terms, for all bonds at once.

Coupon dates are counted back from maturity in whole months, so the number of the coupon after any
date is a division and needs no schedule. Only the coming coupon can be irregular.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import name_rows, to_float
from .._time.parsing.dates import to_days
from .._time.wall_time import day_of_month
from .._typing import Array, Index, Mask
from ._conventions import FREQUENCIES, Convention, days_between

FACE = 100.0
LONGEST_BILL = 366  # days
MAX_YEARS = 200  # twice a century bond; more is a maturity in another unit
_MAX_COUPON = 100  # percent


class Flows(NamedTuple):
    """Future payments per 100 of face value, bond after bond, and per bond what yields need."""

    bond: Index
    years: Array  # ACT/365 from the bond's settlement
    amount: Array
    periods: Array  # compounding periods from settlement
    per_year: Array  # by bond: compounding periods in a year
    simple_years: Array  # by bond: of simple interest after the periods, for the longer US bills
    accrued: Array  # by bond

    def total(self, values: Array) -> Array:
        """Add up values by bond."""
        return np.asarray(np.bincount(self.bond, values, len(self.accrued)), np.float64)


# The terms of dated bonds.


class _Terms(NamedTuple):
    """Dated bonds. Dates are datetime64[D]; `issue` and `first_coupon` may be NaT."""

    settlement: np.ndarray
    maturity: np.ndarray
    coupon: Array
    frequency: Array
    issue: np.ndarray
    first_coupon: np.ndarray


def refuse_rows(bad: Mask, frame: pd.DataFrame, cause: str) -> None:
    if bad.any():
        raise ValueError(f"{cause} (rows {name_rows(bad, frame.index)}). Mend or drop those rows.")


def check_years(years: Array, labels: pd.Index | None = None) -> None:
    too_long = years > MAX_YEARS
    if too_long.any():
        raise ValueError(
            f"maturity is more than {MAX_YEARS} years away (rows {name_rows(too_long, labels)}). "
            "Check its unit."
        )


def numbers_or_nan(frame: pd.DataFrame, name: str) -> Array:
    return to_float(frame[name], name) if name in frame else np.full(len(frame), np.nan)


def read_terms(frame: pd.DataFrame, settlement: np.ndarray, convention: Convention) -> _Terms:
    maturity = to_days(frame["maturity"], "maturity", after=settlement)
    not_given = np.full(len(frame), "NaT", "M8[D]")
    issue, first_coupon = (
        to_days(frame[name], name, before=maturity) if name in frame else not_given
        for name in ("issue", "first_coupon")
    )
    coupon = to_float(frame["coupon"], "coupon")
    frequency = numbers_or_nan(frame, "frequency")
    never_pays = (coupon == 0) & (frequency == 0)
    frequency = np.where(np.isnan(frequency) | never_pays, convention.frequency, frequency)

    # A comparison with NaT is false, so a date that was not given breaks no rule.
    valid_coupon = (coupon >= 0) & (coupon <= _MAX_COUPON)
    no_start = (first_coupon > settlement) & np.isnat(issue)
    outside_life = (first_coupon <= issue) | (first_coupon > maturity)
    faults = {
        "maturity is missing": np.isnat(maturity),
        "Bonds have matured: maturity is not after settlement": maturity <= settlement,
        f"coupon is missing, or not from 0 to {_MAX_COUPON} percent": ~valid_coupon,
        f"frequency is not among {FREQUENCIES}": ~np.isin(frequency, FREQUENCIES),
        "issue is not before maturity": issue >= maturity,
        "A first_coupon that is still to come needs an issue date": no_start,
        "first_coupon is not between issue and maturity": outside_life,
    }
    for cause, bad in faults.items():
        refuse_rows(bad, frame, cause)
    check_years(days_between(settlement, maturity) / 365, frame.index)
    return _Terms(settlement, maturity, coupon, frequency, issue, first_coupon)


# Coupon dates and day counts.

_MARGIN = 25  # months: more than two of the longest coupon periods
_LAST_DAY = 30  # as days after the 1st, which each month cuts to its own length


def _month_number(dates: np.ndarray) -> np.ndarray:
    return dates.astype("M8[M]").astype(np.int64)


def _days_360(start: np.ndarray, end: np.ndarray, european: bool) -> Index:
    """Days between dates if every month had 30. In the US a 31st at the end may stay the 31st."""
    start_day = np.minimum(day_of_month(start) + 1, 30)
    end_day = day_of_month(end) + 1
    end_day = np.where(european | (start_day == 30), np.minimum(end_day, 30), end_day)
    return 30 * (_month_number(end) - _month_number(start)) + end_day - start_day


class _CouponCycle:
    """Each bond's regular coupon dates, numbered backwards from 0 at its maturity."""

    def __init__(self, terms: _Terms, convention: Convention) -> None:
        self._day_count = convention.day_count
        self._frequency = terms.frequency
        self._months_apart = (12 // terms.frequency).astype(np.int64)
        self._maturity_month = _month_number(terms.maturity)

        # A table of the months in play, as a look-up is far quicker than converting each date.
        dates = np.concatenate([terms.settlement, terms.maturity, terms.issue, terms.first_coupon])
        self._first_month = int(_month_number(np.nanmin(dates))) - _MARGIN
        last_month = int(_month_number(np.nanmax(dates))) + _MARGIN
        months = np.arange(self._first_month, last_month + 2).astype("M8[M]")
        self._month_starts = months.astype("M8[D]").astype(np.int64)
        self._last_days = np.diff(self._month_starts) - 1

        at = self._maturity_month - self._first_month
        self._day = terms.maturity.astype(np.int64) - self._month_starts[at]
        if convention.end_of_month:
            self._day[self._day == self._last_days[at]] = _LAST_DAY

    def date(self, number: Index, bond: Index | slice = slice(None)) -> np.ndarray:
        at = self._maturity_month[bond] - number * self._months_apart[bond] - self._first_month
        day = np.minimum(self._day[bond], self._last_days[at])
        return (self._month_starts[at] + day).astype("M8[D]")

    def next_number(self, dates: np.ndarray) -> Index:
        """The number of the first coupon date after each date."""
        number = (self._maturity_month - _month_number(dates)) // self._months_apart
        return np.where(self.date(number) <= dates, number - 1, number)

    def periods_left(self, dates: np.ndarray) -> Array:
        """From each date to maturity, ACT/ACT (ICMA)."""
        number = self.next_number(dates)
        end = self.date(number)
        return number + days_between(dates, end) / days_between(self.date(number + 1), end)

    def year_fraction(self, start: np.ndarray, end: np.ndarray) -> Array:
        """From `start` to `end`, by the convention's day count."""
        match self._day_count:
            case "ACT/ACT":
                return (self.periods_left(start) - self.periods_left(end)) / self._frequency
            case "30/360" | "30E/360":
                return _days_360(start, end, european=self._day_count == "30E/360") / 360
            case "ACT/360":
                return days_between(start, end) / 360
            case "ACT/365":
                return days_between(start, end) / 365
            case "japanese":
                return self._japanese_fraction(start, end)
            case _:
                return self._canadian_fraction(start, end)

    def _japanese_fraction(self, start: np.ndarray, end: np.ndarray) -> Array:
        """ACT/365, which within one period stops at the period's coupon."""
        years = days_between(start, end) / 365
        in_one_period = end <= self.date(self.next_number(start))
        return np.where(in_one_period, np.minimum(years, 1 / self._frequency), years)

    def _canadian_fraction(self, start: np.ndarray, end: np.ndarray) -> Array:
        """The part of the first period, any whole periods, and the part of the last."""
        first = self.next_number(start)
        last = self.next_number(end)
        head = self._canadian_part(start, np.minimum(end, self.date(first)), first)
        whole_periods = (first - last - 1) / self._frequency
        tail = self._canadian_part(self.date(last + 1), end, last)
        return head + np.where(first > last, tail + whole_periods, 0.0)

    def _canadian_part(self, start: np.ndarray, end: np.ndarray, number: Index) -> Array:
        """ACT/365 within one regular period, but never more than the period's coupon."""
        days = days_between(start, end)
        period = days_between(self.date(number + 1), self.date(number))
        counts_forward = (days < 365 / self._frequency) & (days < period)
        return np.where(counts_forward, days / 365, 1 / self._frequency - (period - days) / 365)


# Payments.


class _ComingCoupon(NamedTuple):
    """Each bond's next coupon after its settlement."""

    number: Index  # in the bond's _CouponCycle
    start: np.ndarray  # of its interest
    payday: np.ndarray
    regular: Mask  # whether its interest runs for exactly one period


def _coming_coupon(terms: _Terms, cycle: _CouponCycle, convention: Convention) -> _ComingCoupon:
    first_is_given = ~np.isnat(terms.first_coupon)
    issue_counts = first_is_given | convention.accrues_from_issue
    from_issue = ~np.isnat(terms.issue) & issue_counts & (terms.coupon > 0)
    issue = np.where(from_issue, terms.issue, terms.settlement)

    before_first = np.where(first_is_given, terms.first_coupon - np.timedelta64(1, "D"), issue)
    first_number = cycle.next_number(before_first)
    off_cycle = first_is_given & (cycle.date(first_number) != terms.first_coupon)
    if off_cycle.any():
        raise ValueError(
            f"first_coupon is not on the bond's coupon cycle (rows {name_rows(off_cycle)}). "
            "Check the frequency, or give that bond's cash flows."
        )

    regular_number = cycle.next_number(terms.settlement)
    in_first_period = from_issue & (regular_number >= first_number)
    number = np.where(in_first_period, first_number, regular_number)
    regular_start = cycle.date(number + 1)
    start = np.where(in_first_period, issue, regular_start)
    return _ComingCoupon(number, start, cycle.date(number), start == regular_start)


def _coming_and_accrued_interest(
    terms: _Terms, cycle: _CouponCycle, convention: Convention, coming: _ComingCoupon
) -> tuple[Array, Array]:
    """What the buyer gets on the coming payday, and what the buyer owes the seller for it."""

    def interest(since: np.ndarray, until: np.ndarray) -> Array:
        return terms.coupon * cycle.year_fraction(since, until)

    amount = terms.coupon / terms.frequency
    if not coming.regular.all():
        amount = np.where(coming.regular, amount, interest(coming.start, coming.payday))
    accrued = interest(coming.start, np.maximum(terms.settlement, coming.start))
    if convention.ex_dividend_days:
        # The seller keeps the coupon, and refunds the interest of the days that are left.
        ex_date = convention.add_business_days(coming.payday, -convention.ex_dividend_days)
        ex_dividend = terms.settlement >= ex_date
        refund = interest(terms.settlement, coming.payday)
        accrued = np.where(ex_dividend, -refund, accrued) + 0.0  # a bill's -0.0 becomes 0.0
        amount = np.where(ex_dividend, 0.0, amount)
    return amount, accrued


class _Compounding(NamedTuple):
    """By bond: a yield y grows 1 to (1 + y / per_year) ** periods * (1 + y * simple_years)."""

    periods: Array
    per_year: Array
    simple_years: Array


def _days_in_year_after(dates: np.ndarray) -> Array:
    """366 where the twelve months after a date hold a 29 February, and otherwise 365."""
    month = dates.astype("M8[M]")
    same_day = month + np.timedelta64(12, "M") + (dates - month)
    end_of_month = month + np.timedelta64(13, "M") - np.timedelta64(1, "D")
    return days_between(dates, np.minimum(same_day, end_of_month))


def _bill_compounding(settlement: np.ndarray, days: Array, convention: Convention) -> _Compounding:
    """Simple interest is one period that lasts until maturity.

    The US Treasury's investment rate (31 CFR 356, appendix B) ends that period after half a year,
    and the sum then earns simple interest for the days that are left.
    """
    one_period = np.ones(len(days))
    if convention.bill_yield == "simple" or convention.bill_basis != 365:
        return _Compounding(one_period, convention.bill_basis / days, np.zeros(len(days)))
    year = _days_in_year_after(settlement)
    period = np.minimum(days, year / 2)
    return _Compounding(one_period, year / period, (days - period) / year)


def _compounding(
    terms: _Terms, cycle: _CouponCycle, convention: Convention, coming: _ComingCoupon
) -> _Compounding:
    """For each bond's yield, from its settlement to its maturity."""
    if convention.day_count.startswith("30"):
        period = cycle.year_fraction(coming.start, coming.payday)
        gone = cycle.year_fraction(coming.start, terms.settlement)
        to_payday = np.maximum(period - gone, 1 / 360)  # the 30th to the 31st counts as no day
        periods = coming.number + to_payday * terms.frequency
    else:
        periods = cycle.periods_left(terms.settlement)

    days = days_between(terms.settlement, terms.maturity)
    is_bill = (terms.coupon == 0) & (days <= LONGEST_BILL)
    as_bill = _bill_compounding(terms.settlement, days, convention)
    per_year = convention.yield_frequency or terms.frequency
    return _Compounding(
        periods=np.where(is_bill, as_bill.periods, periods * (per_year / terms.frequency)),
        per_year=np.where(is_bill, as_bill.per_year, per_year),
        simple_years=np.where(is_bill, as_bill.simple_years, 0.0),
    )


def _number_payments(counts: Index) -> tuple[Index, Index]:
    """For each payment its bond, and its number, which falls to 0 at that bond's last."""
    bond = np.repeat(np.arange(len(counts)), counts)
    last_payments = np.cumsum(counts) - 1
    return bond, last_payments[bond] - np.arange(len(bond))


def dated_flows(terms: _Terms, convention: Convention) -> Flows:
    cycle = _CouponCycle(terms, convention)
    coming = _coming_coupon(terms, cycle, convention)
    coming_amount, accrued = _coming_and_accrued_interest(terms, cycle, convention, coming)
    compounding = _compounding(terms, cycle, convention, coming)

    counts = np.where(terms.coupon > 0, coming.number + 1, 1)
    bond, number = _number_payments(counts)
    ends = np.cumsum(counts)
    amount = (terms.coupon / terms.frequency)[bond]
    amount[ends - counts] = coming_amount
    amount[ends - 1] += FACE
    periods_per_coupon = compounding.per_year / terms.frequency
    return Flows(
        bond=bond,
        years=days_between(terms.settlement[bond], cycle.date(number, bond)) / 365,
        amount=amount,
        periods=compounding.periods[bond] - number * periods_per_coupon[bond],
        per_year=compounding.per_year,
        simple_years=compounding.simple_years,
        accrued=accrued,
    )


def undated_flows(
    years: Array, coupon: Array, frequency: int, yield_frequency: int | None = None
) -> Flows:
    """Bonds known by their years to maturity, with coupons at exact fractions of a year."""
    periods_left = np.round(years * frequency, 12)  # so that rounding error adds no coupon
    n_coupons = np.maximum(np.ceil(periods_left), 1)
    bond, number = _number_payments(np.where(coupon > 0, n_coupons, 1).astype(np.intp))
    amount = (coupon / frequency)[bond]
    amount[number == 0] += FACE
    periods = periods_left[bond] - number
    per_year = yield_frequency or frequency
    return Flows(
        bond=bond,
        years=periods / frequency,
        amount=amount,
        periods=periods * (per_year / frequency),
        per_year=np.full(len(years), float(per_year)),
        simple_years=np.zeros(len(years)),
        accrued=(n_coupons - periods_left) * coupon / frequency,
    )


def join_flows(parts: list[tuple[Index, Flows]]) -> Flows:
    """One table from those of disjoint sets of rows, each given with its rows' positions."""
    stacked = Flows(*(np.concatenate(field) for field in zip(*(flows for _, flows in parts))))
    bond = np.concatenate([rows[flows.bond] for rows, flows in parts])
    payment_order = np.argsort(bond, kind="stable")
    bond_order = np.argsort(np.concatenate([rows for rows, _ in parts]))
    return Flows(
        bond=bond[payment_order],
        years=stacked.years[payment_order],
        amount=stacked.amount[payment_order],
        periods=stacked.periods[payment_order],
        per_year=stacked.per_year[bond_order],
        simple_years=stacked.simple_years[bond_order],
        accrued=stacked.accrued[bond_order],
    )
