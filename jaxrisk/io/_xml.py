"""An XML report as rows of text, in the form that Interactive Brokers gives its Flex CSV files."""

import re
import xml.sax
from typing import Any

from jaxrisk.errors import InputError, Problem

_START = re.compile(r"\s*(<\?xml[^>]*>|(?=<Flex))")
# A statement says these once for all that it holds.
_INHERITED = ("accountId", "toDate")


def is_xml(text: str) -> bool:
    """Whether a text starts as an XML report does."""
    return _START.match(text) is not None


def xml_rows(text: str, name: str) -> tuple[list[int], list[list[str]]]:
    """Lines and rows: `DATA`, the tag and the values of each element, under a `HEADER` of names."""
    from defusedxml import DefusedXmlException
    from defusedxml.sax import parseString

    # The text is decoded already, whatever encoding it declares.
    bare = _START.sub(lambda start: "\n" * start[0].count("\n"), text, count=1)
    handler = _Rows()
    try:
        parseString(bare.encode(), handler)
    except xml.sax.SAXParseException as error:
        message = f"The XML cannot be read: {error.getMessage()}"
        raise InputError(Problem(message, "Export it again", name, error.getLineNumber())) from None
    except DefusedXmlException:
        message = "The XML declares entities, which are not read"
        raise InputError(Problem(message, "Export it again", name)) from None
    return handler.lines, handler.rows


class _Rows(xml.sax.ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[int] = []
        self.rows: list[list[str]] = []
        self._header: list[str] = []
        self._inherited: list[dict[str, str]] = [{}]
        self._place: Any = None

    def setDocumentLocator(self, locator: Any) -> None:
        self._place = locator

    def startElement(self, name: str, attrs: Any) -> None:
        values = self._inherited[-1] | {key: value.strip() for key, value in attrs.items()}
        self._inherited.append({key: values[key] for key in _INHERITED if key in values})
        if not attrs:
            return
        header = ["HEADER", name, *values]
        rows = [header] * (header != self._header) + [["DATA", name, *values.values()]]
        self._header = header
        self.rows += rows
        self.lines += [self._place.getLineNumber()] * len(rows)

    def endElement(self, name: str) -> None:
        self._inherited.pop()
