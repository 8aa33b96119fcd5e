"""A script's fields checked and compiled, with what happens on each date from today on."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from pydantic import TypeAdapter, ValidationError

from engine.interfaces.dynamics import Dynamics
from engine.interfaces.equity import EquityDynamics
from engine.products.script.language.evaluation import Routine
from engine.products.script.language.graph import Node, needed_for
from engine.products.script.language.mistakes import mistake, quoted
from engine.products.script.language.names import BUILT_IN, Market
from engine.products.script.language.operations import NOT_NEGATIVE, POSITIVE, Op, Value
from engine.products.script.language.outcome import Outcome
from engine.products.script.language.parser import parse
from engine.products.script.language.program import Agenda, compile_script, reads
from engine.products.script.language.statements import Delay, WrittenTime
from engine.products.script.language.tokens import is_name
from engine.schema.clock import Clock, Instant, When, snap
from engine.schema.errors import RequestError, pointer_to, refuse
from engine.schema.fields import MAX_YEARS, Lag, Time
from engine.schema.products import script as limits
from engine.schema.products.script import Script
from engine.schema.timeline import ROUNDING

_TIME: TypeAdapter[When] = TypeAdapter(Time)
_LAG: TypeAdapter[str] = TypeAdapter(Lag)


def _limit(count: int, most: int, what: str, pointer: str = "/product/events") -> None:
    if count > most:
        raise refuse(pointer, f"The limit is {most} {what}")


def _check_state(terms: Script, assets: Sequence[str | None]) -> None:
    numbers = sum(np.size(value) for value in terms.state.values())
    _limit(numbers, limits.MOST_STATE, "numbers", "/product/state")
    for name in terms.state:
        pointer = pointer_to("product", "state", name)
        if not is_name(name):
            raise refuse(pointer, "A name is a letter and then letters or digits, and no keyword")
        if name in (*BUILT_IN, *assets):
            raise refuse(pointer, f"{quoted(name)} is the name of the time or of a spot")


class Timetable:
    """Raises `RequestError`. Each limit is checked before the work that it bounds is done."""

    def __init__(self, terms: Script, clock: Clock, dynamics: Dynamics) -> None:
        self.dynamics, self.maturity = dynamics, clock.maturity(terms.maturity)
        assets = dynamics.names if isinstance(dynamics, EquityDynamics) else []
        _check_state(terms, assets)
        length = sum(len(event.text) for event in terms.events)
        _limit(length, limits.MOST_CHARACTERS, "characters, in all the events together")
        events = [parse(event.text, i) for i, event in enumerate(terms.events)]
        self._runs = 0
        self._instants: dict[float, Instant] = {}
        agendas = self._agendas(terms, clock)
        market = Market(assets, NOT_NEGATIVE if 0 in agendas else POSITIVE)
        distinct = list(dict.fromkeys(agendas.values()))
        self.program = compile_script(events, distinct, terms.state, market)
        self.arrange({time: self.program.outcomes[agenda] for time, agenda in agendas.items()})
        self._check_work()
        self.written: dict[tuple[Node, float], float] = {}
        """The years to each time in quotes, by the date on which it is read."""
        self.paid: dict[tuple[Node, float], float] = {}
        """Likewise the value of each `at`."""
        for outcome, dates in self.dates.items():
            for delay in outcome.delays:
                self._resolve(delay, dates, clock)

    def arrange(self, on: dict[float, Outcome]) -> None:
        """Take what happens on each date, in order."""
        self.on = on
        self.dates: dict[Outcome, list[float]] = defaultdict(list)
        for time, outcome in on.items():
            self.dates[outcome].append(time)

    def results(self, outcome: Outcome) -> list[Node]:
        """All that a date passes on to the value: what it pays, and the state that matters."""
        kept = [] if outcome.last else [outcome.state[row] for row in self.program.remembered]
        return [*outcome.payouts, *kept]

    def _count_runs(self, count: int) -> None:
        self._runs += count
        _limit(self._runs, limits.MOST_RUNS, "dates, added up over the events and their `at`")

    def _agendas(self, terms: Script, clock: Clock) -> dict[float, Agenda]:
        events: dict[float, list[int]] = defaultdict(list)
        past = 0
        for i, event in enumerate(terms.events):
            pointer = f"/product/events/{i}/dates"
            instants = clock.instants(event.dates, self.maturity, pointer)
            if not instants:
                raise refuse(pointer, "An event needs at least one date")
            self._count_runs(len(instants))
            for instant in instants:
                past += instant.years < 0
                if instant.years >= 0:
                    events[instant.years].append(i)
                    if instant.moment or instant.years not in self._instants:
                        self._instants[instant.years] = instant
            clock.limit(len(events), pointer)
        clock.dropped(past, "dates of events")
        return {t: Agenda(tuple(events[t]), t == self.maturity) for t in sorted(events)}

    def _check_work(self) -> None:
        work = 0
        for outcome, dates in self.dates.items():
            dangers = [node for _, danger in outcome.hazards for node in danger]
            nodes = needed_for([*self.results(outcome), *dangers])
            operations = sum(max(len(node.operands) - 1, 1) for node in nodes if node.operands)
            _limit(operations, limits.MOST_OPERATIONS_A_DATE, "operations on one date")
            work += (operations + len(self.program.remembered)) * len(dates)
        _limit(work, limits.MOST_WORK, "operations along a path, added up over the dates")

    def _resolve(self, delay: Delay, dates: Sequence[float], clock: Clock) -> None:
        """Read the time of a payment, and refuse one that is surely before its event."""
        self._count_runs(len(dates))
        for node in reads([delay.time], Op.DATE):
            assert isinstance(node.label, WrittenTime)
            for time in dates:
                self.written[node, time] = self._years(node.label, self._instants[time], clock)

        def read(node: Node) -> Value:
            return np.array(dates if node.op is Op.TIME else [self.written[node, t] for t in dates])

        paid = Routine([delay.time])(read)[0]
        if not np.all(paid <= MAX_YEARS):
            problem = f"This time is not within {MAX_YEARS:g} years"
            raise mistake(delay.place, problem, "Write years from now, or a date in quotes")
        for time, years in zip(dates, np.broadcast_to(paid, len(dates)), strict=True):
            self.paid[delay.time, time] = snap(float(years))
        on_every_date = not (delay.reach.timed or delay.reach.stateful or delay.reach.constant == 0)
        if on_every_date and np.any(paid < np.array(dates) - ROUNDING):
            advice = '`at` counts from now; for a lag write `t + 0.25` or `t + "2B"`'
            raise mistake(delay.place, "This payment comes before a date of its event", advice)

    @staticmethod
    def _years(written: WrittenTime, date: Instant, clock: Clock) -> float:
        try:
            if written.lagged:
                lagged = clock.after(date, _LAG.validate_python(written.text), "")
                return max(lagged.years, date.years)
            return clock.years(_TIME.validate_python(written.text), "")
        except ValidationError:
            advice = 'Write a date such as "2031-06-20", a tenor such as "6M", or `t + "2B"`'
            raise mistake(written.place, f"{quoted(written.text)} is no time", advice) from None
        except RequestError as error:
            problem = f"{quoted(written.text)} cannot be placed"
            raise mistake(written.place, problem, error.errors[0].detail) from None
