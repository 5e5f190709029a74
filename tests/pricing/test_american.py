import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxrisk.pricing import (
    ImpliedVolStatus,
    american,
    american_implied_vol,
    black_scholes,
    european,
    greeks,
)
from tests import quantlib_peer as peer

BATCH = 64


def batch(*rows):
    """Arguments of one shape, from rows of (spot, strike, time, vol, rate, yield, is_call)."""
    columns = np.resize(np.array(rows, float), (BATCH, 7)).T
    names = ("spot", "strike", "time_to_expiry", "vol", "rate", "dividend_yield")
    return dict(zip(names, columns[:6], strict=True)) | {"is_call": columns[6] > 0}


def random_rows(seed, count=BATCH):
    rng = np.random.default_rng(seed)
    rows = rng.uniform([70, 100, 7, 0.1, 0, 0, 0], [130, 100, 730, 0.6, 0.08, 0.08, 1], (count, 7))
    rows[:, [2, 6]] = rows[:, [2, 6]].round()
    return rows


def in_years(rows):
    return batch(*(rows / [1, 1, 365, 1, 1, 1, 1]))


PUBLISHED_PUTS = {
    (100, 100, 1, 0.25, 0.05, 0.05): 9.5694453,
    (100, 100, 1, 0.25, 0.075, 0.05): 8.5849358,
    (80, 100, 0.75, 0.3, 0.04, 0): 21.0861357,
    (100, 100, 3, 0.1, 0.1, 0.001): 1.7910186,
    (80, 100, 1, 0.2, -0.005, -0.01): 21.00207,
    (10, 100, 5, 0.2, -0.005, -0.05): 90.13887,
    (55, 100, 5, 0.2, -0.005, -0.01): 46.34568,
    (36, 40, 1, 0.2, 0.06, 0): 4.4867,
}


@pytest.mark.parametrize(("precise", "tolerance"), [(False, 1.5e-3), (True, 1e-4)])
def test_published_puts_and_the_calls_that_mirror_them(precise, tolerance):
    puts = [(*row, False) for row in PUBLISHED_PUTS]
    calls = [(k, s, t, v, q, r, True) for s, k, t, v, r, q in PUBLISHED_PUTS]
    prices = american(**batch(*puts, *calls, *[puts[0]] * 48), precise=precise)
    assert_allclose(prices[:16], [*PUBLISHED_PUTS.values()] * 2, rtol=0, atol=tolerance)


def test_random_options_against_quantlibs_high_precision_scheme():
    rows = random_rows(0)
    expected = [peer.american_option(*row).NPV() for row in rows]
    assert_allclose(american(**in_years(rows)), expected, rtol=0, atol=1.5e-3)
    assert_allclose(american(**in_years(rows), precise=True), expected, rtol=0, atol=1e-5)


@pytest.mark.thorough
def test_edge_cases():
    cases = {
        (100, 80, 3, 0.03, -0.05, 0, True): 20,
        (100, 100, 1, 0.2, 0, 0, False): 7.965567,
        (100, 100, 1, 0.2, 1e-12, 1e-12, False): 7.965567,
        (80, 100, 0.5, 0.001, 0.05, 0.02, False): 20,
        (80, 100, 0.5, 0, 0.05, 0.02, False): 20,
        (120, 100, 0.5, 0.001, 0.05, 0.02, False): 0,
        (120, 100, 0.5, 0, 0.05, 0.02, False): 0,
        (90, 100, 0, 0.2, 0.05, 0, False): 10,
        (0, 100, 1, 0.2, 0.05, 0, False): 100,
    }
    result = greeks(american, **batch(*cases))
    assert_allclose(result.price[: len(cases)], list(cases.values()), rtol=0, atol=5e-7)
    assert np.isfinite(result).all()
    assert np.isnan(american(**batch((100, 100, 1, -0.2, 0.05, 0, False)))).all()


def test_a_large_drift_against_the_vol_gives_the_perpetual_price():
    cases = [(100, 100, 10, vol, 0.1, 0, False) for vol in (0.01, 0.03, 0.06)]
    power = 0.2 / np.array([0.01, 0.03, 0.06]) ** 2
    perpetual = 100 / (1 + power) * (power / (1 + power)) ** power
    assert_allclose(american(**batch(*cases))[:3], perpetual, rtol=2e-3)


def test_never_below_intrinsic_or_european_over_wild_inputs():
    rng = np.random.default_rng(0)
    for _ in range(10):
        low, high = np.log([[30, 100, 1e-4, 0.005, 1e-7, 1e-7], [300, 100, 10, 3, 0.3, 0.3]])
        rows = np.exp(rng.uniform(low, high, (BATCH, 6))) * rng.choice(
            [1, -0.2], (BATCH, 6), p=[0.8, 0.2]
        ) ** [0, 0, 0, 0, 1, 1]
        options = batch(*np.column_stack([rows, rng.integers(2, size=BATCH)]))
        gain = (options["spot"] - options["strike"]) * np.where(options["is_call"], 1, -1)
        assert np.all(american(**options) >= np.maximum(black_scholes(**options), gain) - 1e-11)


def test_known_greeks_and_the_exercise_region():
    result = greeks(
        american, **batch((36, 40, 1, 0.2, 0.06, 0, False), (25, 40, 1, 0.2, 0.06, 0, False))
    )
    assert_allclose([result.delta[0], result.gamma[0]], [-0.6968, 0.0867], atol=5e-5)
    assert [greek[1] for greek in result[:5]] == [15, -1, 0, 0, 0]


