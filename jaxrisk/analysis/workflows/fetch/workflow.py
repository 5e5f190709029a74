"""The workflow of `jaxrisk fetch`."""

import os
from dataclasses import dataclass
from typing import Unpack

from jaxrisk.analysis.market.currency_options import parse_currency
from jaxrisk.analysis.market.data import as_book, read_date_order
from jaxrisk.analysis.market.downloading import Fetched, download, usual_folder
from jaxrisk.analysis.market.needs import needs_of
from jaxrisk.analysis.options.declarations import FetchOptions
from jaxrisk.analysis.options.notes import Notes
from jaxrisk.analysis.options.reader import OptionReader
from jaxrisk.analysis.results.base import Result
from jaxrisk.analysis.results.run import workflow
from jaxrisk.domain import Book
from jaxrisk.io import Source


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Downloads(Result):
    """What became of each series that a book needs, in the `folder` to give as `data`."""

    _main_table = "series"

    source: str
    folder: str
    series: tuple[Fetched, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        count = sum(bool(row.days) for row in self.series)
        return f"<Downloads of {count} of {len(self.series)} series, in {self.folder}>"


@workflow("fetch")
def fetch(book: "Book | Source", **options: Unpack[FetchOptions]) -> Downloads:
    """Download the market data that a book needs from Yahoo Finance, as `jaxrisk fetch` does.

    Args:
        book: as for `simulate`, but not a `Portfolio`.
        **options: the flags of `jaxrisk fetch`, with underscores.

    Returns:
        What became of each series. One that cannot be had is a warning.

    Raises:
        InputError: listing every problem with the book and options, before any download.

    Example:
        >>> fetch("positions.csv", data="market")  # doctest: +SKIP
        >>> fetch("missing.csv", data="market")
        Traceback (most recent call last):
        jaxrisk.errors.InputError: ...Cannot open it...
    """
    reader = OptionReader(options, FetchOptions, notes := Notes())
    folder = reader.optional("data", os.fspath) or usual_folder()
    order, currency = read_date_order(reader), reader.optional("currency", parse_currency)
    notes.stop_if_refused()
    book = as_book(book, order)
    rows = download(needs_of(book, currency), folder, notes, options.get("progress"))
    return Downloads(source=book.source, folder=folder, series=tuple(rows), **notes.for_result())
