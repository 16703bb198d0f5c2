"""Each public entry gives in eight threads what it gives alone, and leaves the warning filters."""

import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from public_api import public_names
from stored_answers import as_json

import skspline
from skspline import bonds, datasets, metrics, model_selection, plotting, sktime
from skspline import statespace as ss

pytestmark = pytest.mark.filterwarnings(
    "ignore::skspline.FitWarning", "ignore::skspline.InputWarning"
)

N_THREADS = 8
RNG = np.random.default_rng(0)
DATES = pd.date_range("2001-01-05", periods=36)
Y = pd.Series(20 + RNG.normal(size=36).cumsum() + RNG.normal(size=36), DATES)
SPELLED = Y.set_axis(DATES.strftime("%d %b %Y"))
X = pd.DataFrame({"price": RNG.normal(size=36)}, DATES)
LONG = pd.DataFrame({"shop": np.repeat(["a", "b"], 18), "day": [*DATES[:18]] * 2, "y": Y.array})
CELLS = np.column_stack([np.repeat(np.arange(6), 6), np.tile(np.arange(6), 6)])
BONDS, PRICES = (each[::4] for each in datasets.make_bonds(random_state=0))
QUOTES = pd.DataFrame(
    {"Maturity": ["15 May 2030", "15 May 2031"], "Coupon": [4.5, 4.0], "Price": [99.1, 98.0]}
)
CURVE = skspline.FNZCurve().fit(BONDS, PRICES)  # one for all threads


def saved_and_loaded(folder):
    path = folder / f"{threading.get_ident()}.json"
    CURVE.save(path)
    return skspline.load_curve(path).zero_rate([2, 10])


def structural(model):
    fit = model.fit(Y)
    return fit.params, fit.estimates(), fit.components()


def level_of(params):
    return ss.local_level(*np.exp(params))


def trend():
    return skspline.WhittakerRegressor().fit(Y)


def drawn(display, *arguments):
    """On a figure of its own, since pyplot's list of figures is not for threads."""
    from matplotlib.figure import Figure

    figure = Figure()
    make = getattr(display, "from_estimator", None) or display.from_history
    make(*arguments, ax=figure.add_subplot())
    return [line.get_ydata() for ax in figure.axes for line in ax.lines]


