"""The fit of the automatic forecaster: its seasons and scales, and its models with their weights.

The rows are first put as the filter takes them: on a grid, in order, with sound covariates. Every
candidate then runs over the series on every scale. None is searched, so the fit can't fail to
converge. Its weight comes from its tempered likelihood and a prior; the lightest are dropped.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from .._diagnostics.forecast_warnings import review_covariate_count, warn_of_near_collinearity
from .._regressors.models import Observations
from .._solver import dense
from .._solver.averaging.ensemble_filter import (
    Gains,
    States,
    StudentFit,
    filter_series,
    gains_after_first,
    groups,
    student_fit,
)
from .._solver.averaging.family import FilterRows, ModelFamily, signal_loadings
from .._time.axis import TimeAxis
from .._time.calendars.clocks import EvenClock
from .._time.wall_time import SECOND
from .._typing import Array, Index, Mask
from .candidates import (
    CONSTANT,
    RANDOM_WALK,
    Candidates,
    Constants,
    candidates,
    count_models,
    family_of,
    prior_terms,
    room_for_models,
    shared_gains,
    state_terms,
    temper_terms,
)
from .scales import Scales, is_intermittent
from .waves import Peak, SeasonClock, Waves

_JITTER = 0.05  # of a step, by which time stamps may miss their grid, as a logger's do
_FEWEST_TIMES = 10  # that could hardly all be so near a grid by chance
_ROUND_SECONDS = (3600, 60, 1)
_COLLINEAR = 1e-6  # a singular value of the standardised covariates, over the largest
_EXACTLY_COLLINEAR = 1e-12  # rounding, which centring magnifies
_CONSTANT = 1e-13  # a covariate's range, over its size
_ROUNDING = 1e-6

_HEAVY_TAILS = 5.0  # degrees of freedom of the errors in the likelihood
_LIGHT_TAILS = 1000.0
_MOST_REPEATS = 0.25  # as a share of the steps; past it, heavy tails take changes for outliers
_PLAIN_ODDS = 0.1  # of white noise, or of a random walk, against all the other models together
# Of a long series only the last rows are filtered: enough for some cycles, within these bounds.
_CYCLES_FILTERED = 4
_FEWEST_FILTERED = 4_000
_MOST_FILTERED = 40_000
FEWEST_CYCLES = 1.5  # that the data must span for a season to be used
_NEGLECTED = 1e-3  # the total weight of the models that are dropped
_NOISE_RANGE = (1e-8, 1e100)  # over that of a typical row


def without_jitter(axis: TimeAxis, steps: Array, may_round: bool) -> tuple[TimeAxis, Array]:
    """The grid that all dates are near, and their whole steps; or else the two as they were.

    With `may_round`, the step was only a typical gap, and a round one near it is tried.
    """
    clock = axis.clock
    if not isinstance(clock, EvenClock) or clock.unit == "day" or len(steps) < _FEWEST_TIMES:
        return axis, steps
    past_the_hour = float((clock.origin - clock.origin.astype("M8[h]")) / SECOND)
    seconds = axis.origin + axis.step * steps
    for unit in _ROUND_SECONDS:
        step = unit * round(axis.step / unit) if may_round else axis.step
        if abs(step - axis.step) > _JITTER * axis.step:
            continue
        origin = unit * round((axis.origin + past_the_hour) / unit) - past_the_hour
        exact = (seconds - origin) / step
        whole = np.rint(exact)
        if np.abs(exact - whole).max() < _JITTER:
            first = whole.min()
            origin += first * step
            grid = replace(
                axis, origin=float(origin), step=float(step), gridded=True, slack=_JITTER
            )
            return grid, whole - first
    return axis, steps


def in_order(rows: Observations) -> Observations:
    """The observed rows by time. Those with one time and the same covariates become their mean."""
    rows = rows.take(rows.seen)
    weights = np.ones(len(rows.y)) if rows.weights is None else rows.weights
    if (np.diff(rows.steps) > 0).all():
        return rows._replace(weights=weights)
    keys, group = np.unique(np.vstack([rows.steps, rows.covariates]), axis=1, return_inverse=True)
    group = group.ravel()  # NumPy 2.0.0 gives it two dimensions
    totals = np.bincount(group, weights).astype(float)
    means = np.bincount(group, weights / totals[group] * rows.y).astype(float)
    return Observations(keys[0], keys[1:], means, totals)


def stretch(data: Observations, start: int, stop: int | None = None) -> Observations:
    """Some of the rows that `in_order` gave."""
    steps, covariates, y, weights = data
    assert weights is not None
    part = slice(max(start, 0), stop)
    return Observations(steps[part], covariates[:, part], y[part], weights[part])


class Directions(NamedTuple):
    """Uncorrelated combinations of the covariates, which span all that some rows can tell apart."""

    centres: Array
    matrix: Array  # (direction, covariate)
    identified: Mask  # whether a covariate's own effect can be told from the others'

    @classmethod
    def of(cls, covariates: Array, warns: bool = False) -> "Directions":
        if not len(covariates):
            return cls(np.empty(0), np.empty((0, 0)), np.empty(0, bool))
        centres = covariates.mean(axis=1)
        ranges = np.ptp(covariates, axis=1)
        ranges[ranges <= _CONSTANT * np.abs(centres)] = np.inf
        standard = (covariates - centres[:, None]) / ranges[:, None]
        vectors, sizes, _ = dense.svd(standard, full_matrices=False)
        kept = sizes > _COLLINEAR * sizes[0]
        if warns and (sizes[~kept] > _EXACTLY_COLLINEAR * sizes[0]).any():
            warn_of_near_collinearity()
        identified = (vectors[:, kept] ** 2).sum(axis=1) > 1 - _ROUNDING
        return cls(centres, (vectors[:, kept] / sizes[kept]).T / ranges, identified)

    def apply(self, covariates: Array) -> Array:
        return self.matrix @ (covariates - self.centres[:, None])


class CandidateFits(NamedTuple):
    """Every candidate model on every scale, run over one series.

    The arrays are of shape (model, power), and those of terms have a last axis for them.
    """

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
        rows: FilterRows,
        y: Array,
        covariates: Array,
        has_peaks: bool,
    ) -> "CandidateFits":
        """With heavy tails, unless those would pass over what is no accident."""
        repeats = np.mean(y[1:] == y[:-1])
        tails = _LIGHT_TAILS if has_peaks or repeats > _MOST_REPEATS else _HEAVY_TAILS
        count = count_models(len(y), waves, len(covariates))
        models = candidates(waves, count)
        versions = scales.versions(y)
        has_room = count <= room_for_models(waves, len(covariates))
        states = []
        likelihoods = []
        for gains in _gains(waves, models.family, rows, len(covariates)):
            filtered = filter_series(gains, versions, covariates)
            states.append(filtered.states if has_room else filtered.states.moving())
            likelihoods.append(student_fit(filtered, len(covariates), tails))
            del filtered  # before the next group's is allocated
        found = StudentFit(*map(np.concatenate, zip(*likelihoods)))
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

    def best_errors(self, rows: FilterRows, versions: Array, covariates: Array) -> Array:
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


def _gains(
    waves: Waves, family: ModelFamily, rows: FilterRows, n_covariates: int
) -> Iterator[Gains]:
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


def window(periods: tuple[float, ...]) -> int:
    """The most rows that are filtered."""
    wanted = _CYCLES_FILTERED * max(periods, default=0)
    return int(min(max(wanted, _FEWEST_FILTERED), _MOST_FILTERED))


def span_of(steps: Array, periods: tuple[float, ...]) -> float:
    """That of the ascending steps that would be filtered."""
    filtered = steps[-window(periods) :]
    return float(filtered[-1] - filtered[0] + 1)


def usable_periods(wanted: tuple[float, ...], span: float) -> tuple[float, ...]:
    return tuple(period for period in wanted if span >= FEWEST_CYCLES * period)


class FilterSetup(NamedTuple):
    """How rows of data become rows of the filter."""

    waves: Waves
    clock: SeasonClock  # its origin is the first step that is filtered
    scales: Scales
    directions: Directions
    typical_weight: float
    wanted: tuple[float, ...]  # periods, also those for which the data are still too short
    has_peaks: bool = False  # that recur with a season, and must not pass for outliers

    @classmethod
    def of(
        cls, data: Observations, axis: TimeAxis, wanted: tuple[float, ...], power: float | None
    ) -> "FilterSetup":
        periods = usable_periods(wanted, span_of(data.steps, wanted))
        recent = stretch(data, len(data.y) - window(periods))
        assert recent.weights is not None
        clock = SeasonClock.of(periods, float(recent.steps[0]), axis)
        scales = Scales.of(data.y, power)
        middle = scales.versions(recent.y)[len(scales.powers) // 2]
        waves = Waves.of(periods, clock.phases(recent.steps), middle)
        directions = Directions.of(recent.covariates, warns=True)
        return cls(waves, clock, scales, directions, float(recent.weights.mean()), wanted)

    def to_state(self) -> dict[str, Any]:
        return self._asdict() | {
            "waves": self.waves._asdict(),
            "clock": self.clock.to_state(),
            "scales": self.scales._asdict(),
            "directions": self.directions._asdict(),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any], axis: TimeAxis) -> "FilterSetup":
        return cls(**state)._replace(
            waves=Waves(**state["waves"]),
            clock=SeasonClock.from_state(state["clock"], axis),
            scales=Scales(**state["scales"]),
            directions=Directions(**state["directions"]),
        )

    def filtered(self, data: Observations) -> Observations:
        return stretch(data, int(np.searchsorted(data.steps, self.clock.origin)))

    def loadings(self, steps: Array) -> Array:
        return signal_loadings(self.waves.at(self.clock.phases(steps)))

    def noise(self, weights: Array) -> Array:
        return np.clip(self.typical_weight / weights, *_NOISE_RANGE)

    def rows(self, data: Observations, after: float | None = None) -> FilterRows:
        """The first gap counts from the step `after`."""
        assert data.weights is not None
        gaps = np.diff(data.steps, prepend=data.steps[0] if after is None else after)
        return FilterRows(gaps, self.loadings(data.steps), self.noise(data.weights), gaps)

    def fit_candidates(self, data: Observations) -> CandidateFits:
        data = self.filtered(data)
        covariates = self.directions.apply(data.covariates)
        review_covariate_count(len(covariates), len(data.y))
        return CandidateFits.of(
            self.waves, self.scales, self.rows(data), data.y, covariates, self.has_peaks
        )

    def missed_peak(self, fits: CandidateFits, data: Observations) -> Peak | None:
        """One of a season, which the likeliest model took for outliers."""
        periods = self.waves.long_and_whole()
        if not periods:
            return None
        data = self.filtered(data)
        columns = self.scales.versions(data.y), self.directions.apply(data.covariates)
        errors = fits.best_errors(self.rows(data), *columns)
        return Peak.among(self.clock.phases(data.steps[1:]), errors, periods)


class Ensemble(NamedTuple):
    """All that stays fixed when a fit takes in new observations."""

    setup: FilterSetup
    family: ModelFamily
    parameters: Array  # (parameter, model): what `family` is made from
    weights: Array  # (model, power)
    variances: Array  # (model, power): the unit of each model's variances
    n_rows: int
    loglike: float
    constants: Constants
    plainness: float  # the probability that the series is white noise or a random walk

    @classmethod
    def fit(
        cls, setup: FilterSetup, data: Observations, constants: Constants
    ) -> tuple["Ensemble", States | None]:
        """It comes with its models' last states, if there was room for them."""
        setup, fits = _fit_with_peaks(setup, data)
        weights = fits.weights(constants)
        kept = _worth_keeping(weights.sum(axis=1))
        room = room_for_models(setup.waves, len(setup.directions.matrix))
        if len(kept) > room:
            weights, kept = _thinned(weights, room)
        ensemble = cls(
            setup,
            fits.candidates.family.take(kept),
            fits.candidates.parameters[:, kept],
            weights[kept] / weights[kept].sum(),
            fits.variances[kept],
            fits.n_rows,
            float(fits.loglike.max()),
            constants,
            float(fits.plain_shares().sum()),
        )
        return ensemble, None if fits.states is None else fits.states.take(kept)

    def to_state(self) -> dict[str, Any]:
        state = self._asdict() | {"constants": self.constants._asdict()}
        del state["family"], state["setup"]
        return {"layout": self.setup.to_state()} | state

    @classmethod
    def from_state(cls, state: dict[str, Any], axis: TimeAxis) -> "Ensemble":
        state = state | {"constants": Constants(**state["constants"])}
        setup = FilterSetup.from_state(state.pop("layout"), axis)
        return cls(setup, family_of(state["parameters"], setup.waves), **state)


