"""The flags, each declared once for all the commands that take it.

Values stay text here. The workflows check them, so that Python callers get the same errors.
"""

from typing import Annotated, Any

import typer

_MARKET, _SCENARIOS, _MODEL, _MEASURES = "Market", "Scenarios", "Model parameters", "Measures"


def _option(panel: str, metavar: str, description: str) -> Any:
    return typer.Option(
        metavar=metavar, help=description, rich_help_panel=panel, show_default=False
    )


Text = str | None
Texts = list[str] | None

BookFile = Annotated[
    str, typer.Argument(metavar="BOOK", help="A jaxrisk CSV or an Interactive Brokers TWS export.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
SkipUnsupported = Annotated[
    bool,
    typer.Option(
        "--skip-unsupported", help="Leave out, and list, positions that cannot be valued."
    ),
]
DateOrder = Annotated[
    Text, typer.Option(metavar="mdy|dmy", help="How to read 03/04/2025 where a file does not show.")
]

AsOf = Annotated[
    Text, _option(_MARKET, "DATE", "A date, a date and time, or today. Default: the book's date.")
]
Rate = Annotated[Text, _option(_MARKET, "R", "Interest rate, as 0.04 or 4%. Default: 0.")]
Spot = Annotated[Texts, _option(_MARKET, "NAME=PRICE", "An underlying's price.")]
Vol = Annotated[
    Texts, _option(_MARKET, "NAME=VOL", "For simulated spots, and options with no vol or price.")
]
DividendYield = Annotated[Texts, _option(_MARKET, "NAME=Q", "Continuous yield. Default: 0.")]
Dividends = Annotated[
    Text, _option(_MARKET, "FILE", "Cash dividends: underlying, ex_date, amount.")
]
History = Annotated[Texts, _option(_MARKET, "[NAME=]FILE", "Daily prices.")]

VolHistory = Annotated[Texts, _option(_SCENARIOS, "NAME=FILE", "A 30-day vol index like the VIX.")]
Proxy = Annotated[
    Texts, _option(_SCENARIOS, "NAME=OTHER[:BETA]", "NAME takes OTHER's spot and vol moves.")
]
VolProxy = Annotated[
    Texts, _option(_SCENARIOS, "NAME=OTHER[:BETA]", "NAME takes OTHER's vol moves alone.")
]
Shocks = Annotated[Text, _option(_SCENARIOS, "FILE", "Your own: columns NAME and NAME.vol.")]
Model = Annotated[
    Text,
    _option(
        _SCENARIOS,
        "MODEL",
        "filtered (default with a history), historical, gbm or stochastic-vol (default without).",
    ),
]
Horizon = Annotated[Text, _option(_SCENARIOS, "DAYS", "Trading days. Default: 1.")]
Scenarios = Annotated[Text, _option(_SCENARIOS, "N", "Draws from a model. Default: 100,000.")]
Window = Annotated[Text, _option(_SCENARIOS, "DAYS", "Days of history. Default: 1,000.")]
Seed = Annotated[Text, _option(_SCENARIOS, "N", "Of the draws. Default: 0.")]

Decay = Annotated[Text, _option(_MODEL, "D", "Of the EWMA. Default: 0.94.")]
Covariance = Annotated[Text, _option(_MODEL, "ewma|shrunk", "From the history. Default: ewma.")]
Correlation = Annotated[
    Texts, _option(_MODEL, "[A:B=]C", "Between spots. Default: the history's, else 0.5.")
]
VolOfVol = Annotated[Texts, _option(_MODEL, "[NAME=]B", "He's beta. Default: 1.")]
SpotVolCorrelation = Annotated[Texts, _option(_MODEL, "[NAME=]C", "He's rho. Default: -0.5.")]
VolRule = Annotated[
    Text, _option(_MODEL, "RULE", "index, model or parallel: how a vol move spreads over expiries.")
]

Method = Annotated[
    Texts,
    _option(
        _MEASURES,
        "METHOD",
        "auto, full, delta-gamma, cornish-fisher, replicating, delta, delta-normal. Default: all.",
    ),
]
Confidence = Annotated[Texts, _option(_MEASURES, "C", "Default: 0.99 and 0.975.")]
Spectral = Annotated[Texts, _option(_MEASURES, "AVERSION", "Add an exponential spectral measure.")]
Theta = Annotated[
    bool, typer.Option(help="The theta term of delta-gamma.", rich_help_panel=_MEASURES)
]
Vega = Annotated[
    bool, typer.Option(help="The vega term of delta-gamma.", rich_help_panel=_MEASURES)
]
Float32 = Annotated[
    bool, typer.Option("--float32", help="Revalue in single precision.", rich_help_panel=_MEASURES)
]
