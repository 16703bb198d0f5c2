"""What a new component must declare."""

import numpy as np
import pandas as pd
import pytest

from skspline import StructuralRegressor
from skspline.statespace import StructuralModel, local_level, noise
from skspline.statespace._components import Component, make_matrices


@pytest.fixture
def walk(monkeypatch):
    monkeypatch.setattr(Component, "_classes", dict(Component._classes))

    class Walk(Component, kind="walk"):
        role = "level"
        variances = ("v",)
        holds_level = True

        def _matrices(self):
            return make_matrices(design=1, transition=1, selection=1, state_cov=self.params["v"])

    return Walk


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"role": "walk"}, "role 'walk'.*'level'"),
        ({}, "role ''"),
        ({"role": "level", "variances": ("damping",)}, "name other parameters"),
    ],
)
def test_a_faulty_class_is_refused_when_it_is_defined(members, cause):
    with pytest.raises(TypeError, match=cause):
        type("Faulty", (Component,), members, kind="faulty")
    assert "faulty" not in Component._classes


def test_an_undeclared_parameter_is_not_taken_for_a_variance(walk):
    with pytest.raises(TypeError, match=r"does not declare the parameters \['rho'\]"):
        walk.of(rho=0.5, v=1.0)


def test_a_declared_level_is_the_trend(walk):
    draws = np.random.default_rng(0).normal(size=(2, 60))
    y = pd.Series(100 + draws[0].cumsum() + draws[1])
    own = StructuralRegressor(StructuralModel(walk.of(v=1.0)) + noise()).fit(y)
    np.testing.assert_allclose(own.trend_, StructuralRegressor(local_level()).fit(y).trend_, 1e-5)
