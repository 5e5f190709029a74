"""Each workflow's options, declared once. Flags, config keys, help and defaults come from here.

In every class, None means the default.
"""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple, TypeAlias, TypedDict

from jaxrisk import _defaults as usual

Number: TypeAlias = float | str
"""A number, or text as on the command line, such as `"4.5%"`."""

ByName: TypeAlias = Mapping[str, Any] | Sequence[Any] | Any
"""A mapping by name; or one value or a list of them, text being `"NAME=VALUE"`."""

Numbers: TypeAlias = Number | Sequence[Number] | None
Words: TypeAlias = str | Sequence[str] | None
Counts: TypeAlias = int | str | Sequence[int | str] | None
Day: TypeAlias = str | dt.date | None


class Option(NamedTuple):
    """An option as a user meets it.

    Attributes:
        panel: its heading in `--help`.
        metavar: what its value looks like; empty for a switch.
        default: written as a user would give it, and read by the same parser.
    """

    panel: str | None
    metavar: str
    description: str
    default: Any = None
    is_repeatable: bool = False

    @property
    def help(self) -> str:
        """The description with the default."""
        if self.default is None or not self.metavar:
            return self.description
        values = self.default if self.is_repeatable else [self.default]
        shown = ", ".join(x if isinstance(x, str) else f"{x:,g}" for x in values)
        return f"{self.description} Default: {shown}.".strip()


def one(panel: str | None, metavar: str, description: str, default: Any = None) -> Option:
    """An option that takes a value."""
    return Option(panel, metavar, description, default)


def many(panel: str | None, metavar: str, description: str, *default: Any) -> Option:
    """An option that can be repeated."""
    return Option(panel, metavar, description, default or None, is_repeatable=True)


def switch(panel: str | None, description: str, *, default: bool = False) -> Option:
    """An option that is on or off."""
    return Option(panel, "", description, default)


def options_of(declared: type) -> dict[str, Option | None]:
    """By name. One that only Python can give, such as a callback, has None."""
    hints = declared.__annotations__
    return {name: getattr(hint, "__metadata__", [None])[0] for name, hint in hints.items()}


PYTHON_ONLY = {
    "underlyings": "Names for the spots of a `Market` and the columns of `Shocks`, in order.",
    "progress": "Called now and then with the work done and the work in all.",
}
_MARKET, _SCENARIOS, _MODEL = "Market", "Scenarios", "Model parameters"
SHARED_PANELS = (_MARKET, _SCENARIOS, _MODEL)
_MEASURES, _STRESS, _BACKTEST, _HEDGE = "Measures", "Stress", "Backtest", "Hedge"
_MARGIN, _RISK, _FUZZY = "Margin", "Model risk", "LOW[:PEAK]:HIGH"
_MODELS = "surface, filtered, historical, gbm, stochastic-vol, student-t or heston."
_SPLIT = "A split that the history is not adjusted for: 2, 4/3, 1/10."
_FAST_METHODS = ("delta-gamma", "cornish-fisher", "replicating", "delta", "delta-normal")


class ReadingOptions(TypedDict, total=False):
    """What it takes to read any file."""

    date_order: Annotated[
        str | None, one(None, "mdy|dmy", "How to read 03/04/2025 where a file does not show.")
    ]


class ChainOptions(ReadingOptions, total=False):
    """What it takes to fit a chain."""

    as_of: Annotated[
        Day, one(_MARKET, "DATE", "A date, a date and time, or today. Default: the file's.")
    ]
    rate: Annotated[
        Number | None, one(_MARKET, "R", "Interest rate, as 4%. Default: the chain's, else 0.")
    ]
    spot: Annotated[ByName, many(_MARKET, "NAME=PRICE", "An underlying's price.")]
    dividend_yield: Annotated[ByName, many(_MARKET, "NAME=Q", "Continuous yield. Default: 0.")]