ENTRIES = {
    "whittaker_smooth": lambda: skspline.whittaker_smooth(SPELLED, "gcv", robust=True),
    "describe_input": lambda: skspline.describe_input(LONG),
    "hp_filter": lambda: skspline.hp_filter(LONG, 100.0),
    "frequency_to_lam": lambda: skspline.frequency_to_lam("MS"),
    "lam_to_period": lambda: skspline.lam_to_period(1600),
    "period_to_lam": lambda: skspline.period_to_lam(40),
    "lam_to_smoothness": lambda: skspline.lam_to_smoothness(1600, 100),
    "smoothness_to_lam": lambda: skspline.smoothness_to_lam(0.9, 100),
    "AutoSplineForecaster": lambda: skspline.AutoSplineForecaster().fit(Y).forecast(3),
    "CubicSplineForecaster": lambda: skspline.CubicSplineForecaster().fit(SPELLED).forecast(3),
    "HPSplineTrend": lambda: skspline.HPSplineTrend(100.0).fit(X, Y).predict(X, return_std=True),
    "StructuralRegressor": lambda: skspline.StructuralRegressor().fit(Y).forecast(3),
    "WhittakerRegressor": lambda: skspline.WhittakerRegressor(noise_ar=1).fit(Y).forecast(3),
    "WhittakerSmoother": lambda: skspline.WhittakerSmoother(axis=0, n_jobs=2).fit_transform(
        X.assign(y=Y)
    ),
    "WhittakerSurface": lambda: skspline.WhittakerSurface().fit(CELLS, Y.array).predict(CELLS),
    "FNZCurve": lambda: skspline.FNZCurve().fit(BONDS, PRICES).predict(BONDS),
    "MLESCurve": lambda: skspline.MLESCurve().fit(BONDS, PRICES).predict(BONDS),
    "McCullochCurve": lambda: skspline.McCullochCurve().fit(BONDS, PRICES).predict(BONDS),
    "SvenssonCurve": lambda: skspline.SvenssonCurve().fit(BONDS, PRICES).predict(BONDS),
    "bonds.Convention": lambda: bonds.cash_flows(BONDS, bonds.Convention(calendar="US")),
    "bonds.analyze": lambda: bonds.analyze(BONDS, PRICES),
    "bonds.cash_flows": lambda: bonds.cash_flows(BONDS, "uk_gilt"),
    "bonds.from_cash_flows": lambda: bonds.from_cash_flows(
        pd.DataFrame({"id": ["a", "a"], "date": DATES[[10, 20]], "amount": [2.0, 102.0]}), DATES[0]
    ).map(str),
    "bonds.key_rate_durations": lambda: bonds.key_rate_durations(BONDS, CURVE),
    "bonds.price_from_yield": lambda: bonds.price_from_yield(BONDS, 0.04),
    "bonds.read_quotes": lambda: bonds.read_quotes(QUOTES, settlement="2024-03-04"),
    "bonds.select_liquid": lambda: bonds.select_liquid(BONDS, PRICES),
    "datasets.load_mexico_gdp": datasets.load_mexico_gdp,
    "datasets.load_veracruz_temperature": datasets.load_veracruz_temperature,
    "datasets.make_bonds": lambda: datasets.make_bonds(random_state=1),
    "metrics.curve_distance": lambda: metrics.curve_distance(CURVE, CURVE),
    "model_selection.compare_curves": lambda: model_selection.compare_curves(
        {"fnz": skspline.FNZCurve()}, BONDS, PRICES
    )["yield"],
    "model_selection.fit_curves": lambda: model_selection.fit_curves(
        skspline.FNZCurve(), BONDS, PRICES
    ).zero_rate([2, 10]),
    "model_selection.forecast_many": lambda: model_selection.forecast_many(None, LONG, 2),
    "model_selection.leave_one_out": lambda: model_selection.leave_one_out(
        skspline.McCullochCurve(), BONDS, PRICES
    ),
    "model_selection.paper_models": model_selection.paper_models,
    "plotting.CriterionDisplay": lambda: drawn(plotting.CriterionDisplay, trend()),
    "plotting.CurveDisplay": lambda: drawn(plotting.CurveDisplay, CURVE),
    "plotting.CurveHistoryDisplay": lambda: drawn(
        plotting.CurveHistoryDisplay, model_selection.fit_curves(CURVE, BONDS, PRICES)
    ),
    "plotting.ForecastDisplay": lambda: drawn(plotting.ForecastDisplay, trend(), 3),
    "plotting.RichCheapDisplay": lambda: drawn(plotting.RichCheapDisplay, CURVE, BONDS, PRICES),
    "plotting.SurfaceDisplay": lambda: drawn(
        plotting.SurfaceDisplay, skspline.WhittakerSurface(1.0).fit(CELLS, Y.array)
    ),
    "plotting.TrendDisplay": lambda: drawn(plotting.TrendDisplay, trend()),
    "sktime.HPSplineTrend": lambda: sktime.HPSplineTrend(100.0).fit_transform(Y),
    "sktime.WhittakerSmoother": lambda: sktime.WhittakerSmoother().fit_transform(Y),
    "statespace.StateSpaceModel": lambda: ss.StateSpaceModel(1, 1, 1, state_cov=1).simulate(
        Y, random_state=0
    ),
    "statespace.arima": lambda: structural(ss.arima([0], 1, [0])),
    "statespace.arma": lambda: structural(ss.constant() + ss.arma([0])),
    "statespace.constant": lambda: structural(ss.constant() + ss.noise()),
    "statespace.cubic_spline": lambda: structural(ss.cubic_spline(DATES)),
    "statespace.cycle": lambda: (ss.local_level() + ss.cycle(8)).fit(Y, "period").params,
    "statespace.local_level": lambda: structural(ss.local_level()),
    "statespace.local_linear_trend": lambda: structural(ss.local_linear_trend()),
    "statespace.maximize_likelihood": lambda: ss.maximize_likelihood(level_of, Y, [0, 0]).params,
    "statespace.noise": lambda: (ss.arima() + ss.noise()).filter(Y),
    "statespace.regression": lambda: structural(ss.local_level() + ss.regression(X)),
    "statespace.seasonal": lambda: structural(ss.local_level() + ss.seasonal(7)),
    "statespace.trigonometric_seasonal": lambda: (
        ss.local_level() + ss.trigonometric_seasonal(7)
    ).smooth(Y),
}
for name in set(metrics.__all__) - {"curve_distance"}:
    ENTRIES[f"metrics.{name}"] = lambda name=name: getattr(metrics, name)(CURVE, BONDS, PRICES)
