import json
from contextlib import nullcontext
from pathlib import Path

import markets
import numpy as np
import pandas as pd
import pytest

from skspline import FitWarning, FNZCurve, MLESCurve, SvenssonCurve, metrics
from skspline.model_selection import fit_curves, paper_models

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def treasuries(data):
    return markets.read_treasuries(data)


@pytest.mark.parametrize("curve", [FNZCurve(), MLESCurve()], ids=repr)
def test_close_to_the_market_and_to_the_fed(data, treasuries, curve):
    fed = pd.read_csv(data / "reference/fed_zero_yields.csv", index_col=0, parse_dates=True) / 100
    errors, gaps = [], []
    for date, day in markets.month_ends(treasuries).items():
        errors.append(metrics.yield_rmse(curve.fit(day, day["price"]), day, day["price"]))
        gaps.append(
            np.sqrt(np.mean((curve.zero_rate(np.arange(2, 21)) - fed.loc[date].iloc[1:20]) ** 2))
        )
    assert np.median(errors) <= 3e-4
    assert np.median(gaps) <= 5e-4


@pytest.mark.parametrize("name", paper_models())
@pytest.mark.slow
def test_every_us_day(treasuries, name):
    history = fit_curves(paper_models()[name], treasuries, treasuries["price"])
    assert len(history) == 562 and not history.failures and not history.warnings
    t = np.linspace(0, 30, 61)
    assert history.zero_rate(t).stack().between(-0.005, 0.06).sum() == 562 * 61
    assert np.isfinite(history.forward_rate(t)).all(axis=None)
    if name.startswith("FNZ"):
        assert max(curve.n_iter_ for curve in history.values()) <= 10
    if name == "Svensson":
        with pytest.warns(FitWarning, match="no economic meaning"):
            taus = np.sort([curve.tau_ for curve in history.values()])
        assert taus.min() > 0.0399 and (taus[:, 1] / taus[:, 0]).min() > 1.0499
    if name == "MLES-Benchmark":
        for date, day in treasuries[treasuries["benchmark"]].groupby("quote_date"):
            assert np.abs(history[date].predict(day) - day["price"]).max() < 1e-8


def test_svensson_is_never_worse_than_quantlibs(treasuries):
    theirs = json.loads(
        (Path(__file__).parents[1] / "reference/quantlib_svensson.json").read_text()
    )
    for date, day in markets.month_ends(treasuries).items():
        ours = markets.weighted_error(day, SvenssonCurve().fit(day, day["price"]).predict(day))
        assert ours <= theirs["weighted_error"][f"{date:%Y-%m-%d}"]


@pytest.mark.parametrize("name", paper_models())
@pytest.mark.parametrize(
    ("file", "convention", "low", "high"),
    [
        ("uk_gilts", "uk_gilt", 0.035, 0.06),
        ("euro_2008", "euro", 0.03, 0.05),
        ("canada_2020", "canada", 0.01, 0.03),
    ],
)
def test_other_markets_are_sane(data, name, file, convention, low, high):
    table = pd.read_csv(data / f"bonds/{file}.csv")
    for _, day in table.groupby("quote_date"):
        if len(day) > 20:
            curve = paper_models(convention=convention)[name]
            open_gap = (name, convention) == ("MLES-Fourier", "euro")
            with pytest.warns(UserWarning, match="31 to 47 years") if open_gap else nullcontext():
                curve.fit(markets.with_benchmarks(day), day["price"])
            rates = curve.zero_rate(np.linspace(0.25, curve.max_maturity_, 100))
            assert low < rates.min() and rates.max() < high
            assert metrics.yield_mae(curve, day, day["price"]) < 15e-4


@pytest.mark.parametrize("name", paper_models())
def test_a_mistyped_coupon_is_flagged(treasuries, name):
    day = markets.month_ends(treasuries)[pd.Timestamp("2011-03-31")]
    typo = day.copy()
    typo.loc[day.index[-30], "coupon"] += 0.5
    clean, spoilt = (paper_models(robust=True)[name].fit(X, day["price"]) for X in (day, typo))
    assert spoilt.outliers_[-30] and not clean.outliers_[-30] and clean.outliers_.mean() < 0.05
    assert (
        np.abs(spoilt.zero_rate(np.arange(1, 29)) - clean.zero_rate(np.arange(1, 29))).max() < 1e-4
    )
