"""The stages that a request needs, in the order in which they run."""

import sys
from typing import Any

from engine.durations.stage import Durations
from engine.greeks.adjoint import by_adjoint, by_scenarios
from engine.greeks.adjoint_stage import AdjointGreeks
from engine.greeks.stage import Greeks
from engine.mesh.choice import uses_mesh
from engine.mesh.risk import MeshRisk
from engine.mesh.stage import MeshPricing
from engine.planning.calibrating import Calibrating
from engine.planning.deadlines import PRICE_SHARE, price_deadline
from engine.pricing.stage import Pricing
from engine.risk.stage import Risk
from engine.rounds.conditional import Conditional
from engine.rounds.stage import Stage
from engine.rounds.state import State
from engine.schema.limits import Limits
from engine.schema.products.bond import Bond
from engine.schema.request import Request
from engine.solving.stage import Solving
from engine.trade.plan import make_plan
from engine.trade.trade import Trade


def stages_for(request: Request, budget: float, training_bytes: int) -> list[Stage[Any]]:
    """For a request that was accepted, and so is within the other limits."""
    limits = Limits(sys.maxsize, sys.maxsize, training_bytes=training_bytes)
    trade = Trade(request, limits, calibrated=False)
    if request.solve:
        return [Solving(request, trade, stages_for)]
    if calibrations := trade.dynamics.calibrations:
        return [Calibrating(calibrations, lambda: _pricing_stages(Trade(request, limits), budget))]
    return _pricing_stages(trade, budget)


def _pricing_stages(trade: Trade, budget: float) -> list[Stage[Any]]:
    durations = [Durations(trade)] if isinstance(trade.request.product, Bond) else []
    return [*_price_and_risk(trade, budget), *durations]


def _price_and_risk(trade: Trade, budget: float) -> list[Stage[Any]]:
    request, plan = trade.request, make_plan(trade)
    pricing = Pricing(trade, plan, price_deadline(trade, plan, budget))
    after_price: list[Stage[Any]] = []
    if request.risk:
        after_price.append(Risk(pricing))
    if request.greeks:
        after_price += _greek_stages(pricing)
    if not uses_mesh(trade):
        return [pricing, *after_price]
    # The mesh finds the Greeks with the price, so only risk must be left time.
    mesh = MeshPricing(trade, PRICE_SHARE * budget if request.risk else budget)
    return _mesh_before_paths(mesh, pricing, after_price)


def _greek_stages(pricing: Pricing) -> list[Stage[Any]]:
    if not by_adjoint(pricing.trade):
        return [Greeks(pricing)]
    if not by_scenarios(pricing.trade):
        return [AdjointGreeks(pricing, None)]
    others = Greeks(pricing)
    return [Conditional(others, reports=lambda _: False), AdjointGreeks(pricing, others)]


def _mesh_before_paths(
    mesh: MeshPricing, pricing: Pricing, after_price: list[Stage[Any]]
) -> list[Stage[Any]]:
    """Paths price the trade only if the mesh hands it over, and are used only if they do better."""

    def paths_win(state: State) -> bool:
        if not mesh.hands_over(state):
            return False
        if not mesh.record(state).confirmed:
            return True
        solved, drawn = mesh.estimate(state), pricing.interval(pricing.current(state))
        overlap = drawn.low <= solved.high and solved.low <= drawn.high
        return overlap and drawn.half_width < solved.half_width

    def mesh_wins(state: State) -> bool:
        return not paths_win(state)

    stages: list[Stage[Any]] = [
        Conditional(mesh, reports=mesh_wins),
        Conditional(pricing, runs=mesh.hands_over, reports=paths_win),
        *(Conditional(stage, runs=paths_win, reports=paths_win) for stage in after_price),
    ]
    if mesh.trade.request.risk:
        stages.append(Conditional(MeshRisk(mesh), runs=mesh_wins, reports=mesh_wins))
    return stages
