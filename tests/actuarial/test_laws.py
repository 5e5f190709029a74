import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxrisk import InputError
from jaxrisk.actuarial import (
    AR1Returns,
    ARCH1Returns,
    NormalReturns,
    SampleReturns,
    StudentTReturns,
    basket_premium,
    call_less_put,
    premium,
    premium_vol,
)
from tests import oracles

STRIKES, IS_CALL = np.array([85.0, 100, 115, 85, 100, 115]), np.arange(6) < 3
TERMS = {"rate": 0.001, "is_call": IS_CALL, "confidence": 0.9}
LAWS = {
    "normal": NormalReturns(0.002, 0.04, 10),
    "ar1": AR1Returns(0.002, 0.04, -0.3, 10, last_return=0.1),
    "arch1": ARCH1Returns(0.002, 0.04, 0.4, 10, last_return=0.1),
    "long arch1": ARCH1Returns(0.0002, 0.01, 0.6, 300),
    "student-t": StudentTReturns(0.002, 0.04, 3.5, 10),
}


def direct_sums(law, paths=200_000):
    rng, total = np.random.default_rng(0), 0
    last = law.mean if getattr(law, "last_return", None) is None else law.last_return
    for _ in range(law.periods):
        noise = rng.standard_normal(paths)
        if isinstance(law, AR1Returns):
            last = (1 - law.theta) * (law.mean + law.noise_sd * noise) + law.theta * last
        elif isinstance(law, StudentTReturns):
            degrees = law.degrees_of_freedom
            last = law.mean + law.sd * noise * np.sqrt(
                (degrees - 2) / rng.chisquare(degrees, paths)
            )
        else:
            alpha = getattr(law, "alpha", 0)
            last = law.mean + noise * np.sqrt(
                law.sd**2 * (1 - alpha) + alpha * (last - law.mean) ** 2
            )
        total = total + last
    return total


def all_principles(law):
    return np.array(
        [
            premium(law, 100.0, STRIKES, principle=x, **TERMS).price
            for x in ("expected", "var", "es")
        ]
    )


def measured(sums, periods, cap=None):
    finals = 100 * np.exp(np.minimum(sums, np.inf if cap is None else float(cap)))
    payoffs = np.maximum((finals[:, None] - STRIKES) * np.where(IS_CALL, 1, -1), 0).T
    figures = [(each.mean(), *oracles.var_and_es(-each, 0.9)) for each in payoffs]
    return np.transpose(figures) * np.exp(-0.001 * periods)


@pytest.mark.parametrize("name", LAWS)
def test_each_law_agrees_with_a_direct_simulation_and_keeps_parity(name):
    law = LAWS[name]
    sums, prices = direct_sums(law), all_principles(law)
    cap = premium(law, 100.0, STRIKES, **TERMS).return_cap
    batches = np.array([measured(part, law.periods, cap) for part in sums.reshape(20, -1)])
    assert (abs(prices - batches.mean(axis=0)) <= 4 * batches.std(axis=0) / 20**0.5).all()
    parity = call_less_put(law, 100.0, STRIKES[:3], rate=0.001)
    assert_allclose(prices[0, :3] - prices[0, 3:], parity, atol=1e-8)
    own = law.simulate(jax.random.key(0), 5_000).sum(axis=1)
    assert stats.ks_2samp(own, sums).pvalue > 0.001


def test_a_sample_is_measured_exactly():
    sums = direct_sums(LAWS["student-t"], 1_000)
    assert_allclose(all_principles(SampleReturns(sums, 10)), measured(sums, 10), atol=1e-10)
    assert_allclose(SampleReturns.fit(np.array([1.0, 2, 4, 8]), 3).sums, [7, 14])


