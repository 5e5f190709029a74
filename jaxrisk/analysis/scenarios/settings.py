"""The checked options that choose scenarios, methods and measures."""

import enum
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxrisk.analysis.options.limits import read_limits
from jaxrisk.analysis.market.data import read_histories
from jaxrisk.analysis.options.reader import (
    OptionReader,
    between,
    flag,
    one_of,
    parse_seed,
    refusal,
    whole,
    yes_or_no,
)
from jaxrisk.domain import Series, ShockTable, VolRule
from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR
from jaxrisk.domain.contracts import canonical_name
from jaxrisk.engine import FAST_METHODS, Method
from jaxrisk.io import Ratio, parse_number, read_shocks
from jaxrisk.scenarios import DEFAULT_ASYMMETRY, DEFAULT_CAP, DEFAULT_DECAY, DEFAULT_FREEDOM

MOST_SCENARIOS = 10_000_000
_VOL_RULES = ("smile", "index", "model", "parallel")
_VOL_OF_VOL = Ratio(least=0.0, most=10.0, most_bare=10.0, least_percent=20.0)
_MOST_BETA = 100.0


class Model(enum.StrEnum):
    """Where scenarios come from."""

    FILTERED = "filtered"
    HISTORICAL = "historical"
    GBM = "gbm"
    STOCHASTIC_VOL = "stochastic-vol"
    STUDENT_T = "student-t"
    SHOCKS = "shocks"

    @property
    def is_simulated(self) -> bool:
        """Whether scenarios are random draws."""
        return self in (Model.GBM, Model.STOCHASTIC_VOL, Model.STUDENT_T)


class Proxy(NamedTuple):
    """The series that an underlying follows, and the multiple of its log moves that it takes."""

    name: str
    beta: float = 1.0


@dataclass(frozen=True, kw_only=True)
class ScenarioSettings:
    """In the mappings of model parameters, `EVERY_NAME` holds the value for names not listed."""

    model: Model
    horizon: int
    scenarios: int
    window: int
    seed: int
    decay: float
    asymmetry: float
    degrees_of_freedom: float
    cap: float
    shrunk: bool
    vol_rule: VolRule | None
    vol_histories: Mapping[str, Series]
    shock_table: ShockTable | None
    proxies: Mapping[str, Proxy]
    vol_proxies: Mapping[str, Proxy]
    correlations: Mapping[str, float]
    vols_of_vol: Mapping[str, float]
    spot_vol_correlations: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class MeasureSettings:
    """`methods` has the most exact first. With `is_auto`, its `full` may become `screened`."""

    methods: list[Method]
    is_auto: bool
    confidences: list[float]
    aversions: list[float]
    evt: bool
    theta: bool
    vega: bool
    float32: bool
    limits: Mapping[str, float]


MODELS = {str(model): model for model in Model if model != Model.SHOCKS}
_SIMULATED = {model for model in Model if model.is_simulated}
# The options that only some models read.
_READ_BY = {
    "scenarios": _SIMULATED,
    "covariance": _SIMULATED,
    "correlation": _SIMULATED,
    "vol_of_vol": _SIMULATED - {Model.GBM},
    "spot_vol_correlation": _SIMULATED - {Model.GBM},
    "vol_history": set(Model) - {Model.GBM, Model.SHOCKS},
    "decay": {Model.FILTERED, *_SIMULATED},
    "asymmetry": {Model.FILTERED},
    "degrees_of_freedom": {Model.STUDENT_T},
    "cap": {Model.STUDENT_T},
}


def read_scenario_settings(options: OptionReader) -> ScenarioSettings:
    """For a workflow with one source of scenarios. Problems go to the notes."""
    model = read_model(options)
    if options.is_given("shocks"):
        model = Model.SHOCKS
        if options.is_given("model"):
            options.notes.refuse("--shocks and --model each give the scenarios", "Keep one")
    for option, readers in _READ_BY.items():
        if options.is_given(option) and model not in readers:
            options.notes.assume(f"{flag(option)} has no effect on {model} scenarios.")
    if options.is_given("vol") and not model.is_simulated:
        options.notes.assume(f"--vol prices options, but has no effect on {model} scenarios.")
    return read_model_settings(options, model)


def read_model(options: OptionReader) -> Model:
    """The `--model` option."""
    default = Model.FILTERED if options.is_given("history") else Model.STOCHASTIC_VOL
    return options.one("model", one_of(MODELS), default)


