"""Stored surfaces, for stored_estimators.py."""

import numpy as np
import pandas as pd
from extras import optional

from skspline import WhittakerSurface, plotting

Figure = optional("matplotlib.figure").Figure


def coordinates(ages, months):
    age, month = np.meshgrid(ages, months, indexing="ij")
    dates = pd.date_range("2020", periods=12, freq="MS")[month.ravel()]
    return pd.DataFrame({"age": age.ravel(), "month": dates})


X = coordinates(range(40, 70, 5), range(7))
EVENTS = np.rint(0.4 * (X["age"] - 38) + 3 * np.sin(np.arange(len(X)) ** 2)).clip(0).to_numpy()


def gaussian():
    return WhittakerSurface((2.0, np.inf), order=(2, 1)).fit(X[3:], EVENTS[3:])


def counts():
    return WhittakerSurface((3.0, 20.0), family="poisson").fit(X, EVENTS / 500, 500)


def of_surface(stored):
    asked = coordinates([40, 52, 75], [2, 9])
    return {
        "summary": [stored.edf_, stored.sigma_],
        "trend": stored.trend(asked, return_std=True),
        "interval": stored.predict_interval(asked),
        "residuals": stored.residuals_,
    }


def display():
    drawn = plotting.SurfaceDisplay.from_estimator(counts(), ax=Figure().subplots(2))
    return plotting.SurfaceDisplay(drawn.data)  # matplotlib's pickles suit only one version
