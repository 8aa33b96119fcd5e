"""Values a fit on fresh paths. A task is a pure function of the request, the fit and its points."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Amount, Array, Index
from engine.grids.coupled import CoupledGrids
from engine.grids.jumps import sparse_jumps
from engine.grids.problem import Problem, Step
from engine.methods import controls, nested
from engine.methods.importance import adapt
from engine.methods.strategy import Checkpoint, opening_value
from engine.methods.walk import Payout, walk
from engine.pricing.costs import BLOCK_PATHS, block_paths
from engine.pricing.records import Batch, Fit
from engine.pricing.source import NESTED, VALUE, Source, centres_of, defensive_shifts
from engine.pricing.statistics import Statistics
from engine.pricing.tuning import INNER_PATHS
from engine.rounds.tally import Tally, total
from engine.sampling.construction import coarsen, coarsen_jumps
from engine.sampling.drift import likelihood_ratio
from engine.sampling.sampler import Design, FreshDraws, key, pseudo_normals
from engine.trade.plan import Plan
from engine.trade.trade import Trade

_STRETCHED_WIDENING = 4  # times the usual 16 MB of draws
_OUTER_BLOCK = 1_024


class Walk(NamedTuple):
    """A block of paths on one grid."""

    payout: Payout
    value: Array  # weighted, and less the martingale
    controls: list[Array]  # weighted, and less their means
    statistics: Statistics | None = None


def weighted(payout: Payout, ratio: Array | None, controlled: bool) -> Array:
    """Less its martingale a path is worth nearly the fitted value; only the rest is weighted."""
    if not controlled:
        return payout.cash if ratio is None else ratio * payout.cash
    value = payout.cash - payout.martingale
    return value if ratio is None else payout.fitted + ratio * (value - payout.fitted)


def fit_shows_bias(grids: CoupledGrids, fit: Fit) -> bool:
    """Whether the fit is so accurate that it shows how the grids differ without paths on each."""
    accurate = fit.pathless and fit.controlled and not fit.controls
    coupled = len(grids.problems) > 1 and grids.priced == 0
    return accurate and coupled and grids.finest.spans[0].length > 0


def on_each_grid(grids: CoupledGrids, draws: Array) -> list[Array]:
    """The finest grid's draws, or its first steps', and those of the same paths on the others."""
    found = [draws]
    for every in grids.starts[1:]:
        starts, jumps = every[every < len(draws)], sparse_jumps(grids.coarsest)
        found.append(coarsen(draws, starts))
        if len(jumps):
            found[-1][:, jumps] = coarsen_jumps(draws[:, jumps], starts)
    return found


class Estimator:
    """The controlled value of paths, in the request's market or in a bumped one."""

    def __init__(self, grids: CoupledGrids, fit: Fit, problems: Sequence[Problem] = ()) -> None:
        self.grids, self.fit = grids, fit
        self.problems = problems or grids.problems
        self._controls = [[controls.build(n, each) for n in fit.controls] for each in self.problems]
        self._fitted: list[float] = []
        if fit_shows_bias(grids, fit):
            self._fitted = list(map(opening_value, self.problems, fit.strategies))

    def draws_by_grid(self, draws: Array) -> list[Array]:
        """The same Brownian paths on each grid that needs them."""
        if self._fitted:
            return [draws]
        return on_each_grid(self.grids, draws)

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

        statistics = Statistics(problem.contract) if problem.contract.statistics else None

        def observe(step: Step) -> None:
            if statistics:
                statistics.observe(step)
            for control, notes in noted:
                control.observe(step, notes)

        observer = observe if noted or statistics else None
        payout = walk(problem, strategy, draws, bounds=bounds, stops=stops, observe=observer)
        stop = payout.stop if problem.contract.holder_decides else None
        weight = 1.0 if ratio is None else ratio
        samples = [weight * c.sample(draws, notes, stop) - c.mean for c, notes in noted]
        return Walk(payout, weighted(payout, ratio, self.fit.controlled), samples, statistics)

    def controlled(self, walk: Walk) -> Array:
        """Its value less the controls with closed forms."""
        pairs = zip(self.fit.controls.values(), walk.controls, strict=True)
        return walk.value - sum(w * c for w, c in pairs) if walk.controls else walk.value

    def columns(self, walks: Sequence[Walk]) -> dict[str, Array]:
        """The controlled `value`, and on coupled grids what shows its time-step bias."""
        values = [self.controlled(each) for each in walks]
        if self._fitted:  # the fit's own small error grows in proportion to its dates
            error, finest = values[0] - self._fitted[0], self.problems[0].steps
            grids = zip(self._fitted, (each.steps for each in self.problems), strict=True)
            values = [fitted + error * (steps / finest) for fitted, steps in grids]
        return self.grids.extrapolated(values)


