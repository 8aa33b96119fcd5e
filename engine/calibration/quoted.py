"""What the calibrations of equity models share: the chain, its warnings, and bumps."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Array
from engine.calibration.arbitrage import arbitrages
from engine.calibration.chain import Chain, read_chain
from engine.calibration.forwards import Forwards
from engine.interfaces.calibration import Calibration, Fitted, remembered
from engine.interfaces.carry import Carry
from engine.schema.errors import refuse
from engine.schema.models.quotes import Anchor, Quote, QuoteMatrix
from engine.schema.result import Notice, Smile

_VOLATILITY_STEP = 0.02  # of the lowest quote
_RATE_STEP = 0.02  # of its deviation, for the forward that moves most
_NO_MOVE, _SHAPE_DIGITS = 1e-12, 5
_SEEN = 2e-4  # in volatility: a fit that is this close shows that the quotes are sound
_POOR = 0.005


class QuotedCalibration(Calibration):
    """It is always that of the market in which the quotes were made.

    A bumped market has the same fit, moved along the slope between two refits on either side. So
    its parameters are smooth in the bump, however small, and any number of bumps costs two fits.
    """

    def __init__(
        self, quotes: tuple[Quote, ...] | QuoteMatrix, terms: Carry, anchor: Anchor | None
    ) -> None:
        self._anchor = anchor
        (asset,) = terms.assets
        self.pointer = f"{asset.pointer}/quotes"
        if asset.pointer != "/model":
            self.label = asset.name or asset.pointer
        forwards = Forwards(terms)
        if anchor:
            forwards = Forwards(Carry(anchor.rate, terms.assets, terms.clock), anchor.spot)
        self.chain = read_chain(quotes, forwards, terms.clock, self.pointer)
        self.forwards = Forwards(terms, anchor.spot) if anchor else forwards
        """Those from the spot of the quotes, at the model's own rates."""
        self._typical = float(np.median(self.chain.volatilities))
        if anchor and anchor.volatility_shift <= -self._typical:
            raise refuse(self.pointer, "The quotes cannot fall so far")

    @abstractmethod
    def refit(self, moved: Chain, fitted: Fitted) -> Array:
        """The parameters for quotes that have moved a little."""

    def current(self) -> Array:
        """The parameters, with any bump. They must be logs where they scale as volatility does."""
        parameters, anchor, chain = self.fitted().parameters, self._anchor, self.chain
        if anchor and anchor.volatility_shift:
            step = _VOLATILITY_STEP * float(chain.volatilities.min())
            shift = self._typical * math.log1p(anchor.volatility_shift / self._typical)
            parameters = parameters + shift / step * self._change(*map(chain.raised, (step, -step)))
        if anchor:
            parameters = parameters + self._with_the_rates()
        return parameters

    def _with_the_rates(self) -> Array | float:
        """The change for rates that have moved in any shape. Quotes stay with their strikes."""
        chain, moved = self.chain, self.chain.on(self.forwards)
        quotes, cash = len(chain.times), np.array(list(chain.cash.values()))
        units = np.append(chain.deviations, cash * chain.deviations.max())
        before = np.append(chain.moneyness, cash)
        move = (np.append(moved.moneyness, list(moved.cash.values())) - before) / units
        size = float(move[np.abs(move).argmax()])
        if abs(size) < _NO_MOVE:  # futures and quantos do not grow at the rate
            return 0.0
        # Rounded, so that bumps of one shape share their refits.
        step = _RATE_STEP * units * (np.round(move / size, _SHAPE_DIGITS) + 0.0)

        def at(numbers: Array) -> Chain:
            paid = dict(zip(chain.cash, numbers[quotes:].tolist(), strict=True))
            return replace(chain, moneyness=numbers[:quotes], cash=paid)

        return size / _RATE_STEP * self._change(at(before + step), at(before - step))

    def _change(self, up: Chain, down: Chain) -> Array:
        fitted = self.fitted()
        return remembered(
            (self.key, up.key), lambda: (self.refit(up, fitted) - self.refit(down, fitted)) / 2
        )

    def smiles(self, fitted: Fitted) -> Sequence[Smile]:
        chain = self.chain
        return [
            Smile(
                asset=self.label,
                time=time,
                strikes=chain.strikes[places].tolist(),
                quoted=chain.volatilities[places].tolist(),
                fitted=(chain.volatilities[places] + fitted.errors[places]).round(7).tolist(),
            )
            for time, places in chain.expiries.items()
        ]

    def notices(self, fitted: Fitted) -> Sequence[Notice]:
        """Of the quotes that admit arbitrage, the worst is the one that the fit misses most."""
        misses, notices = np.abs(fitted.errors), []

        def miss(place: int) -> str:
            quote = self.chain.volatilities[place]
            fit = quote + fitted.errors[place]
            return f"{self.chain.describe(place)}, quoted at {quote:.4f} and fitted at {fit:.4f}"

        unsound = arbitrages(self.chain)
        if unsound and misses.max() > _SEEN:
            place = max(unsound, key=lambda each: misses[each])
            detail = (
                f"The quotes admit arbitrage, so no model reprices them all. The worst is "
                f"{miss(place)}; it is part of a {unsound[place]} with a negative price."
            )
            notices.append(Notice(code="arbitrage_in_quotes", detail=detail))
        misses[list(unsound)] = 0.0
        if misses.max() > _POOR:
            which = "Of those with no arbitrage, the" if unsound else "The"
            furthest = miss(int(misses.argmax()))
            detail = f"The model does not fit every quote. {which} furthest is {furthest}."
            notices.append(Notice(code="poor_fit", detail=detail))
        return notices
