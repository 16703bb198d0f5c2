"""Counts of a known dispersion: the coverage of 95% bands, the error, and the default's warning.

python benchmarks/dispersion.py
"""

import warnings

import numpy as np
from timing import table

from skspline import FitWarning, WhittakerRegressor, WhittakerSurface

DISPERSIONS = (1, 2, 4, 10, 30)
TRIALS = 200

DAYS = np.arange(365.0)[:, None]
CELLS = np.mgrid[:20, :20].reshape(2, -1).T.astype(float)
WAVE = np.sin(DAYS[:, 0] / 40)
HILLS = np.sin(CELLS[:, 0] / 4) + 0.5 * np.cos(CELLS[:, 1] / 5)
CASES = {  # the estimator, the family, X, the truth on the link scale, and the draws
    "365 days, about 55 a day": (WhittakerRegressor, "poisson", DAYS, 4 + WAVE, 30),
    "365 days, about 5 a day": (WhittakerRegressor, "poisson", DAYS, 1.6 + WAVE, 30),
    "60 days, about 150 a day": (WhittakerRegressor, "poisson", DAYS[:60], 5 + WAVE[:360:6], 30),
    "365 shares of 200 trials": (WhittakerRegressor, "binomial", DAYS, WAVE - 1, 30),
    "20 × 20, about 55 a cell": (WhittakerSurface, "poisson", CELLS, 4 + HILLS, 30),
    "20 × 20, a constant 200": (WhittakerSurface, "poisson", CELLS, np.full(400, np.log(200)), 8),
    "20 × 20 shares of 200 trials": (WhittakerSurface, "binomial", CELLS, HILLS - 1, 8),
}


def draw(rng, family, truth, dispersion):
    """y and the exposures, of negative binomial or beta-binomial counts."""
    if family == "poisson":
        mean = np.exp(truth)
        if dispersion > 1:
            mean = rng.gamma(mean / (dispersion - 1), dispersion - 1)
        return rng.poisson(mean), None
    share = 1 / (1 + np.exp(-truth))
    if dispersion > 1:
        size = (TRIALS - dispersion) / (dispersion - 1)
        share = rng.beta(size * share, size * (1 - share))
    return rng.binomial(TRIALS, share) / TRIALS, np.full(len(truth), TRIALS)


def judge(model, X, y, exposure, truth):
    """The coverage, the mean squared error on the link scale, the dispersion, and any warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        trend, std = model.fit(X, y, exposure).trend(X, return_std=True)
    errors = trend - truth
    return np.mean(abs(errors) < 1.96 * std), np.mean(errors**2), model.dispersion_, bool(caught)


def rows():
    for name, (estimator, family, X, truth, draws) in CASES.items():
        rng = np.random.default_rng(0)
        models = [estimator(family=family, dispersion=each) for each in ("auto", 1.0)]
        for dispersion in DISPERSIONS:
            samples = [draw(rng, family, truth, dispersion) for _ in range(draws)]
            auto, default = (
                np.mean([judge(model, X, *sample, truth) for sample in samples], axis=0)
                for model in models
            )
            shares = (f"{100 * each:.1f}" for each in (auto[0], default[0], auto[3], default[3]))
            ratio = np.sqrt(auto[1] / default[1])
            yield [name, str(dispersion), f"{auto[2]:.2f}", f"{ratio:.3f}", *shares]


if __name__ == "__main__":
    columns = ["counts", "dispersion", "estimate", "RMSE, auto / default"]
    columns += ["auto covers, %", "default covers, %", "auto warns, %", "default warns, %"]
    table(columns, rows())
