"""What every workflow's result can do."""

import dataclasses
import datetime as dt
import enum
import html
import itertools
import math
import typing
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from jaxrisk.analysis.options.notes import Estimate
from jaxrisk.analysis.results.flat_tables import FlatTable, flat_tables
from jaxrisk.errors import InputError, Problem
from jaxrisk.io import Digest, without_garbage_collection

if TYPE_CHECKING:
    import pandas

SCHEMA = 1
_ROWS_IN_NOTEBOOKS = 20
_DATES = ".*(date|as_of)|expiry|start|end"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Run:
    """What it takes to repeat a run.

    Attributes:
        options: the workflow's arguments as they were given, with the as-of moment filled in.
        inputs: the `source` and `sha256` of each table.
    """

    command: str
    version: str
    jax_version: str
    options: Mapping[str, Any]
    seed: int
    inputs: tuple[Digest, ...]


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """The base of every result. A field with `metadata={"json": False}` stays in Python.

    Attributes:
        estimates: the inputs that nothing stated, on which the figures rest.
    """

    _main_table: ClassVar[str]
    run: Run | None = None
    estimates: tuple[Estimate, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The JSON of the command: plain values, with None in place of NaN and infinity."""
        with without_garbage_collection():
            document = {"schema": SCHEMA, **_plain(self)}
        if "as_of" in document:
            as_of = vars(self)["as_of"]
            document["as_of_time"] = as_of and f"{as_of:%H:%M}"
        for key in ("estimates", "run"):
            document[key] = document.pop(key)
        return document

    def to_frame(self, table: str | None = None) -> "pandas.DataFrame":
        """The main table, or another by the name that `--csv` gives its file.

        Its `attrs` hold the result's `skipped`, `warnings` and `assumptions`.
        """
        import pandas

        document = self.to_dict()
        tables = tables_of(self, document)
        if (name := table or self._main_table) not in tables:
            raise InputError(Problem(f"There is no table {name!r}", f"Use {', '.join(tables)}"))
        frame = pandas.DataFrame(tables[name].rows, columns=tables[name].columns)
        for column in frame.columns[frame.columns.str.fullmatch(_DATES)]:
            frame[column] = pandas.to_datetime(frame[column])
        frame.attrs = {key: document.get(key, []) for key in ("skipped", "warnings", "assumptions")}
        return frame

    def _repr_html_(self) -> str:
        frame = self.to_frame()

        def bullets(sentences: list[str]) -> str:
            return "".join(f"<li>{html.escape(sentence)}</li>" for sentence in sentences)

        skipped = [f"Skipped line {x['line']}: {x['reason']}." for x in frame.attrs["skipped"]]
        skipped += [f"The {x.underlying} {x.input} is an estimate." for x in self.estimates]
        table = frame.to_html(index=False, max_rows=_ROWS_IN_NOTEBOOKS, na_rep="")
        return (
            f"<ul>{bullets(skipped)}</ul><p><b>{html.escape(repr(self)[1:-1])}</b></p>{table}"
            f"<ul>{bullets(frame.attrs['warnings'])}</ul><details><summary>Assumptions</summary>"
            f"<ul>{bullets(frame.attrs['assumptions'])}</ul></details>"
        )


def tables_of(result: Result, document: Mapping[str, Any]) -> dict[str, FlatTable]:
    """Every table in the result's JSON, the main one first. An empty one keeps its columns."""
    tables = flat_tables(document)
    for field in dataclasses.fields(result):
        if document.get(field.name) == [] and field.name not in tables:
            row_type = typing.get_args(field.type)[0]
            if columns := list(getattr(row_type, "__annotations__", ())):
                tables[field.name] = FlatTable(columns, [])
    return {result._main_table: tables[result._main_table]} | tables


def _plain(value: Any) -> Any:
    if type(value) is tuple and len(set(map(type, value))) == 1 and hasattr(value[0], "_fields"):
        # A table goes by column, since it may have a row for each of a million positions.
        rows = zip(*map(_plain_column, zip(*value, strict=True)), strict=True)
        return list(map(dict, map(zip, itertools.repeat(value[0]._fields), rows)))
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
    return [_plain(each) for each in value] if isinstance(value, tuple | list) else value


def _plain_column(values: Sequence[Any]) -> Sequence[Any]:
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {int, bool, str}:
        return values
    if kinds == {float}:
        numbers = np.array(values, float)
        return list(np.where(np.isfinite(numbers), numbers + 0.0, np.array(None)).tolist())
    if len(kinds) == 1 and issubclass(kinds.pop(), enum.Enum | dt.date):
        return list(map({each: _plain(each) for each in set(values)}.get, values))
    return list(map(_plain, values))
