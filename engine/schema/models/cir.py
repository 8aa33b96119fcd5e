"""Cox, Ingersoll and Ross's square-root short rate."""

from typing import ClassVar, Literal

from engine.schema.models.base import ShortRateModel


class CIR(ShortRateModel):
    """dr = kappa (theta - r) dt + sigma sqrt(r) dW."""

    schemes: ClassVar[tuple[str, ...]] = ("qe",)

    type: Literal["cir"]
