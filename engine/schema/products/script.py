"""Payoffs that the user writes, and the limits on their size."""

from typing import Annotated, Literal

from pydantic import Field

from engine.schema.fields import LIST, NUMBER, TEXT, Number, Schedule, Spec, Time, by_shape
from engine.schema.products.base import Product

MOST_EVENTS = 500
MOST_CHARACTERS = 40_000
"""In all the events together."""
MOST_STATE = 128
"""Numbers, counting each entry of a vector."""
MOST_DEPTH = 30
"""Of brackets, branches and signs inside one another."""
MOST_RUNS = 20_000
"""The dates of all the events, added up."""
MOST_OPERATIONS = 40_000
"""To compile each different date once."""
MOST_OPERATIONS_A_DATE = 4_000
MOST_WORK = 500_000
"""Operations along one path."""

_Text = Annotated[str, Field(strict=True, max_length=MOST_CHARACTERS)]
_Code = Annotated[
    Annotated[_Text, TEXT] | Annotated[tuple[_Text, ...], Field(max_length=MOST_CHARACTERS), LIST],
    by_shape("text or a list of lines", "<text>", "<list>"),
]
_Numbers = Annotated[tuple[Number, ...], Field(min_length=1, max_length=MOST_STATE)]
_FirstValue = Annotated[
    Annotated[Number, NUMBER] | Annotated[_Numbers, LIST],
    by_shape("a number or a list of numbers", "<number>", "<list>"),
]


class ScriptEvent(Spec):
    """Statements that run on each of some dates."""

    dates: Schedule = Field(description="When they run. Past dates are dropped; today's is not.")
    do: _Code = Field(description="The statements, as text or as a list of lines.")

    @property
    def text(self) -> str:
        """The statements as one text."""
        return self.do if isinstance(self.do, str) else "\n".join(self.do)


class Script(Product):
    """A payoff of your own, with state, conditions, cash flows and rights to end it."""

    type: Literal["script"]
    maturity: Time = Field(description="The last date on which an event may run.")
    state: dict[str, _FirstValue] = Field(
        default={},
        max_length=MOST_STATE,
        description="Names that last from date to date, each with its value now.",
    )
    events: tuple[ScriptEvent, ...] = Field(
        min_length=1,
        max_length=MOST_EVENTS,
        description="Those that share a date run in the order listed.",
    )
