"""Every candidate model on every scale, run over one series."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..._solver.averaging.family import Family, Rows
from ..._solver.averaging.gains import Gains, gains_after_first, groups
from ..._solver.averaging.states import Evidence, States, filter_series, weigh
from ..._typing import Array
from .candidates import (
    CONSTANT,
    RANDOM_WALK,
    Candidates,
    candidates,
    count_models,
    room_for_models,
    shared_gains,
)
from .constants import Constants, prior_terms, state_terms, temper_terms
from .scales import Scales, is_intermittent
from .waves import Waves

_HEAVY_TAILS = 5.0  # degrees of freedom of the errors in the likelihood
_LIGHT_TAILS = 1000.0
_MOST_REPEATS = 0.25  # as a share of the steps; past it, heavy tails take changes for outliers
_PLAIN_ODDS = 0.1  # of white noise, or of a random walk, against all the other models together


class Survey(NamedTuple):
    """The arrays are of shape (model, power), and those of terms have a last axis for them."""

    candidates: Candidates
    states: States | None  # None where there is no room for those of all the models
    loglike: Array
    variances: Array  # each model's unit of variance
    prior_terms: Array
    state_terms: Array
    n_rows: int
    is_intermittent: bool

    @classmethod
    def of(
        cls,
        waves: Waves,
        scales: Scales,
        rows: Rows,
        y: Array,
        covariates: Array,
        has_peaks: bool,
    ) -> "Survey":
        """With heavy tails, unless those would pass over what is no accident."""
        repeats = np.mean(y[1:] == y[:-1])
        tails = _LIGHT_TAILS if has_peaks or repeats > _MOST_REPEATS else _HEAVY_TAILS
        count = count_models(len(y), waves, len(covariates))
        models = candidates(waves, count)
        versions = scales.versions(y)
        has_room = count <= room_for_models(waves, len(covariates))
        states = []
        evidence = []
        for gains in _gains(waves, models.family, rows, len(covariates)):
            filtered = filter_series(gains, versions, covariates)
            states.append(filtered.states if has_room else filtered.states.moving())
            evidence.append(weigh(filtered, len(covariates), tails))
            del filtered  # before the next group's is allocated
        found = Evidence(*map(np.concatenate, zip(*evidence)))
        last = States.join(states)
        return cls(
            models,
            last if has_room else None,
            found.loglike + scales.log_jacobians(y[1:]),
            (found.variance + found.recent_variance) / 2,
            prior_terms(waves, count, scales.powers),
            state_terms(last, found),
            len(y),
            is_intermittent(y),
        )

    def best_errors(self, rows: Rows, versions: Array, covariates: Array) -> Array:
        """The likeliest model's standardised innovations."""
        model, power = np.unravel_index(self.loglike.argmax(), self.loglike.shape)
        gains = gains_after_first(self.candidates.family.take(np.array([model])), rows)
        filtered = filter_series(gains, versions, covariates)
        return filtered.errors[0, power] / np.sqrt(filtered.variances[0])

    def plain_shares(self) -> Array:
        """The probabilities (2, power) of the two plain models, by the untempered likelihood.

        Tempering guards against models that are all wrong. It would also keep the trends and
        seasons in a series that plainly has none.
        """
        plain = [CONSTANT, RANDOM_WALK]
        scores = self.loglike.copy()
        scores[plain] += np.log(_PLAIN_ODDS * len(scores))
        return softmax(scores)[plain]

    def weights(self, constants: Constants) -> Array:
        """The constant level has its probability, and all models share the rest."""
        of_constant = self.plain_shares()[CONSTANT]
        weights = max(1 - of_constant.sum(), 0) * self._tempered_weights(constants)
        weights[CONSTANT] += of_constant
        return weights

    def _tempered_weights(self, constants: Constants) -> Array:
        """The tempered likelihood, times the prior, times a discount for the last state."""
        temper = float(np.exp(temper_terms(self.n_rows) @ constants.temper))
        if self.is_intermittent:  # the prior was tuned on trending series: let the data outvote it
            temper = 1.0
        log_prior = self.prior_terms @ constants.prior
        return softmax(temper * self.loglike + log_prior + self.state_terms @ constants.state)


def _gains(waves: Waves, family: Family, rows: Rows, n_covariates: int) -> Iterator[Gains]:
    """For one group of models after another."""
    n = len(rows.gaps)
    parts = list(groups(family.size, n, family.n_states, n_covariates))
    is_plain = (rows.gaps[1:] == 1).all() and (rows.noise == 1).all()
    all_at_once = n_covariates == 0 or len(parts) == 1
    shared = shared_gains(waves, family.size, n) if is_plain and all_at_once else None
    if shared is not None and shared.has_loadings(rows.loadings):
        yield shared.up_to(n)
        return
    for group in parts:
        yield gains_after_first(family.take(group), rows)
