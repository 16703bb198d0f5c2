"""What filtering and smoothing return, and how it follows from the recursions' output."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from .._docstrings import shared_text
from .._solver.kalman.diffuse_start import StartEffect
from .._solver.kalman.filter_kernel import System
from .._solver.kalman.recursions import Filtered
from .._stored.state import Stored, public
from .._typing import Array, Mask

_SMALL_MATRIX = 64  # entries; up to here one product with its Kronecker square is fastest
_SINGULAR = 1e-13  # an eigenvalue of a correlation matrix, as a share of the largest

# What the docstrings of the models, their results and their fits share.
TEXTS = {
    "y": """
        y : array-like of shape (n,) or (n, p)
            The p series at n times, with NaN where missing. If y has dates, it is put in the order
            of time and skipped times count as missing; otherwise each row is one step.
    """,
    "step": """
        step : str, offset or float, optional
            The time between steps, such as "MS" for months; by default it is read from y's dates. A
            number also says that an index of plain numbers is the time.
    """,
    "method": """
        method : {"exact", "augmented"}, default="exact"
            Both name the same recursion: it is augmented until the start is well determined, and
            exact throughout.
    """,
    "draws": """
        n_draws : int, default=1
            The number of independent draws.
        random_state : int, Generator or RandomState, optional
            The seed or source of the random numbers; by default NumPy's global one.
    """,
    "loglike": """
        loglike : float
            The diffuse log-likelihood: that of y when nothing is known of the initial state's
            diffuse part. It includes `-log(2 pi) / 2` for every observed value.
    """,
}


@public("skspline.statespace")
class Moments(NamedTuple):
    """A mean and its covariance, as a named pair.

    A state space model's `forecast` and `estimate_initial_state` return one.

    Parameters
    ----------
    mean : ndarray of shape (steps, p) or (m,)
        The forecasts of p series, in their units, or the estimate of m initial states.
    cov : ndarray of shape (steps, p, p) or (m, m)
        The covariance of the errors in `mean`, in its squared units.

    Examples
    --------
    >>> from skspline import statespace
    >>> mean, cov = statespace.local_level().forecast([4.0], steps=2)
    >>> mean.ravel(), cov.ravel()
    (array([4., 4.]), array([3., 4.]))
    """

    mean: Array
    cov: Array


@public("skspline.statespace")
class Disturbances(NamedTuple):
    """Draws of the noise and the shocks at the n rows of y, as a named pair.

    A state space model's `simulate_disturbances` returns one.

    Parameters
    ----------
    obs : ndarray of shape (n_draws, n, p)
        The observation noise of the p series, in their units.
    state : ndarray of shape (n_draws, n, r)
        The r shocks that lead from each row's time to the next step, in the states' units.

    Examples
    --------
    >>> from skspline import statespace
    >>> model = statespace.local_linear_trend()
    >>> draws = model.simulate_disturbances([1.0, 3.0, 4.0], n_draws=5, random_state=0)
    >>> draws.obs.shape, draws.state.shape
    ((5, 3, 1), (5, 3, 2))
    """

    obs: Array
    state: Array


@public("skspline.statespace")
@dataclass(frozen=True)
@shared_text(TEXTS)
class FilterResult(Stored):
    """What is known at each time from the data before it (predicted) or up to it (filtered).

    A state space model's `filter` returns one, with each parameter below as an attribute. There are
    n rows, in the order of y's, p series and m states. Whatever is still diffuse, which means that
    the data have not yet pinned it down, has mean NaN and variance inf.

    Parameters
    ----------
    predicted_state : ndarray of shape (n + 1, m)
        The state's mean given all earlier times. The last row is for the step after the latest
        time, whatever the order of y.
    predicted_cov : ndarray of shape (n + 1, m, m)
        The covariance of its error.
    filtered_state : ndarray of shape (n, m)
        The state's mean given the row's own time too.
    filtered_cov : ndarray of shape (n, m, m)
        The covariance of its error.
    innovations : ndarray of shape (n, p)
        The errors of the one-step forecasts, in the units of y; NaN where y is missing.
    innovation_cov : ndarray of shape (n, p, p)
        Their covariance, in squared units of y.
    {loglike}
    n_diffuse : int
        The number of y's rows, from the earliest, until the initial state is pinned down.

    Examples
    --------
    >>> from skspline import statespace
    >>> result = statespace.local_level(level_var=0).filter([1.0, 3.0, 8.0])
    >>> result.filtered_state.ravel()  # the running mean
    array([1., 2., 4.])
    """

    predicted_state: Array
    predicted_cov: Array
    filtered_state: Array
    filtered_cov: Array
    innovations: Array
    innovation_cov: Array
    loglike: float
    n_diffuse: int


@public("skspline.statespace")
@dataclass(frozen=True)
@shared_text(TEXTS)
class SmootherResult(Stored):
    """What is known at each time from all the data.

    A state space model's `smooth` returns one, with each parameter below as an attribute. There are
    n rows, in the order of y's, p series, m states and r shocks.

    Parameters
    ----------
    state : ndarray of shape (n, m)
        The state's mean.
    state_cov : ndarray of shape (n, m, m)
        The covariance of its error.
    signal : ndarray of shape (n, p)
        The design times the state: y without its noise, also where y is missing.
    signal_cov : ndarray of shape (n, p, p)
        The covariance of its error, in squared units of y.
    obs_disturbance : ndarray of shape (n, p)
        The mean of the observation noise, in the units of y.
    obs_disturbance_cov : ndarray of shape (n, p, p)
        The covariance of its error.
    state_disturbance : ndarray of shape (n, r)
        The mean of the shocks that lead from the row's time to the next step, even if y skips that
        step.
    state_disturbance_cov : ndarray of shape (n, r, r)
        The covariance of its error.
    {loglike}
    n_diffuse : int
        The number of y's rows, from the earliest, until the initial state is pinned down.

    Examples
    --------
    >>> from skspline import statespace
    >>> result = statespace.local_level(obs_var=0).smooth([1.0, np.nan, 5.0])
    >>> result.signal.ravel()  # the hole is filled
    array([1., 3., 5.])
    """

    state: Array
    state_cov: Array
    signal: Array
    signal_cov: Array
    obs_disturbance: Array
    obs_disturbance_cov: Array
    state_disturbance: Array
    state_disturbance_cov: Array
    loglike: float
    n_diffuse: int


_Result = TypeVar("_Result", FilterResult, SmootherResult)


def apply(matrices: Array, stack: Array) -> Array:
    """`matrices @ stack`; as one product when there is one matrix, which is much faster."""
    if len(matrices) > 1:
        return matrices @ stack
    return np.tensordot(stack, matrices[0], (1, 1)).mT


def sandwich(matrices: Array, covariances: Array) -> Array:
    """`matrices @ covariances @ matrices.T`, with no variance below zero."""
    n = len(covariances)
    rows, size = matrices.shape[1:]
    used = np.flatnonzero(matrices.any(axis=(0, 1)))  # a season's design sees one state of many
    if len(matrices) == 1 and rows * len(used) <= _SMALL_MATRIX:
        entries = covariances.reshape(n, -1).take((used[:, None] * size + used).ravel(), axis=1)
        matrix = matrices[0][:, used]
        product = entries @ np.kron(matrix, matrix).T
    else:
        product = np.ascontiguousarray(matrices @ covariances @ matrices.mT).reshape(n, -1)
    return clip_variances(product.reshape(n, rows, rows))


def clip_variances(covariances: Array) -> Array:
    variances = np.einsum("tii->ti", covariances)
    np.maximum(variances, 0.0, out=variances)
    return covariances


def _with_start(mean: Array, cov: Array, effect: StartEffect) -> Moments:
    """Add the start's effect to the first times, in place, and mark what is still diffuse."""
    shift, _, diffuse = effect
    head = slice(len(shift))
    mean[head] += shift[..., 0]
    cov[head] += effect.cov
    mean[head][diffuse] = np.nan
    cov[head][diffuse[:, :, None] | diffuse[:, None, :]] = np.nan
    np.einsum("tii->ti", cov[head])[diffuse] = np.inf
    return Moments(mean, cov)


