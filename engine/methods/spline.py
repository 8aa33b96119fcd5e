"""The martingale and policy of a contract whose state is one Gaussian coordinate.

The value at each date is fitted by a linear spline in the exponential of that coordinate. Its
mean one step earlier is a sum of Black prices, which is both the continuation value (Tsitsiklis
and Van Roy's recursion, with no regression noise) and the martingale's compensator.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Array
from engine.codec import record
from engine.methods.strategy import Hedge, Pulse, Strategy
from engine.models.base import Move, Span
from engine.problem import STEEPEST_DRIFT, Problem, Stage
from engine.products.base import Snapshot

_REACH = 7.0  # deviations beyond which a knot adds less than 1e-12 of the step's risk
_FULL_REACH = 38.0  # where the normal density underflows
_WIDTH = 5.5  # deviations of the coordinate that the knots cover


def applies(problem: Problem) -> bool:
    """Whether one coordinate holds the whole state, and steps by a normal or a mixture of them."""
    dynamics, contract = problem.dynamics, problem.contract
    if contract.direction is None or problem.certain:
        return False
    if len(dynamics.initial) > dynamics.assets:
        return False
    line = _line(problem)
    x = np.array([line.origin])
    if not dynamics.gaussian and (contract.watch or not problem.components):
        return False
    spans = [Span(0.0, contract.maturity), *(problem.spans if contract.watch else ())]
    for span in filter(lambda span: span.length, spans):
        mean, sd = line.law(dynamics.step(line.state(x), span, line.rest(x)))
        # On a straight path the reflection's weight could overflow.
        if sd[0] < 1e-9 or (contract.watch and abs(mean[0] - x[0]) > STEEPEST_DRIFT * sd[0]):
            return False
    return True


class _Line:
    """Maps between the coordinate and the model's state."""

    def __init__(self, problem: Problem) -> None:
        assert problem.contract.direction is not None
        self.direction = problem.contract.direction
        self.problem = problem
        self.plain = len(self.direction) == 1 and self.direction[0] == 1
        self.origin = float(self.direction @ problem.dynamics.initial)

    def coordinate(self, state: Array) -> Array:
        return np.asarray(state[0] if self.plain else self.direction @ state)

    def state(self, x: Array) -> Array:
        if self.plain:
            return x[None]
        unit = self.direction / (self.direction @ self.direction)
        return np.asarray(self.problem.dynamics.initial[:, None] + np.outer(unit, x - self.origin))

    def rest(self, x: Array) -> Array:
        return np.zeros((self.problem.factors, len(x)))

    def law(self, move: Move) -> tuple[Array, Array]:
        if self.plain:
            return move.mean[0], move.sd[0]
        loadings = self.direction[:, None] * move.sd
        variance = np.einsum("ip,ip->p", loadings, move.correlation @ loadings)
        return self.coordinate(move.mean), np.sqrt(np.maximum(variance, 0.0))


def _line(problem: Problem) -> _Line:
    if "line" not in problem.shared:
        problem.shared["line"] = _Line(problem)
    line: _Line = problem.shared["line"]
    return line


