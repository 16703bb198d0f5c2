"""Filtering and smoothing a series under every model of a `ModelFamily`.

The covariances, and so the `Gains`, depend only on the times and the weights. They are worked out
first, and then serve each version of the series and each covariate. Complete series even share them
with one another.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from ..._typing import Array, Index
from ..jit.lanes import WIDTH
from .family import LEVEL, N_MOVING, FilterRows, ModelFamily
from .lane_kernels import measure_errors, run_covariances, run_means, smooth_means, smooth_spreads

_NUMBERS_AT_ONCE = 2**22  # on the tapes of the models that are filtered together
_COPIES_OF_COLUMNS = 2  # of a covariate's innovations, which are also held with their weights
_ROWS_A_CHECKPOINT = 16  # whole covariances are large, and a few rows are quick to filter again

_LEAST_VARIANCE = 1e-26  # of data near 1 in size: above rounding, so that exact fits tie
# Student's likelihood has no maximum if a model predicts most values exactly, so its scale is kept
# above this share of the mean square.
_LEAST_SCALE = 0.05
_MEMORY = 1 / 3  # of the recent variance, as a share of the rows


class Gains(NamedTuple):
    """Those of some models over some rows."""

    moves: Array
    kinds: Index  # which of the moves leads into each row
    rows: FilterRows
    tapes: Array
    variances: Array  # (model, row): of the innovations, or of the answers to questions
    covariance: Array  # of the last state; empty if it was not asked for

    @classmethod
    def of(
        cls, family: ModelFamily, rows: FilterRows, start: Array, with_last: bool = True
    ) -> "Gains":
        """From the covariance at the `start`, which is that of the row before the first."""
        n, n_states = rows.loadings.shape
        gaps, kinds = np.unique(rows.gaps, return_inverse=True)
        moves = family.moves(gaps)
        tapes = np.empty((-(-family.size // WIDTH), n * (n_states + 1) * WIDTH))
        variances = np.empty((family.size, n))
        last = np.empty((family.size if with_last else 0, n_states, n_states))
        rates = np.ascontiguousarray(family.wave_rates)
        results = (tapes, variances, last)
        run_covariances(moves, kinds, tuple(rows), family.noise, rates, start, results)
        return cls(moves, kinds, rows, tapes, variances, last)

    @property
    def for_kernels(self) -> tuple[Array, Index, tuple[Array, ...], Array]:
        return self.moves, self.kinds, tuple(self.rows), self.tapes

    def filter(self, y: Array, states: Array) -> tuple[Array, Array]:
        """The innovations of y (column, row), or (model, column, row), and the last states."""
        states = np.array(states, order="C")
        errors = np.empty((*states.shape[:2], len(self.kinds)))
        y = np.broadcast_to(np.ascontiguousarray(y), errors.shape)
        run_means(*self.for_kernels, y, states, errors)
        return errors, states


def groups(n_models: int, n_rows: int, n_states: int, n_covariates: int = 0) -> Iterator[slice]:
    """Whole blocks of models, as many at a time as keep the tapes and the innovations small."""
    numbers_a_row = n_states + 1 + _COPIES_OF_COLUMNS * n_covariates
    size = WIDTH * max(_NUMBERS_AT_ONCE // (WIDTH * n_rows * numbers_a_row), 1)
    return (slice(first, first + size) for first in range(0, n_models, size))


def gains_after_first(family: ModelFamily, rows: FilterRows) -> Gains:
    """For all rows but the first, which settles the diffuse level."""
    start = family.first_covariance(rows.loadings[0], rows.noise[0])
    return Gains.of(family, rows.take(slice(1, None)), start)


class SharedGains:
    """Those of a complete series, for any length up to that of `rows`. It never changes.

    They equal those of `gains_after_first` to the last bit, as the same operations make them.
    """

    def __init__(self, family: ModelFamily, rows: FilterRows) -> None:
        self._family = family
        self._checkpoints = [family.first_covariance(rows.loadings[0], rows.noise[0])]
        rows = rows.take(slice(1, None))
        parts = []
        for first in range(0, len(rows.gaps), _ROWS_A_CHECKPOINT):
            stretch = rows.take(slice(first, first + _ROWS_A_CHECKPOINT))
            parts.append(Gains.of(family, stretch, self._checkpoints[-1]))
            self._checkpoints.append(parts[-1].covariance)
        self._whole = parts[-1]._replace(
            kinds=np.zeros(len(rows.gaps), np.intp),
            rows=rows,
            tapes=np.hstack([part.tapes for part in parts]),
            variances=np.hstack([part.variances for part in parts]),
        )

    @staticmethod
    def numbers(n_models: int, n_rows: int, n_states: int) -> int:
        """About how many it would hold."""
        return n_models * n_rows * (n_states + 2 + n_states**2 // _ROWS_A_CHECKPOINT)

    def has_loadings(self, loadings: Array) -> bool:
        """Whether a series' own are those here: a holiday or a clock change would move them."""
        return np.array_equal(loadings[1:], self._whole.rows.loadings[: len(loadings) - 1])

    def up_to(self, n_rows: int) -> Gains:
        whole = self._whole
        n = n_rows - 1
        passed, left = divmod(n, _ROWS_A_CHECKPOINT)
        covariance = self._checkpoints[passed]
        if left:
            rest = whole.rows.take(slice(n - left, n))
            covariance = Gains.of(self._family, rest, covariance).covariance
        rows = whole.rows.take(slice(n))
        variances = whole.variances[:, :n].copy()
        return Gains(whole.moves, whole.kinds[:n], rows, whole.tapes, variances, covariance)