def predict_observations(system: System, filtered: Filtered) -> Moments:
    trace = filtered.trace
    end = filtered.n_augmented
    mean = apply(system.Z, trace.a[:-1])[..., 0]
    cov = sandwich(system.Z, trace.P[:-1]) + system.H
    return _with_start(mean, cov, filtered.start_effect(system.between(0, end).Z, slice(end)))


def filter_result(system: System, filtered: Filtered, y: Array) -> FilterResult:
    trace = filtered.trace
    expected = predict_observations(system, filtered)  # first, as the others write into the trace
    effect = filtered.start_effect(None, slice(filtered.n_augmented + 1))
    predicted = _with_start(trace.a[..., 0], trace.P, effect)
    effect = filtered.start_effect_when_updated()
    updated = _with_start(trace.filtered_a[..., 0], trace.filtered_P, effect)
    return FilterResult(
        predicted_state=predicted.mean,
        predicted_cov=predicted.cov,
        filtered_state=updated.mean,
        filtered_cov=updated.cov,
        innovations=y - expected.mean,
        innovation_cov=expected.cov,
        loglike=float(filtered.loglike),
        n_diffuse=filtered.n_diffuse,
    )


def _stacks(result: FilterResult | SmootherResult) -> dict[str, Array]:
    return {name: each for name, each in vars(result).items() if isinstance(each, np.ndarray)}


def join_stretches(stretches: Iterable[tuple[int, _Result]], n: int, whole: Filtered) -> _Result:
    """One result for n times from that of each stretch, with its first time."""
    arrays: dict[str, Array] = {}
    for first, part in stretches:
        stacks = _stacks(part)
        length = min(map(len, stacks.values()))  # predictions have a row more
        if length == n:
            arrays = stacks
            break
        for name in stacks:
            n_rows, *shape = stacks[name].shape
            if name not in arrays:
                arrays[name] = np.empty((n + n_rows - length, *shape))
            arrays[name][first : first + n_rows] = stacks[name]
    return type(part)(**arrays, loglike=float(whole.loglike), n_diffuse=whole.n_diffuse)


def noise_regressions(obs_cov: Array, missing: Mask) -> tuple[Mask, Array]:
    """The times with a missing value, and for each the regression of all noise on the observed."""
    holes = np.asarray(missing.any(axis=1))
    if not holes.any():
        return holes, np.empty((0, *obs_cov.shape[1:]))
    seen = ~missing[holes]
    cov = np.broadcast_to(obs_cov, (len(missing), *obs_cov.shape[1:]))[holes]
    # Invert the observed part as a correlation, so that units don't decide what is singular.
    std = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
    scale = np.divide(1.0, std, out=np.zeros_like(std), where=seen & (std > 0))
    both = scale[:, :, None] * scale[:, None, :]
    return holes, cov @ (np.linalg.pinv(cov * both, _SINGULAR, hermitian=True) * both)
