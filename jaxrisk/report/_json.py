"""JSON output."""

import json

from jaxrisk.analysis import Result


def to_json(result: Result) -> str:
    """One strict JSON document."""
    return json.dumps(result.to_dict(), indent=2, allow_nan=False)
