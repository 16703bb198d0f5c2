"""The calls whose answers are stored for each release, by name. Add calls, but change none.

They use public names only, and look them up late, since an older release lacks some. A name that
starts with "~" leaves something to an optimiser, and is held more loosely.
"""

from functools import partial
from importlib import import_module

import numpy as np
import pandas as pd
from released_inputs import (
    DESIGNS,
    LOOKALIKES,
    SERIES,
    TABLES,
    N,
    crossed,
    cube,
    dates,
    gappy,
    holed,
    periods,
    polars,
    series,
    uneven,
    walk,
    walks,
    whole,
    years,
)

import skspline as sk

CALLS = {}


def add(name, function, *args, **options):
    assert name not in CALLS, name
    CALLS[name] = partial(function, *args, **options)


def add_inputs(entry, function, inputs, names=None):
    for name in names or inputs:
        add(f"{entry}: {name}", lambda make: function(make()), inputs[name])


def add_options(entry, function, *each):
    """Each is a dict of options. Text for `lam`, a robust fit and the like need a search."""
    for options in each:
        words = ", ".join(f"{k}={v if np.isscalar(v) else '...'}" for k, v in options.items())
        is_exact = isinstance(options.get("lam"), int) and options.keys().isdisjoint(SEARCHED)
        add(f"{'' if is_exact else '~'}{entry}: {words or 'defaults'}", function, **options)


SEARCHED = {"robust", "asymmetry", "baseline", "shape", "noise_ar", "family", "damping"}


def part(name):
    return import_module(f"skspline.{name}")


# The functions and the transformer


def smooth(y, **options):
    return sk.whittaker_smooth(y, 10, **options)


def trend(y):
    return sk.hp_filter(y)[1]


def transform(X):
    return sk.WhittakerSmoother(10).fit(X).transform(X)


ARRAYS = {
    "list": lambda: walk().tolist(),
    "gaps": gappy,
    "integers": lambda: whole(0, 100),
    "masked": lambda: np.ma.masked_invalid(gappy()),
    "nullable": lambda: pd.Series(gappy()).astype("Float64"),
    "one column": lambda: walks(N, 1),
    "rows": lambda: walks(N, 3).T,
    "polars series": lambda: polars(TABLES["plain"]())["a"],
    "polars numbers": lambda: polars(TABLES["plain"]()),
    "polars dates": lambda: polars(TABLES["date column"]()),
    "polars panel": lambda: polars(TABLES["panel, shuffled"]()),
    "polars year and month": lambda: polars(TABLES["year and month"]()),
    "xarray series": lambda: cube(dates())[:, 0, 0],
    "xarray cube": lambda: cube(holed(series(dates())).index),
    "xarray by year": lambda: cube(years(), "year")[:, 0, 0],
    "xarray dataset": lambda: cube(dates()).to_dataset(),
}
FEW_SERIES = [
    "plain",
    "month ends with holes",
    "days shuffled",
    "quarters with holes",
    "iso text",
    "named years",
    "row labels with holes",
    "(year, month)",
]
FEW_TABLES = [
    "plain",
    "dated",
    "date column",
    "year column",
    "year and month",
    "t and x",
    "time in seconds",
    "panel",
    "panel with both as index",
    "years across",
    "days by years",
    "spectra by (plot, year)",
    "wavelengths by scans",
]

