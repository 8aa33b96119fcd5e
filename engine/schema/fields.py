"""Building blocks of the request schema."""

from contextlib import suppress
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)

from engine.schema.calendars import Roll
from engine.schema.tenors import is_tenor, read_tenor

MAX_YEARS = 200.0
MAX_AMOUNT = 1e15
MAX_VOLATILITY = 5.0


class Spec(BaseModel):
    """Immutable input, in which an unknown field is an error."""

    # Deferred, so that a part's validator is built once, with the request's, and not on import too.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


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


def _moment(value: object) -> date:
    """A date, or a date and a time of day."""
    if isinstance(value, date):
        return value
    if isinstance(value, str):
        for kind in (date, datetime):
            with suppress(ValueError):
                return kind.fromisoformat(value)
    raise ValueError("Input should be an ISO date such as 2031-06-20, or 2031-06-20T16:00")


def _tenor(text: str) -> str:
    if abs(read_tenor(text).years) > MAX_YEARS:
        raise ValueError(f"A tenor must be within {MAX_YEARS:g} years")
    return text.upper()


def _lag(text: str) -> str:
    if read_tenor(text).years < 0:
        raise ValueError("This tenor must not be negative")
    return text


def _period(text: str) -> str:
    if read_tenor(text).years <= 0:
        raise ValueError("This tenor must be longer than nothing")
    return text


def _moment_or_tenor(value: object) -> date | str:
    if isinstance(value, str) and is_tenor(value):
        return _tenor(value)
    try:
        return _moment(value)
    except ValueError as error:
        raise ValueError(f'{error}, or a tenor such as "30D" or "6M"') from None


def _written(value: date | str) -> str:
    return value if isinstance(value, str) else value.isoformat()


def _texts(*formats: str) -> WithJsonSchema:
    forms = [{"type": "string", "format": each} for each in formats]
    return WithJsonSchema({"anyOf": forms} if len(forms) > 1 else forms[0])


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


def _unit(name: str) -> Any:
    """Says in the JSON schema what a number counts, for a form to show."""
    return Field(json_schema_extra={"x-unit": name})


as_decimal = WrapValidator(_likely_percentage)
"""Adds a hint where a number that is out of range looks like a percentage."""
_CURRENCY, _A_YEAR = _unit("currency"), _unit("decimal a year")
Number = Annotated[float, Field(strict=True)]
WHOLE = BeforeValidator(_whole)
Count = Annotated[int, Field(strict=True, ge=1), WHOLE]
Flag = Annotated[bool, Field(strict=True)]
Label = Annotated[str, Field(strict=True, max_length=1000), AfterValidator(_encodable)]
Price = Annotated[Number, Field(ge=1e-12, le=MAX_AMOUNT), _CURRENCY]
Money = Annotated[Number, Field(ge=0, le=MAX_AMOUNT), _CURRENCY]
Correlation = Annotated[Number, Field(ge=-1, le=1), _unit("from -1 to 1")]
Rate = Annotated[Number, Field(ge=-1, le=1), _A_YEAR, as_decimal]
Volatility = Annotated[Number, Field(ge=0, le=MAX_VOLATILITY), _A_YEAR, as_decimal]
Variance = Annotated[Number, Field(ge=0, le=MAX_VOLATILITY**2), _unit("variance a year")]
Reversion = Annotated[Number, Field(ge=0, le=100)]
Date = Annotated[date, BeforeValidator(_iso_date)]
_WRITTEN = PlainSerializer(_written, when_used="json")
Moment = Annotated[date, PlainValidator(_moment), _WRITTEN, _texts("date", "date-time")]
_Tenor = Annotated[str, Field(strict=True), AfterValidator(_tenor), _texts("tenor")]
Lag = Annotated[_Tenor, AfterValidator(_lag)]
"""A tenor of zero or more, counted from another date: see `Clock.after`."""
Period = Annotated[_Tenor, AfterValidator(_period)]

_TimeText = Annotated[
    date | str, PlainValidator(_moment_or_tenor), _WRITTEN, _texts("date", "date-time", "tenor")
]
Time = Annotated[
    Annotated[Number, Field(ge=-MAX_YEARS, le=MAX_YEARS), NUMBER] | Annotated[_TimeText, TEXT],
    by_shape("a year fraction, a tenor or an ISO date", "<number>", "<text>"),
]
Times = Annotated[tuple[Time, ...], Field(min_length=1)]


EndOfMonth = Annotated[
    Flag,
    Field(
        description="Whether dates that are whole months before the last day of a month are last "
        "days too: 31 December before 30 June, and not the 30th."
    ),
]


class Rolling(Spec):
    """The dates after `start` and up to `end`, counted back from `end`."""

    every: Period = Field(description='The time between dates. "1B" is each business day.')
    start: Time | None = Field(default=None, description="Now by default. It is not a date itself.")
    end: Time | None = Field(default=None, description="Maturity by default.")
    roll: Roll | None = Field(
        default=None,
        description="Where a date goes that is no business day: `modified_following` by default "
        "if the request has a calendar, and otherwise `none`. Maturity itself stays.",
    )
    end_of_month: EndOfMonth = False


Schedule = Annotated[
    Annotated[Count, NUMBER] | Annotated[tuple[Time, ...], LIST] | Annotated[Rolling, OBJECT],
    by_shape("a count, a list of times or a rolling schedule", "<number>", "<list>", "<object>"),
]


class Payment(Spec):
    """An amount paid at a time."""

    time: Time = Field(description="When it is paid.")
    amount: Money = Field(description="The amount, in the units of the price.")
