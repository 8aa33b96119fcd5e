"""Building blocks of the request schema."""

from datetime import date
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

MAX_YEARS = 200.0
MAX_AMOUNT = 1e15
MAX_VOLATILITY = 5.0


class Spec(BaseModel):
    """Immutable input, in which an unknown field is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _shape(value: object) -> str:
    if isinstance(value, list | tuple):
        return "<list>"
    if isinstance(value, dict | BaseModel):
        return "<object>"
    return "<text>" if isinstance(value, str | date) else "<number>"


def by_shape(expected: str, *shapes: str) -> Discriminator:
    """Pick a union's member by JSON type, so that a fault is reported once, by that member."""

    def choose(value: object) -> str | None:
        shape = _shape(value)
        return shape if shape in shapes else None

    return Discriminator(
        choose, custom_error_type="shape", custom_error_message=f"Input should be {expected}"
    )


NUMBER, TEXT, LIST, OBJECT = Tag("<number>"), Tag("<text>"), Tag("<list>"), Tag("<object>")


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _iso_date(value: object) -> object:
    if type(value) is date:
        return value
    try:
        return date.fromisoformat(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError("Input should be an ISO date such as 2031-06-20") from None


def _likely_percentage(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(value)
    except ValidationError as error:
        fault = error.errors()[0]
        if fault["type"] in ("less_than_equal", "greater_than_equal") and 1 < abs(value) < 1e4:
            hint = f"{value:g} looks like a percentage: write {value / 100:g} for {value:g}%"
            raise ValueError(f"{fault['msg']}; {hint}") from None
        raise


def _encodable(text: str) -> str:
    text.encode()  # a lone surrogate could not be stored or sent back
    return text


Number = Annotated[float, Field(strict=True)]
WHOLE = BeforeValidator(_whole)
Count = Annotated[int, Field(strict=True, ge=1), WHOLE]
Flag = Annotated[bool, Field(strict=True)]
Label = Annotated[str, Field(strict=True, max_length=1000), AfterValidator(_encodable)]
Price = Annotated[Number, Field(ge=1e-12, le=MAX_AMOUNT)]
Money = Annotated[Number, Field(ge=0, le=MAX_AMOUNT)]
Correlation = Annotated[Number, Field(ge=-1, le=1)]
Rate = Annotated[Number, Field(ge=-1, le=1), WrapValidator(_likely_percentage)]
Volatility = Annotated[Number, Field(ge=0, le=MAX_VOLATILITY), WrapValidator(_likely_percentage)]
Variance = Annotated[Number, Field(ge=0, le=MAX_VOLATILITY**2)]
Reversion = Annotated[Number, Field(ge=0, le=100)]
Date = Annotated[date, BeforeValidator(_iso_date)]

Time = Annotated[
    Annotated[Number, Field(ge=-MAX_YEARS, le=MAX_YEARS), NUMBER] | Annotated[Date, TEXT],
    by_shape("a year fraction or an ISO date", "<number>", "<text>"),
]
Times = Annotated[tuple[Time, ...], Field(min_length=1)]
Schedule = Annotated[
    Annotated[Count, NUMBER] | Annotated[tuple[Time, ...], LIST],
    by_shape("a count or a list of times", "<number>", "<list>"),
]


class Payment(Spec):
    """An amount paid at a time."""

    time: Time = Field(description="When it is paid; for a dividend, the ex-date.")
    amount: Money = Field(description="The amount, in the units of the price.")
