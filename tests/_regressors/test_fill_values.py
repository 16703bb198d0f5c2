"""The regressors read a DataArray's fill value, and warn of an evident one."""

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose

from skspline import (
    CubicSplineForecaster,
    HPSplineTrend,
    InputWarning,
    WhittakerRegressor,
    WhittakerSurface,
    whittaker_smooth,
)

xr = optional("xarray")

pytestmark = pytest.mark.filterwarnings(
    "error::skspline.InputWarning", "ignore::skspline.FitWarning"
)

KINDS = [WhittakerRegressor, HPSplineTrend, CubicSplineForecaster]
MONTHS = pd.date_range("2020", periods=40, freq="MS")
Y = np.rint(1000 + 30 * np.random.default_rng(0).normal(size=40).cumsum())
IS_FILL = np.isin(np.arange(40), [0, 1, 17])


@pytest.mark.parametrize("kind", KINDS)
def test_the_fill_value_of_a_data_array(kind):
    values = np.where(IS_FILL, -3000, Y).astype(np.int16)
    array = xr.DataArray(values, {"time": MONTHS}, attrs={"_FillValue": -3000})
    expected = kind(10.0).fit(pd.Series(Y, MONTHS).mask(IS_FILL)).trend_
    assert_allclose(kind(10.0).fit(array).trend_, expected)
    assert_allclose(kind(10.0).fit(MONTHS, array).trend_, expected)


@pytest.mark.parametrize("kind", KINDS)
def test_an_evident_fill_value_is_warned_of(kind):
    with pytest.warns(InputWarning, match="holds -9999"):
        kind(10.0).fit(np.where(IS_FILL, -9999, Y))
    kind(10.0).fit(Y - Y.min() - 99)  # an ordinary least value


def test_a_fill_value_in_a_surface():
    X = np.column_stack(np.divmod(np.arange(40), 5))
    with pytest.warns(InputWarning, match="holds -9999.*replace it with NaN"):
        WhittakerSurface((1.0, 1.0)).fit(X, np.where(IS_FILL, -9999, Y))


def test_a_period_in_days_on_coarser_dates():
    with pytest.warns(InputWarning, match="periodic=12"):
        whittaker_smooth(pd.Series(Y, MONTHS), 10.0, periodic=365)
    whittaker_smooth(pd.Series(Y, MONTHS), 10.0, periodic=12)
