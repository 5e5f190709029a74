"""One class for each kind of contract. Subclass `Instrument` for a kind of your own."""

from jaxrisk.domain import Position, PositionType
from jaxrisk.errors import InputError, Problem
from jaxrisk.instruments._barrier import Barrier
from jaxrisk.instruments._bond import PAR as PAR
from jaxrisk.instruments._bond import Bond
from jaxrisk.instruments._instrument import Instrument, Mark, SpotPath
from jaxrisk.instruments._linear import Cash, Future, Stock
from jaxrisk.instruments._option import Option

__all__ = ["Instrument", "Mark", "SpotPath"]

BARRIER = Barrier()
BOND = Bond()
_BY_TYPE = {
    PositionType.CALL: Option(),
    PositionType.PUT: Option(),
    PositionType.STOCK: Stock(),
    PositionType.FUTURE: Future(),
    PositionType.CASH: Cash(),
}


def instrument_of(row: Position) -> Instrument:
    """The kind of contract that a row holds. An unknown one raises `InputError`."""
    found = row.instrument or (BARRIER if row.barrier else _BY_TYPE.get(row.type))
    # Asking an abstract class takes longer than all the rest, so only a row's own is checked.
    if found is None or (found is row.instrument and not isinstance(found, Instrument)):
        message = f"The position in {row.underlying} is of no known kind"
        raise InputError(Problem(message, "Give it a type or an Instrument", line=row.line))
    return found
