import datetime as dt

import pandas as pd
import pytest

from jaxrisk import InputError, read_book

OWN = """underlying,type,quantity,strike,expiry,vol,price
SPX,put,-1200,4300.5,2022-04-29,0.25,
AAPL,call,3,180,2022-01-21,,4.5
AAPL,stock,100,,,,175.25
MES,future,1,,,,4624.5
USD,cash,-2500.75,,,,
"""
TWS = """Portfolio
Financial Instrument Description,Position,Currency,Market Price,Market Value,Security Type,Extra
NDX    MAR2022 14000 C [NDX   220318C14000000 100],-1,USD,250.5,-25050,OPT,1
NDX    MAR2022 14000 P [NDXP  220331P14000000 100],2,USD,10,2000,OPT,1
BRK B,10,USD,290,2900,STK,1
ZZ      JUN2022,-2,USD,80.25,-6420,FUT,1

Cash Balances
USD,1000,USD
EUR,0,EUR
Total (in USD),1000,USD
"""


def terms(book):
    return [(row.description, row.quantity, row.multiplier) for row in book.positions]


def problems(source, **options):
    with pytest.raises(InputError) as caught:
        read_book(source, **options)
    return caught.value.problems


def test_the_projects_own_format_and_its_defaults(write):
    book = read_book(write(OWN))
    assert terms(book) == [
        ("SPX 2022-04-29 4300.5 put", -1200, 100),
        ("AAPL 2022-01-21 180 call", 3, 100),
        ("AAPL stock", 100, 1),
        ("MES future", 1, 5),
        ("USD cash", -2500.75, 1),
    ]
    assert [row.style for row in book.positions[:3]] == ["european", "american", None]
    assert [row.line for row in book.positions] == [2, 3, 4, 5, 6]
    assert "MES multiplier" in book.assumptions[0]


def test_columns_override_the_defaults(write):
    (row,) = read_book(
        write("""underlying,type,quantity,side,strike,expiry,style,multiplier,settlement
        XYZ,put,2,short,10,2022-04-29,European,10,AM""")
    ).positions
    assert (row.quantity, row.style, row.multiplier, row.settles_at_open) == (
        -2,
        "european",
        10,
        True,
    )


def test_symbols_give_the_terms_and_the_time_of_settlement(write):
    book = read_book(
        write("symbol,quantity\nSPX   220318P04000000,1\nSPXW220318P04000000,1\nSPY,5")
    )
    assert [(row.description, row.settles_at_open) for row in book.positions] == [
        ("SPX 2022-03-18 4000 put", True),
        ("SPX 2022-03-18 4000 put", False),
        ("SPY stock", False),
    ]


def test_a_tws_export(write):
    book = read_book(write(TWS, "portfolio.20211213.csv"))
    assert terms(book) == [
        ("NDX 2022-03-18 14000 call", -1, 100),
        ("NDX 2022-03-31 14000 put", 2, 100),
        ("BRK.B stock", 10, 1),
        ("ZZ future", -2, 40),
        ("USD cash", 1000, 1),
        ("EUR cash", 0, 1),
    ]
    assert (book.as_of, book.currency, book.unsupported, book.warnings) == (
        dt.date(2021, 12, 13),
        "USD",
        (),
        (),
    )


def test_a_stated_value_that_does_not_reconcile_is_a_warning(write):
    (warning,) = read_book(write(TWS.replace("-25050", "-2505"))).warnings
    assert "Line 3" in warning
    assert "-25,050.00" in warning


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("ES  MAR2022 4500 P [ESH2 P4500 50],1,USD,100,5000,FOP,1", "option on a future"),
        ("T 2 1/4 2031,1000,USD,99,990,BOND,1", "a bond"),
        ("GE  JAN2022 12 C [GE1   220121C00012000 100],1,USD,3,300,OPT,1", "adjusted contract"),
        ("EUR.USD,5,USD,1.2,6,CASH,1", "repeat the cash balances"),
    ],
)
def test_what_would_be_mispriced_is_set_aside_by_name(write, row, reason):
    book = read_book(write(TWS.replace("BRK B,10,USD,290,2900,STK,1", row)))
    (skipped,) = book.unsupported
    assert (skipped.line, len(book)) == (5, 5)
    assert reason in skipped.reason


