"""The bundled example: a made-up book and a simulated history."""

import dataclasses
import os
import shlex
from pathlib import Path

from jaxrisk.analysis.results.risk import Assessment
from jaxrisk.analysis.simulation.simulation import assess
from jaxrisk.errors import InputError, Problem, raise_if_any

_FOLDER = Path(__file__).parents[3] / "demo_data"
_BOOK, _PRICES, _VOL_INDEX = "demo_book.csv", "demo_prices.csv", "demo_vol_index.csv"
_SHOCKS = "demo_shocks.csv"
_RATE = "4%"
_LABEL = "The book and its history are synthetic: made up for this demo, not market data."


def assess_demo() -> Assessment:
    """The risk of the bundled book."""
    result = assess(_FOLDER / _BOOK, rate=_RATE, **_histories(_FOLDER))  # type: ignore[arg-type]

    def short(text: str) -> str:
        return text.replace(f"{_FOLDER}{os.sep}", "")

    assert result.run is not None
    run = dataclasses.replace(
        result.run,
        options={name: short(value) for name, value in result.run.options.items()},
        inputs=tuple(each._replace(source=short(each.source)) for each in result.run.inputs),
    )
    return dataclasses.replace(
        result,
        source=f"{_BOOK} (synthetic)",
        assumptions=(_LABEL, *map(short, result.assumptions)),
        warnings=tuple(map(short, result.warnings)),
        run=run,
    )


def write_demo(folder: Path) -> str:
    """Copy the bundled files into a folder, and return the command that runs them there."""
    files = {
        folder / name: (_FOLDER / name).read_bytes()
        for name in (_BOOK, _PRICES, _VOL_INDEX, _SHOCKS)
    }
    try:
        raise_if_any(
            Problem("It exists, and would be overwritten", "Choose another folder", str(path))
            for path, content in files.items()
            if path.exists() and path.read_bytes() != content
        )
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            path.write_bytes(content)
    except OSError as error:
        problem = Problem(
            f"Cannot write there: {error.strerror}", "Choose another folder", str(folder)
        )
        raise InputError(problem) from None
    flags = [(f"--{name.replace('_', '-')}", value) for name, value in _histories(folder).items()]
    words = ["jaxrisk", "risk", str(folder / _BOOK), "--rate", _RATE]
    return shlex.join([*words, *(word for flag in flags for word in flag)])


def _histories(folder: Path) -> dict[str, str]:
    return {"history": str(folder / _PRICES), "vol_history": f"INDEX={folder / _VOL_INDEX}"}
