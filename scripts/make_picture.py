"""Takes the README's picture of the demo's HTML report. It needs Chromium on the PATH."""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

from jaxrisk.analysis import assess_demo
from jaxrisk.report import to_html

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 930, "height": 1220})
    page.set_content(to_html(assess_demo()))
    page.wait_for_selector(".scatterlayer .trace path", state="attached")
    page.screenshot(path=Path(__file__).parents[1] / "docs" / "report.png")
