import csv
import hashlib
import io
import os
import pty
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk.cli import main
from jaxrisk.cli._app import app
from jaxrisk.report import progress_bar
from tests import oracles
from tests.chains import quotes
from tests.oracles import strict_json

HEADER = "underlying,type,quantity,strike,expiry,style,spot,vol\n"
PUT = "XYZ,put,-2,95,2024-04-05,european,100,0.25\n"
A_WARRANT = "ABC,warrant,1,50,2024-04-19,european,50,0.3\n"
OPTIONS = {"as_of": "2024-03-01", "scenarios": 1000}
FLAGS = ("--as-of", "2024-03-01", "--scenarios", 1000)


@pytest.fixture
def book(write):
    return write(HEADER + PUT)


def test_csv_is_the_main_table_in_a_file_and_every_table_in_a_folder(run, book, tmp_path):
    out = run("risk", book, *FLAGS, "--json", "--csv", tmp_path / "risk.csv")[1]
    document, table = strict_json(out), pd.read_csv(tmp_path / "risk.csv")
    assert_allclose(table["es"], [row["es"] for row in document["risk"]], rtol=1e-15)
    assert_allclose(table["var_interval.high"][0], document["risk"][0]["var_interval"][1])

    assert run("risk", book, *FLAGS, "--csv", tmp_path / "tables")[0] == 0
    assert (tmp_path / "tables/risk.csv").read_text() == (tmp_path / "risk.csv").read_text()
    parts = pd.read_csv(tmp_path / "tables/contributions_by_position.csv")
    assert list(parts) == ["confidence", "line", "description", "es"]
    assert_allclose(parts["es"], table["es"][:2])
    assert list(pd.read_csv(tmp_path / "tables/notes.csv")["text"].str.lstrip("'")) == [
        *document["warnings"],
        *document["assumptions"],
    ]
    assert (tmp_path / "tables/skipped.csv").read_text() == "line,reason,remedy\n"


def test_text_is_no_formula_in_csv_and_a_skipped_row_comes_first(run, write, tmp_path):
    book = write(HEADER + '"=HYPERLINK(1)",stock,-5,,,,10,\n' + A_WARRANT)
    run(
        "positions",
        book,
        "--skip-unsupported",
        "--as-of",
        "2024-03-01",
        "--csv",
        tmp_path / "a.csv",
    )
    skipped, header, row = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert skipped[0].startswith("# Skipped line 3")
    cells = dict(zip(header, row, strict=True))
    assert (cells["underlying"], cells["quantity"]) == ("'=HYPERLINK(1)", "-5")
    assert jaxrisk.read_book(tmp_path / "a.csv").positions[0].underlying == "=HYPERLINK(1)"


@pytest.mark.parametrize("flag", ["--html", "--csv"])
def test_no_output_goes_over_an_input(run, book, tmp_path, flag):
    (tmp_path / "link.csv").symlink_to(book)
    (config := tmp_path / "daily.toml").write_text("")
    for path in (book, tmp_path / "link.csv", config):
        status, _, errors = run("positions", book, "--config", config, flag, path)
        assert (status, "also an input" in errors) == (2, True)
    assert Path(book).read_text() == HEADER + PUT


def test_no_table_in_a_folder_goes_over_an_input(run, write, tmp_path):
    book = write(HEADER + PUT, "positions.csv")
    assert run("positions", book, "--as-of", "2024-03-01", "--csv", tmp_path)[0] == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == [HEADER + PUT]


def test_a_failed_write_leaves_the_old_file_whole(run, book, tmp_path, monkeypatch):
    (old := tmp_path / "old.csv").write_text("old")

    def fill_the_disk(self, text, *_, **__):
        self.write_bytes(text[:9].encode())
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    status, _, errors = run("positions", book, "--as-of", "2024-03-01", "--csv", old)
    assert (status, "No space left" in errors, old.read_text()) == (2, True, "old")
    assert len(list(tmp_path.iterdir())) == 2


def test_a_limit_sets_the_exit_status_and_the_report_is_still_given(run, book):
    figure = jaxrisk.assess(book, **OPTIONS).risk[0]
    assert run("risk", book, *FLAGS, "--max-var", figure.var + 1, "--max-es", figure.es + 1)[0] == 0
    status, out, errors = run("risk", book, *FLAGS, "--max-es", figure.es - 1, "--json")
    assert (status, "is OVER its limit" in errors) == (3, True)
    assert strict_json(out)["limits"] == [
        {"figure": "es", "limit": figure.es - 1, "value": figure.es, "is_breached": True}
        | {"rests_on_estimates": False}
    ]
    grid = ("--as-of", "2024-03-01", "--spot-move", "-20%", "--vol-move", 0, "--days", 0)
    prices = [oracles.price(spot, 95, 35 / 365, 0.25, is_call=False) for spot in (80, 100)]
    loss = 200 * (prices[0] - prices[1])
    assert [run("stress", book, *grid, "--max-loss", loss + x)[0] for x in (0.01, -0.01)] == [0, 3]


