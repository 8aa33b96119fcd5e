"""The fields that models share."""

from abc import abstractmethod
from typing import ClassVar, Literal, Self

from pydantic import Field

from engine.schema.fields import Rate, Reversion, Spec, Volatility

Parameter = Literal["spot", "volatility", "rate"]


class Model(Spec):
    """A model as the request gives it."""

    schemes: ClassVar[tuple[str, ...]] = ()
    """Time-stepping schemes, the default first; none if steps are exact."""

    ages: ClassVar[bool] = False
    """Whether its whole law depends on when the present is, so that theta needs `aged`."""

    def aged(self, years: float) -> Self:
        """The model as it would be set up `years` later, from the same forward curves."""
        return self

    @abstractmethod
    def bumped(self, parameter: Parameter, asset: int, size: float) -> Self:
        """The same model with `size` added to one parameter, for Greeks."""

    @property
    def asset_count(self) -> int:
        """The number of assets."""
        return 1

    def offered_schemes(self) -> tuple[str, ...]:
        """`schemes`, unless they depend on the fields."""
        return self.schemes


class ShortRateModel(Model):
    """The fields of a mean-reverting short rate."""

    r0: Rate = Field(description="The short rate now.")
    kappa: Reversion = Field(description="The speed of mean reversion.")
    theta: Rate = Field(description="The long-run rate.")
    sigma: Volatility = Field(description="The volatility coefficient.")

    def bumped(self, parameter: Parameter, asset: int, size: float) -> Self:
        """The rate is `r0`; `theta` stays."""
        name = "sigma" if parameter == "volatility" else "r0"
        return self.model_copy(update={name: getattr(self, name) + size})
