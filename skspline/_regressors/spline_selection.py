"""Choosing, or averaging over, the forecaster's lam, damping and seasonal variance."""

from dataclasses import replace
from math import log
from typing import NamedTuple

import numpy as np

from .._smoothing.selection import Selection
from .._solver.criteria.table import Choice, deviance
from .._solver.fitting.covariates import Estimate, Regression
from .._solver.fitting.fixed_effects import FixedSeasons
from .._solver.fitting.posterior import Mixture, Posterior
from .._solver.optimize.prior_parameters import Shape
from .._time.seasons import Seasons
from .._typing import Array
from .models import Observations, Parameters, SplineModel, TrendFit, posterior_at

LAM_BOUND = 1.640519  # times n**3
DAMPING_GRID = (0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)
_LOWEST_DECADE, _LAMS_A_DECADE = -3, 4  # of the grid that is averaged over
_NEGLIGIBLE = 1e-9  # share of the likeliest model
_LOG_SEASON_RATIOS = (-16.0, 8.0)
_LOG_SEASON_STARTS = (-6.0, -1.0)


class SplineSearch(NamedTuple):
    """Checked options."""

    selection: Selection
    dampings: tuple[float, ...]
    average: bool
    period: int
    stochastic: bool
    prior_scale: float | None
    drift: bool

    def fit(self, data: Observations, seasons: Seasons | None) -> TrendFit:
        span = float(data.steps.max() - data.steps.min()) + 1
        weight = 1.0 if data.weights is None else float(data.weights.mean())
        bound = LAM_BOUND * span**3 * weight
        selection = self.selection._replace(upper=bound)
        models = self._models(seasons, span)

        def search(models: list[SplineModel]) -> _Outcome:
            if not self.average:
                return _best(models, data, selection)
            fixed = selection.fixed_lam
            decades = np.arange(_LOWEST_DECADE, np.log10(bound / weight), 1 / _LAMS_A_DECADE)
            lams = weight * 10**decades if fixed is None else np.array([fixed])
            return _average(models, data, lams)

        outcome = search(models)
        if self.stochastic:
            ratio = _season_ratio(models, data, selection)
            moving = search([replace(model, season_ratio=ratio) for model in models])
            # Fixed seasons are the stochastic ones of variance 0, which no logarithm reaches.
            if outcome.deviance() < moving.deviance():
                moving = search([replace(model, season_ratio=0.0) for model in models])
            outcome = moving
        models, posteriors, choice = outcome
        if not self.average:
            selection.review(posteriors[0].regression, choice)
        if self.prior_scale is not None:
            posteriors = [_without_first_error(each) for each in posteriors]
        mixture = Mixture(tuple(posteriors))
        dof = posteriors[0].regression.n_free if self.average else np.inf
        return TrendFit(Parameters.of(models, mixture, degrees_of_freedom=dof), mixture, choice)

    def _models(self, seasons: Seasons | None, span: float) -> list[SplineModel]:
        """One for each damping, with any seasons fixed."""
        if self.prior_scale is not None:  # the paper's prior is on the slope over the whole span
            precisions = (span * span / self.prior_scale, 1 / self.prior_scale)
            return [SplineModel(seasons=seasons, start_precisions=precisions)]
        decays = (abs(log(each)) for each in self.dampings)
        return [SplineModel(decay, seasons, drift=self.drift) for decay in decays]


def _season_ratio(models: list[SplineModel], data: Observations, selection: Selection) -> float:
    """One seasonal variance serves every damping: that of the middle one."""
    middle = models[len(models) // 2]
    shape = Shape(
        lambda point: replace(middle, season_ratio=float(np.exp(point[0]))).pose(data),
        nested=np.array(_LOG_SEASON_RATIOS[:1]),
        starts=[np.array([start]) for start in _LOG_SEASON_STARTS],
        bounds=[_LOG_SEASON_RATIOS],
    )
    (log_ratio,) = selection.fit_shape(shape, "the seasonal variance")
    return float(np.exp(log_ratio))


class _Outcome(NamedTuple):
    """The models that count, the likeliest first."""

    models: list[SplineModel]
    posteriors: list[Posterior]
    choice: Choice

    def deviance(self) -> float:
        """Of the likeliest model."""
        fit = self.posteriors[0]
        return float(_deviances(fit.regression, fit.estimate)[0])


def _best(models: list[SplineModel], data: Observations, selection: Selection) -> _Outcome:
    """The likeliest model, each at the lam that is chosen for it."""
    outcomes = []
    for model in models:
        regression = model.pose(data)
        choice = selection.choose(regression)
        outcomes.append(_Outcome([model], [posterior_at(regression, choice.lams[0])], choice))
    return outcomes[0] if len(outcomes) == 1 else min(outcomes, key=_Outcome.deviance)


def _average(models: list[SplineModel], data: Observations, lams: Array) -> _Outcome:
    """Every model at every lam, weighted by its likelihood."""
    regressions = [model.pose(data) for model in models]
    scored = [_score(regression, lams) for regression in regressions]
    deviances = np.array([each for each, _ in scored])
    shares = np.exp((deviances.min() - deviances) / 2)  # (model, lam)
    shares[shares <= _NEGLIGIBLE] = 0.0
    shares /= shares.sum()

    kept_models = _largest_first(shares.max(axis=1))
    posteriors = []
    for row in kept_models:
        kept = _largest_first(shares[row])
        _, known = scored[row]
        estimate = regressions[row].estimate(lams[kept]) if known is None else known.take(kept)
        variances = estimate.rss / regressions[row].n_free
        posteriors.append(
            Posterior(regressions[row], lams[kept], estimate, variances, shares[row, kept])
        )

    likeliest = posteriors[0].lams[:1]
    choice = Choice.given(likeliest)
    if len(lams) > 1:
        at_bound = np.isin(likeliest, lams[[0, -1]])
        choice = Choice(likeliest, at_bound, (lams, deviances.min(axis=0)))
    return _Outcome([models[row] for row in kept_models], posteriors, choice)


def _score(regression: Regression, lams: Array) -> tuple[Array, Estimate | None]:
    """The deviances, and the estimate if they can't be had for less."""
    if isinstance(regression, FixedSeasons) and regression.scores_quickly:
        rss, logdet = regression.likelihood(np.zeros(len(lams), np.intp), lams)
        return deviance(np.maximum(rss, regression.rounding_floor), logdet, regression.n_free), None
    estimate = regression.estimate(lams)
    return _deviances(regression, estimate), estimate


def _largest_first(shares: Array) -> np.ndarray:
    """The positions of the shares that are not 0."""
    return np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]


def _deviances(regression: Regression, estimate: Estimate) -> Array:
    rss = np.maximum(estimate.rss, regression.rounding_floor)
    return deviance(rss, estimate.logdet, regression.n_free)


def _without_first_error(fit: Posterior) -> Posterior:
    """The paper's noise variance leaves out the first error, which measures the level itself."""
    errors = fit.regression.whitened(fit.lams).errors[:, :, 1]  # knot 0 only carries the prior
    first = errors[:, -1]
    if fit.effects.coef is not None:
        first = first - (fit.effects.coef.mean * errors[:, :-1]).sum(axis=1)
    variances = np.maximum(fit.estimate.rss - first**2, 0) / max(fit.regression.n_free - 1, 1)
    return replace(fit, variances=variances)
