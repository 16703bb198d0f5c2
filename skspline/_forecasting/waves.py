"""Seasons of any length as sums of sines and cosines, of which there are never too many.

A sharp peak that recurs belongs to the season too, so it is told from an outlier here.
"""

from typing import Any, NamedTuple

import numpy as np

from .._time.axis import TimeAxis
from .._typing import Array, Mask

_OUTLYING = 7.0  # times the median size of the errors: nearly five standard deviations
_LEEWAY = 1.0  # steps by which a peak may miss its date
_RECURRING = 0.5  # of the outliers' sum of squares
MAX_WAVES = 40
_LONGEST_SHORT = 12  # steps in a period whose peaks are too frequent to pass for outliers
_LEADING = 10  # harmonics of each period that are kept whatever the data show
# A harmonic's power over the median power. That of white noise is exponential, and so exceeds k
# medians with probability 2**-k.
_STRONG = 3.0
_BINS_A_STEP = 8  # into which a fractional period is folded
_DIGITS = 10  # frequencies that agree to this many decimals are one
_FASTEST = 0.5  # cycles a step; its sine is zero at every step


class Waves(NamedTuple):
    """Harmonic `orders[i]` of the period `periods[owners[i]]`. It can be hashed."""

    periods: tuple[float, ...] = ()
    owners: tuple[int, ...] = ()
    orders: tuple[int, ...] = ()

    @classmethod
    def of(cls, periods: tuple[float, ...], phases: Array, y: Array) -> "Waves":
        """All harmonics of ascending periods or, if they are too many, the first and the strong."""
        taken = np.empty(0)
        owners: list[int] = []
        orders: list[int] = []
        for owner, period in enumerate(periods):
            every = np.arange(1, int(period * _FASTEST) + 1)
            frequencies = np.round(every / period, _DIGITS)
            new = every[~np.isin(frequencies, taken)] if owner else every
            taken = np.append(taken, frequencies)
            owners += [owner] * len(new)
            orders += new.tolist()
        waves = cls(periods, tuple(owners), tuple(orders))
        return waves if len(orders) <= MAX_WAVES else waves.strongest(phases, y)

    def strongest(self, phases: Array, y: Array) -> "Waves":
        """By the periodogram of the differences, in which a trend leaves little trace."""
        owners = np.array(self.owners)
        orders = np.array(self.orders)
        changes = np.diff(y) - np.diff(y).mean()
        power = np.empty(len(orders))
        for owner, period in enumerate(self.periods):
            n_bins = int(period) if period % 1 == 0 else _BINS_A_STEP * int(period)
            bins = np.rint(phases[1:] % period / period * n_bins).astype(np.intp) % n_bins
            spectrum = np.abs(np.fft.rfft(np.bincount(bins, changes, n_bins))) ** 2
            power[owners == owner] = spectrum[orders[owners == owner]]
        leading = orders <= _LEADING
        ranked = np.lexsort((np.where(leading, orders, -power), ~leading))
        worthy = leading | (power > _STRONG * np.median(power))
        kept = np.sort(ranked[worthy[ranked]][:MAX_WAVES])
        return Waves(self.periods, tuple(owners[kept].tolist()), tuple(orders[kept].tolist()))

    def long_and_whole(self) -> tuple[float, ...]:
        """The periods in which a peak of one step is rare, and yet the harmonics can draw it."""
        if self.cycle * _FASTEST > MAX_WAVES:
            return ()
        return tuple(each for each in self.periods if each > _LONGEST_SHORT)

    @property
    def cycle(self) -> float:
        """The longest period, or 1."""
        return max(self.periods, default=1.0)

    @property
    def frequencies(self) -> Array:
        return np.array([k / self.periods[i] for i, k in zip(self.owners, self.orders)])

    def for_each_coefficient(self, values: Array) -> Array:
        """Values (..., wave) repeated for the cosines and then the sines."""
        return np.concatenate([values, values[..., self.frequencies < _FASTEST]], axis=-1)

    def at(self, phases: Array) -> Array:
        """The cosines and then the sines, of shape (time, coefficient)."""
        frequencies = self.frequencies
        angles = 2 * np.pi * (phases[:, None] * frequencies % 1)
        has_sine = frequencies < _FASTEST
        # Alone, a cosine must be smaller to count as much as the others do.
        cosines = np.cos(angles) * np.where(has_sine, 1.0, np.sqrt(0.5))
        return np.hstack([cosines, np.sin(angles[:, has_sine])])


class Peak(NamedTuple):
    """The largest that recurs."""

    period: float
    phase: float  # in the middle of those at which it was seen

    @classmethod
    def among(cls, phases: Array, errors: Array, periods: tuple[float, ...]) -> "Peak | None":
        """None unless a model's outliers mostly have another of their sign one period away."""
        sizes = np.abs(errors)
        outlying = sizes > _OUTLYING * np.median(sizes)
        phases, errors = phases[outlying], errors[outlying]
        for period in periods:
            recurs = np.zeros(len(phases), bool)
            for alike in (errors > 0, errors < 0):
                own = phases[alike]
                recurs[alike] = _has_near(own, own - period) | _has_near(own, own + period)
            if np.sum(errors[recurs] ** 2) > _RECURRING * np.sum(errors**2):
                largest = np.argmax(recurs * np.abs(errors))
                offsets = _wrapped(phases - phases[largest], period)
                near = offsets[(np.abs(offsets) < _LEEWAY) & (errors * errors[largest] > 0)]
                return cls(period, float(phases[largest] + (near.min() + near.max()) / 2))
        return None

    def align(self, phases: Array) -> Array:
        """Whole steps from the peak, so that in a fractional period one step takes all of it."""
        return self.phase + np.rint(_wrapped(phases - self.phase, self.period))


def _wrapped(offsets: Array, period: float) -> Array:
    """Within half a period of zero."""
    return (offsets + period / 2) % period - period / 2


def _has_near(phases: Array, targets: Array) -> Mask:
    phases = np.sort(phases)
    first = np.searchsorted(phases, targets - _LEEWAY, "left")
    return np.searchsorted(phases, targets + _LEEWAY, "right") > first


class SeasonClock(NamedTuple):
    """Counts steps from `origin` as the seasons do: by the local clock, and with the holidays."""

    origin: float
    local_axis: TimeAxis | None = None
    peak: Peak | None = None  # to which the steps are aligned

    @classmethod
    def of(cls, periods: tuple[float, ...], origin: float, axis: TimeAxis) -> "SeasonClock":
        slips = any(each % 1 == 0 and axis.follows_clock_changes(int(each)) for each in periods)
        return cls(origin, axis if slips else None)

    def phases(self, steps: Array) -> Array:
        if self.local_axis is None:
            phases = steps - self.origin
            return phases if self.peak is None else self.peak.align(phases)
        shifts = self.local_axis.clock_shifts(np.append(self.origin, steps))
        return steps - self.origin + (shifts[1:] - shifts[0])

    def to_state(self) -> dict[str, Any]:
        peak = None if self.peak is None else self.peak._asdict()
        return {"origin": self.origin, "is_local": self.local_axis is not None, "peak": peak}

    @classmethod
    def from_state(cls, state: dict[str, Any], axis: TimeAxis) -> "SeasonClock":
        peak = None if state["peak"] is None else Peak(**state["peak"])
        return cls(state["origin"], axis if state["is_local"] else None, peak)
