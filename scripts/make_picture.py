"""Takes the manual's pictures, of the example account's reports. It needs Chromium on the PATH."""

import contextlib
import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

import jaxrisk
from jaxrisk.report import to_html

ROOT, BOOK = Path(__file__).parents[1], "Portfolio_Positions_Jun-30-2025.csv"
WIDTH = 930

with contextlib.chdir(ROOT / "examples" / "account"), sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    risk, hedge = (to_html(work(BOOK, rate=0.043)) for work in (jaxrisk.assess, jaxrisk.hedge))
    for name, html, heading, height in (
        ("report", risk, "Risk of", 860),
        ("what-if", risk, "What if", 1080),
        ("hedge", hedge, "Hedge of", 640),
    ):
        page = browser.new_page(viewport={"width": WIDTH, "height": 900})
        page.set_content(html)
        page.wait_for_selector(".scatterlayer .trace path", state="attached")
        top = page.locator("h1, h2").filter(has_text=heading).first.evaluate("x => x.offsetTop")
        clip = {"x": 0, "y": max(top - 16, 0), "width": WIDTH, "height": height}
        page.screenshot(path=ROOT / "docs" / f"{name}.png", clip=clip, full_page=True)
