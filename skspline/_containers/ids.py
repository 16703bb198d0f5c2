"""Which fields tell a table's series apart.

Where times repeat, a field is an id if it breaks the ties far more surely than values would by
chance. Where they don't, only a name or a gap in time can tell an id from a label on one series.
"""

from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array, Index, Mask
from .fields import Field, Labels, Table, combine, list_names
from .part_roles import RANGES, role_of_text

_FEWEST_ROWS = 3  # in a series, on average; with fewer, any column of counts would pass for ids
_SURE = 4.0  # standard deviations below the ties that chance would leave: 1 in 30,000
_LEAST_RELIEF = 0.1  # the share of tied pairs that a label must part; a rare flag parts fewer
_EVEN = 1.15  # the median gap over the short ones, on a grid; the longest month is 1.11 of February


class Verdict(Enum):
    ID = auto()
    LIKELY_ID = auto()  # it is taken as one, with a warning
    UNLIKELY_ID = auto()  # it is not, with a warning
    NO_ID = auto()

    @property
    def is_id(self) -> bool:
        return self in (Verdict.ID, Verdict.LIKELY_ID)


class RowTimes(NamedTuple):
    """When each row is: as a code that ties share, and as a number that measures the gaps."""

    codes: Index
    places: Array | None  # None where the times are unknown, and the rows' order is all there is

    @classmethod
    def of(cls, labels: Labels, head: Field) -> "RowTimes":
        if labels.reading is None:  # a row without a time is tied with none
            missing = head.values.isna()
            codes = np.where(missing, -1 - np.arange(len(missing)), head.codes)
            return cls(pd.factorize(codes)[0], None)
        times = labels.reading.times
        places = times if isinstance(times, np.ndarray) else times.asi8
        return cls(pd.factorize(places)[0], (places - places.min()).astype(float))

    def in_order(self, series: Index) -> Index:
        """The rows by series, and within each by time."""
        return np.lexsort([series] if self.places is None else [self.places, series])

    def gaps(self, order: Index, series: Index) -> Array:
        """From each row to the next of its series, in some `order` by series."""
        places = np.arange(float(len(order))) if self.places is None else self.places[order]
        return np.diff(places)[np.diff(series[order]) == 0]


def n_tied(codes: Index) -> int:
    """The rows that repeat an earlier one's code."""
    return len(codes) - int(codes.max()) - 1


def _n_pairs(codes: Index) -> float:
    counts = np.bincount(codes).astype(float)
    return float(counts @ (counts - 1) / 2)


def _names_part(field: Field) -> bool:
    return bool(field.meaning in RANGES or field.letter) and field.whole_numbers is not None


def could_be_id(field: Field) -> bool:
    """Mere numbers need more rows than a name, text, or a part of a time does."""
    if _names_part(field) or role_of_text(field):
        return True
    fewest = _FEWEST_ROWS if field.is_numeric and not field.names_id else 2
    return field.meaning != "value" and field.n_distinct * fewest <= len(field.values)


# Where times repeat.


def break_ties(
    table: Table, rows: RowTimes, keys: list[Field], ids: list[Field]
) -> dict[Field, Verdict]:
    """The fields that tell apart the rows of one time, beyond some `ids`. `keys` are not tried."""
    base = table.codes(ids, within=rows.codes)
    if not n_tied(base):
        return {}
    free = [each for each in (*table.fields, *table.other_columns()) if each not in (*keys, *ids)]
    candidates = sorted(
        filter(could_be_id, free), key=lambda e: (not e.is_numeric, _fill(e, base), e.names_id)
    )
    if candidates and not table.leaves_values([*keys, *candidates]):
        values = [each for each in candidates if each.is_numeric and not _names_part(each)]
        candidates.remove((values or candidates)[0])
    kept = _needed(table, candidates, base)
    verdicts = {}
    for field in list(kept):
        others = table.codes([each for each in kept if each is not field], within=base)
        verdicts[field] = _judge_by_ties(field, others, rows)
        if not verdicts[field].is_id and not role_of_text(field):
            kept.remove(field)
    # Rows are never pooled without a word while a column of labels could tell them apart.
    if n_pairs := _n_pairs(left := table.codes(kept, within=base)):
        for field in free:
            is_blank = not field.is_numeric and field not in kept and field.values.hasnans
            if is_blank and not n_tied(
                combine(left, Field(field.values.to_series().ffill()).codes)
            ):
                table.ask(
                    f"{field.title} seems to name each series on its first row only, and rows of "
                    "one time were pooled. Fill it, as with ffill(), or pass id=False."
                )
            is_row_label = field.level is not None and field.name is None and not table.has_levels
            is_label = field.whole_numbers is not None or 2 * field.n_distinct <= table.n_rows
            is_untried = is_label and not (is_row_label or field in verdicts)
            is_spare = (
                is_untried
                and field.meaning != "value"
                and table.leaves_values([*keys, *kept, field])
            )
            if is_spare and 2 * _n_pairs(combine(left, field.codes)) <= n_pairs:
                return verdicts | {field: Verdict.UNLIKELY_ID}
    return verdicts


