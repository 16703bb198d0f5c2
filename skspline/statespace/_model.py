"""The state space model: its matrices, their checks, and the sum of two models."""

from typing import Any

import numpy as np
from scipy.linalg.blas import ddot

from .._checks import check_integer, check_values, to_float
from .._docstrings import shared_text
from .._limits import MAX_VALUE
from .._solver.kalman.blocks import block_diagonal
from .._solver.kalman.filter_kernel import Belief, System
from .._solver.kalman.recursions import square_root
from .._stored.state import Stored, public
from .._typing import Array
from .._warnings import warns_once
from ._inference import WITH_TIME_AXIS, Inference, varying_lengths
from ._results import TEXTS, Disturbances, FilterResult, Moments, SmootherResult

MAX_STATES = 1000
_ROUNDING = 1e-8  # allowed in a correlation


def _read_matrices(values: Any, name: str, shape: tuple[int | None, int | None]) -> Array:
    """A matrix, or one for each time, as a stack of its own. None in `shape` matches any size."""
    stack = to_float(values, name)
    given = stack.shape
    if stack.ndim == 1 and shape[0] not in (None, 1):
        stack = stack[:, None]
    stack = np.array(stack, ndmin=3, order="C")
    sizes_match = all(want in (None, got) for want, got in zip(shape, stack.shape[1:]))
    if stack.ndim > 3 or not sizes_match:
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise ValueError(
            f"{name} has shape {given}, but the other matrices call for ({wanted}), or "
            f"(n, {wanted}) if it varies over time."
        )
    has_empty_matrices = len(stack) > 0 and stack.size == 0  # as in a model without shocks
    # A search builds thousands of models, and one sum of squares clears nearly every matrix.
    is_sound = stack.size > 0 and ddot(stack.ravel(), stack.ravel()) < MAX_VALUE**2
    if not (has_empty_matrices or is_sound):
        check_values(stack, name, allow_nan=False)
    return stack


def _read_covariances(values: Any, name: str, size: int) -> Array:
    """The same for a covariance, which is judged as a correlation, so that units don't matter."""
    stack = _read_matrices(values, name, (size, size))
    variances = stack.diagonal(axis1=1, axis2=2)
    if np.count_nonzero(stack) == np.count_nonzero(variances > 0):  # diagonal, and none negative
        return stack
    scale = np.sqrt(np.maximum(variances, 0.0))
    bound = scale[:, :, None] * scale[:, None, :]
    if (np.abs(stack - stack.mT) > _ROUNDING * bound).any():
        raise ValueError(f"{name} is not symmetric, so it is no positive semi-definite covariance.")
    valid = (np.abs(stack) <= (1 + _ROUNDING) * bound).all()
    if valid and size > 2:
        valid = np.linalg.eigvalsh(stack / np.where(bound > 0, bound, 1.0)).min() > -_ROUNDING
    if not valid:
        raise ValueError(
            f"{name} is not positive semi-definite: it has a negative variance or an impossible "
            "correlation."
        )
    return (stack + stack.mT) / 2


def _read_initial_mean(values: Any, size: int) -> Array:
    mean = np.atleast_1d(to_float(values, "initial_mean"))
    if mean.shape != (size,) or not np.isfinite(mean).all():
        raise ValueError(f"initial_mean must be finite and have shape ({size},), not {mean.shape}.")
    return mean


def _read_initial_cov(values: Any, name: str, size: int) -> Array:
    stack = _read_covariances(values, name, size)
    if len(stack) > 1:
        raise ValueError(f"{name} must have shape ({size}, {size}), not {stack.shape}.")
    return stack[0]


