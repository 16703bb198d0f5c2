"""`whittaker_smooth` along a pair of axes: its options, its limits, and a stack of images."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._checks import (
    check_choice,
    check_integer,
    check_number,
    refuse_bad_weights,
    refuse_together,
    to_real,
)
from .._containers.arrays import Request, ask_about_fills, check_data
from .._containers.batches import list_names
from .._containers.images import Images, both, find_dims, read_images, read_labelled_images
from .._containers.nodata import NoData
from .._containers.xarrays import is_dataset, is_xarray, variables, with_named_weights
from .._diagnostics.smoothing_warnings import report_undetermined_images
from .._limits import MAX_ORDER, check_memory
from .._solver.two_d.penalty import Penalty, condition
from .._solver.two_d.routes import NotConverged, TableSmoother
from .._threads import map_in_threads
from .._typing import Index
from .._warnings import warns_once
from .batch import count_threads
from .options import SmoothingOptions

_MAX_CELLS = 50_000_000  # of one image, whose copies then take 6 GB
_MAX_SHORTER_SIDE = 5_000  # its eigenbasis takes cubic time
_MAX_CONDITION = 1e16  # the eigenbasis loses half of this many digits
_COPIES = 15  # of an image, that the slowest route may hold
_TAKEN = ("lam", "order", "n_jobs", "component", "nodata")
_OF_READING = ("axis", "dim", "step", "id", "time", "value")


class ImageSmoothing(NamedTuple):
    """Checked options."""

    lams: tuple[float, ...]
    orders: tuple[int, ...]
    threads: int
    as_cycle: bool

    @classmethod
    def check(cls, options: SmoothingOptions) -> "ImageSmoothing":
        """The options that are for series only must be left at their defaults."""
        for name in options.changed():
            refuse_together("A pair of axes", **{name: name not in (*_TAKEN, *_OF_READING)})
        lam, order = options.lam, options.order
        lams = both(lam, "lam")
        if any(isinstance(each, str) for each in lams):
            raise ValueError(
                f"With a pair of axes, lam must be a number or a pair of numbers, not {lam!r}. "
                "WhittakerSurface chooses both by REML."
            )
        return cls(
            lams=tuple(check_number(each, "lam", 0, np.inf) for each in lams),
            orders=tuple(check_integer(d, "order", 0, MAX_ORDER) for d in both(order, "order")),
            as_cycle=check_choice(options.component, "component", ("trend", "cycle")) == "cycle",
            threads=count_threads(options.n_jobs),
        )


class _Plan(NamedTuple):
    """The grid of the images, with the axis of the eigenbasis first."""

    axes: tuple[int, ...]
    places: tuple[Index | None, ...]
    penalty: Penalty
    dtype: type
    nodata: NoData | None

    @classmethod
    def of(cls, images: Images, smoothing: ImageSmoothing) -> "_Plan":
        rows, columns = (
            images.data.shape[axis] if places is None else int(places.max()) + 1
            for axis, places in zip(images.axes, images.places)
        )
        what = f"A grid of {rows:,} x {columns:,}"
        remedy = "Smooth it in overlapping tiles, or on a coarser grid."
        if rows * columns > _MAX_CELLS or min(rows, columns) > _MAX_SHORTER_SIDE:
            raise ValueError(
                f"{what} is too large: the limits are {_MAX_CELLS:,} cells and "
                f"{_MAX_SHORTER_SIDE:,} on the shorter side. {remedy}"
            )
        at_once = min(smoothing.threads, images.data.size // (rows * columns) or 1)
        check_memory(_COPIES * rows * columns * at_once, what, remedy)

        penalty = Penalty((rows, columns), smoothing.orders, smoothing.lams)
        plans = [
            cls(images.axes, images.places, penalty, images.dtype, images.nodata),
            cls(
                images.axes[::-1],
                images.places[::-1],
                penalty.transposed(),
                images.dtype,
                images.nodata,
            ),
        ]
        usable = [plan for plan in plans if plan.is_accurate]
        if not usable:
            raise ValueError(
                f"{what} is too large for order={penalty.orders}: the result would not be "
                "accurate. Lower the order on the shorter axis."
            )
        return min(usable, key=lambda plan: plan.penalty.shape[0])

    @property
    def is_accurate(self) -> bool:
        n, order = self.penalty.shape[0], self.penalty.orders[0]
        needs_no_basis = 0 in self.penalty.lams
        return needs_no_basis or n <= _MAX_SHORTER_SIDE and condition(n, order) <= _MAX_CONDITION

    @property
    def cells(self) -> Any:
        """Where an image's values lie on the grid; None if they are the grid."""
        if all(places is None for places in self.places):
            return None
        axes = zip(self.penalty.shape, self.places)
        return np.ix_(*(np.arange(n) if own is None else own for n, own in axes))