def _fill(field: Field, base: Index) -> float:
    """The share of all pairs of a time and a value that occur: 1 for the ids of a full panel."""
    return (combine(base, field.codes).max() + 1) / ((base.max() + 1) * field.n_distinct)


def _needed(table: Table, ranked: list[Field], base: Index) -> list[Field]:
    """Drop each field in turn, the least like an id first, unless that leaves more rows tied."""
    with_later = [base]
    for field in reversed(ranked):
        with_later.append(combine(with_later[-1], field.codes))
    fewest = n_tied(with_later.pop())
    kept: list[Field] = []
    for field in ranked:
        if n_tied(table.codes(kept, within=with_later.pop())) > fewest:
            kept.append(field)
    return kept


def _judge_by_ties(field: Field, others: Index, rows: RowTimes) -> Verdict:
    """`others` has the codes of the time together with the other ids."""
    n_rows = len(others)
    parted = combine(others, field.codes)
    # If its values fell at random, this share of the tied pairs would stay tied.
    share = _n_pairs(field.codes) / (n_rows * (n_rows - 1) / 2)
    expected = share * _n_pairs(others)
    is_sure = expected - _n_pairs(parted) >= _SURE * np.sqrt(expected * (1 - share))
    frees_all = n_tied(parted) == 0
    were_most = n_tied(others) >= n_rows / _FEWEST_ROWS
    if _n_pairs(parted) > (1 - _LEAST_RELIEF) * _n_pairs(others):
        return Verdict.NO_ID
    if not field.is_numeric:
        is_plain = is_sure or field.names_id or frees_all and were_most
        return Verdict.ID if is_plain else Verdict.LIKELY_ID
    n_changes = np.count_nonzero(np.diff(field.codes[rows.in_order(np.zeros(n_rows, np.intp))]))
    is_lasting = _FEWEST_ROWS * n_changes <= n_rows
    if is_sure or field.names_id and (were_most or is_lasting or field.meaning == "key"):
        return Verdict.ID
    is_likely = frees_all and (is_lasting or were_most and _fill(field, others) >= 0.5)
    return Verdict.LIKELY_ID if is_likely else Verdict.UNLIKELY_ID


# Where they don't.


class _SeriesSoFar:
    """The rows by the ids found so far, and within each in the order of time."""

    def __init__(self, codes: Index, rows: RowTimes) -> None:
        self.codes, self.rows = codes, rows
        self.count = int(codes.max()) + 1

    @cached_property
    def order(self) -> Index:
        return self.rows.in_order(self.codes)

    @cached_property
    def gaps(self) -> Array:
        return self.rows.gaps(self.order, self.codes)

    @cached_property
    def keep_a_grid(self) -> bool:
        short, usual = np.quantile(self.gaps, [0.1, 0.5])
        return self.rows.places is not None and bool(usual <= _EVEN * short)

    def changes(self, field: Field) -> Mask:
        """At which of the `gaps`."""
        return (np.diff(field.codes[self.order]) != 0)[np.diff(self.codes[self.order]) == 0]


