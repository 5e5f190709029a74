import json
import os
import re
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import sync_playwright

import jaxrisk
from jaxrisk.analysis import DRAWN
from jaxrisk.report import to_html
from tests.chains import quotes

# It would run a script, fetch an image, or make a link, if any of them took it for markup.
NAME = "</SCRIPT><IMG SRC=//127.0.0.1:9/X><A HREF=X>"
BOOK = """
underlying,type,quantity,strike,expiry,style,spot,vol
XYZ,put,-5,100,2024-04-05,european,100,0.25
ABC,warrant,1,50,2024-04-19,european,50,0.3
"""


@pytest.fixture
def options(histories):
    return {"as_of": "2024-03-01", "window": 200, "skip_unsupported": True, **histories}


@pytest.fixture
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None and not os.environ.get("CI"):
        pytest.skip("no Chromium is on the PATH")
    with sync_playwright() as playwright:
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=program, args=offline)


def figures_in(html):
    return json.loads(re.search(r"const figures = (.*);\n", html)[1])


def test_every_chart_draws_with_no_error_and_no_request(browser, write, options, tmp_path):
    book = write(BOOK)
    odd = write(f"{BOOK}{NAME},stock,900,,,,100,\n<A HREF=X>Y</A>,stock,900,,,,100,", "odd.csv")
    proxies = {NAME: "XYZ", "<A HREF=X>Y</A>": "XYZ"}
    pages = [
        (6, jaxrisk.assess(odd, proxy=proxies, **options)),
        (2, jaxrisk.stress(odd, proxy=proxies, **options)),
        (2, jaxrisk.backtest(book, **options | {"window": 40})),
        (5, jaxrisk.assess_model_risk(book, fuzzy_vol="XYZ=20%:30%", scenarios=200, **options)),
        (2, jaxrisk.hedge(book, **options)),
        (5, jaxrisk.fit_chain(quotes())),
    ]
    for count, result in pages:
        (path := tmp_path / "page.html").write_text(to_html(result), "utf-8")
        page, faults = browser.new_page(viewport={"width": 375, "height": 700}), []
        for event in ("console", "pageerror", "request"):
            page.on(event, lambda fault, faults=faults: faults.append(getattr(fault, "url", fault)))
        page.goto(path.as_uri())
        page.evaluate("document.querySelectorAll('.fold').forEach((fold) => fold.open = true)")
        drawn = page.locator(".chart:has(.trace path, .hm image)")
        drawn.nth(count - 1).wait_for(state="attached")
        assert (drawn.count(), page.locator(".chart").count()) == (count, count), result
        assert faults == [path.as_uri()]
        assert page.locator("main img, main a").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        text = page.inner_text("main")
        assert text.startswith("Skipped: 1") == hasattr(result, "skipped")
        assert (NAME in text) == (result.source == odd)
        page.close()


def test_the_charts_hold_the_results_own_figures(write):
    shocks = write("XYZ,probability\n-0.1,0.02\n-0.05,0.18\n0,0.5\n0.05,0.3", "shocks.csv")
    options = {"as_of": "2024-03-01", "shocks": shocks, "skip_unsupported": True}
    result = jaxrisk.assess(write(BOOK), confidence=0.9, **options)
    *_, distribution = figures_in(to_html(result))
    tail, rest = (np.array(trace["y"]) for trace in distribution["data"])
    assert_allclose([tail[tail > 0], rest[rest > 0]], [[0.02, 0.18], [0.5, 0.3]])
    marks = [shape["x0"] for shape in distribution["layout"]["shapes"]]
    assert_allclose(marks, [0.2 * result.pnl[0] + 0.8 * result.pnl[1], result.pnl[1]], rtol=1e-6)

    stressed = jaxrisk.stress(write(BOOK), days=0, **options)
    (heat_map,) = figures_in(to_html(stressed))
    cell = next(x for x in stressed.grid if (x.spot_move, x.vol_move) == (-0.2, 1))
    assert_allclose(heat_map["data"][0]["z"][0][-1], cell.pnl, rtol=1e-6)


@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_pages_what_if_is_the_simulations(browser, write, tmp_path, is_weighted):
    header = "underlying,type,quantity,strike,expiry,style,spot,vol\n"
    put, stock = "XYZ,put,{},100,2024-04-05,european,100,0.25\n", "ABC,stock,{},,,,50,0.3\n"
    options = {"as_of": "2024-03-01", "scenarios": 2000}
    if is_weighted:
        moves = "XYZ,ABC,probability\n-0.1,0,0.004\n-0.05,0.1,0.006\n-0.02,0,0.49\n0.05,-0.1,0.5"
        options = {"as_of": "2024-03-01", "shocks": write(moves, "shocks.csv")}
    simulation = jaxrisk.simulate(write(header + put.format(-5) + stock.format(40)), **options)
    (path := tmp_path / "page.html").write_text(to_html(simulation.assess()), "utf-8")
    page = browser.new_page()
    page.goto(path.as_uri())
    page.fill("[data-position='0'] [type=number]", "-8")
    page.uncheck("[data-position='1'] [type=checkbox]")
    after = simulation.what_if(write(header + put.format(-3) + stock.format(-40), "trades.csv"))
    for side, result in (("held", simulation.assess()), ("now", after)):
        shown = [float(page.get_attribute(f"#{x}-{side}", "data-value")) for x in ("var", "es")]
        assert_allclose(shown, [result.risk[0].var, result.risk[0].es], rtol=1e-6)
    drawn = page.evaluate("document.querySelector('.fold .chart').data[0].y")
    assert_allclose(drawn, after.pnl_curves()[0].pnl[DRAWN], rtol=1e-5, atol=1e-3)
