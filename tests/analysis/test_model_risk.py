import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk import InputError
from jaxrisk.pricing import american
from tests.oracles import price, said, strict_json

HEADER = "underlying,type,quantity,strike,expiry,style,spot,vol,bid,ask\n"
TIME = 35 / 365
MID = float(price(100, 100, TIME, 0.25, 0.05, is_call=False))
PUTS = HEADER + f"XYZ,put,-5,100,2024-04-05,european,100,,{MID - 0.1},{MID + 0.1}"


@pytest.fixture
def options(histories):
    return {"as_of": "2024-03-01", "rate": 0.05, "window": 200, "scenarios": 200, **histories}


def test_each_row_for_one_short_put(write, options):
    result = jaxrisk.assess_model_risk(
        write(PUTS), cost_rate="1%", vol_band=["XYZ=20%:30%"], confidence=0.9, **options
    )
    rows = {row.source: row for row in result.ranges}
    assert list(rows) == [
        "sampling",
        "rehedging",
        "closing",
        "vol-band",
        "fuzzy",
        "method",
        "model",
    ]
    own = jaxrisk.assess(write(PUTS), confidence=0.9, **options)
    assert_allclose(
        [result.value, result.var, result.es], [own.value, own.risk[0].var, own.risk[0].es]
    )

    def value(vol):
        return -500 * price(100, 100, TIME, np.array(vol), 0.05, is_call=False)

    leland = 0.25 * np.sqrt(1 + np.sqrt(2 / np.pi) * 0.01 / 0.25 * 252**0.5)
    assert_allclose(rows["rehedging"].value, value([leland, 0.25]), rtol=1e-4)
    cost = 0.25 * 0.01 * 1e4 * abs(own.positions[0].gamma) / np.sqrt(2 * np.pi * 252)
    assert_allclose(rows["rehedging"].es, [result.es, result.es + cost])
    assert_allclose(rows["closing"].var, [result.var, result.var + 50])
    assert_allclose(rows["vol-band"].value, value([0.3, 0.2]), rtol=1e-4)
    assert_allclose(rows["fuzzy"].value, [result.value - 50, result.value + 50])
    assert_allclose(result.fuzzy.cuts["es"][-1], result.es)
    book, worst, _ = result.vol_band.replicating
    (band,) = result.vol_band.underlyings
    assert_allclose(worst.var / book.var, band.worst_delta / band.delta, rtol=1e-3)
    by_method = {row.method: row.es for row in own.risk}
    assert_allclose([row.es for row in result.methods], [by_method[x.name] for x in result.methods])
    gbm = jaxrisk.assess(write(PUTS), confidence=0.9, model="gbm", **options).risk[0].es
    assert_allclose({row.name: row.es for row in result.models}["gbm"], gbm)
    guilty = {row.method for row in result.parity if row.admits_arbitrage}
    assert guilty == {"delta", "delta-gamma, no theta"}


@pytest.mark.thorough
def test_an_american_put_is_bounded_alone(write, options):
    book = write(HEADER + "XYZ,put,2,105,2024-04-05,american,100,0.25,,")
    result = jaxrisk.assess_model_risk(book, vol_band="0.2:0.3", **options)
    ends = 200 * american(100, 105, TIME, np.array([0.2, 0.3]), rate=0.05, is_call=False)
    assert_allclose(result.vol_band.underlyings[0][4:6], ends, rtol=1e-6)
    assert said(result, "valued alone at each end")
    assert (result.fuzzy, result.closing) == (None, None)


@pytest.mark.thorough
def test_the_days_range_makes_a_stock_fuzzy(write, prices):
    bars = prices[["XYZ"]].set_axis(["close"], axis=1)
    bars = bars.assign(low=0.99 * bars.close, high=1.02 * bars.close)
    book = write("underlying,type,quantity\nXYZ,stock,10")
    result = jaxrisk.assess_model_risk(
        book, as_of="2024-03-01", history={"XYZ": bars}, window=200, scenarios=200
    )
    assert_allclose(result.fuzzy.cuts["value"][0], [990, 1020])
    assert_allclose(result.fuzzy.cuts["var"][0], result.var * np.array([0.99, 1.02]))


def test_bad_ranges_are_refused_together(write, options):
    with pytest.raises(InputError, match=r"(?s)--vol-band.*rising order.*--fuzzy-rate"):
        jaxrisk.assess_model_risk(write(PUTS), vol_band="0.3:0.2", fuzzy_rate="1%", **options)
    with pytest.raises(InputError, match="XYZ spot, 100, is outside"):
        jaxrisk.assess_model_risk(write(PUTS), fuzzy_spot={"XYZ": (101, 102)}, **options)


def test_the_command(run, write):
    flags = ("--as-of", "2024-03-01", "--scenarios", 200, "--fuzzy-spot", "XYZ=99:101")
    status, out, _ = run("model-risk", write(PUTS), *flags)
    assert (status, max(map(len, out.splitlines())) <= 80) == (0, True)
    assert "Closing at bid and ask" in out
    result = strict_json(run("model-risk", write(PUTS), *flags, "--json")[1])
    assert [row["name"] for row in result["models"]] == [
        "surface",
        "gbm",
        "stochastic-vol",
        "student-t",
        "heston",
    ]
