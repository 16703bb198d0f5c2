"""Baselines of spectra, against pybaselines."""

import numpy as np
import pytest
from extras import optional
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from twins import relative_error

from skspline import FitWarning, WhittakerSmoother, whittaker_smooth

Baseline = optional("pybaselines").Baseline

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CHANNELS = np.arange(600)
PEAKS = sum(np.exp(-0.5 * ((CHANNELS - at) / width) ** 2) for at, width in ((150, 6), (400, 10)))


@pytest.fixture(params=["arpls", "airpls"])
def method(request):
    return request.param


def spectra(rng, count):
    """With their baselines and the heights of their peaks."""
    baselines = rng.uniform(2, 9, (count, 1)) * np.exp(
        -CHANNELS / rng.uniform(300, 900, (count, 1))
    )
    heights = rng.uniform(2, 10, count)
    noise = 0.05 * rng.normal(size=baselines.shape)
    return baselines + heights[:, None] * PEAKS + noise, baselines, heights


@pytest.mark.parametrize(("lam", "order"), [(1e5, 2), (1e7, 2), (1e3, 1)])
def test_agrees_with_pybaselines(rng, method, lam, order):
    Y, _, _ = spectra(rng, 9)
    theirs = np.array([getattr(Baseline(), method)(y, lam=lam, diff_order=order)[0] for y in Y])
    assert relative_error(whittaker_smooth(Y, lam, order=order, baseline=method), theirs) < 1e-6
    assert (
        relative_error(whittaker_smooth(Y[0], lam, order=order, baseline=method), theirs[0]) < 1e-6
    )


def test_holes_and_weights(rng, method):
    Y, baselines, _ = spectra(rng, 3)
    seen = rng.random(Y.shape) > 0.2
    found = whittaker_smooth(np.where(seen, Y, np.nan), 1e6, baseline=method)
    assert np.abs(found - baselines)[:, 100:500].max() < 0.25
    weighted = whittaker_smooth(np.where(seen, Y, -99), 4e6, baseline=method, weights=4.0 * seen)
    assert_allclose(weighted, found, atol=1e-8)


def test_a_spectrum_without_peaks_or_noise(method):
    for y in (np.zeros(50), 3 + 0.1 * np.arange(50)):
        assert_allclose(whittaker_smooth(y, 1e5, baseline=method), y, atol=1e-9)


def test_subtracting_it_in_a_pipeline(rng, method):
    Y, _, heights = spectra(rng, 30)
    smoother = WhittakerSmoother(1e6, baseline=method, component="cycle")
    corrected = Y - whittaker_smooth(Y, 1e6, baseline=method)
    assert_allclose(smoother.fit_transform(Y), corrected, atol=1e-12)
    assert_allclose(whittaker_smooth(Y, 1e6, baseline=method, component="cycle"), corrected)
    assert (
        make_pipeline(smoother, Ridge()).fit(Y[:15], heights[:15]).score(Y[15:], heights[15:])
        > 0.99
    )


@pytest.mark.parametrize(
    "options", [{"asymmetry": 0.01}, {"baseline": "arpls"}, {"baseline": "airpls"}]
)
def test_a_criterion_is_no_way_to_choose_a_baseline(rng, options):
    with pytest.warns(FitWarning, match="may rise into the peaks") as caught:
        whittaker_smooth(spectra(rng, 1)[0][0], **options)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "options",
    [{"robust": True}, {"asymmetry": 0.1}, {"one_sided": True}, {"noise_cov": np.eye(600)}],
)
def test_options_that_do_not_combine(options):
    with pytest.raises(ValueError, match="can't be combined"):
        whittaker_smooth(PEAKS, 1e5, baseline="arpls", **options)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_large_batch_agrees_with_pybaselines_and_with_its_parts(rng, weighted):
    Y, _, _ = spectra(rng, 115)
    weights = rng.uniform(0.5, 2, Y.shape) * (rng.random(Y.shape) > 0.1) if weighted else None
    together = whittaker_smooth(Y, 1e6, baseline="arpls", weights=weights)
    for rows in np.array_split(np.arange(115), 5):
        if weighted:
            expected = whittaker_smooth(Y[rows], 1e6, baseline="arpls", weights=weights[rows])
        else:
            expected = np.array([Baseline().arpls(y, lam=1e6)[0] for y in Y[rows]])
        assert relative_error(together[rows], expected) < 1e-6
