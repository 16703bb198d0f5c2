"""The released answers that have changed without a warning, by the names in released_calls.py.

A line belongs in CORRECTIONS only if a user would call the old answer wrong.
"""


def calls(entries, *inputs):
    return [f"{entry}: {name}" for entry in entries.split(", ") for name in inputs]


TABLE = "hp table, smooth down"

# The releases, the reason, and the calls.
CORRECTIONS = [
    (
        ["0.1.0"],
        "A calendar in text, numbers or levels was ignored: it sets lam, the order and the holes.",
        [
            *calls("hp series", "date objects", "iso text", "day-first text", "two-digit years"),
            *calls("hp series", "agency months", "fiscal years", "named years", "decimal years"),
            *calls("hp series", "coded months", "(year, month)", "unnamed (year, month)"),
            *calls("hp series", "(date, date) as year and month", "(year, month name)"),
            *calls("hp series", "(Jahr, Monat)", "(day, hour)", "(FY, month)", "(one store, date)"),
            *calls("hp series", "(year, week) with a week 53", "(year, week) with a week 0"),
            *calls("hp series", "(year, week) without a week 53"),
            *calls("hp table", "year, F and M", "year, w and q"),
            *calls("smooth series", "iso text", "named years"),
            *calls("forecast", "coded months"),
        ],
    ),
    (
        ["0.1.0"],
        "Columns that hold the time were smoothed as values.",
        [
            *calls(TABLE, "coded dates", "year and month, shuffled", "Jahr and Monat"),
            *calls(f"{TABLE}, smooth table, transform", "year column", "year and month"),
            *calls("hp lookalike", "year as text", "year as floats"),
            *calls("hp array, smooth array", "polars dates", "polars year and month"),
            *calls("transform array", "polars dates"),
        ],
    ),
    (
        ["0.1.0", "0.2.0"],
        "A month and a day beside a year were smoothed as values.",
        calls(TABLE, "year, month and day"),
    ),
    (
        ["0.1.0"],
        "The series of a panel were joined end to end, or mixed.",
        [
            *calls("hp series", "(store, date)", "(date, store)", "(number, date)", "(run, step)"),
            *calls("hp series", "unnamed (number, date)", "(year, firm)"),
            *calls(f"{TABLE}, smooth table, transform", "panel with both as index"),
            *calls(TABLE, "panel by year, of numbers", "spectra by (plot, year)"),
            *calls("hp lookalike", "panel of ages by year", "panel of ids from 2001"),
        ],
    ),
    (
        ["0.1.0"],
        "A table with its time in the header was filtered across its series.",
        calls("hp table", "years across", "dates across", "years across, with codes"),
    ),
    (
        ["0.1.0"],
        "A DataArray lost its labels, and with them its calendar.",
        calls("hp array, smooth array", "xarray series", "xarray by year"),
    ),
    (
        ["0.1.0"],
        "Weights were matched by position, against their labels.",
        calls("smooth with weights", "plain"),
    ),
    (
        ["0.1.0"],
        "At uneven times, a missing point gave another fit than a dropped row.",
        ["smooth: lam=10, positions=..."],
    ),
    (
        ["0.1.0"],
        "A robust fit gave less weight to sound points.",
        calls("~smooth, ~WhittakerRegressor", "lam=10, robust=True"),
    ),
    (["0.1.0"], "The years 85 to 20 ended in 2099.", calls("forecast", "two-digit years")),
    (
        ["0.1.0"],
        "A covariate was taken as the time, though y is plainly smoother along the dated index.",
        calls("predict", "dated covariate", "dated covariates"),
    ),
    (
        ["0.1.0"],
        "A state space model ignored the order and the holes of a dated series.",
        [
            *calls("state space", "month ends with holes", "days shuffled", "quarters with holes"),
            *calls("state space", "iso text", "named years"),
        ],
    ),
    (
        ["0.2.0"],
        "Each month or hour of one series was smoothed across the years or days.",
        [
            *calls("hp series", "(Jahr, Monat)", "(day, hour)"),
            *calls(TABLE, "year and M01", "Jahr and Monat", "Date and Time", "date and hour"),
        ],
    ),
    (
        ["0.2.0"],
        "A fiscal year's January was put before its April.",
        calls("hp series, forecast", "(FY, month)"),
    ),
    (
        ["0.2.0"],
        "A year of 52 weeks was given a 53rd, as a hole.",
        calls("hp series, forecast", "(year, week) without a week 53"),
    ),
    (
        ["0.2.0"],
        "A year or a month beside a date was smoothed.",
        [*calls(TABLE, "date and Year"), *calls("hp lookalike", "panel with a month")],
    ),
    (["0.2.0"], "A column M of counts was taken for the month.", calls(TABLE, "year, F and M")),
    (
        ["0.2.0"],
        "Series with ids of numbers were pooled, and stores with different dates were joined.",
        calls(TABLE, "store and item", "text store and item", "panel without overlap"),
    ),
    (
        ["0.2.0"],
        "One series was split by its row labels, or by the day's weather.",
        ["hp lookalike: panel of dates and row labels", "many: a category of weather"],
    ),
    (
        ["0.2.0"],
        "The index was taken as the time, although time_column named a column.",
        calls("predict by column 0", "dated covariate"),
    ),
]
