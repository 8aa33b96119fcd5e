"""A compiled script as a contract."""

import math
from functools import cached_property

import numpy as np

from engine.arrays import Amount, Array
from engine.interfaces.contract import CLOSED, Contract, Date, Event, Snapshot
from engine.interfaces.dynamics import Move
from engine.interfaces.features import Features
from engine.products.script.dates import ScriptDate, for_each_path
from engine.products.script.delays import delays_of
from engine.products.script.features import Outlook
from engine.products.script.landmarks import line_of
from engine.products.script.language.outcome import Outcome
from engine.products.script.readings import Readings
from engine.products.script.regions import Regions
from engine.products.script.size import typical_payoff
from engine.products.script.switches import is_continuous, reads_market, switches
from engine.products.script.timetable import Timetable

_HOLDER, _ISSUER = range(2)


def _costs_nothing(outcome: Outcome) -> bool:
    """Whether the date can never leave the holder with less than zero."""
    issuer = outcome.issuer
    return outcome.cash.range.low >= 0 and (
        issuer.open.constant == 0 or issuer.amount.range.low > 0
    )


class ScriptContract(Contract):
    """The memory is the state that later dates need, and then two rows for the amounts of the
    rights, if some date overwrites what they are made from."""

    may_hide_value = True

    def __init__(self, timetable: Timetable, regions: Regions | None) -> None:
        self._regions = regions
        self.timetable, self.maturity = timetable, timetable.maturity
        program = timetable.program
        dates = {outcome: ScriptDate(program, outcome) for outcome in timetable.dates}
        self._on = {time: dates[outcome] for time, outcome in timetable.on.items()}
        self.times = list(self._on)
        self.memory = [program.first[row] for row in program.remembered]
        if any(date.keeps_offer for date in dates.values()):
            self.memory = [*self.memory, 0.0, 0.0]
        self.holder_decides = any(date.offers[_HOLDER] for date in dates.values())
        self.issuer_decides = any(date.offers[_ISSUER] for date in dates.values())
        self.expires = any(each.last and each.settlement.constant != 0 for each in dates)
        self.floor = 0.0 if all(map(_costs_nothing, dates)) else -math.inf
        self.continuous = is_continuous(timetable)
        self.moving_jumps = not (self.continuous or timetable.dynamics.logarithmic)
        self.deferred, self.longest_horizon = delays_of(timetable)
        later = [outcome for outcome, times in timetable.dates.items() if times[-1] > 0]
        moves = any(reads_market(timetable.results(each)) for each in later)
        may_fail = any(hazard.condition.random for each in later for hazard, _ in each.hazards)
        self.known = not later or (timetable.dynamics.logarithmic and not (moves or may_fail))
        line = None if self.memory else line_of(timetable)
        if line:
            self.direction, self.landmarks = line.direction, line.landmarks
        if not (line and line.complete):
            flows = [each.cash for each in later if not each.last]
            self.unlisted_bends = bool(switches(program.graph, flows))

    @cached_property
    def size(self) -> float:  # type: ignore[override]
        """Found only when a price is wanted."""
        return typical_payoff(self.timetable)

    @cached_property
    def _outlook(self) -> Outlook:
        return Outlook(self.timetable, self.size, self._regions)

    def _date(self, date: Date) -> ScriptDate | None:
        return self._on.get(date.time) if date.regular else None

    def read(self, now: Snapshot) -> Readings:
        """What the script's names stand for on these paths."""
        return Readings(self.timetable, now, self.age)

    def arrive(self, now: Snapshot, touched: Amount) -> Event:
        """Run the date's events."""
        date = self._date(now.date)
        with np.errstate(all="ignore"):
            return date.arrive(now, self.read(now)) if date else Event(now.memory)

    def _offer(self, now: Snapshot, side: int, closed: float) -> Array | None:
        date = self._date(now.date)
        offer = date.offers[side] if date else None
        if offer is None or (offer.is_open and not offer.is_open(self.read(now))[0]):
            return None
        if offer.routine is None:
            return np.asarray(now.memory[side - 2])
        return for_each_path(offer.routine(self.read(now))[0], now, closed)

    def holder(self, now: Snapshot) -> Array | None:
        """Net of the date's payments that exercise forgoes, since `arrive` has made them all."""
        return self._offer(now, _HOLDER, -CLOSED)

    def issuer(self, now: Snapshot) -> Array | None:
        """Likewise."""
        return self._offer(now, _ISSUER, CLOSED)

    def settle(self, now: Snapshot) -> Array:
        """What the rights of the last date add to its payments."""
        date = self._date(now.date)
        return for_each_path(date.settlement(self.read(now))[0] if date else 0.0, now, 0.0)

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        return self._outlook.features(now, move, then)

    def path_variables(self, now: Snapshot) -> list[Array]:
        """The state."""
        return list(now.memory[: len(self.timetable.program.remembered)])
