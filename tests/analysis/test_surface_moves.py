"""The realised move of a surface, from quotes that a known move made."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import jaxrisk
from jaxrisk.analysis.market.surface_moves import past_moves
from jaxrisk.domain import Announcement
from jaxrisk.domain.calendar import NYSE
from jaxrisk.domain.reference import profile_of
from jaxrisk.io import read_chain
from tests.moving_chains import EXPIRIES, FRIDAY, MONDAY, RATE, VOL, many_days, two_days

QUIET = [0.05, 0.02, -0.03, 0.01, 0.02]


def moves_of(quotes, until=dt.datetime(2025, 1, 1), **options):
    chain = read_chain(quotes)
    return past_moves(chain, profile_of(chain.names[0]), NYSE, RATE, until, **options)


@pytest.mark.parametrize(
    ("log_spot", "factors"),
    [(0.0, [0.0] * 5), (-0.01, QUIET), (0.02, [-0.15, -0.03, 0, 0, 0]), (-0.2, [0.9, *QUIET[1:]])],
)
def test_a_known_move_is_found_again(log_spot, factors):
    moves = moves_of(two_days(log_spot, factors))
    assert moves.dates.tolist() == [MONDAY]
    assert moves.factors[0] == pytest.approx(factors, abs=1.5e-3)
    assert moves.spot[0] == pytest.approx(log_spot / VOL * np.sqrt(252), rel=2e-3, abs=1e-6)
    assert moves.residual[0] < 5e-4


@pytest.mark.parametrize("earnings", [(), [Announcement(FRIDAY, True)]])
def test_the_fall_after_an_announcement_is_no_move_in_the_level(earnings):
    moves = moves_of(two_days(0.04, [0.0] * 5, "ACME", jump=0.06), earnings=earnings)
    # The 30-day log vol fell by 0.39. The size of the jump is itself an estimate.
    assert abs(moves.factors[0, 0]) < 0.39 / 5
    assert moves.spot[0] == pytest.approx(0.04 / np.hypot(0.06, VOL / np.sqrt(252)), rel=0.05)


def test_one_expiry_tells_nothing_of_the_term_structure():
    moves = moves_of(two_days(0.0, [0.05, 0.02, 0, 0.01, 0], expiries=EXPIRIES[2:3]))
    assert moves.factors[0] == pytest.approx(
        [0.05, 0.02, np.nan, 0.01, np.nan], abs=1e-3, nan_ok=True
    )


def test_noise_in_the_quotes_is_the_residual():
    quotes = two_days(0.0, QUIET)
    noise = np.where(quotes.date == MONDAY, 1 + 0.02 * np.cos(quotes.strike * 2.0), 1)
    is_out = (quotes.strike > 100) == (quotes.type == "call")
    quotes[["bid", "ask"]] = quotes[["bid", "ask"]].mul(np.where(is_out, noise, 1), axis=0)
    moves = moves_of(quotes)
    assert 0.002 < moves.residual[0] < 0.02
    assert moves.factors[0] == pytest.approx(QUIET, abs=0.01)


@pytest.mark.parametrize("ratio", [1.25, 2, 10, 0.2])
def test_a_split_is_skipped(ratio):
    quotes = two_days(0.01, QUIET)
    quotes.loc[quotes.date == MONDAY, ["strike", "bid", "ask"]] /= ratio
    assert moves_of(quotes).factors.shape == (0, 5)


def test_gaps_thin_days_and_the_future_are_left_out():
    quotes = many_days([100.0] * 9)
    days = sorted(set(quotes.date))
    quotes = quotes[(quotes.date != days[2]) & ((quotes.date != days[5]) | (quotes.strike == 100))]
    assert moves_of(quotes).dates.tolist() == [days[1], days[4], days[7], days[8]]
    noon = dt.datetime.combine(days[8], dt.time(12))
    assert moves_of(quotes, noon, most_days=1).dates.tolist() == [days[7]]


def test_a_run_knows_the_moves_up_to_its_own_date():
    quotes = many_days([100.0] * 4, [0.2, 0.22, 0.2, 0.4])
    book = pd.DataFrame({"symbol": ["XSP240412C00100000"], "quantity": [1]})
    run = jaxrisk.simulate(book, chain=quotes, as_of="2024-03-05", rate=RATE, scenarios=1000)
    levels = run.resolved.data.past_moves["XSP"].factors[:, 0]
    assert levels == pytest.approx(np.log([1.1, 1 / 1.1]), abs=0.01)
