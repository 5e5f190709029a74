"""Strategy margin on one underlying, with its legs paired so that they need the least.

Every amount is net of premium received: what the account must be worth to hold the legs. Pairing
is an integer program. Spreads of one expiry are margined together, at their greatest loss at
expiry, so that a condor or a butterfly is charged for one side alone.
"""

from typing import NamedTuple

import numpy as np

# Beyond this many legs, whole contracts take seconds a solve, and each stress needs one.
MOST_WHOLE_LEGS = 40
_MOST_NODES = 200
_NONE = 1e-6


class Legs(NamedTuple):
    """Options, each field with an entry a leg. `sign` is -1 for a put, and `price` is a unit's."""

    quantity: np.ndarray
    multiplier: np.ndarray
    sign: np.ndarray
    strike: np.ndarray
    expiry: np.ndarray
    price: np.ndarray


class Rates(NamedTuple):
    """Shares of a price: for a short option, its floor, and stock now and to keep it."""

    option: float
    floor: float
    stock: float
    maintenance: float


class Combination(NamedTuple):
    """Legs that are margined together: signed contracts by leg, and signed shares."""

    strategy: str
    contracts: dict[int, float]
    shares: float
    margin: float


class _Pairs(NamedTuple):
    """Each short leg with a partner, which is -1 for the stock, and what one such pair needs."""

    short: np.ndarray
    partner: np.ndarray
    margin: np.ndarray


def cheapest(legs: Legs, shares: float, spot: float, rates: Rates) -> list[Combination]:
    """Returns every leg and share in the combinations that need the least margin in all."""
    out_of_the_money = np.maximum(legs.sign * (legs.strike - spot), 0)
    floor = rates.floor * np.where(legs.sign > 0, spot, legs.strike)
    naked = np.maximum(rates.option * spot - out_of_the_money, floor)
    alone = legs.multiplier * np.where(legs.quantity < 0, naked, legs.price)
    of_share = rates.stock * spot

    pairs = _pairs(legs, shares, spot, rates, naked)
    apart = np.where(
        pairs.partner < 0, of_share * legs.multiplier[pairs.short], alone[pairs.partner]
    )
    savings = alone[pairs.short] + apart - pairs.margin
    pairs = _Pairs(*(field[savings > 0] for field in pairs))
    baskets = _baskets(legs)
    counts, in_baskets = _solve(legs, abs(shares), alone, pairs, savings[savings > 0], baskets)

    side, left, found = np.sign(legs.quantity), abs(legs.quantity) - in_baskets, []
    for at in np.flatnonzero(counts > _NONE):
        short, partner, count = int(pairs.short[at]), int(pairs.partner[at]), counts[at]
        contracts, used = {short: -count}, 0.0
        if partner < 0:
            used = legs.sign[short] * count * legs.multiplier[short]
            strategy = "covered call" if used > 0 else "covered put"
        else:
            contracts[partner] = side[partner] * count
            strategy = "calendar or diagonal" if side[partner] > 0 else "straddle or strangle"
        left[list(contracts)] -= count
        shares -= used
        found.append(Combination(strategy, contracts, used, count * pairs.margin[at]))
    for basket in baskets:
        if len(used_legs := basket[in_baskets[basket] > _NONE]):
            held = side[used_legs] * in_baskets[used_legs]
            margin = max(np.max(_basket_needs(legs, used_legs) @ abs(held)), 0)
            found.append(Combination("spread", dict(zip(used_legs, held, strict=True)), 0, margin))
    for leg in np.flatnonzero(left > _NONE).tolist():
        name = f"{'long' if side[leg] > 0 else 'naked'} {'call' if legs.sign[leg] > 0 else 'put'}"
        found.append(Combination(name, {leg: side[leg] * left[leg]}, 0, left[leg] * alone[leg]))
    if abs(shares) > _NONE:
        found.append(Combination("stock", {}, shares, abs(shares) * of_share))
    return found


