"""The questions put to each kind of stored object, and the answers as JSON holds them.

Questions may be added: an answer that a release did not store is not compared.
"""

import copy
import dataclasses
import importlib
import numbers
import pickle

import numpy as np
import pandas as pd
from extras import optional
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from stored_inputs import GDP, N_FITTED, PRICES, VALUES, bonds

import skspline
from skspline import statespace

Figure = optional("matplotlib.figure").Figure

# Answers under this key come from a new search, which finds its optimum only so closely.
REFITTED = "refitted"
_MATURITIES = [0.1, 1, 5, 25, 40]


def as_json(value):
    """Numbers, text, lists and dicts. Times become text, which is alike in every pandas."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real):
        return float(f"{value:.12g}")
    if isinstance(value, pd.DataFrame):
        return as_json({"index": value.index, "columns": value.columns, "values": value.to_numpy()})
    if isinstance(value, pd.Series):
        return as_json({"index": value.index, "name": value.name, "values": value.tolist()})
    if isinstance(value, BSpline):
        return as_json({"knots": value.t, "coefficients": value.c, "degree": value.k})
    if isinstance(value, dict):
        return {str(key): as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [as_json(each) for each in value]
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return {field.name: as_json(getattr(value, field.name)) for field in fields}
    if isinstance(value, statespace.StateSpaceModel):
        return as_json(value.matrices())
    if hasattr(value, "get_params"):
        return as_json(attributes(value))
    return value.__name__ if callable(value) else str(value)


def assert_same(found, expected, where="answers", rtol=1e-8, atol=1e-11):
    if isinstance(expected, dict):
        for key, each in expected.items():
            assert key in found, f"{where} lacks {key}"
            tolerances = (1e-4, 1e-7) if key == REFITTED else (rtol, atol)
            assert_same(found[key], each, f"{where}.{key}", *tolerances)
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        if all(isinstance(each, float) for each in expected):
            assert_allclose(found, expected, rtol, atol, err_msg=where)
        else:
            for position, pair in enumerate(zip(found, expected)):
                assert_same(*pair, f"{where}[{position}]", rtol, atol)
    elif where.endswith("time_column") and found == "auto":
        assert expected in (0, "auto"), where  # 0.2.0's default of 0 meant what "auto" means
    elif isinstance(expected, float):
        assert_allclose(found, expected, rtol, atol, err_msg=where)
    else:
        assert found == expected, where


def attributes(model):
    """The class, the parameters and every fitted public attribute."""
    found = {"class": type(model).__name__, "params": model.get_params(deep=False)}
    absent = object()
    for name in dir(model):
        is_public = name.endswith("_") and not name.startswith("_")
        if is_public and (value := getattr(model, name, absent)) is not absent:
            found[name] = value
    return found


def of_curve(curve, X):
    return attributes(curve) | {
        "predict": curve.predict(X[::6]),
        "zero_rate": curve.zero_rate(_MATURITIES, return_std=True),
        "forward_rate": curve.forward_rate(_MATURITIES, return_std=True),
        "discount": curve.discount(_MATURITIES),
        "par_yield": curve.par_yield(_MATURITIES),
        "from_json": type(curve).from_json(curve.to_json()).zero_rate(_MATURITIES),
    }


def of_convention(convention):
    eve_of_holidays = np.array(["2024-12-24"], "M8[D]")
    return {
        "fields": convention,
        "business_day": str(convention.add_business_days(eve_of_holidays, 1)[0]),
        "accrued": skspline.bonds.analyze(bonds(), PRICES, convention)["accrued"].tolist(),
        "is_hashable": convention in {dataclasses.replace(convention)},
    }


def of_history(history):
    return {
        "failures": list(history.failures.items()),
        "warnings": list(history.warnings.items()),
        "by_date": history["2024-01-16"],
        "zero_rate": history.zero_rate(_MATURITIES),
        "par_yield": history.par_yield(_MATURITIES),
    }


def of_scorers(stored):
    curve = stored["curve"]
    return {repr(scorer): scorer(curve, bonds(), PRICES) for scorer in stored["scoring"]}


def of_references(references):
    """Whether each is the very object that its public path gives."""
    found = {}
    for (module, name), each in references.items():
        found[f"{module}.{name}"] = each is getattr(importlib.import_module(module), name)
    return found


def of_warning(warning):
    return {"is_public": type(warning) is skspline.bonds.LeftOutWarning, "text": str(warning)}


def of_smoother(smoother, X):
    return attributes(smoother) | {"transform": smoother.transform(X)}


def of_regressor(model, X, future=None):
    """X has times in the past and the future; `future` has the covariates of the next 3 steps."""
    found = attributes(model) | {
        "predict": model.predict(X, return_std=True),
        "predict_cov": model.predict(X[-2:], return_cov=True)[1],
        "predict_interval": model.predict_interval(X, 0.8),
        "trend": model.trend(X, return_std=True),
        "to_steps": model.to_steps(X),
        "forecast": model.forecast(3, future),
    }
    if getattr(model, "order_", 2) >= 2:
        found["slope"] = model.trend(X, derivative=1)
    if hasattr(model, "forecast_sum"):
        # With box_cox its limits are simulated.
        found["forecast_sum"] = model.forecast_sum(3, future)[["mean", "std"]]
    return found


def _own_copy(model):
    """Not by deepcopy, which shares the estimators that sktime keeps in a frame for a panel."""
    return pickle.loads(pickle.dumps(model))


def of_unfitted(model, ask, *data):
    return {"params": model.get_params(), REFITTED: ask(_own_copy(model).fit(*data))}


def _forecasts(forecaster, X):
    return {
        "cutoff": forecaster.cutoff,
        "predict": forecaster.predict([1, 2], X),
        "predict_interval": forecaster.predict_interval([1, 2], X),
        "in_sample": forecaster.predict([-3, 0, 1], X),
    }


def of_forecaster(forecaster, y_next=None, X=None):
    """An sktime forecaster, as it is and after either kind of update with `y_next`."""
    found = attributes(forecaster) | _forecasts(_own_copy(forecaster), X)
    found["predict_var"] = _own_copy(forecaster).predict_var([1, 2], X)
    if y_next is not None:
        X_next = None if X is None else X.loc[y_next.index]
        for key, update_params in [("updated", False), (REFITTED, True)]:
            updated = _own_copy(forecaster).update(y_next, X_next, update_params=update_params)
            found[key] = _forecasts(updated, X)
    return found


def of_settings(forecaster):
    """All that is asked of a forecaster that 0.1.0 forecast wrongly from."""
    return {
        "params": forecaster.get_params(),
        "cutoff": forecaster.cutoff,
        "lam": forecaster.regressor_.lam_,
    }


def of_transformer(transformer, series, X_next):
    """An sktime transformer, as it is and after either kind of update with `X_next`."""
    transformed = transformer.transform(series)
    found = attributes(transformer) | {
        "transform": transformed,
        "inverse_transform": transformer.inverse_transform(transformed),
    }
    for update_params in (False, True):
        updated = _own_copy(transformer).update(X_next, update_params=update_params)
        found[f"update_params={update_params}"] = updated.transform(series)
    return found


def of_state_space(model, y=VALUES):
    smoothed = model.smooth(y)
    found = {
        "class": type(model).__name__,
        "matrices": model.matrices(),
        "loglike": model.loglike(y),
        "filtered_state": model.filter(y).filtered_state[-1],
        "state": smoothed.state[0],
        "state_cov": smoothed.state_cov[0],
        "state_disturbance": smoothed.state_disturbance[3],
        "forecast": model.forecast(y[:-2], 2),
    }
    if isinstance(model, statespace.StructuralModel):
        found["params"] = model.params
        found["rebuilt"] = (model + statespace.noise(0.5)).loglike(y)  # from its components
    return found


def of_fit(result):
    return {"fields": result, "model": of_state_space(result.model)}


def of_refit(model):
    return of_state_space(model) | {REFITTED: model.fit(VALUES[:N_FITTED]).loglike}


def of_result(result):
    fields = result._asdict() if isinstance(result, tuple) else result
    return {"class": type(result).__name__, "fields": fields}


def of_display(display):
    drawn = copy.copy(display).plot(Figure().subplots())
    extras = [name for name in ("coverage", "lam", "bonds") if hasattr(display, name)]
    return {name: getattr(display, name) for name in extras} | {
        "data": display.data,
        "labels": drawn.ax_.get_legend_handles_labels()[1],
    }


def in_brief(model):
    """The one list of numbers that the folder 0.1.0 holds for each object."""
    if hasattr(model, "zero_rate"):
        found = model.zero_rate([1, 5, 40], return_std=True)
    elif hasattr(model, "smooth"):
        found = model.smooth(GDP).state[-1]
    elif hasattr(model, "forecast"):
        found = np.r_[np.ravel(model.forecast(2)), model.trend_[:2], model.edf_]
    elif hasattr(model, "predict"):
        found = model.predict_interval([1, 2])
    else:
        X = GDP if hasattr(model, "component") else GDP.to_numpy()[:, None]
        found = model.transform(X)[-3:]
    return np.ravel(found).tolist()
