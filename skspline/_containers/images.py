"""Tables and stacks of images, in any container: the data, two axes, and the grid along each."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_choice, check_integer, name_rows, refuse_together, to_real
from .._typing import Index
from .._warnings import InputWarning, warn
from .arrays import Request, find_timing, read_source
from .batches import Cube, Timing
from .fields import counts_from_zero
from .frames import as_pandas
from .indexes import match_labels, read_index
from .nodata import NoData
from .tables import find_keys, with_keys_as_index
from .xarrays import LabelledArray, is_dataset, is_xarray, like_array, with_own_nodata

_SEVERAL = (tuple, list)
_NEARLY_WHOLE = 0.01  # in steps: coordinates are often float32, or rounded


class Images(NamedTuple):
    data: Any  # NumPy's, or Dask's with whole images in each chunk
    weights: Any  # None, or of the same kind and shape
    axes: tuple[int, int]
    places: tuple[Index | None, ...]  # of the lines on each axis's grid; None if 0, 1, 2, ...
    dtype: type  # of the result
    wrap: Callable[[Any], Any]  # from an array like `data` to the source's container
    nodata: NoData | None


def is_pair(axis: Any, dim: Any) -> bool:
    """Whether several axes are asked for."""
    return isinstance(axis, _SEVERAL) or isinstance(dim, _SEVERAL)


def both(value: Any, name: str) -> tuple[Any, Any]:
    """An option for each axis, from a pair or from one value for both."""
    if not isinstance(value, tuple | list | np.ndarray) or getattr(value, "ndim", 1) == 0:
        return value, value
    if len(value) != 2:
        raise ValueError(f"{name} has {len(value)} entries. Give a pair, one for each axis.")
    return value[0], value[1]


def _find_axes(axis: Any, ndim: int) -> tuple[int, int]:
    if ndim < 2:
        raise ValueError(f"A pair of axes needs 2 or more dimensions, but y has {ndim}.")
    first, second = (check_integer(k, "axis", -ndim, ndim - 1) % ndim for k in both(axis, "axis"))
    if first == second:
        raise ValueError(f"axis={axis!r} names one axis twice. Give two different ones.")
    return first, second


def find_dims(source: Any, dim: Any, axis: Any) -> tuple[Any, Any]:
    dims = list(source.sizes)
    if dim is None:
        if is_dataset(source):
            raise ValueError("A Dataset has no order of axes. Pass dim instead of axis.")
        first, second = _find_axes(axis, len(dims))
        return dims[first], dims[second]
    refuse_together("dim", axis=axis != "auto")
    first, second = (check_choice(each, "dim", dims) for each in both(dim, "dim"))
    if first == second:
        raise ValueError(f"dim={dim!r} names one dimension twice. Give two different ones.")
    return first, second


def _for_each_axis(request: Request) -> list[Request]:
    """What the reader of one axis is to be told, but for the axis and the weights."""
    positions = (None, None) if request.positions is None else request.positions
    if request.told.time not in (None, False):
        raise ValueError("With a pair of axes, time can only be False. Give positions instead.")
    is_two = isinstance(positions, tuple | list) and len(positions) == 2
    if not is_two or any(isinstance(each, int | float) for each in positions):
        raise ValueError(
            "With a pair of axes, positions must be a pair too: the times along each, or None."
        )
    return [
        request._replace(positions=own, step=step, weights=None)
        for own, step in zip(positions, both(request.step, "step"))
    ]


def _places(timing: Timing, index: pd.Index | None, what: str) -> Index | None:
    if timing.axis is None and index is not None and index.dtype.kind in "iuf":
        runs_one_way = index.is_monotonic_increasing or index.is_monotonic_decreasing
        if not (runs_one_way and index.is_unique):
            warn(
                InputWarning,
                f"{what}: these numbers repeat or are out of order, but were taken as equal steps "
                "as they stand. Sort them, or give step to place each line by its number.",
            )
    if timing.steps is None:
        return None
    if np.abs(timing.steps - np.rint(timing.steps)).max() > _NEARLY_WHOLE:
        raise ValueError(
            f"{what}: these times are uneven, and a pair of axes needs a grid. Give a step that "
            "divides their gaps, or pass y as a plain array to take them as equal steps."
        )
    places = np.rint(timing.steps - timing.steps.min()).astype(np.intp)
    if (repeated := pd.Index(places).duplicated()).any():
        raise ValueError(
            f"{what}: some times repeat (positions {name_rows(repeated)}), and a pair of axes "
            "needs one line for each. Average the repeats first."
        )
    return places


def _broadcast(weights: Any, shape: tuple[int, ...], axes: tuple[int, int]) -> Any:
    """Unlabelled weights: with all of y's dimensions, some perhaps of length 1, or one image."""
    if weights is None:
        return None
    if isinstance(weights, str):
        raise TypeError(f"With a pair of axes, weights must hold numbers, not {weights!r}.")
    array = weights if hasattr(weights, "dask") else to_real(weights, "weights")
    given = array.shape
    if array.ndim == 2:
        array = array[tuple(slice(None) if k in axes else None for k in range(len(shape)))]
    fits = array.ndim == len(shape) and all(a in (1, b) for a, b in zip(array.shape, shape))
    if array.ndim and not fits:
        raise ValueError(
            f"weights has shape {given}. With a pair of axes, give it the shape of y, {shape}, or "
            "of one image, with length 1 along any axis where it is constant."
        )
    return np.broadcast_to(array, shape)


