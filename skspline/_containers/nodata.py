"""Fill values: numbers that stand for "missing", as they must in a raster of integers.

Those that are named become NaN as each part of the data is read. One that is evident but was not
named stays a number, as it always has, and gets a warning.
"""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._checks import find_extremes
from .._typing import Array, Mask
from .._warnings import InputWarning, warn

# Those of the CF conventions, and the others that rioxarray and the Open Data Cube read.
FILL_ATTRIBUTES = ("_FillValue", "missing_value", "nodata", "nodatavals", "fill_value")

_BLOCK = 2**16  # values that a scan has in hand: they stay in the processor's cache
_HUGE = 1e19  # from here on fills are quoted to a few digits, as -3.4e38 is for -3.4028235e38
_QUOTED = 1e-3  # the relative error of such a quote


class NoData(NamedTuple):
    """The fill values that were named."""

    values: tuple[float, ...]

    @classmethod
    def check(cls, nodata: Any) -> "NoData | None":
        """None if nothing was said. False, NaN and an empty list say that there are none."""
        if nodata is None:
            return None
        if nodata is False or nodata is np.False_:
            return cls(())
        if isinstance(nodata, np.ndarray):
            nodata = list(nodata.ravel())
        given = nodata if isinstance(nodata, list | tuple | set | frozenset | range) else [nodata]
        if any(isinstance(each, bool) or not isinstance(each, Real) for each in given):
            raise TypeError(f"nodata must be a number, a list of numbers or False, not {nodata!r}.")
        # Through text, a float32 gives the decimal that it was rounded from.
        meant = (float(str(each) if isinstance(each, np.floating) else each) for each in given)
        return cls(tuple(each for each in meant if each == each))

    @classmethod
    def of_attributes(cls, attributes: Mapping[Any, Any]) -> "NoData | None":
        """A DataArray's. Those in its `encoding` have been turned into NaN already."""
        values = []
        for name in FILL_ATTRIBUTES:
            for each in np.ravel(attributes.get(name, ())):
                try:
                    values.append(float(str(each)))
                except ValueError:  # such as None or "n/a"
                    continue
        named = tuple(dict.fromkeys(each for each in values if each == each))
        return cls(named) if named else None

    def _spans(self, dtype: np.dtype) -> Iterator[tuple[float, float]]:
        """What each value may have become in data of this type, which may have been float32."""
        for value in self.values:
            if _HUGE <= abs(value) < np.inf:
                ends = value * (1 - _QUOTED), value * (1 + _QUOTED)
                largest = float(np.finfo(np.float64).max)
                yield max(min(ends), -largest), min(max(ends), largest)
                continue
            kinds = (np.float32, dtype.type) if dtype.kind == "f" else ()
            with np.errstate(over="ignore"):
                forms = {value, *(float(kind(value)) for kind in kinds)}
            yield from ((form, form) for form in forms)

    def may_lie_in(self, smallest: float, largest: float, dtype: np.dtype) -> bool:
        return any(low <= largest and smallest <= high for low, high in self._spans(dtype))

    def find(self, values: Array, dtype: np.dtype) -> Mask:
        """Where the fills are, in values that were converted from `dtype`."""
        found = np.zeros_like(values, bool)
        for low, high in self._spans(dtype):
            found |= values == low if low == high else (low <= values) & (values <= high)
        return found

    def as_nan(self, data: np.ndarray) -> Array:
        """A copy in float64."""
        values = data.astype(np.float64)
        np.putmask(values, self.find(values, data.dtype), np.nan)
        return values

    def others(self, data: np.ndarray) -> Iterator[Array]:
        """The data that are no fills, a block at a time and in any order."""
        flags: Any = ["external_loop", "buffered"]
        block: Any
        for block in np.nditer(data, flags, op_dtypes=np.float64, buffersize=_BLOCK):
            yield block[~self.find(block, data.dtype)]

    def extremes(self, data: np.ndarray) -> tuple[float, float, bool]:
        """As `find_extremes`, with the fills as NaN."""
        smallest, largest, has_nan, count = np.inf, -np.inf, False, 0
        for block in self.others(data):
            low, high, nan = find_extremes(block)
            smallest, largest, has_nan = min(smallest, low), max(largest, high), has_nan or nan
            count += len(block)
        return smallest, largest, has_nan or count < data.size


# Measurements hardly ever have one of these as their least value.
_TELLING = (
    *(-99.9, -99.99, -999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999),
    *(-32767, -32768, -(2**31) + 1, -(2**31)),
)
# These are also counts, prices, and the level at which a sensor saturates.
_AMBIGUOUS = (
    *(-99, 999, 999.9, 9999, 9999.9, 99999, 999999),
    *(-128, 255, 32767, 65535, 2**31 - 1, 2**32 - 1),
)
_FORMS = {
    float(kind(code)): float(code)
    for code in (*_TELLING, *_AMBIGUOUS)
    for kind in (np.float32, np.float64)
    if kind is np.float64 or abs(code) < 2**24
}
_HUGE_FILLS = NoData((1e20, -1e20, 1e30, -1e30, 1e36, 9.97e36, -9.97e36, 3.4e38, -3.4e38))

