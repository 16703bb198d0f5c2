"""A table as *fields*, which are its columns and the levels of its index, and what each suggests.

A name is weak evidence. It is matched whole, and counts only where the values agree with it.
"""

import re
from collections.abc import Iterable
from functools import cached_property, lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import name_rows
from .._time.parsing.codes import names_years
from .._time.parsing.times import TIME_INDEXES, Reading, looks_like_time, read_times
from .._typing import Array, Index
from .._warnings import InputWarning, warn

_NAMES = {
    "time": r"(ref|obs|observation)? ?(date|time|period|time period)|(ref|obs) ?month"
    r"|date ?time|time ?stamp|yyyymm(dd)?|ds|datum|fecha|zeit",
    "half": r"half|half year|semester|semestre|halbjahr",
    "quarter": r"qtr|quarter|quartal|trimestre|kwartaal",
    "month": r"mm|mo|mon|month|monat|mois|m[eê]s|mese|maand|månad|месяц|月",
    "week": r"wk|(iso |epi )?week|weekofyear|kw|woche|semaine|semana|settimana",
    "day of year": r"doy|day ?of ?year|yday|julian day",
    "day": r"dd|day|day ?of ?month|tag|jour|d[ií]a|giorno|dag|日",
    "weekday": r"weekday|day ?of ?week|dow|wochentag",
    "hour": r"hh|he|hr|hour|hour ending|stunde|heure|h?ora|uur|時",
    "minute": r"minute|minuto",
    "second": r"second|sekunde|seconde|segundo",
    "season": r"season|saison|jahreszeit|estaci[oó]n del a[nñ]o|stagione",
    "key": r"(.* )?id|series",
    "id": r"(store|shop|branch|item|sku|product|country|region|city|station|site|plot|sensor"
    r"|device|meter|firm|company|customer|subject|patient|sample|entity|geo"
    r"|dept|filiale|laden|land|artikel|tienda|producto|pa[ií]s|magasin|produit|pays|negozio|loja)"
    r"( (name|code|no|nbr|nr|number))?",
    "value": r"y|value|obs value|target",
}
# These also stand for males, flows, weights and much else, so they only ever break ties.
_LETTERS = {"q": "quarter", "m": "month", "w": "week", "d": "day", "h": "hour", "min": "minute"}
_NAME = re.compile("|".join(f"(?P<g{n}>{each})" for n, each in enumerate(_NAMES.values())))
_MEANINGS = {f"g{n}": meaning for n, meaning in enumerate(_NAMES)}
# Columns of numbers that are looked at. Keys stand among the first, or have names that say so.
_MOST_EXAMINED = 10
_MOST_AT_TIES = 50
_FIRST_ROWS = 16
_NO_COLUMNS = pd.DataFrame()
_WORD_BREAK = re.compile(r"[\s_.-]+|(?<=[a-z])(?=[A-Z])")


def words_of(name: Any) -> str:
    """In lower case and apart, so that StoreID and store_id are alike."""
    return _WORD_BREAK.sub(" ", name).strip().lower() if isinstance(name, str) else ""


@lru_cache(maxsize=8192)
def meaning_of(name: Any) -> str | None:
    """One of the keys of `_NAMES`, or "year" for the names of years."""
    if names_years(name) or words_of(name) in ("yy", "#yy", "yyyy"):
        return "year"
    found = _NAME.fullmatch(words_of(name))
    return _MEANINGS[found.lastgroup] if found and found.lastgroup else None


class Labels(NamedTuple):
    """What the labels along one axis say."""

    reading: Reading | None = None  # None where they are no times, or just count from 0
    ids: pd.Index | None = None  # of each row's series, in a long panel
    trouble: str | None = None  # why labels that look like times can't be read
    is_certain: bool = False  # that plain numbers are the time, and no row labels
    guesses: tuple[str, ...] = ()  # each with the argument for each reading

    @property
    def are_dated(self) -> bool:
        return self.trouble is not None or self.reading is not None and self.reading.is_calendar

    @property
    def are_times(self) -> bool:
        return self.reading is not None and (self.reading.is_calendar or self.is_certain)

    def warn_of_guesses(self) -> None:
        """For a caller that goes on to use these labels."""
        for guess in self.guesses:
            warn(InputWarning, guess)


def counts_from_zero(index: pd.Index) -> bool:
    if isinstance(index, pd.RangeIndex):
        return index.start == 0 and index.step == 1
    return index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index)))


