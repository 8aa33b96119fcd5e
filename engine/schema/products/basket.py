"""Options on an average, a geometric mean or a spread of several assets."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from engine.arrays import Array
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.fields import MAX_AMOUNT, Number
from engine.schema.products.option import OptionTerms


class Basket(OptionTerms):
    """A call or put on several assets."""

    type: Literal["basket"]
    strike: Annotated[Number, Field(ge=-MAX_AMOUNT, le=MAX_AMOUNT)] = Field(
        description="The strike; it may be negative where the basket can be."
    )
    aggregate: Literal["average", "geometric", "max", "min", "spread"] = Field(
        description="How the spots combine; a spread is the first less the second."
    )
    weights: tuple[Annotated[Number, Field(ge=-1e6, le=1e6)], ...] | None = Field(
        default=None,
        description="For `average` and `geometric`; equal by default. They are used as given.",
    )

    def checked_weights(self, clock: Clock, assets: int) -> Array:
        """One weight for each asset."""
        if self.aggregate == "spread" and assets != 2:
            raise refuse("/product/aggregate", f"A spread needs 2 assets; the model has {assets}")
        if self.weights is None:
            return np.array([1.0, -1.0] if self.aggregate == "spread" else [1 / assets] * assets)
        if self.aggregate not in ("average", "geometric"):
            raise refuse("/product/weights", f"A `{self.aggregate}` basket has no weights")
        if len(self.weights) != assets or not any(self.weights):
            raise refuse("/product/weights", f"Give {assets} weights, not all zero")
        if abs(sum(self.weights) - 1) > 1e-3:
            clock.warn("weights_not_normalised", f"The weights sum to {sum(self.weights):g}.")
        return np.array(self.weights, dtype=float)
