"""The fields that models share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field

from engine.schema.fields import Payment, Price, Rate, Reversion, Spec, Volatility
from engine.schema.models.curves import Rates, shifted

Parameter = Literal["spot", "volatility", "rate"]


class Model(Spec):
    """A model as the request gives it."""

    schemes: ClassVar[tuple[str, ...]] = ()
    """Time-stepping schemes, the default first; none if steps are exact."""

    @abstractmethod
    def bumped(self, parameter: Parameter, asset: int, size: float) -> Self:
        """The same model with `size` added to one parameter, for Greeks."""

    @property
    def assets(self) -> int:
        """The number of assets."""
        return 1


class Asset(NamedTuple):
    """What every model of asset prices says of each asset, whatever its volatility does."""

    spot: float
    dividend_yield: float
    dividends: Sequence[Payment] = ()


class OneAssetModel(Model):
    """The fields of a model of one asset."""

    spot: Price = Field(description="The asset's price now.")
    rate: Rates = Field(description="The risk-free rate, or a zero curve.")
    dividend_yield: Rate = Field(default=0.0, description="The continuous dividend yield.")

    def asset_terms(self) -> list[Asset]:
        """The one asset."""
        return [Asset(self.spot, self.dividend_yield)]

    @abstractmethod
    def volatility_bump(self, size: float) -> dict[str, Any]:
        """The fields that change when volatility rises by `size`."""

    def bumped(self, parameter: Parameter, asset: int, size: float) -> Self:
        if parameter == "spot":
            return self.model_copy(update={"spot": self.spot + size})
        if parameter == "rate":
            return self.model_copy(update={"rate": shifted(self.rate, size)})
        return self.model_copy(update=self.volatility_bump(size))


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
