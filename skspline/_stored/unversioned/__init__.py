"""From the instance dicts in 0.1.0's pickles to the state of format 1."""

from collections.abc import Callable
from typing import Any

from ..state import nearest_public, public_path
from . import curves, series, statespace

State = dict[str, Any]

_MIGRATIONS: dict[str, Callable[[State], State]] = {
    "skspline.CubicSplineForecaster": series.migrate_regressor,
    "skspline.FNZCurve": curves.migrate_curve,
    "skspline.HPSplineTrend": series.migrate_regressor,
    "skspline.MLESCurve": curves.migrate_curve,
    "skspline.McCullochCurve": curves.migrate_curve,
    "skspline.SvenssonCurve": curves.migrate_curve,
    "skspline.WhittakerRegressor": series.migrate_regressor,
    "skspline.WhittakerSmoother": series.migrate_smoother,
    "skspline.bonds.Convention": curves.migrate_convention,
    "skspline.model_selection.CurveHistory": curves.migrate_history,
    "skspline.sktime.CubicSplineForecaster": series.migrate_sktime_forecaster,
    "skspline.sktime.HPSplineTrend": series.migrate_sktime_transformer,
    "skspline.sktime.WhittakerForecaster": series.migrate_sktime_forecaster,
    "skspline.sktime.WhittakerSmoother": series.migrate_sktime_transformer,
    "skspline.statespace.StateSpaceModel": statespace.migrate_model,
    "skspline.statespace.StructuralModel": statespace.migrate_structural_model,
}


def migrate(kind: type, old: State) -> State:
    """By the nearest public class, so that users' subclasses open too. Others need no change."""
    migration = _MIGRATIONS.get(public_path(nearest_public(kind)))
    return old if migration is None else migration(dict(old))
