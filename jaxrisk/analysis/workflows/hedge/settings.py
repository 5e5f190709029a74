"""The checked options of a hedge, and the constraints that they put on its trades."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxrisk.analysis.market.data import read_date_order
from jaxrisk.analysis.market.margin_rules import RuleChoices, read_rule_choices
from jaxrisk.analysis.market.resolved import Resolved
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader, between, one_of, whole
from jaxrisk.analysis.results.risk import ValuedPosition
from jaxrisk.analysis.scenarios.settings import read_one_confidence
from jaxrisk.domain import Book, FactorKind
from jaxrisk.domain.currencies import kind_of
from jaxrisk.engine import Method
from jaxrisk.instruments import instrument_of
from jaxrisk.io import read_candidates
from jaxrisk.optimize import Limit

GREEKS = ("delta_cash", "gamma", "vega_per_point", "theta_per_day")
_LARGEST = 1e15
# Half spreads, as shares of the price, for what has no quote.
_OPTION_SPREAD, _OTHER_SPREAD = 0.01, 0.0001


@dataclass(frozen=True, kw_only=True)
class HedgeSettings:
    """None leaves a limit out."""

    candidates: Book | None
    confidence: float
    method: Method
    max_cost: float | None
    max_legs: int | None
    max_quantity: float | None
    max_greeks: Mapping[str, float]
    long_only: bool
    max_margin: float | None
    rules: RuleChoices
    is_unrestricted: bool


def read_hedge_settings(options: OptionReader) -> HedgeSettings:
    """Problems go to the notes."""
    order = read_date_order(options)
    methods = dict.fromkeys(("auto", "full"), Method.FULL) | {"replicating": Method.REPLICATING}
    greeks = {
        name.lower(): x for name, x in options.by_name("max_greek", between(0, _LARGEST)).items()
    }
    for name in greeks.keys() - set(GREEKS):
        options.notes.refuse(
            f"{name!r} is not known", f"Give one of: {', '.join(GREEKS)}", "--max-greek"
        )
    return HedgeSettings(
        candidates=options.optional(
            "candidates", lambda x: x if isinstance(x, Book) else read_candidates(x, order)
        ),
        confidence=read_one_confidence(options),
        method=options.one("method", one_of(methods)),
        max_cost=options.optional("max_cost", between(-_LARGEST, _LARGEST)),
        max_legs=options.optional("max_legs", whole(0, 10_000)),
        max_quantity=options.optional("max_quantity", between(0, 1e9)),
        max_greeks=greeks,
        long_only=options.switch("long_only"),
        max_margin=options.optional("max_margin", between(0, _LARGEST)),
        rules=read_rule_choices(options),
        is_unrestricted=options.switch("unrestricted"),
    )


def quotes_of(
    resolved: Resolved, valued: Sequence[ValuedPosition], some: slice, notes: Notes
) -> np.ndarray:
    """(positions, 2) the bid and ask of one unit of some positions."""
    quotes, is_assumed = [], False
    for row, priced in zip(resolved.positions[some], valued[some], strict=True):
        kind = instrument_of(row)
        if row.bid is not None and row.ask:
            quotes.append((row.bid, row.ask))
        else:
            share = _OPTION_SPREAD if kind.has_vol else _OTHER_SPREAD * bool(kind.factors)
            mid = row.price or priced.price or 0
            quotes.append((mid * (1 - share), mid * (1 + share)))
            is_assumed |= bool(share)
    if is_assumed:
        notes.assume(
            f"With no bid and ask, a trade costs {_OPTION_SPREAD:.0%} of an option's price, or "
            f"{_OTHER_SPREAD:.2%} of a stock's or future's."
        )
    return np.array(quotes)


def constraints_on(
    resolved: Resolved,
    valued: Sequence[ValuedPosition],
    first: int,
    quotes: np.ndarray,
    settings: HedgeSettings,
    notes: Notes,
) -> dict[str, Any]:
    """The keywords of the optimisers, in lots of the candidates after the `first` positions."""
    held, candidates = valued[:first], valued[first:]
    sizes = np.asarray(resolved.portfolio.multiplier)
    lots = np.asarray(resolved.portfolio.quantity)[first:]
    multipliers = sizes[first:] * lots
    is_option = resolved.where(lambda kind: kind.has_vol)[first:]
    most = (settings.max_quantity or 0) / lots
    if settings.max_quantity is None:
        # Without a bound, an optimiser trades on whatever a model gets wrong, at any size.
        notional = sizes[:first] @ [
            abs(x.quantity) * (x.spot or _cash_at_risk(x, resolved)) for x in held
        ]
        most = np.ceil(notional / (multipliers * [row.spot for row in candidates]) - 1e-9)
        notes.assume("No trade is larger in notional than the whole book; see --max-quantity.")
    limits = {}
    for name, size in settings.max_greeks.items():
        now = sum(greek(row, name) for row in held)
        limits[f"--max-greek {name}"] = Limit(
            np.array([greek(row, name) for row in candidates]), -size - now, size - now
        )
    return {
        "lower": 0 * most if settings.long_only else -most,
        "upper": most,
        "costs": multipliers * (quotes[:, 1] - quotes[:, 0]) / 2,
        "prices": multipliers * quotes.mean(axis=1) * is_option,
        "max_premium": settings.max_cost,
        "limits": limits,
    }


def _cash_at_risk(row: ValuedPosition, resolved: Resolved) -> bool:
    return row.currency != resolved.data.base_currency


def greek(row: ValuedPosition, name: str) -> float:
    """Returns a row's part in one of `GREEKS`. Delta and gamma are those of spots alone."""
    is_apart = name in ("delta_cash", "gamma") and kind_of(row.underlying) != FactorKind.SPOT
    return 0.0 if is_apart else getattr(row, name) or 0.0
