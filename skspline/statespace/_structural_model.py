"""Models made of named components, which can estimate their own parameters."""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import minimize

from .._diagnostics.statespace_warnings import (
    STRUCTURAL_REMEDIES,
    warn_of_impossible_y,
    warn_unless_converged,
)
from .._docstrings import shared_text
from .._stored.state import public
from .._typing import Array
from .._warnings import warns_once
from ._components import POLYNOMIAL_SIGNS, Component
from ._fitted_series import FittedSeries, name_states
from ._inference import read_rows, row_labels
from ._likelihood import Likelihood, without_level
from ._model import StateSpaceModel, join
from ._parameters import (
    Coordinates,
    Place,
    estimated_names,
    free_places,
    held_lags,
    name_places,
    named_params,
    read_fixed,
    with_values,
)
from ._results import TEXTS
from ._structural_fit import StructuralFit
from ._structural_search import StructuralSearch


@public("skspline.statespace")
class StructuralModel(StateSpaceModel):
    """A model of one series as a sum of components, which can estimate its own parameters.

    Make one by adding what the builders return, such as `local_level`, `seasonal`, `cycle`, `arima`
    and `regression`, and not by calling this class. The components' states follow one another in
    that order. `fit` estimates the parameters, whereas `filter`, `smooth`, `forecast` and
    `simulate` use them as they are.

    Parameters
    ----------
    *components : tuple
        The terms of the sum, in the private form in which the builders pass them.

    Examples
    --------
    >>> from skspline import statespace
    >>> model = statespace.local_level() + statespace.seasonal(4, seasonal_var=0)
    >>> model.params
    {'level_var': 1.0, 'obs_var': 1.0, 'seasonal_var': 0.0}
    >>> fit = model.fit([12.0, 9.1, 8.0, 11.2, 12.3, 9.0, 8.4, 11.1])
    >>> list(fit.components())
    ['level', 'season', 'irregular']
    """

    def __init__(self, *components: Component) -> None:
        self._components = components
        super().__init__(**join(*(each.matrices() for each in components)))

    def _to_state(self) -> dict[str, Any]:
        components = [each._asdict() for each in self._components]
        return super()._to_state() | {"_components": components}

    def _from_state(self, state: dict[str, Any]) -> None:
        components = tuple(Component(**each) for each in state["_components"])
        super()._from_state(state | {"_components": components})

    def __repr__(self) -> str:
        return " + ".join(each.describe() for each in self._components)

    def __add__(self, other: StateSpaceModel) -> StateSpaceModel:
        if isinstance(other, StructuralModel):
            for own, added in product(self._components, other._components):
                own.check_beside(added)
            return StructuralModel(*self._components, *other._components)
        return super().__add__(other)

    def _name_states(self, states: list[int]) -> str:
        places = np.arange(self._n_states)
        parts = name_states(self._components)
        names = [part.name for part in parts if np.isin(places[part.states], states).any()]
        return f"states {states} ({', '.join(names)})"

    @property
    def params(self) -> dict[str, Any]:
        """The parameters, as a dict by the names of the builders' arguments.

        Variances are in squared units of y, and lag coefficients are arrays. A name's second use
        gets the suffix `_2`.
        """
        return named_params(self._components)

    @warns_once
    @shared_text(TEXTS)
    def fit(
        self, y: Any, fixed: Collection[str] = (), *, step: Any = None, **options: Any
    ) -> StructuralFit:
        """Estimate the parameters by maximum likelihood, leaving this model as it is.

        The search starts from the present values, from simpler models and from moments of y. Each
        free variance also starts on the scale of y, so the unit of y does not matter.
        Autoregressive parts stay stationary, and moving-average parts invertible.

        Parameters
        ----------
        y : array-like of shape (n,)
            The series, with NaN where missing. If it has dates, it is put in the order of time and
            skipped times count as missing; otherwise each row is one step.
        fixed : list of str or dict, default=()
            The names in `params` to hold at their present values, or a dict of the values to hold
            them at. A variance of 0 is always held. Single coefficients count from 0, as in
            `estimates`: `{"ma[1]": 0, "ma[2]": 0}` leaves lags 1 and 4 of four. A moving-average
            part that is partly held ceases to be invertible if its likelihood rises that way.
        {step}
        **options : dict
            Passed to `scipy.optimize.minimize`, as in `options={"maxiter": 500}`. The method is
            L-BFGS-B unless they name another. `bounds` and `constraints` are refused.

        Returns
        -------
        StructuralFit
            The estimates by name in `params` and the `model` at them, with methods such as
            `summary`, `components` and `forecast`.
        """
        if options:
            _check_options(options)
        names = read_fixed(self._components, fixed)
        if isinstance(fixed, Mapping):
            held = StructuralModel(*with_values(self._components, fixed))
            return held.fit(y, names, step=step, **options)
        labels = row_labels(y)
        y, places = read_rows(y, step, self._stacks)
        loglike = self.loglike(y)  # refuses a y that does not suit the model
        if labels is not None:
            for component in self._components:
                component.check_labels(labels)
        free = free_places(self._components, names)
        _check_estimable(y, free)
        estimated = estimated_names(self._components, names)
        series = FittedSeries(self._components, estimated, y.flatten(), places, labels, step)
        lags = held_lags(self._components, names)
        coordinates = Coordinates(self._components, free, lags, ~np.isnan(series.y))
        if not len(coordinates.given):
            if loglike == -np.inf:
                warn_of_impossible_y()
            return StructuralFit(self, self.params, loglike, True, series)

        likelihood = Likelihood(coordinates, without_level(self._components, y).reshape(-1, 1, 1))
        limit = (options.get("options") or {}).get("maxiter")
        best = StructuralSearch(likelihood, limit).maximum(**options)
        warn_unless_converged(best, STRUCTURAL_REMEDIES)
        model = StructuralModel(*coordinates.components_at(best.point))
        _warn_of_estimates(model._components, free, series.y)
        series = replace(series, components=model._components)
        return StructuralFit(
            model, model.params, likelihood.loglike(best.point), best.converged, series
        )


