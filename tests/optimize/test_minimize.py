import pickle

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose

from jaxrisk.errors import InputError
from jaxrisk.measures import expected_shortfall
from jaxrisk.optimize import (
    Constraints,
    Limit,
    Optimum,
    minimize,
    minimize_expected_shortfall,
    minimize_smoothed_shortfall,
)

RNG = np.random.default_rng(0)
MOVES = RNG.standard_t(5, (400, 4)) @ (np.eye(4) + 0.4)
NOISE = RNG.normal(size=400)


@jax.jit
def hedge(pnl, book):
    return minimize(lambda w: expected_shortfall(book + pnl @ w, 0.95), jnp.zeros(4))


@pytest.mark.parametrize("sizes", [[1e4] * 4, [1e-5] * 4, [1e9] * 4, [1e4, 10, 1e-2, 1e6]], ids=str)
def test_a_hedge_is_found_whatever_the_size_of_each_weight(sizes):
    pnl, book = 300 * MOVES / [sizes], 300 * MOVES @ [1, -0.5, 0, 2] + 20 * NOISE
    exact = minimize_expected_shortfall(300 * MOVES, 0.95, lower=None, upper=None, base=book)
    found = hedge(pnl, book)
    assert found.converged
    assert_allclose(found.objective, exact.objective, rtol=1e-3)
    assert_allclose(found.weights / np.array(sizes), exact.weights, atol=0.01)


def test_a_problem_with_no_least_value_has_not_converged():
    assert not hedge(MOVES + np.array([[50, 0, 0, 0]]), NOISE).converged


@pytest.mark.thorough
def test_a_given_optimiser_that_stops_short_has_not_converged():
    def shortfall(weights):
        return expected_shortfall((1e4 + weights[0]) * MOVES[:, 0] + 20 * NOISE, 0.95)

    search = jax.jit(lambda x: minimize(shortfall, x, optimizer=optax.adam(0.01)))
    assert not search(jnp.zeros(1)).converged
    assert search(jnp.full(1, -9999.0)).converged


@pytest.mark.thorough
def test_weights_at_a_kink_refuse_a_derivative():
    def shares(held):
        def shortfall(weights):
            return expected_shortfall((held + weights[0]) * MOVES[:, 0] + 20 * NOISE, 0.95)

        return minimize(shortfall, jnp.zeros(1)).weights[0]

    with pytest.raises(NotImplementedError, match="minimize_smoothed_shortfall"):
        jax.grad(shares)(1e4)
    value, slope = jax.jit(jax.value_and_grad(shares))(1e4)
    assert_allclose(value, -1e4, rtol=1e-3)
    assert np.isnan(slope)


@pytest.mark.thorough
def test_an_objective_that_is_undefined_beyond_some_weights():
    def least_growth(odds):
        return minimize(lambda w: -0.6 * jnp.log1p(odds * w[0]) - 0.4 * jnp.log1p(-w[0]), [0.0])

    odds = np.array([1.0, 3.0, 1000.0])
    found = jax.vmap(least_growth)(odds)
    assert found.converged.all()
    assert_allclose(found.weights[:, 0], 0.6 - 0.4 / odds, rtol=1e-8)  # Kelly's stake


def test_an_optimum_still_unpacks_as_four_fields():
    optimum = Optimum(1, 2, 3, True, converged=False)
    assert tuple(optimum) == (1, 2, 3, True)
    copies = pickle.loads(pickle.dumps(optimum)), jax.tree.map(abs, optimum)
    assert [each.converged for each in (*copies, optimum._replace(gap=0))] == [False] * 3


def decision(x):
    """Every kind of input moves with an entry of `x`, and a bound and a limit both hold."""
    pnl = MOVES * jnp.array([[1 + x[0], 1, 1, 3]]) + jnp.array([[0, x[1], 0, 0]])
    limits = Constraints(
        lower=jnp.array([-1, -1, -1, 0.05 + x[2]]),
        budget=1 + x[3],
        limits={"third": Limit(jnp.array([x[4], 0, 1, 0]), upper=0.1)},
        costs=0.02 + x[5],
        current=jnp.full(4, 0.25),
    )
    terms = {"base": x[6] * NOISE, "probabilities": jnp.exp(x[7] * NOISE)}
    best = minimize_smoothed_shortfall(pnl, 0.9 + x[8], 0.05 + x[9], limits, **terms)
    return jnp.append(best.weights, best.objective)


@pytest.mark.thorough
def test_derivatives_of_es_optimal_weights_match_problems_solved_again():
    solve, at = jax.jit(decision), np.zeros(10)
    assert_allclose(solve(at)[2:4], [0.1, 0.05])
    differences = [(solve(step) - solve(-step)) / 2e-4 for step in 1e-4 * np.eye(10)]
    assert np.abs(differences).max(axis=1).min() > 0.01
    assert_allclose(jax.jit(jax.jacrev(decision))(at).T, differences, rtol=1e-3, atol=1e-5)


def test_the_smoothed_optimum_tends_to_the_exact_one():
    exact = minimize_expected_shortfall(MOVES, 0.9, lower=0, upper=1, budget=1)
    simplex = Constraints(lower=0.0, upper=1.0, budget=1.0)
    for smoothing in (0.1, 0.001):
        found = minimize_smoothed_shortfall(MOVES, 0.9, smoothing, simplex)
        assert found.converged
        assert_allclose(found.weights, exact.weights, atol=3 * smoothing)
        assert 0 < found.objective - exact.objective < smoothing
    with pytest.raises(InputError, match="smoothing is 0"):
        minimize_smoothed_shortfall(MOVES, 0.9, 0.0, simplex)
