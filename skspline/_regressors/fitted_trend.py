"""A series under a penalised trend: Whittaker's, HP's or a cubic spline, or an average of them.

Times after the data are answered from the last state of each model, at a cost that ignores the
history. Any others take a sweep over it.
"""

from dataclasses import replace
from functools import cached_property
from math import sqrt
from typing import Any, cast

import numpy as np
from scipy.interpolate import BSpline

from .._diagnostics.forecast_warnings import (
    FEWEST_ERRORS,
    SEASON_WINDOW,
    Errors,
    may_show_season,
    warn_of_correlated_cycle,
    warn_of_missed_season,
)
from .._smoothing.constrained import constrained_trend
from .._smoothing.hp_recipe import boost, cycle_gains
from .._solver.constraints.signs import ShapedCurve, Signs
from .._solver.fitting.covariates import Regression
from .._solver.fitting.fixed_effects import Query
from .._solver.fitting.last_state import LastState
from .._solver.fitting.posterior import Mixture, Moments, Spread, blend
from .._solver.priors.differences import Differences
from .._solver.priors.interpolation import spline_at
from .._time.axis import TimeAxis
from .._typing import Array
from .models import (
    BOUNDARIES,
    HPModel,
    Model,
    Observations,
    Parameters,
    SplineModel,
    TrendFit,
    WhittakerModel,
    join,
    posterior_at,
)
from .predictive import Predictive
from .trend import Trend, check_covariance_size

_FEW_TIMES = 100  # forecasts, which need no batches
_NUMBERS_AT_ONCE = 10**7  # in an array over the lams, the columns and a batch of forecasts


def shaped_curve(regression: Regression, lam: float, signs: Signs, steps: Array) -> ShapedCurve:
    """On a grid the shape binds at all the rows' `steps`, observed or not, as in the functions."""
    prior = cast(Differences, regression.prior)
    if not prior.uneven:
        prior, old = prior.covering(steps, margin=0)
        regression = replace(regression, prior=prior, index=regression.at_rows(old))
    (values,) = constrained_trend(regression, np.array([lam]), signs)
    return ShapedCurve(prior.knots, values, signs, prior.order)


