"""The Black-Scholes PDE on a grid, for cash dividends and for two exercise boundaries.

The grid is even in log spot and moves with the forward, so it stays stable with no vol at all. Each
step is explicit: five points match four moments of the move, and carry whatever is linear in spot
exactly. A step is thus one fused operation on a whole batch, with no equations to solve. Arrays are
(option, point). No option's values depend on the others in its batch.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrisk.numerics import bounded_exp, cubic_weights, positive_log
from jaxrisk.pricing._terms import Terms
from jaxrisk.runtime import by_backend

_LEAST_SPACING = 1e-5
# Spot counts as no further from the strike than this, and nodes stay within float32's range.
_MOST_LOG_MONEYNESS, _MOST_SPACING = 10.0, 0.5
# The grid stretches towards a spot that is more than so many deviations in the money.
_NEAR_STRIKE = 2.0
# A log move in spot that hardly any scenario exceeds.
_FAR_MOVE = 0.7
# With no vol at all, this many cells still lie beyond the last bend.
_MARGIN = 8
# An ex-date within half a minute of expiry is at expiry.
_SAME_TIME = 1e-6
# A round is two steps, from one buffer to the other and back, so that neither is copied.
_STEPS_A_ROUND, _ROUNDS_A_CHECKPOINT = 2, 8
_Buffers = tuple[Array, Array]
# Exercise only between normal steps loses a quarter of one step's interest. Paying that much more
# for exercise removes the error of first order. Compare Howison (2007) on Bermudan options.
_LOST_BY_WAITING = 0.25


class Resolution(NamedTuple):
    """Cells on each side of the grid's centre, and the steps in time that an option takes."""

    cells: int
    steps_a_year: int
    fewest_steps: int

    @property
    def most_steps(self) -> int:
        """A cell is one step's deviation wide, so with these the grid spans four each way."""
        return (self.cells // 4) ** 2


STANDARD = Resolution(cells=128, steps_a_year=600, fewest_steps=128)
PRECISE = Resolution(cells=512, steps_a_year=9600, fewest_steps=1600)
GRID_POINTS = 2 * STANDARD.cells + 1


class Layout(NamedTuple):
    """Where each option's nodes lie today, and the rounds of steps from each ex-date to the next.

    It is chosen once and held still, so that derivatives and small bumps see one smooth scheme.
    """

    centre: Array
    fixed_spacing: Array
    step_deviation: Array
    rounds: Array

    def spacing(self, vol_factor: Array | float = 1.0) -> Array:
        """Returns the gap between nodes, in log spot, for so many times the vol."""
        return jnp.minimum(self.fixed_spacing + self.step_deviation * vol_factor, _MOST_SPACING)

    def for_vol_times(self, factor: Array) -> "Layout":
        """Returns the layout widened in step with the vol."""
        return self._replace(step_deviation=self.step_deviation * factor)

    def log_spots(self, cells: int = STANDARD.cells) -> Array:
        """Returns the (options, points) nodes."""
        offsets = jnp.arange(-cells, cells + 1, dtype=self.centre.dtype)
        return self.centre[:, None] + self.spacing()[:, None] * offsets[None]


def grid_tile() -> int:
    """Returns how many options are solved together."""
    return by_backend(16, 1_024)


def lay_out(terms: Terms, resolution: Resolution = STANDARD) -> Layout:
    """Returns grids about the strikes that span every bend in the values, and today's spots."""
    terms = lax.stop_gradient(terms)
    steps = resolution.steps_a_year * terms.time
    steps = jnp.clip(steps, resolution.fewest_steps, resolution.most_steps)
    deviation = terms.vol * jnp.sqrt(terms.time)
    strike = jnp.maximum(terms.strike, 1e-4 * terms.spot + 1e-30)
    carry = (terms.rate - terms.dividend_yield) * terms.time
    due = jnp.sum(terms.dividends_until(terms.time), axis=-1)
    bends = jnp.maximum(carry, jnp.maximum(-carry, 0) + jnp.log1p(due / strike))
    depth = jnp.minimum(terms.sign * jnp.log(terms.spot / strike), _MOST_LOG_MONEYNESS)
    # Where dividends outweigh interest, exercise starts only at the strike times their ratio.
    start = terms.sign * jnp.log(jnp.divide(terms.rate, terms.dividend_yield))
    start = jnp.where(start < depth + _FAR_MOVE, jnp.minimum(start, 4 * deviation), 0)
    reach = jnp.maximum(bends, jnp.maximum(depth, start) - _NEAR_STRIKE * deviation)
    shares = _intervals(terms)[1] / jnp.maximum(terms.time, 1e-30)[:, None]
    rounds = jnp.ceil(shares * steps[:, None] / _STEPS_A_ROUND)
    return Layout(
        centre=jnp.log(strike),
        fixed_spacing=reach / (resolution.cells - _MARGIN) + _LEAST_SPACING,
        step_deviation=deviation / jnp.sqrt(steps),
        rounds=jnp.where(rounds > 0, rounds, 0).astype(jnp.int32),
    )


def solve_grids(
    terms: Terms,
    is_american: Array,
    layout: Layout,
    resolution: Resolution = STANDARD,
    *,
    is_reversible: bool = True,
) -> Array:
    """Returns today's values of a row of options, at each of `layout.log_spots`.

    Unless `is_reversible`, the loops compile and run faster, and `jax.grad` cannot pass them.
    """
    nodes, spacing = jnp.exp(layout.log_spots(resolution.cells)), layout.spacing()[:, None]
    strike, time, vol, rate, dividend_yield, sign = (field[:, None] for field in terms[1:7])
    is_american, carry = is_american[:, None], rate - dividend_yield
    starts, lengths, drops = _intervals(terms)
    most_rounds = resolution.most_steps // _STEPS_A_ROUND + 1 if is_reversible else None

    def back(values: Array, interval: tuple[Array, ...]) -> Array:
        start, length, drop, rounds = (each[:, None] for each in interval)
        steps = rounds * _STEPS_A_ROUND
        step = length / jnp.maximum(steps, 1).astype(length.dtype)
        weights = _weights(vol * vol * step, spacing)

        def one_round(at: Array, buffers: _Buffers) -> _Buffers:
            # Values are held undiscounted until the interval is done.
            taken = at * _STEPS_A_ROUND + jnp.arange(1, _STEPS_A_ROUND + 1, dtype=at.dtype)
            taken, is_running = taken[:, None, None], at < rounds
            elapsed = taken.astype(step.dtype) * step[None]
            paid_for = elapsed + jnp.where(taken < steps[None], _LOST_BY_WAITING * step[None], 0)
            forward = (carry * (start + length))[None] + dividend_yield[None] * paid_for
            may_exercise = (is_american & is_running)[None]
            shares = jnp.where(may_exercise, sign[None] * jnp.exp(forward), 0)
            cash = (sign * strike)[None] * jnp.exp(rate[None] * paid_for)
            cash = jnp.where(may_exercise, cash, jnp.finfo(cash.dtype).max)
            running = jnp.where(is_running[None], weights, 0)
            values, spare = buffers
            spare = _step(values, spare, running, shares[0] * nodes - cash[0])
            return _step(spare, values, running, shares[1] * nodes - cash[1]), spare

        values = _repeat(one_round, jnp.max(rounds), most_rounds, (values, values))[0]
        values *= jnp.exp(-rate * length)
        growth = jnp.exp(carry * start)
        gain = sign * (nodes * growth - strike)
        # The steps leave the edges out of exercise.
        values = jnp.where(is_american & (gain > values) & (length > 0), gain, values)
        held = interpolate(values, layout, jnp.maximum(nodes - drop / growth, 0))
        return jnp.where(drop > 0, jnp.where(is_american, _larger(gain, held), held), values)

    def unless_empty(values: Array, interval: tuple[Array, ...]) -> tuple[Array, None]:
        is_wanted = jnp.any((interval[2] > 0) | (interval[3] > 0))
        return lax.cond(is_wanted, back, lambda values, _: values, values, interval), None

    # A call's holder exercises just before a dividend that goes ex at expiry.
    last = jnp.sum(terms.dividends_until(terms.time), axis=1) - jnp.sum(drops, axis=1)
    last = jnp.where(is_american & (sign > 0), 0, last[:, None])
    gain = sign * (jnp.maximum(nodes * jnp.exp(carry * time) - last, 0) - strike)
    intervals = (starts.T, lengths.T, drops.T, layout.rounds.T)
    body = jax.checkpoint(unless_empty, prevent_cse=False)
    return lax.scan(body, _larger(gain, jnp.zeros_like(gain)), intervals)[0]


def interpolate(values: Array, layout: Layout, spots: Array) -> Array:
    """Returns the values at (options, any) spots."""
    offsets = positive_log(jnp.maximum(spots, 1e-30)) - layout.centre[:, None]
    first, weights = stencil(offsets, layout.spacing()[:, None], values.shape[1])
    terms = [
        weight * jnp.take_along_axis(values, first + at, axis=1, mode="promise_in_bounds")
        for at, weight in enumerate(weights)
    ]
    return sum(terms[1:], terms[0])


def stencil(offsets: Array, spacing: Array, points: int) -> tuple[Array, Sequence[Array]]:
    """Returns the first of four points, and their weights, for log spots so far from the centre.

    They are a cubic's on the grid, and linear in spot beyond it.
    """
    position = offsets / spacing + points // 2
    first, (start, second, third, end) = cubic_weights(position, points)
    is_below, is_above = position < 0, position > points - 1
    beyond = jnp.where(is_below, position, jnp.where(is_above, position - (points - 1), 0))
    inward = jnp.where(is_below, 3 * spacing, -3 * spacing)
    share = (bounded_exp(beyond * spacing) - 1) / (bounded_exp(inward) - 1)
    share = jnp.where(is_below, share, -share)
    return first, (start - share, second, third, end + share)


def grid_prices(terms: Terms, is_american: Array, resolution: Resolution = STANDARD) -> Array:
    """Returns the prices of a row of options."""
    layout = lay_out(terms, resolution)
    values = solve_grids(terms, is_american, layout, resolution)
    prices = interpolate(values, layout, terms.spot[:, None])[:, 0]
    return within_bounds(prices, terms, is_american)


def within_bounds(value: Array, terms: Terms, is_american: Array) -> Array:
    """Removes what interpolation left outside a price's bounds, and the grid's blur at expiry."""
    # A dividend cannot take spot below 0, so no put is worth more than its strike.
    discount = bounded_exp(-terms.rate * terms.time)
    most = terms.strike * jnp.where(is_american & (discount < 1), 1, discount)
    value = jnp.where((terms.sign < 0) & (value > most), most, value)
    least = jnp.where(is_american | (terms.time == 0), terms.intrinsic, 0)
    return jnp.where((value < least) | (terms.time == 0), least, value)


def _intervals(terms: Terms) -> tuple[Array, Array, Array]:
    """Returns the start, length and opening dividend of each interval, from expiry back to today.

    Dividends that are not due, or go ex at expiry, leave empty intervals at the end.
    """
    time, times = terms.time[:, None], terms.dividend_times
    is_inside = (times > 0) & (times < time - _SAME_TIME) & (terms.dividend_amounts > 0)
    times, drops = (
        jnp.pad(jnp.where(is_inside, each, 0), [(0, 0), (0, 1)])
        for each in (times, terms.dividend_amounts)
    )
    order = jnp.argsort(-times, axis=1)
    starts, drops = (jnp.take_along_axis(each, order, axis=1) for each in (times, drops))
    return starts, jnp.concatenate([time, starts[:, :-1]], axis=1) - starts, drops


def _weights(variance: Array, spacing: Array) -> Array:
    """Returns the weights of the points 2 and 1 below, and 1 and 2 above.

    Those of a normal move are tilted by the root of spot, which makes the forward a martingale.
    """
    cells = jnp.minimum(variance / (spacing * spacing), 1.25)
    near, far = cells * (4 - 3 * cells) / 6, cells * (3 * cells - 1) / 24
    tilt = jnp.exp(spacing / 2)
    weights = jnp.stack([far * tilt**2, near * tilt, near / tilt, far / tilt**2])
    return weights / (1 - 2 * (near + far) + jnp.sum(weights, axis=0))[None]


def _step(values: Array, into: Array, weights: Array, exercise: Array) -> Array:
    """One step back. The two points at each edge are linear in spot, so they keep their values."""
    middle, count = values[:, 2:-2], values.shape[1] - 4
    held = middle + sum(
        weights[at] * (values[:, first : first + count] - middle)
        for at, first in enumerate((0, 1, 3, 4))
    )
    exercise = exercise[:, 2:-2]
    return lax.dynamic_update_slice(into, jnp.where(exercise > held, exercise, held), (0, 2))


def _larger(first: Array, second: Array) -> Array:
    """The maximum, mended beside each kink so that later steps see where in its cell it lies."""
    gap = first - second
    left, right = gap[:, :-1], gap[:, 1:]
    is_crossed = (left > 0) != (right > 0)
    rise = jnp.where(is_crossed, left - right, 1)
    size = jnp.where(is_crossed, jnp.abs(rise), 0)

    def mend(nearness: Array, padding: tuple[int, int]) -> Array:
        return jnp.pad(size * nearness * (2 * nearness * nearness - 1) / 12, [(0, 0), padding])

    share = jnp.where(is_crossed, left, 0) / rise
    return jnp.where(gap > 0, first, second) + mend(1 - share, (0, 1)) + mend(share, (1, 0))


def _repeat(
    body: Callable[[Array, _Buffers], _Buffers], count: Array, most: int | None, start: _Buffers
) -> _Buffers:
    """Runs `body` at least so many times. Reverse mode needs the `most` that there can be."""
    if most is None:
        repeated: _Buffers = lax.fori_loop(jnp.zeros_like(count), count, body, start)
        return repeated

    def some(first: Array, buffers: _Buffers) -> _Buffers:
        turns = first + jnp.arange(_ROUNDS_A_CHECKPOINT, dtype=count.dtype)
        return lax.scan(lambda buffers, at: (body(at, buffers), None), buffers, turns)[0]

    def maybe(buffers: _Buffers, first: Array) -> tuple[_Buffers, None]:
        return lax.cond(first < count, some, lambda _, same: same, first, buffers), None

    firsts = jnp.arange(0, most, _ROUNDS_A_CHECKPOINT, dtype=count.dtype)
    return lax.scan(jax.checkpoint(maybe, prevent_cse=False), start, firsts)[0]
