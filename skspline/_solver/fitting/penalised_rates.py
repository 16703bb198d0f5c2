"""Rates under a penalty, by Newton's method: each step is a weighted fit to working values.

A rate's weight is its exposure, and its predictor eta is on the scale of the family's canonical
link. The log-likelihood of a rate y is then exposure * (y * eta - cumulant(eta)), less a term in y
alone. Its slope is exposure * (y - mean), and minus its curvature is exposure * variance.

The loop knows nothing of the weighted fit but what a `Solve` returns, so that fit may be of a
series, of a series with a shape, or of a surface.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit, gammaln, log_expit, logit, xlogy

from ..._typing import Array
from ..sweeps.jobs import ONE_SERIES
from .covariates import Regression

_MAX_STEPS = 200  # a predictor far above its optimum falls by only about 1 a step
_MAX_HALVINGS = 60  # leave less of a step than a float can show
_SETTLED = 1e-7  # a relative step this small leaves an error of about its square
_STALLED = 1e-6  # below this, a relative step that no longer shrinks is rounding
_ROUNDING = 1e-14  # of a sum, relative to the size of its terms
_FARTHEST = 1e8  # that a working value may lie from the predictor, and keep half its digits
_LIGHTEST = 1e-40  # working weight, relative to the heaviest; at 0 the row would be a hole


class Family(Protocol):
    name: str
    highest: float  # rate

    def link(self, rate: Array) -> Array: ...
    def mean(self, eta: Array) -> Array: ...

    def variance(self, eta: Array) -> Array:
        """Of a rate with an exposure of 1; also the slope of `mean`."""

    def deviance(self, y: Array, eta: Array) -> Array:
        """Twice the log-likelihood that eta loses against a perfect fit, per unit of exposure."""


class _Poisson:
    name = "poisson"
    highest = np.inf

    def link(self, rate: Array) -> Array:
        return np.log(rate)

    def mean(self, eta: Array) -> Array:
        return np.exp(eta)

    def variance(self, eta: Array) -> Array:
        return np.exp(eta)

    def deviance(self, y: Array, eta: Array) -> Array:
        return 2 * (xlogy(y, y) - y * eta - y + np.exp(eta))


class _Binomial:
    name = "binomial"
    highest = 1.0

    def link(self, rate: Array) -> Array:
        return logit(rate)

    def mean(self, eta: Array) -> Array:
        return expit(eta)

    def variance(self, eta: Array) -> Array:
        return expit(eta) * expit(-eta)

    def deviance(self, y: Array, eta: Array) -> Array:
        events = xlogy(y, y) - y * log_expit(eta)
        others = xlogy(1 - y, 1 - y) - (1 - y) * log_expit(-eta)
        return 2 * (events + others)


FAMILIES: dict[str, Family] = {"poisson": _Poisson(), "binomial": _Binomial()}


class Rates(NamedTuple):
    """The observed rows: every exposure is positive. A predictor is a rate on the link scale."""

    family: Family
    y: Array
    exposure: Array

    @property
    def overall(self) -> float:
        return float(np.average(self.y, weights=self.exposure))

    def crude_predictor(self, added_events: float = 0.1) -> Array:
        """Each row's own, kept finite by `added_events` events' worth of the overall rate."""
        overall = self.overall
        added = added_events / self.family.variance(self.family.link(np.array(overall)))
        added = np.minimum(added, self.exposure.sum())
        own_share = self.exposure / (self.exposure + added)
        added_share = np.maximum(added / (self.exposure + added), _ROUNDING)
        rates = own_share * self.y + added_share * overall
        return self.family.link(np.minimum(rates, self.family.highest * (1 - _ROUNDING)))

    def errors(self, predictor: Array) -> Array:
        """y less its mean."""
        mean = self.family.mean
        if self.family.highest == np.inf:
            return self.y - mean(predictor)
        return self.y * mean(-predictor) - (1 - self.y) * mean(predictor)  # exact near 1 too

    def deviances(self, predictor: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.exposure * self.family.deviance(self.y, predictor)

    def residuals(self, predictor: Array) -> Array:
        """The signed roots of the deviances."""
        sizes = np.sqrt(np.maximum(self.deviances(predictor), 0))
        return np.copysign(sizes, self.errors(predictor))

    def log_weight_slopes(self, predictor: Array) -> Array:
        """Of the working weights, in the predictor: 1 for Poisson rates, 1 - 2 mean for shares."""
        return 1 - 2 * self.family.mean(predictor) / self.family.highest

    def saturated_loglike(self) -> float:
        """The counts' log-likelihood under a perfect fit. They need not be whole."""
        events = self.y * self.exposure
        if self.family.highest == np.inf:
            return float((xlogy(events, events) - events - gammaln(events + 1)).sum())
        others = (1 - self.y) * self.exposure
        ways = gammaln(self.exposure + 1) - gammaln(events + 1) - gammaln(others + 1)
        return float((ways + xlogy(events, self.y) + xlogy(others, 1 - self.y)).sum())

    def linearised(self, predictor: Array) -> tuple[Array, Array]:
        """Working values and weights, whose sum of squares has the deviance's slope and curvature.

        A weight that all but vanishes is raised. The slope stays exact, and with it the optimum.
        """
        slopes = self.exposure * self.errors(predictor)
        weights = self.exposure * self.family.variance(predictor)
        least = np.maximum(np.abs(slopes) / _FARTHEST, _LIGHTEST * weights.max())
        weights = np.maximum(weights, least)
        return predictor + slopes / weights, weights


