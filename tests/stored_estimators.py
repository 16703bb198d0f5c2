"""What a user might have stored: every public class, with every option that changes its state.

At each release, add its folder, and never change an old one:

    python tests/stored_estimators.py [name of the folder, by default the version]

Old folders are read through `CASES`, so a case keeps its name and the data it is asked about.
"""

import gzip
import json
import pickle
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import stored_answers as answers
import stored_inputs as inputs
import stored_structural
import stored_surfaces
from extras import optional
from public_api import public_names, public_objects
from stored_inputs import ASKED_ROWS, COVARIATES, N_FITTED, PRICES, SERIES, STEPS, VALUES

import skspline
from skspline import (
    CubicSplineForecaster,
    FNZCurve,
    HPSplineTrend,
    McCullochCurve,
    MLESCurve,
    SvenssonCurve,
    WhittakerRegressor,
    WhittakerSmoother,
    metrics,
    plotting,
    sktime,
    statespace,
)
from skspline.bonds import Convention, LeftOutWarning
from skspline.model_selection import fit_curves

Figure = optional("matplotlib.figure").Figure

FOLDER = Path(__file__).parent / "stored"
# sktime keeps a panel forecaster's layout itself, and 1.0 and 1.3 can't read each other's. These
# were written under 1.3, and the rest of their folders under 1.0.
NEEDS_SKTIME = {
    f"{folder}/sktime.{kind}Forecaster-panel.pickle.gz": "1.3"
    for folder in ("0.1.0-options", "0.2.0")
    for kind in ("CubicSpline", "Whittaker")
}
CORPORATE = Convention(
    frequency=4,
    day_count="30/360",
    end_of_month=True,
    ex_dividend_days=3,
    calendar="GB-ENG",
    bill_basis=360.0,
    accrues_from_issue=False,
)


class Case(NamedTuple):
    make: Callable
    ask: Callable


def curve(model, X=None, prices=PRICES):
    X = inputs.bonds() if X is None else X
    return Case(lambda: model.fit(X, prices), partial(answers.of_curve, X=X))


def _reloaded_curve():
    fitted = FNZCurve(n_knots=6, penalty_shape=inputs.rising_shape).fit(inputs.bonds(), PRICES)
    return FNZCurve.from_json(fitted.to_json())


def _history():
    """Two sound days, one with too few bonds, and one without a price."""
    days = [inputs.bonds(day) for day in ("2024-01-16", "2024-01-17", "2024-01-18", "2024-01-19")]
    few = np.where(STEPS % 8 == 7, PRICES, np.nan)
    prices = np.r_[PRICES, PRICES + 0.1, few, np.full(len(PRICES), np.nan)]
    with warnings.catch_warnings(action="ignore"):
        history = fit_curves(McCullochCurve(n_knots=4), pd.concat(days), prices)
    assert len(history.failures) == len(history.warnings) == 1
    return history


def _scorers():
    return {
        "curve": McCullochCurve(n_knots=4).fit(inputs.bonds(), PRICES),
        "scoring": [getattr(metrics, name) for name in metrics.__all__ if name.startswith("neg_")],
    }


def _references():
    objects = public_objects()
    return {path: each for path, each in public_names().items() if each in objects}


