import contextlib
import datetime as dt
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxrisk import InputError
from jaxrisk.io import DateOrder, parse_date, parse_number
from jaxrisk.io._symbols import parse_symbol


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("+2", ".", 2),
        (".00", ".", 0),
        ("1e-3", ".", 0.001),
        ("($53,940.00)", ".", -53940),
        ("-$4060.00", ".", -4060),
        ("$-4,060", ".", -4060),
        ("\u22125", ".", -5),
        ("12-", ".", -12),
        ("25%", ".", 0.25),
        ("(2.5%)", ".", -0.025),
        ("1'234.5", ".", 1234.5),
        ("1.234,5 €", ",", 1234.5),
        ("1 234", ",", 1234),
        ("0,250", None, 0.25),
    ],
)
def test_numbers_as_people_write_them(text, mark, value):
    assert parse_number(text, mark).value == value


@pytest.mark.parametrize(
    "text", ["1,5", "12,34.5", "--5", "(-5)", "inf", "nan", "1e999", "5k", "1_000", "%", "1 2"]
)
def test_what_is_not_clearly_a_number_is_refused(text):
    with pytest.raises(InputError, match="not a number"):
        parse_number(text)


def test_a_number_with_two_readings_is_refused():
    with pytest.raises(InputError, match="decimal mark or a thousands separator"):
        parse_number("1,234", None)


@pytest.mark.parametrize(
    "text",
    [
        "2022-04-29", "20220429", "2022/4/29", "04/29/2022", "29.04.2022", "29-Apr-22", "29APR22",
        "April 29, 2022", "Fri Apr 29 2022", "2022-04-29 00:00:00-05:00", "4/29/22 4:00 PM",
    ],
)  # fmt: skip
def test_dates_as_people_write_them(text):
    assert parse_date(text) == dt.date(2022, 4, 29)


def test_a_date_with_two_readings_needs_an_order():
    with pytest.raises(InputError, match="--date-order"):
        parse_date("03/04/2025")
    assert parse_date("03/04/2025", DateOrder.DAY_FIRST) == dt.date(2025, 4, 3)


@pytest.mark.parametrize(
    "text", ["2022-02-30", "APR2022", "Apr 2022", "44680", "2022-04", "29 Foo 2022"]
)
def test_what_is_not_a_whole_date_is_refused(text):
    with pytest.raises(InputError, match="not a date"):
        parse_date(text)


@pytest.mark.parametrize("text", ["SPXW  220429P04300500", "spxw220429p04300500"])
def test_occ_symbols_padded_or_not(text):
    root, expiry, kind, strike = parse_symbol(text)
    assert (root, expiry, str(kind), strike) == ("SPXW", dt.date(2022, 4, 29), "put", 4300.5)


@settings(max_examples=400)
@given(st.text() | st.text("0123456789.,-+/ %$()eECPaprSX:T'"))
def test_any_text_gives_a_value_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert math.isfinite(parse_number(text, None).value)
    with contextlib.suppress(InputError):
        assert isinstance(parse_date(text), dt.date)
    with contextlib.suppress(InputError):
        assert parse_symbol(text)
