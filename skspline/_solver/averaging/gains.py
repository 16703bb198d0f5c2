"""The part of the filter that is the same for every series with the same times and weights."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Index
from ..jit.lanes import WIDTH
from .family import Family, Rows
from .lane_kernels import run_covariances, run_means

_NUMBERS_AT_ONCE = 2**22  # on the tapes of the models that are filtered together
_COPIES_OF_COLUMNS = 2  # of a covariate's innovations, which are also held with their weights
_ROWS_A_CHECKPOINT = 16


class Gains(NamedTuple):
    """Those of some models over some rows."""

    moves: Array
    kinds: Index  # which of the moves leads into each row
    rows: Rows
    tapes: Array
    variances: Array  # (model, row): of the innovations, or of the answers to questions
    covariance: Array  # of the last state; empty if it was not asked for

    @classmethod
    def of(cls, family: Family, rows: Rows, start: Array, with_last: bool = True) -> "Gains":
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


def gains_after_first(family: Family, rows: Rows) -> Gains:
    """For all rows but the first, which settles the diffuse level."""
    start = family.first_covariance(rows.loadings[0], rows.noise[0])
    return Gains.of(family, rows.take(slice(1, None)), start)


class SharedGains:
    """Those of a complete series, for any length up to that of `rows`. It never changes.

    They equal those of `gains_after_first` to the last bit, as the same operations make them.
    """

    def __init__(self, family: Family, rows: Rows) -> None:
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
