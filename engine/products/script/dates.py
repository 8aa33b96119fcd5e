"""One date of a script, evaluated on a block of paths."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Amount, Array
from engine.interfaces.contract import CLOSED, Event, Fault, Snapshot
from engine.products.script.language.evaluation import Reader, Routine
from engine.products.script.language.graph import Node
from engine.products.script.language.operations import Op, Value
from engine.products.script.language.outcome import Outcome, Right
from engine.products.script.language.program import Program
from engine.products.script.language.statements import Act
from engine.schema.errors import Place

_LARGEST_AMOUNT = 1e60  # whose cube is still a number, and which is far short of `CLOSED`


def _is_tame(value: Value, bound: float = _LARGEST_AMOUNT) -> bool:
    return bool(np.abs(value).max() < bound)


def _tamed(value: Value, otherwise: float, bound: float = _LARGEST_AMOUNT) -> Value:
    return np.where(np.abs(value) < bound, value, otherwise)


def for_each_path(value: Value, now: Snapshot, otherwise: float) -> Array:
    """As an array, with `otherwise` in place of whatever has overflowed or is no number."""
    if not _is_tame(value):
        value = _tamed(value, otherwise)
    return np.asarray(value) if np.ndim(value) else np.full(now.state.shape[1], float(value))


class Offer(NamedTuple):
    """A right's amount, or no number where it is closed."""

    routine: Routine | None
    """Gives it from the state that the date leaves, where that is enough."""
    amount: Node
    """It, from the state that the date finds."""
    is_open: Routine | None
    """Where the date alone decides that, as in `if t >= 2`."""


def _offer(program: Program, outcome: Outcome, right: Right) -> Offer | None:
    graph = program.graph
    if outcome.last or graph.false in (right.open, outcome.going):
        return None
    amount = graph.where(right.open, right.amount, graph.number(np.nan))
    is_open = Routine([right.open]) if right.open.scheduled and right.open.timed else None
    new = {outcome.state[row]: program.leaves[row] for row in program.remembered}
    swaps = {node: leaf for node, leaf in new.items() if node.stateful}
    # Whatever is left of the old state once the new has been taken out is lost by then.
    waiting, seen = [amount], set(swaps)
    while waiting:
        if (node := waiting.pop()) not in seen:
            if node.op is Op.STATE:
                return Offer(None, amount, is_open)
            seen.add(node)
            waiting += node.operands
    return Offer(Routine(graph.rewritten([amount], swaps)), amount, is_open)


def _faults(
    place: Place, problem: str, now: Snapshot, sure: Value, later: Value
) -> Iterator[Fault]:
    for where, avoidable in ((sure, False), (later, True)):
        if np.any(where):
            detail = f"{place}: a path that is alive at time {now.date.time:g} meets {problem}"
            yield Fault(np.broadcast_to(where != 0, now.state.shape[1]), detail, avoidable)


class ScriptDate:
    """Maturity leaves the state as it found it, so that the settlement can read it."""

    def __init__(self, program: Program, outcome: Outcome) -> None:
        self._program, self._outcome = program, outcome
        self.offers = [_offer(program, outcome, each) for each in (outcome.holder, outcome.issuer)]
        """The holder's and the issuer's. One with no routine is kept in the memory's last rows."""
        self._changed = [
            row
            for row in program.remembered
            if outcome.state[row] is not program.leaves[row] and not outcome.last
        ]
        self._kept = {side: o.amount for side, o in enumerate(self.offers) if o and not o.routine}
        graph = program.graph
        rights = [graph.where(*right, graph.zero) for right in (outcome.holder, outcome.issuer)]
        self._amounts = [outcome.cash, *(node for node in rights if node is not graph.zero)]
        self._arrival = Routine(
            [
                outcome.going,
                *self._amounts,
                *(outcome.state[row] for row in self._changed),
                *self._kept.values(),
                *(node for _, danger in outcome.hazards for node in danger),
            ]
        )
        self.settlement = Routine([outcome.settlement])

    @property
    def keeps_offer(self) -> bool:
        """Whether a right's amount needs the state from before the date."""
        return bool(self._kept)

    def arrive(self, now: Snapshot, read: Reader) -> Event:
        """It notes the faults on `now`, and gives numbers that do no harm in their place."""
        values = iter(self._arrival(read))
        going, amounts = next(values), [next(values) for _ in self._amounts]
        tame, memory = all(map(_is_tame, amounts)), now.memory
        if self._changed or self._kept:
            memory = memory.copy()
        for row in self._changed:
            value = next(values)
            if not _is_tame(value, np.inf):
                tame, value = False, _tamed(value, self._program.first[row], np.inf)
            memory[self._program.remembered[row]] = value
        for side in self._kept:
            memory[side - 2] = _tamed(next(values), CLOSED if side else -CLOSED)
        faults = [
            fault
            for (place, problem, *_), _ in self._outcome.hazards
            for fault in _faults(place, problem, now, next(values), next(values))
        ]
        now.faults = faults if tame else [*faults, *self._overflows(now, read)]
        cash = amounts[0] if tame else _tamed(amounts[0], 0.0)
        return Event(memory, _amount(cash), _amount(going))

    def _overflows(self, now: Snapshot, read: Reader) -> Sequence[Fault]:
        """The statements whose values are out of range, among those that the results need."""
        needed = set(self._arrival.nodes)
        actions = [
            (action, danger)
            for action, danger in self._outcome.actions
            if action.act is not Act.ASSIGN or action.amount in needed
        ]
        wanted = [node for action, danger in actions for node in (action.amount, *danger)]
        values = iter(Routine(wanted)(read))
        found: list[Fault] = []
        for action, _ in actions:
            # No sum of amounts that pass can then be out of range.
            bound = np.inf if action.act is Act.ASSIGN else _LARGEST_AMOUNT / len(actions)
            wild = np.logical_not(np.abs(next(values)) < bound)
            sure, later = (np.logical_and(wild, next(values)) for _ in range(2))
            found += _faults(action.place, "a number that is too large", now, sure, later)
        return found


def _amount(value: Value) -> Amount:
    return np.asarray(value, dtype=float) if np.ndim(value) else float(value)
