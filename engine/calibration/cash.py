"""Quotes with cash dividends, as those of the same Heston model with none.

A dividend just after today comes off the spot, and one just before expiry adds to the strike. One
between does some of each (Bos and Vandermark 2002). The shares that are taken here make the price
right to first order in the dividends.
"""

from dataclasses import replace

import numpy as np

from engine.arrays import Array
from engine.calibration import black
from engine.calibration.chain import Chain
from engine.calibration.fourier import Fourier, HestonParameters


def displacements(chain: Chain, model: tuple[Fourier, HestonParameters] | None) -> Array:
    """What to add to each quote's forward and strike, in forwards. With no model yet, roughly."""
    shifts = np.zeros(len(chain.times))
    dates, cash = np.array(list(chain.cash)), np.array(list(chain.cash.values()))
    for expiry, (time, places) in enumerate(chain.expiries.items()):
        if (paid := dates <= time).any():
            worth = -np.diff(np.cumprod(1 + cash[paid][::-1])[::-1], append=1.0)
            shares = (
                model[0].lateness(model[1], expiry, dates[paid]) if model else dates[paid] / time
            )
            shifts[places] = worth @ shares
    return shifts


def displaced(chain: Chain, shifts: Array) -> Chain:
    """The chain that has the same prices on the higher forwards and strikes."""
    if not chain.cash:
        return chain
    moneyness = np.log((np.exp(chain.moneyness) + shifts) / (1 + shifts))
    prices = black.price(chain.moneyness, chain.deviations)
    prices *= np.exp((chain.moneyness - moneyness) / 2) / (1 + shifts)
    moved = replace(chain, moneyness=moneyness, cash={})
    return replace(moved, volatilities=moved.implied(prices))
