"""Counts: the fit of a trend to rates under a Poisson or binomial likelihood, and its answers.

At the optimum, the likelihood is close to that of a weighted Gaussian fit to the working values on
the link scale (Laplace's approximation). So that fit gives the bands and forecasts.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, NoReturn, cast

import numpy as np

from .._checks import refuse_together, review_exposure
from .._diagnostics.dispersion_warnings import review_trend_scatter, review_weekdays
from .._diagnostics.forecast_warnings import steps_with_loose_bands, warn_of_loose_bands
from .._diagnostics.rate_warnings import check_counts, review_rate_choice
from .._smoothing.selection import Selection
from .._solver.constraints.signs import ShapedCurve, Signs
from .._solver.criteria.rate_criteria import (
    RATE_CRITERIA,
    RateFit,
    choose_for_rates,
    match_rate_smoothness,
)
from .._solver.criteria.table import Choice
from .._solver.fitting.covariates import Regression
from .._solver.fitting.fixed_effects import Query
from .._solver.fitting.penalised_rates import (
    FAMILIES,
    Family,
    Iterate,
    Rates,
    maximise_likelihood,
    with_values,
)
from .._solver.fitting.posterior import Mixture, Moments, Spread, blend
from .._time.axis import TimeAxis
from .._typing import Array
from .fitted_trend import FittedTrend, shaped_curve
from .models import Observations, Parameters, WeightedModel, WhittakerModel
from .predictive import Predictive


def rates_of(family: Family, data: Observations) -> Rates:
    """Of observed rows. Without weights, each has an exposure of 1."""
    return Rates(family, data.y, np.ones(len(data.y)) if data.weights is None else data.weights)


def _shaped_rates(
    rates: Rates, guess: Array, regression: Regression, lam: float, signs: Signs, steps: Array
) -> ShapedCurve:
    """`shaped_curve` on the link scale, by rounds of weighted fits. The level must be free."""
    observed = regression.at_rows(regression.prior.knots)

    def curve_through(values: Array, weights: Array) -> ShapedCurve:
        return shaped_curve(with_values(regression, values, weights), lam, signs, steps)

    def solve(values: Array, weights: Array) -> Iterate:
        fit = curve_through(values, weights).at(observed)
        # Stretching the fit about its mean keeps the shape, so that can't lower the objective. Its
        # slope in that direction is zero, which gives the penalty at any lam.
        stretch = fit - np.average(fit, weights=weights)
        return Iterate(fit, max(float((weights * stretch) @ (values - fit)), 0.0))

    optimum = maximise_likelihood(rates, solve, guess)
    if optimum is None:
        raise ValueError("The fit of these rates with this shape did not settle. Raise lam.")
    return curve_through(*rates.linearised(optimum.predictor))


class _InverseLink(NamedTuple):
    """From the link scale to rates. Those too large for a float are infinite."""

    family: Family

    def inverse(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.family.mean(values)

    def moments(self, location: Array, spread: Array) -> tuple[Array, Array]:
        """The fitted rate and its error, by the delta method."""
        with np.errstate(over="ignore", invalid="ignore"):
            slopes = self.family.variance(location)
            scales = slopes**2 if spread.ndim == 1 else np.outer(slopes, slopes)
            return self.inverse(location), scales * spread


class _RatePredictive(Predictive):
    """The delta method fails far ahead, and medians don't add up, so a total does without it."""

    def _mean_and_std_of_total(self, simulated: Array) -> tuple[float, float]:
        """Rates are lognormal. Probabilities have no closed form, but are bounded: paths serve."""
        if cast(_InverseLink, self.transform).family.name == "binomial":
            return simulated.mean(), simulated.std()
        with np.errstate(over="ignore", invalid="ignore"):
            means = np.exp(self.location + np.diag(self.spread) / 2)
            variance = means @ np.expm1(self.spread) @ means
            return means.sum(), np.inf if np.isnan(variance) else np.sqrt(variance)


