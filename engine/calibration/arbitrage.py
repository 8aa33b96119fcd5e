"""Finds the quotes that no model can reprice together."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from engine.arrays import Array, Index
from engine.calibration import black
from engine.calibration.chain import Chain

_ROUNDING = 1e-4
"""In volatility. Quotes that so small a move would reconcile are taken to be sound."""


def arbitrages(chain: Chain) -> dict[int, str]:
    """For each quote that takes part in one, by its place, the kind of arbitrage."""
    strikes, units = np.exp(chain.moneyness), np.exp(chain.moneyness / 2)
    calls = black.price(chain.moneyness, chain.deviations) * units + np.maximum(1 - strikes, 0.0)
    slack = chain.vegas(chain.volatilities) * units * _ROUNDING
    found: dict[int, str] = {}
    for places in chain.expiries.values():
        for kind, legs in _across_strikes(strikes[places], calls[places], slack[places]):
            found |= dict.fromkeys(places[legs].tolist(), kind)
    for early, late in pairwise(chain.expiries.values()):
        found |= dict.fromkeys(_across_expiries(chain, early, late), "calendar spread")
    return found


def _across_strikes(strikes: Array, calls: Array, slack: Array) -> Iterator[tuple[str, Index]]:
    """Calls must fall with the strike, and be convex from the forward, which has a strike of 0."""
    for i in np.flatnonzero(np.diff(calls) > slack[1:] + slack[:-1]).tolist():
        yield "call spread", np.array([i, i + 1])
    strikes, calls, slack = np.append(0.0, strikes), np.append(1.0, calls), np.append(0.0, slack)
    share = np.diff(strikes)[:-1] / (strikes[2:] - strikes[:-2])
    dearest = calls + slack
    chord = (1 - share) * dearest[:-2] + share * dearest[2:]
    for i in np.flatnonzero(calls[1:-1] - slack[1:-1] > chord).tolist():
        yield "butterfly" if i else "put spread", np.arange(max(i - 1, 0), i + 2)


def _across_expiries(chain: Chain, early: Index, late: Index) -> Iterator[int]:
    """The total variance must not fall at any moneyness that both expiries span."""
    for own, other, sign in ((early, late, 1), (late, early, -1)):
        moneyness, span = chain.moneyness[own], chain.moneyness[other]
        nearby = np.interp(moneyness, span, chain.deviations[other], np.nan, np.nan)
        slack = 2 * _ROUNDING * np.sqrt(chain.times[late[0]])
        yield from own[sign * (chain.deviations[own] - nearby) > slack].tolist()
