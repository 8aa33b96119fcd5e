"""What the names of a script stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from engine.products.script.language import tree
from engine.products.script.language.graph import Graph, Node
from engine.products.script.language.mistakes import mistake, nearest, quoted
from engine.products.script.language.operations import POSITIVE, Op, Range

Quantity = Node | tuple[Node, ...]
"""A number or a vector."""

BUILT_IN = ("t", "spot", "spots")


def entries(quantity: Quantity) -> tuple[Node, ...]:
    """Those of a vector, or the one number."""
    return quantity if isinstance(quantity, tuple) else (quantity,)


def shape(quantity: Quantity) -> str:
    """In words."""
    return f"a vector of {len(quantity)}" if isinstance(quantity, tuple) else "a number"


@dataclass(frozen=True)
class Market:
    """What a script may read."""

    assets: Sequence[str | None]
    """The name of each, if it has one. Under a short rate there are none."""
    times: Range

    def names(self, graph: Graph) -> dict[str, Quantity]:
        """The names that it gives."""
        spots = tuple(
            graph.leaf(Op.SPOT, i, POSITIVE, random=True) for i in range(len(self.assets))
        )
        named = zip(self.assets, spots, strict=True)
        found: dict[str, Quantity] = {name: spot for name, spot in named if name}
        if spots:
            found["spots"] = spots
        if len(spots) == 1:
            found["spot"] = spots[0]
        return found | {"t": self.time(graph)}

    def time(self, graph: Graph) -> Node:
        """The date, in years from now."""
        return graph.leaf(Op.TIME, None, self.times, timed=True)


class Scope:
    """The names that have a value at one point of an event."""

    def __init__(self, market: Market, given: Mapping[str, Quantity]) -> None:
        self._market, self._given = market, given
        self.assigned: dict[str, Quantity] = {}
        """The state, and the event's own names."""
        self._seen: set[str] = set()

    def read(self, name: tree.Name) -> Quantity:
        """Raises `RequestError` unless it has a value on every path that gets here."""
        word, count = name.name, len(self._market.assets)
        if word in BUILT_IN and word in self._market.assets and (word, count) != ("spot", 1):
            raise mistake(name.place, f"`{word}` is also an asset's name", "Rename the asset")
        if (found := self.assigned.get(word, self._given.get(word))) is not None:
            return found
        if word in self._seen:
            problem = f"{quoted(word)} has no value here on some paths"
            raise mistake(
                name.place, problem, "Assign it first in this event, or put it in `state`"
            )
        if word in BUILT_IN and not count:
            advice = "Use `bond(term)` or `rate(term)`"
            raise mistake(name.place, "A model of the short rate has no spot", advice)
        if word in BUILT_IN:
            advice = "Write `spots[0]`, an asset's name, or an aggregate such as `min(spots)`"
            raise mistake(name.place, f"`spot` is for one asset, and the model has {count}", advice)
        similar = nearest(word, [*self.assigned, *self._given])
        advice = similar or "Assign it first in this event, or give it a first value in `state`"
        raise mistake(name.place, f"{quoted(word)} is not a known name", advice)

    def write(self, assignment: tree.Assignment, value: Quantity) -> None:
        """A name keeps its shape."""
        word, place = assignment.name, assignment.place
        if word in self._given or word in BUILT_IN:
            raise mistake(place, f"{quoted(word)} cannot be assigned", "Choose another name")
        if shape(old := self.assigned.get(word, value)) != shape(value):
            problem = f"{quoted(word)} is {shape(old)}, and this is {shape(value)}"
            raise mistake(place, problem, "Choose another name, or reduce it with `min` or `sum`")
        self.assigned[word] = value
        self._seen.add(word)
