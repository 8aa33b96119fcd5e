"""The run as a state machine. Whoever drives it decides where each task executes."""

import json
import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, cached_property, reduce
from typing import Any, Literal

import numpy as np
from threadpoolctl import ThreadpoolController

from engine.codec import decode, encode
from engine.methods.strategy import Pulse
from engine.models.square_root import square_root_step
from engine.plan import make_plan
from engine.run import report
from engine.run.bracket import Bracket, bracket
from engine.run.exposure import Exposure
from engine.run.fitting import fit_method
from engine.run.greek_rounds import next_round
from engine.run.sensitivities import Sensitivities
from engine.run.state import Attempt, Batch, Fit, Outcome, Round, State, Stop
from engine.run.steering import Steering
from engine.run.tally import Tally, merged
from engine.run.valuation import Valuation
from engine.schema.errors import PricingError
from engine.schema.limits import Limits
from engine.schema.request import Request
from engine.schema.result import Progress, Result
from engine.trade import Trade

_PHASES: dict[str, Literal["training", "valuation", "bounding"]] = {
    "fit": "training",
    "nested": "bounding",
}


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  # it brings a BLAS of its own, which must be found too

    # Freeing one large array teaches glibc to keep a block's memory, and not fault it in anew.
    np.empty(30 << 20, np.uint8)
    return ThreadpoolController()


@contextmanager
def _numerics() -> Iterator[None]:
    """One BLAS thread keeps the digits the same everywhere. Overflow is caught in the tallies."""
    try:
        with _blas().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
            yield
    except (FloatingPointError, OverflowError, np.linalg.LinAlgError):
        detail = "the volatility or the rates are too large for this maturity"
        raise PricingError(f"The simulated values overflow: {detail}") from None


class OutOfTime(Exception):
    """A pulse raises it when the budget runs out in a round that may be cut short."""


class _Context:
    """What follows from the request alone, and the tasks of its latest fit."""

    def __init__(self, request: Request, budget: float, training_bytes: int) -> None:
        # The other limits were applied when the request was parsed.
        self.trade = Trade(request, Limits(sys.maxsize, sys.maxsize, training_bytes=training_bytes))
        self.plan = make_plan(self.trade)
        # Greeks and risk come after the price, which must leave them time.
        self.deadline = budget / 2 if request.greeks or request.risk else budget
        self.steering = Steering(self.trade, self.plan, self.deadline)
        self._valuation: Valuation | None = None
        self._greeks: Sensitivities | None = None
        self._exposure: Exposure | None = None

    def valuation(self, fit: Fit) -> Valuation:
        if self._valuation is None or self._valuation.fit.effort != fit.effort:
            self._valuation = Valuation(self.trade, self.plan, fit)
        return self._valuation

    def greeks(self, fit: Fit) -> Sensitivities:
        if self._greeks is None or self._greeks.fit.effort != fit.effort:
            self._greeks = Sensitivities(self.trade, self.plan, fit)
        return self._greeks

    def exposure(self, fit: Fit) -> Exposure:
        if self._exposure is None or self._exposure.effort.refinement != fit.effort.refinement:
            self._exposure = Exposure(self.trade, self.plan, fit.effort)
        return self._exposure

    def bracket(self, attempt: Attempt) -> Bracket:
        return bracket(self.trade, self.plan, attempt)


