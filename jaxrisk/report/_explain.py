"""The report of `jaxrisk explain`."""

import math

from jaxrisk.analysis import Explanation
from jaxrisk.report._formats import amount, moment, percent, price
from jaxrisk.report._page import Page

_MOST_POSITIONS = 30
_PARTS = ("delta", "gamma", "vega", "theta", "rest")


def explanation_page(result: Explanation) -> Page:
    """The total and its parts, then the positions that the model missed most."""
    total = result.total
    share = (
        ""
        if math.isnan(result.unexplained_share)
        else f", and misses {result.unexplained_share:.0%} of a position's change (RMS)"
    )
    answer = (
        f"From {moment(result.as_of)} to {moment(result.next_as_of)} the quotes gave "
        f"{amount(total['actual'])}. The model predicts {amount(total['predicted'])}{share}."
    )
    page = Page(f"P&L of {result.source}", answer, result.skipped)
    page.bullets(
        f"{move.underlying} went from {price(move.spot)} to {price(move.next_spot)}, and its vol "
        f"index from {move.vol_index * 100:.2f} to {move.next_vol_index * 100:.2f}."
        for move in result.moves
    )
    if measured := [move for move in result.moves if not math.isnan(move.vol_level)]:
        page.heading("How the vols really moved")
        page.table(
            ["Underlying", "Level", "Skew", "Term"],
            (
                [x.underlying, *(percent(y, "+.1%") for y in (x.vol_level, x.vol_skew, x.vol_term))]
                for x in measured
            ),
        )
        page.say(
            "These are log moves. Level is that of the 30-day vol at the money. Skew is how much "
            "more a put one standard deviation out moved, and term how much more a 9-day option "
            "did than the level explains."
            + "".join(
                f" The fall after {x.underlying}'s announcement is apart from these."
                for x in measured
                if x.has_announced
            )
        )
    rows = sorted(
        result.positions,
        key=lambda row: -abs(0 if math.isnan(row.unexplained) else row.unexplained),
    )
    shown = rows[:_MOST_POSITIONS]
    page.heading(f"By position, the least explained first ({len(shown):,} of {len(rows):,})")
    sides = ("actual", "predicted", "unexplained")
    page.table(
        ["Line", "Position", *map(str.title, sides)],
        [
            *(
                [str(row.line), row.description, *(amount(getattr(row, x)) for x in sides)]
                for row in shown
            ),
            ["", "Total", *(amount(total[side]) for side in sides)],
        ],
        labels=2,
    )
    page.heading("Parts of the prediction")
    page.table(
        ["Line", *map(str.title, _PARTS)],
        [
            *([str(row.line), *(amount(getattr(row, part)) for part in _PARTS)] for row in shown),
            ["Total", *(amount(total[part]) for part in _PARTS)],
        ],
    )
    page.notes(result.warnings, result.assumptions)
    return page
