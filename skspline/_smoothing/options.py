"""The options of the smoothing functions and transformers, as one record.

A new option is a field here, an argument of the entries that offer it, and the code that acts on
it. That finds it in `Smoothing.options`, or in the `Request` if it says how the data are read.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple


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

    @classmethod
    def of(cls, attributes: Mapping[str, Any]) -> "SmoothingOptions":
        """Those that an estimator has. The rest keep their defaults."""
        return cls._make(map(attributes.get, cls._fields, _DEFAULTS))

    def changed(self) -> dict[str, Any]:
        """Those that are not left at their defaults."""
        triples = zip(self._fields, self, _DEFAULTS)
        return {name: value for name, value, default in triples if value is not default}


_DEFAULTS = SmoothingOptions()
