"""The command `model-risk`."""

from typing import Any

from jaxrisk.analysis import ModelRisk, assess_model_risk
from jaxrisk.cli import _flags as flags
from jaxrisk.cli._command import command

_PANEL, _FUZZY = "Model risk", "LOW[:PEAK]:HIGH"
_DOUBTS = {
    "confidence": flags.one(_PANEL, "C", "Default: 0.99."),
    "cost_rate": flags.many(_PANEL, "[NAME=]K", "Of a round trip in the stock. Default: 0.1%."),
    "rehedges": flags.one(_PANEL, "N", "Trades a day to keep the delta. Default: 1."),
    "vol_band": flags.many(_PANEL, "[NAME=]LOW:HIGH", "Default: around the implied vols."),
    "fuzzy_spot": flags.many(_PANEL, f"NAME={_FUZZY}", "Default: bid and ask, or the day's range."),
    "fuzzy_vol": flags.many(_PANEL, f"NAME={_FUZZY}", "Default: from the options' bids and asks."),
    "fuzzy_rate": flags.one(_PANEL, _FUZZY, "Default: certain."),
    "alpha": flags.many(_PANEL, "A,...", "The levels of the cuts. Default: 0 to 1 in quarters."),
    "fuzzy_rule": flags.one(_PANEL, "box|corners", "corners is the thesis's. Default: box."),
}


@command(flags.BOOK, _DOUBTS, flags.MARKET, flags.SCENARIOS)
def model_risk(**options: Any) -> ModelRisk:
    """A range around a book's value, VaR and ES, for each source of doubt.

    Example: jaxrisk model-risk book.csv --chain spx_quotedata.csv --vol-band SPX=10%:25%
    """
    return assess_model_risk(**options)
