import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skspline import (
    CubicSplineForecaster,
    HPSplineTrend,
    WhittakerRegressor,
    bonds,
    whittaker_smooth,
)

given = pytest.importorskip("hypothesis").given
st = pytest.importorskip("hypothesis.strategies")

orders = st.integers(1, 3)
lams = st.floats(-6, 20).map(lambda power: 10**power)
regressors = st.builds(
    lambda kind, lam: kind(lam),
    st.sampled_from([WhittakerRegressor, HPSplineTrend, CubicSplineForecaster]),
    lams,
)


@st.composite
def samples(draw):
    """Times, which are on a grid or not, values and weights."""
    rng, n = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(12, 60))
    times = rng.uniform(0.3, 2, n).cumsum() if draw(st.booleans()) else np.arange(float(n))
    return times, rng.normal(size=n).cumsum(), rng.uniform(0.1, 3, n)


@given(samples(), lams, orders, st.floats(-1e6, 1e6), st.floats(-9, 9))
def test_shift_and_scale(sample, lam, order, shift, power):
    t, y, w = sample
    moved = whittaker_smooth(
        (y + shift) * 10**power, lam, order=order, weights=w, positions=t * 1e3 + 5
    )
    plain = whittaker_smooth(y, lam, order=order, weights=w, positions=t)
    assert_allclose(moved / 10**power - shift, plain, atol=1e-7)


@given(samples(), regressors)
def test_time_reversal(sample, model):
    t, y, w = sample
    assert_allclose(
        model.fit(-t[:, None], y, w).trend_, model.fit(t[:, None], y, w).trend_, atol=1e-9
    )


@given(samples(), regressors, st.randoms(use_true_random=False))
def test_row_order(sample, model, random):
    (t, y, w), order = sample, random.sample(range(len(sample[0])), len(sample[0]))
    shuffled = model.fit(t[order, None], y[order], w[order]).forecast(2)
    assert_allclose(shuffled, model.fit(t[:, None], y, w).forecast(2), rtol=1e-8, atol=1e-9)


@given(samples(), lams, orders)
def test_polynomials_are_kept(sample, lam, order):
    t, y, w = sample
    polynomial = np.polyval(y[:order], t / t[-1])
    holed = np.where(w < 0.5, np.nan, polynomial)
    assert_allclose(
        whittaker_smooth(holed, lam, order=order, weights=w, positions=t), polynomial, atol=1e-9
    )


@given(samples(), regressors, st.sets(st.integers(0, 11), max_size=4))
def test_a_dropped_row_equals_nan(sample, model, dropped):
    t, y, _ = sample
    kept, at = (
        ~np.isin(np.arange(len(t)), list(dropped)),
        np.linspace(t[0] - 2, t[-1] + 2, 9)[:, None],
    )
    with_nan = model.fit(t[:, None], np.where(kept, y, np.nan)).predict_interval(at)
    assert_allclose(
        model.fit(t[kept, None], y[kept]).predict_interval(at), with_nan, rtol=1e-7, atol=1e-8
    )


@given(
    st.sampled_from(list(bonds.CONVENTIONS)),
    st.integers(0, 4000),
    st.integers(1, 15000),
    st.integers(0, 96),
    st.floats(-0.02, 0.08),
)
def test_price_to_yield_and_back(convention, start, days, eighths, ytm):
    settlement = pd.Timestamp("2015-01-01") + pd.Timedelta(days=start)
    X = pd.DataFrame(
        {
            "settlement": [settlement],
            "maturity": settlement + pd.Timedelta(days=days),
            "coupon": eighths / 8,
        }
    )
    price = bonds.price_from_yield(X, ytm, convention)
    assert_allclose(bonds.analyze(X, price, convention)["ytm"], ytm, atol=1e-11)
