"""The options of the smoothing functions and transformers, as one record, and their shared text.

A new option is a field and a text here, an argument of the entries that offer it, and the code
that acts on it. That finds it in `Smoothing.options`, or in the `Request` if it is one of reading.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._containers.fields import Told


class SmoothingOptions(NamedTuple):
    """As the user gave them. `weights` and `positions` are data, and travel beside them."""

    lam: Any = "reml"
    order: Any = 2
    smoothness: Any = None
    drift: Any = False
    noise_cov: Any = None
    one_sided: Any = False
    robust: Any = False
    asymmetry: Any = None
    per_series: Any = False
    baseline: Any = None
    shape: Any = None
    boost: Any = 1
    component: Any = "trend"
    n_jobs: Any = None
    axis: Any = "auto"
    dim: Any = None
    step: Any = None
    id: Any = None
    time: Any = None
    value: Any = None
    max_gap: Any = None
    extrapolate: Any = True
    nodata: Any = None
    periodic: Any = False

    @property
    def told(self) -> Told:
        return Told(self.id, self.time, self.value)

    @classmethod
    def of(cls, attributes: Mapping[str, Any]) -> "SmoothingOptions":
        """Those that an estimator has. The rest keep their defaults."""
        return cls._make(map(attributes.get, cls._fields, _DEFAULTS))

    def changed(self) -> dict[str, Any]:
        """Those that are not left at their defaults."""
        triples = zip(self._fields, self, _DEFAULTS)
        return {name: value for name, value, default in triples if not _is_same(value, default)}


def _is_same(value: Any, default: Any) -> bool:
    return (bool(value) if isinstance(value, np.bool_) else value) is default


_DEFAULTS = SmoothingOptions()

_PARAMETERS = """
    lam : float or {"reml", "gcv", "loocv", "aic", "bic", "vcurve"}, default="reml"
        The penalty on roughness, with time counted in steps. Larger is smoother: 0 follows the
        data, and ``inf`` gives a polynomial of degree ``order - 1``. A criterion chooses it from
        the data: "reml" is restricted maximum likelihood, "gcv" and "loocv" are generalised and
        leave-one-out cross-validation, "aic" and "bic" are information criteria, and "vcurve"
        tolerates correlated noise.
    order : int, default=2
        The order of the differences that are penalised, 0 to 10: 1 pulls the trend toward a
        constant, and 2 toward a straight line.
    smoothness : float, optional
        In place of `lam`, Guerrero's index ``1 - edf / n``, where edf is the effective number of
        parameters and n that of observations. It runs from 0 (no smoothing) to ``1 - order / n``.
    drift : bool, default=False
        Penalise the differences about their mean instead of zero: at order 1, allow steady growth.
    one_sided : bool, default=False
        Use only the data up to each time. A criterion still chooses `lam` from all of it.
    robust : bool, default=False
        Give outliers less weight, and gross ones none. With `one_sided`, a point is judged by
        earlier ones alone, and a lasting shift is followed from its fourth point on.
    asymmetry : float, optional
        The weight of points above the curve, against ``1 - asymmetry`` below: about 0.01 for a
        baseline, 0.99 for an upper envelope.
    baseline : {"arpls", "airpls"}, optional
        Fit the baseline under the peaks of a spectrum, by asymmetrically reweighted or by adaptive
        iteratively reweighted penalised least squares. Give a `lam` too stiff for the peaks.
    shape : str or list of str, optional
        Hold the trend to be "increasing", "decreasing", "convex", "concave" or "nonnegative", or
        several of these. A criterion chooses `lam` for the fit without the shape.
    boost : int or "bic", default=1
        The number of rounds. Each after the first filters the cycle again and adds what it finds to
        the trend. "bic" stops by the information criterion of Phillips and Shi.
    positions : array-like, optional
        The times, as numbers or dates, in any order. By default the labels or the date column of
        `y` if they are a calendar, otherwise equal steps.
    step : float, str, offset or Timedelta, optional
        The time that counts as one step, such as 0.5 or "MS". By default it is found from the
        times.
    id : str, list of str or False, optional
        The columns, or levels of the index, that tell a table's series apart. False says that there
        are none. By default they are found.
    time : str, list of str or False, optional
        The column or level that holds the time, or several, such as ``["Date", "Time"]`` or
        ``["year", "month"]``; in xarray, a coordinate. "index" is an index without a name. False
        takes the rows as equal steps, in their order. By default it is found.
    value : str or list of str, optional
        The columns, or a Dataset's variables, to smooth. By default all those of numbers that are
        neither ids nor times.
    max_gap : float, str, Timedelta or offset, optional
        The longest hole to fill, in missing steps or as a duration such as "30D". Longer ones stay
        NaN; the fit is the same. With `one_sided`, the first `max_gap` of any hole is filled.
    extrapolate : bool or "flat", default=True
        Before a series' first observation and after its last, continue the trend, leave NaN
        (False), or hold its first and last value ("flat").
    nodata : float, list of float or False, optional
        Fill values that mean missing, such as -9999. By default those in a DataArray's
        ``_FillValue``, ``missing_value`` or ``nodata`` attribute. False says that there are none.
    periodic : bool or float, default=False
        Join the ends, so that the trend repeats. True makes the period the span of the times and
        one more step. A number is the period, in the unit of numeric times and in steps of dates;
        the data may then cover any number of turns. Not with `drift`, `one_sided`, `noise_cov`,
        `shape` or `extrapolate`.
"""
_ENTRY = re.compile(r"\n    (\w+) : .*(\n        .*)+")

# For `shared_text`: each of those under its own name, and some others.
TEXTS = {entry[1]: entry[0] for entry in _ENTRY.finditer(_PARAMETERS)} | {
    "hp_lam": """
    lam : float or str, default="auto"
        The penalty on the trend's second differences. Larger is smoother. "auto" is ``6.25 * f**4``
        for a calendar with f observations a year, and 1600 without one. These estimate it from the
        series: "reml" (restricted maximum likelihood), "gcv" and "loocv" (generalised and
        leave-one-out cross-validation), "aic" and "bic" (information criteria), "vcurve" (which
        tolerates a correlated cycle) and "ddr" (the noisy moment estimator of Dermoune, Djehiche
        and Rahmania).
    """,
    "whittaker_1923": """
    Whittaker, E. T. (1923). On a new method of graduation. Proceedings of the Edinburgh
    Mathematical Society, 41, 63-75.
    """,
    "guerrero_2007": """
    Guerrero, V. M. (2007). Time series smoothing by penalized least squares. Statistics &
    Probability Letters, 77, 1225-1234.
    """,
    "hodrick_prescott_1997": """
    Hodrick, R. J. and Prescott, E. C. (1997). Postwar U.S. business cycles: an empirical
    investigation. Journal of Money, Credit and Banking, 29, 1-16.
    """,
}
