import subprocess
import sys

import pytest

import jaxrisk

SCRIPT = """
import sys
from jaxrisk.cli import main
try:
    main()
finally:
    print("Imported:", *{"jax", "numpy", "pandas"} & sys.modules.keys())
"""


@pytest.mark.parametrize("arguments", [["--help"], ["risk", "--help"], ["--version"]], ids=" ".join)
def test_help_imports_no_array_library(arguments):
    output = subprocess.check_output([sys.executable, "-c", SCRIPT, *arguments], text=True)
    assert "jaxrisk" in output
    assert output.endswith("Imported:\n")


def test_lazy_names_are_listed_and_an_unknown_one_is_refused():
    assert set(jaxrisk.__all__) <= set(dir(jaxrisk))
    with pytest.raises(AttributeError, match="no attribute 'asess'"):
        jaxrisk.asess  # noqa: B018
