import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose

from skspline import CubicSplineForecaster, FNZCurve, HPSplineTrend, WhittakerSmoother, plotting
from skspline.datasets import load_mexico_gdp, make_bonds
from skspline.model_selection import fit_curves

plt = optional("matplotlib.pyplot")

GDP = load_mexico_gdp()
X, Y = make_bonds(30, random_state=0)


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_ydata()


def test_trend(ax):
    model = HPSplineTrend().fit(GDP[::-1])
    display = plotting.TrendDisplay.from_estimator(model, ax=ax)
    assert display.ax_ is ax
    assert_allclose(drawn(ax, "trend"), model.trend_[::-1])
    assert_allclose(display.cycle_ax_.lines[-1].get_ydata(), model.cycle_[::-1])
    assert_allclose(
        display.data.eval("upper - trend"),
        1.959964 * model.trend(GDP.index, return_std=True)[1],
        rtol=1e-6,
    )


def test_forecast_is_on_the_scale_of_the_data(ax):
    model = CubicSplineForecaster(box_cox=0).fit(GDP)
    plotting.ForecastDisplay.from_estimator(model, 4, ax=ax)
    assert_allclose(drawn(ax, "data")[:-4], GDP)
    assert_allclose(drawn(ax, "forecast")[-4:], model.forecast(4)["mean"])
    assert len(ax.collections) == 3


def test_criterion(ax):
    model = WhittakerSmoother("gcv").fit(np.log(GDP))
    plotting.CriterionDisplay.from_estimator(model, ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), model.criterion_curve_)
    assert ax.lines[1].get_xdata()[0] == model.lam_
    with pytest.raises(ValueError, match="No criterion"):
        plotting.CriterionDisplay.from_estimator(HPSplineTrend().fit(GDP))


def test_curves_and_residuals(ax):
    curve = FNZCurve().fit(X, Y)
    display = plotting.CurveDisplay.from_estimator(curve, X, Y, ax=ax)
    assert_allclose(drawn(ax, "par"), 100 * curve.par_yield(display.data.index))
    assert len(drawn(ax, "bond yields")) == 30
    points = plotting.RichCheapDisplay.from_estimator(curve, X, Y).ax_.collections
    assert sum(len(each.get_offsets()) for each in points) == 30
    assert (points[0].get_offsets()[:, 1] > 0).all()


def test_history(ax):
    history = fit_curves(
        FNZCurve(), pd.concat([X, X.assign(settlement=pd.Timestamp("2024-01-17"))]), np.tile(Y, 2)
    )
    plotting.CurveHistoryDisplay.from_history(history, [2, 10], ax=ax)
    assert_allclose(drawn(ax, "10 y"), [100 * curve.zero_rate(10) for curve in history.values()])
