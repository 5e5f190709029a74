"""Rockafellar and Uryasev's whole program, written plainly, for HiGHS to solve as a peer."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def random_problem(seed, scenarios=1500, count=12):
    """P&L, and constraints of every kind, each present or not at random."""
    rng = np.random.default_rng(seed)
    size = 10.0 ** rng.integers(-3, 5)
    pnl = rng.standard_t(4, (scenarios, 3)) @ rng.normal(0.5, 0.5, (3, count))
    pnl = size * (pnl + rng.standard_t(4, (scenarios, count)) + rng.normal(0.1, 0.1, count))
    current = rng.dirichlet(np.ones(count)) * 1.3 - 0.3 / count
    slopes = rng.normal(size=(2, count))
    optional = {
        "budget": 1.0,
        "gross": np.abs(current).sum() + 0.05,
        "turnover": 0.7,
        "costs": size * rng.uniform(0, 0.1, count),
        "base": size * rng.standard_t(4, scenarios) - pnl[:, 0] / 2,
        "probabilities": rng.uniform(size=scenarios),
        "max_premium": 0.05 * size,
        "limits": {
            "delta": (slopes[0], slopes[0] @ current - 0.05, slopes[0] @ current + 0.05),
            "vega": (slopes[1], -np.inf, slopes[1] @ current),
        },
    }
    terms = {name: value for name, value in optional.items() if rng.uniform() < 0.6}
    upper = np.where(rng.uniform(size=count) < 0.3, np.inf, np.maximum(current, 0.3))
    fixed = {
        "lower": -0.2,
        "upper": upper,
        "current": current,
        "prices": size * rng.uniform(size=count),
    }
    return pnl, terms | fixed


def whole_program(pnl, confidence, terms, es_limit=None, floor=None):
    """The variables are the weights, their sizes, the trades' sizes, the VaR and the excess."""
    (scenarios, count), unit = pnl.shape, np.abs(pnl).mean()
    masses = terms.get("probabilities", np.ones(scenarios))
    masses, base, pnl = masses / masses.sum(), terms.get("base", 0 * masses) / unit, pnl / unit
    zero, same = np.zeros(count), np.eye(count)
    current, costs = terms.get("current", zero), terms.get("costs", zero) / unit

    def row(weights=zero, sizes=zero, trades=zero, rest=None):
        parts = np.broadcast_arrays(*map(np.atleast_2d, (weights, sizes, trades)))
        rest = sparse.csr_array((len(parts[0]), scenarios + 1) if rest is None else rest)
        return sparse.hstack([sparse.csr_array(np.hstack(parts)), rest])

    es = row(trades=costs, rest=np.append(1, masses / (1 - confidence))[None])
    mean = row(masses @ pnl, trades=-costs)
    rows = [
        (row(-pnl, rest=-sparse.hstack([np.ones((scenarios, 1)), sparse.eye(scenarios)])), base)
    ]
    for sign in (1, -1):
        rows += [(row(sign * same, -same), zero), (row(sign * same, trades=-same), sign * current)]
        rows += [(row(zero + sign), [sign * terms["budget"]])] if "budget" in terms else []
    rows += [(row(sizes=zero + 1), [terms["gross"]])] if "gross" in terms else []
    rows += [(row(trades=zero + 1), [terms["turnover"]])] if "turnover" in terms else []
    if "max_premium" in terms:
        prices = terms["prices"] / unit
        rows.append((row(prices, trades=costs), [terms["max_premium"] / unit + prices @ current]))
    for slopes, low, high in terms.get("limits", {}).values():
        rows += [(row(slopes), [high]), (row(-slopes), [min(-low, 1e9)])]
    rows += [] if es_limit is None else [(es, [es_limit / unit])]
    rows += [] if floor is None else [(-mean, [masses @ base - floor / unit])]
    bounds = [*zip(zero + terms["lower"], zero + terms["upper"], strict=True)]
    result = linprog(
        (es if es_limit is None else -mean).toarray()[0],
        sparse.vstack([each for each, _ in rows]),
        np.concatenate([top for _, top in rows]),
        bounds=bounds + [(0, None)] * 2 * count + [(None, None)] + [(0, None)] * scenarios,
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if result.status:
        return {2: "infeasible", 3: "unbounded"}[result.status]
    return unit * (result.fun if es_limit is None else masses @ base - result.fun)


def assert_feasible(weights, terms, slack=1e-8):
    trades = weights - terms.get("current", 0)
    assert (weights >= terms["lower"] - 1e-15).all()
    assert (weights <= terms["upper"] + 1e-15).all()
    assert abs(weights.sum() - terms.get("budget", weights.sum())) <= slack
    assert np.abs(weights).sum() <= terms.get("gross", np.inf) + slack
    assert np.abs(trades).sum() <= terms.get("turnover", np.inf) + slack
    paid = np.sum(terms.get("prices", 0) * trades + terms.get("costs", 0) * np.abs(trades))
    assert paid <= terms.get("max_premium", np.inf) + slack * np.max(terms.get("prices", 1))
    for slopes, low, high in terms.get("limits", {}).values():
        assert low - slack <= slopes @ weights <= high + slack
