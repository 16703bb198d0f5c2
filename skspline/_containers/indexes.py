"""What a pandas index says about time: a calendar, plain numbers, a panel's ids, or nothing.

Indexes that plainly move one step a row, so that a smoother needs no search for a calendar.
"""

import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from .._time.calendars.frequencies import per_year_of
from .._time.parsing.codes import decode, names_years
from .._time.parsing.times import TIME_INDEXES, Reading, looks_like_time, read_times
from .._time.wall_time import DAY
from .._typing import Index
from .._warnings import InputWarning, warn
from .batches import Timing

# What may follow a level of years: its names, the code that the two make, and its usual size.
_PARTS_OF_A_YEAR = (
    (re.compile(r"q|qtr|quarter", re.IGNORECASE), "YYYYQ", 4),
    (re.compile(r"m|mo|mon|month", re.IGNORECASE), "YYYYMM", 12),
    (re.compile(r"w|wk|week", re.IGNORECASE), "YYYYWW", 52),
    (re.compile(r"doy|day_?of_?year", re.IGNORECASE), "YYYYDDD", 365),
)
_PLACES = {"YYYYQ": 10, "YYYYMM": 100, "YYYYWW": 100, "YYYYDDD": 1000}


class Labels(NamedTuple):
    reading: Reading | None = None  # None where they are no times, or just count from 0
    ids: pd.Index | None = None  # of each row's series, in a long panel
    trouble: str | None = None  # why labels that look like times can't be read

    @property
    def are_dated(self) -> bool:
        return self.trouble is not None or self.reading is not None and self.reading.is_calendar


def names_part_of_year(name: Any) -> bool:
    return any(names.fullmatch(str(name).strip()) for names, _, _ in _PARTS_OF_A_YEAR)


def unless_years_repeat(labels: Labels, what: str) -> Labels:
    """Years of which most stand twice or more are only part of the time, such as of months."""
    reading = labels.reading
    if reading is None or reading.spelling.code != "years":
        return labels
    if 2 * len(np.unique(reading.times)) > len(reading.times):
        return labels
    return Labels(
        trouble=f"{what} has each year several times, so it is not the whole time. Add the month "
        "or the id to it, or pass it as positions to pool each year's rows."
    )


def counts_from_zero(index: pd.Index) -> bool:
    if isinstance(index, pd.RangeIndex):
        return index.start == 0 and index.step == 1
    return index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index)))


