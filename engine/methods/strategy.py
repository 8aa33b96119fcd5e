"""What training produces, and the walk that values it on any paths."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from engine.arrays import Amount, Array, Index, Mask
from engine.codec import record
from engine.problem import Problem, Stage
from engine.products.base import Snapshot
from engine.sampling.sampler import FreshDraws

_DROP_BELOW = 0.8  # the share of a block that is alive

Pulse = Callable[[], None]
"""Called between pieces of work; it raises to abandon them."""


class Hedge(Protocol):
    """One step of a martingale."""

    def evaluate(self, stage: Stage) -> tuple[Array, Array]:
        """The continuation value, and an increment with mean zero, both in the start's money."""


class Rule(Protocol):
    """One date of an exercise policy."""

    def continuation(self, stage: Stage) -> Array:
        """What the exercise values are compared with. It must not look at the step's outcome."""


@record
@dataclass(frozen=True)
class Strategy:
    """A martingale and a policy, step by step. Where there is no rule the hedge serves as one."""

    hedges: list[Hedge | None]
    rules: list[Rule | None]
    in_sample: float = 0.0
    in_sample_error: float = 0.0
    boundary: list[float | None] | None = None

    @classmethod
    def empty(cls, problem: Problem) -> "Strategy":
        """For a contract with no decisions, valued with no martingale."""
        return cls([None] * problem.steps, [None] * problem.steps)

    def evaluate(self, stage: Stage) -> tuple[Array | None, Array | None]:
        """The continuation value and the martingale's increment."""
        hedge, rule = self.hedges[stage.index], self.rules[stage.index]
        continuation, increment = hedge.evaluate(stage) if hedge else (None, None)
        return rule.continuation(stage) if rule else continuation, increment


def opening_value(problem: Problem, strategy: Strategy) -> float:
    """The fitted value of holding on, now."""
    stage = problem.advance(0, problem.opening(2), np.zeros((problem.factors, 2)))
    continuation = strategy.evaluate(stage)[0]
    return 0.0 if continuation is None else float(continuation[0])


def decide(stage: Stage, continuation: Array) -> tuple[Mask | None, Mask | None]:
    """Where the holder exercises, and where the issuer would call if the holder did not."""
    holder, issuer = stage.holder, stage.issuer
    calls = None
    if issuer is not None:
        calls = issuer < continuation
        continuation = np.minimum(issuer, continuation)
    return None if holder is None else (holder > continuation) & (holder > 0), calls


def ending(stage: Stage, puts: Mask | None, calls: Mask | None) -> tuple[Mask, Array]:
    """Where the contract ends, and what is paid there."""
    if puts is not None and stage.holder is not None:
        if calls is None or stage.issuer is None:
            return puts, stage.holder
        return puts | calls, np.where(puts, stage.holder, stage.issuer)
    assert calls is not None
    assert stage.issuer is not None
    return calls, stage.issuer


@dataclass
class Payout:
    """Discounted results, one a path."""

    cash: Array  # under the policy
    martingale: Array  # when the policy stops
    stop: Index  # the date on which it does
    paid: Mask  # whether stopping paid anything
    fitted: float = 0.0  # the martingale's own value of the contract, which `cash` less it is near
    above: Amount = 0.0  # what hindsight adds for the holder: its mean bounds the shortfall
    below: Amount = 0.0  # what hindsight saves the issuer


class _Hindsight:
    """The best that one side could do knowing the path, less the martingale, against the other
    side's policy. Its mean bounds the price (Rogers 2002; Haugh and Kogan 2004)."""

    def __init__(self, paths: int, sign: float) -> None:
        self.sign = sign
        self.best = np.full(paths, -np.inf)
        self.open: Mask | bool = True  # until the other side ends the contract

    def offer(self, value: Array, where: Mask | bool) -> None:
        gain = value if self.sign > 0 else -value
        allowed = where if self.open is True else self.open & where
        np.maximum(self.best, np.where(allowed, gain, -np.inf), out=self.best)

    def force(self, value: Array, where: Mask) -> None:
        self.offer(value, where)
        self.open = self.open & ~where


