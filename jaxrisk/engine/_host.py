"""Greeks and implied vols as a workflow finds them: padded, tuned and threaded, into NumPy.

Nothing here can be traced. Since values are known, only the pricers that a book needs are compiled.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array

from jaxrisk.domain import Market, Portfolio, PositionRows, by_position
from jaxrisk.engine._chunks import in_chunks, names_bucket
from jaxrisk.engine._solvers import Solvers
from jaxrisk.pricing import Greeks, ImpliedVol, ImpliedVolStatus
from jaxrisk.revaluation import (
    SOLVERS,
    Pricer,
    choose_pricers,
    european_implied_vols,
    greeks_by,
    possible_pricers,
)
from jaxrisk.runtime import compile_ahead, compiled_quickly, pad_rows, partial, size_bucket

Result = TypeVar("Result")

# Enough work to hide the cost of a call, and little enough to stay in the cache and share out.
_SMALL_CHUNK, _MOST_SMALL, _LARGE_CHUNK = 1_024, 8_192, 32_768
_FEWEST_DIVIDENDS = 12
_INERT = {"future_over_spot": 1, "instrument": -1}
_GREEKS = Greeks._fields.index("vanna")


def host_greeks(portfolio: Portfolio, market: Market) -> Greeks:
    """What `revaluation.position_greeks` gives, less vanna and volga, which no report reads."""
    return _greeks(portfolio, market, Solvers.greeks)


def host_values(portfolio: Portfolio, market: Market) -> np.ndarray:
    """Returns the `price` of `host_greeks`, for a quarter of the solving."""
    return np.asarray(_greeks(portfolio, market, lambda solvers: solvers.prices()[:, None]).price)


def _greeks(portfolio: Portfolio, market: Market, solve: Callable[[Solvers], np.ndarray]) -> Greeks:
    if not possible_pricers(portfolio, market):
        return map_positions(_greeks_by(()), portfolio, market, None)
    rows, chosen = map_positions(_rows_and_pricers, portfolio, market)
    at, solvers = _solvers(rows, chosen)
    solved = np.zeros((len(chosen), _GREEKS), rows.spot.dtype)
    instruments = tuple(each for each in distinct_pricers(chosen) if each not in SOLVERS)
    work = (_greeks_by(instruments), portfolio, market, solved)
    if len(at):
        prepare_positions(*work)
        solved[at] = solve(solvers)
    return map_positions(*work)


def prepare_greeks(portfolio: Portfolio, market: Market) -> None:
    """Starts to compile the solvers that a book needs, for a caller with other work to do first."""
    if possible_pricers(portfolio, market):
        _solvers(*map_positions(_rows_and_pricers, portfolio, market))


def host_implied_vols(portfolio: Portfolio, market: Market, prices: np.ndarray) -> ImpliedVol:
    """The vol at which each option is worth its price. An `Instrument`'s price gives none."""
    if not possible_pricers(portfolio, market):
        return map_positions(european_implied_vols, portfolio, market, prices)
    prepare_positions(european_implied_vols, portfolio, market, prices)
    rows, chosen = map_positions(_rows_and_pricers, portfolio, market)
    chosen = np.where(np.isnan(prices), Pricer.PLAIN, chosen)
    at, solvers = _solvers(rows, chosen)
    plain = map_positions(european_implied_vols, portfolio, market, prices)
    vol: Any = np.where(chosen == Pricer.PLAIN, plain.vol, np.nan)
    status: Any = np.where(chosen == Pricer.PLAIN, plain.status, ImpliedVolStatus.INVALID)
    if len(at):
        vol[at], status[at] = solvers.implied_vols(prices[at], np.asarray(plain.vol)[at])
    return ImpliedVol(vol, status)


def needed_pricers(portfolio: Portfolio, market: Market) -> tuple[int, ...]:
    """The slow pricers that some position uses today."""
    if not possible_pricers(portfolio, market):
        return ()
    return distinct_pricers(map_positions(_rows_and_pricers, portfolio, market)[1])


def map_positions(
    function: Callable[..., Result],
    portfolio: Portfolio,
    market: Market,
    *columns: Any,
    shared: tuple[Any, ...] = (),
) -> Result:
    """Returns `function(portfolio, market, *columns, *shared)`, by fixed chunks of positions."""
    rows, rest, chunk = _in_standard_form(portfolio, market, columns)
    result: Result = in_chunks(_for_chunks(function, chunk), rows, *rest, shared, chunk=chunk)
    return result


def prepare_positions(
    function: Callable[..., Any], portfolio: Portfolio, market: Market, *columns: Any
) -> None:
    """Starts to compile what `map_positions` will run."""
    rows, rest, chunk = _in_standard_form(portfolio, market, columns)
    first = pad_rows(jax.tree.map(lambda column: column[:1], rows), chunk)
    compile_ahead(_for_chunks(function, chunk), first, *rest, ())


