import functools

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
import QuantLib
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from jaxrisk.pricing import Greeks, black_scholes, greeks, tuned_black
from tests import oracles

spots = st.floats(1, 1000)
times = st.floats(0, 10)
vols = st.floats(0, 3)
rates = st.floats(-0.05, 0.2)


def random_options(count):
    rng = np.random.default_rng(0)
    return {
        "spot": rng.uniform(50, 150, count),
        "strike": np.full(count, 100.0),
        "time_to_expiry": np.exp(rng.uniform(np.log(1 / 365), np.log(5), count)),
        "vol": rng.uniform(0.05, 1, count),
        "rate": rng.uniform(-0.02, 0.1, count),
        "dividend_yield": rng.uniform(0, 0.05, count),
        "is_call": rng.random(count) < 0.5,
    }


def test_price_and_greeks_agree_with_quantlib():
    options = random_options(500)
    expected = []
    for spot, strike, time, vol, rate, q, is_call in zip(*options.values(), strict=True):
        side = QuantLib.Option.Call if is_call else QuantLib.Option.Put
        forward, discount = spot * np.exp((rate - q) * time), np.exp(-rate * time)
        payoff = QuantLib.PlainVanillaPayoff(side, strike)
        peer = QuantLib.BlackCalculator(payoff, forward, vol * np.sqrt(time), discount)
        sensitivities = [
            peer.delta(spot),
            peer.gamma(spot),
            peer.vega(time),
            peer.theta(spot, time),
        ]
        expected.append([peer.value(), *sensitivities, peer.rho(time)])
    assert_allclose(
        np.transpose(greeks(black_scholes, **options)[:6]), expected, rtol=0, atol=1e-10
    )


def exact_greeks(spot, strike, time, vol, rate, q, is_call):
    sign = 1 if is_call else -1

    def price(spot, time, vol, rate):
        total = vol * mpmath.sqrt(time)
        d1 = (mpmath.log(spot / strike) + (rate - q) * time) / total + total / 2
        asset, cash = spot * mpmath.exp(-q * time), strike * mpmath.exp(-rate * time)
        return sign * (asset * mpmath.ncdf(sign * d1) - cash * mpmath.ncdf(sign * (d1 - total)))

    def slope(*orders):
        return float(mpmath.diff(price, (spot, time, vol, rate), orders))

    return Greeks(
        price=slope(0, 0, 0, 0),
        delta=slope(1, 0, 0, 0),
        gamma=slope(2, 0, 0, 0),
        vega=slope(0, 0, 1, 0),
        theta=-slope(0, 1, 0, 0),
        rho=slope(0, 0, 0, 1),
        vanna=slope(1, 0, 1, 0),
        volga=slope(0, 0, 2, 0),
    )


def test_all_greeks_agree_with_mpmath_to_ten_digits_even_in_the_wings():
    options = random_options(500)
    with mpmath.workdps(50):
        rows = zip(*(column[:60].tolist() for column in options.values()), strict=True)
        expected = [exact_greeks(*row) for row in rows]
    actual = np.transpose(greeks(black_scholes, **options))[:60]
    assert_allclose(actual, expected, rtol=1e-10, atol=1e-40)


@given(spots, spots, times, vols, rates, rates)
def test_put_call_parity(spot, strike, time, vol, rate, q):
    call, put = black_scholes(
        spot, strike, time, vol, rate=rate, dividend_yield=q, is_call=np.array([True, False])
    )
    forward_value = spot * np.exp(-q * time) - strike * np.exp(-rate * time)
    assert_allclose(call - put, forward_value, rtol=0, atol=1e-14 * (spot + strike))


@given(spots, spots, times, vols, rates, st.floats(1.001, 2))
def test_a_call_rises_with_spot_and_vol_and_is_convex_and_falling_in_strike(
    spot, strike, time, vol, rate, factor
):
    def call(spot=spot, strike=strike, vol=vol):
        return float(black_scholes(spot, strike, time, vol, rate=rate))

    rounding = 1e-14 * (spot + strike)
    assert call(spot=spot * factor) >= call() - rounding
    assert call(vol=vol * factor) >= call() - rounding
    assert call(strike=strike * factor) <= call() + rounding
    middle = call(strike=strike * (1 + factor) / 2)
    assert 2 * middle <= call() + call(strike=strike * factor) + 4 * rounding
    assert 0 <= call() <= spot + rounding


def test_at_expiry_the_price_is_the_payoff_and_delta_at_the_strike_is_a_half():
    result = greeks(black_scholes, np.array([110.0, 90.0, 100.0]), 100.0, 0.0, 0.2)
    assert result.price.tolist() == [10, 0, 0]
    assert_allclose(result.delta, [1, 0, 0.5], atol=1e-15)
    assert result.gamma.tolist() == [0, 0, 0]


def of_vector(x):
    return black_scholes(*x[:4], rate=x[4], dividend_yield=x[5])


