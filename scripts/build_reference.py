"""Build the API reference from the docstrings, into a given folder. A warning fails it."""

import sys
import warnings
from pathlib import Path

import pdoc

import jaxrisk

pdoc.render.configure(
    docformat="google", show_source=False, footer_text=f"jaxrisk {jaxrisk.__version__}"
)
with warnings.catch_warnings(record=True) as raised:
    warnings.simplefilter("always", UserWarning)
    pdoc.pdoc("jaxrisk", output_directory=Path(sys.argv[1]))
sys.exit("\n".join(dict.fromkeys(str(each.message) for each in raised)) or None)
