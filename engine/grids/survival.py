"""One-step survival (Glasserman and Staum 2001; Alm, Harrach, Harrach and Keller 2013).

Along one direction of a step's draws every asset rises, so given the other draws each trigger is a
threshold in one normal. A path is paid the exact mean over that normal, and goes on from a draw of
it given that the contract lives, weighted by the chance of that. No mean changes, and the jumps
that defeat a sequence and a bump are gone.
"""

from bisect import bisect_left
from copy import copy

import numpy as np

from engine.arrays import Amount, Array
from engine.grids.dates import scheduled_times
from engine.grids.tuning import LEAST_RISE
from engine.interfaces.contract import Contract, Event, Snapshot
from engine.interfaces.coordinates import FURTHEST_CROSSING
from engine.interfaces.dynamics import Dynamics, Move, Span
from engine.interfaces.triggers import ALWAYS, Triggered, Triggers

_LEAST_SLOPE = 1e-100  # stands in for that of an asset with no volatility


def _probe(dynamics: Dynamics, start: float, end: float) -> Move:
    rest = np.zeros((len(dynamics.factor_variances), 1))
    return dynamics.step(dynamics.initial[:, None], Span(start, end), rest)


def _rising(correlation: Array) -> Array | None:
    """Weights that make the assets' shocks one standard normal, with which each of them rises."""

    def scaled(weights: Array) -> Array | None:
        variance = float(weights @ correlation @ weights)
        rises = variance > 1e-10 and (correlation @ weights).min() > LEAST_RISE * variance**0.5
        return np.asarray(weights / variance**0.5) if rises else None

    ones = np.ones(len(correlation))
    equal = scaled(ones)
    return scaled(np.linalg.pinv(correlation, 1e-10) @ ones) if equal is None else equal


def _smooths_every_trigger(contract: Triggered, dynamics: Dynamics) -> bool:
    """One that no random step leads to would still jump."""
    if not (dynamics.gaussian and dynamics.exact):
        return False
    times = [0.0, *scheduled_times(dynamics, contract)]
    spans = [Span(times[bisect_left(times, time) - 1], time) for time in contract.trigger_times]
    if any(span.end in dynamics.jumps for span in spans):
        return False
    if not dynamics.breaks:  # then no step is calmer than the shortest
        spans = [min(spans, key=lambda span: span.length)]
    return all(_probe(dynamics, span.start, span.end).sd.min() > 1e-6 for span in spans)


def smoothed(contract: Contract, dynamics: Dynamics) -> Contract:
    """The contract, marked for one-step survival if it and the model allow that."""
    if not (isinstance(contract, Triggered) and contract.trigger_times) or dynamics.certain:
        return contract
    if contract.issuer_decides:  # the bound needs a martingale, and that follows the jumps itself
        return contract
    move, assets = _probe(dynamics, 0.0, contract.maturity), dynamics.assets
    if not (dynamics.gaussian or (move.conditional and assets == 1)):
        return contract
    weights = _rising(move.correlation[:assets, :assets])
    if weights is None:
        return contract
    marked = copy(contract)
    marked.rising, marked.continuous = weights, False
    if _smooths_every_trigger(contract, dynamics):  # then only the memory jumps
        marked.continuous, marked.jump_share = not contract.memory, contract.memory_share
    return marked


def common_shock(move: Move, weights: Array) -> tuple[Array, Array]:
    """A standard normal, and what each row gains for a unit of it while the rest is held."""
    if given := move.conditional:
        slopes = np.zeros(move.state.shape)
        slopes[0] = given.sd
        return given.normal, slopes
    loadings = move.correlation[:, : len(weights)] @ weights
    return weights @ move.normal[: len(weights)], loadings[:, None] * move.sd


def survive(contract: Triggered, triggers: Triggers, move: Move, then: Snapshot) -> Event:
    """What arriving is worth in the mean. It moves `then` to a state in which the contract lives;
    `move` keeps the law and the outcome on which martingales rest."""
    from engine.kernels.survival import pay_above, surviving_state, to_chances_below

    assert contract.rising is not None
    shock, slopes = common_shock(move, contract.rising)
    positive = np.maximum(slopes[: len(contract.rising)], _LEAST_SLOPE)

    def chance_below(level: Amount) -> Array:
        if isinstance(level, float) and level == ALWAYS:
            return np.zeros(len(shock))
        found = contract.coordinate.crossing(move.state, positive, level)
        to_chances_below(found, shock, FURTHEST_CROSSING)
        return found

    survival = None if triggers.ends_at is None else chance_below(triggers.ends_at)
    cash = np.zeros(len(shock))
    for level, amount in triggers.payments:
        ends = level is triggers.ends_at
        below = survival if ends and survival is not None else chance_below(level)
        pay_above(cash, np.array(amount, float, ndmin=1), below)
    if survival is None:
        return Event(contract.remember(then), cash)
    then.state = surviving_state(move.state, slopes, shock, survival)
    return Event(contract.remember(then), cash, survival)
