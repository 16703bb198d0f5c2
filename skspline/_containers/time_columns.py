"""Which fields of a table are its time: the one that heads it, and any finer parts."""

import re

import numpy as np
import pandas as pd

from .._time.parsing.times import Reading, Spelling, read_times
from .._time.wall_time import (
    EPOCH_YEAR,
    day_of_month,
    day_of_year,
    period_starts,
    times_of_day,
    wall,
    weekday,
)
from .fields import Field, Labels, Table, list_names, read_labels
from .ids import RowTimes, Verdict, break_ties, n_tied
from .part_roles import OF_A_YEAR, RANGES, holds_years, open_roles, part_values, role_of_text
from .time_parts import TimeParts

_FEWEST_TIMES = 6  # distinct numbers, for a field without a telling name to look like the time
_MOSTLY = 0.8  # of gaps or rows; the rest may be holes, or the turn of a week or fiscal year
_SEASON = re.compile(
    r"spring|summer|autumn|fall|winter|djf|mam|jja|son|wet|dry|frühling|sommer|herbst|printemps"
    r"|été|automne|hiver|primavera|verano|otoño|invierno|estate|autunno|inverno"
)


def read_time(table: Table, time: list[Field]) -> Labels:
    """Of fields that are the time, whatever they hold."""
    if len(time) > 1:
        parts = TimeParts.of(time)
        for guess in () if table.is_timeless else parts.guesses:
            table.ask(guess)
        return Labels(parts.read())
    (field,) = time
    if field.labels.are_dated:
        return field.labels
    if field.whole_numbers is not None and holds_years(field):
        return Labels(Reading(field.whole_numbers, Spelling("years")))
    if (values := part_values(field)) is not None and values.role == "clock":
        return Labels(Reading(pd.to_timedelta(values.numbers, unit="s")))
    try:
        return Labels(read_times(field.values, field.title))
    except (TypeError, ValueError) as error:
        return Labels(trouble=str(error))


# The head.


def find_head(table: Table) -> Field | None:
    """Dates in a column, a calendar in the index, or numbers under a name that says so."""
    in_index = _head_in_index(table)
    texts = [each for each in table.texts if each.labels.are_dated and not _is_mere_part(each)]
    dates = [each for each in texts if not holds_years(each)]  # "2003" may be a code
    named = [each for each in table.columns if each.names_time and each.is_numeric]
    dated = dates or texts or [e for e in named if e.labels.are_dated or holds_years(e)]
    if in_index and len(dates) != 1:
        is_mere_numbers = in_index.values.dtype.kind in "iuf" and not in_index.names_time
        if not (is_mere_numbers and dated):  # such as row labels, or ids from 2001
            return in_index
        table.guesses.clear()
    return _among_dated(table, dated) if dated else _plain_head(table, named)


def _is_mere_part(field: Field) -> bool:
    """Text such as "18:00" or "Q1". A duration may be the whole time."""
    return isinstance(field.first, str) and role_of_text(field) is not None


def _head_in_index(table: Table) -> Field | None:
    if table.levels and not table.has_levels:
        (index,) = table.levels
        index.labels = read_labels(table.index, "The index")
        return index if index.labels.are_dated else None
    dated = [each for each in table.levels if each.labels.are_dated or holds_years(each)]
    dated = [each for each in dated if not _is_mere_part(each)]
    # Ids such as 2001 may pass for years.
    dated = [e for e in dated if e.names_time or not (e.is_numeric or holds_years(e))] or dated
    dated = [each for each in dated if not each.names_id] or dated
    if len(dated) == 1 and len(table.levels) > 1 and dated[0].is_numeric:
        (head,), last = dated, table.levels[-1]
        if not head.names_time and head.name is not None and last is not head and last.is_numeric:
            table.ask(
                f"{head.title} was taken as the time, as its numbers look like it. Pass "
                f"time={list_names([head])} if so, with any other parts; or "
                f"time={list_names([last])} if they are ids."
            )
    if len(dated) < 2:
        return dated[0] if dated else None
    head = _finest(table, dated) or ([each for each in dated if each.names_time] or dated)[-1]
    if table.ids is None:
        rivals = [each for each in dated if each is not head]
        table.ask(
            f"{head.title} was taken as the time, and {rivals[0]} as an id. Pass "
            f"id={list_names(rivals)} if so, id=False if it is one series, or "
            f"time={list_names(rivals[:1])}."
        )
    return head


def _finest(table: Table, dated: list[Field]) -> Field | None:
    """The field of times of which the others are mere functions, as a month is of a day."""
    finest = max(dated, key=lambda each: (each.n_distinct, each.names_time))
    return finest if table.codes(dated).max() + 1 == finest.n_distinct else None


def _among_dated(table: Table, dated: list[Field]) -> Field:
    if finest := dated[0] if len(dated) == 1 else _finest(table, dated):
        return finest
    named = [each for each in dated if each.names_time]
    rivals = f"The columns {list_names(dated)} all hold times"
    if len(named) != 1:
        raise ValueError(f"{rivals}. Name the one that counts in time.")
    table.ask(f"{rivals}, and {named[0]} was taken. Name the one that counts in time.")
    return named[0]


