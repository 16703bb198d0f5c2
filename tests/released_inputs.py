"""Seeded series and tables for released_calls.py. Never change one that a release has answered."""

import numpy as np
import pandas as pd

N = 36


def walk(n=N, seed=0):
    draw = np.random.RandomState(seed)  # NumPy has frozen this generator's stream
    return 50 + draw.normal(0.2, 1, n).cumsum() + draw.normal(0, 1, n)


def walks(n, k):
    return np.column_stack([walk(n, seed) + 10 * seed for seed in range(k)])


def dates(freq="MS", n=N, start="2015-01-01", **options):
    return pd.date_range(start, periods=n, freq=freq, **options)


def periods(freq="M", n=N):
    return pd.period_range("2015-01-01", periods=n, freq=freq)


def years(n=N):
    return np.arange(1980, 1980 + n)


def uneven(n=N):
    return np.random.RandomState(1).uniform(0.3, 2, n).cumsum()


def shuffled(data):
    return data.iloc[np.random.RandomState(2).permutation(len(data))]


def holed(data):
    return data.iloc[np.delete(np.arange(len(data)), [5, 6, 20])]


def gappy():
    return np.where(np.isin(np.arange(N), [5, 6, 20]), np.nan, walk())


def series(index, name=None):
    index = index if isinstance(index, pd.Index) else pd.Index(index, name=name)
    return pd.Series(walk(len(index)), index, name="y")


def frame(**columns):
    """The columns, and then y."""
    table = pd.DataFrame(columns)
    return table.assign(y=walk(len(table)))


def crossed(**keys):
    """A row for each combination of the keys, of which the last runs fastest."""
    table = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(index=False)
    return table.assign(y=walk(len(table)))


def wide(index, columns):
    return pd.DataFrame(walks(len(index), len(columns)), index, columns)


def panel(ids=("a", "b", "c"), name="store"):
    return crossed(**{name: list(ids), "date": dates(n=14)})


def by_month():
    return crossed(year=range(2015, 2018), month=range(1, 13))


def by_hour():
    return crossed(date=dates("D", 3), hour=range(24))


def by_week(*spans):
    rows = [(year, week) for year, first, last in spans for week in range(first, last + 1)]
    return series(pd.MultiIndex.from_tuples(rows, names=["year", "week"]))


def whole(low, high, n=N, seed=3):
    return np.random.RandomState(seed).randint(low, high, n).astype("int64")


def polars(table):
    import polars as pl

    columns = {
        name: column.dt.date if column.dtype.kind == "M" else column
        for name, column in table.items()
    }
    return pl.DataFrame({name: column.tolist() for name, column in columns.items()})


def cube(time, dim="time"):
    import xarray as xr

    values = walks(len(time), 4).reshape(-1, 2, 2)
    return xr.DataArray(values, {dim: time}, (dim, "row", "col"), name="v")


