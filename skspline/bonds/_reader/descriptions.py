"""What each row of a quote table describes: its kind of bond, labels, dates, coupon and size.

Few tables have a column for the kind, so it is told by words anywhere in the row.
"""

import re

import numpy as np
import pandas as pd

from ..._warnings import InputWarning, warn
from . import values
from .roles import DATES, PRICES, meanings_of
from .sheet import Sheet

KINDS = ("nominal", "inflation-linked", "strip")

# They are matched against Sheet's `text`, where ^ is the start of a cell.
_MARKS = {
    "inflation-linked": (
        r"\b(tips?|tii|tiis|i/?l|i-l|il[bg]s?|iibs?|tibs?|rrbs?|canrr|cpi|rpi|hicpx?|ipca|infl"
        r"|uk[tg]i|(oat|btan|btps?|dbr|obl|bund|bobl|spgb|jgb|acgb|sgb|dgb|nzgb)[ -]?[e€]?i"
        r"|btp italia|ntn-?[bc]|udibonos?|real|(idx|ix|ind)[ .-]*(lkd|lnk|link\w*)|linked"
        r"|index(ed|ee?s?|ad[oa]s?|iert\w*)|indicizzat\w+|офз-ин)\b|^(ti|index)$|\bindex\."
        r"|index.?link|inflat[ia]|inflaci|inflazion|linker|realobl|realrant|物価連動|물가|通胀"
    ),
    "floating": (
        r"\b(frns?|frbs?|flt|fltg|fltr|cct(s|eu)?|var|variab(le|el|ile)\w*|flott\w+|flotante"
        r"|sofr|sonia|euribor|libor|corra|lft|bondes|офз-пк)\b|float|^tf 0 \d|変動|浮动"
    ),
    "step-up": r"\b(step[ -]?(up|down)|btp (valore|futura|piu))\b",
    "strip": (
        r"\bstrip(s|ped)?\b|(kapital|zins|btp)strip|demembr|segrega[dt]|\b(principal|interest) only"
        r"|^(uks|ukr|dbr[rs]|frtr[dr]|btps[sr]|spgb[rs]) +\d|^sp? 0 \d|\b(tint|tprn)\b"
        r"|\b(us)?9128(03|20|21|33|34)\w{3,4}\b"  # the CUSIPs of US Treasury strips
    ),
}
_BILL = (
    r"\b(t?bills?|uktb|bubill|bub|btf|bots?|letras?|sglt|dtb|cmb|cetes|ltn|schatzwechsel)\b"
    r"|^b( 0)? +\d\d/|短期証券|割引国債|贴现"
)
_ZERO = r"\bzero|\b(zc|ctz)\b|nullkupon"
_NOT_A_BOND = re.compile(r"\b(cash|money market|futures?|perp|perpetual|undated)\b")
# Words that hold a mark and are none.
_NO_MARK = re.compile(
    r"\b(non?|not|nicht|ex|excl\w*|without)[ .-]+(inflation|index|float\w*|tips|strip\w*|link\w*)"
    r"([ -](linked|indexed|protected))?"
    r"|strips?[ -]eligible|eligible for strip\w*|real[ -](estate|time)|brazilian real|free float"
    r"|(sustainability|esg)[ -]linked"
)
_TOTAL = re.compile(r"^(sub-? ?|grand )?totals?\b|^(summe|gesamt|totale|итого)\b", re.MULTILINE)
_FIGURES = ("maturity", "years", *PRICES)

# Gilts with an eight-month lag: all have such coupons, and the last matures in 2035.
_OLD_LINKER_COUPON = 2.0
_OLD_LINKER_YEAR = 2035
_OLD_LINKER_PRICE = 150.0


def _says(sheet: Sheet, pattern: str) -> pd.Series:
    mark = re.compile(pattern, re.MULTILINE)
    return sheet.where("text", lambda text: mark.search(_NO_MARK.sub(" ", text)))


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def is_note(sheet: Sheet) -> pd.Series:
    """Totals, a fund's cash, lines of one cell, and rows with neither a maturity nor a price."""
    figures = pd.concat([sheet.where(role, _has_digit) for role in _FIGURES], axis=1)
    undated = ~sheet.where("maturity", values.looks_like_date)
    total = sheet.where("text", _TOTAL.search) & undated
    total |= sheet.where("maturity", lambda text: _TOTAL.search(text.lower()))
    never_matures = ~sheet.where("maturity", _has_digit) & ~sheet.where("years", _has_digit)
    other_asset = never_matures & (
        sheet.where("text", _NOT_A_BOND.search)
        | sheet.where("maturity", lambda text: _NOT_A_BOND.search(text.lower()))
    )
    return total | other_asset | (sheet.cells["n_filled"] == 1) | ~figures.any(axis=1)


