"""A book's P&L and margin once the market has moved."""

import functools
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxrisk.analysis.market.margin_rules import RuleChoices, rules_under
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.results.margin_pairing import Combination, Legs, Rates, cheapest
from jaxrisk.analysis.results.valuation import valued_positions
from jaxrisk.domain import Market, Portfolio, PositionType, Shocks, by_position
from jaxrisk.engine import (
    STOCK_GROUP,
    MarginParts,
    MarginRules,
    host_values,
    margin_parts,
    margin_points,
    margin_terms,
    take_positions,
)
from jaxrisk.revaluation import log_vol_moves

# The pairs grow as the square of the legs, and each stress pairs them anew.
MOST_LEGS = 400


class Account:
    """A book under the margin rules.

    Attributes:
        points: (10, underlyings) the log moves of portfolio margin.
        options, stocks: by underlying, the indices of those positions that the rules charge.
    """

    def __init__(self, resolved: Resolved, choices: RuleChoices) -> None:
        self.resolved, self.figures = resolved, choices.figures
        self.rules, count = rules_under(resolved, choices), len(resolved.underlyings)
        self.points = np.asarray(_points(self.rules, count, np.dtype(float)))
        self.values = np.array([row.value for row in valued_positions(resolved)], float)
        held: Any = resolved.portfolio
        is_option = resolved.where(lambda kind: kind.has_vol)
        self.is_live = np.where(is_option, held.time_to_expiry > 0, held.type != PositionType.CASH)
        self.charged = np.flatnonzero(self.is_live & np.asarray(self.rules.is_charged))
        own = {at: self.charged[held.underlying[self.charged] == at] for at in range(count)}
        self.options = {at: x[is_option[x]] for at, x in own.items() if len(x)}
        self.stocks = {at: own[at][~is_option[own[at]]] for at in self.options}
        self.can_pair = all(len(each) <= MOST_LEGS for each in self.options.values())

        # One book holds every position, and then those that are charged again at each point.
        copies = np.repeat(np.arange(1, len(self.points) + 1), len(self.charged))
        self._rows = np.append(np.arange(len(is_option)), np.tile(self.charged, len(self.points)))
        portfolio, self._market = take_positions(held, resolved.market, self._rows)
        columns = held.underlying[self._rows] + count * np.pad(copies, (len(is_option), 0))
        self._copies = portfolio.replace(underlying=columns.astype(np.int32), exchange_rate=None)
        self._model_values = self._priced(np.zeros(count), np.zeros(len(is_option)))[0]
        self.today = Moved(self, np.zeros(count), np.zeros(len(is_option)))

    def after(self, shocks: Shocks) -> list["Moved"]:
        """Returns the account in each scenario, whose move comes at once."""
        log_spot, log_vol = np.asarray(shocks.log_spot), None
        if self.resolved.with_vols:
            log_vol = _vol_moves(self.resolved.portfolio, self.resolved.market, shocks)
        own = (
            np.zeros((len(self.values), len(log_spot))) if log_vol is None else np.asarray(log_vol)
        )
        return [Moved(self, *moves) for moves in zip(log_spot, own.T, strict=True)]

    def revalued(self, log_spot: np.ndarray, log_vol: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns each position's P&L, and (10, positions) that of the points from there on."""
        values, at_points = self._priced(log_spot, log_vol)
        held: Any = self.resolved.portfolio
        market: Any = self.resolved.market
        notional = held.quantity * held.multiplier * market.future_over_spot
        of_futures = notional * (market.spot * np.expm1(log_spot))[held.underlying]
        pnl = np.where(held.type == PositionType.FUTURE, of_futures, values - self._model_values)
        further = np.zeros((len(self.points), len(values)))
        further[:, self.charged] = at_points - values[self.charged]
        return np.where(self.is_live, pnl, 0), further

    def _priced(self, log_spot: np.ndarray, log_vol: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        moves = log_spot + np.pad(self.points, [(1, 0), (0, 0)])
        market = self._market.replace(
            spot=(np.asarray(self._market.spot) * np.exp(moves)).ravel(),
            vol=np.asarray(self._market.vol) * np.exp(log_vol[self._rows]),
        )
        values, at_points = np.split(host_values(self._copies, market), [len(log_vol)])
        return values, at_points.reshape(len(self.points), -1)


class Moved:
    """An account after one move: of each underlying's log spot, and each position's log vol."""

    def __init__(self, account: Account, log_spot: np.ndarray, log_vol: np.ndarray) -> None:
        held: Any = account.resolved.portfolio
        pnl, further = account.revalued(log_spot, log_vol)
        exchange = np.ones(len(pnl))
        if held.exchange_rate is not None:
            exchange = np.exp(held.exchange_power * log_spot[held.exchange_rate])
        self._account, self._further = account, further * exchange
        self._values = (account.values + pnl) * exchange
        self._held: Any = held.replace(multiplier=held.multiplier * exchange)
        self._spots = np.asarray(account.resolved.market.spot) * np.exp(log_spot)
        self.pnl = float(np.sum(self._values - account.values))

    @functools.cached_property
    def parts(self) -> MarginParts:
        """Of the portfolio margin."""
        account = self._account
        given = (self._held, account.resolved.market, account.rules, self._further, self._values)
        parts: MarginParts = jax.device_get(_parts(*given))
        return parts

    @property
    def portfolio_margin(self) -> float:
        """After offsets."""
        return float(self.parts.total)

    @functools.cached_property
    def maintenance_margin(self) -> float | None:
        """The strategy margin below which a call comes; None if the legs are too many."""
        return self.strategy_margin(is_initial=False)

    def strategy_margin(self, *, is_initial: bool) -> float | None:
        """Returns the sum over underlyings; None if the legs are too many."""
        if not self._account.can_pair:
            return None
        found = (self.combinations(at, is_initial=is_initial) for at in self._account.options)
        return float(sum(each.margin for some in found for each in some))

    def combinations(self, underlying: int, *, is_initial: bool) -> list[Combination]:
        """Returns one underlying's, whose legs are numbered as in `Account.options`."""
        account, held, figures = self._account, self._held, self._account.figures
        some, units = account.options[underlying], held.quantity * held.multiplier
        legs = Legs(
            held.quantity[some],
            held.multiplier[some],
            np.where(held.type[some] == PositionType.PUT, -1, 1),
            held.strike[some],
            held.time_to_expiry[some],
            np.maximum(self._values[some] / units[some], 0),
        )
        shares = float(units[account.stocks[underlying]].sum())
        leverage = abs(np.asarray(account.rules.leverage)[underlying])
        is_stock = np.asarray(account.rules.group)[underlying] == STOCK_GROUP
        option, floor, to_keep = (
            min(share * max(leverage, 1), 1)
            for share in (
                figures.stock_option if is_stock else figures.index_option,
                figures.option_floor,
                figures.long_maintenance if shares > 0 else figures.short_maintenance,
            )
        )
        rates = Rates(option, floor, max(figures.stock_initial * is_initial, to_keep), to_keep)
        return cheapest(legs, shares, float(self._spots[underlying]), rates)


_points = jax.jit(margin_points, static_argnums=(1, 2))


@jax.jit
def _vol_moves(portfolio: Portfolio, market: Market, shocks: Shocks) -> Array | None:
    return log_vol_moves(by_position(portfolio, market), shocks)


@jax.jit
def _parts(
    portfolio: Any, market: Any, rules: MarginRules, pnl: Array, values: Array
) -> MarginParts:
    quantity, one = portfolio.quantity, portfolio.replace(quantity=1.0)
    terms = margin_terms(one, market, rules, pnl / quantity[None], values / quantity)
    return margin_parts(terms, quantity, rules, len(market.spot))