def _table_weights(weights: Any, table: pd.DataFrame) -> Any:
    """Weights for a frame, matched by their labels on both axes."""
    labelled = as_pandas(weights)
    if labelled is None:
        return _broadcast(weights, table.shape, (0, 1))
    if labelled.ndim == 1:
        own = labelled.index
        found = [
            axis
            for axis, wanted in enumerate(table.axes)
            if (not counts_from_zero(own) or len(own) == len(wanted))
            and match_labels(own, wanted, "weights") is not None
        ]
        if len(found) != 1:
            raise ValueError(
                f"The labels of weights match {'both' if found else 'neither of'} the rows and the "
                "columns of y. Give weights as a frame like y."
            )
        line = labelled.iloc[match_labels(own, table.axes[found[0]], "weights")]
        line = np.expand_dims(to_real(line, "weights"), 1 - found[0])
        return _broadcast(line, table.shape, (0, 1))
    labelled = with_keys_as_index(labelled)
    rows, columns = (match_labels(*each, "weights") for each in zip(labelled.axes, table.axes))
    if rows is None or columns is None:
        raise ValueError("weights and y have different labels. Align them with reindex.")
    return _broadcast(labelled.iloc[rows].iloc[:, columns], table.shape, (0, 1))


def read_images(source: Any, request: Request) -> Images:
    """An array or a frame."""
    table, keys = as_pandas(source), None
    if table is None:
        source = to_real(source, request.name)
    axes = _find_axes(request.axis, (source if table is None else table).ndim)
    indexes: list[Any] = [None, None]
    if table is None:
        weights = _broadcast(request.weights, source.shape, axes)
        names = [f"Axis {axis}" for axis in axes]
    else:
        keys = find_keys(table, request.told)
        table = keys.indexed(table)
        indexes = [table.axes[axis] for axis in axes]
        names = [("The index", "The columns")[axis] for axis in axes]
        for index, what in zip(indexes, names):
            if index.nlevels > 1 and read_index(index, what).ids is not None:
                raise ValueError(
                    f"{what} of {request.name}: these are the labels of a long panel, not of one "
                    "axis of a table. Unstack it, or use to_xarray() and dim."
                )
        weights = _table_weights(request.weights, table)

    # The reader of series takes the values and one axis; the other has only its labels to give.
    lead = 0 if keys is None or keys.axis is None else axes.index(keys.axis)
    requests = _for_each_axis(request)
    read = read_source(source, requests[lead]._replace(axis=axes[lead], weights=weights))
    cube = read.batch
    assert isinstance(cube, Cube)
    other = 1 - lead
    crosswise = Cube(cube.data, axes[other], cube.holes, cube.weights)
    labels = read_index(None if request.told.time is False else indexes[other], names[other])
    timings = {
        lead: cube.timing,
        other: find_timing(crosswise, labels, requests[other], names[other]),
    }
    places = tuple(_places(timings[k], indexes[k], names[k]) for k in range(2))
    return Images(cube.data, cube.weights, axes, places, read.dtype, read.wrap, cube.holes.nodata)


def read_labelled_images(source: Any, dims: tuple[Any, Any], request: Request) -> Images:
    """A DataArray."""
    axes, request = source.get_axis_num(dims), with_own_nodata(request, source)
    if source.chunks is not None and any(len(source.chunks[axis]) > 1 for axis in axes):
        source = source.chunk({each: -1 if each in dims else "auto" for each in source.dims})
    weights = request.weights
    if not is_xarray(weights):
        weights = _broadcast(weights, source.shape, axes)
    first, second = _for_each_axis(request)
    arrays = [
        LabelledArray.read(source, dims[0], first._replace(weights=weights)),
        LabelledArray.read(source, dims[1], second._replace(weights=weights)),
    ]
    places = tuple(
        _places(array.timing, source.indexes.get(dim), f"The coordinate {dim!r}")
        for array, dim in zip(arrays, dims)
    )
    dtype = np.float32 if source.dtype == np.float32 else np.float64
    wrap = partial(like_array, source, nodata=request.nodata)
    return Images(arrays[0].data, arrays[0].weights, axes, places, dtype, wrap, request.nodata)
