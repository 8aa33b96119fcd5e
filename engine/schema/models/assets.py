"""What every model says of an asset, whatever its volatility does."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Discriminator, Field, Tag

from engine.schema.fields import Correlation, Money, Number, Price, Spec, Time, Volatility
from engine.schema.models.base import Model, Parameter
from engine.schema.models.curves import Rates, ZeroCurve, shifted


class CashDividend(Spec):
    """At the ex-date itself the spot has dropped by the amount, to no less than zero."""

    time: Time = Field(description="The ex-date.")
    amount: Money = Field(description="The amount, in the units of the price.")


class ProportionalDividend(Spec):
    """At the ex-date itself the spot has dropped by the fraction, and then by any cash dividend."""

    time: Time = Field(description="The ex-date.")
    fraction: Annotated[Number, Field(ge=0, le=0.99)] = Field(
        description="The share of the spot that is paid: 0.02 is 2%."
    )


def _kind_of_dividend(value: object) -> str:
    proportional = "fraction" in value if isinstance(value, dict) else hasattr(value, "fraction")
    return "<proportional>" if proportional else "<cash>"


Dividend = Annotated[
    Annotated[CashDividend, Tag("<cash>")] | Annotated[ProportionalDividend, Tag("<proportional>")],
    Discriminator(_kind_of_dividend),
]


class Quanto(Spec):
    """The asset is quoted in another currency, and the contract pays at a fixed rate of one."""

    rate: Rates | None = Field(
        default=None, description="The rate of the asset's own currency. Futures need none."
    )
    fx_volatility: Volatility = Field(description="The volatility of the exchange rate.")
    correlation: Correlation = Field(
        description="Of the asset and the exchange rate, which is the price of the asset's "
        "currency in that of the payment."
    )


Dividends = Annotated[tuple[Dividend, ...], Field(description="Cash or proportional dividends.")]
Underlying = Annotated[
    Literal["spot", "futures"], Field(description="A futures price has no carry and no dividends.")
]
OptionalQuanto = Annotated[Quanto | None, Field(description="For an asset in another currency.")]


class Asset(NamedTuple):
    """One asset of a model."""

    spot: float
    dividend_yield: float | ZeroCurve
    dividends: Sequence[Dividend]
    underlying: str
    quanto: Quanto | None
    pointer: str = "/model"
    name: str | None = None


class AssetFields(Spec):
    """The fields of one asset but for the rate, which several may share."""

    schemes: ClassVar[tuple[str, ...]] = ()

    spot: Price = Field(description="The asset's price now.")
    dividend_yield: Rates = Field(
        default=0.0,
        description="The continuous yield, or a zero curve. For a currency, the foreign rate.",
    )
    dividends: Dividends = ()
    underlying: Underlying = "spot"
    quanto: OptionalQuanto = None

    def terms(self, pointer: str = "/model", name: str | None = None) -> Asset:
        """The asset, and where the request has it."""
        carry = self.dividend_yield, self.dividends, self.underlying, self.quanto
        return Asset(self.spot, *carry, pointer, name)

    @abstractmethod
    def volatility_bump(self, size: float) -> dict[str, Any]:
        """The fields that change when volatility rises by `size`."""

    def moved(self, parameter: Parameter, size: float, rate: float | ZeroCurve) -> Self:
        """The asset when a parameter is bumped. `rate` is the model's, before the bump."""
        if parameter == "spot":
            return self.model_copy(update={"spot": self.spot + size})
        return self if parameter == "rate" else self.model_copy(update=self.volatility_bump(size))


class OneAssetModel(AssetFields, Model):
    """The fields of a model of one asset."""

    rate: Rates = Field(description="The risk-free rate, or a zero curve.")

    def asset_terms(self) -> list[Asset]:
        """The one asset."""
        return [self.terms()]

    def bumped(self, parameter: Parameter, asset: int, size: float) -> Self:
        moved = self.moved(parameter, size, self.rate)
        if parameter == "rate":
            return moved.model_copy(update={"rate": shifted(self.rate, size)})
        return moved