def read_index(index: pd.Index | None, name: str) -> Labels:
    if index is None or not len(index):
        return Labels()
    if isinstance(index, TIME_INDEXES):
        return Labels(read_times(index, name))
    if isinstance(index, pd.MultiIndex):
        return _read_levels(index, name)
    if counts_from_zero(index):
        return Labels()
    samples = index[0], index[len(index) // 2]
    if not any(map(looks_like_time, samples)):
        return Labels()
    try:
        return Labels(read_times(index, name))
    except (TypeError, ValueError) as error:
        return Labels() if _are_numbers(samples) else Labels(trouble=str(error))


def _are_numbers(labels: tuple[Any, ...]) -> bool:
    try:
        np.array(labels, dtype=float)
    except (TypeError, ValueError):
        return False
    return True


def _read_levels(index: pd.MultiIndex, name: str) -> Labels:
    """The time is the last level with a calendar, or else the last level, if that has numbers."""
    levels = [index.get_level_values(number) for number in range(index.nlevels)]
    if len(levels) > 1 and names_part_of_year(levels[0].name) and names_years(levels[1].name):
        levels[:2] = levels[1], levels[0]
    meanings = [read_index(level, name) for level in levels]
    dated = [number for number, meaning in enumerate(meanings) if meaning.are_dated]
    if len(dated) > 1:  # ids such as 2001 may pass for years
        dated = [
            n for n in dated if levels[n].dtype.kind not in "iu" or names_years(levels[n].name)
        ] or dated
    first = dated[-1] if dated else len(levels) - 1
    time, n_levels = meanings[first], 1
    if not dated and levels[first].dtype.kind not in "iuf":
        return Labels()
    if time.reading is not None and time.reading.spelling.code == "years":
        time, n_levels = _with_parts_of_year(time, levels[first:], name)

    others = [*levels[:first], *levels[first + n_levels :]]
    if not others:
        return time
    ids = others[0] if len(others) == 1 else pd.MultiIndex.from_arrays(others)
    return time if ids.nunique(dropna=False) == 1 else time._replace(ids=ids)


def _with_parts_of_year(years: Labels, levels: list[pd.Index], name: str) -> tuple[Labels, int]:
    """The time that a level of years makes with the next one or two, and how many levels it took.

    That is what grouping by year and month leaves.
    """
    if len(levels) == 1:
        return years, 1
    year, part = levels[0].to_numpy(float), levels[1]
    if part.dtype.kind not in "iuf":
        joined = read_index(pd.Index([f"{a:.0f} {b}" for a, b in zip(year, part)]), name)
        return (joined, 2) if joined.reading is not None else (years, 1)
    # Grouping by attributes of one date gives all the levels its name.
    unnamed = part.name is None or part.name == levels[0].name
    for names, code, size in _PARTS_OF_A_YEAR:
        complete = part.min() == 1 and size <= part.max() <= size + (size > 12)
        if not (complete if unnamed else names.fullmatch(str(part.name))):
            continue
        numbers = year * _PLACES[code] + part.to_numpy(float)
        has_days = len(levels) > 2 and str(levels[2].name).lower() in (
            "day",
            str(part.name).lower(),
        )
        if code == "YYYYMM" and has_days and levels[2].dtype.kind in "iuf":
            return Labels(
                Reading(decode(100 * numbers + levels[2].to_numpy(), "YYYYMMDD", name))
            ), 3
        dates = decode(numbers, code, name)
        periods = {"YYYYQ": "Q", "YYYYMM": "M", "YYYYWW": "W"}.get(code)
        return Labels(Reading(dates if periods is None else dates.to_period(periods))), 2
    return years, 1


def warn_of_ignored(labels: Labels, what: str) -> None:
    """For labels that are not taken as the time, where that is probably not what was meant."""
    if labels.trouble is not None:
        warn(InputWarning, f"{labels.trouble} The rows were taken as equal steps, in their order.")
    elif labels.reading is not None and has_holes(np.asarray(labels.reading.times)):
        warn(
            InputWarning,
            f"{what}: these numbers have holes between them, but are no calendar, so they were "
            "taken as equal steps. If they are the time, pass them as positions, or give step.",
        )


def has_holes(numbers: np.ndarray) -> bool:
    """Whether numbers run one way, in steps of which some are much longer than others."""
    gaps = np.diff(numbers)
    if len(gaps) < 2 or not ((gaps > 0).all() or (gaps < 0).all()):
        return False
    gaps = np.abs(gaps)
    # A slow change of spacing, as along a spectrum, is no hole.
    return bool((np.maximum(gaps[1:] / gaps[:-1], gaps[:-1] / gaps[1:]) > 1.45).any())


def match_labels(own: pd.Index, wanted: pd.Index, name: str) -> Index | slice | None:
    """Where `own` has each of the `wanted` labels; None if it lacks some.

    A default index carries no labels, so it is matched by position.
    """
    if own.equals(wanted):
        return slice(None)
    if counts_from_zero(own):
        if (
            len(own) == len(wanted)
            and wanted.dtype.kind in "iu"
            and wanted.sort_values().equals(own)
        ):
            warn(
                InputWarning,
                f"The labels of {name} are 0, 1, 2, ..., and those of the data are the same in "
                f"another order. They were matched by position: use reindex to match by label, or "
                "pass an array.",
            )
        return slice(None)
    if not own.is_unique or own.nlevels != wanted.nlevels:
        return None
    places = own.get_indexer(wanted)
    if (places < 0).any():
        places = _match_times(own, wanted, name)
    return None if (places < 0).any() else places


def _match_times(own: pd.Index, wanted: pd.Index, name: str) -> Index:
    """The same times in two spellings, such as text and dates."""
    mine, theirs = read_index(own, name), read_index(wanted, name)
    if mine.reading and theirs.reading and mine.ids is None and theirs.ids is None:
        have, want = pd.Index(mine.reading.times), pd.Index(theirs.reading.times)
        if isinstance(have, pd.PeriodIndex) and isinstance(want, pd.DatetimeIndex):
            want = want.tz_localize(None).to_period(have.freq)
        elif isinstance(have, pd.DatetimeIndex) and isinstance(want, pd.PeriodIndex):
            have = have.tz_localize(None).to_period(want.freq)
        if have.is_unique and have.dtype.kind == want.dtype.kind:
            return have.get_indexer(want)
    return np.full(len(wanted), -1)


_FEWEST_ROWS = 4
_PERIODS = (offsets.YearEnd, offsets.QuarterEnd, offsets.MonthEnd, offsets.Week)
_PLAIN_OFFSETS = (
    *_PERIODS,
    offsets.YearBegin,
    offsets.QuarterBegin,
    offsets.MonthBegin,
    offsets.Day,
    offsets.BusinessDay,
)
_COUNTING = Timing()


@lru_cache
def _timing_of(frequency: Any) -> Timing:
    return Timing(per_year=per_year_of(frequency), has_labels=True)


def _common_gap(numbers: np.ndarray) -> int:
    """0 unless the numbers rise evenly."""
    gaps = numbers[1:] - numbers[:-1]
    gap = int(gaps[0])
    return gap if gap > 0 and not np.count_nonzero(gaps - gap) else 0


def _even_months(dates: np.ndarray) -> Timing | None:
    """If all the dates start a month, or all end one."""
    for starts in (dates, dates + DAY):
        months = starts.astype("M8[M]")
        if months[0] == starts[0]:
            gap = _common_gap(months.view(np.int64))
            is_exact = gap and not np.count_nonzero(months.astype(dates.dtype) != starts)
            return Timing(per_year=12 / gap, has_labels=True) if is_exact else None
    return None


def regular_timing(index: Any) -> Timing | None:
    """What `Timing.of` would find, but for the axis. None where it takes a closer look."""
    kind = type(index)
    if kind is pd.RangeIndex:
        return _COUNTING if index.start == 0 and index.step == 1 else None
    if kind not in (pd.DatetimeIndex, pd.PeriodIndex) or len(index) < _FEWEST_ROWS:
        return None
    frequency = index.freq
    if kind is pd.PeriodIndex:
        is_plain = type(frequency) in _PERIODS and frequency.n == 1
        return _timing_of(frequency) if is_plain and _common_gap(index.asi8) == 1 else None
    if frequency is None:
        return _even_months(index.values) if index.tz is None else None
    return _timing_of(frequency) if type(frequency) in _PLAIN_OFFSETS and frequency.n > 0 else None
