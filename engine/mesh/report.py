"""Turns a settled mesh into its part of the result."""

from typing import Any

from engine.greeks.report import sensitivity
from engine.mesh.check import Check, path_problem
from engine.mesh.choice import CHECK_METHOD, GREEKS_METHOD, POLICY_METHOD
from engine.mesh.estimate import MeshEstimate
from engine.mesh.figures import PRICE
from engine.methods.profile import exercise_profile
from engine.schema.result import Estimate, Notice

_REASONS = {
    "time_limit": "`max_seconds` ended the run before the accuracy asked for was reached.",
    "time_step_bias": "The mesh's error limits the interval, and a finer one would not fit in "
    "`max_seconds` or in memory.",
    "rounding": "The tolerance is finer than floating point allows for this price.",
}


def mesh_fields(found: MeshEstimate, checks: list[Check], reason: str | None) -> dict[str, Any]:
    """The price and the Greeks. What is said of paths is of those that checked the mesh."""
    trade, check = found.layout.trade, checks[-1]
    problem, plain = path_problem(found.layout, len(checks) - 1), check.tally.error("plain")
    method: dict[str, Any] = {"mesh": True, **CHECK_METHOD, "controls": ["martingale"]}
    fields: dict[str, Any] = {
        "price": found.price,
        "std_error": found.std_error,
        "interval": (found.low, found.high),
        "confidence": trade.request.accuracy.confidence,
        "in_sample": Estimate(value=found.figures[-1].values[PRICE], std_error=0.0),
        "converged": reason is None,
        "paths": check.tally.paths,
        "variance_reduction": (plain / found.std_error) ** 2 if plain else None,
        "warnings": [
            *trade.notices,
            *([Notice(code=reason, detail=_REASONS[reason])] if reason else []),
        ],
        "method": method,
        "seed": trade.seed,
        "maturity_years": trade.maturity,
    }
    if trade.early:
        method |= POLICY_METHOD
        fields["lower"] = Estimate(value=found.low, std_error=0.0)
        fields["upper"] = Estimate(value=found.high, std_error=0.0)
        fields["exercise"] = exercise_profile(
            problem, check.tally.stops, check.levels, found.exercised
        )
    if trade.scheme:
        method["scheme"] = trade.scheme
    if trade.stepped:
        method["steps"] = trade.stepping.fixed or problem.steps
    if trade.request.greeks:
        method |= GREEKS_METHOD
        fields["greeks"] = {name: sensitivity(pairs) for name, pairs in found.greeks().items()}
    return {**fields, **trade.contract.additions(found.price, {})}
