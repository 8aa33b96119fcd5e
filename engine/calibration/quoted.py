"""What the calibrations of equity models share: the chain, its warnings, and bumps."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from engine.arrays import Array
from engine.calibration.arbitrage import arbitrages
from engine.calibration.chain import Chain, read_chain
from engine.calibration.forwards import Forwards
from engine.interfaces.calibration import Calibration, Fitted, remembered
from engine.interfaces.carry import Carry
from engine.schema.errors import refuse
from engine.schema.models.curves import shifted
from engine.schema.models.quotes import Anchor, Quote, QuoteMatrix
from engine.schema.result import Notice, Smile

_VOLATILITY_STEP = 0.02  # of the lowest quote
_RATE_STEP = 0.02  # of the rate that moves the last forward by one deviation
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
        self._terms, self._anchor = terms, anchor
        (asset,) = terms.assets
        self.pointer = f"{asset.pointer}/quotes"
        if asset.pointer != "/model":
            self.label = asset.name or asset.pointer
        forwards = self._forwards(0.0) if anchor else Forwards(terms)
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
        if anchor and anchor.rate_shift:
            step = _RATE_STEP * self._typical / math.sqrt(chain.times[-1])
            up, down = (chain.on(self._forwards(each)) for each in (step, -step))
            if up.key != down.key:  # futures and quantos do not grow at the rate
                parameters = parameters + anchor.rate_shift / step * self._change(up, down)
        return parameters

    def _forwards(self, rate_shift: float) -> Forwards:
        anchor, terms = self._anchor, self._terms
        assert anchor is not None
        rate = shifted(anchor.rate, rate_shift)
        return Forwards(Carry(rate, terms.assets, terms.clock), anchor.spot)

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

        unsound, worst = arbitrages(self.chain), int(misses.argmax())
        if unsound and misses[worst] > _SEEN:
            place = max(unsound, key=lambda each: misses[each])
            detail = (
                f"The quotes admit arbitrage, so no model reprices them all. The worst is "
                f"{miss(place)}; it is part of a {unsound[place]} with a negative price."
            )
            notices.append(Notice(code="arbitrage_in_quotes", detail=detail))
        if misses[worst] > _POOR and worst not in unsound:
            detail = f"The model does not fit every quote. The furthest is {miss(worst)}."
            notices.append(Notice(code="poor_fit", detail=detail))
        return notices
