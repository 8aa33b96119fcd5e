"""A note's fields, checked against each other and laid out date by date.

Levels become logs of the performance, each moved by a hair so that one test, "at or above", gives
the term sheet's answer to a spot that sits on it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.interfaces.coordinates import Coordinate, Leader, LogMean
from engine.interfaces.triggers import ALWAYS, NEVER
from engine.schema.clock import Clock, Instant
from engine.schema.errors import refuse
from engine.schema.products.note import Autocall, IssuerCall, Note
from engine.schema.timeline import ROUNDING

_HAIR = 1e-12
_LIKELY_PERCENT = (10.0, 200.0)  # a level beyond these is more likely meant never to be reached


class Observation(NamedTuple):
    """The terms of one date."""

    time: float
    paid: float  # when
    coupon: float
    barrier: float
    autocall_level: float
    autocall_amount: float
    call_amount: float | None  # if the issuer may call


@dataclass(frozen=True)
class TermSheet:
    """What is left of a note from today on."""

    notional: float
    observations: Sequence[Observation]
    performance: Coordinate
    today: float
    """Today's performance."""
    remembers_coupons: bool
    missed: float
    safe_level: float
    """Under it a monitored date knocks the note in."""
    monitored: frozenset[float]
    """The dates after today; none if the note is knocked in already."""
    knocked_in: bool
    strike: float
    """As a performance, not its log."""
    credit_spread: float


def _log(level: float) -> float:
    return math.log(level) if level > 0 else ALWAYS


def _at_or_above(level: float) -> float:
    return max(_log(level) - _HAIR, ALWAYS)


def _each(given: float | Sequence[float], count: int, pointer: str) -> Sequence[float]:
    if not isinstance(given, Sequence):
        return [given] * count
    if len(given) != count:
        raise refuse(pointer, f"There are {count} observations and {len(given)} entries")
    return given


def _warn_of_percent(levels: Sequence[float], pointer: str, clock: Clock) -> None:
    low, high = _LIKELY_PERCENT
    if all(low <= level <= high for level in levels):
        detail = (
            f"`{pointer}` {levels[0]:g} is read as {levels[0]:g} times the initial level. "
            f"For {levels[0]:g}%, write {levels[0] / 100:g}."
        )
        clock.warn("far_level", detail)


def _levels(given: float | Sequence[float], count: int, pointer: str, clock: Clock) -> list[float]:
    levels = _each(given, count, pointer)
    _warn_of_percent(levels, pointer, clock)
    return [_at_or_above(level) for level in levels]


def _dates(terms: Note, maturity: float, clock: Clock) -> list[Instant]:
    """A list must be in order as it is given, since other lists follow it entry by entry."""
    pointer = "/product/observations"
    dates = clock.instants(terms.observations, maturity, pointer)
    if isinstance(terms.observations, Sequence):
        dates = [clock.instant(when, pointer) for when in terms.observations]
    if not dates or dates[-1].years < maturity - ROUNDING:
        raise refuse(pointer, "The last observation must be maturity")
    dates[-1] = dates[-1]._replace(years=maturity)
    for i in range(1, len(dates)):
        if dates[i].years <= dates[i - 1].years:
            listed = isinstance(terms.observations, Sequence)
            raise refuse(f"{pointer}/{i}" if listed else pointer, "Observations must increase")
    return dates


def _payment_times(terms: Note, dates: Sequence[Instant], clock: Clock) -> list[float]:
    pointer = "/product/payments"
    if terms.payments is None:
        return [date.years for date in dates]
    if isinstance(terms.payments, str):
        return [max(clock.after(d, terms.payments, pointer).years, d.years) for d in dates]
    if len(terms.payments) != len(dates):
        detail = f"There are {len(dates)} observations and {len(terms.payments)} payments"
        raise refuse(pointer, detail)
    times = []
    for i, (when, date) in enumerate(zip(terms.payments, dates, strict=True)):
        time = clock.years(when, f"{pointer}/{i}")
        if time < date.years - ROUNDING:
            raise refuse(f"{pointer}/{i}", "A payment cannot come before its observation")
        times.append(max(time, date.years))
    return times