def test_at_zero_ar_and_arch_are_normal_and_one_student_t_is_scipys():
    normal = all_principles(LAWS["normal"])
    assert_allclose(all_principles(AR1Returns(0.002, 0.04, 0.0, 10, 0.1)), normal, atol=1e-12)
    assert_allclose(all_principles(ARCH1Returns(0.002, 0.04, 0.0, 10, 0.1)), normal, atol=1e-9)
    for degrees in (2.5, 4.0, 300.0):
        peer = stats.t(degrees, 0.002, 0.04 * (1 - 2 / degrees) ** 0.5)
        put = peer.expect(lambda x: 100 - 100 * np.exp(x), ub=0)
        found = all_principles(StudentTReturns(0.002, 0.04, degrees, 1))[:2, 4] * np.exp(0.001)
        assert_allclose(found, [put, 100 - 100 * np.exp(peer.ppf(0.1))], rtol=2e-5)


@pytest.mark.parametrize(
    ("name", "shape"), [("ar1", "theta"), ("arch1", "alpha"), ("student-t", "degrees_of_freedom")]
)
@pytest.mark.thorough
def test_greeks_by_autodiff_and_fits_that_recover_the_law(name, shape):
    law = dataclasses.replace(LAWS[name], **({} if name == "ar1" else {"return_cap": 2.0}))

    def price(point):
        moved = dataclasses.replace(law, **{shape: point[1]})
        return premium(moved, point[0], 105.0, principle="es", confidence=0.9).price

    point = np.array([100.0, getattr(law, shape)])
    slopes = [(price(point + step) - price(point - step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    assert_allclose(jax.grad(price)(point), slopes, rtol=1e-4)
    returns = dataclasses.replace(law, periods=20_000).simulate(jax.random.key(1), 1)[0]
    fitted = type(law).fit(returns, 10)
    assert_allclose(getattr(fitted, shape), point[1], rtol=0.1)
    if name == "student-t":
        assert_allclose(fitted.degrees_of_freedom, stats.t.fit(100 * np.array(returns))[0], 1e-4)


@pytest.mark.thorough
def test_gamma_is_the_density_and_single_precision_holds():
    def put(spot, alpha):
        return premium(ARCH1Returns(-0.005, 0.1, alpha, 4), spot, 100.0, is_call=False).price

    assert_allclose(jax.hessian(put)(100.0, 0.0), stats.norm.pdf(0.1) / 20)
    exact = put(100.0, 0.5)
    with jax.enable_x64(False):
        assert_allclose(put(100.0, 0.5), exact, rtol=1e-4)


def test_fat_tails_give_a_smile_and_the_risk_neutral_normal_none():
    terms = {"spot": 100.0, "strike": np.array([70.0, 100, 140]), "is_call": np.arange(3) > 0}
    assert_allclose(premium_vol(NormalReturns(-0.0008, 0.04, 10), **terms).vol, 0.04)
    low, middle, high = premium_vol(StudentTReturns(-0.0008, 0.04, 3.5, 10), **terms).vol
    assert low > middle < high


@pytest.mark.thorough
def test_a_basket_against_a_direct_simulation():
    laws, key = [NormalReturns(0.002, 0.04, 10), NormalReturns(0.0, 0.06, 10)], jax.random.key(0)
    terms = {"quantities": np.array([1.0, 2]), "principle": "es", "confidence": 0.9}
    joint, same = (
        basket_premium(key, laws, np.array([[1, rho], [rho, 1]]), 100.0, 105.0, **terms)
        for rho in (0.3, 1.0)
    )
    normals = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], 10**6)
    payoffs = np.maximum(100 * np.exp([0.02, 0] + normals * [0.04, 0.06] * 10**0.5) - 105, 0)
    assert_allclose(joint.price, oracles.var_and_es(-payoffs @ [1, 2], 0.9)[1], rtol=0.005)
    assert joint.diversification > 0.1 * joint.price
    assert_allclose(same.diversification, 0, atol=1e-6)


def test_bad_input_is_refused_or_nan():
    with pytest.raises(InputError, match="confidence"):
        premium(LAWS["normal"], 1, 1, principle="var")
    with pytest.raises(ValueError, match="whole number"):
        premium(ARCH1Returns(0.0, 0.1, 0.5, 2.5), 1, 1)
    for changes in ({"alpha": 1.0}, {"sd": -0.04}):
        assert jnp.isnan(all_principles(dataclasses.replace(LAWS["arch1"], **changes))).all()
