"""A series with its ensemble of models, and their pooled answers at any times.

Times after the last observation are answered from the last state of every model. Earlier ones need
a pass over the rows, so a few models that are drawn by their weights stand in for all.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._diagnostics.forecast_warnings import warn_of_refit
from .._regressors.models import Observations
from .._regressors.predictive import Predictive
from .._regressors.trend import Trend, check_covariance_size
from .._solver.averaging.ensemble_filter import (
    SmoothedModels,
    States,
    filter_series,
    gains_after_first,
    groups,
    smooth,
)
from .._solver.averaging.family import LEVEL, SWING, FilterRows, ModelFamily
from .._solver.fitting.fixed_effects import Query
from .._solver.fitting.posterior import Moments, Spread
from .._time.axis import TimeAxis
from .._typing import Array, Index
from .candidates import Constants, count_models, degrees_of_freedom, width_terms
from .ensemble import (
    Directions,
    Ensemble,
    FilterSetup,
    draw_systematically,
    in_order,
    span_of,
    stretch,
    usable_periods,
    window,
)
from .scales import HeavyTailed, PooledAnswer, Votes

_MODELS_A_SEAT = 8  # candidates for each model that is drawn
_TIMES_AT_ONCE = 1000
# A random walk has no derivatives, so they are central differences: offsets in steps, and factors.
_STENCILS = {1: ([-0.5, 0.5], [-1.0, 1.0]), 2: ([-1.0, 0.0, 1.0], [1.0, -2.0, 1.0])}


class _Questions(NamedTuple):
    """Combinations of the state and the covariates' effect at some times."""

    steps: Array
    loadings: Array  # (time, state)
    covariates: Array  # (covariate, time)
    noise: float  # over that of a typical row

    def take(self, times: Index | slice) -> "_Questions":
        steps, loadings, covariates, noise = self
        return _Questions(steps[times], loadings[times], covariates[:, times], noise)


class _Representatives(NamedTuple):
    """Models drawn in proportion to their weights, by systematic sampling, each with one power."""

    setup: FilterSetup
    family: ModelFamily
    powers: Index  # positions in the scales' powers
    shares: Array
    variances: Array

    @classmethod
    def of(cls, ensemble: Ensemble) -> "_Representatives":
        seats = count_models(ensemble.n_rows, ensemble.setup.waves) // _MODELS_A_SEAT
        weights = ensemble.weights.T
        drawn, counts = draw_systematically(weights.ravel(), seats)
        powers, models = np.unravel_index(drawn, weights.shape)
        family = ensemble.family.take(models)
        variances = ensemble.variances[models, powers]
        return cls(ensemble.setup, family, powers, counts / seats, variances)

    def _smooth(
        self, data: Observations, questions: _Questions, spread: bool, shares: Array | None = None
    ) -> SmoothedModels:
        """For questions in the order of time."""
        observed = self.setup.rows(data)
        directions = Directions.of(data.covariates)
        m = len(questions.steps)
        steps = np.append(data.steps, questions.steps)
        order = np.argsort(steps, kind="stable")
        steps = steps[order]
        rows = FilterRows(
            np.diff(steps, prepend=steps[0]),
            np.vstack([observed.loadings, questions.loadings])[order],
            np.append(observed.noise, np.full(m, np.inf))[order],
            np.diff(np.maximum(steps, data.steps[0]), prepend=data.steps[0]),
        )
        versions = self.setup.scales.versions(data.y)
        y = np.pad(versions, ((0, 0), (0, m)))[:, order][self.powers]
        covariates = directions.apply(np.hstack([data.covariates, questions.covariates]))
        return smooth(self.family, rows, y, covariates[:, order], spread, shares)

    def answer(self, data: Observations, questions: _Questions, spread: bool) -> PooledAnswer:
        means, variances, _ = self._smooth(data, questions, spread)
        votes = []
        for power in range(len(self.setup.scales.powers)):
            own = self.powers == power
            variance = None
            if variances is not None:
                with_noise = variances[own] + questions.noise * self.family.noise[own, None]
                variance = (self.shares * self.variances)[own] @ with_noise
            votes.append(Votes(self.shares[own], means[own], variance))
        return PooledAnswer.of(votes, self.setup.scales)

    def correlation(self, data: Observations, questions: _Questions) -> Array:
        """Within the models and between them. At the typical level all powers have one scale."""
        shares = self.shares * self.variances
        means, _, covariance = self._smooth(data, questions, True, shares)
        assert covariance is not None
        scales = self.setup.scales
        values = [scales.for_pooling(own, scales.powers[i]) for own, i in zip(means, self.powers)]
        apart = np.sqrt(self.shares)[:, None] * (values - self.shares @ values)
        covariance += apart.T @ apart
        covariance[np.diag_indices_from(covariance)] += questions.noise * shares @ self.family.noise
        std = np.sqrt(np.diag(covariance))
        return covariance / np.outer(std, std)

    def leverage(self, data: Observations, questions: _Questions) -> Array:
        """The variance of each answer over that of the noise of a typical row."""
        _, variances, _ = self._smooth(data, questions, True)
        assert variances is not None
        return (self.shares / self.family.noise) @ variances


