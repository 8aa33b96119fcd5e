"""Values a fit on fresh paths. A task is a pure function of the request, the fit and its points."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Amount, Array, Index
from engine.methods import controls, nested
from engine.methods.importance import adapt
from engine.methods.strategy import Payout, Pulse, opening_value, walk
from engine.plan import Plan
from engine.problem import Problem, Stage
from engine.run.costs import BLOCK_PATHS, block_paths
from engine.run.source import NESTED, VALUE, Source, centres_of, defensive_shifts
from engine.run.state import Batch, Fit
from engine.run.tally import Tally, merged
from engine.sampling.construction import coarsen
from engine.sampling.drift import likelihood_ratio
from engine.sampling.sampler import Design, FreshDraws, key, pseudo_normals
from engine.trade import Ladder, Trade

INNER_PATHS = 256
"""The most that a node of the nested bound gets."""
_OUTER_BLOCK = 1_024


class Walk(NamedTuple):
    """A block of paths on one grid."""

    payout: Payout
    value: Array  # weighted, and less the martingale
    controls: list[Array]  # weighted, and less their means


def weighted(payout: Payout, ratio: Array | None, hedged: bool) -> Array:
    """Less its martingale a path is worth nearly the fitted value; only the rest is weighted."""
    if not hedged:
        return payout.cash if ratio is None else ratio * payout.cash
    value = payout.cash - payout.martingale
    return value if ratio is None else payout.fitted + ratio * (value - payout.fitted)


def fitted_bias(ladder: Ladder, fit: Fit) -> bool:
    """Whether the fit is so accurate that it shows how the grids differ without paths on each."""
    spline = fit.effort.martingale == "spline" and not (fit.training_paths or fit.controls)
    coupled = len(ladder.problems) > 1 and ladder.priced == 0
    return spline and fit.hedged and coupled and ladder.problems[0].spans[0].length > 0


class Estimator:
    """The controlled value of paths, in the request's market or in a bumped one."""

    def __init__(self, ladder: Ladder, fit: Fit, problems: Sequence[Problem] = ()) -> None:
        self.ladder, self.fit = ladder, fit
        self.problems = problems or ladder.problems
        self._controls = [[controls.build(n, each) for n in fit.controls] for each in self.problems]
        self._fitted: list[float] = []
        if fitted_bias(ladder, fit):
            self._fitted = list(map(opening_value, self.problems, fit.strategies))

    def grids(self, draws: Array) -> list[Array]:
        """The same Brownian paths on each grid that needs them."""
        if self._fitted:
            return [draws]
        return [draws, *(coarsen(draws, starts) for starts in self.ladder.starts[1:])]

    def walk(
        self,
        grid: int,
        draws: Array,
        ratio: Array | None,
        bounds: bool = False,
        stops: Index | None = None,
    ) -> Walk:
        """Given the paths' likelihood ratios, and perhaps the dates on which they are to stop."""
        problem, strategy = self.problems[grid], self.fit.strategies[grid]
        noted: list[tuple[controls.Control, list[Array]]] = [(c, []) for c in self._controls[grid]]

        def observe(stage: Stage) -> None:
            for control, notes in noted:
                control.observe(stage, notes)

        payout = walk(
            problem, strategy, draws, bounds=bounds, stops=stops, observe=observe if noted else None
        )
        stop = payout.stop if problem.contract.holder_decides else None
        weight = 1.0 if ratio is None else ratio
        samples = [weight * c.sample(draws, notes, stop) - c.mean for c, notes in noted]
        return Walk(payout, weighted(payout, ratio, self.fit.hedged), samples)

    def columns(self, walks: Sequence[Walk]) -> dict[str, Array]:
        """The controlled `value`, and on coupled grids what shows its time-step bias."""
        values = []
        for each in walks:
            pairs = zip(self.fit.controls.values(), each.controls, strict=True)
            values.append(
                each.value - sum(w * c for w, c in pairs) if each.controls else each.value
            )
        if self._fitted:  # the spline's own small error grows in proportion to its dates
            error, finest = values[0] - self._fitted[0], self.problems[0].steps
            grids = zip(self._fitted, (each.steps for each in self.problems), strict=True)
            values = [fitted + error * (steps / finest) for fitted, steps in grids]
        return self.ladder.extrapolated(values)