SERIES = {
    "plain": lambda: pd.Series(walk()),
    "months": lambda: series(dates()),
    "month ends with holes": lambda: holed(series(dates("ME"))),
    "months backward": lambda: series(dates())[::-1],
    "days shuffled": lambda: shuffled(series(dates("D"))),
    "days with ties": lambda: series(dates("D", 18).repeat(2)),
    "business days with holes": lambda: holed(series(dates("B"))),
    "hours over a clock change": lambda: series(dates("h", N, "2021-03-27", tz="Europe/Paris")),
    "uneven stamps": lambda: series(pd.to_datetime((uneven() * 1e5).astype("int64"), unit="s")),
    "date objects": lambda: series(dates("W").date),
    "durations": lambda: holed(series(pd.to_timedelta(np.arange(N), unit="min"))),
    "quarters with holes": lambda: holed(series(periods("Q"))),
    "iso text": lambda: holed(series(dates().strftime("%Y-%m-%d"))),
    "day-first text": lambda: series(dates("D").strftime("%d/%m/%Y")),
    "two-digit years": lambda: series(dates("YS", N, "1985").strftime("15-Jan-%y")),
    "agency months": lambda: series(dates().strftime("%YM%m"))[::-1],
    "text quarters": lambda: series(periods("Q").strftime("%Y Q%q")),
    "fiscal years": lambda: series([f"{year}/{(year + 1) % 100:02}" for year in years()]),
    "named years": lambda: holed(series(years(), "year")),
    "unnamed years": lambda: series(years()),
    "decimal years": lambda: series(1990 + np.arange(N) / 12),
    "coded months": lambda: holed(series(dates().strftime("%Y%m").astype("int64"))),
    "a slice from row 1900": lambda: pd.Series(walk(2000))[1900:1936],
    "row labels with holes": lambda: holed(pd.Series(walk())),
    "row labels shuffled": lambda: shuffled(pd.Series(walk())),
    "wavelengths": lambda: series(400 + uneven(), "nm"),
    "names": lambda: series([f"sample {i}" for i in range(N)]),
    "(year, month)": lambda: by_month().set_index(["year", "month"])["y"],
    "(Jahr, Monat)": lambda: series(by_month().set_index(["year", "month"]).index).rename_axis(
        ["Jahr", "Monat"]
    ),
    "unnamed (year, month)": lambda: series(
        pd.MultiIndex.from_product([range(2015, 2018), range(1, 13)])
    ),
    "(date, date) as year and month": lambda: (
        series(dates()).groupby([dates().year.rename("date"), dates().month.rename("date")]).sum()
    ),
    "(year, quarter)": lambda: crossed(year=years(9), quarter=range(1, 5)).set_index(
        ["year", "quarter"]
    )["y"],
    "(year, month name)": lambda: crossed(
        year=years(3), month=dates(n=12).strftime("%b")
    ).set_index(["year", "month"])["y"],
    "(day, hour)": lambda: by_hour().set_index(["date", "hour"])["y"].rename_axis([None, None]),
    "(FY, month)": lambda: crossed(FY=years(3), month=[*range(4, 13), 1, 2, 3]).set_index(
        ["FY", "month"]
    )["y"],
    "(year, week) with a week 53": lambda: by_week((2014, 36, 53), (2015, 1, 18)),
    "(year, week) without a week 53": lambda: by_week((2015, 36, 52), (2016, 1, 18)),
    "(year, week) with a week 0": lambda: by_week((2016, 36, 52), (2017, 0, 18)),
    "(store, date)": lambda: panel().set_index(["store", "date"])["y"],
    "(date, store)": lambda: panel().set_index(["date", "store"])["y"].sort_index(),
    "(number, date)": lambda: panel([1, 2, 3]).set_index(["store", "date"])["y"],
    "unnamed (number, date)": lambda: series(pd.MultiIndex.from_product([[1, 2, 3], dates(n=14)])),
    "unnamed (number, year)": lambda: series(pd.MultiIndex.from_product([range(1, 5), years(12)])),
    "(year, firm)": lambda: crossed(year=years(12), firm=range(1, 5)).set_index(["year", "firm"])[
        "y"
    ],
    "(run, step)": lambda: crossed(run=["a", "b"], step=range(18)).set_index(["run", "step"])["y"],
    "(year, date)": lambda: series(pd.MultiIndex.from_arrays([dates().year, dates()])),
    "(one store, date)": lambda: panel(["a"]).set_index(["store", "date"])["y"],
}

