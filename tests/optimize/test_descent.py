import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from jaxrisk.measures import expected_shortfall
from jaxrisk.optimize import Constraints, mean_variance, minimize
from tests.linear_program import assert_feasible, random_problem, whole_program

RETURNS = 0.01 * np.random.default_rng(0).normal(0.05, 1, (500, 5)) @ (np.eye(5) + 0.2)
MEAN, COVARIANCE = RETURNS.mean(axis=0), np.cov(RETURNS.T, bias=True)


def test_mean_variance_and_its_derivatives_are_markowitzs_closed_form():
    def weights(aversion, budget):
        return mean_variance(RETURNS, aversion, Constraints(budget=budget)).weights

    bold, safe = np.linalg.solve(COVARIANCE, np.column_stack([MEAN, np.ones(5)])).T
    safe /= safe.sum()
    bold -= bold.sum() * safe
    aversions = np.array([2.0, 50.0])
    found, slopes = jax.jit(
        jax.vmap(lambda x: (weights(x, 1.0), jax.jacrev(weights, (0, 1))(x, 1.0)))
    )(aversions)
    assert_allclose(found, safe + bold / aversions[:, None], atol=1e-9)
    assert_allclose(slopes[0], -bold / aversions[:, None] ** 2, rtol=1e-5)
    assert_allclose(slopes[1], [safe, safe], rtol=1e-5)


@pytest.mark.thorough
def test_mean_variance_under_bounds_and_costs_matches_slsqp():
    held, costs = np.full(5, 0.2), np.full(5, 1e-4)
    limits = Constraints(lower=0, upper=0.35, budget=1, current=held, costs=costs, turnover=0.4)
    best = mean_variance(RETURNS, 5.0, limits)

    def objective(trades):
        w = held + trades[:5] - trades[5:]
        return 1e4 * (2.5 * w @ COVARIANCE @ w - MEAN @ w + 1e-4 * trades.sum())

    rows = [
        optimize.LinearConstraint([1] * 5 + [-1] * 5, 0, 0),
        optimize.LinearConstraint([1] * 10, 0, 0.4),
    ]
    bounds = [(0, 0.15)] * 5 + [(0, 0.2)] * 5
    peer = optimize.minimize(objective, np.zeros(10), bounds=bounds, constraints=rows, tol=1e-13)
    assert_allclose(best.objective, peer.fun / 1e4, rtol=1e-8)
    assert abs(best.gap) < 1e-12
    assert not mean_variance(RETURNS, 5.0, limits.replace(upper=0.1)).is_feasible


@pytest.mark.parametrize("optimizer", [optax.sgd(0.2), optax.lbfgs()], ids=["sgd", "lbfgs"])
@pytest.mark.thorough
def test_any_optimiser_in_single_precision(optimizer):
    target, simplex = np.float32([0.9, 0.5, -1]), Constraints(lower=0, budget=1)
    with jax.enable_x64(False):
        best = minimize(
            lambda w: jnp.sum((w - target) ** 2),
            np.ones(3, np.float32),
            simplex,
            optimizer=optimizer,
            steps=20,
        )
    assert_allclose(best.weights, [0.7, 0.3, 0], atol=1e-5)


@pytest.mark.thorough
def test_an_es_objective_comes_near_the_exact_optimum_and_stays_feasible():
    pnl, terms = random_problem(7, scenarios=400)
    terms = {name: each for name, each in terms.items() if name not in ("base", "probabilities")}
    best = minimize(
        lambda w: expected_shortfall(pnl @ w, 0.9), terms["current"], Constraints(**terms)
    )
    exact = whole_program(pnl, 0.9, terms)
    assert_feasible(np.asarray(best.weights), terms)
    assert best.objective - best.gap <= exact <= best.objective < exact * 1.001
