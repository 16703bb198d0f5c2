"""Which column of a quote table is which, by the words in its header and the kind of its cells.

Words of several languages map to a few meanings, and a role asks for meanings. So a new language
adds words, and no rule.
"""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

from .._conventions import CONVENTIONS, PRICE_QUOTES
from . import values
from .values import fold

# A phrase is written without its spaces. A word may have several meanings.
_WORDS = {
    "date": "date dates dt day datum data fecha dato tarihi tarih tag dia дата 日期 日付 日 일 "
    "일자 tmatdt tdatdt tfcpdt",
    "maturity": "maturity maturities matures maturing mature matur mat mty redemption red due "
    "expiry expiration expires repayment enddate tmatdt fälligkeit faelligkeit fällig "
    "endfälligkeit laufzeitende verfall rückzahlung échéance maturité remboursement scadenza "
    "vencimiento vencimento vto amortización vervaldatum einddatum aflossing förfall förfallodag "
    "forfall udløb wykupu splatnost splatnosti vade itfa погашения погашение 到期 償還 満期 만기",
    "term": "term tenor ttm life remaining residual time laufzeit restlaufzeit durée plazo prazo "
    "срок 期限 残存",
    "years": "years year yrs yr jahre jahren ans années anni años лет 年",
    "months": "months month monate mois mesi meses",
    "days": "days tage jours giorni días дней",
    "settlement": "settlement settle settles settl sett valuedate delivery valuta valutadatum "
    "règlement datedevaleur regolamento liquidación liquidação fechavalor расчетов 结算 受渡",
    "quoted": "trade trading traded pricing valuation asof asat business cob closeofbusiness "
    "report observation caldt mcaldt timestamp stichtag handel börsen séance negociación "
    "referência торгов 交易 基準",
    "issue": "issue issued issuance dated accrual tdatdt emission émission emissione emisión "
    "emissão ausgabe uitgifte размещения выпуска 发行 起息 発行 발행",
    "first": "first 1st tfcpdt original erster premier prima primer",
    "coupon": "coupon coupons cpn coup tcouprt tfcpdt kupon kupong kuponu cupón cupom cupão cedola "
    "zinssatz zinskupon nominalzins tauxfacial tauxnominal oprocentowanie купон купона 票面利率 "
    "票息 表面利率 クーポン 利率 표면금리 표면이율",
    "rate": "rate rt taux tasso tasa taxa rente ränta satz ставка",
    "interest": "interest int zins zinsen intérêt intérêts interés interesse juros",
    "frequency": "frequency freq frequenz fréquence frequenza frecuencia frequência périodicité "
    "periodicità periodicidad tnippy couponsperyear paymentsperyear периодичность 频率",
    "price": "price prices px prc pric kurs kurse preis prix cours prezzo corso precio preço "
    "koers prijs pris cena fiyat fiyatı цена котировка "
    "价格 价 価格 単価 가격 tdnomprc tmnomprc waprice",
    "quote": "quote quotes quotation cotation quotazione cotización cotação",
    "clean": "clean flat net secco limpio limpo excupón piedecoupon temiz чистая 净价",
    "dirty": "dirty full gross invoice allin cashprice telquel sucio sujo plein kirli грязная 全价",
    "accrued": "accrued accr ai accint stückzins stückzinsen couru courus rateo corrido нкд 应计",
    "without": "ex excl excluding exclusive without less before ohne hors sin senza",
    "mid": "mid middle mean mittel moyen medio médio",
    "close": "close closing eod endofday schluss clôture chiusura cierre fechamento slot "
    "закрытия 收盘 終値 종가",
    "last": "last latest ltp letzter dernier ultimo último laatste последняя 最新",
    "reference": "reference ref official average avg weighted wap vwap indicative evaluated "
    "ufficiale riferimento 平均",
    "bid": "bid bids tdbid tmbid geld denaro bied 买入",
    "ask": "ask asked asks asking offer offered tdask tmask brief lettera laat 卖出",
    "buy": "buy buying kauf achat acquisto compra покупка покупки",
    "sell": "sell selling sale verkauf vente vendita venta venda продажа продажи",
    "yield": "yield yields yld ytm ytw ytc discount rendite rendement rendimento rendimiento "
    "rentabilidad tir доходность 收益率 利回 수익률",
    "size": "size quantity qty volume vol amount amt value payment volumen montant importo объем",
    "outstanding": "outstanding inissue umlauf encours circolante circulación",
    "isin": "isin",
    "cusip": "cusip tcusip",
    "id": "id identifier sedol wkn secid valor figi",
    "ticker": "ticker symbol epic tidm ric",
    "code": "code codice código код 代码 コード",
    "name": "name shortname nom nome nombre naam namn navn nazwa libellé bezeichnung "
    "наименование название 名称 简称 銘柄 종목명",
    "description": "description desc des descrizione descripción descrição beschreibung",
    "security": "security sec bond bonds gilt stock note anleihe wertpapier obligation titel "
    "titre titolo título bono облигация 债券",
    "instrument": "instrument product",
    "type": "type itype kind class category typ art gattung tipo тип 类型",
    "issuer": "issuer borrower obligor emittent émetteur emittente emisor emissor эмитент 发行人",
    "country": "country sovereign land pays paese país страна",
    "currency": "currency ccy crncy curr cur währung whg devise divisa moneda moeda valuta валюта",
    "benchmark": "benchmark",
    "convention": "convention",
    "index": "index indexation indexing indice inflation cpi rpi hicp indicizzazione indexación "
    "accruedprincipal",
    "ratio": "ratio factor coefficient coefficiente coeficiente koeffizient verhältniszahl lag "
    "base accruedprincipal",
    # These make a column something else than it seems: "Price change", "Next coupon date".
    "other": "open opening high low prev previous prior change chg chng spread diff error model "
    "fitted theoretical fair strike call put tax auction next nxt dividend duration convexity "
    "record cost purchase weight return period sameday source fx conversion rating count vortag "
    "eröffnung hoch tief veränderung ouverture haut bas veille variation apertura massimo minimo "
    "máximo anterior variazione variación",
    "": "of the to in at on per for and a de du d la le di del da do der des am zum s as is "
    "percent percentage pct prozent annual annualised annualized pa par face nominal market mkt "
    "final current stated fixed number no nr decimal nds incl including inclusive with plus "
    "inkl mit avec con best usd eur gbp cad chf jpy inr mm dd yy yyyy",
}
_LONGEST_PHRASE = 4  # words
_SHORT_PARTS = {"px", "dt", "id", "s", "of", "to"}  # other parts of a compound have three letters
_LONGEST_WORD = 40
_UNSPACED = re.compile("[\u3040-\u9fff\uac00-\ud7af]")  # Chinese, Japanese and Korean


