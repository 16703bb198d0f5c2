import datetime

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skspline import bonds
from skspline.bonds import LeftOutWarning, read_quotes
from skspline.bonds._reader import cells

openpyxl = optional("openpyxl")

HEADER = ["Name", "Settlement Date", "Maturity", "Coupon (%)", "Clean Price"]
ROWS = [
    ["Trésor A", datetime.date(2024, 3, 4), datetime.date(2026, 5, 15), 4.5, 99.125],
    ["Bill B", datetime.date(2024, 3, 4), datetime.date(2024, 9, 5), 0, 97.5],
    ["Bond C", datetime.date(2024, 3, 4), datetime.date(2071, 1, 2), 1.25, 41],
]
EXPECTED = pd.DataFrame(ROWS, columns=["name", "settlement", "maturity", "coupon", "price"]).astype(
    {"settlement": "M8[s]", "maturity": "M8[s]"}
)


def text(separator=",", date="%Y-%m-%d", decimal=".", newline="\n", above=(), below=(), quote=""):
    def cell(value):
        return (
            value.strftime(date)
            if isinstance(value, datetime.date)
            else str(value).replace(".", decimal)
        )

    lines = [
        separator.join(quote + cell(value) + quote for value in row) for row in [HEADER, *ROWS]
    ]
    return newline.join([*above, *lines, *below]) + newline


def assert_expected(path):
    X, y = read_quotes(path)
    columns = ["settlement", "maturity", "coupon", "price"]
    assert_frame_equal(X.assign(price=y)[columns], EXPECTED[columns])


SPELLINGS = {
    **{
        name: text().encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"separator {each!r}": text(each).encode() for each in (";", "\t", "|", ", ")},
    **{
        f"dates {each}": text(";", each).encode()
        for each in (
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%d-%b-%y",
            "%b %d, %Y",
            "%d %B %Y",
            "%Y%m%d",
            "%Y/%m/%d",
            "%Y-%m-%d 00:00:00",
        )
    },
    "decimal comma": text(";", decimal=",").encode(),
    "quoted decimal comma": text(decimal=",", quote='"').encode(),
    "upper case": text().upper().encode(),
    "windows lines": text(newline="\r\n").encode(),
    "old mac lines": text(newline="\r").encode(),
    "empty rows": text(newline="\n\n,,,,\n").encode(),
    "title": text(";", above=["Closing prices, 1 March", "", "sep=;"]).encode(),
    "percent signs": text().replace("4.5", "4.5%").encode(),
    "fractions": text()
    .replace("4.5", "4 1/2")
    .replace("1.25", "1¼")
    .replace("99.125", "99-04")
    .encode(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling_gives_the_same_bonds(tmp_path, spelling):
    (tmp_path / "q.csv").write_bytes(SPELLINGS[spelling])
    assert_expected(tmp_path / "q.csv")


def test_workbook(tmp_path):
    workbook = openpyxl.Workbook()
    for row in (["Closing prices"], [], HEADER, *ROWS):
        workbook.active.append(row)
    workbook.active["D4"].value, workbook.active["D4"].number_format = 0.045, "0.00%"
    workbook.save(tmp_path / "q.xlsx")
    assert_expected(tmp_path / "q.xlsx")
    workbook.copy_worksheet(workbook.active)
    workbook.save(tmp_path / "q.xlsx")
    with pytest.raises(ValueError, match="Choose one with sheet="):
        read_quotes(tmp_path / "q.xlsx")
    assert len(read_quotes(tmp_path / "q.xlsx", sheet="Sheet Copy")[1]) == 3


def test_what_is_left_out_is_reported(tmp_path):
    more = [
        "TIPS D,2024-03-04,2030-01-15,1,95",
        "FRN E,2024-03-04,2025-01-31,5,100",
        "F,2024-03-04,2030-01-15,1,N/A",
        "Source: a desk",
    ]
    (tmp_path / "q.csv").write_text(text(below=more), "utf-8")
    with pytest.warns(LeftOutWarning, match="1 inflation-linked, 1 floating, 1 no quote"):
        X, _ = read_quotes(tmp_path / "q.csv")
    assert X.attrs["left_out"] == {
        "not a bond": [8],
        "inflation-linked": [5],
        "floating": [6],
        "no quote": [7],
    }


def test_ambiguous_dates_are_never_guessed(tmp_path):
    (tmp_path / "q.csv").write_text("maturity,coupon,bid,ask\n01/06/2030,2,99,100\n")
    with pytest.raises(ValueError, match="01/06/2030 could be day-first or month-first"):
        read_quotes(tmp_path / "q.csv", settlement="2024-01-15")
    for dayfirst, month in ((True, 6), (False, 1)):
        X, y = read_quotes(tmp_path / "q.csv", settlement="2024-01-15", dayfirst=dayfirst)
        assert (X["maturity"][0].month, y[0]) == (month, 99.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "No header"),
        ("a,b,c\n1,2,3", "No header"),
        ("maturity,coupon,price\n", "no bonds"),
        ("maturity,coupon,price\n2030-01-15,2,99", "Pass settlement="),
        ("maturity,coupon,price,price\n2030-01-15,2,99,98", "two columns for price"),
        (
            "settlement,maturity,coupon,price"
            + "".join(f"\n2024-01-15,2030-01-15,2,99.{k}" for k in range(10, 31)),
            "32nds",
        ),
        (text(decimal=","), "Line 2 has more cells"),
        (text().replace("97.5", "9x.5"), "Line 3: price is '9x.5'"),
        (text().replace("2026-05-15", "2026-05"), "Line 2: maturity"),
        (text().replace("2026-05-15", ""), "maturity is missing"),
        (text().replace(",4.5", ","), "no coupon"),
        (
            text().replace("2026-05-15", "15/05/2026").replace("2071-01-02", "01/20/2071"),
            "mixes day-first",
        ),
    ],
)
def test_bad_files(tmp_path, content, message):
    (tmp_path / "q.csv").write_text(content, "utf-8")
    with pytest.raises(ValueError, match=message):
        read_quotes(tmp_path / "q.csv")