def read_vol_rule(options: OptionReader) -> VolRule | None:
    """The `--vol-rule` option."""
    rules = {name: getattr(VolRule, name.upper()) for name in _VOL_RULES}
    return options.one("vol_rule", one_of(rules), None)


def read_model_settings(options: OptionReader, model: Model) -> ScenarioSettings:
    """All but the choice of model."""
    shortest = 0 if options.is_given("shocks") else 1
    vol_of_vol = options.ratio("vol_of_vol", _VOL_OF_VOL)
    return ScenarioSettings(
        model=model,
        horizon=options.one("horizon", whole(shortest, TRADING_DAYS_PER_YEAR), 1),
        scenarios=options.one("scenarios", whole(1, MOST_SCENARIOS), 100_000),
        window=options.one("window", whole(1, 100_000), 1_000),
        seed=options.one("seed", parse_seed, 0),
        decay=options.one("decay", between(0.5, 0.9999), DEFAULT_DECAY),
        asymmetry=options.one("asymmetry", between(-1, 1), DEFAULT_ASYMMETRY),
        degrees_of_freedom=options.one("degrees_of_freedom", between(2.1, 1e6), DEFAULT_FREEDOM),
        cap=options.one("cap", between(1, 100), DEFAULT_CAP),
        shrunk=options.one("covariance", one_of({"ewma": False, "shrunk": True}), False),
        vol_rule=read_vol_rule(options),
        vol_histories=read_histories(options, "vol_history"),
        shock_table=options.one("shocks", read_shocks, None),
        proxies=options.by_name("proxy", _proxy),
        vol_proxies=options.by_name("vol_proxy", _proxy),
        correlations=options.by_name("correlation", between(-1, 1), name_optional=True),
        vols_of_vol=options.by_name("vol_of_vol", vol_of_vol, name_optional=True),
        spot_vol_correlations=options.by_name(
            "spot_vol_correlation", between(-1, 1), name_optional=True
        ),
    )


def read_measure_settings(
    options: OptionReader,
    default_methods: Iterable[Method] = FAST_METHODS,
    *,
    can_screen: bool = True,
) -> MeasureSettings:
    """By default the methods are `auto` and those given. Problems go to the notes."""
    names: dict[str, Method | None] = {"auto": None} | {str(method): method for method in Method}
    if not can_screen:
        names[Method.SCREENED] = None
    asked = options.many("method", one_of(names), (None, *default_methods))
    is_auto = None in asked and not {Method.FULL, Method.SCREENED} & set(asked)
    return MeasureSettings(
        methods=[x for x in Method if x in asked or (is_auto and x == Method.FULL)],
        is_auto=is_auto,
        confidences=read_confidences(options),
        aversions=options.many("spectral", between(1e-6, 1e6)),
        evt=options.one("evt", yes_or_no, False),
        theta=options.one("theta", yes_or_no, True),
        vega=options.one("vega", yes_or_no, True),
        float32=options.one("float32", yes_or_no, False),
        limits=read_limits(options, "var", "es"),
    )


def read_confidences(options: OptionReader) -> list[float]:
    """The `--confidence` option."""

    def confidence(value: Any) -> float:
        level, is_percent = parse_number(str(value))
        if 50 <= level < 100 and not is_percent:
            options.notes.assume(f"--confidence {value} is read as {value}%.")
            level /= 100
        if 0 < level < 0.5:
            raise refusal(f"{value} looks like the size of the tail", f"Give {1 - level:g} if so")
        if not 0.5 <= level < 1:
            raise refusal(f"{value} is out of range", "Give a level from 0.5 up to 1, such as 0.99")
        # Dividing by 100 can leave 99.9% a last digit away from 0.999.
        return round(level, 15)

    return options.many("confidence", confidence, (0.99, 0.975))


def read_one_confidence(options: OptionReader) -> float:
    """For a workflow that has one level."""
    first, *others = read_confidences(options)
    if others and options.is_given("confidence"):
        options.notes.refuse("This command takes one level", "Keep one", "--confidence")
    return first


def _proxy(value: Any) -> Proxy:
    name, *beta = (value or [""]) if isinstance(value, tuple | list) else str(value).split(":")
    if len(beta) > 1 or not canonical_name(str(name)):
        raise refusal(f"{value!r} is not a proxy", "Write NAME=OTHER or NAME=OTHER:BETA")
    return Proxy(canonical_name(str(name)), *map(between(-_MOST_BETA, _MOST_BETA), beta))
