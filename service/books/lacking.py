"""Refusing a book for what its columns leave unsaid, in one message that names all of it."""

from service.books import fields as f
from service.books.book import BookError, Fault, listed, quoted
from service.books.columns import Column
from service.books.fields import Kinds, Path, name_of
from service.books.layout import Layout
from service.books.options import advice
from service.books.rows import Values
from service.books.suspects import BARRIER_NEEDS

_EXAMPLES = {
    **{f.RIGHT: "call", f.STRIKE: "100", f.MATURITY: "2031-06-20", f.SPOT: "100"},
    **{f.VOLATILITY: "20%", f.RATE: "4%", f.TODAY: "2031-01-15"},
}
"""What a vanilla under Black-Scholes cannot do without."""


class Lacking(BookError):
    """`names` are the columns that the book needs."""

    def __init__(self, fault: Fault, names: list[str]) -> None:
        super().__init__(fault)
        self.names = names


def check_lacking(
    columns: list[Column], layout: Layout, given: set[Path], kinds: list[Kinds], row: int
) -> None:
    """For a book in which no row is good. `given` are the fields that any row has a value for."""
    if not any(("model", "black_scholes") in each and f.exists(f.RIGHT, each) for each in kinds):
        return
    given = given | {column.path for column in columns if column.path}
    given |= {path for path, others in f.STAND_INS.items() if given.intersection(others)}
    if given.intersection(f.QUOTES):
        given.add(f.VOLATILITY)
    if f.DAYS in given or not layout.needs_today():
        given.add(f.TODAY)
    lacking = [path for path in _EXAMPLES if not any(each[:2] == path for each in given)]
    if lacking:
        found = (f"{quoted(c.name)} ({name_of(c.path) if c.path else 'carried'})" for c in columns)
        settings = " and ".join(f"set={name_of(path)}={_EXAMPLES[path]}" for path in lacking)
        detail = (
            f"The book lacks {listed(map(name_of, lacking))}. Give a value for every row, as in "
            f"{settings} (on the command line, --set), or say which header has it with "
            f"{advice('map', 'HEADER=COLUMN')}. The header has {listed(found)}."
        )
        fault = Fault(pointer="", row=row, parameter="set", detail=detail)
        raise Lacking(fault, [name_of(path) for path in lacking])


def check_barriers(layout: Layout, rows: list[Values], kinds: list[Kinds], row: int) -> None:
    """A level alone does not say what happens at it."""
    levels = [column for column in layout.filling(f.LEVEL) if not column.by_own_name]
    levelled = [each for each, values in zip(kinds, rows, strict=True) if f.LEVEL in values]
    if levels and levelled and not any(("product", "barrier") in each for each in levelled):
        name = levels[0].name
        detail = (
            f"It would change the price. {BARRIER_NEEDS}. To carry it to the output unused, "
            f"set {advice('map', f'{name}=')}"
        )
        raise BookError(Fault(pointer="", row=row, column=name, detail=detail))