class MarketOptions(ChainOptions, total=False):
    """What it takes to value a book."""

    data: Annotated[Any, one(_MARKET, "FOLDER", "Downloads of any kind. Other flags win over it.")]
    online: Annotated[bool, switch(_MARKET, "First fetch what the book needs into that folder.")]
    vol: Annotated[
        ByName, many(_MARKET, "NAME=VOL", "For simulated spots, and options with no vol or price.")
    ]
    dividends: Annotated[Any, one(_MARKET, "FILE", "Cash dividends: underlying, ex_date, amount.")]
    market: Annotated[
        Any, one(_MARKET, "FILE", "In bulk: underlying, and spot, vol or dividend_yield.")
    ]
    chain: Annotated[ByName, many(_MARKET, "[NAME=]FILE", "Quotes, for forwards, rates and vols.")]
    history: Annotated[ByName, many(_MARKET, "[NAME=]FILE", "Daily prices.")]
    split: Annotated[ByName, many(_MARKET, "NAME=DATE:RATIO", _SPLIT)]
    earnings: Annotated[
        ByName, many(_MARKET, "FILE|NAME=DATE", "Announcements. Add :bmo or :amc to a date.")
    ]
    currency: Annotated[str | None, one(_MARKET, "CCY", "Of the report. Default: the account's.")]
    fx: Annotated[ByName, many(_MARKET, "PAIR=RATE", "EURUSD=1.08 is dollars a euro.")]
    fx_history: Annotated[
        ByName, many(_MARKET, "[PAIR=]FILE", "Daily rates, as of the ECB or FRED.")
    ]
    curve: Annotated[Any, one(_MARKET, "FILE", "The US Treasury's yields by date and tenor.")]
    skip_unsupported: Annotated[
        bool, switch(None, "Leave out, and list, positions that cannot be valued.")
    ]
    strict: Annotated[bool, switch(None, "Estimate nothing: refuse a book that lacks an input.")]
    underlyings: Sequence[str] | None


class VolOptions(MarketOptions, total=False):
    """What it takes to move implied vols."""

    vol_history: Annotated[ByName, many(_SCENARIOS, "NAME=FILE", "A 30-day index like the VIX.")]
    vol_rule: Annotated[
        str | None,
        one(_MODEL, "RULE", "surface, smile, index, model or parallel: how vol moves spread."),
    ]


class MoveOptions(VolOptions, total=False):
    """What every model of moves reads."""

    proxy: Annotated[ByName, many(_SCENARIOS, "NAME=OTHER[:BETA]", "NAME takes OTHER's moves.")]
    vol_proxy: Annotated[ByName, many(_SCENARIOS, "NAME=OTHER[:BETA]", "Likewise, in vol alone.")]
    horizon: Annotated[int | None, one(_SCENARIOS, "DAYS", "Trading days.", 1)]
    window: Annotated[int | None, one(_SCENARIOS, "DAYS", "Of history.", usual.DEFAULT_WINDOW)]
    seed: Annotated[int | None, one(_SCENARIOS, "N", "Of the draws.", 0)]
    decay: Annotated[Number | None, one(_MODEL, "D", "Of the EWMA.", usual.DEFAULT_DECAY)]
    asymmetry: Annotated[
        Number | None,
        one(_MODEL, "G", "How much more a fall moves the filter.", usual.DEFAULT_ASYMMETRY),
    ]
    degrees_of_freedom: Annotated[
        Number | None, one(_MODEL, "NU", "Of student-t.", usual.DEFAULT_FREEDOM)
    ]
    cap: Annotated[
        Number | None, one(_MODEL, "SD", "On a day's student-t move.", usual.DEFAULT_CAP)
    ]
    covariance: Annotated[str | None, one(_MODEL, "ewma|shrunk", "From the history.", "ewma")]


class ScenarioOptions(MoveOptions, total=False):
    """What it takes to give a book its scenarios."""

    model: Annotated[Any, one(_SCENARIOS, "MODEL", _MODELS, usual.DEFAULT_MODEL)]
    scenarios: Annotated[int | None, one(_SCENARIOS, "N", "Draws from a model.", 100_000)]
    shocks: Annotated[Any, one(_SCENARIOS, "FILE", "Your own: NAME, NAME.vol, .skew, .term.")]
    correlation: Annotated[
        ByName, many(_MODEL, "[A:B=]C", "Between spots. Default: the history's, else a prior.")
    ]
    vol_of_vol: Annotated[
        ByName, many(_MODEL, "[NAME=]B", "Annual. Default: fitted, else a prior.")
    ]
    spot_vol_correlation: Annotated[
        ByName, many(_MODEL, "[NAME=]C", "Default: fitted, else a prior.")
    ]


class RiskOptions(ScenarioOptions, total=False):
    """What it takes to measure a book's risk."""

    method: Annotated[
        Words, many(_MEASURES, "METHOD", "full, screened, or any of:", "auto", *_FAST_METHODS)
    ]
    confidence: Annotated[Numbers, many(_MEASURES, "C", "", 0.99, 0.975)]
    spectral: Annotated[Numbers, many(_MEASURES, "AVERSION", "An exponential spectral measure.")]
    evt: Annotated[bool, switch(_MEASURES, "Add figures by extreme value theory.")]
    theta: Annotated[bool, switch(_MEASURES, "The theta term of delta-gamma.", default=True)]
    vega: Annotated[bool, switch(_MEASURES, "The vega term of delta-gamma.", default=True)]
    float32: Annotated[bool, switch(_MEASURES, "Revalue in single precision.")]
    what_if: Annotated[Any, one(_MEASURES, "FILE", "Trades, to show the book before and after.")]
    pnl_date: Annotated[
        Day, one(_MEASURES, "DATE", "List break-evens, and the like, on this day and at expiries.")
    ]
    max_var: Annotated[
        Number | None, one("Limits", "AMOUNT", "Exit with status 3 if the first VaR is above.")
    ]
    max_es: Annotated[Number | None, one("Limits", "AMOUNT", "Likewise for the ES.")]


