"""Invented tables in the layouts of debt offices, exchanges, brokers and vendors."""

import io

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skspline import FNZCurve, InputWarning, bonds
from skspline.bonds import LeftOutWarning, read_quotes

openpyxl = optional("openpyxl")
pl = optional("polars")

pytestmark = pytest.mark.filterwarnings("error", "ignore::skspline.bonds.LeftOutWarning")
DAY = "2025-03-18"  # a Tuesday


def read(*lines, **options):
    return read_quotes(io.StringIO("\n".join(lines)), **options)


def days(column):
    return column.dt.strftime("%Y-%m-%d").tolist()


def assert_the_bond(X, y, price=98.5):
    assert (days(X["maturity"]), X["coupon"].tolist()) == (["2031-05-15"], [3.25])
    assert y.tolist() == [price]


@pytest.mark.parametrize(
    "header",
    [
        "Final Maturity;CPN;PX_LAST",
        "Due Date;Coupon Rate (% p.a.);Market Price",
        "maturityDate;couponRate;closePrice",
        "MATDATE;COUPONPERCENT;WAPRICE;",
        "Redemption date;Interest rate;Price (% of par)",
        "Date of maturity;Annual coupon;Price excl. accrued interest",
        "Expiry;Cpn (%);Settlement Price",
        "Mat. Dt;Coupon;Evaluated Price (USD)",
        "Fälligkeit;Kupon;Schlusskurs",
        "Endfälligkeit;Zinssatz in %;Letzter Preis",
        "Date d'échéance;Taux facial;Cours de clôture",
        "Data di scadenza;Cedola;Prezzo ufficiale",
        "Fecha de vencimiento;Cupón;Precio ex-cupón",
        "Data de vencimento;Taxa de juros;Preço",
        "Vervaldatum;Couponrente;Slotkoers",
        "Förfallodag;Kupong;Kurs",
        "Дата погашения;Ставка купона;Цена закрытия",
        "到期日;票面利率(%);收盘净价",
        "償還期日;利率;平均値単価",
        "만기일;표면금리;종가",
    ],
)
def test_headers_are_read_by_their_words(header):
    X, y = read(header, "2031-05-15;3.25;98.5", settlement=DAY)
    assert_the_bond(X, y)
    assert X.attrs["quote"] == "clean"


def test_columns_that_only_resemble_the_right_ones_are_passed_over():
    decoys = {
        "Yield to Maturity": "3.5",
        "Years to Maturity": "6.2",
        "Next Coupon Date": "2025-05-15",
        "Coupon Type": "Fixed",
        "Price Change": "0.1",
        "Previous Close": "97",
        "Issue Price": "99",
        "Redemption": "100",
        "Bid Yield": "3.6",
        "Ask Size": "500",
        "Market Value": "98500",
        "FX Rate": "1.1",
        "Call Date": "2030-01-15",
        "Dirty Price": "99.6",
    }
    cells = decoys | {"Last": "98.5", "Cpn": "3.25", "Maturity": "2031-05-15"}
    for order in (list(cells), list(cells)[::-1]):
        X, y = read(",".join(order), ",".join(map(cells.get, order)), settlement=DAY)
        assert_the_bond(X, y)
        assert list(X) == ["settlement", "maturity", "coupon", "quote"]


@pytest.mark.parametrize(
    "date",
    ["15. Mai 2031", "15 de mayo de 2031", "15-mag-31", "15 мая 2031", "2031年5月15日", "47983"]
    + ["May 15th, 2031", "2031 May 15", "15MAY2031", "20310515.0", "Thu, 15 May 2031"],
)
def test_spellings_of_a_date(date):
    assert_the_bond(*read("Maturity;Coupon;Price", f"{date};3,25;98,5", settlement=DAY))