class Valuation:
    """The tasks of one fit."""

    def __init__(self, trade: Trade, plan: Plan, fit: Fit) -> None:
        self.trade, self.plan, self.fit = trade, plan, fit
        self.grids = trade.grids(fit.size.refinement)
        self.source = Source(trade, plan, fit, self.grids.finest)
        self.estimator = Estimator(self.grids, fit)
        self.bounds = plan.dual != "none" and fit.martingale.present
        # With nothing that ties draws together, a block need not hold them all at once.
        source = self.source
        independent = source.design == Design() and source.copies == 1
        coupled = trade.stepped and not (fit_shows_bias(self.grids, fit))
        plain = independent and not (coupled or fit.controls or fit.drift)
        self._bare = plain and not source.stretches
        if self._bare:
            source.block_points = max(source.block_points, BLOCK_PATHS)
        elif plain:
            # Stretching needs whole paths. With many dates, a block of the usual memory would be
            # so narrow that each step's Python took longer than its arithmetic.
            wider = min(_STRETCHED_WIDENING * source.block_points, BLOCK_PATHS)
            source.block_points = max(source.block_points, wider)

    def stream(self, purpose: int) -> tuple[int, ...]:
        """The stream of this fit's draws for that purpose."""
        return (self.trade.seed, purpose, self.fit.size.stream)

    def walks(self, draws: Array, ratio: Array | None) -> list[Walk]:
        """A block on every grid."""
        return [
            self.estimator.walk(i, each, ratio, self.bounds and i == self.grids.priced)
            for i, each in enumerate(self.estimator.draws_by_grid(draws))
        ]

    def _bare_walk(self, block: range) -> Walk:
        problem, strategy = self.grids.finest, self.fit.strategies[0]
        entropy = key(self.stream(VALUE), block.start)
        draws = FreshDraws(entropy, problem.steps, problem.factors, len(block))
        statistics = Statistics(problem.contract) if problem.contract.statistics else None
        observe = statistics.observe if statistics else None
        payout = walk(problem, strategy, draws, bounds=self.bounds, observe=observe)
        return Walk(payout, weighted(payout, None, self.fit.controlled), [], statistics)

    def value(self, points: range, checkpoint: Checkpoint, fit: Fit) -> Batch:
        """`fit` is this one, but for where adaptive importance sampling has taken its drift."""
        source, tallies = self.source, []
        for block in source.blocks(points):
            checkpoint()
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
        return Batch(total(tallies), fit.drift.centres if source.adaptive and fit.drift else None)

    def _tally(self, walks: Sequence[Walk], ratio: Array | None) -> Tally:
        priced, estimator = self.grids.priced, self.estimator
        payout, columns = walks[priced].payout, estimator.columns(walks)
        weight: Amount = 1.0 if ratio is None else ratio
        columns["plain"] = plain = weight * payout.cash
        columns["square"], columns["weighted_square"] = plain * payout.cash, plain * plain
        columns["magnitude"] = abs(plain)
        if ratio is not None and self.fit.drift is None:
            columns["paid"], columns["paid_square"] = payout.cash, payout.cash * payout.cash
        if self.fit.controls or (self.fit.controlled and self.fit.martingale.trains):
            columns["hedge"] = plain - estimator.controlled(walks[priced])
        if self.bounds:
            if self.trade.contract.holder_decides:
                columns["upper"] = columns["value"] + weight * payout.above
            if self.trade.contract.issuer_decides:
                columns["lower"] = columns["value"] - weight * payout.below
        paths, stops = len(plain), np.empty(0)
        if self.trade.early:
            dates = self.grids.problems[priced].steps + 1
            stops = np.bincount(payout.stop, weight * payout.paid, dates) / paths
        units = {name: self.source.by_unit(values) for name, values in columns.items()}
        if statistics := walks[priced].statistics:
            units |= statistics.columns(payout.stop, ratio, self.source.by_unit)
        return Tally.of(units, paths, self.source.design.replicated, stops)

    def nested(self, points: range, checkpoint: Checkpoint, valued: Tally) -> Batch:
        """Outer paths of the nested bound, given the valuation so far."""
        noise = valued.error("value") * math.sqrt(valued.paths)  # the deviation of one path
        priced, tallies = self.grids.priced, []
        problem, strategy = self.grids.problems[priced], self.fit.strategies[priced]
        size = block_paths(problem.steps * problem.factors, _OUTER_BLOCK)
        for first in points[::size]:
            paths, entropy = min(size, points.stop - first), key(self.stream(NESTED), first)

            def inner(count: int, entropy: np.random.SeedSequence = entropy) -> Array:
                checkpoint()
                return pseudo_normals(entropy.spawn(1)[0], (problem.factors, count))

            draws, ratio = self._outer_paths(problem, entropy, paths)
            found = nested.shortfalls(problem, strategy, draws, inner, noise / ratio, INNER_PATHS)
            columns = {"upper": ratio * found[0], "lower": ratio * found[1]}
            tallies.append(Tally.of(columns, paths))
        return Batch(total(tallies))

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
