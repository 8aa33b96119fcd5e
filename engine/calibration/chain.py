"""An asset's quotes, checked and put in terms of their forwards."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Index
from engine.calibration import black
from engine.calibration.forwards import Forwards
from engine.schema.clock import Clock, When
from engine.schema.errors import refuse
from engine.schema.models.quotes import (
    FEWEST_QUOTES,
    MOST_EXPIRIES,
    MOST_QUOTES,
    Quote,
    QuoteMatrix,
)

FURTHEST = 4.5
"""In deviations. An option further out is worth about a millionth of one, whatever its quote."""
_SOONEST = 5 / (365 * 24 * 60)


class _Entry(NamedTuple):
    time: float
    strike: float
    volatility: float
    pointer: str


@dataclass(frozen=True, eq=False)
class Chain:
    """One entry for each quote, by expiry and then by strike."""

    times: Array
    strikes: Array
    volatilities: Array
    moneyness: Array
    """log(strike / forward)"""
    cash: Mapping[float, float]
    """Each cash dividend up to the last expiry, over the forward that it leaves."""
    pointers: tuple[str, ...]

    @cached_property
    def deviations(self) -> Array:
        """Of the log spot at each expiry, as quoted."""
        return np.asarray(self.volatilities * np.sqrt(self.times))

    @cached_property
    def expiries(self) -> dict[float, Index]:
        """The places of the quotes of each."""
        times, starts = np.unique(self.times, return_index=True)
        places = np.split(np.arange(len(self.times)), starts[1:])
        return dict(zip(times.tolist(), places, strict=True))

    def next_expiry(self, time: float) -> float:
        """The first at or after that time."""
        return float(self.times[np.searchsorted(self.times, time)])

    @cached_property
    def at_the_money(self) -> Array:
        """The volatility of each expiry at its forward, or at the strike nearest to that."""
        smiles = self.expiries.values()
        return np.array([np.interp(0, self.moneyness[i], self.volatilities[i]) for i in smiles])

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for chains that pose the same problem."""
        numbers = np.array([self.times, self.moneyness, self.volatilities])
        return numbers.tobytes(), *self.cash.items()

    def raised(self, size: float) -> "Chain":
        """With every volatility higher by `size`."""
        return replace(self, volatilities=self.volatilities + size)

    def on(self, forwards: Forwards) -> "Chain":
        """The same volatilities for the same strikes, on other forwards."""
        logs = np.empty(len(self.times))
        for time, places in self.expiries.items():
            logs[places] = forwards.log(time, time)
        cash = {time: paid for time, paid in forwards.cash.items() if time <= self.times[-1]}
        return replace(self, moneyness=np.log(self.strikes) - logs, cash=cash)

    def implied(self, prices: Array) -> Array:
        """The volatilities of prices in the units of `black`."""
        deviations = black.implied_deviation(self.moneyness, prices, self.deviations)
        return np.asarray(deviations / np.sqrt(self.times))

    def vegas(self, volatilities: Array) -> Array:
        """The slopes of those prices, at these volatilities."""
        roots = np.sqrt(self.times)
        return np.asarray(black.vega(self.moneyness, volatilities * roots) * roots)

    def describe(self, place: int) -> str:
        """One quote, for a message."""
        terms = f"{self.times[place]:.4g} years, strike {self.strikes[place]:g}"
        return f"{self.pointers[place]} ({terms})"


def read_chain(
    quotes: tuple[Quote, ...] | QuoteMatrix, forwards: Forwards, clock: Clock, pointer: str
) -> Chain:
    """The quotes that say something of volatility. Raises `RequestError`."""
    matrix = isinstance(quotes, QuoteMatrix)
    entries = sorted(
        _cells(quotes, clock, pointer)
        if isinstance(quotes, QuoteMatrix)
        else _listed(quotes, clock, pointer)
    )
    if not FEWEST_QUOTES <= len(entries) <= MOST_QUOTES:
        detail = f"Give {FEWEST_QUOTES} to {MOST_QUOTES} quotes; there are {len(entries)}"
        raise refuse(f"{pointer}/values" if matrix else pointer, detail)
    if len({entry.time for entry in entries}) > MOST_EXPIRIES:
        raise refuse(pointer, f"The limit is {MOST_EXPIRIES} expiries")
    forwards.check_until(entries[-1].time)
    whole = _chain_of(entries, forwards)
    near = black.remoteness(whole.moneyness, whole.deviations) <= FURTHEST
    if near.sum() < FEWEST_QUOTES:
        detail = (
            f"Fewer than {FEWEST_QUOTES} quotes are within {FURTHEST} deviations of the forward. "
            "Are the strikes in the units of the spot?"
        )
        raise refuse(pointer, detail)
    return whole if near.all() else _chain_of([entries[i] for i in np.flatnonzero(near)], forwards)


def _chain_of(entries: list[_Entry], forwards: Forwards) -> Chain:
    *columns, pointers = zip(*entries, strict=True)
    times, strikes, volatilities = np.array(columns, dtype=float)
    return Chain(times, strikes, volatilities, np.empty(0), {}, pointers).on(forwards)


def _listed(quotes: tuple[Quote, ...], clock: Clock, pointer: str) -> Iterator[_Entry]:
    years: dict[When, float] = {}
    seen: dict[tuple[float, float], int] = {}
    for i, quote in enumerate(quotes):
        if quote.maturity not in years:
            years[quote.maturity] = clock.years(quote.maturity, f"{pointer}/{i}/maturity")
        time = _future(years[quote.maturity], f"{pointer}/{i}/maturity")
        if (first := seen.setdefault((time, quote.strike), i)) != i:
            raise refuse(f"{pointer}/{i}", f"Quote {first} has the same maturity and strike")
        yield _Entry(time, quote.strike, quote.volatility, f"{pointer}/{i}")


def _cells(quotes: QuoteMatrix, clock: Clock, pointer: str) -> Iterator[_Entry]:
    times = clock.pillars(quotes.times, len(quotes.values), f"{pointer}/times")
    _future(times[0], f"{pointer}/times/0")
    seen: dict[float, int] = {}
    for j, strike in enumerate(quotes.strikes):
        if seen.setdefault(strike, j) != j:
            raise refuse(f"{pointer}/strikes/{j}", "This strike is given twice")
    for i, (time, row) in enumerate(zip(times, quotes.values, strict=True)):
        if len(row) != len(quotes.strikes):
            raise refuse(f"{pointer}/values/{i}", "A row needs one value, or null, for each strike")
        for j, (strike, value) in enumerate(zip(quotes.strikes, row, strict=True)):
            if value is not None:
                yield _Entry(time, strike, value, f"{pointer}/values/{i}/{j}")


def _future(time: float, pointer: str) -> float:
    if time < _SOONEST:
        raise refuse(pointer, "A quote's option must have at least five minutes to run")
    return time
