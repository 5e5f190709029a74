"""A result as one HTML file that needs no network."""

from importlib import resources

from jaxrisk.analysis import Result
from jaxrisk.report._formats import printable
from jaxrisk.report._page import Chart
from jaxrisk.report._pages import page_of


def to_html(result: Result) -> str:
    """What `--html` writes, for the result of any workflow.

    Args:
        result: of a workflow.

    Returns:
        A page that needs no other file.

    Example:
        >>> valued = value_positions([{"symbol": "XYZ", "quantity": 10, "price": 5}])
        >>> print("XYZ" in to_html(valued))
        True
    """
    import jinja2
    from plotly.offline.offline import get_plotlyjs

    page = page_of(result, is_html=True)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template, script = (
        resources.files("jaxrisk.report").joinpath(name).read_text("utf-8")
        for name in ("page.html.jinja", "sandbox.js")
    )
    figures = [block.draw() for block in page.blocks if isinstance(block, Chart)]
    return environment.from_string(template).render(
        title=page.title,
        blocks=[
            (type(block).__name__, block)
            for block in page.blocks
            if not getattr(block, "is_charted", False)
        ],
        figures=figures,
        plotly=get_plotlyjs() if figures else "",
        sandbox_script=script,
        run=result.run,
        printable=printable,
    )
