import runpy
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import jaxrisk

EXAMPLES = Path(__file__).parents[1] / "examples"


def run_example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


@pytest.mark.parametrize(
    ("paper", "agreeing", "tolerance"),
    [
        ("mitra", 2, 0.003),
        ("he", 2, 0.015),
        ("lecture_notes", 2, 5e-4),
        ("andreu", 6, 0.01),
        ("fratini", 4, 1e-9),
    ],
)
def test_a_papers_first_rows_agree_with_its_print(capsys, paper, agreeing, tolerance):
    run_example(f"papers/{paper}")
    rows = [line.split()[-2:] for line in capsys.readouterr().out.splitlines()[1:]]
    ours, printed = np.array(rows[:agreeing], float).T
    assert len(ours) == agreeing
    assert_allclose(ours, printed, rtol=tolerance)


def test_a_batch_of_regimes_gives_what_each_gives_alone():
    example = run_example("batched_scenarios")
    table = np.asarray(example["table"])
    assert_allclose(table[2, 1], example["shortfall"](1.0, -0.4))
    # A short put loses more if vol moves, and more again if it rises as spot falls.
    assert (np.diff(table, axis=0) > 0).all()
    assert (np.diff(table[1:], axis=1) < 0).all()


def test_adam_comes_near_the_certified_optimum():
    example = run_example("optax_portfolio")
    assert example["exact"].status == "optimal"
    assert 1 - 1e-9 <= example["searched"].objective / example["exact"].objective < 1.002


@pytest.mark.thorough
def test_a_learned_hedge_starts_as_the_delta_hedge_and_beats_it(monkeypatch):
    monkeypatch.setattr("sys.argv", ["learned_hedge.py"])
    example = run_example("learned_hedge")
    held, still = example["portfolio"].quantity, np.zeros(2)
    deltas = np.linspace(-50, 90, len(held)) * (
        example["portfolio"].type != jaxrisk.PositionType.CASH
    )
    state = example["PathState"](0, 0, still, still, jnp.asarray(held), None, deltas, 0, 0)
    exposures = np.asarray(example["policy"](example["untrained"], state)) * deltas
    # The demo's first five lines are on its index, and the last line is the hedge.
    assert exposures[-1] == pytest.approx(-exposures[:5].sum())
    assert example["shortfalls"]["learned"] < 0.99 * example["shortfalls"]["delta hedge"]


def test_the_gradient_of_a_monte_carlo_es_matches_finite_differences(capsys):
    example = run_example("es_gradient")
    assert "With the short put: ES" in capsys.readouterr().out
    with_gradients = example["with_gradients"]
    point = [example[name] for name in ("books", "SPOTS", "VOLS")]
    es, gradients = with_gradients(*point)

    def bumped(argument, step):
        return with_gradients(*point[:argument], point[argument] + step, *point[argument + 1 :])[0]

    for argument, gradient in enumerate(gradients):
        steps = 1e-6 * np.eye(gradient.shape[1])
        steps = steps[:, None] if argument == 0 else steps
        differences = [(bumped(argument, step) - bumped(argument, -step)) / 2e-6 for step in steps]
        assert np.abs(gradient).min() > 0.1
        assert_allclose(gradient, np.transpose(differences), rtol=1e-6)
    # ES is homogeneous in the quantities, so Euler's theorem gives it back.
    assert_allclose(np.sum(gradients[0] * point[0], axis=1), es)


@pytest.mark.thorough
def test_a_linear_fit_hedges_delta_but_not_a_straddle():
    example = run_example("replicating_or_full")
    deep, straddle = example["results"].values()
    assert deep["replicating"] < 1.05 * deep["full"] < 0.01 * deep["no"]
    assert straddle["full"] < 0.2 * straddle["replicating"]


@pytest.mark.thorough
def test_a_forecast_trained_through_the_optimiser_nears_the_true_one_on_unseen_days():
    example = run_example("learned_forecast")
    untrained, trained, knowing = (example[name] for name in ("untrained", "trained", "knowing"))
    assert untrained - trained > 0.8 * (untrained - knowing) > 0.2
    assert example["coefficients"][0] > 3 * abs(example["coefficients"][1])


def test_a_digital_option_from_outside_goes_through_every_workflow():
    assert len((EXAMPLES / "digital_option.py").read_text().splitlines()) < 40
    example = run_example("digital_option")
    risk, years = example["risk"], 49 / 365

    def value(spot, vol=0.24):
        d2 = (np.log(spot / 102) + (0.04 - vol**2 / 2) * years) / (vol * years**0.5)
        return -5_000 * np.exp(-0.04 * years) * norm.cdf(d2)

    digital = risk.positions[-1]
    assert digital.value == pytest.approx(value(100))
    assert digital.delta == pytest.approx((value(100.001) - value(99.999)) / 0.002)
    assert digital.vega_per_point == pytest.approx((value(100, 0.2401) - value(100, 0.2399)) / 0.02)
    assert risk.contributions[0].by_position[0].description == "XSP 2024-04-19 102 digital"
    alone = jaxrisk.stress([example["digitals"]], spot_move="5%", days=0, **example["market"])
    assert [x.pnl for x in alone.grid[1:3]] == pytest.approx(
        [value(105) - value(100), value(105, 0.3) - value(100)]
    )
    assert example["hedge"].after.es < 0.5 * example["hedge"].before.es
    assert "102 digital" in example["page"]


@pytest.mark.thorough
def test_the_surface_model_fitted_on_the_pinball_loss_forecasts_unseen_days_better():
    example = run_example("fitted_surface_model")
    levels, outcomes = np.asarray(example["LEVELS"]), example["unseen"][2]
    # The fit closes most of the gap to the constant forecast that is best with hindsight.
    miss = outcomes[:, None] - np.quantile(outcomes, levels)
    constant = 1e4 * np.maximum(levels * miss, (levels - 1) * miss).mean()
    before, after = example["before"], example["after"]
    assert before - after > 0.8 * (before - constant) > 0
