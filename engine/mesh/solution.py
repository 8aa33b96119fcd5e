"""The value of a trade on one mesh, by backward induction over the contract's dates."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.grids.problem import Problem
from engine.interfaces.contract import Date, Snapshot
from engine.mesh.layout import Layout
from engine.mesh.stencils import Stencils
from engine.mesh.stepper import Stepper, points, rounded_gain, touched
from engine.methods.strategy import Checkpoint

_ASIDE = 1e-10  # from a node, to see each side of a jump there
_SAMPLES = (-0.375, -0.125, 0.125, 0.375)  # of a cell
_ONE_NODE = np.zeros(1)


class Slice(NamedTuple):
    """The value of holding on from some time."""

    time: float
    layers: Array  # (rows of memory, layers)
    values: Array  # (layers, rows, columns)


class Solution:
    """`problem` has the dates, and the market, which may be a bumped one."""

    def __init__(self, layout: Layout, problem: Problem, level: int) -> None:
        self.layout, self.problem, self.contract = layout, problem, problem.contract
        self.mesh = layout.mesh(level)
        self.slices: dict[int, Slice] = {}
        """By date, for those that begin a step of some length."""
        self.first_slices: list[Slice] = []
        """At the first three times of the mesh."""
        self._events = {*self.contract.times, *problem.dynamics.jumps, self.contract.maturity}

    def solve(
        self, steps: Sequence[int], grading: float, keep_until: float, checkpoint: Checkpoint
    ) -> None:
        """With so many steps in each span, and keeping the slices up to a time.

        The time left until each date goes as the count of steps to the power `grading`.
        """
        problem, layers = self.problem, self._layers()
        stencils, stepper = Stencils(self.layout, self.mesh, problem.dynamics), None
        for k, span in reversed(list(enumerate(problem.spans))):
            if not span.length:
                continue
            if stepper is None or not np.array_equal(stepper.layers, layers[k]):
                stepper = Stepper(self.contract, self.mesh, stencils, layers[k])
            rough = span.end in self._events
            values = self._on_nodes(k + 1, layers[k]) if rough else self.slices[k + 1].values
            if span.end > keep_until and self.slices:
                self.slices.popitem()
            times = span.end - span.length * np.linspace(0, 1, steps[k] + 1) ** grading
            recent = [Slice(span.end, layers[k], values)]
            for count, values in enumerate(stepper.back(values, span, times, rough), 1):  # noqa: B020
                checkpoint()
                if span.start == 0 and count >= steps[k] - 2:
                    recent.append(Slice(float(times[count]), layers[k], values.copy()))
            self.slices[k] = Slice(span.start, layers[k], values)
            self.first_slices = recent[::-1][:3]

    def _layers(self) -> list[Array]:
        """For the span after each date, the memories of paths that stay at one node.

        Every other path's memory is among them or between them. Half the nodes are enough, since
        interpolating between layers is of higher order than the stencils.
        """
        problem, contract = self.problem, self.contract
        if not contract.memory:
            return [np.empty((0, 1))] * problem.steps
        levels = np.union1d(self.mesh.nodes[0][::2], self.mesh.nodes[0][-1:])
        now = problem.opening(len(levels))
        now.state[0], found = levels, []
        for k, span in enumerate(problem.spans):
            touches = touched(contract, now.state)
            if contract.watch and span.length:
                now.date = Date(span.start + span.length / 2, True)
                now.memory = contract.arrive(now, touches).memory
            found.append(np.unique(now.memory[0])[None])
            now.date = problem.dates[k + 1]
            now.memory = contract.arrive(now, touches).memory
        return found

    def _on_nodes(self, k: int, layers: Array) -> Array:
        """The value on arriving at date k, averaged around each node where it is not smooth."""
        contract, nodes = self.contract, self.mesh.nodes
        shape = (layers.shape[1], -1, len(nodes[0]))

        def sample(axes: list[Array]) -> Array:
            now = Snapshot(self.problem.dates[k], *points(axes, layers))
            return self._arriving(k, now, shape).reshape(shape)

        if contract.watch or not contract.continuous:  # the jumps are on nodes
            below, above = (sample([nodes[0] + side, *nodes[1:]]) for side in (-_ASIDE, _ASIDE))
            cells = np.pad(np.diff(self.mesh.quotes[0]), 1, mode="edge")
            return np.asarray(below + cells[1:] / (cells[1:] + cells[:-1]) * (above - below))
        if self.problem.dates[k].time < contract.maturity:
            return sample(nodes)
        # The payoff may bend anywhere. The samples are even in the spot, so a line stays as it is.
        around = [[each] for each in nodes]
        for row in range(self.problem.dynamics.assets):
            quotes, log = self.mesh.quotes[row], self.layout.is_log(row)
            cells = np.minimum(np.gradient(quotes), quotes) if log else np.gradient(quotes)
            moved = [quotes + share * cells for share in _SAMPLES]
            around[row] = [np.log(each) for each in moved] if log else moved
        samples = list(product(*around))
        return np.asarray(sum(sample(list(axes)) for axes in samples) / len(samples))

    def _arriving(self, k: int, now: Snapshot, shape: tuple[int, ...] | None) -> Array:
        """The value just before date k's events. With a `shape`, the points are a mesh's nodes."""
        contract = self.contract
        now.memory, cash, survival = contract.arrive(now, touched(contract, now.state))
        if k == self.problem.steps:
            return np.asarray(cash + survival * contract.settle(now))

        def positive(gain: Array) -> Array:
            return rounded_gain(gain.reshape(shape)).ravel() if shape else np.maximum(gain, 0.0)

        value = self.continuation(k, now, shape)
        if (issuer := contract.issuer(now)) is not None:
            value = value - positive(value - issuer)
        if (holder := contract.holder(now)) is not None:
            value = value + positive(holder - value) * (holder > contract.floor)
        return np.asarray(cash + survival * value)

    def continuation(self, k: int, now: Snapshot, shape: tuple[int, ...] | None = None) -> Array:
        """The value of not stopping on date k, at any states and memories."""
        from engine.kernels.mesh_interpolation import interpolate

        problem, mesh = self.problem, self.mesh
        if not problem.spans[k].length:
            rest = np.zeros((problem.factors, now.state.shape[1]))
            state = problem.move(k, now.state, rest).state if problem.spans[k].jump else now.state
            return self._arriving(k + 1, Snapshot(problem.dates[k + 1], state, now.memory), shape)
        _, layers, values = self.slices[k]
        place = [
            (now.spots if self.layout.is_log(i) else now.state)[i] for i in range(len(mesh.nodes))
        ]
        x = np.ascontiguousarray(place[0])
        z, memories = (
            (np.ascontiguousarray(now.memory[0]), layers[0]) if len(layers) else (x, _ONE_NODE)
        )
        y, rows = (
            (np.ascontiguousarray(place[1]), mesh.quotes[1]) if len(place) > 1 else (x, _ONE_NODE)
        )
        live = np.ascontiguousarray(values[:, :, mesh.live])
        return interpolate(live, memories, rows, mesh.quotes[0][mesh.live], z, y, x)
