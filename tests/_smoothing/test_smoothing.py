import numpy as np
import pandas as pd
import pytest
import scipy.signal
from extras import optional
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from twins import Dense, difference_matrix, relative_error, wavy

import skspline
from skspline import WhittakerRegressor, WhittakerSmoother, hp_filter, whittaker_smooth

sm = optional("statsmodels.api")
Baseline = optional("pybaselines").Baseline

CRITERIA = ("reml", "gcv", "loocv", "aic", "bic")


def penalty(times, order=2):
    D = difference_matrix(times, order)
    return D.T @ D


def chosen(y, lam="reml", **options):
    return WhittakerSmoother(lam, **options).fit(np.asarray(y)[:, None])


def test_agrees_with_statsmodels():
    frame = sm.datasets.macrodata.load_pandas().data[["realgdp", "cpi", "unemp"]]
    cycle, trend = hp_filter(frame)
    for name in frame:
        their_cycle, their_trend = sm.tsa.filters.hpfilter(frame[name], 1600)
        assert relative_error(trend[name], their_trend) < 1e-9
        assert relative_error(cycle[name], their_cycle) < 1e-9


@pytest.mark.skipif(not hasattr(scipy.signal, "whittaker_henderson"), reason="needs SciPy 1.18")
@pytest.mark.parametrize("order", [1, 2, 3])
def test_reml_agrees_with_scipy(rng, order):
    y, weights = wavy(rng, 120, 0.1), rng.uniform(0.5, 2, 120)
    ours = WhittakerRegressor(order=order).fit(np.arange(120)[:, None], y, weights).lam_
    assert ours == pytest.approx(
        scipy.signal.whittaker_henderson(y, order=order, weights=weights).lamb, rel=0.01
    )


@pytest.mark.parametrize("lam", [1e-6, 1.0, 1e10, 1e20, np.inf])
def test_polynomials_come_back(lam):
    t = np.arange(500.0)
    for y, order in ((100 + 0.01 * t, 2), (100 + 0.01 * t - 1e-4 * t**2, 6)):
        assert relative_error(whittaker_smooth(y, lam, order=order), y) < 1e-11


@pytest.mark.parametrize("order", [1, 2, 4])
def test_limits_of_lam(rng, order):
    t, y, weights = np.arange(200), wavy(rng, 200), rng.uniform(0.1, 5, 200)
    polynomial = np.polynomial.Polynomial.fit(t, y, order - 1, w=np.sqrt(weights))(t)
    assert_allclose(
        whittaker_smooth(y, np.inf, order=order, weights=weights), polynomial, atol=1e-11
    )
    holes = t % 7 == 3
    D = difference_matrix(t, order)
    y[holes] = -np.linalg.lstsq(D[:, holes], D[:, ~holes] @ y[~holes])[0]
    assert_allclose(whittaker_smooth(np.where(holes, np.nan, y), 0, order=order), y, atol=1e-10)


def test_order_zero_shrinks(rng):
    y = 5 + rng.normal(size=30)
    assert_allclose(whittaker_smooth(y, 3, order=0), y / 4)
    assert_allclose(whittaker_smooth(y, 3, order=0, drift=True), y / 4 + 0.75 * y.mean())
    with pytest.warns(UserWarning, match="can't choose lam"):
        assert_allclose(whittaker_smooth(y, order=0, drift=True), y.mean())


def test_every_kind_of_missing_value(rng):
    y = np.column_stack([wavy(rng, 60) for _ in range(5)])
    holes = np.zeros(y.shape, bool)
    holes[30, 0] = holes[:4, 1] = holes[-3:, 1] = holes[10:25, 2] = holes[::2, 3] = True
    expected = np.column_stack(
        [Dense(v, penalty(range(60)), 50, 2, 1.0 * ~h).trend for v, h in zip(y.T, holes.T)]
    )
    with_nan = np.where(holes, np.nan, y)
    for data in (with_nan, np.ma.array(y, mask=holes), pd.DataFrame(with_nan).astype("Float64")):
        assert_allclose(whittaker_smooth(data, 50, axis=0), expected, atol=1e-10)


@pytest.mark.parametrize(
    "options",
    [
        {"lam": 9},
        {},
        {"lam": "gcv"},
        {"per_series": True},
        {"smoothness": 0.7},
        {"robust": True},
        {"drift": True},
        {"one_sided": True},
    ],
)
def test_empty_series_in_a_batch(rng, options):
    frame = pd.DataFrame({"a": wavy(rng, 50), "void": np.nan, "c": wavy(rng, 50)})
    with pytest.warns(UserWarning, match="Series void") as caught:
        found = whittaker_smooth(frame, axis=0, **options)
    assert len(caught) == 1 and found["void"].isna().all()
    assert_allclose(
        found[["a", "c"]], whittaker_smooth(frame[["a", "c"]], axis=0, **options), atol=1e-6
    )


