"""Results as text for a terminal, or as JSON. Computes nothing. Internal."""

from jaxrisk.report._backtest import print_backtest as print_backtest
from jaxrisk.report._book_file import book_text as book_text
from jaxrisk.report._chain import print_chain as print_chain
from jaxrisk.report._explain import print_explanation as print_explanation
from jaxrisk.report._files import check_outputs as check_outputs
from jaxrisk.report._files import write_file as write_file
from jaxrisk.report._hedge import print_hedge as print_hedge
from jaxrisk.report._json import to_json as to_json
from jaxrisk.report._model_risk import print_model_risk as print_model_risk
from jaxrisk.report._positions import print_positions as print_positions
from jaxrisk.report._premium import print_premiums as print_premiums
from jaxrisk.report._progress import progress_bar as progress_bar
from jaxrisk.report._risk import print_risk as print_risk
from jaxrisk.report._stress import print_stress as print_stress
from jaxrisk.report._terminal import printable as printable

__all__: list[str] = []
