import json
import re
from pathlib import Path

import markets
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.interpolate import BSpline
from scipy.optimize import least_squares, lsq_linear, minimize_scalar
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skspline import FNZCurve, McCullochCurve, MLESCurve, SvenssonCurve, bonds, load_curve
from skspline._curves.fitting import decay_search, pricing
from skspline._solver.fitting import least_squares as solver
from skspline.datasets import make_bonds
from skspline.model_selection import paper_models

pytestmark = pytest.mark.filterwarnings("error")

MODELS = paper_models() | {
    "Polynomial": MLESCurve(basis="polynomial"),
    "Nelson-Siegel": SvenssonCurve(n_humps=1),
}
X, Y = make_bonds(random_state=0)
T = np.array([0.5, 1, 2, 3, 5, 7, 10, 15, 20, 25, 29])


@pytest.fixture(params=MODELS)
def model(request):
    return clone(MODELS[request.param])


def svensson(beta, tau):
    def zero_rate(t):
        slope = [-np.expm1(-t / each) * each / t for each in tau]
        humps = [beta[2 + i] * (slope[i] - np.exp(-t / each)) for i, each in enumerate(tau)]
        return beta[0] + beta[1] * slope[0] + sum(humps)

    return zero_rate


SHAPES = {
    "low": svensson([0.01, -0.009, -0.005, 0.01], [2.5, 10]),
    "negative": svensson([0.002, -0.009, -0.01, 0.006], [3, 12]),
    "inverted": svensson([0.035, 0.02, -0.01, 0.008], [2, 8]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_true_curves_come_back(model, shape):
    found = model.fit(*make_bonds(zero_rate=SHAPES[shape], noise=0, random_state=1)).zero_rate(T)
    limit = {
        "SvenssonCurve()": 0.01,
        "SvenssonCurve(n_humps=1)": 8,
        "MLESCurve(basis='fourier')": 8,
    }.get(repr(model), 5)
    assert np.abs(found - SHAPES[shape](T)).max() < limit * 1e-4
    assert model.discount(0) == 1


def test_svensson_needs_no_starting_guess(rng):
    for _ in range(25):
        tau = rng.permutation([rng.uniform(0.4, 3), rng.uniform(5, 15)])
        truth = svensson(np.r_[0.04, rng.uniform(-0.03, 0.03, 3)], tau)
        curve = SvenssonCurve().fit(*make_bonds(zero_rate=truth, noise=0, random_state=rng))
        assert_allclose(curve.zero_rate(T), truth(T), atol=1e-6)
        assert_allclose(svensson(curve.beta_, curve.tau_)(T), curve.zero_rate(T), atol=1e-12)


def payments():
    """The bonds' cash flows as a matrix on their times, dirty prices and weights."""
    flows, facts = bonds.cash_flows(X), bonds.analyze(X, Y)
    matrix = (flows.index.to_numpy() == np.arange(len(X))[:, None]) * flows["amount"].to_numpy()
    return (
        matrix,
        flows["years"].to_numpy(),
        facts["dirty"].to_numpy(),
        1 / facts["modified_duration"].to_numpy(),
    )


@pytest.mark.parametrize(
    ("target", "shape", "factor"),
    [
        ("zero", "auto", lambda t: 1 / (1 + 10 * np.exp(-0.2 * t))),
        ("forward", "auto", lambda t: np.log(1 + t)),
        ("discount", "constant", lambda t: 1),
        ("zero", "waggoner", lambda t: 1e-6 if t < 1 else 1e-3 if t < 10 else 1),
        ("zero", lambda t: 1 if t < 12 else 2, lambda t: 1 if t < 12 else 2),
        ("discount", "difference", None),
    ],
)
def test_fnz_matches_a_general_optimiser(target, shape, factor):
    curve = FNZCurve(target=target, penalty_shape=shape, n_knots=[2, 5, 12]).fit(X, Y)
    C, t, dirty, weights = payments()
    splines, size = BSpline(np.r_[0, 0, 0, curve.knots_, [t.max()] * 3], np.eye(7), 3), 7
    if factor is None:
        L = np.diff(np.eye(size), 2, axis=0)
    else:
        entries = [
            quad(
                lambda u, i=i, j=j: factor(u) * splines(u, 2)[i] * splines(u, 2)[j],
                0,
                t.max(),
                points=[1, 2, 5, 10, 12],
            )[0]
            for i, j in np.ndindex(size, size)
        ]
        values, vectors = np.linalg.eigh(np.reshape(entries, (size, size)))
        L = (vectors * np.sqrt(np.abs(values))).T

    def full(free):
        return free if target == "forward" else np.r_[float(target == "discount"), free]

    def discount(free, t):
        h = (splines.antiderivative() if target == "forward" else splines)(t) @ full(free)
        return h if target == "discount" else np.exp(-h)

    def errors(free):
        return np.r_[np.sqrt(weights) * (C @ discount(free, t) - dirty), 5000**0.5 * L @ full(free)]

    best = least_squares(
        errors, np.zeros(size - (target != "forward")), "3-point", xtol=1e-14, ftol=1e-14
    )
    assert_allclose(curve.discount(T), discount(best.x, T), atol=1e-8)
    J = best.jac[: len(X)]
    assert curve.edf_ == pytest.approx(
        np.trace(J @ np.linalg.solve(best.jac.T @ best.jac, J.T)), rel=1e-6
    )


@pytest.mark.parametrize("factor", [1.0, 30.0, np.inf])
@pytest.mark.parametrize(
    ("options", "functions"),
    [
        ({"alpha": 0.07}, lambda t: np.exp(-0.07 * np.outer(t, np.arange(1, 8)))),
        ({"basis": "polynomial"}, lambda t: np.vander(t / 30, 7)),
        (
            {"basis": "fourier"},
            lambda t: np.column_stack(
                [t**0, *(f(k * t / 10) for k in (1, 2, 3) for f in (np.sin, np.cos))]
            ),
        ),
    ],
)
def test_mles_matches_the_papers_equations(options, functions, factor):
    """(190), with the discount factor at 0 among the constraints."""
    C, t, dirty, weights = payments()
    H, marked = C @ functions(t), X["benchmark"].to_numpy()
    exact = marked & (factor == np.inf)
    W = weights * np.where(marked & ~exact, factor, 1)
    A, b = np.vstack([functions(np.zeros(1)), H[exact]]), np.r_[1, dirty[exact]]
    coef = np.linalg.solve(
        np.block([[H.T * W @ H, A.T], [A, np.zeros((len(A),) * 2)]]), np.r_[H.T * W @ dirty, b]
    )[:7]
    curve = MLESCurve(n_basis=7, benchmark_weight=factor, **options).fit(X, Y)
    assert_allclose(curve.discount(T), functions(T) @ coef, atol=1e-7)


def test_alpha_is_the_best():
    def error(alpha):
        return markets.weighted_error(
            X.assign(price=Y), MLESCurve(alpha=alpha).fit(X, Y).predict(X)
        )

    assert error("auto") <= min(map(error, np.geomspace(0.003, 0.15, 40))) * (1 + 1e-6)


@pytest.mark.parametrize("target", ["discount", "zero", "forward"])
def test_gcv_is_that_of_refits(target):
    def gcv(log_lam):
        curve = FNZCurve(np.exp(log_lam), target=target).fit(X, Y)
        return np.sum(payments()[3] * curve.residuals_**2) / (len(X) - curve.edf_) ** 2

    chosen = np.log(FNZCurve("gcv", target=target).fit(X, Y).lam_)
    assert chosen == pytest.approx(
        minimize_scalar(gcv, bounds=(chosen - 2, chosen + 2)).x, abs=0.02
    )


def test_reml_matches_dense_twin():
    curve = FNZCurve("reml", target="discount", penalty_shape="difference").fit(X, Y)
    C, t, dirty, weights = payments()
    H = C @ BSpline(np.pad(curve.knots_, 3, "edge"), np.eye(22), 3)(t)[:, 1:]
    D, b = np.diff(np.eye(22), 2, axis=0)[:, 1:], dirty - C.sum(axis=1)

    def reml(log_lam):
        A = H.T * weights @ H + np.exp(log_lam) * D.T @ D
        rss = b * weights @ (b - H @ np.linalg.solve(A, H.T * weights @ b))
        return (len(X) - 1) * np.log(rss) + np.linalg.slogdet(A)[1] - 20 * log_lam

    assert np.log(curve.lam_) == pytest.approx(minimize_scalar(reml, bounds=(-8, 15)).x, abs=0.01)


def market_of(model):
    return model._market(model._read(X, reset=False), Y.to_numpy(), None)[0]


def test_jacobians_match_finite_differences(model):
    market = market_of(model.fit(X, Y))
    fit = model._fit(market)
    values = fit.basis.values(market.times)

    def errors(coef):
        h = values @ np.r_[1, coef]
        return market.trades @ (np.exp(-h) if fit.basis.logarithmic else h)

    steps = 1e-7 * np.eye(len(fit.solution.coef))
    numeric = (
        np.array(
            [errors(fit.solution.coef + step) - errors(fit.solution.coef - step) for step in steps]
        ).T
        / 2e-7
    )
    assert_allclose(fit.jacobian, numeric, atol=1e-6 * np.abs(numeric).max())


@pytest.mark.parametrize(
    ("held", "low"), [(0, -np.inf), (0, 0.2), (1, 0.1), (2, 0.1), (3, 0.1)], ids=str
)
def test_decay_jacobian_matches_finite_differences(held, low):
    market = market_of(SvenssonCurve().fit(X, Y))
    box = np.tile([-np.inf, np.inf], (4, 1))
    box[held, 0] = low
    near = decay_search._Linearised(market, market.rough_curve(), box, None)
    logs, steps = np.log([[0.8, 5.0]]), 1e-5 * np.eye(2)
    numeric = (near.at(logs + steps).errors - near.at(logs - steps).errors) / 2e-5
    assert near.at(logs).free[0, held] == np.isinf(low)
    assert_allclose(near.at(logs).jacobian[0], numeric.T, atol=1e-7)


def test_least_squares_in_a_box_matches_scipy(rng):
    A, e = rng.normal(size=(50, 7, 4)), rng.normal(size=(50, 7))
    low, high = np.array([[-0.2, -np.inf, 0, -0.1], [0.1, 0.2, np.inf, 0.3]])
    x, squares = decay_search._least_in_box(decay_search._gram(A, e), low, high)
    peers = [lsq_linear(*each, (low, high), "bvls") for each in zip(A, -e)]
    assert_allclose(x, [peer.x for peer in peers], atol=1e-10)
    assert_allclose(squares, [2 * peer.cost for peer in peers])


def test_least_squares_matches_lagrange(rng):
    A, b, L, C, d = (rng.normal(size=shape) for shape in ((30, 6), 30, (3, 6), (2, 6), 2))
    inverse = np.linalg.inv(np.block([[A.T @ A + L.T @ L, C.T], [C, np.zeros((2, 2))]]))
    found = solver.solve(A, b, L, (C, d))
    assert_allclose(found.coef, (inverse @ np.r_[A.T @ b, d])[:6])
    assert_allclose(found.root @ found.root.T, inverse[:6, :6], atol=1e-12)


def test_rates_are_consistent(model):
    curve, t = model.fit(X, Y), np.r_[T, 45]
    assert_allclose(curve.discount(t), np.exp(-t * curve.zero_rate(t)))
    assert_allclose(curve.discount(t), (1 + curve.zero_rate(t, "semiannual") / 2) ** (-2 * t))
    assert_allclose(curve.discount(t), 1 / (1 + curve.zero_rate(t, "simple") * t))
    assert_allclose(
        curve.forward_rate(t),
        np.log(curve.discount(t - 1e-5) / curve.discount(t + 1e-5)) / 2e-5,
        atol=1e-8,
    )
    assert curve.forward_rate(100) == curve.forward_rate(curve.max_maturity_)
    assert curve.zero_rate(0) == pytest.approx(curve.zero_rate(1e-5), abs=1e-6)
    assert_allclose(
        curve.predict(
            pd.DataFrame({"settlement": "2024-01-16", "maturity": ["2025-01-15"], "coupon": 0})
        ),
        100 * curve.discount("2025-01-15"),
    )
    assert curve.discount(pd.Timestamp("2025-01-15")) == curve.discount(1)
    plain = MLESCurve().fit(np.column_stack([T, 0 * T]), 100 * curve.discount(T))
    assert_allclose(plain.predict(np.column_stack([T + 0.2, 100 * plain.par_yield(T + 0.2)])), 100)


@pytest.mark.parametrize(
    "curve", [McCullochCurve(), FNZCurve(0, n_knots=6, target="forward"), SvenssonCurve()], ids=repr
)
def test_standard_errors_match_a_simulation(rng, curve):
    y = curve.fit(X, Y).predict(X)  # prices that the model can match exactly
    spread, t = 3e-4 * np.sqrt(bonds.analyze(X, y)["modified_duration"]), np.array([1, 5, 20, 40])
    found = []
    for _ in range(150):
        curve.fit(X, y + spread * rng.normal(size=len(y)))
        methods = (curve.discount, curve.zero_rate, curve.forward_rate, curve.par_yield)
        found.append([method(t, return_std=True) for method in methods])
    rates, errors = np.moveaxis(found, 2, 0)
    assert_allclose(errors.mean(axis=0), rates.std(axis=0), rtol=0.25)


def test_clean_and_dirty_prices_give_one_curve(model):
    facts = bonds.analyze(X, Y)
    dirty = clone(model).set_params(quote="dirty").fit(X, facts["dirty"])
    assert_allclose(dirty.zero_rate(T), model.fit(X, Y).zero_rate(T), atol=1e-9)
    assert_allclose(dirty.predict(X) - facts["accrued"], model.predict(X))
    assert_allclose(model.residuals_, Y - model.predict(X), atol=1e-8)


def test_settlements_may_differ():
    truth = SvenssonCurve().fit(X, Y)
    later = X.assign(settlement=X["settlement"] + pd.to_timedelta(np.arange(len(X)) % 4, "D"))
    assert_allclose(
        SvenssonCurve().fit(later, truth.predict(later)).zero_rate(T), truth.zero_rate(T), atol=1e-8
    )
    with pytest.raises(ValueError, match="fit_curves"):
        FNZCurve().fit(X.assign(quote_date=later["settlement"]), Y)


def test_no_short_bonds_and_repeated_maturities(model):
    long = X["coupon"] > 0
    curve = clone(model).fit(pd.concat([X[long]] * 2), np.tile(Y[long], 2))
    short, first, true = curve.zero_rate([0.1, 0.5]), curve.zero_rate(1), 0.031
    assert (true - 20e-4 < short).all() and (short < first + 20e-4).all()


@pytest.mark.parametrize(
    "curve",
    [MLESCurve(), MLESCurve(basis="fourier"), McCullochCurve(), SvenssonCurve(), FNZCurve(0)],
    ids=repr,
)
def test_five_bonds_warn_and_stay_sane(curve):
    rows = [18, 30, 45, 62, 79]
    with pytest.warns(ConvergenceWarning, match="not determined"):
        curve.fit(X.iloc[rows], Y[rows])
    assert_allclose(curve.zero_rate(T), FNZCurve().fit(X, Y).zero_rate(T), atol=60e-4)


def test_bad_fits_warn(monkeypatch):
    with pytest.warns(ConvergenceWarning, match="misses the median bond"):
        FNZCurve().fit(X, Y * np.where(np.arange(len(Y)) % 2, 1.2, 0.8))
    monkeypatch.setattr(pricing, "MAX_ITERATIONS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        FNZCurve().fit(X, Y)


@pytest.mark.parametrize("row", [25, 50, 70])
def test_a_mistyped_coupon_is_flagged(model, row):
    typo = X.assign(coupon=X["coupon"] + 0.5 * (X.index == row))
    curve = clone(model).set_params(robust=True).fit(typo, Y)
    assert curve.outliers_[row] and curve.outliers_.sum() <= 2
    assert_allclose(
        curve.zero_rate(T), model.set_params(robust=True).fit(X, Y).zero_rate(T), atol=1e-4
    )


def test_quantlib_reprices_the_bonds(model):
    coupons = X[X["coupon"] > 0]
    assert_allclose(
        markets.quantlib_prices(coupons, model.fit(X, Y).to_quantlib()),
        model.predict(coupons),
        atol=1e-9,
        rtol=0,
    )


def test_saved_curves_load_whole(model, tmp_path):
    model.set_params(convention=bonds.Convention(day_count="30/360")).fit(
        X, Y.mask(Y.index == 3)
    ).save(tmp_path / "c.json")
    loaded = load_curve(tmp_path / "c.json")
    assert loaded.get_params() == model.get_params() and set(vars(loaded)) == set(vars(model))
    assert_array_equal(loaded.predict(X), model.predict(X))
    assert_array_equal(loaded.zero_rate(T, return_std=True), model.zero_rate(T, return_std=True))
    assert_array_equal(loaded.residuals_, model.residuals_)


def test_saving_a_function_keeps_the_curve():
    curve = FNZCurve(penalty_shape=np.sqrt).fit(X, Y)
    loaded = FNZCurve.from_json(curve.to_json())
    assert loaded.zero_rate(7) == curve.zero_rate(7)
    with pytest.raises(RuntimeError, match="sqrt was not saved"):
        loaded.fit(X, Y)


def test_other_files_are_refused():
    stored = json.loads(FNZCurve().fit(X, Y).to_json())
    for text, message in (
        ("[]", "not a curve"),
        ("{", "not a curve"),
        (json.dumps(stored | {"version": 3}), "upgrade"),
    ):
        with pytest.raises(ValueError, match=message):
            FNZCurve.from_json(text)


@pytest.mark.parametrize(
    ("curve", "bonds_", "message"),
    [
        (FNZCurve(), X.assign(coupon=X["coupon"] / 100), "looks like a fraction"),
        (FNZCurve(), X.drop(columns="coupon"), "lacks the columns"),
        (FNZCurve(convention="jgb"), X, "convention"),
        (FNZCurve(n_knots=[5, 2]), X, "increasing"),
        (FNZCurve(penalty_shape=lambda t: -t), X, "0 or more"),
        (MLESCurve(basis="fourier", alpha=0.05), X, "can't be combined"),
        (MLESCurve(benchmark_weight=5), X.drop(columns="benchmark"), "column named benchmark"),
        (MLESCurve(benchmark_weight=np.inf), X.assign(benchmark=True), "can't all be priced"),
    ],
)
def test_bad_input(curve, bonds_, message):
    with pytest.raises(ValueError, match=message):
        curve.fit(bonds_, Y)


@pytest.mark.parametrize(
    ("weighting", "power"), [("equal", 0), (None, 0), ("duration", 1), ("yield", 2)]
)
def test_weightings_match_weighted_least_squares(weighting, power):
    C, t, dirty, inverse_duration = payments()
    root = inverse_duration ** (power / 2)
    powers = np.arange(1, 5)
    design = C @ (t[:, None] / 30) ** powers
    coef = np.linalg.lstsq(root[:, None] * design, root * (dirty - C.sum(axis=1)))[0]
    curve = MLESCurve(basis="polynomial", n_basis=5, weighting=weighting).fit(X, Y)
    assert_allclose(curve.discount(T), 1 + (T[:, None] / 30) ** powers @ coef, atol=1e-10)


def flat_curve(**options):
    """5% a year, continuously compounded, at every maturity."""
    return FNZCurve(**options).fit(np.column_stack([T, 0 * T]), 100 * np.exp(-0.05 * T))


@pytest.mark.parametrize("frequency", [1, 2, 3, 4, 6, 12])
def test_par_yields_compound_at_their_frequency(frequency):
    expected = frequency * np.expm1(0.05 / frequency)
    assert_allclose(flat_curve().par_yield([1, 10], frequency), expected, atol=1e-9)
    by_convention = flat_curve(convention=bonds.Convention(frequency))
    assert_allclose(by_convention.par_yield([1, 10]), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("compounding", "per_year"),
    [("annual", 1), ("semiannual", 2), ("quarterly", 4), ("monthly", 12), (52, 52)],
)
def test_names_of_compounding(compounding, per_year):
    expected = per_year * np.expm1(0.05 / per_year)
    assert_allclose(flat_curve().zero_rate([1, 10], compounding), expected, atol=1e-9)


def test_the_manuals_recipe_is_waggoners_model():
    """Squared price errors, and the forward rate's curvature at 0.1, 100 and 100,000."""
    manual = (Path(__file__).parents[2] / "docs/yield_curves.md").read_text("utf-8")
    curve = eval(re.search(r"waggoner = (FNZCurve\(.*\))", manual)[1]).fit(X, Y)
    flows = bonds.cash_flows(X)
    dirty = bonds.analyze(X, Y)["dirty"]
    knots = np.pad(curve.knots_, 3, mode="edge")
    edges = np.union1d(np.linspace(0, knots[-1], 20_001), [1, 10])
    t = (edges[1:] + edges[:-1]) / 2
    root = np.sqrt(np.select([t < 1, t < 10], [0.1, 100], 100_000) * np.diff(edges))
    splines = BSpline(knots, np.eye(len(knots) - 4), 3)
    penalty = np.linalg.qr(root[:, None] * splines(t, 2), mode="r")
    integrals = splines.antiderivative()

    def errors(coef):
        values = flows["amount"] * np.exp(-integrals(flows["years"]) @ coef)
        return np.r_[values.groupby(level=0).sum() - dirty, penalty @ coef]

    best = least_squares(errors, np.full(len(knots) - 4, 0.04), x_scale="jac").x
    years = np.array([0.5, 2, 5, 10, 25])
    assert_allclose(curve.zero_rate(years), integrals(years) @ best / years, atol=1e-7)