@jax.jit
def gradient_and_hessian(x):
    return jax.grad(of_vector)(x), jax.hessian(of_vector)(x)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(
    "contract",
    [
        (110, 100, 0, 0.2),
        (90, 100, 0, 0.2),
        (100, 100, 0, 0.2),
        (100, 100, 1, 0),
        (100, 100, 0, 0),
        (100, 0, 1, 0.2),
        (0, 100, 1, 0.2),
        (0, 0, 0, 0),
        (100, 90, 1e-12, 1e-6),
        (100, 100, 30, 50),
    ],
)
def test_every_first_and_second_derivative_is_finite_at_the_edges(contract, dtype):
    for rates in ((0, 0), (0.05, 0.02)):
        for derivative in gradient_and_hessian(jnp.array([*contract, *rates], dtype)):
            assert np.isfinite(derivative).all()


def test_six_hours_of_time_value_is_not_rounded_away():
    assert_allclose(black_scholes(100, 100, 6 / 24 / 365, 0.2), 0.209, atol=5e-4)


def test_with_no_vol_the_price_is_the_discounted_forward_payoff():
    result = greeks(black_scholes, 100.0, 102.0, 1.0, 0.0, rate=0.05, dividend_yield=0.02)
    assert_allclose([result.price, result.delta], [0.994466, 0.980199], atol=5e-7)


def test_a_zero_strike_call_is_the_stock_and_a_put_on_a_worthless_stock_is_the_strike():
    assert black_scholes(100.0, 0.0, 1.0, 5.0) == 100
    assert black_scholes(0.0, 100.0, 1.0, 5.0, is_call=False) == 100


def test_the_branch_that_where_does_not_take_puts_no_nan_in_a_gradient():
    def total(spot, time, vol):
        prices = black_scholes(spot, jnp.array([100.0, 0.0, 100.0]), time, vol)
        return jnp.sum(jnp.where(time > 0, prices, 0))

    arguments = jnp.array([[100.0, 0.0, 100.0], [1.0, 0.0, -0.5], [0.2, 0.0, 0.2]])
    assert np.isfinite(jax.grad(total, argnums=(0, 1, 2))(*arguments)).all()


@pytest.mark.parametrize("bad", [-1.0, np.nan])
@pytest.mark.parametrize("argument", range(4))
def test_an_impossible_input_gives_nan_for_the_price_and_every_greek(argument, bad):
    contract = [100.0, 100.0, 1.0, 0.2]
    contract[argument] = bad
    assert np.isnan(greeks(black_scholes, *contract)).all()


def test_vanna_of_a_known_case():
    result = greeks(black_scholes, 100.0, 120.0, 2.0, 0.1, rate=0.03, dividend_yield=0.01)
    assert_allclose(result.vanna, 2.71875, atol=5e-6)


def test_greeks_broadcast_and_pass_through_vmap():
    spot, vol = np.array([[90.0], [110.0]]), np.array([0.1, 0.2, 0.3])
    result = greeks(black_scholes, spot, 100.0, 1.0, vol)
    assert {greek.shape for greek in result} == {(2, 3)}
    mapped = jax.vmap(lambda s: greeks(black_scholes, s, 100.0, 1.0, vol))(spot[:, 0])
    assert_allclose(mapped, result, rtol=1e-13)


def test_greeks_of_any_pricer():
    def polynomial(spot, strike, time, vol, *, scale):
        return scale * spot**2 * vol**3 * time

    result = greeks(polynomial, 3.0, 1.0, 2.0, 0.5, scale=4)
    assert_allclose(result, [9, 6, 2, 54, -4.5, 0, 36, 216])


def test_rho_uses_a_rate_that_the_pricer_has_bound():
    bound = greeks(functools.partial(black_scholes, rate=0.05), 100.0, 100.0, 1.0, 0.2)
    assert_allclose([bound.price, bound.rho], [10.450584, 53.232482], atol=1e-6)


def test_float32_inputs_give_float32_results():
    options = random_options(500)
    single = {name: x.astype("float32") if x.dtype == float else x for name, x in options.items()}
    result = greeks(black_scholes, **single)
    assert {greek.dtype.name for greek in result} == {"float32"}
    assert_allclose(result.price, oracles.price(*options.values()), atol=1e-4)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-13), ("float32", 1e-4)])
def test_the_tuned_formula_is_the_plain_one(dtype, tolerance):
    asset, total_vol, sign = np.meshgrid(
        np.geomspace(20, 200, 101), np.geomspace(1e-18, 30, 101), [-1.0, 1.0]
    )
    inputs = (asset, np.full_like(asset, 100), np.log(asset / 100), total_vol, sign)
    expected = oracles.price(asset, 100, 1, total_vol, is_call=sign > 0)
    actual = jax.jit(tuned_black)(*(x.astype(dtype) for x in inputs))
    assert_allclose(actual, expected, rtol=0, atol=tolerance)
