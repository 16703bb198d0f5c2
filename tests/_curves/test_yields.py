"""Curves from yields: tenors, the three kinds of quote, and tables of dates by tenors."""

import pickle

import numpy as np
import pandas as pd
import pytest
from extras import optional, param_with
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict
from sklearn.pipeline import make_pipeline

from skspline import (
    FNZCurve,
    InputWarning,
    McCullochCurve,
    MLESCurve,
    SvenssonCurve,
    bonds,
    metrics,
)
from skspline.datasets import make_bonds
from skspline.model_selection import compare_curves, fit_curves, leave_one_out
from skspline.plotting import CurveDisplay, CurveHistoryDisplay, RichCheapDisplay

pl = optional("polars")

pytestmark = pytest.mark.filterwarnings("error")

KINDS = [FNZCurve, McCullochCurve, MLESCurve, SvenssonCurve]
LABELS = ["1M", "2M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]
YEARS = np.array([1 / 12, 2 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
SHAPES = {
    "rising": (0.045, -0.03, -0.01, 0.02),
    "inverted": (0.04, 0.015, -0.02, 0.01),
    "negative": (0.002, -0.009, -0.012, -0.004),
    "real": (-0.025, -0.01, 0.004, -0.004),
}
BP = 1e-4


def zero(t, shape="rising"):
    level, slope, first, second = SHAPES[shape]
    u, v = np.asarray(t) / 1.5, np.asarray(t) / 9
    fade_u, fade_v = -np.expm1(-u) / u, -np.expm1(-v) / v
    return level + slope * fade_u + first * (fade_u - np.exp(-u)) + second * (fade_v - np.exp(-v))


def par(years, shape="rising", frequency=2):
    found = []
    for maturity in years:
        paydays = np.arange(maturity, 1e-9, -1 / frequency)
        discount = np.exp(-zero(paydays, shape) * paydays)
        accrued = 1 / frequency - paydays[-1]
        found.append((1 - discount[0]) / (discount.sum() / frequency - accrued))
    return np.array(found)


NOISY = pd.Series(par(YEARS) + np.random.default_rng(0).normal(0, 2 * BP, 12), LABELS)
FITTED = SvenssonCurve(quote="zero").fit(YEARS, zero(YEARS))


@pytest.mark.parametrize(
    ("years", "labels"),
    [
        (1 / 365, ["ON", "O/N", "Overnight", "1D", 0, pd.Timedelta(days=1)]),
        (7 / 365, ["1W", "1 wk", "7 days"]),
        (364 / 365, ["52 WEEKS"]),
        (1 / 12, ["1 Mo", "DGS1MO", "BC_1MONTH", "1m"]),
        (0.125, ["1.5 Month", "1,5M", "BC_1_5MONTH"]),
        (0.25, ["3M", "DGS3MO", "GS3M", "SR_3M", "3-month", "ZC025YR", "m3", "0.25", ".25Y"]),
        (1, ["SVENY01", "SVENPY01", "12M", " 1 Yr ", "1年"]),
        (1.5, ["1Y6M", "SR_1Y6M", "18M", "1 year 6 months"]),
        (10, ["10 Yr", "DGS10", "DFII10", "SR_10Y", "10-Year", "y10", "ZC1000YR", "10", 10]),
        (10, ["YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_10Y", "Yield at 10-year constant maturity"]),
    ],
)
def test_spellings_of_tenors(years, labels):
    assert_allclose(FITTED.predict(labels), zero(years), atol=1e-8)


@pytest.mark.parametrize(
    "label", ["5Y5Y", "3M10Y", "1-3Y", "T10Y2Y", "SVENF01", "BETA0", "15 May", "-1Y", -1, None]
)
def test_other_labels_are_refused(label):
    with pytest.raises(ValueError, match="not tenors"):
        FITTED.predict(["1Y", label])


@pytest.mark.parametrize("quote", ["par", "zero"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("kind", "limit"), list(zip(KINDS, [1.5, 4, 1.5, 0.001])))
def test_known_curves_come_back(kind, limit, shape, quote):
    quoted = {"par": par, "zero": zero}[quote](YEARS, shape)
    curve = kind(quote=quote).fit(LABELS, quoted)
    t = np.linspace(0.1, 30, 100)
    assert_allclose(curve.zero_rate(t), zero(t, shape), atol=limit * BP)
    own = curve.par_yield if quote == "par" else curve.zero_rate
    assert_allclose(curve.predict(LABELS), own(YEARS), atol=1e-12)
    assert_allclose(own(LABELS), own(YEARS))


def test_negative_coupons_that_outweigh_the_principal():
    years = np.r_[YEARS, 50]
    curve = SvenssonCurve(quote="par").fit(years, par(years, "real"))
    assert_allclose(curve.zero_rate(years), zero(years, "real"), atol=0.001 * BP)


def test_par_yields_follow_the_conventions_frequency():
    curve = SvenssonCurve(quote="par", convention="euro").fit(YEARS, par(YEARS, frequency=1))
    assert_allclose(curve.zero_rate(YEARS), zero(YEARS), atol=0.001 * BP)


@pytest.mark.parametrize(
    ("compounding", "period"), [("annual", 1), ("semiannual", 0.5), (4, 0.25), ("simple", YEARS)]
)
def test_compounding_of_zero_yields(compounding, period):
    quoted = np.expm1(zero(YEARS) * period) / period
    curve = SvenssonCurve(quote="zero", compounding=compounding).fit(YEARS, quoted)
    assert_allclose(curve.zero_rate(YEARS), zero(YEARS), atol=0.001 * BP)
    assert_allclose(curve.predict(YEARS), quoted, atol=0.001 * BP)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("labels", "percent"),
    [
        ("3M 6M 1Y 2Y 5Y 10Y 30Y", [4.4, 4.27, 4.15, 4.26, 4.37, 4.58, 4.8]),
        ("3M 6M 1Y 2Y 5Y 10Y 20Y 30Y", [-0.6, -0.65, -0.64, -0.72, -0.67, -0.46, -0.2, 0.02]),
        (
            "1M 3M 6M 1Y 2Y 3Y 5Y 7Y 10Y 20Y 30Y",
            [0.1, 0.1, 0.2, 0.5, 1.1, 1.7, 2.6, 3.3, 3.8, 4.5, 4.6],
        ),
    ],
)
def test_forward_rates_stay_near_a_few_yields(kind, labels, percent):
    quoted = np.array(percent) / 100
    curve = kind(quote="par").fit(labels.split(), quoted)
    forward = curve.forward_rate(np.linspace(0, 25, 200))
    assert quoted.min() - 0.003 < forward.min() and forward.max() < quoted.max() + 0.015
    assert np.abs(curve.residuals_).max() < 7 * BP


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, {"robust": True, "coupon_effect": True}])
def test_yields_to_maturity_give_the_curve_of_their_prices(kind, options):
    X, y = make_bonds(30, random_state=0)
    ytm = bonds.analyze(X, y)["ytm"]
    by_price = kind(**options).fit(X, y)
    by_yield = kind(quote="ytm", **options).fit(X, ytm)
    assert_allclose(by_yield.zero_rate(YEARS), by_price.zero_rate(YEARS), atol=1e-7)
    assert_allclose(by_yield.predict(X), bonds.analyze(X, by_price.predict(X))["ytm"], atol=1e-7)
    assert_allclose(by_yield.residuals_, ytm - by_yield.predict(X), atol=1e-12)
    expected = metrics.rich_cheap(by_price, X, y)
    assert_frame_equal(metrics.rich_cheap(by_yield, X, ytm), expected, atol=1e-4)
    spread = X.assign(**{side: bonds.analyze(X, X[side])["ytm"] for side in ("bid", "ask")})
    assert_array_equal(metrics.rich_cheap(by_yield, spread, ytm)["verdict"], expected["verdict"])


def test_yields_to_maturity_of_undated_bonds_and_of_tenors():
    numbers = np.column_stack([YEARS, np.full(12, 3.0)])
    ytm = bonds.analyze(
        numbers, SvenssonCurve.from_parameters(SHAPES["negative"], [1.5, 9]).predict(numbers)
    )["ytm"]
    for X in (numbers, pd.DataFrame({"tenor": LABELS, "coupon": 3.0})):
        curve = SvenssonCurve(quote="ytm").fit(X, ytm)
        assert_allclose(curve.zero_rate(YEARS), zero(YEARS, "negative"), atol=0.001 * BP)
    assert_allclose(
        FNZCurve(quote="ytm").fit(NOISY).predict(LABELS),
        FNZCurve(quote="par").fit(NOISY).predict(LABELS),
    )


@pytest.mark.parametrize("quote", ["par", "zero"])
def test_maturity_dates(quote):
    days = np.round(YEARS * 365)
    X = pd.DataFrame({"settlement": pd.Timestamp("2024-03-01"), "coupon": 4.0}, range(12))
    X["maturity"] = X["settlement"] + pd.to_timedelta(days, "D")
    quoted = {"par": par, "zero": zero}[quote](days / 365)
    with pytest.warns(InputWarning, match="coupons were not used"):
        curve = SvenssonCurve(quote=quote).fit(X, quoted)
    assert_allclose(curve.zero_rate(X["maturity"]), zero(days / 365), atol=0.001 * BP)
    assert_allclose(curve.predict(X), quoted, atol=0.001 * BP)


@pytest.mark.parametrize(
    "X",
    [
        LABELS,
        np.array(LABELS),
        YEARS[:, None],
        pd.Index(LABELS),
        pd.Series(LABELS),
        pd.Series(YEARS),
        NOISY,
        NOISY.set_axis(YEARS),
        pd.DataFrame({"Maturity": LABELS, "source": "x"}),
        pd.DataFrame({"date": "2024-03-01", "months": YEARS * 12}),
        param_with("polars", lambda: pl.DataFrame({"t": YEARS})),
        param_with("polars", lambda: pl.Series(LABELS)),
    ],
    ids=lambda X: type(X).__name__,
)
def test_containers_of_tenors(X):
    expected = FNZCurve(quote="par").fit(YEARS, NOISY.to_numpy())
    curve = FNZCurve(quote="par").fit(X, NOISY)
    assert_allclose(curve.predict(X), expected.predict(YEARS))
    assert_allclose(curve.predict("4Y"), expected.par_yield([4]))
    assert metrics.yield_rmse(curve, X, NOISY) == pytest.approx(
        np.sqrt(np.mean(expected.residuals_**2))
    )


def test_a_series_alone_with_holes_and_weights():
    holed = NOISY.mask(NOISY.index == "7Y")
    curve = FNZCurve(quote="par").fit(holed)
    dropped = FNZCurve(quote="par").fit(holed.dropna()[::-1])
    weighted = FNZCurve(quote="par").fit(NOISY, sample_weight=holed.notna())
    for other in (dropped, weighted):
        assert_allclose(other.zero_rate(YEARS), curve.zero_rate(YEARS))
    assert_allclose(curve.residuals_, holed - curve.par_yield(YEARS), atol=1e-12)
    table = metrics.rich_cheap(curve, holed)
    assert list(table.index) == LABELS
    assert_allclose(table["yield_error"], curve.residuals_)
    assert_allclose(table["price"].dropna(), 100)
    assert_array_equal(table["verdict"] == "cheap", curve.residuals_ > 0)


@pytest.mark.parametrize(
    ("curve", "arguments", "message"),
    [
        (FNZCurve(quote="par"), (100 * NOISY,), "look like percent"),
        (FNZCurve(quote="par"), (YEARS, 100 * par(YEARS, "negative")), "look like percent"),
        (FNZCurve(quote="ytm"), make_bonds(random_state=0), "looks like prices"),
        (FNZCurve(quote="zero"), (YEARS * 12, NOISY), "divide months by 12"),
        (FNZCurve(quote="zero"), (YEARS,), "y is missing"),
        (FNZCurve(quote="zero"), (pd.Series(NOISY.to_numpy()),), "tenors as its index"),
        (FNZCurve(quote="zero"), (NOISY.to_frame().T, [0.01]), "fit_curves"),
        (
            FNZCurve(quote="par"),
            (pd.DataFrame({"date": [1, 2], "tenor": 1}), [0, 0]),
            "several days",
        ),
        (FNZCurve(quote="par", compounding=1), (NOISY,), "can't be combined with compounding"),
        (FNZCurve(quote="zero", compounding="daily"), (NOISY,), "compounding must be"),
        (FNZCurve(quote="par", coupon_effect=True), (NOISY,), "combined with coupon_effect"),
        (FNZCurve(), (LABELS, NOISY), "quote='par'"),
        (FNZCurve(), (NOISY,), "quote='par'"),
        (FNZCurve(quote="yield"), make_bonds(random_state=0), "quote='par'"),
    ],
)
def test_bad_input(curve, arguments, message):
    with pytest.raises(ValueError, match=message):
        curve.fit(*arguments)


def test_doubtful_units_warn():
    months = np.array([3, 6, 12, 24, 36, 60, 120])
    with pytest.warns(InputWarning, match="look like months"):
        FNZCurve(quote="zero").fit(months, zero(months / 12))
    with pytest.warns(InputWarning, match="If they are in percent"):
        FNZCurve(quote="zero").fit([1, 2, 3, 5, 7, 10], [0.1, 0.14, 0.2, 0.26, 0.3, 0.33])
    for years in (np.arange(1, 61), np.array([1, 2, 5, 10, 20, 30, 50, 100])):
        FNZCurve(quote="zero").fit(years, zero(years))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("tenor", ["6M", "3Y", "7Y"])
def test_robust_fits_reject_a_mistyped_yield(kind, tenor):
    typo = NOISY.index == tenor
    assert not kind(quote="par", robust=True).fit(NOISY).outliers_.any()
    curve = kind(quote="par", robust=True).fit(NOISY + 0.01 * typo)
    assert_array_equal(curve.outliers_, typo)
    assert_allclose(curve.par_yield(YEARS), par(YEARS), atol=7 * BP)


@pytest.mark.parametrize(
    "curve", [FNZCurve(), MLESCurve(alpha=0.05), SvenssonCurve(tau=(1.5, 9))], ids=repr
)
def test_standard_errors_cover(rng, curve):
    curve = clone(curve).set_params(quote="par")
    t = np.array([1, 5, 10])
    covered = []
    for noise in rng.normal(0, 3 * BP, (60, 12)):
        rates, errors = curve.fit(YEARS, par(YEARS) + noise).zero_rate(t, return_std=True)
        covered.append(np.abs(rates - zero(t)) < 1.96 * errors)
    assert np.mean(covered) > 0.88
    assert errors.max() < 30 * BP


def test_cross_validation():
    curve = FNZCurve(quote="par")
    left_out = leave_one_out(curve, NOISY)
    predicted = cross_val_predict(curve, LABELS, NOISY, cv=KFold(12))
    assert_allclose(left_out["model_ytm"], predicted, atol=1e-12)
    search = GridSearchCV(
        make_pipeline(curve),
        {"fnzcurve__lam": [5e3, 1e8]},
        cv=KFold(12),
        scoring=metrics.neg_yield_mae,
    ).fit(LABELS, NOISY)
    assert search.best_score_ == pytest.approx(-np.abs(NOISY - predicted).mean())
    assert metrics.yield_mae(search, LABELS, NOISY) < BP


@pytest.mark.parametrize("kind", KINDS)
def test_stored_curves_still_quote_yields(kind):
    curve = kind(quote="zero", compounding="annual").fit(NOISY)
    for copy in (kind.from_json(curve.to_json()), pickle.loads(pickle.dumps(curve))):
        assert_array_equal(copy.predict(LABELS), curve.predict(LABELS))


def test_displays():
    curve = FNZCurve(quote="zero", compounding="annual").fit(NOISY)
    display = CurveDisplay.from_estimator(curve, NOISY)
    assert_allclose(display.ax_.lines[0].get_xydata(), np.column_stack([YEARS, 100 * NOISY]))
    assert display.data["zero"].iloc[-1] == pytest.approx(NOISY["30Y"], abs=BP)
    assert_allclose(
        RichCheapDisplay.from_estimator(curve, NOISY).data["yield_error"], curve.residuals_
    )
    history = fit_curves(curve, WIDE)
    labels = CurveHistoryDisplay.from_history(
        history, ["3M", "10Y"]
    ).ax_.get_legend_handles_labels()
    assert labels[1] == ["3M", "10Y"]


DATES = pd.to_datetime(["2024-01-16", "2024-01-17", "2024-01-18", "2024-01-19"])
WIDE = pd.DataFrame([par(YEARS, shape) for shape in SHAPES], DATES, LABELS)
WIDE.iloc[1] = np.nan  # a holiday
WIDE.iloc[2, [0, 10]] = np.nan
AS_TEXT = WIDE.set_axis(DATES.strftime("%m/%d/%Y")).rename_axis("Date")


@pytest.mark.parametrize(
    "arguments",
    [
        (WIDE,),
        (WIDE.T,),
        (WIDE.set_axis(YEARS, axis=1).to_period("D"),),
        (WIDE.set_axis(pd.Index(YEARS * 12, name="months"), axis=1),),
        (AS_TEXT[::-1],),
        (AS_TEXT.astype(object).fillna(".").astype(str).reset_index(),),
        param_with(
            "polars",
            lambda: (
                pl.DataFrame({"day": list(DATES.date), **WIDE.to_dict("list")}).fill_nan(None),
            ),
        ),
        (
            pd.DataFrame({"date": DATES[[0, 2, 3]].repeat(12), "tenor": LABELS * 3}),
            WIDE.iloc[[0, 2, 3]].to_numpy().ravel(),
        ),
    ],
    ids=["dates", "transposed", "years", "months", "newest first", "text", "polars", "long"],
)
def test_tables_of_yields(arguments):
    history = fit_curves(SvenssonCurve(quote="par"), *arguments)
    assert list(history) == list(DATES[[0, 2, 3]])
    expected = [zero(YEARS, shape) for shape in ("rising", "negative", "real")]
    assert_allclose(history.zero_rate(LABELS), expected, atol=0.01 * BP)


def test_curves_from_a_table_know_their_dates_and_compare():
    assert fit_curves(FNZCurve(quote="par"), WIDE)["2024-01-18"].settlement_ == DATES[2]
    models = {kind.__name__: kind(quote="par") for kind in (McCullochCurve, SvenssonCurve)}
    errors = compare_curves(models, WIDE, n_loo_dates=1)["yield"]["yield_rmse", "mean"]
    assert errors["SvenssonCurve"] < 0.001 * BP < errors["McCullochCurve"] < 2 * BP


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (100 * WIDE, "look like percent"),
        (WIDE.assign(BETA0=1.0), "not tenors: BETA0"),
        (WIDE.assign(DGS10=0.04), "several columns for one tenor: 10Y, DGS10"),
        (WIDE.reset_index(drop=True), "needs its dates"),
        (pd.concat([WIDE, WIDE[:1]]), "several rows for 2024-01-16"),
        (WIDE * np.nan, "no yield"),
        (WIDE.to_numpy(), "frame of dates by tenors"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(ValueError, match=message):
        fit_curves(FNZCurve(quote="par"), table)


def test_a_table_needs_its_kind_of_yield():
    with pytest.raises(ValueError, match="quote='par' or quote='zero'"):
        fit_curves(FNZCurve(), WIDE)


def test_a_table_warns_once_and_a_typo_fails_only_its_day():
    table = pd.DataFrame([NOISY] * 10, pd.date_range("2024-01-01", periods=10))
    months = table.set_axis([1, 2, 3, 6, 12, 24, 36, 60, 84, 120, 144, 180], axis=1)
    with pytest.warns(InputWarning, match="On 10 of 10 days.*months") as caught:
        fit_curves(FNZCurve(quote="par"), months)
    assert len(caught) == 1
    table.iloc[4, 5] = 4.2
    with pytest.warns(FitFailedWarning, match=r"percent \(rows 2Y\)"):
        assert len(fit_curves(FNZCurve(quote="par"), table)) == 9


def test_the_feds_zero_yields_are_svensson_curves(data):
    fed = pd.read_csv(data / "reference/fed_zero_yields.csv")[::20].set_index("date") / 100
    fitted = fit_curves(SvenssonCurve(quote="zero"), fed).zero_rate(fed.columns)
    assert np.sqrt(np.mean((fitted.to_numpy() - fed) ** 2, axis=1)).max() < 0.1 * BP
