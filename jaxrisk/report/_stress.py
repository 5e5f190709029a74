"""The report of `jaxrisk stress`."""

import itertools
from collections.abc import Sequence

from jaxrisk.analysis import StressTest
from jaxrisk.analysis.stressing._results import GridCell, Stressed
from jaxrisk.domain.wording import listed
from jaxrisk.report._terminal import Page, amount, headline

_MOST_SCENARIOS, _MOST_NAMES, _MOST_UNDERLYINGS = 20, 3, 12


def print_stress(result: StressTest) -> None:
    """The worst case first, then each kind of stress."""
    page = Page()
    page.skipped(result.skipped)
    page.say(f"Stress tests of {result.source}", "bold")
    page.say(headline(result))
    page.say(stress_headline(result))
    for days, cells in itertools.groupby(result.grid, lambda cell: cell.days):
        _grid(page, days, list(cells))
    if len(result.underlyings) > 1:
        _by_underlying(page, result)
    for replay in result.replays:
        page.heading(f"Replay of {replay.label}, {trading_days(replay.days)}")
        page.say(
            f"P&L {amount(replay.pnl)} at the end; {amount(replay.worst_pnl)} at worst, on "
            f"{replay.worst_date}; {amount(replay.instant_pnl)} if the move came at once."
        )
        page.say(f"Moves: {moves(replay)}.")
    if result.shocks:
        shown = sorted(result.shocks, key=lambda row: row.pnl)[:_MOST_SCENARIOS]
        page.heading(f"Your scenarios, the worst first ({len(shown):,} of {len(result.shocks):,})")
        names = _largest(shown[0])[:_MOST_NAMES] if len(result.underlyings) > 1 else []
        page.table(
            ["Scenario", "P&L", *names],
            (
                [row.label, amount(row.pnl), *(amount(row.by_underlying[x]) for x in names)]
                for row in shown
            ),
        )
    if reverse := result.reverse:
        page.heading(f"Reverse stress over {trading_days(reverse.horizon)}")
        page.say(
            f"The worst P&L found within {reverse.plausibility:g} standard deviations of the "
            f"{reverse.model} scenarios is {amount(reverse.pnl)}, at {reverse.distance:.1f}."
        )
        page.say(f"Moves: {moves(reverse)}.")
    page.notes(result.warnings, result.assumptions)


def stress_headline(result: StressTest) -> str:
    """The worst cell of the grid."""
    worst = min(result.grid, key=lambda cell: cell.pnl)
    return (
        f"The worst P&L on the grid is {amount(worst.pnl)}, with spot {move(worst.spot_move)} and "
        f"vols {move(worst.vol_move)}, {when(worst.days)}."
    )


def move(change: float) -> str:
    """A relative move, such as `+2.5%`."""
    return f"{round(change * 100, 1) + 0.0:+g}%"


def when(days: int) -> str:
    """`at once`, or `after 5 trading days`."""
    return f"after {trading_days(days)}" if days else "at once"


def trading_days(days: int) -> str:
    """The count with its noun."""
    return f"{days:,} trading day{'s' * (days != 1)}"


def moves(row: Stressed) -> str:
    """Those of the underlyings that matter most."""
    return listed(
        f"{name} {move(row.spot_returns[name])}"
        + (f" (vol {move(row.vol_changes[name])})" if name in row.vol_changes else "")
        for name in _largest(row)
    )


def _largest(row: Stressed) -> list[str]:
    return sorted(row.by_underlying, key=lambda name: -abs(row.by_underlying[name]))


def _grid(page: Page, days: int, cells: Sequence[GridCell]) -> None:
    page.heading(f"P&L {when(days)}")
    page.table(
        ["Spot", *(f"vol {move(x)}" for x in dict.fromkeys(cell.vol_move for cell in cells))],
        (
            [move(spot_move), *(amount(cell.pnl) for cell in row)]
            for spot_move, row in itertools.groupby(cells, lambda cell: cell.spot_move)
        ),
    )


def _by_underlying(page: Page, result: StressTest) -> None:
    worst = {
        name: min(result.grid, key=lambda cell: cell.by_underlying[name])
        for name in result.grid[0].by_underlying
    }
    names = sorted(worst, key=lambda name: worst[name].by_underlying[name])[:_MOST_UNDERLYINGS]
    page.heading("Each underlying's own worst cell (--json has every one)")
    page.table(
        ["", "P&L", "Spot", "Vols", "Days"],
        (
            [
                name,
                amount(cell.by_underlying[name]),
                move(cell.spot_move),
                move(cell.vol_move),
                str(cell.days),
            ]
            for name, cell in ((name, worst[name]) for name in names)
        ),
    )
