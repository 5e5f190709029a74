"""The flags that several commands take, in groups.

Values stay text here. The workflows check them, so that Python callers get the same errors.
"""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, NamedTuple

import typer

_LIMITS = "Limits"
_MARKET, _SCENARIOS, _MODEL, _MEASURES = "Market", "Scenarios", "Model parameters", "Measures"


class Flag(NamedTuple):
    """`kind` is `str`, `list[str]` or `bool`. One that is not given is None."""

    kind: Any
    metavar: str
    parameter: Any
    is_required: bool = False

    @property
    def annotation(self) -> Any:
        """As Typer reads it."""
        return Annotated[self.kind | None, self.parameter]

    @property
    def is_path(self) -> bool:
        """Whether its values name files or folders."""
        return any(word in self.metavar for word in ("BOOK", "FILE", "FOLDER", "PATH"))


def one(panel: str | None, metavar: str, description: str, kind: Any = str) -> Flag:
    """A flag that takes a value."""
    option = typer.Option(
        metavar=metavar, help=description, rich_help_panel=panel, show_default=False
    )
    return Flag(kind, metavar, option)


def many(panel: str | None, metavar: str, description: str) -> Flag:
    """A flag that can be repeated."""
    return one(panel, metavar, description, list[str])


def switch(panel: str | None, spelling: str, description: str) -> Flag:
    """A flag that takes no value."""
    option = typer.Option(spelling, help=description, rich_help_panel=panel, show_default=False)
    return Flag(bool, "", option)


def argument(metavar: str, description: str, kind: Any = str) -> Flag:
    """What follows the command with no flag. Only a metavar in brackets may be left out."""
    parameter = typer.Argument(metavar=metavar, help=description, show_default=False)
    return Flag(kind, metavar, parameter, is_required=not metavar.endswith("]"))


BOOK = {"book": argument("BOOK", "A broker's export, or any table of positions.")}

READING = {
    "date_order": one(None, "mdy|dmy", "How to read 03/04/2025 where a file does not show."),
}

MARKET = {
    "as_of": one(
        _MARKET, "DATE", "A date, a date and time, or today. Default: the chain's or book's."
    ),
    "rate": one(_MARKET, "R", "Interest rate, as 0.04 or 4%. Default: the chain's, else 0."),
    "spot": many(_MARKET, "NAME=PRICE", "An underlying's price."),
    "vol": many(_MARKET, "NAME=VOL", "For simulated spots, and options with no vol or price."),
    "dividend_yield": many(_MARKET, "NAME=Q", "Continuous yield. Default: 0."),
    "dividends": one(_MARKET, "FILE", "Cash dividends: underlying, ex_date, amount."),
    "market": one(_MARKET, "FILE", "In bulk: underlying, and spot, vol or dividend_yield."),
    "chain": many(_MARKET, "[NAME=]FILE", "Option quotes, for forwards, rates and vols."),
    "history": many(_MARKET, "[NAME=]FILE", "Daily prices."),
    "skip_unsupported": switch(
        None, "--skip-unsupported", "Leave out, and list, positions that cannot be valued."
    ),
    "strict": switch(None, "--strict", "Refuse a book that lacks a spot or vol; estimate nothing."),
    **READING,
}

SCENARIOS = {
    "vol_history": many(_SCENARIOS, "NAME=FILE", "A 30-day vol index like the VIX."),
    "proxy": many(_SCENARIOS, "NAME=OTHER[:BETA]", "NAME takes OTHER's spot and vol moves."),
    "vol_proxy": many(_SCENARIOS, "NAME=OTHER[:BETA]", "NAME takes OTHER's vol moves alone."),
    "shocks": one(_SCENARIOS, "FILE", "Your own: columns NAME and NAME.vol."),
    "model": one(
        _SCENARIOS,
        "MODEL",
        "filtered (default with a history), historical, gbm, stochastic-vol (default without) or "
        "student-t.",
    ),
    "horizon": one(_SCENARIOS, "DAYS", "Trading days. Default: 1."),
    "scenarios": one(_SCENARIOS, "N", "Draws from a model. Default: 100,000."),
    "window": one(_SCENARIOS, "DAYS", "Days of history. Default: 1,000."),
    "seed": one(_SCENARIOS, "N", "Of the draws. Default: 0."),
    "decay": one(_MODEL, "D", "Of the EWMA. Default: 0.94."),
    "asymmetry": one(_MODEL, "G", "How much more a fall moves the filter. Default: 0.7."),
    "degrees_of_freedom": one(_MODEL, "NU", "Of student-t. Default: 4."),
    "cap": one(_MODEL, "SD", "On a day's student-t move, in standard deviations. Default: 15."),
    "covariance": one(_MODEL, "ewma|shrunk", "From the history. Default: ewma."),
    "correlation": many(_MODEL, "[A:B=]C", "Between spots. Default: the history's, else 0.5."),
    "vol_of_vol": many(_MODEL, "[NAME=]B", "He's beta. Default: fitted, else 1."),
    "spot_vol_correlation": many(_MODEL, "[NAME=]C", "He's rho. Default: fitted, else -0.5."),
    "vol_rule": one(
        _MODEL, "RULE", "smile, index, model or parallel: how a vol move reaches the options."
    ),
}

MEASURES = {
    "method": many(
        _MEASURES,
        "METHOD",
        "auto, full, screened, delta-gamma, cornish-fisher, replicating, delta, delta-normal. "
        "Default: auto and the last five.",
    ),
    "confidence": many(_MEASURES, "C", "Default: 0.99 and 0.975."),
    "spectral": many(_MEASURES, "AVERSION", "Add an exponential spectral measure."),
    "evt": switch(_MEASURES, "--evt", "Add figures by extreme value theory."),
    "theta": switch(_MEASURES, "--theta/--no-theta", "The theta term of delta-gamma."),
    "vega": switch(_MEASURES, "--vega/--no-vega", "The vega term of delta-gamma."),
    "float32": switch(_MEASURES, "--float32", "Revalue in single precision."),
    "max_var": one(_LIMITS, "AMOUNT", "Exit with status 3 if the VaR at the first level is above."),
    "max_es": one(_LIMITS, "AMOUNT", "Likewise for the ES."),
}


def only(names: Collection[str], *groups: Mapping[str, Flag]) -> dict[str, Flag]:
    """The flags of these groups that a workflow has options for."""
    return {name: flag for group in groups for name, flag in group.items() if name in names}
