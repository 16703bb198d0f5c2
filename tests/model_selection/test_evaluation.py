import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.integrate import quad
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV, KFold

from skspline import FNZCurve, McCullochCurve, bonds, metrics
from skspline.datasets import make_bonds
from skspline.model_selection import compare_curves, fit_curves, leave_one_out

X, Y = make_bonds(30, random_state=0)
DAYS = pd.date_range("2024-01-16", periods=4)
LONG_X, LONG_Y = (
    pd.concat(parts, ignore_index=True)
    for parts in zip(*(make_bonds(30, settlement=day, random_state=day.day) for day in DAYS))
)


def test_error_measures():
    curve = FNZCurve().fit(X, Y)
    model = curve.predict(X)
    for space, errors in (
        ("price", Y - model),
        ("yield", bonds.analyze(X, Y)["ytm"] - bonds.analyze(X, model)["ytm"]),
    ):
        assert getattr(metrics, f"{space}_rmse")(curve, X, Y) == pytest.approx(
            (errors**2).mean() ** 0.5
        )
        assert getattr(metrics, f"neg_{space}_mae")(curve, X, Y) == pytest.approx(
            -errors.abs().mean()
        )
    expected = [
        ((X["bid"] <= model) & (model <= X["ask"])).mean(),
        (model > X["ask"]).mean(),
        (model < X["bid"]).mean(),
    ]
    assert_allclose(metrics.hit_ratios(curve, X, Y), expected)


def test_scorers_in_a_search():
    folds = KFold(5, shuffle=True, random_state=0)
    search = GridSearchCV(
        FNZCurve(), {"lam": [1e3, 1e12]}, scoring=metrics.neg_yield_rmse, cv=folds, n_jobs=2
    )
    assert search.fit(X, Y).best_index_ == 0
    assert 0 < metrics.yield_rmse(search, X, Y) < 3e-4


def test_leave_one_out_equals_refits():
    table, whole = leave_one_out(FNZCurve(), X, Y), FNZCurve().fit(X, Y)
    for row in (0, 12, 29):
        curve = FNZCurve().fit(X.drop(row), Y.drop(row))
        assert table["model_price"][row] == pytest.approx(
            curve.predict(X.loc[[row]]).item(), abs=1e-9
        )
        for p in (1, 2):
            area = quad(
                lambda t, p=p, curve=curve: (
                    abs(1e4 * (curve.zero_rate(t) - whole.zero_rate(t))) ** p
                ),
                0,
                whole.max_maturity_,
                epsrel=1e-4,
                limit=200,
            )[0]
            assert table[f"l{p}"][row] == pytest.approx(area ** (1 / p) / 1e4, rel=0.01)


def test_a_bad_day_loses_no_other(capsys):
    prices = LONG_Y.mask(LONG_X["settlement"] == DAYS[1], LONG_Y / 100)
    with pytest.warns(FitFailedWarning, match="1 of 4"):
        history = fit_curves(FNZCurve(), LONG_X, prices, progress=True)
    assert "4/4" in capsys.readouterr().err
    assert list(history) == list(DAYS.delete(1)) and "prices per 1" in history.failures[DAYS[1]]
    assert history["2024-01-16"].zero_rate(5) == FNZCurve().fit(LONG_X[:30], LONG_Y[:30]).zero_rate(
        5
    )


def test_processes_and_dask_give_the_same_history(dask_client):
    expected = fit_curves(FNZCurve(), LONG_X, LONG_Y).zero_rate([1, 10])
    assert_frame_equal(
        fit_curves(FNZCurve(), LONG_X, LONG_Y, n_jobs=2).zero_rate([1, 10]), expected, rtol=1e-12
    )
    with joblib.parallel_config(backend="dask"):
        assert_frame_equal(
            fit_curves(FNZCurve(), LONG_X, LONG_Y).zero_rate([1, 10]), expected, rtol=1e-12
        )
    assert dask_client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 0


def test_the_seven_tables():
    tables = compare_curves(
        {"fnz": FNZCurve(), "mcc": McCullochCurve()}, LONG_X, LONG_Y, n_loo_dates=2
    )
    days = [(LONG_X[i : i + 30], LONG_Y[i : i + 30]) for i in range(0, 120, 30)]
    errors = [metrics.yield_rmse(FNZCurve().fit(*day), *day) for day in days]
    expected = [
        np.mean(errors),
        np.median(errors),
        np.std(errors, ddof=1),
        np.ptp(np.percentile(errors, [25, 75])),
    ]
    assert_allclose(tables["yield"].loc["fnz", "yield_rmse"], expected)
    assert_allclose(tables["hits"].xs("mean", axis=1, level=1).sum(axis=1), 1)
    distances = [leave_one_out(McCullochCurve(), *days[i])["l1"].mean() for i in (0, 3)]
    assert tables["stability"].loc["mcc", ("l1", "max")] == pytest.approx(max(distances))
    assert all(table.notna().all(axis=None) for table in list(tables.values())[:7])
    assert tables["failures"].empty
