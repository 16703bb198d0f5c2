"""Random tables that are built from known series, and what each entry makes of them.

Names come from several languages, and some mislead. No draw has both the name and the values of
another kind of column, such as ids 1 to 12 under "month" beside a year: nobody could read those.
Nor do ids that are fractions follow each other without a gap, as the steps of a policy rate do.
"""

import warnings
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skspline import (
    InputWarning,
    WhittakerRegressor,
    WhittakerSmoother,
    hp_filter,
    whittaker_smooth,
)
from skspline.model_selection import forecast_many

LAM = 30.0
HP_LAMS = {"Y": 6.25, "Q": 1600.0, "M": 129_600.0}

NAMES = {
    "date": ["date", "Date", "ds", "Datum", "fecha", "data", "päivä", "日付", "when", "x"],
    "year": ["year", "Year", "YR", "Jahr", "année", "año", "rok", "yıl", "Y", "col1"],
    "quarter": ["quarter", "Q", "Quartal", "trimestre", "kwartał", "period", "col2"],
    "month": ["month", "Month", "M", "Monat", "mois", "mes", "miesiąc", "ay", "period", "col2"],
    "week": ["week", "w", "KW", "semaine", "tydzień", "col2"],
    "day": ["day", "Day", "d", "Tag", "jour", "dzień", "col3"],
    "doy": ["doy", "DOY", "day", "Tag", "col2"],
    "hour": ["hour", "Hour", "h", "Stunde", "hora", "godzina", "Time", "col4"],
    "minute": ["minute", "min", "minuta", "col5"],
    "step": ["t", "time", "step", "ds", "Zeit", "krok", "period"],
    "id": ["id", "store", "item", "country", "Filiale", "tienda", "sklep", "店", "unit", "k1", "F"],
    "value": ["y", "sales", "Umsatz", "v1", "M", "q", "w", "month", "time", "year", "store"],
}

# The frequency, and the columns of each way to write a time, by the kind of their names.
TIMES = [
    ("Y", {"year": lambda t: t.year}),
    ("Y", {"year": lambda t: t.strftime("%Y")}),
    ("Y", {"date": lambda t: t}),
    ("Q", {"date": lambda t: t.to_period("Q").strftime("%Y-Q%q")}),
    ("Q", {"year": lambda t: t.year, "quarter": lambda t: t.quarter}),
    ("Q", {"year": lambda t: t.year, "quarter": lambda t: "Q" + t.quarter.astype(str)}),
    ("M", {"date": lambda t: t}),
    ("M", {"date": lambda t: t.to_period("M")}),
    ("M", {"date": lambda t: t.strftime("%b %Y")}),
    ("M", {"date": lambda t: 100 * t.year + t.month}),
    ("M", {"year": lambda t: t.year, "month": lambda t: t.month}),
    ("M", {"year": lambda t: t.year.astype(float), "month": lambda t: t.month.astype(float)}),
    ("M", {"year": lambda t: t.year, "month": lambda t: t.strftime("M%m")}),
    ("M", {"month": lambda t: t.month_name(), "year": lambda t: t.year}),
    ("W", {"date": lambda t: t.strftime("%Y-%m-%d")}),
    (
        "W",
        {
            "year": lambda t: t.strftime("%G").astype(int),
            "week": lambda t: t.strftime("%V").astype(int),
        },
    ),
    ("D", {"date": lambda t: t}),
    ("D", {"date": lambda t: pd.Index(t.date)}),
    ("D", {"date": lambda t: t.strftime("%d %b %Y")}),
    ("D", {"date": lambda t: t.strftime("%Y%m%d").astype(int)}),
    ("D", {"year": lambda t: t.year, "month": lambda t: t.month, "day": lambda t: t.day}),
    ("D", {"day": lambda t: t.day, "month": lambda t: t.month, "year": lambda t: t.year}),
    ("D", {"year": lambda t: t.year, "doy": lambda t: t.day_of_year}),
    ("h", {"date": lambda t: t}),
    ("h", {"date": lambda t: t.normalize(), "hour": lambda t: t.hour}),
    ("h", {"date": lambda t: t.strftime("%Y-%m-%d"), "hour": lambda t: t.hour + 1}),
    ("h", {"date": lambda t: t.strftime("%Y-%m-%d"), "hour": lambda t: t.strftime("%H:%M")}),
    ("h", {"date": lambda t: pd.Index(t.date), "hour": lambda t: pd.Index(t.time)}),
    (
        "30min",
        {"date": lambda t: t.normalize(), "hour": lambda t: t.hour, "minute": lambda t: t.minute},
    ),
    ("steps", {"step": lambda t: (t - pd.Timestamp("2019-12-01")).days}),
]
# Each starts a little before a new year or day, and so has the ends of its parts' ranges.
STARTS = {
    "Y": ("1981", "YS"),
    "Q": ("2009-07", "QS"),
    "M": ("2015-09", "MS"),
    "W": ("2020-11-23", "W-MON"),
    "D": ("2019-12-24", "D"),
    "h": ("2021-02-27 19:00", "h"),
    "30min": ("2021-02-27 21:00", "30min"),
    "steps": ("2019-12-01", "D"),
}
LENGTHS = {"h": (50, 80), "30min": (100, 130)}
ID_TYPES = [
    lambda k: np.array(list("abcdef"), object)[k],
    lambda k: pd.Categorical(np.array(["north", "south", "east", "west"])[k]),
    lambda k: k + 1,
    lambda k: 1000 + 37 * k,
    lambda k: 2001 + k,
    lambda k: 10.0 * k,
    lambda k: 0.5 + 1.25 * k,
    lambda k: np.array(["007", "012", "150", "151"], object)[k],
]
FRACTIONS = 6  # among those


