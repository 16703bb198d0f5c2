"""A quote table among a file's rows, as text under the names of its columns' roles.

Each of the first rows is tried as the header, and the first that gives a maturity and a price is
the `Layout`. The `Sheet` keeps each quote's line, so that any later error can name it.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import name_rows
from ..._time.parsing.dates import check_year_comes_last, day_comes_first, parse_date, to_days
from . import values
from .roles import (
    DATES,
    DECISIVE,
    PRICES,
    FoundColumns,
    holds_prices,
    match_columns,
    meanings_of,
    suits,
)

_Rows = dict[int, list[str]]

_LAST_HEADER_ROW = 50  # far below any title; each try costs a pass over the table
_SAMPLE_SIZE = 40
_FEDINVEST = ("id", "kind", "coupon", "maturity", "call", "ask", "bid", "price")


@dataclass(frozen=True)
class Layout:
    """A header, with the rows above and below it by line number."""

    title: _Rows
    header: list[str]
    body: _Rows
    match: FoundColumns
    dated: dict[int, str]  # the date of each price column of a wide table

    @property
    def missing(self) -> list[str]:
        found = self.match.positions.keys()
        present = {
            "maturity": found & {"maturity", "years"} or self.names_have_dates,
            "price": found & set(PRICES) or self.dated,
        }
        return [role for role, columns in present.items() if not columns]

    @property
    def n_found(self) -> int:
        return len(self.match.positions)

    @property
    def names_have_dates(self) -> bool:
        at = self.match.positions.get("name")
        if at is None:
            return False
        names = _sample(self.body, at)
        return 2 * sum(bool(values.split_at_date(name)[1]) for name in names) > len(names)

    def refusal(self, missing: list[str]) -> str:
        """What is missing, what was found, and how to name a column."""
        positions = self.match.positions
        found = ", ".join(f"{role} in {self.header[at]!r}" for role, at in positions.items())
        unused = [text for at, text in enumerate(self.header) if at not in positions.values()]
        unused = list(filter(None, unused))
        parts = [f"Missing columns: {', '.join(missing)}.", f"Found: {found or 'none'}."]
        if unused:
            parts.append(f"Not used: {', '.join(map(repr, unused))}.")
        for role in missing:
            if (at := self.match.misfits.get(role)) is not None:
                cell = _sample(self.body, at)[0]
                parts.append(f"{self.header[at]!r} holds {cell!r}, which can't be a {role}.")
        if "price" in missing and any("yield" in meanings_of(text) for text in unused):
            parts.append("Yields are not prices: give those to a curve with quote='ytm'.")
        parts.append(f"Name a column with columns={{{missing[0]!r}: 'its header or position'}}.")
        return " ".join(parts)


def _sample(body: _Rows, at: int) -> list[str]:
    """Some of a column's cells, from all over it, that are neither blank nor a line's only one."""
    cells = dict.fromkeys(row[at] for row in body.values() if at < len(row) and _is_wide(row))
    spread = list(cells)[:: len(cells) // _SAMPLE_SIZE + 1]
    return [cell for cell in spread if not values.is_blank(cell)]


def _is_wide(row: list[str]) -> bool:
    return len(row) - row.count("") > 1


def _is_fedinvest(row: list[str]) -> bool:
    """FedInvest's download has no header."""
    cells = row[next(at for at, cell in enumerate(row) if cell) :]
    if len(cells) < len(_FEDINVEST):
        return False
    return bool(re.match("market based|tips$", cells[1], re.IGNORECASE))


def _locate(columns: Mapping[str, Any], header: list[str]) -> dict[str, int | None]:
    """The positions of the columns that the user named, where this header has them."""
    folded = [values.fold(" ".join(text.split())) for text in header]
    positions: dict[str, int | None] = {}
    for role, wanted in columns.items():
        text = values.fold(" ".join(str(wanted).split()))
        if wanted is None:
            positions[role] = None
        elif isinstance(wanted, Integral):
            if 0 <= int(wanted) < len(header):
                positions[role] = int(wanted)
        elif wanted in header:
            positions[role] = header.index(wanted)
        elif text in folded:
            positions[role] = folded.index(text)
    return positions


