"""Runs a date's statements on nodes: what is paid and offered, in order, and to which paths."""

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

from engine.products.script.language import tree
from engine.products.script.language.expressions import (
    ACTIONS,
    FUNCTION_NAMES,
    Expressions,
    Hazard,
)
from engine.products.script.language.graph import Graph, Node
from engine.products.script.language.mistakes import mistake, nearest, quoted
from engine.products.script.language.names import Market, Quantity, Scope, entries
from engine.products.script.language.operations import Op, Range
from engine.schema.errors import Place


class Act(Enum):
    """What a statement does with an amount."""

    PAY = "pay"
    EXERCISE = "exercise"
    CALL = "call"
    ASSIGN = "="


class Action(NamedTuple):
    """One statement's amount, and the mask of the paths that reach it."""

    act: Act
    place: Place
    amount: Node
    reach: Node
    at: Node | None = None


class WrittenTime(NamedTuple):
    """A time in quotes, or with `lagged` a tenor after the event's date."""

    text: str
    lagged: bool
    place: Place


class Delay(NamedTuple):
    """A payment with a time of its own."""

    place: Place
    time: Node
    reach: Node


class Statements:
    """Takes the events of one date, in order."""

    def __init__(self, graph: Graph, market: Market, state: Mapping[str, Quantity]) -> None:
        self._graph, self._market = graph, market
        self._scope = Scope(market, market.names(graph))
        self._expressions = Expressions(graph, market, self._scope)
        self.state, self.actions, self.delays = dict(state), list[Action](), list[Delay]()
        self.going = graph.true
        """The paths that have met no `stop()`."""
        self.hazards = self._expressions.hazards
        self.before_last_right = (0, 0)
        """How many actions and hazards come before the date's last choice is made."""

    def run(self, event: tree.Block) -> None:
        """Raises `RequestError` for a mistake, in whichever branch."""
        self._graph.spend(len(self.state) // 8)
        self._scope.assigned = dict(self.state)
        self._block(event, self._graph.true)
        self.state = {name: self._scope.assigned[name] for name in self.state}

    def _block(self, block: tree.Block, branch: Node) -> bool:
        """Returns whether it always stops."""
        stops = False
        for statement in block:
            if isinstance(statement, tree.If):
                stops |= self._if(statement, branch)
                continue
            reach = self._graph.both(branch, self.going)
            if isinstance(statement, tree.Assignment):
                value = self._expressions.value(statement.value, reach)
                self._graph.spend(len(entries(value)))
                self._scope.write(statement, value)
                self.actions += [
                    Action(Act.ASSIGN, statement.place, x, reach) for x in entries(value)
                ]
            elif self._is_stop(statement):
                self.going, stops = self._graph.both(self.going, self._graph.negated(branch)), True
            else:
                self._act(statement, reach)
        return stops

    def _if(self, statement: tree.If, branch: Node) -> bool:
        graph, scope, before = self._graph, self._scope, self._scope.assigned
        outcomes = []
        for condition, block in (*statement.branches, (None, statement.otherwise)):
            graph.spend(len(before) // 8)
            scope.assigned = dict(before)
            reach = graph.both(branch, self.going)
            holds = self._expressions.truth(condition, reach) if condition else graph.true
            if not self._block(block, graph.both(branch, holds)):
                outcomes.append((holds, scope.assigned))
            branch = graph.both(branch, graph.negated(holds))
        # What a branch that stops has assigned is never read.
        for holds, assigned in reversed(outcomes):
            later = outcomes[-1][1] if assigned is outcomes[-1][1] else scope.assigned
            scope.assigned = {
                name: self._merged(statement.place, holds, value, later[name])
                for name, value in assigned.items()
                if name in later
            }
        return not outcomes

    def _merged(self, place: Place, holds: Node, chosen: Quantity, other: Quantity) -> Quantity:
        return chosen if chosen is other else self._expressions.chosen(place, holds, chosen, other)

    def _is_stop(self, call: tree.Call) -> bool:
        """Having checked that it is an action, with the right arguments."""
        name, place = call.name, call.place
        if name in FUNCTION_NAMES:
            raise mistake(place, "This value is not used", "Assign it to a name, or `pay` it")
        if name not in ACTIONS:
            advice = nearest(name, ACTIONS) or f"The actions are {', '.join(ACTIONS.values())}"
            raise mistake(place, f"{quoted(name)} is not a known action", advice)
        stop = name == "stop"
        if len(call.arguments) != (not stop):
            problem = "`stop` takes no amount" if stop else f"`{name}` takes one amount"
            timed = ", or `pay(x, at=time)`" if name == "pay" else ""
            raise mistake(place, problem, f"Write `{ACTIONS[name]}`{timed}")
        if call.at and name != "pay":
            raise mistake(call.at.place, "Only `pay` takes `at`", "Remove it")
        return stop

    def _act(self, call: tree.Call, reach: Node) -> None:
        graph, act = self._graph, Act(call.name)
        amount = self._expressions.number(call.arguments[0], reach)
        time = None
        if call.at:
            time = self._time(call.at, reach)
            amount = graph.apply(Op.MULTIPLY, amount, self._discount(call.at, time, reach))
        self.actions.append(Action(act, call.place, amount, reach, time))
        if act is not Act.PAY:
            self.before_last_right = len(self.actions), len(self.hazards)

    def _discount(self, at: tree.Expression, time: Node, reach: Node) -> Node:
        graph = self._graph
        if not time.scheduled:
            advice = 'Write a date in quotes, `t + "2B"`, or arithmetic on numbers and `t`'
            raise mistake(at.place, "The time of a payment may not depend on the path", advice)
        self.delays.append(Delay(at.place, time, reach))
        early = graph.above(self._market.time(graph), time)
        discount = graph.apply(Op.DISCOUNT, time, random=not self._market.assets)
        hazard = Hazard(at.place, "a payment before its event", early, reach)
        return self._expressions.guarded(hazard, discount)

    def _time(self, at: tree.Expression, reach: Node) -> Node:
        match at:
            case tree.Text(place, text):
                written = WrittenTime(text, False, place)
            case tree.Arithmetic(
                first=tree.Name(name="t"), links=(tree.Link(_, "+", tree.Text(place, text)),)
            ):
                written = WrittenTime(text, True, place)
            case _:
                return self._expressions.number(at, reach)
        return self._graph.leaf(Op.DATE, written, Range(), timed=True)