TABLES = {
    "plain": lambda: wide(range(N), ["a", "b", "c"]),
    "dated": lambda: holed(wide(dates(), ["a", "b"])),
    "dated, whole numbers": lambda: frame(n=whole(0, 4), k=whole(0, 90)).set_axis(dates()),
    "dated, with a constant": lambda: frame(target=np.full(N, 2)).set_axis(dates()),
    "dated, with a step": lambda: frame(rate=np.repeat([1, 2, 3], 12)).set_axis(dates()),
    "dated, with text": lambda: frame(note=["x", "y"] * 18).set_axis(dates()),
    "date column": lambda: holed(frame(date=dates(), x=walk(seed=1))),
    "date column last": lambda: frame(x=walk(seed=1)).assign(when=dates("W")),
    "text dates, shuffled": lambda: shuffled(frame(Date=dates("D").strftime("%Y-%m-%d"))),
    "two date columns": lambda: frame(start=dates(), end=dates("ME")),
    "date and counts": lambda: frame(date=dates("D"), orders=whole(0, 6)),
    "date and Year": lambda: frame(date=dates(), Year=dates().year),
    "date and changing text": lambda: frame(date=dates("D"), sky=np.repeat(["sun", "rain"], 18)),
    "date and weekday": lambda: frame(date=dates("D"), weekday=dates("D").strftime("%a")),
    "date with one tie": lambda: frame(
        date=dates("D", N - 1).insert(9, dates("D")[9]), n=whole(0, 9)
    ),
    "replicates": lambda: frame(date=dates("D", 12).repeat(3)),
    "coded dates": lambda: holed(frame(date=dates("D").strftime("%Y%m%d").astype("int64"))),
    "year column": lambda: holed(frame(year=years(), x=walk(seed=1))),
    "year, F and M": lambda: frame(year=years(), F=whole(1, 13), M=whole(1, 13, seed=4)),
    "F and M by year": lambda: frame(F=whole(1, 13), M=whole(1, 13, seed=4)).set_axis(years()),
    "year, w and q": lambda: frame(year=years(), w=walk(seed=1), q=whole(1, 5)),
    "year and month": lambda: holed(by_month()),
    "year and month, shuffled": lambda: shuffled(by_month()),
    "year, month and day": lambda: frame(
        year=dates("D").year, month=dates("D").month, day=dates("D").day
    ),
    "year and quarter": lambda: crossed(year=years(9), quarter=["Q1", "Q2", "Q3", "Q4"]),
    "year and M01": lambda: crossed(year=years(3), period=[f"M{m:02}" for m in range(1, 13)]),
    "Jahr and Monat": lambda: crossed(Jahr=years(3), Monat=range(1, 13)),
    "season and year": lambda: crossed(year=years(9), season=["DJF", "MAM", "JJA", "SON"]),
    "Date and Time": lambda: crossed(Date=dates("D", 9), Time=["00:00", "06:00", "12:00", "18:00"]),
    "date and hour": by_hour,
    "time in seconds": lambda: frame(time=np.arange(N) / 10),
    "a runner's time": lambda: frame(time=walk(seed=1), age=whole(20, 60)),
    "t and x": lambda: frame(t=np.arange(N), x=walk(seed=1)),
    "hours worked": lambda: frame(date=dates("D"), hours=whole(4, 11), days=whole(1, 8)),
    "panel": panel,
    "panel, shuffled": lambda: shuffled(holed(panel())),
    "panel of numbers": lambda: panel([1, 2, 3]),
    "panel of unusual numbers": lambda: panel([101, 205, 317], "k"),
    "panel of categories": lambda: panel().astype({"store": "category"}),
    "panel with ids as index": lambda: panel().set_index("store"),
    "panel with dates as index": lambda: panel().set_index("date"),
    "panel with both as index": lambda: panel().set_index(["store", "date"]).assign(x=walk(42, 1)),
    "panel with counts": lambda: panel().assign(sold=whole(0, 9, 42)),
    "panel with a size for each": lambda: panel().assign(size=np.repeat([1.5, 2.5, 4.0], 14)),
    "panel with a region": lambda: panel().assign(region=np.repeat(["n", "n", "s"], 14)),
    "panel by year": lambda: crossed(country=["FR", "DE", "IT"], year=years(12)),
    "panel by year, of numbers": lambda: crossed(firm=range(1, 5), year=years(12)),
    "panel by year and month": lambda: crossed(id=["a", "b"], year=years(2), month=range(1, 13)),
    "panel by step": lambda: crossed(unique_id=["a", "b"], ds=range(18)),
    "panel without overlap": lambda: frame(store=np.repeat(["a", "b", "c"], 12), date=dates()),
    "store and item": lambda: crossed(store=[1, 2], item=[1, 2], date=dates(n=12)),
    "text store and item": lambda: crossed(store=["a", "b"], item=[1, 2], date=dates(n=12)),
    "two text ids": lambda: crossed(date=dates(n=12), store=["a", "b"], item=["u", "v"]),
    "years across": lambda: wide(years(12), ["a", "b", "c"]).T,
    "dates across": lambda: holed(wide(dates(), ["a", "b"])).T,
    "years across, with names": lambda: (
        wide(years(12).astype(str), ["a", "b", "c"]).T.rename_axis("country").reset_index()
    ),
    "years across, with codes": lambda: wide(years(12), range(3)).T.assign(code=[4, 8, 12]),
    "days by years": lambda: wide(range(1, N + 1), range(2015, 2023)),
    "spectra by (plot, year)": lambda: wide(
        pd.MultiIndex.from_product([["a", "b"], years(4)], names=["plot", "year"]), range(60)
    ),
    "wavelengths by scans": lambda: wide(
        pd.Index(range(400, 412), name="Wavelength (nm)"), range(20)
    ),
    "columns of two levels": lambda: wide(dates(), pd.MultiIndex.from_product([["a"], ["u", "v"]])),
}