def _check_options(options: dict[str, Any]) -> None:
    """SciPy would apply limits to the search's own coordinates, which are not the parameters."""
    if limits := [name for name in ("bounds", "constraints") if options.get(name) is not None]:
        raise ValueError(
            f"fit takes no {limits[0]}, as it keeps the parameters valid by itself. Hold some with "
            "fixed, give cycle its period_bounds, or use maximize_likelihood."
        )
    if unknown := options.keys() - inspect.signature(minimize).parameters.keys():
        raise TypeError(
            f"fit takes no argument {min(unknown)!r}. Add regressors to the model with "
            "regression(X), and limit the search with options={'maxiter': 500}."
        )


def _warn_of_estimates(
    components: tuple[Component, ...], free: Collection[Place], y: Array
) -> None:
    """Warn of the `free` parameters that ended where their component loses its meaning."""
    seen = np.flatnonzero(~np.isnan(y))
    tied = components[0].settings.get("tied", np.zeros(len(y), bool))
    n_steps = 1 + int(np.count_nonzero(~tied[seen[0] : seen[-1]]))
    for name, at in name_places(components).items():
        if at in free:
            components[at.position].warn_of_estimate(at.key, name, n_steps)


def components_of(model: StructuralModel) -> tuple[Component, ...]:
    """For the rest of the package."""
    return model._components


def _check_estimable(y: Array, free: Collection[Place]) -> None:
    observed = y[~np.isnan(y)]
    if free and not len(observed):
        raise ValueError("y has no observation, so there is nothing to fit.")
    if any(at.key in POLYNOMIAL_SIGNS for at in free) and np.ptp(observed) == 0:
        raise ValueError(
            f"y is constant over its {len(observed)} observation(s), which any process with a "
            "unit root fits exactly: no AR or MA coefficient can be estimated."
        )
