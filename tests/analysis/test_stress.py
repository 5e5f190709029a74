import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk import InputError
from tests.oracles import price, strict_json

HEADER = "underlying,type,quantity,strike,expiry,style,spot,vol\n"
PUT = "XYZ,put,-2,95,2024-04-05,european,100,0.25\n"
BUTTERFLY = "".join(
    f"XYZ,call,{count},{strike},2024-03-08,european,100,0.25\n"
    for count, strike in [(-1, 99), (2, 101), (-1, 103)]
)


@pytest.fixture
def stress(write):
    def stress(rows, **options):
        return jaxrisk.stress(write(HEADER + rows), as_of="2024-03-01", **options)

    return stress


def put_pnl(spot, vol_factor, days, rate=0.0):
    later = price(spot, 95, (35 - days) / 365, 0.25 * vol_factor, rate, is_call=False)
    return -200 * (later - price(100, 95, 35 / 365, 0.25, is_call=False))


def test_the_grid_by_underlying_and_in_total(stress):
    result = stress(
        PUT + "ABC,stock,10,,,,50,",
        spot_move="-10%,0,5%",
        vol_move=[0, 0.5],
        days="0,5",
        proxy="ABC=XYZ:2",
    )
    assert len(result.grid) == 12
    for cell in result.grid:
        put = put_pnl(100 * (1 + cell.spot_move), 1 + cell.vol_move, cell.days * 7 / 5)
        stock = 500 * ((1 + cell.spot_move) ** 2 - 1)
        assert_allclose(
            [*cell.by_underlying.values(), cell.pnl], [put, stock, put + stock], atol=1e-9
        )
    assert result.grid[2][:4] == (0, 0, 0, 0)


def test_the_users_scenarios_may_move_the_rate(stress):
    shocks = pd.DataFrame({"scenario": ["hike"], "XYZ": ["-5%"], "XYZ.vol": [0.2], "rate": ["2%"]})
    (row,) = stress(PUT, shocks=shocks, horizon=0).shocks
    assert (row.label, row.rate_change) == ("hike", 0.02)
    assert_allclose(row.pnl, put_pnl(95, 1.2, 0, 0.02))
    with pytest.raises(InputError, match="The rate moves by 100%"):
        stress(PUT, shocks=shocks.assign(rate=1))


def test_a_replay_ages_the_book_and_settles_an_option_on_its_day(stress, prices, histories):
    rows = PUT + "XYZ,call,1,90,2024-03-05,european,100,0.25"
    (replay,) = stress(rows, replay="2023-06-02:2023-06-16", vol_rule="index", **histories).replays
    path = prices["2023-06-02":"2023-06-16"]
    spot, vol = (path / path.iloc[0]).to_numpy()[1:].T
    days = np.array([3, 4, 5, 6, 7, 10, 11, 12, 13, 14])
    calls = price(100 * spot[[0] + [1] * 9], 90, np.maximum(4 - days, 1e-12) / 365, 0.25 * vol)
    expected = put_pnl(100 * spot, vol ** (0.5 * np.sqrt(30 / 35)), days)
    expected += 100 * (calls - price(100, 90, 4 / 365, 0.25))
    assert_allclose([replay.pnl, replay.worst_pnl], [expected[-1], expected.min()])
    assert replay.worst_date == path.index[expected.argmin() + 1].date()
    assert_allclose(replay.spot_returns["XYZ"], spot[-1] - 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replay": "2024-02-01:2024-03-08"}, "after the as-of date"),
        ({"replay": "2022-06-01:2023-06-01"}, "share only 2023-01"),
        ({"replay": "2024-02-10"}, "share only"),
        ({"replay": "2024-02-01:2024-01-01"}, "not a window"),
        ({"spot_move": -10}, "means -1000%"),
        ({"crisis": "1929"}, "Give one of: 1987, 2008, february-2018"),
        ({"vol_points": 0.05}, "could mean 5 points or 0.05"),
        ({"skew_move": "-100%"}, "out of range"),
        ({"crisis": 2020, "strict": True}, "priors for each kind of asset: XYZ 1.20"),
    ],
)
def test_a_stress_that_cannot_be_as_meant_is_refused(stress, histories, options, message):
    with pytest.raises(InputError, match=message):
        stress(PUT, **options, **histories)


def test_reverse_stress_of_stocks_is_the_closed_form(stress, prices):
    rows, history = "XYZ,stock,3,,,,100,\nVOL,stock,-2,,,,20,", np.log(prices) * 0.001
    result = stress(rows, history=np.exp(history), model="historical", window=200, plausibility=3)
    moves, cash = history[:"2024-03-01"].diff()[-200:].to_numpy(), np.array([300, -40])
    # The moves are so small that the P&L is linear in their logarithms.
    assert_allclose(result.reverse.pnl, -3 * np.sqrt(np.mean((moves @ cash) ** 2)), rtol=1e-3)
    assert_allclose(result.reverse.distance, 3)


def test_reverse_stress_finds_the_worst_of_a_dense_grid_in_a_narrow_dip(stress, prices, histories):
    found = stress(BUTTERFLY, reverse=True, model="historical", window=200, **histories).reverse
    moves = np.log(prices[:"2024-03-01"]).diff()[-200:].to_numpy()
    radius, angle = np.meshgrid(np.linspace(0, 4, 200), np.linspace(0, 2 * np.pi, 2000))
    circle = np.stack([radius * np.cos(angle), radius * np.sin(angle)]).reshape(2, -1)
    spot, vol = np.exp(np.linalg.cholesky(moves.T @ moves / 200) @ circle)
    pnl = sum(
        100
        * count
        * (price(100 * spot, strike, 4 / 365, 0.25 * vol) - price(100, strike, 7 / 365, 0.25))
        for count, strike in [(-1, 99), (2, 101), (-1, 103)]
    )
    assert pnl.min() * (1 + 1e-4) < found.pnl <= pnl.min()


def test_the_command(run, tmp_path):
    run("demo", "--write", tmp_path)
    arguments = ["stress", tmp_path / "demo_book.csv", "--history", tmp_path / "demo_prices.csv"]
    arguments += [
        "--shocks",
        tmp_path / "demo_shocks.csv",
        "--replay",
        "2024-03-01:2024-03-08",
        "--reverse",
    ]
    status, out, _ = run(*arguments)
    assert (status, max(map(len, out.splitlines())) <= 80) == (0, True)
    for words in (
        "worst P&L on the grid",
        "own worst cell",
        "Past crises",
        "only if --crisis names them",
        "Every vol +5 points",
        "Replay of",
        "Your scenarios",
        "Reverse",
    ):
        assert words in out
    assert len(strict_json(run(*arguments, "--json")[1])["grid"]) == 70
