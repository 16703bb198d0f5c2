"""Yield-curve estimators and their bases."""

from os import PathLike
from pathlib import Path

from .._stored.state import public
from .base import YieldCurve, curve_from_json
from .models.mles import MLESCurve
from .models.splines import FNZCurve, McCullochCurve
from .models.svensson import SvenssonCurve

__all__ = ["FNZCurve", "MLESCurve", "McCullochCurve", "SvenssonCurve", "YieldCurve", "load_curve"]


@public("skspline")
def load_curve(path: str | PathLike[str]) -> YieldCurve:
    """Read a fitted yield curve that its `save` method wrote, in this or any earlier release.

    Parameters
    ----------
    path : str or path-like
        The JSON file.

    Returns
    -------
    FNZCurve, McCullochCurve, MLESCurve or SvenssonCurve
        The fitted curve, of the class that was saved. A subclass of your own must be defined first,
        or you get its base class and a warning. A function given as `penalty_shape` is not in the
        file, so set it again before a refit.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from skspline import FNZCurve, load_curve
    >>> from skspline.datasets import make_bonds
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder) / "curve.json"
    ...     FNZCurve().fit(*make_bonds(random_state=0)).save(path)
    ...     curve = load_curve(path)
    >>> curve.zero_rate([2, 10]).round(3)
    array([0.039, 0.045])
    """
    return curve_from_json(Path(path).read_bytes(), YieldCurve.__subclasses__())
