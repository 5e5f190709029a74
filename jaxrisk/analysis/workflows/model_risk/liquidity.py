"""What trading costs add: keeping the delta hedged, and closing the book."""

import numpy as np

from jaxrisk.analysis.options.reader import EVERY_NAME
from jaxrisk.analysis.workflows.model_risk.band import options_in_band
from jaxrisk.analysis.workflows.model_risk.baseline import Baseline, span
from jaxrisk.analysis.workflows.model_risk.results import Closing, Rehedging, SourceRange
from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR
from jaxrisk.domain.wording import listed, on_lines
from jaxrisk.instruments import instrument_of
from jaxrisk.model_risk import leland_number, leland_vol, rehedging_cost


def rehedging_range(base: Baseline) -> tuple[SourceRange, tuple[Rehedging, ...]]:
    """Leland's figures on each underlying's net gamma, for a book with options."""
    names, settings = base.resolved.underlyings, base.settings
    given, step = settings.cost_rates, 1 / (TRADING_DAYS_PER_YEAR * settings.rehedges)
    rates = np.array(
        [given.get(name, given.get(EVERY_NAME, settings.usual_cost_rate)) for name in names]
    )
    if EVERY_NAME not in given and any(names[at] not in given for at in base.with_options):
        base.notes.assume(
            f"A round trip in an underlying costs {settings.usual_cost_rate:.1%}; set it with "
            "--cost-rate."
        )
    vols, gamma = base.vols, base.total(base.greeks.gamma)
    trades = base.simulation.settings.horizon * settings.rehedges
    costs = trades * np.asarray(rehedging_cost(base.resolved.market.spot, vols, gamma, rates, step))
    low, high = (np.nan_to_num(leland_vol(vols, sign, rates, step)) for sign in (1, -1))
    # Both by the grid, so that its error cancels.
    lifetime = options_in_band(base, vols, vols).worst - options_in_band(base, low, high).worst
    numbers = np.asarray(leland_number(vols, rates, step))
    if costly := [names[at] for at in base.with_options if numbers[at] >= 1]:
        base.notes.warn(
            f"Leland's number is above 1 for {listed(costly)}: hedging a long gamma that often "
            "costs more than it earns, and the cost to expiry is understated."
        )
    table = np.array([rates, vols, gamma, numbers, np.where(gamma > 0, low, high), costs, lifetime])
    return (
        _with_cost("rehedging", base, float(costs.sum()), float(lifetime.sum())),
        tuple(Rehedging(names[at], *table[:, at].tolist()) for at in base.with_options),
    )


def closing_range(base: Baseline) -> tuple[SourceRange | None, Closing | None]:
    """Selling at the bid and buying back at the ask, if any position has both."""
    cost, quoted, unquoted = 0.0, 0, []
    sizes = np.asarray(base.resolved.portfolio.multiplier).tolist()
    for row, value, size in zip(
        base.resolved.positions, base.greeks.price.tolist(), sizes, strict=True
    ):
        units = row.quantity * size
        if row.bid is not None and row.ask:
            marked = value if instrument_of(row).is_paid_for else units * (row.bid + row.ask) / 2
            cost, quoted = cost + marked - units * (row.bid if units > 0 else row.ask), quoted + 1
        elif instrument_of(row).factors:
            unquoted.append(row.line)
    if not quoted:
        base.notes.assume("No position has a bid and an ask, so the cost of closing is unknown.")
        return None, None
    if unquoted:
        base.notes.warn(f"The cost of closing leaves out {on_lines(unquoted)}, with no quote.")
    return _with_cost("closing", base, cost, cost), Closing(cost, quoted, len(unquoted))


def _with_cost(source: str, base: Baseline, on_risk: float, on_value: float) -> SourceRange:
    risks = (span([figure, figure + on_risk]) for figure in base.risk(base.pnl))
    return SourceRange(source, span([base.value - on_value, base.value]), *risks)
