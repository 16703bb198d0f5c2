"""CPU time of a periodic fit of a million points, over that of the ordinary fit.

python benchmarks/periodic.py
"""

import time

import numpy as np
from timing import duration, table

from skspline import whittaker_smooth

N = 10**6
FITS = ((2, 1600), (2, 1e12), (2, 1e16), (4, 1e16), (2, "reml"), (2, "gcv"))


def cost(y, order, lam):
    best = {False: np.inf, True: np.inf}
    for periodic in [False, True] * (2 if isinstance(lam, str) else 5):
        start = time.process_time()
        whittaker_smooth(y, lam, order=order, periodic=periodic)
        best[periodic] = min(best[periodic], time.process_time() - start)
    return f"{duration(best[True])}, {best[True] / best[False]:.1f} times"


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    complete = 10 + np.sin(2 * np.pi * np.arange(N) / 1000) + rng.normal(0, 0.3, N)
    holes = np.where(rng.random(N) < 0.2, np.nan, complete)
    gap = np.where(abs(np.arange(N) - N / 2) > 0.499 * N, np.nan, complete)
    rows = ([d, lam, *(cost(y, d, lam) for y in (complete, holes, gap))] for d, lam in FITS)
    table(["order", "lam", "complete", "20% holes", "gap across the join"], rows)