def test_the_json_holds_all_it_takes_to_repeat_the_run(run, write):
    book = write(HEADER + "XYZ,stock,5,,,,100,0.2")
    document = strict_json(run("risk", book, "--scenarios", 1000, "--seed", 7, "--json")[1])
    record = document["run"]
    assert (record["command"], record["version"], record["seed"]) == (
        "risk",
        jaxrisk.__version__,
        7,
    )
    digest = hashlib.sha256(Path(book).read_bytes()).hexdigest()
    assert record["inputs"] == [{"source": book, "sha256": digest}]
    assert record["options"]["as_of"].startswith(document["as_of"])
    assert jaxrisk.assess(**record["options"]).to_dict()["risk"] == document["risk"]


def test_a_table_given_as_an_object_has_a_digest_too(book):
    def digests(source):
        return jaxrisk.value_positions(source, as_of="2024-03-01").to_dict()["run"]["inputs"]

    frame = pd.read_csv(book)
    for read in (lambda x: x, jaxrisk.read_book):
        assert digests(read(frame)) == digests(read(frame.copy()))
        assert digests(read(frame)) != digests(read(frame.assign(quantity=-3)))


def test_frames_and_notebooks(write):
    book = write(HEADER + PUT.replace("XYZ", "<b>") + A_WARRANT)
    result = jaxrisk.assess(book, skip_unsupported=True, **OPTIONS)
    assert list(result.to_frame()["var"]) == [row.var for row in result.risk]
    assert result.to_frame("positions")["expiry"][0] == pd.Timestamp("2024-04-05")
    assert result.to_frame().attrs["skipped"][0]["line"] == 3
    with pytest.raises(jaxrisk.InputError, match="worst_scenarios"):
        result.to_frame("worst")
    shown = jaxrisk.value_positions(book, skip_unsupported=True, as_of="2024-03-01")._repr_html_()
    assert shown.startswith("<ul><li>Skipped line 3")
    assert "&lt;B&gt;" in shown
    assert "<B>" not in shown


def test_only_dates_become_timestamps():
    frame = jaxrisk.fit_chain(quotes()).to_frame()
    assert_allclose(frame["time_to_expiry"] * 365, [14, 49, 182, 364])
    assert list((frame["expiry"] - pd.Timestamp("2024-03-01")).dt.days) == [14, 49, 182, 364]


def test_the_spot_profile_is_black_scholes_at_the_horizon(book):
    moves, pnl = jaxrisk.assess(book, **OPTIONS).spot_profile(0.2)
    later = oracles.price(100 * (1 + moves), 95, 32 / 365, 0.25, is_call=False)
    assert_allclose(
        pnl["full"], -200 * (later - oracles.price(100, 95, 35 / 365, 0.25, is_call=False))
    )
    down, up = oracles.price(np.array([99.999, 100.001]), 95, 35 / 365, 0.25, is_call=False)
    assert_allclose(pnl["delta"], -200 * (up - down) / 0.002 * 100 * moves, rtol=1e-6, atol=1e-9)


def test_a_wide_table_goes_on_below_and_keeps_every_digit(run, write):
    book = write(f"underlying,type,quantity,spot\n{'X' * 90},stock,123456789,1000000")
    out = run("stress", book, "--vol-move", "0,10%,20%,30%,40%,50%", "--days", 0)[1]
    assert max(map(len, out.splitlines())) <= 80
    assert out.count("-12,345,678,900,000") == 6


def test_progress_shows_only_on_a_terminal(monkeypatch, capsys):
    with progress_bar("Working", is_shown=True) as progress:
        progress(1, 2)
    assert capsys.readouterr() == ("", "")
    screen, device = pty.openpty()
    monkeypatch.setenv("TERM", "xterm")
    with os.fdopen(device, "w") as terminal, os.fdopen(screen, "rb", 0) as shown:
        monkeypatch.setattr(sys, "stderr", terminal)
        with progress_bar("Working", is_shown=True) as progress:
            progress(1, 2)
        assert b"Working" in shown.read(4096)


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_the_help_has_an_example(run, command):
    status, out, _ = run(command, "--help")
    assert (status, f"Example: jaxrisk {command}" in out) == (0, True)


def test_a_console_on_a_legacy_code_page_still_gets_the_report(write, monkeypatch):
    book = write("underlying,type,quantity,spot,β Delta\nSPY,stock,100,467.92,1")
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr("sys.stdout", console)
    monkeypatch.setattr("sys.argv", ["jaxrisk", "positions", book, "--as-of", "2024-01-05"])
    with pytest.raises(SystemExit, match="0"):
        main()
    console.seek(0)
    assert "46,792" in console.read()
