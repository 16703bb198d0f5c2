"""`describe_input`: how the smoothers would read an input, by running their own reader on it."""

from typing import Any, NamedTuple

import numpy as np

from .._checks import name_rows
from .._stored.state import public
from .._time.axis import TimeAxis
from .._warnings import holding_warnings
from .arrays import Request, Source, read_source
from .axes import AmbiguousAxis
from .batches import Cube, LongPanel, Timing
from .fields import Told
from .frames import as_pandas
from .xarrays import LabelledArray, find_dim, is_dataset, is_xarray, variables

_NO_ROWS = np.zeros(0, np.intp)


class InputDescription(NamedTuple):
    """What `describe_input` returns. Its docstring has the fields."""

    axis: Any
    id: list[Any]
    time: list[Any]
    value: list[Any]
    left_alone: list[Any]
    n_series: int
    calendar: str
    step: Any
    n_holes: int
    n_ties: int
    guesses: list[str]

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if not isinstance(value, list):
                return str(value)
            return name_rows(np.ones(len(value), bool), list(map(repr, value))) or "none"

        lines = [f"{name:<11}{show(value)}" for name, value in zip(self._fields[:-1], self)]
        guesses = [f"{'guess':<11}{each}" for each in self.guesses]
        return "\n".join(lines + (guesses or [f"{'guesses':<11}none"]))


@public("skspline")
def describe_input(
    y: Any,
    *,
    id: Any = None,
    time: Any = None,
    value: Any = None,
    axis: int | str = "auto",
    step: Any = None,
) -> InputDescription:
    """Say how `whittaker_smooth` and `hp_filter` would read an input, without smoothing it.

    It gives no warning: what they would warn of is in `guesses`. Where the two would take different
    axes, that is there too. What neither can read is the same error here.

    Parameters
    ----------
    y : array-like, Series, DataFrame, DataArray or Dataset
        One series, or many.
    id : str, list of str or False, optional
        The columns, or levels of the index, that tell the series apart.
    time : str, list of str or False, optional
        Those that hold the time, or False for equal steps.
    value : str or list of str, optional
        The columns to smooth.
    axis : int or "auto", default="auto"
        The axis of time.
    step : float, str, offset or Timedelta, optional
        The time that counts as one step.

    Returns
    -------
    InputDescription
        A named tuple that prints as a short table.

        - `axis`: the axis along which the series run; for xarray, the dimension.
        - `id`, `time`: the columns, or levels of the index, that tell the series apart and that
          hold the time. "index" and "columns" are the labels of that axis. Equal steps have none.
        - `value`, `left_alone`: the columns that are smoothed, and those that come back unchanged.
        - `n_series`: the number of series.
        - `calendar`: the kind of times, and how many steps make a year.
        - `step`: as the option takes it; a list, if the ids differ in it.
        - `n_holes`: the steps of the grid without a row, summed over the ids. NaN is not counted.
        - `n_ties`: the rows that repeat an earlier row's id and time, and are pooled with it.
        - `guesses`: whatever had another ordinary reading, with the argument for each.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspline import describe_input
    >>> sales = pd.DataFrame({"shop": list("aaaabbb"), "units": [3.0, 4, 6, 5, 9, 8, 7]})
    >>> sales["year"] = [2020, 2021, 2022, 2024, 2022, 2023, 2024]
    >>> describe_input(sales)
    axis       0
    id         'shop'
    time       'year'
    value      'units'
    left_alone 'shop', 'year'
    n_series   2
    calendar   years, 1 a year
    step       1.0
    n_holes    1
    n_ties     0
    guesses    none
    """
    told = Told(id, time, value)
    request = Request(
        "y", axis, step=step, needs_axis=True, needs_frequency=step is None, told=told
    )
    with holding_warnings() as held:
        found = _of_xarray(y, request) if is_xarray(y) else _of_array_or_table(y, request)
    guesses = [each for messages in held.values() for each in messages.values()]
    return found._replace(guesses=guesses + found.guesses)


