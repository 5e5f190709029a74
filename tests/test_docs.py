import re
import shutil
from pathlib import Path

import pytest

from jaxrisk.analysis import write_demo

ROOT = Path(__file__).parents[1]


QUICK = ("README", "python")
PAGES = [
    pytest.param(
        str(page.relative_to(ROOT)), marks=[pytest.mark.thorough] * (page.stem not in QUICK)
    )
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text()
]


@pytest.mark.parametrize("page", PAGES)
def test_the_python_in_the_docs_runs(page, tmp_path, monkeypatch):
    write_demo(tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S)
    assert blocks
    exec("\n".join(blocks), {})


def test_the_readme_shows_what_the_demo_prints(run):
    (shown,) = re.findall(r"```text\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
    assert run("demo")[1].startswith(shown)


def test_the_config_file_in_the_docs_runs(run, tmp_path):
    write_demo(tmp_path / "demo")
    (text,) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/command-line.md").read_text(), re.S)
    (tmp_path / "daily.toml").write_text(text)
    assert run("risk", "--config", tmp_path / "daily.toml")[0] == 0
    assert (tmp_path / "risk.html").exists()


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^#)]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


@pytest.mark.thorough
def test_the_commands_in_the_guide_run(run, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "account", tmp_path / "account"))
    text = (ROOT / "docs" / "guide.md").read_text()
    commands = re.findall(
        r"^jaxrisk (.*)", text.replace("$BOOK", next(Path().glob("P*")).name), re.M
    )
    outputs = [run(*each.split()) for each in commands if "--online" not in each]
    assert [status for status, *_ in outputs] == [0] * 6
    assert re.search(r"about \d+ shares of SPY", outputs[1][1])[0] in text
