"""Each rule that finds a calendar in numbers, on an ordinary input that is none."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skspline import InputWarning, hp_filter, whittaker_smooth
from skspline._time.parsing.codes import names_years

pytestmark = pytest.mark.filterwarnings("error::skspline.InputWarning")


def on(labels, name=None):
    values = np.random.default_rng(0).normal(size=len(labels)).cumsum()
    return pd.Series(values, pd.Index(labels, name=name))


LOOKALIKES = {
    "wavelength": np.arange(1700, 2150, 5),  # years
    "Depth (m)": np.arange(1800, 1830, 0.5),  # decimal years
    "sample": np.arange(201901, 201913),  # YYYYMM
    "sample_no": np.arange(20190101, 20190129),  # YYYYMMDD
    "count": np.arange(2001010100, 2001010120),  # YYYYMMDDhh
}


@pytest.mark.parametrize("name", LOOKALIKES)
def test_even_numbers_are_smoothed_alike_either_way(name):
    y = on(LOOKALIKES[name])
    assert_allclose(whittaker_smooth(y, 10), whittaker_smooth(y.to_numpy(), 10), atol=1e-8)


@pytest.mark.parametrize("name", LOOKALIKES)
def test_numbers_named_as_something_else_have_no_frequency(name):
    y = on(LOOKALIKES[name], name)
    with pytest.warns(InputWarning, match="no calendar"):
        trend = hp_filter(y)[1]
    assert_allclose(trend, hp_filter(y.to_numpy(), 1600)[1], atol=1e-8)
    assert not np.allclose(trend, hp_filter(y.rename_axis("date"))[1])


@pytest.mark.parametrize("name", ["fiscal_year", "WaterYear", "ISO year", "rok", "Год", "年"])
def test_names_of_years(name):
    assert names_years(name)


SHORT_2015 = np.r_[201530:201553, 201601:201620]


def labelled(codes):
    return [f"{each // 100}-W{each % 100:02}" for each in codes]


@pytest.mark.parametrize(
    "weeks",
    [
        SHORT_2015,
        labelled(SHORT_2015),
        np.r_[201430:201454, 201501:201520],
        np.r_[201630:201653, 201700:201720],
    ],
)
def test_weeks_that_are_not_isos_are_warned_of(weeks):
    table = on(weeks, "when").rename("y").reset_index()
    with pytest.warns(InputWarning, match="not ISO's"):
        whittaker_smooth(table, 10, time="when")
    found = whittaker_smooth(table, 10, time=False, value="y")
    assert_allclose(found["y"], whittaker_smooth(table["y"].to_numpy(), 10))


@pytest.mark.parametrize("spell", [list, labelled])
def test_iso_weeks_stay_quiet(spell):
    y = on(spell(np.r_[201530:201554, 201601:201620]))
    assert_allclose(whittaker_smooth(y, 10), whittaker_smooth(y.to_numpy(), 10))
    whittaker_smooth(y.drop(y.index[5]), 10)
