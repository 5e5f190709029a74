import itertools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrisk.pricing import (
    Heston,
    barrier_option,
    black_scholes,
    greeks,
    heston,
    static_replication,
)
from tests import oracles
from tests import quantlib_peer as peer

IS_UP, IS_CALL, IS_KNOCK_IN = np.array(
    list(itertools.product([False, True], [True, False], [False, True]))
).T
HAUG = {
    "barrier": np.where(IS_UP, 105.0, 95.0),
    "is_up": IS_UP,
    "is_knock_in": IS_KNOCK_IN,
    "is_call": IS_CALL,
    "rebate": np.full(8, 3.0),
    "rate": np.full(8, 0.08),
    "dividend_yield": np.full(8, 0.04),
}


def test_haugs_eight_barrier_prices():
    expected = [6.7924, 4.0109, 2.2947, 6.5677, 2.3580, 8.4482, 5.4932, 3.3721]
    assert_allclose(barrier_option(100.0, 100.0, 0.5, 0.25, **HAUG), expected, atol=5e-5)


def test_random_barriers_against_quantlib():
    rng = np.random.default_rng(0)
    strike, vol, rate, q, gap, rebate = rng.uniform(
        [70, 0.05, -0.01, 0, 1, 0], [130, 0.8, 0.1, 0.1, 30, 5], (200, 6)
    ).T
    days, (is_up, is_call, is_knock_in) = rng.integers(1, 900, 200), rng.random((3, 200)) < 0.5
    barrier = 100 + np.where(is_up, gap, -gap)
    rows = zip(
        strike, days, vol, rate, q, is_call, barrier, is_up, is_knock_in, rebate, strict=True
    )
    kind = {"barrier": barrier, "is_up": is_up, "is_knock_in": is_knock_in, "is_call": is_call}
    prices = barrier_option(
        100.0, strike, days / 365, vol, rebate=rebate, rate=rate, dividend_yield=q, **kind
    )
    assert_allclose(prices, [peer.barrier_price(100, *row) for row in rows], atol=1e-10)


def test_a_barrier_that_is_hit_expired_or_has_no_vol():
    beyond = np.where(IS_UP, 110.0, 90.0)
    plain = oracles.price(beyond, 100, 0.5, 0.25, 0.08, 0.04, IS_CALL)
    cases = [
        ((beyond, 0.5, 0.25), np.where(IS_KNOCK_IN, plain, 3)),
        ((102.0, 0.0, 0.25), np.where(IS_KNOCK_IN, 3, 2 * IS_CALL)),
        (
            (100.0, 0.5, 0.0),
            np.where(IS_KNOCK_IN, 3, 100 * np.expm1(0.02) * IS_CALL) * np.exp(-0.04),
        ),
    ]
    for point, expected in cases:
        spot, time, vol = (np.broadcast_to(x, 8) for x in point)
        result = greeks(barrier_option, spot, 100.0, time, vol, **HAUG)
        assert_allclose(result.price, expected, atol=1e-9)
        assert np.isfinite(result).all()


def test_static_replication_converges_to_each_closed_form():
    def replicate(dates):
        return jax.vmap(
            lambda terms: static_replication(100.0, 100.0, 0.5, 0.25, dates=dates, **terms)
        )(HAUG)

    coarse, fine = replicate(32), replicate(128)
    assert np.abs(coarse.error).max() >= 4 * np.abs(fine.error).max()
    assert np.abs(fine.error).max() < 0.02
    legs = oracles.price(100, fine.strike, fine.time_to_expiry, 0.25, 0.08, 0.04, fine.is_call)
    cost = np.sum(fine.quantity * legs, axis=1) + fine.bond * np.exp(-0.04)
    assert_allclose(cost - fine.error, barrier_option(100.0, 100.0, 0.5, 0.25, **HAUG))


@pytest.mark.parametrize(
    ("strike", "time", "model", "rate", "q", "expected", "tolerance"),
    [
        (80, 1, (0.04, 4, 0.25, 1, -0.5), 0.01, 0.02, 26.774758743999, 1e-11),
        (100, 1, (0.04, 4, 0.25, 1, -0.5), 0.01, 0.02, 16.070154917029, 1e-11),
        (120, 1, (0.04, 4, 0.25, 1, -0.5), 0.01, 0.02, 9.024913483458, 1e-11),
        (200, 10, (0.16, 1, 0.16, 2, -0.8), 0, 0, 4.95212, 1e-5),
        (100, 0.02, (0.04, 1.5, 0.04, 0.3, -0.7), 0.05, 0, 1.1775, 5e-5),
        (90, 0, (0.04, 1.5, 0.04, 0.3, -0.7), 0.05, 0, 10, 0),
        (110, 1, (0.04, 0, 0.04, 0, 0), 0.05, 0, oracles.price(100, 110, 1, 0.2, 0.05), 1e-11),
    ],
)
def test_published_and_limiting_heston_prices(strike, time, model, rate, q, expected, tolerance):
    price = heston(
        100.0,
        float(strike),
        float(time),
        Heston(*map(float, model)),
        rate=float(rate),
        dividend_yield=float(q),
    )
    assert_allclose(price, expected, rtol=0, atol=tolerance)


def test_random_heston_prices_against_quantlib():
    rng = np.random.default_rng(0)
    strike, *model = rng.uniform(
        [70, 0.01, 0.1, 0.01, 0.05, -0.95], [140, 0.5, 6, 0.5, 2, 0.6], (60, 6)
    ).T
    days, is_call = np.exp(rng.uniform(1, 8, 60)).round(), rng.random(60) < 0.5
    rows = zip(strike, days, np.transpose(model), is_call, strict=True)
    expected = [peer.heston_price(100, k, d, each, 0.03, 0.01, call) for k, d, each, call in rows]
    prices = heston(
        100.0, strike, days / 365, Heston(*model), rate=0.03, dividend_yield=0.01, is_call=is_call
    )
    assert_allclose(prices, expected, rtol=0, atol=1e-7)


def test_heston_is_differentiable_in_its_parameters():
    model = np.array([0.04, 1.5, 0.06, 0.7, -0.6])
    gradient = jax.grad(lambda m: heston(100.0, 105.0, 1.0, m, rate=0.03))(Heston(*model))

    def by_peer(step):
        return peer.heston_price(100, 105, 365, model + step, 0.03, 0, True)

    assert_allclose(
        gradient, [(by_peer(h) - by_peer(-h)) / 2e-5 for h in 1e-5 * np.eye(5)], rtol=1e-5
    )


def test_heston_in_float32_and_with_an_impossible_parameter():
    price = heston(np.float32(100), 100.0, 1.0, Heston(0.04, 1.0, 0.04, 1e-3, 0.0))
    assert price.dtype == np.float32
    assert_allclose(price, black_scholes(100.0, 100.0, 1.0, 0.2), atol=1e-4)
    assert np.isnan(heston(np.float32(100), 100.0, 1.0, Heston(0.04, 1.0, 0.04, 0.3, -1.5)))
