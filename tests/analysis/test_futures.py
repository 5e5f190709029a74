"""Options on futures, delivery months, the VIX's forwards and adjusted contracts."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk.analysis import fit_chain, resolve, stress, value_positions
from jaxrisk.domain import Shocks
from jaxrisk.domain.months import vix_share
from jaxrisk.io import read_book
from tests.quantlib_peer import american_option

HEADER = "underlying,type,quantity,strike,expiry,style,spot,vol,price\n"
TODAY = {"as_of": "2025-01-02", "rate": "5%"}
DRAWS = {**TODAY, "scenarios": 4000}
CRUDE = "symbol,quantity,price\n/CLH5,1,70\n/CLJ5,-1,70\n/CLZ6,-1,70"
SHORT_PUT = "SPX,put,-1,5700,2025-02-21,european,5900,0.17,\n"
VIX_CALL = "VIX,call,5,20,2025-02-19,,,,1.5\nVIX,put,1,20,2025-02-19,,,,3.5\n"


def black(sign, future, strike, days, rate):
    time = days / 365
    return ql.blackFormula(sign, strike, future, 0.3 * time**0.5, np.exp(-rate * time))


def on_gold(write, style):
    rows = (f"/GCM5,{x},1,100,2025-05-02,{style},{90},0.3," for x in ("call", "put"))
    return resolve(write(HEADER + "\n".join(rows)), **TODAY)


@pytest.mark.parametrize(("style", "tolerance"), [("european", 1e-10), ("american", 1.5e-3)])
def test_prices_and_pnl_match_quantlib(write, style, tolerance):
    def prices(days, rate):
        if style == "european":
            return np.array([black(sign, 90, 100, days, rate) for sign in (1, -1)])
        return np.array([american_option(90, 100, days, 0.3, rate, rate, x).NPV() for x in (1, 0)])

    book, today = on_gold(write, style), prices(120, 0.05)
    assert_allclose(book.greeks.price / 100, today, atol=tolerance, rtol=0)
    # Neither time nor the rate may move the future.
    shocks = Shocks(log_spot=np.zeros((2, 1)), ageing_time=30 / 365, rate=np.array([0, 0.005]))
    pnl = book.revaluer(shocks).position_pnl(shocks) / 100
    assert_allclose(pnl[0], prices(90, 0.05) - today, atol=tolerance, rtol=0)
    change = prices(90, 0.055) - prices(90, 0.05)
    assert_allclose(pnl[1] - pnl[0], change, atol=tolerance, rtol=0)


def test_rho_only_discounts(write):
    up, down = (black(1, 90, 100, 120, 0.05 + x) for x in (1e-5, -1e-5))
    assert on_gold(write, "european").greeks.rho[0] / 100 == pytest.approx((up - down) / 2e-5)


def test_deltas_agree_with_tastytrades(real_data):
    file = real_data / "positions/tastytrade_2025-03-28.csv"
    result, stated = value_positions(file, rate="4.3%"), pd.read_csv(file)
    # The broker counts shares of a fund: SPY, whose price is in the file, and FXC and CORN, whose
    # prices are not. There one unit must serve the call and the put, and theta, in dollars, fixes
    # the contract's size.
    units = {}
    for row in result.positions[:17]:
        theirs = stated.iloc[row.line - 2]
        units.setdefault(row.underlying[:3], []).append(row.delta_cash / theirs["Delta"])
        assert row.theta_per_day == pytest.approx(theirs["Theta"], rel=0.02)
    assert_allclose(units["MES"], 555.73, rtol=0.025)
    for root in ("6C", "ZC"):
        assert units[root][0] == pytest.approx(units[root][1], rel=0.02)
    on_stocks = sum(row.value for row in result.positions[17:])
    assert (result.skipped, on_stocks) == ((), pytest.approx(-2327))


@pytest.mark.parametrize("model", [{}, {"model": "gbm"}])
def test_months_move_together_but_not_wholly(write, model):
    pnl = jaxrisk.simulate(write(CRUDE), vol={"CL": "35%"}, **DRAWS, **model).position_pnl()
    near, far = -np.corrcoef(pnl.T)[0, 1:]
    assert 0.85 < far < near < 0.999
    assert pnl[:, 0].std() == pytest.approx(70_000 * 0.35 / 252**0.5, rel=0.06)
    assert pnl[:, 2].std() < 0.8 * pnl[:, 0].std()


def test_a_lone_month_keeps_its_root_and_a_trade_in_another_has_its_own_price(write):
    held = jaxrisk.simulate(write("symbol,quantity,price\n/CLH5,1,70"), **DRAWS)
    both = held.with_trades(write("symbol,quantity,price\n/CLZ6,-1,62\n/CLH5,1,70", "trades.csv"))
    assert both.resolved.by_name(both.resolved.market.spot) == {"CL": 70, "CLZ6": 62}
    assert_allclose(both.position_pnl()[:, 0], held.position_pnl()[:, 0])


def test_a_roots_shocks_and_history_serve_all_its_months(write, prices):
    shocks = write("CL,CLZ6\n0.1,0.05\n-0.1,0", "shocks.csv")
    pnl = jaxrisk.simulate(write(CRUDE), shocks=shocks, **TODAY).position_pnl()
    assert_allclose(pnl, [[7000, -7000, -3500], [-7000, 7000, 0]], atol=1e-8)
    past = {"history": {"CL": prices["XYZ"]}, "model": "historical", "as_of": "2024-03-01"}
    pnl = jaxrisk.simulate(write(CRUDE), **past).position_pnl()
    assert_allclose(pnl[-50:, 0], 70_000 * prices["XYZ"].pct_change().iloc[250:300])
    assert 0.98 < -np.corrcoef(pnl.T)[0, 1] < 0.999


def test_a_vix_call_is_on_its_own_forward_and_hedges_a_short_put(write):
    held = jaxrisk.simulate(write(HEADER + SHORT_PUT), **DRAWS)
    both = held.with_trades(write(HEADER + VIX_CALL, "trades.csv"))
    assert both.resolved.data.spot("VXG5") == pytest.approx(18, abs=0.02)
    pnl, shocks = both.position_pnl(), both.shocks
    assert_allclose(pnl[:, 0], held.position_pnl()[:, 0])
    assert np.corrcoef(pnl.T)[0, 1] < -0.7
    slope = np.polyfit(shocks.log_vol[:, 0], shocks.log_spot[:, 1], 1)[0]
    assert slope == pytest.approx(vix_share(48 / 365), abs=0.02)


def test_a_vix_future_follows_the_vol_in_history_and_under_stress(write, prices):
    book, share = write("symbol,quantity,price\n/VXJ4,1,20"), vix_share(47 / 365)
    past = {"vol_history": {"SPX": prices["VOL"]}, "as_of": "2024-03-01"}
    pnl = jaxrisk.simulate(book, model="historical", **past).position_pnl()
    assert_allclose(pnl[-50:, 0], 20_000 * (prices["VOL"] ** share).pct_change().iloc[250:300])
    result = stress(book, as_of="2024-03-01", spot_move="-10%", vol_move="50%", days=0)
    assert result.grid[0].pnl == pytest.approx(20_000 * (1.5**share - 1))
    assert all(crisis.pnl > 0 for crisis in result.crises)


def test_the_vix_chains_forwards_are_the_futures(real_data):
    file = real_data / "chains/cboe_datashop_vix_2016-06-01.csv"
    forwards = {x.expiry: x.forward for x in fit_chain(file).expiries}
    for path in sorted((real_data / "futures").glob("CFE_*")):
        table = pd.read_csv(path, index_col=0, parse_dates=True)
        future = table["Settle"]["2016-06-01"]
        assert forwards[table.index[-1].date()] == pytest.approx(future, abs=0.05)


def test_each_months_share_is_near_the_regression_on_real_futures(real_data):
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts/fit_vix_shares.py"))
    files = real_data / "prices/cboe_VIX_History.csv", (real_data / "futures").glob("CFE_*")
    moves = script["daily_moves"](*files)
    for _, own in moves.groupby(np.minimum(moves["days"] // 30, 7)):
        slope = own["future"] @ own["index"] / (own["index"] @ own["index"])
        assert vix_share(own["days"].mean() / 365) == pytest.approx(slope, abs=0.15)


def test_an_adjusted_contract_pays_on_its_deliverable(write):
    rows = "symbol,quantity,price,deliverable,deliverable_cash\nGE1250221C00012000,2,3,12,60"
    (row,) = read_book(write(rows)).positions
    assert (row.underlying, row.multiplier * row.price) == ("GE", pytest.approx(300))
    assert row.multiplier * (150 - row.strike) == pytest.approx(12 * 150 + 60 - 100 * 12)
