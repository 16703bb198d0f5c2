"""A new pickle holds a format version and plain data, and names nothing that may move."""

import copy
import io
import pickle
import pkgutil
import re

import pytest
from public_api import public_names, public_objects
from stored_answers import as_json, assert_same
from stored_estimators import CASES, assert_answers_as_stored, label, read, stored_files

from skspline import FitWarning, InputWarning
from skspline._stored import state
from skspline.bonds import LeftOutWarning
from skspline.statespace import Disturbances, Moments

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

# Opening a stored object costs much less than fitting it, so only a few are made anew.
PICKLES = stored_files("*.pickle.gz")
MADE_ANEW = [
    "FNZCurve-convention",
    "FNZCurve-from-json",
    "SvenssonCurve-numeric",
    "CurveHistory",
    "scorers",
    "TrendDisplay",
    "WhittakerSmoother-dates",
    "WhittakerRegressor-noise-ar-holes",
    "WhittakerSurface-counts",
    "HPSplineTrend-min-norm",
    "CubicSplineForecaster-covariates",
    "time-zone-hours",
    "time-step-offset",
    "sktime.CubicSplineForecaster-zone",
    "sktime.WhittakerForecaster-X",
    "sktime.WhittakerForecaster-panel",
    "sktime.HPSplineTrend-one-sided",
    "statespace.sum",
    "statespace.two-series",
]
PLAIN = {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("datetime", "timedelta"),
}
USERS_OWN = {("stored_inputs", "rising_shape")}
# These are rebuilt from their public arguments.
WITHOUT_STATE = {Disturbances, Moments, LeftOutWarning, FitWarning, InputWarning}


def named_globals(value):
    """What pickle itself looks up, and the dotted paths that it hands to `resolve_name`."""
    named = set()

    def resolve(path):
        named.add(tuple(re.split(r"[.:](?=\w+$)", path)))
        return pkgutil.resolve_name(path)

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            if (module, name) == ("pkgutil", "resolve_name"):
                return resolve
            named.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(value, protocol=3))).load()
    return named


def assert_names_only_what_stays(value):
    named = named_globals(value)
    packages = {"builtins"}
    if isinstance(value, Warning):  # once imported, Dask pickles every exception through this
        packages.add("tblib")
    if any(module == "skspline.sktime" for module, _ in named):
        packages |= {"sktime", "skbase"}
    others = named - public_names().keys() - PLAIN - USERS_OWN
    if isinstance(value, dict):  # of bare classes, whose modules test_subclasses.py holds in place
        others -= {(each.__module__, each.__name__) for each in public_objects()}
    assert not [(module, name) for module, name in others if module.split(".")[0] not in packages]


@pytest.mark.parametrize("path", PICKLES, ids=label)
def test_opened_object_is_stored_plainly(path):
    assert_names_only_what_stays(read(path))


@pytest.mark.parametrize("path", PICKLES, ids=label)
def test_round_trip_and_deep_copy_keep_the_answers(path):
    # One object goes through both, which halves the questions: a loss in either still shows.
    assert_answers_as_stored(pickle.loads(pickle.dumps(copy.deepcopy(read(path)))), path)


@pytest.mark.parametrize("name", MADE_ANEW)
def test_new_object_is_stored_plainly_and_whole(name):
    case = CASES[name]
    made = case.make()
    assert_names_only_what_stays(made)
    expected = as_json(case.ask(made))
    assert_names_only_what_stays(made)  # answering must leave nothing behind
    for duplicate in (pickle.loads(pickle.dumps(made)), copy.deepcopy(made)):
        assert_same(as_json(case.ask(duplicate)), expected, rtol=1e-10)


def test_a_later_format_is_refused(monkeypatch):
    examples = {type(stored): stored for stored in map(read, PICKLES)}
    kinds = {each for each in public_objects() if isinstance(each, type)} - WITHOUT_STATE
    later = state.FORMAT + 1
    with monkeypatch.context() as patch:
        patch.setattr(state, "FORMAT", later)
        pickles = [pickle.dumps(examples[kind]) for kind in kinds]
        states = {kind: examples[kind].__getstate__() for kind in kinds}
    for each in pickles:
        with pytest.raises(ValueError, match=f"format {later}.*Upgrade skspline"):
            pickle.loads(each)
    for kind, each in states.items():
        with pytest.raises(ValueError, match=f"This {kind.__name__} was pickled in format {later}"):
            kind.__new__(kind).__setstate__(each)
