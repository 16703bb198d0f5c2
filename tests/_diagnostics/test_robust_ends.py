"""A run of outliers at an end is rejected or warned of, and a turn there is left alone."""

import warnings

import numpy as np
import pytest

from skspline import FitWarning, WhittakerRegressor, WhittakerSmoother, whittaker_smooth

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TIMES = np.arange(200.0)
ENTRIES = {
    "function": lambda y, lam: whittaker_smooth(y, lam, robust=True),
    "transformer": lambda y, lam: WhittakerSmoother(lam, robust=True).fit_transform(y[None])[0],
    "regressor": lambda y, lam: WhittakerRegressor(lam, robust=True).fit(y).predict(TIMES[:, None]),
}


def clean(rng, *shape):
    return 5 * np.sin(TIMES / 20) + rng.normal(size=(*shape, 200))


def recorded(call, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call(*arguments)
    return result, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("lam", ["reml", 1.0, 100.0, 1e4])
def test_a_run_is_rejected_or_warned_of(rng, entry, lam):
    for length in range(1, 8):
        y = clean(rng)
        y[rng.random(200) < rng.choice([0, 0.15])] = np.nan
        run = np.flatnonzero(~np.isnan(y))[:: rng.choice([-1, 1])][:length]
        without = y.copy()
        without[run] = np.nan
        y[run] += rng.choice([-20, 20])
        trend, text = recorded(ENTRIES[entry], y, lam)
        if "robust=True followed" not in text:
            assert np.abs(trend - recorded(ENTRIES[entry], without, lam)[0])[run].max() < 4


@pytest.mark.parametrize(("end", "run"), [("last", slice(-3, None)), ("first", slice(3))])
def test_the_warning_names_the_end_in_time(rng, end, run):
    y, order = clean(rng), rng.permutation(200)
    y[run] += 20
    times = (TIMES + rng.uniform(-0.3, 0.3, 200))[order]
    with pytest.warns(FitWarning, match=f"followed the {end} 3 points"):
        WhittakerRegressor(0.1, robust=True).fit(times[:, None], y[order])


def test_one_series_of_a_large_batch_is_enough(rng):
    y = clean(rng, 1000)
    whittaker_smooth(y, 1.0, robust=True)
    y[617, -4:] -= 20
    with pytest.warns(FitWarning, match="last 4 points of a series"):
        whittaker_smooth(y, 1.0, robust=True)


@pytest.mark.parametrize("lam", ["reml", 1.0])
@pytest.mark.parametrize(
    "turn",
    [5 * np.maximum(TIMES - 194, 0), 40 * np.exp((TIMES - 199) / 3), -30 * np.exp(-TIMES / 4)],
    ids=["kink", "growth", "decay"],
)
def test_a_sharp_turn_is_followed_in_silence(rng, lam, turn):
    y = clean(rng) + turn
    assert np.abs(whittaker_smooth(y, lam, robust=True) - y)[[0, -1]].max() < 5


def test_jumps_with_an_explanation_are_no_outliers(rng):
    is_late = 1.0 * (TIMES >= 197)
    y = clean(rng) + 20 * is_late
    WhittakerRegressor(10.0, robust=True).fit(np.c_[TIMES, is_late], y)
    whittaker_smooth(y, 10.0, robust=True, weights=np.where(is_late, 1 / 400, 1.0))
    square_wave = clean(rng) + 20 * ((TIMES + 3) // 20 % 2)
    assert "followed" not in recorded(ENTRIES["function"], square_wave, 0.1)[1]
    after_a_gap = np.where((TIMES > 150) & (TIMES < 197), np.nan, y)
    assert "followed" not in recorded(ENTRIES["function"], after_a_gap, 10.0)[1]


def test_a_circle_has_no_ends(rng):
    y = rng.normal(size=200) + 20 * ((TIMES >= 197) | (TIMES < 60))
    whittaker_smooth(y, 0.1, robust=True, periodic=True)