def join(*models: dict[str, Array]) -> dict[str, Array]:
    """The matrices of the sum of independent models, whose states follow one another."""
    if len(models) == 1:
        return models[0]
    lengths = {len(model[name]) for model in models for name in WITH_TIME_AXIS} - {1}
    if len(lengths) > 1 or len({model["design"].shape[1] for model in models}) > 1:
        raise ValueError("Models can be added only if their y have the same shape and length.")

    def of_each(name: str) -> list[Array]:
        return [model[name] for model in models]

    def initial_blocks(name: str) -> Array:
        return block_diagonal(*(cov[None] for cov in of_each(name)))[0]

    n = max(map(len, of_each("design")))
    designs = [each if len(each) == n else each.repeat(n, axis=0) for each in of_each("design")]
    return {
        "design": np.concatenate(designs, axis=2),
        "obs_cov": np.asarray(sum(of_each("obs_cov"))),
        "transition": block_diagonal(*of_each("transition")),
        "selection": block_diagonal(*of_each("selection")),
        "state_cov": block_diagonal(*of_each("state_cov")),
        "initial_mean": np.concatenate(of_each("initial_mean")),
        "initial_cov": initial_blocks("initial_cov"),
        "diffuse_cov": initial_blocks("diffuse_cov"),
    }


def _diffuse_factor(diffuse_cov: Array) -> Array:
    """A factor with a column for each diffuse direction."""
    is_diagonal = np.count_nonzero(diffuse_cov) == np.count_nonzero(diffuse_cov.diagonal())
    factor = np.sqrt(diffuse_cov) if is_diagonal else square_root(diffuse_cov)
    return factor[:, factor.any(axis=0)]


