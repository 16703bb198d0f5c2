"""Ordinary calls never enter `catch_warnings`, in which threads spoil each other's filters."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import r2_score

from skspline import WhittakerRegressor, whittaker_smooth
from skspline._time.parsing.codes import encode

N = 36
Y = 20 + 0.1 * np.arange(N) + np.random.default_rng(0).normal(size=N)
DATES = pd.date_range("2021-03-01", periods=N)
TIMES = {
    "row numbers": pd.RangeIndex(N),
    "dates": DATES,
    "zoned dates": DATES.tz_localize("Europe/Berlin"),
    "periods": DATES.to_period(),
    "ISO text": DATES.strftime("%Y-%m-%d"),
    "other text": DATES.strftime("%d %b %Y"),
    "codes": DATES.strftime("%Y%m%d").astype(int),
    "Easters": pd.date_range("1980", periods=N, freq=pd.offsets.Easter()),
}


@pytest.mark.parametrize("times", TIMES)
def test_a_series_leaves_the_filters_alone(times, monkeypatch):
    series = pd.Series(Y, TIMES[times])

    def work():
        whittaker_smooth(series, 10.0)
        model = WhittakerRegressor(10.0).fit(series)
        model.forecast(3)
        model.score(series.index, Y)

    work()  # importing and compiling do swap them
    with monkeypatch.context() as patch:
        patch.setattr(warnings.catch_warnings, "__enter__", lambda _: pytest.fail("swapped"))
        work()


@pytest.mark.parametrize("weights", [None, np.arange(N) % 3], ids=["equal", "weighted"])
@pytest.mark.parametrize("y", [Y, Y[::-1], np.full(N, 2.0)], ids=["close", "poor", "constant"])
def test_the_score_is_that_of_scikit_learn(y, weights):
    model = WhittakerRegressor(10.0).fit(DATES, Y)
    expected = r2_score(y, model.predict(DATES), sample_weight=weights)
    assert model.score(DATES, y, weights) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("code", "layout"),
    [
        ("YYYYMM", "%Y%m"),
        ("YYYY.MM", "%Y.%m"),
        ("YYYYWW", "%G%V"),
        ("YYYYDDD", "%Y%j"),
        ("YYYYMMDD", "%Y%m%d"),
        ("YYYYMMDDhh", "%Y%m%d%H"),
        ("YYYYMMDDhhmmss", "%Y%m%d%H%M%S"),
    ],
)
def test_codes_are_those_of_strftime(code, layout):
    dates = pd.date_range("1955", "1985", freq="100003s")
    np.testing.assert_array_equal(encode(dates, code), dates.strftime(layout).astype(float))