def _fit_with_peaks(setup: FilterSetup, data: Observations) -> tuple[FilterSetup, CandidateFits]:
    """If a peak recurs, the models must account for it, on a clock aligned to it if that helps."""
    fits = setup.fit_candidates(data)
    peak = setup.missed_peak(fits, data)
    if peak is None:
        return setup, fits
    setup = setup._replace(has_peaks=True)
    setups = [setup]
    if peak.period % 1 and setup.waves.periods == (peak.period,):
        setups.append(setup._replace(clock=setup.clock._replace(peak=peak)))
    tried = [(each, each.fit_candidates(data)) for each in setups]
    return max(tried, key=lambda pair: pair[1].loglike.max())


def _worth_keeping(weights: Array) -> Index:
    order = np.argsort(weights, kind="stable")
    return np.sort(order[np.cumsum(weights[order]) > _NEGLECTED])


def _thinned(weights: Array, seats: int) -> tuple[Array, Index]:
    """Models drawn in proportion to their weights, each with the weight of its seats."""
    totals = weights.sum(axis=1)
    kept, counts = draw_systematically(totals / totals.sum(), seats)
    thinned = np.zeros_like(weights)
    thinned[kept] = weights[kept] * (counts / totals[kept])[:, None]
    return thinned, kept


def draw_systematically(shares: Array, seats: int) -> tuple[Index, Index]:
    """Which of some shares that sum to 1 get seats, and how many each."""
    drawn = np.searchsorted(np.cumsum(shares), (np.arange(seats) + 0.5) / seats)
    return np.unique(drawn, return_counts=True)