class Run:
    """A run before one of its rounds. It is immutable: `advance` returns the next."""

    def __init__(self, context: _Context, state: State, result: Result | None = None) -> None:
        self._context, self._state = context, state
        self.result = result
        self.tasks = state.round.tasks
        self.work = state.round.work
        """Estimated seconds on one core for the whole round."""
        self.optional = state.round.optional
        """Whether the round may be cut short when time is up."""

    @classmethod
    def start(
        cls, request: Request, budget: float, training_bytes: int = Limits.training_bytes
    ) -> "Run":
        """The run of a seeded request that may work for `budget` seconds."""
        with _numerics():
            context = _Context(request, budget, training_bytes)
            text = request.model_dump_json(exclude_unset=True)
            return cls(context, State(text, budget, training_bytes, context.steering.opening()))

    def dumps(self) -> bytes:
        """Bytes from which another process can go on."""
        return encode(self._state)

    @classmethod
    def loads(cls, data: bytes) -> "Run":
        """The inverse of `dumps`. Raises `StaleState` on bytes from another build."""
        state: State = decode(data)
        with _numerics():
            request = Request.model_validate(json.loads(state.request))
            return cls(_Context(request, state.budget, state.training_bytes), state)

    def execute(self, index: int, pulse: Pulse = lambda: None) -> Outcome:
        """One task of the round. `pulse` is called often, and raises to abandon it."""
        context, round, attempt = self._context, self._state.round, self._state.current
        with _numerics():
            if round.kind == "fit":
                return fit_method(
                    context.trade,
                    context.plan,
                    round.effort,
                    attempt.fit if attempt else None,
                    pulse,
                )
            assert attempt is not None
            fit, points = attempt.fit, round.share(index)
            if round.kind == "value":
                return context.valuation(fit).value(points, pulse, fit)
            if round.kind == "greeks":
                return context.greeks(fit).value(round.greeks, points, pulse)
            if round.kind == "risk":
                return context.exposure(fit).replicate(index, pulse)
            assert attempt.value is not None
            noise = attempt.value.error("value") * math.sqrt(attempt.value.paths)
            return context.valuation(fit).nested(points, pulse, noise)

    def execute_all(self, indices: range, pulse: Pulse) -> dict[int, Outcome]:
        """The outcomes by index, of the tasks that were done before `pulse` raised `OutOfTime`."""
        done = {}
        with suppress(OutOfTime):
            for index in indices:
                pulse()
                done[index] = self.execute(index, pulse)
        return done

    def advance(
        self, outcomes: Sequence[Outcome | None], seconds: float, cpu_seconds: float
    ) -> "Run":
        """Take in the round's outcomes, None for any that was cut, and the time used so far."""
        context, cut = self._context, any(outcome is None for outcome in outcomes)
        with _numerics():
            state = _absorb(self._state, outcomes)
            if state.priced_for is None:
                state, step = self._towards_price(state, cut or seconds >= context.deadline, cut)
                if isinstance(step, Round):
                    return Run(context, replace(state, round=step))
                state = replace(self._best(state), priced_for=state.spent, reason=step.reason)
            attempt = state.current
            assert attempt is not None
            extra = self._towards_extras(state, attempt, cut or seconds >= state.budget)
            if extra:
                return Run(context, replace(state, round=extra))
            source = context.valuation(attempt.fit).source
            greeks = context.greeks(attempt.fit) if context.trade.request.greeks else None
            return Run(
                context,
                state,
                report.result(
                    context.trade, context.plan, state, source, greeks, seconds, cpu_seconds
                ),
            )

    def _towards_price(self, state: State, late: bool, cut: bool) -> tuple[State, Round | Stop]:
        steering, attempt, earlier = self._context.steering, state.current, state.earlier
        assert attempt is not None
        if cut:
            return state, Stop("time_limit")
        if earlier and steering.is_setback(attempt, earlier):
            state, attempt = replace(state, current=earlier, earlier=None, exhausted=True), earlier
        step = steering.next(state, self._context.valuation(attempt.fit).source)
        if isinstance(step, Stop) or not (late and step.optional):
            return self._with_fraction(state, attempt), step
        return state, Stop("time_limit")

    def _with_fraction(self, state: State, attempt: Attempt) -> State:
        steering, fraction = self._context.steering, 0.0
        if attempt.value and steering.accuracy.paths:
            fraction = attempt.value.paths / steering.accuracy.paths
        elif attempt.value:
            fraction = state.spent / min(state.spent + steering.remaining(attempt), steering.budget)
        return replace(state, fraction=min(max(fraction, state.fraction), 0.99))

    def _best(self, state: State) -> State:
        """The state with the attempt whose interval is narrowest as its current one."""
        valued = [each for each in (state.current, state.earlier) if each and each.value]
        if len(valued) > 1:
            valued.sort(key=lambda each: self._context.bracket(each).half_width)
        return replace(state, current=valued[0], earlier=None) if valued else state

    def _towards_extras(self, state: State, attempt: Attempt, late: bool) -> Round | None:
        context = self._context
        request = context.trade.request
        if request.risk and state.risk is None:
            return context.exposure(attempt.fit).round()
        if not request.greeks or (state.greeks and late):
            return None
        found = context.bracket(attempt)
        if found.exercised:
            return None
        return next_round(context.steering, context.greeks(attempt.fit), state, found.price)

    @cached_property
    def progress(self) -> Progress:
        """Where the run stands, with its best estimate."""
        if self.result:
            done = self.result
            return Progress(
                phase="done", fraction=1, paths=done.paths, price=done.price, interval=done.interval
            )
        state = self._state
        phase, attempt = _PHASES.get(state.round.kind, "valuation"), self._best(state).current
        if attempt is None or attempt.value is None:
            return Progress(phase=phase, fraction=state.fraction)
        found = self._context.bracket(attempt)
        return Progress(
            phase=phase,
            fraction=state.fraction,
            paths=attempt.value.paths,
            price=found.price,
            interval=(found.low, found.high),
        )