def smooth_images(smoothing: ImageSmoothing, y: Any, request: Request, dim: Any) -> Any:
    if not is_xarray(y):
        if dim is not None:
            kind = type(y).__name__
            raise ValueError(f"dim is for xarray's arrays, and y is a {kind}. Use axis.")
        return _smooth_read(smoothing, read_images(y, request))
    dims = find_dims(y, dim, request.axis)
    others, request = with_named_weights(y, request)
    if not is_dataset(y):
        return _smooth_read(smoothing, read_labelled_images(y, dims, request))
    # Variables that lack one of the dimensions come back as they are.
    read = {
        name: read_labelled_images(array, dims, request._replace(name=f"y[{name!r}]"))
        for name, array in variables(others, dims, request.told).items()
    }
    return y.assign({name: _smooth_read(smoothing, images) for name, images in read.items()})


def _smooth_read(smoothing: ImageSmoothing, images: Images) -> Any:
    plan, data = _Plan.of(images, smoothing), images.data
    if isinstance(data, np.ndarray):
        return images.wrap(_smooth_stack(smoothing, plan, data, images.weights, in_part=False))
    weights = () if images.weights is None else (images.weights,)
    meta = np.empty((0,) * data.ndim, plan.dtype)
    work = partial(_smooth_chunk, smoothing, plan)
    return images.wrap(data.map_blocks(work, *weights, dtype=plan.dtype, meta=meta))


@warns_once
def _smooth_chunk(
    smoothing: ImageSmoothing, plan: _Plan, chunk: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    data = to_real(chunk, "y")
    if not data.size:
        return np.empty(data.shape, plan.dtype)
    request = Request("A chunk of y", nodata=plan.nodata)
    ask_about_fills(check_data(data, request), data, weights, request)
    if weights is not None:
        refuse_bad_weights(weights, "A chunk of weights", in_part=True)
    return _smooth_stack(smoothing, plan, data, weights, in_part=True)


def _smooth_stack(
    smoothing: ImageSmoothing,
    plan: _Plan,
    data: np.ndarray,
    weights: np.ndarray | None,
    in_part: bool,
) -> np.ndarray:
    """`in_part`, there are more images elsewhere, which one empty image must not lose."""
    stack = np.moveaxis(data, plan.axes, (-2, -1))
    weights = None if weights is None else np.moveaxis(weights, plan.axes, (-2, -1))
    smoother, cells = TableSmoother(plan.penalty), plan.cells

    def on_grid(image: np.ndarray, filler: float) -> np.ndarray:
        if cells is None:
            return image
        grid = np.full(plan.penalty.shape, filler)
        grid[cells] = image
        return grid

    def smooth(key: tuple[int, ...]) -> tuple[np.ndarray, bool]:
        """The component that is wanted, and whether any of the surface is undetermined."""
        own = None if weights is None else on_grid(weights[key], 0.0)
        image = stack[key] if plan.nodata is None else plan.nodata.as_nan(stack[key])
        try:
            surface = smoother.smooth(on_grid(image, np.nan), own)
        except NotConverged:
            raise ValueError(
                f"The smooth of {f'image {key}' if key else 'y'} did not converge: lam and the "
                "weights are too far apart for its holes. Bring the two lam nearer to each other "
                "and to the weights, lower the order, or crop the empty margins."
            ) from None
        surface = surface if cells is None else surface[cells]
        has_nan = bool(np.isnan(surface).any())
        if smoothing.as_cycle:
            np.subtract(image, surface, out=surface)
        return surface, has_nan

    keys = list(np.ndindex(stack.shape[:-2]))
    only = smooth(keys[0]) if len(keys) == 1 else None  # before the result takes memory too
    result: np.ndarray = np.empty_like(data, plan.dtype)
    target = np.moveaxis(result, plan.axes, (-2, -1))

    def fill(key: tuple[int, ...]) -> bool:
        target[key], has_nan = only or smooth(key)
        return has_nan

    have_nan = map_in_threads(fill, keys, smoothing.threads)
    if any(have_nan):
        short = [key[0] if len(key) == 1 else key for key, has in zip(keys, have_nan) if has]
        who = "y stays" if short == [()] else f"Images {list_names(short)} stay"
        report_undetermined_images(smoother, who, alone=len(keys) == 1 and not in_part)
    return result
