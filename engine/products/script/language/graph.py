"""A date's arithmetic as a graph, in which equal expressions are one node."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from engine.products.script.language.operations import (
    FUNCTIONS,
    SAME_NUMBER,
    Op,
    Range,
    Value,
    range_of,
)
from engine.schema.errors import refuse
from engine.schema.products.script import MOST_OPERATIONS
from engine.schema.timeline import ROUNDING


@dataclass(eq=False, slots=True)
class Node:
    """A value on every path. It is made after its operands, so `order` sorts them first."""

    order: int
    op: Op
    operands: tuple["Node", ...]
    label: Hashable  # which spot, state or date
    range: Range
    random: bool  # whether it differs from path to path
    stateful: bool
    timed: bool

    @property
    def constant(self) -> float | None:
        """Its value, if that is the same on every path and date."""
        return self.range.low if self.op is Op.CONSTANT else None

    @property
    def scheduled(self) -> bool:
        """Whether the date alone decides it."""
        return not (self.random or self.stateful)


def needed_for(results: Iterable[Node]) -> list[Node]:
    """These nodes and all that they are made from, operands first."""
    found, waiting = set(), list(results)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += node.operands
    return sorted(found, key=lambda node: node.order)


class Graph:
    """Makes nodes, working out at once whatever is constant. A truth is kept apart from numbers."""

    def __init__(self, allowance: float = MOST_OPERATIONS) -> None:
        self.allowance = allowance
        """How many more operations may be asked for."""
        self._nodes: dict[Hashable, Node] = {}
        self.false, self.true = self.zero, self.one = self.number(0.0), self.number(1.0)

    def spend(self, operations: int) -> None:
        """Raises `RequestError` once the script has grown too large."""
        self.allowance -= operations
        if self.allowance < 0:
            detail = f"The limit is {MOST_OPERATIONS} operations, over all the different dates"
            raise refuse("/product/events", f"{detail}. Use fewer events or shorter vectors")

    def leaf(
        self, op: Op, label: Hashable, bounds: Range, *, random: bool = False, timed: bool = False
    ) -> Node:
        """Something that is read, and not computed."""
        if (op, label) not in self._nodes:
            node = Node(len(self._nodes), op, (), label, bounds, random, op is Op.STATE, timed)
            self._nodes[op, label] = node
        return self._nodes[op, label]

    def number(self, value: float) -> Node:
        """A constant."""
        value = float(value) + 0.0
        return self.leaf(Op.CONSTANT, value.hex(), Range(value, value))

    def apply(self, op: Op, *operands: Node, random: bool = False) -> Node:
        """`random` says that the operation itself reads something that differs by path."""
        self.spend(max(len(operands) - 1, 1))
        if op in FUNCTIONS and all(each.op is Op.CONSTANT for each in operands):
            return self.number(FUNCTIONS[op](*(each.constant for each in operands)))
        if (simpler := self._simplified(op, operands)) is not None:
            return simpler
        if (op, operands) not in self._nodes:
            self._nodes[op, operands] = Node(
                len(self._nodes),
                op,
                operands,
                None,
                range_of(op, [each.range for each in operands]),
                random or any(each.random for each in operands),
                any(each.stateful for each in operands),
                op not in FUNCTIONS or any(each.timed for each in operands),
            )
        return self._nodes[op, operands]

    def _simplified(self, op: Op, operands: tuple[Node, ...]) -> Node | None:
        first, last = operands[0], operands[-1]
        match op:
            case Op.ADD | Op.SUBTRACT if last is self.zero:
                return first
            case Op.MULTIPLY | Op.DIVIDE | Op.POWER | Op.AND if last is self.one:
                return first
            case Op.ADD if first is self.zero:
                return last
            case Op.MULTIPLY | Op.AND if first is self.one:
                return last
            case Op.MULTIPLY | Op.AND if self.zero in operands:
                return self.zero
            case Op.MIN | Op.MAX | Op.AND if all(each is first for each in operands):
                return first
            case Op.NOT if first.op is Op.NOT:
                return first.operands[0]
            case Op.WHERE if first is self.false or operands[1] is last:
                return last
            case Op.WHERE if first is self.true:
                return operands[1]
            case Op.ABOVE if first.range.high <= last.range.low or first is last:
                return self.false
            case Op.ABOVE if first.range.low > last.range.high + SAME_NUMBER * abs(last.range.high):
                return self.true
        return None

    def above(self, a: Node, b: Node) -> Node:
        """Whether a > b. Times are rounded, so `t` must be allowed to equal `1 / 12`."""
        exact = self.apply(Op.ABOVE, a, b)
        if exact.timed and exact.scheduled:
            return self.apply(Op.ABOVE, self.apply(Op.SUBTRACT, a, b), self.number(ROUNDING))
        return exact

    def negated(self, truth: Node) -> Node:
        """Its opposite."""
        return self.apply(Op.NOT, truth)

    def both(self, a: Node, b: Node) -> Node:
        """Whether both hold."""
        return self.apply(Op.AND, a, b)

    def either(self, a: Node, b: Node) -> Node:
        """Whether at least one holds."""
        return self.negated(self.both(self.negated(a), self.negated(b)))

    def unequal(self, a: Node, b: Node) -> Node:
        """Whether they differ by more than rounding."""
        return self.either(self.above(a, b), self.above(b, a))

    def where(self, truth: Node, chosen: Node, otherwise: Node) -> Node:
        """One of two numbers."""
        return self.apply(Op.WHERE, truth, chosen, otherwise)

    def indicator(self, truth: Node) -> Node:
        """A truth as a number."""
        return self.where(truth, self.one, self.zero)

    def truth(self, number: Node) -> Node:
        """A number as a truth: whether it is not zero."""
        if number.op is Op.WHERE and number.operands[1:] == (self.one, self.zero):
            return number.operands[0]
        return self.unequal(number, self.zero)

    def absolute(self, number: Node) -> Node:
        """As a maximum, so that its bend is found as any other is."""
        if number.range.low >= 0:
            return number
        found = self.apply(Op.MAX, number, self.apply(Op.SUBTRACT, self.zero, number))
        if found.op is Op.MAX:
            found.range = Range(0.0, math.inf)
        return found

    def extreme(self, op: Op, terms: Sequence[Node]) -> Node:
        """A minimum or a maximum, in the one form in which a best-of or a worst-of is looked for:
        `max(a - k, b - k, 0)` becomes `max(max(a, b) - k, 0)`."""
        moving = [each for each in terms if each.random]
        if 1 < len(moving) < len(terms):
            still = [each for each in terms if not each.random]
            return self.apply(op, self.extreme(op, moving), *still)
        if len(terms) > 1 and all(each.op is Op.SUBTRACT for each in terms):
            lefts, rights = zip(*(each.operands for each in terms), strict=True)
            if len(set(rights)) == 1:
                return self.apply(Op.SUBTRACT, self.apply(op, *lefts), rights[0])
            if len(set(lefts)) == 1:
                opposite = Op.MIN if op is Op.MAX else Op.MAX
                return self.apply(Op.SUBTRACT, lefts[0], self.apply(opposite, *rights))
        return self.apply(op, *terms)

    def decided(
        self, results: Iterable[Node], switches: Iterable[Node], values: Mapping[Node, Value]
    ) -> list[Node]:
        """The same expressions, with those comparisons and extremes fixed as `values` has them.

        A tie goes to an operand that does not differ by path.
        """
        truths, winners = {}, {}
        for node in switches:
            if node.op is Op.ABOVE:
                truths[node] = self.true if values[node] else self.false
            elif tied := [each for each in node.operands if values[each] == values[node]]:
                winners[node] = min(tied, key=lambda each: (each.random, not each.stateful))
        return self.rewritten(results, truths, winners)

    def rewritten(
        self,
        results: Iterable[Node],
        swaps: Mapping[Node, Node],
        winners: Mapping[Node, Node] | None = None,
    ) -> list[Node]:
        """The same expressions, with some of their parts swapped for others, and some extremes
        reduced to the operand that wins them."""
        results, made = list(results), dict(swaps)
        for node in needed_for(results):
            if winners and node in winners:
                made[node] = made[winners[node]]
            elif node not in made:
                operands = [made[each] for each in node.operands]
                same = all(new is old for new, old in zip(operands, node.operands, strict=True))
                random = node.random and node.op not in FUNCTIONS
                made[node] = node if same else self.apply(node.op, *operands, random=random)
        return [made[each] for each in results]
