"""Smoothing a batch of series, a part at a time: the work behind the functions and transformers.

A lam for all the series is chosen first. From then on the series are independent, so parts go to
threads, and each takes one plain sweep where the options allow, or else the general fit.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache, partial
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
from .._containers.arrays import Request
from .._containers.batches import Batch, Panel, Timing, list_names
from .._containers.fields import UNTOLD
from .._containers.nodata import NoData
from .._diagnostics.gap_warnings import warn_of_wild_fills, without_fit_warnings
from .._diagnostics.smoothing_warnings import warn_of_nan
from .._limits import MAX_DENSE, MAX_ORDER
from .._solver import dense
from .._solver.constraints.signs import Signs
from .._solver.criteria.table import CRITERIA, Choice
from .._solver.fitting.likelihood import DenseNoise, Problem
from .._solver.priors.differences import Differences
from .._solver.sweeps.criterion_kernels import extremes
from .._solver.sweeps.fast_paths import fits_tiles, smooth_into
from .._solver.sweeps.jobs import SCRATCH, SMALLEST_LAM
from .._solver.sweeps.join import smooth_across_join
from .._threads import map_in_threads
from .._typing import Array, Index
from .._warnings import InputWarning, warn
from .circles import apply_round, check_one_unit, check_periodic, is_one_turn, put_on_circle
from .constrained import check_shape, constrained_trend
from .gaps import GapRules
from .hp_recipe import HPRecipe, boost, count_rounds
from .knots import OnKnots, put_on_knots
from .one_sided import one_sided_trend
from .options import SmoothingOptions
from .selection import Selection

_KEPT_FOR_A_SEARCH = 2**23  # values; larger batches are read again in each round of a search
_NO_SERIES = np.empty(0, np.intp)

# What each option can't be combined with.
_CONFLICTS = {
    # A point's side of the curve changes with every later point, so each time would need a fit.
    "one_sided": ("asymmetry", "baseline"),
    # Each time would need a dense solve; and a point of correlated noise has no weight of its own.
    "noise_cov": ("one_sided", "robust", "asymmetry", "baseline"),
    # The solver of shapes takes the whole series, independent noise and a penalty about zero. The
    # rules of the baselines minimise nothing, so no curve is the best one with a shape.
    "shape": ("drift", "one_sided", "noise_cov", "baseline"),
    # Each round smooths the two-sided cycle, which changes with every later point.
    "boost": ("one_sided",),
    "periodic": ("drift", "one_sided", "noise_cov", "shape", "extrapolate"),
}


class Smoothing(NamedTuple):
    """Checked options, and what follows from them."""

    options: SmoothingOptions
    request: Request  # how y is to be read, but for its positions and weights
    selection: Selection  # it has lam, once that is settled
    order: int
    hp: HPRecipe | None  # for the HP filter, whose `selection` follows from the calendar
    signs: Signs | None  # of the shape
    threads: int
    with_cycle: bool  # whether the data less the trend are wanted too
    is_plain: bool  # whether one sweep is all it takes, at a fixed lam and equal steps
    gaps: GapRules | None  # None if all that is missing is filled
    reviews_fills: bool  # whether the user gets to see them
    periodic: bool | float

    @staticmethod
    def of(options: SmoothingOptions, is_hp: bool = False) -> "Smoothing":
        """Checking options takes as long as smoothing a short series, so it is cached."""
        if options.n_jobs is not None:  # the count depends on joblib's context
            options = options._replace(n_jobs=count_threads(options.n_jobs))
        try:
            return _check(is_hp, *options)
        except (TypeError, ValueError):  # an array can't be a key; a failed check fails again
            pass
        return _check.__wrapped__(is_hp, *options)

    @property
    def pools(self) -> bool:
        """Whether one lam is to be chosen from all the series together."""
        selection = self.selection
        return self.hp is None and selection.fixed_lam is None and not selection.per_series

    def on(self, timing: Timing) -> "Smoothing":
        """With a lam that follows from the calendar settled."""
        if self.hp is None or not isinstance(self.selection.lam, str):
            return self
        return self._replace(selection=self.hp.selection_for(timing.per_year, timing.has_labels))

    def pose(self, panel: Panel) -> OnKnots:
        if self.periodic:
            return put_on_circle(panel, self.order, self.periodic)
        placed = put_on_knots(panel, self.order, self.options.drift)
        if self.options.noise_cov is None:
            return placed
        refuse_together("noise_cov", weights=panel.weights is not None)
        return placed._replace(problem=_with_dense_noise(placed.problem, self.options.noise_cov))

    def choose(self, batch: Batch, with_curve: bool = False) -> Choice:
        """One lam for all the series."""
        check_one_unit(batch, self.periodic)
        if self.selection.fixed_lam is not None:
            return Choice.given(np.array([self.selection.fixed_lam]))
        problems = _Problems(self, batch)
        small = batch.data.size <= _KEPT_FOR_A_SEARCH
        selection = self.selection._replace(with_curve=with_curve)
        with _warnings_for(batch):
            return selection.pool(list(problems) if small else problems)

    def at(self, lam: float) -> "Smoothing":
        return self._replace(selection=self.selection.at(lam))

    def run(self, batch: Batch, dtype: type) -> list[np.ndarray]:
        """The trend and then, if it is wanted, the cycle, in the shape of `batch.data`."""
        if self.pools:
            return self.at(float(self.choose(batch).lams[0])).run(batch, dtype)

        check_one_unit(batch, self.periodic)
        trend: np.ndarray = np.empty_like(batch.data, dtype)
        cycle = np.empty_like(trend) if self.with_cycle else None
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
        with _warnings_for(batch):
            by_part = map_in_threads(work, parts, self.threads)
        undetermined = [name for names in by_part for name in names]
        if undetermined:
            warn_of_nan(f"Series {list_names(undetermined)} stay", self._too_few)
        return [trend] if cycle is None else [trend, cycle]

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
        if size > SCRATCH // self.threads and self.options.noise_cov is None:
            timing = batch.read(slice(0, 1)).timing if batch.is_direct else None
            if timing is None or self.on(timing).lam_of_one_sweep(timing) is None:
                return SCRATCH // self.threads
        return -(-size // self.threads)

    def lam_of_one_sweep(self, timing: Timing) -> float | None:
        """lam, if one plain sweep is all it takes, so that the fast paths apply."""
        lam = self.selection.lam
        if not self.is_plain or isinstance(lam, str) or timing.steps is not None:
            return None
        return lam if lam >= SMALLEST_LAM else None

    def smooth(self, panel: Panel, out: Array, alone: bool) -> Index:
        """Return the series that are left with a NaN; `alone`, that is an error."""
        lam = self.lam_of_one_sweep(panel.timing)
        complete = panel.weights is None and not panel.has_nan
        if lam is None:
            if not self._smooths_long_circle(panel, out):
                out[:] = self._fit(panel)
        else:
            smooth_into(out, panel.values, panel.weights, lam, self.order, complete)
            if complete and out.shape[1] >= self.order and self.gaps is None:
                return _NO_SERIES
        undetermined = self._mend_undetermined(out, panel, alone)
        if self.gaps is not None and self.periodic:
            apply_round(self.gaps, out, panel, self.periodic)
        elif self.gaps is not None:
            self.gaps.apply(out, panel)
        if self.reviews_fills and not complete:
            is_swift = lam is not None and panel.padding is None
            warn_of_wild_fills(
                out, panel.values, panel.has_nan, panel.weights, panel.padding, is_swift
            )
        return undetermined

    def _smooths_long_circle(self, panel: Panel, out: Array) -> bool:
        """By the fast paths, if they apply."""
        lam = self.selection.fixed_lam
        if not self.periodic or lam is None or lam < SMALLEST_LAM or self.selection.reweights:
            return False
        return is_one_turn(panel, self.periodic) and smooth_across_join(
            out, panel.values, panel.weights, lam, self.order, panel.has_nan
        )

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
        if self.options.one_sided:
            return one_sided_trend(placed, problem, choice.lams)
        if self.signs is not None:
            if self.signs.slope and panel.timing.runs_backward:
                warn(
                    InputWarning,
                    "The labels are falling numbers, but shape was taken to follow the rows as "
                    "they stand. To follow the labels, sort by them or pass them as positions.",
                )
            fit = partial(constrained_trend, lams=choice.lams, signs=self.signs)
            if self.selection.asymmetry is None:
                trend = fit(problem)
            else:
                trend = self.selection.settle_sides(placed.problem, cast(Array, factors), fit)
            return placed.at_rows(trend, placed.interpolate(trend, reach=0))
        trend = problem.trend(series, choice.lams)
        if not len(placed.times):
            return problem.at_rows(trend)
        interpolate = placed.interpolate if self.hp is None else placed.interpolate_by_spline
        return placed.at_rows(trend, interpolate(trend, prior.reach))

    @property
    def _too_few(self) -> str:
        if self.periodic:
            return "periodic needs at least 1 observed point"
        return f"order={self.order} needs at least {max(self.order, 1)} observed points"

    def _mend_undetermined(self, out: Array, panel: Panel, alone: bool) -> Index:
        """With fewer points than the order, the fit keeps them and says nothing elsewhere."""
        at_ends = np.minimum(out[:, 0], out[:, -1])  # NaN if either is
        suspects = np.flatnonzero(np.isnan(at_ends)) if self.order else np.arange(len(out))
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


@lru_cache(typed=True)
def _check(is_hp: bool, *fields: Any) -> Smoothing:
    """The record is spread out so that the cache sees each field's type: 2 is an order, 2.0 not."""
    options = SmoothingOptions(*fields)
    hp = HPRecipe.check(options.lam, options.smoothness, options.boost) if is_hp else None
    selection = Selection.of(options).check(CRITERIA) if hp is None else hp.selection
    order = check_integer(options.order, "order", 0, MAX_ORDER)
    signs = check_shape(options.shape)
    periodic = check_periodic(options.periodic, order)
    used = {
        "drift": check_flag(options.drift, "drift"),
        "one_sided": check_flag(options.one_sided, "one_sided"),
        "noise_cov": options.noise_cov is not None,
        "robust": selection.robust,
        "asymmetry": selection.asymmetry is not None,
        "baseline": selection.baseline is not None,
        "shape": signs is not None,
        "boost": hp is not None and hp.boost != 1,
        "periodic": bool(periodic),
        "extrapolate": bool(periodic) and "extrapolate" in options.changed(),
    }
    for option, others in _CONFLICTS.items():
        if used[option]:
            refuse_together(option, **{name: used[name] for name in others})
    component = check_choice(options.component, "component", ("trend", "cycle"))
    threads = count_threads(options.n_jobs)
    gaps = GapRules.check(options.max_gap, options.extrapolate, used["one_sided"])
    request = Request(
        "y",
        options.axis,
        step=options.step,
        by_calendar=is_hp,
        extremes=partial(_extremes, threads),
        needs_axis=gaps is not None and gaps.needs_calendar,
        needs_frequency=is_hp
        and options.lam == "auto"
        and options.step is options.smoothness is None,
        nodata=NoData.check(options.nodata),
        told=UNTOLD if options.told.is_empty else options.told,
    )
    return Smoothing(
        options=options,
        request=request,
        selection=selection._replace(with_curve=False),
        order=order,
        hp=hp,
        signs=signs,
        threads=threads,
        with_cycle=is_hp or component == "cycle",
        is_plain=order > 0 and not any(used.values()),
        gaps=gaps,
        periodic=periodic,
        # At order 0 the trend is pulled to zero by design.
        reviews_fills=order > 0 and component == "trend",
    )


