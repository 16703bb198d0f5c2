"""Ctrl-C gets through at once, and is never taken for a failure. No test here measures a time."""

import gc
import signal
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from numba import types

from skspline import CubicSplineForecaster, _threads, statespace, whittaker_smooth
from skspline._smoothing.batch import Smoothing
from skspline._solver import dense
from skspline._solver.jit.compilation import Compiled
from skspline._threads import map_in_threads, run_aside
from skspline.model_selection import forecast_many

pytestmark = [
    pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX signals"),
    pytest.mark.filterwarnings("ignore::skspline.FitWarning"),
]
PATIENCE = 60  # seconds, after which a test that would hang fails


@pytest.fixture(autouse=True)
def in_the_main_thread():
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals go to the main thread")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    yield
    signal.signal(signal.SIGINT, before)


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


def test_threads_keep_the_order_and_raise_the_first_error():
    assert map_in_threads(abs, range(0, -50, -1), 3) == list(range(50))
    with pytest.raises(IndexError, match="3"):
        map_in_threads(lambda i: (_ for _ in ()).throw(IndexError(i)) if i > 2 else i, range(9), 2)


def test_ctrl_c_stops_the_threads_that_are_at_work():
    begun = []
    together = threading.Barrier(2, action=press_ctrl_c)

    def endless(item):
        begun.append(threading.current_thread())
        together.wait()
        while True:
            sum(range(100))

    with pytest.raises(KeyboardInterrupt):
        map_in_threads(endless, range(10), 2)
    for thread in begun:
        thread.join(PATIENCE)
    assert [thread.is_alive() for thread in begun] == [False, False]


def test_ctrl_c_does_not_wait_for_a_call_that_runs_aside():
    release, ended = threading.Event(), threading.Event()

    def stuck():
        press_ctrl_c()
        release.wait(PATIENCE)
        ended.set()

    with pytest.raises(KeyboardInterrupt):
        run_aside(stuck)
    assert not ended.is_set()
    release.set()
    assert ended.wait(PATIENCE)


def test_ctrl_c_leaves_the_rest_of_a_batch_undone(rng, monkeypatch):
    parts = []
    release = threading.Event()

    def smooth(self, panel, out, alone):
        parts.append(threading.current_thread())
        if len(parts) == 2:
            press_ctrl_c()
        release.wait(PATIENCE)

    monkeypatch.setattr(Smoothing, "smooth", smooth)
    with pytest.raises(KeyboardInterrupt):
        whittaker_smooth(rng.normal(size=(6000, 500)), "gcv", per_series=True, n_jobs=2)
    release.set()
    for thread in parts:
        thread.join(PATIENCE)
    assert len(parts) == 2


LONG_CALLS = {
    "sweep": lambda y: whittaker_smooth(np.resize(y, 2**21), 10.0, one_sided=True),
    "filter": lambda y: (statespace.local_level() + statespace.seasonal(300)).loglike(y),
    "factorisation": lambda y: dense.cholesky(np.eye(1000)),
}


@pytest.mark.parametrize("name", LONG_CALLS)
def test_long_calls_run_aside_and_short_ones_do_not(rng, monkeypatch, name):
    y = rng.normal(size=400)
    short = statespace.local_level().loglike, lambda y: whittaker_smooth(y, 10.0)
    for call in (LONG_CALLS[name], *short):  # a kernel's first call runs aside too
        call(y)
    calls = []
    run = _threads._run
    monkeypatch.setattr(_threads, "_run", lambda *a, **k: (calls.append(a), run(*a, **k))[1])
    for call in short:
        call(y)
    assert not calls
    LONG_CALLS[name](y)
    assert calls


def seasonal_panel(rng, n_series):
    values = np.sin(np.arange(300) * np.pi / 12) + rng.normal(size=(n_series, 300))
    values[:, 5::10] = np.nan
    ids, times = np.indices(values.shape)
    return pd.DataFrame({"id": ids.ravel(), "time": times.ravel(), "y": values.ravel()})


@pytest.mark.parametrize("delay", np.linspace(0.05, 0.15, 8).round(3))
def test_ctrl_c_is_no_failure_of_a_series(rng, delay, monkeypatch):
    """It comes at any moment, and so mostly inside a kernel."""

    def press_again(unraisable):
        """Python itself drops an exception that is raised in a finaliser or weakref callback."""
        assert unraisable.exc_type is KeyboardInterrupt
        signal.setitimer(signal.ITIMER_REAL, 0.01)

    monkeypatch.setattr(sys, "unraisablehook", press_again)
    model = CubicSplineForecaster(seasonal_period=24, seasonal="stochastic")
    forecast_many(model, seasonal_panel(rng, 1), 2, id="id", time="time")
    panel = seasonal_panel(rng, 300)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, delay)
            forecast_many(model, panel, 2, id="id", time="time")
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def test_no_kernel_returns_a_tuple_with_an_array(rng):
    """Numba would turn Ctrl-C into a SystemError there. It sees all that this process has run."""
    y = rng.normal(size=60).cumsum()
    statespace.arima([0], 1, [0]).fit(y).model.smooth(y, method="augmented")
    panel = seasonal_panel(rng, 1)
    forecast_many(CubicSplineForecaster(seasonal_period=24, seasonal="stochastic"), panel, 2)
    kernels = [each for each in gc.get_objects() if type(each) is Compiled and each.dispatcher]
    returned = [
        signature.return_type
        for each in kernels
        for signature in each.dispatcher.nopython_signatures
    ]
    tuples = [each for each in returned if isinstance(each, types.BaseTuple)]
    assert not [each for each in tuples if any(isinstance(part, types.Array) for part in each)]
