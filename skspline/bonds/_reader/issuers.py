"""Whose bonds a table holds, by their ISINs, names and currencies, and so which market's rules.

An ISIN or a CUSIP is the surest sign of a country, then a column that states it, then a name.
"""

import re
from collections import Counter
from functools import lru_cache
from typing import Any, NamedTuple

import pandas as pd

from ..._warnings import InputWarning, warn
from .sheet import Sheet
from .values import fold


class _Country(NamedTuple):
    """`aliases` and `bonds` are alternatives of a regular expression, in lower case."""

    name: str
    currency: str
    aliases: str
    bonds: str = ""


_COUNTRIES = {
    "US": _Country(
        "United States",
        "USD",
        r"usa|u\.?s\.? (treas\w*|govt?|government|t-\w+)",
        r"ust|t-notes?|^(t|tii)(?= \d|$)",
    ),
    "GB": _Country("United Kingdom", "GBP", r"u\.?k|great britain|gbr", "gilts?|uk[tg][bi]?"),
    "CA": _Country("Canada", "CAD", "canadian|cda", "can|canrr|ctb|goc"),
    "DE": _Country(
        "Germany",
        "EUR",
        "german|deutschland|bundesrep\\w*|brd|deu|allemagne|germania|alemania",
        "dbri?|obli?|bko|bub|bubill|bunds?|bobl|schatz|bundes(anl|obl|schatz)\\w*",
    ),
    "FR": _Country(
        "France", "EUR", "french|francaise|frankreich|francia|fra", "frtr|oat[e€]?i?|btf|btan"
    ),
    "IT": _Country(
        "Italy",
        "EUR",
        "italian?|italiana|italien?|ita",
        "btps?|btp[e€]?i|bots?|cct(s|eu)?|ctz|ictz|buoni",
    ),
    "ES": _Country("Spain", "EUR", "spanish|espana|spanien|espagne|spagna|esp", "spgb(ei)?|sglt"),
    "NL": _Country("Netherlands", "EUR", "dutch|nederland|niederlande|nld", "nether|dsl|dtc"),
    "BE": _Country("Belgium", "EUR", "belgian|belgique|belgien?|bel", "bgb|bgtb|olo"),
    "AT": _Country("Austria", "EUR", "austrian|oe?sterreich|aut", "ragb|ratb"),
    "PT": _Country("Portugal", "EUR", "portuguese|prt", "pgb|portb"),
    "IE": _Country("Ireland", "EUR", "irish|irland|irl"),
    "FI": _Country("Finland", "EUR", "finnish|finnland", "rfgb|rftb"),
    "GR": _Country("Greece", "EUR", "greek|hellenic|griechenland|grc", "ggb"),
    "LU": _Country("Luxembourg", "EUR", "luxemburg"),
    "SK": _Country("Slovakia", "EUR", "slovak", "slovgb"),
    "SI": _Country("Slovenia", "EUR", "slovenian", "slorep"),
    "EU": _Country("European Union", "EUR", "^eu(?= \\d)"),
    "CH": _Country("Switzerland", "CHF", "swiss|schweiz\\w*|suisse|eidg\\w*|che"),
    "JP": _Country("Japan", "JPY", "japanese|jpn", "jgbi?|jtdb"),
    "IN": _Country("India", "INR", "indian", "goi|igb|g-?sec|gs(?= ?20\\d\\d)"),
    "AU": _Country("Australia", "AUD", "australian", "acgb"),
    "NZ": _Country("New Zealand", "NZD", "nzl", "nzgb"),
    "SE": _Country("Sweden", "SEK", "swedish|sverige|schweden|swe", "sgb"),
    "DK": _Country("Denmark", "DKK", "danish|danmark|danemark|dnk", "dgb"),
    "NO": _Country("Norway", "NOK", "norwegian|norge|norwegen", "ngb"),
    "PL": _Country("Poland", "PLN", "polish|polska|polen", "polgb"),
    "CZ": _Country("Czechia", "CZK", "czech", "czgb"),
    "HU": _Country("Hungary", "HUF", "hungarian|ungarn", "hgb"),
    "RO": _Country("Romania", "RON", "romanian|rumanien", "romgb"),
    "RU": _Country("Russia", "RUB", "russian", "ofz|офз"),
    "TR": _Country("Turkey", "TRY", "turkish|turkiye", "turkgb"),
    "ZA": _Country("South Africa", "ZAR", "zaf", "sagb"),
    "BR": _Country("Brazil", "BRL", "brasil", "ltn|ntn-?[bf]"),
    "MX": _Country("Mexico", "MXN", "mexican", "mbono|cetes|udibonos?"),
    "CN": _Country("China", "CNY", "chinese|chn"),
    "KR": _Country("Korea", "KRW", "korean", "ktb"),
    "ID": _Country("Indonesia", "IDR", "indonesian", "indogb"),
}