@pytest.mark.parametrize(
    ("text", "price"),
    [("98-16¼", 98 + 16.25 / 32), ("98-16.75", 98 + 16.75 / 32), ("98'16+", 98 + 16.5 / 32)]
    + [("EUR 98,5", 98.5)],
)
def test_spellings_of_a_price(text, price):
    assert_the_bond(*read("Maturity;Coupon;Price", f"2031-05-15;3¼;{text}", settlement=DAY), price)


@pytest.mark.parametrize("spelling", ["Semi", "S/A", "SA", "half-yearly", "6M", "halbjährlich"])
def test_spellings_of_twice_a_year(spelling):
    X, _ = read("Due,Coupon,Price,Pay Freq", f"2031-05-15,3,98,{spelling}", settlement=DAY)
    assert X["frequency"].tolist() == [2]


@pytest.mark.parametrize(
    "lines",
    [
        [",,Yield,,Price,", "Maturity,Coupon,Bid,Ask,Bid,Ask", "2031-05-15,3.25,3.6,3.5,98,99"],
        ["Maturity     Coupon rate   Clean price", "2031-05-15   3 1/4         98.5"],
        ["maturity coupon price", "2031-05-15 3.25 98.5"],
        ["| Maturity | Coupon | Price |", "|---|---|---|", "| 2031-05-15 | 3.25 | 98.5 |"],
        ["Security,Price", "XYZ 3 1/4 05/15/31,98.5"],
        ["Stock,Redemption Date,Clean Price", "3¼% Loan 2031,15-May-2031,98.5"],
        ["Descrizione;Ultimo;Cedola;Scadenza", "Btp Tf 3,25% Mg31;98,5;1,625;15/05/2031"],
        ["Maturity,Coupon,Buy,Sell", "2031-05-15,3.25,98,99"],
    ],
    ids=[
        "two rows",
        "aligned",
        "spaces",
        "markdown",
        "all in the name",
        "coupon in name",
        "half",
        "buy",
    ],
)
def test_other_shapes(lines):
    X, y = read(*lines, settlement=DAY)
    assert_the_bond(X, y)
    assert "bid" not in X or (X["bid"].item(), X["ask"].item()) == (98, 99)


def test_a_textbook_table_has_years_for_dates():
    lines = ["Bond principal ($),Time to maturity (years),Annual coupon ($),Bond price ($)"]
    lines += ["100,0.5,0,98", "100,1.5,6,102.5", "100,18M,0,94"]
    X, y = read(*lines)
    assert X.to_dict("list") == {"maturity": [0.5, 1.5, 1.5], "coupon": [0, 6, 0]}
    assert_allclose(bonds.analyze(X, y)["ytm"][0], 2 * (100 / 98 - 1))
    X, _ = read(*lines, settlement=DAY)
    assert days(X["maturity"]) == ["2025-09-18", "2026-09-18", "2026-09-18"]


@pytest.mark.parametrize("maturity", ["2031", "05/31", "05/2031", "May-31"])
def test_part_of_a_date_is_not_a_number_of_years(maturity):
    with pytest.raises(ValueError, match=f"Missing columns: maturity.*holds '{maturity}'"):
        read("Maturity,Coupon,Price", f"{maturity},3,98", settlement=DAY)


def test_a_refusal_says_what_was_found_and_how_to_name_the_rest():
    lines = ["Label,Maturity,Price,k", "six,2031-05-15,98.5,3.25"]
    message = (
        "Missing columns: coupon. Found: maturity in 'Maturity', price in 'Price'. "
        "Not used: 'Label', 'k'. Name a column with columns={'coupon'"
    )
    with pytest.raises(ValueError, match=message):
        read(*lines)
    for columns in ({"coupon": "k"}, {"coupon": "K"}, {"coupon": 3}, {"k": "coupon"}):
        assert_the_bond(*read(*lines, settlement=DAY, columns=columns))
    assert read(*lines, settlement=DAY, columns={"coupon": None})[0]["coupon"].tolist() == [0]