class AveragedTrend(Trend):
    """The answers of an ensemble, all in the unit of y."""

    def __init__(
        self, axis: TimeAxis, batches: tuple[Observations, ...], ensemble: Ensemble
    ) -> None:
        super().__init__(axis, batches)
        self.ensemble = ensemble
        self.setup = ensemble.setup

    @classmethod
    def fit(
        cls,
        axis: TimeAxis,
        rows: Observations,
        periods: tuple[float, ...],
        power: float | None,
        constants: Constants,
    ) -> "AveragedTrend":
        data = in_order(rows)
        ensemble, states = Ensemble.fit(FilterSetup.of(data, axis, periods, power), data, constants)
        trend = cls(axis, (rows,), ensemble)
        if states is not None:
            trend.states = states
        trend.last_observed = float(data.steps[-1])
        return trend

    def to_state(self) -> dict[str, Any]:
        return super().to_state() | {"ensemble": self.ensemble.to_state()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "AveragedTrend":
        axis = TimeAxis.from_state(state["axis"])
        ensemble = Ensemble.from_state(state["ensemble"], axis)
        return cls(axis, (Observations(**state["rows"]),), ensemble)

    @cached_property
    def _ordered(self) -> Observations:
        return in_order(self.rows)

    @cached_property
    def _representatives(self) -> _Representatives:
        return _Representatives.of(self.ensemble)

    @cached_property
    def states(self) -> States:
        data = self.setup.filtered(self._ordered)
        rows = self.setup.rows(data)
        versions = self.setup.scales.versions(data.y)
        covariates = self.setup.directions.apply(data.covariates)
        family = self.ensemble.family
        parts = [
            filter_series(gains_after_first(family.take(group), rows), versions, covariates).states
            for group in groups(family.size, len(rows.gaps), family.n_states, len(covariates))
        ]
        return States.join(parts)

    def _with_covariates(self, loadings: Array, covariates: Array) -> Array:
        """Loadings on the last states, which end in the covariates' coefficients."""
        return np.hstack([loadings, self.setup.directions.apply(covariates).T])

    def updated(self, new: Observations) -> "AveragedTrend":
        """A few later rows are taken in by the last states, at a cost that ignores the history."""
        if not new.seen.any():
            return self
        new = in_order(new)
        trend = AveragedTrend(self.axis, (*self.batches, new), self.ensemble)
        if not self.setup.scales.covers(new.y):
            reason = "are the first to reach or pass zero, which the Box-Cox scales can't take"
            return self._refitted(trend.rows, reason)
        if self._gains_a_season(trend, new.steps[-1]):
            return self._refitted(trend.rows, "make the series long enough for a further season")
        if new.steps[0] > self.last_observed and len(new.y) <= _TIMES_AT_ONCE:
            rows = self.setup.rows(new, self.last_observed)
            rows = rows._replace(loadings=self._with_covariates(rows.loadings, new.covariates))
            versions = self.setup.scales.versions(new.y)
            trend.states = self.states.updated(self.ensemble.family, rows, versions)
            trend.last_observed = float(new.steps[-1])
        return trend

    def _gains_a_season(self, longer: "AveragedTrend", last_step: float) -> bool:
        wanted, used = self.setup.wanted, self.setup.waves.periods
        if len(usable_periods(wanted, last_step - self.setup.clock.origin + 1)) <= len(used):
            return False  # known without a look at the history
        return len(usable_periods(wanted, span_of(longer._ordered.steps, wanted))) > len(used)

    def _refitted(self, rows: Observations, reason: str) -> "AveragedTrend":
        scales = self.setup.scales
        power = scales.powers[0] if len(scales.powers) == 1 else None
        periods = self.setup.wanted
        trend = AveragedTrend.fit(self.axis, rows, periods, power, self.ensemble.constants)
        warn_of_refit(reason)
        return trend

    # Questions about any times.

    def _questions(self, steps: Array, covariates: Array | None) -> _Questions:
        """About new observations or, without covariates, the trend."""
        if covariates is not None:
            loadings = self.setup.loadings(steps)
            return _Questions(steps, loadings, covariates, self.setup.typical_weight)
        loadings = np.zeros((len(steps), self.ensemble.family.n_states))
        loadings[:, LEVEL] = 1.0
        usual = np.repeat(self.setup.directions.centres[:, None], len(steps), axis=1)
        return _Questions(steps, loadings, usual, 0.0)

    def _forecast(self, questions: _Questions, spread: bool) -> PooledAnswer:
        ensemble = self.ensemble
        gaps = np.diff(questions.steps, prepend=self.last_observed)
        loadings = self._with_covariates(questions.loadings, questions.covariates)
        rows = FilterRows(gaps, loadings, np.full(len(gaps), np.inf), gaps)
        means, variances = self.states.forecast(ensemble.family, rows)
        variances += questions.noise * ensemble.family.noise[:, None]
        within = (ensemble.weights * ensemble.variances).T @ variances
        votes = [
            Votes(weights, means[:, power], within[power] if spread else None)
            for power, weights in enumerate(ensemble.weights.T)
        ]
        return PooledAnswer.of(votes, self.setup.scales)

    def _stretches(self, steps: Array) -> Iterator[tuple[Index, Observations]]:
        """Which of some ascending steps lie in each stretch of a long series, and the rows near."""
        size = window(self.setup.waves.periods)
        numbers = np.searchsorted(self._ordered.steps[:-1], steps) // size
        for number in np.unique(numbers).tolist():
            near = stretch(self._ordered, (number - 1) * size, (number + 2) * size)
            yield np.flatnonzero(numbers == number), near

    def _pool(self, questions: _Questions, spread: bool) -> PooledAnswer:
        order = np.argsort(questions.steps, kind="stable")
        n_past = np.count_nonzero(questions.steps <= self.last_observed)
        parts = []
        if n_past:
            for times, near in self._stretches(questions.steps[order[:n_past]]):
                parts.append(
                    self._representatives.answer(near, questions.take(order[times]), spread)
                )
        for first in range(n_past, len(order), _TIMES_AT_ONCE):
            ahead = questions.take(order[first : first + _TIMES_AT_ONCE])
            parts.append(self._forecast(ahead, spread))
        back = np.argsort(order)
        centres, spreads = zip(*parts)
        return PooledAnswer(np.hstack(centres)[back], np.hstack(spreads)[back] if spread else None)

    def _values(self, questions: _Questions) -> Array:
        return self.setup.scales.to_data(self._pool(questions, False).centre)

    def _correlation(self, questions: _Questions) -> Array:
        check_covariance_size(len(questions.steps))
        order = np.argsort(questions.steps, kind="stable")
        first, last = np.searchsorted(self._ordered.steps, questions.steps[order[[0, -1]]])
        size = window(self.setup.waves.periods)
        near = stretch(self._ordered, first - size, last + size)
        back = np.argsort(order)
        return self._representatives.correlation(near, questions.take(order))[np.ix_(back, back)]

    def predictive(self, query: Query, joint: bool = False) -> Predictive:
        # The first step ahead is asked about too: the others' variances are compared with its own.
        times = np.append(self.last_observed + 1, query.times)
        covariates = query.covariates
        if covariates is not None:
            covariates = np.column_stack([self.setup.directions.centres, covariates])
        questions = self._questions(times, covariates)
        correlation = self._correlation(questions.take(slice(1, None))) if joint else None
        centre, spread = self._pool(questions, True)
        assert spread is not None
        ahead = times - self.last_observed
        growth = np.where(ahead > 1, spread / spread[0], 1.0)
        n, constants = self.ensemble.n_rows, self.ensemble.constants
        has_season = bool(self.setup.waves.periods)
        terms = width_terms(n, has_season, self.ensemble.plainness, ahead, growth)
        centre = centre[1:]
        spread = (spread * np.exp(terms @ constants.width))[1:]
        if correlation is not None:
            spread = correlation * np.outer(np.sqrt(spread), np.sqrt(spread))
        dof = degrees_of_freedom(n, self.ensemble.plainness, constants)
        return HeavyTailed.of(centre, spread, dof, self.setup.scales)

    def predict(self, query: Query) -> Array:
        return self._values(self._questions(query.times, query.covariates))

    def moments(self, query: Query, spread: Spread = None) -> Moments:
        """The median, with the variances or the covariance."""
        if query.derivative:
            return self._differences(query, spread is not None)
        if spread is None:
            return Moments(self.predict(query), None)
        predictive = self.predictive(query, joint=spread == "covariance")
        return Moments(predictive.point(), predictive.moments()[1])

    def _differences(self, query: Query, spread: bool) -> Moments:
        offsets, factors = map(np.array, _STENCILS[query.derivative])
        times = query.times[:, None] + offsets
        mean = self.predict(Query(times.ravel())).reshape(times.shape) @ factors
        if not spread:
            return Moments(mean, None)
        variances = []
        for some in np.array_split(times, times.size // _TIMES_AT_ONCE + 1):
            _, covariance = self.predictive(Query(some.ravel()), joint=True).moments()
            blocks = covariance.reshape(some.shape + some.shape)
            variances.append(np.einsum("iaib,a,b->i", blocks, factors, factors))
        return Moments(mean, np.maximum(np.concatenate(variances), 0))

    # The history.

    def _running_totals(self) -> tuple[Array, Array, Array]:
        of_trend = self._questions(self.rows.steps, None)
        loadings = self.setup.loadings(self.rows.steps)
        loadings[:, SWING] = 0.0
        of_season = of_trend._replace(loadings=loadings)
        trend = self._values(of_trend)
        with_season = self._values(of_season) if self.setup.waves.periods else trend
        if not self.n_covariates:
            return trend, with_season, with_season
        return trend, with_season, self._values(of_season._replace(covariates=self.rows.covariates))

    def cycle(self) -> Array:
        """Unlike the residuals, it holds the models' passing swing."""
        return self.components()["remainder"]

    # Estimates. They hold at the typical level of y, where every power has the slope 1 / unit.

    @cached_property
    def coefficients(self) -> tuple[Array, Array]:
        if not self.n_covariates:
            return np.empty(0), np.empty(0)
        ensemble, directions = self.ensemble, self.setup.directions
        first = ensemble.family.n_states
        matrix = directions.matrix
        means = self.states.means[:, :, first:] @ matrix
        coef = np.tensordot(ensemble.weights, means)
        own = (self.states.covariance[:, first:, first:] @ matrix * matrix).sum(axis=1)
        variance = (ensemble.weights * ensemble.variances).sum(axis=1) @ own
        variance += np.tensordot(ensemble.weights, (means - coef) ** 2)
        unit = self.setup.scales.unit
        return unit * coef, np.where(directions.identified, unit * np.sqrt(variance), np.inf)

    def sigma(self) -> float:
        ensemble = self.ensemble
        variance = ensemble.family.noise @ (ensemble.weights * ensemble.variances).sum(axis=1)
        return float(self.setup.scales.unit * np.sqrt(variance * self.setup.typical_weight))

    def edf(self) -> float:
        """The trace of the hat matrix, averaged over the models."""
        data = self._ordered
        assert data.weights is not None
        questions = self._questions(data.steps, data.covariates)
        precisions = 1 / self.setup.noise(data.weights)
        traces = (
            self._representatives.leverage(near, questions.take(times)) @ precisions[times]
            for times, near in self._stretches(data.steps)
        )
        return float(sum(traces))

    def loglike(self) -> float:
        return self.ensemble.loglike
