import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from twins import wavy

from skspline import (
    CubicSplineForecaster,
    HPSplineTrend,
    WhittakerRegressor,
    hp_filter,
    whittaker_smooth,
)

pl = optional("polars")

REGRESSORS = [WhittakerRegressor, HPSplineTrend, CubicSplineForecaster]


def fit(kind, times, y, weights=None, **options):
    return kind(**{"lam": 20.0} | options).fit(pd.DataFrame({"t": times}), y, weights)


@pytest.mark.parametrize("kind", REGRESSORS)
@pytest.mark.parametrize("uneven", [False, True])
def test_the_unit_of_time_does_not_matter(rng, kind, uneven):
    t = rng.integers(50, 150, 60).cumsum() if uneven else np.delete(np.arange(63), [5, 6, 40]) * 100
    y, dates = wavy(rng, 60), pd.Timestamp("2021-01-04") + pd.to_timedelta(t, "s")
    expected = fit(kind, t, y, lam="reml")
    spellings = [
        t * 1e-3,
        t * 1e4 + 1.7e9,
        *(dates.as_unit(unit) for unit in ("s", "us", "ns")),
        dates.astype(str),
        dates - dates[0],
    ]
    for times in spellings:
        model = fit(kind, times, y, lam="reml")
        assert_allclose(model.trend_, expected.trend_, atol=1e-8)
        assert_allclose(model.forecast(3), expected.forecast(3), atol=1e-7)
        assert_allclose(
            whittaker_smooth(y, 20, positions=times),
            whittaker_smooth(y, 20, positions=t),
            atol=1e-9,
        )


@pytest.mark.parametrize("kind", REGRESSORS)
def test_ties_pool_by_weight(kind):
    tied = fit(kind, [3, 1, 0, 1, 2], [1.0, 2, 0, 6, 1], [1, 3, 1, 1, 1])
    pooled = fit(kind, [0, 1, 2, 3], [0.0, 3, 1, 1], [1, 4, 1, 1])
    assert_allclose(tied.trend_, pooled.trend_[[3, 1, 0, 1, 2]])
    if kind is WhittakerRegressor:
        found = whittaker_smooth(
            [1.0, 2, 0, 6, 1], 20, positions=[3, 1, 0, 1, 2], weights=[1, 3, 1, 1, 1]
        )
        assert_allclose(found, tied.trend_)


@pytest.mark.parametrize("kind", REGRESSORS)
@pytest.mark.parametrize("zone", [None, "Europe/London"])
@pytest.mark.parametrize(
    "freq", ["h", "D", "B", "W-FRI", "MS", "ME", "BME", "BMS", "QS", "QE", "YE"]
)
def test_calendar_steps_are_regular(rng, kind, zone, freq):
    dates, y = pd.date_range("2021-03-27", periods=43, freq=freq, tz=zone), wavy(rng, 40)
    rows = rng.permutation(np.delete(np.arange(40), [7, 8, 20]))
    model, expected = fit(kind, dates[rows], y[rows]), fit(kind, rows, y[rows])
    assert_allclose(model.trend_, expected.trend_, atol=1e-10)
    assert list(model.forecast(3).index) == list(dates[40:])
    assert_allclose(
        model.predict(pd.DataFrame({"t": dates})),
        expected.predict(pd.DataFrame({"t": range(43)})),
        atol=1e-10,
    )
    assert_allclose(fit(kind, dates[rows], y[rows], step=freq).trend_, expected.trend_, atol=1e-10)


@pytest.mark.parametrize(
    ("index", "per_year"),
    [
        (pd.period_range("2000", periods=30, freq="Y"), 1),
        (pd.period_range("2000", periods=30, freq="Q").astype(str), 4),
        (pd.period_range("2000", periods=30, freq="M"), 12),
        (pd.date_range("2000-01-31", periods=30, freq="6ME"), 2),
        (pd.date_range("2000", periods=30, freq="MS") + pd.Timedelta(days=14), 12),
        (pd.date_range("2000", periods=30, freq="W"), 52),
        (pd.date_range("2000", periods=30, freq="D"), 365),
        (pd.RangeIndex(30), 4),
    ],
)
def test_lam_from_the_calendar(rng, index, per_year):
    y = pd.Series(wavy(rng, 30), index)
    assert HPSplineTrend().fit(y).lam_ == pytest.approx(6.25 * per_year**4)
    assert_allclose(hp_filter(y)[1], hp_filter(y.to_numpy(), 6.25 * per_year**4)[1])


def test_step_pins_the_grid(rng):
    y = wavy(rng, 41)
    y[1::2] = np.nan
    assert_allclose(
        fit(WhittakerRegressor, range(0, 41, 2), y[::2], step=1).trend_,
        whittaker_smooth(y, 20)[::2],
    )


def test_polars_dates_keep_their_zone(rng):
    dates, y = pd.date_range("2021-03-20", periods=20, tz="Europe/Paris"), wavy(rng, 20)
    frame = pl.DataFrame({"x": np.cos(np.arange(20)), "day": dates.to_pydatetime().tolist()})
    model = WhittakerRegressor(5, time_column="day").fit(frame, y)
    expected = WhittakerRegressor(5).fit(np.column_stack([np.arange(20), frame["x"]]), y)
    assert_allclose(
        model.predict(frame), expected.predict(np.column_stack([np.arange(20), frame["x"]]))
    )
    assert model.forecast(1, pl.DataFrame({"x": [0.0]})).index[0] == dates[-1] + dates.freq


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["01/02/2020", "01/03/2020", "01/04/2020"], "ambiguous"),
        (["2020-01-01", None, "2020-01-03"], "missing times"),
        (["a", "b", "c"], "can't be read as dates"),
        ([1, 1, 1], "distinct times"),
        ([1, 2, np.inf], "infinity"),
    ],
)
def test_bad_times(times, message):
    with pytest.raises(ValueError, match=message):
        fit(WhittakerRegressor, times, [1.0, 2, 4])


def test_bad_queries(rng):
    model = fit(WhittakerRegressor, pd.date_range("2020", periods=9, freq="s"), wavy(rng, 9))
    for times, message in (
        ([1.0], "must be dates"),
        (pd.to_datetime(["2020"], utc=True), "time zone"),
        (pd.to_datetime(["2120"]), "limit"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            model.predict(pd.DataFrame({"t": times}))
    with pytest.raises(ValueError, match="h must be from 1 to 1,000,000"):
        model.forecast(10**9)
    with pytest.raises(ValueError, match="limited to 5,000"):
        model.predict(
            pd.DataFrame({"t": pd.date_range("2020", periods=5001, freq="s")}), return_cov=True
        )