for name in (each for each in sktime.__all__ if each.endswith("Forecaster")):
    ENTRIES[f"sktime.{name}"] = lambda name=name: getattr(sktime, name)().fit(Y).predict([1, 2])
# What the entries return or raise, and the two that have tests of their own below.
OTHERS = {
    *("FitWarning", "InputWarning", "bonds.LeftOutWarning", "model_selection.CurveHistory"),
    *("statespace.Disturbances", "statespace.FilterResult", "statespace.FitResult"),
    *("statespace.Moments", "statespace.SmootherResult", "statespace.StructuralFit"),
    *("statespace.StructuralModel", "load_curve", "plotting.ComponentsDisplay"),
}


@pytest.fixture(autouse=True)
def libraries_take_turns(monkeypatch):
    """pandas, sktime and matplotlib call `catch_warnings` in their own code, which we can't mend.

    So those calls wait for each other here. Any of ours would be left to race, as threads switch.
    """
    turn = threading.RLock()
    enter, leave = warnings.catch_warnings.__enter__, warnings.catch_warnings.__exit__
    ours = []

    def enter_in_turn(self):
        if sys._getframe(1).f_globals["__name__"].startswith("skspline"):
            ours.append(sys._getframe(1).f_code.co_name)
        turn.acquire()
        return enter(self)

    def leave_in_turn(self, *error):
        leave(self, *error)
        turn.release()

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    monkeypatch.setattr(warnings.catch_warnings, "__enter__", enter_in_turn)
    monkeypatch.setattr(warnings.catch_warnings, "__exit__", leave_in_turn)
    yield
    sys.setswitchinterval(interval)
    assert ours == []


def filters_but_sktimes():
    """sktime sets two filters of FutureWarning outside any `catch_warnings`, and leaves them."""

    def is_sktimes(action, message, category, *_):
        is_of_aliases = message is not None and "is deprecated and will be" in message.pattern
        return category is FutureWarning and (action == "default" or is_of_aliases)

    return [each for each in warnings.filters if not is_sktimes(*each)]


def assert_same_in_threads(entry):
    alone = as_json(entry())  # which also imports all that it needs
    filters = filters_but_sktimes()
    together = threading.Barrier(N_THREADS)

    def run(_):
        together.wait()
        return entry()

    with ThreadPoolExecutor(N_THREADS) as pool:
        results = list(pool.map(run, range(N_THREADS)))
    assert filters_but_sktimes() == filters
    for result in results:
        np.testing.assert_equal(as_json(result), alone)


def test_every_public_entry_is_here():
    names = (
        f"{module}.{name}".removeprefix("skspline.")
        for (module, name), named in public_names().items()
        if callable(named)
    )
    assert set(names) == ENTRIES.keys() | OTHERS


@pytest.mark.parametrize("name", sorted(ENTRIES))
def test_an_entry_in_threads(name):
    assert_same_in_threads(ENTRIES[name])


def test_saving_and_loading_in_threads(tmp_path):
    assert_same_in_threads(lambda: saved_and_loaded(tmp_path))


def test_components_are_drawn_in_threads():
    from matplotlib.figure import Figure

    def draw():
        axes = Figure().subplots(2)
        plotting.ComponentsDisplay.from_estimator(skspline.StructuralRegressor().fit(Y), ax=axes)
        return [line.get_ydata() for ax in axes for line in ax.lines]

    assert_same_in_threads(draw)
