"""A result's JSON as flat tables, for DataFrames and CSV."""

from collections.abc import Mapping
from typing import Any, NamedTuple

_Row = dict[str, Any]
_NOTES = ("warnings", "assumptions")


class FlatTable(NamedTuple):
    """A row lacks the columns for which it has no value."""

    columns: list[str]
    rows: list[_Row]


def flat_tables(document: Mapping[str, Any]) -> dict[str, FlatTable]:
    """Each list of records is a table, the sentences are `notes`, and the rest is `summary`.

    A record inside a record gives columns such as `before.es`, and a range `es.low` and `es.high`.
    A list of records inside a record is a table of its own, whose rows keep their `confidence`.
    """
    tables: dict[str, list[_Row]] = {}

    def flattened(record: Mapping[str, Any], table: str, prefix: str = "") -> _Row:
        row: _Row = {}
        for key, value in record.items():
            name, inner_table = prefix + key, f"{table}_{key}".lstrip("_")
            if isinstance(value, dict):
                row |= flattened(value, inner_table, f"{name}.")
            elif not isinstance(value, list):
                row[name] = value
            elif value and isinstance(value[0], dict):
                kept = {x: record[x] for x in ["confidence"] if table and x in record}
                rows = tables.setdefault(inner_table, [])
                rows += [kept | flattened(each, inner_table) for each in value]
            elif len(value) == 2 and not isinstance(value[0], list):
                row |= {f"{name}.low": value[0], f"{name}.high": value[1]}
        return row

    figures = {key: value for key, value in document.items() if key not in (*_NOTES, "run")}
    if fuzzy := figures.get("fuzzy"):
        figures["fuzzy"] = {"rule": fuzzy["rule"], "inputs": fuzzy["inputs"], "cuts": _cuts(fuzzy)}
    if curves := figures.get("curves"):
        # Two break-evens would be taken for a range.
        figures["curves"] = [x | {"break_evens": str(x["break_evens"])} for x in curves]
    tables["summary"] = [flattened(figures, "")]
    tables["notes"] = [{"kind": key[:-1], "text": x} for key in _NOTES for x in document[key]]
    return {name: FlatTable(_columns(rows), rows) for name, rows in tables.items() if rows}


def _cuts(fuzzy: Mapping[str, Any]) -> list[_Row]:
    return [
        {"alpha": alpha, **{figure: cuts[at] for figure, cuts in fuzzy["cuts"].items()}}
        for at, alpha in enumerate(fuzzy["alphas"])
    ]


def _columns(rows: list[_Row]) -> list[str]:
    """A range that is null in some rows has no column of its own beside its two ends."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [name for name in names if f"{name}.low" not in names]
