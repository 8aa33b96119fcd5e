"""The calibration of a local volatility."""

from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np
from pydantic import JsonValue

from engine.arrays import Array
from engine.calibration.chain import Chain
from engine.calibration.local_fit import LocalFit
from engine.calibration.quoted import QuotedCalibration
from engine.calibration.surface import Layout
from engine.interfaces.calibration import Fitted

_SECONDS_A_SLICE = 0.015
_AT_THE_MONEY = np.zeros(1)


class LocalVolCalibration(QuotedCalibration):
    """Its parameters are the coefficients of `layout`."""

    @cached_property
    def layout(self) -> Layout:
        """The slices and knots."""
        return Layout.of(self.chain)

    @property
    def key(self) -> Hashable:
        return "local", self.chain.key

    @property
    def work(self) -> float:
        return _SECONDS_A_SLICE * len(self.layout.ends)

    def solve(self, checkpoint: Callable[[], None]) -> Fitted:
        return LocalFit(self.chain, self.layout).solve(checkpoint)

    def refit(self, moved: Chain, fitted: Fitted) -> Array:
        return LocalFit(self.chain, self.layout).refit(moved, fitted)

    def parameters(self, fitted: Fitted) -> dict[str, JsonValue]:
        """The local volatility at the forward, in the form of a curve."""
        values = self.layout.volatilities(fitted.parameters, self.layout.places(_AT_THE_MONEY))
        times = self.layout.ends.tolist()
        return {"at_the_money": {"times": times, "values": values[:, 0].tolist()}}