class Iterate(NamedTuple):
    predictor: Array
    penalty: float  # lam times the roughness


# From working values and weights, the minimum of their sum of squares plus the penalty.
Solve = Callable[[Array, Array], Iterate]


def maximise_likelihood(
    rates: Rates, solve: Solve, guess: Array | None = None, tolerance: float = _SETTLED
) -> Iterate | None:
    """The minimum of deviance plus penalty; None if the steps do not settle.

    It is what the last call of `solve` returned, at the weights of a predictor that is within
    `tolerance` of it. A constant must be free of the penalty, and meet any constraints. The `guess`
    need not.
    """

    def cost(iterate: Iterate) -> float:
        with np.errstate(over="ignore"):  # a step that overflows is halved like any other bad one
            return float(rates.deviances(iterate.predictor).sum() + iterate.penalty)

    # The first step has to beat a constant, whose penalty is known at any lam.
    best = Iterate(rates.family.link(np.full(len(rates.y), rates.overall)), 0.0)
    lowest, last_change = cost(best), np.inf
    predictor = rates.crude_predictor() if guess is None else guess
    for _ in range(_MAX_STEPS):
        trial = solve(*rates.linearised(predictor))
        size = 1 + np.abs(predictor)
        change = (np.abs(trial.predictor - predictor) / size).max()
        if change <= tolerance or last_change / 2 < change < _STALLED:
            return trial
        acceptable = lowest * (1 + _SETTLED) + _ROUNDING * (rates.exposure * rates.y) @ size
        for _ in range(_MAX_HALVINGS):
            if (lowest := cost(trial)) <= acceptable:
                break
            # The penalty is convex, so its mean bounds it halfway. The bound still leads downhill.
            halfway = (best.predictor + trial.predictor) / 2
            trial = Iterate(halfway, (best.penalty + trial.penalty) / 2)
        else:
            return None
        best, predictor, last_change = trial, trial.predictor, change
    return None


def with_values(regression: Regression, values: Array, weights: Array) -> Regression:
    return replace(regression, y=values[None], weights=weights[None])


def sweep_solve(regression: Regression, lam: float) -> Solve:
    """The unconstrained fit, with the prior and covariates of a regression on the same rows."""
    lams = np.array([lam])

    def solve(values: Array, weights: Array) -> Iterate:
        working = with_values(regression, values, weights)
        (predictor,) = working.fitted(ONE_SERIES, lams)
        (penalised,) = working.estimate(lams).rss
        return Iterate(predictor, max(penalised - weights @ (values - predictor) ** 2, 0.0))

    return solve
