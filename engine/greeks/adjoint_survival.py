"""Every asset's delta, gamma and vega from one sweep back through one-step survival.

Survival makes a path's value a smooth function of its spots and volatilities, and the chain rule
gives all its derivatives at once. A step takes the log spots to y, and each level is met at a
shock of t = s + crossing(y), where s is the common shock that was drawn. The step pays each amount
times 1 - N(t), lives with the chance p = N(t) of the level that ends it, and goes on from
x = y + slopes (s' - s), where N(s') = p N(s).

Gamma is the delta half way through the first step times the score of that half. It has no trigger,
so its draws keep their normal law.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Amount, Array
from engine.grids.problem import Problem, Step
from engine.grids.survival import common_shock
from engine.interfaces.contract import Date
from engine.interfaces.coordinates import FURTHEST_CROSSING
from engine.interfaces.equity import EquityDynamics
from engine.interfaces.triggers import ALWAYS, Triggered, Triggers
from engine.trade.trade import Trade

_LEAST_EIGENVALUE = 0.01  # of the correlation: the score grows as one over its root
_LEAST_SD = 1e-6


def _first_step(problem: Problem) -> int:
    """That has any length."""
    return int(np.argmax(problem.lengths > 0))


def halved_opening(problem: Problem) -> Problem:
    """The same grid, with one more date half way through the first step."""
    k, dates = _first_step(problem) + 1, problem.dates
    halved = [*dates[:k], Date(dates[k].time / 2, True), *dates[k:]]
    return Problem(problem.dynamics, problem.contract, halved)


def offered(trade: Trade) -> tuple[str, ...]:
    """The Greeks that the sweep can give."""
    contract, dynamics = trade.contract, trade.dynamics
    if not (isinstance(contract, Triggered) and contract.rising is not None):
        return ()
    lognormal = isinstance(dynamics, EquityDynamics) and dynamics.lognormal and not trade.stepped
    if trade.early or not (lognormal and contract.continuous and contract.settle_has_slope):
        return ()
    problem = halved_opening(trade.grids(0).finest)
    opening = problem.opening(1).state
    move = problem.move(_first_step(problem), opening, np.zeros((problem.factors, 1)))
    spread = np.linalg.eigvalsh(move.correlation)[0] > _LEAST_EIGENVALUE
    return ("delta", "gamma", "vega") if spread and move.sd.min() > _LEAST_SD else ("delta", "vega")


class _Ahead(NamedTuple):
    """What lies after a date, for a path that is alive on it, in that date's money."""

    value: Array
    slope: Array  # in each log spot, as (assets, paths)
    vega: Array  # likewise in each volatility, with the spots of the date held


def _before_triggers(
    step: Step, triggers: Triggers, ahead: _Ahead, volatility_shares: Array
) -> _Ahead:
    """What is ahead of y. `volatility_shares` is how the step's deviations grow with the
    volatilities, as shares of themselves."""
    from engine.kernels.survival import threshold_slopes

    contract, y = step.problem.contract, step.move.state
    assert isinstance(contract, Triggered)
    assert contract.rising is not None
    shock, slopes = common_shock(step.move, contract.rising)
    moved = step.then.state - y
    slope = step.survival * ahead.slope
    # The derivative in the logs of `slopes`.
    stretch = slope * moved

    def cross(level: Amount, lost: Amount, ends: bool) -> None:
        """`lost` is what a path gains by falling short of the level."""
        further = contract.coordinate.crossing(y, slopes, level)
        np.clip(further, -FURTHEST_CROSSING, FURTHEST_CROSSING, out=further)
        shift = slopes * further
        gradient = contract.coordinate.gradient(y + shift)
        along = slopes[:, 0] @ ahead.slope if ends else np.zeros(len(shock))
        surviving = shock + moved[0] / slopes[0]
        change = threshold_slopes(shock + further, surviving, lost + np.zeros(len(shock)), along)
        gradient *= change / (slopes[:, 0] @ gradient)
        np.subtract(slope, gradient, out=slope)
        np.subtract(stretch, gradient * shift, out=stretch)

    paid_on_ending: Amount = 0.0
    for level, amount in triggers.payments:
        if level is triggers.ends_at:
            paid_on_ending = paid_on_ending + amount
        elif np.any(level != ALWAYS):
            cross(level, -amount, ends=False)
    if triggers.ends_at is not None:
        cross(triggers.ends_at, ahead.value - paid_on_ending, ends=True)
    stretch *= volatility_shares
    stretch += step.survival * ahead.vega
    return _Ahead(step.cash + step.survival * ahead.value, slope, stretch)


def _volatility_slopes(
    problem: Problem, raised: Problem | None, weights: Array, k: int
) -> tuple[Array, Array]:
    """Of step k's drifts and deviations, which are the same on every path."""
    if raised is None:
        return np.zeros_like(weights), np.zeros_like(weights)
    state, rest = np.zeros((len(weights), 1)), np.zeros((problem.factors, 1))
    base, other = (each.move(k, state, rest) for each in (problem, raised))
    return weights * (other.mean - base.mean), weights * (other.sd - base.sd)


def derivatives(
    problem: Problem, raised: Problem | None, weights: Array, draws: Array, with_gamma: bool
) -> dict[str, Array]:
    """Of each path's value, as (assets, paths), on a grid from `halved_opening`.

    `raised` has every volatility a little higher, by one over its entry of the column `weights`.
    """
    contract, now, steps = problem.contract, problem.opening(draws.shape[2]), []
    assert isinstance(contract, Triggered)
    for k in range(problem.steps):
        steps.append(problem.advance(k, now, draws[k]))
        now = steps[-1].then
    ahead = _Ahead(contract.settle(now), contract.settle_slope(now), np.zeros(now.state.shape))
    for step in reversed(steps):
        move = step.move
        drift, sd = _volatility_slopes(problem, raised, weights, step.index)
        triggers = contract.triggers(step.then.date, step.now.memory)
        if triggers and problem.lengths[step.index] > 0:
            ahead = _before_triggers(step, triggers, ahead, sd / move.sd)
        else:  # nothing is due, or only what today's spots have decided
            value = step.cash + step.survival * ahead.value
            ahead = _Ahead(value, step.survival * ahead.slope, step.survival * ahead.vega)
        np.add(ahead.vega, ahead.slope * (drift + sd * move.normal), out=ahead.vega)
        for part in ahead:
            part *= move.discount
    spots = np.exp(problem.dynamics.initial)[:, None]
    found = {"delta": ahead.slope / spots, "vega": ahead.vega}
    if with_gamma:
        half = steps[_first_step(problem)].move
        score = np.linalg.inv(half.correlation) @ half.normal / half.sd
        found["gamma"] = ahead.slope * (score - 1) / spots**2
    return found
