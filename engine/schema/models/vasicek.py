"""Vasicek's Gaussian short rate."""

from typing import Literal

from engine.schema.models.base import ShortRateModel


class Vasicek(ShortRateModel):
    """dr = kappa (theta - r) dt + sigma dW."""

    type: Literal["vasicek"]