# Ordinary tables whose names or values resemble an id or a part of the time.
LOOKALIKES = {
    "counts named store and item": lambda: frame(store=whole(0, 4), item=whole(0, 6)).set_axis(
        dates()
    ),
    "a growing count named stores": lambda: frame(date=dates(), stores=np.repeat([3, 4, 5], 12)),
    "a growing count named unit": lambda: frame(date=dates(), unit=np.repeat([3, 4, 5], 12)),
    "a level named plant": lambda: frame(plant=np.repeat([1.5, 2.5, 4], 12)).set_axis(dates()),
    "a rate that moves on Mondays": lambda: frame(
        date=dates("B", 30, "2015-01-05"), rate=np.repeat([1.5, 1.75, 2], 10)
    ),
    "counts on uneven dates": lambda: frame(
        date=dates("D", 200)[whole(1, 6, seed=5).cumsum()], n=whole(0, 3)
    ),
    "counts on business days": lambda: frame(n=whole(0, 3)).set_axis(dates("B")),
    "a source that changes": lambda: frame(date=dates(), source=np.repeat(["old", "new"], 18)),
    "a contract that rolls": lambda: frame(
        date=dates("D"), symbol=np.repeat(["H5", "M5", "U5"], 12)
    ),
    "an observer's name": lambda: frame(date=dates("D"), name=["Ann", "Bo", "Cy"] * 12),
    "a category of weather": lambda: frame(
        date=dates("D"), category=np.array(["sun", "rain"])[whole(0, 2)]
    ),
    "a row id": lambda: frame(id=np.arange(N), date=dates()),
    "a flag": lambda: frame(date=dates(), promo=whole(0, 2).astype(bool)),
    "an empty column": lambda: frame(date=dates(), note=[None] * N),
    "numbers as objects": lambda: frame(x=walk(seed=1)).astype(object).set_axis(dates()),
    "equal column names": lambda: wide(dates(), ["a", "a"]),
    "a date of download": lambda: frame(date=dates(), loaded=pd.Timestamp("2020-01-01")),
    "dates twice": lambda: frame(date=dates()).set_axis(dates()),
    "dated, with dates of release": lambda: holed(
        frame(released=dates() + pd.to_timedelta(whole(35, 50), unit="D")).set_axis(dates())
    ),
    "dated, with a duration": lambda: frame(time=walk(seed=1)).set_axis(dates()),
    "date and the hour of the peak": lambda: frame(date=dates("D"), hour=whole(0, 24)),
    "date and the time of the peak": lambda: frame(
        date=dates("D"), time=[f"{h:02}:30" for h in whole(0, 24)]
    ),
    "date and changes by day and week": lambda: frame(
        date=dates("D"), day=whole(-9, 9), week=whole(-20, 20)
    ),
    "year and the day of bloom": lambda: frame(year=years(), doy=whole(85, 110)),
    "year and days of frost": lambda: frame(year=years(), days=whole(1, 28)),
    "year and the month of the peak": lambda: frame(year=years(), month=whole(1, 13)),
    "year and the week of the peak": lambda: frame(year=years(), week=whole(1, 20)),
    "year and weeks of leave": lambda: frame(year=years(), weeks=whole(4, 9)),
    "by year, the week of the peak": lambda: frame(week=whole(1, 20)).set_axis(
        pd.Index(years(), name="year")
    ),
    "year as text": lambda: holed(frame(year=years().astype(str))),
    "year as floats": lambda: holed(frame(Year=years().astype(float))),
    "Jahr": lambda: frame(Jahr=years()),
    "cars and their year": lambda: frame(year=whole(1995, 2020), miles=walk(seed=1)),
    "a period in seconds": lambda: frame(period=uneven(), x=walk(seed=1)),
    "steps walked": lambda: frame(step=whole(2000, 9000), x=walk(seed=1)),
    "time and a phase": lambda: frame(time=uneven(), phase=np.repeat([1, 2, 3], 12)),
    "time and a group": lambda: frame(time=np.arange(N), group=np.repeat([1, 2, 3], 12)),
    "numbered replicates": lambda: crossed(date=dates("D", 12), rep=[1, 2, 3]),
    "replicates and counts": lambda: frame(date=dates("D", 12).repeat(3), n=whole(0, 30)),
    "panel of counts alone": lambda: panel().assign(y=whole(0, 4, 42)),
    "panel with a missing id": lambda: panel(["a", "b", None]),
    "panel with a repeated row": lambda: panel().iloc[[0, *range(42)]],
    "panel with a short series": lambda: panel()[:30],
    "panel with a changing manager": lambda: panel().assign(name=np.repeat(list("uvwxyz"), 7)),
    "panel with a changing group": lambda: panel().assign(
        group=np.tile(np.repeat(["control", "treated"], 7), 3)
    ),
    "panel with a month": lambda: panel().assign(month=panel()["date"].dt.month),
    "panel of twelve by year": lambda: crossed(k=range(1, 13), year=years(8)),
    "panel of ages by year": lambda: crossed(age=range(60, 64), year=years(12)).set_index(
        ["age", "year"]
    ),
    "panel of ids from 2001": lambda: panel([2001, 2002, 2003]).set_index(["store", "date"]),
    "panel of machines M1 to M3": lambda: crossed(machine=["M1", "M2", "M3"], year=years(12)),
    "panel of lines Q1 to Q4": lambda: crossed(question=["Q1", "Q2", "Q3", "Q4"], year=years(12)),
    "panel of tenors": lambda: crossed(date=dates(n=12), tenor=["1M", "3M", "6M"]),
    "panel of months to maturity": lambda: crossed(year=years(12), months=[3, 6, 12]),
    "panel of hours of lead": lambda: crossed(date=dates("D", 12), hours=[1, 2, 3]),
    "panel of durations": lambda: crossed(
        date=dates("D", 12), lead=pd.to_timedelta([1, 2, 3], unit="h")
    ),
    "panel of F and M": lambda: crossed(year=years(12), sex=["F", "M"]),
    "panel of names like months": lambda: crossed(year=years(12), who=["April", "June", "May"]),
    "panel of vintages": lambda: crossed(
        vintage=dates("YS", 3, "2020"), date=dates(n=12)
    ).set_index(["vintage", "date"]),
    "panel of dates and row labels": lambda: frame(date=dates()).set_index("date", append=True),
    "levels of text": lambda: crossed(a=list("uvw"), b=list("abcdefghijkl")).set_index(["a", "b"]),
}