class Valuation:
    """The tasks of one fit."""

    def __init__(self, trade: Trade, plan: Plan, fit: Fit) -> None:
        self.trade, self.plan, self.fit = trade, plan, fit
        self.ladder = trade.ladder(fit.effort.refinement)
        self.source = Source(trade, plan, fit, self.ladder.problems[0])
        self.estimator = Estimator(self.ladder, fit)
        self.bounds = plan.dual != "none" and fit.effort.martingale != "none"
        # With nothing that ties draws together, a block need not hold them all at once.
        independent = self.source.design == Design() and self.source.copies == 1
        coupled = trade.stepped and not (fitted_bias(self.ladder, fit))
        self._bare = independent and not (coupled or fit.controls or fit.drift)
        if self._bare:
            self.source.block_points = max(self.source.block_points, BLOCK_PATHS)

    def stream(self, purpose: int) -> tuple[int, ...]:
        """The stream of this fit's draws for that purpose."""
        return (self.trade.seed, purpose, self.fit.effort.stream)

    def walks(self, draws: Array, ratio: Array | None) -> list[Walk]:
        """A block on every grid."""
        return [
            self.estimator.walk(i, each, ratio, self.bounds and i == self.ladder.priced)
            for i, each in enumerate(self.estimator.grids(draws))
        ]

    def _bare_walk(self, block: range) -> Walk:
        problem, strategy = self.ladder.problems[0], self.fit.strategies[0]
        entropy = key(self.stream(VALUE), block.start)
        draws = FreshDraws(entropy, problem.steps, problem.factors, len(block))
        payout = walk(problem, strategy, draws, bounds=self.bounds)
        return Walk(payout, weighted(payout, None, self.fit.hedged), [])

    def value(self, points: range, pulse: Pulse, fit: Fit) -> Batch:
        """`fit` is this one, but for where adaptive importance sampling has taken its drift."""
        source, tallies = self.source, []
        for block in source.blocks(points):
            pulse()
            if self._bare:
                tallies.append(self._tally([self._bare_walk(block)], None))
                continue
            draws, ratio = source.draw(self.stream(VALUE), block, centres_of(fit))
            walks = self.walks(draws, ratio)
            tallies.append(self._tally(walks, ratio))
            if source.adaptive and fit.drift is not None and ratio is not None:
                seen = source.basis.T @ draws.reshape(len(source.basis), -1)
                theta = adapt(fit.drift.centres[0], seen, walks[0].payout.cash, ratio)
                fit = replace(fit, drift=replace(fit.drift, centres=theta[None]))
        tally = merged(tallies)
        assert tally is not None
        return Batch(tally, fit.drift.centres if source.adaptive and fit.drift else None)

    def _tally(self, walks: Sequence[Walk], ratio: Array | None) -> Tally:
        priced, estimator = self.ladder.priced, self.estimator
        payout, columns = walks[priced].payout, estimator.columns(walks)
        weight: Amount = 1.0 if ratio is None else ratio
        columns["plain"] = plain = weight * payout.cash
        columns["square"], columns["heft"] = plain * payout.cash, plain * plain
        if self.bounds:
            if self.trade.contract.holder_decides:
                columns["upper"] = columns["value"] + weight * payout.above
            if self.trade.contract.issuer_decides:
                columns["lower"] = columns["value"] - weight * payout.below
        paths, stops = len(plain), np.empty(0)
        if self.trade.early:
            dates = self.ladder.problems[priced].steps + 1
            stops = np.bincount(payout.stop, weight * payout.paid, dates) / paths
        units = {name: self.source.by_unit(values) for name, values in columns.items()}
        return Tally.of(units, paths, self.source.design.replicated, stops)

    def nested(self, points: range, pulse: Pulse, noise: float) -> Batch:
        """Outer paths of the nested bound; `noise` is the deviation of one valuation path."""
        priced, tallies = self.ladder.priced, []
        problem, strategy = self.ladder.problems[priced], self.fit.strategies[priced]
        size = block_paths(problem.steps * problem.factors, _OUTER_BLOCK)
        for first in points[::size]:
            paths, entropy = min(size, points.stop - first), key(self.stream(NESTED), first)

            def inner(count: int, entropy: np.random.SeedSequence = entropy) -> Array:
                pulse()
                return pseudo_normals(entropy.spawn(1)[0], (problem.factors, count))

            draws, ratio = self._outer_paths(problem, entropy, paths)
            found = nested.shortfalls(problem, strategy, draws, inner, noise / ratio, INNER_PATHS)
            columns = {"upper": ratio * found[0], "lower": ratio * found[1]}
            tallies.append(Tally.of(columns, paths, False, np.empty(0)))
        tally = merged(tallies)
        assert tally is not None
        return Batch(tally)

    def _outer_paths(
        self, problem: Problem, entropy: np.random.SeedSequence, paths: int
    ) -> tuple[Array, Amount]:
        """Each takes one of the fit's drifts: plain ones would miss a rare payoff's shortfall."""
        draws = pseudo_normals(entropy, (problem.steps, problem.factors, paths))
        if self.fit.drift is None:
            return draws, 1.0
        shifts = defensive_shifts(problem, self.fit.drift).reshape(-1, draws[..., 0].size)
        turns = np.random.default_rng(entropy).integers(len(shifts), size=paths)
        moved = draws.reshape(-1, paths) + shifts[turns].T
        return moved.reshape(draws.shape), np.maximum(likelihood_ratio(shifts, moved), 1e-300)
