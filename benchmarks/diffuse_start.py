"""Random models with a diffuse start, against a filter and smoother in 114 digits.

    python benchmarks/diffuse_start.py builders --draws 2000 --jobs -1
    python benchmarks/diffuse_start.py regressors --draws 150

The draws are those of tests/statespace_draws.py and tests/regressor_draws.py. Errors are in
standard errors, but for that of the log-likelihood.
"""

import argparse
import sys
from collections import defaultdict
from importlib import import_module
from pathlib import Path

from joblib import Parallel, delayed
from timing import table

SOURCES = {"builders": "statespace_draws", "regressors": "regressor_draws"}
ALARMS = ("warned", "refused")


def errors_of(source: str, seed: int) -> dict[str, float]:
    if (tests := str(Path(__file__).resolve().parents[1] / "tests")) not in sys.path:
        sys.path.append(tests)
    draws = import_module(source)
    return draws.errors_of(draws.draw(seed))


def main(source: str, n_draws: int, n_jobs: int) -> None:
    found = defaultdict(list)
    calls = (delayed(errors_of)(source, seed) for seed in range(n_draws))
    for seed, errors in enumerate(Parallel(n_jobs)(calls)):
        for name, error in errors.items():
            found[name].append((error if error == error else float("inf"), seed))
    rows = []
    for name in sorted(found.keys() - set(ALARMS)):
        worst, seed = max(found[name])
        n_misses = sum(error > 1e-6 for error, _ in found[name])
        rows.append([name, str(len(found[name])), f"{worst:.0e}", str(seed), str(n_misses)])
    table(["result", "draws", "worst error", "its seed", "above 1e-6"], rows)
    for name in ALARMS:
        least = min(found[name], default=None)
        print(f"{len(found[name])} {name} as collinear; least inflation and its seed: {least}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=list(SOURCES))
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    main(SOURCES[options.what], options.draws, options.jobs)
