"""Users' subclasses store their state as they would with scikit-learn's estimators."""

import copy
import gc
import inspect
import json
import pickle
import pkgutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from public_api import public_names, public_objects

import skspline
from skspline import InputWarning, load_curve, sktime, statespace
from skspline.datasets import make_bonds

pytestmark = pytest.mark.filterwarnings("ignore::skspline.FitWarning")

Y = pd.Series(
    20 + np.random.default_rng(0).normal(size=40).cumsum(),
    pd.period_range("2001Q1", periods=40, freq="Q"),
)
BONDS = make_bonds(random_state=0)
TABLE = np.column_stack([np.repeat(np.arange(8), 5), np.tile(np.arange(5), 8)])
LEVEL = statespace.local_level(1.0, 2.0)


def regressor(kind):
    return kind, lambda made: made().fit(Y), lambda fitted: fitted.forecast(3)


def forecaster(kind):
    return kind, lambda made: made().fit(Y), lambda fitted: fitted.predict([1, 2])


def curve(kind):
    return kind, lambda made: made().fit(*BONDS), lambda fitted: fitted.zero_rate([2, 10])


# A class, how to fit a subclass of it, and what to ask.
USES = [
    regressor(skspline.AutoSplineForecaster),
    regressor(skspline.CubicSplineForecaster),
    regressor(skspline.HPSplineTrend),
    regressor(skspline.StructuralRegressor),
    regressor(skspline.WhittakerRegressor),
    forecaster(sktime.CubicSplineForecaster),
    forecaster(sktime.WhittakerForecaster),
    curve(skspline.FNZCurve),
    curve(skspline.MLESCurve),
    (skspline.WhittakerSmoother, lambda made: made(10.0).fit(Y), lambda each: each.transform(Y)),
    (
        skspline.WhittakerSurface,
        lambda made: made(lam=1.0).fit(TABLE, Y.to_numpy()),
        lambda fitted: fitted.predict(TABLE),
    ),
    (
        statespace.StateSpaceModel,
        lambda made: made(**LEVEL.matrices()),
        lambda model: model.loglike(Y),
    ),
]


class ThroughParent:
    def __getstate__(self):
        state = super().__getstate__()
        del state["lock"]
        state["stamp"] = "added"
        return state

    def __setstate__(self, state):
        self.seen = state.pop("stamp")
        super().__setstate__(state)


class UpdatingTheDict(ThroughParent):
    def __setstate__(self, state):
        self.seen = state.pop("stamp")
        self.__dict__.update(state)


class CopyingTheDict:
    def __getstate__(self):
        state = self.__dict__.copy()
        del state["lock"]
        return state | {"seen": "added"}


@pytest.fixture
def derive(monkeypatch):
    """Makes a subclass that pickle can find."""

    def make(*bases):
        kind = type("Derived", bases, {"__module__": __name__})
        monkeypatch.setitem(globals(), "Derived", kind)
        return kind

    return make


@pytest.mark.parametrize("style", [ThroughParent, UpdatingTheDict, CopyingTheDict])
@pytest.mark.parametrize("use", USES, ids=lambda use: use[0].__name__)
def test_a_subclass_adds_and_drops_keys(derive, use, style):
    kind, fit, ask = use
    fitted = fit(derive(style, kind))
    fitted.lock = threading.Lock()
    stored = pickle.dumps(fitted)
    assert b"skspline._" not in stored
    for duplicate in (pickle.loads(stored), copy.deepcopy(fitted), copy.copy(fitted)):
        assert type(duplicate) is type(fitted)
        assert duplicate.seen == "added" and not hasattr(duplicate, "lock")
        assert_array_equal(ask(duplicate), ask(fitted))
    assert hasattr(fitted, "lock")


@pytest.mark.parametrize("use", USES, ids=lambda use: use[0].__name__)
def test_the_state_is_a_flat_dict_of_the_attributes(use):
    kind, fit, ask = use
    fitted = fit(kind)
    state = fitted.__getstate__()
    assert type(state) is dict and state.keys() - vars(fitted).keys() == {"skspline_format"}
    assert all(state[name] is value for name, value in vars(fitted).items())
    blank = kind.__new__(kind)
    blank.__setstate__(state)
    assert vars(blank).keys() == vars(fitted).keys()
    assert_array_equal(ask(blank), ask(fitted))


def test_storing_drops_no_instance_of_a_subclass(derive):
    dropped = []
    closing = type("Closing", (), {"__del__": lambda self: dropped.append(self.lam)})
    fitted = derive(closing, skspline.WhittakerRegressor)(5.0).fit(Y)
    reopened = pickle.loads(pickle.dumps(fitted))
    gc.collect()
    assert dropped == [] and reopened.lam == 5.0


def test_an_update_of_a_shallow_copy_leaves_the_original():
    fitted = sktime.WhittakerForecaster().fit(Y[:30])
    before = fitted.predict([-2, 1])
    copy.copy(fitted).update(Y[30:], update_params=False)
    assert_array_equal(fitted.predict([-2, 1]), before)


@pytest.mark.parametrize("named", public_objects(), ids=lambda named: named.__name__)
def test_inspect_finds_the_source(named):
    word = "class" if inspect.isclass(named) else "def"
    assert f"{word} {named.__name__}(" in inspect.getsource(named)


def test_a_class_is_still_found_where_it_was_defined():
    """A class that is pickled by itself, as by sktime's `save`, goes by its private module."""
    homes = json.loads((Path(__file__).parents[1] / "stored" / "class_homes.json").read_text())
    for (module, name), named in public_names().items():
        if inspect.isclass(named):
            assert named.__module__ in homes[f"{module}.{name}"]
            for home in homes[f"{module}.{name}"]:
                assert pkgutil.resolve_name(f"{home}:{name}") is named


class Desk(skspline.FNZCurve):
    """With an option of its own, and one of its parent's fixed."""

    def __init__(self, desk="rates", lam=500.0):
        super().__init__(lam, target="forward")
        self.desk = desk


def test_a_saved_subclass_of_a_curve_loads(tmp_path):
    fitted = Desk("gilts").fit(*BONDS)
    fitted.save(tmp_path / "curve.json")
    for loaded in (load_curve(tmp_path / "curve.json"), Desk.from_json(fitted.to_json())):
        assert type(loaded) is Desk and loaded.desk == "gilts"
        assert_array_equal(loaded.predict(BONDS[0]), fitted.predict(BONDS[0]))


def test_a_program_without_the_subclass_gets_the_base_class():
    fitted = Desk().fit(*BONDS)
    text = fitted.to_json().replace('"Desk"', '"Elsewhere"')
    with pytest.warns(InputWarning, match="Elsewhere.*read as its base class FNZCurve"):
        loaded = skspline.FNZCurve.from_json(text)
    assert type(loaded) is skspline.FNZCurve and (loaded.lam, loaded.target) == (500.0, "forward")
    assert_array_equal(loaded.predict(BONDS[0]), fitted.predict(BONDS[0]))


def test_a_subclass_that_takes_its_parents_name(tmp_path):
    namesake = type("FNZCurve", (Desk,), {})
    for kind in (namesake, skspline.FNZCurve):
        kind().fit(*BONDS).save(tmp_path / "curve.json")
        assert type(load_curve(tmp_path / "curve.json")) is kind


def test_importing_adds_no_finder():
    code = "import sys; known = list(sys.meta_path); import skspline; print(sys.meta_path == known)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True"
