"""What a model with known matrices infers from a series: states, forecasts and draws.

The rows of y are put on the model's steps, with NaN at the holes, and the results back at the rows.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._checks import check_choice, check_integer, check_values, random_generator, to_float
from .._containers.grid_rows import GridRows, as_series_table, read_grid_rows
from .._diagnostics.statespace_warnings import check_collinearity
from .._limits import MAX_HORIZON, check_memory
from .._solver.kalman.diffuse_start import StartEffect
from .._solver.kalman.filter_kernel import STAY_AUGMENTED, Belief, System
from .._solver.kalman.recursions import (
    Filtered,
    collapsed,
    filter_in_stretches,
    propagate,
    run_filter,
    square_root,
    stretch_length,
)
from .._solver.kalman.smoothing import Smoothed, smooth_in_stretches, smoothed_means
from .._typing import Array, Index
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

_Result = TypeVar("_Result", FilterResult, SmootherResult)

WITH_TIME_AXIS = ("design", "obs_cov", "transition", "selection", "state_cov")
_WITH_NEXT_STEP = ("predicted_state", "predicted_cov")
_METHODS = ("exact", "augmented")  # two names of the one filter, which is both
_MAX_RECORDED = 10**9  # numbers in one result
_STRETCH_STACKS = 16  # of state covariances, that the filter and the smoother hold for one stretch
_COPIES_OF_DRAWS = 5


def read_rows(y: Any, step: Any, matrices: Callable[[], dict[str, Array]]) -> GridRows:
    """The model's `matrices` are asked for only if y may have times."""
    if step is None and isinstance(y, np.ndarray | list | tuple):
        return GridRows(to_float(y, "y"))
    stacks = matrices()
    by_row = tuple(name for name in WITH_TIME_AXIS if len(stacks[name]) > 1)
    return read_grid_rows(y, step, stacks["design"].shape[1], by_row)


def row_labels(y: Any) -> pd.Index | None:
    """The index, the date column or the coordinate of one series, if it has any."""
    table = None if isinstance(y, np.ndarray | list | tuple) else as_series_table(y, 1)
    return None if table is None else table.index


def at_rows(on_grid: Array, places: Index | None) -> Array:
    return on_grid if places is None else on_grid[places]


def _result_at_rows(result: _Result, places: Index | None) -> _Result:
    """Predictions keep their last row, which is for the step after the latest time."""
    if places is None:
        return result
    with_next = np.append(places, -1)
    arrays: dict[str, Any] = {
        name: each[with_next if name in _WITH_NEXT_STEP else places]
        for name, each in vars(result).items()
        if isinstance(each, np.ndarray)
    }
    return replace(result, n_diffuse=int(np.count_nonzero(places < result.n_diffuse)), **arrays)


class Draws(NamedTuple):
    """Each of shape (n_draws, n, size)."""

    states: Array
    noise: Array
    shocks: Array


def _check_size(size: int) -> None:
    if size > _MAX_RECORDED:
        raise ValueError(f"The result would hold {size:,} numbers; the limit is {_MAX_RECORDED:,}.")


def _join_predictions(stretches: Iterable[tuple[int, System, Filtered]]) -> Moments:
    means, covs = zip(*(predict_observations(system, part) for _, system, part in stretches))
    return Moments(np.concatenate(means), np.concatenate(covs))


