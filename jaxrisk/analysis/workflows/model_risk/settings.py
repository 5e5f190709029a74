"""The checked options of `model-risk`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from jaxrisk.analysis.options.reader import OptionReader, between, one_of, refusal, whole
from jaxrisk.analysis.scenarios.settings import read_one_confidence
from jaxrisk.io import RATE, VOL
from jaxrisk.model_risk import Rule

Numbers = tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class ModelRiskSettings:
    """A fuzzy number is its low, peak and high; or its low and high around the book's value."""

    confidence: float
    cost_rates: Mapping[str, float]
    usual_cost_rate: float
    rehedges: int
    vol_bands: Mapping[str, Numbers]
    fuzzy_spots: Mapping[str, Numbers]
    fuzzy_vols: Mapping[str, Numbers]
    fuzzy_rate: Numbers | None
    alphas: list[float]
    rule: Rule


def read_model_risk_settings(options: OptionReader) -> ModelRiskSettings:
    """Problems go to the notes."""
    rules: dict[str, Rule] = {"box": "box", "corners": "corners"}
    band = _rising(options.ratio("vol_band", VOL), 2)
    return ModelRiskSettings(
        confidence=read_one_confidence(options),
        cost_rates=options.by_name("cost_rate", between(0, 0.2), name_optional=True),
        usual_cost_rate=options.default("cost_rate", between(0, 0.2)),
        rehedges=options.one("rehedges", whole(1, 10_000)),
        vol_bands=options.by_name("vol_band", band, name_optional=True),
        fuzzy_spots=options.by_name("fuzzy_spot", _rising(between(1e-12, 1e15), 3)),
        fuzzy_vols=options.by_name("fuzzy_vol", _rising(options.ratio("fuzzy_vol", VOL), 3)),
        fuzzy_rate=options.optional("fuzzy_rate", _rising(options.ratio("fuzzy_rate", RATE), 3)),
        alphas=sorted({0.0, 1.0, *options.many("alpha", between(0, 1), split=True)}),
        rule=options.one("fuzzy_rule", one_of(rules)),
    )


def _rising(parse: Callable[[Any], float], most: int) -> Callable[[Any], Numbers]:
    def parse_all(value: Any) -> Numbers:
        parts = value if isinstance(value, tuple | list) else str(value).split(":")
        numbers = tuple(map(parse, parts)) if 2 <= len(parts) <= most else ()
        if not numbers or list(numbers) != sorted(numbers):
            remedy = "Write LOW:HIGH" + " or LOW:PEAK:HIGH" * (most == 3) + ", in rising order"
            raise refusal(f"{value!r} is not a range", remedy)
        return numbers

    return parse_all
