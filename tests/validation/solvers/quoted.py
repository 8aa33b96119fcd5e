"""Models that are fitted to quotes, where the quotes themselves give the truth.

A quoted European has Black's price at its quote. Quotes that are those of a constant elasticity of
variance give that model's prices for any product. Snell's interval is for its fitted model, so each
uncertainty here is what the fit is allowed to miss by.
"""

import numpy as np
from scipy import optimize, special, stats

from tests.validation import solvers
from tests.validation.solvers import terms
from tests.validation.solvers.figure import Figure

RANK = 5
_QUOTE_MISS = 0.0015  # As a share of the quote.
_REFIT_MISS = 0.005  # Of a vega or a rho.
_EXOTIC_MISS = 0.002  # Of the spot's deviation: 0.05 on a spot of 100 at 25% for a year.
_SURFACE_TIMES, _SURFACE_SPOTS = 17, 301


def forward(model, time):
    """In the asset's own currency, after the dividends up to that time."""
    if model.get("underlying") == "futures":
        return model["spot"]
    rate = terms.interest(model["quanto"]["rate"] if "quanto" in model else model["rate"])
    paid_out = terms.interest(model.get("dividend_yield", 0.0))

    def growth(start, end):
        return np.exp(rate.between(start, end) - paid_out.between(start, end))

    level, reached = model["spot"], 0.0
    for dividend in sorted(model.get("dividends", []), key=lambda each: each["time"]):
        if dividend["time"] <= time:
            level *= growth(reached, dividend["time"]) * (1 - dividend.get("fraction", 0))
            level, reached = level - dividend.get("amount", 0), dividend["time"]
    return level * growth(reached, time)


def black(sign, strike, deviation):
    """Undiscounted, on a forward of one."""
    upper = deviation / 2 - np.log(strike) / deviation
    return sign * (special.ndtr(sign * upper) - strike * special.ndtr(sign * (upper - deviation)))


def implied(value, strike, time):
    """From the price of the option that is out of the money, on a forward of one."""
    sign = 1 if strike > 1 else -1
    return optimize.brentq(lambda v: black(sign, strike, v * time**0.5) - value, 1e-3, 5)


def cev(level, skew, strike, time):
    """The same price, if the volatility is level (spot / forward)^-skew (Schroder 1989)."""
    near = 1 / (skew * level) ** 2 / time
    cash, share = (near, 1 / skew, near * strike ** (2 * skew)), (2 + 1 / skew, near)
    put = strike * stats.ncx2.sf(*cash) - stats.ncx2.cdf(cash[2], *share)
    call = stats.ncx2.sf(cash[2], *share) - strike * stats.ncx2.cdf(*cash)
    return np.where(strike > 1, call, put)


def _quoted_european(model, product, what):
    time, strike, sign = product["maturity"], product["strike"], terms.sign(product)
    (quote,) = (q for q in model["quotes"] if (q["maturity"], q["strike"]) == (time, strike))

    def value(market, shift=0.0):
        level, deviation = forward(market, time), (quote["volatility"] + shift) * time**0.5
        discount = np.exp(-terms.interest(market["rate"]).to(product.get("payment", time)))
        return discount * level * black(sign, strike / level, deviation)

    vega = (value(model, 1e-5) - value(model, -1e-5)) / 2e-5
    if what == "price":
        return {"price": Figure(value(model), _QUOTE_MISS * quote["volatility"] * vega)}
    if what == "risk" or model["type"] == "heston":  # It cannot follow quotes that have moved.
        return {}
    up, down = (value(terms.shifted(model, "rate", size)) for size in (1e-6, -1e-6))
    rho = (up - down) / 2e-6
    return {
        "vega": Figure(vega, _REFIT_MISS * vega),
        "rho": Figure(rho, _REFIT_MISS * (abs(rho) + time * value(model))),
    }


def _known_model(model, maturity):
    """The local volatility whose quotes these are and its level, if its elasticity is constant."""
    times, strikes, quotes = np.array(
        [
            (q["maturity"], q["strike"] / forward(model, q["maturity"]), q["volatility"])
            for q in model["quotes"]
        ]
    ).T
    wanted = black(np.where(strikes > 1, 1, -1), strikes, quotes * times**0.5)
    found = optimize.least_squares(
        lambda point: cev(*point, strikes, times) / wanted - 1,
        [np.median(quotes), 0.5],
        bounds=(0.01, 3),
    )
    if abs(found.fun).max() > 1e-3:
        return None, None
    level, skew = found.x
    reach = 5 * level * maturity**0.5 + abs(np.log(forward(model, maturity) / model["spot"]))
    spots = model["spot"] * np.exp(np.linspace(-reach, reach, _SURFACE_SPOTS))
    ends = np.linspace(maturity * 1e-6, maturity, _SURFACE_TIMES)
    rows = [np.minimum(level * (spots / forward(model, t)) ** -skew, 2).tolist() for t in ends]
    surface = {"times": ends.tolist(), "spots": spots.tolist(), "values": rows}
    carry = {name: value for name, value in model.items() if name != "quotes"}
    return carry | {"type": "local_vol", "surface": surface}, level


def _exotic(request, what):
    model, maturity = request["model"], request["product"]["maturity"]
    known, level = _known_model(model, maturity)
    if known is None:
        return None
    figures = solvers.true_figures(request | {"model": known}, what)
    move = model["spot"] * level * maturity**0.5
    miss = _EXOTIC_MISS * move
    # The fit errs on the scale of a third of a deviation. Vega and rho fit again, and differ.
    allowed = {"price": miss, "delta": 3 * miss / move, "gamma": 20 * miss / move**2}
    if what == "risk":
        allowed = dict.fromkeys(figures, 2 * miss * abs(request["risk"].get("quantity", 1)))
    return {
        name: Figure(figure.value, figure.uncertainty + allowed[name])
        for name, figure in figures.items()
        if name in allowed
    }


def solve(request, what):
    model, product = request["model"], request["product"]
    if model["type"] not in ("implied_vol", "heston") or not isinstance(model.get("quotes"), list):
        return None
    if model.get("quanto", {}).get("correlation"):
        return None
    european = product["type"] == "vanilla" and terms.style(product) == "european"
    quoted = {(quote["maturity"], quote["strike"]) for quote in model["quotes"]}
    if european and (product["maturity"], product["strike"]) in quoted:
        return _quoted_european(model, product, what)
    plain = not {"dividends", "quanto", "underlying"} & set(model)
    return _exotic(request, what) if plain and model["type"] == "implied_vol" else None
