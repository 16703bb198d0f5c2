"""pandas' objects and time zones as arrays, numbers and strings, and back.

pandas promises nothing about its own pickles between versions, and a time zone's names the package
that provided it. An encoded value is a dict whose TAG says what it was. Anything else, such as a
user's own function or estimator, is left for pickle to store in its own way.
"""

import ast
import datetime
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

TAG = "__plain__"
_NULLABLE = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)
_DATEUTIL_FILE = re.compile(r"tzfile\((.+)\)")  # before dateutil 4, only the repr names a zone


def zone_name(zone: datetime.tzinfo | None) -> str | None:
    """The name by which pandas finds this zone again, whichever package it came from."""
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):  # zoneinfo, pytz
        return str(name)
    if match := _DATEUTIL_FILE.fullmatch(repr(zone)):
        path = ast.literal_eval(match[1])
        # By its standard name where it has one: pandas can't use the zones of every dateutil.
        _, in_database, name = path.rpartition("zoneinfo/")
        return name if in_database else f"dateutil/{path}"
    offset = zone.utcoffset(None)
    if offset is None:
        raise ValueError(f"The time zone {zone!r} has no name. Use tz_convert to give it one.")
    return datetime.timezone(offset).tzname(None)


class _Values(NamedTuple):
    """The values of a series or an index, to be stored without their labels."""

    of: pd.Series | pd.Index


def _tagged(tag: str, *parts: Any) -> dict[str, Any]:
    return {TAG: tag, "parts": to_plain(parts)}


def _encode_offset(offset: offsets.BaseOffset) -> Any:
    """By its class and arguments, as pandas has renamed the aliases of frequencies before."""
    if getattr(offsets, type(offset).__name__, None) is not type(offset):
        return offset
    return _tagged("offset", type(offset).__name__, offset.n, offset.normalize, offset.kwds)


def _decode_offset(name: str, n: int, normalize: bool, arguments: dict[str, Any]) -> Any:
    return getattr(offsets, name)(n, normalize=normalize, **arguments)


def _encode_values(values: pd.Series | pd.Index) -> Any:
    dtype = values.dtype
    if isinstance(dtype, pd.DatetimeTZDtype):
        utc = pd.DatetimeIndex(values).tz_convert(None)
        return _tagged("zoned", utc.to_numpy(), zone_name(dtype.tz))
    if isinstance(dtype, pd.PeriodDtype):
        return _tagged("periods", pd.PeriodIndex(values).asi8, dtype.freq)
    if isinstance(dtype, pd.CategoricalDtype):
        return _tagged("categories", values.array.codes, dtype.categories, dtype.ordered)
    if isinstance(dtype, pd.IntervalDtype):
        return _tagged("intervals", values.array.left, values.array.right, dtype.closed)
    if isinstance(dtype, pd.StringDtype) or dtype == np.dtype(object):
        return _tagged("objects", values.tolist(), str(dtype))
    if isinstance(values.array, _NULLABLE):
        return _tagged("objects", values.tolist(), str(dtype))
    return values.to_numpy() if isinstance(dtype, np.dtype) else values.array


def _decode_objects(items: list[Any], dtype: str) -> pd.Index:
    return pd.Index(items, dtype=dtype, tupleize_cols=False)


def _encode_index(index: pd.Index) -> Any:
    if isinstance(index, pd.RangeIndex):
        return _tagged("range", index.start, index.stop, index.step, index.name)
    if isinstance(index, pd.MultiIndex):
        return _tagged("levels", list(index.levels), list(index.codes), list(index.names))
    spaced = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    return _tagged("index", _Values(index), index.name, index.freq if spaced else None)


def _decode_index(values: Any, name: Any, freq: Any) -> pd.Index:
    index = pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)
    try:
        return index if freq is None else type(index)(index, freq=freq)
    except ValueError:  # the frequency meant something else to the pandas that stored it
        return index


def _decode_series(values: Any, index: pd.Index, name: Any, attrs: Any) -> pd.Series:
    series = pd.Series(values, index, values.dtype, name)
    series.attrs = attrs
    return series


def _decode_object_array(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _decode_frame(columns: list[Any], index: pd.Index, names: pd.Index, attrs: Any) -> Any:
    series = {i: pd.Series(values, index, values.dtype) for i, values in enumerate(columns)}
    frame = pd.DataFrame(series, index).set_axis(names, axis=1)
    frame.attrs = attrs
    return frame


def to_plain(value: Any) -> Any:
    if type(value) is dict:
        if TAG not in value and all(type(key) is str for key in value):
            return {key: to_plain(each) for key, each in value.items()}
        return _tagged("dict", list(value), list(value.values()))
    if type(value) in (list, tuple):
        return type(value)(to_plain(each) for each in value)
    if value is pd.NaT or value is pd.NA:
        return _tagged("missing", "NaT" if value is pd.NaT else "NA")
    if isinstance(value, _Values):
        return _encode_values(value.of)
    if isinstance(value, pd.Index):
        return _encode_index(value)
    if type(value) is pd.Series:
        return _tagged("series", _Values(value), value.index, value.name, value.attrs)
    if type(value) is pd.DataFrame:
        columns = [_Values(column) for _, column in value.items()]
        return _tagged("frame", columns, value.index, value.columns, value.attrs)
    if isinstance(value, pd.Timestamp):
        return _tagged("timestamp", value.to_datetime64(), zone_name(value.tz))
    if isinstance(value, pd.Timedelta):
        return _tagged("timedelta", value.to_timedelta64())
    if isinstance(value, pd.Period):
        return _tagged("period", value.ordinal, value.freq)
    if isinstance(value, offsets.BaseOffset):
        return _encode_offset(value)
    if isinstance(value, np.busdaycalendar):
        return _tagged("calendar", value.weekmask.tolist(), value.holidays)
    if type(value) is np.ndarray and value.dtype == object:
        return _tagged("object array", value.ravel().tolist(), value.shape)
    return value


def _in_zone(utc: Any, zone: str | None) -> Any:
    if zone is None:
        return utc
    if zone.startswith(("UTC+", "UTC-")):  # pandas would drop the seconds of such an offset
        return utc.tz_localize("UTC").tz_convert(datetime.datetime.strptime(zone, "UTC%z").tzinfo)
    return utc.tz_localize("UTC").tz_convert(zone)


_DECODERS: dict[str, Callable[..., Any]] = {
    "calendar": np.busdaycalendar,
    "categories": pd.Categorical.from_codes,
    "dict": lambda keys, values: dict(zip(keys, values)),
    "frame": _decode_frame,
    "index": _decode_index,
    "intervals": pd.arrays.IntervalArray.from_arrays,
    "levels": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "missing": lambda name: pd.NaT if name == "NaT" else pd.NA,
    "object array": _decode_object_array,
    "objects": _decode_objects,
    "offset": _decode_offset,
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=to_offset(freq)),
    "periods": lambda ordinals, freq: pd.PeriodIndex.from_ordinals(ordinals, freq=freq),
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "series": _decode_series,
    "timedelta": pd.Timedelta,
    "timestamp": lambda utc, zone: _in_zone(pd.Timestamp(utc), zone),
    "zoned": lambda utc, zone: _in_zone(pd.DatetimeIndex(utc), zone),
}


def from_plain(value: Any) -> Any:
    if type(value) is dict:
        if TAG in value:
            return _DECODERS[value[TAG]](*from_plain(value["parts"]))
        return {key: from_plain(each) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(from_plain(each) for each in value)
    return value
