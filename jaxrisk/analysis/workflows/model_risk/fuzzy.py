"""A book's figures under fuzzy inputs."""

import numpy as np

from jaxrisk.analysis.workflows.model_risk.baseline import Baseline
from jaxrisk.analysis.workflows.model_risk.fuzzy_inputs import book_rate, fuzzy_inputs
from jaxrisk.analysis.workflows.model_risk.results import Fuzzy, SourceRange
from jaxrisk.domain import Shocks
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.engine import Method, fast_pnl
from jaxrisk.model_risk import Triangular, fuzzy_risk

# The search revalues the book some hundreds of times.
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_MOVES = 10_000, 2_000, 200_000
_DESK_UNITS = {"vega": ("vega_per_point", 0.01), "theta": ("theta_per_day", 1 / DAYS_PER_YEAR)}


def fuzzy_range(base: Baseline) -> tuple[SourceRange | None, Fuzzy | None]:
    """None if every input is certain."""
    resolved, settings, inputs = base.resolved, base.settings, fuzzy_inputs(base)
    if not inputs:
        base.notes.assume(
            "No quote or day's range makes an input fuzzy; see --fuzzy-spot, --fuzzy-vol and "
            "--fuzzy-rate."
        )
        return None, None
    spots = np.tile(resolved.market.spot, (3, 1))
    factors, shifts = np.ones_like(spots), np.zeros(3)
    column = {name: at for at, name in enumerate(resolved.underlyings)}
    for kind, name, *ends, _ in inputs:
        if name is None:
            shifts = np.array(ends) - book_rate(base)
        elif kind == "spot":
            spots[:, column[name]] = ends
        else:
            factors[:, column[name]] = np.array(ends) / base.vols[column[name]]

    shocks, is_drawn = base.scenarios.shocks, base.simulation.settings.is_simulated
    count = int(np.clip(_MOST_MOVES // len(column), _FEWEST_DRAWS, _MOST_DRAWS))
    some = shocks.take(slice(count if is_drawn else None))
    if is_drawn and (factors != 1).any():
        base.notes.assume("A fuzzy vol scales the simulated moves of its spot too.")

    def scenarios(factor: np.ndarray) -> Shocks:
        return some.with_spot_moves_times(factor) if is_drawn else some

    result = fuzzy_risk(
        resolved.portfolio,
        resolved.market,
        scenarios,
        settings.confidence,
        spot=Triangular(*spots),
        vol_factor=Triangular(*factors),
        rate_shift=Triangular(*shifts),
        alphas=settings.alphas,
        rule=settings.rule,
    )
    offsets: dict[str, float] = {}
    if (used := len(some.log_spot)) < len(base.pnl):
        base.notes.assume(
            f"Fuzzy risk is found on the first {used:,} draws, and moved by what the rest change "
            "in the book's own figure."
        )
        book = (resolved.portfolio, resolved.market, base.greeks, shocks)
        for prefix, pnl in (("", base.pnl), ("delta_gamma_", fast_pnl(Method.DELTA_GAMMA, *book))):
            var, es = np.subtract(base.risk(pnl), base.risk(pnl[:used]))
            offsets |= {f"{prefix}var": var, f"{prefix}es": es}
    if settings.rule == "corners":
        base.notes.warn("The corner rule bounds only a figure that rises with every input.")

    cuts = {}
    for field, cut in result._asdict().items():
        name, unit = _DESK_UNITS.get(field, (field, 1))
        low, high = (unit * np.array([cut.low, cut.high]) + offsets.get(field, 0)).tolist()
        cuts[name] = tuple(zip(low, high, strict=True))
    return (
        SourceRange("fuzzy", cuts["value"][0], cuts["var"][0], cuts["es"][0]),
        Fuzzy(settings.rule, tuple(inputs), tuple(settings.alphas), cuts),
    )