@record
@dataclass(frozen=True)
class SplineHedge:
    """The value on arriving at the step's end: `floor` plus the spline.

    With a watched level the floor is what a touch pays, and the spline counts only as far as the
    path survives.
    """

    knots: Array
    lines: Array
    floor: float

    def continuation(self, problem: Problem, index: int, x: Array, move: Move) -> Array:
        """The discounted mean, from the coordinate `x` at the step's start."""
        from engine.kernels.spline import spline_mean

        mean, sd = _line(problem).law(move)
        watch = problem.contract.watch
        if index == 0 and x[0] == x[-1] and len(x) > 1:  # every path starts from the present
            x, mean, sd, reach = x[:1], mean[:1], sd[:1], _FULL_REACH
        else:
            reach = _REACH
        parts = [(p, mean + shift, np.full(1, own)) for p, shift, own in move.mixture]
        value = (
            sum(
                chance * spline_mean(centre, spread, self.knots, self.lines, reach)
                for chance, centre, spread in parts
            )
            if parts
            else spline_mean(mean, sd, self.knots, self.lines, reach)
        )
        if watch and sd.any():
            # The reflection principle: paths that touched are a Gaussian of their own.
            gap = watch.sign * np.maximum(watch.sign * (watch.level - x), 0.0)
            exponent = np.clip(2 * gap * (mean - x) / np.maximum(sd * sd, 1e-150), -600, 600)
            reach = math.sqrt(reach**2 + 2 * max(exponent.max(), 0.0))
            value -= np.exp(exponent) * spline_mean(
                mean + 2 * gap, sd, self.knots, self.lines, reach
            )
        return np.asarray(move.bond * (value + self.floor if self.floor else value))

    def evaluate(self, stage: Stage) -> tuple[Array, Array]:
        """See `Hedge.evaluate`."""
        from engine.kernels.spline import spline_value

        problem, line = stage.problem, _line(stage.problem)
        before = line.coordinate(stage.now.state)
        continuation = self.continuation(problem, stage.index, before, stage.move)
        value = spline_value(line.coordinate(stage.then.state), self.knots, self.lines)
        if problem.contract.watch:
            value = self.floor + stage.survival * value
        value *= stage.move.discount
        value -= continuation
        return continuation, value


def _spread(problem: Problem) -> tuple[list[float], list[float]]:
    """The coordinate's centre and deviation at each date, near enough."""
    known: tuple[list[float], list[float]] | None = problem.shared.get("spread")
    if known:
        return known
    line = _line(problem)
    centres, deviations, plain = [line.origin], [0.0], 0.0
    probes = np.array([-2.0, 0.0, 2.0])
    rest = line.rest(probes)
    for k in range(problem.steps):
        x = centres[-1] + deviations[-1] * probes
        means, sds = (part.tolist() for part in line.law(problem.move(k, line.state(x), rest)))
        plain = math.hypot(plain, max(sds))
        carried = (means[2] - means[1]) / 2
        centres.append(means[1])
        deviations.append(min(math.hypot(carried, max(sds)), 3 * plain))
    problem.shared["spread"] = centres, deviations
    return centres, deviations


def _values(
    problem: Problem, k: int, x: Array, later: SplineHedge | None
) -> tuple[Array, Array, Array]:
    """On arriving at date k: the value, its part that needs knots, and who would stop."""
    line, contract, watch = _line(problem), problem.contract, problem.contract.watch
    now = Snapshot(problem.dates[k], line.state(x), np.empty((0, len(x))))
    touched = np.asarray(watch.sign * (x - watch.level) >= 0, dtype=float) if watch else 0.0
    _, cash, survival = contract.arrive(now, touched)
    if later is None:
        value = continuation = contract.settle(now)
    else:
        move = problem.move(k, now.state, line.rest(x))
        value = continuation = later.continuation(problem, k, x, move)
    holder, issuer = (contract.holder(now), contract.issuer(now)) if later else (None, None)
    advantage = np.full((2, len(x)), -1.0)
    if issuer is not None:
        advantage[1] = value - issuer
        value = np.minimum(value, issuer)
    if holder is not None:
        advantage[0] = np.where(holder > 0, holder - value, -abs(value))
        value = np.maximum(value, holder)
    if not isinstance(survival, float):
        advantage = advantage * (survival > 0)
        continuation = continuation * survival
    return cash + survival * value, continuation, advantage


def _through(problem: Problem, k: int, knots: Array, later: SplineHedge | None) -> SplineHedge:
    """The spline at date k on those knots."""
    from engine.kernels.knots import gauss_points, lines_through

    points, watch = gauss_points(knots), problem.contract.watch
    values = _values(problem, k, points, later)[0]
    floor = float(values[-1 if watch.sign > 0 else 0]) if watch else 0.0
    return SplineHedge(knots, lines_through(points, values - floor), floor)


