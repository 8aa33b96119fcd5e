"""The parts of a request that say how to price, and what else to compute."""

from typing import Annotated, Literal

from pydantic import Field

from engine.schema.fields import (
    LIST,
    NUMBER,
    OBJECT,
    TEXT,
    WHOLE,
    Count,
    Flag,
    Number,
    Rate,
    Spec,
    Time,
    by_shape,
)

Auto = Literal["auto"]
Positive = Annotated[Number, Field(gt=0)]
AutoFlag = Annotated[
    Annotated[Flag, NUMBER] | Annotated[Auto, TEXT],
    by_shape('true, false or "auto"', "<number>", "<text>"),
]
AutoCount = Annotated[
    Annotated[Count, NUMBER] | Annotated[Auto, TEXT],
    by_shape('a count or "auto"', "<number>", "<text>"),
]
Control = Literal["parity", "geometric", "european", "martingale", "mars", "lda_mars"]
Greek = Literal["delta", "gamma", "vega", "rho", "theta", "pillar_rho"]


class Accuracy(Spec):
    """When to stop. Either tolerance met is enough; with neither, `rel_tolerance` is 0.001."""

    abs_tolerance: Positive | None = Field(
        default=None, description="The wanted half-width of `interval`."
    )
    rel_tolerance: Annotated[Positive, Field(le=1)] | None = Field(
        default=None, description="The wanted half-width over the price."
    )
    confidence: Annotated[Number, Field(ge=0.5, le=0.999999)] = Field(
        default=0.95, description="The chance that `interval` holds the true price."
    )
    max_seconds: Positive | None = Field(
        default=None,
        description="Working time after which the best interval so far is returned: 10, or with "
        "`paths` the server's limit. Figures that do not fit in it are absent, with a warning.",
    )
    paths: Annotated[int, Field(strict=True, ge=2), WHOLE] | None = Field(
        default=None,
        description="Exactly this many valuation paths in place of a tolerance, rounded up "
        "where the sampler needs it.",
    )

    def tolerance(self, price: float) -> float:
        """The half-width that is good enough at this price."""
        if self.abs_tolerance is None and self.rel_tolerance is None:
            return 0.001 * abs(price)
        return max(self.abs_tolerance or 0.0, (self.rel_tolerance or 0.0) * abs(price))


class Basis(Spec):
    """The functions on which the continuation value is regressed."""

    family: Literal["auto", "monomial", "laguerre", "hermite", "hinge", "order_statistics"] = Field(
        default="auto",
        description="`auto` uses features that the product suggests. The others are functions of "
        "the spots, hidden factors and path state; `order_statistics` sorts the spots first.",
    )
    degree: Annotated[int, Field(strict=True, ge=0, le=32), WHOLE] | None = Field(
        default=None, description="The total degree; for `hinge`, knots for each variable."
    )
    payoff: Flag | None = Field(default=None, description="Whether the exercise value is included.")
    in_the_money_only: Flag | None = Field(
        default=None, description="Whether to regress only where exercise pays."
    )


class Method(Spec):
    """An explicit choice is honoured or refused, never replaced."""

    preset: Literal["auto", "plain"] = Field(
        default="auto",
        description="With `plain`, what is not given is off: pseudo-random paths, no control, no "
        "importance sampling, Longstaff-Schwartz on polynomials, no dual bound.",
    )
    mesh: AutoFlag = Field(
        default="auto",
        description="Solve by finite differences, and check the result with paths. `auto` does so "
        "for one or two factors whose paths would have time-step bias or jumps, unless `paths` or "
        "any other field here is given.",
    )
    sampler: Literal["auto", "pseudo", "sobol", "halton", "faure", "kakutani", "niederreiter"] = (
        Field(default="auto", description="The source of uniforms; sequences are randomised.")
    )
    construction: Literal["auto", "sequential", "bridge", "pca", "array"] = Field(
        default="auto", description="How draws become paths; `array` is array-RQMC."
    )
    sort: Literal["auto", "coordinate", "split"] = Field(
        default="auto", description="For `array`: sort on the leading coordinate, or split on two."
    )
    antithetic: AutoFlag = Field(default="auto", description="Mirror each path.")
    moment_matching: AutoFlag = Field(default="auto", description="Quadratic resampling.")
    controls: Annotated[
        Annotated[tuple[Control, ...], LIST] | Annotated[Auto, TEXT],
        by_shape('a list or "auto"', "<list>", "<text>"),
    ] = Field(default="auto", description="Control variates; an empty list for none.")
    importance: Literal[
        "auto",
        "none",
        "recentre",
        "robbins_monro",
        "adaptive",
        "constant_gain",
        "entropy",
        "ghs",
        "sample_average",
    ] = Field(default="auto", description="How to find a drift for importance sampling.")
    policy: Literal["auto", "lsm", "tvr", "threshold"] = Field(
        default="auto", description="How the exercise policy is fitted."
    )
    basis: Annotated[
        Annotated[Basis, OBJECT] | Annotated[Auto, TEXT],
        by_shape('an object or "auto"', "<object>", "<text>"),
    ] = Field(default="auto", description="The policy's regression basis.")
    dual: Literal["auto", "none", "martingale", "nested"] = Field(
        default="auto", description="How the policy's shortfall is bounded."
    )
    scheme: Annotated[str, Field(strict=True, max_length=40)] = Field(
        default="auto", description="Time stepping where it is not exact: `qe` or `log_euler`."
    )
    steps: AutoCount = Field(
        default="auto",
        description="Time steps in all. The price is then that grid's, and the interval "
        "stretches to cover its bias.",
    )
    training_paths: AutoCount = Field(
        default="auto", description="Paths for fitting, independent of the valuation paths."
    )
    greek_estimator: Literal["auto", "pathwise", "likelihood_ratio", "bump", "entropy"] = Field(
        default="auto", description="How Greeks are estimated."
    )


class Risk(Spec):
    """Value at risk and expected shortfall of a position."""

    horizon: Time = Field(description="When the position is revalued; no later than maturity.")
    level: Annotated[Number, Field(ge=0.5, le=0.9999)] = Field(
        default=0.99, description="The quantile of the loss."
    )
    quantity: Annotated[Number, Field(ge=-1e12, le=1e12)] = Field(
        default=1.0, description="Contracts held; negative if short."
    )
    drift: Rate | None = Field(
        default=None,
        description="The spots' real-world growth rate until the horizon; by default the "
        "risk-neutral one.",
    )