add_inputs("hp series", trend, SERIES)
add_inputs("hp table", trend, TABLES)
add_inputs("hp lookalike", lambda y: sk.hp_filter(y, 100)[1], LOOKALIKES)
add_inputs("hp array", trend, ARRAYS)
add_inputs("smooth series", smooth, SERIES, [*FEW_SERIES, "unnamed years", "wavelengths", "names"])
add_inputs("smooth table", smooth, TABLES, FEW_TABLES)
add_inputs("smooth down", partial(smooth, axis=0), TABLES)
add_inputs("smooth across", partial(smooth, axis=1), TABLES, FEW_TABLES[-4:] + ["dated"])
add_inputs("smooth array", smooth, ARRAYS)
add_inputs("transform", transform, TABLES, FEW_TABLES)
add_inputs("transform array", transform, ARRAYS, ["rows", "polars dates", "polars panel"])
add_inputs(
    "smooth at its index",
    lambda y: smooth(y, positions=y.index),
    SERIES,
    ["month ends with holes", "days with ties", "wavelengths", "row labels shuffled"],
)
add_inputs(
    "smooth with weights",
    lambda y: smooth(y, weights=(y / 50)[::-1]),
    SERIES,
    ["plain", "months", "(store, date)"],
)
add("~smooth array: float32", lambda: smooth(walk().astype("float32")))
add("smooth image", lambda: smooth(walks(8, 6), axis=(0, 1)))
add("smooth by days", lambda: smooth(SERIES["business days with holes"](), step="D"))
add_options(
    "smooth",
    lambda **options: sk.whittaker_smooth(gappy(), **options),
    {},
    *({"lam": lam} for lam in ("gcv", "aic", "bic", "vcurve")),
    {"smoothness": 0.8},
    {"lam": 10, "order": 1, "drift": True},
    {"lam": 10, "order": 3},
    {"lam": 10, "weights": uneven() / 20},
    {"lam": 10, "positions": uneven()},
    {"lam": 10, "one_sided": True},
    {"lam": 10, "robust": True},
    {"lam": 10, "asymmetry": 0.05},
    {"lam": 10, "baseline": "arpls"},
    {"lam": 10, "shape": "increasing"},
    {"lam": 10, "component": "cycle"},
)
add("~smooth: per series", lambda: sk.whittaker_smooth(walks(N, 3).T, per_series=True))
add_options(
    "hp",
    lambda **options: sk.hp_filter(series(periods("Q")), **options),
    {"lam": 100},
    {"lam": 1600, "one_sided": True},
    {"lam": 1600, "boost": 3},
)
add("conversions", lambda: [sk.period_to_lam(32), sk.lam_to_period(1600), sk.frequency_to_lam("M")])


# The regressors


def fit_and_predict(X, **options):
    y = pd.Series(walk(), X.index) if isinstance(X, pd.DataFrame) else walk()
    return sk.WhittakerRegressor(10, **options).fit(X, y).predict(X)


def forecast(y):
    return sk.WhittakerRegressor(10).fit(y).forecast(2)


def curve_along(X):
    return sk.WhittakerRegressor(10).fit(X, np.sin(X.iloc[:, 0] / 3)).predict(X)


def regress(name, **options):
    X = pd.DataFrame({"date": dates()})
    model = getattr(sk, name)(**options).fit(X, gappy())
    return {"predict": model.predict(X, return_std=True), "forecast": model.forecast(3)}


def labels_of_auto(y):
    """Its new fits may improve, so the numbers are not held."""
    return sk.AutoSplineForecaster().fit(y).forecast(3).notna()


def surface(**options):
    cells = crossed(age=range(60, 68), year=years(6))
    return sk.WhittakerSurface(**options).fit(cells[["age", "year"]], cells["y"]).to_frame()


ONE_SERIES = [name for name in SERIES if not name.endswith(("date)", "store)", "year)", "firm)"))]
add_inputs("forecast", forecast, SERIES, [*ONE_SERIES, "(one store, date)"])
add_inputs("forecast table", forecast, TABLES, ["year and month", "coded dates", "replicates"])
add_inputs("predict a curve", curve_along, DESIGNS, ["dated covariate", "rows from 1900"])
add_inputs("predict", fit_and_predict, DESIGNS)
add_inputs(
    "predict by column 0",
    partial(fit_and_predict, time_column=0),
    DESIGNS,
    ["date column", "dated covariate", "dated counter", "rows from 1900"],
)
add_inputs("auto", labels_of_auto, SERIES, ["plain", "month ends with holes", "coded months"])
add_options(
    "WhittakerRegressor",
    partial(regress, "WhittakerRegressor"),
    {},
    {"lam": 10, "order": 1, "drift": True},
    {"lam": 100, "noise_ar": 1},
    {"lam": 10, "robust": True},
    {"lam": 10, "time_column": "date"},
)
add_options("HPSplineTrend", partial(regress, "HPSplineTrend"), {}, {"smoothness": 0.9})
add_options(
    "CubicSplineForecaster",
    partial(regress, "CubicSplineForecaster"),
    {},
    {"lam": 10},
    {"lam": 10, "damping": 0.9},
    {"lam": 10, "seasonal_period": 12},
    {"lam": 10, "box_cox": 0},
)
add(
    "~counts",
    lambda: sk.WhittakerRegressor(10, family="poisson").fit(series(years()).round()).forecast(2),
)
add("surface", surface, lam=(3, 10))
add("~surface by its criterion", surface)


# Many series, state space models and sktime


def many(data, **options):
    result = part("model_selection").forecast_many(sk.WhittakerRegressor(10), data, 2, **options)
    return {"forecasts": result[0], "failures": len(result[1])}


def level():
    return part("statespace").local_level(1.0, 2.0)


def sktime_forecast(y, name="WhittakerForecaster"):
    return getattr(part("sktime"), name)(lam=10).fit(y).predict([1, 3])


