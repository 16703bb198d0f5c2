"""The rules of each bond market, and which of them hold: the user's, or those that X carries.

Holidays come from the `holidays` package. They are never picked by name, as it translates names to
the user's locale.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_choice, check_flag, check_integer, check_number
from .._stored.state import Stored, public
from .._time.parsing.dates import to_days
from .._time.wall_time import year_and_month
from .._typing import Array
from .._warnings import InputWarning, warn

_DAY_COUNTS = ("ACT/ACT", "ACT/365", "ACT/360", "30/360", "30E/360", "canadian", "japanese")
FREQUENCIES = (1, 2, 3, 4, 6, 12)


@public("skspline.bonds")
@dataclass(frozen=True)
class Convention(Stored):
    """The rules of a bond market: its coupons, accrued interest, yields and settlement.

    Pass one as the `convention` of a curve or of a function in `skspline.bonds`. `CONVENTIONS`
    holds those of "us_treasury", "canada", "uk_gilt", "euro", "italy", "switzerland", "japan" and
    "india". A convention is immutable, and each parameter is also an attribute.

    A regular coupon is always the annual rate over the frequency. Payment dates are not adjusted
    for holidays. Yields compound over actual coupon periods (ACT/ACT, ICMA), or over 30-day months
    where the day count has those.

    Parameters
    ----------
    frequency : {1, 2, 3, 4, 6, 12}, default=2
        Coupons a year, for bonds that don't have their own in X.
    day_count : str, default="ACT/ACT"
        How days count toward accrued interest and irregular first coupons: "ACT/ACT", "ACT/365",
        "ACT/360", "30/360", "30E/360", "canadian" or "japanese". The last two are ACT/365, but
        never accrue more than the coupon.
    end_of_month : bool, default=False
        Whether a bond that matures on the last day of a month always pays on a month's last day.
    ex_dividend_days : int, default=0
        A buyer who settles within this many business days before a coupon does not get it.
    calendar : str, default=None
        The holidays, as a country or market code of the ``holidays`` package, with a subdivision
        after a hyphen. "US" and "CA" are those countries' bond markets, and "SIC" is Switzerland's.
        Without one only weekends are closed.
    bill_basis : float, default=365.0
        Days in the year of a bill's yield. A bill has no coupon, and at most a year to run.
    accrues_from_issue : bool, default=True
        Whether interest starts on the `issue` date. If not, it starts on the regular coupon date,
        except for bonds that have a `first_coupon`.
    settlement_days : int, default=1
        Business days from a trade to its settlement.
    yield_frequency : {1, 2, 3, 4, 6, 12}, default=None
        Times a year that a bond's yield compounds. None is as often as it pays coupons.
    bill_yield : {"simple", "treasury"}, default="simple"
        Simple interest, or the US Treasury's investment rate, which compounds after half a year and
        counts a coming 29 February in its year. That rate exists only for a `bill_basis` of 365: on
        any other, bills earn simple interest.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspline.bonds import Convention, analyze
    >>> corporate = Convention(frequency=2, day_count="30/360")
    >>> X = pd.DataFrame({"settlement": ["2024-05-15"], "maturity": ["2034-02-15"], "coupon": [4]})
    >>> analyze(X, [100.0], corporate)["accrued"].round(4).tolist()  # 90 days of 360, per 100
    [1.0]
    """

    frequency: int = 2
    day_count: str = "ACT/ACT"
    end_of_month: bool = False
    ex_dividend_days: int = 0
    calendar: str | None = None
    bill_basis: float = 365.0
    accrues_from_issue: bool = True
    # Older pickles and curve files lack the fields below, and so get their defaults.
    settlement_days: int = 1
    yield_frequency: int | None = None
    bill_yield: str = "simple"

    def __post_init__(self) -> None:
        check_choice(self.frequency, "frequency", FREQUENCIES)
        check_choice(self.day_count, "day_count", _DAY_COUNTS)
        check_flag(self.end_of_month, "end_of_month")
        check_flag(self.accrues_from_issue, "accrues_from_issue")
        check_integer(self.ex_dividend_days, "ex_dividend_days", 0, 15)
        check_number(self.bill_basis, "bill_basis", 200, 366)
        check_integer(self.settlement_days, "settlement_days", 0, 15)
        check_choice(self.yield_frequency, "yield_frequency", (None, *FREQUENCIES))
        check_choice(self.bill_yield, "bill_yield", ("simple", "treasury"))

    def add_business_days(self, dates: np.ndarray, count: int) -> np.ndarray:
        """Move dates by a number of days on which this market is open.

        Parameters
        ----------
        dates : ndarray of datetime64[D]
            The dates to count from, of which none may be missing.
        count : int
            Business days later, or earlier if negative. With 0, a day on which the market is closed
            moves back to the last open one.

        Returns
        -------
        ndarray of datetime64[D]
            The moved dates, in the same shape.

        Examples
        --------
        >>> import numpy as np
        >>> from skspline.bonds import CONVENTIONS
        >>> dates = np.array(["2024-07-03"], "datetime64[D]")
        >>> CONVENTIONS["us_treasury"].add_business_days(dates, 1)
        array(['2024-07-05'], dtype='datetime64[D]')
        """
        years = year_and_month(dates)[0]
        closed = _closed_days(self.calendar, range(int(years.min()) - 1, int(years.max()) + 2))
        roll: Any = "forward" if count < 0 else "backward"
        return np.busday_offset(dates, count, roll=roll, holidays=closed)

    def settlement_date(self, trade_date: Any) -> pd.Timestamp | pd.DatetimeIndex:
        """Give the day on which a trade settles, `settlement_days` business days after it.

        Parameters
        ----------
        trade_date : date, str or sequence of these
            The day of the trade, or of each.

        Returns
        -------
        Timestamp or DatetimeIndex
            One date for one, or else an index of them. A missing date stays missing.

        Examples
        --------
        >>> from skspline.bonds import CONVENTIONS
        >>> CONVENTIONS["italy"].settlement_date("2024-03-28")  # the eve of Good Friday
        Timestamp('2024-04-03 00:00:00')
        """
        single = np.ndim(trade_date) == 0
        traded = to_days(pd.Series([trade_date] if single else trade_date), "trade_date")
        known = ~np.isnat(traded)
        settled = traded.copy()
        if known.any():
            # Counting from the eve, a same-day trade on a holiday settles on the next open day.
            next_open = self.add_business_days(traded[known] - np.timedelta64(1, "D"), 1)
            lagged = self.add_business_days(traded[known], self.settlement_days)
            settled[known] = np.maximum(lagged, next_open)
        dates = pd.DatetimeIndex(settled)
        return dates[0] if single else dates


CONVENTIONS = {
    "us_treasury": Convention(
        end_of_month=True, calendar="US", accrues_from_issue=False, bill_yield="treasury"
    ),
    "canada": Convention(day_count="canadian", calendar="CA"),
    "uk_gilt": Convention(ex_dividend_days=6, calendar="GB-ENG"),
    "euro": Convention(
        frequency=1, calendar="ECB", bill_basis=360.0, accrues_from_issue=False, settlement_days=2
    ),
    "italy": Convention(
        end_of_month=True,
        calendar="ECB",
        bill_basis=360.0,
        accrues_from_issue=False,
        settlement_days=2,
        yield_frequency=1,
    ),
    "switzerland": Convention(
        frequency=1,
        day_count="30E/360",
        calendar="SIC",
        bill_basis=360.0,
        accrues_from_issue=False,
        settlement_days=2,
    ),
    "japan": Convention(day_count="japanese", calendar="XJPX", accrues_from_issue=False),
    "india": Convention(day_count="30E/360", calendar="XNSE", accrues_from_issue=False),
}


def get_convention(convention: str | Convention) -> Convention:
    if isinstance(convention, Convention):
        return convention
    return CONVENTIONS[check_choice(convention, "convention (if not a Convention)", CONVENTIONS)]


def days_between(start: np.ndarray | np.datetime64, end: np.ndarray) -> Array:
    return (end - start).astype(np.int64).astype(float)


# Which convention and type of quote hold.

AUTO = "auto"
PRICE_QUOTES = ("clean", "dirty")


class Rules(NamedTuple):
    """The defaults hold where neither the user nor X says otherwise."""

    convention: str | Convention = "us_treasury"
    quote: str = "clean"


def _is_auto(option: Any) -> bool:
    return isinstance(option, str) and option == AUTO


def fitted_rules(curve: Any) -> Rules:
    """What a fitted curve follows for bonds that carry no rules of their own."""
    # A curve of 0.1.0 lacks the fitted attributes, and its options are never "auto".
    convention = curve.convention_ if _is_auto(curve.convention) else curve.convention
    quote = curve.quote_ if _is_auto(curve.quote) else curve.quote
    return Rules(convention, quote if quote in PRICE_QUOTES else "clean")


def _carried(frame: pd.DataFrame | None, name: str, known: Collection[str]) -> str | None:
    """The one value of X's column. A column that has no `known` value is about something else."""
    if frame is None or name not in frame:
        return None
    found = sorted(map(str, frame[name].dropna().unique()))
    if not any(value in known for value in found):
        if found and name == "convention":
            warn(
                InputWarning,
                f"X's column convention was not used, as {found[0]!r} is none of "
                f"{', '.join(known)}. Pass convention=, or rename the column.",
            )
        return None
    if len(found) > 1:
        raise ValueError(
            f"X's column {name} mixes {', '.join(map(repr, found))}. Take the bonds of one at a "
            f"time, or pass {name}= to treat them all alike."
        )
    return found[0]


