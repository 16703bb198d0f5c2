"""xarray's arrays, in memory or in Dask's chunks. Neither library is imported unless in use."""

import sys
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_choice, refuse_together, to_real
from .arrays import Request, ask_about_fills, check_data, find_timing, spread
from .batches import Cube, Holes, Timing
from .fields import UNTOLD, Labels, Told
from .indexes import read_index
from .nodata import FILL_ATTRIBUTES, NoData

_TIME_NAMES = ("time", "date", "t", "year", "valid_time")


def is_xarray(source: Any) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(source, xarray.DataArray | xarray.Dataset)


def is_dataset(source: Any) -> bool:
    return hasattr(source, "data_vars")


def _labels(source: Any, dim: Any) -> Labels:
    """From the dimension's own coordinate or, if that is no calendar, from another one along it."""
    own = read_index(source.indexes.get(dim), f"The coordinate {dim!r}")
    if own.are_dated:
        return own._replace(ids=None)
    for name, coordinate in source.coords.items():
        if coordinate.dims == (dim,) and name != dim and str(name).lower() in _TIME_NAMES:
            other = read_index(pd.Index(coordinate.values, name=name), f"The coordinate {name!r}")
            if other.are_dated:
                return other
    return own._replace(ids=None)


def _told_time(source: Any, told: Told) -> Any:
    """The coordinate that `time` names, if it names one."""
    if told.id is not None and told.id is not False:
        raise ValueError("id is for tables. In xarray the other dimensions tell the series apart.")
    if told.value is not None and not is_dataset(source) and source.name not in value_names(told):
        raise ValueError("value names the variables of a Dataset, and this is a DataArray.")
    if told.time is None or told.time is False:
        return None
    names = [name for name, each in source.coords.items() if each.ndim == 1]
    return source[check_choice(told.time, "time", (False, *names))]


def value_names(told: Told) -> list[Any]:
    return list(told.value) if isinstance(told.value, list | tuple) else [told.value]


def variables(source: Any, dims: Collection[Any], told: Told) -> dict[Any, Any]:
    """Those of a Dataset that are to be smoothed: by default, all of numbers along the `dims`."""
    found = {
        name: array
        for name, array in source.data_vars.items()
        if set(dims) <= set(array.dims) and array.dtype.kind in "fiu"
    }
    if not found:
        raise ValueError(f"y has no variable of numbers along {' and '.join(map(repr, dims))}.")
    if told.value is None:
        return found
    return {name: found[check_choice(name, "value", found)] for name in value_names(told)}


def with_own_nodata(request: Request, source: Any) -> Request:
    """With the fill values in a DataArray's attributes, unless others were named."""
    if request.nodata is not None:
        return request
    return request._replace(nodata=NoData.of_attributes(source.attrs))


def with_named_weights(source: Any, request: Request) -> tuple[Any, Request]:
    """If `weights` names a variable or a coordinate: the source without it, and its values."""
    name = request.weights
    if not isinstance(name, str):
        return source, request
    check_choice(name, "weights", list(source.variables if is_dataset(source) else source.coords))
    others = source if name in source.coords else source.drop_vars(name)
    return others, request._replace(weights=source[name])


def find_dim(source: Any, dim: Any, axis: Any, told: Told = UNTOLD) -> Any:
    """The dimension that was asked for, or the one that is evidently the time."""
    dims = list(source.sizes)
    if (time := _told_time(source, told)) is not None:
        refuse_together("time", axis=axis != "auto", dim=dim not in (None, *time.dims))
        return time.dims[0]
    if dim is not None:
        refuse_together("dim", axis=axis != "auto")
        return check_choice(dim, "dim", dims)
    if axis != "auto":
        if is_dataset(source):
            raise ValueError("A Dataset has no order of axes. Pass dim instead of axis.")
        return dims[check_choice(axis, "axis", ("auto", *range(-len(dims), len(dims))))]
    named = [each for each in dims if str(each).lower() in _TIME_NAMES]
    # Whole numbers such as 2000 to 2100 may as well be metres or nanometres.
    dated = [
        each
        for each in dims
        if _labels(source, each).are_dated and source[each].dtype.kind not in "iuf"
    ]
    for candidates in (dims, named, dated):
        if len(candidates) == 1:
            return candidates[0]
    raise ValueError(f"No one of the dimensions {dims} is evidently the time. Pass dim.")


class LabelledArray(NamedTuple):
    """The parts of one DataArray. With Dask, `data` and `weights` have time in one chunk."""

    data: Any
    weights: Any
    axis: int
    timing: Timing
    cube: Cube | None  # None where the data are lazy

    @classmethod
    def read(cls, source: Any, dim: Any, request: Request) -> "LabelledArray":
        axis, labels = source.get_axis_num(dim), _labels(source, dim)
        what = f"The coordinate {dim!r}"
        if (time := _told_time(source, request.told)) is not None:
            request = request._replace(positions=time)
        elif request.told.time is False:
            labels = Labels()
        elif isinstance(request.positions, str):
            request = request._replace(positions=source[request.positions])
        weights = request.weights
        if is_xarray(weights):
            weights = aligned_weights(weights, source)
        if source.chunks is None:
            data = to_real(source.values, request.name)
            holes = check_data(data, request)
            weights = None if weights is None else spread(weights, data.shape, axis)
            cube = Cube(data, axis, ask_about_fills(holes, data, weights, request), weights)
            cube.timing = find_timing(cube, labels, request, what)
            return cls(data, weights, axis, cube.timing, cube)

        from dask import array

        data = source.data
        if data.numblocks[axis] > 1:
            data = data.rechunk({each: -1 if each == axis else "auto" for each in range(data.ndim)})
        if weights is not None:
            if not isinstance(weights, array.Array) or weights.shape != data.shape:
                weights = spread(weights, data.shape, axis)
                weights = array.from_array(_unbroadcast(weights))
            weights = array.broadcast_to(weights, data.shape).rechunk(data.chunks)
        complete = Cube(np.zeros(data.shape[axis]), 0, Holes(has_nan=False))
        return cls(data, weights, axis, find_timing(complete, labels, request, what), None)


def _unbroadcast(array: np.ndarray) -> np.ndarray:
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def aligned_weights(weights: Any, source: Any) -> Any:
    """The weights' data, in the order of the source's labels and dimensions."""
    if is_dataset(weights):
        if source.name not in weights:
            raise ValueError(f"weights has no variable {source.name!r}.")
        weights = weights[source.name]
    if extra := set(weights.dims) - set(source.dims):
        raise ValueError(f"weights has the dimensions {sorted(extra)}, which y lacks.")
    for dim in weights.dims:
        own, wanted = weights.indexes.get(dim), source.indexes.get(dim)
        if own is not None and wanted is not None and not own.equals(wanted):
            if not own.is_unique or not wanted.isin(own).all():
                raise ValueError(f"weights and y have different labels along {dim!r}. Align them.")
            weights = weights.isel({dim: own.get_indexer(wanted)})
        if weights.sizes[dim] != source.sizes[dim]:
            raise ValueError(f"weights and y differ in their size along {dim!r}.")
    return weights.variable.set_dims(dict(source.sizes)).transpose(*source.dims).data


def like_array(source: Any, values: Any, nodata: NoData | None = None) -> Any:
    """With the source's coordinates, name and attributes, but not the packing of its file."""
    result = source.copy(deep=False, data=values)
    result.encoding = {}
    if nodata is not None and nodata.values:  # NaN marks what is missing now, and 0 may be a result
        result.attrs = {k: v for k, v in source.attrs.items() if k not in FILL_ATTRIBUTES}
    return result
