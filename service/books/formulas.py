"""Keeping a spreadsheet from running a user's text as a formula."""

import re

from service.books.numbers import read_numeral

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")


def guarded(text: str) -> str:
    """An apostrophe makes a spreadsheet show what it would otherwise compute."""
    return f"'{text}" if _FORMULA.match(text) and not read_numeral(text) else text


def unguarded(text: str) -> str:
    """A cell of a table of results, as it was first typed."""
    return text[1:] if text.startswith("'") and guarded(text[1:]) == text else text