def curve_cases():
    fnz = partial(FNZCurve, n_knots=6)
    for target in ("zero", "forward", "discount"):
        yield f"FNZCurve-{target}", curve(fnz(target=target))
    for shape in ("logistic", "log", "constant", "waggoner", "difference"):
        yield f"FNZCurve-{shape}", curve(fnz(100.0, penalty_shape=shape))
    yield "FNZCurve-function", curve(fnz(penalty_shape=inputs.rising_shape))
    yield "FNZCurve-gcv", curve(fnz("gcv", weighting="yield"))
    yield "FNZCurve-reml", curve(fnz("reml", weighting="equal", quote="dirty"))
    yield "FNZCurve-given-knots", curve(FNZCurve(n_knots=np.array([1.0, 3.0, 10.0])))
    yield "FNZCurve-from-json", curve(fnz())._replace(make=_reloaded_curve)
    for basis in ("exponential", "fourier", "polynomial"):
        yield f"MLESCurve-{basis}", curve(MLESCurve(basis=basis, n_basis=5))
    yield "MLESCurve-benchmarks", curve(MLESCurve(n_basis=6, alpha=0.05, benchmark_weight=np.inf))
    yield "McCullochCurve-gilts", curve(McCullochCurve(n_knots=[2, 10], convention="uk_gilt"))
    yield "SvenssonCurve", curve(SvenssonCurve())
    yield "SvenssonCurve-bounds", curve(SvenssonCurve(bounds="plausible", convention="italy"))
    yield "FNZCurve-coupon-effect", curve(fnz(coupon_effect=True))
    yield "FNZCurve-par", curve(fnz(quote="par"), inputs.TENORS, inputs.RATES)
    diebold_li = SvenssonCurve(n_humps=1, tau=1.37, quote="zero", compounding=1)
    yield "SvenssonCurve-zero", curve(diebold_li, inputs.TENORS, inputs.RATES)
    published = partial(SvenssonCurve.from_parameters, [0.04, -0.02, 0.01, 0.01], [1.5, 9.0])
    yield "SvenssonCurve-published", Case(published, partial(answers.of_curve, X=inputs.bonds()))
    for kind in (
        fnz,
        McCullochCurve,
        partial(MLESCurve, n_basis=5),
        partial(SvenssonCurve, n_humps=1),
    ):
        name = type(kind()).__name__
        yield f"{name}-robust", curve(kind(robust=True), prices=inputs.PRICES_WITH_OUTLIER)
        yield f"{name}-convention", curve(kind(convention=CORPORATE))
        yield f"{name}-numeric", curve(kind(), inputs.UNDATED_BONDS)
    yield "Convention", Case(lambda: CORPORATE, answers.of_convention)
    yield "CurveHistory", Case(_history, answers.of_history)
    yield "scorers", Case(_scorers, answers.of_scorers)
    yield "references", Case(_references, answers.of_references)
    yield "LeftOutWarning", Case(lambda: LeftOutWarning("Left out 2 rows."), answers.of_warning)


def smoother(X=inputs.SPECTRA, **options):
    return Case(lambda: WhittakerSmoother(**options).fit(X), partial(answers.of_smoother, X=X))


def smoother_cases():
    columns = pd.DataFrame({"north": SERIES, "south": inputs.WITH_HOLES})
    yield "rows", smoother(axis=1)
    yield "named-columns", smoother(columns, lam="gcv", axis=0)
    yield "dates", smoother(positions=inputs.TIME_AXES["zone-days"], axis=1)
    yield "uneven", smoother(lam=5.0, positions=inputs.UNEVEN, axis=1)
    yield "robust", smoother(lam=5.0, robust=True, axis=1)
    yield "asymmetry", smoother(lam=100.0, asymmetry=0.05, axis=1)
    yield "baseline", smoother(lam=1e3, baseline="arpls", component="cycle", axis=1)
    yield "one-sided", smoother(columns[["north"]], lam=10.0, one_sided=True, axis=0)
    yield "drift", smoother(order=1, smoothness=0.6, drift=True, axis=1, n_jobs=1)
    per_series = smoother(per_series=True, axis=1)
    yield "per-series", per_series._replace(ask=_of_per_series)


def _of_per_series(model):
    return answers.attributes(model) | {answers.REFITTED: model.transform(inputs.SPECTRA)}


def regressor(model, y=SERIES, times=None, weights=None):
    """Fitted on the first values of y, at `times` or else at those of its index."""
    X = pd.DataFrame({"time": y.index if times is None else times})
    return Case(
        lambda: model.fit(X[:N_FITTED], np.asarray(y)[:N_FITTED], weights),
        partial(answers.of_regressor, X=X.iloc[ASKED_ROWS]),
    )


