"""Random trades, each a script of random clauses in a random market."""

import random

FAMILIES = ("one_asset", "several_assets", "merton", "vasicek", "worst_of")
_PERFORMANCES = (
    "min(spots / {spots})",
    "max(spots / {spots})",
    "mean(spots / {spots})",
    "(1 + min(spots / {spots} - 1))",
    "(spots[0] / {first})",
    "(spots[1] / spots[0] * {ratio})",
)
_AMOUNTS = (
    "{size}",
    "100 * ({x} - {level})",
    "100 * max({x} - {level}, 0)",
    "100 * max({level} - {x}, 0)",
    "100 * min(abs({x} - {level}), 0.2)",
    "-100 * ({x} - {level}) ** 2",
    "50 * log(max({x}, 0.5))",
    "({size} if {condition} else -{size})",
    "{size} * ({condition}) * t",
)
_STATES = {
    "total": (0, "total += 20 * ({x} - {level})", "max(total, 0)", "total > 3"),
    "high": (1, "high = max(high, {x})", "100 * (high - {x})", "high > 1.15"),
    "hit": (0, "if {x} < 0.9:\n    hit = 1", "-hit * 100 * max(1 - {x}, 0)", "hit"),
    "last": (1, "pay(30 * abs({x} - last))\nlast = {x}", "100 * ({x} - last)", "last > 1.05"),
    "count": (0, "count += 1", "count * {size}", "count >= 2"),
}
"""The first value, the clause that changes it, an amount, and a condition."""
_CONDITIONS = ("{x} > {level}", "{x} <= {level}", "({x} < 0.85 or {x} >= 1.2)", "not {x} < {level}")
_CLAUSES = (
    "pay({amount})",
    "pay({amount}, at=t + 0.5)",
    "if {condition}:\n    pay({amount})",
    "if {condition}:\n    pay({amount})\n    stop()",
    "if {condition}:\n    pay({amount})\nelif {condition}:\n    pay({amount})\nelse:\n    stop()",
)
_RIGHTS = (
    "exercise({amount})",
    "call({size} + abs({amount}))",
    "call({amount})",
    "if {condition}:\n    exercise({amount})",
    "if {condition}:\n    call({amount})",
)
_NOTE_CLAUSES = (
    "if {x} >= {low}:\n    pay({size})",
    "if {x} >= {level} - 0.03 * t:\n    pay(100 + {size} * t)\n    stop()",
    "if t > 0.6 and {x} > {level}:\n    pay(100, at=t + 0.1)\n    stop()",
    "owed += {size}\nif 100 * {x} > 100 * {low}:\n    pay(owed)\n    owed = 0",
    "if {x} < {low}:\n    hit = 1",
)
_REDEMPTIONS = (
    "pay(100 * {x} if {x} <= {low} else 100)",
    "pay(100 * min({x} / {level}, 1) if hit or {x} < {low} else 100)",
    "if {x} > {level}:\n    pay(100 * {x})\nelif {x} > {low}:\n    pay(100)",
)


def _model(family, draw):
    def number(low, high):
        return round(draw.uniform(low, high), 3)

    if family == "vasicek":
        rates = {"r0": number(0, 0.06), "theta": number(0.02, 0.05), "sigma": number(0.01, 0.025)}
        return {"type": "vasicek", "kappa": number(0.05, 0.8), **rates}
    model = {
        "type": "black_scholes",
        "rate": number(-0.01, 0.07),
        "dividend_yield": number(0, 0.04),
    }
    if family in ("several_assets", "worst_of"):
        count = draw.choice([2, 2, 3])
        spots, volatilities = ([number(*r) for _ in range(count)] for r in ((20, 300), (0.15, 0.4)))
        return model | {"spot": spots, "volatility": volatilities, "correlation": number(-0.3, 0.8)}
    model |= {"spot": number(20, 300), "volatility": number(0.15, 0.5)}
    if family == "merton":
        jumps = {"jump_mean": number(-0.2, 0.05), "jump_volatility": number(0.05, 0.2)}
        model |= {"type": "merton", "jump_intensity": number(0.1, 1.5), **jumps}
    return model


