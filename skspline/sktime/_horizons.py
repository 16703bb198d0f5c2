"""Which times a forecasting horizon stands for."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from sktime.forecasting.base import ForecastingHorizon

from .._time.axis import TimeAxis

_PROBED = 60  # steps of a guessed frequency that are checked against the calendar


class HorizonUnit(NamedTuple):
    """What a relative horizon counts on dates: a frequency, or else steps of the fitted calendar.

    sktime guesses a frequency from the last data that it saw, such as "D" from three weekdays, and
    writes it into each horizon. Those `guesses` are noted, to tell them from one that a user gave.
    """

    freq: str | None = None
    guesses: tuple[str, ...] = ()

    def to_state(self) -> dict[str, Any]:
        return self._asdict()

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "HorizonUnit":
        return cls(**state)

    def fitted_to(self, index: pd.Index, axis: TimeAxis) -> "HorizonUnit":
        if not isinstance(index, pd.DatetimeIndex):
            return HorizonUnit()
        if index.freq is not None:
            return self._replace(freq=index.freqstr if _is_named_in_full(index.freq) else None)
        guess = pd.DatetimeIndex(index, freq="infer").freqstr
        return self._replace(freq=guess if guess and _keeps_pace(guess, index, axis) else None)

    def noting(self, cutoff: pd.Index) -> "HorizonUnit":
        guess = cutoff.freqstr if isinstance(cutoff, pd.DatetimeIndex) else None
        if guess is None or guess in self.guesses:
            return self
        return self._replace(guesses=(*self.guesses, guess))

    def without_guess(self, fh: Any) -> Any:
        """A copy of a relative horizon, so that no guess is written into the user's own."""
        if not isinstance(fh, ForecastingHorizon) or not fh.is_relative:
            return fh
        if fh.freq is not None and fh.freq not in self.guesses:
            return fh
        return ForecastingHorizon(fh.to_pandas(), is_relative=True)

    def times(
        self,
        fh: ForecastingHorizon,
        cutoff: pd.Index,
        axis: TimeAxis,
        history: Callable[[], pd.Index],
    ) -> pd.Index:
        """`history` gives the times that were seen, which label the horizons in the sample."""
        if not fh.is_relative or not has_own_steps(axis):
            return fh.to_absolute_index(cutoff)
        fh = self.without_guess(fh)
        ahead = fh.to_pandas()
        counts = ahead.dtype.kind in "iu"
        if not isinstance(cutoff, pd.DatetimeIndex):
            if not counts:
                return fh.to_absolute_index(cutoff)
            return _count_steps(ahead.to_numpy(), cutoff, axis, history)
        freq = fh.freq or self._freq_from(cutoff, axis)
        if freq is None and counts:
            return _count_steps(ahead.to_numpy(), cutoff, axis, history)
        fh = ForecastingHorizon(ahead, is_relative=True, freq=freq)
        return fh.to_absolute_index(pd.DatetimeIndex(cutoff, freq=None))

    def _freq_from(self, cutoff: pd.DatetimeIndex, axis: TimeAxis) -> str | None:
        """None after a stray date, from which the frequency would leave the calendar."""
        if self.freq is None or not axis.gridded:
            return self.freq
        return None if axis.to_steps(cutoff).item() % 1 else self.freq


def has_own_steps(axis: TimeAxis) -> bool:
    """Periods and plain numbers are left to sktime, which adds the horizon to them."""
    return axis.kind in ("dates", "durations")


def _is_named_in_full(freq: pd.DateOffset) -> bool:
    """sktime passes a frequency on by its name, which leaves out holidays and opening hours."""
    try:
        return bool(to_offset(freq.freqstr) == freq)
    except ValueError:
        return False


def _keeps_pace(freq: str, index: pd.DatetimeIndex, axis: TimeAxis) -> bool:
    """Whether a frequency that the dates suggest goes on evenly on their calendar."""
    ahead = pd.date_range(index[-1], periods=_PROBED, freq=freq, unit="us")
    gaps = np.diff(axis.to_steps(ahead))
    return bool(np.allclose(gaps, gaps[0]))


def _count_steps(
    ahead: np.ndarray, cutoff: pd.Index, axis: TimeAxis, history: Callable[[], pd.Index]
) -> pd.Index:
    last = axis.to_steps(cutoff).item()
    steps = last + ahead
    if axis.gridded:  # from a stray time, the first step either way leads back to the grid
        steps = np.select([ahead > 0, ahead < 0], [np.floor(steps), np.ceil(steps)], last)
    times = axis.from_steps(steps)
    if ahead.min() > 0:
        return times
    # A date that a holiday moved keeps the label that it came with.
    seen = history().unique()
    rows = pd.Index(axis.steps_of_rows(seen, "The index")).get_indexer(steps)
    return times.where(rows < 0, seen[rows])
