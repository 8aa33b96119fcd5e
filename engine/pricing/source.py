"""The draws of a run's valuation paths, and their grouping into independent units."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.arrays import Array, Index
from engine.grids.jumps import jump_rates, rare_jumps
from engine.grids.problem import Problem
from engine.methods.array_rqmc import sorted_draws
from engine.methods.importance import defensive, drift_basis
from engine.pricing import tuning
from engine.pricing.costs import BLOCK_PATHS, block_paths, floor_power
from engine.pricing.records import Drift, Fit
from engine.sampling.drift import expand
from engine.sampling.sampler import REPLICATES, Design, Sampler, Stream, key
from engine.sampling.tails import split_by_jumps, stretch
from engine.sampling.turned import turned_draws
from engine.trade.plan import AUTO_DIMENSIONS, Plan
from engine.trade.trade import Trade

# What each stream of a seed is for.
SEARCH, TRAINING, PILOT, VALUE, NESTED, GREEKS, RISK, AXES = range(8)

_FORCED = 1 << 20  # keeps the draws that force jumps apart from those of their block
_BATCH = 1_024
_LARGEST_ARRAY_DRAWS = 1 << 23


def centres_of(fit: Fit) -> Array | None:
    """The mixture that valuation draws from."""
    if fit.drift is None:
        return None
    return defensive(fit.drift.centres) if fit.martingale.present else fit.drift.centres


def defensive_shifts(problem: Problem, drift: Drift) -> Array:
    """As (components, steps, factors): to the payoff, and to places on the way there."""
    shifts = defensive(drift.centres) @ drift_basis(problem, drift.modes).T
    return shifts.reshape(-1, problem.steps, problem.factors)


def _explored(trade: Trade, plan: Plan, fit: Fit, problem: Problem) -> tuple[Index, Index]:
    """The factors whose jumps get paths of their own, and those whose tails are stretched."""
    none = np.empty(0, int)
    if plan.importance != "auto" or trade.certain:
        return none, none
    if not fit.controlled:  # a raw payoff is no larger in the tails than its noise suggests
        return rare_jumps(problem), none
    own = len(problem.dynamics.factor_variances)
    diffusive = np.flatnonzero(jump_rates(problem)[:own] == 0)
    return rare_jumps(problem), diffusive[: None if len(diffusive) <= tuning.MOST_STRETCHED else 1]


def _product(earlier: Array | None, later: Array | None, paths: int) -> Array | None:
    """Of weights from before a block was copied, and from after."""
    if earlier is None:
        return later
    copied = np.tile(earlier, paths // len(earlier))
    return copied if later is None else copied * later


class Source:
    """A point is one draw of the sampler. It becomes `copies` paths by mirroring, by shifting,
    and by being taken with and without rare jumps."""

    def __init__(
        self, trade: Trade, plan: Plan, fit: Fit, problem: Problem, construction: str = "bridge"
    ) -> None:
        """`construction` is for a fit that asks for a sequence of its own accord."""
        self.problem = problem
        dimensions = problem.steps * problem.factors
        if fit.use_sequence and plan.may_use_sequence and dimensions <= AUTO_DIMENSIONS:
            plan = replace(plan, sampler="sobol", construction=construction)
        if fit.axes is not None:
            plan = replace(plan, construction="pca")
        self.plan, self.fit = plan, fit
        centres = centres_of(fit)
        self.basis = drift_basis(problem, fit.drift.modes) if fit.drift else np.empty((0, 0))
        self.adaptive = fit.drift is not None and fit.drift.method == "adaptive"
        self._jumps, self._stretched = _explored(trade, plan, fit, problem)
        if fit.drift and len(self._jumps):  # the strata serve those factors better than a drift
            self.basis.reshape(problem.steps, problem.factors, -1)[:, self._jumps] = 0.0
        self.copies = (1 + plan.antithetic) * (1 if centres is None else len(centres))
        self.copies *= 2 if len(self._jumps) else 1
        cheap = not (fit.martingale.present or self.adaptive)
        paths = block_paths(dimensions, BLOCK_PATHS * (4 if cheap else 1))
        batch = self._batch(trade.request.accuracy.paths, dimensions, paths)
        self.design = Design(plan.sampler, plan.construction, plan.moment_matching, batch)
        self.block_points = max(floor_power(paths / self.copies), self.design.grain)
        self._sampler = Sampler(self.design, problem.lengths, problem.factor_variances)
        free = trade.request.method.construction == "auto" and plan.sampler != "pseudo"
        # The payoff varies most along its drift, so that is where the points should be evenest.
        if free and fit.drift and len(fit.drift.centres) == 1 and not self.adaptive:
            direction = self.basis @ fit.drift.centres[0]
            if direction.any():
                self._sampler.lead_with(direction)

    @property
    def stretches(self) -> bool:
        """Whether the tails of the paths are lengthened."""
        return len(self._stretched) > 0

    def _batch(self, wanted: int | None, dimensions: int, block: int) -> int:
        """The points that are drawn together, if they are not independent one by one."""
        array = self.plan.construction == "array"
        # A drift learnt from one part of a sequence would not be independent of the rest.
        if not (
            array or self.plan.moment_matching or (self.adaptive and self.plan.sampler != "pseudo")
        ):
            return 0
        size = wanted / self.copies / REPLICATES if wanted else _BATCH
        return floor_power(
            np.clip(
                size,
                16,
                max(_LARGEST_ARRAY_DRAWS // dimensions if array else block / self.copies, 16),
            )
        )

    def points_for(self, paths: int) -> int:
        """The fewest points that give so many paths and an honest error."""
        design = self.design
        units = max(-(-paths // (self.copies * design.grain)), 8 if design.batch else 2)
        if design.replicated:  # a sequence is even only on long runs of a power of two
            run = 1 << max(units.bit_length() - 4, 0)
            units = -(-units // run) * run
        return units * design.grain

    def points_to_grow(self, done: int, growth: float) -> int:
        """The points to add to those `done`, to make about `growth` times as many."""
        if not self.design.replicated:
            return self.points_for(int(max(growth - 1, tuning.LEAST_GROWTH) * (done * self.copies)))
        growth = min(max(growth, tuning.LEAST_SEQUENCE_GROWTH), tuning.MOST_SEQUENCE_GROWTH)
        # A sequence covers evenly on a power of two, and nearly so on three times one.
        total = int(done * growth)
        run = max(floor_power(total / 2), floor_power(self.design.grain))
        if self.fit.axes is not None:
            # Its error falls so fast that the next size down is mostly enough, and costs little
            # to try.
            return max(total // run, done // run + 1) * run - done
        return -(-total // run) * run - done

    def blocks(self, points: range) -> Iterator[range]:
        """`points`, cut into blocks."""
        for first in range(points.start, points.stop, self.block_points):
            yield range(first, min(first + self.block_points, points.stop))

    def draw(
        self, stream: Stream, block: range, centres: Array | None
    ) -> tuple[Array, Array | None]:
        """The block's paths and their likelihood ratios."""
        if self.fit.axes is not None:  # such a fit has no drift, martingale or mirror images
            sequence, shape = self.plan.sampler, (self.problem.steps, self.problem.factors, -1)
            flat, leaning = turned_draws(sequence, self.fit.axes, stream, block.start, len(block))
            return flat.reshape(shape), leaning
        if self.plan.construction == "array":
            size, policy, plan = self.design.batch, self.fit.strategies[0], self.plan
            arrays = [
                sorted_draws(self.problem, policy, plan.sampler, plan.sort, (*stream, i), size)
                for i in block[::size]
            ]
            draws = np.concatenate(arrays, axis=2)
        else:
            draws = self._sampler.draw(stream, block.start, len(block))
        lengths = self.problem.lengths
        weight = stretch(draws, lengths, self._stretched) if self.stretches else None
        shifts = None if centres is None else centres @ self.basis.T
        draws, ratio = expand(draws, self.plan.antithetic, shifts)
        ratio = _product(weight, ratio, draws.shape[2])
        if len(self._jumps):
            expected = np.outer(lengths, jump_rates(self.problem)[self._jumps])
            expected *= tuning.JUMP_ROOM
            rng = np.random.default_rng(key(stream, block.start, _FORCED))
            draws, strata = split_by_jumps(draws, self._jumps, expected, rng)
            ratio = _product(ratio, strata, draws.shape[2])
        return draws, ratio

    def by_unit(self, values: Array) -> Array:
        """The mean of each independent unit, from one value a path."""
        if self.copies > 1:
            values = values.reshape(self.copies, -1).mean(axis=0)
        units = self.design.units(len(values))
        if units == len(values):
            return values
        return np.asarray(values.reshape(units, -1).sum(axis=1) / (len(values) // units))
