"""Which page each result gets."""

from collections.abc import Callable
from typing import Any

from jaxrisk import analysis
from jaxrisk.report._backtest import backtest_page
from jaxrisk.report._chain import chain_page
from jaxrisk.report._change import change_page
from jaxrisk.report._estimates import add_estimates
from jaxrisk.report._explain import explanation_page
from jaxrisk.report._fetch import downloads_page
from jaxrisk.report._hedge import hedge_page
from jaxrisk.report._margin import margin_page
from jaxrisk.report._model_risk import model_risk_page
from jaxrisk.report._page import Page
from jaxrisk.report._positions import positions_page
from jaxrisk.report._premium import premiums_page
from jaxrisk.report._risk import risk_page
from jaxrisk.report._stress import stress_page

_PAGES: dict[type, Callable[[Any], Page]] = {
    analysis.Backtest: backtest_page,
    analysis.Change: change_page,
    analysis.Downloads: downloads_page,
    analysis.Explanation: explanation_page,
    analysis.FittedChain: chain_page,
    analysis.Hedge: hedge_page,
    analysis.Margin: margin_page,
    analysis.ModelRisk: model_risk_page,
    analysis.Premiums: premiums_page,
    analysis.StressTest: stress_page,
    analysis.Valuation: positions_page,
}


def page_of(result: analysis.Result, *, is_html: bool = False) -> Page:
    """Of any workflow's result. HTML has parts that a terminal need not wait for."""
    if isinstance(result, analysis.Assessment):
        page = risk_page(result, is_html=is_html)
    else:
        page = _PAGES[type(result)](result)
    add_estimates(page, result)
    return page