def read_labels(index: pd.Index, name: str) -> Labels:
    """Of an index with one level."""
    if isinstance(index, TIME_INDEXES) and len(index):
        return Labels(read_times(index, name))
    if not len(index) or counts_from_zero(index):
        return Labels()
    samples = index[0], index[len(index) // 2]
    if not any(map(looks_like_time, samples)):
        return Labels()
    try:
        return Labels(read_times(index, name))
    except (TypeError, ValueError) as error:
        return Labels() if are_numbers(samples) else Labels(trouble=str(error))


def are_numbers(labels: Any) -> bool:
    try:
        np.array(labels, dtype=float)
    except (TypeError, ValueError):
        return False
    return True


class Field:
    """A column, or the index's `level`. What takes a pass over its rows is found on demand."""

    def __init__(self, values: pd.Index | pd.Series, level: int | None = None) -> None:
        self.name = values.name
        self.level = level
        self.meaning = meaning_of(self.name)
        if isinstance(values, pd.Series):
            values = pd.Index(values.array, values.dtype, name=self.name, copy=False)
        self.values = values

    def __str__(self) -> str:
        if self.level is None:
            return f"the column {self.name!r}"
        if self.level == 0 and self.name is None:
            return "the index"
        return f"the index's level {self.level if self.name is None else self.name!r}"

    @property
    def title(self) -> str:
        """To begin a sentence."""
        return "T" + str(self)[1:]

    @property
    def argument(self) -> Any:
        """What names it in `id` or `time`."""
        return self.level if self.name is None else self.name

    @property
    def names_time(self) -> bool:
        return self.meaning in ("time", "year") or words_of(self.name) == "month"

    @property
    def names_id(self) -> bool:
        return self.meaning in ("id", "key")

    @property
    def letter(self) -> str | None:
        """The part of a date that its name may be short for."""
        return _LETTERS.get(words_of(self.name))

    @cached_property
    def codes(self) -> Index:
        """The same number for equal values. Missing is a value like the others."""
        return self.values.factorize(use_na_sentinel=False)[0]

    @cached_property
    def n_distinct(self) -> int:
        return int(self.codes.max()) + 1

    @cached_property
    def first(self) -> Any:
        """The first value that is not missing; None if there is none."""
        given = self.values.dropna() if pd.isna(self.values[0]) is True else self.values
        return given[0] if len(given) else None

    @cached_property
    def is_numeric(self) -> bool:
        """Whether it can be smoothed. Digits in text can, unless they are a calendar."""
        dtype = self.values.dtype
        if dtype.kind in "fiubc":
            return True
        if dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype):
            return False
        if self.first is None:
            return True
        return are_numbers(self.first) and not (
            isinstance(self.first, str) and self.labels.are_dated
        )

    @cached_property
    def whole_numbers(self) -> Array | None:
        """Its values, if all are whole numbers."""
        if self.first is None or not are_numbers(self.first) or self.values.dtype.kind in "mMcb":
            return None
        try:
            if float(self.first) % 1:
                return None
            numbers = np.asarray(self.values, float)
        except (TypeError, ValueError):
            return None
        return numbers if np.isfinite(numbers).all() and not (numbers % 1).any() else None

    @cached_property
    def labels(self) -> Labels:
        """As a time by itself."""
        if self.first is None or not looks_like_time(self.first):
            return Labels()
        try:
            return Labels(read_times(self.values, self.title))
        except (TypeError, ValueError) as error:
            is_number = self.values.dtype.kind not in "mM" and are_numbers(self.first)
            return Labels() if is_number else Labels(trouble=str(error))


def list_names(fields: list[Field]) -> str:
    """As an argument would name them."""
    names = [each.argument for each in fields]
    return repr(names[0] if len(names) == 1 else names)


def combine(first: Index, second: Index) -> Index:
    """The same number for equal pairs of codes, in the order of their first rows."""
    return pd.factorize(first * (int(second.max()) + 1) + second)[0]


def group_codes(fields: list[Field], n_rows: int) -> Index:
    """The same number for the rows that agree in all the fields."""
    codes = np.zeros(n_rows, np.intp) if not fields else fields[0].codes
    for field in fields[1:]:
        codes = combine(codes, field.codes)
    return codes


class Told(NamedTuple):
    """The arguments `id`, `time` and `value`. None leaves it to us, and False says "none"."""

    id: Any = None
    time: Any = None
    value: Any = None

    @property
    def is_empty(self) -> bool:
        return self.id is None and self.time is None and self.value is None


UNTOLD = Told()


