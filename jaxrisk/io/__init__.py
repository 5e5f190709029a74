"""Files and DataFrames to `Book`, `History` and `Chain`."""

from jaxrisk.io._book import read_book
from jaxrisk.io._book import read_candidates as read_candidates
from jaxrisk.io._by_underlying import MarketTable as MarketTable
from jaxrisk.io._by_underlying import announcement as announcement
from jaxrisk.io._by_underlying import read_dividends as read_dividends
from jaxrisk.io._by_underlying import read_earnings as read_earnings
from jaxrisk.io._by_underlying import read_market as read_market
from jaxrisk.io._chain import read_chain
from jaxrisk.io._curve import read_curve as read_curve
from jaxrisk.io._dates import DateOrder as DateOrder
from jaxrisk.io._dates import parse_date as parse_date
from jaxrisk.io._digests import Digest as Digest
from jaxrisk.io._digests import record_digest as record_digest
from jaxrisk.io._digests import recording_digests as recording_digests
from jaxrisk.io._downloads import Download as Download
from jaxrisk.io._downloads import Holds as Holds
from jaxrisk.io._downloads import downloads_in as downloads_in
from jaxrisk.io._forecasts import read_forecasts as read_forecasts
from jaxrisk.io._history import read_history
from jaxrisk.io._numbers import parse_number as parse_number
from jaxrisk.io._ratios import RATE as RATE
from jaxrisk.io._ratios import VOL as VOL
from jaxrisk.io._ratios import Ratio as Ratio
from jaxrisk.io._shocks import read_shocks as read_shocks
from jaxrisk.io._table import Source as Source
from jaxrisk.io._table import is_frame as is_frame
from jaxrisk.io._table import without_garbage_collection as without_garbage_collection
from jaxrisk.io._writing import reporting_failure as reporting_failure
from jaxrisk.io._writing import write_file as write_file

__all__ = ["read_book", "read_chain", "read_history"]
