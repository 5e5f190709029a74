import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrisk import InputError, Market, Portfolio, Shocks
from jaxrisk.model_risk import Triangular, fuzzy_cuts, fuzzy_risk
from tests import oracles
from tests.oracles import CALL, PUT, price


def assert_nested(result):
    for cuts in result:
        assert (np.diff(cuts.low) >= 0).all()
        assert (np.diff(cuts.high) <= 0).all()
        assert cuts.low[-1] == cuts.high[-1]


@pytest.mark.parametrize("rule", ["box", "corners"])
@pytest.mark.parametrize("is_aged", [False, True])
def test_the_fuzzy_call_of_the_thesis(rule, is_aged):
    call = Portfolio(type=CALL, quantity=1, multiplier=1, strike=106.0, time_to_expiry=24 / 360)
    # The worst 2% of a million draws, and one that stands for all the rest.
    draws = np.append(oracles.normal_grid(1_000_000)[:20_000], 0)
    masses = np.append(np.ones(20_000), 980_000)

    def shocks(factor):
        moves = np.log1p(0.15415 * factor * draws / 360**0.5)[:, None]
        return Shocks(log_spot=moves, ageing_time=is_aged / 360, probabilities=masses)

    result = fuzzy_risk(
        *(call, Market(spot=111.10, vol=0.15415, rate=0.02378), shocks, 0.99),
        spot=Triangular(109.71, 111.10, 111.39),
        vol_factor=Triangular(*np.array([0.15294, 0.15415, 0.26216]) / 0.15415),
        rate_shift=Triangular(-5e-5, 0, 2e-5),
        alphas=[0, 1],
        rule=rule,
    )
    expected = {"value": [4.2961, 5.5000, 6.5115], "var": [1.5501, 1.7626, 2.5315]}
    if is_aged:
        expected |= {"var": [1.5869, 1.7951, 2.5941], "delta_gamma_var": [1.5980, 1.8053, 2.6145]}
    for name, figures in expected.items():
        cuts = getattr(result, name)
        assert_allclose([*cuts.low, cuts.high[0]], figures, atol=1e-4)
    assert_allclose(result.gamma.low[1], 0.041803, rtol=2e-5)


BUTTERFLY = ([CALL] * 3, [1, -2, 1], [0, 0, 0], [96, 100, 104], [14, 14, 14])
MIXED = ([CALL, PUT, CALL, PUT], [-3, -2, 2, 3], [0, 0, 1, 1], [101, 98, 104, 99], [9, 30, 60, 14])


@pytest.mark.parametrize("book", [BUTTERFLY, MIXED], ids=["butterfly", "mixed"])
@pytest.mark.thorough
def test_the_cuts_hold_a_dense_sample_of_the_box_where_the_corners_do_not(book):
    kind, quantity, names, strike, days = map(np.array, book)
    count, ones = names.max() + 1, np.ones(len(kind))
    portfolio = Portfolio(
        type=kind,
        quantity=1.0 * quantity,
        multiplier=ones,
        underlying=names,
        strike=1.0 * strike,
        time_to_expiry=days / 365,
    )
    market = Market(
        spot=np.full(count, 97.0), vol=0.2 * ones, rate=0.03 * ones, dividend_yield=0 * ones
    )
    shocks = oracles.random_shocks(200, underlyings=count)
    shocks = shocks.replace(log_spot=shocks.log_spot / 3)
    inputs = {
        "spot": Triangular(93.0, 97.0, 106.0),
        "vol_factor": Triangular(0.8, 1.0, 1.3),
        "rate_shift": Triangular(-0.01, 0.0, 0.01),
    }
    box, corners = (
        fuzzy_risk(portfolio, market, shocks, 0.9, alphas=[0, 0.5, 1], rule=rule, **inputs)
        for rule in ("box", "corners")
    )
    assert_nested(box)

    def parts(spot, factor, shift):
        moved = market.replace(
            spot=np.full(count, spot), vol=market.vol * factor, rate=market.rate + shift
        )
        values = quantity * price(spot, strike, days / 365, moved.vol, moved.rate, 0, kind == CALL)
        table = np.vstack([values, oracles.position_pnl(portfolio, moved, shocks)])
        return [table[:, names == name].sum(axis=1) for name in range(count)]

    for at, alpha in enumerate([0, 0.5]):
        spots, factors, shifts = (
            np.linspace(*each.cut(alpha), size)
            for each, size in zip(inputs.values(), (41, 4, 2), strict=True)
        )
        totals = []
        for shift in shifts:
            first, *other = np.swapaxes(
                [parts(*x, shift) for x in itertools.product(spots, factors)], 0, 1
            )
            totals.append((first[:, None] + other[0][None]).reshape(-1, 201) if other else first)
        totals = np.concatenate(totals)
        losses = -np.sort(totals[:, 1:], axis=1)
        samples = {"value": totals[:, 0], "var": losses[:, 20], "es": losses[:, :20].mean(axis=1)}
        for name, sample in samples.items():
            found, rule, width = getattr(box, name), getattr(corners, name), np.ptp(sample)
            # A quantile of few scenarios is a sawtooth in two spots; no search tries every tooth.
            slack = 1e-3 * width if name == "var" and count > 1 else 1e-9
            assert sample.min() - 0.03 * width < found.low[at] <= sample.min() + slack
            assert sample.max() + 0.03 * width > found.high[at] >= sample.max() - slack
            assert rule.high[at] - rule.low[at] < 0.99 * width


@pytest.mark.thorough
def test_a_hundred_butterflies_each_find_their_own_peak():
    centres = np.random.default_rng(0).uniform(97, 103, 100)
    strikes = (centres[:, None] + [-4, 0, 4]).ravel()
    quantity = np.tile([1.0, -2, 1], 100)
    book = Portfolio(
        type=CALL,
        quantity=quantity,
        multiplier=1,
        underlying=np.arange(300) // 3,
        strike=strikes,
        time_to_expiry=0.05,
    )
    market, shocks = Market(spot=np.full(100, 100.0), vol=0.2), oracles.random_shocks(20, 0, 100)
    found = fuzzy_risk(book, market, shocks, 0.9, spot=Triangular(95, 100, 105), alphas=[0]).value
    values = quantity * price(np.linspace(95, 105, 2001)[:, None], strikes, 0.05, 0.2)
    values = values.reshape(-1, 100, 3).sum(axis=2)
    assert_allclose([found.low[0], found.high[0]], [values.min(0).sum(), values.max(0).sum()], 1e-6)


def test_any_function_and_the_numbers_themselves():
    number = Triangular(0.0, 1.0, 5.0)
    assert_allclose(number.membership(np.array([-1, 0.5, 1, 4, 6])), [0, 0.5, 1, 0.25, 0])
    cuts = fuzzy_cuts(lambda x, y: np.sin(x) * y, number, Triangular(1, 2, 3), alphas=[0, 0.5, 1])
    assert_allclose(cuts.low, [-3, 1.5 * np.sin(3), 2 * np.sin(1)], rtol=1e-6)
    assert_allclose(cuts.high, [3, 2.5, 2 * np.sin(1)], rtol=1e-6)
    assert np.isnan(fuzzy_cuts(lambda x: np.nan if x > 4 else x, number, alphas=[0]).high).all()
    with pytest.raises(InputError, match="out of order"):
        fuzzy_cuts(np.sin, Triangular(1, 0, 2))
