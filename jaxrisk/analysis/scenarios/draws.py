"""A calibrated model's scenarios, drawn in chunks of few compiled shapes."""

from typing import Any

import jax
import numpy as np
from jax import Array

from jaxrisk.analysis.scenarios.proxies import Proxies
from jaxrisk.domain import Horizon, Shocks
from jaxrisk.engine import ScenarioSource, in_chunks
from jaxrisk.runtime import by_backend, compiled_quickly, partial
from jaxrisk.scenarios import Factors, MovingSurface, ScenarioModel, borrow

_MOST_ROWS = 16_384
# Padding is drawn like any name, so the smallest books have a size of their own.
_FEWEST_NAMES, _NAMES_STEP = 2, 8


def drawn(
    model: ScenarioModel, parameters: Any, horizon: Horizon, seed: int, count: int, proxies: Proxies
) -> ScenarioSource:
    """Returns the scenarios by underlying, from a model of `proxies.names`."""
    names, points = proxies.names, np.size(() if horizon.path_steps is None else horizon.path_steps)
    moves_a_name = 2 + points + 7 * bool(model.vol_rule and proxies.vol)
    links, columns = proxies.links(names, names), max(len(names), len(proxies.spot))
    width, unwanted = columns * moves_a_name, list[str]()
    # Only this model is known to key every draw by name, so that more names change no other.
    if type(model) is MovingSurface and parameters.correlation.seeds is not None:
        columns = _bucket(columns)
        if parameters.traits.event_size is None:
            # Announcements that never come give a book without any the same program.
            never = {"event_size": np.zeros(1), "event_days": np.zeros((2, 1))}
            parameters = parameters._replace(traits=parameters.traits.replace(**never))
            unwanted.append("event")
        parameters, links = _with_more_names(parameters, columns), _widened(links, columns)
    most = by_backend(1 << 18, 1 << 24) >> (columns * moves_a_name).bit_length()
    chunk = int(np.clip(most, 64, _MOST_ROWS))
    shared = (np.int64(seed), model, parameters, horizon, links)
    times = {x: getattr(horizon, x) for x in ("ageing_time", "variance_time", "path_times")}
    program = partial(_of_chunk, bool(proxies.vol))
    program = compiled_quickly(program) if columns <= _NAMES_STEP else program

    def some(numbers: np.ndarray) -> Shocks:
        moves = in_chunks(program, numbers, *shared, chunk=chunk)
        held = {x: y[..., : len(proxies.spot)] if y.ndim > 1 else y for x, y in moves.items()}
        return Shocks(**{x: y for x, y in held.items() if x not in unwanted}, **times)

    return ScenarioSource.drawn(some, count, width)


def _of_chunk(moves_vols: bool, numbers: Array, seed: Array, *shared: Any) -> Any:
    model, parameters, horizon, links = shared
    shocks = model.draw(parameters, jax.random.key(seed), numbers, horizon)
    return borrow(shocks if moves_vols else shocks.with_vols_fixed(), **links).by_scenario()


def _bucket(count: int) -> int:
    return _FEWEST_NAMES if count <= _FEWEST_NAMES else count + -count % _NAMES_STEP


def _with_more_names(parameters: Any, names: int) -> Any:
    """Returns the default model's with copies of the last name, and factors that move nothing."""
    loadings, own, seeds = jax.device_get(parameters.correlation)
    count = len(loadings)
    if own is None:
        own, seeds = np.zeros_like(loadings[0]), np.pad(seeds, (0, loadings.shape[1]))
    factors = _bucket(max(count, min(names, _NAMES_STEP)))
    loadings = np.pad(loadings, [(0, factors - count), (0, 0)])
    seeds = np.append(np.pad(seeds[:count], (0, factors - count)), _widened(seeds[count:], names))
    parts: Any = (*_widened((loadings, own), names), seeds)
    rest = _widened(parameters._replace(correlation=None), names)
    return rest._replace(correlation=Factors(*parts))


def _widened(arrays: Any, names: int) -> Any:
    def widen(each: np.ndarray) -> np.ndarray:
        return each.take(np.arange(names), axis=-1, mode="clip") if np.ndim(each) else each

    return jax.tree.map(widen, jax.device_get(arrays))