def _lay_out(title: _Rows, header: list[str], body: _Rows, columns: Mapping[str, Any]) -> Layout:
    sample = cache(lambda at: _sample(body, at))
    match = match_columns(header, sample, _locate(columns, header))
    dated = {}
    for at, text in enumerate(header):
        before, day, after = ("", text, "")
        if not values.looks_like_date(text):
            before, day, after = values.split_at_date(text)
        label = before + after
        is_price = not re.search(r"\w", label) or suits(label, "price")
        if day and is_price and holds_prices(sample(at)) and columns.get("price") is None:
            dated[at] = day
    if any(at not in dated for role, at in match.positions.items() if role in PRICES):
        dated = {}
    if dated:
        match.positions.pop("price", None)
        match.ties.pop("price", None)
    layout = Layout(title, header, body, match, dated)
    if "years" in match.positions and "years" not in columns and layout.names_have_dates:
        del match.positions["years"]  # it is rounded, or the term at issue
    return layout


def _stack(upper: list[str], lower: list[str]) -> list[str]:
    """A header of two rows. An upper cell spans the empty ones to its right."""
    width = max(len(upper), len(lower))
    stacked = []
    spanning = ""
    for above, below in zip(upper + [""] * width, lower + [""] * (width - len(lower))):
        stacked.append(f"{above or spanning} {below}".strip() if below else above)
        spanning = (above or spanning) if below else ""
    return stacked


def _is_data(row: list[str]) -> bool:
    """Whether it has figures other than dates, as no header does."""
    return any(
        re.fullmatch(r"\d+[.,]\d+%?", cell) and not values.looks_like_date(cell) for cell in row
    )


def _candidates(rows: _Rows, columns: Mapping[str, Any]) -> Iterator[Layout]:
    """Each reading of the first rows as a header, from the top down."""
    lines = list(rows)
    positions = [at for at in columns.values() if at is not None]
    by_position = bool(positions) and all(isinstance(at, Integral) for at in positions)
    for count, line in enumerate(lines[:_LAST_HEADER_ROW]):
        row = rows[line]
        if not _is_wide(row):
            continue
        title = {key: rows[key] for key in lines[:count]}
        if _is_fedinvest(row):
            first = next(at for at, cell in enumerate(row) if cell)
            found = {role: first + at for at, role in enumerate(_FEDINVEST)}
            header = [""] * first + list(_FEDINVEST)
            found |= {role: at for role, at in _locate(columns, header).items() if at is not None}
            body = {key: rows[key] for key in lines if key >= line or _is_data(rows[key])}
            yield Layout(title, header, body, FoundColumns(found, {}, {}), {})
        elif _is_data(row):
            if by_position:
                body = {key: rows[key] for key in lines[count:]}
                yield _lay_out(title, [""] * len(row), body, columns)
        else:
            body = {key: rows[key] for key in lines[count + 1 :] if rows[key] != row}
            below = rows[lines[count + 1]] if count + 1 < len(lines) else []
            if _is_wide(below) and not re.search(r"\d", "".join(row + below)):
                rest = {key: each for key, each in body.items() if each != below}
                both = _lay_out(title, _stack(row, below), rest, columns)
                halves = (_lay_out(title, half, rest, columns) for half in (row, below))
                if all(both.n_found >= half.n_found for half in halves):
                    yield both
            yield _lay_out(title, row, body, columns)


def find_layout(rows: _Rows, columns: Mapping[str, Any], name: str) -> Layout:
    """The first header that has all that is needed. Otherwise refuse, with the nearest miss."""
    if not rows:
        raise ValueError(f"No header was found in {name}, which is empty.")
    nearest = None
    for layout in _candidates(rows, columns):
        absent = columns.keys() - _locate(columns, layout.header).keys()
        if not layout.missing and not absent:
            return _checked(layout)
        if nearest is None or layout.n_found > nearest.n_found:
            nearest = layout
    if nearest is None or not nearest.match.positions:
        if nearest is None:
            first = next(filter(_is_wide, rows.values()), [])
            nearest = Layout({}, first, {}, FoundColumns({}, {}, {}), {})
        raise ValueError(
            f"No header was found in {name}. {nearest.refusal(['maturity', 'coupon', 'price'])} "
            "Columns must be separated by commas, semicolons, tabs, bars or spaces, and a file "
            "in a national code page needs encoding=."
        )
    if absent := columns.keys() - _locate(columns, nearest.header).keys():
        wanted = [columns[role] for role in sorted(absent)]
        raise ValueError(f"columns names {wanted}, but {name} has the columns {nearest.header}.")
    has_coupon = "coupon" in nearest.match.positions or "coupon" in columns
    missing = nearest.missing if has_coupon else [*nearest.missing, "coupon"]
    raise ValueError(f"{name} can't be read. {nearest.refusal(missing)}")


