"""A few models that stand for the whole ensemble in questions about the past."""

from typing import NamedTuple

import numpy as np

from .._regressors.models import Observations
from .._solver.averaging.ensemble_smoother import Smoothed, smooth
from .._solver.averaging.family import Family, Rows
from .._typing import Array, Index
from .candidates import count_models
from .ensemble import Ensemble, FilterSetup, draw_systematically
from .sample import Directions
from .scales import Pooled, Votes

_MODELS_A_SEAT = 8


class Questions(NamedTuple):
    """Combinations of the state and the covariates' effect at some times."""

    steps: Array
    loadings: Array  # (time, state)
    covariates: Array  # (covariate, time)
    noise: float  # over that of a typical row

    def take(self, times: Index | slice) -> "Questions":
        steps, loadings, covariates, noise = self
        return Questions(steps[times], loadings[times], covariates[:, times], noise)


class Representatives(NamedTuple):
    """Models drawn in proportion to their weights, by systematic sampling, each with one power."""

    setup: FilterSetup
    family: Family
    powers: Index  # positions in the scales' powers
    shares: Array
    variances: Array

    @classmethod
    def of(cls, ensemble: Ensemble) -> "Representatives":
        seats = count_models(ensemble.n_rows, ensemble.setup.waves) // _MODELS_A_SEAT
        weights = ensemble.weights.T
        drawn, counts = draw_systematically(weights.ravel(), seats)
        powers, models = np.unravel_index(drawn, weights.shape)
        family = ensemble.family.take(models)
        variances = ensemble.variances[models, powers]
        return cls(ensemble.setup, family, powers, counts / seats, variances)

    def _smooth(
        self, data: Observations, questions: Questions, spread: bool, shares: Array | None = None
    ) -> Smoothed:
        """For questions in the order of time."""
        observed = self.setup.rows(data)
        directions = Directions.of(data.covariates)
        m = len(questions.steps)
        steps = np.append(data.steps, questions.steps)
        order = np.argsort(steps, kind="stable")
        steps = steps[order]
        rows = Rows(
            np.diff(steps, prepend=steps[0]),
            np.vstack([observed.loadings, questions.loadings])[order],
            np.append(observed.noise, np.full(m, np.inf))[order],
            np.diff(np.maximum(steps, data.steps[0]), prepend=data.steps[0]),
        )
        versions = self.setup.scales.versions(data.y)
        y = np.pad(versions, ((0, 0), (0, m)))[:, order][self.powers]
        covariates = directions.apply(np.hstack([data.covariates, questions.covariates]))
        return smooth(self.family, rows, y, covariates[:, order], spread, shares)

    def answer(self, data: Observations, questions: Questions, spread: bool) -> Pooled:
        means, variances, _ = self._smooth(data, questions, spread)
        votes = []
        for power in range(len(self.setup.scales.powers)):
            own = self.powers == power
            variance = None
            if variances is not None:
                with_noise = variances[own] + questions.noise * self.family.noise[own, None]
                variance = (self.shares * self.variances)[own] @ with_noise
            votes.append(Votes(self.shares[own], means[own], variance))
        return Pooled.of(votes, self.setup.scales)

    def correlation(self, data: Observations, questions: Questions) -> Array:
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

    def leverage(self, data: Observations, questions: Questions) -> Array:
        """The variance of each answer over that of the noise of a typical row."""
        _, variances, _ = self._smooth(data, questions, True)
        assert variances is not None
        return (self.shares / self.family.noise) @ variances
