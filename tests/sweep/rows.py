"""One row for each public array function: a small call, and the point at which to make it."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrisk import (
    Horizon,
    Market,
    Portfolio,
    PositionType,
    Shocks,
    VolRule,
    actuarial,
    engine,
    measures,
    model_risk,
    numerics,
    optimize,
    pricing,
    revaluation,
    scenarios,
)


class Row(NamedTuple):
    """A call whose arguments are all floats, and are all differentiated.

    Attributes:
        broadcasts: the arguments are scalars here, and may be arrays of any shape.
        spellings: the same call with its inputs in the other shapes that are documented.
        single: how near float32 must come, as a share of the largest result. None where the
            random draws themselves depend on the dtype.
        slope: how near derivatives must come to differences, likewise.
        second_order: False where that program takes too long to compile.
        refuses: the function has no derivative, and must say so.
    """

    call: Callable
    point: tuple
    broadcasts: bool = False
    spellings: tuple[Callable, ...] = ()
    single: float | None = 1e-4
    slope: float = 1e-5
    second_order: bool = True
    refuses: bool = False


RNG, KEY = np.random.default_rng(0), jax.random.key(0)
PNL, MASSES = RNG.standard_t(5, 40), RNG.uniform(0.5, 1.5, 40)
MATRIX = RNG.normal(0.1, 1, (40, 3))
RETURNS, VOL_RETURNS = RNG.normal(0, 0.01, (2, 36, 2)) * [[[1]], [[5]]]
SERIES = 0.01 * RNG.standard_t(4, 60)
CLUSTERED = 0.01 * RNG.normal(size=60) * np.repeat([1, 4, 1, 3, 1, 1], 10)
MONEYNESS = np.linspace(-0.2, 0.15, 7)
SMILE = 0.2 - 0.2 * MONEYNESS + 0.5 * MONEYNESS**2
OPTION = (100.0, 105.0, 0.5, 0.25, 0.04, 0.01)
HESTON = (0.04, 1.5, 0.05, 0.6, -0.6)
BARRIER = {"barrier": 90.0, "is_up": False, "is_knock_in": False, "rebate": 1.0}
# tests/pricing/test_american.py has their second derivatives. The first are those of the exact
# boundary, where differences see that of a few iterations.
WITH_A_GRID = {"broadcasts": True, "single": 1e-3, "slope": 1e-3, "second_order": False}
AS_INSURANCE = {"principle": "es", "confidence": 0.8}
# Quantities, strikes, times, spots, vols, the rate, and the moves of spots and of vols.
BOOK = ([2, -3, 5], [95, 55, 1], [0.5, 0.25, 1], [100, 50], [0.2, 0.3, 0.1], 0.03)
MOVES = (5 * RETURNS[:8], VOL_RETURNS[:8])
VOL_MODEL = ([0.2, 0.3], 0.9, -0.5, 0.3)


def option(pricer, **terms):
    return lambda s, k, t, v, r, q: pricer(s, k, t, v, rate=r, dividend_yield=q, **terms)


def put(pricer, **terms):
    return option(pricer, is_call=False, **terms)


def book(quantity, strike, time, spot, vol, rate):
    kinds = jnp.array([PositionType.PUT, PositionType.CALL, PositionType.STOCK])
    terms = {"quantity": quantity, "strike": strike, "time_to_expiry": time}
    portfolio = Portfolio(type=kinds, multiplier=10.0, underlying=jnp.array([0, 1, 0]), **terms)
    return portfolio, Market(spot=spot, vol=vol, rate=rate)


def shocked(function, *more, is_spelt=False):
    def call(*x):
        return function(*book(*x[:6]), Shocks(log_spot=x[6], log_vol=x[7], ageing_time=0.01), *more)

    def by_position(*x):
        return call(*x[:5], jnp.full(3, x[5]), *x[6:])

    return Row(call, (*BOOK, *MOVES), spellings=(by_position,) * is_spelt)


def along_paths(*x):
    def policy(state):
        return state.held - x[8] * jnp.tanh(state.deltas / 500 + state.log_spot[0])

    terms = {"log_vol_changes": x[7], "cost_rate": 0.01, "interest_rate": x[5]}
    return engine.path_risk(*book(*x[:6]), x[6], [0.1, 0.3], policy, **terms)


def equal(correlation, names=2):
    """A common correlation. With three names it has a repeated eigenvalue."""
    return jnp.where(jnp.eye(names, dtype=bool), 1, correlation)


def simulated(model, **terms):
    def call(vol, beta, rho, common):
        given = {"vol_of_vol": beta, "spot_vol_correlation": rho, "correlation": equal(common)}
        shocks = model(KEY, scenarios.StochasticVol(vol=vol, **given), two_days(vol), 3)
        return shocks.log_spot, shocks.log_vol, shocks.path_log_spot

    def by_name(vol, beta, rho, common):
        return call(vol, jnp.full(2, beta), jnp.full(2, rho), common)

    return Row(call, VOL_MODEL, spellings=(by_name,), **terms)


def two_days(like):
    horizon = Horizon.of_days(2)
    return horizon.replace(path_times=horizon.path_times.astype(like.dtype))


def lognormal(vol, correlation, drift):
    covariance = vol**2 * equal(correlation, 3)
    shocks = scenarios.lognormal(KEY, covariance, two_days(vol), 3, drift=drift)
    return shocks.log_spot, shocks.path_log_spot


def replayed(model):
    def call(spots, vols):
        shocks = model(spots, two_days(spots), vol_returns=vols, window=6)
        return shocks.log_spot, shocks.log_vol, shocks.path_log_spot

    return Row(call, (RETURNS, VOL_RETURNS))


def drawn(kind, point, **terms):
    """A scenario model, from its parameters and what it observes to its scenarios."""

    def call(returns, vols, *x):
        model, horizon = kind(*x), two_days(vols)
        known = scenarios.Observations(spot_returns=returns, vols={"implied": vols})
        shocks = model.draw(model.calibrate(known, horizon), KEY, jnp.arange(3), horizon)
        return shocks.by_scenario()

    return Row(call, (RETURNS[:12], [0.2, 0.3], *point), **terms)


def under_a_rule(*x):
    rule = VolRule(share=x[0], damping=x[1], cap=x[2])
    given = book(*(jnp.asarray(each, x[0].dtype) for each in BOOK))
    shocks = scenarios.historical(x[3], Horizon.of_days(1), vol_returns=x[4], vol_rule=rule)
    return revaluation.full(*given, shocks), revaluation.delta_gamma(*given, shocks)


def heston_pnl(*x):
    shocks = Shocks(log_spot=x[6], log_vol=x[7], ageing_time=0.01)
    return revaluation.heston_pnl(*book(*x[:6]), shocks, pricing.Heston(*x[8:]))


def measure(function, *more, **terms):
    def call(pnl, masses, confidence):
        return function(pnl, confidence, *more, probabilities=masses)

    return Row(call, (PNL, MASSES, 0.8), **terms)


def distorted(distortion, parameter):
    return Row(lambda pnl, x: measures.spectral_risk(pnl, distortion(x)), (PNL, parameter))


def pareto(pnl, confidence, most):
    tail = measures.fit_pareto_tail(pnl, 12)
    es = tail.expected_shortfall(confidence, greatest_loss=most)
    return tail, es, tail.var_interval(confidence, 12), tail.expected_shortfall(confidence)


def premium(law, point, **terms):
    def call(spot, strike, *x):
        given = {"rate": 0.001, "principle": "es", "confidence": 0.9, "is_call": False}
        return actuarial.premium(law(*x), spot, strike, **given).price

    return Row(call, (1.0, 1.02, *point), **terms)


def normal(mean, sd):
    return actuarial.NormalReturns(mean, sd, 5)


def fitted(law, series):
    return Row(lambda returns: jax.tree.leaves(law.fit(returns, 3)), (series,), single=5e-3)


def heston_fit(vol):
    strike, time = (jnp.asarray(x, vol.dtype) for x in ([[85, 100, 112]], [[0.2], [1.0], [2.0]]))
    return pricing.calibrate_heston(100.0, strike, time, vol=vol).model


def paths(spot, vol):
    return scenarios.LognormalPaths(spot=spot, vol=vol, rate=0.02)


def basket_call(path):
    return jnp.logaddexp(path[-1].mean() - 100, 0)


def parametric(*x):
    expansion = revaluation.taylor_expansion(*book(*x[:6]))
    return engine.cornish_fisher(expansion, 1e-4 * equal(x[6]), x[7])


def found(optimum):
    return optimum.weights, optimum.objective


def within(budget, most):
    return optimize.Constraints(upper=most, budget=budget)


ROWS = {
    "numerics.nearest_correlation": Row(
        numerics.nearest_correlation,
        ([[1, 0.9, 0.8], [0.9, 1, -0.7], [0.8, -0.7, 1]],),
        refuses=True,
    ),
    "pricing.black_scholes": Row(put(pricing.black_scholes), OPTION, broadcasts=True),
    "pricing.american": Row(put(pricing.american), OPTION, **WITH_A_GRID),
    # Differences also see the grid move, which on the usual one is worth 1e-4 of the delta.
    "pricing.european": Row(
        put(pricing.european, dividends=([0.2], [1.0]), precise=True), OPTION, **WITH_A_GRID
    ),
    "pricing.barrier_option": Row(option(pricing.barrier_option, **BARRIER), OPTION, True),
    "pricing.static_replication": Row(
        option(pricing.static_replication, dates=3, **BARRIER), OPTION
    ),
    "pricing.heston": Row(
        lambda s, k, t, *model: pricing.heston(s, k, t, pricing.Heston(*model)),
        (*OPTION[:3], *HESTON),
        broadcasts=True,
    ),
    "pricing.calibrate_heston": Row(
        heston_fit,
        ([[0.255, 0.19, 0.15], [0.225, 0.185, 0.16], [0.215, 0.19, 0.174]],),
        single=1e-2,
        slope=1e-2,
    ),
    "pricing.greeks": Row(
        option(lambda *x, **terms: pricing.greeks(pricing.black_scholes, *x, **terms)), OPTION, True
    ),
    "pricing.implied_vol": Row(put(pricing.implied_vol), (9.0, *OPTION[:3], 0.04, 0.01), True),
    "pricing.american_implied_vol": Row(
        put(pricing.american_implied_vol), (9.0, *OPTION[:3], 0.04, 0.01), **WITH_A_GRID
    ),
    "pricing.fit_smile": Row(
        lambda k, vol, spread, time: pricing.fit_smile(k, vol, spread, time).vol(k[1:] - 0.02),
        (MONEYNESS, SMILE, 0.002, 0.5),
        single=1e-3,
    ),
    "measures.value_at_risk": measure(measures.value_at_risk),
    "measures.expected_shortfall": measure(measures.expected_shortfall),
    "measures.expected_shortfall, equally likely": Row(measures.expected_shortfall, (PNL, 0.81)),
    "measures.smoothed_expected_shortfall": measure(measures.smoothed_expected_shortfall, 0.2),
    "measures.tail_weights": measure(measures.tail_weights),
    "measures.sampling_interval": measure(measures.sampling_interval),
    "measures.spectral_risk": Row(
        lambda pnl, masses: measures.spectral_risk(pnl, jnp.sqrt, probabilities=masses),
        (PNL, MASSES),
    ),
    "measures.exponential_distortion": distorted(measures.exponential_distortion, 5.0),
    "measures.power_distortion": distorted(measures.power_distortion, 0.5),
    "measures.fit_pareto_tail": Row(pareto, (PNL, 0.95, 3.0), single=1e-3),
    "optimize.minimize": Row(
        lambda pnl, budget, most: found(
            optimize.minimize(
                lambda w: jnp.mean(jnp.exp(-pnl @ w)), 0 * pnl[0], within(budget, most), steps=20
            )
        ),
        (MATRIX, 1.0, [0.1, 1, 1]),
        single=1e-3,
    ),
    "optimize.mean_variance": Row(
        lambda pnl, aversion, base: found(
            optimize.mean_variance(pnl, aversion, base=base, steps=20)
        ),
        (MATRIX, 2.0, PNL),
    ),
    "optimize.minimize_smoothed_shortfall": Row(
        lambda pnl, base: found(
            optimize.minimize_smoothed_shortfall(pnl, 0.8, 0.2, base=base, steps=20)
        ),
        (MATRIX, PNL),
        single=1e-3,
    ),
    "optimize.factor_replicating": shocked(
        lambda *x: optimize.factor_replicating(*x) @ x[0].quantity
    ),
    "actuarial.premium": premium(normal, (0.001, 0.02), broadcasts=True),
    "actuarial.premium, AR(1)": premium(lambda *x: actuarial.AR1Returns(*x, 3), (0.001, 0.02, 0.3)),
    "actuarial.premium, ARCH(1)": premium(
        lambda *x: actuarial.ARCH1Returns(*x, 2), (0.001, 0.02, 0.3), single=1e-3
    ),
    "actuarial.premium, Student t": premium(
        lambda *x: actuarial.StudentTReturns(*x, 3), (0.001, 0.02, 6.0), single=1e-3
    ),
    "actuarial.premium, a sample": premium(lambda x: actuarial.SampleReturns(x, 1), (SERIES[:57],)),
    "actuarial.AR1Returns.fit": fitted(actuarial.AR1Returns, SERIES),
    "actuarial.ARCH1Returns.fit": fitted(actuarial.ARCH1Returns, CLUSTERED),
    "actuarial.premium_vol": Row(
        lambda s, k, *x: actuarial.premium_vol(normal(*x), s, k), (1.0, 1.02, 0.001, 0.02), True
    ),
    "actuarial.call_less_put": Row(
        lambda s, k, *x: actuarial.call_less_put(normal(*x), s, k), (1.0, 1.1, 0.001, 0.02), True
    ),
    "actuarial.credit_spread": Row(
        lambda v, d, *x: actuarial.credit_spread(normal(*x), v, d), (1.0, 0.8, 0.01, 0.3), True
    ),
    "actuarial.merton_spread": Row(actuarial.merton_spread, (1.0, 0.8, 0.3, 5.0), True),
    "actuarial.defaultable_premium": Row(
        lambda s, k, worth, *x: actuarial.defaultable_premium(
            normal(*x), s, k, worth, keeps_premium=True
        ),
        (1.0, 1.02, 0.03, 0.001, 0.1),
        broadcasts=True,
    ),
    "actuarial.basket_premium": Row(
        lambda sd, correlation, spots: actuarial.basket_premium(
            KEY, [normal(0.0, sd)] * 2, equal(correlation), spots, 1.0, paths=21, **AS_INSURANCE
        ),
        (0.1, 0.3, [1.0, 1.1]),
        single=None,
    ),
    "model_risk.leland_number": Row(model_risk.leland_number, (0.2, 0.001, 0.01), True),
    "model_risk.leland_vol": Row(model_risk.leland_vol, (0.2, -0.1, 0.001, 0.01), True),
    "model_risk.rehedging_cost": Row(
        model_risk.rehedging_cost, (100.0, 0.2, -0.1, 0.001, 0.01), True
    ),
    "model_risk.parity_check": Row(
        lambda s, k, t, v, r, moves: model_risk.parity_check(
            s, k, t, v, Shocks(log_spot=moves, ageing_time=0.1), rate=r
        ),
        (*OPTION[:5], MOVES[0][:3, :1]),
    ),
    "model_risk.vol_band": Row(
        lambda *x: model_risk.vol_band(*book(*x[:6]), *x[6:], expiries=2)[:2],
        (*BOOK, 0.15, 0.3),
        single=1e-3,
        slope=1e-3,
    ),
    "scenarios.lognormal": Row(
        lognormal,
        (0.2, 0.1, 0.03),
        spellings=(lambda *x: lognormal(*x[:2], jnp.full(3, x[2])),),
    ),
    "scenarios.stochastic_vol": simulated(scenarios.stochastic_vol),
    "scenarios.student_t": simulated(scenarios.student_t, single=None),
    "scenarios.historical": replayed(scenarios.historical),
    "scenarios.filtered_historical": replayed(scenarios.filtered_historical),
    "scenarios.borrow": Row(
        lambda moves, betas: (
            scenarios.borrow(
                Shocks(log_spot=moves), jnp.array([1, 0, 1]), spot_betas=betas
            ).log_spot
        ),
        (MOVES[0], [1.2, 0.8, -1]),
    ),
    "scenarios.net_of_smile": Row(
        lambda spots, vols, *x: (
            scenarios.net_of_smile(Shocks(log_spot=spots, log_vol=vols), *x).log_vol
        ),
        (*MOVES, [-0.2, 0.01, 0.2], [[0.3, 0.2], [0.01, 0.02], [-0.2, -0.1]]),
    ),
    "scenarios.ewma_variances": Row(
        lambda x, decay, tilt: scenarios.ewma_variances(x, decay, asymmetry=tilt),
        (RETURNS, 0.94, 0.5),
    ),
    "scenarios.ewma_covariance": Row(scenarios.ewma_covariance, (RETURNS, 0.94)),
    "scenarios.shrunk_covariance": Row(scenarios.shrunk_covariance, (MATRIX @ (np.tri(3) + 0.1),)),
    "scenarios.calibrate_to_history": Row(
        scenarios.calibrate_to_history, (RETURNS[1:], 0.2 * np.exp(VOL_RETURNS.cumsum(0)))
    ),
    "scenarios.calibrate_to_smile": Row(
        scenarios.calibrate_to_smile, (MONEYNESS, SMILE, 0.1), single=1e-2, slope=1e-3
    ),
    "scenarios.HestonPaths.sample": Row(
        lambda spot, times, *model: scenarios.HestonPaths(
            spot=spot, model=pricing.Heston(*model)
        ).sample(KEY, times, 3),
        (100.0, [0.02, 0.05], *HESTON),
        single=None,
    ),
    "scenarios.MovingSurface": drawn(
        lambda weight, share, decay, feedback, noise: scenarios.MovingSurface(
            tail_weight=weight,
            implied_share=share,
            decay=decay,
            feedback=feedback,
            stock=scenarios.MovingSurface.stock._replace(noise=noise),
        ),
        (0.35, 0.4, 0.94, 0.7, scenarios.MovingSurface.stock.noise),
    ),
    "scenarios.HestonScenarios": drawn(lambda x: scenarios.HestonScenarios(kappa=x), (2.0,)),
    "revaluation.full": shocked(revaluation.full, is_spelt=True),
    "revaluation.full, in the vol rule": Row(under_a_rule, (0.8, 0.5, 0.5, *MOVES)),
    "revaluation.heston_values": Row(
        lambda *x: revaluation.heston_values(*book(*x[:6]), pricing.Heston(*x[6:])),
        (*BOOK, *HESTON),
        second_order=False,
    ),
    "revaluation.heston_pnl": Row(
        heston_pnl, (*BOOK, *(x[:2] for x in MOVES), *HESTON), second_order=False
    ),
    "revaluation.position_pnl": shocked(revaluation.position_pnl),
    "revaluation.mean_position_pnl": shocked(revaluation.mean_position_pnl, MASSES[:8]),
    "revaluation.delta": shocked(revaluation.delta),
    "revaluation.delta_gamma": shocked(revaluation.delta_gamma),
    "revaluation.replicating": shocked(revaluation.replicating),
    "revaluation.position_greeks": Row(lambda *x: revaluation.position_greeks(*book(*x)), BOOK),
    "revaluation.taylor_expansion": Row(lambda *x: revaluation.taylor_expansion(*book(*x)), BOOK),
    "revaluation.replicating_holdings": Row(
        lambda *x: revaluation.replicating_holdings(*book(*x)), BOOK
    ),
    "revaluation.replicating_risk": Row(
        lambda stock, bond, long, short, rate, time: revaluation.replicating_risk(
            revaluation.Holdings(stock, bond), long, short, rate=rate, ageing_time=time
        ),
        (-3.0, 200.0, 2.0, 2.5, 0.04, 0.1),
        broadcasts=True,
    ),
    "engine.es_contributions": shocked(engine.es_contributions, 0.7),
    "engine.delta_normal": Row(
        lambda cash, correlation, level: engine.delta_normal(cash, equal(correlation), level),
        ([2, -3], 0.3, [0.95, 0.99]),
    ),
    "engine.cornish_fisher": Row(parametric, (*BOOK, 0.3, 0.95)),
    "engine.portfolio_margin": Row(
        lambda *x: engine.portfolio_margin(
            *book(*x[:6]),
            engine.MarginRules(fall=x[6], group=jnp.array([1, 2]), between_offset=x[7]),
        ),
        (*BOOK, [0.08, 0.1], 0.5),
    ),
    "engine.path_risk": Row(along_paths, (*BOOK, *(x.reshape(4, 2, 2) for x in MOVES), 0.5)),
    "engine.delta_hedge": Row(
        lambda *x: engine.delta_hedge(*x, rate=0.02, cost_rate=0.001),
        (100 * np.exp(RETURNS[:3].T), [0.1, 0.2], 101.0, 0.2),
    ),
    "engine.monte_carlo_price": Row(
        lambda *x: engine.monte_carlo_price(KEY, basket_call, paths(*x[:2]), x[2], 8),
        ([95, 105], 0.2, [0.5, 1]),
        single=None,
    ),
    "engine.pathwise_greeks": Row(
        lambda *x: engine.pathwise_greeks(KEY, basket_call, paths(*x[:2]), x[2], 8).value.spot,
        ([95, 105], 0.2, [0.5, 1]),
        single=None,
    ),
}

BOUNDS = {"lower": 0, "upper": 3, "budget": 3}
TRIANGLE = model_risk.Triangular
# These search on the host. Each must raise when it is traced, and never return a constant.
ON_THE_HOST = {
    "optimize.minimize_expected_shortfall": Row(
        lambda pnl: optimize.minimize_expected_shortfall(pnl, 0.8, **BOUNDS), (MATRIX,)
    ),
    "optimize.maximize_expected_pnl": Row(
        lambda pnl: optimize.maximize_expected_pnl(pnl, 0.8, 5.0, **BOUNDS), (MATRIX,)
    ),
    "optimize.efficient_frontier": Row(
        lambda pnl: optimize.efficient_frontier(pnl, 0.8, 2, **BOUNDS), (MATRIX,)
    ),
    "optimize.in_whole_units": Row(
        lambda pnl: optimize.in_whole_units(
            optimize.Solution(np.ones(3), 0, 0, optimize.Status.OPTIMAL, 0, 0), pnl, 0.8, **BOUNDS
        ),
        (MATRIX,),
    ),
    "model_risk.fuzzy_cuts": Row(
        lambda peak: model_risk.fuzzy_cuts(abs, TRIANGLE(0.0, peak, 1.0)), (0.5,)
    ),
    "model_risk.fuzzy_risk": shocked(model_risk.fuzzy_risk, 0.7),
    "engine.screened": shocked(engine.screened, 0.7),
}