@public("skspline.statespace")
class StateSpaceModel(Stored):
    """A linear Gaussian state space model, given by its matrices.

    It explains p observed series by m unobserved states, which r shocks move::

        y[t]         = design @ state[t] + noise[t],                 noise ~ N(0, obs_cov)
        state[t + 1] = transition @ state[t] + selection @ shock[t], shock ~ N(0, state_cov)
        state[0]     ~ N(initial_mean, initial_cov + kappa * diffuse_cov),  kappa -> infinity

    A state is diffuse if nothing is known of it before the data. Each of the first five matrices
    may have a leading axis with an entry for each time, and a number stands for a 1 by 1 matrix.
    Adding two models with `+` gives the model of the sum of their observations.

    Parameters
    ----------
    design : array-like of shape (p, m)
        The weight of each state in each series.
    obs_cov : array-like of shape (p, p)
        The covariance of the observation noise, in squared units of y.
    transition : array-like of shape (m, m)
        What carries the state one step forward. There may be up to 1,000 states.
    selection : array-like of shape (m, r), optional
        The weight of each shock in each state; by default the identity.
    state_cov : array-like of shape (r, r)
        The covariance of one step's shocks. It must be given.
    initial_mean : array-like of shape (m,), optional
        The mean of the state at the first time; by default zero.
    initial_cov : array-like of shape (m, m), optional
        The finite part of that state's covariance; by default zero.
    diffuse_cov : array-like of shape (m, m), optional
        Its infinite part, usually with a 1 on the diagonal for each diffuse state. By default it is
        the identity, or zero if `initial_cov` is given.

    Examples
    --------
    >>> from skspline.statespace import StateSpaceModel
    >>> model = StateSpaceModel(design=1.0, obs_cov=1.0, transition=1.0, state_cov=0.0)
    >>> model.filter([1.0, 3.0, np.nan, 5.0]).filtered_state.ravel()  # the running mean
    array([1., 2., 2., 3.])
    """

    def __init__(
        self,
        design: Any,
        obs_cov: Any,
        transition: Any,
        selection: Any = None,
        state_cov: Any = None,
        initial_mean: Any = None,
        initial_cov: Any = None,
        diffuse_cov: Any = None,
    ) -> None:
        if state_cov is None:
            raise TypeError(
                "StateSpaceModel needs state_cov, the covariance of the state's shocks."
            )
        m = np.shape(transition)[-1] if np.ndim(transition) else 1
        check_integer(m, "The number of states", 0, MAX_STATES)
        if selection is None:
            selection = np.eye(m)
        transition = _read_matrices(transition, "transition", (m, m))
        design = _read_matrices(design, "design", (None, m))
        obs_cov = _read_covariances(obs_cov, "obs_cov", design.shape[1])
        selection = _read_matrices(selection, "selection", (m, None))
        state_cov = _read_covariances(state_cov, "state_cov", selection.shape[2])
        self._set_system(design, obs_cov, transition, selection, state_cov)

        mean = np.zeros(m) if initial_mean is None else _read_initial_mean(initial_mean, m)
        if diffuse_cov is None:
            diffuse_cov = np.eye(m) if initial_cov is None else np.zeros((m, m))
        if initial_cov is None:
            initial_cov = np.zeros((m, m))
        else:
            initial_cov = _read_initial_cov(initial_cov, "initial_cov", m)
        factor = _diffuse_factor(_read_initial_cov(diffuse_cov, "diffuse_cov", m))
        self._start = Belief(a=mean[:, None].copy(), P=initial_cov, A=factor)

    def _set_system(
        self, design: Array, obs_cov: Array, transition: Array, selection: Array, state_cov: Array
    ) -> None:
        stacks = {
            "design": design,
            "obs_cov": obs_cov,
            "transition": transition,
            "selection": selection,
            "state_cov": state_cov,
        }
        lengths = varying_lengths(stacks)
        if len(set(lengths.values())) > 1:
            raise ValueError(f"The time-varying matrices differ in length: {lengths}.")
        self._selection = selection
        self._state_cov = state_cov
        shock_cov = selection @ state_cov @ selection.mT
        self._system = System(Z=design, H=obs_cov, T=transition, V=shock_cov)

    def _stacks(self) -> dict[str, Array]:
        """The matrices that have a time axis."""
        return {
            "design": self._system.Z,
            "obs_cov": self._system.H,
            "transition": self._system.T,
            "selection": self._selection,
            "state_cov": self._state_cov,
        }

    def _to_state(self) -> dict[str, Any]:
        """With the diffuse covariance as its factor, which would round if it were found again."""
        derived = ("_system", "_selection", "_state_cov", "_start")
        others = {name: value for name, value in vars(self).items() if name not in derived}
        return others | {
            "_stacks": self._stacks(),
            "_start": {
                "mean": self._start.a,
                "cov": self._start.P,
                "diffuse_factor": self._start.A,
            },
        }

    def _from_state(self, state: dict[str, Any]) -> None:
        others = dict(state)
        self._set_system(**others.pop("_stacks"))
        start = others.pop("_start")
        self._start = Belief(a=start["mean"], P=start["cov"], A=start["diffuse_factor"])
        super()._from_state(others)

    def __add__(self, other: "StateSpaceModel") -> "StateSpaceModel":
        if not isinstance(other, StateSpaceModel):
            return NotImplemented
        return StateSpaceModel(**join(self.matrices(), other.matrices()))

    def matrices(self) -> dict[str, Array]:
        """Copy the model's matrices, under the names that `StateSpaceModel` takes.

        Returns
        -------
        dict of str to ndarray
            For p series, m states and r shocks: `design` (k, p, m), `obs_cov` (k, p, p),
            `transition` (k, m, m), `selection` (k, m, r) and `state_cov` (k, r, r), where k is 1
            unless that matrix varies over time; `initial_mean` (m,), `initial_cov` (m, m) and
            `diffuse_cov` (m, m).
        """
        matrices = self._stacks() | {
            "initial_mean": self._start.a[:, 0],
            "initial_cov": self._start.P,
            "diffuse_cov": self._start.A @ self._start.A.T,
        }
        return {name: each.copy() for name, each in matrices.items()}

    @property
    def _n_states(self) -> int:
        return len(self._start.P)

    def _name_states(self, states: list[int]) -> str:
        return f"states {states}"

    def _inference(self) -> Inference:
        return Inference(self._stacks(), self._system, self._start, self._name_states)

    @warns_once
    @shared_text(TEXTS)
    def loglike(self, y: Any, *, step: Any = None) -> float:
        """Compute the log-likelihood of y, without keeping the states.

        Parameters
        ----------
        {y}
        {step}

        Returns
        -------
        float
            The diffuse log-likelihood, which takes the diffuse initial states as unknown. It
            includes `-log(2 pi) / 2` for every observed value.
        """
        return self._inference().loglike(y, step)

    @warns_once
    @shared_text(TEXTS)
    def filter(self, y: Any, method: str = "exact", *, step: Any = None) -> FilterResult:
        """Estimate the state at each time from the data up to that time, by the Kalman filter.

        Parameters
        ----------
        {y}
        {method}
        {step}

        Returns
        -------
        FilterResult
            Arrays in the order of y's rows, such as the m states in `filtered_state` (n, m) and the
            one-step errors in `innovations` (n, p), each with its covariances. What the data have
            not yet pinned down has mean NaN and variance inf.
        """
        return self._inference().filter(y, method, step)

    @warns_once
    @shared_text(TEXTS)
    def smooth(self, y: Any, method: str = "exact", *, step: Any = None) -> SmootherResult:
        """Estimate the state and the disturbances at each time from all the data.

        Parameters
        ----------
        {y}
        {method}
        {step}

        Returns
        -------
        SmootherResult
            Arrays in the order of y's rows, such as the m states in `state` (n, m) and y without
            its noise in `signal` (n, p), each with its covariances.
        """
        return self._inference().smooth(y, method, step)

    @warns_once
    @shared_text(TEXTS)
    def estimate_initial_state(self, y: Any, *, step: Any = None) -> Moments:
        """Estimate the mean of the state at the earliest time, by Rosenberg's method.

        The diffuse part is taken as an unknown constant, and found by generalised least squares.

        Parameters
        ----------
        {y}
        {step}

        Returns
        -------
        Moments
            The estimate for the m states in `mean` (m,), and its error's covariance in `cov` (m,
            m), which leaves out `initial_cov`.
        """
        return self._inference().estimate_initial_state(y, step)

    @warns_once
    @shared_text(TEXTS)
    def forecast(self, y: Any, steps: int, method: str = "exact", *, step: Any = None) -> Moments:
        """Forecast the observations after y's latest time, with the parameters as they are.

        Parameters
        ----------
        {y}
        steps : int
            How many steps ahead. Matrices that vary over time must cover those steps too.
        {method}
        {step}

        Returns
        -------
        Moments
            The forecasts in `mean` (steps, p), in the units of y, and their errors' covariances in
            `cov` (steps, p, p), which include the observation noise.
        """
        return self._inference().forecast(y, steps, method, step)

    @warns_once
    @shared_text(TEXTS)
    def simulate(
        self, y: Any, n_draws: int = 1, random_state: Any = None, *, step: Any = None
    ) -> Array:
        """Draw paths of the state from its distribution given y.

        Parameters
        ----------
        {y}
        {draws}
        {step}

        Returns
        -------
        ndarray of shape (n_draws, n, m)
            The m states at each row of y, for each draw.
        """
        return self._inference().draw(y, n_draws, random_state, step).states

    @warns_once
    @shared_text(TEXTS)
    def simulate_disturbances(
        self, y: Any, n_draws: int = 1, random_state: Any = None, *, step: Any = None
    ) -> Disturbances:
        """Draw the noise and the shocks given y. With one seed they match the paths of `simulate`.

        Parameters
        ----------
        {y}
        {draws}
        {step}

        Returns
        -------
        Disturbances
            The noise in `obs` (n_draws, n, p), in the units of y, and in `state` (n_draws, n, r)
            the r shocks that lead from each row's time to the next step.
        """
        draws = self._inference().draw(y, n_draws, random_state, step)
        return Disturbances(obs=draws.noise, state=draws.shocks)
