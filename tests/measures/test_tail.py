import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from jaxrisk import InputError
from jaxrisk.measures import expected_shortfall, tail_weights, value_at_risk
from tests import oracles

SIZE = 40
# Whole numbers make ties, which is where quantiles go wrong.
samples = arrays(float, SIZE, elements=st.integers(-20, 20).map(lambda x: x / 4))
weights = arrays(float, SIZE, elements=st.integers(0, 5)).filter(np.any)
confidences = st.integers(1, 199).map(lambda x: x / 200)


def measures(pnl, confidence, probabilities=None):
    return [
        measure(pnl, confidence, probabilities=probabilities)
        for measure in (value_at_risk, expected_shortfall)
    ]


compiled_measures = jax.jit(measures)


@pytest.mark.parametrize("run", [measures, compiled_measures])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("confidence", "var", "es"),
    [(0.95, 95, 98), (0.975, 98, 99.2), (0.9, 90, 95.5), (0.99, 99, 100)],
)
def test_losses_from_one_to_a_hundred(run, dtype, weighted, confidence, var, es):
    pnl = -np.random.default_rng(0).permutation(np.arange(1, 101)).astype(dtype)
    probabilities = np.full(100, 0.01, dtype) if weighted else None
    for level in (confidence, np.array(confidence, dtype)):
        actual = run(pnl, level, probabilities)
        assert actual[0] == var
        assert_allclose(actual[1], es, rtol=1e-14 if dtype == "float64" else 1e-6)
        assert actual[1].dtype == dtype


@given(samples, confidences, st.none() | weights)
def test_selection_on_the_host_and_by_bisection_both_match_sorting(pnl, confidence, probabilities):
    expected = oracles.var_and_es(pnl, confidence, probabilities)
    assert_allclose(measures(pnl, confidence, probabilities), expected, atol=1e-12)
    assert_allclose(compiled_measures(pnl, confidence, probabilities), expected, atol=1e-12)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_large_sample_has_no_off_by_one(weighted):
    pnl = -np.random.default_rng(0).permutation(100_000) - 1.0
    probabilities = np.full(100_000, 1e-5) if weighted else None
    for confidence in (0.9, 0.95, 0.975, 0.99, 0.999):
        assert compiled_measures(pnl, confidence, probabilities)[0] == round(confidence * 100_000)


@given(samples, samples, confidences, st.none() | weights, st.floats(0, 10), st.floats(-10, 10))
def test_es_is_coherent(first, second, confidence, probabilities, scale, cash):
    def es(pnl):
        return float(expected_shortfall(pnl, confidence, probabilities=probabilities))

    assert es(first + second) <= es(first) + es(second) + 1e-12
    assert es(np.maximum(first, second)) <= es(first) + 1e-12
    assert_allclose(es(scale * first), scale * es(first), atol=1e-12)
    assert_allclose(es(first + cash), es(first) - cash, atol=1e-12)
    assert es(first) >= value_at_risk(first, confidence, probabilities=probabilities)


@given(samples, confidences, st.none() | weights)
def test_tail_weights_are_a_distribution_that_gives_the_es(pnl, confidence, probabilities):
    shares = np.asarray(tail_weights(pnl, confidence, probabilities=probabilities))
    assert shares.min() >= 0
    assert_allclose(shares.sum(), 1)
    assert_allclose(
        -shares @ pnl, oracles.var_and_es(pnl, confidence, probabilities)[1], atol=1e-12
    )


def test_gradients_in_the_pnl_are_the_tail_weights():
    pnl = jnp.array([-5.0, 1.0, -3.0, -3.0, 2.0])
    assert_allclose(jax.grad(value_at_risk)(pnl, 0.7), [0, 0, -0.5, -0.5, 0])
    assert_allclose(jax.grad(expected_shortfall)(pnl, 0.7), [-2 / 3, 0, -1 / 6, -1 / 6, 0])


def test_the_gradient_in_the_probabilities_matches_finite_differences():
    rng = np.random.default_rng(0)
    pnl, probabilities, step = rng.normal(size=SIZE), rng.random(SIZE), 1e-7 * rng.normal(size=SIZE)
    gradient = jax.grad(lambda p: expected_shortfall(pnl, 0.8, probabilities=p))(probabilities)
    up, down = (oracles.var_and_es(pnl, 0.8, probabilities + side * step)[1] for side in (1, -1))
    assert_allclose(gradient @ step, (up - down) / 2, rtol=1e-6)


def test_vmap_over_books_and_over_confidences():
    pnl, levels = np.random.default_rng(0).normal(size=(3, SIZE)), np.array([0.8, 0.9, 0.95])
    expected = [oracles.var_and_es(*pair)[1] for pair in zip(pnl, levels, strict=True)]
    assert_allclose(jax.vmap(expected_shortfall)(pnl, levels), expected)


@pytest.mark.parametrize("run", [measures, compiled_measures])
@pytest.mark.parametrize("probabilities", [None, np.ones(SIZE)])
@pytest.mark.parametrize("nan", [np.nan, -np.nan])
def test_a_nan_anywhere_gives_nan(run, probabilities, nan):
    pnl = np.arange(float(SIZE))
    pnl[20] = nan
    assert np.isnan(run(pnl, 0.9, probabilities)).all()


@pytest.mark.parametrize("run", [measures, compiled_measures])
def test_an_infinite_loss_reaches_the_es_and_not_the_var(run):
    pnl = np.concatenate([[-np.inf], np.arange(SIZE - 2.0), [np.inf]])
    assert_allclose(run(pnl, 0.9), [-3, np.inf])


@pytest.mark.parametrize("confidence", [0.0, 1.0, 99.0, np.nan])
def test_a_bad_confidence_is_refused_or_when_traced_gives_nan(confidence):
    with pytest.raises(InputError, match="confidence"):
        value_at_risk(np.ones(SIZE), confidence)
    assert np.isnan(compiled_measures(np.ones(SIZE), confidence)).all()


def test_negative_probabilities_are_refused_or_when_traced_give_nan():
    probabilities = np.linspace(-0.1, 1, SIZE)
    with pytest.raises(InputError, match="probabilities"):
        measures(np.ones(SIZE), 0.9, probabilities)
    assert np.isnan(compiled_measures(np.ones(SIZE), 0.9, probabilities)).all()


@pytest.mark.parametrize("shape", [(), (0,), (4, 2)])
def test_only_one_axis_of_scenarios_is_accepted(shape):
    with pytest.raises(ValueError, match="one entry a scenario"):
        value_at_risk(np.ones(shape), 0.9)