def sktime_transform(y, name="WhittakerSmoother"):
    return getattr(part("sktime"), name)(lam=10).fit_transform(y)


def structural(build):
    model = build(part("statespace"))
    return [model.loglike(gappy()), model.smooth(gappy()).signal, model.forecast(gappy(), 3).mean]


MANY = [name for name in TABLES if "panel" in name or "store" in name or "across" in name]
add_inputs("many", many, TABLES, [*MANY, "plain", "dated", "date column", "year and month"])
add_inputs(
    "many",
    lambda y: many(y.to_frame()),
    SERIES,
    ["(store, date)", "(date, store)", "(run, step)", "(year, month)", "(year, firm)"],
)
add_inputs(
    "many",
    many,
    LOOKALIKES,
    [name for name in LOOKALIKES if name.startswith(("panel", "a s", "a c", "a row", "a date"))],
)
add_inputs("many", many, ARRAYS, ["polars panel"])
add_inputs(
    "many, told",
    partial(many, id="store", time="date", value="y"),
    TABLES,
    ["panel of numbers", "panel with counts", "panel with both as index", "store and item"],
)
add_inputs("many, told the value", partial(many, value="y"), TABLES, ["panel with counts", "panel"])
add_inputs("state space", lambda y: level().smooth(y).signal, SERIES, FEW_SERIES)
add("trend and season", structural, lambda ss: ss.local_linear_trend(1, 0.1, 2) + ss.seasonal(4, 1))
add("arima", structural, lambda ss: ss.arima([0.5], 1, [0.2], 1.0))
add("level and cycle", structural, lambda ss: ss.local_level(1, 2) + ss.cycle(9, 0.8, 1))
add("~state space fit", lambda: part("statespace").local_level().fit(walk()).loglike)
add("~StructuralRegressor", lambda: regress("StructuralRegressor", model=level()))
SKTIME = ["plain", "months", "quarters with holes", "unnamed years"]
add_inputs("sktime forecast", sktime_forecast, SERIES, SKTIME)
add_inputs("sktime transform", sktime_transform, SERIES, SKTIME)
add_inputs("sktime forecast", sktime_forecast, TABLES, ["panel with both as index"])
add_inputs("sktime transform", sktime_transform, TABLES, ["panel with both as index", "dated"])
add("sktime spline", lambda: sktime_forecast(series(periods()), "CubicSplineForecaster"))
add("sktime hp", lambda: sktime_transform(series(periods()), "HPSplineTrend"))


# Bonds and curves


def market(spelling=None):
    maturity = pd.DatetimeIndex([f"{2025 + i}-{1 + 5 * i % 12:02}-15" for i in range(24)])
    X = pd.DataFrame({"settlement": "2024-01-16", "maturity": maturity})
    X["coupon"] = whole(8, 40, 24) / 8
    ytm = 0.045 - 0.015 * np.exp(-np.arange(24) / 5) + (walk(24) - walk(24).mean()) * 2e-5
    y = part("bonds").price_from_yield(X, ytm)
    return X.assign(maturity=maturity.strftime(spelling)) if spelling else X, y


def curve(name, **options):
    fit = getattr(sk, name)(**options).fit(*market())
    return [fit.zero_rate([2, 10, 20]), fit.par_yield([2, 10]), fit.predict(market()[0])]


def history():
    X, y = market()
    X, y = pd.concat([X, X.assign(settlement="2024-01-17")]), np.r_[y, y]
    return part("model_selection").fit_curves(sk.McCullochCurve(), X, y).zero_rate([2, 10])


def from_yields(quote):
    tenors = pd.DataFrame({"tenor": ["1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]})
    rates = np.array([3.1, 3.3, 3.45, 3.7, 3.85, 4.0, 4.3, 4.35]) / 100
    return sk.FNZCurve(quote=quote).fit(tenors, rates).zero_rate([2, 10])


for model in ("FNZCurve", "MLESCurve", "McCullochCurve", "SvenssonCurve"):
    add(f"~{model}", curve, model)
add("~FNZCurve of forwards", curve, "FNZCurve", lam=1e3, target="forward", weighting="equal")
add("~fit_curves", history)
for kind in ("par", "zero"):
    add(f"~curve of {kind} yields", from_yields, kind)
for country in ("us_treasury", "uk_gilt", "canada", "euro", "japan"):
    add(f"analyze: {country}", lambda name: part("bonds").analyze(*market(), name), country)
for form in ("%Y-%m-%d", "%d-%b-%y", "%m/%d/%Y"):
    add(f"maturities as {form}", lambda form: part("bonds").analyze(*market(form)), form)