class Draw(NamedTuple):
    table: pd.DataFrame
    told: dict[str, Any]
    frequency: str
    series: np.ndarray  # the number of the series, and the step, of each value in `told["value"]`
    steps: np.ndarray


def _rows(rng, n_series, n_steps, may_abut):
    """The series and the step of each row: full, ragged, with holes, or one after the other."""
    shape = rng.choice(["full", "ragged", "holes", "apart"], p=[0.4, 0.25, 0.25, 0.1])
    gap = 0 if may_abut and rng.random() < 0.5 else 6
    own = []
    for number in range(n_series):
        steps = np.arange(n_steps)
        if shape == "ragged" and number:
            steps = steps[rng.integers(n_steps // 3) : n_steps - rng.integers(n_steps // 4)]
        elif shape == "holes":
            steps = np.delete(steps, rng.choice(steps[9:-3], n_steps // 10, replace=False))
        elif shape == "apart" and n_series <= 4:
            steps = steps + number * (n_steps + gap)
        own.append(steps)
    return np.repeat(np.arange(n_series), list(map(len, own))), np.concatenate(own)


def draw(seed):
    rng = np.random.default_rng(seed)
    taken = set()

    def name(kind):
        chosen = str(rng.choice([each for each in NAMES[kind] if each not in taken]))
        taken.add(chosen)
        return chosen

    frequency, spelling = TIMES[rng.integers(len(TIMES))]
    sizes = [int(rng.integers(2, 5 if n == 0 else 3)) for n in range(rng.integers(4))]
    combinations = np.array(list(product(*map(range, sizes))), int)
    types = rng.integers(len(ID_TYPES), size=len(sizes))
    n_steps = int(rng.integers(*LENGTHS.get(frequency, (20, 40))))
    series, steps = _rows(rng, len(combinations), n_steps, may_abut=FRACTIONS not in types)
    start, offset = STARTS[frequency]
    dates = pd.date_range(start, periods=steps.max() + 1, freq=offset)

    time = {name(kind): pd.Index(spell(dates))[steps] for kind, spell in spelling.items()}
    ids = {name("id"): ID_TYPES[each](k[series]) for each, k in zip(types, combinations.T)}
    values = {}
    for _ in range(rng.integers(1, 4)):
        numbers = 5 * series + 4 * np.sin(steps / 3 + series) + rng.normal(size=len(steps))
        is_count = rng.random() < 0.25
        values[name("value")] = rng.poisson(np.abs(numbers) + 1) if is_count else numbers + 50
    strays = {
        "source": np.full(len(steps), "survey", object),
        "flag": np.where(rng.permutation(len(steps)) < 0.1 * len(steps), "p", None),
        "note": np.char.add("n", np.arange(len(steps)).astype(str)).astype(object),
    }
    strays = {each: own for each, own in strays.items() if rng.random() < 0.15}

    columns = [*ids.items(), *time.items(), *values.items(), *strays.items()]
    if rng.random() < 0.3:
        columns = [columns[each] for each in rng.permutation(len(columns))]
    order = [
        np.arange(len(steps)),
        np.argsort(steps, kind="stable"),
        np.arange(len(steps))[::-1],
        rng.permutation(len(steps)),
    ][rng.integers(4)]
    table = pd.DataFrame(dict(columns)).iloc[order].reset_index(drop=True)
    told = {"id": list(ids), "time": list(time), "value": list(values)}
    case = Draw(table, told, frequency, series[order], steps[order])

    layout = rng.choice(
        ["columns", "index", "some", "by id", "by time"], p=[0.5, 0.2, 0.1, 0.1, 0.1]
    )
    if (
        layout == "by id"
        and ids
        or layout == "by time"
        and ids
        and len(time) == 1
        and frequency != "steps"
    ):
        return _wide(case, layout)
    keys = (
        [*ids, *time]
        if layout == "index"
        else [e for e in [*ids, *time] if layout == "some" and rng.random() < 0.5]
    )
    case = case._replace(table=table.set_index(keys) if keys else table)
    each_value = (slice(None), None)
    shape = (len(steps), len(values))
    return case._replace(
        series=case.series[each_value] * len(values) + np.arange(len(values)),
        steps=np.broadcast_to(case.steps[each_value], shape),
    )


def _wide(case, layout):
    """A column for each series, or for each time."""
    table, told, frequency, series, steps = case
    grid = pd.Series(table[told["value"][0]].to_numpy(float), [series, steps]).unstack()
    by_series, by_step = np.meshgrid(grid.index, grid.columns, indexing="ij")

    def labels(names, numbers):
        return table[names].iloc[np.unique(numbers, return_index=True)[1]].reset_index(drop=True)

    if layout == "by id":
        values = pd.DataFrame(grid.to_numpy().T).add_prefix("series ")
        wide = pd.concat([labels(told["time"], steps), values], axis=1)
        told = {"id": [], "time": told["time"], "value": list(values)}
        return Draw(wide, told, frequency, by_series.T, by_step.T)
    values = pd.DataFrame(grid.to_numpy(), columns=labels(told["time"], steps).iloc[:, 0].tolist())
    wide = pd.concat([labels(told["id"], series), values], axis=1)
    return Draw(wide, {"id": told["id"], "value": list(values)}, frequency, by_series, by_step)


def known_trends(case, lam):
    """By a dense solve for each series, and its forecast one step after its last row."""
    values = case.table[case.told["value"]].to_numpy(float)
    trends, forecasts = np.empty_like(values), []
    for number in np.unique(case.series):
        own = case.series == number
        steps, y = case.steps[own] - case.steps[own].min(), values[own]
        size = steps.max() + 2
        picks, differences = np.eye(size)[steps[~np.isnan(y)]], np.diff(np.eye(size), 2, axis=0)
        system = picks.T @ picks + lam * differences.T @ differences
        trend = np.linalg.solve(system, picks.T @ y[~np.isnan(y)])
        trends[own] = trend[steps]
        forecasts.append(trend[-1])
    return trends, np.array(forecasts)


def _agree(found, expected):
    return np.shape(found) == expected.shape and np.allclose(found, expected, atol=1e-4, rtol=0)


def _frame_is_right(found, case, lam):
    others = [each for each in case.table if each not in case.told["value"]]
    # A column that counts the rows is its own trend, so it does no harm to smooth it.
    is_kept = found.index.equals(case.table.index) and all(
        found[each].equals(case.table[each])
        or case.frequency == "steps"
        and _agree(found[each], case.table[each].to_numpy())
        for each in others
    )
    return is_kept and _agree(found[case.told["value"]].to_numpy(float), known_trends(case, lam)[0])


def _smooth(case, told):
    return _frame_is_right(whittaker_smooth(case.table, LAM, **told), case, LAM)


def _filter(case, told):
    lam = HP_LAMS.get(case.frequency)
    _, trend = hp_filter(case.table, "auto" if lam else LAM, **told)
    return _frame_is_right(trend, case, lam or LAM)


def _transform(case, told):
    table, values = case.table, case.told["value"]
    if not all(isinstance(each, str) for each in table):  # scikit-learn refuses mixed names
        return _smooth(case, told)
    in_order = np.argsort(table.columns.get_indexer(values))
    found = WhittakerSmoother(LAM, **told).fit(table).transform(table)
    return _agree(found, known_trends(case, LAM)[0][:, in_order])


def _forecast(case, told):
    """Untold, it may forecast one column of several, such as the one named y."""
    found = forecast_many(WhittakerRegressor(LAM), case.table, 1, **told).forecasts["mean"]
    expected = known_trends(case, LAM)[1]
    n_values = len(case.told["value"])
    choices = [expected] + [expected[each::n_values] for each in range(n_values) if not told]
    return any(_agree(np.sort(found), np.sort(each)) for each in choices)


ENTRIES = {
    "whittaker_smooth": _smooth,
    "hp_filter": _filter,
    "WhittakerSmoother": _transform,
    "forecast_many": _forecast,
}


def outcome(entry, case, is_told):
    """ "right" or "wrong", with "asked" after it if there was an InputWarning; or "refused"."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            is_right = ENTRIES[entry](case, case.told if is_told else {})
        except (ValueError, TypeError):
            if is_told:
                raise
            return "refused"
    is_asked = any(each.category is InputWarning for each in caught)
    return ("right" if is_right else "wrong") + (", asked" if is_asked else "")
