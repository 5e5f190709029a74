"""The report of `jaxrisk stress`."""

import itertools
from collections.abc import Sequence

import numpy as np

from jaxrisk.analysis import StressTest
from jaxrisk.analysis.workflows.stress.results import CrisisStress, GridCell, Stressed, VolShock
from jaxrisk.domain.wording import listed, trading_days
from jaxrisk.report import _charts as charts
from jaxrisk.report._formats import amount, book_line, move
from jaxrisk.report._page import Page

_MOST_SCENARIOS, _MOST_NAMES, _MOST_UNDERLYINGS = 20, 3, 12
_VOL_FLAGS = {"points": "--vol-points", "skew": "--skew-move", "term": "--term-move"}


def stress_page(result: StressTest) -> Page:
    """The worst case first, then each kind of stress."""
    page = Page(f"Stress tests of {result.source}", _answer(result), result.skipped)
    page.limits(result.limits)
    page.say(book_line(result))
    reach = max(abs(cell.pnl) for cell in result.grid) or 1.0
    for days, cells in itertools.groupby(result.grid, lambda cell: cell.days):
        _grid(page, days, list(cells), reach, "S&P 500" if result.is_beta_weighted else "Spot")
    if len(result.underlyings) > 1:
        _by_underlying(page, result)
    _crises(page, result.crises)
    if result.vol_shocks:
        _vol_shocks(page, result.vol_shocks)
    for replay in result.replays:
        page.heading(f"Replay of {replay.label}, {trading_days(replay.days)}")
        page.say(
            f"P&L {amount(replay.pnl)} at the end; {amount(replay.worst_pnl)} at worst, on "
            f"{replay.worst_date}; {amount(replay.instant_pnl)} if the move came at once."
        )
        page.say(f"Moves: {_moves(replay)}.")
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
        page.say(f"Moves: {_moves(reverse)}.")
    page.notes(result.warnings, result.assumptions)
    return page


def _answer(result: StressTest) -> str:
    worst = min(result.grid, key=lambda cell: cell.pnl)
    spot = "the S&P 500" if result.is_beta_weighted else "spot"
    answer = (
        f"The worst P&L on the grid is {amount(worst.pnl)}, with {spot} {move(worst.spot_move)} "
        f"and vols {move(worst.vol_move)}, {_when(worst.days)}."
    )
    if (overall := result.worst_pnl) < worst.pnl:
        answer += f" Another test below goes down to {amount(overall)}."
    crisis = min(result.crises, key=lambda row: row.pnl)
    if crisis.pnl < overall:
        answer += f" A crisis like that of {_title(crisis)} would make it {amount(crisis.pnl)}."
    return answer


def _title(crisis: CrisisStress) -> str:
    return crisis.label.replace("-", " ").title()


def _crises(page: Page, crises: Sequence[CrisisStress]) -> None:
    page.heading("Past crises, each at once")
    page.table(
        ["Crisis", "From", "To", "S&P 500", "Vol index", "P&L"],
        (
            [
                _title(row),
                str(row.start),
                str(row.end),
                move(row.index_return),
                f"{row.vol_index_change:+.0%}",
                amount(row.pnl),
            ]
            for row in crises
        ),
    )
    if not crises[0].is_counted:
        page.say("These count towards the worst P&L and --max-loss only if --crisis names them.")


def _vol_shocks(page: Page, shocks: Sequence[VolShock]) -> None:
    def label(row: VolShock) -> str:
        if row.kind == "points":
            return f"Every vol {row.size:+g} points"
        return f"{'Skew' if row.kind == 'skew' else 'Short against long vols'} {move(row.size)}"

    page.heading("Vol shocks, at once and with spot unchanged")
    page.table(["Shock", "P&L"], ([label(row), amount(row.pnl)] for row in shocks))
    flags = dict.fromkeys(_VOL_FLAGS[row.kind] for row in shocks if not row.is_counted)
    if flags:
        page.say(
            f"The defaults of {listed(flags)} do not count towards the worst P&L or --max-loss."
        )


def _when(days: int) -> str:
    """`at once`, or `after 5 trading days`."""
    return f"after {trading_days(days)}" if days else "at once"


def _moves(row: Stressed) -> str:
    """Those of the underlyings that matter most."""
    return listed(
        f"{name} {move(row.spot_returns[name])}"
        + (f" (vol {move(row.vol_changes[name])})" if name in row.vol_changes else "")
        for name in _largest(row)
    )


def _largest(row: Stressed) -> list[str]:
    return sorted(row.by_underlying, key=lambda name: -abs(row.by_underlying[name]))


def _grid(page: Page, days: int, cells: Sequence[GridCell], reach: float, mover: str) -> None:
    vols = [move(x) for x in dict.fromkeys(cell.vol_move for cell in cells)]
    spots = [move(x) for x in dict.fromkeys(cell.spot_move for cell in cells)]
    pnl = np.reshape([cell.pnl for cell in cells], (len(spots), len(vols)))
    page.heading(f"P&L {_when(days)}")
    page.table(
        [mover, *(f"vol {vol}" for vol in vols)],
        ([spot, *map(amount, row)] for spot, row in zip(spots, pnl.tolist(), strict=True)),
        is_charted=pnl.size <= charts.MOST_CELLS_LABELLED,
    )
    titles = ("Relative move in implied vols", f"{mover} move")
    page.chart("", "", lambda: charts.heat_map(vols, spots, pnl, reach, titles))


def _by_underlying(page: Page, result: StressTest) -> None:
    worst = {
        name: min(result.grid, key=lambda cell: cell.by_underlying[name])
        for name in result.grid[0].by_underlying
    }
    names = sorted(worst, key=lambda name: worst[name].by_underlying[name])[:_MOST_UNDERLYINGS]
    page.heading("Each underlying's own worst cell (--csv has every one)")
    page.table(
        ["", "P&L", "S&P 500" if result.is_beta_weighted else "Spot", "Vols", "Days"],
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