class _Knots:
    """Where each date's knots go."""

    def __init__(self, problem: Problem, count: int) -> None:
        self.problem, self.count = problem, count
        self.centres, self.deviations = _spread(problem)
        self.landmarks = np.array(sorted(problem.contract.landmarks), dtype=float)
        # A strike far out of the money pulls the paths that matter out to meet it.
        scores = (self.landmarks - self.centres[-1]) / max(self.deviations[-1], 1e-9)
        scores = scores[np.abs(scores) < 10]
        self.below = max(_WIDTH, 3.5 - scores.min(initial=0.0))
        self.above = max(_WIDTH, 3.5 + scores.max(initial=0.0))
        self.margin = 0.25 * max(self.deviations)  # room for bumped spots

    def _before_jump(self, k: int, knots: Array) -> Array:
        """Where they lie before a dividend, which moves a bend or a jump without smoothing it."""
        line, x = _line(self.problem), knots[-1:] + 1
        while True:  # until it is high enough that the dividend can be paid in full
            after = line.law(self.problem.move(k, line.state(x), line.rest(x)))[0]
            drop = np.exp(x) - np.exp(after)
            if not drop[0] >= math.exp(x[0]) / 2:  # so that knots which overflowed end it too
                return np.asarray(np.log(np.exp(knots) + drop))
            x = x + 1

    def place(
        self, k: int, later: SplineHedge | None, last: float | None
    ) -> tuple[Array, float | None]:
        """The knots at date k, and the exercise boundary nearest to the centre."""
        from engine.kernels.knots import place_knots, probe_points

        centre, deviation = self.centres[k], self.deviations[k]
        low = centre - self.below * deviation - self.margin
        high = centre + (self.above + deviation) * deviation + self.margin
        earlier = later.knots if later else self.landmarks
        step = max(self.deviations[-1], deviation) / math.sqrt(self.problem.steps)
        x = probe_points(
            low, high, earlier, self.landmarks, low - 1e3 if last is None else last, step
        )
        _, continuation, advantage = _values(self.problem, k, x, later)
        knots, boundary = place_knots(
            x, continuation, advantage, self.landmarks, centre, deviation + self.margin, self.count
        )
        if later and self.problem.spans[k].jump:
            knots = np.union1d(knots, self._before_jump(k, later.knots))
        return knots, boundary if math.isfinite(boundary) else None


def fit_spline(
    problem: Problem, knots: int, pulse: Pulse, fitted: Strategy | None = None, kept: int = 0
) -> Strategy:
    """Fit backwards from maturity, with about `knots` knots a date.

    The last `kept` dates are those of the grid that was `fitted`, and keep its splines.
    """
    placer, line = _Knots(problem, knots), _line(problem)
    hedges = fitted.hedges[::-1][:kept] if fitted else []
    boundary = (fitted.boundary or [])[::-1][:kept] if fitted else []
    hedge, last = (hedges[-1], boundary[-1]) if kept else (None, None)
    assert hedge is None or isinstance(hedge, SplineHedge)
    for k in range(problem.steps - kept, 0, -1):
        pulse()
        placed, level = placer.place(k, hedge, last)
        last = last if level is None else level
        hedge = _through(problem, k, placed, hedge)
        hedges.append(hedge)
        boundary.append(level)
    assert hedge is not None
    x = np.full(2, line.origin)
    start = hedge.continuation(problem, 0, x, problem.move(0, line.state(x), line.rest(x)))
    return Strategy(
        hedges[::-1], [None] * problem.steps, float(start[0]), 0.0, [None, *boundary[::-1]]
    )


def boundary_distance(problem: Problem, fitted: Strategy) -> float:
    """How far the coordinate can move now before the exercise boundary of some date shows."""
    levels = {k: level for k, level in enumerate(fitted.boundary or ()) if level is not None}
    if not levels:
        return math.inf
    centres, deviations = _spread(problem)
    return min(math.hypot(level - centres[k], deviations[k]) for k, level in levels.items())


def refit_spline(problem: Problem, fitted: Strategy) -> Strategy:
    """For a slightly different market, on the same knots, so that the residuals nearly cancel."""
    hedges: list[Hedge | None] = []
    hedge = None
    for k, old in reversed(list(enumerate(fitted.hedges, 1))):
        assert isinstance(old, SplineHedge)
        hedge = _through(problem, k, old.knots, hedge)
        hedges.append(hedge)
    return replace(fitted, hedges=hedges[::-1])