def resolve_rules(
    frame: pd.DataFrame | None, convention: str | Convention, quote: str, otherwise: Rules
) -> Rules:
    if _is_auto(convention):
        convention = _carried(frame, "convention", CONVENTIONS) or otherwise.convention
    if _is_auto(quote):
        quote = _carried(frame, "quote", PRICE_QUOTES) or otherwise.quote
    return Rules(convention, quote)


# The days on which a market does not settle trades.

_FIRST_SIFMA_YEAR = 1996
_FIRST_FAMILY_DAY = 2008


def _listed(calendar: str, years: range, category: str = "public") -> list[date]:
    """The days of a country or market code, as the `holidays` package has them."""
    import holidays  # slow to import, and most markets never need it

    code, _, subdivision = calendar.partition("-")
    subdiv = subdivision or None
    try:
        if code in holidays.list_supported_financial():
            return list(holidays.financial_holidays(code, subdiv, years))
        return list(holidays.country_holidays(code, subdiv, years, categories=category))
    except NotImplementedError as error:
        raise ValueError(f"calendar={calendar!r} is not known to the holidays package.") from error


def _good_friday(year: int) -> date:
    easter = pd.Timestamp(year, 1, 1) + pd.offsets.Easter()
    return (easter - pd.Timedelta(days=2)).date()


