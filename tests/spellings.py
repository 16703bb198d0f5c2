"""The ways in which people write times, and the containers that they keep them in."""

from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from extras import optional

arrow = optional("pyarrow")
pl = optional("polars")
xarray = optional("xarray")


def written(form):
    """Dates as text. Beside strftime's fields: {d} and {m} unpadded, quarter {q}, half-year {s}."""

    def spell(dates):
        return [
            date.strftime(form).format(
                d=date.day, m=date.month, q=date.quarter, s=(date.month + 5) // 6
            )
            for date in dates
        ]

    return spell


def as_number(form, kind=int):
    return lambda dates: np.array([kind(text) for text in written(form)(dates)])


def in_arrow(make):
    def spell(dates):
        return pd.arrays.ArrowExtensionArray(make(dates))

    return spell


def with_own_offsets(dates):
    """Local midnights in New York, each with just its offset from UTC."""
    zone = ZoneInfo("America/New_York")
    local = [date.replace(tzinfo=zone) for date in dates.to_pydatetime()]
    return [date.replace(tzinfo=timezone(date.utcoffset())) for date in local]


def texts(*forms):
    return {form: written(form) for form in forms}


# Each takes a DatetimeIndex of midnights. These can spell any day.
DAYS = {
    **texts("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ"),
    **texts("%d/%m/%Y", "{m}/{d}/%Y", "%d.%m.%Y", "%m/%d/%y", "%m/%d/%Y 12:00:00 AM"),
    **texts("%d-%b-%y", "%d%b%Y", "%b {d}, %Y", "{d} %B %Y", "%YM%mD%d", "X%Y.%m.%d"),
    "padded text": written(" %Y-%m-%d "),
    "bytes": lambda dates: [text.encode() for text in written("%Y-%m-%d")(dates)],
    "string dtype": lambda dates: pd.array(written("%Y-%m-%d")(dates), "string"),
    "text with offsets": lambda dates: [date.isoformat() for date in with_own_offsets(dates)],
    "datetimes with offsets": lambda dates: pd.Index(with_own_offsets(dates), dtype=object),
    "date objects": lambda dates: list(dates.date),
    "datetime objects": lambda dates: pd.Index(list(dates.to_pydatetime()), dtype=object),
    "datetime64[D]": lambda dates: dates.to_numpy().astype("M8[D]"),
    "datetime64[s]": lambda dates: dates.to_numpy().astype("M8[s]"),
    "datetime64[ms]": lambda dates: dates.to_numpy().astype("M8[ms]"),
    "datetime64[ns]": lambda dates: dates.to_numpy().astype("M8[ns]"),
    "zoned": lambda dates: dates.tz_localize("Europe/Paris"),
    "at noon": lambda dates: dates + timedelta(hours=12),
    "categorical dates": lambda dates: pd.Categorical(dates),
    "categorical text": lambda dates: pd.Categorical(written("%d %b %Y")(dates)),
    "arrow dates": in_arrow(lambda dates: arrow.array(dates.date)),
    "arrow timestamps": in_arrow(lambda dates: arrow.array(dates.to_numpy())),
    "arrow text": in_arrow(lambda dates: arrow.array(written("%Y-%m-%d")(dates))),
    "20190430": as_number("%Y%m%d"),
    "2019043000": as_number("%Y%m%d%H"),
    "20190430000000": as_number("%Y%m%d%H%M%S"),
}


def decimal_years(phase=0.0, decimals=12):
    return lambda dates: np.round(dates.year + (dates.month - 1 + phase) / 12, decimals).to_numpy()


def middles(dates):
    """As climate files date their months."""
    return dates + pd.to_timedelta(12 * dates.days_in_month, "h")


# These take the first days of months, quarters and so on.
MONTHS = {
    **texts("%Y-%m", "%Y/%m", "%YM%m", "%Y-M%m", "%Ym{m}", "%Y M%m", "%Y:%m", "%Y%m", "%Y.%m"),
    **texts("%Y %b", "%Y%b", "%b-%Y", "%B %Y", "%b-%y", "%y-%b", "%m/%Y", "%m.%Y", "%m/%y"),
    "%Y年%m月": lambda dates: [f"{date.year}年{date.month}月" for date in dates],
    "period objects": lambda dates: pd.Index(list(dates.to_period("M")), dtype=object),
    "categorical periods": lambda dates: pd.Categorical(dates.to_period("M")),
    "datetime64[M]": lambda dates: dates.to_numpy().astype("M8[M]"),
    "month ends": lambda dates: dates + pd.offsets.MonthEnd(),
    "last weekdays": lambda dates: dates + pd.offsets.BMonthEnd(),
    "month middles": middles,
    "196012": as_number("%Y%m"),
    "196012.0": as_number("%Y%m", float),
    "1990.01": as_number("%Y.%m", float),
    "decimal years": decimal_years(),
    "rounded decimal years": decimal_years(decimals=2),
    "decimal years at mid-month": decimal_years(0.5, 3),
}
QUARTERS = {
    **texts("%YQ{q}", "%Y-Q{q}", "%Y Q{q}", "Q{q} %Y", "Q{q}-%Y", "%Yq{q}", "%Y Q0{q}"),
    **texts("{q}Q%y", "%Y-T{q}", "%Y:{q}", "%Y:0{q}"),
    "19901": as_number("%Y{q}"),
    "1990.1": as_number("%Y.{q}", float),
    "decimal years": decimal_years(),
}
HALF_YEARS = {**texts("%Y-S{s}", "%YH{s}", "H{s} %Y"), "19901": as_number("%Y{s}")}
YEARS = {
    **texts("%Y", "FY%Y", "YR%Y", "%Y [YR%Y]", "%Y-A1", "X%Y"),
    "1990/91": lambda dates: [f"{year}/{(year + 1) % 100:02}" for year in dates.year],
    "1990-91": lambda dates: [f"{year}-{(year + 1) % 100:02}" for year in dates.year],
    "1990/1991": lambda dates: [f"{year}/{year + 1}" for year in dates.year],
    "integers": as_number("%Y"),
    "floats": as_number("%Y", float),
    "nullable integers": lambda dates: pd.array(dates.year, "Int64"),
    "categorical integers": lambda dates: pd.Categorical(dates.year),
    "mid-years": lambda dates: dates.year.to_numpy() + 0.5,
    "year ends": lambda dates: dates + pd.offsets.YearEnd(),
    "datetime64[Y]": lambda dates: dates.to_numpy().astype("M8[Y]"),
}
# These take Mondays.
WEEKS = {**texts("%G-W%V", "%GW%V"), "201902": as_number("%G%V")}


def as_column(times):
    """In their own type, which pandas 2 would infer anew."""
    return pd.Series(times, dtype=times.dtype if isinstance(times, pd.Index) else None)


def in_a_series(times, y):
    return pd.Series(y, times if isinstance(times, pd.Index) else pd.Index(times))


def in_a_frame(times, y):
    return pd.DataFrame({"date": as_column(times), "y": y})


def in_polars(times, y):
    return pl.DataFrame({"date": pl.Series(times), "y": y})


def in_xarray(times, y):
    return xarray.DataArray(y, {"time": pd.Index(times)}, "time")


def values_of(result):
    """The series in any of these containers, or in an array."""
    is_frame = hasattr(result, "columns")
    return np.asarray(result["y"] if is_frame else result).ravel()
