"""The workflow of `jaxrisk model-risk`."""

from typing import Unpack

from jaxrisk.analysis.market.array_book import AnyBook
from jaxrisk.analysis.options.declarations import ModelRiskOptions
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import EVERY_NAME, OptionReader
from jaxrisk.analysis.results.run import workflow
from jaxrisk.analysis.results.valuation import warn_of_unused_names
from jaxrisk.analysis.scenarios.settings import read_scenario_settings
from jaxrisk.analysis.simulation.simulation import start
from jaxrisk.analysis.workflows.model_risk.band import band_range
from jaxrisk.analysis.workflows.model_risk.baseline import Baseline, span
from jaxrisk.analysis.workflows.model_risk.fuzzy import fuzzy_range
from jaxrisk.analysis.workflows.model_risk.liquidity import closing_range, rehedging_range
from jaxrisk.analysis.workflows.model_risk.results import ModelRisk, SourceRange
from jaxrisk.analysis.workflows.model_risk.settings import read_model_risk_settings
from jaxrisk.analysis.workflows.model_risk.spread import by_method, by_model, parity, spread_of
from jaxrisk.domain import Book
from jaxrisk.engine import risk_intervals


@workflow("model-risk")
def assess_model_risk(book: AnyBook, **options: Unpack[ModelRiskOptions]) -> ModelRisk:
    """Put a range around a book's value, VaR and ES, as `jaxrisk model-risk` does.

    Args:
        book: in any form that `simulate` takes.
        **options: the flags of `jaxrisk model-risk`, as `simulate` takes them.

    Returns:
        The figures, with their range under each kind of doubt.

    Raises:
        InputError: listing every problem with the files and options.

    Example:
        >>> book = [{"underlying": "XYZ", "type": "stock", "quantity": 10, "spot": 100}]
        >>> moves = Shocks(log_spot=jnp.log(jnp.linspace(0.9, 1.1, 100))[:, None])
        >>> print(f"{assess_model_risk(book, shocks=moves).value:.0f}")
        1000
    """
    notes = Notes()
    reader = OptionReader(options, ModelRiskOptions, notes)
    scenario_settings, settings = read_scenario_settings(reader), read_model_risk_settings(reader)
    simulation = start(book, reader, scenario_settings)
    named = {
        "--cost-rate": settings.cost_rates.keys() - {EVERY_NAME},
        "--vol-band": settings.vol_bands.keys() - {EVERY_NAME},
        "--fuzzy-spot": settings.fuzzy_spots.keys(),
    }
    resolved, scenarios = simulation.resolved, simulation.scenarios
    warn_of_unused_names(Book(source="", positions=resolved.positions), named, notes)
    scenarios.warn_if_thin(settings.confidence, notes)
    revaluer = resolved.revaluer(scenarios.shocks)
    base = Baseline(simulation, settings, revaluer.pnl(scenarios.shocks))
    (intervals,) = risk_intervals(
        revaluer,
        scenarios.source,
        base.pnl,
        [settings.confidence],
        observations=scenarios.observations,
        fitted_days=scenarios.fitted_days,
    )
    fuzzy_row, fuzzy = fuzzy_range(base)
    rehedging_row, rehedging = rehedging_range(base) if base.with_options else (None, ())
    band_row, band = band_range(base) if base.with_options else (None, None)
    closing_row, closing = closing_range(base)
    methods, models = by_method(base), by_model(base)
    rows = [
        *(SourceRange("sampling", None, *map(span, intervals)), rehedging_row, closing_row),
        *(band_row, fuzzy_row, spread_of("method", methods)),
        spread_of("model", models) if models[1:] else None,
    ]
    var, es = base.risk(base.pnl)
    assert resolved.as_of is not None
    return ModelRisk(
        skipped=resolved.skipped,
        source=resolved.source,
        as_of=resolved.as_of,
        confidence=settings.confidence,
        horizon=scenario_settings.horizon,
        model=scenario_settings.model_name,
        value=simulation.valuation.value or 0.0,
        var=var,
        es=es,
        ranges=tuple(filter(None, rows)),
        rehedging=rehedging,
        closing=closing,
        vol_band=band,
        fuzzy=fuzzy,
        methods=methods,
        models=models,
        parity=parity(base) if base.with_options else (),
        **notes.for_result(),
    )