def test_greeks_match_differences_of_quantlibs_prices():
    rows = random_rows(1, 12)
    result = greeks(american, **in_years(rows))

    def prices(column, step):
        moved = rows + step * np.eye(7)[column]
        return np.array([peer.american_option(*row, "accurate").NPV() for row in moved])

    def slope(column, step):
        return (prices(column, step) - prices(column, -step)) / (2 * step)

    assert_allclose(result.delta[:12], slope(0, 0.05), atol=1e-4)
    assert_allclose(
        result.gamma[:12], (prices(0, 0.2) - 2 * prices(0, 0) + prices(0, -0.2)) / 0.04, atol=1e-4
    )
    assert_allclose(result.vega[:12], slope(3, 1e-3), atol=5e-3)
    assert_allclose(result.theta[:12], -365 * slope(2, 1), rtol=2e-3, atol=1e-3)


def test_greeks_are_smooth_up_to_the_boundary_and_satisfy_the_pde():
    spot = np.linspace(33.3, 50, BATCH)
    result = greeks(american, **batch(*((each, 40, 1, 0.2, 0.06, 0, False) for each in spot)))
    assert np.all(np.diff(result.gamma) < 0)
    balance = (
        result.theta + 0.02 * spot**2 * result.gamma + 0.06 * (spot * result.delta - result.price)
    )
    assert_allclose(balance, 0, atol=2e-3)


def test_a_cash_dividend_against_haug_haug_and_lewis():
    prices = european(
        100.0, np.array([50, 100, 150.0]), 1.0, 0.3, rate=0.06, dividends=([0.5], [7.0])
    )
    assert_allclose(prices, [46.2259522, 11.1062425, 1.4707116], rtol=0, atol=1e-4)


def test_a_call_is_exercised_just_before_a_large_dividend():
    call = (2900.0, 2800.0, 28 / 365, 0.2)
    assert_allclose(american(*call, dividends=([27 / 365], [40.0])), 124.303, atol=2e-3)


def quarterly(count):
    rng = np.random.default_rng(5)
    days = rng.integers(1, 92, (count, 1)) + 91 * np.arange(8)
    return days, np.repeat(rng.uniform(0.2, 2.5, (count, 1)), 8, axis=1)


def test_quarterly_dividends_against_a_fine_quantlib_grid():
    rows, (days, amounts) = random_rows(2, 8), quarterly(8)
    options = {name: column[:8] for name, column in in_years(rows).items()}
    prices = american(**options, dividends=(days / 365, amounts))
    schedules = [
        (d[d <= row[2]], a[d <= row[2]]) for row, d, a in zip(rows, days, amounts, strict=True)
    ]
    expected = [peer.grid_price(*row, each) for row, each in zip(rows, schedules, strict=True)]
    assert_allclose(prices, expected, rtol=0, atol=2e-3)
    assert np.all(prices >= european(**options, dividends=(days / 365, amounts)) - 1e-9)


@pytest.mark.thorough
def test_greeks_with_dividends_satisfy_the_pde_and_match_finite_differences():
    spot, is_call = np.tile(np.linspace(85, 120, 8), 2), np.repeat([True, False], 8)
    terms = {
        "rate": 0.05,
        "is_call": is_call,
        "dividends": (np.array([0.2, 0.7]), np.array([2.0, 2.0])),
    }
    result = greeks(american, spot, 100.0, 1.0, 0.3, **terms)
    balance = (
        result.theta + 0.045 * spot**2 * result.gamma + 0.05 * (spot * result.delta - result.price)
    )
    assert_allclose(balance, 0, atol=5e-3)
    up, down = (american(spot, 100.0, 1.0, 0.3 + step, **terms) for step in (2e-3, -2e-3))
    assert_allclose(result.vega, (up - down) / 4e-3, rtol=1e-3)


@pytest.mark.thorough
def test_reverse_mode_and_float32():
    def put(x):
        return american(x[0], 40.0, 1.0, x[1], rate=0.06, is_call=False)

    value, gradient = jax.value_and_grad(put)(np.array([36, 0.2], "float32"))
    assert value.dtype == gradient.dtype == np.float32
    assert_allclose([value, *gradient], [4.4867, -0.6968, 10.936], rtol=2e-4)


@pytest.mark.thorough
def test_implied_vol_inverts_the_price_with_a_status_for_each_quote():
    options = in_years(random_rows(3))
    options["spot"][:4], options["is_call"][:4], options["rate"][:4] = 50, False, 0.08
    options["dividend_yield"][:4] = 0
    price, vol = np.array(american(**options)), options.pop("vol")
    price[:4] = [49, 50, 101, np.nan]
    result = american_implied_vol(price, **options)
    names = [ImpliedVolStatus(status).name for status in result.status[:4].tolist()]
    assert names == ["BELOW_FLOOR", "NOT_IDENTIFIABLE", "ABOVE_CAP", "INVALID"]
    solved = np.asarray(result.status) == ImpliedVolStatus.OK
    assert solved.sum() > 55
    assert_allclose(result.vol[solved], vol[solved], rtol=1e-7)

    _, slope = jax.jvp(
        lambda p: american_implied_vol(p, **options).vol, (price,), (np.ones(BATCH),)
    )
    assert_allclose(slope[solved], 1 / greeks(american, vol=vol, **options).vega[solved], rtol=1e-5)