def _checked(layout: Layout) -> Layout:
    """Refuse what is ambiguous, and give every row the header's width."""
    for role, tied in layout.match.ties.items():
        headers = [layout.header[at] for at in tied]
        choice = tied[0] if len(set(headers)) == 1 else headers[0]
        raise ValueError(
            f"The header has at least two columns for {role}: {', '.join(map(repr, headers))}. "
            f"Choose one with columns={{{role!r}: {choice!r}}}."
        )
    width = len(layout.header)
    for line, row in layout.body.items():
        if any(row[width:]) and re.search(r"\d", "".join(row)):
            raise ValueError(
                f"Line {line} has more cells than the table's {width} columns. If its numbers "
                "have decimal commas, quote them or separate the columns with semicolons."
            )
    body = {line: (row + [""] * width)[:width] for line, row in layout.body.items()}
    return replace(layout, body=body)


# The cells by role.

_LONGEST_HEADING = 6  # words; a longer line is a note
_CRSP_TYPES = {"4": "bill", "11": "inflation-linked", "12": "inflation-linked"}


@dataclass(frozen=True)
class Sheet:
    """One row of `cells` for each quote.

    Beside the roles, `cells` has the quote's `line`, its number of cells `n_filled`, and `text`:
    all that describes the bond, one cell a line, in lower case and without accents.
    """

    cells: pd.DataFrame
    layout: Layout
    source: str  # "fedinvest", "wsj", "tradeweb", "crsp" or "other"
    labels: pd.Index | None  # of a DataFrame's rows, which stand in for line numbers

    @classmethod
    def from_layout(cls, layout: Layout, labels: pd.Index | None) -> "Sheet":
        width = range(len(layout.header))
        grid = pd.DataFrame(list(layout.body.values()), columns=width, dtype=object)
        positions = layout.match.positions
        cells = pd.DataFrame({role: grid[at] for role, at in positions.items()}, grid.index)
        source = _source(layout.header, cells)
        cells["line"] = list(layout.body)
        cells["n_filled"] = (grid != "").sum(axis=1)
        cells["text"] = _descriptions(grid, layout, source)
        if "maturity" not in cells and "years" not in cells:
            cells["maturity"] = _each(cells["name"], lambda name: values.split_at_date(name)[1])
        if layout.dated:
            days = [
                cells.assign(quote_date=day, price=grid[at]) for at, day in layout.dated.items()
            ]
            cells = pd.concat(days, ignore_index=True)
        return cls(cells, layout, source, labels)

    def __contains__(self, role: str) -> bool:
        return role in self.cells

    def only(self, rows: pd.Series) -> "Sheet":
        return replace(self, cells=self.cells[rows])

    def header(self, role: str) -> str:
        at = self.layout.match.positions.get(role)
        return "" if at is None else self.layout.header[at]

    def texts(self, role: str) -> pd.Series:
        """Empty where the table has no such column, or a mark for a missing value."""
        if role not in self:
            return pd.Series("", self.cells.index, dtype=object)
        return _each(self.cells[role], lambda text: "" if values.is_blank(text) else text)

    def where(self, role: str, holds: Callable[[str], Any]) -> pd.Series:
        return _each(self.texts(role), lambda text: bool(holds(text))).astype(bool)

    def lines(self, rows: pd.Series) -> list[Any]:
        """Their line numbers in a file, or their labels in a DataFrame."""
        lines = np.unique(self.cells["line"][rows])
        return lines.tolist() if self.labels is None else self.labels[lines - 1].tolist()

    def refuse(self, bad: pd.Series, cause: str) -> None:
        if bad.any():
            lines = self.lines(bad)
            noun = "Line" if self.labels is None else "Row"
            plural = "s" if len(lines) > 1 else ""
            raise ValueError(f"{noun}{plural} {name_rows([True] * len(lines), lines)}: {cause}")

    def convert(self, role: str, read: Callable[[str], Any], what: str) -> pd.Series:
        def checked(text: str) -> Any:
            try:
                return read(text)
            except (ValueError, OverflowError):
                cause = f"{role} is {text!r}, which is not {what}."
                if role not in DECISIVE:
                    cause += f" To do without that column, pass columns={{{role!r}: None}}."
                self.refuse(self.cells[role] == text, cause)

        return _each(self.cells[role], checked)

    def numbers(self, role: str, read: Callable[[str], float] = values.number) -> pd.Series:
        if role not in self:
            return pd.Series(np.nan, self.cells.index)
        return self.convert(role, read, "a number").astype(float)

    def day_comes_first(self) -> bool:
        texts = set(self.cells.filter(DATES).to_numpy().ravel())
        dayfirst = day_comes_first(texts, "The table", "Pass dayfirst=True or dayfirst=False.")
        mend = f"If that is right, pass dayfirst={dayfirst}. If not, write the years in full."
        check_year_comes_last(texts, "the table", dayfirst, mend)
        return dayfirst

    def dates(
        self, role: str, dayfirst: bool, *, after: Any = None, before: Any = None
    ) -> pd.Series:
        """`after` and `before` give two-digit years their century, as in `to_days`."""
        texts = self.convert(role, values.date_text, "a date")
        try:
            days = to_days(texts, role, dayfirst=dayfirst, after=after, before=before)
        except ValueError:  # try each cell alone, to name the lines
            self.convert(role, partial(_check_date, dayfirst=dayfirst), "a date")
            raise
        return pd.Series(days.astype("M8[s]"), texts.index)