def walk(
    problem: Problem,
    strategy: Strategy,
    draws: Array | FreshDraws,
    *,
    bounds: bool = False,
    stops: Index | None = None,
    until: int | None = None,
    observe: Callable[[Stage], None] | None = None,
) -> Payout:
    """Follow the policy along paths, or stop them on the dates `stops`.

    Those that pass the date `until` are paid their fitted value there.
    """
    contract, paths = problem.contract, draws.shape[2]
    now, alive = problem.opening(paths), np.ones(paths, bool)
    out = Payout(np.zeros(paths), np.zeros(paths), np.full(paths, problem.steps), alive.copy())
    discount: Amount = 1.0
    cash: Amount = 0.0
    martingale: Amount = 0.0
    holder = _Hindsight(paths, 1.0) if bounds and contract.holder_decides else None
    issuer = _Hindsight(paths, -1.0) if bounds and contract.issuer_decides else None
    # Unless something looks at whole paths, those that have stopped are dropped now and then.
    droppable = not bounds and stops is None and observe is None
    kept: Index | None = None
    left = paths

    def finish(where: Index, value: Array, date: int) -> None:
        paid, places = _at(discount, where) * value[where], where if kept is None else kept[where]
        out.cash[places] = _at(cash, where) + paid
        out.martingale[places] = _at(martingale, where)
        out.paid[places], out.stop[places] = paid > 0, date

    for k in range(problem.steps):
        if droppable and left < _DROP_BELOW * len(alive):
            live = np.flatnonzero(alive) if left else np.zeros(1, int)
            kept, alive = live if kept is None else kept[live], alive[live]
            discount, cash, martingale = (_at(each, live) for each in (discount, cash, martingale))
            now, left = (
                Snapshot(now.date, now.state.take(live, 1), now.memory.take(live, 1)),
                max(left, 1),
            )
        if isinstance(draws, FreshDraws):
            step = draws.step(k, len(alive))
        else:
            step = draws[k] if kept is None else draws[k].take(kept, 1)
        stage = problem.advance(k, now, step)
        if observe:
            observe(stage)
        continuation, increment = strategy.evaluate(stage)
        if stage.decides and continuation is not None:
            puts, calls = decide(stage, continuation)
            ends, value = ending(stage, puts, calls)
            where = (ends & alive if stops is None else stops == k).nonzero()[0]
            finish(where, value, k)
            alive[where], left = False, left - len(where)
            if bounds:
                _look_back(stage, holder, issuer, puts, calls, cash - martingale, discount)
        if k == until and continuation is not None:
            finish(np.flatnonzero(alive), continuation, k)
            return out
        if increment is not None:
            martingale = martingale + discount * increment
            if continuation is not None and stage.now.date.time == 0:
                out.fitted = float(continuation[0])
        discount = discount * stage.move.discount
        if not isinstance(stage.cash, float) or stage.cash:
            cash = cash + discount * stage.cash
        discount = discount * stage.survival
        now = stage.then
    settlement = contract.settle(now)
    finish(np.flatnonzero(alive), settlement, problem.steps)
    for side in filter(None, (holder, issuer)):
        side.offer(cash - martingale + discount * settlement, True)
        gain = side.best - side.sign * (out.cash - out.martingale)
        out.above, out.below = (gain, out.below) if side is holder else (out.above, gain)
    return out


def _look_back(
    stage: Stage,
    holder: _Hindsight | None,
    issuer: _Hindsight | None,
    puts: Mask | None,
    calls: Mask | None,
    base: Amount,
    discount: Amount,
) -> None:
    if holder and stage.holder is not None and puts is not None:
        put = base + discount * stage.holder
        holder.offer(put, stage.holder > 0)  # exercise that pays nothing is never best
        if issuer:
            issuer.force(put, puts)
    if issuer and stage.issuer is not None and calls is not None:
        call = base + discount * stage.issuer
        issuer.offer(call, True)
        if holder:
            holder.force(call, calls)


def _at(values: Amount, where: Index) -> Amount:
    return values[where] if isinstance(values, np.ndarray) else values


def follow(
    problem: Problem,
    strategy: Strategy,
    first: int,
    now: Snapshot,
    draws: Callable[[int, int], Array],
) -> Array:
    """The controlled value of not stopping on date `first`, in that date's money.

    Paths are dropped as they stop; `draws(step, paths)` supplies those that are left.
    """
    total = np.zeros(now.state.shape[1])
    live = np.arange(len(total))
    value, discount = np.zeros(len(total)), np.ones(len(total))
    for k in range(first, problem.steps):
        stage = problem.advance(k, now, draws(k, len(live)))
        continuation, increment = strategy.evaluate(stage)
        gain = stage.move.discount * stage.cash - (0.0 if increment is None else increment)
        factor = stage.move.discount * stage.survival
        if k > first and stage.decides and continuation is not None:
            ends, paid = ending(stage, *decide(stage, continuation))
            gain, factor = np.where(ends, paid, gain), np.where(ends, 0.0, factor)
        value += discount * gain
        discount *= factor
        now = stage.then
        kept = np.flatnonzero(discount)
        if len(kept) < len(live):
            total[live] = value
            if not len(kept):
                return total
            live, value, discount = live[kept], value[kept], discount[kept]
            now = Snapshot(now.date, now.state.take(kept, 1), now.memory.take(kept, 1))
    total[live] = value + discount * problem.contract.settle(now)
    return total