# The X of a regressor, whose y is `walk()` with the same index.
DESIGNS = {
    "array": lambda: np.arange(N)[:, None],
    "uneven and a covariate": lambda: np.column_stack([uneven(), walk(seed=1)]),
    "date column": lambda: pd.DataFrame({"date": dates(), "x": walk(seed=1)}),
    "text dates": lambda: pd.DataFrame({"date": dates("W").strftime("%d %b %Y")}),
    "year column": lambda: pd.DataFrame({"year": years()}),
    "year and month": lambda: by_month()[["year", "month"]],
    "dated covariate": lambda: pd.DataFrame({"temperature": walk(seed=1)}, dates()),
    "dated covariates": lambda: wide(dates(), ["a", "b", "c"])[["b", "c"]],
    "dated counter": lambda: pd.DataFrame({"t": np.arange(N)}, dates()),
    "dated twice": lambda: pd.DataFrame({"date": dates()}, dates()),
    "rows from 1900": lambda: pd.DataFrame({"x": uneven()}, pd.RangeIndex(1900, 1900 + N)),
    "rows shuffled": lambda: shuffled(pd.DataFrame({"t": np.arange(N), "x": walk(seed=1)})),
    "polars": lambda: polars(pd.DataFrame({"date": dates(), "x": walk(seed=1)})),
}