@pytest.mark.parametrize("criterion", CRITERIA)
def test_lam_ignores_padding_and_units(rng, criterion):
    y, t = wavy(rng, 250), np.arange(250)[:, None]
    plain = WhittakerRegressor(criterion).fit(t[:200], y[:200])
    assert WhittakerRegressor(criterion).fit(t, y, 1.0 * (t[:, 0] < 200)).lam_ == pytest.approx(
        plain.lam_, rel=1e-9
    )
    padded = whittaker_smooth(y, criterion, weights=1.0 * (t[:, 0] < 200))
    assert_allclose(padded[:200], plain.trend_, atol=1e-9)
    for scale, shift in ((1e6, 1e9), (1e-9, 0)):
        moved = WhittakerRegressor(criterion).fit(t[:200], y[:200] * scale + shift)
        assert moved.lam_ == pytest.approx(plain.lam_, rel=1e-6)
        assert_allclose(
            (moved.predict_interval(t) - shift) / scale, plain.predict_interval(t), atol=1e-6
        )


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize(
    "y", [[1.0, 2, 3, 4], [7.0] * 30, [0.0] * 9, list(100 + 0.3 * np.arange(50))]
)
def test_exact_data_come_back(criterion, y):
    assert_allclose(whittaker_smooth(y, criterion), y, atol=1e-10)


def test_edges_of_the_search(rng):
    t = np.arange(60.0)
    rough = chosen(t + (-1) ** t)
    assert rough.lam_ == np.inf and rough.lam_at_bound_
    smooth = chosen(np.sin(t / 9))
    assert smooth.lam_ < 1e-6 and smooth.lam_at_bound_
    assert not chosen(wavy(rng, 60)).lam_at_bound_


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("order", [1, 2, 3])
def test_criteria_match_dense_twin(rng, criterion, order):
    y = wavy(rng, 70)
    y[[0, 20, 21, 22]] = np.nan
    model = chosen(y, criterion, order=order)

    def twin(lam):
        return Dense(
            np.nan_to_num(y), penalty(range(70), order), lam, order, 1.0 * ~np.isnan(y)
        ).criteria[criterion]

    curve = model.criterion_curve_.loc[1e-2:1e6]
    assert_allclose(curve, [twin(lam) for lam in curve.index], rtol=1e-6)
    assert twin(model.lam_) < min(twin(model.lam_ * 1.005), twin(model.lam_ / 1.005))


def test_leave_one_out_equals_refits(rng):
    y = wavy(rng, 40)
    for lam, value in chosen(y, "loocv").criterion_curve_.items():
        refits = whittaker_smooth(np.where(np.eye(40), np.nan, y), lam)
        assert value == pytest.approx(np.mean((np.diag(refits) - y) ** 2), rel=1e-7)


def test_pooled_and_per_series_lam(rng):
    X = np.array([wavy(rng, 80, noise) for noise in (0.05, 0.2, 0.5)])
    assert_allclose(
        WhittakerSmoother(per_series=True).fit_transform(X),
        [whittaker_smooth(y) for y in X],
        atol=1e-7,
    )
    lam = WhittakerSmoother().fit(X).lam_
    totals = [
        sum(Dense(y, penalty(range(80)), lam * k, 2).criteria["reml"] for y in X)
        for k in (0.99, 1, 1.01)
    ]
    assert np.argmin(totals) == 1
    assert WhittakerSmoother().fit(np.vstack([X, np.ones(80)])).lam_ == pytest.approx(lam, rel=1e-6)


@pytest.mark.parametrize(
    "options", [{"lam": 30}, {"per_series": True}, {"lam": 30, "robust": True}]
)
def test_threads_change_nothing(rng, options):
    X = np.where(
        rng.random((70, 90)) < 0.1, np.nan, wavy(rng, 90) + 0.1 * rng.normal(size=(70, 90))
    )
    assert_allclose(
        whittaker_smooth(X, n_jobs=2, **options), whittaker_smooth(X, **options), atol=1e-12
    )


def test_one_sided_never_revises(rng):
    y = wavy(rng, 100)
    whole = whittaker_smooth(y, 1600, one_sided=True)
    assert_array_equal(whittaker_smooth(y[:80], 1600, one_sided=True), whole[:80])
    assert_allclose(whole, [whittaker_smooth(y[: n + 1], 1600)[-1] for n in range(100)], atol=1e-12)
    assert_array_equal(hp_filter(y, one_sided=True)[1], whole)
    assert_allclose(
        whittaker_smooth([np.nan, 1, np.nan, 3, np.nan], 1, one_sided=True),
        [np.nan, 1, np.nan, 3, 4],
    )