def _absorb(state: State, outcomes: Sequence[Outcome | None]) -> State:
    kind, attempt = state.round.kind, state.current
    state = replace(state, spent=state.spent + state.round.work)
    if isinstance(outcomes[0], Fit):
        earlier = attempt if attempt and attempt.value else state.earlier
        state = replace(state, current=Attempt(outcomes[0]), earlier=earlier)
        if state.priced_for is None:
            return state
        return replace(state, earlier=None, priced_for=None, reason=None, greeks={})
    batches = [outcome for outcome in outcomes if isinstance(outcome, Batch)]
    if attempt is None or not batches:
        return state
    tallies = [batch.tally for batch in batches]
    if kind == "greeks":
        greeks, new = dict(state.greeks), reduce(Tally.merge, tallies)
        for name in state.round.greeks:
            own = new.only(f"{name}/")
            greeks[name] = greeks[name].merge(own) if name in greeks else own
        return replace(state, greeks=greeks)
    if kind == "risk":
        return replace(state, risk=merged(tallies))
    if kind == "nested":
        return replace(state, current=replace(attempt, nested=merged([attempt.nested, *tallies])))
    fit, learned = attempt.fit, [batch.learned for batch in batches if batch.learned is not None]
    if learned and fit.drift:
        fit = replace(fit, drift=replace(fit.drift, centres=np.mean(learned, axis=0)))
    return replace(
        state, current=replace(attempt, fit=fit, value=merged([attempt.value, *tallies]))
    )


def complete(request: Request, budget: float) -> Result:
    """Run a seeded request in this process."""
    began, cpu_began = time.perf_counter(), time.process_time()
    run = Run.start(request, budget)

    def pulse() -> None:
        if run.optional and time.perf_counter() - began > budget:
            raise OutOfTime

    while run.result is None:
        done = run.execute_all(range(run.tasks), pulse)
        outcomes = [done.get(index) for index in range(run.tasks)]
        run = run.advance(outcomes, time.perf_counter() - began, time.process_time() - cpu_began)
    return run.result


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, by pricing small trades."""
    market = {"type": "black_scholes", "volatility": 0.2, "rate": 0.05}
    terms = {"right": "put", "strike": 100, "maturity": 1}
    early = {**terms, "exercise": {"style": "bermudan", "dates": 2}}
    for spot, product in (
        (100, {"type": "vanilla", **early}),
        ([100, 100], {"type": "basket", "aggregate": "min", **early}),
        (100, {"type": "asian", "fixings": 2, **terms, "strike": 50}),
    ):
        request = {"model": {**market, "spot": spot}, "product": product, "accuracy": {"paths": 64}}
        complete(Request.model_validate({**request, "seed": 0}), math.inf)
    plain = {**request, "product": {"type": "vanilla", **early}, "method": {"preset": "plain"}}
    complete(Request.model_validate({**plain, "seed": 0}), math.inf)
    square_root_step(np.ones(1), np.zeros(1), 1.0, 1.0, 1.0, 1.0)
