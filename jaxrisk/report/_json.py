"""JSON output."""

import json

from jaxrisk.analysis import Valuation


def to_json(result: Valuation) -> str:
    """One strict JSON document."""
    return json.dumps(result.to_dict(), indent=2, allow_nan=False)
