"""A note's cash flows, its memory, and its part of the result."""

import math
from collections.abc import Mapping

import numpy as np

from engine.arrays import Amount, Array
from engine.interfaces.contract import Date, Snapshot
from engine.interfaces.dynamics import Move
from engine.interfaces.equity import EquityDynamics
from engine.interfaces.features import Features
from engine.interfaces.triggers import ALWAYS, NEVER, Cliff, Trigger, Triggered, Triggers
from engine.products.closing import closing_times
from engine.products.note.endings import Endings
from engine.products.note.features import Outlook
from engine.products.note.sheet import Observation, TermSheet
from engine.schema.result import Estimate

_MOST_SPLINES = 8_000  # they take a second or two, and beyond that paths alone do better
_COUPLED_STEPS = 6  # what three coupled grids add to each step of the coarsest


class StructuredNote(Triggered):
    """The memory has whether the note is knocked in, and then what coupons are owed, each only if
    paths can differ in it. Today's performance is fixed, so that a bump does not cross a level."""

    patient_greeks = False  # a desk asks for those of a whole book, and may tighten the accuracy
    settle_has_slope = True

    def __init__(self, sheet: TermSheet, dynamics: EquityDynamics) -> None:
        self.sheet, self._interest = sheet, dynamics.interest
        self.coordinate, self.size = sheet.performance, sheet.notional
        self.credit_spread = sheet.credit_spread
        observations = sheet.observations
        self._on = {each.time: each for each in observations}
        self.maturity = observations[-1].time
        self._watched = sheet.monitored - {self.maturity}
        self.times = sorted({*self._on, *self._watched})
        self.trigger_times = [time for time in self._on if time > 0]
        self._outlook = Outlook(sheet)
        called = observations[0].time == 0 and sheet.today >= observations[0].autocall_level
        self.known = called or not any(time > 0 for time, _ in self._outlook.levels)
        callable_on = [each for each in observations if each.call_amount is not None]
        self.issuer_decides = bool(callable_on) and not called
        self.deferred = {
            (kind, each.time): [(each.paid, 1.0)]
            for each in observations
            for kind in ("cash", "issuer")
            if each.paid > each.time
        }
        self._endings = Endings(observations)
        self.statistics = self._endings.names

        may_miss = any(each.barrier > ALWAYS for each in observations)
        self._owes = sheet.remembers_coupons and may_miss
        self.memory = [0.0] * bool(self._watched) + [sheet.missed] * self._owes
        if not self._watched:
            coupons = sheet.missed + sum(abs(each.coupon) for each in observations)
            self.memory_share = min(coupons / sheet.notional, 1.0)
        if dynamics.assets == 1:
            origin = float(dynamics.initial[0]) - sheet.today
            self.landmarks = sorted({origin + level for _, level in self._outlook.levels})
            self.direction = None if self.memory else np.ones(1)
        one_row = len(dynamics.initial) == 1
        self.few_states = one_row and bool(self.memory) and self._splines(dynamics) <= _MOST_SPLINES
        splined = one_row and (self.few_states or not self.memory)
        if self.issuer_decides and not (splined or self.known):
            self.times = sorted({*self.times, *closing_times(self.times)})

    def _splines(self, dynamics: EquityDynamics) -> float:
        """About how many it takes to give each date's every memory its own."""
        steps = len(self.times)
        if not dynamics.exact:
            steps += int(_COUPLED_STEPS * max(steps, dynamics.steps_within(0.0, self.maturity)))
        owed = 1 + len(self.sheet.observations) / 2 * self._owes
        return steps * owed * (1 + bool(self._watched))

    def _worth(self, observation: Observation) -> float:
        """Of one unit that an observation decides, with the credit spread taken since today."""
        decided = observation.time or self.age
        paid = observation.paid or decided
        waiting = self._interest(paid) - self._interest(decided)
        return math.exp(-waiting - self.credit_spread * (paid - self.age))

    def _observation(self, date: Date) -> Observation | None:
        return self._on.get(date.time) if date.regular else None

    def _due(self, observation: Observation, memory: Array) -> Amount:
        """The coupon, with any that are owed."""
        if self._owes:
            return np.asarray(observation.coupon + memory[-1])
        return observation.coupon + self.sheet.missed * (observation is self.sheet.observations[0])

    def _whole_from(self, memory: Array) -> Amount:
        """The level at or above which maturity repays the whole notional."""
        sheet = self.sheet
        if_in = math.log(sheet.strike)
        if sheet.knocked_in:
            return if_in
        if_not = min(sheet.safe_level, if_in) if self.maturity in sheet.monitored else ALWAYS
        return np.where(memory[0] > 0, if_in, if_not) if self._watched else if_not

    def observed(self, now: Snapshot) -> Array:
        if now.date.time == 0:
            return np.full(now.state.shape[1], self.sheet.today)
        return self.coordinate.of(now.state)

    def triggers(self, date: Date, memory: Array) -> Triggers | None:
        """At maturity only a note that loses lives on, for `settle` to pay."""
        observation = self._observation(date)
        if observation is None:
            return None
        worth, level = self._worth(observation), observation.autocall_level
        payments = []
        if observation.coupon or self._owes or self.sheet.missed:
            payments.append(Trigger(observation.barrier, worth * self._due(observation, memory)))
        if date.time < self.maturity:
            if level == NEVER:
                return Triggers(payments)
            return Triggers([*payments, Trigger(level, worth * observation.autocall_amount)], level)
        ends_at = np.minimum(level, self._whole_from(memory))
        payments.append(Trigger(ends_at, worth * self.size))
        if level < NEVER and observation.autocall_amount != self.size:
            payments.append(Trigger(level, worth * (observation.autocall_amount - self.size)))
        return Triggers(payments, ends_at)

    def remember(self, now: Snapshot) -> Array:
        watched = now.date.regular and now.date.time in self._watched
        observation = self._observation(now.date) if self._owes else None
        if not (watched or observation):
            return now.memory
        seen, memory = self.observed(now), now.memory.copy()
        if watched:
            np.maximum(memory[0], seen < self.sheet.safe_level, out=memory[0])
        if observation:
            memory[-1] = self._due(observation, now.memory) * (seen < observation.barrier)
        return memory

    def cliff(self, memory: Array, time: float) -> Cliff:
        regime = memory[0].astype(int) if self._watched else np.zeros(memory.shape[1], int)
        levels, until = self._outlook.cliffs, self._outlook.next_look(time) - time
        return Cliff(levels, regime, until, memory[-1] if self._owes else None)

    def issuer(self, now: Snapshot) -> Array | None:
        observation = self._observation(now.date) if self.issuer_decides else None
        if observation is None or observation.call_amount is None:
            return None
        return np.full(now.state.shape[1], self._worth(observation) * observation.call_amount)

    def settle(self, now: Snapshot) -> Array:
        """What is left of the notional."""
        share = np.exp(np.minimum(self.coordinate.of(now.state) - math.log(self.sheet.strike), 0.0))
        return np.asarray(self._worth(self.sheet.observations[-1]) * self.size * share)

    def settle_slope(self, now: Snapshot) -> Array:
        loses = self.coordinate.of(now.state) < math.log(self.sheet.strike)
        return np.asarray(self.coordinate.gradient(now.state) * (loses * self.settle(now)))

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        features = self._outlook.features(now, move, then)
        if self._watched:
            features.regime = now.memory[0]
        if self._owes:
            features.coordinates = [*features.coordinates, now.memory[-1]]
            features.costs = [*features.costs, 1.5]
        return features

    def smooth_within(self, volatility: float) -> float:
        distances = (
            math.hypot(level - self.sheet.today, volatility * math.sqrt(time))
            for time, level in self._outlook.levels
            if time > 0
        )
        return min(distances, default=math.inf)

    def count(self, now: Snapshot, survival: Amount) -> Mapping[str, Amount]:
        return self._endings.count(now.date.time, survival) if now.date.regular else {}

    def additions(self, price: float, means: Mapping[str, Estimate]) -> Mapping[str, object]:
        return self._endings.fields(means)
