"""Computes nodes of a graph on a block of paths."""

from collections.abc import Callable, Sequence

from engine.products.script.language.graph import Node, needed_for
from engine.products.script.language.operations import FUNCTIONS, Op, Value

Reader = Callable[..., Value]
"""Gives what is not computed, from its node and the values of any operands."""


class Routine:
    """The operations behind some results, in order. Both sides of a choice are computed."""

    def __init__(self, results: Sequence[Node]) -> None:
        self.nodes = needed_for(results)
        slots = {node: i for i, node in enumerate(self.nodes)}
        self._results = [slots[each] for each in results]
        self._constants: list[Value] = [node.constant for node in self.nodes]
        last_use = {each: node for node in self.nodes for each in node.operands}
        kept = set(results)
        self._steps = [
            (
                slots[node],
                node,
                FUNCTIONS.get(node.op),
                [slots[each] for each in node.operands],
                [slots[e] for e in node.operands if last_use[e] is node and e not in kept],
            )
            for node in self.nodes
            if node.op is not Op.CONSTANT
        ]

    def __call__(self, read: Reader) -> list[Value]:
        """The results."""
        values = self._run(read, forget=True)
        return [values[i] for i in self._results]

    def every_value(self, read: Reader) -> dict[Node, Value]:
        """The results and all that leads to them."""
        return dict(zip(self.nodes, self._run(read, forget=False), strict=True))

    def _run(self, read: Reader, forget: bool) -> list[Value]:
        values = self._constants.copy()
        for slot, node, function, operands, spent in self._steps:
            arguments = [values[i] for i in operands]
            values[slot] = function(*arguments) if function else read(node, *arguments)
            if forget:
                for i in spent:
                    values[i] = None
        return values