class Table:
    """A table's fields: those that were told, and the free `levels` and `columns` that may be keys.

    It gathers the `guesses` that are made about them.
    """

    def __init__(self, source: pd.Series | pd.DataFrame | pd.Index, told: Told) -> None:
        self.index = source if isinstance(source, pd.Index) else source.index
        self.n_rows = len(self.index)
        has_names = source.ndim == 2 and source.columns.is_unique and source.columns.nlevels == 1
        self.frame = source if has_names else _NO_COLUMNS
        self.guesses: list[str] = []
        self._fields: dict[Any, Field] = {}
        self._levels = [Field(self.index.get_level_values(n), n) for n in range(self.index.nlevels)]

        self.is_timeless = told.time is False
        self.ids = self._named(told.id, "id")
        self.time = None if self.is_timeless else self._named(told.time, "time")
        self.values = None if told.value is None else _as_list(told.value)  # their names
        for name in self.values or ():
            self._check_name(name, "value", name in self.frame.columns)
        keys = [*(self.ids or []), *(self.time or [])]
        self.is_told = bool(keys or self.values)
        self._told_levels = [each for each in keys if each.level is not None]
        self.told_names = {each.name for each in keys if each.level is None} | {
            *(self.values or ())
        }
        if len(self.told_names) + len(set(self._told_levels)) < len(keys) + len(self.values or ()):
            raise ValueError(f"id, time and value must differ, but are {tuple(told)}.")
        if self.values == [] or self.time == []:
            raise ValueError("value and time must each name a column, or be left out.")

        self.has_levels = self.index.nlevels > 1
        levels = [] if counts_from_zero(self.index) else self._levels
        self.levels = [each for each in levels if each not in self._told_levels]
        self.columns = self._free_columns(self._names_to_examine())

    def _column(self, name: Any) -> Field:
        if name not in self._fields:
            self._fields[name] = Field(self.frame[name])
        return self._fields[name]

    def _free_columns(self, names: Iterable[Any]) -> list[Field]:
        return [self._column(name) for name in names if name not in self.told_names]

    def _named(self, given: Any, option: str) -> list[Field] | None:
        return None if given is None else [self._one_named(e, option) for e in _as_list(given)]

    def _one_named(self, name: Any, option: str) -> Field:
        """A column; or else a level of the index, by its name or its number."""
        if name in self.frame.columns:
            return self._column(name)
        is_index = name == "index" and len(self._levels) == 1
        levels = [each for each in self._levels if name in (each.name, each.level) or is_index]
        self._check_name(name, option, bool(levels))
        return levels[0]

    def _check_name(self, name: Any, option: str, is_known: bool) -> None:
        if not is_known:
            known = [*(each for each in self.index.names if each is not None), *self.frame.columns]
            shown = name_rows(np.ones(len(known), bool), known, limit=_MOST_AT_TIES) or "none"
            raise ValueError(f"{option}={name!r} is not among the columns and levels: {shown}.")

    def _names_to_examine(self) -> list[Any]:
        """Text, telling names, and numbers that start whole or repeat. An only column is values."""
        if self.frame.shape[1] < 2 or not self.n_rows:
            return []
        starts = self.frame.iloc[:_FIRST_ROWS, :_MOST_EXAMINED].to_numpy(object).T.tolist()
        pairs = zip(self.frame.columns.tolist(), self.frame.dtypes.tolist())
        return [
            name
            for (name, dtype), start in zip_longest(pairs, starts)
            if dtype.kind not in "fiub" or meaning_of(name) or start and _may_be_labels(start)
        ]

    @property
    def fields(self) -> list[Field]:
        return [*self.levels, *self.columns]

    @property
    def texts(self) -> list[Field]:
        """The free columns that can't be smoothed."""
        return [each for each in self.columns if not each.is_numeric]

    def other_columns(self) -> list[Field]:
        """Those that are looked at only where times repeat. Fractions can be ids, as depths are."""
        names = self.frame.columns[:_MOST_AT_TIES] if self.frame.shape[1] > 1 else []
        return [each for each in self._free_columns(names) if each not in self.columns]

    def leaves_values(self, keys: list[Field]) -> bool:
        """Whether a column is left to smooth, if these fields are not."""
        taken = self.told_names | {each.name for each in (*keys, *self.texts) if each.level is None}
        return self.values is not None or not taken or len(taken) < self.frame.shape[1]

    def in_order(self, fields: Iterable[Field]) -> list[Field]:
        """As they stand in the table."""

        def place(field: Field) -> int:
            if field.level is not None:
                return field.level - len(self._levels)
            return int(self.frame.columns.get_loc(field.name))

        return sorted(fields, key=place)

    def codes(self, fields: list[Field], within: Index | None = None) -> Index:
        """The same number for rows that agree in the fields, and in the codes `within`."""
        codes = group_codes(fields, self.n_rows)
        return codes if within is None else combine(within, codes) if fields else within

    def ask(self, guess: str) -> None:
        if guess not in self.guesses:
            self.guesses.append(guess)


def _as_list(given: Any) -> list[Any]:
    is_list = isinstance(given, list | tuple | range | pd.Index | np.ndarray)
    names = [] if given is False else list(given) if is_list else [given]
    for name in names:
        if name is True or not pd.api.types.is_hashable(name):
            raise TypeError(
                f"id, time and value must name columns, not be a {type(name).__name__}."
            )
    return names


def _may_be_labels(numbers: list[Any]) -> bool:
    is_whole = not pd.isna(numbers[0]) and float(numbers[0]).is_integer()
    return is_whole or 2 * len(set(numbers)) <= len(numbers)
