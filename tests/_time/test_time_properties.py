"""Random calendars, spellings and dropped rows give the clean result, or name a cause."""

import re

import numpy as np
import pandas as pd
import pytest
import spellings
from numpy.testing import assert_allclose
from twins import wavy

from skspline import HPSplineTrend, InputWarning, WhittakerRegressor, hp_filter, whittaker_smooth

pytestmark = pytest.mark.filterwarnings("error")

NAMED_CAUSE = "ambiguous|could be year-first"


def of_offset(offset):
    return lambda start, n: pd.date_range(start, periods=n, freq=offset)


def of_days(keeps):
    def dates(start, n):
        days = pd.date_range(start, periods=17 * n)
        return days[keeps(days)][:n]

    return dates


# The dates from a start, the steps in a year, and the spellings that suit them.
CALENDARS = {
    "days": (of_offset("D"), 365, spellings.DAYS),
    "weekdays": (of_offset("B"), 260, spellings.DAYS),
    "Monday to Saturday": (of_days(lambda days: days.day_of_week < 6), 312, spellings.DAYS),
    "Sunday to Thursday": (
        of_days(lambda days: ~days.day_of_week.isin([4, 5])),
        260,
        spellings.DAYS,
    ),
    "weeks": (of_offset("W-MON"), 52, spellings.DAYS | spellings.WEEKS),
    "fortnights": (of_offset("2W-FRI"), 26, spellings.DAYS),
    "dekads": (of_days(lambda days: days.day.isin([1, 11, 21])), 36, spellings.DAYS),
    "semi-months": (of_offset("SME"), 24, spellings.DAYS),
    "composites": (of_days(lambda days: days.day_of_year % 16 == 1), 23, spellings.DAYS),
    "months": (of_offset("MS"), 12, spellings.DAYS | spellings.MONTHS),
    "last weekdays": (of_offset("BME"), 12, spellings.DAYS),
    "third Fridays": (of_offset("WOM-3FRI"), 12, spellings.DAYS),
    "quarters": (of_offset("QS"), 4, spellings.QUARTERS | spellings.MONTHS),
    "half-years": (of_offset("2QS"), 2, spellings.HALF_YEARS),
    "years": (of_offset("YS"), 1, spellings.DAYS | spellings.YEARS),
}


def some_start(rng):
    return pd.Timestamp("1972") + pd.Timedelta(days=int(rng.integers(3000)))


def any_of(rng, named):
    """But for Arrow, whose absence would skip all the other draws too."""
    return rng.choice([name for name in named if "arrow" not in name])


def in_any_order(rng, rows):
    return (rows, rows[::-1], rng.permutation(rows))[rng.integers(3)]


def trend_or_cause(y, times, **options):
    try:
        return hp_filter(y, positions=times, **options)[1]
    except (ValueError, InputWarning) as cause:
        assert re.search(NAMED_CAUSE, str(cause)), cause
        return None


def clean_trend(y, rows, per_year):
    """By way of equal steps with NaN in the holes, which takes no calendar."""
    full = np.full(rows.max() + 1, np.nan)
    full[rows] = y
    return whittaker_smooth(full, 6.25 * per_year**4)[rows]


@pytest.mark.parametrize("calendar", CALENDARS)
def test_the_clean_result_or_a_named_cause(rng, calendar):
    """With up to a fifth of the rows dropped, enough are left to show each calendar."""
    dates_from, per_year, named = CALENDARS[calendar]
    n_read = 0
    for _ in range(30):
        n = int(rng.integers(55, 65))
        kept = np.flatnonzero(rng.random(n) > rng.uniform(0, 0.2))
        rows, name = in_any_order(rng, kept), any_of(rng, named)
        dates, y = dates_from(some_start(rng), n)[rows], wavy(rng, n)[rows]
        if (trend := trend_or_cause(y, named[name](dates))) is not None:
            message = f"{name} from {dates.min()}"
            assert_allclose(trend, clean_trend(y, rows, per_year), atol=1e-6, err_msg=message)
            n_read += 1
    assert n_read >= 26