class _GridOptions(TypedDict, total=False):
    """The moves at once that `stress` and `margin` share."""

    spot_move: Annotated[
        Numbers, many(_STRESS, "X,...", "The grid's spot moves.", "-20%,-10%,-5%,0,5%,10%,20%")
    ]
    vol_move: Annotated[
        Numbers, many(_STRESS, "X,...", "Its relative vol moves.", "-25%,0,25%,50%,100%")
    ]
    beta_weighted: Annotated[bool, switch(_STRESS, "Its spot moves are the S&P 500's, by beta.")]
    crisis: Annotated[
        Counts, many(_STRESS, "NAME,...", "1987, 2008, 2018, 2020, 2024, 2025 or all.")
    ]


class StressOptions(ScenarioOptions, _GridOptions, total=False):
    """What it takes to stress a book."""

    days: Annotated[Counts, many(_STRESS, "N,...", "The grid's trading days ahead.", "0,5")]
    vol_points: Annotated[Numbers, many(_STRESS, "N,...", "Added to every vol.", "-5,5,10")]
    skew_move: Annotated[
        Numbers, many(_STRESS, "X,...", "Of a 30-day vol one deviation down.", "-10%,10%")
    ]
    term_move: Annotated[
        Numbers, many(_STRESS, "X,...", "Of a 9-day vol, against a 30-day one.", "-10%,10%")
    ]
    replay: Annotated[Words, many(_STRESS, "START:END", "Hold the book through these past days.")]
    reverse: Annotated[bool, switch(_STRESS, "Search for the worst plausible move.")]
    plausibility: Annotated[
        Number | None, one(_STRESS, "SD", "Its bound, in standard deviations.", 4)
    ]
    max_loss: Annotated[
        Number | None, one(_STRESS, "AMOUNT", "Exit with status 3 if the worst loss is above.")
    ]


class _RuleOptions(TypedDict, total=False):
    """Changes to the margin rules."""

    rule: Annotated[ByName, many(_MARGIN, "NAME=X", "A figure of the rules: stock_move=20%.")]
    margin_group: Annotated[
        ByName, many(_MARGIN, "NAME=GROUP", "stock, broad or high-cap. Default: by its name.")
    ]


class MarginOptions(VolOptions, _GridOptions, _RuleOptions, total=False):
    """What it takes to find a book's margin."""

    proxy: Annotated[ByName, many(_SCENARIOS, "NAME=OTHER[:BETA]", "NAME takes OTHER's moves.")]
    account_value: Annotated[
        Number | None, one(_MARGIN, "AMOUNT", "Net liquidation value. Default: the book's.")
    ]
    other_margin: Annotated[
        Number | None, one(_MARGIN, "AMOUNT", "Your broker's, for what the rules do not cover.")
    ]


class BacktestOptions(MoveOptions, total=False):
    """What it takes to test forecasts."""

    model: Annotated[Any, many(_BACKTEST, "MODEL", _MODELS, usual.DEFAULT_MODEL)]
    method: Annotated[Words, many(_BACKTEST, "METHOD", "Of the forecast, as for risk.", "auto")]
    confidence: Annotated[Numbers, many(_BACKTEST, "C", "", 0.99, 0.975)]
    scenarios: Annotated[int | None, one(_BACKTEST, "N", "Draws a day from a model.", 5_000)]
    start: Annotated[Day, one(_BACKTEST, "DATE", "Default: the first day that can be tested.")]
    end: Annotated[Day, one(_BACKTEST, "DATE", "Default: the last quotes, else the as-of date.")]
    modelled: Annotated[
        bool, switch(_BACKTEST, "Model the P&L, even if --chain has real quotes of many days.")
    ]
    series: Annotated[Any, one(_BACKTEST, "FILE", "In place of a book: date, var, pnl, es.")]
    progress: Callable[[int, int], None] | None


class ExplainOptions(VolOptions, total=False):
    """What it takes to explain a day's P&L."""

    next_book: Annotated[
        Any, one("Explain", "FILE", "A later export, to split the change in value and in VaR.")
    ]
    scenarios: Annotated[int | None, one("Explain", "N", "Draws for those VaRs.", 100_000)]
    next_chain: Annotated[
        ByName, many("Explain", "[NAME=]FILE", "Later quotes. Default: those in --chain.")
    ]
    next_as_of: Annotated[Day, one("Explain", "DATE", "Default: the first after --as-of.")]


