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
_HULL_WHITE = {
    "type": "hull_white",
    "rate": {
        "times": ["1Y", "2Y", "5Y", "10Y", "20Y"],
        "zero_rates": [0.03, 0.032, 0.036, 0.04, 0.042],
    },
    "kappa": 0.05,
    "sigma": 0.01,
}
_PHOENIX = {
    "type": "note",
    "notional": 100,
    "maturity": "3Y",
    "observations": 12,
    "autocall": {"level": 1, "first": 2},
    "knock_in": {"level": 0.6},
}


def _index(name: str, **fields: float) -> dict[str, Any]:
    return {"type": "black_scholes", "name": name, **fields}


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
    "phoenix_note": {
        "summary": "A Phoenix note on the worst of three indices",
        "description": "Its true price is between 98.361 and 98.384.",
        "value": {
            "model": {
                "type": "multi_asset",
                "rate": 0.04,
                "assets": [
                    _index("SPX", spot=5800, volatility=0.18, dividend_yield=0.013),
                    _index("NDX", spot=20500, volatility=0.23, dividend_yield=0.007),
                    _index("RTY", spot=2250, volatility=0.25, dividend_yield=0.012),
                ],
                "correlation": [[1, 0.9, 0.8], [0.9, 1, 0.7], [0.8, 0.7, 1]],
            },
            "product": {**_PHOENIX, "coupon": {"amount": 2.25, "barrier": 0.7}},
        },
    },
    "note_coupon": {
        "summary": "The coupon at which a note has a given price",
        "description": "With a coupon of 2 its true price is 99.4173, so that is the answer.",
        "value": {
            "model": {
                "type": "black_scholes",
                "spot": 100,
                "volatility": 0.25,
                "rate": 0.03,
                "dividend_yield": 0.01,
            },
            "product": {**_PHOENIX, "coupon": {"amount": 1.5, "barrier": 0.8, "memory": True}},
            "solve": {"for": "/product/coupon/amount", "price": 99.4173},
        },
    },
    "cliquet_script": {
        "summary": "A cliquet, written as a script",
        "description": "Its true price is 17.4062.",
        "value": {
            "model": {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.03},
            "product": {
                "type": "script",
                "maturity": 5,
                "state": {"total": 0, "last": 100},
                "events": [
                    {"dates": 5, "do": "total += min(max(spot / last - 1, 0), 0.08)\nlast = spot"},
                    {"dates": [5], "do": "pay(100 * max(total, 0.16))"},
                ],
            },
        },
    },
    "smile_put": {
        "summary": "A put on a smile that is fitted to quotes",
        "description": "Black's formula at its own quote gives 4.0864.",
        "value": {
            "model": {
                "type": "implied_vol",
                "spot": 100,
                "rate": 0.03,
                "dividend_yield": 0.01,
                "quotes": {
                    "times": ["6M", "1Y", "2Y"],
                    "strikes": [80, 90, 100, 110, 120],
                    "values": [
                        [0.29, 0.24, 0.2, 0.175, 0.17],
                        [0.27, 0.235, 0.205, 0.185, 0.175],
                        [0.255, 0.23, 0.21, 0.195, 0.185],
                    ],
                },
            },
            "product": {"type": "vanilla", "right": "put", "strike": 90, "maturity": "1Y"},
        },
    },
    "bermudan_swaption": {
        "summary": "A Bermudan swaption on today's curve",
        "description": "Its true price is 5.3711.",
        "value": {
            "model": _HULL_WHITE,
            "product": {
                "type": "swaption",
                "right": "payer",
                "notional": 100,
                "strike": 0.04,
                "start": "1Y",
                "maturity": "10Y",
                "periods": 9,
                "exercise": {"style": "bermudan"},
            },
        },
    },
    "callable_bond": {
        "summary": "A bond that its issuer may call after two years",
        "description": "Its true price is 95.8169.",
        "value": {
            "model": _HULL_WHITE,
            "product": {
                "type": "bond",
                "face": 100,
                "maturity": "10Y",
                "coupon": {"rate": 0.05, "every": "6M"},
                "calls": [{"start": "2Y", "price": 100}],
                "credit_spread": 0.012,
            },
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