def _call_amounts(
    call: Autocall | IssuerCall | None, notional: float, count: int, pointer: str
) -> list[float | None]:
    """None on the dates on which it cannot be made."""
    if call is None:
        return [None] * count
    if call.first > count:
        raise refuse(f"{pointer}/first", f"There are only {count} observations")
    amounts = _each(notional if call.amount is None else call.amount, count, f"{pointer}/amount")
    return [amount if i >= call.first else None for i, amount in enumerate(amounts, 1)]


def _observations(terms: Note, maturity: float, clock: Clock) -> list[Observation]:
    """Past ones too."""
    dates = _dates(terms, maturity, clock)
    count, coupon, notional = len(dates), terms.coupon, terms.notional
    paid = _payment_times(terms, dates, clock)
    coupons = _each(coupon.amount if coupon else 0.0, count, "/product/coupon/amount")
    barriers, levels = [ALWAYS] * count, [NEVER] * count
    if coupon and coupon.barrier is not None:
        barriers = _levels(coupon.barrier, count, "/product/coupon/barrier", clock)
    if terms.autocall:
        levels = _levels(terms.autocall.level, count, "/product/autocall/level", clock)
    autocalls = _call_amounts(terms.autocall, notional, count, "/product/autocall")
    calls = _call_amounts(terms.issuer_call, notional, count, "/product/issuer_call")
    calls[-1] = None
    return [
        Observation(
            date.years,
            paid[i],
            coupons[i],
            barriers[i],
            NEVER if autocalls[i] is None else levels[i],
            autocalls[i] or 0.0,
            calls[i],
        )
        for i, date in enumerate(dates)
    ]


def _without_past(observations: Sequence[Observation], clock: Clock) -> list[Observation]:
    past = [each for each in observations if each.time < 0]
    clock.dropped(len(past), "observations")
    if any(each.paid > 0 for each in past):
        detail = "A past observation is still to be paid. What it decided is not in the price."
        clock.warn("payment_pending", detail)
    return [each for each in observations if each.time >= 0]


def _performance(terms: Note, spots: Array) -> Coordinate:
    levels = spots if terms.initial_levels is None else np.atleast_1d(terms.initial_levels)
    if len(levels) != len(spots):
        detail = f"The model has {len(spots)} assets, and there are {len(levels)} levels"
        raise refuse("/product/initial_levels", detail)
    if terms.performance == "average" and len(spots) > 1:
        return LogMean(np.log(levels))
    return Leader(np.log(levels), highest=terms.performance == "best_of")


def _monitoring(terms: Note, maturity: float, clock: Clock) -> set[float]:
    if terms.knock_in is None:
        return set()
    _warn_of_percent([terms.knock_in.level], "/product/knock_in/level", clock)
    _warn_of_percent([terms.knock_in.strike], "/product/knock_in/strike", clock)
    if isinstance(terms.knock_in.monitoring, str):
        return {maturity}
    times = clock.schedule(terms.knock_in.monitoring, maturity, "/product/knock_in/monitoring")
    clock.dropped(sum(time < 0 for time in times), "monitoring dates")
    return {time for time in times if time >= 0}


def term_sheet(terms: Note, clock: Clock, spots: Array) -> TermSheet:
    """Raises `RequestError`."""
    maturity, coupon, knock_in = clock.maturity(terms.maturity), terms.coupon, terms.knock_in
    if coupon and coupon.missed and not coupon.memory:
        raise refuse("/product/coupon/missed", "Missed coupons are owed only with `memory`")
    observations = _without_past(_observations(terms, maturity, clock), clock)
    performance = _performance(terms, spots)
    today = float(performance.of(np.log(spots)[:, None])[0])
    monitored = _monitoring(terms, maturity, clock)
    safe_level = _log(knock_in.level) + _HAIR if knock_in else ALWAYS
    knocked_in = bool(knock_in and knock_in.already_hit) or (0 in monitored and today < safe_level)
    if knocked_in:
        clock.warn("barrier_already_hit", "The note is already knocked in.")
    return TermSheet(
        notional=terms.notional,
        observations=observations,
        performance=performance,
        today=today,
        remembers_coupons=bool(coupon and coupon.memory),
        missed=coupon.missed if coupon else 0.0,
        safe_level=safe_level,
        monitored=frozenset(() if knocked_in else monitored - {0.0}),
        knocked_in=knocked_in,
        strike=knock_in.strike if knock_in else 1.0,
        credit_spread=terms.credit_spread,
    )
