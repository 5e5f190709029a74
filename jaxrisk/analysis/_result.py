"""What every workflow's result can do."""

import dataclasses
import datetime as dt
import enum
import math
from collections.abc import Mapping
from typing import Any

SCHEMA = 1


class Result:
    """The base of a frozen dataclass. A field with `metadata={"json": False}` stays in Python."""

    def to_dict(self) -> dict[str, Any]:
        """The JSON of the command: plain values, with None in place of NaN and infinity."""
        document = {"schema": SCHEMA, **_plain(self)}
        if "as_of" in document:
            as_of = vars(self)["as_of"]
            document["as_of_time"] = as_of and f"{as_of:%H:%M}"
        return document


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if isinstance(value, dt.datetime):
        return value.date().isoformat()
    if isinstance(value, enum.Enum | dt.date):
        return str(value)
    if dataclasses.is_dataclass(value):
        fields = (each for each in dataclasses.fields(value) if each.metadata.get("json", True))
        value = {each.name: getattr(value, each.name) for each in fields}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, tuple) else value
