"""Compiles a whole script: one outcome for each different date, and the state that links them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.products.script.language import tree
from engine.products.script.language.graph import Graph, Node, needed_for
from engine.products.script.language.names import Market, Quantity
from engine.products.script.language.operations import NOT_NEGATIVE, POSITIVE, Op, Range
from engine.products.script.language.outcome import Outcome, outcome_of
from engine.products.script.language.statements import Statements

_MOST_GUESSES = 3  # at what the state keeps to, after which nothing is assumed of it

FirstState = Mapping[str, float | tuple[float, ...]]


class Agenda(NamedTuple):
    """The events that run on a date, and whether it is maturity."""

    events: tuple[int, ...]
    last: bool


class _Trait(NamedTuple):
    """What one number of the state keeps to on every date."""

    range: Range
    random: bool


@dataclass(frozen=True)
class Program:
    """The state is counted in single numbers, a vector having several."""

    graph: Graph
    outcomes: Mapping[Agenda, Outcome]
    first: Sequence[float]
    leaves: Sequence[Node]
    """Each number of the state as a date finds it."""
    remembered: Mapping[int, int]
    """Those that must be carried from date to date, each with its row in the memory."""


def _assigned(block: tree.Block) -> Iterator[str]:
    for statement in block:
        if isinstance(statement, tree.Assignment):
            yield statement.name
        elif isinstance(statement, tree.If):
            for inner in (*(each for _, each in statement.branches), statement.otherwise):
                yield from _assigned(inner)


def _trait(first: float, values: Sequence[Node]) -> _Trait:
    low = min([first, *(each.range.low for each in values)])
    sign = POSITIVE if low > 0 else NOT_NEGATIVE if low == 0 else Range()
    return _Trait(sign, any(each.random for each in values))


def _remembered(outcomes: Sequence[Outcome], leaves: Sequence[Node]) -> dict[int, int]:
    rows = {leaf: row for row, leaf in enumerate(leaves) if leaf.op is Op.STATE}
    found: set[int] = set()
    seen: set[Node] = set()
    waiting = [node for each in outcomes for node in each.payouts]
    waiting += [node for each in outcomes for _, danger in each.hazards for node in danger]
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        waiting += node.operands
        if node in rows:
            found.add(rows[node])
            waiting += [each.state[rows[node]] for each in outcomes]
    return {row: place for place, row in enumerate(sorted(found))}


def compile_script(
    events: Sequence[tree.Block], agendas: Sequence[Agenda], state: FirstState, market: Market
) -> Program:
    """Raises `RequestError`. An event that is on no agenda is checked all the same.

    A state that no event assigns is a constant. Any other is assumed to keep its sign, and to be
    the same on all paths, until a compilation shows otherwise.
    """
    changing = {name for event in events for name in _assigned(event)}
    rows = [(name, float(x)) for name, value in state.items() for x in np.atleast_1d(value)]
    first = [value for _, value in rows]
    traits = [_trait(value, ()) for value in first]
    dated = set(agendas)
    unused = sorted(set(range(len(events))).difference(*(each.events for each in agendas)))
    for guess in range(_MOST_GUESSES + 1):
        if guess == _MOST_GUESSES:
            traits = [_Trait(Range(), True)] * len(traits)
        graph = Graph()
        leaves = [
            graph.leaf(Op.STATE, row, trait.range, random=trait.random)
            if name in changing
            else graph.number(value)
            for row, ((name, value), trait) in enumerate(zip(rows, traits, strict=True))
        ]
        supply = iter(leaves)
        named: dict[str, Quantity] = {
            name: tuple(next(supply) for _ in value) if isinstance(value, tuple) else next(supply)
            for name, value in state.items()
        }
        outcomes = {}
        for agenda in (*agendas, *(Agenda((event,), False) for event in unused)):
            date = Statements(graph, market, named)
            for event in agenda.events:
                date.run(events[event])
            if agenda in dated:
                outcomes[agenda] = outcome_of(graph, date, agenda.last)
        shown = [
            _trait(value, [leaves[row], *(each.state[row] for each in outcomes.values())])
            for row, value in enumerate(first)
        ]
        if shown == traits:
            break
        traits = shown
    graph.allowance = math.inf
    return Program(graph, outcomes, first, leaves, _remembered(list(outcomes.values()), leaves))


def reads(results: Sequence[Node], op: Op) -> list[Node]:
    """The nodes of one operation that these are made from."""
    return [node for node in needed_for(results) if node.op is op]
