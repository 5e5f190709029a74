"""Each broker's layout, from a small file written here and from the real export."""

import datetime as dt
import gzip
import zipfile

import pandas as pd
import pytest

from jaxrisk import InputError, read_book
from jaxrisk.io import _sources

# Each holds two short calls at 4.50, 100 shares at 175.25 and, where the layout has any, cash.
LAYOUTS = {
    "Interactive Brokers activity statement": """
        Statement,Header,Field Name,Field Value
        Statement,Data,Period,"January 2, 2025 - January 10, 2025"
        Statement,Data,WhenGenerated,"2025-01-13, 08:00:00 EST"
        Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Close Price,Value
        Open Positions,Data,Summary,Equity and Index Options,USD,AAPL 17JAN25 180 C,-2,100,4.5,-900
        Open Positions,Data,Lot,Equity and Index Options,USD,AAPL 17JAN25 180 C,-2,100,4.5,-900
        Open Positions,Total,,Equity and Index Options,USD,,,,,-900
        Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Close Price,Value
        Open Positions,Data,Summary,Stocks,USD,AAPL,100,1,175.25,17525
        Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price
        Trades,Data,Order,Stocks,USD,MSFT,"2025-01-03, 10:00:00",5,400""",
    "Interactive Brokers Flex query": """
        BOF,U0,query,2,20250110,20250110
        BOS,POST,Positions
        ClientAccountID,AssetClass,Symbol,UnderlyingSymbol,Multiplier,Strike,Expiry,Put/Call,ReportDate,Quantity,MarkPrice,PositionValue
        U0,OPT,AAPL  250117C00180000,AAPL,100,180,20250117,C,20250110,-2,4.5,-900
        U0,STK,AAPL,AAPL,1,,,,20250110,100,175.25,17525
        EOS,POST,2
        BOS,TRNT,Trades
        ClientAccountID,AssetClass,Symbol,TradeDate,Buy/Sell,Quantity
        U0,STK,MSFT,20250103,BUY,5
        EOS,TRNT,1""",
    "thinkorswim position statement": """
        Position Statement for 0 (margin) on 1/10/25 16:30:00
        Instrument,Qty,Days,Trade Price,Mark,Mrk Chng,P/L Open,P/L Day,BP Effect
        AAPL,,,,,,$5.00,$1.00,($900.00)
        100 17 JAN 25 180 CALL,-2,7,5.00,4.50,-.10,$100.00,$20.00,
        APPLE INC COM,+100,,170.00,175.25,+.50,$525.00,$50.00,
        Cash & Sweep Vehicle,"$1,000.00"
        EQUITY,"$17,625.00",,,,,,,a remark
        OVERALL P/L YTD,$625.00""",
    "Fidelity positions": """
        Account number,Account name,Symbol,Description,Quantity,Last price,Last price change,Current value,Type
        Z0,Own, -AAPL250117C180,AAPL JAN 17 2025 $180 CALL,-2,$4.50,-$0.10,-$900.00,Margin,
        Z0,Own,AAPL,APPLE INC,100,$175.25,+$0.50,$17525.00,Cash,
        Z0,Own,SPAXX**,HELD IN MONEY MARKET,,,,$1000.00,Cash,

        "The data in this spreadsheet is provided for information only, and is no advice."
        "Date downloaded Jan-10-2025 4:30 p.m ET\"""",
    "Schwab positions": """
        "Positions for account Own ...000 as of 04:30 PM ET, 2025/01/10"
        "Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Cost Basis","Asset Type"
        "AAPL 01/17/2025 180.00 C","CALL APPLE INC $180 EXP 01/17/25","-2","$4.50","-$900.00","-$1,000.00","Option"
        "AAPL","APPLE INC","100","$175.25","$17,525.00","$17,000.00","Equity"
        "Cash & Cash Investments","--","--","--","$1,000.00","--","Cash and Money Market"
        "Positions Total","","--","--","$17,625.00","$16,000.00","--\"""",
    "E*TRADE portfolio": """
        Symbol,Last Price $,Quantity,Price Paid $,Value $
        AAPL Jan 17 '25 $180 Call,4.50,-2.0000,5.00,-900.0000
        01/07/2025,4.50,-2.0000,5.00,-900.0000
        AAPL,175.25,100.0000,170.00,17525.0000
        --,175.25,100.0000,170.00,17525.0000
        CASH,,,,1000.00,
        TOTAL,,,16000,17625.00,
        Generated at 01/10/2025 04:30:00 PM ET""",
    "tastytrade positions": """
        Symbol,Type,Quantity,Exp Date,DTE,Strike Price,Call/Put,Mark
        AAPL  250117C00180000,OPTION,-2,"Jan 17, 2025",7d,180,Call,-4.50
        AAPL,STOCK,100,,,,,175.25""",
    "table of positions": """
        Ticker,Put/Call,Strike Price,Expiration Date,Contracts,Mark
        AAPL,C,180,17 Jan 2025,-2,4.5
        AAPL,,,,100,175.25""",
}
UNDATED = {"tastytrade positions", "table of positions"}


