"""The same book on many days, each with its own vols and scenarios, in batches."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrisk.domain import Market, Portfolio, Shocks
from jaxrisk.engine._chunks import in_chunks
from jaxrisk.engine._estimate import Method, approximations
from jaxrisk.engine._host import needed_pricers
from jaxrisk.engine._parametric import ParametricRisk
from jaxrisk.measures import summarise_tail
from jaxrisk.pricing import Greeks
from jaxrisk.revaluation import full_by, greeks_by

OfDay = Callable[[Any, Any], tuple[Array, Shocks]]
"""From a day's row and the shared data, to each position's vol and the day's scenarios."""

_MOST_DAYS, _MOST_MOVES = 128, 1 << 21
_CHUNKS_A_REPORT = 8


class Rolling:
    """A book held at constant moneyness and time to expiry. `advance` hears of each batch done."""

    def __init__(
        self,
        portfolio: Portfolio,
        market: Market,
        days: Any,
        advance: Callable[[int], None],
    ) -> None:
        self._book, self._days, self._advance = (portfolio, market), days, advance
        self._pricers = needed_pricers(portfolio, market)

    def outcomes(self, of_day: OfDay, data: Any) -> np.ndarray:
        """Each day's P&L in its one scenario."""
        return self._run(
            of_day, data, 1, lambda *book: full_by(self._pricers, *book)[0], lambda x: x
        )

    def forecasts(
        self,
        of_day: OfDay,
        data: Any,
        moves: int,
        methods: Sequence[Method],
        confidences: Sequence[float],
    ) -> np.ndarray:
        """(days, methods, confidences, VaR or ES), where a day's scenarios hold about `moves`."""
        fast, levels = tuple(each for each in methods if each != Method.FULL), np.array(confidences)

        def revalue(portfolio: Portfolio, market: Market, shocks: Shocks) -> list[Any]:
            results = {}
            if Method.FULL in methods:
                results[Method.FULL] = full_by(self._pricers, portfolio, market, shocks)
            if fast:
                greeks = greeks_by(self._pricers, portfolio, market, Greeks._fields.index("vanna"))
                outputs = approximations(
                    portfolio, market, greeks, shocks, jnp.asarray(levels), fast
                )
                results |= dict(zip(fast, outputs, strict=True))  # type: ignore[arg-type]
            return [results[method] for method in methods]

        def measure(result: Array | ParametricRisk) -> Array:
            risk: Any = result
            if not isinstance(result, ParametricRisk):
                risk = jax.vmap(lambda level: summarise_tail(result, level, None))(levels)
            return jnp.stack([risk.var, risk.es], axis=1)

        return self._run(
            of_day, data, moves, revalue, lambda each: jnp.stack(list(map(measure, each)))
        )

    def _run(
        self,
        of_day: OfDay,
        data: Any,
        moves: int,
        revalue: Callable[..., Any],
        measure: Callable[..., Array],
    ) -> np.ndarray:
        def of_chunk(days: Any, data: Any, portfolio: Portfolio, market: Market) -> Array:
            scenarios = jax.vmap(of_day, (0, None))(days, data)
            # Not `vmap`, under which every option would go through every slow pricer.
            results = lax.map(
                lambda day: revalue(portfolio, _with_vols(market, day[0]), day[1]), scenarios
            )
            return jax.vmap(measure)(results)

        chunk = int(np.clip(_MOST_MOVES // moves, 1, _MOST_DAYS))
        step, parts = chunk * _CHUNKS_A_REPORT, []
        for start in range(0, len(jax.tree.leaves(self._days)[0]), step):
            days = jax.tree.map(lambda column, at=start: column[at : at + step], self._days)
            parts.append(in_chunks(of_chunk, days, data, *self._book, chunk=chunk))
            self._advance(len(parts[-1]))
        return np.concatenate(parts)


def _with_vols(market: Market, vols: Array) -> Market:
    ratios = vols / jnp.where(jnp.asarray(market.vol) > 0, market.vol, 1)
    return market.replace(vol=vols, atm_vol=market.atm_vol * ratios)
