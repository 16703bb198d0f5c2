"""The surface of least penalised deviance, and the choice of its lams by restricted likelihood.

One factor of the system gives the surface, the determinant in the criterion and its exact slopes.
The criterion can have several minima and is flat toward both ends, so the search scans, descends,
tries the limits, and ends at a root of the slopes.

A `dispersion` of None is estimated from each fit. Gaussian data ignore it.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, root

from ..._typing import Array, Index, Mask
from ..fitting.dispersion import (
    RemlTerms,
    Scatter,
    best_along,
    estimate_dispersion,
    persistence,
    scores_along,
)
from ..fitting.penalised_rates import Family, Iterate, Rates, maximise_likelihood
from .chain import RowChain, SolvedTable
from .penalty import Penalty

# Of Newton's last step. The variances and the determinant are taken from that step's factor, so
# they are off by as much as the step, where the surface is off by its square.
_LAST_STEP = 1e-9

_LEAST_SMOOTHING = 1e-6  # lam, over a typical weight; less would cost the holes too many digits
_MOST_SMOOTHING = 1e7  # lam times the least positive eigenvalue, likewise: all but a polynomial
_SCAN_POINTS = 6  # in each direction; the scan has only to find the valley
_WALK_STEP = np.log(10)  # in log lam, between the fits from which the dispersion starts
_LEAPS = np.array([1e4, 1e2])  # times one lam, where a sharp feature may hold the other down
_SAME_VALLEY = 0.3  # a change in the log of the dispersion that calls for no new scan
_NEAR_ENOUGH = 0.02  # and for no new descent: the root of the slopes does the rest
_MOST_ROUNDS = 30  # of descent; most tables take two, and one that is all but interpolated ten
_TIE = 1e-7  # of the criterion: lam = inf wins if it is no worse than this
_FLAT = 1e-3  # a slope of the criterion in log lam that counts as converged
_ROUNDING = 1e-13  # of y: residuals below this are rounding, not noise


class PooledCells(NamedTuple):
    """The rows of data, summed up in the cells of a table."""

    y: Array  # weighted means; 0 in a hole
    weights: Array  # summed precisions or exposures; 0 in a hole
    within: float  # the weighted sum of squares about the cells' means
    row_cells: Index
    row_y: Array
    row_weights: Array

    @classmethod
    def pool(cls, shape: tuple[int, ...], cell: Index, y: Array, weights: Array) -> "PooledCells":
        """`cell` is each row's flat position in the table. The weights are positive."""
        size = shape[0] * shape[1]
        totals = np.bincount(cell, weights, size).astype(float)
        means = np.bincount(cell, weights * y, size) / np.where(totals > 0, totals, 1)
        within = float(weights @ (y - means[cell]) ** 2)
        return cls(means.reshape(shape), totals.reshape(shape), within, cell, y, weights)

    @property
    def n_rows(self) -> int:
        return len(self.row_y)

    @property
    def seen(self) -> Mask:
        return self.weights > 0

    @property
    def mean(self) -> float:
        return float(np.average(self.y, weights=self.weights))

    def rates(self, family: Family) -> Rates:
        """Of the seen cells."""
        return Rates(family, self.y[self.seen], self.weights[self.seen])

    def row_orders(self) -> list[Index]:
        """The rows as they lie along each axis."""
        down, across = np.divmod(self.row_cells, self.y.shape[1])
        return [np.lexsort((down, across)), np.lexsort((across, down))]

    def row_rates(self, family: Family) -> Rates:
        return Rates(family, self.row_y, self.row_weights)


class Mode(NamedTuple):
    table: SolvedTable  # on the link scale
    weights: Array  # the curvature of minus the log-likelihood
    chain: RowChain  # factored at those weights
    objective: float  # deviance plus penalty


class RowFit(NamedTuple):
    """A surface at the rows of data. Rows that share a cell tell of the dispersion too."""

    rates: Rates
    predictor: Array
    scatter: Scatter

    @classmethod
    def of(cls, cells: PooledCells, family: Family, mode: Mode, variances: Array) -> "RowFit":
        rates, predictor = cells.row_rates(family), mode.table.values.flat[cells.row_cells]
        edf = float(np.vdot(mode.weights, variances))
        return cls(rates, predictor, estimate_dispersion(rates, predictor, edf))


