"""`explain --next-book`."""

import itertools

import pytest

import jaxrisk
from tests.oracles import price, said

HEADER = "underlying,type,quantity,strike,expiry,style,spot,vol\n"
PUT = "XYZ,put,{},100,2024-04-05,european,{},{}\n"
DAYS = {"as_of": "2024-03-04", "next_as_of": "2024-03-05", "scenarios": 2048}


def put(spot, days, vol):
    return 100 * price(spot, 100, days / 365, vol, is_call=False)


def change(write, first, last):
    return jaxrisk.explain(write(HEADER + first), next_book=write(HEADER + last, "b.csv"), **DAYS)


def test_the_change_in_value_is_split_as_repricing_step_by_step_splits_it(write, run):
    first = PUT.format(-5, 100, 0.25) + "ABC,stock,10,,,,50,0.3\nUSD,cash,5000,,,,,"
    bought = 2 * put(97, 31, 0.3)
    last = PUT.format(-3, 97, 0.3) + f"ABC,stock,10,,,,51,0.3\nUSD,cash,{5100 - bought},,,,,"
    result = change(write, first, last)
    steps = [put(100, 32, 0.25), put(100, 31, 0.25), put(97, 31, 0.25), put(97, 31, 0.3)]
    time, spot, vol = (-5 * (y - x) for x, y in itertools.pairwise(steps))
    assert [x.value for x in result.causes] == pytest.approx([time, spot + 10, vol, 100])
    assert result.trades[0] == ("XYZ 2024-04-05 100 put", -5, -3)

    def var(rows, day):
        return jaxrisk.assess(write(HEADER + rows, "c.csv"), as_of=day, scenarios=2048).risk[0].var

    untraded = var(last.replace("put,-3", "put,-5"), "2024-03-05")
    assert [result.var, result.next_var] == pytest.approx(
        [var(first, "2024-03-04"), var(last, "2024-03-05")]
    )
    assert result.causes[3].var == pytest.approx(result.next_var - untraded)
    assert result.causes[1].var > 0 < result.causes[2].var
    flags = ["--as-of", "2024-03-04", "--next-as-of", "2024-03-05", "--scenarios", 2048]
    out = run("explain", result.source, "--next-book", result.next_source, *flags)[1]
    assert "Trades and cash flows" in out


def test_what_expired_or_was_closed_is_valued_and_said_to_be(write):
    first = PUT.format(1, 100, 0.25) + "XYZ,put,1,100,2024-03-05,european,100,0.25\n"
    result = change(write, first + "ABC,stock,10,,,,50,0.3", "XYZ,stock,1,,,,97,0.25")
    gain = put(97, 31, 0.25) - put(100, 32, 0.25) + 300 - put(100, 1, 0.25)
    assert sum(x.value for x in result.causes[:3]) == pytest.approx(gain)
    assert said(result, "no price of ABC")
    assert said(result, "What has gone from the book")


def test_the_exports_must_be_in_order(write):
    book = write(HEADER + PUT.format(1, 100, 0.25))
    with pytest.raises(jaxrisk.InputError, match="not after"):
        jaxrisk.explain(book, next_book=book, **DAYS | {"next_as_of": "2024-03-01"})


def test_a_rate_that_only_the_first_day_has_does_not_move(write):
    header = "underlying,type,quantity,price,vol,currency\nUSD,cash,9,,,USD\n"
    first, last = (write(f"{header}SAP,stock,10,{x},0.3,EUR", f"{x}.csv") for x in (100, 110))
    result = jaxrisk.explain(first, next_book=last, fx="EURUSD=1.2", currency="USD", **DAYS)
    assert [x.value for x in result.causes] == pytest.approx([0, 120, 0, 0], abs=1e-9)
