"""From the container that the functions are given to a smoothed one of the same kind."""

from functools import partial
from typing import Any

import numpy as np

from .._checks import refuse_bad_weights, to_real
from .._containers.arrays import Request, Source, check_data, read_bare_series, read_source
from .._containers.batches import Cube, Panel, Timing
from .._containers.frames import like_source
from .._containers.images import is_pair
from .._containers.xarrays import LabelledArray, find_dim, is_dataset, is_xarray, like_array
from .._solver.sweeps.fast_paths import smooth_short
from .._warnings import warns_once
from .batch import Smoothing


def smooth_container(smoothing: Smoothing, y: Any, request: Request, dim: Any) -> list[Any]:
    """The trend and then, if it is wanted, the cycle."""
    if is_pair(request.axis, dim):
        raise ValueError(
            "This filter works along one axis. For a pair of axes or dims, use whittaker_smooth."
        )
    if dim is None and (panel := read_bare_series(y, request)) is not None:
        return _smooth_bare_series(smoothing, y, panel)
    if is_xarray(y):
        dim = find_dim(y, dim, request.axis)
        smooth = _smooth_dataset if is_dataset(y) else _smooth_labelled
        return smooth(smoothing, y, request, dim)
    if dim is not None:
        raise ValueError(f"dim is for xarray's arrays, and y is a {type(y).__name__}. Use axis.")
    source = read_source(y, request)
    return [source.wrap(each) for each in smooth_source(smoothing, source)]


def _smooth_bare_series(smoothing: Smoothing, y: Any, panel: Panel) -> list[Any]:
    """The commonest small call, for which handing out parts would cost more than the sweep."""
    if smoothing.hp is not None:
        smoothing = smoothing.on(panel.timing)
    elif isinstance(smoothing.selection.lam, str) and smoothing.pools:
        choice = smoothing.selection.pool([smoothing.pose(panel).problem])
        smoothing = smoothing.at(float(choice.lams[0]))
    lam = None if panel.has_nan else smoothing.lam_of_one_sweep(panel.timing)
    if lam is None or (trend := smooth_short(panel.values, lam, smoothing.order)) is None:
        trend = np.empty(len(y))
        smoothing.smooth(panel, trend[None], alone=True)
    results = [trend, panel.values[0] - trend] if smoothing.with_cycle else [trend]
    return results if type(y) is np.ndarray else [like_source(y, y, each) for each in results]


def smooth_source(smoothing: Smoothing, source: Source) -> list[np.ndarray]:
    """The same as arrays."""
    results = _empty_results(smoothing, source.batch.data, source.dtype)
    smoothing.run(source.batch, *results)
    return [source.to_array(each) for each in results]


def _empty_results(smoothing: Smoothing, data: np.ndarray, dtype: type) -> list[np.ndarray]:
    trend: np.ndarray = np.empty_like(data, dtype)
    return [trend] if not smoothing.with_cycle else [trend, np.empty_like(trend)]


def _smooth_dataset(smoothing: Smoothing, y: Any, request: Request, dim: Any) -> list[Any]:
    """Each variable of numbers along `dim` by itself. The others come back as they are."""
    smoothed = {
        name: _smooth_labelled(smoothing, array, request._replace(name=f"y[{name!r}]"), dim)
        for name, array in y.data_vars.items()
        if dim in array.dims and array.dtype.kind in "fiu"
    }
    if not smoothed:
        raise ValueError(f"y has no variable of numbers along {dim!r}.")
    return [y.assign(dict(zip(smoothed, arrays))) for arrays in zip(*smoothed.values())]


def _smooth_labelled(smoothing: Smoothing, y: Any, request: Request, dim: Any) -> list[Any]:
    array = LabelledArray.read(y, dim, request)
    dtype = np.float32 if y.dtype == np.float32 else np.float64
    if array.cube is not None:
        results = _empty_results(smoothing, array.data, dtype)
        smoothing.run(array.cube, *results)
        return [like_array(y, each) for each in results]

    if smoothing.pools and array.data.npartitions > 1:
        raise ValueError(
            f"{request.name} is in {array.data.npartitions:,} chunks, and one lam for all its "
            "series would take a search over them all. Give lam, perhaps WhittakerSmoother's lam_ "
            "on a sample of the series, or use per_series=True."
        )
    work = partial(_smooth_chunk, smoothing.on(array.timing), array.axis, array.timing, dtype)
    meta = np.empty((0,) * y.ndim, dtype)
    weights = () if array.weights is None else (array.weights,)
    trend = array.data.map_blocks(work, *weights, dtype=dtype, meta=meta)
    results = [trend] if not smoothing.with_cycle else [trend, array.data - trend]
    return [like_array(y, each) for each in results]


@warns_once
def _smooth_chunk(
    smoothing: Smoothing,
    axis: int,
    timing: Timing,
    dtype: type,
    chunk: np.ndarray,
    weights: np.ndarray | None = None,
) -> np.ndarray:
    data = to_real(chunk, "y")
    trend: np.ndarray = np.empty_like(data, dtype)
    if not data.size:
        return trend
    has_nan = check_data(data, Request("A chunk of y", extremes=smoothing.extremes))
    if weights is not None:
        refuse_bad_weights(weights, "A chunk of weights", in_part=True)
    cube = Cube(data, axis, has_nan, weights, timing)
    cube.is_single = False  # one empty series must not lose the other chunks
    smoothing.run(cube, trend)
    return trend
