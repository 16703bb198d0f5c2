"""The search of `maximize_likelihood`, among parameters of which we are told nothing.

They may be on any scale, and far from their start. Far below its value a log variance has no slope,
at zero neither has a root, and a raw variance of 1e12 has a slope of 1e-12. So each climb first
finds each parameter's scale, and only an end that no probe can better is a maximum.

A variance of 0 is often a local maximum with a higher one near it, and which of them a climb finds
can turn on the unit of y. So from there the search climbs once more, with that variance revived.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._diagnostics.statespace_warnings import lies_far_from_zero
from .._solver.optimize.optimiser import Optimum, SearchEnd, best_of, value_at
from .._typing import Array, Mask
from .._warnings import holding_warnings
from ._fit_tables import ParameterEstimate
from ._maximum import Curvature, Loss, Probes, find_step, find_steps, least_gain, measure_curvature
from ._model import StateSpaceModel
from ._scaled_climb import Climber

_Path = Callable[[float], Array]  # from the present point, at 0

_MOST_CLIMBS = 30
_SCALE_LOSS = 0.1  # for each observation: about that of a unit step in a log variance
_USUAL_LOSS = 100.0  # for each observation: no more is due to a unit of y between 1e-40 and 1e40
_FIRST_LEAP = 2.0  # in a logarithm: a start that is nearer than this is left to the climb
_MOST_DOUBLINGS = 40
_N_HALVINGS = 12  # they place a log variance that has moved by 100 to within about 1
_LADDER = np.outer(
    [1, -1], np.r_[0.5, 4.0 ** -np.arange(6)]
).ravel()  # shares of a length, either way
_AT_EDGE = 0.01  # of a step of the curvature: a peak nearer to the edge than this is on it
_REVIVED_LOSS = 2.0  # of log-likelihood: the far end of a variance's 95% confidence interval
_NUDGE = 1e-3  # as a share of a parameter, to see which matrices it moves
_ROUNDING = 1e-12  # as a share of a variance
_EXACT = 1e-14  # of a series' size: forecasts that err by less have only rounding errors
_LEAST_SIZE = 1e-100  # stands in for that of a series of zeros


class Summit(NamedTuple):
    optimum: Optimum  # its value is minus the log-likelihood for each observation
    curvature: Curvature | None  # None unless it has converged


def _shifted(point: Array, direction: Array, length: float) -> Array:
    return point + length * direction


def _stretched(point: Array, direction: Array, length: float) -> Array:
    return point * np.exp(length * direction)


class _Ascent:
    """From one `start`. The parameters marked in `variances` are likely to be off by one factor."""

    def __init__(
        self, loss: Loss, n_observed: int, climber: Climber, start: Array, variances: Mask
    ) -> None:
        self._given_loss = loss
        self._n_observed = n_observed
        self._climber = climber
        self._known: dict[bytes, float] = {}
        self._point = start
        self._variances = variances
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
        return least_gain(self._value)

    def _lowest_on(self, path: _Path, first: float, enough: float) -> Array:
        """Go on in ever longer steps while the loss falls, and then close in on its lowest."""

        def loss_at(length: float) -> float:
            return self._allowed_loss(self._climber.clip(path(length)))

        short, best, long = 0.0, 0.0, first
        for _ in range(_MOST_DOUBLINGS):
            if not loss_at(long) < loss_at(best) - self._least_gain:
                break
            short, best, long = best, long, 2 * long
        if not loss_at(best) < self._value - enough:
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

    def _leap(self, groups: Array, enough: float) -> None:
        """Add one number to a group of parameters, or multiply them by one, whichever is best."""
        ends = [
            self._lowest_on(partial(path, self._point, sign * group), _FIRST_LEAP, enough)
            for group in groups
            for path in (_shifted, _stretched)
            for sign in (1, -1)
        ]
        self._point = min(ends, key=self._loss)

    def _climb(self, climber: Climber) -> Optimum:
        unit = max(1.0, abs(self._objective(self._point)) / _USUAL_LOSS)
        target = _SCALE_LOSS * unit * self._n_observed
        scales = find_steps(self._loss, self._point, target, self._scales)
        # A parameter that can't change the loss that much keeps a scale at which it matters at all.
        if (weak := np.isnan(scales)).any():
            scales[weak] = find_steps(self._loss, self._point, _SCALE_LOSS, self._scales)[weak]
        self._scales = np.where(np.isnan(scales), self._scales, scales)
        found = climber.climb(self._objective, self._point, self._scales, unit)
        is_usable = self._climber.is_constrained and found.value < np.inf
        if is_usable or self._loss(found.point) < self._value:
            self._point = found.point
        return found

    def _probe(self, curvature: Curvature) -> None:
        for move in (curvature.newton_step, *curvature.flat_axes):
            self._shift(move)
        # On a plateau the step is the distance to its end, where the loss may dip. Or an edge may
        # be nearer, or rounding pass for the slope. So the ladder descends from step and scale.
        steps = np.nan_to_num(curvature.steps)
        lengths = np.column_stack([steps, self._scales])
        ladders = [
            np.empty(0) if is_curved else value + np.outer(own, _LADDER).ravel()
            for value, own, is_curved in zip(self._point, lengths, curvature.curved)
        ]
        probes = Probes(self._point, steps, ladders)
        higher = probes.highest(
            lambda at: self._allowed_loss(self._climber.clip(at)), self._least_gain
        )
        if higher is not None:
            move = higher - self._point
            self._shift(move)
            self._leap((move != 0)[None].astype(float), self._least_gain)
        self._leap(self._groups, self._least_gain)

    def _revival(self, axis: Array, guess: float) -> Array:
        """The move that takes a variance from its plateau or bound to where it is clearly felt."""

        def rise(sign: float, length: float) -> float:
            return self._allowed_loss(self._point + sign * length * axis) - self._value

        for sign in (1.0, -1.0):
            if not np.isnan(length := find_step(partial(rise, sign), guess, _REVIVED_LOSS)):
                return sign * length * axis
        return 0 * axis

    def _finds_rival(self, curvature: Curvature) -> bool:
        """Climb roughly with the vanished variances revived, and stay there if that is higher."""
        summit, to_beat = self._point, self._value - self._least_gain
        guesses = np.where(np.isnan(curvature.steps), self._scales, curvature.steps)
        vanished = np.flatnonzero(self._variances & ~curvature.curved)
        start = summit + sum(self._revival(np.eye(len(summit))[j], guesses[j]) for j in vanished)
        if (start != summit).any() and self._allowed_loss(start) < np.inf:
            self._point = start
            self._climb(self._climber.rough())
            if self._value < to_beat and self._climber.allows(self._point, summit):
                return True
        self._point = summit
        return False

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
            return self._ending(SearchEnd.BAD_START)
        self._leap(self._groups, enough=self._n_observed)
        is_constrained = self._climber.is_constrained
        for _ in range(_MOST_CLIMBS):
            before_climb = self._value
            climbed = self._climb(self._climber)
            is_spent = climbed.message == SearchEnd.EXHAUSTED and self._climber.has_budget
            if is_spent or climbed.message == SearchEnd.STOPPED:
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
                return self._ending(SearchEnd.AT_EDGE)
            if is_constrained and not climbed.converged:
                return self._ending(climbed.message)
            if not self._finds_rival(curvature):
                return self._ending(SearchEnd.FOUND, curvature)
        return self._ending(SearchEnd.AT_EDGE if self._is_at_edge(curvature) else SearchEnd.STALLED)


class OwnSearch:
    """Of y under `build`, which takes `size` parameters. `options` are for SciPy's `minimize`."""

    def __init__(
        self,
        build: Callable[[Array], StateSpaceModel],
        y: Array,
        size: int,
        options: dict[str, Any],
    ) -> None:
        self._build = build
        self._y = y
        self._n_observed = max(int(np.count_nonzero(~np.isnan(y))), 1)
        self._climber = Climber(size, options)

    @cached_property
    def _far_means(self) -> Array | None:
        """Each series' mean, if one is so large that the filter's rounding would show."""
        y = self._y.reshape(len(self._y), -1)
        return np.ma.masked_invalid(y).mean(axis=0).filled(0.0) if lies_far_from_zero(y) else None

    def centred_y(self, model: StateSpaceModel) -> Array:
        """Of shape (n, p), and less what diffuse levels take up, which leaves the likelihood."""
        y = self._y.reshape(len(self._y), -1)
        if self._far_means is None:
            return y
        matrices = model.matrices()
        design, transition, diffuse = (
            matrices[key] for key in ("design", "transition", "diffuse_cov")
        )
        stays = (transition == np.eye(len(diffuse))).all(axis=(0, 1))
        is_free = (np.diag(diffuse) > 0) & (np.count_nonzero(diffuse, axis=0) == 1)
        levels = design[0][:, stays & is_free & (design == design[0]).all(axis=(0, 1))]
        return y - levels @ np.linalg.lstsq(levels, self._far_means)[0]

    def _loss(self, point: Array) -> float:
        model = self._build(point)
        return -model.loglike(self.centred_y(model))

    def _variances(self, point: Array) -> Array:
        matrices = self._build(point.copy()).matrices()
        return np.append(*(np.einsum("tii->ti", matrices[key]) for key in ("obs_cov", "state_cov")))

    def _moves_a_variance(self, point: Array) -> Mask:
        """For each parameter, whether it sets a variance of the noise or of the shocks."""
        moves = np.zeros(len(point), bool)
        nudges = np.diag(_NUDGE * np.where(point == 0, 1.0, point))
        with suppress(ValueError, ArithmeticError):
            before = self._variances(point)
            for j, nudge in enumerate(nudges):
                moves[j] = self._differs(point + nudge, before, otherwise=point - nudge)
        return moves

    def _differs(self, point: Array, before: Array, otherwise: Array) -> bool:
        """From the variances at `point` or, if it is out of bounds or not valid, at `otherwise`."""
        for trial in filter(self._climber.is_within_bounds, (point, otherwise)):
            with suppress(ValueError, ArithmeticError):
                return not np.allclose(self._variances(trial), before, rtol=_ROUNDING, atol=0)
        return False

    def _search_from(self, start: Array) -> Summit:
        with suppress(np.linalg.LinAlgError):  # any other error at a start is the caller's
            self._build(start.copy()).loglike(self._y)
        variances = self._moves_a_variance(start)
        summit = _Ascent(self._loss, self._n_observed, self._climber, start, variances).run()
        if summit.optimum.converged and self._fits_exactly(summit.optimum):
            return Summit(summit.optimum._replace(converged=False, message=SearchEnd.AT_EDGE), None)
        return summit

    def _fits_exactly(self, found: Optimum) -> bool:
        """Then the likelihood grows without end, and only rounding has given it a peak."""
        y = self._y.reshape(len(self._y), -1)
        sizes = np.fmax.reduce(np.abs(y), axis=0, initial=_LEAST_SIZE)
        log_errors = np.log(_EXACT * sizes) @ np.count_nonzero(~np.isnan(y), axis=0)
        diffuse_cov = self._build(found.point.copy()).matrices()["diffuse_cov"]
        proper_share = 1 - np.count_nonzero(np.diag(diffuse_cov)) / self._n_observed
        if_exact = proper_share * log_errors / self._n_observed
        return bool(proper_share > 0 and found.value < if_exact)

    def maximum(self, starts: Array) -> Summit:
        """The best of the maxima from each start. What trial points warn of is dropped."""
        with np.errstate(all="ignore"), holding_warnings():
            summits = [self._search_from(self._climber.clip(start)) for start in starts]
        best = best_of([each.optimum for each in summits])
        return next(each for each in summits if each.optimum is best)

    def count_free(self, point: Array) -> int:
        return self._climber.count_free(point)

    def estimates(self, summit: Summit, names: list[str]) -> list[ParameterEstimate]:
        point = summit.optimum.point
        curvature = summit.curvature
        errors = np.full(len(point), np.nan) if curvature is None else curvature.std_errors
        with np.errstate(all="ignore"), holding_warnings():
            moves_a_variance = self._moves_a_variance(point)
        return [
            ParameterEstimate(
                name,
                value=float(point[j]),
                std_error=float(errors[j]),
                kind="untested" if moves_a_variance[j] else "free",
                lowest=float(self._climber.lower[j]),
                highest=float(self._climber.upper[j]),
            )
            for j, name in enumerate(names)
        ]
