"""Decides how much the Greeks get, once the price is settled."""

from dataclasses import replace

from engine.run.sensitivities import Sensitivities
from engine.run.state import Round, State
from engine.run.steering import Steering

_SHARE = 3.0  # of the price's work; with one asset they take more if their accuracy needs it
_FINEST = 3  # the last refinement that is made for their sake
_MORE_KNOTS = 2.5  # the shortfall from which a larger spline is cheaper than more paths
_FEWEST_PATHS = 256


def next_round(
    steering: Steering, greeks: Sensitivities, state: State, price: float
) -> Round | None:
    """More paths or a better fit, or None if the Greeks are as good as they will get."""
    assert state.current is not None
    assert state.current.value is not None
    assert state.priced_for is not None
    source, bumps, effort = greeks.source, greeks.bumps, greeks.fit.effort
    done = state.greeks.paths // source.copies if state.greeks else 0
    alone, allowed = steering.trade.dynamics.assets == 1, _SHARE * state.priced_for
    paths = steering.first_paths(effort) // 2 + 64 * steering.trade.certain
    if not alone:  # each asset brings scenarios of its own
        affordable = allowed / bumps.walks / steering.costs.path(effort)
        paths = min(paths, max(int(affordable), _FEWEST_PATHS))
    points = source.points_for(paths)
    if steering.accuracy.paths:
        share = int(state.current.value.paths * min(_SHARE / bumps.walks, 1.0))
        points = source.points_for(max(share, 64)) - done
    elif state.greeks:
        shortfall, coarse = greeks.shortfall(state.greeks, steering.accuracy.tolerance(price))
        refit = None
        # Near the exercise boundary the Greeks may need a finer grid than the price does.
        if coarse > 1 and effort.refinement < _FINEST:
            refit = steering.finer(state, effort, coarse)
        elif shortfall > _MORE_KNOTS and bumps.exact_fit and done == points:
            refit = steering.larger(state, effort)
        if refit:
            return refit
        allowed = max(allowed, steering.budget / 2 * alone)
        points = done if shortfall > 1 and 2 * (state.spent - state.priced_for) < allowed else 0
    if points <= 0:
        return None
    round = steering.sampling("greeks", state, source, done, points, bumps.walks)
    refits = 0 if done else sum(map(greeks.refits, bumps.scenarios))
    return replace(round, work=round.work + refits * steering.costs.fit(effort))