def on_series(model, y=SERIES):
    asked = pd.DataFrame({0: y.index[ASKED_ROWS]})
    return Case(lambda: model.fit(y[:N_FITTED]), partial(answers.of_regressor, X=asked))


def with_covariates(model, y=SERIES):
    X = COVARIATES.reset_index(drop=True)
    X.insert(1, "quarter", y.index)
    values = (y + COVARIATES @ [0.5, 2.0]).to_numpy()
    future = COVARIATES[N_FITTED : N_FITTED + 3]
    return Case(
        lambda: model.set_params(time_column="quarter").fit(X[:N_FITTED], values[:N_FITTED]),
        partial(answers.of_regressor, X=X.iloc[ASKED_ROWS], future=future),
    )


def whittaker_cases():
    model = WhittakerRegressor
    tied = np.r_[3, 0, 1, 1, 2, 3, STEPS[6:]]
    yield "order-0", on_series(model(2.0, order=0, drift=True))
    yield "order-1", on_series(model("gcv", order=1))
    yield "order-3", on_series(model(order=3))
    yield "order-auto", on_series(model(order="auto"))
    yield "drift", on_series(model(order=1, smoothness=0.6, drift=True))
    yield "robust", on_series(model(5.0, robust=True), inputs.WITH_OUTLIER)
    yield "robust-reml", on_series(model(robust=True), inputs.WITH_OUTLIER)
    yield "noise-ar", on_series(model(noise_ar=2))
    yield (
        "noise-ar-holes",
        on_series(model(30.0, noise_ar=1, order=1, drift=True), inputs.WITH_HOLES),
    )
    yield "covariates", with_covariates(model("aic"))
    yield "covariates-drift", with_covariates(model(3.0, order=1, drift=True))
    yield "weights", regressor(model("loocv"), weights=inputs.WEIGHTS)
    yield "holes", on_series(model("bic"), inputs.WITH_HOLES)
    yield "ties", regressor(model(), times=tied, weights=inputs.WEIGHTS)
    yield "uneven", regressor(model(), times=inputs.UNEVEN)
    yield "lam-0", on_series(model(0.0))
    yield "lam-inf", on_series(model(np.inf))
    yield "shape", on_series(model(2.0, shape=["increasing", "concave"]), inputs.WITH_HOLES)
    exposed = partial(regressor, y=SERIES / 100, weights=500 * inputs.WEIGHTS)
    yield "poisson", exposed(model(family="poisson"))
    yield "binomial-shape", exposed(model(10.0, family="binomial", shape="increasing"))


def hp_cases():
    yield "auto", on_series(HPSplineTrend())
    yield "min-norm", on_series(HPSplineTrend(10.0, boundary="min_norm"))
    yield "boost", on_series(HPSplineTrend(boost=3))
    yield "boost-bic", on_series(HPSplineTrend(boost="bic", boundary="min_norm"))
    yield "bic", on_series(HPSplineTrend("bic"), inputs.WITH_HOLES)
    yield "noise-ar", on_series(HPSplineTrend(noise_ar=1))
    yield "ddr", on_series(HPSplineTrend("ddr"))
    yield "smoothness", regressor(HPSplineTrend(smoothness=0.7), times=inputs.TIME_AXES["integers"])
    yield "uneven", regressor(HPSplineTrend(5.0), times=inputs.UNEVEN, weights=inputs.WEIGHTS)
    yield "covariates", with_covariates(HPSplineTrend(boost=2))


