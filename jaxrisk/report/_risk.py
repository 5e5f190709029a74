"""The report of `jaxrisk risk`."""

from jaxrisk.analysis import Assessment, ScenarioSummary
from jaxrisk.domain.wording import contract, trading_days
from jaxrisk.report import _risk_charts as charts
from jaxrisk.report._exposures import add_totals, add_underlyings, add_upcoming
from jaxrisk.report._formats import amount, book_line, interval, level, percent, side_and_size
from jaxrisk.report._page import Page
from jaxrisk.report._pnl_curves import add_curve_table, add_curves
from jaxrisk.report._what_if import add_sandbox, add_what_if

_CONTRIBUTORS = 8
_NAMES_IN_SCENARIOS, _VOLS_IN_SCENARIOS = 4, 1
_MODELS = {
    "surface": "scenarios of spots and vol surfaces",
    "filtered": "filtered historical scenarios",
    "historical": "historical scenarios",
    "gbm": "lognormal scenarios",
    "stochastic-vol": "stochastic-vol scenarios",
    "student-t": "Student-t scenarios",
    "shocks": "scenarios of your own",
}


def risk_page(result: Assessment, *, is_html: bool = False) -> Page:
    """The answer and its doubts, what the book is exposed to, why it can lose, and the method."""
    page = Page(f"Risk of {result.source}", _answer(result), result.skipped)
    page.limits(result.limits)
    page.say(book_line(result) + _shares_of_the_account(result))
    page.end_of_the_answer()
    add_what_if(page, result)
    add_totals(page, result)
    add_underlyings(page, result, dict(result.contributions[0].by_underlying))
    _contributors(page, result)
    add_upcoming(page, result)
    if is_html:
        add_sandbox(page, result)
        add_curves(page, result)
    elif result.curves:
        add_curve_table(page, result.curves)
    _losses(page, result)
    page.chart(
        "",
        f"Red lies beyond the {level(result.full[0].confidence)} VaR, and the ES is its mean loss.",
        lambda: charts.distribution(result),
    )
    _extremes(page, result)
    _worst_scenarios(page, result)
    _methods(page, result)
    others = [warning for warning in result.warnings if warning not in result.method_warnings]
    page.notes(others, result.assumptions)
    return page


def _answer(result: Assessment) -> str:
    first, span = result.full[0], trading_days(result.scenarios.horizon)
    var = f"{amount(abs(first.var))} {result.currency or ''}".strip()
    event = f"lose {var} or more" if first.var >= 0 else f"gain no more than {var}"
    mean = f"{'lose' if first.es >= 0 else 'gain'} {amount(abs(first.es))}"
    return (
        f"Over {span}, the worst {level(round(1 - first.confidence, 12))} of scenarios {event} "
        f"(the VaR), and {mean} on average (the ES)."
    )


def _shares_of_the_account(result: Assessment) -> str:
    """A list of options with no cash or stock beside it is not a whole account."""
    first = result.full[0]
    has_capital = any(not row.type.is_option and row.value for row in result.positions)
    if not has_capital or (result.value or 0) <= 0 or first.var < 0:
        return ". The file shows no capital to set the loss against."
    var, es = (percent(x / (result.value or 1)) for x in (first.var, first.es))
    return f". The VaR is {var} of that, and the ES {es}."


def _losses(page: Page, result: Assessment) -> None:
    page.heading(f"Loss over {trading_days(result.scenarios.horizon)}")
    page.table(
        ["Confidence", "VaR", "95% interval", "ES", "95% interval"],
        (
            [
                level(row.confidence),
                *(amount(row.var), interval(row.var_interval)),
                *(amount(row.es), interval(row.es_interval)),
            ]
            for row in result.full
        ),
    )
    for row in result.spectral:
        page.say(f"Spectral risk at an aversion of {row.aversion:g}: {amount(row.risk)}")
    page.say(_origin(result.scenarios))
    if (screening := result.screening) and not screening.fallback:
        page.say(
            f"Screened: {screening.repriced:,} were repriced, and the rest ruled out by tables "
            f"whose largest error seen was {amount(screening.error)}."
        )


