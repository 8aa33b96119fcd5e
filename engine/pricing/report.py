"""Turns a settled price into its part of the result."""

from typing import Any

from pydantic import JsonValue

from engine.methods.boundary import boundary, decision_dates
from engine.methods.profile import exercise_profile
from engine.pricing import statistics, tuning
from engine.pricing.interval import Interval
from engine.pricing.records import Fit, ValuedFit
from engine.pricing.valuation import Valuation
from engine.rounds.tally import Tally
from engine.schema.result import Estimate, ExerciseProfile, Notice
from engine.trade.plan import Plan
from engine.trade.trade import Trade

_REASONS = {
    "time_limit": "`max_seconds` ended the run before the accuracy asked for was reached.",
    "policy_gap": "The gap between the bounds limits the interval, and more paths cannot narrow "
    "it. A larger `max_seconds`, or leaving `method` on `auto`, allows a better fit.",
    "time_step_bias": "The allowance for time-step bias limits the interval, and more paths "
    "cannot narrow it. It needs more `steps`, or the `max_seconds` for a finer grid.",
    "rounding": "The tolerance is finer than floating point allows for this price.",
    "no_path_paid": "No path paid anything, so no relative tolerance can be met. The interval "
    "allows for a payoff too rare to have been seen.",
}


_ROUGH = (
    "`max_seconds` was too short for the first fit, so the price is from a few plain paths on "
    "which nobody exercises early. The interval allows for that. Raise `accuracy.max_seconds`."
)


def _has_heavy_tail(tally: Tally, found: Interval) -> bool:
    skewed = tally.units > tuning.HEAVY_TAIL_UNITS and abs(tally.skew("value")) > tuning.HEAVY_SKEW
    return skewed and found.std_error > tuning.HEAVY_TAIL_ERROR * abs(found.price)


def _warnings(
    trade: Trade, plan: Plan, fit: Fit, reason: str | None, tally: Tally, found: Interval
) -> list[Notice]:
    notices = list(trade.notices)

    def warn(code: str, detail: str) -> None:
        notices.append(Notice(code=code, detail=detail))

    if reason:
        warn(reason, _REASONS[reason])
    if fit.rough:
        warn("rough_price", _ROUGH)
    if trade.early and plan.dual == "none":
        warn(
            "no_dual_bound",
            "With `dual` `none` the interval covers the value of the fitted policy only, "
            "not the true price.",
        )
    if found.uniform and not found.exercised and reason != "no_path_paid":
        warn(
            "no_variation",
            "Every path paid the same. The interval allows for an outcome too rare to have "
            "been seen.",
        )
    if _has_heavy_tail(tally, found):
        warn(
            "heavy_tail",
            "A few paths make most of the error, so it may be understated. "
            "`importance` `auto` finds such paths.",
        )
    return notices


def _method(valuation: Valuation, valued: ValuedFit, found: Interval) -> dict[str, JsonValue]:
    trade, plan, source = valuation.trade, valuation.plan, valuation.source
    fit = source.fit
    martingale, policy = fit.martingale, fit.policy
    controls: list[JsonValue] = list(dict.fromkeys(name.split("/")[0] for name in fit.controls))
    if fit.controlled:
        controls.append(martingale.name)
    method: dict[str, JsonValue] = {
        "sampler": source.design.sequence,
        "construction": source.design.construction,
        "antithetic": plan.antithetic,
        "moment_matching": plan.moment_matching,
        "controls": controls,
        "importance": fit.drift.method if fit.drift else "none",
    }
    if plan.construction == "array":
        method["sort"] = plan.sort
    if trade.early and not fit.rough:
        method["policy"] = policy.policy if fit.training_paths else "tvr"
        if not fit.training_paths:
            method["basis"] = martingale.own_basis(fit.size.level)
        elif policy.policy != "threshold":
            names = ("family", "degree", "payoff", "in_the_money_only")
            method["basis"] = {name: getattr(policy, name) for name in names}
        nested = found.nested or (plan.dual == "nested" and (trade.certain or bool(valued.nested)))
        method["dual"] = "none" if plan.dual == "none" else "nested" if nested else "martingale"
    if trade.scheme:
        method["scheme"] = trade.scheme
    if trade.stepped:
        grids = trade.grids(fit.size.refinement)
        steps = trade.request.method.steps
        method["steps"] = grids.finest.steps if steps == "auto" else steps
    if fit.training_paths or (plan.training_paths and not fit.rough):
        method["training_paths"] = plan.training_paths or fit.training_paths
    return method


def _exercise(trade: Trade, fit: Fit, tally: Tally, found: Interval) -> ExerciseProfile:
    grids = trade.grids(fit.size.refinement)
    problem, dates = grids.problems[grids.priced], decision_dates(grids.problems[grids.priced])
    levels = boundary(problem, fit.strategies[grids.priced], dates)
    return exercise_profile(problem, tally.stops, levels, found.exercised)


def _in_sample(trade: Trade, fit: Fit) -> Estimate | None:
    if fit.rough or not (trade.early or fit.martingale.present):
        return None
    grids = trade.grids(fit.size.refinement)
    value = grids.extrapolated([each.in_sample for each in fit.strategies])["value"]
    return Estimate(value=value, std_error=fit.strategies[grids.priced].in_sample_error)


def price_fields(
    valuation: Valuation, valued: ValuedFit, found: Interval, reason: str | None
) -> dict[str, Any]:
    """The price's part of the result, with the product's own additions."""
    trade, plan, tally = valuation.trade, valuation.plan, valued.value
    assert tally is not None
    plain = max(tally.mean("square") - tally.mean("plain") ** 2, 0.0) / tally.paths
    measured = found.std_error**2 > 0 and plain > 0 and not found.uniform
    contract, bounded = trade.contract, plan.dual != "none"
    # With no policy, nothing is known of how the contract ends.
    profiled = trade.early and not valued.fit.rough
    unknown = valued.fit.rough and contract.statistics
    means = {name: statistics.estimate(tally, name, trade.certain) for name in contract.statistics}
    return {
        "price": found.price,
        "std_error": found.std_error,
        "interval": (found.low, found.high),
        "confidence": trade.request.accuracy.confidence,
        "lower": found.lower if trade.early and (bounded or not contract.issuer_decides) else None,
        "upper": found.upper if trade.early and (bounded or not contract.holder_decides) else None,
        "in_sample": _in_sample(trade, valued.fit),
        "converged": reason is None,
        "paths": tally.paths,
        "variance_reduction": plain / found.std_error**2 if measured else None,
        "exercise": _exercise(trade, valued.fit, tally, found) if profiled else None,
        "warnings": _warnings(trade, plan, valued.fit, reason, tally, found),
        "method": _method(valuation, valued, found),
        "seed": trade.seed,
        "maturity_years": trade.maturity,
        **({} if unknown else contract.additions(found.price, means)),
    }


def progress_fields(valued: ValuedFit, found: Interval) -> dict[str, Any]:
    """Its part of a run's progress."""
    assert valued.value is not None
    return {"paths": valued.value.paths, "price": found.price, "interval": (found.low, found.high)}
