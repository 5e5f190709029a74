"""Which series moves each underlying's spot and vol, once proxies are followed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.settings import Proxy, ScenarioSettings
from jaxrisk.domain import Shocks
from jaxrisk.domain.wording import listed
from jaxrisk.scenarios import borrow


@dataclass(frozen=True)
class Proxies:
    """By underlying. One with no options, or whose vols stay fixed, is absent from `vol`."""

    spot: Mapping[str, Proxy]
    vol: Mapping[str, Proxy]
    first: Sequence[str] = ()

    @property
    def spot_names(self) -> list[str]:
        """The distinct series that drive spots."""
        return list(dict.fromkeys(proxy.name for proxy in self.spot.values()))

    @property
    def vol_names(self) -> list[str]:
        """The distinct series that drive vols."""
        return list(dict.fromkeys(proxy.name for proxy in self.vol.values()))

    @property
    def names(self) -> list[str]:
        """The distinct series that drive anything."""
        return list(dict.fromkeys([*self.first, *self.spot_names, *self.vol_names]))

    def after(self, earlier: "Proxies") -> "Proxies":
        """Returns the same, with the series of an earlier book first and in their order."""
        return Proxies(self.spot, self.vol, earlier.names)

    def shocks(self, of_series: Shocks, spots: Sequence[str], vols: Sequence[str]) -> Shocks:
        """Shocks by underlying, from those whose columns are the series `spots` and `vols`."""
        moves = of_series if self.vol else of_series.with_vols_fixed()
        shocks: Shocks = borrow(moves, **self.links(spots, vols))
        return shocks

    def links(self, spots: Sequence[str], vols: Sequence[str]) -> dict[str, np.ndarray]:
        """The arguments of `borrow`."""
        columns = (*self._columns(self.spot, spots), *self._columns(self.vol, vols))
        return dict(
            zip(("spot_columns", "spot_betas", "vol_columns", "vol_betas"), columns, strict=True)
        )

    def covariance(self, of_series: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """The same for a covariance of the log spots of `names` followed by their log vols."""
        spot_columns, spot_betas = self._columns(self.spot, names)
        vol_columns, vol_betas = self._columns(self.vol, names)
        columns = np.concatenate([spot_columns, vol_columns + len(names)])
        betas = np.concatenate([spot_betas, vol_betas])
        return np.asarray(of_series[np.ix_(columns, columns)] * np.outer(betas, betas))

    def _columns(
        self, proxies: Mapping[str, Proxy], series: Sequence[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        column = {name: at for at, name in enumerate(series)}
        followed = [proxies.get(name, Proxy("", 0.0)) for name in self.spot]
        columns = [column[each.name] if each.beta else 0 for each in followed]
        return np.array(columns), np.array([each.beta for each in followed])


def find_proxies(
    resolved: Resolved,
    settings: ScenarioSettings,
    with_vol_moves: Collection[str] | None,
    notes: Notes,
) -> Proxies:
    """Follow proxies to their ends. `with_vol_moves` is None if the model moves every vol."""
    data, links = resolved.data, resolved.data.for_months(settings.proxies)
    spot = {name: follow(name, links, notes) for name in resolved.underlyings}
    # A beta on spot says nothing of relative moves in vol, and a name's own vol series comes first.
    vol_links = {name: Proxy(proxy.name) for name, proxy in links.items()}
    vol_links |= data.for_months({name: Proxy(name) for name in with_vol_moves or ()})
    vol_links = {
        name: link for name, link in vol_links.items() if name not in (with_vol_moves or ())
    }
    vol_links |= data.for_months(settings.vol_proxies)
    vol = {name: follow(name, vol_links, notes) for name in spot if name in resolved.with_vols}
    fixed = [
        name
        for name, proxy in vol.items()
        if with_vol_moves is not None and proxy.name not in with_vol_moves
    ]
    vol = {name: proxy for name, proxy in vol.items() if name not in fixed}

    for kind, proxies in (("spot", spot), ("vol", vol)):
        borrowed = [
            f"{name} follows {proxy.name}" + f" with beta {proxy.beta:g}" * (proxy.beta != 1)
            for name, proxy in proxies.items()
            if proxy.name != name
        ]
        if borrowed:
            notes.assume(f"In {kind}, {listed(borrowed)}; basis risk is left out.")
    if fixed:
        notes.warn(
            f"The vols of {listed(fixed)} are held fixed, so their vega risk is missing. "
            f"{_HOW_TO_MOVE_VOLS.get(settings.model_name, _BY_HISTORY)}."
        )
    _warn_of_unused(resolved, settings, notes)
    return Proxies(spot, vol)


def own_series(
    resolved: Resolved, settings: ScenarioSettings, earlier: Sequence[str], notes: Notes
) -> tuple[Proxies, dict[str, Proxy]]:
    """Returns each underlying as a series of its own, and apart, the leaders that proxies name."""
    held = resolved.underlyings
    given, of_vols = map(resolved.data.for_months, (settings.proxies, settings.vol_proxies))
    links = {name: follow(name, given, notes) for name in held if name in given}
    vol = {x: follow(x, of_vols, notes) for x in held if x in resolved.with_vols}
    if borrowed := [f"{name} follows {x.name}" for name, x in vol.items() if x.name != name]:
        notes.assume(f"In vol, {listed(borrowed)}; basis risk is left out.")
    _warn_of_unused(resolved, settings, notes)
    names = [*earlier, *held, *(link.name for link in links.values())]
    return Proxies({name: Proxy(name) for name in held}, vol, names), links


def _warn_of_unused(resolved: Resolved, settings: ScenarioSettings, notes: Notes) -> None:
    held = {
        *resolved.underlyings,
        *(x for month in resolved.data.months.values() for x in month[:2]),
    }
    for flag, links in (("--proxy", settings.proxies), ("--vol-proxy", settings.vol_proxies)):
        reached = {*held, *(link.name for link in links.values())}
        if unused := [name for name in links if name not in reached]:
            notes.warn(f"{flag} names {listed(unused)}, which is not among the positions valued.")


_BY_HISTORY = "Pass --vol-history NAME=FILE or --vol-proxy NAME=OTHER"
_HOW_TO_MOVE_VOLS = {"gbm": "The other models move them", "shocks": "Add a column NAME.vol"}


def follow(name: str, links: Mapping[str, Proxy], notes: Notes) -> Proxy:
    """Returns the series at the end of a name's chain of proxies, and the product of the betas."""
    chain, beta, is_stated = [name], 1.0, False
    while (link := links.get(chain[-1])) is not None:
        if link.name in chain:
            circle = chain[chain.index(link.name) :]
            notes.refuse(
                f"The proxies of {listed(sorted(circle))} go round in a circle",
                "End them at a name that has its own moves",
            )
            break
        chain.append(link.name)
        beta, is_stated = beta * link.beta, is_stated or link.is_stated
    return Proxy(chain[-1], beta, is_stated)


def require(
    proxies: Proxies,
    available: Collection[str],
    what: str,
    remedy: str,
    source: str | None,
    notes: Notes,
) -> None:
    """Refuse each series that drives a spot and is not `available`."""
    for name in proxies.spot_names:
        if name not in available:
            others = f" (there is one for {listed(filter(None, available))})" * any(available)
            notes.refuse(
                f"There is no {what} for {name}{others}",
                f"{remedy.replace('NAME', name)}, or --proxy {name}=OTHER",
                source,
            )
