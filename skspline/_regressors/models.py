"""The rows of a series, the models that pose a regression on them, and what a fit settles.

A model is a few numbers, and holds no data. So the same `Parameters` serve the fitted rows, those
of an update and those of a stored file, and all else is worked out from them anew.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._smoothing.circles import circle_of
from .._smoothing.selection import Selection
from .._solver.constraints.signs import Signs
from .._solver.criteria.table import Choice
from .._solver.fitting.covariates import Regression
from .._solver.fitting.fixed_effects import FixedSeasons
from .._solver.fitting.posterior import Mixture, Posterior
from .._solver.priors.ar_noise import AutoregressiveNoise
from .._solver.priors.base import Prior
from .._solver.priors.differences import Differences, SplinedDifferences
from .._solver.priors.interpolation import min_norm_spline, natural_spline
from .._solver.priors.seasons import LONG_PERIOD, StochasticSeasons
from .._solver.priors.spline import Spline
from .._time.grids import distinct_knots, place_knots
from .._time.seasons import Seasons
from .._typing import Array, Index, Mask
from .box_cox import BoxCox

BOUNDARIES = {"natural": natural_spline, "min_norm": min_norm_spline}


class Observations(NamedTuple):
    steps: Array
    covariates: Array  # (n_covariates, n)
    y: Array
    weights: Array | None = None

    @property
    def seen(self) -> Mask:
        present = ~np.isnan(self.y)
        return present if self.weights is None else present & (self.weights > 0)

    def take(self, rows: Mask) -> "Observations":
        if np.count_nonzero(rows) == len(rows):
            return self
        weights = None if self.weights is None else self.weights[rows]
        return Observations(self.steps[rows], self.covariates[:, rows], self.y[rows], weights)

    def regression(self, prior: Prior, index: Index | None, drift: bool = False) -> Regression:
        weights = None if self.weights is None else self.weights[None]
        return Regression(prior, self.y[None], weights, index, drift, self.covariates)


def join(batches: tuple[Observations, ...]) -> Observations:
    """Batches as one. The rows of a time give way to those of a later batch at that time."""
    if len(batches) == 1:
        return batches[0]
    weights = None
    if any(each.weights is not None for each in batches):
        weights = np.concatenate(
            [np.ones(len(each.y)) if each.weights is None else each.weights for each in batches]
        )
    steps = np.concatenate([each.steps for each in batches])
    covariates = np.hstack([each.covariates for each in batches])
    y = np.concatenate([each.y for each in batches])

    batch = np.repeat(np.arange(len(batches)), [len(each.y) for each in batches])
    distinct, time = np.unique(steps, return_inverse=True)
    latest = np.zeros(len(distinct), np.intp)
    np.maximum.at(latest, time, batch)
    return Observations(steps, covariates, y, weights).take(batch == latest[time])


@dataclass(frozen=True)
class Model(ABC):
    kind: ClassVar[str]  # its name in stored state

    @abstractmethod
    def pose(self, data: Observations) -> Regression:
        """The regression on these observed rows."""

    def design(self, steps: Array, covariates: Array) -> Array:
        """The covariates, followed by any that the model adds."""
        return covariates

    def trend_design(self, steps: Array, n_covariates: int, derivative: int) -> Array | None:
        """`design` for the trend or its derivative, if a covariate that the model adds is in it."""
        return None

    @property
    def has_season(self) -> bool:
        return False

    @property
    def is_periodic(self) -> bool:
        """Then it has no last state: the future is read from the fit, as the past is."""
        return False

    def to_state(self) -> dict[str, Any]:
        return {"kind": self.kind, **vars(self)}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Model":
        return cls(**{name: value for name, value in state.items() if name != "kind"})


@dataclass(frozen=True)
class WhittakerModel(Model):
    kind = "whittaker"

    order: int
    drift: bool = False
    noise_ar: tuple[float, ...] = ()
    gridded: bool = False  # whether the holes stay knots when a few stray times join the grid
    period: float | None = None  # in steps, if the trend runs round a circle

    def pose(self, data: Observations) -> Regression:
        if self.period is not None:
            return data.regression(*circle_of(data.steps, self.period, self.order, self.gridded))
        knots = place_knots(data.steps, self.gridded)
        degree = self.order if self.drift else self.order - 1
        trend = Differences(knots.times, self.order, knots.uneven, degree)
        if not self.noise_ar:
            return data.regression(trend, knots.of_row, self.drift)
        if knots.uneven or knots.has_ties:
            raise ValueError(
                "noise_ar needs times on a regular grid, with no ties or strays. Holes are fine."
            )
        noisy = AutoregressiveNoise(trend, np.array(self.noise_ar), knots.times[-1])
        return data.regression(noisy, knots.of_row, self.drift)

    @property
    def is_periodic(self) -> bool:
        return self.period is not None

    @property
    def n_free_terms(self) -> int:
        """Those of the trend that the penalty does not hold back."""
        return 1 if self.is_periodic else self.order + self.drift


@dataclass(frozen=True)
class HPModel(Model):
    """Its mean is a spline through the trend after some `rounds` of boosting."""

    kind = "hp"

    boundary: str
    rounds: int = 1
    gridded: bool = False

    def pose(self, data: Observations) -> Regression:
        knots = place_knots(data.steps, self.gridded)
        if knots.uneven and self.boundary != "natural":
            raise ValueError(
                "boundary='min_norm' can't be combined with uneven times. Use 'natural'."
            )
        interpolator = BOUNDARIES[self.boundary]
        prior = SplinedDifferences(knots.times, 2, knots.uneven, interpolator=interpolator)
        return data.regression(prior, knots.of_row)


@dataclass(frozen=True)
class SplineModel(Model):
    """Its `seasons` are fixed, unless they have a `season_ratio` to the noise.

    A slope that is damped toward a `drift` is that drift plus a slope that is damped toward zero.
    So the drift is the coefficient of the time, which is the last covariate.
    """

    kind = "spline"

    decay: float = 0.0
    seasons: Seasons | None = None
    season_ratio: float | None = None
    start_precisions: tuple[float, float] | None = None  # of slope and level, a step before y
    drift: bool = False

    @property
    def has_season(self) -> bool:
        return self.seasons is not None

    def design(self, steps: Array, covariates: Array) -> Array:
        if self.seasons is not None and self.season_ratio is None:
            covariates = np.vstack([covariates, self.seasons.dummies(steps)])
        return np.vstack([covariates, steps]) if self.drift else covariates

    def trend_design(self, steps: Array, n_covariates: int, derivative: int) -> Array | None:
        if not self.drift:
            return None
        design = np.zeros_like(self.design(steps, np.zeros((n_covariates, len(steps)))))
        time_and_derivatives = (steps, 1.0, 0.0)
        design[-1] = time_and_derivatives[derivative]
        return design

    def pose(self, data: Observations) -> Regression:
        data = data._replace(covariates=self.design(data.steps, data.covariates))
        if self.seasons is not None and self.season_ratio is not None:
            knots = place_knots(data.steps, with_strays=True)
            period, unseen, _ = self.seasons
            trend = Spline(knots.times, self.decay)
            prior = StochasticSeasons(trend, period, self.season_ratio, unseen, self.seasons.shifts)
            return data.regression(prior, knots.of_row)
        knots = distinct_knots(data.steps)
        if self.start_precisions is None:
            plain = data.regression(Spline(knots.times, self.decay), knots.of_row)
            if not self._is_long_season_alone(len(data.covariates)):
                return plain
            return FixedSeasons(
                plain.prior, plain.y, plain.weights, plain.index, covariates=plain.covariates
            )
        start = knots.times[0] - 1
        trend = Spline(np.append(start, knots.times), 0.0, self.start_precisions, start)
        index = np.arange(len(knots.times)) if knots.of_row is None else knots.of_row
        return data.regression(trend, index + 1)

    def _is_long_season_alone(self, n_columns: int) -> bool:
        """Whether a design of so many columns is just the dummies of a long, regular season."""
        seasons = self.seasons
        if seasons is None or seasons.unseen or seasons.shifts is not None:
            return False
        return seasons.period >= LONG_PERIOD and n_columns == seasons.period - 1

    def to_state(self) -> dict[str, Any]:
        return super().to_state() | {"seasons": self.seasons and self.seasons.to_state()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Model:
        seasons = state["seasons"] and Seasons.from_state(state["seasons"])
        return super().from_state(state | {"seasons": seasons})


def _model_from_state(state: dict[str, Any]) -> Model:
    kinds = {each.kind: each for each in (WhittakerModel, HPModel, SplineModel)}
    return kinds[state["kind"]].from_state(state)


class WeightedModel(NamedTuple):
    """A model at one or more lam, each with its noise variance and its share in the average."""

    model: Model
    lams: Array
    variances: Array
    shares: Array


class Parameters(NamedTuple):
    """All that stays fixed when a fit takes in new observations. The first part is likeliest."""

    parts: tuple[WeightedModel, ...]
    robust: bool = False
    degrees_of_freedom: float = np.inf  # of the predictive distribution
    transform: BoxCox | None = None
    bias_adjust: bool = False
    error_model: "Parameters | None" = None  # of the same data, if it gives spreads and forecasts
    signs: Signs | None = None  # of the shape that the mean is held to

    @classmethod
    def of(cls, models: Sequence[Model], mixture: Mixture, **others: Any) -> "Parameters":
        pairs = zip(models, mixture.parts)
        parts = (
            WeightedModel(model, each.lams, each.variances, each.shares) for model, each in pairs
        )
        return cls(tuple(parts), **others)

    @property
    def shares(self) -> Array:
        first, *others = self.parts
        return np.concatenate([part.shares for part in self.parts]) if others else first.shares

    def outlier_factors(self, data: Observations) -> Array | None:
        """Those that a robust fit at the same lam gives these observed rows."""
        if not self.robust:
            return None
        (part,) = self.parts
        _, factors = Selection(part.lams[0], robust=True).resolve(part.model.pose(data))
        return factors

    def mixture(self, data: Observations, factors: Array | None) -> Mixture:
        posteriors = []
        for model, lams, variances, shares in self.parts:
            regression = model.pose(data)
            if factors is not None:
                regression = regression.reweighted(factors)
            estimate = regression.estimate(lams)
            posteriors.append(Posterior(regression, lams, estimate, variances, shares))
        return Mixture(tuple(posteriors))

    def to_state(self) -> dict[str, Any]:
        parts = [part._asdict() | {"model": part.model.to_state()} for part in self.parts]
        power = None if self.transform is None else self.transform.power
        errors = None if self.error_model is None else self.error_model.to_state()
        signs = self.signs and list(self.signs)
        plain = {"parts": parts, "transform": power, "error_model": errors, "signs": signs}
        return self._asdict() | plain

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Parameters":
        parts = (
            WeightedModel(**each | {"model": _model_from_state(each["model"])})
            for each in state["parts"]
        )
        transform = None if state["transform"] is None else BoxCox(state["transform"])
        errors = cls.from_state(state["error_model"]) if state.get("error_model") else None
        signs = Signs(*state["signs"]) if state.get("signs") else None
        return cls(**state)._replace(
            parts=tuple(parts), transform=transform, error_model=errors, signs=signs
        )


class TrendFit(NamedTuple):
    """What an estimator finds from the observed rows."""

    parameters: Parameters
    mixture: Mixture
    choice: Choice
    factors: Array | None = None  # (1, n_observed), of a robust fit


def posterior_at(regression: Regression, lam: float) -> Posterior:
    """The fit at one lam, with the unbiased estimate of the noise variance."""
    lams = np.array([lam])
    estimate = regression.estimate(lams)
    return Posterior(regression, lams, estimate, estimate.rss / regression.n_free, np.ones(1))


def robust_posterior_at(regression: Regression, lam: float, factors: Array) -> Posterior:
    """The same under robust factors. The noise variance counts every kept point in full.

    The factors shrink the largest residuals of good points too, so it would otherwise be too small.
    """
    fit = posterior_at(regression.reweighted(factors), lam)
    residuals = regression.y - fit.regression.fitted(fit.series, fit.lams)
    shrunk_by = np.where(factors > 0, 1 - factors, 0.0) * regression.row_weights()
    restored = (shrunk_by * residuals**2).sum() / fit.regression.n_free
    return replace(fit, variances=fit.variances + restored)
