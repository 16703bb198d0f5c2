"""The labels along an axis: what they say about time, and how two sets of them are matched."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from .._time.calendars.frequencies import per_year_of
from .._time.wall_time import DAY
from .._typing import Index
from .._warnings import InputWarning, warn
from .batches import Timing
from .fields import Labels, counts_from_zero, read_labels
from .tables import find_keys


def read_index(index: pd.Index | None, name: str) -> Labels:
    if index is None:
        return Labels()
    return find_keys(index).labels if index.nlevels > 1 else read_labels(index, name)


def unless_years_repeat(labels: Labels, what: str) -> Labels:
    """Years of which most stand twice or more are only part of the time, such as of months."""
    reading = labels.reading
    if reading is None or reading.spelling.code != "years" or labels.is_certain:
        return labels
    if 2 * len(np.unique(reading.times)) > len(reading.times):
        return labels
    return Labels(
        trouble=f"{what} has each year several times, so it is not the whole time. Add the month "
        "or the id to it, or name it in time to pool each year's rows."
    )


def warn_if_row_labels(index: pd.Index) -> None:
    """For a caller who takes a frequency from the index. Rows 1900 to 1999 pass for years."""
    if index.name is not None or index.dtype.kind not in "iu" or len(index) < 2:
        return
    stride = _common_gap(index.to_numpy())
    if not stride:  # other row labels with holes are warned of as such
        return
    reading = read_labels(index, "The index").reading
    code = None if reading is None else reading.spelling.code
    if code == "years" or code is not None and stride == 1:
        warn(
            InputWarning,
            f"The index, {index[0]} to {index[-1]}, was taken as {code} for lam='auto', but may be "
            "the row labels of a slice. If it is the time, name it, as with rename_axis('year'). "
            "If not, give lam, such as 1600 for quarters, or use reset_index(drop=True).",
        )


def warn_of_ignored(labels: Labels, what: str) -> None:
    """For labels that are not taken as the time, where that is probably not what was meant."""
    if labels.trouble is not None:
        warn(InputWarning, f"{labels.trouble} The rows were taken as equal steps, in their order.")
    elif labels.reading is not None and has_holes(np.asarray(labels.reading.times)):
        warn(
            InputWarning,
            f"{what}: these numbers have holes between them, but are no calendar, so they were "
            "taken as equal steps. If they are the time, pass time='index' or positions, or give "
            "step. If not, pass time=False.",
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
