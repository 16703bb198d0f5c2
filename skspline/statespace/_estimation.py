"""Maximum-likelihood estimation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.checks import to_float
from .._solver.tuning.optimiser import minimise_from
from .._stored.state import Stored, public
from .._typing import Array
from .._warnings import warns_once
from ._convergence import OWN_MODEL_REMEDIES, warn_unless_converged
from ._model import StateSpaceModel
from ._rows import read_rows


@public("skspline.statespace")
@dataclass(frozen=True)
class FitResult(Stored):
    """A model at the parameters that maximise its likelihood.

    `maximize_likelihood` returns one, with each parameter below as an attribute.

    Parameters
    ----------
    model : StateSpaceModel
        The model at `params`, ready to `filter`, `smooth`, `forecast` or `simulate`.
    params : ndarray of shape (k,)
        The best parameters, on the scale on which `build` takes them.
    loglike : float
        The diffuse log-likelihood: that of y when nothing is known of the initial state's diffuse
        part. It includes `-log(2 pi) / 2` for every observed value.
    converged : bool
        Whether the search reached a maximum. If not, it gave a `ConvergenceWarning`.

    Examples
    --------
    >>> from skspline import statespace
    >>> def build(params):
    ...     return statespace.local_level(level_var=0, obs_var=np.exp(params[0]))
    >>> fit = statespace.maximize_likelihood(build, [1.0, 2.0, 6.0], start=[0.0])
    >>> fit.converged, round(fit.model.params["obs_var"], 2)
    (True, 7.0)
    """

    model: StateSpaceModel
    params: Any
    loglike: float
    converged: bool


@public("skspline.statespace")
@warns_once
def maximize_likelihood(
    build: Callable[[Array], StateSpaceModel],
    y: Any,
    start: Any,
    *,
    step: Any = None,
    **options: Any,
) -> FitResult:
    """Estimate the parameters of a state space model of your own by maximum likelihood.

    The search backs off from parameters at which `build` raises a ValueError or the likelihood is
    not finite. At a start, that error is raised.

    Parameters
    ----------
    build : callable
        Takes an array of k parameters and returns a `StateSpaceModel`. Let it take the logarithms
        of variances, so that any value is valid.
    y : array-like of shape (n,) or (n, p)
        The p series at n times, with NaN where missing. If y has dates, it is put in the order of
        time and skipped times count as missing; otherwise each row is one step.
    start : array-like of shape (k,) or (n_starts, k)
        Where the search starts. With several rows it climbs from each and keeps the best.
    step : str, offset or float, optional
        The time between steps, such as "MS" for months; by default it is read from y's dates. A
        number also says that an index of plain numbers is the time.
    **options : dict
        Passed to `scipy.optimize.minimize`, as in `options={"maxiter": 500}`. The method is
        L-BFGS-B unless they name another.

    Returns
    -------
    FitResult
        The best `params`, of shape (k,), the `model` and `loglike` at them, and whether the search
        `converged`.

    Examples
    --------
    >>> from skspline import statespace
    >>> def build(params):
    ...     return statespace.StateSpaceModel(1.0, np.exp(params[0]), 1.0, state_cov=0.0)
    >>> fit = statespace.maximize_likelihood(build, [1.0, 2.0, 6.0], start=[0.0])
    >>> np.exp(fit.params).round(3)  # the unbiased sample variance
    array([7.])
    """
    starts = np.atleast_2d(to_float(start, "start"))
    y = read_rows(y, step, lambda: build(starts[0].copy()).matrices()).values
    n = max(int(np.count_nonzero(~np.isnan(y))), 1)

    best = minimise_from(lambda params: -build(params).loglike(y) / n, starts, **options)
    warn_unless_converged(best, OWN_MODEL_REMEDIES)
    return FitResult(build(best.point), best.point, -best.value * n, best.converged)
