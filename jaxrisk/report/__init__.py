"""Results for a terminal, and as JSON, CSV and HTML. Computes nothing."""

from typing import TYPE_CHECKING

from jaxrisk._lazy import on_first_use

if TYPE_CHECKING:
    from jaxrisk.io import write_file as write_file
    from jaxrisk.report._csv import book_text as book_text
    from jaxrisk.report._csv import csv_files as csv_files
    from jaxrisk.report._files import check_outputs as check_outputs
    from jaxrisk.report._formats import limit_sentence as limit_sentence
    from jaxrisk.report._formats import printable as printable
    from jaxrisk.report._html import to_html
    from jaxrisk.report._json import to_json as to_json
    from jaxrisk.report._pages import page_of as page_of
    from jaxrisk.report._progress import progress_bar as progress_bar
    from jaxrisk.report._terminal import print_page as print_page
else:
    __getattr__, __dir__ = on_first_use(__name__)

__all__ = ["to_html"]
