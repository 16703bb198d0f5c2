"""Smoothing as plain functions: from the user's container to a smoothed one of the same kind."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._checks import refuse_bad_weights, to_real
from .._containers.arrays import (
    Request,
    ask_about_fills,
    check_data,
    read_bare_series,
    read_source,
    with_data,
)
from .._containers.batches import Cube, Panel, Timing
from .._containers.frames import like_source
from .._containers.images import is_pair
from .._containers.nodata import NoData
from .._containers.xarrays import (
    LabelledArray,
    find_dim,
    is_dataset,
    is_xarray,
    like_array,
    variables,
    with_named_weights,
    with_own_nodata,
)
from .._docstrings import shared_text
from .._solver.sweeps.fast_paths import smooth_short
from .._stored.state import public
from .._warnings import warns_once
from .batch import Smoothing
from .images import ImageSmoothing, smooth_images
from .options import TEXTS, SmoothingOptions


@public("skspline")
@warns_once
@shared_text(TEXTS)
def whittaker_smooth(
    y: Any,
    lam: float | str | tuple[float, float] = "reml",
    *,
    order: int | tuple[int, int] = 2,
    weights: Any = None,
    positions: Any = None,
    smoothness: float | None = None,
    drift: bool = False,
    noise_cov: Any = None,
    one_sided: bool = False,
    robust: bool = False,
    asymmetry: float | None = None,
    per_series: bool = False,
    axis: int | str | tuple[int, int] = "auto",
    n_jobs: int | None = None,
    step: Any = None,
    dim: Hashable | None = None,
    baseline: str | None = None,
    component: str = "trend",
    shape: str | Sequence[str] | None = None,
    id: Any = None,
    time: Any = None,
    value: Any = None,
    max_gap: Any = None,
    extrapolate: bool | str = True,
    nodata: Any = None,
    periodic: bool | float = False,
) -> Any:
    """Smooth one series or many, exactly and in linear time.

    The result minimises ``sum(weights * (y - trend)**2) + lam * sum(diff(trend, order)**2)``. With
    a pair of axes or dims it smooths tables and images, with such a penalty along each. Then `lam`
    must be given; `lam`, `order` and `step` are one value or a pair, and `positions` a pair.

    Parameters
    ----------
    y : array-like, Series, DataFrame, DataArray or Dataset
        One series, or many along `axis`, or a long panel of ids and times. NaN, NA and
        masked points are bridged. A DataArray in Dask's chunks stays lazy.
    {lam}
    {order}
    weights : array-like or str, optional
        Precisions (inverse variances of the noise), of the shape of `y` or one for each time. A
        weight of 0 leaves a point out. Labels are matched. A string names a column or a variable.
    {positions}
    {smoothness}
    {drift}
    noise_cov : array-like of shape (n, n), optional
        A known covariance of the noise, in place of `weights`. Its cost grows as ``n**3``.
    {one_sided}
    {robust}
    {asymmetry}
    per_series : bool, default=False
        Let the criterion choose `lam` for each series instead of one for all.
    axis : int, pair of int or "auto", default="auto"
        The axis of time: 1 smooths each row and 0 each column. "auto" means rows, unless `y` is one
        column, a long panel or has a date column.
        A frame of several columns with a time index needs `axis`. A pair smooths along both axes
        at once, and any further axes are a stack of images.
    n_jobs : int, optional
        The number of threads over the series or images; -1 for all cores.
    {step}
        A number also says that an index of plain numbers is the time.
    dim : str or pair of str, optional
        For xarray, the dimension of time, where that is not evident, or the two of an image.
    {baseline}
    component : {"trend", "cycle"}, default="trend"
        "cycle" returns `y` less the smooth, such as a spectrum without its baseline.
    {shape}
    {id}
    {time}
    {value}
    {max_gap}
    {extrapolate}
    {nodata}
    {periodic}

    Returns
    -------
    ndarray, Series, DataFrame, DataArray or Dataset
        The `component`, in the container, shape and unit of `y`. float32 stays float32.

    References
    ----------
    {whittaker_1923}

    {guerrero_2007}

    Examples
    --------
    >>> from skspline import whittaker_smooth
    >>> whittaker_smooth([1.0, 2.0, float("nan"), 4.0, 5.0], lam=1e20).round(10)
    array([1., 2., 3., 4., 5.])
    >>> table = [[1.0, 2.0, 3.0], [2.0, float("nan"), 6.0], [3.0, 6.0, 9.0]]
    >>> whittaker_smooth(table, lam=(10, 100), axis=(0, 1))[1].round(8)
    array([2., 4., 6.])
    """
    options = SmoothingOptions(
        lam=lam,
        order=order,
        smoothness=smoothness,
        drift=drift,
        noise_cov=noise_cov,
        one_sided=one_sided,
        robust=robust,
        asymmetry=asymmetry,
        per_series=per_series,
        baseline=baseline,
        shape=shape,
        component=component,
        n_jobs=n_jobs,
        axis=axis,
        dim=dim,
        step=step,
        id=id,
        time=time,
        value=value,
        max_gap=max_gap,
        extrapolate=extrapolate,
        nodata=nodata,
        periodic=periodic,
    )
    is_default = type(axis) is str and dim is None  # which spares the smallest calls 2%
    if not is_default and is_pair(axis, dim):
        return _smooth_two_axes(options, y, positions, weights)
    return smooth_container(Smoothing.of(options), y, positions, weights)[-1]


@public("skspline")
@warns_once
@shared_text(TEXTS)
def hp_filter(
    y: Any,
    lam: float | str = "auto",
    *,
    one_sided: bool = False,
    boost: int | str = 1,
    positions: Any = None,
    step: Any = None,
    weights: Any = None,
    axis: int | str = "auto",
    dim: Hashable | None = None,
    id: Any = None,
    time: Any = None,
    value: Any = None,
    max_gap: Any = None,
    extrapolate: bool | str = True,
    nodata: Any = None,
    smoothness: float | None = None,
    n_jobs: int | None = None,
) -> tuple[Any, Any]:
    """Split a series into cycle and trend with the Hodrick-Prescott filter.

    The trend minimises ``sum(weights * (y - trend)**2) + lam * sum(diff(trend, 2)**2)``.

    Parameters
    ----------
    y : array-like, Series, DataFrame, DataArray or Dataset
        One series, or many along `axis`, or a long panel of ids and times. NaN is bridged
        in the trend and stays in the cycle. For a cycle in percent, pass ``100 * np.log(y)``.
    {hp_lam}
    one_sided : bool, default=False
        Give the real-time estimate, from the data up to each time. Not with `boost`.
    {boost}
    {positions}
    {step}
        For rows without times, a frequency such as "MS" gives ``lam="auto"`` its calendar.
    weights : array-like or str, optional
        Precisions (inverse variances of the cycle), of the shape of `y` or one for each time. A
        string names a column or a variable.
    axis : int or "auto", default="auto"
        The axis of time. "auto" filters each column, unless only the columns are dated.
    dim : str, optional
        For xarray, the dimension of time, where that is not evident.
    {id}
    {time}
    {value}
    {max_gap}
    {extrapolate}
    {nodata}
    smoothness : float, optional
        In place of `lam`, Guerrero's index ``1 - edf / n``, where edf is the effective number of
        parameters and n that of observations. It runs from 0 (no smoothing) to ``1 - 2 / n``.
    n_jobs : int, optional
        The number of threads over the series; -1 for all cores.

    Returns
    -------
    cycle : ndarray, Series, DataFrame, DataArray or Dataset
        The data less the trend. It comes first, as in statsmodels.
    trend : ndarray, Series, DataFrame, DataArray or Dataset
        The trend. Both have the container, shape and unit of `y`.

    References
    ----------
    {hodrick_prescott_1997}

    Dermoune, A., Djehiche, B. and Rahmania, N. (2008). Consistent estimators of the smoothing
    parameter in the Hodrick-Prescott filter. Journal of the Japan Statistical Society, 38(2),
    225-241.

    Phillips, P. C. B. and Shi, Z. (2021). Boosting: why you can use the HP filter. International
    Economic Review, 62(2), 521-570.

    Examples
    --------
    >>> import numpy as np
    >>> from skspline import hp_filter
    >>> from skspline.datasets import load_mexico_gdp
    >>> cycle, trend = hp_filter(100 * np.log(load_mexico_gdp()))
    >>> str(cycle.idxmin())
    '1995Q2'
    """
    options = SmoothingOptions(
        lam=lam,
        smoothness=smoothness,
        n_jobs=n_jobs,
        one_sided=one_sided,
        boost=boost,
        axis=axis,
        dim=dim,
        step=step,
        id=id,
        time=time,
        value=value,
        max_gap=max_gap,
        extrapolate=extrapolate,
        nodata=nodata,
    )
    if is_pair(axis, dim):
        raise ValueError(
            "This filter works along one axis. For a pair of axes or dims, use whittaker_smooth."
        )
    trend, cycle = smooth_container(Smoothing.of(options, is_hp=True), y, positions, weights)
    return cycle, trend


def _smooth_two_axes(options: SmoothingOptions, y: Any, positions: Any, weights: Any) -> Any:
    nodata = NoData.check(options.nodata)
    request = Request("y", options.axis, step=options.step, told=options.told, nodata=nodata)
    request = with_data(request, positions, weights)
    return smooth_images(ImageSmoothing.check(options), y, request, options.dim)


def smooth_container(
    smoothing: Smoothing, y: Any, positions: Any = None, weights: Any = None
) -> list[Any]:
    """The trend and then, if it is wanted, the cycle."""
    request, dim = smoothing.request, smoothing.options.dim
    if positions is not None or weights is not None:
        request = with_data(request, positions, weights)
    if dim is None and (panel := read_bare_series(y, request)) is not None:
        return _smooth_bare_series(smoothing, y, panel)
    if is_xarray(y):
        dim = find_dim(y, dim, request.axis, request.told)
        if is_dataset(y):
            return _smooth_dataset(smoothing, y, request, dim)
        return _smooth_labelled(smoothing, *with_named_weights(y, request), dim)
    if dim is not None:
        raise ValueError(f"dim is for xarray's arrays, and y is a {type(y).__name__}. Use axis.")
    source = read_source(y, request)
    results = smoothing.run(source.batch, source.dtype)
    return [source.wrap(source.to_array(each)) for each in results]


def _smooth_bare_series(smoothing: Smoothing, y: Any, panel: Panel) -> list[Any]:
    """The commonest small call, for which handing out parts would cost more than the sweep."""
    if isinstance(smoothing.selection.lam, str):
        if smoothing.pools:
            choice = smoothing.selection.pool([smoothing.pose(panel).problem])
            smoothing = smoothing.at(float(choice.lams[0]))
        else:
            smoothing = smoothing.on(panel.timing)
    lam = None if panel.has_nan else smoothing.lam_of_one_sweep(panel.timing)
    if lam is None or (trend := smooth_short(panel.values, lam, smoothing.order)) is None:
        trend = np.empty(len(y))
        smoothing.smooth(panel, trend[None], alone=True)
    results = [trend, panel.values[0] - trend] if smoothing.with_cycle else [trend]
    return results if type(y) is np.ndarray else [like_source(y, y, each) for each in results]


def _smooth_dataset(smoothing: Smoothing, y: Any, request: Request, dim: Any) -> list[Any]:
    """Each variable of numbers along `dim` by itself. The others come back as they are."""
    others, request = with_named_weights(y, request)
    smoothed = {
        name: _smooth_labelled(smoothing, array, request._replace(name=f"y[{name!r}]"), dim)
        for name, array in variables(others, [dim], request.told).items()
    }
    return [y.assign(dict(zip(smoothed, arrays))) for arrays in zip(*smoothed.values())]


def _smooth_labelled(smoothing: Smoothing, y: Any, request: Request, dim: Any) -> list[Any]:
    request = with_own_nodata(request, y)
    array, nodata = LabelledArray.read(y, dim, request), request.nodata
    dtype = np.float32 if y.dtype == np.float32 else np.float64
    if array.cube is not None:
        return [like_array(y, each, nodata) for each in smoothing.run(array.cube, dtype)]

    if smoothing.pools and array.data.npartitions > 1:
        raise ValueError(
            f"{request.name} is in {array.data.npartitions:,} chunks, and one lam for all its "
            "series would take a search over them all. Give lam, perhaps WhittakerSmoother's lam_ "
            "on a sample of the series, or use per_series=True."
        )
    if smoothing.gaps is not None:
        smoothing.gaps.in_steps(array.timing.axis)  # to refuse now what no chunk could measure
    of_chunk = Request("A chunk of y", extremes=request.extremes, nodata=nodata)
    smoothing = smoothing.on(array.timing)._replace(request=of_chunk)
    work = partial(_smooth_chunk, smoothing, array.axis, array.timing, dtype)
    meta = np.empty((0,) * y.ndim, dtype)
    weights = () if array.weights is None else (array.weights,)
    trend = array.data.map_blocks(work, *weights, dtype=dtype, meta=meta)
    results = [trend]
    if smoothing.with_cycle:
        data = array.data
        if nodata is not None:
            data = data.map_blocks(nodata.as_nan, dtype=np.float64).astype(dtype)
        results.append(data - trend)
    return [like_array(y, each, nodata) for each in results]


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
    if not data.size:
        return np.empty_like(data, dtype)
    holes = check_data(data, smoothing.request)
    if weights is not None:
        refuse_bad_weights(weights, "A chunk of weights", in_part=True)
    holes = ask_about_fills(holes, data, weights, smoothing.request)
    cube = Cube(data, axis, holes, weights, timing)
    cube.is_single = False  # one empty series must not lose the other chunks
    return smoothing._replace(with_cycle=False).run(cube, dtype)[0]