def _plain_head(table: Table, named: list[Field]) -> Field | None:
    """Plain numbers: the last such level of a MultiIndex, or a field that is named so."""
    levels = [each for each in table.levels if each.values.dtype.kind in "iuf"]
    named_levels = [each for each in levels if each.names_time]
    if named_levels or not (table.has_levels and levels):
        named = named_levels[-1:] or [each for each in named if each.meaning != "year"]
        return named[0] if len(named) == 1 and named[0].labels.reading else None
    *rivals, head = levels
    is_odd = head is not table.levels[-1] or head.names_id or head.meaning in RANGES
    is_short = any(head.n_distinct < _FEWEST_TIMES <= each.n_distinct for each in rivals)
    if len(table.levels) > 1 and (is_odd or is_short):
        table.ask(
            f"{head.title} was taken as the time, and the other levels as ids. Say which is the "
            f"time, as in time={list_names([head])}; it may be several levels."
        )
    return head


def ask_about_time(table: Table, keys: list[Field], ids: list[Field]) -> None:
    """Where no time is plain: for numbers that, alone or with others, pick out each row."""
    fields = [
        each
        for each in table.fields
        if each.is_numeric and each not in keys and not each.names_id
        if each.level is None or each.name is not None or not each.values.is_unique  # row labels
    ]
    series = table.codes(ids)
    for field in sorted(filter(_may_be_time, fields), key=lambda each: not each.names_time):
        rows = RowTimes.of(field.labels, field)
        if keys:  # mere numbers were taken as the time, and only a calendar can rival them
            is_rival = field.labels.are_dated
        elif n_tied(combined := table.codes(ids, within=rows.codes)):
            verdicts = break_ties(table, rows, [field], ids)
            others = [e for e in verdicts if verdicts[e].is_id or field.labels.are_dated]
            left = table.codes(others, within=combined)
            is_key = n_tied(left) <= (1 - _MOSTLY) * table.n_rows
            is_rival = is_key or field.names_time or field.labels.are_dated and _is_sorted(field)
        else:  # rows in order and at equal gaps give the same numbers either way
            gaps = rows.gaps(np.argsort(series, kind="stable"), series)
            is_rival = field.labels.are_dated or not np.allclose(gaps, gaps[:1], rtol=1e-3)
        if is_rival:
            table.ask(
                f"{field.title} may be the time or a part of it, but was not taken so. Pass "
                f"time={list_names([field])}, with any other parts and any id; or time=False if "
                "the rows are equal steps."
            )
            return


def _is_sorted(field: Field) -> bool:
    return bool(field.values.is_monotonic_increasing or field.values.is_monotonic_decreasing)


def _may_be_time(field: Field) -> bool:
    """Numbers that are a calendar or fill a range, or that run one way under a telling name."""
    reading = field.labels.reading
    if reading is None or field.n_distinct < 2:
        return False
    if field.names_time and (_is_sorted(field) or field.whole_numbers is not None):
        return True
    if field.whole_numbers is None:
        return False
    gaps = np.diff(np.unique(field.whole_numbers))
    if reading.spelling.code is not None:
        return reading.spelling.code != "years" or bool(np.mean(gaps == gaps.min()) >= _MOSTLY)
    return field.n_distinct >= _FEWEST_TIMES and bool(np.mean(gaps == gaps.min()) >= _MOSTLY)


# Its finer parts.


def named_parts(table: Table, head: Field) -> list[Field]:
    """A month and a day, or the like, beside a year. Their names and values must agree."""
    parts: list[Field] = []
    while holds_years(head) and (wanted := open_roles(head, [each.meaning for each in parts])):
        found = [
            each
            for role in wanted
            for each in table.fields
            if each.meaning == role and role in (*OF_A_YEAR, "day")
            if (values := part_values(each)) and values.fits(role) and values.role in (None, role)
        ]
        if not found:
            break
        parts.append(found[0])
    return parts


def parts_among(table: Table, time: list[Field], verdicts: dict[Field, Verdict]) -> list[Field]:
    """Of the fields that break the ties of `time`, those that make it finer and so are no ids."""
    parts: list[Field] = []
    roles = [each.meaning for each in time[1:]]
    candidates = [each for each in verdicts if not each.names_id and part_values(each)]
    while len(parts) < len(candidates) and (wanted := open_roles(time[0], roles)):
        found = (
            (each, role)
            for role in wanted
            for each in candidates
            if each not in parts and _is_part(table, each, role, [*time, *parts])
        )
        field, role = next(found, (None, None))
        if field is None:
            break
        parts.append(field)
        roles.append(role)
    return parts


