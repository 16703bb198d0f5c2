"""Future covariates are matched by time, wherever the time is."""

import numpy as np
import pandas as pd
import pytest

from skspline import AutoSplineForecaster, WhittakerRegressor

MONTHS = pd.date_range("2018", periods=40, freq="MS")


def sample(times=MONTHS):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"date": times, "price": rng.normal(10, 1, 40)})
    return X, 100 + 0.5 * np.arange(40) - 3 * X["price"] + rng.normal(size=40)


@pytest.mark.parametrize("times", [MONTHS, MONTHS.strftime("%b-%y"), np.arange(40) / 10])
def test_rows_are_matched_by_the_time_column(times):
    X, y = sample(times)
    model = WhittakerRegressor(10.0).fit(X[:35], y[:35])
    expected = model.predict(X[35:38])
    holed = X.assign(price=X["price"].where(X.index > 30))
    for table in (X, X[35:38][::-1], X.sample(frac=1, random_state=0), X.iloc[:, ::-1], holed):
        np.testing.assert_allclose(model.forecast(3, table)["mean"], expected)
    with pytest.raises(ValueError, match="has 0 rows for"):
        model.forecast(3, X.drop(index=36))
    with pytest.raises(ValueError, match="has 2 rows for"):
        model.forecast(3, pd.concat([X, X[36:37]]))


def test_an_array_and_a_polars_frame_are_matched_too():
    import polars as pl

    X, y = sample(np.arange(40.0))
    for table in (X.to_numpy(), pl.DataFrame(X.to_dict("list"))):
        model = WhittakerRegressor(10.0).fit(table[:35], y[:35].to_numpy())
        forecast = model.forecast(3, table[::-1])
        np.testing.assert_allclose(forecast["mean"], model.predict(table[35:38]))


def test_a_table_in_the_place_of_the_levels_is_named():
    X, y = sample()
    model = WhittakerRegressor(10.0).fit(X[:37], y[:37])
    for table in (X[37:], X[37:][["price"]] / 20, np.full((3, 1), 0.5)):
        with pytest.raises(ValueError, match=r"forecast_quantiles\(h, X="):
            model.forecast_quantiles(3, table)


def test_only_the_automatic_forecaster_centres_the_covariates():
    X, y = sample()
    plain = WhittakerRegressor(10.0).fit(X, y)
    np.testing.assert_allclose(plain.components()["covariates"], plain.coef_[0] * X["price"])
    effect = AutoSplineForecaster().fit(X, y).components()["covariates"]
    assert (np.sign(effect.to_numpy()) == np.sign(X["price"].mean() - X["price"])).all()