def _extremes(page: Page, result: Assessment) -> None:
    if not result.extreme:
        return
    page.heading("Beyond the sample, by extreme value theory")
    page.table(
        ["Confidence", "P&L by", "VaR", "95% interval", "ES", "Shape", "Peaks"],
        (
            [
                *(level(row.confidence), row.method, amount(row.var), interval(row.var_interval)),
                *(amount(row.es), f"{row.shape:.2f}", f"{row.peaks:,}"),
            ]
            for row in result.extreme
        ),
        labels=2,
    )
    page.say("The replicating rows fit the underlyings' own tail, and miss gamma and vega.")


def _origin(scenarios: ScenarioSummary) -> str:
    text = f"From {scenarios.count:,} {_MODELS.get(scenarios.model, 'scenarios')}"
    if scenarios.first_date:
        text += ", fitted to" if scenarios.seed is not None else ","
        text += f" {scenarios.first_date} to {scenarios.last_date}"
    if scenarios.seed is not None:
        text += f", seed {scenarios.seed}"
    if round(scenarios.observations) < scenarios.count:
        text += f", worth about {scenarios.observations:,.0f} independent observations"
    return f"{text}."


def _contributors(page: Page, result: Assessment) -> None:
    parts = result.contributions[0]

    def figures(es: float) -> list[str]:
        return [amount(es), percent(es / parts.es if parts.es > 0 else None, ".0%")]

    # A large hedge explains as much as a large loser does.
    largest = sorted(parts.by_position, key=lambda row: -abs(row.es))[:_CONTRIBUTORS]
    lines = {row.line for row in largest}
    held = {(x.line, contract(x)): x.quantity for x in result.positions if x.line in lines}
    rows = [(str(x.line), f"{side_and_size(held[x[:2]])} {x.description}", x.es) for x in largest]
    if others := len(parts.by_position) - len(largest):
        rows.append(("", f"{others:,} more", parts.es - sum(row.es for row in largest)))
    page.heading(f"Largest contributors to the {level(parts.confidence)} ES (a hedge is negative)")
    page.chart("", "", lambda: charts.contributions([x[1] for x in rows], [x[2] for x in rows]))
    page.table(
        ["Line", "Position", "ES", "Share"], ([*x[:2], *figures(x[2])] for x in rows), labels=2
    )
    for title, split in (
        ("expiry", parts.by_expiry),
        ("account", parts.by_account),
        ("kind of factor", parts.by_factor),
    ):
        sized = sorted((x for x in split if abs(x[1]) >= 0.005), key=lambda x: -abs(x[1]))
        shown = [f"{name or 'none'} {amount(es)}" for name, es in sized[:_CONTRIBUTORS]]
        if rest := sized[_CONTRIBUTORS:]:
            shown.append(f"{len(rest)} more {amount(sum(es for _, es in rest))}")
        if len(sized) > 1:
            page.say(f"By {title}: {'; '.join(shown)}.")


def _worst_scenarios(page: Page, result: Assessment) -> None:
    by_size = sorted(result.contributions[0].by_underlying, key=lambda row: -abs(row.es))
    names = [row.underlying for row in by_size[:_NAMES_IN_SCENARIOS]]
    with_vol = [name for name in names if name in result.worst_scenarios[0].vol_changes]
    with_vol = with_vol[: max(_VOLS_IN_SCENARIOS, _NAMES_IN_SCENARIOS - len(names))]
    rescaled = " (moves rescaled to today's volatility)" * (result.scenarios.model == "filtered")
    page.heading(f"Worst scenarios{rescaled}")
    page.table(
        ["Scenario", "P&L", *names, *(f"{name} vol" for name in with_vol)],
        (
            [
                row.label,
                amount(row.pnl),
                *(percent(row.spot_returns[name], "+.1%") for name in names),
                *(percent(row.vol_changes[name], "+.0%") for name in with_vol),
            ]
            for row in result.worst_scenarios
        ),
    )


def _methods(page: Page, result: Assessment) -> None:
    exact = result.full[0]
    fast = [x for x in result.risk if x.var_interval is None and x.confidence == exact.confidence]
    if not fast:
        return
    page.heading("Shortcuts, which the figures above do not use")
    page.table(
        ["Method", f"{level(exact.confidence)} VaR", "Error", "ES", "Error"],
        (
            [
                *(row.method, amount(row.var), percent(row.var_error, "+.1%")),
                *(amount(row.es), percent(row.es_error, "+.1%")),
            ]
            for row in fast
        ),
    )
    if result.method_warnings:
        page.say("Do not rely on a shortcut whose error is over 10%.")