def _is_part(table: Table, field: Field, role: str, time: list[Field]) -> bool:
    values = part_values(field)
    if values is None or role == "clock":
        return values is not None and values.role == role
    if values.role not in (None, role) or not values.fits(role):
        return False
    if role in (field.meaning, field.letter):
        return True
    if values.role == role:  # Q1 to Q4 may be questions, and April and June people
        is_month = role == "month" and not re.search(r"\d", field.first) and field.n_distinct > 3
        is_full = values.fills(role) and (role == "month" or field.level is not None)
        return is_month or is_full or field.names_time or table.ids is not None
    # Grouping by the fields of one date gives all the levels its name, or none.
    last = time[-1]
    if last.level is None or field.level != last.level + 1 or field.name not in (None, last.name):
        return table.ids is not None and values.fills(role)
    if role in OF_A_YEAR:
        return values.fills(role)
    return values.fills(role) or field.name is not None or len(time) > 1


def ask_about_parts(table: Table, time: list[Field], ids: list[Field]) -> None:
    """For ids with the name or the values of a finer part of the time, or with very few rows."""
    unnamed = [each for each in ids if not each.names_id]
    if not unnamed:
        return
    wanted = open_roles(time[0], TimeParts.of(time).roles if len(time) > 1 else [])
    are_short = _FEWEST_TIMES * (table.codes(ids).max() + 1) > 2 * table.n_rows
    for field in unnamed:
        if may_be_part(field, wanted) or are_short and field.is_numeric:
            table.ask(
                f"{field.title} was taken as an id, but may be part of the time. Pass "
                f"time={list_names([*time, field])} for one series, or time={list_names(time)} "
                "for a series of each of its values."
            )


def ask_about_rivals(
    table: Table, time: list[Field], ids: list[Field], repeats: list[Field]
) -> None:
    """For a column of years that the dates don't explain, or a month that no tie calls for."""
    head, *parts = time
    for field in table.columns:
        is_other = field.names_time and field not in (*time, *repeats) and field.n_distinct > 1
        if is_other and holds_years(field) and not (head.names_time and field in ids):
            table.ask(
                f"{head.title} was taken as the time, and not {field}. Pass "
                f"time={list_names(time)} if so, or time={list_names([field])}."
            )
    varies = parts and parts[0].level is None and parts[0].is_numeric and parts[0].n_distinct > 1
    if varies and not n_tied(table.codes([head, *ids])):
        table.ask(
            f"{parts[0].title} was taken as part of the time, although no year repeats. Pass "
            f"time={list_names(time)} if so, or time={list_names([head])}."
        )


def may_be_part(field: Field, wanted: tuple[str, ...]) -> bool:
    """Whether a field has the name of a part of the time, or the values of a `wanted` one."""
    if field.meaning in (*RANGES, "weekday", "season", "time"):
        return True
    values = part_values(field)
    if values is None or values.role == "slot":
        labels = (str(each).strip().lower() for each in field.values.unique())
        return wanted == OF_A_YEAR and all(map(_SEASON.fullmatch, labels))
    numbers = np.unique(values.numbers)
    gaps = np.unique(np.diff(numbers))
    if len(gaps) == 1 and "hour" in wanted:  # slots of a day, or the hours that a shop is open
        is_open = values.fits("hour") and gaps[0] == 1 and numbers[0] > 1 and len(numbers) > 3
        if gaps[0] * len(numbers) in (24, 48, 96, 1440, 2400) or is_open:
            return True
    if len(gaps) == 1 and "minute" in wanted and gaps[0] * len(numbers) == 60:
        return True
    roles = [each for each in wanted if each in RANGES and each != "half"]
    return values.role in wanted or any(map(values.reaches_end, roles))


def repeats_the_time(field: Field, labels: Labels) -> bool:
    """Whether whole numbers are the year of the times, or the part of them that their name says."""
    times = None if labels.reading is None else labels.reading.times
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) or not field.is_numeric:
        return False
    numbers = field.whole_numbers
    is_named = field.meaning in (*RANGES, "year", "weekday")
    if numbers is None or not (is_named or abs(numbers[0] - times[0].year) < 1):
        return False
    local = wall(period_starts(times) if isinstance(times, pd.PeriodIndex) else times)
    year, month = np.divmod(local.astype("M8[M]").astype(np.intp) + 12 * EPOCH_YEAR, 12)
    if not is_named:
        return bool((numbers == year).all())
    minutes = times_of_day(local).astype("m8[m]").astype(np.intp)
    own = {
        "year": year,
        "half": month // 6,
        "quarter": month // 3,
        "month": month,
        "week": day_of_year(local) // 7 + 1,
        "day of year": day_of_year(local),
        "day": day_of_month(local),
        "weekday": weekday(local),
        "hour": minutes // 60,
        "minute": minutes % 60,
    }.get(field.meaning or "", np.zeros(1))
    if np.ptp(own) == 0 and field.n_distinct > 1:
        return False
    return bool(np.mean(np.abs(numbers - own) <= 1) >= _MOSTLY)  # counts start from 0 or from 1