def spline_cases():
    model = CubicSplineForecaster
    seasonal = partial(model, seasonal_period=4)
    yield "mle", on_series(model())
    yield "gcv", on_series(model("gcv"), inputs.WITH_HOLES)
    yield "lam-inf", on_series(model(np.inf))
    yield "damping", on_series(model(damping=0.8))
    yield "drift", on_series(model(damping=0.8, drift=True))
    yield "damping-auto", on_series(model(damping="auto"))
    yield "average", on_series(model(average=True))
    yield "damping-average", on_series(model(damping="auto", average=True))
    yield "fixed-season", on_series(seasonal(), inputs.SEASONAL)
    yield "stochastic-season", on_series(seasonal(seasonal="stochastic"), inputs.SEASONAL)
    damped = seasonal(seasonal="stochastic", damping=0.9, average=True)
    yield "stochastic-season-average", on_series(damped, inputs.SEASONAL)
    yield "box-cox-auto", on_series(model(box_cox="auto"), inputs.WITH_HOLES)
    yield "bias-adjust", on_series(model(box_cox=0, bias_adjust=True))
    yield "prior-scale", on_series(model(prior_scale=100.0))
    yield "uneven", regressor(model(), times=inputs.UNEVEN, weights=inputs.WEIGHTS)
    yield "covariates", with_covariates(seasonal(box_cox=0.5), inputs.SEASONAL)


def auto_cases():
    model = skspline.AutoSplineForecaster
    yield "AutoSplineForecaster", on_series(model(), inputs.SEASONAL)
    yield (
        "AutoSplineForecaster-covariates",
        with_covariates(model(4, box_cox=None), inputs.SEASONAL),
    )
    updated = forecaster(sktime.AutoSplineForecaster(), updates=[(17, 18), (18, 20)])
    yield "sktime.AutoSplineForecaster", updated


def structural_cases():
    model = stored_structural.every_builder()
    yield "StructuralFit", Case(stored_structural.fit, stored_structural.of_fit)
    yield "ComponentsDisplay", Case(stored_structural.display, lambda display: display.data)
    estimator = skspline.StructuralRegressor(model, fixed=list(model.params))
    yield "StructuralRegressor", with_covariates(estimator)
    updated = forecaster(sktime.StructuralForecaster(), updates=[(17, 18), (18, 20)])
    yield "sktime.StructuralForecaster", updated


def surface_cases():
    yield "WhittakerSurface", Case(stored_surfaces.gaussian, stored_surfaces.of_surface)
    yield "WhittakerSurface-counts", Case(stored_surfaces.counts, stored_surfaces.of_surface)
    yield "SurfaceDisplay", Case(stored_surfaces.display, lambda display: display.data)


def time_cases():
    axes = inputs.TIME_AXES
    for name, times in axes.items():
        yield name, regressor(WhittakerRegressor(10.0), times=times)
    pinned = {
        "number": (2.5, "integers"),
        "text": ("MS", "mid-months"),
        "offset": (pd.offsets.BusinessDay(), "weeks"),
        "timedelta": (pd.Timedelta(minutes=30), "zone-hours"),
    }
    for name, (step, axis) in pinned.items():
        yield f"step-{name}", regressor(WhittakerRegressor(10.0, step=step), times=axes[axis])


def unfitted(model, ask, *data):
    return Case(lambda: model, lambda stored: answers.of_unfitted(stored, ask, *data))


def unfitted_cases():
    for model in (FNZCurve(convention=CORPORATE), McCullochCurve(), MLESCurve(), SvenssonCurve()):
        case = unfitted(model, lambda fitted: fitted.zero_rate([1, 10]), inputs.bonds(), PRICES)
        yield type(model).__name__, case
    daily = SERIES.set_axis(inputs.TIME_AXES["days"])
    for kind in (WhittakerRegressor, HPSplineTrend, CubicSplineForecaster):
        model = kind(7.0, step=pd.offsets.Day())
        yield kind.__name__, unfitted(model, lambda fitted: fitted.forecast(2), daily)
    model = WhittakerSmoother(positions=daily.index, axis=1)
    yield "WhittakerSmoother", unfitted(model, lambda fitted: fitted.lam_, inputs.SPECTRA)
    for kind in (sktime.WhittakerForecaster, sktime.CubicSplineForecaster):
        yield (
            f"sktime.{kind.__name__}",
            unfitted(kind(7.0), lambda fitted: fitted.predict(1), SERIES),
        )
    for kind in (sktime.WhittakerSmoother, sktime.HPSplineTrend):
        yield f"sktime.{kind.__name__}", unfitted(kind(), lambda fitted: fitted.lam_, SERIES)


