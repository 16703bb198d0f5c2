"""The scales on which the models see y, and the pooling of their answers into one distribution.

Models on different Box-Cox scales can be compared through the Jacobians, and averaged once their
answers are all logarithms.
"""

from typing import NamedTuple, cast

import numpy as np
from scipy.special import boxcox

from .._regressors.box_cox import BoxCox
from .._regressors.predictive import Predictive, Total
from .._typing import Array

_POWERS = (0.0, 0.5, 1.0)
_MOST_ZEROS = 0.1  # as a share; with more, the series is intermittent and is left as it is
_SHIFT = 0.5  # of the mean: added to a series that has a few zeros
_FLOOR = 0.1  # of the smallest value: where a model that passes zero counts as being
_LARGEST_LOG = 100.0
_WIDEST_LOG = 4.0  # a standard deviation
_INTERVAL_POWER = 0.5


def is_intermittent(y: Array) -> bool:
    return bool(np.mean(y == 0) > _MOST_ZEROS)


class Scales(NamedTuple):
    """Each power applies to (y + shift) / unit, so that nothing depends on the unit of y.

    Answers are pooled as logarithms or, in a `linear` fit, whose only power is 1, as they are.
    """

    powers: tuple[float, ...]
    unit: float
    shift: float
    floor: float
    linear: bool
    never_negative: bool

    @classmethod
    def of(cls, y: Array, power: float | None) -> "Scales":
        """With a `power`, or else all those that suit y."""
        lowest = float(y.min())
        if power is not None and power != 1:
            BoxCox(power).forward(y)  # for its errors
        if power == 1 or lowest < 0 or not y.any() or (power is None and is_intermittent(y)):
            return cls((1.0,), float(np.abs(y).mean()) or 1.0, 0.0, 0.0, True, lowest >= 0)
        shift = 0.0 if lowest > 0 else _SHIFT * float(y.mean())
        unit = float(np.exp(np.log(y + shift).mean()))
        powers = _POWERS if power is None else (power,)
        return cls(powers, unit, shift, _FLOOR * (lowest + shift) / unit, False, True)

    @property
    def interval_power(self) -> float:
        return self.powers[0] if len(self.powers) == 1 else _INTERVAL_POWER

    def covers(self, y: Array) -> bool:
        """Whether these scales can take further values."""
        if self.never_negative and y.min() < 0:
            return False
        return self.linear or bool(y.min() + self.shift > 0)

    def versions(self, y: Array) -> Array:
        """Of shape (power, row)."""
        relative = (y + self.shift) / self.unit
        return relative[None] if self.linear else boxcox(relative, np.array(self.powers)[:, None])

    def log_jacobians(self, y: Array) -> Array:
        """What makes the versions' likelihoods comparable."""
        of_unit = -len(y) * np.log(self.unit)
        if self.linear:
            return np.array([of_unit])
        return of_unit + (np.array(self.powers) - 1) * np.log((y + self.shift) / self.unit).sum()

    def for_pooling(self, means: Array, power: float) -> Array:
        if self.linear:
            return means
        if power == 0:
            return np.clip(means, -_LARGEST_LOG, _LARGEST_LOG)
        return np.log(np.maximum(1 + power * means, self.floor**power)) / power

    def to_data(self, pooled: Array) -> Array:
        values = self.unit * (pooled if self.linear else np.exp(pooled)) - self.shift
        return np.maximum(values, 0) if self.never_negative else values

    def spread(self, centre: Array, within: Array, between: Array) -> Array:
        """The variance on the scale of the intervals, by the delta method.

        `within` (power, time) holds each power's part in the models' own variance, and `between`
        the variance of the pooled values about their `centre`.
        """
        if self.linear:
            return within[0] + between
        target = self.interval_power
        total = between * np.exp(2 * target * centre)
        for power, variance in zip(self.powers, within):
            squared = np.exp(2 * power * centre)  # the square of the value to this power
            if power > target:
                # A root is infinitely steep at zero, so its slope is taken half a deviation up.
                total += variance * (squared + variance / 4) ** (target / power - 1)
            else:
                # The way back from a logarithm is convex, so the same is done for its upper tail.
                up = np.minimum(np.sqrt(variance), _WIDEST_LOG) / 2
                total += variance * np.exp(2 * (target - power) * (centre + up))
        return total


class Votes(NamedTuple):
    """The answers of some models on the scale of one power."""

    weights: Array
    means: Array  # (model, time)
    variance: Array | None  # (time,): the models' own, summed by their weights


class PooledAnswer(NamedTuple):
    """The mean and the variance of the models' answers, by the law of total variance."""

    centre: Array  # on the scale of pooling
    spread: Array | None  # on the scale of the intervals

    @classmethod
    def of(cls, votes: list[Votes], scales: Scales) -> "PooledAnswer":
        """From the votes for each power."""
        values = [scales.for_pooling(each.means, p) for each, p in zip(votes, scales.powers)]
        # Counted from one model's answer, so that if all agree, no rounding moves it.
        base = next(each[0] for each in values if len(each))
        centre = base + sum(each.weights @ (own - base) for each, own in zip(votes, values))
        if votes[0].variance is None:
            return cls(centre, None)
        between = np.sum(
            [each.weights @ (own - centre) ** 2 for each, own in zip(votes, values)], 0
        )
        within = np.array([each.variance for each in votes])
        return cls(centre, scales.spread(centre, within, between))


class HeavyTailed(Predictive):
    """Its few degrees of freedom make the variance clearly more than the squared scale."""

    @classmethod
    def of(cls, centre: Array, spread: Array, dof: float, scales: Scales) -> "HeavyTailed":
        if not scales.never_negative:
            return cls(scales.unit * centre, scales.unit**2 * spread, dof)
        transform = BoxCox(scales.interval_power, scales.unit, scales.shift)
        return cls(transform.apply(scales.to_data(centre)), spread, dof, transform)

    def moments(self) -> tuple[Array, Array]:
        variance = self.spread / (1 - 2 / self.degrees_of_freedom)
        return Predictive(self.location, variance, transform=self.transform).moments()

    def total(self, coverage: float) -> Total:
        """At power 1 only the total is cut at zero: cut steps would inflate sporadic demand."""
        box_cox = cast(BoxCox | None, self.transform)
        if box_cox is not None and box_cox.power != 1:
            return super().total(coverage)
        unit = 1.0 if box_cox is None else box_cox.unit
        mean, variance = self.point().sum(keepdims=True), unit**2 * self.spread.sum()
        dof = self.degrees_of_freedom
        (limits,) = Predictive(mean, np.array([variance]), dof).interval(coverage)
        limits = limits if box_cox is None else np.maximum(limits, 0)
        return Total(mean[0], np.sqrt(variance * dof / (dof - 2)), *limits)