def held(book):
    return [(row.description, row.quantity, row.price) for row in book.positions]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_positions(write, layout):
    book = read_book(write(LAYOUTS[layout]))
    assert (book.layout, book.unsupported) == (layout, ())
    assert held(book)[:2] == [("AAPL 2025-01-17 180 call", -2, 4.5), ("AAPL stock", 100, 175.25)]
    cash = [(str(row.type), row.quantity) for row in book.positions[2:]]
    assert cash == [("cash", 1000)] * ("cash" in LAYOUTS[layout].lower())
    assert book.as_of == (None if layout in UNDATED else dt.date(2025, 1, 10))
    assert not [warning for warning in book.warnings if "states" in warning]


def test_compressed_and_spreadsheet_copies_read_as_the_file_does(write, tmp_path):
    path = write(LAYOUTS["table of positions"])
    raw = (tmp_path / "book.csv").read_bytes()
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(raw))
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("book.csv", raw)
    pd.read_csv(path, parse_dates=["Expiration Date"]).to_excel(tmp_path / "c.xlsx", index=False)
    for name in ("a.csv.gz", "b.zip", "c.xlsx"):
        assert read_book(tmp_path / name).positions == read_book(path).positions


def test_the_limits_hold_after_decompression(tmp_path, monkeypatch):
    path = tmp_path / "book.csv.gz"
    path.write_bytes(gzip.compress(b"symbol,quantity\n" + b"A,1\n" * 600_000))
    monkeypatch.setattr(_sources, "MOST_ROWS", 1000)
    with pytest.raises(InputError, match="over 1,000 rows"):
        read_book(path)
    monkeypatch.setattr(_sources, "MOST_BYTES", 2_000_000)
    with pytest.raises(InputError, match="over 2 MB"):
        read_book(path)


def test_a_total_that_the_rows_do_not_reach_is_a_warning(write):
    book = read_book(write(LAYOUTS["Schwab positions"].replace("$17,625.00", "$27,625.00")))
    assert "states a total of 27,625.00" in book.warnings[0]


@pytest.mark.parametrize(
    ("name", "positions", "options", "contracts", "as_of"),
    [
        ("ibkr_tws_portfolio_2021-12-13", 33, 30, 15, "2021-12-13"),
        ("ibkr_flex_2025-09-12", 42, 26, -54, "2025-09-12"),
        ("thinkorswim_2022-02-12", 11, 11, 4, "2022-02-12"),
        ("fidelity_2025", 70, 40, -161, "None"),
        ("schwab_all_accounts_fixture", 5, 1, 1, "2020-11-15"),
        ("tastytrade_handmade", 18, 13, -1, "None"),
    ],
)
def test_the_real_exports(real_data, name, positions, options, contracts, as_of):
    book = read_book(real_data / "positions" / f"{name}.csv")
    quantities = [row.quantity for row in book.positions if row.type.is_option]
    assert (len(book), len(quantities), sum(quantities)) == (positions, options, contracts)
    assert (str(book.as_of), book.unsupported) == (as_of, ())


def test_the_real_exports_are_worth_what_their_brokers_say(real_data):
    def worth(name, keep=lambda row: True):
        rows = filter(keep, read_book(real_data / "positions" / f"{name}.csv").positions)
        return sum(row.quantity * row.multiplier * (row.price or 1) for row in rows)

    assert worth("fidelity_2025", lambda row: row.strike) == pytest.approx(-154_099)
    assert worth("ibkr_flex_2025-09-12") == pytest.approx(588_210.47, abs=0.05)
    # The broker values its one option at the mid, 0.265, and states the last trade, 0.22.
    assert worth("etrade_2019-01-18") == pytest.approx(189_942.91, abs=0.5)


def test_real_transactions_are_refused_by_name(real_data):
    with pytest.raises(InputError, match="transactions, not of positions"):
        read_book(real_data / "positions" / "tastytrade_transactions.csv")
