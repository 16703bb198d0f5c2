"""The transformers on told tables, and sktime's windows over row labels."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import SlidingWindowSplitter
from table_draws import HP_LAMS, LAM, draw, known_trends

from skspline import InputWarning, hp_filter, whittaker_smooth
from skspline import sktime as ours

pytestmark = pytest.mark.filterwarnings("error::skspline.InputWarning")

TOLD = {"id": "shop", "time": ["year", "month"], "value": "y"}
WALK = pd.Series(np.random.default_rng(0).normal(size=2200).cumsum())


def shops():
    months = np.tile(np.arange(40), 2)
    columns = {"shop": np.repeat(["a", "b"], 40), "year": 2000 + months // 12}
    table = pd.DataFrame(columns | {"month": months % 12 + 1, "y": WALK[:80], "t": months})
    return table.assign(y=table["y"] + np.sin(3 * months)).sample(frac=1, random_state=0)


@pytest.mark.parametrize("seed", range(40))
def test_told_draws(seed):
    case = draw(seed)
    if "time" not in case.told:
        with pytest.raises(ValueError, match="Make it long"):
            ours.WhittakerSmoother(LAM, **case.told).fit(case.table)
        return
    values, lam = case.told["value"], HP_LAMS.get(case.frequency)
    trend = ours.HPSplineTrend("auto" if lam else LAM, component="trend", **case.told)
    for model, used in (ours.WhittakerSmoother(LAM, **case.told), LAM), (trend, lam or LAM):
        found = pickle.loads(pickle.dumps(model.fit(case.table))).transform(case.table)
        assert_allclose(found[values], known_trends(case, used)[0], atol=1e-6)
        assert found.drop(columns=values).equals(case.table.drop(columns=values))
        assert_allclose(model.inverse_transform(found)[values], case.table[values], atol=1e-6)


@pytest.mark.parametrize("time", [["year", "month"], "t", False])
def test_numbers_of_the_functions(time):
    table, told = shops(), TOLD | {"time": time}
    found = ours.WhittakerSmoother(**told).fit_transform(table)
    assert_allclose(found["y"], whittaker_smooth(table, per_series=True, **told)["y"], atol=1e-4)
    found = ours.HPSplineTrend(50, **told).fit_transform(table)
    assert_allclose(found["y"], hp_filter(table, 50, **told)[0]["y"], atol=1e-7)


def test_an_id_with_fewer_times_has_the_step_of_the_functions():
    table = shops().query("shop == 'a' or t % 2 == 0")
    found = ours.HPSplineTrend(**TOLD).fit_transform(table)
    assert_allclose(found["y"], hp_filter(table, **TOLD)[0]["y"], atol=1e-6)


@pytest.mark.parametrize("time", [["year", "month"], "t", False])
def test_update_by_one_row_and_by_a_new_id(time):
    table, told = shops().sort_values("t"), TOLD | {"time": time}
    model = ours.HPSplineTrend(50, **told).fit(table.query("shop == 'a' and t < 39"))
    with pytest.raises(ValueError, match="'b' was not fitted"):
        model.inverse_transform(table)
    model.update(table.query("shop == 'a' and t == 39")).update(table.query("shop == 'b'"))
    assert list(model.transformers_.index) == ["a", "b"]
    assert_allclose(model.transform(table)["y"], hp_filter(table, 50, **told)[0]["y"], atol=1e-7)


def test_polars():
    polars = pytest.importorskip("polars")
    table = polars.DataFrame(shops().to_dict("list"))
    found = ours.HPSplineTrend(**TOLD).fit_transform(table)
    assert found.drop("y").equals(table.drop("y"))
    assert_allclose(found["y"], hp_filter(shops(), **TOLD)[0]["y"], atol=1e-6)


def test_one_series_shows_its_fit():
    model = ours.HPSplineTrend(time=False).fit(WALK[1900:1960])
    assert (model.lam_, model.step_) == (1600, 1)
    assert model.transform(WALK[1900:1960]).index[0] == 1900


def test_steps_of_one_id_do_not_pass_for_years():
    table = pd.DataFrame({"k": np.repeat([1, 2], 30), "t": np.r_[:30, 1900:1930], "y": WALK[:60]})
    with pytest.warns(InputWarning, match="no calendar"):
        model = ours.HPSplineTrend(id="k", time="t", value="y").fit(table)
    assert [each.lam_ for each in model.transformers_["y"]] == [1600, 1600]


def test_windows_that_pass_for_years_are_warned_of():
    windows = SlidingWindowSplitter(fh=[1], window_length=60, step_length=950)
    with pytest.warns(InputWarning, match="row labels"):
        evaluate(ours.HPSplineTrend() * NaiveForecaster(), windows, WALK, error_score="raise")


@pytest.mark.parametrize("kind", [ours.AutoSplineForecaster, ours.CubicSplineForecaster])
def test_row_labels_that_pass_for_years_change_no_forecast(kind):
    y = (WALK + 100 + 9 * np.sin(WALK.index * np.pi / 6))[1900:1960]
    found = kind().fit(y).predict([1, 2])
    assert list(found.index) == [1960, 1961]
    assert_allclose(found, kind().fit(y.reset_index(drop=True)).predict([1, 2]))


def test_row_labels_that_pass_for_months_are_warned_of():
    y = WALK[:12].set_axis(range(201901, 201913))
    model = ours.WhittakerForecaster(10.0)
    with pytest.warns(InputWarning, match="row labels"):
        model.fit(y)
    assert model.fit(y.rename_axis("month")).predict([1]).index[0] == 202001
    assert model.fit(y.rename_axis("sample")).predict([1]).index[0] == 201913
