"""Where a script's value bends or jumps: at each `min`, `max` and comparison."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from engine.products.script.language.graph import Graph, Node, needed_for
from engine.products.script.language.operations import Op
from engine.products.script.timetable import Timetable

_MOST_RIVALS = 6  # operands of one extreme whose ties are all counted


class Switch(NamedTuple):
    """The value bends, or jumps, where `a` passes `b`."""

    a: Node
    b: Node
    jumps: bool


def of_the_market(nodes: Sequence[Node]) -> set[Node]:
    """Those of some nodes, operands first, that move with the date's own spots or rate."""
    found: set[Node] = set()
    for node in nodes:
        read = node.random and node.op in (Op.SPOT, Op.BOND, Op.DISCOUNT)
        if read or not found.isdisjoint(node.operands):
            found.add(node)
    return found


def reads_market(results: Sequence[Node]) -> bool:
    """Whether any of these moves with the date's own spots or rate."""
    return bool(of_the_market(needed_for(results)))


def _ties(graph: Graph, node: Node, moving: set[Node]) -> Iterator[tuple[Node, Node]]:
    rivals = [each for each in node.operands if each in moving]
    if still := [each for each in node.operands if each not in moving]:
        yield graph.apply(node.op, *rivals), graph.apply(node.op, *still)
    for i, rival in enumerate(rivals[:_MOST_RIVALS]):
        yield from ((other, rival) for other in rivals[:i])


def switches(graph: Graph, results: Sequence[Node]) -> list[Switch]:
    """Those that the date's market can cross, each after any that it is made from."""
    nodes = needed_for(results)
    moving, found = of_the_market(nodes), dict[frozenset[Node], Switch]()
    for node in filter(moving.__contains__, nodes):
        if node.op is Op.ABOVE:
            a, b = node.operands
            found[frozenset(node.operands)] = Switch(a, b, True)
        elif node.op in (Op.MIN, Op.MAX):
            for a, b in _ties(graph, node, moving):
                found.setdefault(frozenset((a, b)), Switch(a, b, False))
    return list(found.values())


def _is_rough(node: Node) -> bool:
    """A root of something that can be zero has no bounded slope, which is as bad as a jump."""
    if node.op is Op.POWER:
        base, exponent = node.operands
        return node.random and base.range.low <= 0 and exponent.range.low < 1
    return node.random and node.op is Op.ABOVE


def is_smooth(results: Sequence[Node]) -> bool:
    """Whether these do not jump as the date's own spots or rate move."""
    return not any(map(_is_rough, of_the_market(needed_for(results))))


def is_continuous(timetable: Timetable) -> bool:
    """Whether nothing that matters compares a number that differs from path to path."""
    results = [node for outcome in timetable.dates for node in timetable.results(outcome)]
    return not any(map(_is_rough, needed_for(results)))
