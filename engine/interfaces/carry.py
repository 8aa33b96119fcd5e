"""How assets grow in the mean: interest, yields, dividends, futures and other currencies."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from engine.arrays import Array
from engine.interfaces.curves import Accrual, interest
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.models.assets import Asset, CashDividend
from engine.schema.models.curves import ZeroCurve


class EquityModel(Protocol):
    """The part of a request's model that does not concern its volatility."""

    @property
    def rate(self) -> float | ZeroCurve: ...

    def asset_terms(self) -> list[Asset]: ...


class Drop(NamedTuple):
    """On an ex-date each spot becomes `kept` times itself, less `cash`."""

    kept: Array
    cash: Array


class Carry:
    """A model's assets and its discount curve, resolved against the clock."""

    def __init__(self, rate: float | ZeroCurve, assets: Sequence[Asset], clock: Clock) -> None:
        self.assets, self.clock = assets, clock
        self.interest = interest(rate, clock)
        self.spots = np.array([asset.spot for asset in assets], dtype=float)
        self.quanto = np.zeros(len(assets))
        """The correlation times the exchange rate's volatility: each unit of the asset's own
        volatility takes this much off its growth."""
        self.drops: dict[float, Drop] = {}
        """By ex-date."""
        self._funded, self._steady = np.zeros((2, len(assets)))
        self._curves: list[tuple[int, float, Accrual]] = []
        for row, asset in enumerate(assets):
            self._take(row, asset)
        self.breaks = sorted(
            {*self.interest.breaks, *(time for *_, curve in self._curves for time in curve.breaks)}
        )

    @classmethod
    def of(cls, model: EquityModel, clock: Clock) -> Self:
        """That of all the model's assets."""
        return cls(model.rate, model.asset_terms(), clock)

    def growth(self, start: float, end: float) -> Array:
        """The log growth of each forward in its own currency, leaving out dividends."""
        accrued = self.interest(end) - self.interest(start)
        growth: Array = self._funded * accrued + self._steady * (end - start)
        for row, sign, curve in self._curves:
            growth[row] += sign * (curve(end) - curve(start))
        return growth

    def _take(self, row: int, asset: Asset) -> None:
        quanto, pointer = asset.quanto, asset.pointer
        if quanto:
            self.quanto[row] = quanto.correlation * quanto.fx_volatility
        if asset.underlying == "futures":
            for name in ("dividend_yield", "dividends"):
                if getattr(asset, name):
                    raise refuse(f"{pointer}/{name}", "A futures price has no carry or dividends")
            return
        if quanto is None:
            self._funded[row] = 1.0
        elif quanto.rate is None:
            raise refuse(f"{pointer}/quanto/rate", "Field required, unless the asset is futures")
        else:
            self._add_rate(row, 1.0, quanto.rate, f"{pointer}/quanto/rate")
        self._add_rate(row, -1.0, asset.dividend_yield, f"{pointer}/dividend_yield")
        if asset.dividends:
            self._add_dividends(row, asset)

    def _add_rate(self, row: int, sign: float, rate: float | ZeroCurve, pointer: str) -> None:
        if isinstance(rate, ZeroCurve):
            self._curves.append((row, sign, interest(rate, self.clock, pointer)))
        else:
            self._steady[row] += sign * rate

    def _add_dividends(self, row: int, asset: Asset) -> None:
        """Of those that share a date, the fractions are taken first."""
        pointer, past = f"{asset.pointer}/dividends", set()
        self.clock.limit(len(asset.dividends), pointer)
        for i, dividend in enumerate(asset.dividends):
            time = self.clock.years(dividend.time, f"{pointer}/{i}/time")
            amount = dividend.amount if isinstance(dividend, CashDividend) else dividend.fraction
            if time <= 0:
                past.add(time)
            elif amount:
                count = len(self.assets)
                drop = self.drops.setdefault(time, Drop(np.ones(count), np.zeros(count)))
                if isinstance(dividend, CashDividend):
                    drop.cash[row] += amount
                else:
                    drop.kept[row] *= 1 - amount
        self.clock.dropped(len(past), "dividends")
