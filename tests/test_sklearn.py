"""scikit-learn's own checks, with no exemption, and its tools."""

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks
from twins import wavy

import skspline
from skspline.datasets import make_bonds

pl = optional("polars")

SERIES = [skspline.WhittakerRegressor(), skspline.HPSplineTrend(), skspline.CubicSplineForecaster()]
CURVES = [
    skspline.FNZCurve(),
    skspline.MLESCurve(),
    skspline.McCullochCurve(),
    skspline.SvenssonCurve(),
]


@pytest.mark.filterwarnings("ignore::UserWarning")  # the checks' data are no signals, and no bonds
@parametrize_with_checks(
    [skspline.WhittakerSmoother(), skspline.AutoSplineForecaster(), *SERIES, *CURVES]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("estimator", "grid"),
    [
        (skspline.WhittakerSmoother(), {"lam": [1.0, 100.0]}),
        *((each, {"lam": [10.0, 100.0]}) for each in SERIES),
        *((each, {"weighting": ["duration", "equal"]}) for each in CURVES),
    ],
    ids=lambda value: type(value).__name__,
)
def test_pipelines_and_searches(rng, estimator, grid):
    pipeline = make_pipeline(FunctionTransformer(), clone(estimator))
    if estimator in CURVES:
        X, y = make_bonds(random_state=0)
    elif estimator in SERIES:
        X, y = (
            pd.DataFrame({"month": pd.date_range("2000", periods=120, freq="MS")}),
            wavy(rng, 120, 0.1),
        )
    else:
        y = rng.normal(size=80)
        X = np.outer(y, wavy(rng, 40, 0)) + rng.normal(0, 0.3, (80, 40))
        pipeline.steps.append(("ridge", Ridge()))
    folds = KFold(3, shuffle=True, random_state=0)
    grid = {f"{pipeline.steps[1][0]}__{name}": values for name, values in grid.items()}
    search = GridSearchCV(pipeline, grid, cv=folds, n_jobs=2, error_score="raise").fit(X, y)
    assert search.best_score_ > 0.9
    assert cross_val_score(search.best_estimator_, X, y, cv=folds).mean() == pytest.approx(
        search.best_score_
    )


@pytest.mark.parametrize(
    ("container", "frame"), [("pandas", pd.DataFrame), ("polars", pl.DataFrame)]
)
def test_set_output(rng, container, frame):
    X = frame({name: wavy(rng, 20) for name in "ab"})
    smoother = skspline.WhittakerSmoother(9.0, axis=0).set_output(transform=container)
    found, plain = smoother.fit_transform(X), skspline.whittaker_smooth(X, 9.0, axis=0)
    assert isinstance(found, frame) and isinstance(plain, frame)
    assert (
        list(found.columns)
        == list(plain.columns)
        == list(smoother.get_feature_names_out())
        == ["a", "b"]
    )
    assert_allclose(found, plain)
