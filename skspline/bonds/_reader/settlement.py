"""When a table's quotes settle."""

import re
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_integer
from ..._time.parsing.dates import day_comes_first, parse_date, to_days
from ..._warnings import InputWarning, warn
from .._conventions import CONVENTIONS, Convention
from . import values
from .issuers import LAGS
from .roles import meanings_of
from .sheet import Sheet

_LONGEST_LAG = 30  # business days
_OF_QUOTES = {"date", "quoted", "price", "quote", "close"}


def check_settlement(settlement: Any) -> np.datetime64 | int | None:
    """A date, or a lag in business days."""
    if settlement is None:
        return None
    if isinstance(settlement, Integral):
        return check_integer(settlement, "settlement (as a lag in business days)", 0, _LONGEST_LAG)
    day = to_days(pd.Series([settlement], dtype=object), "settlement").astype("M8[s]")[0]
    if np.isnat(day):
        raise ValueError(f"settlement must be a date or a number of days, not {settlement!r}.")
    return day


def _date_above(sheet: Sheet, role: str, dayfirst: bool) -> pd.Timestamp | None:
    """The one date that the title labels as that of the quotes, or of their settlement."""
    texts = set()
    for row in [*sheet.layout.title.values(), sheet.layout.header[:2]]:
        label, text, rest = values.split_at_date(" ".join(row))
        stands_alone = row in sheet.layout.title.values() and not (label + rest).strip()
        meanings = frozenset({"date"}) if stands_alone else meanings_of(label)
        if "settlement" in meanings:
            labelled = "quote_date" if "price" in meanings else "settlement"
        elif meanings & _OF_QUOTES and not meanings & {"maturity", "issue", "other"}:
            labelled = "quote_date"
        else:
            continue
        if text and labelled == role:
            texts.add(text)
    if len(texts) != 1:
        return None
    text = texts.pop()
    below = sheet.cells["maturity"].unique() if "maturity" in sheet else []
    try:
        dayfirst = day_comes_first([text], "The title", "")
    except ValueError:  # it follows the table's order, if the table has one
        if not any(re.match(r"\d\d?\W+\d\d?\W", each) for each in below):
            return None
    return parse_date(text, dayfirst)


def _quote_dates(sheet: Sheet, X: pd.DataFrame, name: str, dayfirst: bool) -> pd.Series | None:
    if "quote_date" in X:
        sheet.refuse(X["quote_date"].isna(), "the date of the quote is missing.")
        return X["quote_date"]
    named = re.search(r"\d{4}-\d\d-\d\d", name)
    day = pd.Timestamp(named[0]) if named else _date_above(sheet, "quote_date", dayfirst)
    return None if day is None else pd.Series(day, X.index).astype("M8[s]")


def _market_lags(quoted: pd.Series, convention: str | None) -> pd.Series:
    """NaN where the market's lag on that day is not known."""
    lags = pd.Series(np.nan, quoted.index)
    for since, lag in LAGS.get(convention or "", {}).items():
        lags[quoted >= since] = lag
    return lags


def _add_lags(quoted: pd.Series, lags: pd.Series, convention: str | None) -> pd.Series:
    calendar = Convention() if convention is None else CONVENTIONS[convention]
    settled = quoted.copy()
    for lag in set(lags) - {0}:
        days = quoted[lags == lag].to_numpy().astype("M8[D]")
        settled[lags == lag] = calendar.add_business_days(days, int(lag)).astype("M8[s]")
    return settled


def settle(
    sheet: Sheet,
    given: np.datetime64 | int | None,
    *,
    convention: str | None,
    same_day: pd.Series,
    name: str,
    dayfirst: bool,
) -> pd.DataFrame:
    """X's column `settlement`, and the `quote_date` that it came from.

    Bonds that are known by their years to maturity need neither.
    """
    roles = [role for role in ("quote_date", "settlement") if role in sheet]
    X = pd.DataFrame({role: sheet.dates(role, dayfirst) for role in roles}, sheet.cells.index)
    if "settlement" in X and X["settlement"].notna().any():
        if isinstance(given, int):
            raise ValueError(f"{name} has settlement dates, so settlement= can't be a lag.")
        if given is None:
            sheet.refuse(X["settlement"].isna(), "the settlement date is missing.")
            return X
        differs = X["settlement"].fillna(given) != given
        sheet.refuse(differs, "the file has another settlement date than settlement=.")
    if isinstance(given, np.datetime64):
        if "quote_date" in X and X["quote_date"].nunique() > 1:
            warn(
                InputWarning,
                f"{name} has quotes of several days, and all now settle on one. For a history, "
                "give the lag in business days, as settlement=1.",
            )
        return X.assign(settlement=given)
    if given is None and (stated := _date_above(sheet, "settlement", dayfirst)) is not None:
        return X.assign(settlement=np.datetime64(stated, "s"))
    if given is None and "years" in sheet and "quote_date" not in X:
        return X

    unknown = f"{name} does not say when its quotes settle. Pass settlement='YYYY-MM-DD'"
    quoted = _quote_dates(sheet, X, name, dayfirst)
    if quoted is None:
        raise ValueError(f"{unknown}.")
    if given is not None:
        lags = pd.Series(given, X.index)
    elif "lag" in sheet and sheet.texts("lag").any():
        lags = sheet.convert("lag", values.lag, "a lag such as T+2")
    else:
        lags = _market_lags(quoted, convention).mask(same_day, 0)
    if lags.isna().any():
        raise ValueError(
            f"{unknown}, or the business days after the date of the quote, as settlement=1."
        )
    return X.assign(quote_date=quoted, settlement=_add_lags(quoted, lags, convention))
