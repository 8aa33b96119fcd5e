"""Turns a finished run into its result."""

from functools import cache
from importlib import metadata

from pydantic import JsonValue

from engine.methods.boundary import boundary, decision_dates
from engine.plan import Plan
from engine.run.bracket import Bracket, bracket
from engine.run.costs import knots
from engine.run.sensitivities import Sensitivities
from engine.run.source import Source
from engine.run.state import Attempt, Fit, State
from engine.run.tally import Tally
from engine.schema.result import Estimate, ExerciseProfile, Notice, Result, RiskMeasures
from engine.trade import Trade

_HEAVY_SKEW = 0.7  # of the mean, with many units: one or two paths make most of the error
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


@cache
def _version() -> str:
    try:
        return metadata.version("snell")
    except metadata.PackageNotFoundError:  # run from a checkout that is not installed
        return "0+unknown"


def _warnings(trade: Trade, plan: Plan, state: State, tally: Tally, found: Bracket) -> list[Notice]:
    notices = list(trade.notices)

    def warn(code: str, detail: str) -> None:
        notices.append(Notice(code=code, detail=detail))

    if state.reason:
        warn(state.reason, _REASONS[state.reason])
    if trade.early and plan.dual == "none":
        warn(
            "no_dual_bound",
            "With `dual` `none` the interval covers the value of the fitted policy only, "
            "not the true price.",
        )
    if found.uniform and not found.exercised and state.reason != "no_path_paid":
        warn(
            "no_variation",
            "Every path paid the same. The interval allows for an outcome too rare to have "
            "been seen.",
        )
    if (
        tally.units > 100
        and abs(tally.skew("value")) > _HEAVY_SKEW
        and found.std_error > 0.01 * found.price
    ):
        warn(
            "heavy_tail",
            "A few paths make most of the error, so it may be understated. "
            "`importance` `auto` finds such paths.",
        )
    return notices


def _method(
    trade: Trade, plan: Plan, source: Source, found: Bracket, greeks: Sensitivities | None
) -> dict[str, JsonValue]:
    fit = source.fit
    martingale, recipe = fit.effort.martingale, fit.recipe
    controls: list[JsonValue] = list(dict.fromkeys(name.split("/")[0] for name in fit.controls))
    if fit.hedged:
        controls.append("martingale" if martingale in ("spline", "ridge") else martingale)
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
    if trade.early:
        method["policy"] = recipe.policy if fit.training_paths else "tvr"
        if not fit.training_paths:
            method["basis"] = {"family": "hinge", "degree": knots(fit.effort.tier)}
        elif recipe.policy != "threshold":
            names = ("family", "degree", "payoff", "in_the_money_only")
            method["basis"] = {name: getattr(recipe, name) for name in names}
        nested = found.nested or plan.dual == "nested"
        method["dual"] = "none" if plan.dual == "none" else "nested" if nested else "martingale"
    if trade.scheme:
        method["scheme"] = trade.scheme
    if trade.stepped:
        ladder = trade.ladder(fit.effort.refinement)
        steps = trade.request.method.steps
        method["steps"] = ladder.problems[0].steps if steps == "auto" else steps
    if fit.training_paths or plan.training_paths:
        method["training_paths"] = plan.training_paths or fit.training_paths
    if greeks:
        used: dict[str, JsonValue] = {each.name: each.estimator for each in greeks.formulas}
        first, *others = used.values()
        method["greek_estimator"] = first if all(first == other for other in others) else used
    return method


def _exercise(trade: Trade, fit: Fit, tally: Tally, found: Bracket) -> ExerciseProfile:
    ladder = trade.ladder(fit.effort.refinement)
    problem, dates = ladder.problems[ladder.priced], decision_dates(ladder.problems[ladder.priced])
    levels = boundary(problem, fit.strategies[ladder.priced], dates)
    chances: dict[float, float] = {0.0: 1.0} if found.exercised else {}
    edges: dict[float, float | None] = dict.fromkeys(chances)
    for i, k in enumerate(dates):  # the instants before and after a dividend share a time
        time = problem.dates[k].time
        chances[time] = chances.get(time, 0.0) + (0.0 if found.exercised else tally.stops[k])
        edges[time] = edges.get(time) or (levels[i] if levels else None)
    if not trade.contract.expires:
        del chances[problem.dates[-1].time], edges[problem.dates[-1].time]
    total = max(sum(chances.values()), 1.0)  # likelihood ratios have a mean of one, not a sum
    return ExerciseProfile(
        times=list(chances),
        probability=[chance / total for chance in chances.values()],
        boundary=list(edges.values()) if levels else None,
    )


def _in_sample(trade: Trade, fit: Fit) -> Estimate | None:
    if not (trade.early or fit.effort.martingale != "none"):
        return None
    ladder = trade.ladder(fit.effort.refinement)
    value = ladder.extrapolated([each.in_sample for each in fit.strategies])["value"]
    return Estimate(value=value, std_error=fit.strategies[ladder.priced].in_sample_error)


def _risk(tally: Tally) -> RiskMeasures:
    estimates = {n: Estimate(value=tally.mean(n), std_error=tally.error(n)) for n in tally.names}
    return RiskMeasures(**estimates)


def result(
    trade: Trade,
    plan: Plan,
    state: State,
    source: Source,
    greeks: Sensitivities | None,
    seconds: float,
    cpu_seconds: float,
) -> Result:
    """The result of `state.current`."""
    attempt: Attempt | None = state.current
    assert attempt is not None
    assert attempt.value is not None
    tally, found = attempt.value, bracket(trade, plan, attempt)
    plain = max(tally.mean("square") - tally.mean("plain") ** 2, 0.0) / tally.paths
    measured = found.std_error**2 > 0 and plain > 0 and not found.uniform
    contract, bounded = trade.contract, plan.dual != "none"
    return Result(
        price=found.price,
        std_error=found.std_error,
        interval=(found.low, found.high),
        confidence=trade.request.accuracy.confidence,
        lower=found.lower if trade.early and (bounded or not contract.issuer_decides) else None,
        upper=found.upper if trade.early and (bounded or not contract.holder_decides) else None,
        in_sample=_in_sample(trade, attempt.fit),
        converged=state.reason is None,
        paths=tally.paths,
        variance_reduction=plain / found.std_error**2 if measured else None,
        greeks=greeks.report(state.greeks, tally, found.price) if greeks else None,
        risk=_risk(state.risk) if state.risk else None,
        exercise=_exercise(trade, attempt.fit, tally, found) if trade.early else None,
        warnings=_warnings(trade, plan, state, tally, found),
        method=_method(trade, plan, source, found, greeks),
        seed=trade.seed,
        maturity_years=trade.maturity,
        engine_version=_version(),
        seconds=seconds,
        cpu_seconds=cpu_seconds,
    )
