import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from jaxrisk.pricing import Heston, calibrate_heston, greeks, heston, implied_vol
from tests import quantlib_peer as peer

DAYS, DEVIATIONS = (x.ravel() for x in np.meshgrid([30, 91, 365, 730], [-1.5, -0.5, 0.3, 1.2]))
TIMES = DAYS / 365
STRIKES = 100 * np.exp(0.2 * DEVIATIONS * np.sqrt(TIMES))
TERMS = {"rate": 0.03, "dividend_yield": 0.01, "is_call": DEVIATIONS > 0}
EQUITY = (0.03, 1.5, 0.05, 0.6, -0.7)


def quantlib_prices(model):
    rows = zip(STRIKES, DAYS, TERMS["is_call"], strict=True)
    return np.array([peer.heston_price(100, k, d, model, 0.03, 0.01, call) for k, d, call in rows])


def fit(prices):
    return calibrate_heston(100.0, STRIKES, TIMES, price=prices, **TERMS)


@pytest.mark.parametrize(
    "model",
    [EQUITY, (0.4, 5, 0.06, 2, -0.85), (0.01, 0.4, 0.12, 0.25, 0.5), (0.06, 3, 0.06, 0.15, 0)],
    ids=["equity", "crash", "commodity", "nearly flat"],
)
def test_the_model_behind_quantlibs_prices_is_recovered(model):
    found = fit(quantlib_prices(model))
    assert found.converged
    assert_allclose(found.model, model, rtol=1e-5, atol=1e-7)
    assert found.rms_error < 1e-8


def test_quotes_with_no_vol_are_left_out_and_too_few_give_no_model():
    prices = quantlib_prices(EQUITY)
    prices[[1, 6, 11]] = np.nan, -1, 500
    found = fit(prices)
    assert_allclose(found.model, EQUITY, rtol=1e-5)
    assert np.flatnonzero(np.isnan(found.vol_errors)).tolist() == [1, 6, 11]
    prices[5:] = np.nan
    assert not fit(prices).converged
    assert np.isnan(fit(prices).model).all()
    with pytest.raises(ValueError, match="either as vol or as price"):
        calibrate_heston(100.0, STRIKES, TIMES)


def test_noisy_quotes_give_the_fit_that_scipy_finds_with_quantlibs_prices():
    prices = quantlib_prices(EQUITY) * np.random.default_rng(0).normal(1, 0.02, 16)

    def vols(prices):
        return implied_vol(prices, 100.0, STRIKES, TIMES, **TERMS).vol

    best = optimize.least_squares(
        lambda model: vols(quantlib_prices(model)) - vols(prices), EQUITY, x_scale="jac", gtol=1e-13
    )
    found = fit(prices)
    assert found.converged
    assert_allclose(found.model, best.x, rtol=1e-4)
    assert_allclose(found.vol_errors, best.fun, atol=1e-6)


@pytest.mark.thorough
def test_a_real_spx_chain_is_fitted_to_within_a_vol_point(real_data):
    table = pd.read_csv(real_data / "chains" / "cboe_spx_2024-01-05.csv", skiprows=3)
    table = table[table["Calls"].str.match(r"SPX\d") & (table["Bid"] > 0) & (table["Bid.1"] > 0)]
    table = table.assign(
        time=(pd.to_datetime(table["Expiration Date"]) - pd.Timestamp("2024-01-05")).dt.days / 365,
        call=(table["Bid"] + table["Ask"]) / 2,
        put=(table["Bid.1"] + table["Ask.1"]) / 2,
    )
    quotes = []
    for time, rows in table[table["time"].between(0.08, 2.1)].groupby("time"):
        rows = rows[abs(np.log(rows["Strike"] / 4700) / 0.15 / time**0.5 + 0.3) < 1.8]
        # Put-call parity gives the discount factor and the forward.
        slope, level = np.polyfit(rows["Strike"], rows["call"] - rows["put"], 1)
        for row in rows.iloc[np.linspace(0, len(rows) - 1, 8).astype(int)].itertuples():
            is_call = row.Strike > -level / slope
            price = (row.call if is_call else row.put) / -slope
            quotes.append((price, -level / slope, row.Strike, time, is_call))
    price, forward, strike, time, is_call = map(np.array, zip(*quotes, strict=True))
    vol = implied_vol(price, forward, strike, time, is_call=is_call).vol
    is_fitted = np.random.default_rng(0).random(len(vol)) < 0.5
    found = calibrate_heston(*(x[is_fitted] for x in (forward, strike, time)), vol=vol[is_fitted])
    modelled = heston(forward, strike, time, found.model, is_call=is_call)
    errors = implied_vol(modelled, forward, strike, time, is_call=is_call).vol - vol
    held_out = np.sqrt(np.mean(errors[~is_fitted] ** 2))
    print(len(vol), len(set(time)), np.array(found.model), found.rms_error, held_out)
    assert found.converged
    assert len(vol) > 80
    assert held_out < 0.01
    assert -0.9 < found.model.rho < -0.5


def test_hestons_vega_is_in_the_spot_vol():
    def by_peer(spot=100.0, vol=0.2):
        return peer.heston_price(spot, 100, 365, (vol**2, 1.5, 0.04, 0.5, -0.7), 0.03, 0, True)

    def slope(function, at, step):
        return (function(at + step) - function(at - step)) / (2 * step)

    def vega(spot=100.0, vol=0.2):
        return slope(lambda x: by_peer(spot, x), vol, 1e-4)

    model = Heston(0.04, 1.5, 0.04, 0.5, -0.7)
    found = greeks(heston, 100.0, 100.0, 1.0, model, rate=0.03)
    assert_allclose(found.vega, vega(), rtol=1e-6)
    assert_allclose(found.vanna, slope(vega, 100.0, 0.02), rtol=1e-3)
    assert_allclose(found.volga, slope(lambda x: vega(vol=x), 0.2, 1e-3), rtol=1e-3)
    assert_allclose(greeks(heston, 100.0, 100.0, 1.0, tuple(model), rate=0.03), found)


def test_greeks_refuse_a_vol_that_is_several_parameters():
    def pricer(spot, strike, time, parameters):
        return spot * jax.numpy.sum(parameters)

    with pytest.raises(ValueError, match="for each element"):
        greeks(pricer, 100.0, 100.0, 1.0, np.array([0.2, 0.5]))
    with pytest.raises(TypeError, match="no one vol"):
        greeks(pricer, 100.0, 100.0, 1.0, implied_vol(5.0, 100.0, 100.0, 1.0))
