"""The command `premium`."""

from typing import Any

from jaxrisk.analysis import Premiums, quote_premiums
from jaxrisk.cli import _flags as flags
from jaxrisk.cli._command import command

_PREMIUM = {
    "history": flags.many("Laws", "[NAME=]FILE", "Daily prices of one underlying."),
    "start": flags.one("Laws", "DATE", "Of the history to fit. Default: its first day."),
    "as_of": flags.one("Laws", "DATE", "Default: its last day."),
    "law": flags.many(
        "Laws", "LAW,...", "normal, ar1, arch1, student-t, historical. Default: all."
    ),
    "from_last_return": flags.switch("Laws", "--from-last-return", "Start ar1 and arch1 from it."),
    "return_cap": flags.one("Laws", "X", "On the log return, where the mean price is infinite."),
    "type": flags.many("Options", "call|put", "Default: both."),
    "strike": flags.many("Options", "K", "Default: the spot."),
    "days": flags.many("Options", "N,...", "Trading days to expiry. Default: 20."),
    "spot": flags.many("Options", "[NAME=]PRICE", "Default: the last close."),
    "rate": flags.one("Options", "R", "Annual, as 0.04 or 4%. Default: 0."),
    "confidence": flags.one("Options", "C", "Of the VaR and ES principles. Default: 0.9."),
    "replay": flags.one("Replay", "N", "Write so many random past trades."),
    "seed": flags.one("Replay", "N", "Of the trades. Default: 0."),
}


@command(_PREMIUM, flags.READING)
def premium(**options: Any) -> Premiums:
    """What a writer who does not hedge should charge, under laws fitted to a history.

    Example: jaxrisk premium --history googl.csv --strike 800 --days 20 --replay 10000
    """
    return quote_premiums(**options)
