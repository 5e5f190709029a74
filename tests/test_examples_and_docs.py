import doctest
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrisk
from jaxrisk.analysis import write_demo

ROOT = Path(__file__).parents[1]


def test_the_gradient_of_a_monte_carlo_es_matches_finite_differences(capsys):
    example = runpy.run_path(str(ROOT / "examples" / "es_gradient.py"), run_name="__main__")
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


def test_a_linear_fit_hedges_delta_but_not_a_straddle():
    example = runpy.run_path(str(ROOT / "examples" / "replicating_or_full.py"), run_name="__main__")
    deep, straddle = example["results"].values()
    assert deep["replicating"] < 1.05 * deep["full"] < 0.01 * deep["no"]
    assert straddle["full"] < 0.2 * straddle["replicating"]


def test_the_examples_in_docstrings():
    names = [each.name for each in pkgutil.walk_packages(jaxrisk.__path__, "jaxrisk.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    attempted = 0
    for module in modules:
        # `doctest.testmod` does not see the docstrings of compiled functions.
        for name, member in vars(module).items():
            text = getattr(member, "__doc__", None) or ""
            if getattr(member, "__module__", None) == module.__name__ and ">>>" in text:
                test = doctest.DocTestParser().get_doctest(text, dict(vars(module)), name, None, 0)
                result = doctest.DocTestRunner().run(test)
                assert not result.failed
                attempted += result.attempted
    assert attempted > 10


PAGES = [
    str(page.relative_to(ROOT))
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text()
]


@pytest.mark.parametrize("page", PAGES)
def test_the_python_in_the_docs_runs(page, tmp_path, monkeypatch):
    write_demo(tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S)
    assert blocks
    exec("\n".join(blocks), {})
