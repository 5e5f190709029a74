import contextlib
import datetime as dt
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxrisk import InputError
from jaxrisk.io import DateOrder, parse_date, parse_number
from jaxrisk.io._symbols import Kind, parse_symbol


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
        "20220429.0",
    ],
)  # fmt: skip
def test_dates_as_people_write_them(text):
    assert parse_date(text) == dt.date(2022, 4, 29)


def test_a_date_with_two_readings_needs_an_order():
    with pytest.raises(InputError, match="--date-order"):
        parse_date("03/04/2025")
    assert parse_date("03/04/2025", DateOrder.DAY_FIRST) == dt.date(2025, 4, 3)


@pytest.mark.parametrize(
    "text", ["2022-02-30", "APR2022", "Apr 2022", "63025", "2022-04", "29 Foo 2022"]
)
def test_what_is_not_a_whole_date_is_refused(text):
    with pytest.raises(InputError, match="not a date"):
        parse_date(text)


@pytest.mark.parametrize(
    "text",
    [
        "SPXW  220429P04300500", "spxw220429p04300500", " -SPXW220429P4300.5", ".SPXW220429P4300.5",
        "SPXW 04/29/2022 4300.50 P", "SPXW 29APR22 4300.5 P", "SPXW Apr 29 '22 $4300.50 Put",
        "SPXW_042922P4300.5", "SPXW 4/29/2022 Put $4,300.50", "O:SPXW220429P04300500",
        "SPXW 100 (Weeklys) 29 APR 22 4300.5 PUT", "22 Apr 4300.50 (SPXW2229P4300.5-E)",
        "SPX APR2022 4300.5 P [SPXW 220429P04300500 100]",
    ],
)  # fmt: skip
def test_one_option_in_every_brokers_spelling(text):
    assert parse_symbol(text)[:4] == ("SPXW", Kind.PUT, dt.date(2022, 4, 29), 4300.5)


@given(
    st.from_regex(r"[A-Z]{1,5}", fullmatch=True),
    st.dates(dt.date(2000, 1, 1), dt.date(2060, 1, 1)),
    st.sampled_from("CP"),
    st.integers(1, 99_999_999),
)
def test_any_option_survives_being_written_and_read(root, expiry, side, thousandths):
    strike = thousandths / 1000
    for text in (
        f"{root:6}{expiry:%y%m%d}{side}{thousandths:08}",
        f"-{root}{expiry:%y%m%d}{side}{strike:.10g}",
        f"{root} {expiry:%m/%d/%Y} {strike:.3f} {side}",
        f"{root} {expiry:%d%b%y} {strike:.10g} {side}",
    ):
        assert parse_symbol(text)[:4] == (root, "CP".index(side), expiry, strike)


@settings(max_examples=400)
@given(st.text() | st.text("0123456789.,-+/ %$()eECPaprSX:T'[]_"))
def test_any_text_gives_a_value_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert math.isfinite(parse_number(text, None).value)
    with contextlib.suppress(InputError):
        assert isinstance(parse_date(text), dt.date)
    with contextlib.suppress(InputError):
        assert parse_symbol(text)
