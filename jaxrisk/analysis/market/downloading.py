"""Filling a folder with what a book needs. Each file is replaced whole or not at all."""

import contextlib
import datetime as dt
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import platformdirs

from jaxrisk.analysis.market.needs import Needs
from jaxrisk.analysis.market.tickers import tickers_of
from jaxrisk.analysis.market.yahoo import COLUMNS, UnavailableError, Yahoo, yahoo
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.domain.contracts import FUTURE_SUFFIX
from jaxrisk.domain.wording import listed
from jaxrisk.errors import InputError, Problem
from jaxrisk.io import write_file

_OVERLAP = 5
_YIELDS = {"3 Mo": "^IRX", "5 Yr": "^FVX", "10 Yr": "^TNX", "30 Yr": "^TYX"}
_BILL_DAYS = 91


class Fetched(NamedTuple):
    """`status` is `new`, `topped up`, `replaced`, or why the series was not fetched."""

    name: str
    ticker: str | None
    status: str
    days: int = 0
    last_date: dt.date | None = None


def usual_folder() -> str:
    """Returns where downloads go if `--data` names no folder."""
    return str(platformdirs.user_data_path("jaxrisk") / "market")


def download(
    needs: Needs, folder: str, notes: Notes, progress: Callable[[int, int], None] | None = None
) -> list[Fetched]:
    """Returns what became of each series. Only tickers and dates leave the machine."""
    root, tickers = Path(folder).expanduser(), tickers_of(needs)
    with yahoo() as vendor:
        try:
            root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            problem = Problem(f"Cannot make it: {error.strerror}", "Choose another place", folder)
            raise InputError(problem) from None
        jobs: list[tuple[str, str | None, Callable[[], Any]]] = []
        for name, ticker in tickers.items():
            currency = None if name.endswith(FUTURE_SUFFIX) else needs.currencies.get(name)
            jobs.append(
                (name, ticker, functools.partial(_prices, vendor, root, name, ticker, currency))
            )
        if needs.last_expiries or needs.has_bonds:
            jobs.append(("yields", " ".join(_YIELDS.values()), lambda: _yields(vendor, root)))
        companies = {x: ticker for x in needs.companies if (ticker := tickers.get(x))}
        rows = []
        for done, (name, ticker, job) in enumerate(jobs, 1):
            try:
                status, frame = job()
                rows.append(Fetched(name, ticker, status, len(frame), _day(frame.index[-1])))
                if name in companies:
                    _earnings(vendor, root, name, companies[name])
            except UnavailableError as error:
                rows.append(Fetched(name, ticker, str(error)))
            if progress:
                progress(done, len(jobs))
    for reason in dict.fromkeys(row.status for row in rows if not row.days):
        names = listed(row.name for row in rows if row.status == reason)
        notes.warn(f"Nothing was fetched for {names}: {reason}.")
    if rolled := [x.name for x in rows if x.days and x.name.endswith(FUTURE_SUFFIX)]:
        notes.assume(
            f"The prices of {listed(rolled)} are the front month's, and jump at each roll."
        )
    return rows


def _prices(
    vendor: Yahoo, root: Path, name: str, ticker: str | None, currency: str | None
) -> tuple[str, Any]:
    """A dividend or a split changes every earlier adjusted close, so the old days must agree."""
    import pandas as pd

    if ticker is None:
        raise UnavailableError("its ticker is not known")
    path, status = root / f"yahoo_{name}.csv", "new"
    if (old := _stored(path)) is not None:
        # The last day may have been fetched before its close.
        old = old.iloc[:-1]
        new = vendor.prices(ticker, _day(old.index[-_OVERLAP]), currency)
        shared, closes = old.index.intersection(new.index), COLUMNS[:2]
        agrees = np.allclose(old.loc[shared, closes], new.loc[shared, closes], rtol=1e-6, atol=0)
        status = "topped up" if len(shared) and agrees else "replaced"
    if status == "topped up":
        frame = pd.concat([old, new[new.index > old.index[-1]]])
    else:
        frame = vendor.prices(ticker, None, currency)
    write_file(
        str(path), frame.assign(Symbol=name).to_csv(float_format="%.10g", lineterminator="\n")
    )
    return status, frame


def _stored(path: Path) -> Any:
    """None unless the file is still as `_prices` wrote it."""
    import pandas as pd

    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        frame = pd.read_csv(path, index_col="Date")[COLUMNS].astype(float)
        if (
            len(frame) > _OVERLAP
            and [_day(x) for x in frame.index]
            and frame.index.is_monotonic_increasing
        ):
            return frame
    return None


def _yields(vendor: Yahoo, root: Path) -> tuple[str, Any]:
    import pandas as pd

    frame = pd.DataFrame({x: vendor.prices(y, None)["Close"] for x, y in _YIELDS.items()})
    # A bill is quoted as a discount over 360 days.
    frame["3 Mo"] *= 365 / (360 - _BILL_DAYS * frame["3 Mo"] / 100)
    path = root / "yahoo_yields.csv"
    status = "replaced" if path.exists() else "new"
    write_file(str(path), (frame := frame.sort_index()).round(4).to_csv(lineterminator="\n"))
    return status, frame


def _earnings(vendor: Yahoo, root: Path, name: str, ticker: str) -> None:
    """A run says for which names it knows no date, so a failure here needs no word."""
    with contextlib.suppress(UnavailableError):
        if day := vendor.next_earnings(ticker):
            write_file(
                str(root / f"yahoo_{name}_earnings.csv"), f"ticker,report_date\n{name},{day}\n"
            )


def _day(text: str) -> dt.date:
    return dt.date.fromisoformat(text)
