"""The stages that find the Greeks on paths, and their one part of the result."""

from collections.abc import Sequence
from typing import Any

from engine.greeks.adjoint import by_adjoint, by_scenarios
from engine.greeks.adjoint_stage import AdjointGreeks
from engine.greeks.stage import Greeks
from engine.planning.absences import no_greeks
from engine.pricing.stage import Pricing
from engine.rounds.conditional import Conditional
from engine.rounds.punctual import Punctual
from engine.rounds.stage import Stage
from engine.rounds.state import State


class _Joining(Conditional):
    """The last of the `parts`, which reports for them all."""

    def __init__(self, parts: Sequence[Stage[Any]], asked: Sequence[str]) -> None:
        super().__init__(parts[-1], reports=lambda _: True)
        self._parts, self._asked = parts, list(dict.fromkeys(asked))

    def report(self, state: State) -> dict[str, Any]:
        greeks: dict[str, Any] = {}
        estimators: dict[str, str] = {}
        for fields in filter(None, (part.report(state) for part in self._parts)):
            greeks |= fields["greeks"]
            used = fields["method"]["greek_estimator"]
            estimators |= used if isinstance(used, dict) else dict.fromkeys(fields["greeks"], used)
        missing = [name for name in self._asked if name not in greeks]
        fields = no_greeks(missing) if missing else {}
        if found := [name for name in self._asked if name in greeks]:
            used = {name: estimators[name] for name in found}
            alike = len(set(used.values())) == 1
            fields["method"] = {"greek_estimator": used[found[0]] if alike else used}
            fields["greeks"] = {name: greeks[name] for name in found}
        return fields


def greek_stages(pricing: Pricing, price: Punctual) -> list[Stage[Any]]:
    """By bumped markets, by the adjoint, or some by each."""
    trade, parts = pricing.trade, []
    if by_scenarios(trade):
        parts.append(Punctual(Greeks(pricing), needs=price))
    if by_adjoint(trade):
        parts.append(Punctual(AdjointGreeks(pricing), needs=price))
    silent = [Conditional(part, reports=lambda _: False) for part in parts[:-1]]
    return [*silent, _Joining(parts, trade.request.greeks)]
