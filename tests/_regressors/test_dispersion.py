"""Counts that vary more, or less, than their family allows."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skspline import WhittakerRegressor

pytestmark = pytest.mark.filterwarnings("error::skspline.FitWarning")

DAYS = np.arange(365.0)
WAVE = np.sin(DAYS / 40)


def counts(rng, mean, dispersion):
    if dispersion == 1:
        return rng.poisson(mean)
    return rng.negative_binomial(mean / (dispersion - 1), 1 / dispersion)


def poisson(y, **options):
    return WhittakerRegressor(family="poisson", **options).fit(DAYS[: len(y), None], y)


def test_overdispersed_counts_get_a_smooth_trend(rng):
    model = poisson(counts(rng, np.exp(4 + WAVE), 6), dispersion="auto")
    assert 11 < model.edf_ < 17
    assert 4.5 < model.dispersion_ < 7.5
    assert_allclose(model.predict([14.0]), np.exp(4 + WAVE[14]), rtol=0.2)
    restored = pickle.loads(pickle.dumps(model))
    assert restored.dispersion_ == model.dispersion_
    assert_allclose(restored.predict_interval(DAYS), model.predict_interval(DAYS))
