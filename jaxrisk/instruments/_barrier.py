"""European options that a barrier, watched continuously, knocks in or out."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrisk.domain import BarrierType, Position, PositionRows
from jaxrisk.instruments._instrument import Instrument, SpotPath
from jaxrisk.pricing import barrier_option, black_scholes


class Barrier(Instrument):
    """Its price need not rise with vol, so its mark implies none."""

    name = "barrier"

    def price(self, contract: PositionRows) -> Array:
        """See `Instrument`."""
        prices: Array = barrier_option(
            *(contract.spot, contract.strike, contract.time_to_expiry, contract.vol),
            **_carry_and_side(contract),
            barrier=contract.barrier,
            rebate=contract.rebate,
            is_up=_is_up(contract.barrier_type),
            is_knock_in=_is_knock_in(contract.barrier_type),
        )
        return prices + jnp.where(contract.barrier_type > max(BarrierType), jnp.nan, 0)

    def price_after(self, today: PositionRows, later: PositionRows, path: SpotPath) -> Array:
        """Between two closes on the live side, spot may have crossed, with a bridge's odds."""
        side = jnp.where(_is_up(today.barrier_type), -1, 1)
        room = side * jnp.log(jnp.maximum(path.spots, 1e-30) / today.barrier)
        is_hit = jnp.any(room <= 0, axis=0, keepdims=True)
        variances = jnp.maximum(today.vol**2 * path.variance_times, 1e-12)[:, None]
        odds = jnp.exp(-2 * jnp.where(is_hit, 0, room[:-1] * room[1:]) / variances)
        survival = jnp.prod(1 - odds, axis=0)
        contract = (later.spot, later.strike, later.time_to_expiry, later.vol)
        plain = black_scholes(*contract, **_carry_and_side(later))
        once_hit = jnp.where(_is_knock_in(today.barrier_type), plain, today.rebate)
        return survival * self.price(later) + (1 - survival) * once_hit

    def path_days(self, expiry_days: np.ndarray, horizon: int) -> np.ndarray:
        """Every day of its life."""
        return np.arange(1, expiry_days.max(initial=0) + 1)

    def columns(self, rows: Sequence[Position], spots: np.ndarray) -> Mapping[str, Any]:
        """See `Instrument`."""
        return {
            "barrier_type": np.array([row.barrier_type or 0 for row in rows], np.int32),
            "barrier": np.array([row.barrier for row in rows], float),
            "rebate": np.array([row.rebate or 0 for row in rows], float),
        }

    def problem(self, row: Position, spot: float, has_dividends: bool) -> tuple[str, str] | None:
        """See `Instrument`."""
        assert row.barrier is not None
        if spot >= row.barrier if _is_up(row.barrier_type) else spot <= row.barrier:
            return (
                f"The {row.description} has been hit, with spot at {spot:g}",
                "Enter what it has become: a plain option, or nothing",
            )
        return super().problem(row, spot, has_dividends)


def _carry_and_side(contract: PositionRows) -> dict[str, Array]:
    carry = {"rate": contract.rate, "dividend_yield": contract.dividend_yield}
    return carry | {"is_call": contract.sign > 0}


def _is_up(kind: Any) -> Any:
    return kind >= BarrierType.UP_AND_OUT


def _is_knock_in(kind: Array) -> Array:
    return (kind == BarrierType.DOWN_AND_IN) | (kind == BarrierType.UP_AND_IN)