@pytest.mark.parametrize(
    ("calendar", "step"),
    [
        ("days", "D"),
        ("weekdays", "B"),
        ("Monday to Saturday", pd.offsets.CDay(weekmask="1111110")),
        ("dekads", "dekad"),
        ("semi-months", "SME"),
        ("composites", "16-day composite"),
        ("last weekdays", "BME"),
        ("third Fridays", "WOM-3FRI"),
    ],
)
def test_step_decides_what_a_few_rows_cannot(rng, calendar, step):
    """Five dates among thirty fit many calendars, and nothing in them says which was meant."""
    dates_from, per_year, _ = CALENDARS[calendar]
    for _ in range(10):
        rows = rng.choice(30, 5, replace=False)
        dates, y = dates_from(some_start(rng), 30)[rows], rng.normal(size=5)
        trend = hp_filter(y, positions=dates, step=step)[1]
        assert_allclose(trend, clean_trend(y, rows, per_year), atol=1e-6)


def test_every_other_month_is_a_calendar_of_its_own(rng):
    """Dropped rows that leave a coarser calendar can't be told from it."""
    y = pd.Series(wavy(rng, 20), pd.period_range("2000-01", periods=40, freq="M")[::2])
    assert HPSplineTrend().fit(y).lam_ == 6.25 * 6**4
    assert HPSplineTrend(step="MS").fit(y).lam_ == 6.25 * 12**4


@pytest.mark.parametrize(
    ("unit", "gaps"),
    [
        ("D", lambda rng, n: rng.integers(5, 26, n)),
        ("D", lambda rng, n: rng.integers(20, 41, n)),
        ("D", lambda rng, n: rng.integers(30, 400, n)),
        ("s", lambda rng, n: rng.integers(1, 40_000, n)),
        ("D", lambda rng, n: rng.geometric(0.7, n)),
        ("D", lambda rng, n: 7 * rng.geometric(0.4, n)),
        ("h", lambda rng, n: rng.geometric(0.6, n)),
        ("h", lambda rng, n: rng.geometric(0.3, n)),
    ],
)
def test_chance_rarely_makes_a_calendar(rng, unit, gaps):
    """Uneven dates, and dates with rows dropped at random, are as their plain counts are."""
    n_differing = 0
    for n in np.repeat([12, 20, 40, 120], 15):
        counts, y = gaps(rng, n).cumsum(), rng.normal(size=n)
        dates = some_start(rng) + pd.to_timedelta(counts, unit)
        if unit == "D" and (dates.day_of_week < 5).all() and np.diff(counts).min() == 1:
            continue  # weekdays alone are business days
        by_dates = whittaker_smooth(y, 5.0, positions=dates)
        n_differing += not np.allclose(by_dates, whittaker_smooth(y, 5.0, positions=counts + 0.5))
    assert n_differing <= 1


@pytest.mark.parametrize(
    "numbers",
    [
        lambda rng: 1800 + rng.exponential(10 ** rng.uniform(-2, 0), 30).cumsum(),
        lambda rng: 1800.3 + rng.choice([0.482, 0.964, 1.929, 0.241]) * np.arange(30),
        lambda rng: rng.integers(17_000_000, 18_000_000) * 100 + 100 * np.arange(8),
        lambda rng: rng.integers(17_000, 21_000) + np.arange(30),
        lambda rng: rng.integers(170_000, 210_000) + np.arange(30),
    ],
    ids=["uneven", "wavenumbers", "Unix time", "five digits", "six digits"],
)
def test_plain_numbers_stay_plain(rng, numbers):
    for _ in range(30):
        times = numbers(rng)
        y = rng.normal(size=len(times))
        with pytest.warns(InputWarning, match="no calendar"):
            trend = hp_filter(y, positions=times)[1]
        assert_allclose(trend, whittaker_smooth(y, 1600, positions=times - times[0]), atol=1e-6)


@pytest.mark.parametrize("calendar", CALENDARS)
def test_a_later_stray_changes_neither_the_step_nor_the_past(rng, calendar):
    dates_from, _, _ = CALENDARS[calendar]
    for _ in range(4):
        dates, y = dates_from(some_start(rng), 61), wavy(rng, 61)
        hours = (dates[60] - dates[59]) // pd.Timedelta(hours=1)
        delay = rng.integers(1, hours // 24) * 24 if hours > 72 else rng.integers(1, 24)
        with_stray = dates[:60].insert(60, dates[59] + pd.Timedelta(hours=delay))
        before, after = pd.Series(y[:60], dates[:60]), pd.Series(y, with_stray)
        assert_allclose(
            whittaker_smooth(after, 20.0, one_sided=True).iloc[:60],
            whittaker_smooth(before, 20.0, one_sided=True),
            atol=1e-8,
        )
        steps = WhittakerRegressor(20.0).fit(after).to_steps(dates)
        assert steps.tolist() == list(range(61))
