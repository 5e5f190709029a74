"""What a book needs of the market, by name, before any of it is known."""

import datetime as dt
from typing import NamedTuple

from jaxrisk.domain import Book, FactorKind
from jaxrisk.domain.contracts import FUTURE_SUFFIX
from jaxrisk.domain.currencies import DOLLARS, kind_of, pair_name, pair_of
from jaxrisk.domain.months import VIX, VIX_FUTURE
from jaxrisk.domain.reference import MARKET, Profile, profile_of
from jaxrisk.instruments import Mark, instrument_of

# Each 30-day vol index, and a name whose benchmark it is of.
VOL_INDICES = {
    VIX: MARKET,
    **{"VXN": "NDX", "RVX": "RUT", "VXD": "DJI", "OVX": "USO", "GVZ": "GLD"},
    **{"VXAPL": "AAPL", "VXAZN": "AMZN", "VXGOG": "GOOGL", "VXGS": "GS", "VXIBM": "IBM"},
}


class Needs(NamedTuple):
    """A future is named by its root with `.F`, which no stock's name has.

    Attributes:
        names: each underlying whose prices would serve.
        currencies: by name, the one that it is priced in.
        last_expiries: of each name that has options.
        pairs: exchange rates.
    """

    names: dict[str, Profile]
    currencies: dict[str, str]
    last_expiries: dict[str, dt.date]
    pairs: set[str]
    has_vix: bool
    has_bonds: bool

    @property
    def has_equities(self) -> bool:
        """Whether the S&P 500's history would tell of any name."""
        return any(x.asset_class.is_equity for x in self.names.values())

    @property
    def companies(self) -> list[str]:
        """The names that announce earnings."""
        return [name for name, x in self.names.items() if not x.asset_class.is_basket]

    def with_vol_index(self, index: str) -> list[str]:
        """Returns the names with options that a vol index, one of `VOL_INDICES`, is of."""
        benchmark = profile_of(VOL_INDICES[index]).benchmark
        own = {name: self.names[name] for name in self.last_expiries}
        names = [x for x, y in own.items() if (y.benchmark, y.leverage) == (benchmark, 1)]
        return names or [MARKET] * (index == VIX and self.has_vix)


def needs_of(book: Book, base_currency: str | None) -> Needs:
    """Returns the needs of a book that is reported in this currency, or else in its own."""
    home = book.currency or book.base_currency or DOLLARS
    base = base_currency or book.base_currency or home
    needs = Needs({}, {}, {}, set(), has_vix=False, has_bonds=False)
    for row in book.positions:
        kind, name, currency = instrument_of(row), row.underlying, row.currency or home
        if currency != base:
            needs.pairs.add(pair_name(currency, base))
        if row.coupon is not None:
            needs = needs._replace(has_bonds=True)
        elif name in (VIX, VIX_FUTURE):
            needs = needs._replace(has_vix=True)
        elif pair_of(name):
            needs.pairs.add(name)
        elif kind.factors and row.quantity and kind_of(name) == FactorKind.SPOT:
            if row.is_on_future or kind.mark == Mark.FORWARD:
                name = name.removesuffix(FUTURE_SUFFIX) + FUTURE_SUFFIX
            if name not in needs.names:
                words = book.security_names.get(row.underlying, "")
                needs.names[name] = profile_of(name, described_as=words)
                needs.currencies[name] = currency
            if kind.has_vol and row.expiry:
                last = needs.last_expiries.get(name, row.expiry)
                needs.last_expiries[name] = max(last, row.expiry)
    return needs
