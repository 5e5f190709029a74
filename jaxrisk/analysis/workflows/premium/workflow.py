"""The workflow of `jaxrisk premium`."""

import dataclasses
import datetime as dt
import math
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np

from jaxrisk.analysis.market.data import known_at, read_histories
from jaxrisk.analysis.market.history_repairs import read_splits, repaired
from jaxrisk.analysis.market.returns import aligned_returns
from jaxrisk.analysis.options.declarations import PremiumOptions
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import EVERY_NAME, OptionReader
from jaxrisk.analysis.results.run import workflow
from jaxrisk.analysis.workflows.premium.replay import replay
from jaxrisk.analysis.workflows.premium.results import FittedLaw, Premiums, Quote
from jaxrisk.analysis.workflows.premium.settings import PremiumSettings, read_premium_settings
from jaxrisk.domain import PositionType, Series
from jaxrisk.domain.calendar import CLOSE
from jaxrisk.domain.wording import listed
from jaxrisk.pricing import implied_vol

_FEWEST_RETURNS, _FEWEST_RUNS = 30, 20
_MOST_CAP_EFFECT = 0.01
_NOT_FITTED = ("periods", "last_return", "return_cap", "sums")


@workflow("premium")
def quote_premiums(**options: Unpack[PremiumOptions]) -> Premiums:
    """Fit laws of returns to a `history` and price options under each, as `jaxrisk premium` does.

    Args:
        **options: the flags of `jaxrisk premium`, as `simulate` takes them.

    Returns:
        Each law's fit, and each option's premium under it.

    Raises:
        InputError: listing every problem with the files and options.

    Example:
        >>> history = read_history("demo/demo_prices.csv", name="INDEX")
        >>> premiums = quote_premiums(history=history, law="normal", days="10,20", type="put")
        >>> print(sorted(set(premiums.to_frame()["days"])))
        [10, 20]
    """
    notes = Notes()
    reader = OptionReader(options, PremiumOptions, notes)
    settings = read_premium_settings(reader)
    name, series, as_of = _one_series(reader, settings)
    least = max(_FEWEST_RETURNS, max(settings.days)) * (2 if settings.trades else 1)
    history = aligned_returns(
        {name or "the price": series}, {}, as_of, notes, window=None, least=least
    )
    settings = dataclasses.replace(settings, days_per_year=history.calendar.days_per_year)
    returns, spot = history.actual_spot[:, 0], _spot(name, series, settings, notes)
    if not returns[: len(returns) // 2].std() > 0:
        notes.refuse("The price stands still", "Give a longer history", series.source)
    notes.stop_if_refused()
    _note_limits(series, returns, settings, notes)
    last = float(returns[-1]) if settings.from_last_return else None
    laws = {days: settings.fit(returns, days, last) for days in settings.days}
    quotes = tuple(_quotes(laws, returns, spot, settings))
    _warn_of_caps(quotes, spot, notes)
    return Premiums(
        source=series.source,
        underlying=name,
        as_of=as_of,
        first_date=history.dates[0].item(),
        observations=len(returns),
        spot=spot,
        rate=settings.rate,
        confidence=settings.confidence,
        laws=tuple(
            FittedLaw(name, {x: float(y) for x, y in vars(law).items() if x not in _NOT_FITTED})
            for name, law in laws[settings.days[0]].items()
        ),
        premiums=quotes,
        replay=replay(returns, settings, notes) if settings.trades else (),
        assumptions=tuple(dict.fromkeys(notes.assumptions)),
        warnings=tuple(dict.fromkeys(notes.warnings)),
    )


def _one_series(reader: OptionReader, settings: PremiumSettings) -> tuple[str, Series, dt.datetime]:
    histories, notes = read_histories(reader, "history"), reader.notes
    splits = read_splits(reader)
    if len(histories) != 1 and not notes.problems:
        message = f"There are prices of {listed(histories)}" if histories else "There is no history"
        notes.refuse(message, "Pass one --history NAME=FILE")
    notes.stop_if_refused()
    ((name, series),) = histories.items()
    as_of = settings.as_of or dt.datetime.combine(series.dates[-1].item(), CLOSE)
    series = repaired(known_at(histories, as_of), splits, notes)[name]
    return name, series.until(as_of.date(), since=settings.start), as_of


def _spot(name: str, series: Series, settings: PremiumSettings, notes: Notes) -> float:
    if others := settings.spots.keys() - {name, EVERY_NAME}:
        notes.refuse(
            f"The history is not that of {listed(others)}", "Give the price alone", "--spot"
        )
    if settings.spots:
        return next(iter(settings.spots.values()))
    last = np.flatnonzero(~np.isnan(series.closes))[-1]
    notes.assume(f"The spot is {series.closes[last]:.10g}, the close on {series.dates[last]}.")
    return float(series.closes[last])


def _note_limits(
    series: Series, returns: np.ndarray, settings: PremiumSettings, notes: Notes
) -> None:
    year = settings.days_per_year
    notes.warn(
        f"The premiums rest on a past drift of {returns.mean() * year:.1%} a year, which has a "
        f"standard error of {returns.std() * year / math.sqrt(len(returns)):.1%}."
    )
    if (
        "historical" in settings.laws
        and (runs := len(returns) // max(settings.days)) < _FEWEST_RUNS
    ):
        notes.warn(f"The historical law rests on only {runs} separate runs of days.")
    if series.adjusted_closes is not None:
        notes.assume("Returns include any dividends, so the options are on the total return.")
    notes.assume("The options are European, and Black-Scholes takes the history's vol.")


def _quotes(
    laws: dict[int, dict[str, Any]], returns: np.ndarray, spot: float, settings: PremiumSettings
) -> Iterator[Quote]:
    strikes = np.array(settings.strikes or [spot])
    for kind in settings.types:
        terms: Any = {"rate": settings.daily_rate, "is_call": kind == PositionType.CALL}
        for days, fitted in laws.items():
            for law, principle, result in settings.prices(
                fitted, returns, days, strikes / spot, kind
            ):
                vols = np.asarray(implied_vol(result.price, 1.0, strikes / spot, days, **terms).vol)
                is_capped = result.return_cap is not None
                for at, strike in enumerate(strikes.tolist()):
                    yield Quote(
                        *(kind, strike, days, law, principle, spot * float(result.price[at])),
                        float(vols[at]) * math.sqrt(settings.days_per_year),
                        float(result.return_cap) if is_capped else None,
                        spot * float(result.cap_effect[at]) if is_capped else None,
                    )


def _warn_of_caps(quotes: tuple[Quote, ...], spot: float, notes: Notes) -> None:
    if unresolved := {row.law for row in quotes if math.isnan(row.price)}:
        notes.warn(
            f"Some {listed(sorted(unresolved))} premiums cannot be found with this cap; try a "
            "lower --return-cap."
        )
    for law in dict.fromkeys(row.law for row in quotes):
        capped = [row for row in quotes if row.law == law and row.cap_effect is not None]
        if not capped:
            continue
        effect = max((row.cap_effect or 0) / max(row.price, 1e-6 * spot) for row in capped)
        caps = listed(dict.fromkeys(f"{row.return_cap:.3g}" for row in capped))
        (notes.warn if effect > _MOST_CAP_EFFECT else notes.assume)(
            f"The mean price under {law} is infinite, so a call pays on a log return capped at "
            f"{caps}. A cap half as far out again would add up to {effect:.2%}."
        )