@pytest.mark.parametrize("n", [120, 700])
def test_boosting_matches_dense_twin(rng, n):
    y = rng.normal(size=n).cumsum().cumsum() / 10 + rng.normal(size=n)
    C = np.eye(n) - Dense(y, penalty(range(n)), 1600, 2).hat
    assert_allclose(hp_filter(y, boost=4)[0], np.linalg.matrix_power(C, 4) @ y, atol=1e-7)
    powers, values = [C], []
    while len(values) < 2 or values[-1] < values[-2]:
        fit = np.sum((powers[-1] @ y) ** 2) / np.sum((C @ y) ** 2)
        values.append(fit + np.log(n) * (n - np.trace(powers[-1])) / np.trace(C))
        powers.append(powers[-1] @ C)
    assert len(values) > 2
    assert_allclose(hp_filter(y, boost="bic")[0], powers[-3] @ y, atol=1e-7)
    model = skspline.HPSplineTrend(boost="bic").fit(np.arange(n)[:, None], y)
    assert model.boost_ == len(values) - 1
    assert_allclose(model.cycle_, powers[-3] @ y, atol=1e-7)
    assert model.edf_ == pytest.approx(n - np.trace(powers[-3]), rel=2e-3)


def test_boosting_passes_over_an_empty_series(rng):
    y = wavy(rng, 50)
    with pytest.warns(UserWarning, match="Series 0"):
        trend = hp_filter(np.column_stack([np.nan * y, y]), boost="bic")[1]
    assert_allclose(trend.T, [np.nan * y, hp_filter(y, boost="bic")[1]])


def test_data_whose_squares_vanish_are_refused(rng):
    with pytest.raises(ValueError, match="Rescale"):
        whittaker_smooth(1e-200 * wavy(rng, 50))


def test_cut_off_period_halves_a_cycle():
    y = np.sin(2 * np.pi * np.arange(2000) / 32)
    for order in (1, 2, 3):
        lam = skspline.period_to_lam(32, order)
        assert_allclose(
            whittaker_smooth(y, lam, order=order)[800:1200], y[800:1200] / 2, atol=1e-10
        )
        assert skspline.lam_to_period(lam, order) == pytest.approx(32)


@pytest.mark.parametrize("lam", [1000.0, "reml"])
def test_robust_fit_ignores_outliers(rng, lam):
    y, clean = wavy(rng, 300, 0.1), np.sin(np.arange(300) * 0.03)
    y[[0, 50, 51, 52, 200]] += [9, 20, 20, 20, -1000]
    model = chosen(y, lam, robust=True)
    found = model.transform(y[:, None])[:, 0]
    assert np.abs(found - clean).max() < 0.15
    assert_array_equal(
        whittaker_smooth(y, lam, robust=True), whittaker_smooth(y, model.lam_, robust=True)
    )
    regressor = WhittakerRegressor(lam, robust=True).fit(np.arange(300)[:, None], y)
    assert np.flatnonzero(regressor.outliers_).tolist() == [0, 50, 51, 52, 200]
    assert_allclose(regressor.trend_, found, atol=1e-7)


def test_upper_envelope_refits_alike(rng):
    y = wavy(rng, 200)
    found = whittaker_smooth(y, asymmetry=0.95)
    assert np.mean(found > y) > 0.75
    assert_array_equal(found, whittaker_smooth(y, chosen(y, asymmetry=0.95).lam_, asymmetry=0.95))


def test_baseline_agrees_with_pybaselines(data):
    y = pd.read_csv(data / "series/raman_ls4.csv")["intensity"].to_numpy()
    theirs, _ = Baseline().asls(y, lam=1e6, p=0.01, tol=1e-12, max_iter=200)
    assert relative_error(whittaker_smooth(y, 1e6, asymmetry=0.01), theirs) < 1e-7