class States(NamedTuple):
    """Of each model, for several versions of one series. Covariates' coefficients come last."""

    means: Array  # (model, version, state)
    covariance: Array  # (model, state, state), over the unit of variance

    def take(self, models: Index | slice) -> "States":
        return States(self.means[models], self.covariance[models])

    def moving(self) -> "States":
        """A copy of the first four states alone, which holds no large array alive."""
        own = slice(N_MOVING)
        return States(self.means[:, :, own].copy(), self.covariance[:, own, own].copy())

    @classmethod
    def join(cls, parts: list["States"]) -> "States":
        """Those of several groups of models."""
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts)))

    def updated(self, family: ModelFamily, rows: FilterRows, y: Array) -> "States":
        gains = Gains.of(family, rows, self.covariance)
        _, means = gains.filter(y, self.means)
        return States(means, gains.covariance)

    def forecast(self, family: ModelFamily, rows: FilterRows) -> tuple[Array, Array]:
        """Means (model, version, row) and variances (model, row) of the answers to questions."""
        nothing = np.zeros((1, len(rows.gaps)))
        means = []
        variances = []
        for group in groups(family.size, *rows.loadings.shape):
            gains = Gains.of(family.take(group), rows, self.covariance[group], with_last=False)
            errors, _ = gains.filter(nothing, self.means[group])
            means.append(-errors)
            variances.append(gains.variances)
        return np.concatenate(means), np.concatenate(variances)


class FilteredModels(NamedTuple):
    """What the rows after the first say of each model."""

    states: States
    errors: Array  # (model, version, row): innovations, net of the covariates' effect
    variances: Array  # (model, row)
    logdet: Array  # of the variances, and of the information on the covariates


def _regress(columns: Array, targets: Array, precisions: Array) -> tuple[Array, Array]:
    """Generalised least squares on innovations (model, ., row).

    It gives the coefficients (model, target, column) and their covariance for each model.
    """
    weighted = columns * precisions[:, None]
    covariance = np.asarray(np.linalg.inv(weighted @ columns.mT), float)
    return targets @ weighted.mT @ covariance, covariance


def filter_series(gains: Gains, y: Array, covariates: Array) -> FilteredModels:
    """For versions y and covariates of full rank, both (., row), with the gains after the first.

    The covariates are filtered like y (de Jong's augmented filter), so their start is exactly
    diffuse too. Their coefficients then join the state.
    """
    columns = np.vstack([y, covariates])
    start = np.zeros((len(gains.variances), len(columns), gains.rows.loadings.shape[1]))
    start[:, :, LEVEL] = columns[:, 0]
    errors, means = gains.filter(columns[:, 1:], start)
    logdet = np.log(gains.variances).sum(axis=1)
    if not len(covariates):
        return FilteredModels(States(means, gains.covariance), errors, gains.variances, logdet)

    errors, of_covariates = np.split(errors, [len(y)], axis=1)
    means, leaks = np.split(means, [len(y)], axis=1)
    coef, coef_covariance = _regress(of_covariates, errors, 1 / gains.variances)
    cross = -coef_covariance @ leaks
    states = States(
        np.concatenate([means - coef @ leaks, coef], axis=2),
        np.block([[gains.covariance - leaks.mT @ cross, cross.mT], [cross, coef_covariance]]),
    )
    logdet -= np.linalg.slogdet(coef_covariance).logabsdet
    return FilteredModels(states, errors - coef @ of_covariates, gains.variances, logdet)


