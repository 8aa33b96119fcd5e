"""Which column fills each field, where the answer depends on the other columns too."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from statistics import median_low

from service.books import columns, rates, vocabulary
from service.books import fields as f
from service.books.book import BookError, Fault, Notice, quoted
from service.books.cells import is_blank
from service.books.columns import Column
from service.books.fields import Path, name_of
from service.books.magnitudes import settle_units
from service.books.numbers import rough_value
from service.books.options import advice
from service.books.suspects import check_carried, unread_terms
from service.books.terms import WORDED, spelt_out

_MUST_AGREE = (*WORDED, f.YIELD)
"""Every column for one of these is read, and a row in which they differ is refused."""
_SHORT_RATES = {("model", name) for name in ("vasicek", "cir", "hull_white")}
_PERHAPS_CASH = ("q", "dividend", "dividends", "div", "divs", "dvd", "yield")
_PERHAPS_SPOT = ("price", "currentprice", "last", "lastprice", "close", "closeprice", "pxlast")
_OF_A_CHAIN = ("bid", "openinterest", "openint", "oi")
_LARGEST_BARE_YIELD = 0.15
_LARGEST_PERCENT_VOLATILITY = 300
_NEAR_THE_MONEY = 0.6
"""Of strike over spot or its inverse, for the middle row. Few options cost that much of strike."""


@dataclass(frozen=True)
class Context:
    """What is known besides the columns."""

    header_row: int
    stated: dict[Path, object]
    """By `set`."""
    above: dict[Path, str]
    """By the lines above the header."""
    markets: dict[str, str]
    """The type of each."""
    origin: datetime | None


class Layout:
    """Settles the `path` and `unit` of each column. Raises `BookError` where it cannot."""

    def __init__(self, every: list[Column], context: Context) -> None:
        self._every, self._context = every, context
        self.warnings: list[Notice] = []
        self._kinds = self._find_kinds()
        named = {m.path for column in every for m in column.header.meanings if m.rank <= 0}
        bare = {n: p for n, p in columns.bare_names(self._kinds).items() if p not in named}
        aliases = rates.aliases(self._kinds)
        for column in every:
            columns.identify(column, bare, aliases, context.origin)
        self._tell_apart()
        self._choose_clock()
        self._choose_winners()
        self._choose_quotes()
        self._drop_unused()
        elsewhere = {*context.stated, *context.above}
        check_carried(every, elsewhere, bare | aliases, context.header_row)
        self.warnings += unread_terms(every, elsewhere)
        spot, on_a_spot = context.stated.get(f.SPOT), not self._kinds & _SHORT_RATES
        self.warnings += settle_units(every, spot, context.header_row, on_a_spot=on_a_spot)

    def filling(self, *paths: Path) -> list[Column]:
        """The best first."""
        return sorted((c for c in self._every if c.path in paths), key=lambda column: column.rank)

    def needs_today(self) -> bool:
        """Whether some time in the book is a date."""
        timed = (c for c in self._every if c.path and c.path != f.TODAY and _is_time(c.path))
        if any(column.has_dates for column in timed):
            return True
        if self.filling(f.MATURITY):
            return False
        maturity = self._context.stated.get(f.MATURITY, self._context.above.get(f.MATURITY))
        return bool(self.filling(f.SYMBOL)) or not isinstance(maturity, int | float | None)

    def _find_kinds(self) -> f.Kinds:
        kinds = {("model", "black_scholes"), ("product", "vanilla")}
        kinds.update(("model", kind) for kind in self._context.markets.values())
        stated = self._context.stated
        kinds.update((str(p[0]), str(stated[p])) for p in (f.MODEL, f.PRODUCT) if p in stated)
        return frozenset(kinds).union(*map(columns.kinds_in, self._every))

    def _has(self, path: Path, besides: Column | None = None) -> bool:
        return path in self._context.stated or any(c is not besides for c in self.filling(path))

    def _tell_apart(self) -> None:
        """The words whose cells look the same under either meaning."""
        for column in self._every:
            stem, path = column.header.stem, column.path
            if path is None or column.by_own_name:
                continue
            if column.header.is_result:
                self._check_implied(column)
            elif stem in ("vol", "vols") and self._is_volume(column):
                column.read_as(None)
            elif stem == "rf" and any(other is not column for other in self.filling(f.RATE)):
                column.read_as(f.YIELD, column.rank)
            elif stem in _PERHAPS_SPOT and self._is_spot(column):
                column.read_as(f.SPOT)
                self._assume(column, "it is near the strikes")
            elif stem in _PERHAPS_CASH and path == f.YIELD:
                self._check_yield(column)
            elif stem == "days" and self.filling(f.MATURITY, f.SYMBOL):
                column.read_as(None)  # They may as well be days held.
            elif (path == f.QUANTITY and self._is_no_holding(stem)) or (
                stem in ("f", "future", "futures") and self._has(f.SPOT)
            ):
                column.read_as(None)
            elif path in WORDED and (stem in ("category", "class") or not column.header.meanings):
                self._assume(column, "of its cells")

    def _check_implied(self, column: Column) -> None:
        """The volatility that an earlier pricing found serves only a book that has no other."""
        context = self._context
        has_one = self._has(f.VOLATILITY, column) or f.VOLATILITY in context.above
        if has_one or context.markets or self._has_other_models:
            column.read_as(None)
        else:
            self._assume(column, "the book has no other")

    @property
    def _has_other_models(self) -> bool:
        """Besides Black-Scholes. They have their own parameters in place of a volatility."""
        return len({kind for union, kind in self._kinds if union == "model"}) > 1

    def _is_no_holding(self, stem: str) -> bool:
        """In a chain these are quoted or traded, and only a currency's notional counts units."""
        stems = {column.header.stem for column in self._every}
        if stem == "notional":
            return stems.isdisjoint(("pair", "ccypair", "currencypair"))
        return stem in ("size", "contracts") and not stems.isdisjoint(_OF_A_CHAIN)

    def _is_volume(self, column: Column) -> bool:
        if column.unit or any(cell.endswith("%") for cell in column.sample):
            return False
        if any(other.rank < column.rank for other in self.filling(f.VOLATILITY)):
            return True
        counts = all(size % 1 == 0 for size in column.sizes)
        extreme = not all(2 < size < _LARGEST_PERCENT_VOLATILITY for size in column.sizes)
        return counts and (extreme or bool(self.filling(f.BID, f.MARKET_PRICE)))

    def _is_spot(self, column: Column) -> bool:
        """An option's price differs from strike to strike, and is mostly far under it."""
        strikes = self.filling(f.STRIKE)
        if (
            self._has(f.SPOT)
            or f.SPOT in self._context.above
            or self._context.markets
            or not strikes
        ):
            return False
        pairs = zip(map(rough_value, column.cells), map(rough_value, strikes[0].cells), strict=True)
        ratios = [min(a / b, b / a) for a, b in pairs if a and b]
        return bool(ratios) and median_low(ratios) > _NEAR_THE_MONEY

    def _check_yield(self, column: Column) -> None:
        in_percent = column.unit or all(c.endswith("%") or c == "0" for c in column.sample)
        if any(other.rank < column.rank for other in self.filling(f.YIELD)):
            column.read_as(None)
        elif not in_percent and max(column.sizes, default=0) > _LARGEST_BARE_YIELD:
            choices = (f"{column.name}={name}" for name in ("dividend_yield (%)", ""))
            raise self._refusal(
                column,
                f"It could be a yield in percent, or cash. Set {advice('map', *choices)}; a cash "
                "dividend takes the columns model.dividends.0.time and model.dividends.0.amount",
            )
        elif any(column.sizes) and not in_percent:
            self._assume(column, "its values are small")

    def _choose_clock(self) -> None:
        """A valuation date is looked for only if there is a date to count to."""
        context = self._context
        counted = [c for c in self.filling(f.MATURITY, f.DAYS) if not c.has_dates]
        has_spot = bool(self.filling(f.SPOT))
        elsewhere = f.TODAY in context.stated or f.TODAY in context.above
        for column in self.filling(f.TODAY):
            # A trade's date is today only in a file that has the market of that day.
            of_the_trade = column.header.stem in ("tradedate", "valuedate") and not has_spot
            if not column.sure and (elsewhere or counted or of_the_trade):
                column.read_as(None)
        if counted and not (elsewhere or self.filling(f.TODAY)):
            for column in self.filling(f.MATURITY):
                if column.has_dates and not column.by_own_name:
                    column.read_as(None)
        for column in self.filling(f.MATURITY)[1:]:
            if not column.by_own_name:
                column.read_as(None)
        needed = self.needs_today()
        for column in self.filling(f.DAY_COUNT):
            if not (needed or column.by_own_name):
                column.read_as(None)
        for place, column in enumerate(self.filling(f.TODAY)):
            if not column.by_own_name and (place or not needed):
                column.read_as(None)
            elif not column.sure:
                self._assume(column, "the book has no other")

    def _choose_winners(self) -> None:
        rivals = defaultdict(list)
        for column in sorted(self._every, key=lambda column: column.rank):
            if column.path:
                rivals[column.path].append(column)
        for path, (best, *others) in rivals.items():
            for other in others:
                same = other.cells == best.cells and not other.by_own_name
                if other.rank == best.rank and other.sure and not same:
                    raise self._refusal(other, f"It gives the same field as column {best.name}")
                if path in _MUST_AGREE and not best.header.mapped and _may_differ(other):
                    continue
                if other.sure and best.rank > 1 and not same:
                    self._assume(best, f"it is preferred to {quoted(other.name)}")
                other.read_as(None)

    def _choose_quotes(self) -> None:
        """`market_price` is always read. Other quotes only stand in for a volatility."""
        own = vocabulary.rank("marketprice", f.MARKET_PRICE)
        traded = vocabulary.rank("settle", f.MARKET_PRICE)
        prices, sides = self.filling(f.MARKET_PRICE), self.filling(f.BID, f.ASK)
        asked = [column for column in prices if column.rank <= own]
        asked = asked or [column for column in sides if column.header.mapped]
        lacking = not any(all(map(is_given, c.cells)) for c in self.filling(f.VOLATILITY))
        if asked and asked[0].path == f.MARKET_PRICE:
            chosen = asked
        elif not (asked or lacking) or self._kinds & _SHORT_RATES:
            chosen = []
        elif len(sides) == 2 and (asked or not prices or prices[0].rank >= traded):
            chosen = sides
        else:
            chosen = prices
        self.quotes_stand_in = not asked and bool(self.filling(f.VOLATILITY))
        """Whether a quote is for rows with no volatility only."""
        if not asked and self._has_other_models and not self._context.markets:
            chosen = []
        for column in self.filling(*f.QUOTES):
            if not any(column is each for each in chosen):
                column.read_as(None)

    def _drop_unused(self) -> None:
        unused = [f.MARKET] * (not self._context.markets)
        unused += [f.FORWARD] * (self._has(f.YIELD) and self._has(f.SPOT))
        for column in self.filling(*unused):
            if not column.header.mapped:
                column.read_as(None)
        for column in self._every:
            if column.path == f.FORWARD and self._has(f.SPOT) and not column.header.mapped:
                self._assume(column, "beside a spot it gives the yield, which the book lacks")
            elif column.path == f.SPOT and column.header.stem == "underlyingbid":
                self._assume(column, "the book has no other")
        for column in self._every if self.filling(f.QUANTITY) else ():
            # Beside a quantity, a side that cannot be read must not pass for long.
            unread = column.path is None and column.different and not column.header.mapped
            if unread and column.header.stem in ("side", "longshort", "buysell"):
                column.read_as(None if self.filling(f.SIDE) else f.SIDE)

    def _assume(self, column: Column, reason: str) -> None:
        detail = (
            f"The column {quoted(column.name)} was read as {name_of(column.path or ())}, because "
            f"{reason}. If that is wrong, set {advice('map', f'{column.name}=')}."
        )
        self.warnings.append(Notice(code="column_assumed", detail=detail))

    def _refusal(self, column: Column, detail: str) -> BookError:
        row = self._context.header_row
        return BookError(Fault(pointer="", row=row, column=column.name, detail=detail))


def is_given(volatility: str) -> bool:
    """Exchanges write a volatility that they could not compute as a dash, or as zero."""
    return not is_blank(volatility) and rough_value(volatility) != 0


def _is_time(path: Path) -> bool:
    shape = f.shape(path)
    return shape.date or (shape.item is not None and shape.item.date)


def _may_differ(column: Column) -> bool:
    """Whether a second column for a field says enough to contradict the first."""
    if column.sure or not column.header.meanings or column.header.stem == "strategy":
        return column.sure
    said = [spelt_out(cell) for cell in column.sample]
    return all(said) or any(f.STYLE in terms or f.PRODUCT in terms for terms in said if terms)