def _by_word() -> dict[str, frozenset[str]]:
    meanings: dict[str, frozenset[str]] = {}
    for meaning, words in _WORDS.items():
        for word in fold(words).split():
            meanings[word] = meanings.get(word, frozenset()) | {meaning} - {""}
    return meanings


_MEANINGS = _by_word()
_UNSPACED_WORDS = re.compile(
    "|".join(sorted(filter(_UNSPACED.search, _MEANINGS), key=len, reverse=True))
)


class _Header(NamedTuple):
    """What a header says."""

    meanings: frozenset[str]
    n_unknown: int  # words outside brackets that mean nothing here


def _words(text: str) -> list[str]:
    text = re.sub("(?<=[a-z])(?=[A-Z])", " ", text)
    text = _UNSPACED_WORDS.sub(r" \g<0> ", text)
    return re.findall(r"1st|[^\W\d_]+", fold(text))


@lru_cache(maxsize=4096)
def _compound(word: str) -> frozenset[str] | None:
    """The meanings of "maturitydate" or "Schlusskurs". None unless all its parts are known."""
    if not word:
        return frozenset()
    for end in range(len(word), 0, -1):
        head = word[:end]
        is_part = head in _MEANINGS and (len(head) > 2 or head in _SHORT_PARTS)
        if is_part and (rest := _compound(word[end:])) is not None:
            return _MEANINGS[head] | rest
    return None


def _is_phrase(words: list[str]) -> bool:
    """A last word of one letter is no ending: "Date d'échéance" does not start with "dated"."""
    return len(words[-1]) > 1 and "".join(words) in _MEANINGS


def _read_words(words: list[str]) -> _Header:
    meanings: frozenset[str] = frozenset()
    n_unknown = 0
    while words:
        lengths = range(min(_LONGEST_PHRASE, len(words)), 1, -1)
        length = next((n for n in lengths if _is_phrase(words[:n])), 1)
        phrase = "".join(words[:length])
        found = _MEANINGS.get(phrase)
        if found is None and len(phrase) <= _LONGEST_WORD:
            found = _compound(phrase)
        if found is None:
            n_unknown += 1
        else:
            meanings |= found
        words = words[length:]
    return _Header(meanings, n_unknown)


