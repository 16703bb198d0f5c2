"""The record of options, which every smoothing entry fills and a cache keeps."""

import inspect

import numpy as np
import pytest
from joblib import parallel_config

from skspline import WhittakerSmoother, hp_filter, sktime, whittaker_smooth
from skspline._smoothing.batch import Smoothing
from skspline._smoothing.options import SmoothingOptions

DATA = {"y", "weights", "positions"}
Y = np.arange(20.0) ** 0.5


@pytest.mark.parametrize("entry", [whittaker_smooth, WhittakerSmoother, sktime.WhittakerSmoother])
def test_every_argument_is_a_field_with_the_same_default(entry):
    arguments = inspect.signature(entry).parameters
    defaults = {name: arguments[name].default for name in arguments.keys() - DATA}
    assert SmoothingOptions(**defaults) == SmoothingOptions()


@pytest.mark.parametrize("function", [whittaker_smooth, hp_filter])
def test_every_argument_of_a_function_reaches_the_record(monkeypatch, function):
    def stop(options, is_hp=False):
        raise LookupError(options.changed())

    monkeypatch.setattr(Smoothing, "of", stop)
    given = {name: object() for name in inspect.signature(function).parameters.keys() - DATA}
    with pytest.raises(LookupError) as stopped:
        function(Y, **given)
    assert stopped.value.args == (given,)


@pytest.mark.parametrize(("name", "good", "bad"), [("order", 2, 2.0), ("drift", True, 1)])
def test_an_equal_value_of_a_wrong_type_is_not_taken_from_the_cache(name, good, bad):
    whittaker_smooth(Y, 10.0, **{name: good})
    with pytest.raises(TypeError, match=name):
        whittaker_smooth(Y, 10.0, **{name: bad})


def test_the_count_of_threads_is_not_taken_from_the_cache():
    options = SmoothingOptions(n_jobs=3)
    assert Smoothing.of(options).threads == 3
    with parallel_config(backend="sequential"):
        assert Smoothing.of(options).threads == 1
