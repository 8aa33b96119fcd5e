"""What a run reports: progress while it works, and the result."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue


class Report(BaseModel):
    """Immutable output in which no number is NaN or infinite."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Estimate(Report):
    """A Monte Carlo figure and its sampling error."""

    value: float
    std_error: float


class Sensitivity(Report):
    """A Greek and its error: numbers, or lists with one entry an asset."""

    value: float | list[float]
    std_error: float | list[float]


class RiskMeasures(Report):
    """Losses of the position over the horizon, as positive numbers."""

    value_at_risk: Estimate
    expected_shortfall: Estimate


class ExerciseProfile(Report):
    """When the contract ends early under the fitted policy."""

    times: list[float] = Field(description="Decision dates, in years.")
    probability: list[float] = Field(description="Chance of exercise on each date.")
    boundary: list[float | None] | None = Field(
        default=None,
        description="Spot or short rate at which exercise begins on each date (null where it "
        "never does). Given when the state has one dimension.",
    )


class Notice(Report):
    """Something to know before using the price."""

    code: str
    detail: str


class Progress(Report):
    """The state of a run, with its best estimate so far."""

    phase: Literal["queued", "training", "valuation", "bounding", "done"]
    fraction: float = Field(ge=0, le=1)
    paths: int = 0
    price: float | None = None
    interval: tuple[float, float] | None = None


class Result(Report):
    """A price, and an interval that holds the true one."""

    price: float = Field(description="The best estimate, inside `interval`.")
    std_error: float = Field(description="Sampling error of `price`.")
    interval: tuple[float, float] = Field(
        description="Holds the true price at `confidence`: sampling noise, the exercise "
        "policy's shortfall and time-step bias together."
    )
    confidence: float
    lower: Estimate | None = Field(default=None, description="Lower bound, for early exercise.")
    upper: Estimate | None = Field(default=None, description="Upper bound, for early exercise.")
    in_sample: Estimate | None = Field(default=None, description="The training estimate.")
    converged: bool = Field(
        description="Whether the tolerance was met; if not, a warning says why."
    )
    paths: int = Field(description="Valuation paths.")
    variance_reduction: float | None = Field(
        default=None,
        description="Variance of plain Monte Carlo on as many paths over this estimator's; "
        "null when that is zero.",
    )
    greeks: dict[str, Sensitivity] | None = None
    risk: RiskMeasures | None = None
    exercise: ExerciseProfile | None = None
    warnings: list[Notice] = Field(default_factory=list)
    method: dict[str, JsonValue] = Field(description="The method that ran, with `auto` resolved.")
    seed: int
    maturity_years: float
    engine_version: str
    seconds: float
    cpu_seconds: float
