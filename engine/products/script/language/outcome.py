"""Reduces a date's payments and rights, in any order, to one payment and one right a side.

A payment shifts the value C of what follows, `exercise` takes a maximum with it, and `call` a
minimum. Any chain of those is `cash + max(holder, min(issuer, C))`, where each right's amount is
counted net of the payments that taking it forgoes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from engine.products.script.language.expressions import Hazard
from engine.products.script.language.graph import Graph, Node
from engine.products.script.language.names import entries
from engine.products.script.language.operations import Op
from engine.products.script.language.statements import Act, Action, Delay, Statements


class Right(NamedTuple):
    """What one side may end the contract for, on the paths where that is open."""

    open: Node
    amount: Node


class Danger(NamedTuple):
    """The paths on which something matters: `sure` ones, and those that go on from the date."""

    sure: Node
    unless_ended: Node


@dataclass(frozen=True, eq=False)
class Outcome:
    """A date, as functions of the market and of the state before it."""

    last: bool
    state: tuple[Node, ...]
    cash: Node
    going: Node
    holder: Right
    issuer: Right
    settlement: Node
    """What the rights add to the cash if nothing follows."""
    hazards: tuple[tuple[Hazard, Danger], ...]
    actions: tuple[tuple[Action, Danger], ...]
    delays: tuple[Delay, ...]

    @property
    def payouts(self) -> list[Node]:
        """All that the value depends on, but for the state that is left."""
        return [self.cash, self.going, *self.holder, *self.issuer]

    @property
    def nodes(self) -> list[Node]:
        """All that is ever computed on the date."""
        dangers = [node for _, danger in (*self.hazards, *self.actions) for node in danger]
        amounts = [action.amount for action, _ in self.actions]
        return [*self.payouts, *self.state, self.settlement, *dangers, *amounts]

    def swapped(self, new: Mapping[Node, Node]) -> "Outcome":
        """With another in the place of each of its `nodes`."""
        swap = new.__getitem__
        return replace(
            self,
            state=tuple(map(swap, self.state)),
            cash=swap(self.cash),
            going=swap(self.going),
            holder=Right(*map(swap, self.holder)),
            issuer=Right(*map(swap, self.issuer)),
            settlement=swap(self.settlement),
            hazards=tuple((each, Danger(*map(swap, danger))) for each, danger in self.hazards),
            actions=tuple(
                (each._replace(amount=swap(each.amount)), Danger(*map(swap, danger)))
                for each, danger in self.actions
            ),
        )


def _bounded(graph: Graph, right: Right, op: Op, amount: Node) -> Node:
    """The better of `amount` and the right, for whoever has it."""
    return graph.where(right.open, graph.apply(op, right.amount, amount), amount)


def _joined(graph: Graph, right: Right, op: Op, amount: Node, reach: Node) -> Right:
    best = _bounded(graph, right, op, amount)
    if right.open is not graph.false:
        best = graph.where(reach, best, right.amount)
    return Right(graph.either(right.open, reach), best)


def outcome_of(graph: Graph, date: Statements, last: bool) -> Outcome:
    """`last` says that the date is maturity."""
    cash = graph.zero
    holder = issuer = Right(graph.false, graph.zero)
    for act, _, amount, reach, _ in reversed(date.actions):
        if act is Act.PAY:
            cash = graph.apply(Op.ADD, graph.where(reach, amount, graph.zero), cash)
        elif act is not Act.ASSIGN and reach is not graph.false:
            net = graph.apply(Op.SUBTRACT, amount, cash)
            if act is Act.EXERCISE:
                holder = _joined(graph, holder, Op.MAX, net, reach)
                continue
            issuer = _joined(graph, issuer, Op.MIN, net, reach)
            if holder.open is not graph.false:  # a call forestalls the holder's later rights
                capped = graph.apply(Op.MIN, holder.amount, net)
                holder = Right(holder.open, graph.where(reach, capped, holder.amount))
    settlement = _bounded(graph, holder, Op.MAX, _bounded(graph, issuer, Op.MIN, graph.zero))

    # Where nothing follows the date, the choice is known here. Elsewhere a policy makes it.
    goes_on = graph.false if last else date.going
    waived = graph.both(graph.negated(goes_on), graph.negated(graph.truth(settlement)))

    def danger(where: Node, after_rights: bool) -> Danger:
        if after_rights and graph.either(holder.open, issuer.open) is not graph.false:
            return Danger(graph.both(where, waived), graph.both(where, goes_on))
        return Danger(where, graph.false)

    actions, hazards = date.before_last_right
    return Outcome(
        last=last,
        state=tuple(node for value in date.state.values() for node in entries(value)),
        cash=graph.apply(Op.ADD, cash, graph.where(date.going, graph.zero, settlement)),
        going=date.going,
        holder=holder,
        issuer=issuer,
        settlement=settlement,
        hazards=tuple(
            (each, danger(graph.both(each.reach, each.condition), i >= hazards))
            for i, each in enumerate(date.hazards)
        ),
        actions=tuple(
            (each, danger(each.reach, i >= actions)) for i, each in enumerate(date.actions)
        ),
        delays=tuple(date.delays),
    )
