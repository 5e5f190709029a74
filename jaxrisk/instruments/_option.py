"""Listed calls and puts, European or American, which the tuned kernels price."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxrisk.domain import Position, Style
from jaxrisk.instruments._instrument import Instrument, Mark


class Option(Instrument):
    """A plain call or put."""

    name, is_tuned, mark = "option", True, Mark.VOL

    def columns(self, rows: Sequence[Position], spots: np.ndarray) -> Mapping[str, Any]:
        """With no American option, the slower pricers stay out of the program."""
        is_american = np.array([row.style == Style.AMERICAN for row in rows])
        return {"is_american": is_american} if is_american.any() else {}

    def price_range(self, row: Position) -> tuple[float, float]:
        """A put is worth no more than its strike."""
        return 0.0, row.strike if row.sign < 0 and row.strike else math.inf
