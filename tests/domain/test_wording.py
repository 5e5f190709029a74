import datetime as dt

from jaxrisk import BarrierType, PositionType
from jaxrisk.domain import Position
from jaxrisk.domain.wording import contract, contracts


def test_many_contracts_are_described_as_each_is_alone():
    put = Position(2, "SPX", PositionType.PUT, 1, 100, 4300.5, dt.date(2022, 4, 29))
    barrier = put._replace(barrier_type=BarrierType.DOWN_AND_OUT, barrier=4000.0)
    rows = [put, barrier, Position(3, "XYZ", PositionType.STOCK, 1, 1)]
    assert contracts(rows) == list(map(contract, rows))
    assert contracts(rows)[0] == "SPX 2022-04-29 4300.5 put"