def _is_index_ratio(text: str) -> bool:
    """Nominal bonds have a blank there, a 0 or a 1."""
    return _has_digit(text) and not re.fullmatch(r"[01]([.,]0*)?", text)


def unwanted_kinds(sheet: Sheet, kind: str) -> dict[str, pd.Series]:
    """The rows of each other kind. A row may be of several."""
    marked = {name: _says(sheet, pattern) for name, pattern in _MARKS.items()}
    marked["inflation-linked"] |= sheet.where("index_ratio", _is_index_ratio)
    for role in ("id", "ticker"):  # elsewhere, TF is Italian for a fixed rate
        marked["floating"] |= sheet.texts(role) == "TF"
    if kind == "nominal":
        return marked
    wanted = marked.pop(kind)
    if not wanted.any():
        raise ValueError(
            f"Nothing in the table marks a bond as {kind}. If all of them are, leave out kind=."
        )
    return marked | {"nominal": ~wanted}


def _is_bill(sheet: Sheet) -> pd.Series:
    """A heading such as "Bills, notes" does not make one."""
    return _says(sheet, _BILL) & ~_says(sheet, r"^.*\bbills?\b.*\b(notes|bonds)\b")


def _pays_no_coupon(sheet: Sheet) -> pd.Series:
    return _says(sheet, "|".join([_BILL, _ZERO, _MARKS["strip"]]))


def includes_inflation(sheet: Sheet, X: pd.DataFrame, prices: pd.Series) -> pd.Series:
    """The UK's linkers from before 2005, whose clean prices are not real ones."""
    stated = sheet.where("index_ratio", re.compile(r"8 ?m", re.IGNORECASE).match)
    if "settlement" not in X:
        return stated
    old = (X["coupon"] >= _OLD_LINKER_COUPON) & (X["maturity"].dt.year <= _OLD_LINKER_YEAR)
    return stated | (old & (prices > _OLD_LINKER_PRICE))


# The columns of X.

_RATE = r"(?<![\d.,/])(\d{1,2} \d\d?/\d\d?|\d/\d\d?|\d{1,2}(?:[.,]\d+)?)"
# "4 1/4% Treasury Gilt 2032", and a ticker's "T 4 1/4 02/15/32" or "7.26 GS 2033".
_COUPON_IN_NAME = (
    re.compile(_RATE + r" ?(?:%|pc\b|per ?cent)", re.IGNORECASE),
    re.compile(rf"^[A-Za-z]+ +{_RATE} +\d\d?/\d\d"),
    re.compile(r"^(\d{1,2}\.\d+) ?[A-Za-z]"),
)
_HALF_A_COUPON = re.compile("cedola semestr")  # as Italian exchanges list it
_NAMES_A_PERIOD = re.compile("semi.?annual|half.?year|quarterly|[st]r?[ei]mestr|halbjahr")
_LONGEST_BILL = 372 / 365  # years: one that is quoted before its issue is a few days longer
_DISCOUNT_TOLERANCE = 0.002  # per 100: a rate's rounding to three places moves a price less
_COUPON_FACTORS = (2, 4, 100)  # for half a year, a quarter, and a fraction
_ROUNDING = 0.01  # relative, of a coupon in a name
_WHOLE_MONTH = 0.01  # in months: years that are rounded to three places miss by less


def read_labels_and_dates(sheet: Sheet, settled: pd.DataFrame, dayfirst: bool) -> pd.DataFrame:
    """`settled` has the dates of the quotes. Without a settlement, maturities stay in years."""
    X = sheet.cells.filter(["id", "name"]).astype(str).join(sheet.cells.filter(DATES))
    settlement = settled.get("settlement")
    if "years" in sheet:
        X["maturity"] = _years(sheet)
    else:
        X["maturity"] = sheet.dates("maturity", dayfirst, after=settlement)
    sheet.refuse(X["maturity"].isna(), "the maturity is missing.")
    if "years" in sheet and settlement is not None:
        X["maturity"] = pd.Series(map(_later, settlement, X["maturity"]), X.index).astype("M8[s]")
    maturity = None if settlement is None else X["maturity"]
    for role in ("issue", "first_coupon"):
        if role in sheet:
            X[role] = sheet.dates(role, dayfirst, before=maturity)
    return X.assign(**settled)


def _years(sheet: Sheet) -> pd.Series:
    said = meanings_of(sheet.header("years"))
    unit = "m" if "months" in said else "d" if "days" in said else "y"
    return sheet.convert("years", lambda text: values.years(text, unit), "a time").astype(float)


