"""From what a row says to the request that prices it: its symbol, market, defaults and quote."""

import math
import unicodedata
from dataclasses import dataclass, field
from datetime import UTC, date, datetime

from engine.schema.errors import refuse
from service.books import fields, rates
from service.books.book import Notice, quoted
from service.books.fields import OWN_FIELDS, Document, Kinds, Path
from service.books.markets import Markets
from service.books.options import advice
from service.books.positions import number
from service.books.symbols import Listed, read_symbol

STYLE_ASSUMED = Notice(
    code="style_assumed",
    detail="A listed option with no style was priced as a European. Those on shares are mostly "
    f"American: for that, give {advice('set', 'style=american')}.",
)
MONITORING_ASSUMED = Notice(
    code="monitoring_assumed",
    detail="A barrier with no product.monitoring was taken to be watched continuously.",
)
ONE_SPOT_ASSUMED = Notice(
    code="spot_assumed",
    detail="One spot was given to several underlyings. Named markets can give each its own.",
)
_OWN = [str(path[0]) for path in OWN_FIELDS]
_PARTS = ("model", "product")
_LONGEST_NAME = 200
_MOST_COINS = 10
"""A larger price of an option on one coin is in money already."""


@dataclass
class Deal:
    request: Document
    own: Document
    """The row's fields that no request has."""
    symbol: Listed | None = None
    market: str | None = None
    warnings: list[Notice] = field(default_factory=list)
    assumed: list[Notice] = field(default_factory=list)
    """Said once for the whole book."""

    @property
    def underlying(self) -> str:
        name = self.own.get("underlying_name") or (self.symbol and self.symbol.underlying)
        if not isinstance(name, str | None):
            raise refuse("/underlying_name", "Input should be text")
        return unicodedata.normalize("NFKC", (name or self.market or "")[:_LONGEST_NAME]).strip()


class Dealer:
    """Completes the rows of one book. A row's own value wins, then its market's, then `set`."""

    def __init__(self, markets: Markets, defaults: dict[Path, object], *, from_file: bool) -> None:
        """A file's rows are vanillas under Black-Scholes unless they say otherwise."""
        self._markets, self._from_file = markets, from_file
        # A type comes first, since it decides which fields there are.
        self._defaults = dict(sorted(defaults.items(), key=lambda item: item[0][-1] != "type"))
        self._at_one_spot: set[str] = set()
        self._size = len(repr(list(defaults.values())))

    def deal(self, row: Document) -> Deal:
        """Raises `RequestError`. Nothing in `row` is changed."""
        self._markets.count_copy(self._size)
        request = {name: dict(v) if isinstance(v, dict) else v for name, v in row.items()}
        for path, value in self._defaults.items():
            if path[0] not in _PARTS and not (path == fields.DAYS and "symbol" in request):
                _fill(request, path, value)
        deal = Deal(request, {name: request.pop(name) for name in _OWN if name in request})
        self._read_symbol(deal)
        self._join_market(deal)
        model = request.get("model")
        has_spot = isinstance(model, dict) and "spot" in model
        for path, value in self._defaults.items():
            is_beaten = path == fields.MATURITY and "maturity_days" in row
            if path[0] in _PARTS and not is_beaten and fields.exists(path, self._kinds(request)):
                _fill(request, path, value)
        if self._from_file:
            for union, kind in self._kinds(request):
                _fill(request, (union, "type"), kind)
        model, product = request.get("model"), request.get("product")
        if isinstance(model, dict) and isinstance(product, dict):
            rates.complete_terms(request, deal.own, from_file=self._from_file)
            _count_days(deal, product)
            _add_carry(deal, model, product)
            _spell_times(deal, product)
            self._assume(deal, product, has_spot=has_spot)
        return deal

    def _kinds(self, request: Document) -> Kinds:
        kinds = {"model": "black_scholes", "product": "vanilla"}
        for union in kinds:
            part = request.get(union)
            if isinstance(part, dict) and isinstance(part.get("type"), str):
                kinds[union] = part["type"]
        return frozenset(kinds.items())

    def _read_symbol(self, deal: Deal) -> None:
        text, product = deal.own.get("symbol"), deal.request.get("product", {})
        if text is None or not isinstance(product, dict):
            return
        if not (symbol := read_symbol(text) if isinstance(text, str) else None):
            if not {"right", "strike"} <= product.keys():
                example = "XYZ310919P00105000"
                raise refuse(
                    "/symbol", f"{quoted(str(text))} is no option symbol such as {example}"
                )
            return
        deal.symbol = symbol
        deal.request["product"] = product
        product.setdefault("type", self._defaults.get(fields.PRODUCT, "vanilla"))
        said: Document = {"right": symbol.right, "strike": symbol.strike}
        if "valuation_date" in deal.request or "maturity_days" not in deal.own:
            said["maturity"] = symbol.maturity
        for name, value in said.items():
            given = product.setdefault(name, value)
            if _contradicts(given, value):
                detail = f"The symbol's {name} is {value}, and the row's {given} was used."
                deal.warnings.append(Notice(code="symbol_differs", detail=detail))

    def _join_market(self, deal: Deal) -> None:
        model = deal.request.get("model", {})
        if isinstance(model, str):
            name, pointer, model = model, "/model", {}
        elif "market" in deal.own:
            name, pointer = deal.own["market"], "/market"
        elif (
            isinstance(model, dict) and "spot" not in model and self._markets.find(deal.underlying)
        ):
            name, pointer = deal.underlying, "/underlying_name"
        else:
            return
        if isinstance(model, dict):
            deal.request["model"] = self._markets.model(name, pointer) | model
            deal.market = self._markets.find(name)

    def _assume(self, deal: Deal, product: Document, *, has_spot: bool) -> None:
        if deal.symbol and deal.symbol.occ and "exercise" not in product:
            deal.assumed.append(STYLE_ASSUMED)
        if fields.SPOT in self._defaults and not has_spot and deal.underlying:
            self._at_one_spot.add(deal.underlying)
            deal.assumed += [ONE_SPOT_ASSUMED] * (len(self._at_one_spot) > 1)
        if self._from_file and product.get("type") == "barrier" and "monitoring" not in product:
            product["monitoring"] = "continuous"
            deal.assumed.append(MONITORING_ASSUMED)


