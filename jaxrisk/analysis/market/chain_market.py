"""From one day's quotes on one underlying to its market."""

import datetime as dt
import math
from dataclasses import dataclass

import jax
import numpy as np

from jaxrisk.analysis.market.chain_quotes import Sifted, sift
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain import Chain
from jaxrisk.domain.calendar import INDEX_TENOR
from jaxrisk.domain.contracts import VOL_INDEX_ROOTS
from jaxrisk.domain.wording import listed, on_lines
from jaxrisk.engine import Implied, first_forwards, host_smiles, host_surface_points, imply
from jaxrisk.errors import InputError, Problem
from jaxrisk.pricing import Surface
from jaxrisk.runtime import pad_rows

# An expiry needs a quote within this many standard deviations of its forward.
_NEAR_THE_MONEY = 2.0
_DOUBTFUL_RATE = 0.01
# Of the log of the first forward over spot: so much for quotes out of step, and so much a year.
_MOST_LAG, _MOST_CARRY = 0.02, 0.3
_FEWEST_EXPIRIES_COMPILED = 64


@dataclass(frozen=True, kw_only=True, eq=False)
class ChainMarket:
    """An underlying's fitted market, with what it was fitted to.

    Attributes:
        fitted: the indices of the expiries that have a smile.
        smiles: for each of those, in a `Surface` that may repeat a time.
        surface: one expiry for each time, padded by repeats so that chains share compilations.
    """

    name: str
    as_of: dt.datetime
    spot: float
    sifted: Sifted
    implied: Implied
    fitted: np.ndarray
    smiles: Surface
    surface: Surface

    @property
    def quotes(self) -> Chain:
        """The live quotes."""
        return self.sifted.live

    @property
    def index_tenor(self) -> float:
        """30 days, or the nearest expiry if there is none on each side of that."""
        time = self.sifted.strikes.time[self.fitted]
        return float(np.clip(INDEX_TENOR, time[0], time[-1]))

    @property
    def at_the_money_vol(self) -> float:
        """At the `index_tenor`."""
        time = np.array([self.index_tenor])
        return float(host_surface_points(self.surface, self.forwards(time), time).vol[0])

    def forwards(self, times: np.ndarray) -> np.ndarray:
        """To each time to expiry."""
        rate, dividend_yield, _ = host_surface_points(self.surface, times * 0 + self.spot, times)
        return np.asarray(self.spot * np.exp((rate - dividend_yield) * times))

    @property
    def log_moneyness(self) -> np.ndarray:
        """Of each of `sifted.strikes`."""
        strikes = self.sifted.strikes
        return np.asarray(np.log(strikes.strike / self.implied.forward[strikes.expiry]))


