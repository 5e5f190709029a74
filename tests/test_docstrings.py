import doctest
import importlib
import inspect
import pkgutil
import re

import jax
import jax.numpy as jnp
import pytest

import jaxrisk

DOCUMENTED = ("numerics", "pricing", "measures", "optimize", "actuarial", "model_risk")
# These have an example, but not yet the sections.
UNFINISHED = {"pricing.american", "pricing.european"}
QUICK = ("measures.", "model_risk.leland", "pricing.black_scholes")


def public_names(package):
    module = importlib.import_module(f"jaxrisk.{package}".rstrip("."))
    return {name: getattr(module, name) for name in module.__all__}


FUNCTIONS = {
    f"{package}.{name}": member
    for package in DOCUMENTED
    for name, member in public_names(package).items()
    if callable(member) and not inspect.isclass(member)
}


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
    result = doctest.DocTestRunner().run(test)
    assert result.attempted
    assert not result.failed


def test_every_public_function_describes_its_arguments_its_result_and_an_example():
    faults = {name: faults_in_docstring(function) for name, function in FUNCTIONS.items()}
    assert {name for name in faults if faults[name]} == UNFINISHED, faults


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
def test_an_example_runs_with_its_packages_public_names_alone(name):
    package = name.rpartition(".")[0]
    run_examples(FUNCTIONS[name], {"jax": jax, "jnp": jnp, **public_names(package)})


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
