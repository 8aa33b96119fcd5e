"""What a run reports: progress while it works, and the result."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue


class Report(BaseModel):
    """Immutable output in which no number is NaN or infinite."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Estimate(Report):
    """A Monte Carlo figure and its sampling error."""

    value: float = Field(description="The estimate.")
    std_error: float = Field(description="Its standard error.")


class Sensitivity(Report):
    """A Greek and its error: numbers, or lists with one entry an asset, or a pillar."""

    value: float | list[float] = Field(description="The Greek.")
    std_error: float | list[float] = Field(
        description="Its standard error: sampling, the difference formula and time steps."
    )


class RiskMeasures(Report):
    """Losses of the position over the horizon, as positive numbers."""

    value_at_risk: Estimate = Field(description="The loss at the quantile `level`.")
    expected_shortfall: Estimate = Field(description="The mean loss beyond it.")


class ExerciseProfile(Report):
    """When the contract ends early under the fitted policy."""

    times: list[float] = Field(description="Decision dates, in years.")
    probability: list[float] = Field(description="Chance of exercise on each date.")
    std_error: list[float] | None = Field(
        default=None, description="Of a note: the sampling error of each chance."
    )
    boundary: list[float | None] | None = Field(
        default=None,
        description="Spot or short rate at which exercise begins on each date (null where it "
        "never does). Given when the state has one dimension.",
    )


class NoteProfile(Report):
    """How a note ends, under the pricing measure."""

    expected_life: float = Field(description="The mean time until it ends, in years.")
    loss_probability: float = Field(
        description="The chance that it reaches maturity and repays less than its notional."
    )
    expected_life_std_error: float | None = Field(
        default=None, description="The sampling error of `expected_life`."
    )
    loss_probability_std_error: float | None = Field(
        default=None, description="The sampling error of `loss_probability`."
    )


class BondMeasures(Report):
    """A bond's price as it is quoted, and how it changes with the whole curve."""

    clean_price: float = Field(description="`price` less `accrued`.")
    accrued: float = Field(description="The interest earned and not yet paid.")
    duration: float | None = Field(
        default=None, description="Effective: minus the price's slope, over the price."
    )
    convexity: float | None = Field(
        default=None, description="Effective: its second derivative, over the price."
    )


class Solution(Report):
    """The value of the field that was solved for."""

    value: float = Field(description="The value at which the trade was priced.")
    interval: tuple[float, float] = Field(
        description="Holds the value that truly gives the price, at `confidence`."
    )


class Smile(Report):
    """The quotes of one expiry that were fitted, and the model's volatility for each."""

    asset: str | None = Field(description="With several assets, its `name` or pointer.")
    time: float = Field(description="The expiry, in years.")
    strikes: list[float] = Field(description="In increasing order.")
    quoted: list[float] = Field(description="The quoted volatility at each strike.")
    fitted: list[float] = Field(description="The model's implied volatility there.")


class CalibrationReport(Report):
    """How well the model fits its quotes. Errors are in volatility: 0.01 is one point."""

    rms_error: float = Field(description="The root mean square of the errors.")
    mean_error: float = Field(description="Their mean size.")
    worst_error: float = Field(description="The size of the largest.")
    quotes: int = Field(description="How many were fitted.")
    parameters: dict[str, JsonValue] = Field(
        description="What was found. With several assets, by each one's `name` or pointer."
    )
    smiles: list[Smile] = Field(default_factory=list, description="For quotes of an asset.")


class Notice(Report):
    """Something to know before using the price."""

    code: str = Field(description="A fixed name, for programs.")
    detail: str = Field(description="What it means, for people.")


class Progress(Report):
    """The state of a run, with its best estimate so far."""

    phase: Literal["queued", "training", "valuation", "bounding", "done"] = Field(
        description="What the run is doing."
    )
    fraction: float = Field(ge=0, le=1, description="The estimated share of the work that is done.")
    paths: int = Field(default=0, description="Valuation paths so far.")
    price: float | None = Field(default=None, description="The best estimate so far.")
    interval: tuple[float, float] | None = Field(default=None, description="Its interval.")


class Result(Report):
    """A price, and an interval that holds the true one."""

    price: float = Field(description="The best estimate, inside `interval`.")
    std_error: float = Field(description="Sampling error of `price`.")
    interval: tuple[float, float] = Field(
        description="Holds the true price at `confidence`: sampling noise, the exercise "
        "policy's shortfall and time-step bias together."
    )
    confidence: float = Field(description="The chance that `interval` holds the true price.")
    lower: Estimate | None = Field(
        default=None,
        description="For early exercise: a lower bound on the true price, but for its own "
        "`std_error`. It allows for the policy's shortfall and for time-step bias.",
    )
    upper: Estimate | None = Field(
        default=None,
        description="Likewise an upper bound. `interval` is the two with their sampling noise.",
    )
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
    greeks: dict[str, Sensitivity] | None = Field(
        default=None, description="Those asked for, by name."
    )
    risk: RiskMeasures | None = Field(default=None, description="If asked for.")
    exercise: ExerciseProfile | None = Field(
        default=None,
        description="For early exercise; of a note, its chance of ending on each date.",
    )
    note: NoteProfile | None = Field(default=None, description="For a note.")
    bond: BondMeasures | None = Field(default=None, description="For a bond.")
    solution: Solution | None = Field(default=None, description="With `solve`.")
    calibration: CalibrationReport | None = Field(
        default=None,
        description="For a model with `quotes`. `interval` covers the price in the fitted model.",
    )
    warnings: list[Notice] = Field(
        default_factory=list, description="Read these before using the price."
    )
    method: dict[str, JsonValue] = Field(description="The method that ran, with `auto` resolved.")
    seed: int = Field(description="Repeats this result.")
    maturity_years: float = Field(description="The maturity as a year fraction.")
    engine_version: str = Field(description="The version of Snell that ran.")
    seconds: float = Field(description="Working time, without waits in the queue.")
    cpu_seconds: float = Field(description="Processor time on all workers.")
