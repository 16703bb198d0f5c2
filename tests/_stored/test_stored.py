"""What users stored with any release must open, and answer as it did then."""

import pickle

import pytest
from numpy.testing import assert_allclose
from public_api import public_objects
from stored_estimators import (
    CASES,
    FOLDER,
    MISFORECAST,
    assert_answers_as_stored,
    label,
    read,
    stored_files,
)
from stored_inputs import SPECTRA

import skspline

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def test_this_version_is_stored():
    assert (FOLDER / skspline.__version__ / "expected.json").exists()


def test_every_case_and_public_class_is_stored():
    paths = {path.name.removesuffix(".pickle.gz"): path for path in stored_files("*.pickle.gz")}
    assert set(CASES) <= set(paths)
    classes = {each for each in public_objects() if isinstance(each, type)}
    classes -= {skspline.FitWarning, skspline.InputWarning}  # they hold only their message
    assert classes <= {type(read(path)) for path in paths.values()}


@pytest.mark.parametrize("path", stored_files(), ids=label)
def test_stored_files_open(path):
    assert_answers_as_stored(read(path), path)


@pytest.mark.parametrize(("release", "time_column"), [("0.1.0", 0), ("0.2.0", "auto")])
def test_a_stored_default_of_time_column_keeps_its_meaning(release, time_column):
    model = read(min((FOLDER / release).glob("WhittakerRegressor*.pickle.gz")))
    assert model.time_column == time_column
    assert pickle.loads(pickle.dumps(model.set_params(time_column=0))).time_column == 0


def _with_fresh_fit(name):
    options, y = MISFORECAST[name]
    fresh = skspline.WhittakerRegressor(**options).fit(y)
    for path in stored_files(f"{name}.pickle.gz"):
        yield read(path), fresh
        yield pickle.loads(pickle.dumps(read(path))), fresh


def test_updated_drift_model_forecasts_as_a_fresh_fit():
    for stored, fresh in _with_fresh_fit("sktime.WhittakerForecaster-drift-updated"):
        expected = fresh.forecast(8)["mean"].iloc[-1]
        for horizon in ([8], [-1, 8]):
            assert_allclose(stored.predict(horizon).iloc[-1], expected, rtol=1e-8)


def test_updated_robust_model_forecasts_as_a_fresh_fit():
    for stored, fresh in _with_fresh_fit("sktime.WhittakerForecaster-robust-updated"):
        # An update need not weigh the earlier rows anew. The noise spans 2, and the spike is 190.
        assert_allclose(stored.predict([1, 2]), fresh.forecast(2)["mean"], atol=0.1)


def test_robust_smoother_transforms_as_a_fresh_one():
    for path in stored_files("WhittakerSmoother-robust.pickle.gz"):
        expected = skspline.whittaker_smooth(SPECTRA, 5.0, robust=True, axis=1)
        assert_allclose(read(path).transform(SPECTRA), expected, rtol=1e-12)
