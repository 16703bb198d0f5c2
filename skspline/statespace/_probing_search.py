"""The maximum of a likelihood whose parameters may be on any scale, and far from their start.

A gradient method alone can't be trusted with it. Far below its value a log variance has no slope,
at zero neither has a root, and a raw variance of 1e12 has a slope of 1e-12. So each climb is
followed by probes, long and short, and only a point that none of them can better is a maximum.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._solver.optimize.optimiser import Optimum, Outcome, value_at
from .._typing import Array, Mask
from ._curvature import Curvature, Loss, find_steps, measure_curvature
from ._scaled_climb import Climber

_Path = Callable[[float], Array]  # from the present point, at 0

_NO_GAIN = 1e-6  # of log-likelihood, which is that of a move by 1/700 of a standard error
_ROUNDING = 1e-13  # of the log-likelihood itself
_MOST_CLIMBS = 30
_SCALE_LOSS = 0.1  # for each observation: about that of a unit step in a log variance
_USUAL_LOSS = 100.0  # for each observation: no more is due to a unit of y between 1e-40 and 1e40
_FIRST_LEAP = 2.0  # in a logarithm: a start that is nearer than this is left to the climb
_MOST_DOUBLINGS = 40
_N_HALVINGS = 12  # they place a log variance that has moved by 100 to within about 1
_LADDER = 4.0 ** -np.arange(6)  # from a scale to about a step of the curvature, or on to the edge
_AT_EDGE = 0.01  # of a step of the curvature: a peak nearer to the edge than this is on it


class Summit(NamedTuple):
    optimum: Optimum  # its value is minus the log-likelihood for each observation
    curvature: Curvature | None  # None unless it has converged


def _shifted(point: Array, direction: Array, length: float) -> Array:
    return point + length * direction


def _stretched(point: Array, direction: Array, length: float) -> Array:
    return point * np.exp(length * direction)


class ProbingSearch:
    """From one `start`. The parameters marked in `variances` are likely to be off by one factor."""

    def __init__(
        self, loss: Loss, n_observed: int, climber: Climber, start: Array, variances: Mask
    ) -> None:
        self._given_loss = loss
        self._n_observed = n_observed
        self._climber = climber
        self._known: dict[bytes, float] = {}
        self._point = start
        self._scales = np.where(start == 0, 1.0, np.abs(start))
        self._groups = np.unique([variances, np.ones_like(variances)], axis=0).astype(float)

    def _loss(self, point: Array) -> float:
        if not (np.isfinite(point).all() and self._climber.is_within_bounds(point)):
            return np.inf
        key = point.tobytes()
        if key not in self._known:
            self._known[key] = value_at(self._given_loss, point.copy())
        return self._known[key]

    def _allowed_loss(self, point: Array) -> float:
        return self._loss(point) if self._climber.allows(point, self._point) else np.inf

    def _objective(self, point: Array) -> float:
        return self._loss(self._climber.clip(point)) / self._n_observed

    @property
    def _value(self) -> float:
        return self._loss(self._point)

    @property
    def _least_gain(self) -> float:
        return max(_NO_GAIN, _ROUNDING * abs(self._value))

    def _lowest_on(self, path: _Path, first: float, least_gain: float) -> Array:
        """Go on in ever longer steps while the loss falls, and then close in on its lowest."""

        def loss_at(length: float) -> float:
            return self._allowed_loss(self._climber.clip(path(length)))

        short, best, long = 0.0, 0.0, first
        for _ in range(_MOST_DOUBLINGS):
            if not loss_at(long) < loss_at(best) - self._least_gain:
                break
            short, best, long = best, long, 2 * long
        if not loss_at(best) < self._value - least_gain:
            return self._point
        for _ in range(_N_HALVINGS):
            trial = (best + (long if long - best > best - short else short)) / 2
            if loss_at(trial) < loss_at(best):
                best, trial = trial, best
            short, long = (trial, long) if trial < best else (short, trial)
        return self._climber.clip(path(best))

    def _shift(self, move: Array) -> bool:
        """Follow `move`, or its opposite, as far as it gains. Return whether it did."""
        origin = self._point
        for direction in (move, -move):
            path = partial(_shifted, origin, direction)
            self._point = self._lowest_on(path, 1.0, self._least_gain)
            if self._point is not origin:
                return True
        return False

    def _leap(self, groups: Array, least_gain: float) -> None:
        """Add one number to a group of parameters, or multiply them by one, whichever is best."""
        ends = [
            self._lowest_on(partial(path, self._point, sign * group), _FIRST_LEAP, least_gain)
            for group in groups
            for path in (_shifted, _stretched)
            for sign in (1, -1)
        ]
        self._point = min(ends, key=self._loss)

    def _climb(self) -> Optimum:
        unit = max(1.0, abs(self._objective(self._point)) / _USUAL_LOSS)
        target = _SCALE_LOSS * unit * self._n_observed
        scales = find_steps(self._loss, self._point, target, self._scales)
        # A parameter that can't change the loss that much keeps a scale at which it matters at all.
        if (weak := np.isnan(scales)).any():
            scales[weak] = find_steps(self._loss, self._point, _SCALE_LOSS, self._scales)[weak]
        self._scales = np.where(np.isnan(scales), self._scales, scales)
        found = self._climber.climb(self._objective, self._point, self._scales, unit)
        is_usable = self._climber.is_constrained and found.value < np.inf
        if is_usable or self._loss(found.point) < self._value:
            self._point = found.point
        return found

    def _probe(self, curvature: Curvature) -> None:
        for move in (curvature.newton_step, *curvature.flat_axes):
            self._shift(move)
        for j, axis in enumerate(np.eye(len(self._point))):
            # On a plateau the step is the distance to its end, where the loss may dip.
            step = np.nan_to_num(curvature.steps[j])
            lengths = [step, step / 2]
            if not curvature.curved[j]:  # an edge may be nearer, or rounding pass for the slope
                lengths += [*(step * _LADDER), *(self._scales[j] * _LADDER)]
            if any(self._shift(length * axis) for length in lengths):
                self._leap(axis[None], self._least_gain)
        self._leap(self._groups, self._least_gain)

    def _is_at_edge(self, curvature: Curvature) -> bool:
        """Against parameters that `build` refuses, and that no bound or constraint keeps off."""
        steps = np.where(np.isnan(curvature.steps), np.abs(self._point), curvature.steps)
        moves = _AT_EDGE * np.diag(steps)[~curvature.curved]
        nearby = (self._climber.clip(self._point + move) for move in (*moves, *-moves))
        allowed = (point for point in nearby if self._climber.allows(point, self._point))
        return any(self._loss(point) == np.inf for point in allowed)

    def _ending(self, outcome: str, curvature: Curvature | None = None) -> Summit:
        value = self._objective(self._point)
        return Summit(Optimum(self._point, value, curvature is not None, outcome), curvature)

    def run(self) -> Summit:
        """Call it with NumPy's floating-point warnings off, as long probes overflow."""
        if self._value == np.inf:
            return self._ending(Outcome.BAD_START)
        self._leap(self._groups, least_gain=self._n_observed)
        is_constrained = self._climber.is_constrained
        for _ in range(_MOST_CLIMBS):
            before_climb = self._value
            climbed = self._climb()
            is_spent = climbed.message == Outcome.EXHAUSTED and self._climber.has_budget
            if is_spent or climbed.message == Outcome.STOPPED:
                return self._ending(climbed.message)
            summit = self._point
            guesses = self._scales / np.sqrt(2 * _SCALE_LOSS * self._n_observed)
            curvature = measure_curvature(self._allowed_loss, summit, guesses)
            self._probe(curvature)
            # No probe can follow a constraint, so there a second climb has to bear out the first.
            has_moved = is_constrained and abs(before_climb - self._value) > self._least_gain
            if has_moved or self._point is not summit:
                continue
            if self._is_at_edge(curvature):
                return self._ending(Outcome.AT_EDGE)
            if is_constrained and not climbed.converged:
                return self._ending(climbed.message)
            return self._ending(Outcome.FOUND, curvature)
        return self._ending(Outcome.AT_EDGE if self._is_at_edge(curvature) else Outcome.STALLED)