_FEWEST_LEVELS = 5  # of the other values; with fewer, as in a mask of 0 and 255, nothing is apart
_ENOUGH_LEVELS = 100  # to judge their spacing
_SPACINGS = 5  # a gap that is no wider is just the next step of a short or coarse series
_DWARFED = 1e-6  # beside a huge fill, the data are smaller than this share of it


def may_be_fill(smallest: float, largest: float) -> bool:
    """Whether the extremes of some data call for a closer look."""
    return smallest in _FORMS or largest in _FORMS or smallest <= -_HUGE or largest >= _HUGE


def warn_of_fills(
    data: np.ndarray,
    weights: np.ndarray | None,
    extremes: tuple[float, float],
    named: NoData | None,
    name: str,
    has_option: bool = True,
) -> bool:
    """Return whether either extreme is evidently a fill value, which no weight of 0 leaves out."""
    smallest, largest = extremes
    ends = np.array(sorted({smallest, largest}))
    is_huge = _HUGE_FILLS.find(ends, data.dtype)
    suspects = [float(end) for end, huge in zip(ends, is_huge) if huge or end in _FORMS]
    known = () if named is None else named.values
    fills = []
    for suspect in suspects:
        # One fill must not hide another at the far end, or -9999 hide -999.
        apart = [each for each in _TELLING if smallest <= each <= largest]
        if not _stands_apart(suspect, NoData((*known, *suspects, *apart)).others(data)):
            continue
        if weights is None or np.any(weights, where=data == suspect):
            fills.append(_FORMS.get(suspect, suspect))
    if fills:
        shown = [f"{each:.3g}" if abs(each) >= _HUGE else f"{each:.10g}" for each in fills]
        every = [*(f"{each:.10g}" for each in known), *shown]
        option = every[0] if len(every) == 1 else f"[{', '.join(every)}]"
        advice = f"pass nodata={option}. If it is data, pass nodata=False."
        warn(
            InputWarning,
            f"{name} holds {' and '.join(shown)}, far from its other values, which looks like a "
            "fill value but was taken as data. If it means missing, "
            + (advice if has_option else "replace it with NaN."),
            topic=f"nodata={option}",
        )
    return bool(fills)


def warn_of_fills_in_target(y: Array, weights: Array | None) -> None:
    """For a regressor that has no option `nodata`."""
    smallest, largest, _ = find_extremes(y)
    if may_be_fill(smallest, largest):
        warn_of_fills(y, weights, (smallest, largest), None, "y", has_option=False)


def without_own_fills(source: Any) -> Any:
    """A DataArray with NaN for the fill values that its attributes name; all else as it is."""
    nodata = NoData.of_attributes(source.attrs) if hasattr(source, "coords") else None
    if nodata is None or getattr(source, "dtype", np.dtype(object)).kind not in "fiu":
        return source
    return source.copy(data=nodata.as_nan(source.values))


def _stands_apart(suspect: float, others: Iterator[Array]) -> bool:
    low, high = np.inf, -np.inf
    levels: set[float] = set()
    for block in others:
        least, most, _ = find_extremes(block)
        low, high = min(low, least), max(high, most)
        if low <= high and not _is_far(suspect, low, high):
            return False  # more data can only narrow the gap
        if len(levels) < _ENOUGH_LEVELS:
            levels.update(np.unique(block[block == block])[:_ENOUGH_LEVELS].tolist())
    if abs(suspect) >= _HUGE:
        return low <= high
    if len(levels) < _FEWEST_LEVELS and _FORMS[suspect] in _AMBIGUOUS:
        return False
    gap = max(low - suspect, suspect - high)
    return len(levels) < 2 or gap > _SPACINGS * (high - low) / len(levels)


def _is_far(suspect: float, low: float, high: float) -> bool:
    """From other values that run from `low` to `high`."""
    if abs(suspect) >= _HUGE:
        return max(-low, high) < _DWARFED * abs(suspect)
    if suspect > 0:  # 255 beside percentages, but not beside the greys of a photograph
        return suspect - high > high - low
    if _FORMS[suspect] in _AMBIGUOUS:  # -99 beside rainfall, or temperatures from -40 to 40
        return low >= 0 or low - suspect > (high - low) / 2
    return low > suspect / 2 or low - suspect > (high - low) / 4  # -9999 beside -2000 to 10000
