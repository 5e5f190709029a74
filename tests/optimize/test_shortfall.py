import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrisk import InputError
from jaxrisk.optimize import (
    _shortfall,
    efficient_frontier,
    factor_replicating,
    in_whole_units,
    maximize_expected_pnl,
    minimize_expected_shortfall,
)
from jaxrisk.revaluation import replicating
from tests import oracles
from tests.linear_program import assert_feasible, random_problem, whole_program

MOVES = np.random.default_rng(0).standard_t(4, (600, 3)) + np.array([0.1, 0.2, 0.3])


@pytest.mark.parametrize("seed", range(12))
def test_both_objectives_match_highs_on_the_whole_program(seed):
    pnl, terms = random_problem(seed, scenarios=800)
    safest = minimize_expected_shortfall(pnl, 0.9, **terms)
    assert_allclose(safest.objective, whole_program(pnl, 0.9, terms), rtol=1e-7)
    limit = safest.objective + 0.3 * np.abs(pnl).mean()
    boldest = maximize_expected_pnl(pnl, 0.9, limit, **terms)
    assert_allclose(boldest.objective, whole_program(pnl, 0.9, terms, limit), rtol=1e-7)
    assert boldest.expected_shortfall <= limit + 1e-9 * abs(limit)
    for solution in (safest, boldest):
        assert solution.status == "optimal"
        assert solution.gap <= 1e-8 * np.abs(pnl).mean()
        assert_feasible(solution.weights, terms)


@pytest.mark.thorough
def test_the_frontier_in_one_search_matches_highs_at_each_point(monkeypatch):
    monkeypatch.setattr(_shortfall, "_SMALL", 0)
    pnl, terms = random_problem(3)
    frontier = efficient_frontier(pnl, 0.95, 4, **terms)
    assert set(frontier.status) == {"optimal"}
    floors = frontier.expected_pnl - [1e9, 0, 0, 1e-12 * np.abs(pnl).mean()]
    peers = [whole_program(pnl, 0.95, terms, floor=floor) for floor in floors]
    assert_allclose(frontier.expected_shortfall, peers, rtol=1e-7)
    assert_allclose(frontier.expected_pnl[-1], whole_program(pnl, 0.95, terms, 1e9), rtol=1e-7)
    assert_allclose(np.diff(frontier.expected_pnl, 2), 0, atol=1e-8 * np.abs(pnl).mean())


def test_the_replicating_form_stays_factored_and_keeps_its_carry():
    book, shocks = oracles.random_book(40), oracles.random_shocks(500)
    factored = factor_replicating(*book, shocks)
    assert_allclose(factored @ np.ones(40), replicating(*book, shocks), atol=1e-8)
    matrix = np.asarray(
        factored.returns[:, factored.underlying] * factored.exposure[None] + factored.carry[None]
    )
    terms = {"lower": -1, "upper": 1, "budget": 5, "costs": 0.002 * np.abs(factored.exposure)}
    best = minimize_expected_shortfall(factored, 0.95, **terms)
    assert_allclose(best.objective, whole_program(matrix, 0.95, terms), rtol=1e-7)


def test_with_no_bounds_and_a_tail_that_a_small_band_would_leave_unbounded():
    rng = np.random.default_rng(1)
    pnl = rng.standard_t(3, (3000, 6))
    terms = {
        "lower": -np.inf,
        "upper": np.inf,
        "base": pnl @ rng.normal(0, 50, 6) + rng.normal(size=3000),
    }
    best = minimize_expected_shortfall(pnl, 0.9, **terms)
    assert_allclose(best.objective, whole_program(pnl, 0.9, terms), rtol=1e-7)


@pytest.mark.parametrize("cost", [0.1, 0.9, 1.0, 1.1])
@pytest.mark.parametrize("repeats", [1, 20])
def test_scenarios_that_tie_in_a_perfect_hedge_or_by_resampling(cost, repeats):
    pnl = np.tile(np.random.default_rng(2).normal(size=(3000 // repeats, 4)), (repeats, 1))
    terms = {"lower": -5, "upper": 5, "base": pnl @ [1.0, -2, 1, 1], "costs": cost}
    best = minimize_expected_shortfall(pnl, 0.9, **terms)
    assert best.status == "optimal"
    assert_allclose(best.objective, whole_program(pnl, 0.9, terms), rtol=1e-7)


def test_a_problem_with_no_solution_says_why():
    limits = {"harmless": ([1, 0, 0], -5, 5)}
    capped = minimize_expected_shortfall(MOVES, 0.9, lower=0, upper=0.3, budget=1, limits=limits)
    assert (capped.status, capped.message) == (
        "infeasible",
        "No weights within the bounds meet budget",
    )
    assert np.isnan(capped.weights).all()
    clash = minimize_expected_shortfall(MOVES, 0.9, lower=None, upper=None, budget=1, gross=0.5)
    assert clash.message.endswith("budget and gross")
    tight = maximize_expected_pnl(MOVES, 0.9, 0.1, lower=0, upper=1, budget=1)
    assert (tight.status, tight.message[:24]) == ("infeasible", "No weights meet es_limit")
    free = np.column_stack([MOVES, np.abs(MOVES[:, 0]) + 0.01])
    unbounded = minimize_expected_shortfall(free, 0.9, lower=0, upper=[1, 1, 1, np.inf])
    assert unbounded.status == "unbounded"
    assert "instrument 3 does" in unbounded.message
    with pytest.raises(InputError, match="NaN"):
        minimize_expected_shortfall(MOVES * [1, np.nan, 1], 0.9, lower=0, upper=1)


@pytest.mark.parametrize("max_legs", [None, 1, 2])
def test_whole_units_match_trying_every_combination(max_legs):
    base, prices = MOVES @ [-2.4, 1.5, -3.3] + MOVES[::-1, 0], np.array([1.0, 2, 3])
    terms = {
        "lower": -3,
        "upper": 3,
        "base": base,
        "costs": 0.05,
        "prices": prices,
        "max_premium": 6,
    }
    relaxed = minimize_expected_shortfall(MOVES, 0.9, **terms)
    best = in_whole_units(relaxed, MOVES, 0.9, max_legs=max_legs, **terms)
    least = min(
        oracles.var_and_es(base + MOVES @ each, 0.9)[1] + 0.05 * np.abs(each).sum()
        for each in map(np.array, itertools.product(range(-3, 4), repeat=3))
        if prices @ each + 0.05 * np.abs(each).sum() <= 6
        and np.count_nonzero(each) <= (max_legs or 3)
    )
    assert_allclose(best.objective, least)
    assert relaxed.objective < least