def _check_date(cell: str, dayfirst: bool) -> None:
    if text := values.date_text(cell):
        parse_date(text, dayfirst)


def _each(cells: pd.Series, read: Callable[[str], Any]) -> pd.Series:
    """`read` of each cell. Histories repeat their cells, so it sees each text once."""
    results = {text: read(text) for text in cells.unique()}
    return pd.Series([results[text] for text in cells], cells.index, dtype=object)


def _source(header: list[str], cells: pd.DataFrame) -> str:
    keys = {re.sub("[^a-z]", "", text.lower()) for text in header}
    if "kind" in cells and cells["kind"].str.match("market based", case=False).any():
        return "fedinvest"
    if header[-4:] == ["call", "ask", "bid", "price"]:
        return "fedinvest"
    if {"bid", "asked"} <= keys and keys & {"chg", "askedyield"}:
        return "wsj"
    if keys & {"tmatdt", "tcouprt"}:
        return "crsp"
    return "tradeweb" if "giltname" in keys else "other"


def _descriptions(grid: pd.DataFrame, layout: Layout, source: str) -> pd.Series:
    """Each row's words. A column of yes and no lends its header to the rows that say yes."""
    figures = {at for role, at in layout.match.positions.items() if role in PRICES + DATES}
    parts = [_headings(layout)]
    for at, header in enumerate(layout.header):
        cells = grid[at]
        is_place = "country" in meanings_of(header) or header.lower() == "state"
        if at in figures or at in layout.dated or is_place:
            continue
        distinct = [text for text in cells.unique() if not values.is_blank(text)]
        if source == "crsp" and header.lower() == "itype":
            words = {text: _CRSP_TYPES.get(text.removesuffix(".0"), "") for text in distinct}
        elif at != layout.match.positions.get("index_ratio") and _are_flags(distinct):
            words = {text: header for text in distinct if values.is_yes(text)}
        else:
            words = {text: text for text in distinct if re.search(r"[^\W\d]", text)}
        if words:
            folded = {text: values.fold(word).replace("_", " ") for text, word in words.items()}
            parts.append([folded.get(text, "") for text in cells])
    return pd.Series(["\n".join(row) for row in zip(*parts)], grid.index, dtype=object)


def _are_flags(texts: list[str]) -> bool:
    return all(values.can_read(values.flag, text) for text in texts)


def _headings(layout: Layout) -> list[str]:
    """For each row, the last short line of one cell above it, such as "Index-linked gilts"."""
    heading = ""
    headings = []
    for row in [*list(layout.title.values())[-1:], *layout.body.values()]:
        filled = [cell for cell in row if cell]
        if len(filled) == 1:
            text = values.fold(filled[0])
            is_list = re.search(r"\b(and|und|et|incl\w*|with|nominal|conventional)\b|&", text)
            is_heading = len(text.split()) <= _LONGEST_HEADING and not is_list
            heading = text if is_heading and not re.search(r"\d%", text) else ""
        headings.append(heading)
    return headings[len(headings) - len(layout.body) :]