@lru_cache(maxsize=4096)
def _read_header(header: str) -> _Header:
    meanings = _read_words(_words(header)).meanings
    outside = _read_words(_words(re.sub(r"\(.*?\)|\[.*?\]", " ", header)))
    if "accrued" in meanings and meanings & {"price", "quote", "bid", "ask", "dirty", "clean"}:
        is_clean = bool(meanings & {"without", "clean"})
        meanings -= {"accrued", "interest", "without"}
        meanings |= {"clean" if is_clean else "dirty"}
    return _Header(meanings, outside.n_unknown)


def meanings_of(header: str) -> frozenset[str]:
    return _read_header(header).meanings


# From meanings to roles.

_LEAST_SHARE = 1 / 3  # of a column's cells, which must be of the kind that its role needs


def _is_price(text: str) -> bool:
    """A broker may put the size after it: 99.08/500(10)."""
    return any(values.can_read(values.number, each) for each in (text, text.partition("/")[0]))


def _is_length(text: str) -> bool:
    """2030 and 05/30 are parts of dates."""
    is_year = re.match(r"(19|2[01])\d\d\b", text)
    is_month = values.in_ticks(text) and not text.endswith(("/2", "/4"))
    return values.can_read(values.years, text) and not (is_year or is_month)


def _is_amount(text: str) -> bool:
    return bool(re.fullmatch(r"[$£€]? ?\d[\d.,' ]*([eE]\+?\d+)?", text))


def _is_text(text: str) -> bool:
    return True


class _Role(NamedTuple):
    """A header must have the meanings of one of the `patterns`, and others only if `allowed`.

    The likeliest pattern is first. One that ends in "!" bears no unknown word beside it.
    """

    patterns: str
    allowed: str
    holds: Callable[[str], bool]


_is_date = values.looks_like_date
_OF_PRICES = "price quote mid close last reference settlement quoted security"
_OF_SIDES = "price quote close last reference security"
_LABELS = "security instrument code id name description"
_ROLES = {
    "maturity": _Role("maturity+date, maturity", "security", _is_date),
    "settlement": _Role("settlement", "date currency", _is_date),
    "first_coupon": _Role("first+coupon, first+interest", "date size", _is_date),
    "issue": _Role("issue!, issue+date, issue+date+first", "settlement interest", _is_date),
    "quote_date": _Role(
        "quote+date, quoted, price+date, close+date, reference+date!, date!",
        "date price quote close term",
        _is_date,
    ),
    "lag": _Role("settlement", "date ratio days convention", partial(values.can_read, values.lag)),
    "coupon": _Role(
        "coupon, coupon+rate, coupon+interest, rate!, interest+rate!, interest!",
        "security years",
        partial(values.can_read, values.coupon_rate),
    ),
    "frequency": _Role(
        "frequency", "coupon interest size years", partial(values.can_read, values.frequency)
    ),
    "price": _Role(
        "clean+price, clean!, price, mid!, mid+price, mid+clean, close!, close+price, "
        "close+clean, last!, last+price, quote!, reference+price, settlement+price",
        _OF_PRICES + " clean",
        _is_price,
    ),
    "dirty": _Role("dirty+price, dirty!", _OF_PRICES, _is_price),
    "bid": _Role("bid+clean, bid+price, bid, sell!", _OF_SIDES + " clean", _is_price),
    "ask": _Role("ask+clean, ask+price, ask, buy!", _OF_SIDES + " clean", _is_price),
    "dirty_bid": _Role("dirty+bid", _OF_SIDES, _is_price),
    "dirty_ask": _Role("dirty+ask", _OF_SIDES, _is_price),
    "years": _Role(
        "maturity, term+maturity, term!, years!, months!, days!",
        "term years months days security",
        _is_length,
    ),
    "index_ratio": _Role("index+ratio", "reference settlement", lambda text: text[0].isdigit()),
    "outstanding": _Role("outstanding", "size", _is_amount),
    "benchmark": _Role("benchmark!", "", partial(values.can_read, values.flag)),
    "convention": _Role("convention!", "", lambda text: text in CONVENTIONS),
    "quote": _Role(
        "quote!, quote+type!, price+type!", "", lambda text: text.lower() in PRICE_QUOTES
    ),
    "issuer": _Role("issuer", "name description", _is_text),
    "country": _Role("country", "name code issuer issue", _is_text),
    "currency": _Role("currency", "code issue settlement", str.isalpha),
    "id": _Role("id!, isin, cusip, id+security!, ticker!, code!", _LABELS, _is_text),
    "ticker": _Role("ticker", _LABELS, _is_text),
    "name": _Role("name, description, security!, issue!", "security instrument issue", _is_text),
    "kind": _Role("type, instrument!", "security instrument description", _is_text),
}
PRICES = ("price", "dirty", "bid", "ask", "dirty_bid", "dirty_ask")
DATES = ("quote_date", "settlement", "maturity", "issue", "first_coupon")
# Of two columns that suit one of these equally well, neither is taken.
DECISIVE = ("maturity", "years", "settlement", "coupon", *PRICES)