def find_mode(
    cells: PooledCells, penalty: Penalty, family: Family | None, guess: Array | None = None
) -> Mode:
    """Without a `family` the noise is Gaussian. A `guess` is a table on the link scale."""
    if family is None:
        return _least_squares(cells, penalty)
    return _most_likely(cells, penalty, family, guess)


def _cost(table: SolvedTable, penalty: Penalty) -> float:
    return float(penalty.finite @ table.roughness_with(table))


def _least_squares(cells: PooledCells, penalty: Penalty) -> Mode:
    chain = RowChain(cells.weights, penalty)
    level = cells.mean  # costs no penalty, and would cost digits
    centred = cells.y - level
    table = chain.solve(cells.weights * centred)
    squares = cells.within + float((cells.weights * (centred - table.values) ** 2).sum())
    table = table._replace(values=table.values + level)
    return Mode(table, cells.weights, chain, squares + _cost(table, penalty))


def _most_likely(cells: PooledCells, penalty: Penalty, family: Family, guess: Array | None) -> Mode:
    rates, seen = cells.rates(family), cells.seen
    last: Mode

    def solve(values: Array, working_weights: Array) -> Iterate:
        nonlocal last
        weights, weighted = np.zeros(penalty.shape), np.zeros(penalty.shape)
        weights[seen], weighted[seen] = working_weights, working_weights * values
        chain = RowChain(weights, penalty)
        table = chain.solve(weighted)
        last = Mode(table, weights, chain, objective=np.nan)
        return Iterate(table.values[seen], _cost(table, penalty))

    optimum = maximise_likelihood(rates, solve, None if guess is None else guess[seen], _LAST_STEP)
    if optimum is None:
        raise np.linalg.LinAlgError("Reweighting did not converge.")
    return last._replace(objective=rates.deviances(optimum.predictor).sum() + optimum.penalty)


class _Reml:
    """Minus twice the log of the restricted likelihood, less a constant.

    It is misfit + log |weights + penalty| - log |penalty|. For counts this is Laplace's
    approximation and the misfit is the penalised deviance over the dispersion. For Gaussian noise
    of unknown variance it is the logarithm of that deviance, times the residual degrees of freedom.
    """

    def __init__(self, cells: PooledCells, penalty: Penalty, family: Family | None) -> None:
        self.dispersion = 1.0
        self._cells = cells
        self._penalty = penalty
        self._family = family
        self._guess: Array | None = None
        self._noise_floor = _ROUNDING**2 * float((cells.weights * cells.y**2).sum()) or 1.0

    def _fit(self, lam: Array) -> tuple[Mode, float]:
        """The mode, and the criterion's determinants."""
        penalty = self._penalty.at(lam)
        mode = find_mode(self._cells, penalty, self._family, self._guess)
        self._guess = mode.table.values
        return mode, mode.chain.log_determinant() - penalty.log_determinant()[0]

    def _at_rows(self, mode: Mode, variances: Array) -> RowFit:
        assert self._family is not None
        return RowFit.of(self._cells, self._family, mode, variances)

    def terms(self, lam: Array) -> tuple[RemlTerms, RowFit]:
        """For counts, with the dispersion that this fit gives."""
        mode, determinants = self._fit(lam)
        fit = self._at_rows(mode, mode.chain.uncertainty().variances)
        correlation = persistence(fit.rates, fit.predictor, self._cells.row_orders())
        return RemlTerms(mode.objective, determinants, fit.scatter, correlation), fit

    def _evaluate(self, lam: Array) -> tuple[Mode, float, float]:
        """The mode, the criterion, and the misfit's slope in the penalised deviance."""
        mode, determinants = self._fit(lam)
        if self._family is not None:
            return mode, mode.objective / self.dispersion + determinants, 1 / self.dispersion
        dof = self._cells.n_rows - mode.chain.penalty.nullity
        if mode.objective < self._noise_floor:
            return mode, dof * np.log(self._noise_floor) + determinants, 0.0
        return mode, dof * np.log(mode.objective) + determinants, dof / mode.objective

    def value(self, lam: Array) -> float:
        """It is inf where the system can't be solved."""
        try:
            return self._evaluate(lam)[1]
        except np.linalg.LinAlgError:
            return np.inf

    def with_slopes(self, lam: Array, own_dispersion: bool = False) -> tuple[float, Array]:
        """The slopes are in log lam. With `own_dispersion` they take this fit's estimate of it."""
        mode, value, misfit_slope = self._evaluate(lam)
        table, penalty = mode.table, mode.chain.penalty
        uncertainty = mode.chain.uncertainty()
        if own_dispersion:
            misfit_slope = 1 / self._at_rows(mode, uncertainty.variances).scatter.dispersion
        slopes = misfit_slope * penalty.finite * table.roughness_with(table)
        slopes += uncertainty.traces - penalty.log_determinant()[1]
        if self._family is not None:
            # The weights follow the mode, which moves by -inverse @ penalty @ mode.
            seen, rates = self._cells.seen, self._cells.rates(self._family)
            weight_slopes = mode.weights.copy()
            weight_slopes[seen] *= rates.log_weight_slopes(table.values[seen])
            adjoint = mode.chain.solve(uncertainty.variances * weight_slopes)
            slopes -= penalty.finite * adjoint.roughness_with(table)
        return value, slopes


