"""Andersen and Broadie's (2004) bound, with the fitted martingale controlling the inner paths.

With Q the policy's value of waiting and g the exercise value, the policy falls short of the best
by at most the mean of the largest, over dates, of: g - Q if the policy waits then, less the sum of
g - Q over earlier dates on which it would have stopped. Noise in Q can only raise that mean.
"""

from collections.abc import Callable

import numpy as np

from engine.arrays import Amount, Array, Index, Mask
from engine.grids.problem import Problem, Step
from engine.interfaces.contract import Snapshot
from engine.methods.strategy import Strategy, decide
from engine.methods.walk import follow

_CHUNK = 4_096
_SIGNIFICANCE = 3.0  # deviations of the inner mean that should separate it from the exercise value


class _Regret:
    """One side's running maximum, against the other side's policy."""

    def __init__(self, paths: int) -> None:
        self.best, self.spent = np.zeros(paths), np.zeros(paths)
        self.open = np.ones(paths, bool)

    def choose(self, gain: Array, stops: Mask, allowed: Mask) -> None:
        """A date on which stopping, in place of waiting, gains `gain`."""
        allowed = allowed & self.open
        offer = np.where(stops, 0.0, gain) - self.spent
        np.maximum(self.best, offer, out=self.best, where=allowed)
        self.spent += np.where(stops & allowed, gain, 0.0)

    def close(self, where: Mask | bool) -> None:
        """The contract ends there, whatever this side wants."""
        np.maximum(self.best, -self.spent, out=self.best, where=self.open & where)
        self.open &= np.logical_not(where)


def shortfalls(
    problem: Problem,
    strategy: Strategy,
    draws: Array,
    inner: Callable[[int], Array],
    noise: Amount,
    most: int,
) -> tuple[Array, Array]:
    """For each outer path, bounds on what the holder's policy and the issuer's leave unclaimed.

    `inner(paths)` gives fresh draws for one step. `noise` is the deviation of one inner path; a
    node gets up to `most` of them, and one alone where the choice is clear.
    """
    paths = draws.shape[2]
    now, holder, issuer = problem.opening(paths), _Regret(paths), _Regret(paths)
    discount = np.ones(paths)
    for k in range(problem.steps):
        step = problem.advance(k, now, draws[k])
        fitted = strategy.evaluate(step)[0] if step.decides else None
        if fitted is not None:
            puts, calls = decide(step, fitted)
            margin = _margin(step, fitted, holder, issuer, discount)
            roots = np.clip(_SIGNIFICANCE * noise / np.maximum(margin, 1e-300), 1, most**0.5)
            counts = np.where((margin < np.inf) & (discount > 0), roots**2, 0).astype(int)
            waiting = _inner_means(step, strategy, counts, inner)
            if step.holder is not None and puts is not None:
                called = step.issuer is not None and calls is not None
                other = np.where(calls, step.issuer, waiting) if called else waiting  # type: ignore[arg-type]
                holder.choose(discount * (step.holder - other), puts, step.pays(step.holder))
                issuer.close(puts)
            if step.issuer is not None and calls is not None:
                issuer.choose(discount * (waiting - step.issuer), calls, discount > 0)
                holder.close(calls)
        discount *= step.move.discount * step.survival
        now = step.then
    holder.close(True)
    issuer.close(True)
    return holder.best, issuer.best


def _margin(step: Step, fitted: Array, holder: _Regret, issuer: _Regret, discount: Array) -> Array:
    """How large an error in the value of waiting would be harmless; infinite if any would."""
    margin: Amount = np.inf
    for value, side in ((step.holder, holder), (step.issuer, issuer)):
        if value is not None:
            # A threshold rule has no fitted value, so every choice counts as close.
            gap = np.where(np.isfinite(fitted), abs(value - fitted), 0.0)
            slack = gap + np.maximum(side.spent, 0.0) / np.maximum(discount, 1e-300)
            margin = np.minimum(margin, np.where(side.open & step.pays(value), slack, np.inf))
    return np.asarray(margin)


def _inner_means(
    step: Step, strategy: Strategy, counts: Index, inner: Callable[[int], Array]
) -> Array:
    now, totals = step.now, np.zeros(len(counts))
    owners = np.repeat(np.arange(len(counts)), counts)
    for first in range(0, len(owners), _CHUNK):
        chunk = owners[first : first + _CHUNK]
        start = Snapshot(now.date, now.state.take(chunk, 1), now.memory.take(chunk, 1))
        values = follow(step.problem, strategy, step.index, start, lambda _, paths: inner(paths))
        totals += np.bincount(chunk, values, len(counts))
    return np.asarray(totals / np.maximum(counts, 1))