_OWN_CONVENTIONS = {
    "US": "us_treasury",
    "GB": "uk_gilt",
    "CA": "canada",
    "IT": "italy",
    "CH": "switzerland",
    "JP": "japan",
    "IN": "india",
}
# The business days from a trade to its settlement, with the date from which each holds.
LAGS = {
    "us_treasury": {"1900-01-01": 1},
    "uk_gilt": {"1900-01-01": 1},
    "canada": {"2017-09-05": 2, "2024-05-27": 1},
    "euro": {"2014-10-06": 2},
    "italy": {"2014-10-06": 2},
    "switzerland": {"2014-10-06": 2},
    "japan": {"2012-04-23": 2, "2018-05-01": 1},
    "india": {"2005-05-24": 1},
}


def _any_of(alternatives: dict[str, str]) -> re.Pattern[str]:
    groups = "|".join(f"(?P<{code}>{words})" for code, words in alternatives.items())
    return re.compile(rf"\b(?:{groups})(?![^\W\d])")


_NAMES = _any_of({code: f"{each.name.lower()}|{each.aliases}" for code, each in _COUNTRIES.items()})
# One vendor's tickers are a country's code and GV.
_BONDS = _any_of(
    {code: f"{code.lower()}gv|{each.bonds}".rstrip("|") for code, each in _COUNTRIES.items()}
)


@lru_cache(maxsize=4096)
def _country_in(text: str) -> str:
    """The code of the country that a text names, or else whose bonds it names. Empty if none."""
    match = _NAMES.search(fold(text)) or _BONDS.search(fold(text))
    return (match.lastgroup or "") if match else ""


def _convention_of(country: str, currency: str) -> str | None:
    """That of a country's bonds in its own currency. Either may be empty, if it is not known."""
    if not country:
        country = next((code for code, each in _COUNTRIES.items() if each.currency == currency), "")
    if country not in _COUNTRIES or currency not in ("", _COUNTRIES[country].currency):
        return None
    return _OWN_CONVENTIONS.get(country, "euro" if _COUNTRIES[country].currency == "EUR" else None)


# The issuers of a table.

_SOURCES = {"fedinvest": "US", "wsj": "US", "crsp": "US", "tradeweb": "GB"}
_ISIN = re.compile(r"\b([a-z]{2})((?=[a-z]{0,5}\d)[a-z0-9]{9})\d\b")
_FIGI = "bbg"
_CUSIP = re.compile(r"\b\d{3}[a-z0-9]{5}\d?\b")
_SOVEREIGN_CUSIPS = {"912": "US", "135": "CA"}  # by their first digits
_NOT_SOVEREIGN = re.compile(
    r"\b(inc|corp|corporation|plc|ltd|llc|gmbh|ag|nv|bv|spa|bank|banque|banca|banco|province|prov"
    r"|city|county|region|municipal|kfw|eib|ibrd|efsf|esm|cades|fhlb|ffcb|fnma|fhlmc|fannie"
    r"|freddie|sdl|[a-z]{2} sgs|ontario|quebec|alberta|manitoba)\b"
)
_ORDINARY_WORDS = re.compile(
    r"\b(treas\w*|tsy|tresor|tesoro|gov\w*|sovereign|republi\w+|repubblica|kingdom|federal|state"
    r"|states|commonwealth|confederation|ministry|department|dept|finance|america|northern|hm|us"
    r"|t?bills?|notes?|nts|bonds?|bds|stock|loan|obligations?|anleihe|green|zero|cpn|coupon|fixed"
    r"|rate|index|linked|inflation|indexed|protected|tips?|strips?|ser|series|of|the|and|de|n/b"
    r"|t(?=-)|years?|months?|weeks?)\b"
)
_MANY_NAMES = 5  # more first words than one issuer has kinds of bond
_MOST_LISTED = 30


