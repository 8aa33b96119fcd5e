"""Checks expressions and turns them into nodes, noting where each could be undefined."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from engine.products.script.language import tree
from engine.products.script.language.graph import Graph, Node
from engine.products.script.language.mistakes import mistake, nearest, quoted
from engine.products.script.language.names import Market, Quantity, Scope, entries, shape
from engine.products.script.language.operations import Op
from engine.schema.errors import Place

ACTIONS = {"pay": "pay(x)", "stop": "stop()", "exercise": "exercise(x)", "call": "call(x)"}
_AGGREGATES = ("min", "max", "sum", "mean")
_OF_EACH_ENTRY = ("abs", "exp", "log", "sqrt")
_OF_THE_CURVE = ("bond", "rate")
FUNCTION_NAMES = (*_AGGREGATES, *_OF_EACH_ENTRY, *_OF_THE_CURVE)
_OTHER_SPELLINGS = {"ln": "log", "avg": "mean", "average": "mean"}
_PLAIN = {"+": Op.ADD, "-": Op.SUBTRACT, "*": Op.MULTIPLY}


class Hazard(NamedTuple):
    """An operation that is undefined where `condition` holds. That harms only the paths that
    `reach` it; on all of them the operation gives zero."""

    place: Place
    problem: str
    condition: Node
    reach: Node


class Expressions:
    """Each method takes `reach`, the mask of the paths that get to the expression."""

    def __init__(self, graph: Graph, market: Market, scope: Scope) -> None:
        self._graph, self._market, self._scope = graph, market, scope
        self.hazards: list[Hazard] = []

    def number(self, expression: tree.Expression, reach: Node) -> Node:
        """The value of something that may not be a vector."""
        value = self.value(expression, reach)
        if isinstance(value, tuple):
            advice = "Take an entry, as in `spots[0]`, or use `min`, `max`, `sum` or `mean`"
            raise mistake(
                expression.place, f"Expected a number, but this is {shape(value)}", advice
            )
        return value

    def truth(self, expression: tree.Expression, reach: Node) -> Node:
        """The mask of the paths on which a condition holds."""
        return self._graph.truth(self.number(expression, reach))

    def value(self, expression: tree.Expression, reach: Node) -> Quantity:
        """Raises `RequestError` for a mistake."""
        graph = self._graph
        graph.spend(1)
        match expression:
            case tree.Number():
                return graph.number(expression.value)
            case tree.Name():
                return self._scope.read(expression)
            case tree.Vector():
                return tuple(self.number(each, reach) for each in expression.entries)
            case tree.Entry():
                return self._entry(expression, reach)
            case tree.Negation():
                return graph.indicator(graph.negated(self.truth(expression.operand, reach)))
            case tree.Arithmetic():
                return self._arithmetic(expression, reach)
            case tree.Comparison():
                return self._comparison(expression, reach)
            case tree.Logic():
                return self._logic(expression, reach)
            case tree.Choice():
                holds = self.truth(expression.condition, reach)
                chosen = self.value(expression.chosen, graph.both(reach, holds))
                other = self.value(expression.otherwise, graph.both(reach, graph.negated(holds)))
                return self.chosen(expression.place, holds, chosen, other)
            case tree.Call():
                return self._call(expression, reach)
        advice = 'Quotes are for the time of a payment, as in `pay(x, at="2031-06-20")`'
        raise mistake(expression.place, "Expected a number, but this is text", advice)

    def chosen(self, place: Place, holds: Node, chosen: Quantity, other: Quantity) -> Quantity:
        """One of two values of the same shape."""
        if shape(chosen) != shape(other):
            problem = f"One branch gives {shape(chosen)} and the other {shape(other)}"
            raise mistake(place, problem, "Give both the same shape")
        return self._paired(place, lambda a, b: self._graph.where(holds, a, b), chosen, other)

    def guarded(self, hazard: Hazard, value: Node) -> Node:
        """Note the hazard, unless it is sure not to arise."""
        if self._graph.false not in (hazard.condition, hazard.reach):
            self.hazards.append(hazard)
        return self._graph.where(hazard.condition, self._graph.zero, value)

    def _paired(
        self, place: Place, function: Callable[[Node, Node], Node], a: Quantity, b: Quantity
    ) -> Quantity:
        """Entry by entry; a number goes with each entry of a vector."""
        if isinstance(a, Node) and isinstance(b, Node):
            return function(a, b)
        count = max(len(entries(a)), len(entries(b)))
        left, right = (each if isinstance(each, tuple) else (each,) * count for each in (a, b))
        if len(left) != len(right):
            problem = f"These vectors have {len(left)} and {len(right)} entries"
            raise mistake(place, problem, "Give both the same length")
        return tuple(map(function, left, right))

    def _entry(self, entry: tree.Entry, reach: Node) -> Node:
        vector = self.value(entry.vector, reach)
        if not isinstance(vector, tuple):
            raise mistake(entry.place, "A number has no entries", "Remove the index")
        index, count = self.number(entry.index, reach).constant, len(vector)
        if index is None or not index.is_integer() or not -count <= index < count:
            advice = f"Write a whole number from 0 to {count - 1}"
            raise mistake(entry.index.place, f"This is no index of {shape(vector)}", advice)
        return vector[int(index)]

    def _arithmetic(self, row: tree.Arithmetic, reach: Node) -> Quantity:
        total = self.value(row.first, reach)
        for link in row.links:

            def operate(a: Node, b: Node, link: tree.Link = link) -> Node:
                if link.symbol in _PLAIN:
                    return self._graph.apply(_PLAIN[link.symbol], a, b)
                return (self._divide if link.symbol == "/" else self._power)(
                    link.place, a, b, reach
                )

            total = self._paired(link.place, operate, total, self.value(link.operand, reach))
        return total

    def _divide(self, place: Place, a: Node, b: Node, reach: Node) -> Node:
        graph = self._graph
        hazard = Hazard(place, "a division by zero", graph.negated(graph.truth(b)), reach)
        return self.guarded(hazard, graph.apply(Op.DIVIDE, a, b))

    def _power(self, place: Place, base: Node, exponent: Node, reach: Node) -> Node:
        graph = self._graph
        fraction = graph.apply(Op.SUBTRACT, exponent, graph.apply(Op.ROUND, exponent))
        is_root = graph.both(graph.above(graph.zero, base), graph.truth(fraction))
        is_pole = graph.both(graph.negated(graph.truth(base)), graph.above(graph.zero, exponent))
        value = graph.apply(Op.POWER, base, exponent)
        value = self.guarded(Hazard(place, "a root of a negative number", is_root, reach), value)
        return self.guarded(Hazard(place, "a division by zero", is_pole, reach), value)

    def _compare(self, symbol: str, a: Node, b: Node) -> Node:
        graph = self._graph
        if symbol in ("==", "!="):
            strict = graph.unequal(a, b)
        else:
            strict = graph.above(a, b) if symbol in (">", "<=") else graph.above(b, a)
        return graph.negated(strict) if symbol in ("==", "<=", ">=") else strict

    def _comparison(self, row: tree.Comparison, reach: Node) -> Quantity:
        graph, left = self._graph, self.value(row.first, reach)
        holds: Quantity = graph.true
        for place, symbol, operand in row.links:

            def compare(a: Node, b: Node, symbol: str = symbol) -> Node:
                return self._compare(symbol, a, b)

            right = self.value(
                operand, graph.both(reach, holds) if isinstance(holds, Node) else reach
            )
            holds = self._paired(
                place, graph.both, holds, self._paired(place, compare, left, right)
            )
            left = right
        return _each(graph.indicator, holds)

    def _logic(self, row: tree.Logic, reach: Node) -> Node:
        """As in Python, the value is that of the last operand that was needed."""
        graph, value = self._graph, self.number(row.first, reach)
        for link in row.links:
            holds, is_and = graph.truth(value), link.symbol == "and"
            goes_on = holds if is_and else graph.negated(holds)
            other = self.number(link.operand, graph.both(reach, goes_on))
            if all(each is graph.indicator(graph.truth(each)) for each in (value, other)):
                joined = (graph.both if is_and else graph.either)(holds, graph.truth(other))
                value = graph.indicator(joined)
            else:
                value = graph.where(goes_on, other, value)
        return value

    def _call(self, call: tree.Call, reach: Node) -> Quantity:
        name, place = call.name, call.place
        if name in ACTIONS:
            raise mistake(place, f"`{name}` has no value", "Write it as a statement of its own")
        if name not in FUNCTION_NAMES:
            similar = nearest(_OTHER_SPELLINGS.get(name.lower(), name), FUNCTION_NAMES)
            advice = similar or f"The functions are {', '.join(FUNCTION_NAMES)}"
            raise mistake(place, f"{quoted(name)} is not a known function", advice)
        if call.at:
            raise mistake(call.at.place, "Only `pay` takes `at`", "Remove it")
        if name in _AGGREGATES:
            return self._aggregate(call, reach)
        if len(call.arguments) != 1:
            raise mistake(place, f"`{name}` takes one argument", f"Write `{name}(x)`")
        function = self._of_the_curve if name in _OF_THE_CURVE else self._elementary
        return _each(lambda x: function(call, x, reach), self.value(call.arguments[0], reach))

    def _aggregate(self, call: tree.Call, reach: Node) -> Node:
        graph, name = self._graph, call.name
        values = [self.value(each, reach) for each in call.arguments]
        vectors = sum(isinstance(each, tuple) for each in values)
        if not values or vectors != (len(values) == 1):
            problem = f"`{name}` takes one vector, or two or more numbers"
            raise mistake(call.place, problem, f"Write `{name}(spots)` or `{name}(a, b)`")
        terms = [entry for each in values for entry in entries(each)]
        if name in ("min", "max"):
            return graph.extreme(Op.MIN if name == "min" else Op.MAX, terms)
        total = reduce(lambda a, b: graph.apply(Op.ADD, a, b), terms)
        return total if name == "sum" else graph.apply(Op.DIVIDE, total, graph.number(len(terms)))

    def _elementary(self, call: tree.Call, x: Node, reach: Node) -> Node:
        graph = self._graph
        if call.name == "abs":
            return graph.absolute(x)
        if call.name == "exp":
            return graph.apply(Op.EXP, x)
        if call.name == "sqrt":
            return self._power(call.place, x, graph.number(0.5), reach)
        problem = "the log of zero or of a negative number"
        hazard = Hazard(call.place, problem, graph.negated(graph.above(x, graph.zero)), reach)
        return self.guarded(hazard, graph.apply(Op.LOG, x))

    def _of_the_curve(self, call: tree.Call, term: Node, reach: Node) -> Node:
        graph, place = self._graph, call.place
        if self._market.assets:
            advice = "To discount a payment, write `pay(x, at=time)`"
            raise mistake(place, f"`{call.name}` needs a model of the short rate", advice)
        if not term.scheduled:
            advice = "Build it from numbers and `t` alone"
            raise mistake(call.arguments[0].place, "A term may not depend on the path", advice)
        hazard = Hazard(place, "a negative term", graph.above(graph.zero, term), reach)
        years = self.guarded(hazard, term)
        bond = graph.apply(Op.BOND, years, random=True)
        if call.name == "bond":
            return bond
        growth = graph.apply(Op.DIVIDE, graph.apply(Op.BASIS, years), bond)
        interest = graph.apply(Op.SUBTRACT, growth, graph.one)
        return self._divide(place, interest, term, reach)


def _each(function: Callable[[Node], Node], quantity: Quantity) -> Quantity:
    return tuple(map(function, quantity)) if isinstance(quantity, tuple) else function(quantity)