def test_a_position_below_the_cash_balances_is_not_taken_for_cash(write):
    book = read_book(write(TWS + "IBM,10,USD,120,1200,STK,1"))
    assert terms(book)[-1] == ("IBM stock", 10, 1)


def test_every_problem_is_listed_with_its_file_line_value_and_remedy(write):
    path = write("""underlying,type,quantity,strike,expiry,vol
        SPX,put,two,4300,2022-04-31,0.2
        SPX,swap,1,,,
        SPX,call,1,-5,2022-04-29,0.2
        SPX,call,1,,2022-04-29,0.2
        ZZ,future,1,,,
        SPX,call,1,4300,2022-04-29,-0.2""")
    found = problems(path)
    expected = [
        (2, "'two'"),
        (2, "'2022-04-31'"),
        (3, "'swap'"),
        (4, "-5"),
        (5, "no strike"),
        (6, "multiplier"),
        (7, "-20%"),
    ]
    assert len(found) == len(expected)
    for problem, (line, value) in zip(found, expected, strict=True):
        assert (problem.source, problem.line) == (path, line)
        assert value in problem.message
        assert problem.remedy


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("underlying,type,quantity", "no positions"),
        ("a,b\n1,2", "No row is the header"),
        ("underlying,type,quantity,quantity\nA,stock,1,2", "appears twice"),
        ("underlying,type,quantity\nA,stock,1,000", "4 cells"),
        ("underlying,type,quantity,price\nA,stock,1,000,\nB,stock,1,2\nC,stock,1,2", "5 cells"),
        ('underlying,type,quantity\n"A,stock,1\nB,stock,2\nC",stock,3', "runs on"),
        ("underlying,type,quantity\n#N/A,#N/A,5", "no type"),
        ("underlying,type,quantity\n#N/A,stock,5", "no underlying"),
        ("underlying,type,quantity\nA,stock,5%", "percentage"),
        ("underlying;type;quantity\nA;stock;1.000", "thousands separator"),
        ("symbol,quantity,strike\nSPXW220318P04000000,1,4100", "symbol says"),
        ("symbol,quantity,underlying\nSPXW220318P04000000,1,NDX", "symbol says"),
        ("symbol,quantity\nSPX MAR22 4000 P,1", "neither a ticker"),
        ("symbol,quantity\nMES,1", "no type"),
        ("underlying,type,quantity\nA,stock,1\n# B,stock,1", "no underlying"),
        ("underlying,type,quantity,price,market_value\nES,future,2,4624.5,1250", "of 0.135"),
        ("symbol,quantity,as_of\nA,1,2022-01-03\nB,1,2022-01-04", "one day's rows"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(write, text, message):
    assert message in str(problems(write(text))[0])


def test_missing_and_binary_files_are_refused(tmp_path):
    assert "Cannot open" in problems(tmp_path / "absent.csv")[0].message
    (tmp_path / "book.xlsx").write_bytes(b"PK\x03\x04")
    assert "Cannot open" in problems(tmp_path / "book.xlsx")[0].message


def test_vols_in_bare_percent_are_read_so_only_if_nothing_else_makes_sense(write):
    def path(*vols):
        rows = (f"SPX,put,1,4300,2022-04-29,{vol}" for vol in vols)
        return write("\n".join(["underlying,type,quantity,strike,expiry,vol", *rows]))

    book = read_book(path(25, 4, "30%"))
    assert [row.vol for row in book.positions] == [0.25, 0.04, 0.3]
    assert "read as percent" in book.assumptions[0]
    assert "Write 25% or 2500%" in str(problems(path(0.2, 25))[0])
    assert "Write 4% or 400%" in str(problems(path(4))[0])


def test_the_order_of_day_and_month_comes_from_the_column_or_the_option(write):
    text = "underlying,type,quantity,strike,expiry\nSPX,put,1,4300,03/04/2025"
    assert "--date-order" in problems(write(text))[0].remedy
    assert read_book(write(text), date_order="mdy").positions[0].expiry == dt.date(2025, 3, 4)
    settled = read_book(write(text + "\nSPX,put,1,4300,17/04/2025"))
    assert settled.positions[0].expiry == dt.date(2025, 4, 3)


def test_columns_that_are_not_used_are_named(write):
    (warning,) = read_book(write("underlying,type,quantity,mulitplier\nA,stock,1,10")).warnings
    assert "mulitplier" in warning


@pytest.mark.parametrize(
    "saved",
    [
        OWN.encode("utf-8-sig"),
        OWN.replace(",", "\t").encode("utf-16"),
        OWN.replace("\n", "\r").encode(),
        OWN.lower().replace(",", " , ").encode(),
        OWN.replace(",", ";").replace(".", ",").replace("-1200", "-1.200").encode(),
        OWN.replace("-1200", '"(1,200)"').replace("175.25", "$\xa0175.25").encode("cp1252"),
        OWN.replace("\n", ",\n").replace("price,", "price").encode(),
    ],
)
def test_the_same_book_however_it_was_saved(write, tmp_path, saved):
    (tmp_path / "saved.csv").write_bytes(saved)
    assert read_book(tmp_path / "saved.csv").positions == read_book(write(OWN)).positions


def test_a_dataframe_reads_as_its_file_does(write):
    frame = pd.read_csv(write(OWN), parse_dates=["expiry"])
    assert read_book(frame).positions == read_book(write(OWN)).positions
    assert read_book(frame.set_index("underlying")).positions == read_book(frame).positions


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ("A,stock,1\nES,put,1,4600", "option on a future whose terms"),
    ],
)
def test_rows_that_the_rest_of_the_book_shows_to_be_unsupported(write, rows, reason):
    (skipped,) = read_book(write(f"underlying,type,quantity,strike,expiry\n{rows}")).unsupported
    assert skipped.line == 3
    assert reason in skipped.reason


