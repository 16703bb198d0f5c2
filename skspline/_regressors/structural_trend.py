"""A fitted structural model on a time axis, which answers at any times."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._checks import name_rows
from .._limits import MAX_HORIZON, MAX_STEPS
from .._solver.fitting.fixed_effects import Query
from .._solver.fitting.posterior import Moments, Spread
from .._time.axis import TimeAxis
from .._typing import Array, Index
from .._warnings import InputWarning, warn
from ..statespace import regression
from ..statespace._components import Component, is_variance, roles_in
from ..statespace._fitted_series import FittedSeries, project
from ..statespace._structural_model import components_of
from .models import Observations, join
from .trend import Trend, check_covariance_size

_NO_NOISE = 1e-9  # as a share of all the variances: the leverages would be mostly rounding


@dataclass(frozen=True, eq=False)
class Schedule:
    """The model's steps, one for each row and each hole, in the order of time."""

    rows: Observations
    places: Index  # of each row
    ticks: Array  # how many moves of the state each step is after the first row

    @classmethod
    def of(cls, rows: Observations, axis: TimeAxis, earlier: int = 0) -> "Schedule":
        """With some `earlier` steps before the first row."""
        moves = _count_moves(rows.steps, axis)
        if moves.max() >= MAX_STEPS:
            raise ValueError(f"The times span over {MAX_STEPS:,} steps. Give a longer step.")
        holes = np.setdiff1d(np.arange(-earlier, moves.max()), moves)
        ticks = np.concatenate([moves, holes])
        order = np.argsort(ticks, kind="stable")
        return cls(rows, np.argsort(order)[: len(moves)], ticks[order])

    def spread_out(self, values: Array, filler: float) -> Array:
        on_steps = np.full((len(self.ticks), *values.shape[1:]), filler)
        on_steps[self.places] = values
        return on_steps

    @property
    def y(self) -> Array:
        return self.spread_out(self.rows.y, np.nan)

    def complete(
        self,
        components: tuple[Component, ...],
        names: list[str] | None,
        coef_vars: dict[str, float],
    ) -> tuple[Component, ...]:
        """With the regression on the covariates, and standing still between tied rows."""
        if len(self.rows.covariates):
            X = pd.DataFrame(self.spread_out(self.rows.covariates.T, 0.0), columns=names)
            (effects,) = components_of(regression(X))
            components = (*components, effects._replace(params=coef_vars))
        tied = np.diff(self.ticks, append=np.inf) == 0
        if not tied.any():
            return components
        if not any(each.params.get("obs_var") for each in components):
            raise ValueError(
                f"y has several rows at one time (rows {name_rows(tied[self.places])}), but the "
                "model has no noise by which they could differ. Add noise(), or average them."
            )
        return tuple(each._replace(settings=each.settings | {"tied": tied}) for each in components)


def keeps_grid(steps: Array, axis: TimeAxis) -> bool:
    return axis.gridded and bool((steps == np.rint(steps)).all())


def _count_moves(steps: Array, axis: TimeAxis) -> Array:
    """Whole steps from the first or, for times that keep no grid, their ranks."""
    if keeps_grid(steps, axis):
        return steps - steps.min()
    return np.unique(steps, return_inverse=True)[1].astype(float)


