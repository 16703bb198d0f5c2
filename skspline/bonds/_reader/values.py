"""One cell as a number, a date, a length of time, a frequency or a flag.

Each reader raises a ValueError for text that is not of its kind.
"""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np

_BLANK = re.compile(
    r"|[-–—.?]+|n[./]?[ad]\.?|n/[qc]|k\.a\.|nan|nat|null|none|<na>|н/д|not applicable|no quote"
    r"|#n/?[av].*|#[a-z/0]+[!?]",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[%$£€¥₹]|\b(USD|EUR|GBP|CAD|CHF|JPY|INR|AUD)\b|\bp\.a\.")
_TICKS = re.compile(r"(\d+)[-:'](\d\d)(?:([0-7+])|(\.\d+)| (\d)/([248]))?")
_FRACTION = re.compile(r"(?:(\d+)[ -])?(\d+)/([1-9]\d*)")
_GROUPED = re.compile(r"\d{1,3}([,. '’])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")

# English, German, French, Italian, Spanish, Portuguese, Dutch and Russian, without accents.
_MONTHS = {
    "Jan": "jan january januar janner janv janvier gen gennaio ene enero janeiro januari янв",
    "Feb": "feb february februar fev fevr fevrier febbraio febrero fevereiro februari фев",
    "Mar": "mar march marz mrz mars marzo marco mrt maart мар",
    "Apr": "apr april avr avril aprile abr abril апр",
    "May": "may mai mag maggio mayo maio mei мая маи",
    "Jun": "jun june juni juin giu giugno junio junho июн",
    "Jul": "jul july juli juil juillet lug luglio julio julho июл",
    "Aug": "aug august aout ago agosto augustus авг",
    "Sep": "sep sept september septembre set settembre septiembre setembro сен",
    "Oct": "oct october okt oktober octobre ott ottobre octubre out outubro окт",
    "Nov": "nov november novembre noviembre novembro ноя",
    "Dec": "dec december dez dezember decembre dic dicembre diciembre dezembro дек",
}
_MONTH_OF = {name: month for month, names in _MONTHS.items() for name in names.split()}
_MONTH = f"(?:{'|'.join(_MONTHS)})"
_DATE = re.compile(
    r"(?<![\d/])(?:\d{4}([-/.])\d\d?\1\d\d?"
    r"|\d\d?([-/.]) ?\d\d?\2 ?(?:\d{4}|\d\d)"
    rf"|\d\d?[-/. ]*{_MONTH}[-/., ]*(?:\d{{4}}|\d\d)"
    rf"|{_MONTH}[-/. ]*\d\d?[-/, ]+(?:\d{{4}}|\d\d)"
    rf"|\d{{4}}[-/. ]*{_MONTH}[-/. ]*\d\d?)(?!\d)"
)
_DIGITS_DATE = re.compile(r"((?:19|2[01])\d\d)([01]\d)([0-3]\d)(?:\.0+)?")
_SPACED_DATE = re.compile(r"\d\d? \d\d? \d\d(\d\d)?")
_DAY_NUMBER = re.compile(r"([2-9]|1[01])\d{4}(\.\d+)?")  # a spreadsheet's, from 1954 to 2228
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")

_PER_YEAR = {"y": 1.0, "m": 12.0, "w": 365 / 7, "d": 365.0}
_TENOR = re.compile(r"(.*\d)[ -]?(y|yrs?|years?|m|mos?|months?|w|wks?|weeks?|d|days?)", re.I)
_FREQUENCIES = {
    0: "z|zero.*|atmaturity|none|discount",
    2: "s|sa|h|hy|semi.*|half.*|biannual.*|twice.*|halbjahr.*|semest.*|6m.*|2x",
    1: "a|y|pa|ann|annu.*|anual|year.*|once.*|jahrlich|12m.*|1y.*|1x",
    4: "q|qtr.*|quart.*|viertel.*|trimest.*|3m.*|4x",
    12: "m|month.*|monat.*|mens.*|1m.*|12x",
}
_YES = {"true", "yes", "y", "x", "1", "1.0", "ja", "oui", "si", "sim", "да", "wahr", "vrai"}
_NO = {"false", "no", "n", "0", "0.0", "", "nein", "non", "nao", "нет", "falsch", "faux"}


def fold(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFD", text.casefold())
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def is_blank(text: str) -> bool:
    return bool(_BLANK.fullmatch(text))


def can_read(read: Callable[[str], Any], text: str) -> bool:
    try:
        read(text)
    except (ValueError, OverflowError):
        return False
    return True


def number(text: str) -> float:
    """A number with either decimal mark, a percentage, a fraction, or a price in 32nds."""
    text = _UNIT.sub("", text).strip()
    if is_blank(text):
        return np.nan
    if match := _TICKS.fullmatch(text):
        return from_ticks(int(match[1]), int(match[2]), _eighths(*match.groups()[2:]))
    if match := _FRACTION.fullmatch(text):
        return int(match[1] or 0) + int(match[2]) / int(match[3])
    if match := _GROUPED.fullmatch(text):
        text = text.replace(match[1], "")
    value = float(text.replace(",", "."))
    if not np.isfinite(value):
        raise ValueError(text)
    return value


def _eighths(digit: str | None, decimals: str | None, above: str | None, below: str) -> float:
    """The part of a 32nd in 99-162, 99-16+, 99-16.25 or 99-16 1/4."""
    if decimals:
        return 8 * float(decimals)
    if above:
        return 8 * int(above) / int(below)
    return 4 if digit == "+" else int(digit or 0)


def in_ticks(text: str) -> bool:
    return bool(_TICKS.fullmatch(text) or _FRACTION.fullmatch(text))


def from_ticks(whole: int, thirty_seconds: int, eighths: float) -> float:
    if thirty_seconds >= 32 or eighths >= 8:
        raise ValueError("not a price in 32nds")
    return whole + (thirty_seconds + eighths / 8) / 32


def coupon_rate(text: str) -> float:
    return 0.0 if re.fullmatch(r"zero\b.*|zc|nil", fold(text)) else number(text)


def _in_english(text: str) -> str:
    """With the names of months as English abbreviations, and 2030年2月15日 as 2030-2-15."""
    text = re.sub(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]", r"\1-\2-\3", text)
    text = re.sub(r"(?i)(?<=\d)(st|nd|rd|th|er)\b|(?<!\bas) (de|of)(?= )", "", text)

    def translate(match: re.Match[str]) -> str:
        word = fold(match[0])
        stem = word if word.isascii() else word[:3]  # Russian months are inflected
        return _MONTH_OF.get(stem, match[0])

    return re.sub(r"[^\W\d_]{3,}", translate, text)


def split_at_date(text: str) -> tuple[str, str, str]:
    """The text before its first full date, that date, and the rest. The last two may be empty."""
    text = _in_english(text)
    match = _DATE.search(text)
    return (text[: match.start()], match[0], text[match.end() :]) if match else (text, "", "")


def looks_like_date(text: str) -> bool:
    if any(form.fullmatch(text) for form in (_DIGITS_DATE, _DAY_NUMBER, _SPACED_DATE)):
        return True
    before, found, _ = split_at_date(text)
    return bool(found and re.fullmatch(r"((mon|tue|wed|thu|fri|sat|sun)\w*\W*)?", fold(before)))


def date_text(text: str) -> str:
    """The date that a cell holds, in a spelling of the parser of dates. Empty for a blank."""
    if is_blank(text):
        return ""
    if _DAY_NUMBER.fullmatch(text):
        return str(_SPREADSHEET_EPOCH + np.timedelta64(int(float(text)), "D"))
    if match := _DIGITS_DATE.fullmatch(text):
        return "-".join(match.groups())
    if not looks_like_date(text):
        raise ValueError(text)
    return split_at_date(text)[1] or text


def years(text: str, unit: str = "y") -> float:
    """A length of time such as 2.5, "6M" or "10 years". A bare number is in `unit`."""
    if match := _TENOR.fullmatch(text):
        return number(match[1]) / _PER_YEAR[match[2][0].lower()]
    return number(text) / _PER_YEAR[unit]


def frequency(text: str) -> float:
    word = re.sub(r"\W", "", fold(text))
    for count, pattern in _FREQUENCIES.items():
        if re.fullmatch(pattern, word):
            return count
    return number(text)


def flag(text: str) -> bool:
    if fold(text) not in _YES | _NO:
        raise ValueError(text)
    return is_yes(text)


def is_yes(text: str) -> bool:
    return fold(text) in _YES


def lag(text: str) -> int:
    """The business days of "T+2"."""
    match = re.fullmatch(r"[TDJ] ?\+ ?(\d)", text, re.IGNORECASE)
    if not match:
        raise ValueError(text)
    return int(match[1])
