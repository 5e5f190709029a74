"""`fetch` and `--online`, through the real yfinance with its transport replaced."""

import json
import sys
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
import yfinance
from curl_cffi import requests

import jaxrisk
from jaxrisk.analysis.market import yahoo
from tests.oracles import said, strict_json

BOOK = """underlying,type,quantity,strike,expiry,style,spot,vol
    BRK.B,stock,123,,,,50,
    SPX,put,-5,100,2024-04-05,european,100,0.25
    GONE,stock,1,,,,50,
    912828ZQ6,stock,1,,,,50,"""


class Vendor:
    """Yahoo's replies, from tables of closes."""

    def __init__(self, prices):
        yields = dict.fromkeys(["^IRX", "^FVX", "^TNX", "^TYX"], 4 + 0 * prices["XYZ"])
        closes = {"BRK-B": prices["XYZ"] / 2, "^GSPC": prices["XYZ"], "^VIX": prices["VOL"]}
        self.closes, self.days, self.adjustment = closes | yields, 300, 1.0
        self.requests, self.waits, self.fault = [], [], lambda url: None

    def reply(self, url, params=None, **sent):
        self.requests.append((unquote(url), dict(params or {}), sent.get("data"), sent.get("json")))
        status, body = self.fault(url) or self._answer(unquote(url), params or {})
        response = requests.Response()
        response.url, response.status_code, response.ok = url, status, status < 400
        response.content = (body if isinstance(body, str) else json.dumps(body)).encode()
        return response

    def _answer(self, url, params):
        ticker = url.rpartition("/")[2]
        if "quoteSummary" in url:
            events = {"earnings": {"earningsDate": [1710968400]}}
            return 200, {"quoteSummary": {"result": [{"calendarEvents": events}]}}
        if "/chart/" not in url:
            return 200, "crumb"
        if ticker not in self.closes:
            error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
            return 404, {"chart": {"result": None, "error": error}}
        closes = self.closes[ticker][: self.days].round(2)
        opens = closes.index.tz_localize("America/New_York") + pd.Timedelta(hours=9.5)
        stamps = np.array([int(each.timestamp()) for each in opens])
        is_asked = stamps >= params.get("period1", 0)
        values = closes[is_asked].tolist()
        quote = dict.fromkeys(("open", "high", "low", "close"), values) | {
            "volume": [1] * len(values)
        }
        session = {"start": 0, "end": 0, "timezone": "EST", "gmtoffset": -18000}
        meta = {
            **{"currency": "USD", "symbol": ticker, "instrumentType": "EQUITY", "priceHint": 2},
            **{"exchangeTimezoneName": "America/New_York", "validRanges": ["1d", "5d", "max"]},
            "currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), session),
        }
        adjusted = [{"adjclose": [self.adjustment * each for each in values]}]
        result = {"meta": meta, "timestamp": stamps[is_asked].tolist()}
        result["indicators"] = {"quote": [quote], "adjclose": adjusted}
        return 200, {"chart": {"result": [result], "error": None}}


@pytest.fixture
def vendor(monkeypatch, prices, tmp_path_factory):
    vendor = Vendor(prices)

    def request(_session, method, url, **sent):
        yfinance.data.YfData.cache_get.cache_clear()
        return vendor.reply(url, **sent)

    monkeypatch.setattr(requests.Session, "request", request)
    monkeypatch.setattr(yahoo.time, "sleep", vendor.waits.append)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data")))
    yfinance.data.YfData.cache_get.cache_clear()
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("zones")))
    return vendor


def statuses(result):
    return {row.name: row.status for row in result.series}


def files_in(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_online_fetches_and_runs_and_sends_only_tickers(run, write, vendor, prices):
    flags = ["--as-of", "2024-03-01", "--scenarios", 2048, "--json"]
    run("risk", write(BOOK), *flags)
    assert vendor.requests == []
    result = strict_json(run("risk", write(BOOK), *flags, "--online")[1])
    assert result["scenarios"]["last_date"] == "2024-03-01"
    assert {each["underlying"] for each in result["estimates"]} == {"GONE", "912828ZQ6"}
    assert ["2024-03-20", "BRK.B", "earnings"] in [[*x.values()][:3] for x in result["upcoming"]]
    asked = {url.rpartition("/")[2] for url, *_ in vendor.requests if "/chart/" in url}
    assert asked == {*vendor.closes, "GONE"}
    assert "912828" not in str(vendor.requests)
    assert not any(data or body for *_, data, body in vendor.requests)


def test_a_second_fetch_tops_up_unless_the_past_was_adjusted(run, write, vendor, tmp_path):
    book, folder = write(BOOK), tmp_path / "market"
    assert "4 of 6 series" in run("fetch", book, "--data", folder)[1]
    for vendor.days, vendor.adjustment, status in ((305, 1, "topped up"), (310, 0.99, "replaced")):
        assert statuses(jaxrisk.fetch(book, data=folder))["BRK.B"] == status
        series = jaxrisk.read_history(folder / "yahoo_BRK.B.csv").series["BRK.B"]
        expected = vendor.closes["BRK-B"][: vendor.days].round(2)
        assert series.levels == pytest.approx(vendor.adjustment * expected.to_numpy())
    bill = pd.read_csv(folder / "yahoo_yields.csv")["3 Mo"].iloc[-1]
    assert bill == pytest.approx(100 * (1 / (1 - 0.04 * 91 / 360) - 1) * 365 / 91, abs=1e-4)


def test_it_backs_off_when_throttled_and_then_gives_up(write, vendor, tmp_path):
    vendor.fault = lambda url: len(vendor.waits) < 2 and (429, "Too Many Requests")
    assert statuses(jaxrisk.fetch(write(BOOK), data=tmp_path / "a"))["BRK.B"] == "new"
    assert vendor.waits == [2, 10]
    vendor.fault = lambda url: (429, "Too Many Requests")
    result = jaxrisk.fetch(write(BOOK), data=tmp_path / "b")
    assert (vendor.waits[2:], files_in(tmp_path / "b")) == ([2, 10, 30], {})
    assert said(result, "try again later")


@pytest.mark.parametrize("fault", ["offline", "", "<html>", '{"chart": {"result": []}}'])
def test_a_failure_half_way_leaves_the_folder_whole(write, vendor, tmp_path, fault):
    jaxrisk.fetch(write(BOOK), data=(folder := tmp_path / "market"))
    before, vendor.days = files_in(folder), 310

    def fail(url):
        if "BRK" not in url and fault == "offline":
            raise requests.exceptions.ConnectionError("no route")
        return "BRK" not in url and (200, fault)

    vendor.fault = fail
    assert said(jaxrisk.fetch(write(BOOK), data=folder), "Nothing was fetched for SPX")
    after = files_in(folder)
    assert {name for name in after if after[name] != before[name]} == {"yahoo_BRK.B.csv"}


def test_a_stock_quoted_in_another_currency_is_not_taken(write, vendor, tmp_path):
    vendor.closes["NESN.SW"] = vendor.closes["^GSPC"]
    book = write("underlying,type,quantity,price,currency\nNESN,stock,1,90,CHF\nSAP,stock,1,90,EUR")
    found = statuses(jaxrisk.fetch(book, data=tmp_path / "market"))
    assert found["NESN"] == "it is quoted in USD, and held in CHF"
    assert found["SAP"] == "its ticker is not known"


def test_without_the_extra_the_error_says_what_to_install(write, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "yfinance", None)
    with pytest.raises(jaxrisk.InputError, match=r"\[online\]"):
        jaxrisk.fetch(write(BOOK), data=tmp_path / "market")