def _later(start: pd.Timestamp, years: float) -> pd.Timestamp:
    """By the calendar if the years are whole months, or else ACT/365."""
    months = round(12 * years)
    if abs(12 * years - months) < _WHOLE_MONTH:
        return start + pd.DateOffset(months=months)
    return start + pd.DateOffset(days=round(365 * years))


def years_left(X: pd.DataFrame) -> pd.Series:
    if "settlement" not in X:
        return X["maturity"]
    return (X["maturity"] - X["settlement"]).dt.days / 365


def _coupon_in(name: str) -> float:
    match = next(filter(None, (pattern.search(name) for pattern in _COUPON_IN_NAME)), None)
    return values.number(match[1]) if match else np.nan


def _as_annual_percent(coupon: pd.Series, in_name: pd.Series) -> pd.Series:
    """The names show if a column holds the coupon of one period, or a fraction."""
    ratios = (in_name / coupon)[(coupon > 0) & (in_name > 0)]
    for factor in _COUPON_FACTORS:
        if 2 * np.isclose(ratios, factor, rtol=_ROUNDING).sum() > len(ratios):
            return (factor * coupon).round(10)
    return coupon


def _periods_in(header: str) -> int:
    """The factor that makes the coupons under a header annual."""
    if _HALF_A_COUPON.search(values.fold(header)):
        return 2
    if _NAMES_A_PERIOD.search(values.fold(header)):
        warn(
            InputWarning,
            f"The column {header!r} was read as rates a year. If it holds the payment of one "
            "period, multiply X's coupons by the number of payments in a year.",
            topic="coupon",
        )
    return 1


def stated_coupons(sheet: Sheet, has_none: bool) -> pd.Series:
    """In percent, or NaN. `has_none` says that a bond whose name gives no coupon pays none."""
    coupon = sheet.numbers("coupon", values.coupon_rate)
    if sheet.source == "fedinvest":
        in_percent = sheet.cells["coupon"].str.contains("%")
        coupon = coupon.where(in_percent, (100 * coupon).round(10))
    in_name = sheet.texts("name").map(_coupon_in).astype(float)
    if (in_name > 0).any():
        coupon = _as_annual_percent(coupon, in_name).fillna(in_name)
    else:
        coupon = (coupon * _periods_in(sheet.header("coupon"))).fillna(in_name)
    blank_is_zero = sheet.source == ("tradeweb" if "coupon" in sheet else "wsj")
    coupon = coupon.mask(coupon.isna() & (_pays_no_coupon(sheet) | blank_is_zero | has_none), 0.0)
    if "coupon" not in sheet and coupon.isna().any():
        raise ValueError(
            f"{sheet.layout.refusal(['coupon'])} If these bonds pay no coupon, pass "
            "columns={'coupon': None}."
        )
    return coupon


def checked_coupons(
    sheet: Sheet, coupon: pd.Series, years: pd.Series, prices: pd.Series
) -> pd.Series:
    """Whatever rate stands beside a bill is its discount or its yield, and no coupon."""
    sheet.refuse(
        coupon.isna(), "there is no coupon. Give 0 for a bill, or a type column that says so."
    )
    short = years <= _LONGEST_BILL
    bill = short & _is_bill(sheet)
    if "coupon" in sheet and "coupon" not in meanings_of(sheet.header("coupon")):
        discounted = 100 - coupon * years * 365 / 360
        is_discount = short & ((discounted - prices).abs() < _DISCOUNT_TOLERANCE)
        if 2 * is_discount.sum() > short.sum():  # one bond may match by chance
            bill |= is_discount
    return coupon.mask(bill, 0.0)


def read_options(sheet: Sheet) -> dict[str, pd.Series]:
    """Those of `frequency`, `benchmark` and `outstanding` that the table has."""
    options = {}
    if "frequency" in sheet:
        counts = sheet.convert("frequency", values.frequency, "a coupon frequency")
        options["frequency"] = counts.astype(float)
    if "benchmark" in sheet:
        options["benchmark"] = sheet.convert("benchmark", values.flag, "yes or no").astype(bool)
    if "outstanding" in sheet:
        options["outstanding"] = _amounts(sheet)
    return options


def _amounts(sheet: Sheet) -> pd.Series:
    """Amounts may have thousands separators: whichever mark the prices don't use for decimals."""
    figures = sheet.cells.filter([*PRICES, "coupon"]).to_numpy().ravel()
    if any("," in text for text in figures):
        separator = r"[. '](?=\d{3}(\D|$))"
    else:
        separator = r"[, '](?=\d{3}(\D|$))|,(?=\d\d,)"  # India groups by two: 1,50,000
    return sheet.numbers("outstanding", lambda text: values.number(re.sub(separator, "", text)))
