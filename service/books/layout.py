"""Which column fills each field, where the answer depends on the other columns too."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from statistics import median_low

from service.books import columns, units, vocabulary
from service.books import fields as f
from service.books.book import BookError, Fault, Notice, quoted
from service.books.cells import is_blank
from service.books.columns import Column
from service.books.fields import Path, name_of
from service.books.numbers import rough_value
from service.books.options import advice
from service.books.suspects import check_carried
from service.books.symbols import read_symbol
from service.books.terms import WORDED

_MUST_AGREE = (*WORDED, f.YIELD)
"""Every column for one of these is read, and a row in which they differ is refused."""
_SHORT_RATES = {("model", name) for name in ("vasicek", "cir", "hull_white")}
_PERHAPS_CASH = ("q", "dividend", "dividends", "div", "divs", "dvd", "yield")
_PERHAPS_SPOT = ("price", "currentprice", "last", "lastprice", "close", "closeprice", "pxlast")
_LARGEST_BARE_YIELD = 0.15
_LARGEST_PERCENT_VOLATILITY = 300
_NEAR_THE_MONEY = 0.6
"""Of strike over spot or its inverse, for the middle row. Few options cost that much of strike."""
_THOUSANDFOLD = (100, 10_000)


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
        for column in every:
            columns.identify(column, bare, context.origin)
        self._tell_apart()
        self._choose_clock()
        self._choose_winners()
        self._choose_quotes()
        self._drop_unused()
        elsewhere = {*context.stated, *context.above}
        check_carried(every, elsewhere, bare, context.header_row)
        self._settle_units()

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
            if stem in ("vol", "vols") and self._is_volume(column):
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
            elif stem == "size" and self.filling(f.BID):
                column.read_as(None)
            elif not column.header.meanings and path in WORDED:
                self._assume(column, "of its cells")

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
        modelled = len({kind for union, kind in self._kinds if union == "model"}) > 1
        if not asked and modelled and not self._context.markets:
            chosen = []  # Such a book has its own parameters in place of a volatility.
        for column in self.filling(*f.QUOTES):
            if not any(column is each for each in chosen):
                column.read_as(None)

    def _drop_unused(self) -> None:
        unused = [f.MARKET] * (not self._context.markets)
        unused += [f.FORWARD] * (self._has(f.YIELD) and self._has(f.SPOT))
        for column in self.filling(*unused):
            if not column.header.mapped:
                column.read_as(None)
        for column in self._every if self.filling(f.QUANTITY) else ():
            # Beside a quantity, a side that cannot be read must not pass for long.
            unread = column.path is None and column.different and not column.header.mapped
            if unread and column.header.stem in ("side", "longshort", "buysell"):
                column.read_as(None if self.filling(f.SIDE) else f.SIDE)

    def _settle_units(self) -> None:
        row = self._context.header_row
        open_columns = {c.path: c for c in reversed(self._every) if c.path and not c.unit}
        for column in self._every:
            if column.path and column.unit == "percent":
                self.warnings += units.check_percentages(column.name, column.path, column.cells)
        facts = {path: (column.name, column.cells) for path, column in open_columns.items()}
        percent, notices = units.fraction_units(facts, row)
        self.warnings += notices
        for path in percent:
            open_columns[path].unit, open_columns[path].percent_by_size = "percent", True
        if (years := open_columns.get(f.MATURITY)) and not self._kinds & _SHORT_RATES:
            own_name = years.by_own_name
            self.warnings += units.check_years(years.name, years.cells, row, own_name=own_name)
        if (strikes := open_columns.get(f.STRIKE)) and self._is_in_thousandths(strikes):
            strikes.unit = "thousandths"
            detail = f"The column {quoted(strikes.name)} was read as 1,000 times the strike."
            self.warnings.append(Notice(code="unit_assumed", detail=detail))

    def _is_in_thousandths(self, strikes: Column) -> bool:
        """As the OCC and OptionMetrics keep them."""
        if strikes.by_own_name or not strikes.sizes or any(size % 10 for size in strikes.sizes):
            return False
        levels = [size for column in self.filling(f.SPOT, f.FORWARD) for size in column.sizes]
        levels += [
            size for size in [self._context.stated.get(f.SPOT)] if isinstance(size, int | float)
        ]
        symbols = (read_symbol(cell) for column in self.filling(f.SYMBOL) for cell in column.sample)
        levels = levels or [symbol.strike for symbol in symbols if symbol]
        least, most = (factor * median_low(levels or [0]) for factor in _THOUSANDFOLD)
        return least < median_low(strikes.sizes) < most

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
    spelt = any(len(cell) > 2 for cell in column.sample)
    return column.sure or (spelt and bool(column.header.meanings))