def _rows(data, start, stop):
    """By position in time, of a series or of each one in a panel."""
    times = data.index.get_level_values(-1)
    return (
        data[times.isin(times.unique()[start:stop])] if data.index.nlevels > 1 else data[start:stop]
    )


def forecaster(model, y=SERIES, X=None, updates=(), fh=None):
    """Fitted on the first values of y; `updates` has the rows, from and to, of each later call."""
    n_fitted = N_FITTED - 3 if updates else N_FITTED

    def make():
        model.fit(_rows(y, 0, n_fitted), None if X is None else X[:n_fitted], fh)
        for start, stop in updates:
            values = _rows(y, start, stop) + (0.5 if start < n_fitted else 0.0)  # revised
            model.update(values, None if X is None else X[:stop], update_params=False)
        return model

    y_next = _rows(y, N_FITTED, N_FITTED + 2)
    return Case(make, partial(answers.of_forecaster, y_next=y_next, X=X))


def transformer(model, series=SERIES, update=None):
    def make():
        if update is None:
            return model.fit(_rows(series, 0, N_FITTED))
        return model.fit(_rows(series, 0, N_FITTED - 3)).update(_rows(series, *update) + 0.5)

    asked = _rows(series, N_FITTED - 3, None)
    X_next = _rows(series, N_FITTED, N_FITTED + 2)
    return Case(make, partial(answers.of_transformer, series=asked, X_next=X_next))


# 0.1.0 forecast wrongly from these after an update, so the tests hold them to a fresh fit.
MISFORECAST = {
    "sktime.WhittakerForecaster-drift-updated": ({"lam": 1600.0, "drift": True}, SERIES),
    "sktime.WhittakerForecaster-robust-updated": (
        {"lam": 1600.0, "robust": True},
        inputs.LEVEL_THEN_SPIKE[: N_FITTED + 1],
    ),
}


def _updated_whittaker(options, y):
    model = sktime.WhittakerForecaster(**options).fit(y[:N_FITTED])
    return model.update(y[N_FITTED:], update_params=False)


def sktime_cases():
    ahead = [(17, 18), (18, 20)]
    revised = [(17, 19), (15, 20)]
    zoned = SERIES.set_axis(inputs.TIME_AXES["zone-hours"])
    whittaker = sktime.WhittakerForecaster
    spline = sktime.CubicSplineForecaster
    for kind in (whittaker, spline):
        name = kind.__name__
        yield name, forecaster(kind())
        yield f"{name}-ahead", forecaster(kind(), updates=ahead)
        yield f"{name}-revised", forecaster(kind(), updates=revised)
        yield f"{name}-X", forecaster(kind(), X=COVARIATES, updates=ahead)
        yield f"{name}-zone", forecaster(kind(), zoned, updates=ahead)
        yield f"{name}-panel", forecaster(kind(5.0), inputs.PANEL)
    yield "WhittakerForecaster-horizon", forecaster(whittaker(), fh=[1, 2])
    yield "WhittakerForecaster-holes", forecaster(whittaker(), inputs.WITH_HOLES, updates=ahead)
    yield "WhittakerForecaster-noise-ar", forecaster(whittaker(30.0, noise_ar=1), updates=ahead)
    never_updated = {
        "drift": forecaster(whittaker(order=1, drift=True)),
        "robust": forecaster(whittaker(5.0, robust=True), inputs.WITH_OUTLIER),
    }
    for name, case in never_updated.items():
        yield f"WhittakerForecaster-{name}", case._replace(ask=answers.of_forecaster)
    options = {
        "average": {"damping": 0.9, "average": True, "box_cox": 0, "bias_adjust": True},
        "fixed-season": {"seasonal_period": 4},
        "stochastic-season": {"lam": 5.0, "seasonal_period": 4, "seasonal": "stochastic"},
        "prior-scale": {"prior_scale": 100.0},
    }
    for name, each in options.items():
        model = spline(**each)
        yield f"CubicSplineForecaster-{name}", forecaster(model, inputs.SEASONAL, updates=ahead)

    for kind in (sktime.WhittakerSmoother, sktime.HPSplineTrend):
        name = kind.__name__
        yield name, transformer(kind())
        yield f"{name}-ahead", transformer(kind(component="cycle"), update=(17, 20))
        yield f"{name}-revised", transformer(kind(component="trend"), update=(15, 20))
        yield f"{name}-zone", transformer(kind(5.0), zoned)
        yield f"{name}-panel", transformer(kind(5.0), inputs.PANEL)
        yield f"{name}-one-sided", transformer(kind(5.0, one_sided=True), update=(17, 20))
    yield "HPSplineTrend-boost", transformer(sktime.HPSplineTrend(boost="bic", boundary="min_norm"))