class SurfaceChoice(NamedTuple):
    lam: Array
    at_lowest: Mask
    converged: bool


def choose_surface_lams(
    cells: PooledCells,
    penalty: Penalty,
    family: Family | None,
    free: Mask,
    dispersion: float | None,
) -> SurfaceChoice:
    """Search the `free` axes' lam. The others keep that of `penalty`, where these are positive."""
    criterion = _Reml(cells, penalty, family)
    low, high = _log_bounds(cells, penalty, family)
    lam = np.array(penalty.lams)
    if dispersion is None:
        lam = _descend_with_dispersion(criterion, lam, free, low, high)
    else:
        criterion.dispersion = dispersion
        lam = _descend(criterion, _scan(criterion, lam, free, low, high), free, low, high)

    # The criterion levels out at both ends, so rounding decides how near a descent gets to them.
    lowest = criterion.value(lam)
    for moving in _directions(free):
        # Until the first of them is at its bound; their ratio is still settled by the data.
        limit = np.where(moving, lam * (np.exp(low[moving]) / lam[moving]).max(), lam)
        if (value := criterion.value(limit)) <= lowest + _TIE:
            lam, lowest = limit, value
    for axis in np.flatnonzero(free):
        limit = np.where(np.arange(2) == axis, np.inf, lam)
        if criterion.value(limit) <= lowest + _TIE or lam[axis] >= np.exp(high[axis] - 1e-6):
            lam = limit
    at_lowest = free & (lam <= np.exp(low + 1e-6))
    inside = free & ~at_lowest & np.isfinite(lam)
    if not inside.any():
        return SurfaceChoice(lam, at_lowest, True)
    lam, slope = _polish(criterion, lam, inside, own_dispersion=dispersion is None)
    return SurfaceChoice(lam, at_lowest, slope < _FLAT)


def stiffer_surface(cells: PooledCells, penalty: Penalty, family: Family, free: Mask) -> RowFit:
    """Roughly what REML chooses if it estimates the dispersion, among these lam and larger ones."""
    lam, criterion = np.array(penalty.lams), _Reml(cells, penalty, family)
    top, _ = _scan_range(*_log_bounds(cells, penalty, family))
    finite = free & np.isfinite(lam)
    room = (top - np.log(lam, where=finite, out=top.copy())).max()
    together, *alone = _directions(finite)
    walks = [
        (together, np.exp(np.arange(room, 0, -_WALK_STEP))),
        *((each, _LEAPS) for each in alone),
    ]

    own = criterion.terms(lam)
    best, lowest = own[1], 0.0
    for moving, factors in walks:
        walk = _walk(criterion, [np.where(moving, lam * factor, lam) for factor in factors])
        terms, fits = zip(*walk, own)
        scores, chosen = scores_along(terms), best_along(terms)
        if chosen < len(walk) and (best is own[1] or scores[chosen] - scores[-1] < lowest):
            best, lowest = fits[chosen], scores[chosen] - scores[-1]
    return best


def _walk(criterion: _Reml, lams: list[Array]) -> list[tuple[RemlTerms, RowFit]]:
    """The fits of counts at falling lam, as far down as they can be made."""
    walk: list[tuple[RemlTerms, RowFit]] = []
    try:
        for lam in lams:
            walk.append(criterion.terms(lam))
    except np.linalg.LinAlgError:
        if not walk:
            raise
    return walk


