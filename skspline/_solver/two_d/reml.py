"""The surface of least penalised deviance, and the choice of its lams by restricted likelihood.

One factor of the system gives the surface, the determinant in the criterion and its exact slopes.
The criterion can have several minima and is flat toward both ends, so the search scans, descends,
tries the limits, and ends at a root of the slopes.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, root

from ..._typing import Array, Index, Mask
from ..fitting.penalised_rates import Family, Iterate, Rates, maximise_likelihood
from .chain import RowChain, SolvedTable
from .penalty import Penalty

# Of Newton's last step. The variances and the determinant are taken from that step's factor, so
# they are off by as much as the step, where the surface is off by its square.
_LAST_STEP = 1e-9

_LEAST_SMOOTHING = 1e-6  # lam, over a typical weight; less would cost the holes too many digits
_MOST_SMOOTHING = 1e7  # lam times the least positive eigenvalue, likewise: all but a polynomial
_SCAN_POINTS = 6  # in each direction; the scan has only to find the valley
_TIE = 1e-7  # of the criterion: lam = inf wins if it is no worse than this
_FLAT = 1e-3  # a slope of the criterion in log lam that counts as converged
_ROUNDING = 1e-13  # of y: residuals below this are rounding, not noise


class PooledCells(NamedTuple):
    """The rows of data, summed up in the cells of a table."""

    y: Array  # weighted means; 0 in a hole
    weights: Array  # summed precisions or exposures; 0 in a hole
    n_rows: int
    within: float  # the weighted sum of squares about the cells' means

    @classmethod
    def pool(cls, shape: tuple[int, ...], cell: Index, y: Array, weights: Array) -> "PooledCells":
        """`cell` is each row's flat position in the table. The weights are positive."""
        size = shape[0] * shape[1]
        totals = np.bincount(cell, weights, size).astype(float)
        means = np.bincount(cell, weights * y, size) / np.where(totals > 0, totals, 1)
        within = float(weights @ (y - means[cell]) ** 2)
        return cls(means.reshape(shape), totals.reshape(shape), len(y), within)

    @property
    def seen(self) -> Mask:
        return self.weights > 0

    @property
    def mean(self) -> float:
        return float(np.average(self.y, weights=self.weights))

    def rates(self, family: Family) -> Rates:
        """Of the seen cells."""
        return Rates(family, self.y[self.seen], self.weights[self.seen])


class Mode(NamedTuple):
    table: SolvedTable  # on the link scale
    weights: Array  # the curvature of minus the log-likelihood
    chain: RowChain  # factored at those weights
    objective: float  # deviance plus penalty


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
    approximation and the misfit is the penalised deviance. For Gaussian noise of unknown variance
    it is the logarithm of that, times the residual degrees of freedom.
    """

    def __init__(self, cells: PooledCells, penalty: Penalty, family: Family | None) -> None:
        self._cells = cells
        self._penalty = penalty
        self._family = family
        self._guess: Array | None = None
        self._noise_floor = _ROUNDING**2 * float((cells.weights * cells.y**2).sum()) or 1.0

    def _evaluate(self, lam: Array) -> tuple[Mode, float, float]:
        """The mode, the criterion, and the misfit's slope in the penalised deviance."""
        penalty = self._penalty.at(lam)
        mode = find_mode(self._cells, penalty, self._family, self._guess)
        self._guess = mode.table.values
        determinants = mode.chain.log_determinant() - penalty.log_determinant()[0]
        if self._family is not None:
            return mode, mode.objective + determinants, 1.0
        dof = self._cells.n_rows - penalty.nullity
        if mode.objective < self._noise_floor:
            return mode, dof * np.log(self._noise_floor) + determinants, 0.0
        return mode, dof * np.log(mode.objective) + determinants, dof / mode.objective

    def value(self, lam: Array) -> float:
        """It is inf where the system can't be solved."""
        try:
            return self._evaluate(lam)[1]
        except np.linalg.LinAlgError:
            return np.inf

    def with_slopes(self, lam: Array) -> tuple[float, Array]:
        """The slopes are in log lam."""
        mode, value, misfit_slope = self._evaluate(lam)
        table, penalty = mode.table, mode.chain.penalty
        uncertainty = mode.chain.uncertainty()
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
    cells: PooledCells, penalty: Penalty, family: Family | None, free: Mask
) -> SurfaceChoice:
    """Search the `free` axes' lam. The others keep that of `penalty`, where these are positive."""
    criterion = _Reml(cells, penalty, family)
    low, high = _log_bounds(cells, penalty, family)
    lam = _scan(criterion, np.array(penalty.lams), free, low, high)
    lam = _descend(criterion, lam, free, low, high)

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
    lam, slope = _polish(criterion, lam, inside)
    return SurfaceChoice(lam, at_lowest, slope < _FLAT)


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


def _scan(criterion: _Reml, lam: Array, free: Mask, low: Array, high: Array) -> Array:
    """The best of a coarse walk over both lam together, and then over each alone.

    It leaves out the ends of the range, where the criterion is too flat to descend.
    """
    levels = np.linspace(high - np.log(_MOST_SMOOTHING), low + np.log(1e4), _SCAN_POINTS)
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


def _polish(criterion: _Reml, lam: Array, free: Mask) -> tuple[Array, float]:
    """The nearby root of the slopes, which outlast the values in rounding; and the slope left."""
    start = np.log(lam[free])

    def slopes(shift: Array) -> Array:
        # The unknown is 1 at the start, since MINPACK's steps and tolerance are relative.
        log_lam = start + np.clip(shift - 1, -1, 1)
        return criterion.with_slopes(_with(lam, free, log_lam))[1][free]

    options = {"xtol": 1e-8, "eps": 1e-8, "maxfev": 12}
    found = root(slopes, np.ones(len(start)), options=options)
    return _with(lam, free, start + np.clip(found.x - 1, -1, 1)), float(np.abs(found.fun).max())
