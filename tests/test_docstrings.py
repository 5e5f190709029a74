import datetime as dt
import doctest
import importlib
import inspect
import pkgutil
import pydoc
import re

import jax
import jax.numpy as jnp
import pytest

import jaxrisk
from jaxrisk.analysis import write_demo
from tests import chains

PACKAGES = ["", *(x for x in jaxrisk.__all__ if inspect.ismodule(getattr(jaxrisk, x)))]
QUICK = ("measures.", "model_risk.leland", "pricing.black_scholes")


def public_names(package):
    module = importlib.import_module(f"jaxrisk.{package}".rstrip("."))
    return {name: getattr(module, name) for name in module.__all__}


FUNCTIONS = {
    f"{package}.{name}": member
    for package in PACKAGES
    for name, member in public_names(package).items()
    if callable(member) and not inspect.isclass(member)
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Those that the examples read."""
    folder = tmp_path_factory.mktemp("examples")
    write_demo(folder / "demo")
    chains.quotes().to_csv(folder / "chain.csv", index=False)
    chains.quotes(day=dt.date(2024, 3, 4), spot=99.0).to_csv(folder / "next_chain.csv", index=False)
    return folder


def faults_in_docstring(function):
    """Returns what it lacks of `Args:` for each parameter, `Returns:` and `Example:`."""
    pattern = r"^(Args|Returns|Example):\n((?:    .*\n|\n)+)"
    sections = dict(re.findall(pattern, f"{inspect.getdoc(function)}\n", re.M))
    parameters = list(inspect.signature(function).parameters)
    described = re.findall(r"^    \*{0,2}(\w+): \S", sections.get("Args", ""), re.M)
    examples = doctest.DocTestParser().get_examples(sections.get("Example", ""))
    checks = {
        "Args": described == parameters,
        "Returns": "Returns" in sections,
        "Example": any(each.want for each in examples),
    }
    return [section for section, holds in checks.items() if not holds]


def run_examples(member, names):
    test = doctest.DocTestParser().get_doctest(member.__doc__, names, member.__name__, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert result.attempted
    assert not result.failed


def test_every_public_function_describes_its_arguments_its_result_and_an_example():
    faults = {name: faults_in_docstring(function) for name, function in FUNCTIONS.items()}
    assert {name: found for name, found in faults.items() if found} == {}


def test_a_missing_argument_or_section_is_noticed():
    def double(x, times=2):
        """Doubles.

        Args:
            x: a number.

        Example:
            >>> double(1)
        """

    assert faults_in_docstring(double) == ["Args", "Returns", "Example"]


@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=[pytest.mark.thorough] * (not x.startswith(QUICK))) for x in FUNCTIONS],
)
def test_an_example_runs_with_public_names_alone(name, files, monkeypatch):
    monkeypatch.chdir(files)
    names = public_names("") | public_names(name.rpartition(".")[0])
    run_examples(FUNCTIONS[name], {"jax": jax, "jnp": jnp, **names})


def test_help_on_a_workflow_lists_its_options_and_their_defaults():
    risk, stress = (pydoc.render_doc(x) for x in (jaxrisk.assess, jaxrisk.stress))
    assert "scenarios: `N`. Draws from a model. Default: 100,000." in risk
    assert "underlyings: Names for" in risk
    assert "spot_move:" in stress
    assert "spot_move:" not in risk


@pytest.mark.thorough
def test_the_other_examples_in_docstrings():
    names = [each.name for each in pkgutil.walk_packages(jaxrisk.__path__, "jaxrisk.")]
    # `doctest.testmod` does not see the docstrings of compiled functions.
    others = [
        (member, dict(vars(module)))
        for module in (importlib.import_module(name) for name in names if "__main__" not in name)
        for member in vars(module).values()
        if getattr(member, "__module__", None) == module.__name__
        and ">>>" in (member.__doc__ or "")
        and member not in FUNCTIONS.values()
    ]
    assert others
    for member, names in others:
        run_examples(member, names)