class FittedTrend(Trend):
    """It is made of a time axis, the rows, and the `parameters` that the fit settled.

    All else is worked out from those when first needed. An update is the same parameters over more
    rows, so it answers by the same code.
    """

    def __init__(
        self, axis: TimeAxis, batches: tuple[Observations, ...], parameters: Parameters
    ) -> None:
        super().__init__(axis, batches)
        self.parameters = parameters

    @classmethod
    def of(cls, axis: TimeAxis, rows: Observations, fit: TrendFit) -> "FittedTrend":
        """From rows on the scale of the data, keeping what their fit has worked out."""
        trend = cls(axis, (_to_model_scale(rows, fit.parameters),), fit.parameters)
        trend.factors = fit.factors
        trend.mixture = fit.mixture
        return trend

    def to_state(self) -> dict[str, Any]:
        own = {"parameters": self.parameters.to_state(), "factors": self.factors}
        return super().to_state() | own

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "FittedTrend":
        axis = TimeAxis.from_state(state["axis"])
        parameters = Parameters.from_state(state["parameters"])
        trend = cls(axis, (Observations(**state["rows"]),), parameters)
        trend.factors = state["factors"]
        return trend

    @property
    def model(self) -> Model:
        """The likeliest."""
        return self.parameters.parts[0].model

    @cached_property
    def factors(self) -> Array | None:
        """Those of a robust fit, on the weights of the observed rows."""
        return self.parameters.outlier_factors(self.rows.take(self.seen))

    @cached_property
    def mixture(self) -> Mixture:
        return self.parameters.mixture(self.rows.take(self.seen), self.factors)

    @cached_property
    def last_states(self) -> tuple[LastState, ...]:
        return tuple(map(LastState.of, self.mixture.parts))

    # Updates.

    def updated(self, new: Observations) -> "FittedTrend":
        """Whole steps ahead are taken in by the last states, at a cost that ignores the history.

        Anything else costs a pass over it, at the next question. A missing value changes nothing.
        """
        new = _to_model_scale(new.take(new.seen), self.parameters)
        if not len(new.y):
            return self
        # Under `robust`, new data can turn an old point into an outlier, or back.
        needs_all_rows = self.parameters.robust or self.model.is_periodic
        if needs_all_rows or not all(each.can_take(new.steps) for each in self.last_states):
            fitted, *updates = self.batches
            return FittedTrend(self.axis, (fitted, join((*updates, new))), self.parameters)
        trend = FittedTrend(self.axis, (*self.batches, new), self.parameters)
        trend.missed_period = self.missed_period
        design = self.model.design(new.steps, new.covariates)
        trend.last_states = tuple(
            each.updated(new.steps, design, new.y) for each in self.last_states
        )
        trend.last_observed = float(new.steps[-1])
        trend.last_row = max(self.last_row, trend.last_observed)
        return trend

    # Questions about any times.

    def moments(self, query: Query, spread: Spread = None) -> Moments:
        if spread == "covariance":
            check_covariance_size(len(query.times))
        if self.shaped is not None:
            return self._shaped_moments(self.shaped, query, spread)
        if self.spline is None:
            return self._posterior_moments(query, spread)
        mean = spline_at(self.spline, query.times, query.derivative)
        if query.covariates is not None:
            mean = mean + self.coefficients[0] @ query.covariates
        if self._error_model is not None:
            return self._under_error_model(self._error_model, query, mean, spread)
        if spread is not None and self._cycle_is_correlated:
            warn_of_correlated_cycle()
        return Moments(mean, spread and self._posterior_moments(query, spread).spread)

    @cached_property
    def shaped(self) -> ShapedCurve | None:
        """The mean, if it is held to a shape."""
        if (signs := self.parameters.signs) is None:
            return None
        (posterior,) = self.mixture.parts
        return shaped_curve(posterior.regression, posterior.lams[0], signs, self.rows.steps)

    def _shaped_moments(self, curve: ShapedCurve, query: Query, spread: Spread) -> Moments:
        """The mean squared error of the curve, under the model without the shape."""
        mean = curve.at(query.times, query.derivative)
        if spread is None:
            return Moments(mean, None)
        free = self._posterior_moments(query, spread)
        gap = mean - free.mean
        assert free.spread is not None
        return Moments(mean, free.spread + (gap**2 if spread == "variance" else np.outer(gap, gap)))

    @cached_property
    def _error_model(self) -> "FittedTrend | None":
        parameters = self.parameters.error_model
        return None if parameters is None else FittedTrend(self.axis, self.batches, parameters)

    def _under_error_model(
        self, errors: "FittedTrend", query: Query, mean: Array, spread: Spread
    ) -> Moments:
        """The mean squared error of `mean`: that model's variance, plus the square of their gap.

        After the last row the cycle can be forecast, so new observations get that model's mean.
        """
        ahead = (query.times > self.last_row) & (query.covariates is not None)
        if spread is None and not ahead.any():
            return Moments(mean, None)
        best = errors.moments(query, spread)
        mean = np.where(ahead, best.mean, mean)
        if best.spread is None:
            return Moments(mean, None)
        gap = mean - best.mean
        ratio = self._spline_over_differences(query)
        if spread == "variance":
            return Moments(mean, best.spread * ratio**2 + gap**2)
        return Moments(mean, best.spread * np.outer(ratio, ratio) + np.outer(gap, gap))

    def _spline_over_differences(self, query: Query) -> Array:
        """The ratio of their standard errors. The error model's derivatives are differences."""
        if not query.derivative:
            return np.ones(len(query.times))
        (part,) = self.parameters.parts
        differenced = part._replace(model=WhittakerModel(2, gridded=self.axis.gridded))
        twin = FittedTrend(self.axis, self.batches, Parameters((differenced,)))
        own = cast(Array, self._posterior_moments(query, "variance").spread)
        other = cast(Array, twin.moments(query, "variance").spread)
        return np.sqrt(np.divide(own, other, out=np.ones(len(own)), where=other > 0))

    def _posterior_moments(self, query: Query, spread: Spread) -> Moments:
        """Many forecasts are made in batches, as each is worked out for every lam and column."""
        is_few = len(query.times) <= _FEW_TIMES
        if is_few or spread == "covariance" or not self._is_forecast(query):
            return self._batch_moments(query, spread)
        size = max(_NUMBERS_AT_ONCE // sum(each.width for each in self.last_states), 1)
        if len(query.times) <= size:
            return self._batch_moments(query, spread)
        assert query.covariates is not None
        means, variances = np.empty((2, len(query.times)))
        for first in range(0, len(query.times), size):
            part = slice(first, first + size)
            batch = query._replace(times=query.times[part], covariates=query.covariates[:, part])
            means[part], variances[part] = self._batch_moments(batch, spread)
        return Moments(means, None if spread is None else variances)

    def _batch_moments(self, query: Query, spread: Spread) -> Moments:
        if query.covariates is not None:
            query = query._replace(covariates=self.model.design(query.times, query.covariates))
        else:
            in_trend = self.model.trend_design(query.times, self.n_covariates, query.derivative)
            query = query._replace(in_trend=in_trend)
        if self._is_forecast(query) and (
            spread != "covariance" or self.last_states[0].gives_covariance
        ):
            parts = [each.forecast(query, spread) for each in self.last_states]
        else:
            parts = [each.moments(query, spread) for each in self.mixture.parts]
        moments = blend(self.parameters.shares, parts)
        return moments if query.covariates is None else self._with_unseen_seasons(query, moments)

    def _with_unseen_seasons(self, query: Query, moments: Moments) -> Moments:
        """A season without data gets the factor 0, give or take as much as the others differ."""
        seasons = self.model.seasons if isinstance(self.model, SplineModel) else None
        if seasons is None or not seasons.unseen or moments.spread is None:
            return moments
        season = seasons.at(query.times)
        unseen = np.isin(season, seasons.unseen)
        if not unseen.any():
            return moments
        shared = unseen if moments.spread.ndim == 1 else unseen & np.equal.outer(season, season)
        variance = np.mean(self.seasonal_at_rows()[self.seen] ** 2)
        return Moments(moments.mean, moments.spread + variance * shared)

    def _is_forecast(self, query: Query) -> bool:
        if query.covariates is None or query.times.min() <= self.last_observed:
            return False
        return not self.model.is_periodic and self.last_states[0].reaches(query.times)

    def predictive(self, query: Query, joint: bool = False) -> Predictive:
        self._review_season(query)
        given = self.parameters
        location, spread = self._mean_and_spread(query, joint)
        return Predictive(
            location, spread, given.degrees_of_freedom, given.transform, given.bias_adjust
        )

    def check_has_paths(self) -> None:
        if self.parameters.signs is not None:
            raise ValueError(
                "A fit with a shape has no random paths, as its model's paths would not keep the "
                "shape. Use forecast_quantiles or forecast_sum, or fit without shape."
            )

    def band(self, steps: Array) -> Predictive:
        return Predictive(*self._mean_and_spread(Query(steps)))

    def predict(self, query: Query) -> Array:
        if self.parameters.bias_adjust:
            return self.predictive(query).point()
        self._review_season(query)
        return super().predict(query)

    def to_data_scale(self, values: Array) -> Array:
        transform = self.parameters.transform
        return values if transform is None else transform.inverse(values)

    @cached_property
    def spline(self) -> BSpline | None:
        """The curve, in steps, that is the mean of an HP model."""
        model = self.model
        if not isinstance(model, HPModel):
            return None
        (posterior,) = self.mixture.parts
        net = posterior.without_covariates()  # they keep their coefficients from the first round
        boosted = boost(net, posterior.lams, np.array([model.rounds]))
        (at_knots,) = boosted.trend(posterior.series, posterior.lams)
        return BOUNDARIES[model.boundary](net.prior.knots, at_knots)

    # Warnings. They come with the answers that they spoil, so a mere smoothing costs nothing.

    @cached_property
    def missed_period(self) -> int | None:
        """That of a strong season in the last of the fitted rows, if the model has none."""
        rows, (part, *_) = self.batches[0], self.parameters.parts
        if self.model.has_season or self.model.is_periodic or isinstance(self.model, HPModel):
            return None
        if not may_show_season(self.axis, len(rows.y)):
            return None
        seen = rows.seen
        recent = seen & (rows.steps > rows.steps[seen].max() - SEASON_WINDOW)
        if len(self.batches) == 1 and (recent == seen).all():
            fit = self.mixture.parts[0]
        elif len(np.unique(rows.steps[recent])) >= FEWEST_ERRORS:
            fit = posterior_at(part.model.pose(rows.take(recent)), part.lams[0])
        else:
            return None
        errors = Errors.of(fit)
        return None if errors is None else errors.period(self.axis.per_year)

    def _review_season(self, query: Query) -> None:
        latest = query.times.max()
        if latest < self.last_observed + 1 or latest <= self.last_row:
            return
        if self.missed_period is not None:
            warn_of_missed_season(self.missed_period)

    @cached_property
    def _cycle_is_correlated(self) -> bool:
        errors = Errors.of(self.mixture.parts[0])
        return errors is not None and errors.are_correlated()

    # The history.

    @property
    def _sweep_gives_fit(self) -> bool:
        """Whether the rows are just those of the regressions, which spares a probe."""
        return self.spline is None and self.parameters.signs is None and bool(self.seen.all())

    def trend_at_rows(self) -> Array:
        if self._sweep_gives_fit and not self.n_covariates and not self.model.has_season:
            return self.mixture.fitted()
        return super().trend_at_rows()

    def fit_at_rows(self) -> Array:
        return self.mixture.fitted() if self._sweep_gives_fit else super().fit_at_rows()

    def seasonal_at_rows(self) -> Array:
        effect = self.coefficients[0] @ self.rows.covariates
        return self.fit_at_rows() - self.trend_at_rows() - effect

    def _running_totals(self) -> tuple[Array, Array, Array]:
        trend = self.trend_at_rows()
        with_season = trend + self.seasonal_at_rows() if self.model.has_season else trend
        whole = with_season + self.coefficients[0] @ self.rows.covariates
        return self._to_unit(trend), self._to_unit(with_season), self._to_unit(whole)

    def _to_unit(self, fit: Array) -> Array:
        """From the scale of the `moments` to the unit of y."""
        return self.to_data_scale(fit)

    def one_step(self) -> Array:
        """Each observed row's forecast from earlier times; NaN while too little is known."""
        predictions = np.full(len(self.seen), np.nan)
        predictions[self.seen] = self.mixture.one_step()
        return predictions

    # Estimates.

    @cached_property
    def coefficients(self) -> tuple[Array, Array]:
        if not self.n_covariates:
            return np.empty(0), np.empty(0)
        coef, cov = self.mixture.coefficients()
        std = np.where(self.mixture.parts[0].regression.identified, np.sqrt(np.diag(cov)), np.inf)
        coef, std = coef[: self.n_covariates], std[: self.n_covariates]
        if self._error_model is not None:
            best, std = self._error_model.coefficients
            std = np.hypot(std, coef - best)
        return coef, std

    def sigma(self) -> float:
        return sqrt(sum(float(part.shares @ part.variances) for part in self.parameters.parts))

    def edf(self) -> float:
        """The trace of the hat matrix, with what boosting adds."""
        edf, model = self.mixture.edf(), self.model
        if not isinstance(model, HPModel) or model.rounds == 1:
            return edf
        (posterior,) = self.mixture.parts
        gains = cycle_gains(posterior.regression, posterior.lams[0])
        return edf + float((gains - gains**model.rounds).sum())

    def loglike(self) -> float:
        """With the noise variance at its best."""
        best = self.mixture.parts[0]
        weights = best.regression.row_weights()
        weights = weights[weights > 0]
        n_free = best.regression.n_free
        misfit = n_free * (np.log(max(best.estimate.rss[0], 1e-300) / n_free) + 1)
        constant = len(weights) * np.log(2 * np.pi) - np.log(weights).sum()
        return float(-0.5 * (misfit + best.estimate.logdet[0] + constant))


def _to_model_scale(rows: Observations, parameters: Parameters) -> Observations:
    transform = parameters.transform
    return rows if transform is None else rows._replace(y=transform.forward(rows.y))