def _stem(text: str) -> str:
    """What a name says before its first figure, beyond a country and the ordinary words."""
    words = re.split(r"\d", fold(text).lstrip("0123456789.,%/ "))[0]
    rest = _ORDINARY_WORDS.sub(" ", _BONDS.sub(" ", _NAMES.sub(" ", words)))
    return " ".join(re.findall(r"\w+", rest))


def _as_country(text: str) -> str:
    return text.upper() if text.upper() in _COUNTRIES else _country_in(text)


def _is_isin(match: re.Match[str]) -> bool:
    """Tickers and vendors' codes can have the same shape."""
    if match[1].upper() in (*_COUNTRIES, "XS"):
        return True
    # Luhn's check, on the digits that result from A = 10, B = 11 and so on.
    digits = [int(digit) for each in match[0] for digit in str(int(each, 36))][::-1]
    doubled = [sum(divmod(2 * digit, 10)) for digit in digits[1::2]]
    is_valid = (sum(digits[::2]) + sum(doubled)) % 10 == 0
    return match[2].isdigit() or (is_valid and not match[0].startswith(_FIGI))


def _identify(row: dict[str, str]) -> dict[str, str]:
    """One bond's country, its issuer's `body` if that is not the state, and its CUSIP's head."""
    isin = next(filter(_is_isin, _ISIN.finditer(row["text"])), None)
    prefix = isin[1].upper() if isin else ""
    if isin:
        cusip = isin[2] if prefix in _SOVEREIGN_CUSIPS.values() else ""
    else:
        found = _CUSIP.search(fold(row["id"] or row["name"]))
        cusip = found[0] if found else ""
    names = (row[role] for role in ("name", "ticker", "id", "kind"))
    named = _as_country(row["issuer"]) or next(filter(None, map(_country_in, names)), "")
    stated = _as_country(row["country"]) or row["country"]
    sovereign = _SOVEREIGN_CUSIPS.get(cusip[:3], "")
    # Any country's international bonds have these prefixes.
    home = "" if prefix in ("XS", "US") else prefix
    country = home or sovereign or stated or named or prefix

    body = "" if row["issuer"].upper() in _COUNTRIES else _stem(row["issuer"])
    if not row["issuer"] and _NOT_SOVEREIGN.search(fold(row["name"])):
        body = _stem(row["name"])
    return {"country": country, "body": body, "cusip": cusip[:6]}


def _fill_from_others(column: pd.Series) -> pd.Series:
    """A blank takes the value of the other rows, where they agree."""
    known = set(column) - {""}
    return column.mask(column == "", known.pop()) if len(known) == 1 else column


def find_issuers(sheet: Sheet) -> pd.DataFrame:
    """Each row's `country`, `body` and `currency`, any of which may be empty, and their `label`."""
    roles = ["id", "name", "ticker", "kind", "issuer", "country", "text"]
    rows = list(zip(*map(sheet.texts, roles)))
    known = {row: _identify(dict(zip(roles, row))) for row in set(rows)}
    found = pd.DataFrame([known[row] for row in rows], sheet.cells.index, dtype=object)

    is_state = found["cusip"].str[:3].isin(list(_SOVEREIGN_CUSIPS))
    if is_state.any():
        beside_state = ~is_state & (found["body"] == "") & found["country"].isin(["", "US", "CA"])
        found["body"] = found["body"].mask(beside_state, found["cusip"])
    found["country"] = _fill_from_others(found["country"])
    if not found["country"].any():
        found["country"] = _SOURCES.get(sheet.source, "")
    found["currency"] = _fill_from_others(sheet.texts("currency").str.upper())

    # A label has only the parts that tell issuers apart.
    n_currencies = found.groupby(["country", "body"])["currency"].transform("nunique")
    parts = zip(found["country"], found["body"], found["currency"].where(n_currencies > 1, ""))
    found["label"] = [" ".join(filter(None, each)) or "unknown" for each in parts]
    return found


