"""What the caller states with `set` and `map`."""

from collections.abc import Sequence
from dataclasses import replace

from service.books import fields
from service.books.book import BookError, bad_option, listed, quoted
from service.books.cells import Cell, CellReader, settled
from service.books.conventions import Place
from service.books.fields import MODEL, Path, name_of, plain
from service.books.headers import Header, read_header
from service.books.magnitudes import is_too_large
from service.books.numbers import read_numeral
from service.books.options import Options
from service.books.result_columns import earlier_results, first_name, spelt
from service.books.terms import WORDED, read_terms, whole_part
from service.books.units import in_years, needs_days
from service.books.vocabulary import Meaning

_OWN_NAMES = {plain(name_of(path)): path for path in fields.OWN_FIELDS}
_LAST = 999
"""A rank behind every word of the vocabulary."""


def read_map(options: Options) -> dict[str, tuple[Path, str] | None]:
    """For each header, in lower case: its field and unit, or None to carry it."""
    mapped = {}
    for entry in options.map:
        header, equals, name = (part.strip() for part in entry.rpartition("="))
        if not (equals and header):
            raise bad_option("map", f"{quoted(entry)} is not HEADER=COLUMN, as in Px=spot.")
        mapped[header.casefold()] = _field("map", name) if name else None
    return mapped


def read_headers(texts: Sequence[str], options: Options) -> list[Header]:
    """Raises `BookError` if `map` names a header that is not among them."""
    mapped, present = read_map(options), {n.casefold() for t in texts for n in (t, first_name(t))}
    if absent := [name for name in mapped if name not in present]:
        detail = f"There is no header {quoted(absent[0])}, only {listed(map(quoted, texts))}."
        raise bad_option("map", detail)
    earlier = earlier_results(texts)
    # In a table of results, the book's own `Price` has become `input_Price`. It means what it did.
    own = {i: first_name(t) if earlier else t for i, t in enumerate(texts) if i not in earlier}
    claimed = {name.casefold() for name in own.values()}
    implied = [i for i in earlier if spelt(first_name(texts[i])) == "implied_volatility"]
    headers = []
    for place, text in enumerate(texts):
        if place in own:
            header = replace(read_header(own[place]), text=text)
            names = [text.casefold(), own[place].casefold()]
        else:
            header = _as_result(text, may_be_volatility=place in implied[-1:])
            names = [] if text.casefold() in claimed else [text.casefold()]
        name = next((name for name in names if name in mapped), None)
        headers.append(header if name is None else _as_mapped(header, mapped[name]))
    return headers


def read_set(options: Options) -> dict[Path, object]:
    """The value for each field. They say nothing of the file's conventions, nor follow them."""
    values: dict[Path, object] = {}
    for entry in options.set:
        name, equals, text = (part.strip() for part in entry.partition("="))
        if not (equals and name and text):
            raise bad_option("set", f"{quoted(entry)} is not COLUMN=VALUE, as in rate=4%.")
        path, unit = _field("set", name)
        try:
            found = _value(text, path, unit, options)
        except BookError as error:
            raise bad_option(error.faults[0]["parameter"], error.faults[0]["detail"]) from None
        except ValueError as error:
            raise bad_option("set", f"For {name_of(path)}, {error}.") from None
        if any(values.get(each, value) != value for each, value in found.items()):
            raise bad_option("set", f"There are two values for {name_of(path)}.")
        values |= found
    return values


def _value(text: str, path: Path, unit: str, options: Options) -> dict[Path, object]:
    if part := whole_part(text, path):
        return part
    if path in WORDED and (terms := read_terms(text, path)):
        return dict(terms)
    if path == MODEL:
        return {fields.MARKET: text}
    numeral = read_numeral(text)
    only_one_way = numeral is not None and len(numeral.readings) == 1
    reader = CellReader(replace(options, decimal=None) if only_one_way else options, ",")
    value = settled(reader.read(text, Cell(fields.shape(path), Place(0, name_of(path)), unit)))
    if isinstance(value, int | float) and is_too_large(value, path):
        raise ValueError(f"{quoted(text)} is too large. For a percentage, write {value:g}%")
    return {path: in_years(value, unit, path)}


def _as_result(text: str, *, may_be_volatility: bool) -> Header:
    """It is only carried, but for the volatility that was last implied, which a book may lack."""
    if may_be_volatility:
        return Header(text, meanings=(Meaning(fields.VOLATILITY, _LAST, False),), is_result=True)
    return Header(text, mapped=True, is_result=True)


def _as_mapped(header: Header, target: tuple[Path, str] | None) -> Header:
    if target is None:
        return replace(header, meanings=(), mapped=True)
    path, unit = target
    unit = unit or (header.unit if header.suits(path) else "")
    return replace(header, unit=unit, meanings=(Meaning(path, -1, True),), mapped=True)


def _field(option: str, name: str) -> tuple[Path, str]:
    header = read_header(name)
    meant = {meaning.path for meaning in header.meanings}
    path = _OWN_NAMES.get(header.stem) or (meant.pop() if len(meant) == 1 else None)
    if path is None:
        usual = listed(map(name_of, [*fields.SHORT_NAMES.values(), fields.TODAY]))
        detail = f"There is no column {quoted(name)}. The usual ones are {usual}."
        raise bad_option(option, detail)
    if not header.suits(path):
        raise bad_option(option, f"{name_of(path)} cannot be in the unit of {quoted(name)}.")
    return (fields.DAYS if needs_days(path, header.unit) else path), header.unit
