"""Reading a book of any kind. A bad row is kept, with its faults, among the good ones."""

import time
from collections.abc import Sequence
from dataclasses import replace

from engine.planning.admission import parse_request
from engine.schema.errors import FieldError, RequestError, pointer_to, refuse
from engine.schema.limits import Limits
from engine.schema.request import Request
from service.books import implied, rates
from service.books.book import Book, BookError, Fault, Notice, Row, bad_option, describe
from service.books.columns import Witness
from service.books.deals import Deal, Dealer, market_price
from service.books.fields import Path
from service.books.listing import Listing
from service.books.markets import Markets
from service.books.nesting import with_whole_lists
from service.books.options import Options
from service.books.positions import SIZES, units_held
from service.books.sheet import Sheet
from service.books.stated import read_set


def read_file(
    content: bytes,
    options: Options,
    limits: Limits,
    markets: object = None,
    witness: Witness = lambda _: None,
) -> tuple[Book, list[Request]]:
    """A book in CSV or a workbook, and the requests of its good rows. Raises `BookError`."""
    named = Markets(markets)
    sheet = Sheet(content, options, _stated(options), named, witness)
    reader = _Reader(sheet, Dealer(named, sheet.defaults, from_file=True), limits)
    sheet.check_complete(reader.book)
    return reader.book, reader.requests


def read_json(
    document: object, options: Options, limits: Limits, markets: object = None
) -> tuple[Book, list[Request]]:
    """The same for `{"requests": [...]}`."""
    listing = Listing(document)
    if options.map or options.sheet is not None:
        option = "map" if options.map else "sheet"
        raise bad_option(option, f"`{option}` is for CSV and workbooks, and this is JSON.")
    if markets is not None and listing.markets is not None:
        raise BookError(Fault(pointer="/markets", detail="The markets are given twice"))
    named = Markets(listing.markets if markets is None else markets)
    reader = _Reader(listing, Dealer(named, _stated(options), from_file=False), limits)
    return reader.book, reader.requests


def _stated(options: Options) -> dict[Path, object]:
    try:
        return with_whole_lists(read_set(options))
    except RequestError as error:
        raise bad_option("set", str(error)) from None


class _Reader:
    """Makes each row's jobs, in order."""

    def __init__(self, source: Sheet | Listing, dealer: Dealer, limits: Limits) -> None:
        self._source, self._dealer, self._limits = source, dealer, limits
        self.book = source.book()
        self.requests: list[Request] = []
        for row, trade in source.trades():
            time.sleep(0)  # Hands the interpreter's lock to the thread that answers other clients.
            if row.faults:
                self.book.refuse(row, row.faults)
                continue
            try:
                self._admit(row, trade)
            except RequestError as error:
                self.book.refuse(row, source.locate(row, error.errors))

    def _admit(self, row: Row, trade: object) -> None:
        if not isinstance(trade, dict):
            raise refuse("", "Input should be an object")
        deal = self._dealer.deal(trade)
        try:
            row, requests = self._priced(row, deal)
        except RequestError as error:
            raise RequestError(_in_market(error.errors, deal, trade)) from None
        row = self._sized(row._replace(underlying=deal.underlying), deal)
        sized = any(name in deal.own for name in SIZES)
        self.book.accept(row._replace(warnings=tuple(deal.warnings)), requests[0], sized=sized)
        self.book.warnings += [each for each in deal.assumed if each not in self.book.warnings]
        self.requests += requests

    def _priced(self, row: Row, deal: Deal) -> tuple[Row, list[Request]]:
        request = deal.request
        quoted = any(name in deal.own for name in ("market_price", "ask"))
        if not (quoted and isinstance(request.get("model"), dict)):
            return row, [parse_request(request, self._limits)]
        if "solve" in request:
            raise refuse("/market_price", "Give `market_price` or `solve`, not both")
        if isinstance(bond := request.get("product"), dict) and bond.get("type") == "bond":
            price = None if "credit_spread" in bond else market_price(deal)
            request = rates.spread_solving(request, price) if price else request
            return row, [parse_request(request, self._limits)]
        if implied.lacks_volatility(request):
            if (price := market_price(deal)) is None:
                raise refuse("/market_price", "There is neither a volatility nor a market price")
            solved = parse_request(implied.solving(request, price), self._limits)
            return row._replace(implied_by="job"), [solved]
        priced = parse_request(request, self._limits)
        try:
            if (price := market_price(deal)) is None:
                return row, [priced]
            second = parse_request(implied.beside(request, price), self._limits)
        except RequestError as error:
            self._warn(row, deal, "no_implied_volatility", "There is no implied volatility", error)
            return row, [priced]
        return row._replace(implied_by="second_job"), [priced, second]

    def _sized(self, row: Row, deal: Deal) -> Row:
        """A file's row keeps its price, though its quantity cannot be read."""
        try:
            units, assumed = units_held(deal.own, deal.symbol)
        except RequestError as error:
            if isinstance(self._source, Listing):
                raise
            self._warn(row, deal, "no_position", "The position is not in the totals", error)
            return row
        deal.assumed += assumed
        if "quantity" not in deal.own and self._has_quantities:
            detail = "The row has no quantity, so it was counted as 1."
            deal.warnings.append(Notice(code="quantity_assumed", detail=detail))
        return row._replace(units=units)

    @property
    def _has_quantities(self) -> bool:
        in_file = isinstance(self._source, Sheet)
        return in_file and any(each["column"] == "quantity" for each in self.book.readings)

    def _warn(self, row: Row, deal: Deal, code: str, lead: str, error: RequestError) -> None:
        cause = describe(self._source.locate(row, error.errors)).removesuffix(".")
        deal.warnings.append(Notice(code=code, detail=f"{lead}: {cause}."))


def _in_market(
    errors: Sequence[FieldError], deal: Deal, trade: dict[str, object]
) -> list[FieldError]:
    """A fault in what a row took from its market points into the markets."""
    own = trade.get("model")
    moved = []
    for error in errors:
        _, part, name, *_ = [*error.pointer.split("/"), "", ""]
        if deal.market and part == "model" and not (isinstance(own, dict) and name in own):
            pointer = pointer_to("markets", deal.market) + error.pointer.removeprefix("/model")
            error = replace(error, pointer=pointer)
        moved.append(error)
    return moved
