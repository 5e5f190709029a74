"""How far a book's risk could move if its estimated inputs are wrong."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrisk.analysis.options.notes import Estimate
from jaxrisk.domain.currencies import pair_of
from jaxrisk.domain.wording import listed
from jaxrisk.measures import host_var_and_es, tail_weights

Range = tuple[float, float]
# The advice names enough underlyings to remove this share of the doubt.
_MOST_OF_THE_DOUBT = 0.7
# Risk may peak or dip between an estimate's ends, so each side is at least this share of the other.
_LEAST_SIDE = 0.25


class EstimateDoubt(NamedTuple):
    """What the estimates mean for the VaR and ES at the first confidence.

    Attributes:
        es_share: the part of the ES that comes from underlyings with an estimate, hedges counting
            by their size.
        remedy: the one step that would remove most of the doubt.
    """

    es_share: float
    var_range: Range
    es_range: Range
    remedy: str


def risk_ranges(
    pnl: np.ndarray, groups: Sequence[str], probabilities: Any, confidence: float
) -> tuple[np.ndarray, Mapping[str, float]]:
    """The VaR's and ES's least and greatest changes, and each group's swing in the ES.

    Args:
        pnl: (cases, scenarios, underlyings), with the best estimates as the first case.
        groups: by underlying. Names that track one index are all too high or too low together.
        probabilities: of the scenarios.
        confidence: of the VaR and ES.
    """
    names, member = np.unique(groups, return_inverse=True)
    pnl = pnl @ (member[:, None] == np.arange(len(names)))
    base = pnl[0].sum(axis=1)

    def risk(total: np.ndarray) -> np.ndarray:
        return np.array(host_var_and_es(total, confidence, probabilities), float)

    weights = np.asarray(tail_weights(base, confidence, probabilities=probabilities))
    losses = -np.einsum("csg,s->cg", pnl, weights)

    def mixed(choose: Callable[..., np.ndarray]) -> np.ndarray:
        return np.asarray(pnl[choose(losses, axis=0), :, np.arange(len(names))].sum(axis=0))

    cases = [*pnl.sum(axis=2), mixed(np.argmin), mixed(np.argmax)]
    changes = np.array([risk(total) for total in cases]) - risk(base)
    swings = dict(zip(names.tolist(), np.ptp(losses, axis=0).tolist(), strict=True))
    least = _LEAST_SIDE * np.minimum(abs(changes).max(axis=0), abs(risk(base)))
    ends = np.minimum(changes.min(axis=0), -least), np.maximum(changes.max(axis=0), least)
    return np.stack(ends, axis=1), swings


def remedy_for(estimates: Sequence[Estimate], swings: Mapping[str, float]) -> str:
    """Asks for the kind of input that carries most doubt, of the names that carry most of that."""
    by_input: dict[str, dict[str, float]] = {}
    with_spots = {each.underlying for each in estimates if each.input == "spot"}
    for each in estimates:
        # A spot mends the vol that was implied from it too.
        if each.input == "spot" or not (with_spots and each.basis.startswith("the vol of")):
            by_input.setdefault(each.input, {})[each.underlying] = swings.get(each.underlying, 0.0)
    kind, doubts = max(by_input.items(), key=lambda pair: sum(pair[1].values()))
    names = sorted(doubts, key=lambda name: -doubts[name])
    removed = np.cumsum([doubts[name] for name in names])
    names = names[: int(np.searchsorted(removed, _MOST_OF_THE_DOUBT * removed[-1])) + 1]
    name = "NAME" if names[1:] else names[0]
    flags = f"--spot {name}=PRICE" if kind == "spot" else f"--history FILE or --vol {name}=VOL"
    if kind == "spot" and (rates := list(filter(pair_of, names))):
        by_rate = f"--fx {name if name in rates else 'PAIR'}=RATE"
        flags = by_rate if rates == names else f"{flags} and {by_rate}"
    return f"Give the {kind} of {listed(names)}, with {flags}"
