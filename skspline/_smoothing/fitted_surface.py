"""A surface fitted to rows of data, and the questions that it answers.

Each of the two coordinates is placed on an even grid, and the rows are pooled in its cells. The
solver is quickest with the longer axis first, so tables are turned on their way to it and back.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from .._checks import name_rows
from .._diagnostics.surface_warnings import (
    check_cells,
    review_surface_choice,
    review_surface_scatter,
    review_variances,
)
from .._solver.fitting.penalised_rates import FAMILIES, Family, Rates
from .._solver.two_d.chain import RowChain
from .._solver.two_d.penalty import Penalty
from .._solver.two_d.probes import values_at, variances_at
from .._solver.two_d.reml import PooledCells, RowFit, choose_surface_lams, find_mode
from .._time.axis import TimeAxis
from .._time.grids import count_steps, on_grid
from .._typing import Array, Index, Mask
from .._warnings import InputWarning, warn

_MAX_CELLS = 50_000  # a fit takes the longer side times the cube of the shorter
_MAX_SIDE = 2_000  # its eigenbasis takes cubic time
_MAX_BEYOND = 2_000  # steps past an edge; farther is likely a slip in the unit
_FINEST_DIVISOR = 200  # the most steps into which a common divisor may cut uneven coordinates
_LABEL_DIGITS = 14  # of a float's 16; the last two hold the grid's rounding
_STRAY_SHARE = 0.25  # of the usual number of rows on a line of the grid
_MOST_BINS = 30  # for coordinates that keep no grid


@dataclass(frozen=True)
class Coordinate:
    """Cell i lies `first + i * stride` steps along `axis`."""

    name: str
    axis: TimeAxis
    first: float
    stride: float
    size: int

    @classmethod
    def fit(cls, values: Any, name: str, seen: Mask) -> tuple["Coordinate", Array]:
        """The grid that spans the `seen` rows, and every row's place on it."""
        try:
            axis, steps = TimeAxis.fit(values, _describe(name), None, seen)
        except (TypeError, ValueError) as error:
            if not any(isinstance(each, str | pd.Interval) for each in values):
                raise
            raise ValueError(
                f"{error} Give groups such as '85+' or (60, 65] as numbers: their lower bounds or "
                "midpoints."
            ) from error
        distinct = np.unique(steps[seen])
        if axis.gridded:
            first, stride = float(np.rint(distinct[0])), 1.0
        else:
            first, stride = float(distinct[0]), _stride(distinct - distinct[0])
        places = count_steps(steps, first, stride)
        coordinate = cls(name, axis, first, stride, int(np.rint(places[seen].max())) + 1)
        if (moved := seen & (places != np.rint(places))).any():
            warn(
                InputWarning,
                f"{_describe(name)} keeps no even grid, so rows {name_rows(moved)} were fitted at "
                f"the nearest of {coordinate.size} even steps. Round it to the grid that you want.",
            )
        elif (strays := _off_coarser_grid(places, seen)).any():
            warn(
                InputWarning,
                f"{_describe(name)} keeps a coarser grid but for rows {name_rows(strays)}, which "
                f"make its step {coordinate.step()}. lam is per step: round or drop those rows.",
            )
        return coordinate, places

    def places(self, values: Any) -> Array:
        steps = self.axis.to_steps(values, _describe(self.name))
        return self.within_reach(count_steps(steps, self.first, self.stride))

    def within_reach(self, places: Array) -> Array:
        if (far := (places < -_MAX_BEYOND) | (places > self.size - 1 + _MAX_BEYOND)).any():
            raise ValueError(
                f"{_describe(self.name)} is more than {_MAX_BEYOND:,} steps beyond the fitted grid "
                f"in rows {name_rows(far)}. Check its unit and the order of the columns."
            )
        return places

    def labels(self) -> pd.Index:
        steps = self.first + self.stride * np.arange(self.size)
        labels = self.axis.from_steps(steps)
        if labels.dtype.kind == "f":  # as they were written, without the grid's rounding errors
            decimals = _LABEL_DIGITS - int(np.ceil(np.log10(np.abs(labels).max())))
            labels = pd.Index(labels.to_numpy().round(decimals))
        return labels.rename(self.name)

    def step(self) -> Any:
        step = float(f"{self.axis.step * self.stride:.{_LABEL_DIGITS}g}")
        return replace(self.axis, step=step).describe_step()

    def to_state(self) -> dict[str, Any]:
        return vars(self) | {"axis": self.axis.to_state()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Coordinate":
        return replace(cls(**state), axis=TimeAxis.from_state(state["axis"]))


def _describe(name: str) -> str:
    return f"X's column {name!r}"


def _stride(offsets: Array) -> float:
    """The greatest common divisor of uneven coordinates; failing that, the width of a bin."""
    span = float(offsets[-1])
    if not span:
        return 1.0
    for count in range(len(offsets) - 1, _FINEST_DIVISOR + 1):
        if on_grid(count_steps(offsets, 0.0, span / count)):
            return span / count
    return span / (min(len(offsets), _MOST_BINS) - 1)


def _off_coarser_grid(places: Array, seen: Mask) -> Mask:
    """The few rows that lie between the steps which all well-filled lines keep."""
    lines, counts = np.unique(np.rint(places[seen]).astype(int), return_counts=True)
    filled = lines[counts > _STRAY_SHARE * np.median(counts)]
    if len(filled) < 3:
        return np.zeros_like(seen)
    return seen & ((places - filled[0]) % np.gcd.reduce(np.diff(filled)) != 0)


def check_size(coordinates: list[Coordinate]) -> None:
    for each in coordinates:
        if each.size == 1:
            raise ValueError(
                f"{_describe(each.name)} has one value in all observed rows, but one sample of a "
                "coordinate makes no surface. Use WhittakerRegressor along the other."
            )
    first, second = coordinates
    if first.size * second.size > _MAX_CELLS or max(first.size, second.size) > _MAX_SIDE:
        raise ValueError(
            f"X spans a grid of {first.size:,} x {second.size:,} cells, holes included; the limit "
            f"is {_MAX_CELLS:,} cells and {_MAX_SIDE:,} along one coordinate. Look for a stray "
            "value, round X to coarser steps, or smooth the table at a given lam with "
            "whittaker_smooth(table, lam, axis=(0, 1))."
        )


def _nearest_cells(places: Array, shape: tuple[int, ...]) -> Index:
    """The flat positions of places (2, n) that lie on the table."""
    down, across = np.rint(places).astype(np.intp)
    return down * shape[1] + across


class SurfaceOptions(NamedTuple):
    lam: Array  # of each coordinate; NaN where REML is to choose it
    order: tuple[int, ...]
    family: str
    dispersion: float | None = 1.0  # None where it is to be estimated; older pickles have none


class SurfaceRows(NamedTuple):
    places: Array  # (coordinate, row), in steps from the first cell
    y: Array  # NaN where it is missing or has no weight
    weights: Array

    def pool(self, shape: tuple[int, ...]) -> PooledCells:
        seen = ~np.isnan(self.y)
        cell = _nearest_cells(self.places[:, seen], shape)
        return PooledCells.pool(shape, cell, self.y[seen], self.weights[seen])


def _turn(shape: tuple[int, ...]) -> slice:
    """Takes a pair to the solver's order of axes, the longer first, or back."""
    return slice(None, None, 1 if shape[0] >= shape[1] else -1)


def _turned(table: Array, turn: slice) -> Array:
    return np.ascontiguousarray(table.transpose((0, 1)[turn]))


def _turned_penalty(shape: tuple[int, ...], orders: tuple[int, ...], lams: Array) -> Penalty:
    turn = _turn(shape)
    return Penalty(shape[turn], orders[turn], tuple(lams[turn].tolist()))


@dataclass(frozen=True)
class FittedSurface:
    """Its tables and pairs are in the order of X's columns."""

    coordinates: list[Coordinate]
    rows: SurfaceRows
    options: SurfaceOptions  # with the lam that was chosen, and the dispersion in use
    at_bound: Mask
    table: Array  # on the link scale
    weights: Array  # at which the system was factored
    variances: Array  # in units of the dispersion
    sigma: float

    @property
    def family(self) -> Family | None:
        return FAMILIES.get(self.options.family)

    @property
    def _penalty(self) -> Penalty:
        return _turned_penalty(self.table.shape, self.options.order, self.options.lam)

    @property
    def dispersion(self) -> float:
        return self.sigma**2 if self.family is None else cast(float, self.options.dispersion)

    def edf(self) -> float:
        return float(np.vdot(self.weights, self.variances))

    def trend(self, places: Array) -> Array:
        turn = _turn(self.table.shape)
        return values_at(_turned(self.table, turn), self._penalty, places[turn])

    def std(self, places: Array) -> Array:
        shape = self.table.shape
        inside = (places >= 0) & (places < np.array(shape)[:, None])
        at_cell = (inside & (places == np.rint(places))).all(axis=0)
        variances = np.empty(len(at_cell))
        variances[at_cell] = self.variances.flat[_nearest_cells(places[:, at_cell], shape)]
        if not at_cell.all():
            turn = _turn(shape)
            chain = RowChain(_turned(self.weights, turn), self._penalty)
            variances[~at_cell] = variances_at(chain, places[turn][:, ~at_cell])
        with np.errstate(invalid="ignore"):  # no noise, times no knowledge
            return self.sigma * np.sqrt(variances)

    def to_rates(self, eta: Array) -> Array:
        with np.errstate(over="ignore"):  # the limit of a band, far from the data, may be inf
            return eta if self.family is None else self.family.mean(eta)

    def _residuals(self, y: Array, eta: Array, weights: Array) -> Array:
        if self.family is None:
            return y - eta
        return Rates(self.family, y, weights).residuals(np.where(np.isnan(y), 0, eta))

    def residuals(self) -> Array:
        places, y, weights = self.rows
        return self._residuals(y, self.trend(np.where(np.isnan(y), 0, places)), weights)

    def by_cell(self) -> pd.DataFrame:
        cells = self.rows.pool(self.table.shape)
        y = np.where(cells.seen, cells.y, np.nan)
        residuals = self._residuals(y, self.table, cells.weights)
        if self.family is None:
            residuals *= np.sqrt(cells.weights)
        columns = {
            "y": y,
            "weight": cells.weights,
            "fitted": self.to_rates(self.table),
            "trend": self.table,
            "std": self.sigma * np.sqrt(self.variances),
            "residual": residuals / (self.sigma or 1.0),
        }
        index = pd.MultiIndex.from_product([each.labels() for each in self.coordinates])
        return pd.DataFrame({name: table.ravel() for name, table in columns.items()}, index)

    def to_state(self) -> dict[str, Any]:
        return vars(self) | {
            "coordinates": [each.to_state() for each in self.coordinates],
            "rows": self.rows._asdict(),
            "options": self.options._asdict(),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "FittedSurface":
        return replace(
            cls(**state),
            coordinates=[Coordinate.from_state(each) for each in state["coordinates"]],
            rows=SurfaceRows(**state["rows"]),
            options=SurfaceOptions(**state["options"]),
        )


def fit_surface(
    coordinates: list[Coordinate], rows: SurfaceRows, options: SurfaceOptions
) -> FittedSurface:
    shape = tuple(each.size for each in coordinates)
    # Along `order` cells or fewer there is no difference to penalise, and so no lam to choose.
    unpenalised = np.less_equal(shape, options.order)
    options = options._replace(
        lam=np.where(unpenalised & np.isnan(options.lam), np.inf, options.lam),
        order=tuple(map(min, options.order, shape)),
    )
    turn = _turn(shape)
    names = np.array([each.name for each in coordinates])[turn]
    cells = rows._replace(places=rows.places[turn]).pool(shape[turn])
    family = FAMILIES.get(options.family)
    free = np.isnan(options.lam[turn])
    penalty = _turned_penalty(shape, options.order, np.where(free[turn], 1.0, options.lam))
    check_cells(cells, penalty, family, options.order, choosing=bool(free.any()))

    at_bound = np.zeros(2, bool)
    try:
        if free.any():
            choice = choose_surface_lams(cells, penalty, family, free, options.dispersion)
            review_surface_choice(choice, names, are_counts=family is not None)
            penalty = penalty.at(choice.lam)
            at_bound = choice.at_lowest | (free & np.isinf(choice.lam))
        mode = find_mode(cells, penalty, family)
    except np.linalg.LinAlgError as error:
        raise ValueError(
            f"{error} Beside these weights, lam is too small to hold the cells that have little "
            "data or no events. Give a larger lam, or a lower order."
        ) from error

    uncertainty = mode.chain.uncertainty()
    review_variances(mode.weights, uncertainty)
    if family is None:
        dof = cells.n_rows - penalty.nullity
        variance = mode.objective / dof if dof else np.nan
    else:
        fit = RowFit.of(cells, family, mode, uncertainty.variances)
        review_surface_scatter(fit, cells, penalty, free, options.dispersion)
        variance = options.dispersion or fit.scatter.dispersion
        options = options._replace(dispersion=variance)
    return FittedSurface(
        coordinates,
        rows,
        options._replace(lam=np.array(penalty.lams[turn])),
        at_bound[turn].copy(),
        table=_turned(mode.table.values, turn),
        weights=_turned(mode.weights, turn),
        variances=_turned(np.maximum(uncertainty.variances, 0), turn),
        sigma=float(np.sqrt(variance)),
    )