class StructuralTrend(Trend):
    """The smoothed states answer for times in the sample, and the filter for those after it."""

    def __init__(
        self,
        axis: TimeAxis,
        rows: Observations,
        terms: tuple[Component, ...],
        names: list[str] | None,
        estimated: list[str],
        coef_vars: dict[str, float],
    ) -> None:
        super().__init__(axis, (rows,))
        self.terms = terms  # the model's components as estimated, without the regression
        self.names = names  # of the covariates
        self.estimated = estimated
        self.coef_vars = coef_vars  # the regression's parameters, as estimated

    def to_state(self) -> dict[str, Any]:
        return super().to_state() | {
            "components": [each._asdict() for each in self.terms],
            "names": self.names,
            "estimated": self.estimated,
            "coef_vars": self.coef_vars,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "StructuralTrend":
        return cls(
            TimeAxis.from_state(state["axis"]),
            Observations(**state["rows"]),
            tuple(Component(**each) for each in state["components"]),
            state["names"],
            state["estimated"],
            state.get("coef_vars", {}),  # older pickles have none
        )

    def _series_on(self, schedule: Schedule) -> FittedSeries:
        components = schedule.complete(self.terms, self.names, self.coef_vars)
        return FittedSeries(components, self.estimated, schedule.y, schedule.places)

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule.of(self.rows, self.axis)

    @cached_property
    def series(self) -> FittedSeries:
        return self._series_on(self._schedule)

    @property
    def coefficients(self) -> tuple[Array, Array]:
        _, coef, std = self.series.coefficients(("regressor",))
        return coef, std

    def updated(self, new: Observations) -> "StructuralTrend":
        if keeps_grid(self.rows.steps, self.axis) and not keeps_grid(new.steps, self.axis):
            raise ValueError("y has times between the fitted steps. Drop or move them, or refit.")
        rows = join((self.rows, new))
        return StructuralTrend(
            self.axis, rows, self.terms, self.names, self.estimated, self.coef_vars
        )

    def _ticks(self, steps: Array) -> Array:
        """The nearest step of the model to each time."""
        if keeps_grid(self.rows.steps, self.axis):
            exact = steps - self.rows.steps.min()
            if (between := exact != np.rint(exact)).any():
                warn(
                    InputWarning,
                    f"X has times between the model's steps (rows {name_rows(between)}), so the "
                    "nearest step was taken. To tell them apart, fit with a finer step.",
                )
        else:
            knots = np.unique(self.rows.steps)
            outside = steps - np.clip(steps, knots[0], knots[-1])
            if self.axis.gridded:  # from a stray time, the first step leads back to the grid
                outside = np.sign(outside) * np.ceil(np.abs(outside))
            exact = np.interp(steps, knots, np.arange(len(knots))) + outside
        if max(-exact.min(), exact.max() - self._schedule.ticks[-1]) > MAX_HORIZON:
            raise ValueError(f"X has a time over {MAX_HORIZON:,} steps from the fitted ones.")
        return np.rint(exact)

    def _loadings(self, query: Query) -> Array:
        """Of the signal or, for a query without covariates, of the trend or its slope."""
        series = self.series
        if query.covariates is not None:
            return series.design(query.covariates.T)
        has_slope = any(part.role == "slope" for part in series.parts)
        if query.derivative > 1 or (query.derivative and not has_slope):
            raise ValueError(
                f"This model has no derivative {query.derivative}. The slope of "
                "local_linear_trend is the only one."
            )
        design = series.design(np.zeros((len(query.times), self.n_covariates)))
        return self._loadings_of(("slope",) if query.derivative else roles_in("trend"), design)

    def _loadings_of(self, roles: tuple[str, ...], design: Array) -> Array:
        parts = (part for part in self.series.parts if part.role in roles)
        return sum((part.loadings(design) for part in parts), np.zeros_like(design))

    def moments(self, query: Query, spread: Spread = None) -> Moments:
        if spread == "covariance":
            check_covariance_size(len(query.times))
        ticks = self._ticks(query.times)
        loadings = self._loadings(query)
        schedule, series = self._schedule, self.series
        if ticks.min() < 0:
            schedule = Schedule.of(self.rows, self.axis, earlier=int(-ticks.min()))
            series = self._series_on(schedule)
        beyond = np.maximum(ticks - schedule.ticks[-1] - 1, 0)
        places = np.searchsorted(schedule.ticks, ticks) + beyond.astype(np.intp)
        past = places < len(series.y)

        mean = np.empty(len(places))
        variance = np.empty(len(places))
        if past.any():
            smoothed, at = series.smoothed, places[past]
            found = project(loadings[past], smoothed.state[at], smoothed.state_cov[at])
            mean[past], variance[past] = found
        if not past.all():
            found = series.ahead(places[~past] - len(series.y), loadings[~past])
            mean[~past], variance[~past] = found
        if spread is None:
            return Moments(mean, None)
        noise_var = 0.0 if query.covariates is None else series.noise_var
        if spread == "variance":
            return Moments(mean, variance + noise_var)
        return Moments(mean, series.covariance(places, loadings) + noise_var * np.eye(len(mean)))

    def fit_at_rows(self) -> Array:
        return self.series.smoothed.signal[self._schedule.places, 0]

    def _running_totals(self) -> tuple[Array, Array, Array]:
        design = self.series.design(self.rows.covariates.T)
        states = self.series.smoothed.state[self._schedule.places]
        trend, season, effect = (
            (self._loadings_of(roles, design) * states).sum(axis=1)
            for roles in map(roles_in, ("trend", "season", "covariates"))
        )
        return trend, trend + season, trend + season + effect

    def edf(self) -> float:
        """A row's leverage is its signal's variance over the noise's, or 1 without noise."""
        series = self.series
        params = (item for each in self.terms for item in each.params.items())
        total = sum(value for key, value in params if is_variance(key))
        if series.noise_var <= _NO_NOISE * total:
            return float(self.seen.sum())
        return float(series.smoothed.signal_cov[~np.isnan(series.y)].sum() / series.noise_var)

    def loglike(self) -> float:
        return self.series.model.loglike(self.series.y)
