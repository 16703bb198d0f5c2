"""What a new process takes with an empty cache of kernels, against an earlier commit.

    python benchmarks/first_call.py                # every job, against 0.2.0
    python benchmarks/first_call.py tour --against ""

Times are CPU seconds of the whole process, imports included, and the best of `--repeats`. The
dependencies should have their bytecode, as they do after `pip install`.
"""

import argparse
import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from timing import duration, table

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "f725bb6"  # 0.2.0

SERIES = """
import numpy as np
import skspline
from skspline import statespace

y = np.random.default_rng(0).normal(size=120).cumsum()
X = np.arange(120.0)[:, None]
trend = statespace.local_linear_trend(0.01, 1e-4, 1.0)
"""
TOUR = """
holed = np.where(np.arange(120) % 10 == 5, np.nan, y)
skspline.whittaker_smooth(y, 100.0)
skspline.whittaker_smooth(holed)
skspline.hp_filter(y, 1600)
skspline.WhittakerSmoother().fit_transform(np.vstack([y, holed]))
for regressor in (
    skspline.WhittakerRegressor(),
    skspline.HPSplineTrend(lam=1600),
    skspline.CubicSplineForecaster(),
):
    regressor.fit(X, y).predict(X + 4, return_std=True)
fit = statespace.local_linear_trend().fit(y)
fit.model.smooth(y)
fit.model.forecast(y, steps=4)
(trend + statespace.seasonal(12, 0.01)).smooth(y)
bonds, prices = skspline.datasets.make_bonds(random_state=0)
skspline.FNZCurve().fit(bonds, prices).predict(bonds)
"""


def jobs() -> dict[str, tuple[str | None, str]]:
    """The program for the earlier commit, or None for its own quickstart; and that for today."""
    trend = SERIES + "trend.smooth(y)"
    season = SERIES + "(trend + statespace.seasonal(12, 0.01)).smooth(y)"
    smooth = SERIES + "skspline.whittaker_smooth(y, 100.0)"
    fit = SERIES + "trend.fit(y)"
    return {
        "quickstart": (None, (ROOT / "examples" / "quickstart.py").read_text()),
        "smooth": (smooth, smooth),
        "trend": (trend, trend),
        "season": (season, season),
        "fit": (fit, fit),
        "tour": (SERIES + TOUR, SERIES + TOUR),
    }


def git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, capture_output=True).stdout


def cpu_seconds(program: str, package: Path, cache: str) -> float:
    """Of a new process that imports the package from the given folder."""
    report = "\nimport time\nprint(time.process_time())"
    variables = {"PYTHONPATH": str(package), "NUMBA_CACHE_DIR": cache, "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-W", "ignore", "-c", program + report]
    output = subprocess.check_output(command, cwd=package, env=os.environ | variables)
    return float(output.split()[-1])


def rows(names: list[str], earlier: Path | None, repeats: int):
    for name in names:
        then, now = jobs()[name]
        cold, again, before = [], [], []
        for _ in range(repeats):
            with tempfile.TemporaryDirectory() as cache:
                cold.append(cpu_seconds(now, ROOT, cache))
                again.append(cpu_seconds(now, ROOT, cache))
            if earlier is not None:
                program = then or (earlier / "examples" / "quickstart.py").read_text()
                with tempfile.TemporaryDirectory() as cache:
                    before.append(cpu_seconds(program, earlier, cache))
        row = [name, duration(min(cold)), duration(min(again))]
        if before:
            row += [duration(min(before)), f"{min(before) / min(cold):.1f}×"]
        yield row


def main(names: list[str], against: str, repeats: int) -> None:
    header = ["job", "empty cache", "second process"]
    compileall.compile_dir(ROOT / "skspline", quiet=1)
    if not against:
        table(header, rows(names, None, repeats))
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(git("archive", against))) as archive:
            archive.extractall(folder, filter="data")
        compileall.compile_dir(Path(folder, "skspline"), quiet=1)
        table([*header, f"{against}, empty cache", "ratio"], rows(names, Path(folder), repeats))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("jobs", nargs="*", help=f"some of {', '.join(jobs())}")
    parser.add_argument("--against", default=RELEASE, help="a commit, or nothing")
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    main(options.jobs or list(jobs()), options.against, options.repeats)
