"""What a model with known matrices infers from a series: states, forecasts and draws."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._input.checks import check_choice, check_integer, check_values, random_generator
from .._input.grid_rows import GridRows
from .._limits import MAX_HORIZON
from .._memory import check_memory
from .._solver.kalman.augmented import Augmented, filter_and_collapse
from .._solver.kalman.filter_kernel import Belief, System
from .._solver.kalman.recursions import (
    Filtered,
    Smoothed,
    balance,
    propagate,
    run_filter,
    square_root,
)
from .._solver.kalman.stretches import (
    filter_in_stretches,
    smooth_in_stretches,
    smoothed_means,
    stretch_length,
)
from .._typing import Array
from ._results import (
    FilterResult,
    Moments,
    SmootherResult,
    apply,
    clip_variances,
    filter_result,
    join_stretches,
    noise_regressions,
    predict_observations,
    sandwich,
)
from ._rows import at_rows, read_rows, result_at_rows

_METHODS = ("exact", "augmented")
_MAX_RECORDED = 10**9  # numbers in one result
# Stacks of state covariances that are held at once: by a trace, by that and the smoother, and by
# the augmented smoother.
_FILTER_STACKS = 4
_SMOOTHER_STACKS = 6
_AUGMENTED_STACKS = 20
_COPIES_OF_DRAWS = 5


class Draws(NamedTuple):
    """Each of shape (n_draws, n, size)."""

    states: Array
    noise: Array
    shocks: Array


def _check_size(size: int) -> None:
    if size > _MAX_RECORDED:
        raise ValueError(f"The result would hold {size:,} numbers; the limit is {_MAX_RECORDED:,}.")


def varying_lengths(stacks: dict[str, Array]) -> dict[str, int]:
    """The number of times of each matrix that varies over time."""
    return {name: len(stack) for name, stack in stacks.items() if len(stack) > 1}


class Inference:
    """The work behind the methods of `StateSpaceModel`, which describe its arguments."""

    def __init__(
        self,
        stacks: dict[str, Array],
        system: System,
        start: Belief,
        name_states: Callable[[list[int]], str],
    ) -> None:
        self._stacks = stacks
        self._selection = stacks["selection"]
        self._state_cov = stacks["state_cov"]
        self._system = system
        self._start = start
        self._n_states = len(start.P)
        self._name_states = name_states

    def _read(self, y: Any, step: Any = None, *, recorded: int, extra: int = 0) -> GridRows:
        """y as (n, p, 1) on its grid, for a result with `recorded` numbers a state and time.

        A forecast adds `extra` times.
        """
        y, places = read_rows(y, step, lambda: self._stacks)
        p, m = self._system.Z.shape[1:]
        if y.shape[1:] != (p,) and not (y.ndim == 1 and p == 1):
            raise ValueError(f"y has shape {y.shape}, but the design calls for (n, {p}).")
        check_values(y, "y")
        if m == 0:
            raise ValueError("The model has no state. Add a component to the noise.")
        for name, length in varying_lengths(self._stacks).items():
            if length != len(y) + extra:
                raise ValueError(
                    f"{name} has shape ({length}, ...) over time, but y has {len(y)} times"
                    + (f" and the forecast {extra} more." if extra else ".")
                )
        _check_size((len(y) + extra) * m * recorded)
        return GridRows(y.reshape(len(y), p, 1), places)

    def _filter(self, y: Array, method: str, tracing: bool = True) -> Filtered:
        if check_choice(method, "method", _METHODS) == "exact":
            filtered = run_filter(self._system, self._start, y, tracing)
        else:
            filtered = filter_and_collapse(self._system, self._start, y)
        if filtered.rank:
            states = np.flatnonzero(filtered.last.A.any(axis=1)).tolist()
            where = f" in {self._name_states(states)}" if states else ""
            raise ValueError(
                f"The data never pin down the initial state: {filtered.rank} direction(s) stay "
                f"diffuse{where}. Give more observations, drop collinear regressors or "
                "components, or give those states an initial_cov."
            )
        return filtered

    def loglike(self, y: Any, step: Any) -> float:
        """The diffuse log-likelihood, in memory that does not grow with y."""
        y = self._read(y, step, recorded=0).values
        return float(self._filter(y, "exact", tracing=False).loglike)

    def filter(self, y: Any, method: str, step: Any) -> FilterResult:
        """Run the exact initial Kalman filter, or the "augmented" one, which gives the same."""
        y, places = self._read(y, step, recorded=self._n_states)
        self._check_room(y, method, exact_stacks=2, augmented_stacks=2 * _FILTER_STACKS)
        if method == "augmented" or len(y) <= stretch_length(self._system):
            result = filter_result(self._system, self._filter(y, method), y[..., 0])
            return result_at_rows(result, places)
        whole = self._filter(y, method, tracing=False)
        start, _ = balance(self._system, self._start, len(y))
        stretches = (
            (first, filter_result(system, part, y[first : first + len(part.trace.v), :, 0]))
            for first, system, part in filter_in_stretches(self._system, start, y)
        )
        return result_at_rows(join_stretches(stretches, len(y), whole), places)

    def smooth(self, y: Any, method: str, step: Any) -> SmootherResult:
        """Estimate states and disturbances from all the data."""
        y, places = self._read(y, step, recorded=self._n_states)
        self._check_room(y, method, exact_stacks=1, augmented_stacks=_AUGMENTED_STACKS)
        if method == "augmented":
            filtered = self._filter(y, method)
            smoothed = Augmented.run(self._system, self._start, y).smooth(self._system)
            return result_at_rows(self._smoother_result(y, filtered, smoothed), places)
        whole = self._filter(y, method, tracing=False)
        self._check_diffuse_stretch(whole)
        parts = smooth_in_stretches(self._system, self._start, y, n_diffuse=whole.n_diffuse)
        stretches = ((first, self._smoother_result(y, whole, part, first)) for first, part in parts)
        return result_at_rows(join_stretches(stretches, len(y), whole), places)

    def _check_room(self, y: Array, method: str, exact_stacks: int, augmented_stacks: int) -> None:
        """For work that holds so many stacks of state covariances, and two of y's."""
        n, p, _ = y.shape
        _check_size(n * p * p)
        stacks = exact_stacks
        remedy = "Use fewer times or states."
        if check_choice(method, "method", _METHODS) == "augmented":
            stacks = augmented_stacks
            remedy = 'Use method="exact", which needs little more than its result.'
        size = n * (stacks * self._n_states**2 + 2 * p * p)
        check_memory(size, f"The covariances of {n:,} times", remedy)

    def _check_diffuse_stretch(self, filtered: Filtered) -> None:
        """The smoother holds all the diffuse times at once."""
        check_memory(
            _SMOOTHER_STACKS * filtered.n_diffuse * self._n_states**2,
            f"Smoothing the {filtered.n_diffuse:,} times until the initial state is known",
            "Give the states that are seen late an initial_cov.",
        )

    def _smoother_result(
        self, y: Array, filtered: Filtered, smoothed: Smoothed, first: int = 0
    ) -> SmootherResult:
        """For the times of `smoothed`, which start at `first`."""
        stop = first + len(smoothed.mean)
        y = y[first:stop]
        system = self._system.between(first, stop)
        state_cov, selection = (
            each if len(each) == 1 else each[first:stop]
            for each in (self._state_cov, self._selection)
        )
        signal = apply(system.Z, smoothed.mean)
        signal_cov = sandwich(system.Z, smoothed.cov)

        # Observed noise is y less the signal. The rest is known through its correlation with that.
        noise = y - signal
        noise_cov = signal_cov.copy()
        holes, slopes = noise_regressions(system.H, np.isnan(y[..., 0]))
        unconditional = np.broadcast_to(system.H, noise_cov.shape)[holes]
        noise[holes] = slopes @ np.nan_to_num(noise[holes])
        noise_cov[holes] = unconditional + slopes @ (noise_cov[holes] - unconditional) @ slopes.mT

        # The shocks have mean Q R' r and covariance Q - Q R' N R Q, in the book's symbols.
        gain = state_cov @ selection.mT
        return SmootherResult(
            state=smoothed.mean[..., 0],
            state_cov=smoothed.cov,
            signal=signal[..., 0],
            signal_cov=signal_cov,
            obs_disturbance=noise[..., 0],
            obs_disturbance_cov=clip_variances(noise_cov),
            state_disturbance=apply(gain, smoothed.r)[..., 0],
            state_disturbance_cov=clip_variances(state_cov - sandwich(gain, smoothed.N)),
            loglike=float(filtered.loglike),
            n_diffuse=filtered.n_diffuse,
        )

    def estimate_initial_state(self, y: Any, step: Any) -> Moments:
        """Rosenberg's estimate of the initial state's mean, taking its diffuse part as unknown."""
        y = self._read(y, step, recorded=self._n_states).values
        self._filter(y, "exact", tracing=False)  # refuses a start that y leaves open
        check_memory(
            _FILTER_STACKS * len(y) * self._n_states**2,
            f"Rosenberg's estimate from {len(y):,} times",
            "Use the earliest times alone.",
        )
        estimate = Augmented.run(self._system, self._start, y).initial_state()
        return Moments(estimate.a[:, 0], estimate.P)

    def forecast(self, y: Any, steps: int, method: str, step: Any) -> Moments:
        """Mean (steps, p) and covariance of the observations after y's latest time.

        Time-varying matrices must cover those times too.
        """
        steps = check_integer(steps, "steps", 1, MAX_HORIZON)
        recorded = 0 if method == "exact" else self._n_states
        y = self._read(y, step, recorded=recorded, extra=steps).values
        _check_size(steps * y.shape[1] ** 2)
        if method == "exact":  # which needs only the last state
            last = self._filter(y, method, tracing=False).last
            missing = np.broadcast_to(np.nan, (steps, *y.shape[1:]))
            ahead = filter_in_stretches(self._system.between(len(y), None), last, missing)
            means, covs = zip(*(predict_observations(system, part) for _, system, part in ahead))
            return Moments(np.concatenate(means), np.concatenate(covs))
        padded = np.pad(y, [(0, steps), (0, 0), (0, 0)], constant_values=np.nan)
        self._check_room(padded, method, exact_stacks=0, augmented_stacks=2 * _FILTER_STACKS)
        mean, cov = predict_observations(self._system, self._filter(padded, method))
        return Moments(mean[-steps:].copy(), cov[-steps:].copy())

    def draw(self, y: Any, n_draws: int, random_state: Any, step: Any) -> Draws:
        """Draws given y, by mean correction (5.5)."""
        n_draws = check_integer(n_draws, "n_draws", 1, _MAX_RECORDED)
        y, places = self._read(y, step, recorded=max(n_draws, self._n_states))
        self._check_diffuse_stretch(self._filter(y, "exact", tracing=False))
        check_memory(
            _COPIES_OF_DRAWS * len(y) * (self._n_states + y.shape[1]) * n_draws,
            f"{n_draws:,} draws",
            "Make fewer at a time.",
        )
        random = random_generator(random_state)
        system = self._system
        start = self._start

        def normal(cov: Array, *n_times: int) -> Array:
            return square_root(cov) @ random.standard_normal((*n_times, cov.shape[-1], n_draws))

        # Draw from the model, whatever y is.
        noise = normal(system.H, len(y))
        shocks = normal(self._state_cov, len(y))
        first = start.a + normal(start.P)
        states = propagate(system.T, first, np.ascontiguousarray(self._selection @ shocks))

        # Move each draw by the smoothed effect of the gap between y and its own observations.
        gaps = y - system.Z @ states - noise
        centred = start._replace(a=np.zeros_like(first))
        correction, r = smoothed_means(system, centred, gaps)
        noise_correction = gaps - system.Z @ correction
        holes, slopes = noise_regressions(system.H, np.isnan(y[..., 0]))
        noise_correction[holes] = slopes @ np.nan_to_num(noise_correction[holes])
        shock_correction = self._state_cov @ self._selection.mT @ r
        return Draws(
            states=np.moveaxis(at_rows(states + correction, places), -1, 0),
            noise=np.moveaxis(at_rows(noise + noise_correction, places), -1, 0),
            shocks=np.moveaxis(at_rows(shocks + shock_correction, places), -1, 0),
        )
