"""The checked options of `premium`, and the laws that they fit."""

import dataclasses
import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxrisk import actuarial
from jaxrisk.analysis.market.as_of import parse_day, parse_moment
from jaxrisk.analysis.options.reader import (
    OptionReader,
    between,
    one_of,
    parse_seed,
    whole,
)
from jaxrisk.analysis.scenarios.settings import read_one_confidence
from jaxrisk.domain import PositionType
from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR
from jaxrisk.io import RATE
from jaxrisk.pricing import black_scholes

_LAWS: dict[str, Any] = {
    "normal": actuarial.NormalReturns,
    "ar1": actuarial.AR1Returns,
    "arch1": actuarial.ARCH1Returns,
    "student-t": actuarial.StudentTReturns,
    "historical": actuarial.SampleReturns,
}
_TYPES = {str(kind): kind for kind in (PositionType.CALL, PositionType.PUT)}


@dataclass(frozen=True, kw_only=True)
class PremiumSettings:
    """`rate` is annual, and `days` are trading days."""

    as_of: dt.datetime | None
    start: dt.date
    spots: dict[str, float]
    rate: float
    strikes: list[float]
    days: list[int]
    types: list[PositionType]
    laws: list[str]
    confidence: float
    return_cap: float | None
    from_last_return: bool
    trades: int
    seed: int
    days_per_year: int = TRADING_DAYS_PER_YEAR

    @property
    def daily_rate(self) -> float:
        """Per trading day."""
        return self.rate / self.days_per_year

    def fit(
        self, returns: np.ndarray, days: int, last_return: float | None = None
    ) -> dict[str, Any]:
        """Each law, by name."""
        wanted = {"return_cap": self.return_cap, "last_return": last_return}
        laws = {name: _LAWS[name].fit(returns, days) for name in self.laws}
        return {
            name: dataclasses.replace(law, **{x: wanted[x] for x in wanted.keys() & vars(law)})
            for name, law in laws.items()
        }

    def prices(
        self,
        laws: dict[str, Any],
        returns: np.ndarray,
        days: int,
        strikes: np.ndarray,
        kind: PositionType,
    ) -> Iterator[tuple[str, str, Any]]:
        """Each law's name, each principle and its `Premium`, on a spot of 1."""
        terms: Any = {"rate": self.daily_rate, "is_call": kind == PositionType.CALL}
        hedged = black_scholes(1.0, strikes, days, returns.std(ddof=1), **terms)
        yield "black-scholes", "hedged", jax.device_get(actuarial.Premium(hedged))
        for name, law in laws.items():
            for principle in actuarial.PRINCIPLES:
                result = actuarial.premium(
                    law, 1.0, strikes, principle=principle, confidence=self.confidence, **terms
                )
                yield name, principle, jax.device_get(result)


def read_premium_settings(options: OptionReader) -> PremiumSettings:
    """Problems go to the notes."""
    if not options.is_given("rate"):
        options.notes.assume("The interest rate is 0; set it with --rate.")
    return PremiumSettings(
        as_of=options.optional("as_of", parse_moment),
        start=options.optional("start", parse_day) or dt.date.min,
        spots=options.by_name("spot", between(1e-12, 1e15), name_optional=True),
        rate=options.one("rate", options.ratio("rate", RATE)),
        strikes=options.many("strike", between(1e-12, 1e15)),
        days=options.many("days", whole(1, 10 * TRADING_DAYS_PER_YEAR), split=True),
        types=options.many("type", one_of(_TYPES)),
        laws=options.many("law", one_of({name: name for name in _LAWS}), split=True),
        confidence=read_one_confidence(options),
        return_cap=options.optional("return_cap", between(0.01, 20)),
        from_last_return=options.switch("from_last_return"),
        trades=options.optional("replay", whole(1, 100_000)) or 0,
        seed=options.one("seed", parse_seed),
    )
