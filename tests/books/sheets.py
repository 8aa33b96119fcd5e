"""Small CSV books, and what is read from them."""

import pytest

from engine.schema.limits import Limits
from service.books.book import BookError
from service.books.options import Options
from service.books.reading import read_csv

PUT = {
    "right": "put",
    "spot": "36",
    "strike": "40",
    "maturity": "1",
    "volatility": "0.2",
    "rate": "0.06",
}
QUICK = {"accuracy.paths": "1000", "method.preset": "plain"}
SEEDED = PUT | QUICK | {"seed": "1"}


def sheet(*changes, delimiter=",", base=PUT):
    """A book with one put for each dict of changed cells."""
    rows = [base | each for each in changes or [{}]]
    header = list(dict.fromkeys(name for row in rows for name in row))
    lines = [header, *([row.get(name, "") for name in header] for row in rows)]

    def quote(cell):
        return '"' + cell.replace('"', '""') + '"' if set(cell) & set(delimiter + '"\r\n') else cell

    return "".join(delimiter.join(map(quote, line)) + "\n" for line in lines)


def read(content, **options):
    """The book, and its requests as JSON would give them."""
    content = content.encode() if isinstance(content, str) else content
    book, requests = read_csv(content, Options(**options), Limits())
    return book, [request.model_dump(mode="json", exclude_unset=True) for request in requests]


def requests(content, **options):
    """Those of a book that has no bad row."""
    book, found = read(content, **options)
    assert [row.faults for row in book.rows if row.faults] == []
    return found


def row_faults(content, **options):
    return [fault for row in read(content, **options)[0].rows for fault in row.faults]


def refusal(content, **options):
    """The first reason for which the whole book is refused."""
    with pytest.raises(BookError) as caught:
        read(content, **options)
    return caught.value.faults[0]
