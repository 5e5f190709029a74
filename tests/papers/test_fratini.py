import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import jaxrisk
from jaxrisk.actuarial import (
    AR1Returns,
    ARCH1Returns,
    NormalReturns,
    call_less_put,
    credit_spread,
    defaultable_premium,
    merton_spread,
    premium,
)


def test_the_three_principles_and_black_scholes():
    law = NormalReturns(0.0, 0.1, 20)
    prices = [premium(law, 1, 1.1, principle=x, confidence=0.9) for x in ("expected", "var", "es")]
    prices.append(premium(NormalReturns(-0.005, 0.1, 20), 1, 1.1))
    assert_allclose([x.price for x in prices], [0.197684, 0.673806, 1.132946, 0.139913], atol=5e-7)
    assert {each.return_cap for each in prices} == {None}
    assert_allclose(call_less_put(law, 1, 1.1, rate=0.01), np.exp(-0.1) - 1.1 * np.exp(-0.2))


def test_ar1():
    assert_allclose(AR1Returns(0.0, 0.1, 0.2, 10).distribution().sd ** 2, 0.0954167, atol=5e-8)
    assert_allclose(premium(AR1Returns(0.0, 0.05, 0.2, 10), 100, 100).price, 6.810734, atol=5e-7)


def test_arch1():
    law = ARCH1Returns(0.0, 0.1, 0.5, 10)
    assert_allclose(premium(law, 1, 1.05, is_call=False).price, 0.12209, atol=3e-5)
    # The law is symmetric, and puts give the mean square of its lower half.
    logs = np.linspace(-25, 0, 5001)
    puts = np.asarray(premium(law, 1, np.exp(logs), is_call=False).price) * np.exp(-logs)
    assert_allclose(4 * integrate.simpson(puts * (1 - logs), x=logs), 0.0900098, atol=2e-6)


@pytest.mark.parametrize(("cap", "call"), [(4.0, 0.1190), (6.0, 0.1192), (8.0, 0.1194)])
@pytest.mark.thorough
def test_the_arch1_call_depends_on_its_cap(cap, call):
    def capped(cap):
        return premium(ARCH1Returns(0.0, 0.1, 0.5, 10, return_cap=cap), 1, 1.05)

    result = capped(cap)
    assert result.return_cap == cap
    assert_allclose(result.cap_effect, capped(1.5 * cap).price - result.price, rtol=0.01)
    assert_allclose(result.price, call, atol=1e-4)


def test_the_fit_to_googl(real_data):
    history = real_data / "prices" / "yahoo_googl.csv"
    options = {"start": "2010-01-01", "as_of": "2016-12-30", "law": "arch1", "type": "put"}
    ((_, fitted),) = jaxrisk.quote_premiums(history=history, **options).laws
    assert_allclose([fitted["mean"], fitted["sd"]], [0.000526, 0.015563], atol=5e-7)
    assert_allclose(fitted["alpha"], 0.1540, atol=5e-5)


def test_credit_spreads():
    years = np.array([1, 5, 10])
    assert_allclose(merton_spread(1, 0.8, 0.3, years), [0.045186, 0.041169, 0.035064], atol=5e-7)
    spreads = credit_spread(NormalReturns(0.0, 0.3, years), 1, 0.8)
    assert_allclose(spreads, [0.035219, 0.026170, 0.019268], atol=5e-7)


def test_a_writer_that_can_default():
    law, worths = NormalReturns(0.0, 0.15, 10), np.array([100.0, 0.0, 1e9])

    def keeping(spot, worth=worths):
        return defaultable_premium(law, spot, 90, worth, keeps_premium=True).price

    assert_allclose(
        defaultable_premium(law, 150, 90, worths).price, [74.03235, 0, 80.38699], atol=5e-6
    )
    assert_allclose(keeping(150.0), [79.79022, 57.10498, 80.38699], atol=5e-6)
    assert_allclose(jax.jacrev(keeping)(150.0), (keeping(150.001) - keeping(149.999)) / 0.002, 1e-6)
    # A worth that only shrinks can back no price at all.
    shrinking = {"writer_law": NormalReturns(-0.05, 0.1, 10), "keeps_premium": True}
    assert defaultable_premium(law, 150, 90, 0, **shrinking).price == 0
