"""The report of `jaxrisk margin`."""

import itertools
from collections.abc import Sequence
from typing import Any

from jaxrisk.analysis import Margin
from jaxrisk.analysis.workflows.margin.results import MarginCall, MarginStress
from jaxrisk.report import _charts as charts
from jaxrisk.report._formats import amount, book_line, move
from jaxrisk.report._page import Page

_MOST_ROWS = 20
_GROUPS = {"stock": "stock", "high-cap": "large index", "broad": "other index"}


def margin_page(result: Margin) -> Page:
    """Both requirements and what makes them doubtful, then the calls, stresses and parts."""
    page = Page(f"Margin of {result.source}", _answer(result), result.skipped)
    page.say("These are the least that US rules allow. Brokers charge more.")
    page.notes(result.warnings, ())
    page.say(book_line(result))
    if result.margin_calls:
        _calls(page, result)
    _stresses(page, result)
    if result.by_underlying:
        _by_underlying(page, result)
    if result.strategies:
        page.heading(f"How the legs are paired{_cut(result.strategies)}")
        page.table(
            ["", "Strategy", "Legs", "Margin"],
            ([*row[:3], amount(row.margin)] for row in result.strategies[:_MOST_ROWS]),
            labels=3,
        )
    if result.not_covered:
        page.heading(f"Not covered by the rules{_cut(result.not_covered)}")
        page.table(
            ["Line", "Position", "Quantity"],
            (
                [str(row.line), row.description, f"{row.quantity:+,.10g}"]
                for row in result.not_covered[:_MOST_ROWS]
            ),
            labels=2,
        )
    page.notes((), result.assumptions)
    return page


def _answer(result: Margin) -> str:
    if not result.by_underlying:
        return "The margin rules cover nothing in this book."
    answer = (
        f"Portfolio margin is {amount(result.portfolio_margin)}, and strategy margin "
        f"{amount(result.strategy_margin)}"
    )
    if count := len(result.not_covered):
        answer += f", without {count:,} position{'s' * (count > 1)} that the rules do not cover"
    if result.account_value is None:
        return f"{answer}."
    answer += f". The account is worth {amount(result.account_value)}."
    for rules, cases in itertools.groupby(result.margin_calls, lambda row: row.rules):
        crises = [_title(x) for x in result.stresses if x.crisis and rules in _calls_in(x, result)]
        answer += f" Under {rules} margin {_first_call(list(cases), crises)}."
    return answer


def _title(row: MarginStress) -> str:
    return str(row.crisis).replace("-", " ").title()


def _first_call(cases: Sequence[MarginCall], crises: Sequence[str]) -> str:
    sides = (
        [x for x in side if x is not None] for side in zip(*(x[2:] for x in cases), strict=True)
    )
    nearest = [min(side, key=abs) for side in sides if side]
    if 0 in nearest:
        return "it is short already"
    if not nearest and crises:
        return f"a call comes in a crisis like that of {crises[0]}"
    if not nearest:
        return "no move from -99% to +100% brings a call"
    return f"a call comes at a move of {' or '.join(map(move, nearest))}"


def _calls(page: Page, result: Margin) -> None:
    def cell(found: float | None) -> str:
        return "none" if found is None else move(found) if found else "already"

    page.heading("The move at which a margin call comes")
    page.table(
        ["Rules", "Vols", "Fall", "Rise"],
        ([row.rules, row.vols, cell(row.fall), cell(row.rise)] for row in result.margin_calls),
        labels=2,
    )
    text = (
        "The S&P 500 moves at once, and each name by its beta."
        if result.is_beta_weighted
        else "Every underlying moves alike and at once; see --beta-weighted."
    )
    if any(row.vols == "moving" for row in result.margin_calls):
        text += " Moving vols do as the S&P 500's usually do in such a move."
    page.say(text)


def _stresses(page: Page, result: Margin) -> None:
    cells = [row for row in result.stresses if row.crisis is None]
    worst = [
        min(same, key=lambda row: (-len(_calls_in(row, result)), row.pnl - row.portfolio_margin))
        for _, same in itertools.groupby(cells, lambda row: row.spot_move)
    ]
    crises = [row for row in result.stresses if row.crisis]
    has_value = result.account_value is not None
    figures = ["Value" if has_value else "P&L", "Portfolio", "Strategy", *["Call"] * has_value]
    mover = "S&P 500" if result.is_beta_weighted else "Spot"

    def shown(row: MarginStress) -> list[str]:
        needs = row.portfolio_margin, row.maintenance_margin
        if row.value is None:
            return list(map(amount, (row.pnl, *needs)))
        calls = _calls_in(row, result)
        return [*map(amount, (row.value, *needs)), "both" if calls[1:] else "".join(calls) or "no"]

    page.heading(f"{figures[0]} against margin, at each move's worst vol (--csv has every one)")
    page.table(
        [mover, "Vols", *figures],
        ([move(row.spot_move), move(row.vol_move), *shown(row)] for row in worst),
    )
    if amount(result.maintenance_margin) != amount(result.strategy_margin):
        page.say(
            "Strategy margin here is that to keep the positions, for which stock needs less than "
            f"to open them. Today it is {amount(result.maintenance_margin)}."
        )
    if len(worst) > 1:
        page.chart("", "", lambda: _chart(worst, figures[0], mover))
    page.heading("In past crises, each at once")
    page.table(
        ["Crisis", "S&P 500", *figures],
        ([_title(row), move(row.spot_move), *shown(row)] for row in crises),
    )


def _calls_in(row: MarginStress, result: Margin) -> list[str]:
    """The rules under which the account is short, by a cent or more."""
    if row.value is None:
        return []
    needs = {"portfolio": row.portfolio_margin, "strategy": row.maintenance_margin}
    cushion = row.value - result.other_margin + 0.01
    return [rules for rules, needed in needs.items() if needed is not None and cushion < needed]


def _chart(rows: Sequence[MarginStress], title: str, mover: str) -> dict[str, Any]:
    lines = (
        (title.replace("&", "&amp;"), [x.pnl if x.value is None else x.value for x in rows]),
        ("Portfolio margin", [x.portfolio_margin for x in rows]),
        ("Strategy margin", [x.maintenance_margin for x in rows]),
    )
    moves, colours = [x.spot_move for x in rows], (charts.BLUE, charts.RED, charts.AMBER)
    traces = (charts.line(name, moves, y, x) for (name, y), x in zip(lines, colours, strict=True))
    axis = {**charts.SPOT_AXIS, "title": f"{mover.replace('&', '&amp;')} move"}
    return charts.figure(traces, axis, charts.MONEY)


def _by_underlying(page: Page, result: Margin) -> None:
    page.heading(f"By underlying{_cut(result.by_underlying)}")
    page.table(
        ["", "Treated as", "Portfolio", "Worst move", "Strategy"],
        (
            [
                row.underlying,
                _GROUPS[row.group],
                amount(row.portfolio_margin),
                "minimum" if row.worst_move is None else move(row.worst_move),
                amount(row.strategy_margin),
            ]
            for row in result.by_underlying[:_MOST_ROWS]
        ),
        labels=2,
    )
    saved = sum(row.portfolio_margin for row in result.by_underlying) - result.portfolio_margin
    if saved >= 0.5:
        page.say(f"Offsets between related names take {amount(saved)} off the portfolio margin.")


def _cut(rows: Sequence[object]) -> str:
    return f" ({_MOST_ROWS} of {len(rows):,}; --csv has every one)" * (len(rows) > _MOST_ROWS)