def _nth_monday(year: int, month: int, nth: int) -> date:
    return (pd.Timestamp(year, month, 1) + pd.offsets.WeekOfMonth(0, week=nth - 1)).date()


def _united_states(years: range) -> list[date]:
    """SIFMA's full closes; before its record begins, the federal holidays and Good Friday."""
    early = range(years.start, min(years.stop, _FIRST_SIFMA_YEAR))
    return _listed("XSIF", years) + _listed("US", early) + [_good_friday(year) for year in early]


def _canada(years: range) -> list[date]:
    """The federal holidays, and the two more on which Toronto's banks close."""
    family_days = [_nth_monday(year, 2, 3) for year in years if year >= _FIRST_FAMILY_DAY]
    civic_holidays = [_nth_monday(year, 8, 1) for year in years]
    return _listed("CA", years, "government") + family_days + civic_holidays


def _swiss_interbank_clearing(years: range) -> list[date]:
    """Zurich's holidays and 2 January. Unlike the exchange, it works on 24 and 31 December."""
    return _listed("CH-ZH", years) + [date(year, 1, 2) for year in years]


_BOND_MARKETS: dict[str, Callable[[range], list[date]]] = {
    "US": _united_states,
    "CA": _canada,
    "SIC": _swiss_interbank_clearing,
}


@cache
def _closed_days(calendar: str | None, years: range) -> np.ndarray:
    """The holidays of a `Convention`'s calendar in these years, as datetime64[D]."""
    if calendar is None:
        days = []
    elif calendar in _BOND_MARKETS:
        days = _BOND_MARKETS[calendar](years)
    else:
        days = _listed(calendar, years)
    return np.array(days, "M8[D]")
