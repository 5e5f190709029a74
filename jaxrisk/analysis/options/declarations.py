"""The keyword arguments of the workflows. Each mirrors a flag in docs/command-line.md."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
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
    strict: bool


class MoveOptions(MarketOptions, total=False):
    """What every model of moves reads. None means the default."""

    vol_history: ByName
    proxy: ByName
    vol_proxy: ByName
    horizon: int | None
    scenarios: int | None
    window: int | None
    seed: int | None
    decay: Number | None
    asymmetry: Number | None
    covariance: str | None
    degrees_of_freedom: Number | None
    cap: Number | None
    vol_rule: str | None


class ScenarioOptions(MoveOptions, total=False):
    """What it takes to give a book its scenarios. None means the default."""

    shocks: Any
    model: str | None
    correlation: ByName
    vol_of_vol: ByName
    spot_vol_correlation: ByName


class RiskOptions(ScenarioOptions, total=False):
    """What it takes to measure a book's risk. None means the default."""

    method: str | Sequence[str] | None
    confidence: Number | Sequence[Number] | None
    spectral: Number | Sequence[Number] | None
    evt: bool
    theta: bool
    vega: bool
    float32: bool
    max_var: Number | None
    max_es: Number | None


class StressOptions(ScenarioOptions, total=False):
    """What it takes to stress a book. None means the default."""

    spot_move: Number | Sequence[Number] | None
    vol_move: Number | Sequence[Number] | None
    days: int | str | Sequence[int | str] | None
    replay: str | Sequence[str] | None
    reverse: bool
    plausibility: Number | None
    max_loss: Number | None


class BacktestOptions(MoveOptions, total=False):
    """What it takes to test forecasts. None means the default.

    Attributes:
        progress: called now and then with the work done and the work in all.
    """

    model: str | Sequence[str] | None
    method: str | Sequence[str] | None
    confidence: Number | Sequence[Number] | None
    start: str | dt.date | None
    end: str | dt.date | None
    series: Any
    progress: Callable[[int, int], None] | None


class ExplainOptions(MarketOptions, total=False):
    """What it takes to explain a day's P&L. None means the default."""

    next_chain: ByName
    next_as_of: str | dt.date | None
    vol_history: ByName
    vol_rule: str | None


class HedgeOptions(ScenarioOptions, total=False):
    """What it takes to hedge a book. None means the default."""

    candidates: Any
    confidence: Number | None
    method: str | None
    max_cost: Number | None
    max_legs: int | None
    max_quantity: Number | None
    max_greek: ByName
    long_only: bool


class ModelRiskOptions(ScenarioOptions, total=False):
    """What it takes to doubt a book's figures. A range is text, or a tuple of numbers."""

    confidence: Number | None
    cost_rate: ByName
    rehedges: int | None
    vol_band: ByName
    fuzzy_spot: ByName
    fuzzy_vol: ByName
    fuzzy_rate: str | Sequence[Number] | None
    alpha: Number | Sequence[Number] | None
    fuzzy_rule: str | None


class PremiumOptions(TypedDict, total=False):
    """What it takes to price options as insurance. None means the default."""

    history: ByName
    start: str | dt.date | None
    as_of: str | dt.date | None
    date_order: str | None
    law: str | Sequence[str] | None
    from_last_return: bool
    return_cap: Number | None
    type: str | Sequence[str] | None
    strike: Number | Sequence[Number] | None
    days: int | str | Sequence[int | str] | None
    spot: ByName
    rate: Number | None
    confidence: Number | None
    replay: int | None
    seed: int | None
