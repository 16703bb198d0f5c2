"""The guards count the memory that is in use, and covariates take little."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skspline import AutoSplineForecaster, CubicSplineForecaster, _limits
from skspline._forecasting import candidates

GB = 10**9
V1, V2 = "9:pids:/\n4:cpu,memory:/jobs/7\n0::/\n", "0::/jobs/7\n"


def version_1(folder, limit, usage):
    return {
        f"cgroup/memory/{folder}/memory.limit_in_bytes": limit,
        f"cgroup/memory/{folder}/memory.usage_in_bytes": usage,
        f"cgroup/memory/{folder}/memory.stat": "inactive_file 7\ntotal_inactive_file 100\n",
    }


def version_2(folder, limit, usage):
    return {
        f"cgroup/{folder}/memory.max": limit,
        f"cgroup/{folder}/memory.current": usage,
        f"cgroup/{folder}/memory.stat": "anon 5\ninactive_file 60\nactive_file 40\n",
    }


@pytest.mark.parametrize(
    ("groups", "files", "left"),
    [
        (V1, version_1("jobs/7", 3000, 1000), 2100),
        (V1, version_1("jobs/7", 2**63, 1000) | version_1("jobs", 3000, 2500), 600),
        (V1, version_1(".", 3000, 1000), 2100),  # as a container sees it
        (V2, version_2("jobs/7", 3000, 1000), 2100),
        (V2, version_2("jobs/7", "max", 1000) | version_2("jobs", 3000, 2500), 600),
        (V2, version_2(".", 3000, 1000), 2100),
        (V2, version_2("jobs/7", "max", 1000), 1024 * 12),
    ],
)
def test_what_is_left_in_control_groups(tmp_path, monkeypatch, groups, files, left):
    machine = "MemTotal:  900 kB\nMemAvailable:  10 kB\nSwapFree:  2 kB\n"
    for name, content in (files | {"proc/self/cgroup": groups, "proc/meminfo": machine}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}")
    monkeypatch.setattr(_limits, "PROC", tmp_path / "proc")
    monkeypatch.setattr(_limits, "CONTROL_GROUPS", tmp_path / "cgroup")
    assert _limits.memory_left() == left


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says what is in use")
def test_a_result_that_fits_the_cap_but_not_what_is_left_is_refused():
    code = f"""
import resource
import numpy as np
from skspline import statespace

held = np.empty({GB} // 8)
resource.setrlimit(resource.RLIMIT_AS, (6 * {GB}, 6 * {GB}))
(statespace.local_level() + statespace.seasonal(168)).smooth(np.zeros(23_000))  # 5.2 GB
"""
    errors = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "ValueError: The covariances of 23,000 times would need" in errors


def with_covariates(rng, n, n_covariates):
    X = np.column_stack([np.arange(float(n)), rng.normal(size=(n, n_covariates))])
    coef = rng.normal(size=n_covariates)
    return X, 100 + 0.3 * rng.normal(size=n).cumsum() + X[:, 1:] @ coef + rng.normal(size=n), coef


def test_covariates_cost_the_automatic_forecaster_about_what_they_cost_the_spline(rng):
    X, y, coef = with_covariates(rng, 1000, 100)
    peaks = []
    for model in (CubicSplineForecaster(), AutoSplineForecaster()):
        model.fit(X[:50, :3], y[:50]).predict(X[-5:, :3], return_std=True)
        tracemalloc.start()
        model.fit(X[:-5], y[:-5]).predict(X[-5:], return_std=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert_allclose(model.coef_, coef, atol=0.15)  # four standard errors
    assert peaks[1] < 2 * peaks[0]


def test_a_thinned_ensemble_forecasts_as_the_whole_one(rng, monkeypatch):
    X, y, _ = with_covariates(rng, 110, 5)
    whole, std = AutoSplineForecaster().fit(X[:100], y[:100]).predict(X[100:], return_std=True)
    monkeypatch.setattr(candidates, "_COVARIATE_NUMBERS", 0)
    thinned = AutoSplineForecaster().fit(X[:100], y[:100]).predict(X[100:], return_std=True)
    assert not np.array_equal(thinned[0], whole)
    assert np.abs((thinned[0] - whole) / std).max() < 0.25
    assert_allclose(thinned[1], std, rtol=0.25)
