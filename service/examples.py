"""Worked requests, for the OpenAPI document and the console. `examples/` holds each as a file."""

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
    "precise_put": {
        "summary": "A Bermudan put, to a millionth",
        "description": "Watch the interval narrow. Its true price is 4.477811.",
        "value": {**BERMUDAN_PUT, "accuracy": {"abs_tolerance": 0.000001}},
    },
    "american_put": {
        "summary": "An American put, with its Greeks",
        "description": "Its true price is 4.4867.",
        "value": {
            "model": BERMUDAN_PUT["model"],
            "product": {**BERMUDAN_PUT["product"], "exercise": {"style": "american"}},
            "greeks": ["delta", "gamma", "vega"],
        },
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
    "heston_put": {
        "summary": "A Bermudan put under Heston's stochastic volatility",
        "description": "Its true price is 4.3073.",
        "value": {
            "model": {
                "type": "heston",
                "spot": 37,
                "rate": 0.065,
                "dividend_yield": 0.01,
                "v0": 0.07,
                "kappa": 3,
                "theta": 0.09,
                "vol_of_vol": 0.5,
                "rho": -0.55,
            },
            "product": {
                "type": "vanilla",
                "right": "put",
                "strike": 39,
                "maturity": 1,
                "exercise": {"style": "bermudan", "dates": 12},
            },
            "accuracy": {"rel_tolerance": 0.01},
        },
    },
    "asian_call": {
        "summary": "An Asian call on 16 fixings",
        "description": "Its true price is 4.1711.",
        "value": {
            "model": {"type": "black_scholes", "spot": 50, "volatility": 0.3, "rate": 0.05},
            "product": {
                "type": "asian",
                "right": "call",
                "strike": 50,
                "maturity": 1,
                "fixings": 16,
            },
            "accuracy": {"abs_tolerance": 0.0001},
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
