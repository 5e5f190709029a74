"""Statements of many sections, futures, and rows that are not what they seem."""

import datetime as dt

import pytest

from jaxrisk import read_book
from jaxrisk.domain.contracts import canonical_name, under_held_names

POSITIONS = """Position Statement for 1 (margin) on 1/9/15 10:30:00
Instrument,Qty,Days,Trade Price,Mark,Delta,BP Effect
INTU,,,,,1.00,$5.00
VERTICAL,,,,,1.00,
INTUIT,+10,,80.00,90.00,10.00,
100 MAR 15 95 CALL,-2,70,1.00,1.50,-60.00,
100 (Weeklys) FEB1 15 85 PUT,+1,28,1.00,.50,-20.00,
SOMETHING ELSE,+5,,1.00,2.00,.00,
Forex
Instrument,Qty,Trade Price,Mark,BP Effect
EUR/USD,+1000,1.10,1.20,$1.00
Euro/US Dollar Spot,+1000,1.10,1.20,"""
ACCOUNT = """Account Statement for 1 (margin) since 1/2/25 through 1/21/25
Cash Balance
DATE,TIME,TYPE,DESCRIPTION,AMOUNT,BALANCE
1/2/25,01:00:00,BAL,Start,,"1,500.25"
Futures
Symbol,Description,SPC,Exp,Qty,Trade Price,Mark,P/L Day
/ZNH25,Ten-year note,1/1000,MAR 25,-1,108'000,110'165,$5.00
Options
Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value
KO,KO250321C65,MAR 25,65,CALL,+2,1.00,1.25,$250.00
,OVERALL TOTALS,,,,,,,$250.00
Account Summary
Net Liquidating Value,"$1,750.25"
"""
FLEX = """<FlexQueryResponse><FlexStatement accountId="U1" toDate="20250110">
<AccountInformation currency="EUR"/>
<CashReportCurrency currency="BASE_SUMMARY" endingCash="190"/>
<CashReportCurrency currency="USD" endingCash="100"/>
<CashReportCurrency currency="EUR" endingCash="100"/>
<OpenPosition currency="USD" assetCategory="STK" symbol="KO" position="3" markPrice="60"/>
</FlexStatement></FlexQueryResponse>"""


def held(book):
    return [(row.description, row.quantity * row.multiplier, row.price) for row in book.positions]


def worth(book):
    rows = (row for row in book.positions if str(row.type) != "future" and not row.currency)
    return sum(row.quantity * row.multiplier * (row.price or 1) for row in rows)


def test_a_row_takes_no_name_but_that_of_its_own_group(write):
    book = read_book(write(POSITIONS))
    assert held(book) == [
        ("INTU stock", 10, 90),
        ("INTU 2015-03-20 95 call", -200, 1.5),
        ("INTU 2015-02-06 85 put", 100, 0.5),
        ("EURUSD forex", 1000, 1.2),
    ]
    assert [row.delta for row in book.positions] == [1, 0.3, -0.2, None]
    assert [row.line for row in book.unsupported] == [8]
    assert book.as_of_time == dt.time(10, 30)


def test_an_account_statement_and_its_total(write):
    book = read_book(write(ACCOUNT))
    assert held(book) == [
        ("ZN future", -1000, 110 + 16.5 / 32),
        ("KO 2025-03-21 65 call", 200, 1.25),
        ("CASH cash", 1500.25, None),
    ]
    assert (book.positions[0].future_contract, book.warnings) == ("ZNH5", ())
    assert "worth of 2,750.25" in read_book(write(ACCOUNT.replace("1,750", "2,750"))).warnings[0]


def test_flex_cash_is_counted_once_by_currency(write):
    book = read_book(write(FLEX))
    assert held(book) == [("KO stock", 3, 60), ("USD cash", 100, None), ("EUR cash", 100, None)]
    assert (book.base_currency, book.as_of) == ("EUR", dt.date(2025, 1, 10))
    assert [row.currency for row in book.positions] == [None, None, "EUR"]


@pytest.mark.parametrize(
    ("symbol", "terms"),
    [
        ("./MESM5EX3K5 250516P4700", ("MES", 4700, 5)),
        ("/ESZ26:XCME 1/50 2 NOV 26 (Wk1) /E1AX26:XCME 7600 CALL", ("ES", 7600, 50)),
        ("GC MAY26 5150 C", ("GC", 5150, 100)),
        ("ESZ6 P5800", ("ES", 5800, 50)),
        ("./OZCZ23C565", ("ZC", 565, 50)),
    ],
)
def test_an_option_on_a_future_is_read_and_refused_if_it_has_no_expiry(write, symbol, terms):
    book = read_book(write(f"symbol,quantity\n{symbol},1"))
    (row,) = book.positions or [each.position for each in book.unvalued]
    assert (row.underlying, row.strike, row.multiplier) == terms
    assert row.is_on_future
    assert len(book.unsupported) == (row.expiry is None)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("symbol,quantity,last,bid,ask\nSPXW250815P06000000,-1,20,30,32", -3100),
        ("symbol,quantity,last,bid,ask\nSPXW250815P06000000,-1,0,30,32", -3100),
        ("symbol,quantity,price,currency\nBP.L,100,400,GBp\nVUSA.L,1,80,GBP", 480),
        ("symbol,quantity,price\nNANOS250815P600,-2,5", -10),
        ("symbol,quantity,price;\nKO,2,60;\n*Cash,30,;", 150),
    ],
)
def test_marks_and_units(write, text, value):
    assert worth(read_book(write(text))) == pytest.approx(value)


def test_share_classes_join_and_futures_stay_apart(write):
    book = read_book(write("symbol,quantity\nLEN.B,1\nLENB250815C00100000,1\nCL,1\nCL=F,1"))
    assert [row.underlying for row in book.positions] == ["LEN.B", "LEN.B", "CL", "CL.F"]
    assert under_held_names({"CL": 1, canonical_name("CL=F"): 2}, ["CL"]) == {"CL": 2}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ibkr_activity_one_option_2025-04-25.csv", 6303.32),
        ("ibkr_activity_eur_2025-05-08.csv", 30_764.80 + 220.32),
        ("ibkr_activity_commodities_2026-03-20.csv", 2_804_979.98 - 1990.79),
        ("ibkr_flex_chf_2025-12-31.xml", 14_909.82),
        ("thinkorswim_account_2026-05-29.csv", 263_475.42),
        ("thinkorswim_forex_2015-02-28.csv", 42_346.98),
        ("schwab_stocks_2026-04-22.csv", 334_842.40),
    ],
)
def test_real_accounts_match_their_totals(real_data, name, value):
    book = read_book(real_data / "positions" / name)
    assert worth(book) == pytest.approx(value, abs=0.02)
    assert (book.unsupported, book.warnings) == ((), ())
