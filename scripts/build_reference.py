"""Build the API reference from the docstrings, into a given folder. A warning fails it."""

import inspect
import sys
import warnings
from pathlib import Path

import pdoc

import jaxrisk

_format_signature = pdoc.render.env.filters["format_signature"]


def without_types(signature: inspect.Signature, colon: bool) -> str:
    """JAX's `ArrayLike` would be spelt out as eight types for each argument."""
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return _format_signature(signature.replace(parameters=bare), colon)


pdoc.render.env.filters["format_signature"] = without_types
pdoc.render.configure(
    docformat="google", show_source=False, footer_text=f"jaxrisk {jaxrisk.__version__}"
)
with warnings.catch_warnings(record=True) as raised:
    warnings.simplefilter("always", UserWarning)
    pdoc.pdoc("jaxrisk", output_directory=Path(sys.argv[1]))
sys.exit("\n".join(dict.fromkeys(str(each.message) for each in raised)) or None)