def test_huge_files_are_refused(tmp_path):
    with (tmp_path / "q.csv").open("wb") as file:
        file.truncate(cells.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="the limit is"):
        read_quotes(tmp_path / "q.csv")


def assert_same_bonds(X, y, reference):
    found = X.assign(price=y).set_index("id").loc[reference["id"]]
    assert len(X) == len(reference)
    for name in ("settlement", "maturity"):
        assert list(found[name]) == list(pd.to_datetime(reference[name]))
    assert_allclose(found[["coupon", "price"]], reference[["coupon", "price"]])


def test_fedinvest(data):
    with pytest.warns(LeftOutWarning, match="50 inflation-linked, 8 floating"):
        X, y = read_quotes(data / "quote-files/fedinvest_2023-01-03.csv")
    assert_same_bonds(
        X,
        y,
        pd.read_csv(data / "bonds/us_treasury_daily.csv.xz").query("quote_date == '2023-01-03'"),
    )


def test_tradeweb(data):
    with pytest.warns(LeftOutWarning, match="33 inflation-linked, 115 strip"):
        X, y = read_quotes(data / "quote-files/tradeweb_gilts_2023-12-01.csv")
    assert X.attrs["convention"] == "uk_gilt"
    assert_same_bonds(
        X, y, pd.read_csv(data / "bonds/uk_gilts.csv").query("quote_date == '2023-12-01'")
    )


@pytest.mark.filterwarnings("ignore::skspline.bonds.LeftOutWarning")
@pytest.mark.parametrize(("kind", "tolerance"), [("bonds", 0.002), ("bills", 0.001)])
def test_wsj_prices_give_its_own_yields(data, kind, tolerance):
    path = data / f"quote-files/wsj_{kind}_2021-10-08.txt"
    X, _ = read_quotes(path)
    published = pd.read_csv(path, sep="\t")["ASKED YIELD"].to_numpy()[-len(X) :]
    assert (X["settlement"] == "2021-10-12").all()  # after Columbus Day
    compared = (X["coupon"] == 0) | (X["maturity"] > "2022-10-12")
    assert (
        np.median(np.abs(100 * bonds.analyze(X, X["ask"])["ytm"] - published)[compared]) < tolerance
    )


def read_lines(folder, *lines):
    """Invented quotes of Thursday 1 February 2024, which settle on the 2nd."""
    path = folder / "quotes_2024-02-01.csv"
    path.write_text("\n".join(lines))
    return read_quotes(path)


def test_wsj_notes_are_in_32nds_and_eighths(tmp_path):
    X, y = read_lines(
        tmp_path,
        "Maturity,Coupon,Bid,Asked,Chg,Asked Yield",
        "5/15/2026,4.5,99.16,99.2,0.01,4.68",
        "8/31/2030,3.125,92.314,93.002,-0.02,4.37",
        "11/15/2043,4.75,104.057,104.08,unch.,4.42",
    )
    assert X["bid"].tolist() == [99.5, 92.984375, 104.18359375]
    assert X["ask"].tolist() == [99.625, 93.0078125, 104.25]
    assert y.tolist() == [99.5625, 92.99609375, 104.216796875]
    assert X["coupon"].tolist() == [4.5, 3.125, 4.75]


def test_wsj_bills_are_discount_rates(tmp_path):
    X, y = read_lines(
        tmp_path,
        "Maturity,Bid,Asked,Chg,Asked Yield",
        "3/9/2024,5.2,5.1,0.01,5.2",  # 36 days
        "7/31/2024,5.0,4.9,0.01,5.1",  # 180 days
    )
    assert_allclose(X["bid"], [99.48, 97.5], rtol=1e-14)
    assert_allclose(X["ask"], [99.49, 97.55], rtol=1e-14)
    assert_allclose(y, [99.485, 97.525], rtol=1e-14)
    assert X["coupon"].tolist() == [0, 0]


@pytest.mark.parametrize(
    "rates", [("0", "0.04125", "0.00125"), ("0.000%", "4.125%", "0.125%")], ids=["plain", "percent"]
)
def test_fedinvest_coupons_are_in_percent(tmp_path, rates):
    X, y = read_lines(
        tmp_path,
        f"AAA000001,MARKET BASED BILL,{rates[0]},06/20/2024,,98.1,98.0,98.05",
        f"AAA000002,MARKET BASED NOTE,{rates[1]},03/31/2029,,100.5,100.25,100.375",
        f"AAA000003,MARKET BASED NOTE,{rates[2]},08/15/2025,,93.75,93.5,93.625",
    )
    assert X["coupon"].tolist() == [0, 4.125, 0.125]
    assert y.tolist() == [98.05, 100.375, 93.625]
    assert (X["settlement"] == "2024-02-02").all()


def test_names_of_frequencies(tmp_path):
    expected = {
        "Annual": 1,
        "annually": 1,
        "Semi-Annual": 2,
        "semiannually": 2,
        "Quarterly": 4,
        "MONTHLY": 12,
        "3": 3,
    }
    rows = [f"2024-02-02,2030-05-15,4,{name},99.5" for name in expected]
    X, _ = read_lines(tmp_path, "Settlement,Maturity,Coupon,Frequency,Price", *rows)
    assert X["frequency"].tolist() == list(expected.values())
