"""A text file, a workbook or a DataFrame as rows of trimmed text."""

import codecs
import csv
import datetime
import io
import re
import unicodedata
import zipfile
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import pandas as pd

from ..._checks import require
from ..._containers.frames import to_pandas
from ..._warnings import InputWarning, warn

MAX_BYTES = 200_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;|,"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


class _TextTable(NamedTuple):
    """The rows that are not empty, by line number. A DataFrame's header is line 0."""

    rows: dict[int, list[str]]
    name: str  # of the file, for messages
    labels: pd.Index | None  # of a DataFrame's rows


def _check_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"{name} holds {size:,} bytes; the limit is {MAX_BYTES:,}. Split it.")


def _decode(raw: bytes, given: str | None, name: str) -> str:
    if given is not None:
        try:
            return raw.decode(given)
        except (LookupError, UnicodeError) as error:
            raise ValueError(f"{name} can't be read with encoding={given!r}: {error}.") from error
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if raw[:200].count(0) > len(raw[:200]) // 4:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:  # the code pages differ only in letters, which no figure depends on
        if re.search(rb"[\xc0-\xff]{3}|[\x80-\xff]{4}", raw):  # no Western word looks like that
            warn(
                InputWarning,
                f"{name} is in neither Unicode nor a Western code page, so its names are garbled "
                "and may hide the kind of a bond. Pass encoding=, such as 'cp1251' or 'gbk'.",
            )
        return raw.decode("cp1252", errors="replace")


def _split(text: str) -> list[list[str]]:
    """Split at the separator that most lines hold equally often."""

    def rows(lines: list[str], separator: str) -> list[list[str]]:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))

    def regularity(separator: str) -> float:
        widths = [len(row) for row in rows(sample, separator) if len(row) > 1]
        commonest = max(map(widths.count, set(widths)), default=0)
        return (len(widths) + commonest) * (0.6 if separator == "," else 1)  # it may be decimal

    lines = io.StringIO(text, newline=None).readlines()
    sample = [line for line in lines[:200] if line.strip()]
    separator = max(_SEPARATORS, key=regularity)
    if regularity(separator) > 0:
        return rows(lines, separator)
    # Columns that are aligned with spaces. Single ones may then be part of a header or a name.
    aligned = [re.split(" {2,}", line.strip()) for line in lines]
    is_regular = len({len(row) for row in aligned if len(row) > 1}) == 1
    return aligned if is_regular else [line.split() for line in lines]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    # A percent sign that is quoted or escaped is only shown, and does not scale the number.
    if isinstance(value, int | float) and "%" in re.sub(r'".*?"|[\\_*].', "", cell.number_format):
        return f"{100 * value:.12g}%"
    return "" if value is None else str(value)


def _read_workbook(raw: bytes, sheet: str | None, name: str) -> list[list[str]]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), name)
    openpyxl = require("openpyxl", "excel", "Reading xlsx files")
    with io.BytesIO(raw) as file:
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
        if sheet is not None and sheet not in workbook.sheetnames:
            raise ValueError(f"sheet must be one of {workbook.sheetnames}, not {sheet!r}.")
        tables = {}
        for page in workbook.worksheets if sheet is None else [workbook[sheet]]:
            page.reset_dimensions()
            tables[page.title] = [[_cell_text(cell) for cell in row] for row in page.iter_rows()]
    filled = [key for key, rows in tables.items() if any(sum(map(bool, row)) > 2 for row in rows)]
    if len(filled) > 1:
        raise ValueError(f"{name} has tables in the sheets {filled}. Choose one with sheet=.")
    return tables[filled[0]] if filled else max(tables.values(), key=len, default=[])


def _trim(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", re.sub("(?<=[0-9])(?=[¼-¾⅛-⅞])", " ", cell))
        cell = cell.replace("\u2212", "-").replace("\u2044", "/")
    cell = cell.translate(_INVISIBLE).strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def _value_text(value: Any) -> str:
    if isinstance(value, tuple):  # a header of several levels
        return " ".join(map(_value_text, value)).strip()
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return ""
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    text = _trim(str(value))
    return "" if text.startswith("Unnamed: ") else text


def _frame_cells(frame: pd.DataFrame) -> _TextTable:
    labels = frame.index
    if any(labels.names) or not pd.api.types.is_numeric_dtype(labels.dtype):
        names = [name or ("date" if labels.dtype.kind == "M" else "id") for name in labels.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    columns = []
    for _, column in frame.items():
        if column.dtype == object:  # its values may not be hashable
            columns.append(
                [_value_text(str(v) if pd.api.types.is_list_like(v) else v) for v in column]
            )
        else:
            codes, distinct = pd.factorize(column)
            texts = [*map(_value_text, distinct.array), ""]  # a missing value has the code -1
            columns.append([texts[code] for code in codes])
    rows = [list(map(_value_text, frame.columns)), *map(list, zip(*columns))]
    return _TextTable({line: row for line, row in enumerate(rows) if any(row)}, "DataFrame", labels)


def _file_rows(
    content: bytes | str, sheet: str | None, encoding: str | None, name: str
) -> list[list[str]]:
    if isinstance(content, bytes) and zipfile.is_zipfile(io.BytesIO(content)):
        if encoding is not None:
            raise ValueError(f"encoding is for text files, and {name} is a workbook.")
        return _read_workbook(content, sheet, name)
    if sheet is not None:
        raise ValueError(f"sheet is for xlsx files, and {name} is none.")
    if isinstance(content, str) and encoding is not None:
        raise ValueError(f"encoding is for bytes, and {name} is open as text.")
    text = content if isinstance(content, str) else _decode(content, encoding, name)
    if "\0" in text:
        raise csv.Error("it is binary")
    if re.match(r"\s*(<[!?a-zA-Z]\w+[ >]|\[?\s*\{)", text):
        raise csv.Error("it is HTML, XML or JSON, which pandas can read into a DataFrame")
    return _split(text)


def read_cells(source: Any, sheet: str | None, encoding: str | None) -> _TextTable:
    if isinstance(source, str | PathLike):
        path = Path(source)
        name = path.name
        _check_size(path.stat().st_size, name)
        content = path.read_bytes()
    elif isinstance(source, pd.DataFrame) or nw.dependencies.is_into_dataframe(source):
        if sheet is not None or encoding is not None:
            raise ValueError("sheet and encoding are for files, not for a DataFrame.")
        return _frame_cells(to_pandas(source))
    elif hasattr(source, "read"):
        name = Path(str(getattr(source, "name", type(source).__name__))).name
        content = source.read(MAX_BYTES + 1)
        _check_size(len(content), name)
    else:
        kind = type(source).__name__
        raise TypeError(f"read_quotes takes a path, an open file or a DataFrame, not a {kind}.")
    try:
        rows = _file_rows(content, sheet, encoding, name)
    except (csv.Error, UnicodeError, KeyError, zipfile.BadZipFile) as error:
        raise ValueError(f"{name} can't be read ({error}). Save it as CSV or xlsx.") from error
    trimmed = ([_trim(cell) for cell in row] for row in rows)
    return _TextTable({line: row for line, row in enumerate(trimmed, 1) if any(row)}, name, None)
