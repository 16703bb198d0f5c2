"""Curves of yields together with the rules that a quote table carries."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skspline import FNZCurve, InputWarning, SvenssonCurve, bonds, metrics
from skspline.datasets import make_bonds
from skspline.plotting import CurveDisplay

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TENORS = [1, 2, 3, 5, 7, 10, 20, 30]


def test_dirty_bids_give_the_verdicts_of_clean_ones():
    X, y = make_bonds(random_state=0)
    facts = bonds.analyze(X, y)
    dirty = X.assign(
        bid=X["bid"] + facts["accrued"], ask=X["ask"] + facts["accrued"], quote="dirty"
    )
    curve = FNZCurve(quote="ytm").fit(X, facts["ytm"])
    expected = metrics.rich_cheap(FNZCurve().fit(X, y), X, y)["verdict"]
    assert metrics.rich_cheap(curve, dirty, facts["ytm"])["verdict"].equals(expected)


def test_italian_yields_compound_once_a_year_at_tenors_and_in_the_picture():
    curve = FNZCurve(quote="ytm", convention="italy").fit(TENORS, [0.045] * 8)
    assert_allclose(curve.zero_rate(TENORS), np.log(1.045), atol=1e-7)
    assert curve.convention_ == "italy"
    assert CurveDisplay.from_estimator(curve).data["par"].iloc[-1] == pytest.approx(0.045)


@pytest.mark.parametrize("quote", ["par", "zero"])
def test_coupons_that_the_quote_leaves_unused_are_warned_of(quote):
    X, y = make_bonds(random_state=0)
    with pytest.warns(InputWarning, match="pass quote='ytm'"):
        FNZCurve(quote=quote).fit(X, bonds.analyze(X, y)["ytm"])


def test_a_negative_level_is_plausible_under_negative_rates():
    published = SvenssonCurve.from_parameters([-0.006, -0.001, -0.016], 1.37)
    curve = SvenssonCurve(n_humps=1, tau=1.37, quote="zero")
    assert curve.fit(TENORS, published.zero_rate(TENORS)).beta_[0] == pytest.approx(-0.006)


def test_key_rates_take_text_and_a_stale_curve_is_warned_of():
    X, y = make_bonds(settlement="2024-01-16", random_state=0)
    curve = FNZCurve().fit(X, y)
    by_text = bonds.key_rate_durations(X, curve, tenors=["6M", "10Y"])
    assert by_text.equals(bonds.key_rate_durations(X, curve, tenors=[0.5, 10]))
    with pytest.warns(InputWarning, match="366 days before"):
        bonds.analyze(*make_bonds(settlement="2025-01-16", random_state=0), curve=curve)
