import csv
import shlex
import subprocess
import sys

import pytest
import typer
from numpy.testing import assert_allclose

from jaxrisk import analysis
from jaxrisk.analysis import MarketOptions, RiskOptions
from jaxrisk.cli._app import app
from tests.oracles import strict_json

BOOK = "underlying,type,quantity,strike,expiry,spot,vol\nSPX,put,-1,4900,2024-04-05,5000,0.2\n"
A_WARRANT = "ABC,warrant,1,50,2024-04-19,50,0.3"


def test_a_real_interactive_brokers_account(run, real_data):
    book = real_data / "positions" / "ibkr_tws_portfolio_2021-12-13.csv"
    status, out, _ = run(
        *("risk", book, "--as-of", "2021-12-13", "--rate", "0.002", "--json"),
        *("--history", f"SPX={real_data}/prices/stooq_spx.csv"),
        *("--vol-history", f"SPX={real_data}/prices/cboe_VIX_History.csv"),
        *("--proxy", "SPY=SPX", "--proxy", "MES=SPX"),
    )
    result, rows = strict_json(out), list(csv.reader(book.read_text().splitlines()))
    assert (status, result["skipped"]) == (0, [])
    options = [row for row in result["positions"] if row["type"] == "put"]
    broker = [rows[row["line"] - 1] for row in options]
    assert len(options) == 30
    assert_allclose(
        [row["delta_cash"] for row in options], [float(row[10]) for row in broker], rtol=0.03
    )
    assert_allclose([row["value"] for row in options], [float(row[4]) for row in broker], atol=0.01)
    (future,) = (row for row in result["positions"] if row["type"] == "future")
    assert (future["multiplier"], future["value"]) == (5, 0)
    assert result["scenarios"]["last_date"] == "2021-12-13"


def test_the_demo_has_every_section_says_it_is_synthetic_and_fits_80_columns(run):
    status, out, _ = run("demo")
    assert status == 0
    for words in (
        "synthetic",
        "Totals, in USD",
        "By underlying",
        "Largest contributors",
        "Worst scenarios",
        "Shortcuts",
        "Do not rely on a shortcut",
    ):
        assert words in out
    assert max(map(len, out.splitlines())) <= 80


def test_the_templates_reproduce_the_demo_and_never_overwrite(run, tmp_path):
    folder = tmp_path / "my templates"
    _, out, err = run("demo", "--write", folder, "--json")
    command = shlex.split(err.splitlines()[-1])[1:]
    assert strict_json(run(*command, "--json")[1])["risk"] == strict_json(out)["risk"]
    assert "crash" in run(*command, "--shocks", folder / "demo_shocks.csv")[1]

    (folder / "demo_book.csv").write_text("mine")
    assert run("demo", "--write", folder)[0] == 2
    assert (folder / "demo_book.csv").read_text() == "mine"


def test_the_json_has_the_fixed_keys(run):
    result = strict_json(run("demo", "--json")[1])
    assert result["schema"] == 1
    assert result.keys() >= {
        "as_of",
        "value",
        "contributions",
        "skipped",
        "assumptions",
        "warnings",
    }
    assert result["risk"][0].keys() >= {"method", "confidence", "var", "es"}
    assert " ".join(result["positions"][0]) == (
        "line underlying type style strike expiry barrier_type barrier rebate quantity multiplier "
        "spot price vol value "
        "delta delta_cash gamma vega_per_point theta_per_day rho_per_point spot_is_estimated "
        "instrument currency"
    )


def test_a_warrant_is_refused_with_one_error_and_status_2(run, write):
    status, out, err = run("risk", write(BOOK + A_WARRANT), "--as-of", "2024-03-01", "--json")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "book.csv, line 3: " in err
    assert "warrant" in err


def test_a_skipped_position_heads_the_report(run, write):
    flags = ("--as-of", "2024-03-01", "--skip-unsupported", "--scenarios", 1000, "--method", "auto")
    status, out, _ = run("risk", write(BOOK + A_WARRANT), *flags)
    assert status == 0
    assert out.startswith("Skipped: 1 position left out of every figure\n- line 3")


def test_text_from_a_file_stays_text_and_no_figure_is_cut_short(run, write):
    book = write(f"underlying,type,quantity,spot\n[red]\x1b[2J{'X' * 70},stock,123456789,1000")
    status, out, _ = run("positions", book)
    assert status == 0
    assert "[RED]\\x1b[2J" in out
    # The headline, the row's value and delta, the same by underlying, and the net and gross delta.
    assert out.count("123,456,789,000") == 7


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("risk", RiskOptions),
        ("positions", MarketOptions),
        ("stress", analysis.StressOptions),
        ("margin", analysis.MarginOptions),
        ("backtest", analysis.BacktestOptions),
        ("hedge", analysis.HedgeOptions),
        ("model-risk", analysis.ModelRiskOptions),
        ("premium", analysis.PremiumOptions),
        ("explain", analysis.ExplainOptions),
    ],
)
def test_flags_and_keyword_arguments_mirror_each_other(command, options):
    flags = {each.name for each in typer.main.get_command(app).commands[command].params}
    own = {"book", "config", "json", "html", "csv", "output", "combined"}
    assert flags - own == options.__annotations__.keys() - {"progress", "underlyings"}


def test_importing_loads_no_heavy_library_and_changes_no_jax_setting():
    code = """
import sys, jax
before = dict(jax.config.values)
import jaxrisk
assert dict(jax.config.values) == before
print(sorted({"optax", "pandas", "plotly", "typer"} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
