"""Every public array function under `jit`, `vmap`, derivatives, float32 and strict promotion."""

import importlib
import inspect
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose

from tests.sweep.rows import ON_THE_HOST, ROWS, Row

PACKAGES = (
    *("numerics", "pricing", "measures", "scenarios", "revaluation", "engine"),
    *("optimize", "actuarial", "model_risk"),
)
QUICK = (
    "pricing.black_scholes",
    "measures.expected_shortfall",
    "measures.smoothed_expected_shortfall",
    "scenarios.lognormal",
)
STEP = 1e-5
# These programs run once on a few numbers, so only the time to compile them counts.
UNOPTIMISED = {"xla_backend_optimization_level": 0}
CASES = [pytest.param(x, marks=[pytest.mark.thorough] * (x not in QUICK)) for x in ROWS]


def floats(result):
    return [x for x in map(jnp.asarray, jax.tree.leaves(result)) if x.dtype.kind == "f"]


def flat(result):
    return jnp.concatenate([x.ravel() for x in floats(result)])


def run(function, *arguments):
    return jax.device_get(jax.jit(function, compiler_options=UNOPTIMISED)(*arguments))


def assert_near(found, expected, share, what, floor=0.0):
    assert np.isfinite(expected).all(), what
    assert_allclose(found, expected, 0, share * np.abs(expected).max() + floor, err_msg=what)


def check_derivatives(row):
    """Returns the float64 result, from a batch of the point and a neighbour on each side."""
    point, unravel = ravel_pytree([np.asarray(x, float) for x in row.point])
    point, rng = np.asarray(point), np.random.default_rng(0)
    # Relative moves give every argument a like share in the derivative.
    direction = rng.uniform(0.5, 1, len(point)) * rng.choice([-1, 1], len(point))

    def result(move):
        return flat(row.call(*unravel(point * (1 + move))))

    def projected(move):
        values = result(move)
        return values @ np.cos(np.arange(len(values))), values

    def forward_over_reverse(move):
        reverse = jax.grad(projected, has_aux=True)
        if row.second_order:
            return jax.jvp(reverse, (move,), (direction,))
        return reverse(move), (None, jax.jvp(result, (move,), (direction,))[1])

    moves = STEP * np.outer([0, 1, -1], direction)
    if row.refuses:
        for differentiate in (jax.jacfwd, jax.jacrev):
            with pytest.raises(NotImplementedError):
                jax.eval_shape(differentiate(result), moves[0])
        return run(jax.vmap(result), moves)[0]

    (gradients, values), (bends, slopes) = run(jax.vmap(forward_over_reverse), moves)
    slope, bend = ((x[1] - x[2]) / (2 * STEP) for x in (values, gradients))
    assert np.abs(slope).max() > 0
    assert_near(slopes[0], slope, row.slope, "forward")
    assert_near(
        gradients[0] @ direction, slope @ np.cos(np.arange(len(slope))), row.slope, "reverse"
    )
    if row.second_order:
        assert_near(bends[0], bend, row.slope, "second order", 1e-8 * np.abs(gradients).max())
    return values[0]


def check_single_precision_and_shapes(row, expected):
    point = [np.asarray(x, np.float32) for x in row.point]
    # Each argument is in turn a scalar, a row and a column, beside others that are not.
    turns = range(3 * row.broadcasts)
    shapes = [itertools.islice(itertools.cycle([(), (2,), (3, 1)]), x, None) for x in turns]
    grids = [list(map(np.broadcast_to, point, each)) for each in shapes]
    for grid in grids[1:]:
        assert {x.shape for x in jax.tree.leaves(jax.eval_shape(row.call, *grid))} == {(3, 2)}

    for call in (row.call, *row.spellings):
        results = floats(run(call, *(grids[0] if grids else point)))
        assert {x.dtype for x in results} == {np.dtype("float32")}
        if grids:
            assert {x.shape for x in results} == {(3, 2)}
            results = [np.asarray(x)[-1, -1] for x in results]
        found = np.concatenate([np.ravel(x) for x in results])
        assert found.shape == expected.shape
        assert np.isfinite(found).all()
        if row.single is not None:
            assert_near(found, expected, row.single, "float32")


@pytest.mark.parametrize("name", CASES)
def test_a_function_keeps_its_value_and_derivatives_under_every_transformation(name):
    with jax.numpy_dtype_promotion("strict"):
        check_single_precision_and_shapes(ROWS[name], check_derivatives(ROWS[name]))


@pytest.mark.parametrize("name", ON_THE_HOST)
def test_a_search_on_the_host_refuses_a_derivative(name):
    row = ON_THE_HOST[name]
    point = [jnp.asarray(x, float) for x in row.point]
    with pytest.raises((jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError)):
        jax.eval_shape(jax.jacfwd(row.call), *point)


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_function_has_a_row(package):
    module = importlib.import_module(f"jaxrisk.{package}")
    members = {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    functions = {name for name, x in members.items() if callable(x) and not inspect.isclass(x)}
    assert functions
    assert functions - ROWS.keys() - ON_THE_HOST.keys() == set()


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda x: x + jax.lax.stop_gradient(x), "forward"),
        (lambda x: x * x - (x - jax.lax.stop_gradient(x)) ** 2, "second order"),
        (lambda x: (x + 1e6) - 1e6 * jnp.cos(x * 1e-9), "float32|forward"),
    ],
)
def test_the_sweep_catches_a_planted_fault(call, complaint):
    row = Row(call, (0.3,))
    with pytest.raises(AssertionError, match=complaint):
        check_single_precision_and_shapes(row, check_derivatives(row))
