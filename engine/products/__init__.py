"""Products: dates, path state, cash flows and who decides. They do not know how paths are made."""

from collections.abc import Callable
from typing import Any

from engine.interfaces.contract import Contract
from engine.interfaces.dynamics import Dynamics
from engine.products import (
    asian,
    barrier,
    basket,
    bond,
    cap,
    digital,
    note,
    script,
    swaption,
    vanilla,
)
from engine.schema.clock import Clock
from engine.schema.products import AnyProduct

CONTRACTS: dict[str, Callable[[Any, Clock, Dynamics], Contract]] = {
    "vanilla": vanilla.resolve,
    "digital": digital.resolve,
    "basket": basket.resolve,
    "asian": asian.resolve,
    "barrier": barrier.resolve,
    "note": note.resolve,
    "script": script.resolve,
    "bond": bond.resolve,
    "cap": cap.resolve,
    "swaption": swaption.resolve,
}


def resolve_product(product: AnyProduct, clock: Clock, dynamics: Dynamics) -> Contract:
    """Check the product's fields against each other and the model, and return its contract."""
    return CONTRACTS[product.type](product, clock, dynamics)
