"""Greeks and implied vols as a workflow finds them: padded, tuned and threaded, into NumPy.

Nothing here can be traced. Since values are known, only the pricers that a book needs are compiled.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array

from jaxrisk.domain import Market, Portfolio, by_position
from jaxrisk.pricing import Greeks, ImpliedVol
from jaxrisk.revaluation import (
    choose_pricers,
    greeks_by,
    implied_vols_by,
    possible_pricers,
)
from jaxrisk.runtime import map_rows, pad_rows, partial, size_bucket

Result = TypeVar("Result")

# Enough work to hide the cost of a call, and little enough to stay in the cache and share out.
_PLAIN_CHUNKS = {"chunk": 32_768, "whole_up_to": 131_072}
_SLOW_CHUNKS = {"chunk": 256}
_INERT = {"future_over_spot": 1, "instrument": -1}


def host_greeks(portfolio: Portfolio, market: Market) -> Greeks:
    """What `revaluation.position_greeks` gives, less vanna and volga, which no report reads."""
    return _map_positions(_six_greeks, portfolio, market)


def host_implied_vols(portfolio: Portfolio, market: Market, prices: np.ndarray) -> ImpliedVol:
    """The vol at which each option is worth its price."""
    return _map_positions(implied_vols_by, portfolio, market, prices)


def _map_positions(
    function: Callable[..., Result], portfolio: Portfolio, market: Market, *columns: np.ndarray
) -> Result:
    """`function(pricers, portfolio, market, *columns)`, by chunks of positions."""
    rows, scalars = _by_row((portfolio, market.replace(spot=None), *columns))
    pricers = needed_pricers(portfolio, market)
    chunks = _SLOW_CHUNKS if pricers else _PLAIN_CHUNKS
    result: Result = map_rows(
        partial(_of_chunk, function, pricers), rows, scalars, market.spot, **chunks
    )
    return result


def needed_pricers(portfolio: Portfolio, market: Market) -> tuple[int, ...]:
    """The slow pricers that some position uses today."""
    if not possible_pricers(portfolio, market):
        return ()
    rows, scalars = _by_row((portfolio, market.replace(spot=None)))
    return distinct_pricers(
        map_rows(partial(_of_chunk, _chosen, ()), rows, scalars, market.spot, **_PLAIN_CHUNKS)
    )


def _by_row(fields: Any) -> tuple[Any, Any]:
    """The fields with a row a position, and the scalars, each with None in place of the others."""
    rows = jax.tree.map(lambda field: field if np.ndim(field) else None, fields)
    return rows, jax.tree.map(lambda field: None if np.ndim(field) else field, fields)


def _joined(rows: Any, scalars: Any) -> Any:
    return jax.tree.map(
        lambda a, b: b if a is None else a, rows, scalars, is_leaf=lambda x: x is None
    )


def _of_chunk(
    function: Callable[..., Result],
    pricers: tuple[int, ...],
    rows: Any,
    scalars: Any,
    spot: Array,
) -> Result:
    portfolio, market, *columns = _joined(rows, scalars)
    return function(pricers, portfolio, market.replace(spot=spot), *columns)


def distinct_pricers(chosen: Any) -> tuple[int, ...]:
    """The slow pricers among those chosen."""
    return tuple(pricer for pricer in np.unique(chosen).tolist() if pricer)


def _chosen(_: object, portfolio: Portfolio, market: Market) -> Array:
    return choose_pricers(by_position(portfolio, market))


def _six_greeks(pricers: tuple[int, ...], portfolio: Portfolio, market: Market) -> Greeks:
    return greeks_by(pricers, portfolio, market, Greeks._fields.index("vanna"))


def take_positions(
    portfolio: Portfolio, market: Market, indices: np.ndarray
) -> tuple[Portfolio, Market]:
    """The positions at these indices."""
    rows, scalars = _by_row((portfolio, market.replace(spot=None)))
    portfolio, terms = _joined(
        jax.tree.map(lambda field: np.asarray(field)[indices], rows), scalars
    )
    return portfolio, terms.replace(spot=market.spot)


def joined_positions(*books: tuple[Portfolio, Market]) -> tuple[Portfolio, Market]:
    """The positions of books that share their underlyings, with the first book's spots."""
    instruments = tuple(dict.fromkeys(each for held, _ in books for each in held.instruments))
    blocks = []
    for portfolio, market in books:
        block = vars(portfolio) | vars(market)
        if portfolio.instrument is not None:
            places = [*map(instruments.index, portfolio.instruments), -1]
            block["instrument"] = np.array(places, np.int32)[np.asarray(portfolio.instrument)]
        blocks.append({x: y for x, y in block.items() if x not in ("spot", "instruments")})
    ends = np.cumsum([0, *(np.size(held.quantity) for held, _ in books)])
    parts = list(zip(map(np.arange, ends[:-1], ends[1:]), blocks, strict=True))
    return assembled(parts, int(ends[-1]), books[0][1].spot, instruments)


def assembled(
    blocks: Sequence[tuple[np.ndarray, Mapping[str, Any]]],
    count: int,
    spot: Any,
    instruments: tuple[Any, ...],
) -> tuple[Portfolio, Market]:
    """From blocks of fields by name, each with its positions' indices. The rest are left inert."""
    fields: dict[str, Any] = {}
    for name in dict.fromkeys(name for _, block in blocks for name in block):
        given = [(at, np.asarray(x[name])) for at, x in blocks if x.get(name) is not None]
        if given:
            width = max(values.shape[1:] for _, values in given)
            fields[name] = np.full((count, *width), _INERT.get(name, 0), given[0][1].dtype)
            for at, values in given:
                fields[name][(at, *map(slice, values.shape[1:]))] = values
    held = {name: fields.pop(name) for name in Portfolio.__annotations__ if name in fields}
    return Portfolio(instruments=instruments, **held), Market(spot=spot, **fields)


def padded(portfolio: Portfolio, market: Market) -> tuple[Portfolio, Market]:
    """The book filled up to its size bucket with positions of quantity 0."""
    quantity = np.asarray(portfolio.quantity)
    size = size_bucket(len(quantity))
    portfolio, market = take_positions(portfolio, market, pad_rows(np.arange(len(quantity)), size))
    return portfolio.replace(quantity=np.pad(quantity, (0, size - len(quantity)))), market
