"""Option quotes as a file states them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxrisk.domain.contracts import canonical_name
from jaxrisk.domain.wording import listed
from jaxrisk.errors import InputError, Problem


@dataclass(frozen=True, kw_only=True, eq=False)
class Chain:
    """Quotes, one contract an entry. Dead and crossed ones are still among them.

    Attributes:
        source: the file's name, for messages.
        moment: `datetime64[m]` on New York's clock; NaT if the file does not say.
        root: of the symbol, such as SPXW; else the underlying.
        expiry: `datetime64[D]`.
        bid, ask, spot: NaN where the file has none.
    """

    source: str
    line: np.ndarray
    moment: np.ndarray
    underlying: np.ndarray
    root: np.ndarray
    expiry: np.ndarray
    settles_at_open: np.ndarray
    is_american: np.ndarray
    is_call: np.ndarray
    strike: np.ndarray
    bid: np.ndarray
    ask: np.ndarray
    spot: np.ndarray
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def _arrays(self) -> dict[str, np.ndarray]:
        """The fields that have an entry a quote."""
        return {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}

    @property
    def dates(self) -> list[dt.date]:
        """The days that it has quotes of, in order."""
        days: list[dt.date] = np.unique(self.moment.astype("datetime64[D]")).tolist()
        return list(filter(None, days))

    @property
    def names(self) -> list[str]:
        """Its underlyings."""
        return list(dict.fromkeys(self.underlying.tolist()))

    @property
    def last_spot(self) -> float | None:
        """The latest that it states, since a file may have several snapshots of one day."""
        stated = self.spot[np.argsort(self.moment, kind="stable")]
        return float(stated[stated > 0][-1]) if (stated > 0).any() else None

    @classmethod
    def joined(cls, parts: Sequence["Chain"], source: str) -> "Chain":
        """The quotes of several chains as one."""
        return cls(
            source=source,
            assumptions=tuple(dict.fromkeys(note for part in parts for note in part.assumptions)),
            warnings=tuple(dict.fromkeys(note for part in parts for note in part.warnings)),
            **{
                key: np.concatenate([vars(part)[key] for part in parts]) for key in parts[0]._arrays
            },
        )

    def named(self, name: str) -> "Chain":
        """The one underlying under this name, or of several, the one that has it."""
        name, names = canonical_name(name), self.names
        if name in names:
            return self.take(self.underlying == name)
        if len(names) > 1:
            message = f"It holds {listed(names)}, and not {name}"
            raise InputError(Problem(message, f"Leave out {name}=", self.source))
        return replace(
            self,
            underlying=np.full(len(self), name, object),
            warnings=(*self.warnings, f"The {names[0]} chain stands for {name}."),
        )

    def take(self, quotes: np.ndarray) -> "Chain":
        """The quotes at a mask, or at indices."""
        taken: dict[str, Any] = {name: each[quotes] for name, each in self._arrays.items()}
        return replace(self, **taken)

    def on(self, day: dt.date | str) -> "Chain":
        """One day's quotes."""
        wanted = self.moment.astype("datetime64[D]") == np.datetime64(day, "D")
        if not wanted.any():
            remedy = f"Choose one of its days with --as-of: {listed(self.dates[::-1])}"
            raise InputError(Problem(f"It has no quotes of {day}", remedy, self.source))
        return self.take(wanted)

    def __len__(self) -> int:
        return len(self.line)

    def __repr__(self) -> str:
        days = self.dates
        span = f", {days[0]}" + f" to {days[-1]}" * (len(days) > 1) if days else ""
        return f"<Chain {self.source}: {len(self):,} quotes on {listed(self.names)}{span}>"