def test_ndvi_on_its_real_dates(data):
    for _, site in pd.read_csv(data / "series/ndvi_modis.csv").groupby("site"):
        clear = 1.0 * (site["summary_qa"] < 2) * site["ndvi"].notna()
        found = whittaker_smooth(site["ndvi"], 5.0, positions=site["date"], weights=clear)
        dates = pd.to_datetime(site["date"]).dt
        composites = 23 * dates.year + dates.day_of_year // 16
        assert (np.diff(composites) == 1).all()
        twin = Dense(
            site["ndvi"].fillna(0).to_numpy(), penalty(composites), 5.0, 2, clear.to_numpy()
        )
        assert_allclose(found, twin.trend, atol=1e-9)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_known_noise_covariance(rng, criterion):
    scale = rng.uniform(0.5, 2, 60)
    V = toeplitz(0.5 ** np.arange(60)) * np.outer(scale, scale)
    y = wavy(rng, 60, 0) + 0.1 * np.linalg.cholesky(V) @ rng.normal(size=60)
    seen = np.arange(60) % 13 != 5
    precision = np.linalg.inv(V[np.ix_(seen, seen)])

    def twin(lam, keep=slice(None)):
        rows = np.flatnonzero(seen)[keep]
        return Dense(
            y[rows],
            penalty(range(60)),
            lam,
            2,
            np.linalg.inv(V[np.ix_(rows, rows)]),
            B=np.eye(60)[rows],
        )

    def value(log_lam):
        if criterion != "loocv":
            return twin(np.exp(log_lam)).criteria[criterion]
        errors = []
        for i, row in enumerate(np.flatnonzero(seen)):
            residuals = (y - twin(np.exp(log_lam), np.arange(seen.sum()) != i).trend)[seen]
            errors.append(precision[i] @ residuals / precision[i, i] / scale[row])
        return np.sum(np.square(errors))

    holed = np.where(seen, y, np.nan)
    assert_allclose(whittaker_smooth(holed, 30, noise_cov=V), twin(30).trend, atol=1e-10)
    best = scipy.optimize.minimize_scalar(value, bounds=(0, 8), method="bounded").x
    assert_allclose(
        whittaker_smooth(holed, criterion, noise_cov=V), twin(np.exp(best)).trend, atol=1e-4
    )
    line = np.vander(np.arange(60.0), 2)
    coef = np.linalg.solve(
        line[seen].T @ precision @ line[seen], line[seen].T @ precision @ y[seen]
    )
    assert_allclose(whittaker_smooth(holed, 1e20, noise_cov=V), line @ coef, atol=1e-10)


def test_axis(rng):
    X = rng.normal(size=(30, 8))
    assert_allclose(whittaker_smooth(X, 5, axis=0), whittaker_smooth(X.T, 5).T)
    assert_allclose(whittaker_smooth(X[:, :1], 5)[:, 0], whittaker_smooth(X[:, 0], 5))
    with pytest.raises(ValueError, match="ambiguous"):
        whittaker_smooth(pd.DataFrame(X, pd.date_range("2020", periods=30)), 5)
    with pytest.warns(UserWarning, match="only 3 points"):
        whittaker_smooth(X[:, :3], 5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lam": -1}, "lam must be in"),
        ({"lam": np.nan}, "lam must be in"),
        ({"lam": "auto"}, "lam must be a number"),
        ({"order": 11}, "order must be from 0 to 10"),
        ({"order": 2.0}, "order must be an integer"),
        ({"weights": np.ones(3)}, "weights has shape"),
        ({"weights": np.zeros(20)}, "all zero"),
        ({"weights": np.eye(20)[0], "lam": 1}, "needs at least 2"),
        ({"positions": [1, 2]}, "positions has 2"),
        ({"positions": np.r_[np.arange(19), 2e9]}, "stray time stamp"),
        ({"smoothness": 0.95}, "1 - d/N = 0.9"),
        ({"smoothness": 0.5, "lam": 3}, "can't be combined"),
        ({"one_sided": True, "asymmetry": 0.1}, "can't be combined"),
        ({"robust": True, "asymmetry": 0.1}, "can't be combined"),
        ({"per_series": True, "lam": 1}, "can't be combined"),
        ({"noise_cov": np.eye(20), "weights": np.ones(20)}, "can't be combined"),
        ({"noise_cov": np.ones((20, 20))}, "positive definite"),
        ({"asymmetry": 1}, "asymmetry must be in"),
        ({"robust": "yes"}, "True or False"),
        ({"axis": 1}, "axis"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        whittaker_smooth(np.arange(20.0) ** 2, **options)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_three_points_can_not_choose_lam(criterion):
    y, times = np.array([-1.88, 2.47, 2.17]), np.array([0, 2, 3])
    line = np.polyval(np.polyfit(times, y, 1), times)
    assert_allclose(whittaker_smooth(y, criterion, positions=times), line)
    assert_allclose(whittaker_smooth(y[::-1], criterion, positions=times[::-1]), line[::-1])


@pytest.mark.parametrize("y", [[np.nan, 1.0], [1.0, np.nan], [np.nan, 1.0, np.nan]])
def test_one_point_is_too_few_wherever_it_is(y):
    with pytest.raises(ValueError, match="needs at least 2"):
        whittaker_smooth(y, 5)
