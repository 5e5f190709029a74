import datetime as dt

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrisk import InputError, resolve, value_positions
from tests import oracles

HEADER = "underlying,type,quantity,strike,expiry,style,spot,vol,price\n"
PUT = "XYZ,put,-2,95,2024-04-05,european,100,0.25,\n"
AS_OF = "2024-03-01"


def said(result, words):
    return any(words in sentence for sentence in (*result.assumptions, *result.warnings))


def test_values_and_greeks_are_for_the_whole_position_in_desk_units(write):
    result = value_positions(
        write(HEADER + PUT), as_of=AS_OF, rate="4%", dividend_yield={"XYZ": 0.01}
    )
    (row,) = result.positions

    def value(spot=100.0, days=35.0, vol=0.25, rate=0.04):
        return -200 * oracles.price(spot, 95, days / 365, vol, rate, 0.01, False)

    delta = (value(spot=100.01) - value(spot=99.99)) / 0.02
    assert_allclose(
        row[14:21],
        [
            value(),
            delta,
            delta * 100,
            (value(spot=100.01) - 2 * value() + value(spot=99.99)) / 1e-4,
            (value(vol=0.2501) - value(vol=0.2499)) * 50,
            (value(days=34.99) - value(days=35.01)) * 50,
            (value(rate=0.0401) - value(rate=0.0399)) * 50,
        ],
        rtol=1e-5,
    )
    assert result.underlyings[0][2:9] == row[14:21]


def test_a_price_gives_the_vol(write):
    price = oracles.price(100, 95, 35 / 365, 0.31, 0.04, 0, False)
    result = resolve(
        write(HEADER + f"XYZ,put,1,95,2024-04-05,european,100,,{price}"), as_of=AS_OF, rate=0.04
    )
    assert_allclose(result.market.vol, [0.31], rtol=1e-13)


def test_futures_are_worth_nothing_and_each_keeps_its_own_price(write):
    book = write(HEADER + "ES,future,2,,,,,,5000\nES,future,-1,,,,,,5050\n,cash,700,,,,,,")
    result = value_positions(book, as_of=AS_OF)
    assert_allclose([row.delta_cash for row in result.positions], [500_000, -252_500, 0])
    assert result.value == 700


def test_with_no_market_data_what_is_unknown_is_none(write):
    book = write(HEADER + "XYZ,put,2,95,2024-04-05,,,,1.5\nABC,stock,5,,,,,,\nUSD,cash,10,,,,,,")
    document = value_positions(book).to_dict()
    assert (document["as_of"], document["value"]) == (None, None)
    assert [(row["value"], row["delta"], row["vol"]) for row in document["positions"]] == [
        (300, None, None),
        (None, None, None),
        (10, 0, None),
    ]


@pytest.mark.parametrize(
    ("as_of", "root", "days"),
    [
        ("2024-03-01", "SPXW", 14),
        ("2024-03-01", "SPX", 14 - 6.5 / 24),
        ("2024-03-03", "SPXW", 14),
        (dt.date(2024, 3, 1), "SPXW", 14),
        ("2024-03-15 10:00", "SPXW", 0.25),
        ("2024-03-15", "SPXW", 0),
    ],
)
def test_time_to_expiry(write, as_of, root, days):
    result = resolve(
        write(f"symbol,quantity,spot,vol\n{root}240315C05000000,1,5000,0.2"), as_of=as_of
    )
    assert_allclose(result.portfolio.time_to_expiry, [days / 365])
    assert said(result, "expired on the as-of date") == (days == 0)


def test_the_date_comes_from_the_file_name_and_market_prices_need_one(write):
    text = HEADER + "XYZ,stock,1,,,,,,100"
    assert resolve(write(text, "book_2024-03-01.csv")).as_of == dt.datetime(2024, 3, 1, 16)
    assert said(
        resolve(write(text, "book_2024-03-01.csv"), as_of="2024-03-05"), "is dated 2024-03-01"
    )
    with pytest.raises(InputError, match="--as-of"):
        resolve(write(text))


