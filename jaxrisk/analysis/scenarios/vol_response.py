"""How each underlying's options answer a move in its vol: by a fixed rule, or knowing its smile."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import jax
import numpy as np

from jaxrisk.analysis.market.chain_market import ChainMarket
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.scenarios.proxies import Proxies
from jaxrisk.domain import Shocks, VolRule
from jaxrisk.domain.calendar import INDEX_TENOR
from jaxrisk.domain.wording import listed
from jaxrisk.engine import host_surface_points, host_vol_indices
from jaxrisk.scenarios import net_of_smile

# Log moves of spot out to 0.5, densest near 0.
_LOG_MOVES = 0.01 * np.sinh(np.linspace(-1, 1, 63) * np.arcsinh(50))


@dataclass(frozen=True, eq=False)
class VolResponse:
    """From the vol moves that a model gives to those that revaluation takes.

    Attributes:
        scales: by underlying, its own share of a move over that of `rule`.
        slides: as `net_of_smile` takes them; None if no smile is used.
    """

    rule: VolRule
    scales: np.ndarray | float = 1.0
    slides: np.ndarray | None = None

    @property
    def keeps_moves(self) -> bool:
        """Whether the rule alone does the work."""
        return self.slides is None and bool(np.all(self.scales == 1))

    def traced(self, moves: Shocks) -> Shocks:
        """Returns the shocks to revalue. This can be traced."""
        if self.slides is not None:
            moves = net_of_smile(moves, _LOG_MOVES, self.slides)
        if moves.log_vol is not None and not self.keeps_moves:
            moves = moves.replace(log_vol=moves.log_vol * np.reshape(self.scales, (1, -1)))
        return moves.replace(vol_rule=self.rule)

    def __call__(self, moves: Shocks) -> Shocks:
        """The same as NumPy arrays."""
        shocks: Shocks = jax.device_get(self.traced(moves))
        return shocks


def rule_for(asked: VolRule | None, *, is_index: bool, has_smile: bool) -> VolRule:
    """Returns the rule by which a kind of vol move reaches the options: the user's, if any."""
    if asked is not None and asked != VolRule.SMILE:
        return asked
    return (VolRule.SMILE if has_smile else VolRule.INDEX) if is_index else VolRule.MODEL


def vol_response(
    proxies: Proxies,
    chains: Mapping[str, ChainMarket],
    rule: VolRule | None,
    indices: Collection[str],
    notes: Notes,
    *,
    is_stated: bool = False,
) -> VolResponse:
    """By the user's `rule` if there is one. `indices` are the series that move as an index does.

    A move that `is_stated`, in a file or on a grid, is by default that of every option alike.
    """
    rule = rule or (VolRule.PARALLEL if is_stated else None)
    if not proxies.vol:
        return VolResponse(VolRule.PARALLEL)
    if rule not in (None, VolRule.SMILE):
        assert rule is not None
        note_vol_rule(rule, notes)
        return VolResponse(rule)

    rules, slides = {}, np.zeros((len(_LOG_MOVES), len(proxies.spot)))
    for at, name in enumerate(proxies.spot):
        if proxy := proxies.vol.get(name):
            is_index = proxy.name in indices
            # A borrowed index knows nothing of this spot's own move, so cannot be net of it.
            has_smile = name in chains and proxy[:2] == proxies.spot[name][:2] and proxy.beta == 1
            rules[name] = rule_for(rule, is_index=is_index, has_smile=has_smile)
            if has_smile:
                slide = index_slide if is_index else _at_the_money_slide
                slides[:, at] = slide(chains[name], _LOG_MOVES, INDEX_TENOR)
    with_smile = [name for name, slide in zip(proxies.spot, slides.T, strict=True) if slide.any()]
    if rule == VolRule.SMILE and not with_smile:
        notes.warn("No underlying has both a --chain and its own vol moves, so no smile is used.")
    if with_smile:
        note_smiles(with_smile, notes)
    kinds = list(dict.fromkeys(rules.values()))
    for kind in kinds:
        names = [name for name, own in rules.items() if own == kind]
        note_vol_rule(kind, notes, f"For {listed(names)}, a" if kinds[1:] else "A")
    scales = np.array([rules.get(name, kinds[0]).share / kinds[0].share for name in proxies.spot])
    return VolResponse(kinds[0], scales, slides if with_smile else None)


def index_slide(chain: ChainMarket, log_moves: np.ndarray, tenor: float) -> np.ndarray:
    """The log move of the vol index if spot moves and every strike keeps its vol."""
    levels = host_vol_indices(chain.surface, tenor, np.append(log_moves, 0))
    return np.asarray(np.log(levels[:-1] / levels[-1]))


def _at_the_money_slide(chain: ChainMarket, log_moves: np.ndarray, tenor: float) -> np.ndarray:
    strikes = chain.forwards(np.array([tenor])) * np.exp(np.append(log_moves, 0))
    levels = host_surface_points(chain.surface, strikes, np.full(len(strikes), tenor)).vol
    return np.asarray(np.log(levels[:-1] / levels[-1]))


def note_smiles(names: Collection[str], notes: Notes) -> None:
    """Say whose vol moves are net of a smile."""
    notes.assume(
        f"The vol moves of {listed(names)} are net of spot sliding along the chain's smile."
    )


def note_vol_rule(rule: VolRule, notes: Notes, opening: str = "A") -> None:
    """Say how a vol move spreads over the options."""
    if rule == VolRule.PARALLEL:
        notes.assume("All of an underlying's vols move by the same factor.")
    elif rule.keeps_smile:
        notes.assume(
            "A vol move is that of the 30-day option at the money. Each smile keeps its shape in "
            "standard deviations, and variance passes on trading days alone."
        )
    else:
        notes.assume(
            f"{opening} 30-day option's vol takes {rule.share:.0%} of the log vol move; shorter "
            "ones take more and longer ones less."
        )
