"""The option `noise_cov`.

Smoothing a panel of series: the work behind both functions and the transformer.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from joblib import effective_n_jobs

from .._checks import (
    check_choice,
    check_flag,
    check_integer,
    check_values,
    find_extremes,
    refuse_together,
    to_float,
)
from .._containers.batches import Batch, Panel, Timing, list_names
from .._limits import MAX_DENSE, MAX_ORDER
from .._solver import dense
from .._solver.constraints.signs import Signs
from .._solver.criteria.table import CRITERIA, Choice
from .._solver.fitting.dense_noise import DenseNoise
from .._solver.fitting.likelihood import Problem
from .._solver.lam_limits import SMALLEST_LAM
from .._solver.priors.differences import Differences
from .._solver.sweeps.criterion_kernels import extremes
from .._solver.sweeps.fast_paths import fits_tiles, smooth_into
from .._solver.sweeps.jobs import SCRATCH
from .._threads import map_in_threads
from .._typing import Array, Index
from .._warnings import FitWarning, InputWarning, warn
from .constrained import check_shape, constrained_trend
from .hp_recipe import HPRecipe, boost, count_rounds
from .knots import OnKnots, put_on_knots
from .selection import Selection


def with_dense_noise(problem: Problem, noise_cov: Any) -> DenseNoise:
    """The same series, with noise of a known covariance."""
    n = problem.y.shape[1]
    if n > MAX_DENSE:
        raise ValueError(
            f"noise_cov is dense, so the limit is {MAX_DENSE:,} points, not {n:,}. "
            "WhittakerRegressor(noise_ar=p) handles correlated noise in linear time."
        )
    cov = to_float(noise_cov, "noise_cov")
    if cov.shape != (n, n):
        raise ValueError(f"noise_cov must have shape ({n}, {n}), not {cov.shape}.")
    check_values(cov, "noise_cov", allow_nan=False)
    try:
        if np.abs(cov - cov.T).max() > 1e-10 * np.abs(cov).max():
            raise np.linalg.LinAlgError
        dense.cholesky(cov)
    except np.linalg.LinAlgError:
        raise ValueError("noise_cov must be symmetric and positive definite.") from None
    missing = np.isnan(problem.y)
    if (missing != missing[0]).any():
        raise ValueError("With noise_cov all series must miss the same points. Smooth them apart.")
    if (~missing[0]).sum() <= problem.n_fixed:
        raise ValueError(f"With noise_cov, y needs more than {problem.n_fixed} observed points.")
    if problem.index is not None and np.bincount(problem.index, ~missing[0]).max() > 1:
        raise ValueError("noise_cov can't be combined with tied positions. Average the ties first.")
    weights = np.broadcast_to(1 / np.diag(cov), problem.y.shape)
    return DenseNoise(problem.prior, problem.y, weights, problem.index, problem.drift, cov)


_KEPT_FOR_A_SEARCH = 2**23  # values; larger batches are read again in each round of a search
_NO_SERIES = np.empty(0, np.intp)


class Smoothing(NamedTuple):
    """Checked options."""

    selection: Selection
    order: int = 2
    drift: bool = False
    one_sided: bool = False
    threads: int = 1
    noise_cov: Any = None
    hp: HPRecipe | None = None  # for the HP filter, whose `selection` follows from the calendar
    with_cycle: bool = False  # whether the data less the trend are wanted too
    signs: Signs | None = None  # of the shape

    @classmethod
    def check(
        cls,
        selection: Selection,
        order: Any,
        drift: Any,
        one_sided: Any,
        n_jobs: Any,
        component: Any = "trend",
        noise_cov: Any = None,
        shape: Any = None,
    ) -> "Smoothing":
        selection = selection.check(CRITERIA)
        order = check_integer(order, "order", 0, MAX_ORDER)
        drift = check_flag(drift, "drift")
        reweighting = {
            "robust": selection.robust,
            "asymmetry": selection.asymmetry is not None,
            "baseline": selection.baseline is not None,
        }
        if check_flag(one_sided, "one_sided"):  # each of these would look ahead
            refuse_together("one_sided", drift=drift, **reweighting)
        if noise_cov is not None:
            refuse_together("noise_cov", one_sided=one_sided, **reweighting)
        if (signs := check_shape(shape)) is not None:
            others = {"drift": drift, "one_sided": one_sided, "noise_cov": noise_cov is not None}
            refuse_together("shape", **others, **reweighting | {"robust": False})
        with_cycle = check_choice(component, "component", ("trend", "cycle")) == "cycle"
        threads = count_threads(n_jobs)
        return cls(selection, order, drift, one_sided, threads, noise_cov, None, with_cycle, signs)

    def extremes(self, values: np.ndarray) -> tuple[float, float, bool]:
        """For the checks of input: NumPy's own passes would take longer than a sweep."""
        compiled = values.dtype == np.float64 or (
            values.dtype == np.float32 and values.size > SCRATCH
        )
        flat = compiled and values.flags.forc and values.flags.aligned
        return extremes(values, self.threads) if flat else find_extremes(values)

    @property
    def pools(self) -> bool:
        """Whether one lam is to be chosen from all the series together."""
        selection = self.selection
        return self.hp is None and selection.fixed_lam is None and not selection.per_series

    def on(self, timing: Timing) -> "Smoothing":
        """With a lam that follows from the calendar settled."""
        if self.hp is None:
            return self
        selection = self.hp.selection_for(timing.per_year, timing.has_labels)
        return self._replace(selection=selection, hp=self.hp._replace(selection=selection))

    def pose(self, panel: Panel) -> OnKnots:
        placed = put_on_knots(panel, self.order, self.drift)
        if self.noise_cov is None:
            return placed
        refuse_together("noise_cov", weights=panel.weights is not None)
        return placed._replace(problem=with_dense_noise(placed.problem, self.noise_cov))

    def choose(self, batch: Batch) -> Choice:
        """One lam for all the series."""
        if self.selection.fixed_lam is not None:
            return Choice.given(np.array([self.selection.fixed_lam]))
        problems = _Problems(self, batch)
        small = batch.data.size <= _KEPT_FOR_A_SEARCH
        return self.selection.pool(list(problems) if small else problems)

    def at(self, lam: float) -> "Smoothing":
        return self._replace(selection=self.selection.at(lam))

    def run(self, batch: Batch, trend: np.ndarray, cycle: np.ndarray | None = None) -> None:
        """Fill arrays of the shape of `batch.data` with the trend, and with the data less it."""
        if self.pools:
            return self.at(float(self.choose(batch).lams[0])).run(batch, trend, cycle)

        # A cycle is taken from the trend before that is rounded to float32.
        stored = self._stored_parts(batch, trend) if cycle is None else None

        def work(part: Any) -> list[Any]:
            in_place = batch.as_stored(trend, part) if stored else None
            panel, target = in_place or (batch.read(part), batch.view(trend, part))
            smoothed = np.empty_like(panel.values) if target is None else target
            undetermined = self.on(panel.timing).smooth(panel, smoothed, batch.is_single)
            if target is None:
                batch.write(trend, part, smoothed)
            if cycle is not None and (target := batch.view(cycle, part)) is not None:
                np.subtract(panel.values, smoothed, out=target)
            elif cycle is not None:
                batch.write(cycle, part, panel.values - smoothed)
            return batch.names(part, undetermined) if len(undetermined) else []

        parts = stored or batch.parts(self._part_size(batch))
        by_part = map_in_threads(work, parts, self.threads)
        undetermined = [name for names in by_part for name in names]
        if undetermined:
            names = list_names(undetermined)
            warn(FitWarning, f"Series {names} stay NaN where missing: {self._too_few}.")

    def _stored_parts(self, batch: Batch, trend: np.ndarray) -> Sequence[Any] | None:
        """Parts of float32 that one sweep can read and write in place, if all of them are such."""
        if batch.data.size <= SCRATCH or batch.data.dtype != np.float32:
            return None
        parts = batch.shares(min(self.threads, batch.data.size // SCRATCH))
        for part in parts:
            if (in_place := batch.as_stored(trend, part)) is None:
                return None
            panel, target = in_place
            lam = self.on(panel.timing).lam_of_one_sweep(panel.timing)
            if lam is None or not fits_tiles(target, panel.values):
                return None
        return parts

    def _part_size(self, batch: Batch) -> int:
        """A part for each thread where that takes no scratch, or where each has a large cost."""
        size = batch.data.size
        if size > SCRATCH // self.threads and self.noise_cov is None:
            timing = batch.read(slice(0, 1)).timing if batch.is_direct else None
            if timing is None or self.on(timing).lam_of_one_sweep(timing) is None:
                return SCRATCH // self.threads
        return -(-size // self.threads)

    def lam_of_one_sweep(self, timing: Timing) -> float | None:
        """lam, if one plain sweep is all it takes, so that the fast paths apply."""
        lam = self.selection.fixed_lam
        if lam is None or lam < SMALLEST_LAM or self.order == 0 or timing.steps is not None:
            return None
        boosts = self.hp is not None and self.hp.boost != 1
        if self.drift or self.one_sided or self.selection.reweights or boosts or self.signs:
            return None
        return lam if self.noise_cov is None else None

    def smooth(self, panel: Panel, out: Array, alone: bool) -> Index:
        """Return the series that are left with a NaN; `alone`, that is an error."""
        lam = self.lam_of_one_sweep(panel.timing)
        if lam is None:
            out[:] = self._fit(panel)
        else:
            complete = panel.weights is None and not panel.has_nan
            smooth_into(out, panel.values, panel.weights, lam, self.order, complete)
            if complete and out.shape[1] >= self.order:
                return _NO_SERIES
        return self._mend_undetermined(out, panel, alone)

    def _fit(self, panel: Panel) -> Array:
        placed = self.pose(panel)
        problem = placed.problem
        only_trend = self.hp is None and self.signs is None
        choice, factors, ready = self.selection.resolve_and_fit(problem, only_trend)
        if ready is not None:
            return ready
        if factors is not None:
            problem = problem.reweighted(factors)
        if self.hp is not None:
            rounds = count_rounds(problem, choice.lams, self.hp.boost)
            problem = boost(problem, choice.lams, rounds)

        series, prior = np.arange(len(problem.y)), cast(Differences, problem.prior)
        if self.one_sided:
            jobs = problem.jobs(series, choice.lams)
            between = prior.one_sided_after(jobs, placed.series, placed.left, placed.times)
            return placed.at_rows(prior.one_sided(jobs), between)
        if self.signs is not None:
            if self.signs.slope and panel.timing.runs_backward:
                warn(
                    InputWarning,
                    "The labels are falling numbers, but shape was taken to follow the rows as "
                    "they stand. To follow the labels, sort by them or pass them as positions.",
                )
            trend = constrained_trend(problem, choice.lams, self.signs)
            return placed.at_rows(trend, placed.interpolate(trend, reach=0))
        trend = problem.trend(series, choice.lams)
        if not len(placed.times):
            return problem.at_rows(trend)
        interpolate = placed.interpolate if self.hp is None else placed.interpolate_by_spline
        return placed.at_rows(trend, interpolate(trend, prior.reach))

    @property
    def _too_few(self) -> str:
        return f"order={self.order} needs at least {max(self.order, 1)} observed points"

    def _mend_undetermined(self, out: Array, panel: Panel, alone: bool) -> Index:
        """With fewer points than the order, the fit keeps them and says nothing elsewhere."""
        suspects = np.flatnonzero(np.isnan(out[:, 0]) | np.isnan(out[:, -1]) | (self.order == 0))
        if not len(suspects):
            return suspects
        placed = put_on_knots(panel.take(suspects), 0, drift=False)
        pooled = placed.problem.pooled
        data = pooled.y if pooled.weights is None else np.where(pooled.weights, pooled.y, np.nan)
        counts = (~np.isnan(data)).sum(axis=1)
        too_few = counts < max(self.order, 1)
        short = suspects[too_few]
        out[short] = placed.at_rows(data, np.nan)[too_few]

        unknown = np.isnan(out[short])
        if panel.padding is not None:
            unknown &= ~panel.padding[short]
        if alone and unknown.any():
            raise ValueError(f"{self._too_few}, but the series has {counts[0]}.")
        return short[unknown.any(axis=1)]


class _Problems(Sequence[Problem]):
    """The parts of a batch, each posed when it is asked for."""

    def __init__(self, smoothing: Smoothing, batch: Batch) -> None:
        self.smoothing = smoothing
        self.batch = batch
        self.parts = batch.parts(SCRATCH if smoothing.noise_cov is None else batch.data.size)

    def __len__(self) -> int:
        return len(self.parts)

    def __getitem__(self, number: Any) -> Any:
        return self.smoothing.pose(self.batch.read(self.parts[number])).problem


def count_threads(n_jobs: Any) -> int:
    if n_jobs is None:
        return 1
    if check_integer(n_jobs, "n_jobs", -4096, 4096) == 0:
        raise ValueError("n_jobs can't be 0. Use 1 for one thread, or -1 for all cores.")
    return effective_n_jobs(n_jobs)
