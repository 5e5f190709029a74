"""Asking Yahoo Finance, through `yfinance`, with patience and a point at which to give up."""

import contextlib
import datetime as dt
import logging
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from jaxrisk.errors import InputError, Problem

_Value = TypeVar("_Value")
_WAITS = (2, 10, 30)
_MOST_FAILURES_IN_A_ROW = 3
COLUMNS = ["Close", "Adj Close", "Low", "High", "Dividends"]


class UnavailableError(Exception):
    """One request failed. Its text says why, as the end of a sentence."""


class Yahoo:
    """Once it is throttled for good, or the network seems down, it asks nothing more."""

    def __init__(self, library: Any) -> None:
        self._library, self._failures, self._reason_to_stop = library, 0, ""

    def prices(self, ticker: str, start: dt.date | None, currency: str | None = None) -> Any:
        """Returns a DataFrame of `COLUMNS` by the exchange's dates, from `start` if given."""
        span = {"period": "max"} if start is None else {"start": str(start)}
        asked = self._library.Ticker(ticker)
        frame = self._patiently(lambda: asked.history(auto_adjust=False, **span))
        if frame.empty or (frame := frame[frame["Close"] > 0]).empty:
            raise UnavailableError("it has no prices")
        quoted = self._patiently(lambda: asked.history_metadata).get("currency")
        frame = frame.reindex(columns=COLUMNS).fillna({"Dividends": 0})
        if quoted == "GBp":
            frame, quoted = frame / 100, "GBP"
        if currency and quoted and quoted != currency:
            raise UnavailableError(f"it is quoted in {quoted}, and held in {currency}")
        frame.index = frame.index.strftime("%Y-%m-%d")
        return frame[~frame.index.duplicated(keep="last")].rename_axis("Date")

    def next_earnings(self, ticker: str) -> dt.date | None:
        """Returns the day, if it is fixed. Two days are the ends of a guess."""
        days = self._patiently(lambda: self._library.Ticker(ticker).calendar).get("Earnings Date")
        return days[0] if days and len(set(days)) == 1 else None

    def _patiently(self, ask: Callable[[], _Value]) -> _Value:
        errors, waits = self._library.exceptions, iter(_WAITS)
        while not self._reason_to_stop:
            try:
                answer = ask()
            except errors.YFRateLimitError:
                if (wait := next(waits, None)) is None:
                    self._reason_to_stop = "Yahoo is turning requests away; try again later"
                else:
                    time.sleep(wait)
            except OSError as error:
                if getattr(getattr(error, "response", None), "status_code", 0):
                    raise UnavailableError("Yahoo does not know it") from None
                self._failures += 1
                if self._failures >= _MOST_FAILURES_IN_A_ROW:
                    self._reason_to_stop = "Yahoo cannot be reached"
                raise UnavailableError("Yahoo cannot be reached") from None
            except (errors.YFException, LookupError, TypeError, ValueError):
                # The library indexes into an empty reply, or parses a page of HTML as JSON.
                raise UnavailableError("Yahoo has no data on it") from None
            else:
                self._failures = 0
                return answer
        raise UnavailableError(self._reason_to_stop)


@contextlib.contextmanager
def yahoo() -> Iterator[Yahoo]:
    """Left alone, the library logs a failure and returns an empty table, which hides its cause."""
    try:
        import yfinance
    except ImportError:
        remedy = "Install the extra, with pip install '.[online]' in jaxrisk's folder"
        raise InputError(Problem("Downloads need the package yfinance", remedy)) from None
    logger, debug = logging.getLogger("yfinance"), yfinance.config.debug
    before = logger.disabled, debug.hide_exceptions
    logger.disabled, debug.hide_exceptions = True, False
    try:
        yield Yahoo(yfinance)
    finally:
        logger.disabled, debug.hide_exceptions = before
