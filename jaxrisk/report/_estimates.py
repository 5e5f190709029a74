"""What every report says of the inputs that were estimated."""

from jaxrisk.analysis import Assessment, Result
from jaxrisk.domain.wording import listed
from jaxrisk.report._formats import interval, percent, rough
from jaxrisk.report._page import Page, Words


def add_estimates(page: Page, result: Result) -> None:
    """A caution right under the answer, and the estimates themselves at the end."""
    if not result.estimates:
        return
    names: dict[str, list[str]] = {}
    for each in result.estimates:
        names.setdefault(each.input, []).append(each.underlying)
    inputs = ", and ".join(f"the {kind} of {listed(own)}" for kind, own in names.items())
    text = f"This rests on estimates: {inputs}."
    if isinstance(result, Assessment) and (doubt := result.estimate_doubt):
        text += (
            f" {doubt.es_share:.0%} of the ES does. Their doubt allows a VaR of "
            f"{interval(doubt.var_range)} and an ES of {interval(doubt.es_range)}. To remove most "
            f"of it: {doubt.remedy[0].lower()}{doubt.remedy[1:]}."
        )
    page.under_the_answer(Words("alarm", text))
    page.heading("Estimates (--strict refuses to make them)")
    rows = []
    for each in result.estimates:
        show = rough if each.input == "spot" else percent
        figures = (f"~{show(each.value)}", f"{show(each.low)} to {show(each.high)}")
        rows.append([f"{each.underlying} {each.input}", each.basis, *figures])
    page.table(["Input", "From", "Estimate", "Range"], rows, labels=2)
