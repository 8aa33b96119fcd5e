"""Decides how much the Greeks get, once the price is settled."""

from dataclasses import replace

from engine.run.sensitivities import Sensitivities
from engine.run.state import Round, State
from engine.run.steering import Steering

_SHARE = 3.0  # of the price's work; on one asset they take more if their accuracy needs it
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
    names: tuple[str, ...] = tuple(dict.fromkeys(steering.trade.request.greeks))
    drawn = max((tally.paths for tally in state.greeks.values()), default=0)
    done, points = drawn // source.copies, _first_points(steering, greeks, state.priced_for)
    if steering.accuracy.paths:
        share = int(state.current.value.paths * min(_SHARE / bumps.walks(names), 1.0))
        points = source.points_for(max(share, 64)) - done
    elif done:
        tolerance = steering.accuracy.tolerance(price)
        # A Greek that has met its target gets no more paths.
        shortfalls = {
            name: greeks.shortfall(name, state.greeks[name], tolerance)
            for name in names
            if state.greeks[name].paths == drawn
        }
        noise, coarse = map(max, zip(*shortfalls.values(), strict=True))
        refit = None
        # Near the exercise boundary the Greeks may need a finer grid than the price does.
        if coarse > 1 and effort.refinement < _FINEST:
            refit = steering.finer(state, effort, coarse)
        elif noise > _MORE_KNOTS and bumps.exact_fit and done == points:
            refit = steering.larger(state, effort)
        if refit:
            return refit
        names, points = tuple(name for name, (short, _) in shortfalls.items() if short > 1), done
        allowed = _SHARE * state.priced_for
        # Nobody hedges with theta, so it does not hold up the others.
        if steering.trade.dynamics.assets == 1 and (names != ("theta",) or len(state.greeks) == 1):
            allowed = max(allowed, steering.budget / 2)
        more = bumps.walks(names) * steering.costs.paths(effort, drawn)
        if not names or state.spent - state.priced_for + more > allowed:
            return None
    if points <= 0:
        return None
    round = steering.sampling("greeks", state, source, done, points, bumps.walks(names))
    refits = 0 if done else sum(map(greeks.refits, bumps.scenarios(names)))
    return replace(round, work=round.work + refits * steering.costs.fit(effort), greeks=names)


def _first_points(steering: Steering, greeks: Sensitivities, priced_for: float) -> int:
    trade, effort = steering.trade, greeks.fit.effort
    paths = steering.first_paths(effort) // 2 + 64 * trade.certain
    if trade.dynamics.assets > 1:  # each asset brings scenarios of its own
        a_path = greeks.bumps.walks(trade.request.greeks) * steering.costs.path(effort)
        paths = min(paths, max(int(_SHARE * priced_for / a_path), _FEWEST_PATHS))
    return greeks.source.points_for(paths)