class _Writer(dict):
    """Fills each blank of a template with a fresh draw. `x` is a performance that starts near 1."""

    def __init__(self, family, model, draw, states):
        self._draw, self._states = draw, states
        if family == "vasicek":
            forms = [
                f"(1 + 15 * (rate(0.5) - {model['r0']}))",
                f"bond(3) ** 4 * {1 + 14 * model['r0']:.2f}",
            ]
            self._forms = [f"({each})" for each in draw.sample(forms, draw.choice([1, 2]))]
        elif isinstance(spots := model["spot"], list):
            terms = {"spots": spots, "first": spots[0], "ratio": round(spots[0] / spots[1], 4)}
            choices = _PERFORMANCES[:4] if family == "worst_of" else _PERFORMANCES
            count = 1 if family == "worst_of" else draw.choice([1, 2])
            self._forms = [each.format(**terms) for each in draw.sample(choices, count)]
        else:
            self._forms = [f"(spot / {spots})"]

    def __missing__(self, blank):
        draw = self._draw
        numbers = {"level": (0.9, 1.1), "low": (0.65, 0.9), "size": (1, 10)}
        if blank in numbers:
            return round(draw.uniform(*numbers[blank]), 2)
        choices = {
            "x": self._forms,
            "amount": [*_AMOUNTS, *(_STATES[name][2] for name in self._states * 3)],
            "condition": [*_CONDITIONS, *(_STATES[name][3] for name in self._states)],
        }
        return self.one_of(choices[blank])

    def one_of(self, templates):
        return self._draw.choice(templates).format_map(self)


def trade(family, index, what):
    """The solver's trees have three dates at most, and so have scripts with rights or risk."""
    draw = random.Random(f"{family} {index} {what}")
    model, is_note = _model(family, draw), family == "worst_of"
    rights = draw.choice([0, 0, 0, 1] if is_note else [0, 1, 1, 2])
    count = draw.choice([2, 3] if rights or what == "risk" else [1, 4, 8])
    # Over longer lives the tails are so heavy that plain simulation understates its own error.
    spacing = min(draw.choice([0.25, 0.5, 1.0]), 4 / count)
    dates = [spacing * k for k in range(1, count + 1)]
    states = draw.sample(list(_STATES), 0 if is_note else draw.choice([0, 0, 1, 2]))
    writer = _Writer(family, model, draw, states)
    texts = [writer.one_of(_NOTE_CLAUSES if is_note else _CLAUSES) for _ in range(1 + is_note)]
    texts += [writer.one_of([_STATES[name][1]]) for name in states]
    texts += [writer.one_of(["call(102)"] if is_note else _RIGHTS) for _ in range(rights)]
    draw.shuffle(texts)
    today = [0] * (what == "price" and draw.random() < 0.2)
    events = [
        {"dates": today + dates[draw.random() < 0.2 and count > 1 :], "do": each} for each in texts
    ]
    last = writer.one_of(_REDEMPTIONS if is_note else ["pay({amount} + {amount})"])
    events += [{"dates": dates, "do": "pay(0.5)"}, {"dates": dates[-1:], "do": last}]
    state = {"owed": 0, "hit": 0} if is_note else {name: _STATES[name][0] for name in states}
    product = {"type": "script", "maturity": dates[-1], "state": state, "events": events}
    request = {"model": model, "product": product, "seed": index}
    if what == "greeks":
        spot_greeks = [] if family == "vasicek" else ["delta", "gamma", "theta"]
        request["greeks"] = [*spot_greeks, "vega", "rho"]
    if what == "risk":
        request["risk"] = {"horizon": dates[0], "level": 0.9, "quantity": draw.choice([1, -1])}
    return request