class StudentFit(NamedTuple):
    """Of Student's distribution to the innovations. Each is of shape (model, version)."""

    loglike: Array
    variance: Array  # the unit of the model's variances
    recent_variance: Array  # the same, with the later errors weighted up


def student_fit(
    filtered: FilteredModels, n_covariates: int, degrees_of_freedom: float
) -> StudentFit:
    """The likelihood of the innovations under Student's distribution, at its best scale."""
    n_models, n_versions, n = filtered.errors.shape
    recency = np.exp(np.arange(-n, 0) / (_MEMORY * n + 1))
    sums = np.empty((n_models, n_versions, 5))
    settings = (degrees_of_freedom, _LEAST_SCALE, _LEAST_VARIANCE)
    measure_errors(filtered.errors, filtered.variances, recency / recency.sum(), settings, sums)
    mean, recent, scale, mantissa, exponent = np.moveaxis(sums, 2, 0)
    n_free = max(n - n_covariates, 1)
    misfit = (degrees_of_freedom + 1) * (np.log(mantissa) + np.log(2) * exponent) * n_free / n
    loglike = -0.5 * (n_free * np.log(scale) + filtered.logdet[:, None] + misfit)
    loglike -= n_free * (np.log(degrees_of_freedom) / 2 + betaln(degrees_of_freedom / 2, 0.5))
    return StudentFit(loglike, mean * n / n_free, recent * n / n_free)


class SmoothedModels(NamedTuple):
    """Variances are over each model's unit."""

    means: Array  # (model, question)
    variances: Array | None
    covariance: Array | None  # (question, question), summed over the models by their shares


def smooth(
    family: ModelFamily,
    rows: FilterRows,
    y: Array,
    covariates: Array,
    spread: bool = False,
    shares: Array | None = None,
) -> SmoothedModels:
    """Answers to questions at any times, given all the observations.

    y (model, row) is 0 at the questions, and the covariates (., row) are of full rank.
    The diffuse level is one more covariate, so questions may come before the first observation.
    `shares` ask for the covariance.
    """
    asked = rows.noise == np.inf
    fixed = np.vstack([rows.loadings[:, LEVEL], covariates])
    joint = np.zeros((0, 0) if shares is None else (asked.sum(), asked.sum()))
    from_fixed = joint.copy()
    means = []
    variances = []
    for group in groups(family.size, len(rows.gaps), family.n_states, len(covariates)):
        models = family.take(group)
        gains = Gains.of(models, rows, models.prior_covariance(), with_last=False)
        columns = np.concatenate([y[group, None], np.tile(fixed, (models.size, 1, 1))], axis=1)
        errors, _ = gains.filter(columns, np.zeros((*columns.shape[:2], models.n_states)))
        seen = errors[:, :, ~asked]
        coef, coef_covariance = _regress(seen[:, 1:], seen[:, :1], 1 / gains.variances[:, ~asked])
        # At a question each column now holds its own value less its smooth.
        smooth_means(*gains.for_kernels, errors)
        of_y, rough = np.split(errors[:, :, asked], [1], axis=1)
        means.append((coef @ rough - of_y)[:, 0])
        if not spread:
            continue
        own = np.zeros(models.size) if shares is None else shares[group]
        smooth_spreads(*gains.for_kernels, gains.variances, np.pad(own, (0, WIDTH)), joint)
        pulled = coef_covariance @ rough
        variances.append(np.maximum(gains.variances[:, asked], 0) + (rough * pulled).sum(axis=1))
        if shares is not None:
            from_fixed += np.tensordot(own[:, None, None] * rough, pulled, ([0, 1], [0, 1]))
    return SmoothedModels(
        np.concatenate(means),
        np.concatenate(variances) if spread else None,
        None if shares is None else joint + np.triu(joint, 1).T + from_fixed,
    )
