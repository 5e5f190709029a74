"""Letting one underlying take another's moves."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.domain import Shocks


@jax.jit
def borrow(
    shocks: Shocks,
    spot_columns: ArrayLike,
    *,
    spot_betas: ArrayLike = 1.0,
    vol_columns: ArrayLike | None = None,
    vol_betas: ArrayLike = 1.0,
) -> Shocks:
    """Shocks for new underlyings, each a multiple of the log moves in one column of `shocks`.

    What sets an underlying apart from the one it follows, its basis risk, is left out.

    Args:
        shocks: of the series that drive the rest.
        spot_columns: (underlyings,) the column whose spot moves each one takes.
        spot_betas: a scalar or one for each underlying.
        vol_columns: the same for vol moves; by default `spot_columns`.
        vol_betas: 0 holds an underlying's vols fixed.

    Returns:
        The shocks, with a column for each of `spot_columns`.

    Example:
        >>> index = Shocks(log_spot=jnp.array([[-0.25]]))
        >>> funds = borrow(index, jnp.array([0, 0]), spot_betas=jnp.array([1.0, 2.0]))
        >>> print(funds.log_spot.tolist())
        [[-0.25, -0.5]]
    """

    def follow(moves: Array | None, columns: ArrayLike, betas: ArrayLike) -> Array | None:
        if moves is None:
            return None
        taken = jnp.take(moves, jnp.asarray(columns), axis=-1)
        return taken * jnp.broadcast_to(jnp.asarray(betas, moves.dtype), taken.shape)

    vol_columns = spot_columns if vol_columns is None else vol_columns
    return shocks.replace(
        log_spot=follow(shocks.log_spot, spot_columns, spot_betas),
        path_log_spot=follow(shocks.path_log_spot, spot_columns, spot_betas),
        log_vol=follow(shocks.log_vol, vol_columns, vol_betas),
        vol_shapes=follow(shocks.vol_shapes, vol_columns, vol_betas),
        event=follow(shocks.event, spot_columns, 1.0),
    )
