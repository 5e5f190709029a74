"""The checked options that choose scenarios, methods and measures."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxrisk._defaults import DEFAULT_MODEL
from jaxrisk.analysis.market.data import MarketData, read_histories
from jaxrisk.analysis.options.limits import read_limits
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import (
    OptionReader,
    between,
    flag,
    one_of,
    parse_seed,
    read_underlyings,
    refusal,
    whole,
)
from jaxrisk.domain import Series, Shocks, ShockTable, VolRule
from jaxrisk.domain.calendar import TRADING_DAYS_PER_YEAR
from jaxrisk.domain.contracts import canonical_name
from jaxrisk.domain.wording import trading_days
from jaxrisk.engine import Method
from jaxrisk.io import Ratio, parse_number, read_shocks
from jaxrisk.scenarios import (
    DiffusingVol,
    Filtered,
    HestonScenarios,
    Historical,
    Lognormal,
    MovingSurface,
    ScenarioModel,
    StudentT,
)

MOST_SCENARIOS = 10_000_000
_VOL_RULES = ("surface", "smile", "index", "model", "parallel")
_VOL_OF_VOL = Ratio(least=0.0, most=10.0, most_bare=10.0, least_percent=20.0)
_MOST_BETA = 100.0


SHOCKS = "shocks"
MODELS: dict[str, type[ScenarioModel]] = {
    DEFAULT_MODEL: MovingSurface,
    "filtered": Filtered,
    "historical": Historical,
    "gbm": Lognormal,
    "stochastic-vol": DiffusingVol,
    "student-t": StudentT,
    "heston": HestonScenarios,
}
Model = TypeVar("Model", bound=ScenarioModel)


class Proxy(NamedTuple):
    """The series that an underlying follows, and the multiple of its log moves that it takes."""

    name: str
    beta: float = 1.0
    is_stated: bool = False


class OwnShocks(NamedTuple):
    """Scenarios that came as arrays, and the names of their columns once those are known."""

    shocks: Shocks
    names: tuple[str, ...]

    @property
    def days(self) -> int:
        """The trading days that they cover."""
        shocks: Any = self.shocks
        time = float(shocks.variance_time) or float(shocks.ageing_time)
        return max(round(time * TRADING_DAYS_PER_YEAR), int(time > 0))


@dataclass(frozen=True, kw_only=True)
class ScenarioSettings:
    """In the mappings by name, `EVERY_NAME` holds the value for names not listed.

    Attributes:
        choice: a key of `MODELS`, `SHOCKS`, or a model of the user's own.
        parameters: for whichever model has a field of each name.
    """

    choice: str | ScenarioModel
    parameters: Mapping[str, Any]
    horizon: int
    scenarios: int
    seed: int
    vol_rule: VolRule | None
    vol_histories: Mapping[str, Series]
    shock_table: ShockTable | OwnShocks | None
    proxies: Mapping[str, Proxy]
    vol_proxies: Mapping[str, Proxy]
    correlations: Mapping[str, float]
    vols_of_vol: Mapping[str, float]
    spot_vol_correlations: Mapping[str, float]

    @property
    def model(self) -> ScenarioModel:
        """With its parameters. The user's own shocks have none."""
        return self.built(MODELS[self.choice]) if isinstance(self.choice, str) else self.choice

    @property
    def model_name(self) -> str:
        """As results give it."""
        return self.choice if isinstance(self.choice, str) else type(self.choice).__name__

    @property
    def is_simulated(self) -> bool:
        """Whether scenarios are random draws."""
        return self.choice != SHOCKS and self.model.is_simulated

    @property
    def window(self) -> int:
        """The most days of history to use."""
        return (
            int(self.parameters["window"]) if isinstance(self.choice, str) else self.choice.window
        )

    def built(self, kind: type[Model]) -> Model:
        """Returns a model of this kind with those of the parameters that it takes."""
        return kind(**{x: y for x, y in self.parameters.items() if x in _fields(kind)})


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


def with_shared_vols(
    data: MarketData, settings: ScenarioSettings
) -> tuple[MarketData, ScenarioSettings]:
    """Returns both with the vol histories of the flag, and the folder's for any other index."""
    stated = {data.profile_of(name).benchmark for name in settings.vol_histories}
    found = {
        x: y for x, y in data.vol_histories.items() if data.profile_of(x).benchmark not in stated
    }
    both: Any = {"vol_histories": {**found, **settings.vol_histories}}
    return dataclasses.replace(data, **both), dataclasses.replace(settings, **both)


def read_scenario_settings(options: OptionReader) -> ScenarioSettings:
    """For a workflow with one source of scenarios. Problems go to the notes."""
    choice = SHOCKS if options.is_given("shocks") else read_model(options)
    if choice == SHOCKS and options.is_given("model"):
        options.notes.refuse("--shocks and --model each give the scenarios", "Keep one")
    settings = read_model_settings(options, choice)
    model, name = None if choice == SHOCKS else settings.model, settings.model_name
    fields = _fields(type(model)) if model and isinstance(choice, str) else ()
    is_drawn, moves_vols = settings.is_simulated, bool(model and model.moves_vols)
    is_read = {x: x in fields for x in ("decay", "asymmetry", "degrees_of_freedom", "cap")}
    is_read |= dict.fromkeys(("scenarios", "correlation"), is_drawn)
    is_read |= dict.fromkeys(("vol_of_vol", "spot_vol_correlation"), is_drawn and moves_vols)
    is_read["covariance"] = "is_shrunk" in fields
    for option, read in (is_read | {"vol_history": moves_vols}).items():
        if options.is_given(option) and not read:
            options.notes.assume(f"{flag(option)} has no effect on {name} scenarios.")
    if options.is_given("vol") and not is_drawn:
        options.notes.assume(f"--vol prices options, but has no effect on {name} scenarios.")
    return settings


