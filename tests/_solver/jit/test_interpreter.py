"""Kernels that run as Python give the bits of their compiled form, until their budget is spent."""

import copy

import numpy as np
import pytest

from skspline import AutoSplineForecaster, statespace, whittaker_smooth
from skspline._solver.jit.compilation import kernel, plain_step, step
from skspline._solver.jit.interpreter import DeferredKernel, InPython, budget_of


def bits(value):
    """Of every number in nested tuples. Processors differ in the sign that they give a NaN."""
    if isinstance(value, tuple):
        return [bits(each) for each in value]
    if value is None:
        return None
    return type(value), np.where(np.isnan(value), np.nan, value).tobytes()


@pytest.fixture
def compared(monkeypatch):
    """Runs each kernel both ways at its first few calls, and collects the names of those."""
    names = []
    run = DeferredKernel.__call__

    def both(self, *arguments):
        name = self._function.__module__.rpartition(".")[2] + "." + self._function.__name__
        if names.count(name) == 4:
            return run(self, *arguments)
        names.append(name)
        copies = copy.deepcopy(arguments)
        interpreted = self.interpret(*copies)
        compiled = run(self, *arguments)
        assert bits((interpreted, copies)) == bits((compiled, arguments)), name
        return compiled

    monkeypatch.setattr(DeferredKernel, "__call__", both)
    with budget_of(0):
        yield names


def two_gauges(rng):
    """Correlated noise, and a loading that changes with time."""
    loadings = rng.normal(size=(40, 2, 3))
    noise = [[1.0, 0.6], [0.6, 2.0]]
    return statespace.StateSpaceModel(
        loadings, noise, np.triu(np.ones((3, 3))), state_cov=np.eye(3)
    )


MODELS = {
    "level": lambda rng: statespace.local_level(0.7, 1.3),
    "trend": lambda rng: statespace.local_linear_trend(0.3, 0.2, 1.1),
    "season": lambda rng: (
        statespace.local_linear_trend(0.3, 0.2, 1.1) + statespace.trigonometric_seasonal(12, 3, 0.1)
    ),
    "noiseless": lambda rng: statespace.arima([0.5, -0.2], 1, [0.3]),
    "two gauges": two_gauges,
}


@pytest.mark.parametrize("name", MODELS)
def test_filter_and_smoother_give_the_same_bits(compared, rng, name):
    model = MODELS[name](rng)
    y = rng.normal(size=(40, 2) if name == "two gauges" else 120).cumsum(axis=0)
    y.flat[[1, 7, 8]] = np.nan  # and then long enough to settle
    model.smooth(y)
    assert {"filter_kernel.run", "smoother_kernel.run"} <= set(compared)


def test_draws_give_the_same_bits(compared, rng):
    y = rng.normal(size=50).cumsum()
    statespace.arima([0.5], 1, [0.2]).simulate(y, n_draws=2, random_state=0)
    assert "recursions.propagate" in compared


def test_the_sums_for_criteria_give_the_same_bits(compared, rng):
    whittaker_smooth(rng.normal(size=(3, 40)).cumsum(axis=1), "gcv", per_series=True)
    assert {"criterion_kernels.run", "criterion_kernels.add_up"} <= set(compared)


def test_models_in_lanes_give_the_same_bits(compared, rng):
    times = np.delete(np.arange(30.0), [5, 6, 17])[:, None]
    y = 30 + rng.normal(size=len(times)).cumsum() + 3 * np.sin(np.pi * times[:, 0] / 2)
    AutoSplineForecaster(seasonal_period=4).fit(times, y).predict(times + 0.5)
    kernels = ("run_covariances", "run_means", "measure_errors", "smooth_means")
    assert {f"lane_kernels.{name}" for name in kernels} <= set(compared)


class Slot:
    """In place of a kernel's file in the cache."""

    taken = False

    def is_taken(self, arguments):
        return self.taken

    def reserve(self, arguments):
        self.taken = True

    def __call__(self, work):
        return "compiled"


def deferred(slot):
    """Its work is its argument."""
    return DeferredKernel(lambda work: "python", InPython(lambda work: work), slot)


def test_a_loop_of_tiny_jobs_is_compiled():
    with budget_of(1e9):
        run = deferred(Slot())
        assert [run(1) for _ in range(18)] == ["python"] * 16 + ["compiled"] * 2


def test_a_kernel_is_compiled_for_good_once_its_budget_is_spent():
    with budget_of(1e5):
        run = deferred(Slot())
        assert [run(work) for work in (4e4, 4e4, 4e4, 1)] == ["python"] * 2 + ["compiled"] * 2
        assert deferred(Slot())(2e5) == "compiled"


@pytest.mark.parametrize(("work", "next_time"), [(5e3, "python"), (5e4, "compiled")])
def test_the_next_process_compiles_what_kept_this_one_busy(work, next_time):
    slot = Slot()
    with budget_of(1e5):
        assert [deferred(slot)(work), deferred(slot)(1)] == ["python", next_time]


@plain_step
def _plain(a, b, c):
    return a * b + c


@step
def _fused(a, b, c):
    return a * b + c


def test_products_are_rounded_either_way():
    @kernel(in_python=InPython(lambda a: 1))
    def square_less_one(a):
        return _plain(a, a, -1.0)

    with budget_of(0):
        for run in (square_less_one, square_less_one.interpret):
            assert run(1 + 2.0**-30) == 2.0**-29  # fused, it would be 2**-60 more


def test_a_step_that_may_fuse_is_refused():
    @kernel(in_python=InPython(lambda a: 1))
    def careless(a):
        return _fused(a, a, -1.0)

    with pytest.raises(TypeError, match="_fused must be plain"):
        careless.interpret(1.0)