def _pairs(legs: Legs, shares: float, spot: float, rates: Rates, naked: np.ndarray) -> _Pairs:
    is_short = legs.quantity < 0
    is_alike = is_short[:, None] & np.isclose(legs.multiplier[:, None], legs.multiplier)
    is_same_type = legs.sign[:, None] == legs.sign

    short, long = np.nonzero(
        is_alike & is_same_type & ~is_short & (legs.expiry[:, None] < legs.expiry)
    )
    width = np.maximum(legs.sign[short] * (legs.strike[long] - legs.strike[short]), 0)
    spreads = short, long, np.maximum(width + legs.price[long] - legs.price[short], 0)

    call, put = np.nonzero(is_alike & is_short & (legs.sign[:, None] > legs.sign))
    gross = naked + legs.price
    straddles = call, put, np.where(gross[call] > gross[put], naked[call], naked[put])

    # Stock that can be called away counts for no more than the strike.
    (cover,) = np.nonzero(is_short & (legs.sign == np.sign(shares)))
    in_the_money = np.maximum(legs.sign[cover] * (spot - legs.strike[cover]), 0)
    to_keep = rates.maintenance * (spot - (shares > 0) * in_the_money) + in_the_money
    needs = np.maximum(np.maximum(rates.stock * spot, to_keep) - legs.price[cover], 0)
    covered = cover, np.full(len(cover), -1), needs

    short, partner, of_unit = map(np.concatenate, zip(spreads, straddles, covered, strict=True))
    return _Pairs(short, partner, of_unit * legs.multiplier[short])


def _baskets(legs: Legs) -> list[np.ndarray]:
    """The legs of each expiry and size that have an opposite of their own type there."""
    keys = list(zip(legs.expiry.tolist(), legs.multiplier.tolist(), strict=True))
    kinds = list(zip(keys, legs.sign.tolist(), (legs.quantity > 0).tolist(), strict=True))
    held, baskets = set(kinds), dict[tuple[float, float], list[int]]()
    for at, (key, sign, is_long) in enumerate(kinds):
        if (key, sign, not is_long) in held:
            baskets.setdefault(key, []).append(at)
    return list(map(np.array, baskets.values()))


def _basket_needs(legs: Legs, some: np.ndarray) -> np.ndarray:
    """(strikes + 1, legs) what a contract loses by expiry at each strike, and last its price."""
    strikes = legs.strike[some]
    payoffs = np.maximum(legs.sign[some] * (np.unique(strikes)[:, None] - strikes), 0)
    losses = legs.price[some] - np.vstack([payoffs, 0 * strikes])
    return np.asarray(losses * np.sign(legs.quantity[some]) * legs.multiplier[some])


def _solve(
    legs: Legs,
    shares: float,
    alone: np.ndarray,
    pairs: _Pairs,
    savings: np.ndarray,
    baskets: list[np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the number of each pair, and the contracts of each leg that go into its basket."""
    count, first = len(alone), len(savings)
    if not first and not baskets:
        return savings, np.zeros(count)
    # These take half a second to import, which no other command should pay.
    from scipy import optimize, sparse

    # The variables are the pairs, each leg's part in a basket, and each basket's margin.
    size, each = first + count + len(baskets), np.arange(first)
    is_cover = pairs.partner < 0
    uses = np.where(is_cover, legs.multiplier[pairs.short], 1)
    entries = [
        (np.ones(first), pairs.short, each),
        (uses, np.where(is_cover, count, pairs.partner), each),
        (np.ones(count), np.arange(count), first + np.arange(count)),
    ]
    low, high = [0.0] * (count + 1), [*abs(legs.quantity), shares + _NONE]
    most = np.concatenate([np.full(first, np.inf), np.zeros(count), np.full(len(baskets), np.inf)])
    for number, basket in enumerate(baskets):
        most[first + basket] = np.inf
        # Each type has as many long contracts as short, and the margin covers every loss.
        balance = np.sign(legs.quantity[basket]) * (legs.sign[basket] == [[1], [-1]])
        needs = _basket_needs(legs, basket)
        block = np.block([[balance, np.zeros((2, 1))], [needs, -np.ones((len(needs), 1))]])
        rows, columns = np.nonzero(block)
        variables = first + np.append(basket, count + number)
        entries.append((block[rows, columns], len(low) + rows, variables[columns]))
        low += [0.0, 0.0] + [-np.inf] * len(needs)
        high += [0.0] * len(block)
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csr_array((values, (rows, columns)), (len(low), size))
    is_whole = count <= MOST_WHOLE_LEGS and bool((legs.quantity % 1 == 0).all())
    solution = optimize.milp(
        np.concatenate([-savings, -alone, np.ones(len(baskets))]),
        constraints=optimize.LinearConstraint(matrix, low, high),
        integrality=np.where(np.arange(size) < first + count, int(is_whole), 0),
        bounds=optimize.Bounds(0, most),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-6},
    )
    if solution.x is None:
        raise ArithmeticError(f"The legs could not be paired: {solution.message}")
    amounts = np.round(solution.x) if is_whole else solution.x
    return amounts[:first], amounts[first : first + count]
