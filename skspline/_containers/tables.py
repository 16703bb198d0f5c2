"""The one finder of the ids, the time and the values in a table.

What the user has told stands. The rest is found in this order: the field that heads the time; the
fields that break its ties; and which of those are finer parts of the time, and which are ids. Where
two ordinary readings remain, the labels carry a *guess*: a message with the argument for each.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._time.parsing.times import looks_like_time
from .fields import UNTOLD, Field, Labels, Table, Told, read_labels
from .ids import (
    RowTimes,
    Verdict,
    ask_if_id,
    break_ties,
    constant_columns,
    could_be_id,
    find_ids,
    n_tied,
)
from .part_roles import holds_years
from .time_columns import (
    ask_about_parts,
    ask_about_rivals,
    ask_about_time,
    find_head,
    named_parts,
    parts_among,
    read_time,
    repeats_the_time,
)

_FEWEST_DATED_COLUMNS = 6
_MOST_OTHER_COLUMNS = 0.4  # the share of a wide table's columns that may be no times
_SAMPLE = 100  # rows of a column of text, to see whether it is numbers with a few flags


class Keys(NamedTuple):
    """How a table is read."""

    ids: list[Field]
    time: list[Field]  # empty if the rows have none
    labels: Labels  # of the rows
    left_alone: list[Any]  # the names of the columns that are no values
    axis: int | None  # of the time, where the keys settle it
    is_told: bool = False  # whether any field was named

    def values_of(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.drop(columns=self.left_alone) if self.left_alone else table

    def indexed(self, table: pd.DataFrame) -> pd.DataFrame:
        """The values, with any ids and the time as their index."""
        if not self.time or all(each.level is not None for each in (*self.ids, *self.time)):
            return self.values_of(table)
        if self.labels.reading is None:
            raise ValueError(self.labels.trouble)
        time = self.time[0].values if len(self.time) == 1 else pd.Index(self.labels.reading.times)
        if self.ids:
            time = pd.MultiIndex.from_arrays([*(each.values for each in self.ids), time])
        return self.values_of(table).set_axis(time)

    def columns_of_keys(self) -> tuple[list[Any], list[Any]] | None:
        """The `id` and `time` that give this reading to more tables, if the keys are columns."""
        if not self.time or any(each.level is not None for each in (*self.ids, *self.time)):
            return None
        return [each.name for each in self.ids], [each.name for each in self.time]


def with_keys_as_index(table: pd.DataFrame, told: Told = UNTOLD) -> pd.DataFrame:
    """For the entries that take their series by the index."""
    keys = find_keys(table, told)
    if keys.left_alone:
        keys.labels.warn_of_guesses()
    return keys.indexed(table)


def find_keys(
    source: pd.Series | pd.DataFrame | pd.Index, told: Told = UNTOLD, expects_ids: bool = False
) -> Keys:
    """`expects_ids` is for `forecast_many`, whose table is a panel unless it shows otherwise."""
    table = Table(source, told)
    if not table.n_rows:
        return Keys([], [], Labels(), [], None)
    head = table.time[0] if table.time else find_head(table)
    keys = None if head is None else _with_time(table, head, expects_ids)
    if keys is None:
        table.guesses.clear()
        keys = _wide(table) or _without_time(table, expects_ids)
    if table.is_timeless:
        keys = keys._replace(time=[], labels=Labels(ids=keys.labels.ids))
    labels = keys.labels._replace(guesses=tuple(table.guesses))
    return keys._replace(labels=labels, is_told=table.is_told)


def _with_time(table: Table, head: Field, expects_ids: bool) -> Keys | None:
    """None if a column of numbers turns out to be only named like the time."""
    time = table.time or [head, *named_parts(table, head)]
    labels = read_time(table, time)._replace(is_certain=table.time is not None)
    if labels.are_dated and table.fields == [head] and head.level == 0 and table.index.is_unique:
        return _keys(table, table.ids or [], time, labels, [])  # there is nothing else to find

    rows = RowTimes.of(labels, head)
    repeats = [e for e in table.fields if e not in time and repeats_the_time(e, labels)]
    in_levels = table.has_levels and head.level is not None
    levels = [
        each
        for each in (table.levels if in_levels else [])
        if each not in time and each.n_distinct < table.n_rows
        if each not in repeats or len(time) == 1  # (year, date) is a panel, if an odd one
    ]
    verdicts = {each: Verdict.LIKELY_ID if each in repeats else Verdict.ID for each in levels}
    verdicts |= break_ties(table, rows, [*time, *repeats], [*levels, *(table.ids or [])])
    if table.time is None and (parts := parts_among(table, time, verdicts)):
        verdicts = {each: verdicts[each] for each in verdicts if each not in parts}
        time = [*time, *parts]
        labels = read_time(table, time)
        rows = RowTimes.of(labels, head)
    ids = table.ids
    if ids is None:
        verdicts = dict.fromkeys(repeats, Verdict.NO_ID) | verdicts
        ids = find_ids(table, rows, time, verdicts, expects_ids)

    if table.time is None:
        is_only_named = (
            head.is_numeric and not in_levels and (head.level is None or not labels.are_dated)
        )
        if is_only_named and not _bears_out(table, time, labels, rows, ids, expects_ids):
            return None
        if not labels.are_dated:
            labels = labels._replace(is_certain=is_only_named)
        if not labels.are_dated or head.values.dtype.kind in "iuf" and not head.names_time:
            ask_about_time(table, [*time, *repeats], ids)
        ask_about_rivals(table, time, ids, repeats)
        if table.ids is None:
            ask_about_parts(table, time, ids)
    return _keys(table, ids, time, labels, [*repeats, *constant_columns(table, ids)])


def _bears_out(
    table: Table,
    time: list[Field],
    labels: Labels,
    rows: RowTimes,
    ids: list[Field],
    expects_ids: bool,
) -> bool:
    """Whether numbers that are named like the time are it. A runner's "time" is not."""
    series = table.codes(ids)
    ties = n_tied(table.codes(ids, within=rows.codes))
    if labels.are_dated:  # years that repeat lack their month or their id, or are no time
        return len(time) > 1 or not holds_years(time[0]) or not ties or expects_ids
    gaps = rows.gaps(np.argsort(series, kind="stable"), series)
    runs_one_way = bool((gaps >= 0).all() or (gaps <= 0).all())
    is_orderly = runs_one_way or time[0].whole_numbers is not None
    is_shared = 2 * int(rows.codes.max()) < table.n_rows
    if expects_ids or table.is_told:
        return is_orderly or is_shared
    return (is_orderly or is_shared) and not ties and bool(ids or table.texts)


