"""Models made of named components, which can estimate their own parameters."""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from .._docstrings import shared_text
from .._stored.state import public
from .._typing import Array
from .._warnings import FitWarning, InputWarning, warn, warns_once
from ._convergence import warn_unless_converged
from ._fit_warnings import doubt_estimates
from ._fitted_series import FittedSeries
from ._fixed import estimated_names, free_places, held_lags, read_fixed, with_values
from ._inference import read_rows, row_labels
from ._kinds import Component
from ._likelihood_search import LikelihoodSearch
from ._model import StateSpaceModel, join
from ._parts import describe, name_parts, name_places, without_level
from ._results import TEXTS
from ._structural_fit import StructuralFit
from ._template import POLYNOMIAL_SIGNS, Place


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
        return " + ".join(map(describe, self._components))

    def __add__(self, other: StateSpaceModel) -> StateSpaceModel:
        if isinstance(other, StructuralModel):
            for pair in product(self._components, other._components):
                _check_distinct_waves(*pair)
            return StructuralModel(*self._components, *other._components)
        return super().__add__(other)

    def _name_states(self, states: list[int]) -> str:
        places = np.arange(self._n_states)
        parts = name_parts(self._components)
        names = [part.name for part in parts if np.isin(places[part.states], states).any()]
        return f"states {states} ({', '.join(names)})"

    @property
    def params(self) -> dict[str, Any]:
        """The parameters, as a dict by the names of the builders' arguments.

        Variances are in squared units of y, and lag coefficients are arrays. A name's second use
        gets the suffix `_2`.
        """
        places = name_places(self._components).items()
        return {name: self._components[position].params[key] for name, (position, key) in places}

    def _with_values(self, values: Mapping[str, Any]) -> "StructuralModel":
        return StructuralModel(*with_values(self._components, values))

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
            return self._with_values(fixed).fit(y, names, step=step, **options)
        labels = row_labels(y)
        y, places = read_rows(y, step, self._stacks)
        loglike = self.loglike(y)  # refuses a y that does not suit the model
        _doubt_dates(self._components, labels)
        free = free_places(self._components, names)
        _check_estimable(y, free)
        limit = (options.get("options") or {}).get("maxiter")
        centred = without_level(self._components, y).reshape(-1, 1, 1)
        held = held_lags(self._components, names)
        search = LikelihoodSearch(self._components, free, centred, self._start.A, limit, held)
        estimated = estimated_names(self._components, names)
        series = FittedSeries(self._components, estimated, y.flatten(), places, labels, step)
        if not search.size:
            if loglike == -np.inf:
                warn(
                    FitWarning,
                    "The model can't have produced y. Free a variance that is held at 0.",
                )
            return StructuralFit(self, self.params, loglike, True, series)

        best = search.maximum(**options)
        warn_unless_converged(best)
        model = StructuralModel(*search.components_at(best.point))
        doubt_estimates(model._components, free, series.y)
        series = replace(series, components=model._components)
        return StructuralFit(
            model, model.params, search.loglike(best.point), best.converged, series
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


def _frequencies(component: Component) -> Array:
    """Of a season's waves, in turns a step."""
    if component.kind == "trigonometric_seasonal":
        return np.asarray(component.settings["harmonics"]) / component.settings["period"]
    if component.kind == "seasonal":
        return np.arange(1, component.settings["period"] // 2 + 1) / component.settings["period"]
    return np.empty(0)


def _check_distinct_waves(one: Component, other: Component) -> None:
    """The filter would tell two equal waves apart by their rounding errors."""
    if "trigonometric_seasonal" not in (one.kind, other.kind):
        return
    first = _frequencies(one)
    shared = np.isclose(first[:, None], _frequencies(other), rtol=1e-9, atol=0).any(axis=1)
    if shared.any():
        raise ValueError(
            f"The seasons of {one.settings['period']:g} and {other.settings['period']:g} steps "
            f"share a wave of {1 / first[shared][0]:g} steps, which no data can divide between "
            "them. Leave it out of one, by giving fewer harmonics or a list of them."
        )


def _doubt_dates(components: tuple[Component, ...], labels: pd.Index | None) -> None:
    for component in components:
        dates = component.settings.get("dates")
        if labels is None or dates is None:
            continue
        if type(dates) is type(labels) and not dates.equals(labels):
            warn(
                InputWarning,
                "The regressors' dates are not those of y, and their rows were matched by "
                "position. Reindex X to y's dates, or use skspline.StructuralRegressor.",
            )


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
