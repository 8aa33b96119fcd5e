"""A batch's table as CSV or as a workbook. In both, users' text stays text."""

import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from service.books.book import Book
from service.books.formulas import guarded
from service.books.lines import Line
from service.books.results import Value, as_table

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
# Any spreadsheet's delimiter is quoted, in case the file is opened with another than its own.
_NEEDS_QUOTES = re.compile(r'[,;\t|"\r\n]')
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]{1,20})?(e-?[0-9]{1,2})?")
"""What a workbook can hold as a number with nothing lost. `007` is a name."""


def as_csv(book: Book, lines: Iterable[Line], *, like_input: bool = False) -> bytes:
    """UTF-8 with commas and decimal points; or, `like_input`, for the book's own spreadsheet."""
    delimiter = book.delimiter if like_input else ","
    mark = "," if like_input and book.decimal == "comma" else "."
    text = "".join(
        delimiter.join(_quote(_text(value, mark), delimiter) for value in values) + "\r\n"
        for values in as_table(book, lines)
    )
    # Without a byte-order mark Excel takes UTF-8 for the local code page.
    return text.encode("utf-8-sig" if like_input and not text.isascii() else "utf-8")


def as_workbook(book: Book, lines: Iterable[Line], totals: dict[str, Any] | None) -> bytes:
    """One sheet of results, and one of what is said of the whole book."""
    import xlsxwriter

    content = io.BytesIO()
    # In memory, since a server may have nowhere to write.
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        results = workbook.add_worksheet("Results")
        results.freeze_panes(1, 0)
        results.set_row(0, None, workbook.add_format({"bold": True}))
        _write(results, (_typed(book, values) for values in as_table(book, lines)))
        summary = workbook.add_worksheet("Summary")
        summary.set_column(0, 3, 20)
        _write(summary, _summary(book, totals))
    return content.getvalue()


def _typed(book: Book, values: list[Value]) -> list[Value]:
    """The book's own numbers as numbers, where its decimal mark leaves no doubt of them."""
    for place, cell in enumerate(values[: len(book.columns)]):
        if isinstance(cell, str) and place != book.label and _PLAIN_NUMBER.fullmatch(cell):
            values[place] = float(cell) if book.decimal == "point" or "." not in cell else cell
    return values


def _summary(book: Book, totals: dict[str, Any] | None) -> Iterator[Sequence[Value]]:
    warnings = list(book.warnings)
    if totals:
        yield ["Total value", totals["value"]]
        yield [f"{100 * totals['confidence']:g}% interval", *totals["interval"]]
        for name, greeks in totals["greeks"].items():
            for greek, estimate in greeks.items():
                yield [
                    f"Total {greek} of {name}",
                    estimate["value"],
                    "error",
                    estimate["std_error"],
                ]
        warnings += [each for each in totals["warnings"] if each not in warnings]
    for warning in warnings:
        yield ["Warning", warning["detail"]]
    for each in book.readings:
        unit = f" in {each['unit']}" if each["unit"] else ""
        yield [each["header"], f"read as {each['column']}{unit}" if each["column"] else "carried"]


def _write(sheet: Any, rows: Iterable[Sequence[Value]]) -> None:
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            if isinstance(value, int | float):
                sheet.write_number(row, column, value)
            elif value:
                text = json.dumps(value) if isinstance(value, list) else value
                # XlsxWriter takes text that begins so for its own markup, and escapes none of it.
                sheet.write_string(row, column, f" {text}" if text.startswith("<r>") else text)


def _text(value: Value, mark: str) -> str:
    if isinstance(value, str):
        return guarded(value)
    if isinstance(value, list):
        return json.dumps(value)
    return "" if value is None else repr(value).replace(".", mark)


def _quote(cell: str, delimiter: str) -> str:
    decimal_comma = delimiter not in cell and re.fullmatch("[-+0-9,e]+", cell)
    if _NEEDS_QUOTES.search(cell) and not decimal_comma:
        return '"' + cell.replace('"', '""') + '"'
    return cell
