"""Plain NumPy and SciPy versions of what jaxrisk computes, and random inputs for them."""

import json

import numpy as np
from scipy.stats import norm

from jaxrisk import Market, Portfolio, PositionType, Shocks, VolRule

CALL, PUT, STOCK, FUTURE, CASH = PositionType


def price(spot, strike, time, vol, rate=0.0, dividend_yield=0.0, is_call=True):
    sign = np.where(is_call, 1, -1)
    forward = spot * np.exp((rate - dividend_yield) * time)
    total = vol * np.sqrt(time)
    with np.errstate(all="ignore"):
        d1 = np.log(forward / strike) / total + total / 2
        live = sign * (forward * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - total)))
    return np.exp(-rate * time) * np.where(
        total > 0, live, np.maximum(sign * (forward - strike), 0)
    )


def position_pnl(portfolio, market, shocks):
    """(scenarios, positions), one position at a time, straight from the conventions."""
    columns, dt = [], shocks.ageing_time
    for i, kind in enumerate(portfolio.type):
        name, time, strike = (
            portfolio.underlying[i],
            portfolio.time_to_expiry[i],
            portfolio.strike[i],
        )
        spot, vol, rate, q = (
            market.spot[name],
            market.vol[i],
            market.rate[i],
            market.dividend_yield[i],
        )
        move = np.asarray(shocks.log_spot)[:, name]
        if kind in (STOCK, FUTURE, CASH):
            level = {STOCK: spot, FUTURE: spot * market.future_over_spot[i], CASH: 0}[kind]
            change = level * np.expm1(move)
        else:
            if shocks.path_times is not None and time <= shocks.path_times[-1]:
                move = shocks.path_log_spot[:, np.searchsorted(shocks.path_times, time), name]
            rule, new_vol = shocks.vol_rule, vol
            if shocks.log_vol is not None:
                loading = rule.share * min((30 / 365 / time) ** rule.damping, rule.cap)
                new_vol = vol * np.exp(loading * shocks.log_vol[:, name])
            new_spot = spot * np.exp(move - q * min(dt, time))
            new_rate = rate + (0 if shocks.rate is None else shocks.rate)
            later = price(new_spot, strike, max(time - dt, 0), new_vol, new_rate, q, kind == CALL)
            change = later - price(spot, strike, time, vol, rate, q, kind == CALL)
        columns.append(portfolio.quantity[i] * portfolio.multiplier[i] * change)
    return np.column_stack(columns)


def var_and_es(pnl, confidence, probabilities=None):
    """By sorting, and filling the tail from the worst scenario up."""
    masses = np.ones(len(pnl)) if probabilities is None else np.asarray(probabilities, float)
    order = np.argsort(pnl)
    losses, masses = -np.asarray(pnl)[order], masses[order] / masses.sum()
    worse = np.cumsum(masses) - masses
    var = losses[(worse <= 1 - confidence + 1e-12) & (masses > 0)][-1]
    return var, np.clip(1 - confidence - worse, 0, masses) @ losses / (1 - confidence)


def random_book(positions, seed=0, underlyings=3, expiry_days=(2, 5, 14, 30, 91, 400)):
    rng = np.random.default_rng(seed)
    spots = rng.uniform(50, 500, underlyings)
    names = rng.integers(underlyings, size=positions)
    kinds = rng.choice(5, positions, p=[0.4, 0.4, 0.1, 0.05, 0.05])
    portfolio = Portfolio(
        type=kinds,
        quantity=rng.integers(1, 20, positions) * rng.choice([-1.0, 1.0], positions),
        multiplier=np.where(kinds <= PUT, 100.0, 5.0),
        underlying=names,
        strike=spots[names] * rng.uniform(0.7, 1.3, positions),
        time_to_expiry=rng.choice(expiry_days, positions) / 365,
    )
    market = Market(
        spot=spots,
        vol=rng.uniform(0.1, 0.8, positions),
        rate=rng.uniform(-0.01, 0.08, positions),
        dividend_yield=rng.uniform(0, 0.04, positions),
        future_over_spot=rng.uniform(0.98, 1.02, positions),
    )
    return portfolio, market


def random_shocks(scenarios, seed=1, underlyings=3, **fields):
    rng = np.random.default_rng(seed)
    defaults = {
        "log_spot": 0.03 * rng.standard_t(4, (scenarios, underlyings)),
        "log_vol": 0.15 * rng.standard_normal((scenarios, underlyings)),
        "vol_rule": VolRule.INDEX,
        "ageing_time": 1 / 365,
    }
    return Shocks(**(defaults | fields))


def normal_grid(count):
    """Evenly spaced quantiles of the standard normal: a sample with no noise."""
    return norm.ppf((np.arange(count) + 0.5) / count)


def strict_json(text):
    """A JSON document, which must hold no NaN or infinity."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def said(result, words):
    return any(words in sentence for sentence in (*result.assumptions, *result.warnings))