def _without_time(table: Table, expects_ids: bool) -> Keys:
    ids = table.ids or []
    if table.ids is None and (table.is_told or table.is_timeless):
        ids = find_ids(table, RowTimes(np.arange(table.n_rows), None), [], {}, expects_ids)
    elif table.ids is None:
        for field in table.fields:
            if field.names_id and could_be_id(field) and field.n_distinct > 1:
                ask_if_id(table, field, [], [])
    if not table.is_timeless:
        ask_about_time(table, [], ids)
        unread = [each for each in table.texts if each not in ids and each.n_distinct > 2]
        if ids and unread and n_tied(table.codes(ids)):
            table.ask(
                f"No time was found, not in {unread[0]} either, so each id's rows were taken as "
                "equal steps. Give a column of dates, or pass time=False."
            )
    if ids and not n_tied(table.codes(ids)):  # each row is a series
        return _keys(table, ids, [], Labels(), [])._replace(labels=Labels(), axis=1)
    is_flat = len(table.levels) == 1 and not table.has_levels and not ids
    return _keys(table, ids, [], table.levels[0].labels if is_flat else Labels(), [])


def _wide(table: Table) -> Keys | None:
    """A series in each row, if the values' names are a calendar and a few others are not."""
    names = table.frame.columns
    if table.values is not None:
        dated = names.isin(table.values)
    else:
        if len(names) < _FEWEST_DATED_COLUMNS or not looks_like_time(names[len(names) // 2]):
            return None
        is_text = names.dtype.kind == "O"
        dated = np.array([looks_like_time(each) for each in names]) if is_text else names.notna()
        dated &= ~names.isin(table.told_names)
        if dated.all() and not table.is_told or 1 - dated.mean() > _MOST_OTHER_COLUMNS:
            return None
    reading = read_labels(pd.Index(names[dated].tolist()), "The columns").reading
    if reading is None or not reading.is_calendar:
        return None
    return Keys(table.ids or [], [], Labels(), names[~dated].tolist(), axis=1)


def _keys(
    table: Table, ids: list[Field], time: list[Field], labels: Labels, described: list[Field]
) -> Keys:
    """`described` are fields of numbers that say something of the rows, and so are no series."""
    if table.values is not None:
        alone = set(table.frame.columns) - set(table.values)
    else:
        # Without a time or a word from the user, text may be a fault, and is refused later.
        texts = table.texts if time or table.is_told or table.is_timeless else []
        fields = [*ids, *time, *texts]
        fields += described if table.leaves_values([*fields, *described]) else []
        alone = {each.name for each in fields if each.level is None}
        for field in texts:
            if field not in (*ids, *time):
                _ask_about_flags(table, field)
    if ids and table.codes(ids).any():
        each_id = [each.values for each in ids]
        index = each_id[0] if len(ids) == 1 else pd.MultiIndex.from_arrays(each_id)
        labels = labels._replace(ids=index)
    left_alone = [name for name in table.frame.columns if name in alone] if alone else []
    is_down = table.is_told or alone and (time or labels.ids is not None)
    return Keys(ids, time, labels, left_alone, 0 if is_down else None)


def _ask_about_flags(table: Table, field: Field) -> None:
    if not isinstance(field.first, str) or field.names_id or field.labels.are_dated:
        return
    sample = field.values[:: table.n_rows // _SAMPLE + 1].dropna()
    if len(sample) and pd.notna(pd.to_numeric(np.asarray(sample), errors="coerce")).mean() > 0.5:
        table.ask(
            f"{field.title} holds mostly numbers, but also {field.first!r}, so it was left alone. "
            "To smooth it, remove such flags, as with pandas.to_numeric(errors='coerce'). "
            "Otherwise name the other columns in value."
        )