def _two_series_model():
    return statespace.StateSpaceModel(
        design=[[1.0, 0.0], [0.5, 1.0]],
        obs_cov=[[1.0, 0.3], [0.3, 2.0]],
        transition=[[1.0, 0.1], [0.0, 0.7]],
        selection=[[1.0], [0.5]],
        state_cov=0.4,
        initial_mean=[1.0, -1.0],
        initial_cov=[[0.0, 0.0], [0.0, 2.0]],
        diffuse_cov=[[1.0, 0.3], [0.3, 0.09]],
    )


def _varying_model():
    varying = (1 + STEPS / 10)[:, None, None]
    return statespace.StateSpaceModel(varying, varying, 1 / varying, state_cov=0.3 * varying)


def _own_likelihood_fit():
    def build(params):
        return statespace.StateSpaceModel(1.0, np.exp(params[0]), 1.0, state_cov=0.5)

    return statespace.maximize_likelihood(build, VALUES, start=[0.0])


def state_space_cases():
    level = statespace.local_level(0.5, 0.2)
    trend = statespace.local_linear_trend(0.1, 0.01, 0.3)
    regression = statespace.regression(COVARIATES.to_numpy())
    arma = statespace.arma([0.5, -0.2], [0.3], 2.0)
    models = {
        "local_linear_trend": trend,
        "seasonal": statespace.seasonal(4, 0.2),
        "arma": arma,
        "arima": statespace.arima([0.4], 1, [-0.3], 0.7),
        "regression": regression + statespace.noise(0.4),
        "cubic_spline": statespace.cubic_spline(inputs.UNEVEN, 0.1, 0.2),
        "sum": trend + statespace.seasonal(3) + regression + arma + statespace.noise(0.1),
        "time-varying": _varying_model(),
        "plain-sum": _varying_model() + arma,
    }
    for name, model in models.items():
        yield name, Case(lambda model=model: model, answers.of_state_space)
    yield "local_level", Case(lambda: level, answers.of_refit)
    pair = np.column_stack([VALUES, inputs.WITH_HOLES])
    yield "two-series", Case(_two_series_model, partial(answers.of_state_space, y=pair))
    yield "FitResult", Case(lambda: (level + statespace.arma([0.3])).fit(VALUES), answers.of_fit)
    yield "FitResult-own", Case(_own_likelihood_fit, answers.of_fit)
    y = [1.0, 3.0, np.nan, 4.0, 6.0]
    results = {
        "FilterResult": lambda: trend.filter(y),
        "SmootherResult": lambda: trend.smooth(y),
        "Moments": lambda: trend.forecast(y, 2),
        "Disturbances": lambda: trend.simulate_disturbances(y, 2, random_state=0),
    }
    for name, make in results.items():
        yield name, Case(make, answers.of_result)


