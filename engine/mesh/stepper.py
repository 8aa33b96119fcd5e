"""Takes the values on a mesh back from one date of the contract to the one before."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.interfaces.contract import Contract, Date, Snapshot
from engine.interfaces.dynamics import Span
from engine.mesh.layout import Mesh
from engine.mesh.stencils import Plane, Stencils

_NO_LIMIT = -1e300
_NOTHING = np.empty((0, 0, 0))


def points(axes: list[Array], layers: Array) -> tuple[Array, Array]:
    """The state and the memory at every node, in the order of (layers, rows, columns).

    `layers` is (rows of memory, layers), so a contract with no memory has one layer and no rows.
    """
    plane = np.array(np.meshgrid(*axes)).reshape(len(axes), -1)
    return np.tile(plane, layers.shape[1]), np.repeat(layers, plane.shape[1], axis=1)


def touched(contract: Contract, state: Array) -> Array | float:
    """One at a watched level and beyond it."""
    return np.asarray(contract.watch.gap(state) == 0, dtype=float) if contract.watch else 0.0


def rounded_gain(gain: Array) -> Array:
    """The positive part of `gain`, averaged over the cell in which it changes sign.

    Where the bend falls between nodes would otherwise change the error from mesh to mesh.
    """
    spread = np.zeros(gain.shape)
    for axis in (1, 2):
        if gain.shape[axis] > 2:
            steps = abs(np.diff(np.moveaxis(gain, axis, 0), axis=0))
            inner = np.moveaxis(spread, axis, 0)[1:-1]
            # The smaller change of the two, since the larger may be a jump.
            np.hypot(inner, np.minimum(steps[1:], steps[:-1]), out=inner)
    overlap = np.maximum(spread / 2 - abs(gain), 0.0)
    return np.asarray(np.maximum(gain, 0.0) + overlap * overlap / (2 * spread + 1e-300))


def _through(span: Span, read: Callable[[float], Array]) -> Callable[[float], Array]:
    """A function of the time inside a span. Most are constant there, and are not read again."""
    early, late = (read(span.start + share * span.length) for share in (0.25, 0.75))
    return (lambda _: early) if np.array_equal(early, late) else read


class _Group(NamedTuple):
    """Layers that take a step together."""

    layers: slice
    free: Array  # one for each column that is solved for, and zero where it is given
    source: int | None  # the layer that a touch leads to, if the contract lives on


class Stepper:
    """For the dates on which the contract's memory has these `layers`."""

    def __init__(self, contract: Contract, mesh: Mesh, stencils: Stencils, layers: Array) -> None:
        self.layers = layers
        self._contract, self._stencils = contract, stencils
        self._now = Snapshot(Date(0.0, True), *points(mesh.nodes, layers))
        self._shape = (layers.shape[1], -1, len(mesh.nodes[0]))
        self._touched = touched(contract, self._now.state)
        self._groups = self._grouped()
        self._pull = np.zeros(self._now.state.shape[1]).reshape(self._shape)

    def _grouped(self) -> list[_Group]:
        """A layer that a touch leads to goes first, since the others need its values."""
        everywhere = np.ones(self._shape[2])
        if not np.any(self._touched):
            return [_Group(slice(None), everywhere, None)]
        free = 1 - np.reshape(self._touched, self._shape)[0, 0]
        column, event = int(free.argmin()), self._contract.arrive(self._now, self._touched)
        groups: list[_Group] = []
        for layer in range(self._shape[0]):
            own = slice(layer, layer + 1)
            if not np.reshape(event.survival + 0 * self._touched, self._shape)[layer, 0, column]:
                groups.append(_Group(own, free, None))
                continue
            memory = event.memory[0].reshape(self._shape)[layer, 0, column]
            source = int(abs(self.layers[0] - memory).argmin())
            if source == layer:
                groups.insert(0, _Group(own, everywhere, None))
            else:
                groups.append(_Group(own, free, source))
        return groups

    def _at(self, time: float) -> Snapshot:
        self._now.date = Date(time, True)
        return self._now

    def _least(self, time: float) -> Array:
        """What exercise pays, where it is open between dates."""
        value = self._contract.holder(self._at(time)) if self._contract.anytime else None
        if value is None:
            return _NOTHING
        worthwhile = (value > self._contract.floor).reshape(self._shape)
        for group in self._groups:
            worthwhile[group.layers] &= group.free > 0
        return np.where(worthwhile, value.reshape(self._shape), _NO_LIMIT)

    def _cash(self, time: float) -> Array:
        """What a touch pays."""
        if not np.any(self._touched):
            return _NOTHING
        cash = self._contract.arrive(self._at(time), self._touched).cash
        return np.reshape(cash + 0 * self._touched, self._shape)

    def back(self, values: Array, span: Span, times: Array, rough: bool) -> Iterator[Array]:
        """The values at each of `times` after the first, which fall from the span's end.

        `rough` says that the values have just been given a kink or a jump.
        """
        least, cash = _through(span, self._least), _through(span, self._cash)
        values = values.copy()
        for group in self._groups:
            pins = self._pins(values, cash(span.end - span.length / 1e6), group)
            if len(pins):
                values[group.layers] += (1 - group.free) * (pins - values[group.layers])
        if rough:
            self._pull[:] = 0.0
            if len(last_chance := least(span.end - span.length / 1e6)):
                open_ = last_chance > _NO_LIMIT
                values += open_ * rounded_gain(np.where(open_, last_chance, 0.0) - values)
        for later, earlier in pairwise(times.tolist()):
            middle = (later + earlier) / 2
            stencil = self._stencils.at(middle)
            # On the span's first date the contract may have other terms than inside it.
            inside = max(earlier, span.start + span.length / 1e6)
            terms = (stencil, least(inside), cash(inside))
            if rough and isinstance(stencil, Plane):  # two implicit half-steps smooth it
                for _ in range(2):
                    self._step(values, *terms, (later - earlier) / 2, damped=True)
            else:
                self._step(values, *terms, later - earlier, damped=False)
            rough = False
            yield values

    def _pins(self, values: Array, cash: Array, group: _Group) -> Array:
        if not len(cash):
            return _NOTHING
        return cash[group.layers] + (0.0 if group.source is None else values[group.source])

    def _step(
        self,
        values: Array,
        stencil: Array | Plane,
        least: Array,
        cash: Array,
        dt: float,
        damped: bool,
    ) -> None:
        from engine.kernels.mesh_line import tr_bdf2
        from engine.kernels.mesh_plane import craig_sneyd

        for group in self._groups:
            own, pins = values[group.layers], self._pins(values, cash, group)
            floor = least[group.layers] if len(least) else least
            if isinstance(stencil, Plane):
                pull = self._pull[group.layers]
                craig_sneyd(own, *stencil, group.free, pins, floor, pull, dt, damped)
            else:
                lines = (-1, own.shape[2])
                limits = (group.free, pins.reshape(lines), floor.reshape(lines))
                own[:, 0] = tr_bdf2(own.reshape(lines), stencil, self._stencils.jumps, *limits, dt)
