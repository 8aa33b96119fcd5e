"""A script as it was written. Rows of operators and of `elif` are flat, so depth means nesting."""

from dataclasses import dataclass
from typing import NamedTuple

from engine.schema.errors import Place


@dataclass(frozen=True)
class Expression:
    """Something with a value."""

    place: Place


@dataclass(frozen=True)
class Number(Expression):
    """A literal."""

    value: float


@dataclass(frozen=True)
class Name(Expression):
    """A state, a local name, the time or a spot."""

    name: str


@dataclass(frozen=True)
class Text(Expression):
    """A date or a tenor in quotes."""

    text: str


@dataclass(frozen=True)
class Vector(Expression):
    """`[a, b]`."""

    entries: tuple[Expression, ...]


@dataclass(frozen=True)
class Entry(Expression):
    """`vector[index]`."""

    vector: Expression
    index: Expression


@dataclass(frozen=True)
class Negation(Expression):
    """`not operand`."""

    operand: Expression


class Link(NamedTuple):
    """An operator with its right operand."""

    place: Place
    symbol: str
    operand: Expression


@dataclass(frozen=True)
class Row(Expression):
    """Operands joined by operators of one precedence."""

    first: Expression
    links: tuple[Link, ...]


class Arithmetic(Row):
    """Applied from the left. A minus sign is a subtraction from zero."""


class Comparison(Row):
    """`a < b <= c` holds if each link does."""


class Logic(Row):
    """All `and` or all `or`. It goes no further than it needs to."""


@dataclass(frozen=True)
class Choice(Expression):
    """`chosen if condition else otherwise`."""

    condition: Expression
    chosen: Expression
    otherwise: Expression


@dataclass(frozen=True)
class Call(Expression):
    """A function, or as a statement an action. `at` is the only keyword."""

    name: str
    arguments: tuple[Expression, ...]
    at: Expression | None


@dataclass(frozen=True)
class Assignment:
    """`x += 1` is held as `x = x + 1`."""

    place: Place
    name: str
    value: Expression


@dataclass(frozen=True)
class If:
    """The first branch whose condition holds runs, or else `otherwise`."""

    place: Place
    branches: tuple[tuple[Expression, "Block"], ...]
    otherwise: "Block"


Statement = Assignment | If | Call
Block = tuple[Statement, ...]
