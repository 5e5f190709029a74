"""Files that a release read or wrote. They are never edited: a new schema gets a new folder."""

import datetime as dt
import json

import pytest

from jaxrisk.io import read_book, read_dividends, read_market, read_shocks
from tests.oracles import strict_json
from tests.stored.commands import COMMANDS, FOLDER

QUICK = ("positions", "chain", "premium")


def typed_keys(value, path=""):
    """Each key's dotted path with its type. A null says only that the key is there."""
    found = {(path, "present")}
    if value is not None:
        found.add((path, type(value).__name__))
    if isinstance(value, dict):
        found.update(*(typed_keys(each, f"{path}.{key}") for key, each in value.items()))
    # A list of sentences may come out empty, once what they said is no longer so.
    elif isinstance(value, list) and path not in (".assumptions", ".warnings"):
        found.update(*(typed_keys(each, f"{path}[]") for each in value))
    return found


def stored(command):
    return json.loads((FOLDER / "results" / f"{command}.json").read_text())


def test_the_book_opens_whole():
    book = read_book(FOLDER / "book.csv")
    assert book.unsupported == ()
    assert [(x.description, x.quantity, x.style, x.vol) for x in book.positions] == [
        ("XYZ 2024-04-19 95 put", -2, "european", 0.25),
        ("XYZ 2024-04-19 105 call", 1, "european", None),
        ("XYZ stock", 50, None, None),
        ("ABC 2024-06-21 48 put", 3, "american", None),
        ("USD cash", 1000, None, None),
    ]
    assert book.positions[1].price == 1.2


def test_the_market_dividends_and_shocks_open_whole():
    assert read_market(FOLDER / "market.csv").values == {
        "spot": {"XYZ": 100, "ABC": 50},
        "vol": {"ABC": 0.3},
        "dividend_yield": {"XYZ": 0.02},
    }
    assert read_dividends(FOLDER / "dividends.csv") == {"ABC": {dt.date(2024, 4, 10): 0.4}}
    shocks = read_shocks(FOLDER / "shocks.csv")
    assert list(shocks.labels) == ["crash", "calm", "rally"]
    assert list(shocks.probabilities) == pytest.approx([0.1, 0.6, 0.3])
    assert list(shocks.spot_returns["XYZ"]) == pytest.approx([-0.12, 0, 0.04])
    assert list(shocks.spot_returns["ABC"]) == pytest.approx([-0.18, 0.01, 0.05])
    assert list(shocks.vol_changes["XYZ"]) == pytest.approx([0.9, -0.05, -0.15])
    assert list(shocks.rate_changes) == pytest.approx([-0.005, 0, 0.001])


@pytest.mark.parametrize(
    "command",
    [
        pytest.param(path.stem, marks=() if path.stem in QUICK else pytest.mark.thorough)
        for path in sorted(FOLDER.glob("results/*.json"))
    ],
)
def test_every_stored_key_is_still_given_with_its_type(run, monkeypatch, command):
    monkeypatch.chdir(FOLDER)
    # The stored backtest ran by the default model of its day, which this flag restores.
    status, out, err = run(*COMMANDS[command], *["--model", "filtered"] * (command == "backtest"))
    assert status == 0, err
    before, now = stored(command), strict_json(out)
    # The demo takes no model, and a drawn scenario has always had a null date.
    undated = [(".worst_scenarios[].date", "str")] * (command == "demo")
    assert sorted(typed_keys(before) - typed_keys(now)) == undated
    if command != "demo":
        # So every setting of the config file was read, and means what it did.
        assert now["run"]["options"].items() >= before["run"]["options"].items()


def test_a_lost_key_and_a_changed_type_would_show():
    before = typed_keys({"rows": [{"var": 1.0, "date": None}], "count": 1})
    assert before <= typed_keys({"rows": [{"var": 2.0, "date": "x", "new": 1}], "count": 2})
    assert before - typed_keys({"rows": [{"var": "1"}], "count": 1}) == {
        (".rows[].var", "float"),
        (".rows[].date", "present"),
    }