def read_model(options: OptionReader) -> str | ScenarioModel:
    """The `--model` option."""
    return options.one("model", parse_model)


def parse_model(value: Any) -> str | ScenarioModel:
    """A parser of a model's name, which lets a `ScenarioModel` through."""
    return value if isinstance(value, ScenarioModel) else one_of({x: x for x in MODELS})(value)


def note_model(model: ScenarioModel, notes: Notes) -> None:
    """State the parameters that shape a model's tails."""
    if isinstance(model, StudentT):
        notes.assume(
            f"Daily moves are Student-t with {model.degrees_of_freedom:g} degrees of freedom, "
            f"cut off at a cap of {model.cap:g} standard deviations."
        )
    if isinstance(model, Filtered):
        notes.assume(
            f"Past moves are rescaled to today's volatility, by EWMA {model.decay:g} with an "
            f"asymmetry of {model.asymmetry:g}."
        )


def _fields(kind: Any) -> set[str]:
    return {field.name for field in dataclasses.fields(kind)}


def read_vol_rule(options: OptionReader) -> VolRule | None:
    """The `--vol-rule` option."""
    rules = {name: getattr(VolRule, name.upper()) for name in _VOL_RULES}

    def parse(value: Any) -> VolRule:
        is_own = isinstance(value, VolRule)
        rule: VolRule = jax.tree.map(between(0, 100), value) if is_own else one_of(rules)(value)
        return rule

    return options.optional("vol_rule", parse)


def _read_shocks_and_horizon(options: OptionReader) -> tuple[ShockTable | OwnShocks | None, int]:
    """`Shocks` carry their own times. Only if those are 0 can the option set the horizon."""

    def parse(given: Any) -> ShockTable | OwnShocks:
        if not isinstance(given, Shocks):
            return read_shocks(given)
        times = given.ageing_time, given.variance_time
        if not all(np.ndim(time) == 0 and 0 <= float(np.asarray(time)) <= 2 for time in times):
            raise refusal("Their times are out of range", "Give each as a scalar, in years")
        return OwnShocks(given, read_underlyings(options))

    own, shortest = options.optional("shocks", parse), 0 if options.is_given("shocks") else 1
    days = options.one("horizon", whole(shortest, TRADING_DAYS_PER_YEAR))
    if not isinstance(own, OwnShocks):
        return own, days
    if options.is_given("horizon") and own.days not in (0, days):
        message = f"The Shocks cover {trading_days(own.days)}, not {days}"
        options.notes.refuse(message, "Leave it out", "--horizon")
    return own, days if options.is_given("horizon") else own.days


def read_model_settings(options: OptionReader, choice: str | ScenarioModel) -> ScenarioSettings:
    """All but the choice of model."""
    shock_table, horizon = _read_shocks_and_horizon(options)
    vol_of_vol = options.ratio("vol_of_vol", _VOL_OF_VOL)
    return ScenarioSettings(
        choice=choice,
        parameters={
            "window": options.one("window", whole(1, 100_000)),
            "decay": options.one("decay", between(0.5, 0.9999)),
            "asymmetry": options.one("asymmetry", between(-1, 1)),
            "degrees_of_freedom": options.one("degrees_of_freedom", between(2.1, 1e6)),
            "cap": options.one("cap", between(1, 100)),
            "is_shrunk": options.one("covariance", one_of({"ewma": False, "shrunk": True})),
        },
        horizon=horizon,
        scenarios=options.one("scenarios", whole(1, MOST_SCENARIOS)),
        seed=options.one("seed", parse_seed),
        vol_rule=read_vol_rule(options),
        vol_histories=read_histories(options, "vol_history"),
        shock_table=shock_table,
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
    *,
    can_screen: bool = True,
) -> MeasureSettings:
    """Problems go to the notes."""
    names: dict[str, Method | None] = {"auto": None} | {str(method): method for method in Method}
    if not can_screen:
        names[Method.SCREENED] = None
    asked = options.many("method", one_of(names))
    is_auto = None in asked and not {Method.FULL, Method.SCREENED} & set(asked)
    return MeasureSettings(
        methods=[x for x in Method if x in asked or (is_auto and x == Method.FULL)],
        is_auto=is_auto,
        confidences=read_confidences(options),
        aversions=options.many("spectral", between(1e-6, 1e6)),
        evt=options.switch("evt"),
        theta=options.switch("theta"),
        vega=options.switch("vega"),
        float32=options.switch("float32"),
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

    return options.many("confidence", confidence)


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
    size = between(-_MOST_BETA, _MOST_BETA)(beta[0]) if beta else 1.0
    return Proxy(canonical_name(str(name)), size, is_stated=bool(beta))
