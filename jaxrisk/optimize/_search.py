"""Finding roughly where the optimum is, and so which scenarios make its tail, with optax."""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrisk.measures import expected_shortfall
from jaxrisk.numerics import matmul
from jaxrisk.optimize._constraints import LinearForm
from jaxrisk.optimize._descent import descend, shrinking_adam
from jaxrisk.optimize._pnl import FactoredPnl
from jaxrisk.optimize._problem import ShortfallProblem

_STEPS = 150
# Adam's first and last step in each stage, over the root of the number of instruments.
_STAGES = ((0.5, 1e-2), (2e-2, 1e-3), (2e-3, 3e-5))
# How many tails' worth of scenarios each stage sees: at random at first, and then the worst.
_TAILS_KEPT, _FEWEST = 2.5, 4096
_PENALTY = 30.0


def search(problems: Sequence[ShortfallProblem], start: np.ndarray) -> np.ndarray:
    """(problems, instruments) weights. The problems differ only in their rows' bounds."""
    first, forms = (
        problems[0],
        jax.tree.map(lambda *x: np.stack(x), *(each.form for each in problems)),
    )
    (scenarios, count), tail = first.pnl.shape, 1 - first.confidence
    kept = min(
        scenarios, max(_FEWEST, round(_TAILS_KEPT * tail * scenarios * min(len(problems), 2)))
    )
    weights = np.tile(start, (len(problems), 1))
    rows = np.random.default_rng(0).choice(scenarios, kept, replace=False)
    for stage, rates in enumerate(_STAGES):
        if stage:
            ranks = (np.argsort(np.argsort(-first.losses(each))) for each in weights)
            rows = np.argpartition(functools.reduce(np.minimum, ranks), kept - 1)[:kept]
        rows, masses = np.sort(rows), first.probabilities[np.sort(rows)]
        share = min(tail / masses.sum(), 0.99) if stage else tail
        # Single precision halves the memory that each step reads.
        some = first.pnl.replace(returns=first.pnl.returns[rows].astype(np.float32))
        sample = (some, first.base[rows], masses + 1e-300, 1 - share, first.means)
        weights = np.asarray(
            _stage(forms, weights, sample, np.array(rates) / np.sqrt(count), first.es_limit)
        )
    return weights


@jax.jit
def _stage(
    forms: LinearForm,
    starts: Array,
    sample: tuple[FactoredPnl, Array, Array, Array, Array],
    rates: Array,
    es_limit: Array | None,
) -> Array:
    pnl, base, masses, confidence, means = sample
    optimizer = shrinking_adam(rates[0], rates[1], _STEPS)

    def solve(form: LinearForm, start: Array) -> Array:
        def objective(weights: Array) -> Array:
            exposure, carry = pnl.net_exposure(weights), pnl.carry @ weights
            moves = matmul(pnl.returns, exposure.astype(jnp.float32)) + base.astype(jnp.float32)
            es = expected_shortfall(moves, confidence, probabilities=masses) - carry
            if es_limit is None:
                return es
            excess = jnp.maximum(es + form.cost(form.pieces(weights)) - es_limit, 0)
            return _PENALTY * excess**2 - means @ exposure - carry

        return descend(objective, form, start, optimizer, _STEPS)

    return jax.vmap(solve)(forms, starts)
