"""Options on the average of a spot's fixings."""

from bisect import bisect_left, bisect_right
from typing import Annotated, Literal

from pydantic import Field

from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.fields import NUMBER, TEXT, Money, Price, Schedule, by_shape
from engine.schema.products.option import OptionTerms


class Asian(OptionTerms):
    """A call or put on an average, or struck at it. Early exercise uses the average so far."""

    type: Literal["asian"]
    strike: Annotated[
        Annotated[Money, NUMBER] | Annotated[Literal["average"], TEXT],
        by_shape('a number or "average"', "<number>", "<text>"),
    ] = Field(description='The strike, or "average" for an option on the spot struck at it.')
    fixings: Schedule = Field(description="The fixing dates; they may end before maturity.")
    average: Literal["arithmetic", "geometric"] = Field(
        default="arithmetic", description="The kind of mean."
    )
    past_fixings: tuple[Price, ...] = Field(
        default=(),
        description="Values already fixed. If `fixings` lists past dates, one for each of them.",
    )

    def future_fixings(self, clock: Clock, maturity: float) -> list[float]:
        """The dates whose value is not in `past_fixings`."""
        times = clock.schedule(self.fixings, maturity, "/product/fixings")
        clock.limit(len(self.past_fixings), "/product/past_fixings")
        if not times and not self.past_fixings:
            raise refuse("/product/fixings", "An Asian needs at least one fixing")
        past, known = bisect_left(times, 0.0), len(self.past_fixings)
        if past == 0:
            return times
        if known not in (past, bisect_right(times, 0.0)):  # today's may be given too
            detail = f"{past} fixing dates are in the past, but {known} values are given"
            raise refuse("/product/past_fixings", detail)
        return times[known:]
