"""The workflow of `jaxrisk chain`: a chain's market, and how well it fits."""

import datetime as dt
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Unpack

import numpy as np

from jaxrisk.analysis.market.chain_market import ChainMarket
from jaxrisk.analysis.market.chain_quotes import Dropped
from jaxrisk.analysis.market.data import read_market_data
from jaxrisk.analysis.market.heston_fit import fit_heston
from jaxrisk.analysis.options.declarations import ChainOptions, MarketOptions
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.analysis.results.base import Result
from jaxrisk.analysis.results.run import workflow
from jaxrisk.analysis.workflows.chain.arbitrage import Arbitrage, find_arbitrage
from jaxrisk.domain.calendar import DAYS_PER_YEAR, INDEX_TENOR
from jaxrisk.domain.wording import listed
from jaxrisk.engine import host_smile_checks, host_vol_indices
from jaxrisk.errors import InputError, Problem
from jaxrisk.pricing import HestonFit, Surface

# The quotes on which a fit is judged: standard deviations from the forward, and time left.
_NEAR_THE_MONEY, _LEAST_TIME = 2.5, 7 / DAYS_PER_YEAR


class FittedExpiry(NamedTuple):
    """One root's expiry. Vols and their errors are decimals.

    Attributes:
        quotes: the number that the smile is fitted to, one a strike.
        rms_vol_error: over those within 2.5 standard deviations of the forward.
        inside_spread: the share of them all at which the smile is between bid and ask.
    """

    root: str
    expiry: dt.date
    time_to_expiry: float
    forward: float
    discount: float
    rate: float
    dividend_yield: float
    atm_vol: float
    quotes: int
    rms_vol_error: float
    inside_spread: float


class FittedQuotes(NamedTuple):
    """The quotes behind the smiles. `expiry` is an index into `FittedChain.expiries`."""

    expiry: np.ndarray
    strike: np.ndarray
    is_call: np.ndarray
    vol: np.ndarray
    half_spread: np.ndarray
    fitted_vol: np.ndarray


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FittedChain(Result):
    """An underlying's market, as its option quotes imply it.

    Attributes:
        quotes: the number that are live.
        vol_index: the 30-day vol of a variance swap, as a decimal: 0.13 for a VIX of 13.
        rms_vol_error: as for an expiry, over all those at least a week away.
        surface: the market as a pure function of strike and time.
    """

    _main_table = "expiries"

    source: str
    underlying: str
    as_of: dt.datetime
    spot: float
    quotes: int
    dropped: Dropped
    vol_index: float
    rms_vol_error: float
    inside_spread: float
    expiries: tuple[FittedExpiry, ...]
    arbitrage: tuple[Arbitrage, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    surface: Surface = field(metadata={"json": False})
    fitted_quotes: FittedQuotes = field(metadata={"json": False})

    def heston(self) -> HestonFit:
        """Returns the Heston model nearest `surface`, with its errors in vol.

        It is fitted within 1.5 standard deviations of the forward, from two weeks to two years.
        """
        return fit_heston(self.surface)

    def __repr__(self) -> str:
        return (
            f"<FittedChain of {self.underlying} on {self.as_of.date()}: {len(self.expiries)} "
            f"expiries, vol index {self.vol_index:.2%}>"
        )


@workflow("chain")
def fit_chain(chain: Any, **options: Unpack[ChainOptions]) -> FittedChain:
    """Imply forwards, rates and smiles from option quotes, as `jaxrisk chain` does.

    Args:
        chain: a `Chain`, a path or a DataFrame; or a list of them, or a mapping by name.
        **options: the flags of `jaxrisk chain`, as `simulate` takes them.

    Returns:
        The forwards, rates and smiles, and how well they fit.

    Raises:
        InputError: listing every problem with the files and options.

    Example:
        >>> fitted = fit_chain("chain.csv")  # Quotes with a vol of 20% at the money.
        >>> print(f"{fitted.expiries[0].atm_vol:.2f}")
        0.20
    """
    notes = Notes()
    OptionReader(options, ChainOptions, notes)
    notes.stop_if_refused()
    reader = OptionReader({**options, "chain": chain}, MarketOptions, notes)
    markets = read_market_data(None, reader)[1].chains
    if len(markets) != 1:
        message = f"The quotes are on {listed(markets) or 'nothing'}"
        raise InputError(Problem(message, "Pick one underlying, as NAME=FILE"))
    return _summary(next(iter(markets.values())), notes)


def _summary(market: ChainMarket, notes: Notes) -> FittedChain:
    strikes, implied, smiles = market.sifted.strikes, market.implied, market.smiles.smiles
    used = np.isin(strikes.expiry, market.fitted) & (implied.vol > 0)
    place, k = np.searchsorted(market.fitted, strikes.expiry[used]), market.log_moneyness[used]
    quotes = FittedQuotes(
        expiry=place,
        strike=strikes.strike[used],
        is_call=implied.is_call[used],
        vol=implied.vol[used],
        half_spread=implied.half_spread[used],
        fitted_vol=host_smile_checks(smiles, place, k)[0],
    )
    time = strikes.time[market.fitted]
    atm_vols = host_smile_checks(smiles, np.arange(len(time)), np.zeros(len(time)))[0]
    errors = quotes.fitted_vol - quotes.vol
    is_near = abs(k) <= _NEAR_THE_MONEY * (atm_vols * np.sqrt(time))[place]
    is_inside = abs(errors) <= quotes.half_spread

    def rms(where: np.ndarray) -> float:
        return math.sqrt(np.mean(errors[where] ** 2)) if where.any() else math.nan

    expiries = tuple(
        FittedExpiry(
            root=market.sifted.expiries[at].root,
            expiry=market.sifted.expiries[at].expiry,
            time_to_expiry=float(time[own]),
            forward=float(implied.forward[at]),
            discount=math.exp(-implied.rate[at] * time[own]),
            rate=float(implied.rate[at]),
            dividend_yield=float(market.smiles.dividend_yields[own]),
            atm_vol=float(atm_vols[own]),
            quotes=int(np.sum(place == own)),
            rms_vol_error=rms(is_near & (place == own)),
            inside_spread=float(is_inside[place == own].mean()),
        )
        for own, at in enumerate(market.fitted.tolist())
    )
    if not time[0] <= INDEX_TENOR <= time[-1]:
        notes.warn("No expiries lie either side of 30 days, so the vol index is the nearest's.")
    return FittedChain(
        source=market.quotes.source,
        underlying=market.name,
        as_of=market.as_of,
        spot=market.spot,
        quotes=len(market.quotes),
        dropped=market.sifted.dropped,
        vol_index=float(host_vol_indices(market.surface, market.index_tenor, np.zeros(1))[0]),
        rms_vol_error=rms(is_near & (time[place] >= _LEAST_TIME)),
        inside_spread=float(is_inside.mean()),
        expiries=expiries,
        arbitrage=find_arbitrage(market),
        assumptions=tuple(dict.fromkeys(notes.assumptions)),
        warnings=tuple(dict.fromkeys(notes.warnings)),
        surface=market.surface,
        fitted_quotes=quotes,
    )
