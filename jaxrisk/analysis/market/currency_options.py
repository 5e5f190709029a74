"""Reading `--currency`, `--fx` and the names of the series in `--fx-history`."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import refusal
from jaxrisk.domain.currencies import pair_of

Value = TypeVar("Value")

# FRED's DEXUSEU is dollars a euro, and its DEXJPUS is yen a dollar.
_FRED = dict(
    re.findall(
        r"(\w\w)=(\w+)",
        "US=USD EU=EUR UK=GBP JP=JPY CA=CAD SZ=CHF AL=AUD NZ=NZD CH=CNY HK=HKD IN=INR KO=KRW "
        "MX=MXN BZ=BRL SD=SEK NO=NOK DN=DKK SI=SGD SF=ZAR TA=TWD TH=THB MA=MYR",
    )
)
# The ECB's columns are units to the euro, and it alone has no column for the euro.
_FEWEST_OF_THE_ECBS = 2


def parse_currency(value: Any) -> str:
    """A parser of a currency's code."""
    if not re.fullmatch("[A-Z]{3}", code := str(value).strip().upper()) or code == "GBX":
        raise refusal(f"{value!r} is not a currency", "Give its three letters, such as EUR")
    return code


def by_pair(values: Mapping[str, Value], flag: str, notes: Notes) -> dict[str, Value]:
    """Returns the values under names such as `EURUSD`, whichever way each was spelled."""
    codes = {name for name in values if len(name) == 3}
    is_ecb = flag != "--fx" and len(codes) >= _FEWEST_OF_THE_ECBS and "EUR" not in codes
    if is_ecb:
        notes.assume(f"The columns of {flag} are units to the euro, as the ECB gives them.")
    pairs: dict[str, Value] = {}
    for given, value in values.items():
        name = re.sub("=X$|[^A-Z]", "", given)
        if name.startswith("DEX"):
            name = _FRED.get(name[5:], "") + _FRED.get(name[3:5], "")
        elif is_ecb and given in codes:
            name = f"EUR{name}"
        if not pair_of(name):
            remedy = "Name it by two currencies: EURUSD=... is dollars a euro"
            notes.refuse(f"{given} is not an exchange rate", remedy, flag)
        elif flag == "--fx" and {name, name[3:] + name[:3]} & pairs.keys():
            notes.refuse(f"{name} is given twice", "Keep one", flag)
        else:
            pairs[name] = value
    return pairs
