"""A wrapped curve must be judged as the bare curve is, on the bonds as they reach it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skspline import McCullochCurve, metrics
from skspline.datasets import make_bonds
from skspline.model_selection import compare_curves, fit_curves, leave_one_out
from skspline.plotting import CurveDisplay, RichCheapDisplay

X, Y = make_bonds(12, random_state=0)
X.index = Y.index = pd.Index(list("abcdefghijkl"))
CURVE = McCullochCurve(n_knots=3)
BARE = clone(CURVE).fit(X, Y)


def as_delivered(bonds):
    return bonds.assign(coupon=bonds["coupon"] / 100).rename(columns={"bid": "buy", "ask": "sell"})


RAW = as_delivered(X)
SCALE = FunctionTransformer(lambda bonds: bonds.assign(coupon=100 * bonds["coupon"]))
RENAME = FunctionTransformer(lambda bonds: bonds.rename(columns={"buy": "bid", "sell": "ask"}))


def search(estimator, **options):
    rows = np.arange(len(X))
    return GridSearchCV(estimator, {}, scoring=metrics.neg_yield_rmse, cv=[(rows, rows)], **options)


WRAPPED = {
    "flat": make_pipeline(SCALE, RENAME, CURVE),
    "nested": make_pipeline(make_pipeline(SCALE, "passthrough"), make_pipeline(RENAME, CURVE)),
    "passthrough": Pipeline(
        [("a", "passthrough"), ("b", SCALE), ("c", None), ("d", RENAME), ("e", CURVE)]
    ),
    "searched": search(make_pipeline(SCALE, RENAME, make_pipeline(CURVE))),
    "search inside": make_pipeline(SCALE, search(make_pipeline(RENAME, CURVE))),
}


@pytest.fixture(params=WRAPPED)
def wrapped(request):
    return clone(WRAPPED[request.param])


def test_metrics(wrapped):
    wrapped.fit(RAW, Y)
    for model in (wrapped, FrozenEstimator(wrapped)):
        assert_frame_equal(metrics.rich_cheap(model, RAW, Y), metrics.rich_cheap(BARE, X, Y))
        assert_series_equal(metrics.hit_ratios(model, RAW, Y), metrics.hit_ratios(BARE, X, Y))
        assert metrics.yield_mae(model, RAW, Y) == pytest.approx(metrics.yield_mae(BARE, X, Y))
        assert metrics.curve_distance(model, BARE) < 1e-12


def test_leave_one_out(wrapped):
    assert_frame_equal(leave_one_out(wrapped, RAW, Y), leave_one_out(CURVE, X, Y))


def test_histories_and_comparisons(wrapped):
    assert_allclose(fit_curves(wrapped, RAW, Y).zero_rate([2, 9]).iloc[0], BARE.zero_rate([2, 9]))
    found = compare_curves({"model": wrapped}, RAW, Y, n_loo_dates=0)
    expected = compare_curves({"model": CURVE}, X, Y, n_loo_dates=0)
    for name in ("price", "yield", "hits"):
        assert_frame_equal(found[name], expected[name])


def test_displays():
    from matplotlib.figure import Figure

    model = clone(WRAPPED["searched"]).fit(RAW, Y)
    expected = metrics.rich_cheap(BARE, X, Y)
    ax = Figure().subplots()
    assert_frame_equal(CurveDisplay.from_estimator(model, RAW, Y, ax=ax).bonds, expected)
    assert_frame_equal(RichCheapDisplay.from_estimator(model, RAW, Y, ax=ax).data, expected)


def test_a_step_that_reads_other_rows_gets_them_all():
    fill = FunctionTransformer(lambda bonds: bonds.assign(settlement=bonds["settlement"].ffill()))
    dated_once = X.assign(settlement=X["settlement"].where(X.index == "a"))
    found = leave_one_out(make_pipeline(fill, CURVE), dated_once, Y)
    assert_frame_equal(found, leave_one_out(CURVE, X, Y))


def years_and_coupon(bonds):
    years = (bonds["maturity"] - bonds["settlement"]).dt.days / 365
    return np.column_stack([years, bonds["coupon"]])


def test_spreads_and_labels_outlive_a_step_that_drops_them():
    model = make_pipeline(FunctionTransformer(years_and_coupon), clone(CURVE)).fit(X, Y)
    price = model.predict(X)
    quoted = X.assign(bid=price - 1, ask=price + np.where(X.index < "d", -0.5, 1))
    table = metrics.rich_cheap(model, quoted, Y)
    assert_series_equal(table["maturity"], X["maturity"])
    assert metrics.hit_ratios(model, quoted, Y).tolist() == [0.75, 0.25, 0]


def test_undated_bonds_have_spreads_too():
    undated = pd.DataFrame(years_and_coupon(X), columns=["maturity", "coupon"])
    undated = undated.assign(bid=1.0, ask=999.0)
    assert metrics.hit_ratios(clone(CURVE).fit(undated, Y), undated, Y).tolist() == [1, 0, 0]


def test_a_search_without_a_curve_says_so():
    with pytest.raises(NotFittedError):
        metrics.rich_cheap(search(CURVE), X, Y)
    with pytest.raises(ValueError, match="refit=True"):
        metrics.rich_cheap(search(CURVE, refit=False).fit(X, Y), X, Y)
