"""What a set of scenarios rests on."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxrisk.analysis.market.returns import Returns
from jaxrisk.analysis.scenarios.followers import Follower
from jaxrisk.analysis.scenarios.proxies import Proxies
from jaxrisk.analysis.scenarios.spot_vols import (
    Vols,
)
from jaxrisk.scenarios import Factors


class Basis(NamedTuple):
    """What a set of scenarios rests on, for a wider set to keep. Series are as `proxies` has them.

    Attributes:
        has_index: by series, whether its vol moves as a vol index does.
        returns: the history used.
        fitted_days: if a history gave any variance, the effective days behind it.
        vols: by source, and then by series.
        followers: those that keep a basis risk, where `proxies` follow exactly.
    """

    proxies: Proxies
    has_index: Sequence[bool]
    returns: Returns | None = None
    fitted_days: float | None = None
    vols: Vols | None = None
    correlation: Factors | None = None
    followers: Mapping[str, Follower] | None = None

    @property
    def dates(self) -> np.ndarray | None:
        """The days of history used."""
        return None if self.returns is None else self.returns.dates
