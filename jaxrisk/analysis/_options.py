"""The keyword arguments of the workflows. Each mirrors a flag in docs/command-line.md."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

Number: TypeAlias = float | str
"""A number, or text as on the command line, such as `"4.5%"`."""

ByName: TypeAlias = Mapping[str, Any] | Sequence[Any] | Any
"""A mapping by name; or one value or a list of them, text being `"NAME=VALUE"`."""


class ChainOptions(TypedDict, total=False):
    """What it takes to fit a chain. None means the default."""

    as_of: str | dt.date | None
    rate: Number | None
    spot: ByName
    dividend_yield: ByName
    date_order: str | None


class MarketOptions(ChainOptions, total=False):
    """What it takes to value a book. None means the default."""

    vol: ByName
    dividends: Any
    market: Any
    chain: ByName
    history: ByName
    skip_unsupported: bool


class ScenarioOptions(MarketOptions, total=False):
    """What it takes to give a book its scenarios. None means the default."""

    vol_history: ByName
    proxy: ByName
    vol_proxy: ByName
    shocks: Any
    model: str | None
    horizon: int | None
    scenarios: int | None
    window: int | None
    seed: int | None
    decay: Number | None
    covariance: str | None
    correlation: ByName
    vol_of_vol: ByName
    spot_vol_correlation: ByName
    vol_rule: str | None


class RiskOptions(ScenarioOptions, total=False):
    """What it takes to measure a book's risk. None means the default."""

    method: str | Sequence[str] | None
    confidence: Number | Sequence[Number] | None
    spectral: Number | Sequence[Number] | None
    theta: bool
    vega: bool
    float32: bool
