"""A kind of contract of your own: write its price, and every workflow takes it."""

import jax.numpy as jnp
import pandas as pd
from jax.scipy.special import ndtr

import jaxrisk


class Digital(jaxrisk.Instrument):
    """Pays 1 if spot ends above the strike."""

    name = "digital"

    def price(self, contract: jaxrisk.domain.PositionRows) -> jnp.ndarray:
        time, total_vol = contract.time_to_expiry, contract.vol * contract.time_to_expiry**0.5
        forward = contract.spot * jnp.exp((contract.rate - contract.dividend_yield) * time)
        d2 = jnp.log(forward / contract.strike) / total_vol - total_vol / 2
        return jnp.exp(-contract.rate * time) * ndtr(d2)


listed = {"symbol": ["XSP240419P00095000", "XSP240419C00105000"], "quantity": [-2, 1], "vol": 0.25}
digitals = Digital().position("XSP", -5_000, "2024-04-19", strike=102, vol=0.24)
book = jaxrisk.read_book(pd.DataFrame(listed)).plus(digitals)
market = {"as_of": "2024-03-01", "spot": {"XSP": 100}, "rate": "4%"}

risk = jaxrisk.assess(book, scenarios=20_000, **market)
stress = jaxrisk.stress(book, **market)
hedge = jaxrisk.hedge(book, scenarios=2_000, **market)
page = jaxrisk.report.to_html(risk)

if __name__ == "__main__":
    print(risk.to_frame("positions")[["instrument", "value", "delta", "gamma", "vega_per_point"]])
    print(risk, risk.contributions[0].by_position, stress, hedge, sep="\n")
    print(f"The HTML report has {len(page):,} characters.")
