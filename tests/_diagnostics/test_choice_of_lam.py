"""The V-curve, and the warnings of a criterion whose choice is doubtful."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from twins import Dense, difference_matrix, wavy

from skspline import (
    CubicSplineForecaster,
    FitWarning,
    HPSplineTrend,
    WhittakerRegressor,
    WhittakerSmoother,
    hp_filter,
    whittaker_smooth,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ENTRIES = {
    "function": lambda y, lam: whittaker_smooth(y, lam),
    "hp_filter": lambda y, lam: hp_filter(y, lam),
    "batch": lambda y, lam: whittaker_smooth(np.tile(y, (3, 1)), lam),
    "per_series": lambda y, lam: whittaker_smooth(np.tile(y, (3, 1)), lam, per_series=True),
    "transformer": lambda y, lam: WhittakerSmoother(lam).fit_transform(y[None]),
    "regressor": lambda y, lam: WhittakerRegressor(lam).fit(y),
    "hp_trend": lambda y, lam: HPSplineTrend(lam).fit(y),
    "forecaster": lambda y, lam: CubicSplineForecaster(lam).fit(y),
}


@pytest.mark.parametrize("order", [1, 2, 3])
def test_v_curve_matches_dense_twin(rng, order):
    y, weights = wavy(rng, 120), rng.uniform(0.5, 2, 120) * (rng.random(120) > 0.1)
    weights[[0, -1]] = 1.0
    D = difference_matrix(range(120), order)

    def point(lam):
        trend = Dense(y, D.T @ D, lam, order, weights).trend
        return np.log([weights @ (y - trend) ** 2, np.sum((D @ trend) ** 2)])

    def speed(lam):
        return np.linalg.norm(point(lam * np.exp(0.01)) - point(lam * np.exp(-0.01))) / 0.02

    model = WhittakerRegressor("vcurve", order=order).fit(np.arange(120)[:, None], y, weights)
    curve = model.criterion_curve_.loc[1e-2:1e5]
    assert_allclose(curve, [speed(lam) for lam in curve.index], rtol=1e-3)
    assert speed(model.lam_) < min(speed(model.lam_ * 1.05), speed(model.lam_ / 1.05), curve.min())
    assert_allclose(
        whittaker_smooth(y, "vcurve", order=order, weights=weights), model.trend_, atol=1e-6
    )


def test_v_curve_tolerates_correlated_noise(rng):
    sine = 3 * np.sin(np.arange(500) / 40)
    y = sine + lfilter([0.5], [1, -0.8], rng.normal(size=500))
    assert np.std(whittaker_smooth(y, "vcurve") - sine) < 0.6 * np.std(whittaker_smooth(y) - sine)


@pytest.mark.parametrize("y", [[7.0] * 30, [0.0] * 9, list(100 + 0.3 * np.arange(50))])
def test_v_curve_keeps_exact_data(y):
    assert_allclose(whittaker_smooth(y, "vcurve"), y, atol=1e-10)


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("lam", ["reml", "gcv"])
def test_interpolating_noise_is_warned_of(rng, entry, lam):
    y = wavy(rng, 300, 0) + np.convolve(rng.normal(0, 0.02, 304), [1, 4, 6, 4, 1], "valid")
    with pytest.warns(FitWarning, match="through every point") as caught:
        ENTRIES[entry](y, lam)
    assert len(caught) == 1


@pytest.mark.parametrize("entry", ENTRIES)
def test_interpolating_a_smooth_curve_is_not(entry):
    with warnings.catch_warnings(record=True, action="always") as caught:
        ENTRIES[entry](np.sin(np.arange(100) / 90), "reml")
    assert not caught


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_missed_cycle_names_its_rival(rng, entry):
    sine = 0.9 * np.sin(2 * np.pi * np.arange(460) / 23)
    y = sine + rng.normal(size=460)
    with pytest.warns(FitWarning, match="rival fit") as caught:
        ENTRIES[entry](y, "reml")
    assert len(caught) == 1
    rival = float(re.search(r"pass lam=([\d.]+\d)", str(caught[0].message))[1])
    assert np.std(whittaker_smooth(y, rival) - sine) < 0.65 * np.std(sine)


def test_two_minima_that_are_about_as_good(rng):
    noise, sine = rng.normal(size=460), np.sin(2 * np.pi * np.arange(460) / 23)
    for amplitude in np.arange(0.9, 1.6, 0.02):  # up to where the cycle just wins
        with warnings.catch_warnings(record=True, action="always") as caught:
            if WhittakerRegressor().fit(amplitude * sine + noise).lam_ < 1e3:
                break
    assert "two minima" in str(caught[0].message)


@pytest.mark.parametrize("criterion", ["reml", "gcv", "aic", "bic", "vcurve"])
def test_false_alarms_are_rare(rng, criterion):
    with warnings.catch_warnings(record=True, action="always") as caught:
        for lam in np.logspace(-1, 5, 200):
            y = rng.normal(0, lam**-0.5, 200).cumsum().cumsum() + rng.normal(size=200)
            whittaker_smooth(y, criterion)
    assert len(caught) < 0.02 * 200


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_population_with_baby_booms_is_smooth_enough(rng, entry):
    years = np.arange(51.0)
    booms = 30 * np.exp(-(((years - 12) / 1.5) ** 2)) + 50 * np.exp(-(((years - 33) / 6) ** 2))
    y = 300 + years + booms + np.convolve(rng.normal(0, 0.1, 54), [1, 3, 3, 1], "valid")
    assert_allclose(whittaker_smooth(y), y, atol=0.1)
    ENTRIES[entry](y, "reml")


@pytest.mark.parametrize("n", [60, 300, 3000])
def test_visible_correlated_noise_on_a_slope_is_warned_of(rng, n):
    y = np.linspace(0, 100, n) + np.convolve(rng.normal(0, 0.7, n + 3), [1, 3, 3, 1], "valid")
    with pytest.warns(FitWarning, match="through every point"):
        whittaker_smooth(y)


def test_a_trend_through_a_short_season_is_sound_unless_it_is_flat(rng):
    months = np.arange(360)
    season = 1.4 * np.sin(2 * np.pi * months / 12) + rng.normal(size=360)
    assert_allclose(whittaker_smooth(months / 30 + season), months / 30, atol=0.5)
    with pytest.warns(FitWarning, match="rival fit"):
        whittaker_smooth(season)
