"""Values a strategy along paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Amount, Array, Index, Mask
from engine.grids.problem import Problem, Step
from engine.interfaces.contract import Fault, Snapshot
from engine.methods.hindsight import Hindsight
from engine.methods.strategy import Strategy, decide, ending
from engine.sampling.sampler import FreshDraws
from engine.schema.errors import PricingError

_DROP_BELOW = 0.8  # the share of a block that is alive, below which the rest is worth dropping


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


def _at(values: Amount, where: Index) -> Amount:
    return values[where] if isinstance(values, np.ndarray) else values


class _Paths:
    """A block on its way, with the running sums of each path and the payouts of those that end."""

    def __init__(self, problem: Problem, draws: Array | FreshDraws) -> None:
        paths = draws.shape[2]
        self.problem, self.draws = problem, draws
        self.now, self.alive = problem.opening(paths), np.ones(paths, bool)
        last = np.full(paths, problem.steps)
        self.payout = Payout(np.zeros(paths), np.zeros(paths), last, self.alive.copy())
        self.discount: Amount = 1.0
        self.cash: Amount = 0.0
        self.martingale: Amount = 0.0
        self._left = paths
        self._avoidable: list[Fault] = []  # those of the last date, whose choices are still to come
        self._kept: Index | None = None  # their places in the block, once some have been dropped

    def drop_stopped(self) -> None:
        """Go on with the live paths alone, if enough have stopped. One is always kept."""
        if self._left >= _DROP_BELOW * len(self.alive):
            return
        live = np.flatnonzero(self.alive) if self._left else np.zeros(1, int)
        self._kept = live if self._kept is None else self._kept[live]
        self.alive, self._left = self.alive[live], max(self._left, 1)
        self.discount, self.cash = _at(self.discount, live), _at(self.cash, live)
        self.martingale = _at(self.martingale, live)
        now = self.now
        self.now = Snapshot(now.date, now.state.take(live, 1), now.memory.take(live, 1))
        self._avoidable = [f._replace(paths=f.paths[live]) for f in self._avoidable]

    def step(self, k: int) -> Step:
        """Step k from where the paths are."""
        if isinstance(self.draws, FreshDraws):
            draws = self.draws.step(k, len(self.alive))
        else:
            draws = self.draws[k] if self._kept is None else self.draws[k].take(self._kept, 1)
        step = self.problem.advance(k, self.now, draws)
        step.weight = self.discount
        return step

    def stop(self, where: Mask, value: Array, date: int) -> None:
        """End those paths on that date, paying `value`."""
        ended, out = where.nonzero()[0], self.payout
        paid = _at(self.discount, ended) * value[ended]
        places = ended if self._kept is None else self._kept[ended]
        out.cash[places] = _at(self.cash, ended) + paid
        out.martingale[places] = _at(self.martingale, ended)
        out.paid[places], out.stop[places] = paid != 0, date
        self.alive[ended], self._left = False, self._left - len(ended)

    def first_value(self, continuation: Array) -> float:
        """The fitted value, with what today has paid or ended. So far all paths are the same."""
        if not self.alive[0]:
            return float(self.payout.cash[0] - self.payout.martingale[0])
        return float(np.ravel(self.cash - self.martingale + self.discount * continuation)[0])

    def _fail_if_live(self, faults: Sequence[Fault]) -> None:
        for fault in faults:
            if np.any(fault.paths & self.alive & (self.discount != 0)):
                raise PricingError(fault.detail)

    def move_on(self, step: Step, increment: Array | None) -> None:
        """Go to the step's end, collecting its cash and the martingale's increment."""
        if faults := step.then.faults:
            self._fail_if_live([fault for fault in faults if not fault.avoidable])
        self._fail_if_live(self._avoidable)
        self._avoidable = [fault for fault in faults if fault.avoidable]
        if increment is not None:
            self.martingale = self.martingale + self.discount * increment
        self.discount = self.discount * step.move.discount
        if not isinstance(step.cash, float) or step.cash:
            self.cash = self.cash + self.discount * step.cash
        self.discount = self.discount * step.survival
        self.now = step.then


def walk(
    problem: Problem,
    strategy: Strategy,
    draws: Array | FreshDraws,
    *,
    bounds: bool = False,
    stops: Index | None = None,
    until: int | None = None,
    observe: Callable[[Step], None] | None = None,
) -> Payout:
    """Follow the policy along paths, or stop them on the dates `stops`.

    Those that pass the date `until` are paid their fitted value there. With `bounds` the payout
    has the dual bound's terms too. `observe` is shown each step of every path.
    """
    paths = _Paths(problem, draws)
    out = paths.payout
    hindsight = Hindsight(problem.contract, draws.shape[2]) if bounds else None
    needs_whole_paths = bounds or stops is not None or observe is not None
    for k in range(problem.steps):
        if not needs_whole_paths:
            paths.drop_stopped()
        step = paths.step(k)
        if observe:
            observe(step)
        continuation, increment = strategy.evaluate(step)
        if continuation is not None:
            if step.decides:
                _exercise(paths, step, continuation, stops, hindsight)
            if k == until:
                paths.stop(paths.alive, continuation, k)
                return out
            if increment is not None and step.now.date.time == 0:
                out.fitted = paths.first_value(continuation)
        paths.move_on(step, increment)
    settlement = problem.contract.settle(paths.now)
    paths.stop(paths.alive, settlement, problem.steps)
    if hindsight:
        at_maturity = paths.cash - paths.martingale + paths.discount * settlement
        out.above, out.below = hindsight.gains(at_maturity, out.cash - out.martingale)
    return out


def _exercise(
    paths: _Paths, step: Step, continuation: Array, stops: Index | None, hindsight: Hindsight | None
) -> None:
    puts, calls = decide(step, continuation)
    ends, value = ending(step, puts, calls)
    if stops is not None and step.holder is not None and step.issuer is not None:
        # Whoever stopped the path in another market did so for the amount nearer to its value.
        value = np.where(2 * continuation < step.holder + step.issuer, step.holder, step.issuer)
        value = np.maximum(value, step.holder)
    paths.stop(ends & paths.alive if stops is None else stops == step.index, value, step.index)
    if hindsight:
        hindsight.consider(step, puts, calls, paths.cash - paths.martingale, paths.discount)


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
        step = problem.advance(k, now, draws(k, len(live)))
        continuation, increment = strategy.evaluate(step)
        gain = step.move.discount * step.cash - (0.0 if increment is None else increment)
        factor = step.move.discount * step.survival
        if k > first and step.decides and continuation is not None:
            ends, paid = ending(step, *decide(step, continuation))
            gain, factor = np.where(ends, paid, gain), np.where(ends, 0.0, factor)
        value += discount * gain
        discount *= factor
        now = step.then
        kept = np.flatnonzero(discount)
        if len(kept) < len(live):
            total[live] = value
            if not len(kept):
                return total
            live, value, discount = live[kept], value[kept], discount[kept]
            now = Snapshot(now.date, now.state.take(kept, 1), now.memory.take(kept, 1))
    total[live] = value + discount * problem.contract.settle(now)
    return total