def _for_chunks(function: Callable[..., Result], chunk: int) -> Callable[..., Result]:
    of_chunk = partial(_of_chunk, function)
    return compiled_quickly(of_chunk) if chunk == _SMALL_CHUNK else of_chunk


def _in_standard_form(
    portfolio: Portfolio, market: Market, columns: tuple[Any, ...]
) -> tuple[Any, tuple[Any, Any], int]:
    """Returns the fields with a row a position, the rest, and the chunk that suits their number."""
    if market.dividend_times is not None:
        width = np.shape(market.dividend_times)[-1:] or (1,)
        padded_width = max(_FEWEST_DIVIDENDS, 1 << (width[0] - 1).bit_length())
        times, amounts = (
            np.pad(np.atleast_2d(np.asarray(each)), [(0, 0), (0, padded_width - width[0])])
            for each in (market.dividend_times, market.dividend_amounts)
        )
        market = market.replace(dividend_times=times, dividend_amounts=amounts)
    rows, scalars = _by_row(portfolio, market, *columns)
    count = len(jax.tree.leaves(rows)[0])
    return (
        rows,
        (scalars, padded_spots(market)),
        _SMALL_CHUNK if count <= _MOST_SMALL else _LARGE_CHUNK,
    )


def padded_spots(market: Market) -> np.ndarray:
    """Returns the spots filled up to their size bucket with NaN, which no valid position reads."""
    spot = np.atleast_1d(np.asarray(market.spot)) + 0.0
    return np.pad(spot, (0, names_bucket(len(spot)) - len(spot)), constant_values=np.nan)


def _solvers(rows: PositionRows, chosen: np.ndarray) -> tuple[np.ndarray, Solvers]:
    at = np.flatnonzero(np.isin(chosen, SOLVERS))
    return at, Solvers(jax.tree.map(lambda field: field[at], rows), chosen[at])


def _by_row(portfolio: Portfolio, market: Market, *columns: Any) -> tuple[Any, Any]:
    """The fields with a row a position, and the scalars, each with None in place of the others.

    A list of dividends or terms that holds for every position is repeated for each.
    """
    lists = {name: getattr(market, name) for name in ("dividend_times", "dividend_amounts")}
    unlisted = (portfolio.replace(terms=None), market.replace(spot=None, **dict.fromkeys(lists)))
    shape = np.broadcast_shapes((1,), *map(np.shape, jax.tree.leaves(unlisted)))

    def repeated(each: Any) -> Any:
        return (
            None if each is None else np.broadcast_to(each, (*shape, np.atleast_1d(each).shape[-1]))
        )

    terms, lists = repeated(portfolio.terms), {name: repeated(x) for name, x in lists.items()}
    quantity = np.broadcast_to(np.asarray(portfolio.quantity), shape)
    book = (portfolio.replace(quantity=quantity, terms=terms), market.replace(spot=None, **lists))
    rows = jax.tree.map(lambda field: field if np.ndim(field) else None, (*book, *columns))
    return rows, jax.tree.map(lambda field: None if np.ndim(field) else field, (*book, *columns))


def _joined(rows: Any, scalars: Any) -> Any:
    return jax.tree.map(
        lambda a, b: b if a is None else a, rows, scalars, is_leaf=lambda x: x is None
    )


def _of_chunk(
    function: Callable[..., Result], rows: Any, scalars: Any, spot: Array, shared: tuple[Any, ...]
) -> Result:
    portfolio, market, *columns = _joined(rows, scalars)
    return function(portfolio, market.replace(spot=spot), *columns, *shared)


def distinct_pricers(chosen: Any) -> tuple[int, ...]:
    """The slow pricers among those chosen."""
    return tuple(pricer for pricer in np.unique(chosen).tolist() if pricer)


def _rows_and_pricers(portfolio: Portfolio, market: Market) -> tuple[PositionRows, Any]:
    rows = by_position(portfolio, market)
    return rows, choose_pricers(rows)


def _greeks_by(pricers: tuple[int, ...]) -> Callable[..., Greeks]:
    return partial(_six_greeks, pricers)


def _six_greeks(
    pricers: tuple[int, ...], portfolio: Portfolio, market: Market, solved: Array | None
) -> Greeks:
    return greeks_by(pricers, portfolio, market, _GREEKS, solved)


def take_positions(
    portfolio: Portfolio, market: Market, indices: np.ndarray
) -> tuple[Portfolio, Market]:
    """The positions at these indices."""
    rows, scalars = _by_row(portfolio, market)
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


def padded(portfolio: Portfolio, market: Market, size: int = 0) -> tuple[Portfolio, Market]:
    """The book filled up with positions of quantity 0, by default to its size bucket."""
    quantity = np.asarray(portfolio.quantity)
    size = size or size_bucket(len(quantity))
    portfolio, market = take_positions(portfolio, market, pad_rows(np.arange(len(quantity)), size))
    return portfolio.replace(quantity=np.pad(quantity, (0, size - len(quantity)))), market