class HedgeOptions(ScenarioOptions, _RuleOptions, total=False):
    """What it takes to hedge a book."""

    candidates: Annotated[
        Any, one(_HEDGE, "FILE", "What may be traded. Default: the chain's, else the underlyings.")
    ]
    max_cost: Annotated[Number | None, one(_HEDGE, "AMOUNT", "The most net premium to pay.")]
    max_legs: Annotated[int | None, one(_HEDGE, "N", "Default: the fewest that do nearly all.")]
    max_quantity: Annotated[
        Number | None, one(_HEDGE, "N", "Of each. Default: the book's whole notional.")
    ]
    max_greek: Annotated[
        ByName, many(_HEDGE, "NAME=SIZE", "On the hedged book's total, such as delta_cash=1000.")
    ]
    max_margin: Annotated[
        Number | None, one(_HEDGE, "AMOUNT", "On the hedged book's portfolio margin.")
    ]
    unrestricted: Annotated[
        bool, switch(_HEDGE, "Trade every underlying, single shares and any number of legs.")
    ]
    long_only: Annotated[bool, switch(_HEDGE, "Buy, and never sell.")]
    confidence: Annotated[Number | None, one(_HEDGE, "C", "Of the ES to minimise.", 0.99)]
    method: Annotated[str | None, one(_HEDGE, "full|replicating", "The P&L to fit.", "full")]


class ModelRiskOptions(ScenarioOptions, total=False):
    """What it takes to measure model risk. A range is text, or a tuple of numbers."""

    confidence: Annotated[Number | None, one(_RISK, "C", "", 0.99)]
    cost_rate: Annotated[ByName, many(_RISK, "[NAME=]K", "Of a round trip in the stock.", "0.1%")]
    rehedges: Annotated[int | None, one(_RISK, "N", "Trades a day to keep the delta.", 1)]
    vol_band: Annotated[ByName, many(_RISK, "[NAME=]LOW:HIGH", "Default: around the vols.")]
    fuzzy_spot: Annotated[
        ByName, many(_RISK, f"NAME={_FUZZY}", "Default: bid and ask, or the day's range.")
    ]
    fuzzy_vol: Annotated[ByName, many(_RISK, f"NAME={_FUZZY}", "Default: from bids and asks.")]
    fuzzy_rate: Annotated[str | Sequence[Number] | None, one(_RISK, _FUZZY, "Default: certain.")]
    alpha: Annotated[Numbers, many(_RISK, "A,...", "The levels of the cuts.", "0,0.25,0.5,0.75,1")]
    fuzzy_rule: Annotated[str | None, one(_RISK, "box|corners", "corners is the thesis's.", "box")]


class FetchOptions(ReadingOptions, total=False):
    """What it takes to download market data.

    Attributes:
        progress: called now and then with the work done and the work in all.
    """

    data: Annotated[Any, one(None, "FOLDER", "To fill. Default: one in your user data.")]
    currency: Annotated[str | None, one(None, "CCY", "Of the report. Default: the account's.")]
    progress: Callable[[int, int], None] | None


class PremiumOptions(ReadingOptions, total=False):
    """What it takes to price options as insurance."""

    history: Annotated[ByName, many("Laws", "[NAME=]FILE", "Daily prices of one underlying.")]
    split: Annotated[ByName, many("Laws", "NAME=DATE:RATIO", _SPLIT)]
    start: Annotated[Day, one("Laws", "DATE", "Of the history to fit. Default: its first day.")]
    as_of: Annotated[Day, one("Laws", "DATE", "Default: its last day.")]
    law: Annotated[Words, many("Laws", "LAW,...", "", "normal,ar1,arch1,student-t,historical")]
    from_last_return: Annotated[bool, switch("Laws", "Start ar1 and arch1 from it.")]
    return_cap: Annotated[
        Number | None, one("Laws", "X", "On the log return, where the mean price is infinite.")
    ]
    type: Annotated[Words, many("Options", "call|put", "", "call", "put")]
    strike: Annotated[Numbers, many("Options", "K", "Default: the spot.")]
    days: Annotated[Counts, many("Options", "N,...", "Trading days to expiry.", 20)]
    spot: Annotated[ByName, many("Options", "[NAME=]PRICE", "Default: the last close.")]
    rate: Annotated[Number | None, one("Options", "R", "Annual, as 0.04 or 4%.", 0)]
    confidence: Annotated[Number | None, one("Options", "C", "Of the VaR and ES principles.", 0.9)]
    replay: Annotated[int | None, one("Replay", "N", "Write so many random past trades.")]
    seed: Annotated[int | None, one("Replay", "N", "Of the trades.", 0)]
