"""What a compiled script reads on a date: spots, state, times and discount factors."""

import math
from typing import Self

import numpy as np

from engine.arrays import Array
from engine.interfaces.contract import Date, Snapshot
from engine.interfaces.equity import EquityDynamics
from engine.interfaces.short_rate import RateDynamics
from engine.products.script.language.graph import Node
from engine.products.script.language.operations import Op, Value
from engine.products.script.timetable import Timetable


class Readings:
    """A `Reader` for one block of paths. What is due today is decided `age` years later."""

    def __init__(self, timetable: Timetable, now: Snapshot, age: float = 0.0) -> None:
        self._timetable, self._now = timetable, now
        self._time = now.date.time
        self._decided = self._time or age

    @classmethod
    def at(cls, timetable: Timetable, time: float, state: Array) -> Self:
        """For one path with that market, and with the script's first state."""
        program = timetable.program
        memory = np.array([program.first[row] for row in program.remembered])
        return cls(timetable, Snapshot(Date(time, True), state[:, None], memory[:, None]))

    def __call__(self, node: Node, operand: Value = None) -> Value:
        match node.op, node.label:
            case Op.SPOT, int(asset):
                return self._spot(asset)
            case Op.STATE, int(row):
                program = self._timetable.program
                kept = program.remembered.get(row)
                return program.first[row] if kept is None else self._now.memory[kept]
            case Op.TIME, _:
                return self._time
            case Op.DATE, _:
                return self._timetable.written[node, self._time]
            case Op.BASIS | Op.BOND, _:
                return self._of_the_curve(node.op, self._time + float(operand))
        return self._discount(max(float(operand), self._time) or self._decided)

    def _spot(self, asset: int) -> Array:
        dynamics = self._timetable.dynamics
        if self._time > 0:
            return np.asarray(self._now.spots[asset])
        # Today's is the very number that was sent, which exp(log(spot)) is not.
        assert isinstance(dynamics, EquityDynamics)
        moved = self._now.state[asset] - dynamics.initial[asset]
        return np.asarray(dynamics.spots[asset] * np.exp(moved))

    def _of_the_curve(self, op: Op, end: float) -> Value:
        """Today's is a fixing, which theta leaves as it is, as it does today's spot."""
        dynamics, time = self._timetable.dynamics, self._time
        assert isinstance(dynamics, RateDynamics)
        if not math.isfinite(end):
            return math.nan
        if op is Op.BASIS:
            return dynamics.basis(time, end)
        state = self._now.state[0]
        return dynamics.bond(state, time, end) if time else dynamics.bond_today(state, end)

    def _discount(self, paid: float) -> Value:
        dynamics = self._timetable.dynamics
        if not math.isfinite(paid):
            return math.nan
        if isinstance(dynamics, RateDynamics):
            return dynamics.bond(self._now.state[0], self._decided, paid)
        assert isinstance(dynamics, EquityDynamics)
        return np.exp(dynamics.interest(self._decided) - dynamics.interest(paid))