def test_the_spot_comes_from_the_flag_then_the_book_then_the_history(write, prices):
    def spot(row, **options):
        return resolve(write(HEADER + row), as_of=AS_OF, history=prices, **options).market.spot[0]

    assert spot("XYZ,stock,1,,,,,,101", spot="xyz=102") == 102
    assert spot("XYZ,stock,1,,,,,,101") == 101
    assert spot("XYZ,stock,1,,,,,,") == 100


def test_a_close_that_came_after_the_as_of_moment_is_not_used(write, prices):
    result = resolve(write(HEADER + "XYZ,stock,1,,,,,,"), as_of="2024-03-01 11:00", history=prices)
    assert result.market.spot[0] == prices["XYZ"]["2024-02-29"]
    assert said(result, "before the as-of date")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("XYZ,put,1,95,2024-02-16,european,100,0.25,", "has expired"),
        ("ABC,stock,1,,,,,,", "no spot for ABC"),
        ("ABC,put,1,95,2024-04-05,european,100,,", "no vol or price"),
        ("XYZ,put,1,95,2024-04-05,european,100,,150", "more than the option can be worth"),
        ("XYZ,put,1,120,2024-04-05,european,100,,5", "less than the option is worth"),
        ("MES,put,1,95,,european,100,0.25,", "option on a future"),
    ],
)
def test_a_position_that_cannot_be_valued_stops_the_run_unless_skipped(write, row, message):
    book = write(HEADER + row + "\n" + PUT)
    with pytest.raises(InputError, match=f"line 2: .*{message}.*--skip-unsupported"):
        resolve(book, as_of=AS_OF, strict=True)
    result = resolve(book, as_of=AS_OF, strict=True, skip_unsupported=True)
    assert [(skipped.line, message in skipped.reason) for skipped in result.skipped] == [(2, True)]
    assert (result.underlyings, result.market.spot.tolist()) == (("XYZ",), [100])
    assert (result.portfolio.underlying.tolist(), result.market.vol.tolist()) == ([0], [0.25])


def test_a_stale_mark_takes_its_neighbours_vol_with_a_warning(write):
    rows = (
        "XYZ,put,1,120,2024-04-05,european,100,,19.9\nXYZ,put,1,120,2025-04-04,european,100,0.5,\n"
    )
    result = resolve(write(HEADER + rows + PUT), as_of=AS_OF)
    assert_allclose(result.market.vol, [0.25, 0.5, 0.25])
    assert "on line 2, so the vol there is that of the nearest option" in result.warnings[0]


def test_rows_that_disagree_on_a_spot_are_refused(write):
    with pytest.raises(InputError, match="line 3: XYZ is at 110 here and at 100 on line 2"):
        resolve(write(HEADER + PUT + PUT.replace("100", "110")), as_of=AS_OF)
    apart = resolve(write(HEADER + "NQ,stock,1,,,,,,60\nNQ,future,1,,,,,,5000"), as_of=AS_OF)
    assert apart.by_name(apart.market.spot) == {"NQ": 60, "NQ.F": 5000}


def test_defaults_and_slips_are_stated(write):
    result = resolve(write(HEADER + PUT + "XYZ,stock,0,,,,,,"), as_of=AS_OF, spot={"XZY": 5})
    for words in ("interest rate is 0", "dividend yield of XYZ is 0", "quantity of 0", "names XZY"):
        assert said(result, words)


def test_a_rate_in_bare_percent_is_read_so_only_if_nothing_else_makes_sense(write):
    result = resolve(write(HEADER + PUT), as_of=AS_OF, rate=4.5)
    assert np.all(result.market.rate == 0.045)
    assert said(result, "--rate 4.5 is read as 4.5%")
    with pytest.raises(InputError, match=r"Write 0\.5% or 50%"):
        resolve(write(HEADER + PUT), as_of=AS_OF, rate=0.5)


@pytest.mark.parametrize(
    ("cells", "words"),
    [(",80", "vol above 300%"), ("0.25,1.8", "over 10% from"), ("0.25,9", "It is not used")],
)
def test_a_price_that_is_hard_to_believe_is_a_warning(write, cells, words):
    book = write(HEADER + f"XYZ,call,1,105,2024-04-05,european,100,{cells}")
    assert words in value_positions(book, as_of=AS_OF).warnings[0]
