"""The layouts of positions files. A new one is a module here and a line in `LAYOUTS`."""

from jaxrisk.io.brokers import (
    _etrade,
    _fidelity,
    _ibkr_activity,
    _ibkr_flex,
    _ibkr_tws,
    _schwab,
    _tastytrade,
    _thinkorswim_account,
    _thinkorswim_positions,
)
from jaxrisk.io.brokers._layout import COMMON as COMMON
from jaxrisk.io.brokers._layout import OWN_ONLY
from jaxrisk.io.brokers._layout import Layout as Layout
from jaxrisk.io.brokers._layout import Statement as Statement

__all__: list[str] = []

LAYOUTS = (
    _ibkr_tws.LAYOUT,
    _ibkr_flex.LAYOUT,
    _ibkr_activity.LAYOUT,
    _thinkorswim_positions.LAYOUT,
    _thinkorswim_account.LAYOUT,
    _fidelity.LAYOUT,
    _schwab.LAYOUT,
    _etrade.LAYOUT,
    _tastytrade.LAYOUT,
    Layout("table of positions", [], OWN_ONLY, is_broker=False),
)