def _with_one_shock(system: System, start: Belief) -> Belief:
    """The same diffuse start, with a shock's variance added in each direction that has shocks.

    Given the start, noiseless data can reveal every shock. That inverts the model, which explodes
    if it is like a moving average that is not invertible. A start that stays unsure prevents it.
    """
    if system.H.shape[1] == 1 and system.H.all():
        return start
    shocks = np.einsum("tii->ti", system.V).max(axis=0)[:, None]
    squares = start.A**2
    shares = np.divide(shocks, squares, np.full_like(squares, np.inf), where=squares > 0)
    return start._replace(P=start.P + start.A * shares.min(axis=0, initial=np.inf) @ start.A.T)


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
        self._given_start = start
        self._start = _with_one_shock(system, start)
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

    def _filter(self, y: Array) -> Filtered:
        """Without a trace. It refuses a start that y leaves open, and warns of one nearly so."""
        filtered = run_filter(self._system, self._start, y, tracing=False)
        equations = filtered.equations
        if n_unknown := equations.n_unknown:
            A, U, variances, sizes = (each[None] for each in (filtered.last.A, *equations[:3]))
            effect = StartEffect.of(None, A, U, variances, sizes, equations.gains)
            states = np.flatnonzero(effect.diffuse).tolist()
            where = f" in {self._name_states(states)}" if states else ""
            raise ValueError(
                f"The data never pin down the initial state: {n_unknown} direction(s) stay "
                f"diffuse{where}. Give more observations, drop collinear regressors or "
                "components, or give those states an initial_cov."
            )
        if len(equations.variances) > 1:
            check_collinearity(filtered, self._name_states)
        return filtered

    def loglike(self, y: Any, step: Any) -> float:
        """The diffuse log-likelihood, in memory that does not grow with y."""
        y = self._read(y, step, recorded=0).values
        return float(self._filter(y).loglike)

    def filter(self, y: Any, method: str, step: Any) -> FilterResult:
        """Estimate the states from the data up to each time."""
        check_choice(method, "method", _METHODS)
        y, places = self._read(y, step, recorded=self._n_states)
        self._check_room(y, n_stacks=2, is_reordered=places is not None)
        whole = self._filter(y)
        stretches = (
            (first, filter_result(system, part, y[first : first + len(part.trace.v), :, 0]))
            for first, system, part in self._traced(y, whole)
        )
        return _result_at_rows(join_stretches(stretches, len(y), whole), places)

    def _traced(self, y: Array, whole: Filtered) -> Iterator[tuple[int, System, Filtered]]:
        restart = whole.n_diffuse if whole.overlooked else 0
        return filter_in_stretches(self._system, self._start, y, restart)

    def one_step(self, y: Array) -> Moments:
        """Each step of y (n, p) as forecast from those before; NaN and inf while diffuse."""
        y = y[..., None]
        return _join_predictions(self._traced(y, self._filter(y)))

    def smooth(self, y: Any, method: str, step: Any) -> SmootherResult:
        """Estimate states and disturbances from all the data."""
        check_choice(method, "method", _METHODS)
        y, places = self._read(y, step, recorded=self._n_states)
        self._check_room(y, n_stacks=1, is_reordered=places is not None)
        whole = self._filter(y)
        parts = smooth_in_stretches(self._system, self._start, y)
        stretches = ((first, self._smoother_result(y, whole, part, first)) for first, part in parts)
        return _result_at_rows(join_stretches(stretches, len(y), whole), places)

    def _check_room(self, y: Array, n_stacks: int, is_reordered: bool) -> None:
        """For a result with so many stacks of state covariances, and two of y's."""
        n, p, _ = y.shape
        _check_size(n * p * p)
        square = self._n_states**2
        result = n * (n_stacks * square + 2 * p * p)
        length = min(stretch_length(self._system), n)
        if is_reordered:  # which takes a copy
            result *= 2
        n_stretches = n // length  # each keeps its first covariance
        size = result + (_STRETCH_STACKS * length + n_stretches) * square
        check_memory(size, f"The covariances of {n:,} times", "Use fewer times or states.")

    def _smoother_result(
        self, y: Array, filtered: Filtered, smoothed: Smoothed, first: int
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
        smoothed_cov = smoothed.cov
        if smoothed.factor.size:
            of_signal = apply(system.Z, smoothed.factor)
            signal_cov += of_signal @ of_signal.mT
            smoothed_cov += smoothed.factor @ smoothed.factor.mT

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
            state_cov=smoothed_cov,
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
        y = self._read(y, step, recorded=0).values
        self._filter(y)
        start = self._given_start
        equations = run_filter(self._system, start, y, False, STAY_AUGMENTED).equations
        known = Belief(start.a, np.zeros_like(start.P), equations.origin, equations)
        mean, cov, *_ = collapsed(known)
        return Moments(mean[:, 0], cov)

    def forecast(self, y: Any, steps: int, method: str, step: Any) -> Moments:
        """Mean (steps, p) and covariance of the observations after y's latest time.

        Time-varying matrices must cover those times too.
        """
        check_choice(method, "method", _METHODS)
        steps = check_integer(steps, "steps", 1, MAX_HORIZON)
        y = self._read(y, step, recorded=0, extra=steps).values
        _check_size(steps * y.shape[1] ** 2)
        last = self._filter(y).last
        missing = np.broadcast_to(np.nan, (steps, *y.shape[1:]))
        return _join_predictions(
            filter_in_stretches(self._system.between(len(y), None), last, missing)
        )

    def draw(self, y: Any, n_draws: int, random_state: Any, step: Any) -> Draws:
        """Draws given y, by mean correction (5.5)."""
        n_draws = check_integer(n_draws, "n_draws", 1, _MAX_RECORDED)
        y, places = self._read(y, step, recorded=max(n_draws, self._n_states))
        self._filter(y)
        check_memory(
            _COPIES_OF_DRAWS * len(y) * (self._n_states + y.shape[1]) * n_draws,
            f"{n_draws:,} draws",
            "Make fewer at a time.",
        )
        random = random_generator(random_state)
        system = self._system
        start = self._given_start

        def normal(cov: Array, *n_times: int) -> Array:
            return square_root(cov) @ random.standard_normal((*n_times, cov.shape[-1], n_draws))

        # Draw from the model, whatever y is.
        noise = normal(system.H, len(y))
        shocks = normal(self._state_cov, len(y))
        first = start.a + normal(start.P)
        states = propagate(system.T, first, np.ascontiguousarray(self._selection @ shocks))

        # Move each draw by the smoothed effect of the gap between y and its own observations.
        gaps = y - system.Z @ states - noise
        centred = self._start._replace(a=np.zeros_like(first))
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