class FoundColumns(NamedTuple):
    """The columns of a header."""

    positions: dict[str, int]
    ties: dict[str, list[int]]
    misfits: dict[str, int]  # columns with a role's header, whose cells are of another kind


def _rank(role: _Role, header: _Header) -> tuple[int, int, int] | None:
    """Lower is likelier. None if the header does not suit the role."""
    meanings = header.meanings
    if "price" in meanings and meanings & {"bid", "ask"}:  # "Bid price/Quantity"
        meanings -= {"size"}
    ranks = []
    for order, pattern in enumerate(role.patterns.split(", ")):
        needed = set(pattern.rstrip("!").split("+"))
        spare = meanings - needed
        too_vague = pattern.endswith("!") and header.n_unknown > 0
        if needed <= meanings and spare <= set(role.allowed.split()) and not too_vague:
            ranks.append((header.n_unknown, len(spare - {"security"}), order))
    return min(ranks, default=None)


def suits(header: str, role: str) -> bool:
    return _rank(_ROLES[role], _read_header(header)) is not None


def _mostly(holds: Callable[[str], bool], sample: list[str]) -> bool:
    return sum(map(holds, sample)) >= _LEAST_SHARE * len(sample)


def holds_prices(sample: list[str]) -> bool:
    return _mostly(_is_price, sample)


def match_columns(
    header: list[str], sample: Callable[[int], list[str]], named: Mapping[str, int | None]
) -> FoundColumns:
    """`sample` gives some of a column's cells that are not blank. `named` is the user's choice."""
    match = FoundColumns({role: at for role, at in named.items() if at is not None}, {}, {})
    for name, role in _ROLES.items():
        if name in named or _is_replaced(name, match.positions, named):
            continue
        ranks = {}
        for at, text in enumerate(header):
            rank = _rank(role, _read_header(text))
            if rank is None or at in match.positions.values():
                continue
            if _mostly(role.holds, sample(at)):
                ranks[at] = (not sample(at), *rank)
            else:
                match.misfits.setdefault(name, at)
        best = [at for at, rank in ranks.items() if rank == min(ranks.values())]
        if best:
            match.positions[name] = best[0]
        if len(best) > 1 and name in DECISIVE and sample(best[0]):
            match.ties[name] = best
    if "price" not in named:
        _prefer_plain_quotes(match, header, sample)
    return match


def _is_replaced(role: str, found: Mapping[str, int], named: Mapping[str, int | None]) -> bool:
    """Whether another column does this role's job."""
    chosen = {name for name, at in named.items() if at is not None}
    if role in ("maturity", "years"):
        return "maturity" in found or "years" in found
    if role == "price":
        return bool(chosen & set(PRICES))
    return role in ("bid", "ask") and bool(chosen & {"dirty", "dirty_bid", "dirty_ask"})


def _prefer_plain_quotes(
    match: FoundColumns, header: list[str], sample: Callable[[int], list[str]]
) -> None:
    """A bid and an ask come before a price that is qualified, as "Third-party price" is."""
    found = match.positions
    if {"price", "bid", "ask"} <= found.keys():
        is_qualified = _read_header(header[found["price"]]).n_unknown > 0
        if is_qualified and sample(found["bid"]) and sample(found["ask"]):
            del found["price"]
            match.ties.pop("price", None)
    if "price" in found or "bid" in found or "ask" in found:  # the dirty prices go unused
        for role in ("dirty", "dirty_bid", "dirty_ask"):
            match.ties.pop(role, None)


def check_columns(columns: Any) -> dict[str, Any]:
    """`columns=` as headers or positions by role. It may be given the other way round."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise TypeError(f"columns must be a dict such as {{'coupon': 'c'}}, not {columns!r}.")
    if all(role in _ROLES for role in columns):
        return dict(columns)
    if all(isinstance(role, str) and role in _ROLES for role in columns.values()):
        return {role: header for header, role in columns.items()}
    unknown = [role for role in columns if role not in _ROLES]
    raise ValueError(f"columns has the keys {unknown}. It takes {', '.join(_ROLES)}.")