def _display(kind, make_source, *args):
    """Made from the numbers of a drawn display, as matplotlib's pickles suit only one version."""
    drawn = kind.from_estimator(make_source(), *args, ax=Figure().subplots())
    display = kind(drawn.data.iloc[:: len(drawn.data) // 12 + 1])
    for name in vars(drawn).keys() & {"coverage", "lam", "bonds"}:
        setattr(display, name, getattr(drawn, name))
    return display


def display_cases():
    trend = on_series(WhittakerRegressor()).make
    zoned = regressor(WhittakerRegressor(), times=inputs.TIME_AXES["zone-days"]).make
    yields = curve(McCullochCurve()).make
    sources = {
        plotting.TrendDisplay: (zoned,),
        plotting.ForecastDisplay: (trend, 4),
        plotting.CriterionDisplay: (trend,),
        plotting.CurveDisplay: (yields, inputs.bonds()[::5], PRICES[::5]),
        plotting.RichCheapDisplay: (yields, inputs.bonds(), PRICES),
        plotting.CurveHistoryDisplay: (_history,),
    }
    for kind, source in sources.items():
        yield kind.__name__, Case(partial(_display, kind, *source), answers.of_display)


def _catalogue():
    groups = {
        "": [*curve_cases(), *display_cases(), *auto_cases(), *structural_cases()],
        "WhittakerSmoother-": smoother_cases(),
        "WhittakerRegressor-": whittaker_cases(),
        "HPSplineTrend-": hp_cases(),
        "CubicSplineForecaster-": spline_cases(),
        "time-": time_cases(),
        "unfitted-": unfitted_cases(),
        "sktime.": sktime_cases(),
        "statespace.": state_space_cases(),
    }
    groups[""] += surface_cases()
    cases = {prefix + name: case for prefix, group in groups.items() for name, case in group}
    for name, (options, y) in MISFORECAST.items():
        cases[name] = Case(partial(_updated_whittaker, options, y), answers.of_settings)
    return cases


CASES = _catalogue()


def write(folder):
    """A pickle of each case, a JSON file of each curve too, and the answers that they give."""
    folder.mkdir(parents=True)
    lines = []
    for name, case in CASES.items():
        stored = case.make()
        (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
        if hasattr(stored, "save") and hasattr(stored, "max_maturity_"):
            stored.save(folder / f"{name}.json")
        lines.append(f'"{name}": {json.dumps(answers.as_json(case.ask(stored)))}')
    packages = ("numpy", "pandas", "scikit-learn", "scipy", "sktime")
    versions = json.dumps({package: version(package) for package in packages})
    a_line_each = ",\n".join(lines)
    text = f'{{"versions": {versions},\n"answers": {{\n{a_line_each}\n}}}}\n'
    (folder / "expected.json").write_text(text)


def stored_files(pattern="*", release="*"):
    paths = FOLDER.glob(f"{release}/{pattern}")
    return sorted(path for path in paths if path.name != "expected.json")


def label(path):
    return f"{path.parent.name}/{path.name}"


def read(path):
    if path.suffix == ".json":
        return skspline.load_curve(path)
    return pickle.loads(gzip.decompress(path.read_bytes()))


@cache
def _stored_answers(folder):
    return json.loads((folder / "expected.json").read_text())["answers"]


# Answers that a stored object works out anew, by a method that has since been corrected.
# test_stored.py holds them to a fresh fit instead.
CORRECTED = {
    "0.1.0-options/WhittakerSmoother-robust.pickle.gz": ["transform"],
    "0.1.0-options/statespace.sum.pickle.gz": ["state_cov"],  # stored with a rounding error of 2e-8
    "0.2.0/statespace.sum.pickle.gz": ["state_cov"],  # and of 6e-8
}


def assert_answers_as_stored(stored, path):
    if label(path) in NEEDS_SKTIME:
        pytest.importorskip("sktime", minversion=NEEDS_SKTIME[label(path)])
    name = path.name.removesuffix(".json").removesuffix(".pickle.gz")
    ask = answers.in_brief if path.parent.name == "0.1.0" else CASES[name].ask
    found, expected = answers.as_json(ask(stored)), _stored_answers(path.parent)[name]
    corrected = {key: found[key] for key in CORRECTED.get(label(path), ())}
    answers.assert_same(found, expected | corrected if corrected else expected)


if __name__ == "__main__":
    write(FOLDER / (sys.argv[1] if len(sys.argv) > 1 else skspline.__version__))