def _log_bounds(cells: PooledCells, penalty: Penalty, family: Family | None) -> tuple[Array, Array]:
    seen = cells.weights[cells.seen]
    if family is not None:
        rates = cells.rates(family)
        _, seen = rates.linearised(rates.crude_predictor(added_events=0.5))
    # A few huge weights must not keep the search from the lam that suits the rest.
    low = _LEAST_SMOOTHING * np.median(seen)
    spectra = map(penalty.spectrum, (0, 1))
    gentlest = np.array([each.min(where=each > 0, initial=1.0) for each in spectra])
    return np.log([low, low]), np.log(_MOST_SMOOTHING * seen.mean() / gentlest)


def _with(lam: Array, free: Mask, log_lam: Array) -> Array:
    lam = lam.copy()
    lam[free] = np.exp(log_lam)
    return lam


def _directions(free: Mask) -> tuple[Mask, ...]:
    """Both lam together, and then each alone."""
    return (free, *np.eye(2, dtype=bool)) if free.all() else (free,)


def _scan_range(low: Array, high: Array) -> tuple[Array, Array]:
    """From its top to its bottom. It leaves out the ends, which are too flat to descend."""
    return high - np.log(_MOST_SMOOTHING), low + np.log(1e4)


def _scan(criterion: _Reml, lam: Array, free: Mask, low: Array, high: Array) -> Array:
    """The best of a coarse walk over both lam together, and then over each alone."""
    levels = np.linspace(*_scan_range(low, high), _SCAN_POINTS)
    lowest = np.inf
    lam = _with(lam, free, levels[0, free])
    for moving in _directions(free):
        for trial in [_with(lam, moving, level[moving]) for level in levels]:
            if (value := criterion.value(trial)) < lowest:
                lam, lowest = trial, value
    return lam


def _descend(criterion: _Reml, lam: Array, free: Mask, low: Array, high: Array) -> Array:
    start, slopes = criterion.with_slopes(lam)
    scale = max(1.0, np.abs(slopes[free]).max())  # keeps the first step to a factor of e

    def objective(log_lam: Array) -> tuple[float, Array]:
        try:
            value, slopes = criterion.with_slopes(_with(lam, free, log_lam))
        except np.linalg.LinAlgError:  # worse than the start, so the line search backs off
            return 1.0, np.zeros(len(log_lam))
        return (value - start) / scale, slopes[free] / scale

    found = minimize(
        objective,
        np.log(lam[free]),
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(low[free], high[free])),
        options={"ftol": 1e-13, "gtol": 0.01 * _FLAT / scale, "maxfun": 200, "maxls": 10},
    )
    return _with(lam, free, found.x)


def _descend_with_dispersion(
    criterion: _Reml, lam: Array, free: Mask, low: Array, high: Array
) -> Array:
    """Choose lam and estimate the dispersion by turns, and leave the criterion at the estimate.

    A start at too low a dispersion would collapse, so the first is that of the best of a walk.
    """
    top, bottom = _scan_range(low, high)
    levels = np.linspace(top, bottom, int((top - bottom)[free].max() / _WALK_STEP) + 2)
    terms, _ = zip(*_walk(criterion, [_with(lam, free, level[free]) for level in levels]))
    criterion.dispersion, change = terms[best_along(terms)].scatter.dispersion, np.inf
    for _ in range(_MOST_ROUNDS):
        if change > _SAME_VALLEY:
            lam = _scan(criterion, lam, free, low, high)
        lam = _descend(criterion, lam, free, low, high)
        before = criterion.dispersion
        criterion.dispersion = criterion.terms(lam)[0].scatter.dispersion
        if (change := abs(np.log(criterion.dispersion / before))) < _NEAR_ENOUGH:
            break
    return lam


def _polish(criterion: _Reml, lam: Array, free: Mask, own_dispersion: bool) -> tuple[Array, float]:
    """The nearby root of the slopes, which outlast the values in rounding; and the slope left."""
    start = np.log(lam[free])

    def slopes(shift: Array) -> Array:
        # The unknown is 1 at the start, since MINPACK's steps and tolerance are relative.
        log_lam = start + np.clip(shift - 1, -1, 1)
        return criterion.with_slopes(_with(lam, free, log_lam), own_dispersion)[1][free]

    options = {"xtol": 1e-8, "eps": 1e-8, "maxfev": 12}
    found = root(slopes, np.ones(len(start)), options=options)
    return _with(lam, free, start + np.clip(found.x - 1, -1, 1)), float(np.abs(found.fun).max())
