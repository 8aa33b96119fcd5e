"""Small books, and what is read from them."""

import io
import math
from statistics import NormalDist

import pytest
import xlsxwriter

from engine.schema.limits import Limits
from service.books.book import BookError
from service.books.options import Options
from service.books.reading import read_file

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
MARKETS = {
    "SPX": {"type": "black_scholes", "spot": 5200, "volatility": 0.2, "rate": 0.04},
    "XYZ": {"type": "black_scholes", "spot": 36, "volatility": 0.3},
}


def sheet(*changes, delimiter=",", base=PUT):
    """A book with one put for each dict of changed cells."""
    rows = [base | each for each in changes or [{}]]
    header = list(dict.fromkeys(name for row in rows for name in row))
    lines = [header, *([row.get(name, "") for name in header] for row in rows)]

    def quote(cell):
        return '"' + cell.replace('"', '""') + '"' if set(cell) & set(delimiter + '"\r\n') else cell

    return "".join(delimiter.join(map(quote, line)) + "\n" for line in lines)


def workbook(*sheets, **options):
    """A cell is a value, or a value and its number format."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, options) as book:
        for rows in sheets:
            page = book.add_worksheet()
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    value, form = cell if isinstance(cell, tuple) else (cell, "General")
                    page.write(row, column, value, book.add_format({"num_format": form}))
    return content.getvalue()


def black_scholes(right, spot, strike, years, volatility, rate, paid=0.0):
    sign, deviation = (1 if right == "call" else -1), volatility * math.sqrt(years)
    forward = spot * math.exp((rate - paid) * years)
    d1 = math.log(forward / strike) / deviation + deviation / 2
    asset, cash = (NormalDist().cdf(sign * d) for d in (d1, d1 - deviation))
    return sign * math.exp(-rate * years) * (forward * asset - strike * cash)


def read(content, markets=None, **options):
    """The book, and its requests as JSON would give them."""
    content = content.encode() if isinstance(content, str) else content
    book, requests = read_file(content, Options(**options), Limits(), markets)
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


def codes(book):
    return {warning["code"] for warning in book.warnings}
