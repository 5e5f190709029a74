"""Merton's model of default under any law (Fratini, sections 8 and 9). Arguments broadcast."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrisk.actuarial._law import Law
from jaxrisk.actuarial._normal import NormalReturns
from jaxrisk.actuarial._premium import Premium, Principle, premium
from jaxrisk.numerics import as_floats, bracketed_root


def credit_spread(law: Law, firm_value: ArrayLike, debt: ArrayLike) -> Array:
    """Computes the spread on a firm's debt: `-log(1 - undiscounted put / debt) / periods`.

    Args:
        law: of the log returns of the firm's value.
        firm_value: today.
        debt: due at the end of the periods.

    Returns:
        The spread per period, continuously compounded.

    Example:
        >>> print(f"{credit_spread(NormalReturns(0.0, 0.3, 5), 1.0, 0.8):.5f}")
        0.02617
    """
    put = premium(law, firm_value, debt, is_call=False).price
    put, debt, periods = jnp.broadcast_arrays(*as_floats(put, debt, law.periods))
    return -jnp.log1p(-put / jnp.where(debt == 0, 1, debt)) / periods


def merton_spread(
    firm_value: ArrayLike,
    debt: ArrayLike,
    sd: ArrayLike,
    periods: ArrayLike,
    *,
    rate: ArrayLike = 0.0,
) -> Array:
    """Computes `credit_spread` under Black-Scholes, where the firm's value drifts at the rate.

    Args:
        firm_value: today.
        debt: due at the end of the periods.
        sd: of one period's log return.
        periods: until the debt is due.
        rate: continuously compounded, per period.

    Returns:
        The spread per period, continuously compounded.

    Example:
        >>> print(f"{merton_spread(1.0, 0.8, 0.3, 5, rate=0.045):.5f}")
        0.02617
    """
    sd, rate = jnp.broadcast_arrays(*as_floats(sd, rate))
    return credit_spread(NormalReturns(rate - sd**2 / 2, sd, periods), firm_value, debt)


def defaultable_premium(
    law: Law,
    spot: ArrayLike,
    strike: ArrayLike,
    writer_worth: ArrayLike,
    *,
    writer_law: Law | None = None,
    keeps_premium: bool = False,
    rate: ArrayLike = 0.0,
    is_call: ArrayLike = True,
    principle: Principle = "expected",
    confidence: ArrayLike | None = None,
) -> Premium:
    """Discounts the `premium` at the spread of a writer whose debt is the mean payoff.

    The writer's worth is taken to be independent of the payoff, as in the paper.

    Args:
        law: of the log returns until expiry.
        spot: price of the underlying.
        strike: exercise price.
        writer_worth: today, for each unit of the option.
        writer_law: of that worth's log returns, over the same periods. By default `law`.
        keeps_premium: whether the premium adds to it. The price is then a fixed point, the positive
            one where 0 is another, and is differentiated implicitly.
        rate: continuously compounded, per period.
        is_call: False for a put.
        principle: as for `premium`.
        confidence: of `var` and `es`.

    Returns:
        The premium, which is at most that of a writer who cannot default.

    Example:
        >>> law = NormalReturns(0.0, 0.1, 20)
        >>> rich, poor = defaultable_premium(law, 1.0, 1.1, jnp.array([100.0, 0.1])).price
        >>> print(f"{rich:.3f} {poor:.3f}")
        0.198 0.108
    """
    safe = premium(
        law, spot, strike, rate=rate, is_call=is_call, principle=principle, confidence=confidence
    )
    debt = premium(law, spot, strike, is_call=is_call).price
    price, debt, worth = jnp.broadcast_arrays(*as_floats(safe.price, debt, writer_worth))
    share = _share_paid(writer_law or law, worth, debt, price if keeps_premium else None)
    effect = (
        None if safe.cap_effect is None else jnp.broadcast_to(safe.cap_effect, share.shape) * share
    )
    return Premium(price * share, safe.return_cap, effect)


@jax.jit
def _share_paid(law: Law, worth: Array, debt: Array, kept: Array | None) -> Array:
    distribution, owed = law.distribution(), jnp.where(debt > 0, debt, 1)

    def paid(worth: Array) -> Array:
        some = jnp.where(worth == 0, 1, worth)
        lost = distribution.expected_payoff(some, owed, -jnp.ones_like(owed)) / owed
        return jnp.where(debt > 0, jnp.where(worth == 0, 0, 1 - lost), 1)

    if kept is None:
        return paid(worth)

    def excess(share: Array) -> Array:
        # Dividing by the share removes the root at 0, and leaves a falling function.
        return paid(worth + share * kept) / share - 1

    ones = jnp.ones_like(worth)
    least = ones * float(jnp.finfo(worth.dtype).eps) ** 0.5
    is_between = (excess(least) > 0) & (excess(ones) < 0)
    root = bracketed_root(excess, least, ones, is_between)
    return jnp.where(is_between, root, jnp.where(excess(ones) >= 0, 1, paid(worth)))