@pytest.mark.parametrize(
    ("rows", "size"), [("CL,future,1\nCL,put,1,70", 1000), ("ES,put,1,4600", 50)]
)
def test_the_rest_of_the_book_shows_an_option_to_be_on_a_future(write, rows, size):
    row = read_book(write(f"underlying,type,quantity,strike,expiry\n{rows},2022-04-29")).positions[
        -1
    ]
    assert (row.is_on_future, row.multiplier) == (True, size)


def test_what_a_file_leaves_in_doubt_is_a_warning(write):
    book = read_book(
        write("underlying,type,quantity,as_of\nA,stock,1,2022-01-03 10:00\nEUR,cash,5")
    )
    assert "taken to be in EUR (line 2)" in book.warnings[0]
    assert book.as_of_time == dt.time(10)
    assert "taken to be New York's" in book.assumptions[-1]


@pytest.mark.parametrize("first", ["SPX,put,1,4300,2022-04-29", "USD,cash,5"])
def test_a_row_in_another_currency_than_the_books_names_it(write, first):
    book = read_book(write(f"underlying,type,quantity,strike,expiry\n{first}\nJPY,cash,1000000"))
    assert (book.currency, [row.currency for row in book.positions]) == ("USD", [None, "JPY"])


@pytest.mark.parametrize("quantity", [5000, 5])
def test_a_brokers_bond_is_read_by_face_value_or_in_thousands(write, quantity):
    row = f"T 2 1/4 05/15/31,{quantity},USD,99,4950,BOND,1"
    book = read_book(write(TWS.replace("BRK B,10,USD,290,2900,STK,1", row)))
    (bond,) = (row for row in book.positions if row.coupon is not None)
    assert (bond.coupon, bond.expiry) == (0.0225, dt.date(2031, 5, 15))
    assert bond.quantity * bond.multiplier * bond.price == pytest.approx(4950)
