"""Option portfolio risk in JAX.

`assess` takes a book to its risk in one call. The packages `pricing`, `scenarios`, `revaluation`,
`measures` and `engine` hold the same machinery as pure functions of arrays.
"""

from typing import TYPE_CHECKING

from jaxrisk._lazy import on_first_use

if TYPE_CHECKING:
    from jaxrisk import (
        actuarial,
        engine,
        instruments,
        measures,
        model_risk,
        numerics,
        optimize,
        pricing,
        report,
        revaluation,
        runtime,
        scenarios,
    )
    from jaxrisk import analysis as analysis
    from jaxrisk import domain as domain
    from jaxrisk import errors as errors
    from jaxrisk import io as io
    from jaxrisk._version import __version__
    from jaxrisk.analysis import (
        Assessment,
        Backtest,
        Change,
        Downloads,
        Explanation,
        FittedChain,
        Hedge,
        Margin,
        ModelRisk,
        Premiums,
        Resolved,
        Simulation,
        StressTest,
        Valuation,
        assess,
        assess_model_risk,
        backtest,
        explain,
        fetch,
        fit_chain,
        hedge,
        margin,
        quote_premiums,
        resolve,
        simulate,
        stress,
        value_positions,
    )
    from jaxrisk.domain import (
        BarrierType,
        Book,
        Chain,
        History,
        Horizon,
        Market,
        Portfolio,
        Position,
        PositionType,
        Shocks,
        VolRule,
    )
    from jaxrisk.errors import InputError
    from jaxrisk.instruments import Instrument
    from jaxrisk.io import read_book, read_chain, read_history
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = [
    "Assessment",
    "Backtest",
    "BarrierType",
    "Book",
    "Chain",
    "Change",
    "Downloads",
    "Explanation",
    "FittedChain",
    "Hedge",
    "History",
    "Horizon",
    "InputError",
    "Instrument",
    "Margin",
    "Market",
    "ModelRisk",
    "Portfolio",
    "Position",
    "PositionType",
    "Premiums",
    "Resolved",
    "Shocks",
    "Simulation",
    "StressTest",
    "Valuation",
    "VolRule",
    "__version__",
    "actuarial",
    "assess",
    "assess_model_risk",
    "backtest",
    "engine",
    "explain",
    "fetch",
    "fit_chain",
    "hedge",
    "instruments",
    "margin",
    "measures",
    "model_risk",
    "numerics",
    "optimize",
    "pricing",
    "quote_premiums",
    "read_book",
    "read_chain",
    "read_history",
    "report",
    "resolve",
    "revaluation",
    "runtime",
    "scenarios",
    "simulate",
    "stress",
    "value_positions",
]
