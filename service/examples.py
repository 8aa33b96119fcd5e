"""Worked requests, shown in the OpenAPI document and when the server starts."""

from typing import Any

BERMUDAN_PUT: dict[str, Any] = {
    "model": {"type": "black_scholes", "spot": 36, "volatility": 0.2, "rate": 0.06},
    "product": {
        "type": "vanilla",
        "right": "put",
        "strike": 40,
        "maturity": 1,
        "exercise": {"style": "bermudan", "dates": 50},
    },
}

EXAMPLES: dict[str, dict[str, Any]] = {
    "bermudan_put": {
        "summary": "A Bermudan put with 50 exercise dates",
        "description": "Its true price is 4.4778.",
        "value": BERMUDAN_PUT,
    },
    "max_call": {
        "summary": "A Bermudan call on the best of five assets",
        "description": "Its true price is between 26.138 and 26.174.",
        "value": {
            "model": {
                "type": "black_scholes",
                "spot": [100, 100, 100, 100, 100],
                "volatility": 0.2,
                "rate": 0.05,
                "dividend_yield": 0.1,
            },
            "product": {
                "type": "basket",
                "aggregate": "max",
                "right": "call",
                "strike": 100,
                "maturity": 3,
                "exercise": {"style": "bermudan", "dates": 9},
            },
            "accuracy": {"rel_tolerance": 0.01},
        },
    },
    "european_call": {
        "summary": "A European call by plain Monte Carlo, with a fixed seed",
        "description": "The Black-Scholes formula gives 10.4506.",
        "value": {
            "model": {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.05},
            "product": {"type": "vanilla", "right": "call", "strike": 100, "maturity": 1},
            "accuracy": {"paths": 100_000},
            "method": {"preset": "plain"},
            "seed": 7,
        },
    },
}