def market_price(deal: Deal) -> float | None:
    """The row's own, or the middle of its bid and ask. Raises `RequestError`."""
    price = number(deal.own, "market_price")
    if price is None and (ask := number(deal.own, "ask")):
        bid = number(deal.own, "bid") or 0
        if bid > ask:
            raise refuse("/bid", "The bid is above the ask")
        price = (bid + ask) / 2
    if price is not None and price <= 0:
        raise refuse("/market_price", f"A price of {price:g} gives no volatility")
    spot = deal.request["model"].get("spot")
    in_coin = deal.symbol and deal.symbol.in_coin and isinstance(spot, int | float)
    if price and in_coin and price < _MOST_COINS:
        detail = f"The price {price:g} was taken to be in coins, and so {price * spot:g} in money."
        deal.warnings.append(Notice(code="unit_assumed", detail=detail))
        return float(price * spot)
    return price


def _fill(document: Document, path: Path, value: object) -> None:
    """Where there is no value yet. What lies on the way may be shared, so it is copied."""
    *parents, last = path
    for step in parents:
        inner = document.get(str(step), {})
        if not isinstance(inner, dict):
            return
        document[str(step)] = document = dict(inner)
    document.setdefault(str(last), value)


def _contradicts(given: object, symbols: object) -> bool:
    if isinstance(symbols, date):  # Old symbols have the Saturday after the last day.
        return isinstance(given, date) and abs(given.toordinal() - symbols.toordinal()) > 1
    if isinstance(given, int | float) and isinstance(symbols, float):
        return not any(math.isclose(given * scale, symbols) for scale in (1, 1000))
    return given != symbols


def _count_days(deal: Deal, product: Document) -> None:
    undated = isinstance(product.get("maturity"), date) and "valuation_date" not in deal.request
    if "maturity" in product and not undated:
        return
    if (days := number(deal.own, "maturity_days")) is not None:
        counted = "day_count" in deal.request and days % 1 == 0
        product["maturity"] = f"{days:.0f}D" if counted else days / 365


def _add_carry(deal: Deal, model: Document, product: Document) -> None:
    """A forward and a cost of borrowing are both ways to state a yield."""
    forward = number(deal.own, "forward")
    if forward is not None and "spot" not in model:
        model.pop("dividend_yield", None)  # The forward has it already.
        model |= {"spot": forward, "underlying": "futures"}
    elif forward is not None and "dividend_yield" not in model:
        spot, rate, years = model["spot"], model.get("rate", 0), _years(deal.request, product)
        if not all(isinstance(x, int | float) for x in (rate, spot)) or min(spot, forward) <= 0:
            raise refuse("/forward", "A forward must be above 0, beside one rate and one spot")
        if years is None:
            raise refuse("/forward", "A forward beside a spot needs a maturity in years or dates")
        model["dividend_yield"] = rate - (math.log(forward / spot) / years if years else 0)
    elif borrow := number(deal.own, "borrow"):
        paid = model.get("dividend_yield", 0)
        if not isinstance(paid, int | float):
            raise refuse("/borrow", "It can be added only to a dividend_yield that is one number")
        model["dividend_yield"] = paid + borrow


def _years(request: Document, product: Document) -> float | None:
    """Near enough to turn a forward into a yield."""
    maturity, today = product.get("maturity"), request.get("valuation_date")
    if isinstance(maturity, date) and isinstance(today, date):
        return (maturity.toordinal() - today.toordinal()) / 365
    return maturity if isinstance(maturity, int | float) else None


def _spell_times(deal: Deal, product: Document) -> None:
    """A request has one clock. Two zones are brought to UTC, and a lone one is left off."""
    places = [(deal.request, "valuation_date"), (product, "maturity")]
    timed = [(part, name) for part, name in places if isinstance(part.get(name), datetime)]
    zoned = sum(part[name].tzinfo is not None for part, name in timed)
    if zoned == 1 and len(timed) == 2:
        detail = (
            "Only one of maturity and valuation_date has a time zone; both were taken as in it."
        )
        deal.warnings.append(Notice(code="time_zone_assumed", detail=detail))
    for part, name in timed:
        moment = part[name].astimezone(UTC) if zoned == 2 else part[name]
        part[name] = moment.replace(tzinfo=None).isoformat()
