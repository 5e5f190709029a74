import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk import InputError
from tests import quantlib_peer as peer

HEADER = "underlying,type,quantity,strike,expiry,spot,vol,price,barrier_type,barrier\n"
MARKET = {"as_of": "2024-03-01", "rate": 0.05}
DIVIDENDS = pd.DataFrame(
    {
        "underlying": "XYZ",
        "ex_date": ["2024-03-01", "2024-03-21", "2024-06-20"],
        "amount": [9, 2, 2],
    }
)


def test_an_american_put_needs_no_flag_and_works_in_every_method(write):
    def by_peer(spot, days, vol):
        return peer.american_option(spot, 110, days, vol, 0.05, 0, False).NPV()

    today = by_peer(100, 182, 0.3)
    book = write(HEADER + f"XYZ,put,-1,110,2024-08-30,100,,{today}")
    shocks = pd.DataFrame({"XYZ": [-0.01, 0.01], "XYZ.vol": [0.02, -0.02]})
    result = jaxrisk.assess(book, shocks=shocks, **MARKET)
    (row,) = result.positions
    assert (row.style, row.price) == ("american", today)
    assert_allclose(
        [row.vol, row.delta],
        [0.3, -500 * (by_peer(100.1, 182, 0.3) - by_peer(99.9, 182, 0.3))],
        rtol=1e-4,
    )
    expected = [100 * (today - by_peer(99, 179, 0.306)), 100 * (today - by_peer(101, 179, 0.294))]
    assert_allclose(result.pnl, expected, atol=0.02)
    errors = {figure.method: figure.es_error for figure in result.risk}
    assert len(errors) == 6
    assert abs(errors["delta-gamma"]) < 0.01 < abs(errors["delta"])


def test_dividends_are_priced_and_a_short_call_that_will_be_exercised_is_flagged(write):
    rows = "XYZ,call,-1,80,2024-04-19,100,0.2,\nXYZ,call,-1,99,2024-04-19,100,0.3,\n"
    rows += "XYZ,call,1,80,2024-04-19,100,0.2,"
    result = jaxrisk.value_positions(write(HEADER + rows), dividends=DIVIDENDS, **MARKET)
    # The peer takes whole days, and spot drops at the open, 6.5 hours before its day ends.
    before, after = (
        peer.grid_price(100, 99, 49, 0.3, 0.05, 0, True, ([day], [2])) for day in (19, 20)
    )
    assert_allclose(result.positions[1].price, after + (before - after) * 6.5 / 24, atol=2e-3)
    (warning,) = result.warnings
    assert "(line 2) is likely to be exercised before the dividend of 2 on 2024-03-21" in warning


def test_a_dividend_inside_the_horizon_leaves_a_stockholder_even(write):
    options = {"shocks": pd.DataFrame({"XYZ": [0.0]}), "horizon": 20, "method": "full"}
    result = jaxrisk.assess(
        write(HEADER + "XYZ,stock,100,,,100,,"), dividends=DIVIDENDS, **options, **MARKET
    )
    assert result.pnl.tolist() == [0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2", "header of a dividend schedule"),
        ("symbol,ex_date,amount\nXYZ,2024-03-21,", "line 2: The row has a blank"),
        ("symbol,ex_date,amount\nXYZ,2024-03-21,-1", "amount is -1"),
        ("symbol,ex_date,amount\nXYZ,2024-03-21,1\nxyz,2024-03-21,1", "two dividends"),
    ],
)
def test_a_bad_schedule_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        jaxrisk.resolve(
            write(HEADER + "XYZ,stock,1,,,100,,"), dividends=write(text, "d.csv"), **MARKET
        )


@pytest.mark.thorough
def test_a_barrier_option_is_a_book_position(write):
    book = write(HEADER + "XYZ,call,1,100,2024-08-30,100,0.3,,down-and-out,90")
    result = jaxrisk.assess(book, shocks=pd.DataFrame({"XYZ": [-0.15]}), method="full", **MARKET)
    value = 100 * peer.barrier_price(100, 100, 182, 0.3, 0.05, 0, True, 90, False, False, 0)
    assert_allclose([result.value, result.risk[0].var], value)
    assert result.to_dict()["positions"][0]["barrier_type"] == "down-and-out"
    assert result.contributions[0].by_position[0].description.endswith("call down-and-out 90")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("0.3,,up-and-out,95", "has been hit"),
        (",4,down-in,90", "has no vol"),
        ("0.3,,,90", "no barrier_type"),
        ("0.3,,up-in,", "no barrier"),
    ],
)
def test_a_barrier_that_cannot_be_valued_is_refused(write, cells, message):
    with pytest.raises(InputError, match=message):
        jaxrisk.resolve(
            write(HEADER + f"XYZ,call,1,100,2024-08-30,100,{cells}"), strict=True, **MARKET
        )