def find_ids(
    table: Table,
    rows: RowTimes,
    time: list[Field],
    verdicts: dict[Field, Verdict],
    expects_ids: bool,
) -> list[Field]:
    """Those that ties call for, by their `verdicts`, and then any that part the series in time."""
    ids = [each for each in verdicts if verdicts[each].is_id]
    labels = [each for each in table.fields if each not in (*time, *verdicts) and _is_label(each)]
    series = _SeriesSoFar(table.codes(ids), rows)
    waiting = sorted(labels, key=lambda each: not each.names_id)
    while waiting:
        field = waiting.pop(0)
        if table.leaves_values([*time, *ids, field]):
            verdicts[field] = _judge_without_ties(field, series, expects_ids)
            if verdicts[field].is_id:  # which may make an id of one that was judged before
                ids.append(field)
                series = _SeriesSoFar(table.codes(ids), rows)
                waiting = [each for each in labels if each not in ids]
    ids = table.in_order(ids)
    for field, verdict in verdicts.items():
        if verdict in (Verdict.LIKELY_ID, Verdict.UNLIKELY_ID):
            ask_if_id(table, field, ids, time)
    return ids


def ask_if_id(table: Table, field: Field, ids: list[Field], time: list[Field]) -> None:
    rest = [each for each in ids if each is not field]
    taken = "was taken to tell series apart" if field in ids else "may tell series apart"
    as_part = f" If it is part of the time, pass time={list_names([*time, field])}."
    table.ask(
        f"{field.title} {taken}. Pass id={list_names([*rest, field])} if it does, or "
        f"id={list_names(rest) if rest else False} if it does not."
        + (as_part if time and field.whole_numbers is not None else "")
    )


def _is_label(field: Field) -> bool:
    """Whether it may name series, and is no time itself."""
    if field.is_numeric:
        is_row_label = field.level is not None and field.name is None
        return not is_row_label and could_be_id(field)
    is_time = field.labels.are_dated or role_of_text(field) or field.meaning
    return could_be_id(field) and (field.names_id or not is_time)


def _judge_without_ties(field: Field, series: _SeriesSoFar, expects_ids: bool) -> Verdict:
    """`expects_ids` says that the caller is there for panels, which settles a doubt about text."""
    is_text = not field.is_numeric
    n_pieces = field.n_distinct
    if series.count > 1:
        n_pieces = int(combine(series.codes, field.codes).max()) + 1
    if n_pieces == series.count:  # as a store's region, or the one store that is left in a table
        return Verdict.ID if n_pieces == 1 and expects_ids and is_text else Verdict.NO_ID
    if n_pieces * _FEWEST_ROWS > len(series.codes):
        return Verdict.NO_ID
    # Beside other ids, even a "country" may just describe each series as it changes.
    is_named = field.meaning == "key" or field.names_id and series.count == 1
    if field.meaning == "key" or is_named and is_text:
        return Verdict.ID
    if field.values.hasnans:  # a flag
        return Verdict.NO_ID

    changes = series.changes(field)
    is_fraction = field.values.dtype.kind == "f" and field.whole_numbers is None
    if np.count_nonzero(changes) + series.count == n_pieces:  # each has one stretch of time
        if is_named:
            return Verdict.ID
        long_gap = np.quantile(series.gaps[~changes], 0.95, method="higher")  # such as a weekend
        if series.gaps[changes].max() > _EVEN * long_gap:
            return Verdict.LIKELY_ID
        if is_fraction or not is_text and set(field.values.unique()) <= {0, 1}:
            return Verdict.NO_ID  # a price or a policy rate, or a dummy
    elif not field.names_id:
        if series.keep_a_grid or not _takes_turns(field, series):
            return Verdict.NO_ID  # such as the weather, or counts
    elif series.keep_a_grid and not is_text:
        return Verdict.NO_ID
    is_expected = is_named or expects_ids and is_text and series.count == 1
    return Verdict.LIKELY_ID if is_expected else Verdict.UNLIKELY_ID


def _takes_turns(field: Field, series: _SeriesSoFar) -> bool:
    """Whether text has as many rows of each value, or each number's own rows keep a grid."""
    if field.is_numeric:
        return _SeriesSoFar(combine(series.codes, field.codes), series.rows).keep_a_grid
    counts = np.bincount(field.codes)
    return bool(2 * counts.min() >= counts.mean())


def constant_columns(table: Table, ids: list[Field]) -> list[Field]:
    """Whole numbers that describe each series, as the number of a store's region does."""
    numbers = [e for e in table.columns if e.is_numeric and e not in ids and e.meaning != "value"]
    numbers = [e for e in numbers if (ids or e.names_id) and e.whole_numbers is not None]
    series = table.codes(ids)
    return [
        each
        for each in numbers
        if each.n_distinct > 1 or each.meaning == "key"  # a column of zeros may well be a series
        if combine(series, each.codes).max() == series.max()
    ]