def check_issuer(issuer: Any) -> list[str]:
    names = [issuer] if isinstance(issuer, str) else issuer
    if issuer is None:
        return []
    if not isinstance(names, list | tuple | set) or not all(isinstance(n, str) for n in names):
        raise TypeError(f"issuer must be a name such as 'DE', or a list of them, not {issuer!r}.")
    if not names or not all(map(str.strip, names)):
        raise ValueError("issuer is empty. Give a name such as 'DE', or leave it out.")
    return list(names)


def _listing(issuers: pd.DataFrame) -> str:
    counts = issuers["label"].value_counts()
    entries = []
    for label, count in counts.head(_MOST_LISTED).items():
        name = f"{_COUNTRIES[label].name}, " if label in _COUNTRIES else ""
        entries.append(f"{label!r} ({name}{count} {'row' if count == 1 else 'rows'})")
    return ", ".join(entries) + (" and more" if len(counts) > _MOST_LISTED else "")


def _rows_of(name: str, sheet: Sheet, issuers: pd.DataFrame) -> pd.Series:
    """By the first reading of `name` that fits any row, from the narrowest."""
    stem = _stem(name) if name.upper() not in _COUNTRIES else ""
    in_country = (issuers["country"] == (_as_country(name) or None)) & (not stem)
    words = re.compile(rf"(?<!\w){re.escape(fold(name))}(?!\w)")
    readings = (
        issuers["label"].map(fold) == fold(name),
        in_country & (issuers["body"] == ""),
        in_country,
        issuers["currency"] == name.upper(),
        sheet.where("text", words.search),
        issuers["country"].isin([c for c, each in _COUNTRIES.items() if each.currency == name]),
    )
    for rows in readings:
        if rows.any():
            return rows
    raise ValueError(f"issuer={name!r} matches no bond. The table has {_listing(issuers)}.")


def choose_issuers(sheet: Sheet, issuers: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The rows of `issuers` that were asked for, with the name that chose each as `choice`."""
    if not names:
        return issuers.assign(choice="")
    says_nothing = (issuers["label"] == "unknown").all()
    if says_nothing and len(names) == 1 and _as_country(names[0]):
        return issuers.assign(country=_as_country(names[0]), choice=names[0])
    choice = pd.Series("", issuers.index, dtype=object)
    for name in names:
        choice = choice.mask(_rows_of(name, sheet, issuers), name)
    return issuers.assign(choice=choice)[choice != ""]


def refuse_mixing(sheet: Sheet, issuers: pd.DataFrame, name: str) -> None:
    """Only a list in `issuer=` pools issuers."""
    for _, chosen in issuers.groupby("choice"):
        if chosen["label"].nunique() > 1:
            example = chosen["label"].value_counts().index[0]
            raise ValueError(
                f"{name} has bonds of several issuers or currencies: {_listing(chosen)}. A curve "
                f"is one issuer's: choose it, as with issuer={example!r}."
            )
    if not issuers["choice"].any() and "issuer" not in sheet:
        _warn_of_unknown_names(sheet, name)


def _warn_of_unknown_names(sheet: Sheet, name: str) -> None:
    """Unknown names may be issuers, or one issuer's kinds of bond."""
    stems = Counter(_stem(each).partition(" ")[0] for each in set(sheet.texts("name")) if each)
    words = {stem: count for stem, count in stems.items() if len(stem) > 2}
    n_groups = sum(count > 1 for count in [*words.values(), stems[""]])
    if n_groups > 1 or len(words) >= _MANY_NAMES:
        listed = ", ".join(map(repr, sorted(words)[:_MOST_LISTED]))
        warn(
            InputWarning,
            f"The names in {name} may be those of several issuers ({listed}), and all were kept. "
            "Choose with issuer=, which also takes a list.",
        )


def find_convention(sheet: Sheet, issuers: pd.DataFrame, name: str) -> str | None:
    """None unless the table settles it."""
    stated = set(sheet.texts("convention")) - {""}
    if len(stated) == 1:
        return stated.pop()
    markets = set(zip(issuers["country"], issuers["currency"]))
    conventions = {_convention_of(*market) for market in markets}
    if len(conventions) == 1 and None not in conventions:
        return conventions.pop()
    if markets != {("", "")}:
        listed = ", ".join(sorted(" ".join(market).strip() for market in markets))
        warn(
            InputWarning,
            f"No single convention is known for the bonds of {name} ({listed}). Give the curve "
            "convention=, or it follows the US Treasury's.",
        )
    return None