def _of_array_or_table(y: Any, request: Request) -> InputDescription:
    as_hp = request._replace(by_calendar=True)
    try:
        source, notes = read_source(y, request), []
    except AmbiguousAxis:
        source = read_source(y, as_hp)
        notes = ["This is how hp_filter reads it. whittaker_smooth asks for axis."]
    else:
        if request.axis == "auto" and source.batch.data.ndim == 2:
            with holding_warnings():
                other = read_source(y, as_hp).axis
            if other != source.axis:
                notes = [f"This is how whittaker_smooth reads it. hp_filter takes axis={other}."]

    table, batch = as_pandas(y), source.batch
    columns = [] if table is None or table.ndim == 1 else table.columns
    if isinstance(batch, LongPanel):
        timings = [(each.timing, each.rows) for each in batch.members]
        n_series = len(batch.members) * batch.data.shape[1]
    else:
        assert isinstance(batch, Cube)
        timings, n_series = [(batch.timing, _NO_ROWS)], batch.n_series
    ids, time = _names_of_keys(source, has_time=timings[0][0].axis is not None)
    values = [name for name in columns if name not in source.left_out]
    return InputDescription(
        axis=source.axis,
        id=ids,
        time=time,
        value=values,
        left_alone=list(source.left_out),
        n_series=n_series,
        guesses=notes,
        **_of_timings(timings),
    )


def _names_of_keys(source: Source, has_time: bool) -> tuple[list[Any], list[Any]]:
    keys = source.keys
    if keys is None or source.axis == 1:
        ids = [] if keys is None or keys.axis != 1 else [each.argument for each in keys.ids]
        return ids, ["columns"] if has_time else []
    time = [each.argument for each in keys.time]
    is_unnamed_index = time in ([], [0]) and not any(each.level is None for each in keys.time)
    if is_unnamed_index and keys.labels.ids is None:
        time = ["index"]
    return [each.argument for each in keys.ids], time if has_time else []


def _of_xarray(y: Any, request: Request) -> InputDescription:
    dim = find_dim(y, None, request.axis, request.told)
    arrays = variables(y, [dim], request.told) if is_dataset(y) else {y.name: y}
    timing = LabelledArray.read(next(iter(arrays.values())), dim, request).timing
    time = [] if timing.axis is None else [request.told.time or dim]
    values, others = [], []
    if is_dataset(y):
        values, others = list(arrays), [name for name in y.data_vars if name not in arrays]
    return InputDescription(
        axis=dim,
        id=[],
        time=time,
        value=values,
        left_alone=others,
        n_series=sum(each.size // y.sizes[dim] for each in arrays.values()),
        guesses=[],
        **_of_timings([(timing, _NO_ROWS)]),
    )


def _of_timings(timings: list[tuple[Timing, np.ndarray]]) -> dict[str, Any]:
    """The calendar, step, holes and ties, from each id's timing and its rows, -1 in a hole."""
    n_holes = n_ties = 0
    for timing, rows in timings:
        n_holes += int(np.count_nonzero(rows < 0))
        if timing.steps is not None:
            distinct = np.unique(timing.steps)
            n_ties += len(timing.steps) - len(distinct)
            if timing.gridded:
                n_holes += int(np.maximum(np.diff(np.rint(distinct)) - 1, 0).sum())
    axes = list({id(timing.axis): timing.axis for timing, _ in timings}.values())
    calendars = dict.fromkeys(map(_name_calendar, axes))
    steps = list(dict.fromkeys(each.describe_step() for each in axes if each is not None))
    step = steps[0] if len(steps) == 1 else steps or None
    return {"calendar": "; ".join(calendars), "step": step, "n_holes": n_holes, "n_ties": n_ties}


def _name_calendar(axis: TimeAxis | None) -> str:
    if axis is None:
        return "none: the rows are equal steps"
    kind = axis.spelling.code or ("plain numbers" if axis.kind == "numbers" else axis.kind)
    spacing = kind if axis.gridded else f"uneven {kind}"
    return spacing if axis.per_year is None else f"{spacing}, {axis.per_year:.5g} a year"