def fit_market(
    chain: Chain,
    as_of: dt.datetime,
    notes: Notes,
    *,
    spot: float | None = None,
    rate: float | None = None,
    dividend_yield: float | None = None,
) -> ChainMarket:
    """`spot` serves a chain that states none, and the yield one that lacks calls or puts."""
    (name,) = chain.names

    def refusal(message: str, remedy: str) -> InputError:
        return InputError(Problem(message, remedy, chain.source))

    if name in VOL_INDEX_ROOTS:
        notes.assume("Each VIX expiry is on a forward of its own, so the yields mean nothing.")
    spot = chain.last_spot or spot
    sifted = sift(chain, as_of, spot)
    if not len(sifted.live):
        counts = (f"{count:,} {why}" for why, count in sifted.dropped._asdict().items() if count)
        raise refusal(
            f"No {name} quote is live on {as_of.date()}: {listed(counts)}",
            "Check --as-of, or download it while the market is open",
        )
    strikes = sifted.strikes
    spot = _spot(chain, sifted, spot, notes)
    implied = imply(strikes, spot, rate, dividend_yield or 0.0)
    log_moneyness = np.log(strikes.strike / implied.forward[strikes.expiry])
    total_vol = implied.vol * np.sqrt(strikes.time[strikes.expiry])
    fitted = np.unique(strikes.expiry[abs(log_moneyness) < _NEAR_THE_MONEY * total_vol])
    if not len(fitted):
        raise refusal(
            f"No {name} quote near the money admits a vol",
            "Check the spot and the date, and that prices are for one unit",
        )
    if len(stale := sifted.stale):
        notes.warn(
            f"{chain.source} has {name} quotes that cannot be on a spot of {spot:g}, at strikes "
            f"from {stale.strike.min():g} to {stale.strike.max():g} ({on_lines(stale.line)}). They "
            "look stale, as from before a split, and are left out."
        )
    _note(name, sifted, implied, fitted, rate, notes)

    groups = [np.flatnonzero((strikes.expiry == at) & (implied.vol > 0)) for at in fitted]
    time, rates = strikes.time[fitted], implied.rate[fitted]
    quotes = (log_moneyness, implied.vol, implied.half_spread)
    smiles = Surface(
        np.float64(spot),  # type: ignore[arg-type]
        rates,
        rates - np.log(implied.forward[fitted] / spot) / time,
        host_smiles(groups, *quotes, time),
    )
    # Of two roots that expire together, the one with more quotes.
    order = np.lexsort((-np.array(list(map(len, groups))), time))
    nodes = order[np.unique(time[order], return_index=True)[1]]
    nodes = pad_rows(nodes, max(_FEWEST_EXPIRIES_COMPILED, 1 << (len(nodes) - 1).bit_length()))
    return ChainMarket(
        name=name,
        as_of=as_of,
        spot=spot,
        sifted=sifted,
        implied=implied,
        fitted=fitted,
        smiles=smiles,
        surface=jax.tree.map(lambda field: field[nodes] if field.ndim else field, smiles),
    )


def _spot(chain: Chain, sifted: Sifted, spot: float | None, notes: Notes) -> float:
    name, forwards = chain.names[0], first_forwards(sifted.strikes)
    first = next(iter(np.flatnonzero(~np.isnan(forwards))), None)
    if spot is None and first is None:
        message = f"It states no spot, and has no {name} call and put at one strike to imply it"
        raise InputError(Problem(message, f"Pass --spot {name}=PRICE", chain.source))
    if first is None:
        assert spot is not None
        return spot
    forward, time = float(forwards[first]), sifted.strikes.time[first]
    if spot is None:
        notes.assume(
            f"{chain.source} states no spot, so takes its first forward, {forward:.2f}; set it "
            f"with --spot {name}=PRICE."
        )
        return forward
    if (
        name not in VOL_INDEX_ROOTS
        and abs(math.log(forward / spot)) > _MOST_LAG + _MOST_CARRY * time
    ):
        notes.warn(
            f"The {name} spot is {spot:g}, but the options in {chain.source} put the first "
            f"forward at {forward:.2f}. One of them is stale or wrong."
        )
    return spot


def _note(
    name: str,
    sifted: Sifted,
    implied: Implied,
    fitted: np.ndarray,
    rate: float | None,
    notes: Notes,
) -> None:
    def dates(indices: np.ndarray) -> str:
        return listed(dict.fromkeys(sifted.expiries[at].expiry for at in indices))

    # A dead root, such as that of the VIX's binary options, may share its day with a live one.
    days = np.array([each.expiry for each in sifted.expiries])
    if len(thin := np.flatnonzero(~np.isin(days, days[fitted]))):
        notes.warn(f"{name} has no live quote near the money for {dates(thin)}, so no smile.")
    if len(one_sided := fitted[~implied.has_parity[fitted]]):
        origin = "the other expiries" if implied.has_parity.any() else "--rate and --dividend-yield"
        notes.warn(
            f"No {name} strike has a live call and put for {dates(one_sided)}, so the forward "
            f"follows {origin}."
        )
    if rate is None and (error := implied.rate_error[fitted[-1]]) > _DOUBTFUL_RATE:
        notes.warn(
            f"The {name} quotes imply the interest rate only to within {error:.1%}; set it with "
            "--rate."
        )