def test_columns_settle_a_tie_and_stand_in_for_a_header():
    lines = ["Maturity,Coupon,Price A1,Price A2", "2031-05-15,3.25,97,98.5"]
    with pytest.raises(ValueError, match="two columns for price: 'Price A1', 'Price A2'"):
        read(*lines, settlement=DAY)
    assert_the_bond(*read(*lines, settlement=DAY, columns={"price": "Price A2"}))
    by_position = {"maturity": 0, "coupon": 1, "price": 3}
    assert_the_bond(*read(*lines, settlement=DAY, columns=by_position))
    assert_the_bond(*read(lines[1], settlement=DAY, columns=by_position))
    assert read(*lines, settlement=DAY, columns={"dirty": "Price A2"})[0].attrs["quote"] == "dirty"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"columns": {"cupon": "Coupon"}}, ValueError, "keys .'cupon'.. It takes maturity"),
        ({"columns": {"coupon": "c"}}, ValueError, "names .'c'., but .* has the columns"),
        ({"columns": ["Coupon"]}, TypeError, "columns must be a dict"),
        ({"kind": "real"}, ValueError, "kind must be one of"),
        ({"kind": "inflation-linked"}, ValueError, "Nothing in the table marks"),
        ({"issuer": 3}, TypeError, "issuer must be a name"),
        ({"issuer": "Atlantis"}, ValueError, "matches no bond"),
        ({"encoding": "latin1"}, ValueError, "open as text"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        read("Maturity,Coupon,Price", "2031-05-15,3.25,98.5", settlement=DAY, **options)


def three_gilts():
    return pd.DataFrame(
        {
            "ISIN": ["GB0000000011", "GB0000000012", "GB0000000013"],
            "Date": pd.to_datetime([DAY] * 3),
            "Maturity": pd.to_datetime(["2027-01-22", "2031-07-31", "2040-12-07"]),
            "Coupon": [1.125, 4.0, 4.25],
            "Price": [94.1, np.nan, 93.123456789012],
        },
        index=[10, 20, 30],
    )


def test_frames_give_what_their_files_give():
    table = three_gilts()
    expected, prices = read(table.to_csv(index=False))
    text = pd.read_csv(io.StringIO(table.to_csv(index=False)), header=None)
    nullable = table.convert_dtypes().astype({"Coupon": "Float32"})
    for frame in (table, table.set_index(["ISIN", "Date"]), text, nullable):
        X, y = read_quotes(frame)
        assert_frame_equal(X, expected)
        assert y.tolist() == prices.tolist() == [94.1, 93.123456789012]
    assert read_quotes(table)[0].attrs["left_out"] == {"no quote": [20]}
    with pytest.raises(ValueError, match="Row 30: coupon is 'four'"):
        read_quotes(table.assign(Coupon=["1", "2", "four"]))
    assert_frame_equal(read_quotes(expected.assign(price=prices))[0], expected)


def test_a_polars_frame_gives_what_its_file_gives():
    table = three_gilts()
    expected, prices = read(table.to_csv(index=False))
    X, y = read_quotes(pl.from_pandas(table))
    assert_frame_equal(X, expected)
    assert y.tolist() == prices.tolist() == [94.1, 93.123456789012]


def test_a_wide_table_has_a_row_for_each_bond_and_date():
    table = pd.DataFrame({"ISIN": ["CA0000000011", "CA0000000012"], "Coupon": ["1.5%", "4%"]})
    table["Maturity"] = ["2030-06-01", "2029-03-01"]
    table[pd.Timestamp("2024-05-23")] = [88.0, 101.0]  # Canada's lag fell to a day on the 27th
    table[pd.Timestamp("2024-05-28")] = [88.25, np.nan]
    for source in (table, io.StringIO(table.to_csv(index=False))):
        X, y = read_quotes(source)
        assert days(X["quote_date"]) == ["2024-05-23", "2024-05-23", "2024-05-28"]
        assert days(X["settlement"]) == ["2024-05-27", "2024-05-27", "2024-05-29"]
        assert (y.tolist(), X["coupon"].tolist()) == ([88, 101, 88.25], [1.5, 4, 1.5])
    with pytest.raises(ValueError, match="as settlement=1"):
        read_quotes(table.drop(columns="ISIN"))
    X, _ = read_quotes(table.drop(columns="ISIN"), settlement=3)
    assert days(X["settlement"]) == ["2024-05-28", "2024-05-28", "2024-05-31"]
    with pytest.warns(InputWarning, match="quotes of several days"):
        read_quotes(table, settlement=DAY)


@pytest.mark.parametrize(
    ("title", "settles"),
    [("Settlement date:,19 March 2025", "2025-03-19"), ("Prices for 03/20/2025", "2025-03-21")],
)
def test_a_date_in_the_title(title, settles):
    X, _ = read(title, "Name,Maturity,Coupon,Price", "US Treasury,2031-05-15,3,98")
    assert days(X["settlement"]) == [settles]


def test_a_column_of_lags():
    X, _ = read("Trade date,Settlement,Due,Coupon,Price", f"{DAY},T+2,2031-05-15,3,98")
    assert days(X["settlement"]) == ["2025-03-20"]


MARKS = {
    "inflation-linked": ["Treasury TIP", "TII 0 1/8", "Tsy Infl IX N/B", "OAT€i", "BTP Italia"]
    + [
        "DBRI 0.1",
        "Real Return",
        "I/L",
        "Idx Lkd",
        "inflationsindexiert",
        "CPI-linked",
        "Bund index.",
        "UKTI",
    ],
    "floating": ["FRN", "CCTeu", "Floater", "Variable", "SOFR+10", "TF 0 01/31/27"],
    "strip": ["Stripped", "S 0 05/15/31", "Kapitalstrip", "UKS 06/31", "912834AB1"],
    None: ["Strippable", "Not index-linked", "non-inflation", "Btp Tf 3%", "TF", "Illinois"],
}


@pytest.mark.parametrize(("kind", "mark"), [(k, m) for k, marks in MARKS.items() for m in marks])
def test_a_kind_is_recognised_in_any_column(kind, mark):
    lines = ["Maturity,Coupon,Price,Remark", "2030-05-15,3,98,", f"2031-05-15,1,97,{mark}"]
    assert read(*lines, settlement=DAY)[0].attrs["left_out"] == ({kind: [3]} if kind else {})


@pytest.mark.parametrize(
    ("header", "nominal", "linked"),
    [
        ("Index Ratio", "", "1.2345"),
        ("Inflation factor", "1.0000", "1.2345"),
        ("Indexation Lag", "N/A", "3 months"),
        ("Inflation linked?", "No", "Yes"),
        ("is_tips", "0", "1"),
    ],
)
def test_linkers_by_a_column_of_their_own(header, nominal, linked):
    lines = [f"Maturity,Coupon,Price,{header}", f"2030-05-15,3,98,{nominal}"]
    lines.append(f"2031-05-15,1,97,{linked}")
    assert read(*lines, settlement=DAY)[1].tolist() == [98]
    X, y = read(*lines, settlement=DAY, kind="inflation-linked")
    assert (y.tolist(), X.attrs["left_out"]) == ([97], {"nominal": [2]})


def test_sections_and_gilts_whose_prices_include_inflation():
    lines = [
        "Conventional and index-linked gilts",
        "Gilt,Redemption,Price",
        "4% Treasury Gilt 2031,2031-10-22,98",
        "Index-linked",
        "0 1/8% Treasury Gilt 2031,2031-08-10,96",
        "2% Treasury Stock 2035,2035-01-26,240",
        "Strips",
        "Treasury Coupon 2033,2033-06-07,68",
    ]
    for kind, coupon, price in (
        ("nominal", 4, 98),
        ("inflation-linked", 0.125, 96),
        ("strip", 0, 68),
    ):
        X, y = read(*lines, settlement=DAY, kind=kind)
        assert (X["coupon"].tolist(), y.tolist()) == ([coupon], [price])


@pytest.mark.parametrize(
    ("header", "first", "second", "issuer", "convention"),
    [
        ("ISIN", "GB0000000011", "DE0000000012", "Germany", "euro"),
        ("ISIN", "FR0000000011", "IT0000000012", "it", "italy"),
        (
            "Name",
            "Bundesrepublik Deutschland",
            "Schweizerische Eidgenossenschaft",
            "CH",
            "switzerland",
        ),
        ("Name", "T 3 05/15/30", "UKT 1 05/15/31", "UK", "uk_gilt"),
        ("Ticker", "ACGB", "JGB", "JGB", "japan"),
        ("Currency", "USD", "INR", "INR", "india"),
        ("Country", "Ruritania", "Canada", "CA", "canada"),
        ("Issuer", "Province of Ontario", "Government of Canada", "Canada", "canada"),
        ("CUSIP", "3130AAAA1", "91282CAA1", "US", "us_treasury"),
        ("Issuer", "Acme", "Globex Corp", "globex", None),
        ("Name", "Acme Inc 3% 2030", "Globex plc 1% 2031", "Globex", None),
    ],
)
def test_issuers_are_never_mixed(header, first, second, issuer, convention):
    lines = [f"{header},Maturity,Coupon,Price", f"{first},2030-05-15,3,98"]
    lines.append(f"{second},2031-05-15,1,87")
    with pytest.raises(ValueError, match="several issuers.*issuer="):
        read(*lines, settlement=DAY)
    with pytest.warns(LeftOutWarning, match="1 of another issuer"):
        X, y = read(*lines, settlement=DAY, issuer=issuer)
    assert (y.tolist(), X.attrs["convention"]) == ([87], convention)


def test_one_issuer_under_several_names_and_a_pool():
    names = ["U.S. Treasury Bills", "United States Treasury Note/Bond", "US Treasury N/B"]
    rows = [f"{name},2031-05-15,0,80" for name in names]
    assert len(read("Issuer,Maturity,Coupon,Price", *rows, settlement=DAY)[1]) == 3
    rows = [f"{code}0000000011,2031-05-15,2,96" for code in ("DE", "NL", "FR")]
    X, _ = read("ISIN,Maturity,Coupon,Price", *rows, settlement=DAY, issuer=["DE", "NL"])
    assert (X["id"].str[:2].tolist(), X.attrs["convention"]) == (["DE", "NL"], "euro")


def test_what_the_table_leaves_open_is_warned_of():
    rows = [f"{name} {k}%,2031-05-15,{k},96" for name in ("Acme", "Globex") for k in (2, 3)]
    with pytest.warns(InputWarning, match="may be those of several issuers .'acme', 'globex'"):
        read("Name,Maturity,Coupon,Price", *rows, settlement=DAY)
    assert len(read("Name,Maturity,Coupon,Price", *rows, settlement=DAY, issuer="Acme")[1]) == 2
    with pytest.warns(InputWarning, match="No single convention.*SE"):
        X, _ = read("ISIN,Maturity,Coupon,Price", "SE0000000011,2031-05-15,2,96", settlement=DAY)
    assert "convention" not in X


def test_issuer_names_the_market_of_a_table_that_does_not():
    X, _ = read("Date,Maturity,Coupon,Price", "2025-04-17,2031-05-15,2,96", issuer="France")
    assert (days(X["settlement"]), X["convention"][0]) == (["2025-04-23"], "euro")  # past Easter


def test_tradeweb_with_several_markets():
    lines = [
        "Gilt Name,Close of Business Date,ISIN,Type,Coupon,Maturity,Clean Price,Dirty Price",
        "UKT 2 09/29,3/20/2025,GB0000000021,Conventional,2.000,9/7/2029,91.5,N/A",
        "OBL  10/27,3/20/2025,DE0000000022,Conventional,N/A,10/8/2027,94.75,N/A",
        "DBRI 0.5 04/30,3/20/2025,DE0000000023,Conventional,0.500,4/15/2030,100.5,N/A",
    ]
    with pytest.raises(ValueError, match="'GB' .United Kingdom, 1 row., 'DE' .Germany"):
        read(*lines)
    X, y = read(*lines, issuer="DE")
    assert (days(X["settlement"]), X["coupon"].item(), y.item()) == (["2025-03-24"], 0, 94.75)
    assert X.attrs["left_out"] == {"of another issuer": [2], "inflation-linked": [4]}
    assert days(read(*lines, issuer="GB")[0]["settlement"]) == ["2025-03-21"]


def test_a_broker_with_sizes_beside_its_prices():
    X, y = read(
        "Description,Coupon,Maturity date,Bid price/Qty (min),Ask price/Qty (min),Vendor price",
        "TREAS BILLS,,2025-06-19,98.5/200(10),99/200(10),98.6",
        "TREAS NOTE,3.5,2031-05-15,97/50(1),97.5/25(1),97.1",
        "TREAS NOTE,2,2032-05-15,#N/A Field Not Applicable,N/A,90",
        settlement=DAY,
    )
    assert (y.tolist(), X["coupon"].tolist()) == ([98.75, 97.25], [0, 3.5])
    assert X.attrs["left_out"] == {"no quote": [4]}


def test_a_funds_holdings():
    X, y = read(
        "Name,Asset Class,Market Value,Price,Maturity,Coupon (%)",
        'TotalEnergies 3.25%,Fixed Income,"1,500.00",98.5,"May 15, 2031",3.25',
        "EUR CASH,Cash,20.00,100,-,0",
        "Total,,1520.00,99.25,,",
        settlement=DAY,
    )
    assert_the_bond(X, y)
    assert X.attrs["left_out"] == {"not a bond": [3, 4]}


def test_crsp():
    X, y = read(
        "tcusip,caldt,tmatdt,tcouprt,itype,tdbid,tdask,tdnomprc",
        "999999XA,20250318,20310515,3.25,2.0,98,98.75,98.5",
        "999999XB,20250318,20320115,0.5,12.0,93,94,93.5",
    )
    assert_the_bond(X, y)
    assert X.attrs["left_out"] == {"inflation-linked": [3]}


def test_fedinvest_before_the_close_and_in_a_users_sheet(tmp_path):
    path = tmp_path / f"prices_{DAY}.csv"
    path.write_text("999999XA1,MARKET BASED NOTE,0.0325,05/15/2031,,98.75,98.25,0.000000")
    X, y = read_quotes(path)
    assert_the_bond(X, y)
    assert (days(X["settlement"]), X["bid"].item()) == ([DAY], 98.25)
    X, y = read(
        "Date:,03/18/25,CUSIP,SECURITY TYPE,RATE,MATURITY DATE,CALL DATE,BUY,SELL,END OF DAY",
        "mine,03/18/25,999999XA1,MARKET BASED NOTE,3.250%,05/15/31,,98.75,98.5,98.5",
    )
    assert_the_bond(X, y)
    assert days(X["settlement"]) == ["2025-03-19"]


def test_wsj_32nds_are_converted_once():
    header = "Maturity,Coupon,Bid,Asked,Chg,Asked Yield"
    assert_the_bond(*read(header, "5/15/2031,3.25,98:12,98:20,0.02,3.5", settlement=DAY))


@pytest.mark.parametrize("kind", ["T-Bill", ""])
def test_the_rate_of_a_bill_is_no_coupon(kind):
    rows = [f"{kind},2025-06-16,4.0,99.0", f"{kind},2025-09-14,4.2,97.9", ",2031-05-15,4,99"]
    X, _ = read("Type,Maturity,Rate,Price", *rows, settlement=DAY)
    assert X["coupon"].tolist() == [0, 0, 4]


@pytest.mark.parametrize(
    "header",
    ["Price (incl. accrued)", "Full price", "Invoice Price", "PX_DIRTY_MID", "Dirty Ask"]
    + ["Kurs plus Stückzinsen", "Prezzo tel quel"],
)
def test_dirty_prices(header):
    X, y = read(f"Maturity,Coupon,{header}", "2031-05-15,3.25,98.5", settlement=DAY)
    assert_the_bond(X, y)
    assert X["quote"].tolist() == ["dirty"]


@pytest.mark.parametrize("shown", ['0.00"%"', "0.00\\%", "0.00_%"])
def test_a_percent_sign_that_is_only_shown(tmp_path, shown):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Maturity", "Coupon", "Price"])
    workbook.active.append(["2031-05-15", 3.25, 98.5])
    workbook.active["B2"].number_format = shown
    workbook.save(tmp_path / "q.xlsx")
    assert_the_bond(*read_quotes(tmp_path / "q.xlsx", settlement=DAY))


@pytest.mark.parametrize(("name", "encoding"), [("Облигация", "cp1251"), ("附息国债", "gbk")])
def test_national_code_pages(tmp_path, name, encoding):
    path = tmp_path / "q.csv"
    path.write_text(f"Name,Maturity,Coupon,Price\n{name},2031-05-15,3,98", encoding)
    assert read_quotes(path, settlement=DAY, encoding=encoding)[0]["name"].item() == name
    with pytest.warns(InputWarning, match="garbled.*encoding="):
        read_quotes(path, settlement=DAY)
    with pytest.raises(ValueError, match="can't be read with encoding='utf-8'"):
        read_quotes(path, settlement=DAY, encoding="utf-8")


BOOK = pd.DataFrame(
    {
        "settlement": DAY,
        "maturity": ["2026-03-15", "2028-03-15", "2035-03-15", "2055-03-15"],
        "coupon": [0, 4, 1, 5],
    }
)


@pytest.mark.parametrize(
    ("quotes", "unit"),
    [([960, 1002, 730, 1050], "per 1,000"), ([4.1, 3.9, 4.3, 4.7], "yields in percent")],
)
def test_other_units_are_named_at_every_entry(quotes, unit):
    with pytest.raises(ValueError, match=f"Rows 0, 1, 2, 3: .*{unit}"):
        read_quotes(BOOK.assign(price=quotes))
    for entry in (bonds.analyze, bonds.select_liquid, FNZCurve().fit):
        with pytest.raises(ValueError, match=f"{unit}.*rows 0, 1, 2, 3"):
            entry(BOOK, quotes)


def test_unusual_prices_are_not_another_unit():
    strips = BOOK.assign(coupon=0)
    assert_allclose(bonds.analyze(strips, bonds.price_from_yield(strips, 0.12))["ytm"], 0.12)
    assert_allclose(bonds.analyze(BOOK, bonds.price_from_yield(BOOK, -0.04))["ytm"], -0.04)
    with pytest.warns(UserWarning, match="per 1,000.*rows 1"):
        bonds.analyze(BOOK, [96, 1002, 73, 105])


@pytest.mark.parametrize(
    ("file", "options", "prices", "left_out"),
    [
        ("tradeweb_euro_linkers.csv", {}, [99.83, 99.1, 98.6, 96], [4, 6]),
        ("tradeweb_all_markets.csv", {"issuer": "DE"}, [99.56, 89.6], [2, 4, 6, 7]),
        ("schwab_tip.csv", {"settlement": "2026-03-26"}, [100.25, 100.1, 99.8], [3, 5]),
        ("fidelity_new.csv", {"settlement": "2026-03-26"}, [99.085, 100.26], [4]),
        ("bloomberg_na.csv", {"settlement": "2026-03-26"}, [99.6, 92], [3, 5]),
        ("crsp.csv", {}, [99.975, 104.15], [4]),
        ("close_price.csv", {"settlement": "2019-01-31"}, [99.85, 99.26, 103.1], []),
        ("wide_by_date.csv", {}, [101.1, 101.8, 92.5, 101.2, 101.9, 92.4], []),
        ("fedinvest_user_sheet.csv", {}, [99.727, 100.25, 95.46875], []),
        ("fedinvest_no_eod_2026-03-24.csv", {}, [99.7175, 100.265625, 95.46875], []),
        ("wsj_header_colon.txt", {"settlement": "2024-07-16"}, [99.0625, 100.1875, 98.1875], []),
    ],
)
def test_files_in_the_layouts_of_downloads(data, file, options, prices, left_out):
    X, y = read_quotes(data / "quote-cases" / file, **options)
    assert_allclose(y, prices, rtol=1e-14)
    assert sum(X.attrs["left_out"].values(), []) == left_out


def test_columns_of_x_settle_the_rules_that_are_auto():
    prices = [96, 100, 73, 105]
    marked = BOOK.assign(convention="euro", quote="dirty")
    stated = bonds.analyze(BOOK, prices, "euro", "dirty")
    assert_frame_equal(bonds.analyze(marked, prices, "auto", "auto"), stated)
    overruled = bonds.analyze(marked, prices, "us_treasury", "clean")
    assert_frame_equal(overruled, bonds.analyze(BOOK.assign(quote=prices), prices, "auto", "auto"))
    with pytest.raises(ValueError, match="convention mixes 'euro', 'uk_gilt'"):
        bonds.analyze(BOOK.assign(convention=["euro", "uk_gilt"] * 2), prices, "auto")
    with pytest.warns(InputWarning, match="convention was not used, as 'ACT/ACT'"):
        bonds.analyze(BOOK.assign(convention="ACT/ACT"), prices, "auto")


def test_a_coupon_of_half_a_year():
    row = "IT0000000001;1,625;15/05/2031;98,5"
    assert_the_bond(*read("ISIN;Cedola semestrale;Scadenza;Ultimo", row, settlement=DAY))
    with pytest.warns(InputWarning, match="read as rates a year"):
        X, y = read("Semi-annual coupon,Maturity,Price", "3.25,2031-05-15,98.5", settlement=DAY)
    assert_the_bond(X, y)


def test_a_japanese_bill_has_no_coupon():
    lines = "銘柄名,償還期日,利率,平均値単価", "国庫短期証券 1234,20250625,99.999,99.97"
    X, _ = read(*lines, issuer="Japan", settlement=DAY)
    assert X["coupon"].tolist() == [0]


@pytest.mark.parametrize("name", ["Btpstripital Zc Nv29", "Btp Valore Sc Gn27", "Step-up note"])
def test_strips_and_step_ups_are_left_out(name):
    rows = "Btp Tf Mg31,3.25,2031-05-15,98.5", f"{name},0,2029-11-01,85"
    assert_the_bond(*read("Name,Coupon,Maturity,Price", *rows, issuer="IT", settlement=DAY))


def test_an_indian_state_is_another_issuer():
    rows = "03.25 GS 2031,3.25,2031-05-15,98.5", "07.45 MH SGS 2038,7.45,2038-03-22,101"
    assert_the_bond(*read("Name,Coupon,Maturity,Price", *rows, issuer="India", settlement=DAY))


@pytest.mark.parametrize(
    "title", ["As of 2025-03-18", 'Fund Holdings as of,"Mar 18, 2025"', "2025-03-18"]
)
def test_a_title_dates_the_quotes(title):
    X, _ = read(title, "Coupon,Maturity,Price", "3.25,2031-05-15,98.5", settlement=1)
    assert days(X["settlement"]) == ["2025-03-19"]
