"""Option portfolio risk in JAX.

`assess` takes a book to its risk in one call. The packages `pricing`, `scenarios`, `revaluation`,
`measures` and `engine` hold the same machinery as pure functions of arrays.
"""

from jaxrisk import (
    actuarial,
    engine,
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
from jaxrisk._version import __version__
from jaxrisk.analysis import (
    Assessment,
    Valuation,
    assess,
    assess_model_risk,
    backtest,
    explain,
    fit_chain,
    hedge,
    quote_premiums,
    resolve,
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
    PositionType,
    Shocks,
    VolRule,
)
from jaxrisk.errors import InputError
from jaxrisk.io import read_book, read_chain, read_history

__all__ = [
    "Assessment",
    "BarrierType",
    "Book",
    "Chain",
    "History",
    "Horizon",
    "InputError",
    "Market",
    "Portfolio",
    "PositionType",
    "Shocks",
    "Valuation",
    "VolRule",
    "__version__",
    "actuarial",
    "assess",
    "assess_model_risk",
    "backtest",
    "engine",
    "explain",
    "fit_chain",
    "hedge",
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
    "stress",
    "value_positions",
]
