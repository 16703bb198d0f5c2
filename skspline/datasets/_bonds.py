"""A simulated bond market."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_integer, check_number, random_generator
from .._curves.models.bases import NelsonSiegel
from .._stored.state import public
from .._typing import Array
from ..bonds import Convention, analyze, cash_flows

_BENCHMARK_YEARS = (2, 5, 10, 30)
_HALF_SPREAD = 5e-5  # in yield


def _example_curve(t: Array) -> Array:
    return NelsonSiegel((1.5, 9.0)).values(t)[:, 1:] @ [0.04, -0.01, 0.01, 0.02] / t


def _draw_bonds(
    n_bonds: int, settlement: pd.Timestamp, random: np.random.Generator | np.random.RandomState
) -> pd.DataFrame:
    # One draw from each of equal strata, squared so that short bonds are the commonest.
    n_strata = n_bonds - 1
    levels = np.append((np.arange(n_strata) + random.random(n_strata)) / n_strata, 1.0)
    years = 0.05 + 29.95 * levels**2
    eighths = np.rint(random.uniform(8, 48, n_bonds))  # coupons of 1% to 6%
    benchmarks = [np.abs(years - term).argmin() for term in _BENCHMARK_YEARS]
    columns = {
        "settlement": settlement,
        "maturity": settlement + pd.to_timedelta(np.rint(365 * years), "D"),
        "coupon": np.where(years < 1, 0.0, eighths / 8),
        "benchmark": np.isin(np.arange(n_bonds), benchmarks),
    }
    return pd.DataFrame(columns)


@public("skspline.datasets")
def make_bonds(
    n_bonds: int = 80,
    *,
    settlement: Any = "2024-01-16",
    zero_rate: Callable[[Array], Array] = _example_curve,
    noise: float = 1e-4,
    convention: str | Convention = "us_treasury",
    random_state: Any = None,
) -> tuple[pd.DataFrame, pd.Series]:
    """Simulate bills and bonds of up to 30 years, and their clean prices.

    This is not market data.

    Parameters
    ----------
    n_bonds : int, default=80
        The number of securities, 2 to 100,000. Short ones are the commonest.
    settlement : str, date or Timestamp, default="2024-01-16"
        The day on which all of them settle.
    zero_rate : callable, optional
        Maps an array of years to the true zero rates, continuously compounded and as decimals (0.04
        is 4%). The default is a Svensson curve from 3% to 4.7%.
    noise : float, default=1e-4
        The standard deviation of each bond's error in yield: 1e-4 is a basis point.
    convention : str or Convention, default="us_treasury"
        The market's rules for coupon dates and accrued interest. Fit a curve with the same one.
    random_state : int, Generator or RandomState, optional
        The seed or source of the random numbers. An int gives the same market each time.

    Returns
    -------
    X : DataFrame of shape (n_bonds, 6)
        The dates `settlement` and `maturity`; `coupon`, in percent a year; `benchmark`, true for
        the bonds nearest to 2, 5, 10 and 30 years; and the clean prices `bid` and `ask`.
    y : Series of length n_bonds
        The clean mid prices, which leave out accrued interest, per 100 of face value.

    Examples
    --------
    >>> from skspline.datasets import make_bonds
    >>> X, y = make_bonds(40, random_state=0)
    >>> X.shape
    (40, 6)
    """
    n_bonds = check_integer(n_bonds, "n_bonds", 2, 100_000)
    random = random_generator(random_state)
    X = _draw_bonds(n_bonds, pd.Timestamp(settlement), random)

    flows = cash_flows(X, convention)
    t = flows["years"].to_numpy()
    yield_errors = random.normal(0, check_number(noise, "noise", 0, 1), n_bonds)
    discount = np.exp(-t * (zero_rate(t) + yield_errors[flows.index]))
    dirty = (flows["amount"] * discount).groupby(level=0).sum()

    facts = analyze(X, dirty, convention, quote="dirty")
    y = (dirty - facts["accrued"]).rename("price")
    half_spread = _HALF_SPREAD * dirty * facts["modified_duration"]
    return X.assign(bid=y - half_spread, ask=y + half_spread), y
