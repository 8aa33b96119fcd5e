"""Models: how a state moves and how money is discounted. They know no payoffs."""

from collections.abc import Callable
from typing import Any

from engine.interfaces.dynamics import Dynamics
from engine.models import (
    black_scholes,
    cir,
    heston,
    hull_white,
    hull_white_sv,
    implied_vol,
    local_vol,
    merton,
    multi_asset,
    vasicek,
)
from engine.schema.clock import Clock
from engine.schema.models import AnyModel

DYNAMICS: dict[str, Callable[[Any, Clock, str | None], Dynamics]] = {
    "black_scholes": black_scholes.resolve,
    "heston": heston.resolve,
    "hull_white_sv": hull_white_sv.resolve,
    "implied_vol": implied_vol.resolve,
    "local_vol": local_vol.resolve,
    "merton": merton.resolve,
    "multi_asset": multi_asset.resolve,
    "vasicek": vasicek.resolve,
    "cir": cir.resolve,
    "hull_white": hull_white.resolve,
}


def resolve_model(model: AnyModel, clock: Clock, scheme: str | None) -> Dynamics:
    """Check the model's fields against each other, and return its dynamics under that scheme.

    Any quotes are checked, and not yet fitted.
    """
    return DYNAMICS[model.type](model, clock, scheme)