def _warnings_for(batch: Batch) -> AbstractContextManager[None]:
    return without_fit_warnings() if batch.holes.has_unnamed_fill else nullcontext()


def _extremes(threads: int, values: np.ndarray) -> tuple[float, float, bool]:
    """For the checks of input: NumPy's own passes would take longer than a sweep."""
    compiled = values.dtype == np.float64 or (values.dtype == np.float32 and values.size > SCRATCH)
    flat = compiled and values.flags.forc and values.flags.aligned
    return extremes(values, threads) if flat else find_extremes(values)


class _Problems(Sequence[Problem]):
    """The parts of a batch, each posed when it is asked for."""

    def __init__(self, smoothing: Smoothing, batch: Batch) -> None:
        self.smoothing = smoothing
        self.batch = batch
        self.parts = batch.parts(
            SCRATCH if smoothing.options.noise_cov is None else batch.data.size
        )

    def __len__(self) -> int:
        return len(self.parts)

    def __getitem__(self, number: Any) -> Any:
        return self.smoothing.pose(self.batch.read(self.parts[number])).problem


def _with_dense_noise(problem: Problem, noise_cov: Any) -> DenseNoise:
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


def count_threads(n_jobs: Any) -> int:
    if n_jobs is None:
        return 1
    if check_integer(n_jobs, "n_jobs", -4096, 4096) == 0:
        raise ValueError("n_jobs can't be 0. Use 1 for one thread, or -1 for all cores.")
    return effective_n_jobs(n_jobs)
