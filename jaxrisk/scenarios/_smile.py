"""Telling a true move in implied vols from spot sliding along the smile."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxrisk.domain import Shocks


@jax.jit
def net_of_smile(shocks: Shocks, log_moves: ArrayLike, slides: ArrayLike) -> Shocks:
    """Shocks whose vol moves are less what each scenario's spot move gives by itself.

    When spot falls, a vol index rises even if every strike keeps its vol. Only the rest of its
    move changes the options' own vols; spread that by `VolRule.SMILE`.

    Args:
        shocks: with log moves of a vol index.
        log_moves: (points,) rising log moves of spot. Beyond them a slide is constant.
        slides: (points, underlyings) the index's log move at each with every vol fixed, which is
            `log(surface.vol_index(time, log_moves) / surface.vol_index(time))`.

    Returns:
        The shocks, with the slide taken out of `log_vol`.

    Example:
        >>> fall = Shocks(log_spot=jnp.array([[-0.05]]), log_vol=jnp.array([[0.3]]))
        >>> net = net_of_smile(fall, jnp.array([-0.1, 0.1]), jnp.array([[0.4], [-0.4]]))
        >>> print(f"{net.log_vol[0, 0]:.2f}")
        0.10
    """
    if shocks.log_vol is None:
        return shocks
    slide = jax.vmap(jnp.interp, (1, None, 1), 1)(shocks.log_spot, log_moves, slides)
    return shocks.replace(log_vol=shocks.log_vol - slide.astype(shocks.log_vol.dtype))
