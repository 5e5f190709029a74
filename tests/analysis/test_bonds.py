"""Bonds and the Treasury's curve, against QuantLib."""

import datetime as dt

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk import InputError

HEADER = "underlying,type,quantity,price,expiry,coupon\n"
BONDS = [
    (98.9, "2024-03-07", 0),
    (99.5, "2025-11-30", 0.04875),
    (91.25, "2033-05-15", 0.03375),
    (107.0, "2053-11-15", 0.0475),
]
LADDER = HEADER + "".join(f"T,bond,100000,{x},{y},{z or ''}\n" for x, y, z in BONDS)
TODAY = "2023-12-08"
CURVE = 'Date,"3 Mo","6 Mo","1 Yr","2 Yr"\n12/08/2023,5.44,5.39,5.13,4.71\n12/11/2023,1,1,1,1\n'


def saved(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def quantlib_change(price, maturity, coupon, shift):
    ql = pytest.importorskip("QuantLib")
    today, end = (ql.DateParser.parseISO(day) for day in (TODAY, maturity))
    ql.Settings.instance().evaluationDate = today
    rule = (ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, ql.Date.isEndOfMonth(end))
    schedule = ql.Schedule(end - ql.Period("40Y"), end, ql.Period("6M"), ql.NullCalendar(), *rule)
    accrual = ql.ActualActual(ql.ActualActual.ISMA)
    bond = ql.FixedRateBond(0, 100, schedule, [coupon], accrual, ql.Unadjusted)
    terms = (ql.Actual365Fixed(), ql.Continuous, ql.Annual)
    rate = bond.bondYield(ql.BondPrice(price, ql.BondPrice.Clean), *terms, today, 1e-14)
    return bond.cleanPrice(rate + shift, *terms) - price


def test_bonds_match_quantlib_when_rates_move(tmp_path):
    shocks = saved(tmp_path, "shocks.csv", "rate\n0.01\n-0.02\n")
    book = saved(tmp_path, "book.csv", LADDER)
    simulation = jaxrisk.simulate(book, as_of=TODAY, shocks=shocks, horizon=0)
    expected = [[quantlib_change(*bond, shift) for bond in BONDS] for shift in (0.01, -0.02)]
    assert_allclose(simulation.position_pnl() / 1000, expected, rtol=0, atol=1e-9)
    result = simulation.assess()
    assert result.value == pytest.approx(1000 * sum(price for price, *_ in BONDS))
    assert any("Credit risk is left out" in each for each in result.warnings)
    slopes = [(quantlib_change(*x, 1e-5) - quantlib_change(*x, -1e-5)) / 2e-5 for x in BONDS]
    assert_allclose([row.rho_per_point / 10 for row in result.positions], slopes, rtol=1e-6)


def test_a_bond_carries_rate_risk_with_no_curve_and_none_of_the_grids(tmp_path):
    book = saved(tmp_path, "book.csv", HEADER + "T,bond,100000,65,2033-12-08,\n")
    result = jaxrisk.assess(book, as_of=TODAY, scenarios=4000)
    # Ten years' duration, and a yield that moves about 6 basis points a day.
    assert result.full[0].var == pytest.approx(65_000 * 10 * 0.0006 * 2.5, rel=0.3)
    parts = dict(result.contributions[0].by_factor)
    assert parts["spot"] == parts["currency"] == 0
    assert parts["rate"] > result.full[0].es
    grid = jaxrisk.stress(book, as_of=TODAY, days="0").grid
    assert_allclose([cell.pnl for cell in grid], 0, atol=1e-6)


def test_each_expiry_takes_its_own_rate_from_the_curve_of_its_day(tmp_path):
    days = [dt.date(2023, 12, 8) + dt.timedelta(days=x) for x in (91, 364)]
    rows = "".join(f"X,call,1,100,{day},european,100,0.2\n" for day in days)
    book = saved(
        tmp_path, "b.csv", f"underlying,type,quantity,strike,expiry,style,spot,vol\n{rows}"
    )
    curve = saved(tmp_path, "curve.csv", CURVE)
    rates = jaxrisk.resolve(book, as_of=TODAY, curve=curve).market.rate
    year = (1 - 0.0513 / 2 / (1 + 0.0539 / 2)) / (1 + 0.0513 / 2)
    assert_allclose(rates, [4 * np.log1p(0.0544 / 4), -np.log(year)], atol=2e-5)
    with pytest.raises(InputError, match="begins after"):
        jaxrisk.resolve(book, as_of="2023-12-01", curve=curve)


@pytest.mark.parametrize(
    ("row", "words"),
    [("T,bond,1000,0.99,2030-01-15,", "per 100"), ("T,bond,1000,99,,", "maturity is not given")],
)
def test_a_bond_with_unusable_terms_is_refused(tmp_path, row, words):
    with pytest.raises(InputError, match=words):
        jaxrisk.resolve(saved(tmp_path, "book.csv", HEADER + row), as_of=TODAY)


@pytest.mark.thorough
def test_a_treasury_ladder_passes_kupiecs_test(real_data, tmp_path):
    rows = "".join(f"T,bond,100000,100,{2024 + x}-12-31,4.4%\n" for x in (1, 2, 3, 5, 7, 10))
    result = jaxrisk.backtest(
        saved(tmp_path, "ladder.csv", HEADER + rows),
        as_of="2024-12-31",
        start="2005-01-01",
        curve=real_data / "rates/treasury_par_1990-2024.csv",
    )
    assert result.kupiec_p > 0.05