class RateTrend(FittedTrend):
    """Its `rows` hold rates and exposures, and its moments are on the link scale.

    A new observation has no distribution without its exposure, so predictions are of the underlying
    rate.
    """

    def __init__(
        self,
        axis: TimeAxis,
        rows: Observations,
        parameters: Parameters,
        family: Family,
        predictor: Array,
    ) -> None:
        super().__init__(axis, (rows,), parameters)
        self._link = _InverseLink(family)
        self.rates = rates_of(family, rows.take(rows.seen))
        self.predictor = predictor  # at the observed rows

    @property
    def dispersion(self) -> float:
        """It is the noise variance of the Gaussian fit to the working values."""
        return float(self.parameters.parts[0].variances[0])

    def to_state(self) -> dict[str, Any]:
        return super().to_state() | {"family": self.rates.family.name, "predictor": self.predictor}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> FittedTrend:
        """A state without a family is that of a Gaussian fit."""
        plain = FittedTrend.from_state(state)
        if "family" not in state:
            return plain
        family = FAMILIES[state["family"]]
        return cls(plain.axis, plain.rows, plain.parameters, family, state["predictor"])

    @cached_property
    def mixture(self) -> Mixture:
        values, weights = self.rates.linearised(self.predictor)
        working = self.rows.take(self.seen)._replace(y=values, weights=weights)
        return self.parameters.mixture(working, None)

    @cached_property
    def shaped(self) -> ShapedCurve | None:
        """`predictor` and the `mixture` stay those of the fit without the shape."""
        if (signs := self.parameters.signs) is None:
            return None
        (posterior,) = self.mixture.parts
        given = (posterior.regression, posterior.lams[0], signs, self.rows.steps)
        return _shaped_rates(self.rates, self.predictor, *given)

    def updated(self, new: Observations) -> NoReturn:
        raise NotImplementedError("A fit to rates can't be updated. Fit all the rows again.")

    def _posterior_moments(self, query: Query, spread: Spread) -> Moments:
        """Covariates count as a part of the trend, which leaves out the noise."""
        signal = Query(query.times, None, query.derivative, in_trend=query.covariates)
        (posterior,) = self.mixture.parts
        return blend(posterior.shares, [posterior.moments(signal, spread)])

    def predictive(self, query: Query, joint: bool = False) -> Predictive:
        location, spread = self._mean_and_spread(query, joint)
        if np.isin(self._steps_with_loose_bands, query.times).any():
            warn_of_loose_bands()
        return _RatePredictive(location, spread, transform=self._link)

    @cached_property
    def _steps_with_loose_bands(self) -> Array:
        (posterior,) = self.mixture.parts
        steps = self.rows.steps[self.seen]
        # The same fit at a dispersion of 1, with the exposures and lam divided by this one.
        rates = self.rates._replace(exposure=self.rates.exposure / self.dispersion)
        working = with_values(posterior.regression, *rates.linearised(self.predictor))
        fit = replace(posterior, regression=working, lams=posterior.lams / self.dispersion)
        return steps_with_loose_bands(rates, self.predictor, fit, steps)

    def band(self, steps: Array) -> Predictive:
        """On the scale of the rates, as the history is."""
        return self.predictive(Query(steps))

    def _to_unit(self, fit: Array) -> Array:
        return self._link.inverse(fit)

    def predict(self, query: Query) -> Array:
        return self._to_unit(self.moments(query).mean)

    def residuals(self) -> Array:
        """The signed roots of the rows' deviances."""
        shaped = self.shaped
        predictor = self.predictor if shaped is None else shaped.at(self.rows.steps[self.seen])
        residuals = np.full(len(self.seen), np.nan)
        residuals[self.seen] = self.rates.residuals(predictor)
        return residuals

    def loglike(self) -> float:
        """Laplace's approximation to the diffuse log-likelihood of the counts.

        At a dispersion other than 1 it is Nelder and Pregibon's extended quasi-likelihood.
        """
        (posterior,) = self.mixture.parts
        working, estimate = posterior.regression, posterior.estimate
        misfit = (working.row_weights() * (working.y - self.predictor) ** 2).sum()
        penalty = estimate.rss[0] - misfit
        deviance = self.rates.deviances(self.predictor).sum()
        scaled = (deviance + penalty) / self.dispersion + working.n_free * np.log(self.dispersion)
        return float(self.rates.saturated_loglike() - (scaled + estimate.logdet[0]) / 2)


def check_rate_options(
    family: Family, selection: Selection, *, order: int | str, drift: bool, noise_ar: bool
) -> None:
    option = f"family={family.name!r}"
    refuse_together(option, robust=selection.robust, drift=drift, noise_ar=noise_ar)
    if isinstance(order, str) or order == 0:
        raise ValueError(f"{option} can't be combined with order={order!r}. Give 1 or more.")
    if selection.fixed_lam is None and selection.lam not in RATE_CRITERIA:
        raise ValueError(
            f"{option} can't be combined with lam={selection.lam!r}. Use a number or one of "
            f"{', '.join(map(repr, RATE_CRITERIA))}."
        )


def fit_rates(
    family: Family,
    model: WhittakerModel,
    selection: Selection,
    rows: Observations,
    axis: TimeAxis,
    signs: Signs | None,
    dispersion: float | None,
) -> tuple[RateTrend, Choice]:
    """A `dispersion` of None is estimated."""
    data = rows.take(rows.seen)
    rates, regression = rates_of(family, data), model.pose(data)
    check_counts(rates, regression, selection.fixed_lam, rows.seen)
    review_exposure(data.y, data.weights)

    if selection.smoothness is not None:
        choice = match_rate_smoothness(rates, regression, selection.smoothness)
    elif isinstance(selection.lam, str):
        choice = choose_for_rates(rates, regression, selection.lam, dispersion)
    else:
        choice = Choice.given(np.array([selection.lam]))
    fit = RateFit.at(rates, regression, choice.lams[0])
    in_use = fit.dispersion(dispersion)
    if choice.curve is not None:
        review_rate_choice(fit, choice, str(selection.lam), in_use)
    review_weekdays(fit, axis, data.steps)
    review_trend_scatter(fit, dispersion, lam_was_chosen=choice.curve is not None)

    part = WeightedModel(model, choice.lams, variances=np.array([in_use]), shares=np.ones(1))
    # The link keeps every rate nonnegative already.
    signs = signs._replace(level=0) if signs and (signs.slope or signs.curvature) else None
    parameters = Parameters((part,), signs=signs)
    trend = RateTrend(axis, rows, parameters, family, fit.optimum.predictor)
    trend.shaped  # noqa: B018  (a fit that fails does so now)
    return trend, choice


def deviance_explained(rates: Rates, predictor: Array) -> float:
    """D squared. If y is constant, it is 1 for a perfect fit and 0 otherwise, like R squared."""
    if not np.ptp(rates.y):
        return float(np.allclose(rates.errors(predictor), 0, atol=1e-12 * rates.y[0]))
    flat = rates.family.link(np.full(len(rates.y), rates.overall))
    return float(1 - rates.deviances(predictor).sum() / rates.deviances(flat).sum())
