"""The workflow of `jaxrisk stress`."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from jaxrisk.analysis.market.array_book import AnyBook
from jaxrisk.analysis.options.declarations import StressOptions
from jaxrisk.analysis.options.limits import checked, read_limits
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader, between
from jaxrisk.analysis.results.run import workflow
from jaxrisk.analysis.scenarios.crises import CRISES, Crisis, crisis_shocks, read_crises
from jaxrisk.analysis.scenarios.grid import (
    Grid,
    after_days,
    grid_shocks,
    note_announcements,
    read_grid,
)
from jaxrisk.analysis.scenarios.market_moves import Followers, note_betas
from jaxrisk.analysis.scenarios.settings import SHOCKS, read_model, read_model_settings
from jaxrisk.analysis.simulation.simulation import Simulation, start
from jaxrisk.analysis.workflows.stress.replay import parse_window, replays
from jaxrisk.analysis.workflows.stress.results import (
    CrisisStress,
    GridCell,
    ReverseStress,
    Stressed,
    StressTest,
    described,
)
from jaxrisk.analysis.workflows.stress.vol_shocks import read_vol_moves, vol_shocks
from jaxrisk.domain import Shocks
from jaxrisk.domain.wording import trading_days
from jaxrisk.engine import worst_within


@workflow("stress")
def stress(book: AnyBook, **options: Unpack[StressOptions]) -> StressTest:
    """Revalue a book under chosen moves, as `jaxrisk stress` does.

    The grid and the crises need no history.

    Args:
        book: in any form that `simulate` takes.
        **options: the flags of `jaxrisk stress`, as `simulate` takes them.

    Returns:
        The P&L under each move, and the worst of them.

    Raises:
        InputError: listing every problem with the files and options.

    Example:
        >>> book = [{"underlying": "XYZ", "type": "stock", "quantity": 10, "spot": 100}]
        >>> print(f"{stress(book, spot_move=-0.2, vol_move=0, days=0).grid[0].pnl:.0f}")
        -200
    """
    reader = OptionReader(options, StressOptions, Notes())
    settings, grid = read_model_settings(reader, read_model(reader)), read_grid(reader)
    windows, limits = reader.many("replay", parse_window), read_limits(reader, "loss")
    named, vol_moves = read_crises(reader), read_vol_moves(reader)
    radius = reader.one("plausibility", between(0.01, 100))
    in_reverse = reader.switch("reverse") or reader.is_given("plausibility")
    simulation = start(book, reader, settings, needs_moves=in_reverse)

    def tests(case: Simulation) -> dict[str, Any]:
        followers = Followers(case.resolved, settings, by_beta=True)
        betas, is_asked = followers.betas(), bool(named) or grid.is_beta_weighted
        note_betas(betas, case.resolved.data, case.notes, is_asked=is_asked)
        results = {
            "replays": replays(case.resolved, settings, windows, case.notes) if windows else (),
            "shocks": _own_shocks(case) if settings.shock_table else (),
            "reverse": _reverse(case, radius) if in_reverse else None,
            "grid": _grid_cells(case, grid),
            "crises": _crises(case, followers, named),
            "vol_shocks": vol_shocks(case.resolved, vol_moves),
            "betas": betas,
        }
        case.notes.stop_if_refused()
        return results

    results = tests(simulation)
    at_the_ends = [tests(case) for case in simulation.at_the_ends(needs_moves=False) if limits]
    return StressTest(
        **vars(simulation.valuation) | simulation.notes.for_result(),
        **results,
        is_beta_weighted=grid.is_beta_weighted,
        worst_pnl=_worst([results]),
        limits=checked(limits, bool(at_the_ends), loss=-_worst([results, *at_the_ends])),
    )


def _worst(cases: Sequence[dict[str, Any]]) -> float:
    """The least P&L that counts. In a scenario, each underlying takes the worst of its cases."""
    outcomes = [
        x for case in cases for row in case["replays"] for x in (row.worst_pnl, row.instant_pnl)
    ]
    outcomes += [case["reverse"].pnl for case in cases if case["reverse"]]
    parts = [[[*row.by_underlying.values()] for row in _counted(case)] for case in cases]
    return float(np.min([*outcomes, *np.min(parts, axis=0).sum(axis=1)]))


def _counted(case: dict[str, Any]) -> list[Any]:
    named = (row for row in (*case["crises"], *case["vol_shocks"]) if row.is_counted)
    return [*case["grid"], *case["shocks"], *named]


def _grid_cells(simulation: Simulation, grid: Grid) -> tuple[GridCell, ...]:
    resolved, settings, notes = simulation.resolved, simulation.settings, simulation.notes
    notes.assume(
        "On the grid every underlying moves at once and then stays there; "
        + ("--vol-rule spreads the vol move." if settings.vol_rule else "its vols all move alike.")
    )
    moves, cells = grid_shocks(resolved, settings, grid, notes), []
    if moves.vol_rule.keeps_smile:
        note_announcements(resolved, max(grid.days), notes)
    for days in grid.days:
        shocks = after_days(resolved, moves, days)
        pnl = resolved.revaluer(shocks).underlying_pnl(shocks)
        cells += [
            GridCell(days, *pair, float(parts.sum()), resolved.by_name(parts))
            for pair, parts in zip(grid.pairs, pnl, strict=True)
        ]
    return tuple(cells)


def _crises(
    simulation: Simulation, followers: Followers, named: Sequence[Crisis]
) -> tuple[CrisisStress, ...]:
    """Those named, or else all, which then count towards no limit."""
    resolved, chosen = simulation.resolved, named or CRISES
    shocks = crisis_shocks(resolved, simulation.settings, followers, chosen, simulation.notes)
    pnl = resolved.revaluer(shocks).underlying_pnl(shocks)
    rows = described(resolved, [x.name for x in chosen], shocks, pnl)
    return tuple(
        CrisisStress(
            **fields,
            start=crisis.start,
            end=crisis.end,
            index_return=float(np.expm1(crisis.log_moves[0])),
            vol_index_change=float(np.expm1(crisis.log_moves[1])),
            is_counted=bool(named),
        )
        for crisis, fields in zip(chosen, rows, strict=True)
    )


def _own_shocks(simulation: Simulation) -> tuple[Stressed, ...]:
    resolved, notes, days = simulation.resolved, simulation.notes, simulation.settings.horizon
    scenarios = simulation.scenarios_under(notes, choice=SHOCKS)
    notes.assume(f"In your own scenarios {trading_days(days)} pass; see --horizon.")
    pnl = resolved.revaluer(scenarios.shocks).underlying_pnl(scenarios.shocks)
    rows = described(resolved, scenarios.labels or (), scenarios.moves, pnl)
    return tuple(Stressed(**fields) for fields in rows)


def _reverse(simulation: Simulation, radius: float) -> ReverseStress:
    resolved, notes, days = simulation.resolved, simulation.notes, simulation.settings.horizon or 1
    scenarios = simulation.scenarios_under(notes, horizon=days)
    if scenarios.moves.path_times is not None:
        notes.warn(
            "Reverse stress has no path: options that expire on the way take the whole move."
        )
    if scenarios.moves.vol_shapes is not None:
        notes.assume(
            "Reverse stress searches over spots and the level of vols. The model's moves in skew "
            "and term structure are left out; see --skew-move and --term-move."
        )
    passed = None
    if scenarios.moves.event is not None:
        passed = 1.0 * (np.mean(np.asarray(scenarios.moves.event), axis=0) >= 0.5)
        if passed.any():
            notes.assume("In reverse stress, an announcement that is likely to pass always does.")
    drawn = scenarios.moves.replace(path_times=None, path_log_spot=None, vol_shapes=None)
    has_vols = drawn.log_vol is not None

    def as_moves(points: np.ndarray) -> Shocks:
        return drawn.replace(
            log_spot=points[:, 0],
            log_vol=points[:, 1] if has_vols else None,
            event=None if passed is None else np.tile(passed, (len(points), 1)),
        )

    def pnl(points: np.ndarray) -> np.ndarray:
        return revaluer.underlying_pnl(scenarios.vol_response(as_moves(points)))

    sample = np.stack(
        [drawn.log_spot, 0 * drawn.log_spot if drawn.log_vol is None else drawn.log_vol], 1
    )
    shocks = scenarios.vol_response(as_moves(sample))
    revaluer = resolved.revaluer(shocks)
    worst, distance = worst_within(pnl, sample, revaluer.pnl(shocks), radius)
    (fields,) = described(resolved, ["reverse stress"], as_moves(worst[None]), pnl(worst[None]))
    return ReverseStress(
        **fields,
        model=simulation.settings.model_name,
        horizon=days,
        plausibility=radius,
        distance=distance,
    )
