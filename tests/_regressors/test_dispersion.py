"""Counts that vary more, or less, than their family allows: in series and in surfaces."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.base import clone
from stored_estimators import read, stored_files

from skspline import FitWarning, WhittakerRegressor, WhittakerSurface

pytestmark = pytest.mark.filterwarnings("error::skspline.FitWarning")

MGCV = json.loads((Path(__file__).parents[1] / "reference" / "mgcv_dispersion.json").read_text())
DAYS = np.arange(365.0)
WAVE = np.sin(DAYS / 40)
CELLS = np.mgrid[:20, :20].reshape(2, -1).T.astype(float)
HILLS = np.sin(CELLS[:, 0] / 4) + 0.5 * np.cos(CELLS[:, 1] / 5)

both_families = pytest.mark.parametrize("family", ["poisson", "binomial"])
both_estimators = pytest.mark.parametrize(
    ("estimator", "X", "shape"),
    [(WhittakerRegressor, DAYS[:, None], WAVE), (WhittakerSurface, CELLS, HILLS)],
    ids=["series", "surface"],
)


def counts(rng, mean, dispersion):
    if dispersion == 1:
        return rng.poisson(mean)
    return rng.negative_binomial(mean / (dispersion - 1), 1 / dispersion)


def poisson(y, **options):
    return WhittakerRegressor(family="poisson", **options).fit(DAYS[: len(y), None], y)


def fit_as_mgcv(case, family, lam):
    rows = pd.DataFrame(MGCV[case]["rows"])
    estimator, other = (
        (WhittakerRegressor, "smoker") if case == "series" else (WhittakerSurface, "year")
    )
    model = estimator(lam, family=family, dispersion="auto")
    return model.fit(rows[["age", other]].to_numpy(), rows.events / rows.exposure, rows.exposure)


@both_families
@pytest.mark.parametrize("case", ["series", "table"])
def test_agrees_with_mgcv_at_the_same_lam(case, family):
    lam, expected = MGCV[case]["lam"], MGCV[case][family]
    model = fit_as_mgcv(case, family, lam if case == "table" else lam[0])
    if case == "series":
        trend, std = model.trend(np.arange(40.0), return_std=True)
        trend, std = np.r_[trend, model.coef_], np.r_[std, model.coef_std_]
    else:
        trend, std = model.to_frame()[["trend", "std"]].to_numpy().T
    assert_allclose(trend, expected["coefficient"], rtol=1e-6)
    assert_allclose(std, expected["std"], rtol=1e-6)
    assert_allclose([model.edf_], expected["edf"], rtol=1e-6)
    assert_allclose([model.dispersion_], expected["dispersion"], rtol=1e-6)
    assert_allclose(model.sigma_**2, model.dispersion_)


@both_families
@pytest.mark.parametrize("case", ["series", "table"])
def test_chooses_nearly_as_mgcv_does(case, family):
    """mgcv chooses lam at a dispersion from the deviance, and reports another."""
    model, expected = fit_as_mgcv(case, family, "reml"), MGCV[case][family]
    assert_allclose([model.edf_], expected["reml_edf"], rtol=0.1)
    assert_allclose([model.dispersion_], expected["reml_dispersion"], rtol=0.02)


def test_overdispersed_counts_get_a_smooth_trend(rng):
    model = poisson(counts(rng, np.exp(4 + WAVE), 6), dispersion="auto")
    assert 11 < model.edf_ < 17
    assert 4.5 < model.dispersion_ < 7.5
    assert_allclose(model.predict([14.0]), np.exp(4 + WAVE[14]), rtol=0.2)
    restored = pickle.loads(pickle.dumps(model))
    assert restored.dispersion_ == model.dispersion_
    assert_allclose(restored.predict_interval(DAYS), model.predict_interval(DAYS))


def test_an_overdispersed_constant_gets_a_flat_surface(rng):
    y = counts(rng, np.full(400, 200.0), 30)
    model = WhittakerSurface(family="poisson", dispersion="auto").fit(CELLS, y)
    assert model.edf_ < 15
    assert 24 < model.dispersion_ < 37
    assert_allclose(model.to_frame()["residual"].std(), 1, rtol=0.1)
    restored = pickle.loads(pickle.dumps(model))
    assert (restored.dispersion, restored.dispersion_) == ("auto", model.dispersion_)
    assert_allclose(restored.predict_interval(CELLS + 0.5), model.predict_interval(CELLS + 0.5))


@both_estimators
@both_families
def test_a_given_dispersion_divides_the_exposures_and_lam(rng, estimator, X, shape, family):
    exposure = rng.integers(100, 400, len(X))
    y = rng.binomial(exposure, expit(shape - 1)) / exposure
    model = estimator(family=family, dispersion=4).fit(X, y, exposure)
    plain = estimator(family=family).fit(X, y, exposure / 4)
    assert model.dispersion_ == 4
    assert_allclose(model.lam_, 4 * np.array(plain.lam_), rtol=1e-5)
    assert_allclose(model.predict_interval(X + 3.5), plain.predict_interval(X + 3.5), rtol=1e-6)


@both_estimators
def test_the_estimate_and_lam_each_give_the_other(rng, estimator, X, shape):
    y = counts(rng, np.exp(4 + shape), 8)
    model = estimator(family="poisson", dispersion="auto").fit(X, y)
    at_dispersion = clone(model).set_params(dispersion=model.dispersion_).fit(X, y)
    at_lam = clone(model).set_params(lam=model.lam_).fit(X, y)
    assert_allclose(at_dispersion.lam_, model.lam_, rtol=1e-5)
    assert_allclose(at_lam.dispersion_, model.dispersion_, rtol=1e-7)
    in_other_units = clone(model).fit(X, y, np.full(len(y), 50.0))
    assert_allclose(in_other_units.predict_interval(X), model.predict_interval(X), rtol=1e-5)


@both_estimators
@pytest.mark.parametrize("dispersion", [1, 4, 30])
def test_bands_cover(rng, estimator, X, shape, dispersion):
    model, hits = estimator(family="poisson", dispersion="auto"), []
    for _ in range(30 if estimator is WhittakerRegressor else 4):
        model.fit(X, counts(rng, np.exp(4 + shape), dispersion))
        trend, std = model.trend(X, return_std=True)
        hits.append(abs(trend - 4 - shape) < 1.96 * std)
    assert 0.9 < np.mean(hits) < 0.995


ROUGH_TRUTHS = {
    "wave": 4 + WAVE,
    "sparse": WAVE - 1.5,
    "quick wave": 6 + np.sin(DAYS / 2),
    "steps": 6.0 + (DAYS % 120 > 60),
    "peaks": 5 + 3 * np.exp(-abs(DAYS % 90 - 45) / 2),
    "outbreak": 6 - ((DAYS - 200) / 25) ** 2,
    "infancy": np.log(30 + 3000 * np.exp(-2 * DAYS[:90]) + np.exp(DAYS[:90] / 10)),
}


@pytest.mark.parametrize("name", ROUGH_TRUTHS)
def test_true_poisson_counts_are_quiet(rng, name):
    for _ in range(5):
        poisson(rng.poisson(np.exp(ROUGH_TRUTHS[name])))


@pytest.mark.parametrize("name", ["wave", "sparse", "quick wave", "outbreak"])
def test_estimating_costs_true_poisson_counts_little(rng, name):
    mean = np.exp(ROUGH_TRUTHS[name])
    errors = [
        [poisson(y, dispersion=each).predict(DAYS) - mean for each in ("auto", 1)]
        for y in rng.poisson(mean, (8, 365))
    ]
    auto, default = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    assert auto < 1.05 * default


def test_a_rough_poisson_surface_is_quiet(rng):
    y = rng.poisson(np.exp(6 + np.sin(CELLS[:, 0]) * np.cos(CELLS[:, 1] / 1.2)))
    assert WhittakerSurface(family="poisson").fit(CELLS, y).edf_ > 300


@both_estimators
def test_a_stiff_lam_is_not_taken_for_overdispersion(rng, estimator, X, shape):
    exposure = rng.uniform(100, 10_000, len(X))
    y = rng.poisson(exposure * np.exp(shape - 2)) / exposure
    estimator(np.inf, family="poisson").fit(X, y, exposure)


@both_estimators
@pytest.mark.parametrize("lam", ["reml", 1e4])
@pytest.mark.parametrize(("level", "dispersion"), [(4, 2.5), (4, 6), (4, 30), (0.5, 6)])
def test_the_default_warns(rng, estimator, X, shape, lam, level, dispersion):
    y = counts(rng, np.exp(level + shape), dispersion)
    with pytest.warns(FitWarning, match="vary about .*dispersion='auto'"):
        estimator(lam, family="poisson").fit(X, y)


def test_too_low_a_number_warns(rng):
    y = counts(rng, np.exp(5 + WAVE), 20)
    poisson(y, dispersion=20)
    with pytest.warns(FitWarning, match="but dispersion=3,"):
        poisson(y, dispersion=3)


@pytest.mark.parametrize("name", ["sparse", "outbreak"])
def test_zeros_do_not_make_it_collapse(rng, name):
    truth, dispersion = ROUGH_TRUTHS[name], 4 if name == "sparse" else 30
    for _ in range(8):
        model = poisson(counts(rng, np.exp(truth), dispersion), dispersion="auto")
        assert model.edf_ < 15
        assert 0.4 < model.dispersion_ / dispersion < 2


def test_scatter_in_proportion_to_the_mean_is_not_taken_for_trend(rng):
    mean = np.exp(6 + 3 * np.sin(DAYS / 30))
    for size in (3, 10, 50):
        y = rng.negative_binomial(size, size / (size + mean))
        assert poisson(y, dispersion="auto").edf_ < 40
        with pytest.warns(FitWarning, match="vary about"):
            poisson(y)


def test_a_backlog_reported_on_one_day_is_not_taken_for_trend(rng):
    for _ in range(4):
        y = counts(rng, np.exp(4 + WAVE), 6) * np.where(DAYS == 100, 30, 1)
        assert poisson(y, dispersion="auto").edf_ < 20


def test_an_estimate_that_follows_the_scatter_warns(rng):
    y = rng.negative_binomial(3, 3 / (3 + np.exp(6 + 2 * HILLS)))
    with pytest.warns(FitWarning, match="can't tell"):
        WhittakerSurface(family="poisson", dispersion="auto").fit(CELLS, y)
    with pytest.warns(FitWarning, match="can't tell"):
        poisson(rng.poisson(np.exp(12 + np.sin(DAYS / 1.5))), dispersion="auto")


def test_underdispersion_and_zeros_and_ones(rng):
    halved = poisson(rng.binomial(np.exp(4 + WAVE).astype(int), 0.5), dispersion="auto")
    assert_allclose(halved.dispersion_, 0.5, rtol=0.25)
    model = WhittakerRegressor(family="binomial", dispersion="auto")
    assert_allclose(model.fit(rng.binomial(1, expit(WAVE))).dispersion_, 1, rtol=0.05)


@both_estimators
def test_equal_counts_have_no_scatter(estimator, X, shape):
    model = estimator(family="poisson", dispersion="auto").fit(X, np.full(len(X), 7))
    assert model.dispersion_ < 1e-9
    assert_allclose(model.predict_interval(X), 7, rtol=1e-5)


@pytest.mark.parametrize(
    "options", [{"lam": "aic"}, {"lam": "bic"}, {"smoothness": 0.96}, {"order": 3}], ids=str
)
def test_other_ways_to_lam(rng, options):
    model = poisson(counts(rng, np.exp(4 + WAVE), 6), dispersion="auto", **options)
    assert model.edf_ < 30
    assert 4.5 < model.dispersion_ < 7.5


def test_a_shape_keeps_the_dispersion(rng):
    y = counts(rng, np.exp(3 + DAYS / 200), 6)
    shaped = poisson(y, dispersion="auto", shape="increasing")
    assert shaped.dispersion_ == poisson(y, dispersion="auto").dispersion_


def test_reml_maximises_loglike_at_a_given_dispersion(rng):
    y = counts(rng, np.exp(4 + WAVE), 6)
    best = poisson(y, dispersion=6)
    for factor in (0.9, 1.1):
        assert poisson(y, dispersion=6, lam=factor * best.lam_).loglike_ < best.loglike_


@pytest.mark.parametrize("dispersion", [1.0, "auto"])
@pytest.mark.parametrize(("freq", "week"), [("D", 7), ("B", 5), (None, 7)])
def test_a_weekday_pattern_warns_and_covariates_mend_it(rng, freq, week, dispersion):
    times = pd.date_range("2021-03-01", periods=365, freq=freq) if freq else DAYS
    day = np.arange(365) % week
    y = rng.poisson(np.exp(5 + WAVE - 0.4 * (day >= week - 2)))
    X = pd.DataFrame({"time": times})
    model = WhittakerRegressor(family="poisson", dispersion=dispersion)
    with pytest.warns(FitWarning, match=f"repeats every {week} steps"):
        model.fit(X, y)
    model.fit(X.join(pd.get_dummies(day, prefix="day", drop_first=True, dtype=float)), y)
    assert model.edf_ < 35
    assert_allclose(model.coef_[-2:], -0.4, atol=0.05)


def test_a_cycle_of_seven_months_is_no_weekday_pattern(rng):
    y = rng.poisson(np.exp(5 + 0.5 * np.sin(2 * np.pi * DAYS / 7)))
    months = pd.period_range("1990-01", periods=365, freq="M")
    WhittakerRegressor(family="poisson").fit(pd.Series(y, months))


@both_estimators
def test_refusals(rng, estimator, X, shape):
    y = rng.poisson(50, len(X))
    for dispersion in ("auto", 2):
        with pytest.raises(ValueError, match="is for family='poisson' or 'binomial'"):
            estimator(dispersion=dispersion).fit(X, y)
    for dispersion in (0, -1, np.inf, np.nan, "pearson", None, True):
        with pytest.raises((TypeError, ValueError), match="dispersion must be"):
            estimator(family="poisson", dispersion=dispersion).fit(X, y)
    with pytest.raises(ValueError, match="nothing to go on"):
        estimator(0, family="poisson", dispersion="auto").fit(X, y)
    gaussian = estimator(10).fit(X, y)
    assert gaussian.dispersion_ == gaussian.sigma_**2


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", ["WhittakerRegressor-poisson", "WhittakerSurface-counts"])
def test_older_pickles_have_a_dispersion_of_one(name):
    (model,) = map(read, stored_files(f"{name}.pickle.gz", "0.2.0"))
    assert clone(model).dispersion == model.dispersion_ == 1


def test_an_estimate_from_a_few_counts_warns():
    with pytest.warns(FitWarning, match=r"rests on 3\.0 degrees"):
        poisson([20, 41, 18, 50, 33], lam=np.inf, dispersion="auto")
