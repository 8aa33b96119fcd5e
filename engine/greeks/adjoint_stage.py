"""The deltas and vegas of many assets as a stage of the run, with paths of their own."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from engine import martingales
from engine.codec import record
from engine.greeks import tuning
from engine.greeks.adjoint import Adjoint, opening_slope
from engine.greeks.errors import target
from engine.greeks.report import sensitivity
from engine.methods.strategy import Checkpoint
from engine.pricing.costs import floor_power
from engine.pricing.records import FitSize
from engine.pricing.stage import Pricing
from engine.rounds.stage import Elapsed, Stage
from engine.rounds.state import Outcome, Round, State, Task
from engine.rounds.tally import Tally, merged

_WORK_SHARE = 2.5  # times the price's work, so that with the price it stays under four
_FIRST_PATHS = (512, 4_096)  # the fewest, and the most
_SPOT_ORDERS = {"delta": 1, "gamma": 2, "vega": 0}
_TRUNCATION = 1e-5  # of a Greek: what a tiny bump leaves


@record
@dataclass(frozen=True)
class AdjointRecord:
    """What has been measured."""

    tally: Tally | None = None


@record
@dataclass(frozen=True)
class AdjointWalk(Task):
    """Differentiate more paths."""

    @property
    def stage(self) -> str:
        return AdjointGreeks.name


class AdjointGreeks(Stage[AdjointRecord]):
    """It runs last, when the fit is final."""

    name = "adjoint"
    record_type = AdjointRecord

    def __init__(self, pricing: Pricing) -> None:
        self._pricing = pricing
        self._costs, self._trade = pricing.steering.costs, pricing.trade
        self._cached: Adjoint | None = None

    def _adjoint(self, state: State) -> Adjoint:
        fit = self._pricing.current(state).fit
        if self._cached is None or self._cached.size != fit.size:
            self._cached = Adjoint(self._trade, self._pricing.plan, fit)
        return self._cached

    def _walks(self, adjoint: Adjoint) -> float:
        """What a path costs, in those of a price. A moved market needs no policy, and the
        sequence and the gradients cost about as much as one."""
        size = adjoint.source.fit.size
        bare = self._costs.path(FitSize(martingales.NONE, 0, size.refinement))
        return 1 + (adjoint.moved_walks + 1) * bare / self._costs.path(size)

    def next(self, state: State, elapsed: Elapsed) -> tuple[State, Round | None]:
        tally, valued = self.record(state).tally, self._pricing.current(state)
        found = self._pricing.interval(valued)
        if found.exercised or (tally and elapsed.past(state.budget)):
            return state, None
        adjoint = self._adjoint(state)
        done = tally.paths // adjoint.source.copies if tally else 0
        if paths := self._trade.request.accuracy.paths:
            points = adjoint.source.points_for(max(paths, tuning.FEWEST_FIXED_PATHS)) - done
        elif tally is None:
            affordable = floor_power(self._affordable_paths(state))
            first = min(max(affordable, _FIRST_PATHS[0]), _FIRST_PATHS[1])
            points = adjoint.source.points_for(first)
        else:
            wanted = any(self._short(adjoint, tally, self._trade.tolerance(found.price)))
            points = done if wanted and 2 * tally.paths <= self._affordable_paths(state) else 0
        if points <= 0:
            return state, None
        offers, walks = self._pricing.offers(state), self._walks(adjoint)
        round = offers.paths(AdjointWalk(), adjoint.source, done, points, walks)
        return state, replace(round, optional=done > 0)

    def _affordable_paths(self, state: State) -> float:
        adjoint, price_work = self._adjoint(state), self._pricing.record(state).settled_after
        assert price_work is not None
        paths = _FIRST_PATHS[1]
        work = self._walks(adjoint) * self._costs.paths(adjoint.source.fit.size, paths)
        return paths * _WORK_SHARE * price_work / work

    def _short(self, adjoint: Adjoint, tally: Tally, tolerance: float) -> Iterator[bool]:
        """For each Greek of each asset, whether its noise is above its target."""
        for name in adjoint.names:
            moves = adjoint.units(name) * adjoint.grids.finest.deviations ** _SPOT_ORDERS[name]
            for asset, move in enumerate(moves.tolist()):
                column = f"{name}/{asset}/value"
                wanted = target(name, tally.mean(column), max(move, tuning.LEAST_MOVE), tolerance)
                yield tally.error(column) > wanted

    def execute(self, state: State, round: Round, index: int, checkpoint: Checkpoint) -> Outcome:
        return self._adjoint(state).value(round.share(index), checkpoint)

    def absorb(self, state: State, round: Round, outcomes: Sequence[Outcome | None]) -> State:
        new = [outcome for outcome in outcomes if isinstance(outcome, Tally)]
        return self.store(state, AdjointRecord(merged([self.record(state).tally, *new])))

    def _figures(self, state: State, name: str) -> list[tuple[float, float]]:
        """Each asset's value and error. With no paths, they are those of exercising now."""
        adjoint, tally = self._adjoint(state), self.record(state).tally
        if tally:
            return [_figure(tally, name, i, unit) for i, unit in enumerate(adjoint.units(name))]
        slope = opening_slope(self._trade)
        assert slope is not None
        values = (slope / adjoint.spots).tolist() if name == "delta" else [0.0] * len(slope)
        return [(value, _TRUNCATION * abs(value)) for value in values]

    def report(self, state: State) -> dict[str, Any]:
        own = self._adjoint(state).names
        greeks = {name: sensitivity(self._figures(state, name)) for name in own}
        used = {name: "likelihood_ratio" if name == "gamma" else "pathwise" for name in own}
        return {"greeks": greeks, "method": {"greek_estimator": used}}


def _figure(tally: Tally, name: str, asset: int, unit: float) -> tuple[float, float]:
    """The error has the noise, and what the grids show of their bias."""

    def evident(column: str) -> float:
        column = f"{name}/{asset}/{column}"
        return max(abs(tally.mean(column)) - tally.error(column), 0.0)

    column = f"{name}/{asset}/value"
    value = tally.mean(column)
    noise = tally.wide_error(column)
    # An asset that has decided no path's payoff so far may decide the next.
    unseen = 2 * math.sqrt(tally.mean(f"{name}/square")) / tally.paths / unit
    grid = tuning.DISAGREEMENT_SHARE * evident("disagreement"), evident("bias") / 2
    return value, math.hypot(noise, unseen, _TRUNCATION * value, *grid)
