"""Stored fits of structural models, for stored_estimators.py."""

from extras import optional
from stored_inputs import COVARIATES, N_FITTED, SERIES

from skspline import plotting, statespace

Figure = optional("matplotlib.figure").Figure


def every_builder():
    return (
        statespace.local_linear_trend()
        + statespace.trigonometric_seasonal(5.5, 1)
        + statespace.cycle(7)
        + statespace.arima(d=0, seasonal_ar=[0.3], seasonal_ma=[0.2], period=4)
    )


def fit():
    model = statespace.constant() + statespace.regression(COVARIATES[:N_FITTED])
    return (model + statespace.noise()).fit(SERIES[:N_FITTED])


def of_fit(stored):
    return {
        "coefficients": stored.estimates()["estimate"],
        "components": stored.components(return_std=True),
        "criteria": [stored.aic, stored.bic],
        "diagnostics": stored.diagnostics(),
        "forecast": stored.forecast(3, COVARIATES[N_FITTED : N_FITTED + 3]),
    }


def display():
    ax = Figure().subplots(2)
    drawn = plotting.ComponentsDisplay.from_fit(statespace.local_level().fit(SERIES), ax=ax)
    return plotting.ComponentsDisplay(drawn.data)  # matplotlib's pickles suit only one version
