"""Requests that between them call the kernels. One that is left out would be compiled in the
middle of a run, and use up its time."""

from collections.abc import Iterator
from typing import Any

_FEW_PATHS = {"accuracy": {"paths": 64}}
_TERMS = {"right": "put", "strike": 100, "maturity": 1}
_EARLY = {**_TERMS, "exercise": {"style": "bermudan", "dates": 2}}
_NOTE = {
    "type": "note",
    "notional": 100,
    "maturity": 1,
    "observations": 2,
    "coupon": {"amount": 3, "barrier": 0.8},
    "knock_in": {"level": 0.7, "monitoring": 2},
}


def _on(assets: int, product: dict[str, Any]) -> dict[str, Any]:
    spot = 100 if assets == 1 else [100] * assets
    market = {"type": "black_scholes", "spot": spot, "volatility": 0.2, "rate": 0.05}
    return {"model": market, "product": product}


def small_trades() -> Iterator[dict[str, Any]]:
    """Without their seeds."""
    put, basket = {"type": "vanilla", **_EARLY}, {"type": "basket", "aggregate": "min", **_EARLY}
    yield _on(1, put) | _FEW_PATHS
    yield _on(1, put) | _FEW_PATHS | {"method": {"preset": "plain"}}
    yield _on(2, basket) | _FEW_PATHS
    yield _on(1, {"type": "asian", "fixings": 2, **_TERMS, "strike": 50}) | _FEW_PATHS
    for assets in (1, 2):
        yield _on(assets, basket) | {"method": {"mesh": True}, "accuracy": {"rel_tolerance": 0.5}}
    for performance in ("worst_of", "average"):
        note = {**_NOTE, "performance": performance}
        yield _on(2, {**note, "autocall": {"level": 1}}) | _FEW_PATHS
    smooth = _NOTE | {"coupon": {"amount": 1}, "knock_in": {"level": 0.8}}
    yield _on(2, smooth) | _FEW_PATHS | {"greeks": ["delta"]}
    remembers = {"coupon": {"amount": 1, "barrier": 0.9, "memory": True}}
    yield _on(1, _NOTE | remembers) | _FEW_PATHS
    yield _on(2, {**_NOTE, "issuer_call": {}}) | _FEW_PATHS | {"method": {"training_paths": 256}}
    quotes = {"times": [1], "strikes": [90, 100, 110], "values": [[0.2] * 3]}
    quoted = {"type": "implied_vol", "spot": 100, "rate": 0.05, "quotes": quotes}
    yield {"model": quoted, "product": {"type": "vanilla", **_TERMS}} | _FEW_PATHS
