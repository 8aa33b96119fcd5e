"""Several assets, each under a model of its own."""

from collections.abc import Callable
from typing import Any

from engine.interfaces.carry import Carry
from engine.interfaces.dynamics import UNIT_CORRELATION
from engine.interfaces.equity import EquityDynamics
from engine.models import heston, hull_white_sv, implied_vol, local_vol, merton
from engine.models.black_scholes import Lognormal
from engine.models.composite import Composite
from engine.schema.clock import Clock
from engine.schema.models.correlations import correlation_matrix
from engine.schema.models.multi_asset import BlackScholesAsset, MultiAsset

_PARTS: dict[str, Callable[[Any, Carry, str | None], EquityDynamics]] = {
    "black_scholes": lambda asset, terms, _: Lognormal(terms, [asset.volatility], UNIT_CORRELATION),
    "heston": heston.unfitted,
    "hull_white_sv": lambda asset, terms, _: hull_white_sv.LognormalVariance(asset, terms),
    "implied_vol": lambda asset, terms, _: implied_vol.unfitted(asset, terms),
    "local_vol": lambda asset, terms, _: local_vol.GridDiffusion(asset, terms),
    "merton": lambda asset, terms, _: merton.JumpDiffusion(asset, terms),
}


def resolve(model: MultiAsset, clock: Clock, scheme: str | None) -> EquityDynamics:
    """Black-Scholes assets alone step as one; any others are joined part by part."""
    terms = Carry.of(model, clock)
    correlation = correlation_matrix(model.correlation, model.asset_count)
    volatilities = [a.volatility for a in model.assets if isinstance(a, BlackScholesAsset)]
    if len(volatilities) == model.asset_count:
        return Lognormal(terms, volatilities, correlation)
    warned = len(clock.notices)
    carries = [Carry(model.rate, [asset], clock) for asset in terms.assets]
    del clock.notices[warned:]  # `terms` has given them
    parts = [
        _PARTS[asset.type](asset, carry, scheme)
        for asset, carry in zip(model.assets, carries, strict=True)
    ]
    return parts[0] if len(parts) == 1 else Composite(terms, parts, correlation)
