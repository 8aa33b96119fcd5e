"""Swaptions, bonds and caps under Hull-White, by quadrature from one decision to the next.

The state z is the short rate less its forward, and is normal with mean zero under each date's own
forward measure. Only the options are rolled back; fixed flows have closed forms.
"""

import copy
import math
from itertools import pairwise

import numpy as np
from scipy import integrate, interpolate, optimize, special

from tests.validation.solvers.figure import Figure

RANK = 20
_FIELDS = {
    "hull_white": {"rate", "kappa", "sigma", "projection"},
    "swaption": {"right", "notional", "strike", "start", "maturity", "periods", "exercise"},
    "bond": {"face", "maturity", "coupon", "calls", "puts", "credit_spread"},
    "cap": {"right", "notional", "strike", "maturity", "periods"},
}
_DEVIATIONS = 7.5
_NODES = (71, 91, 121)
"""A Greek's error depends on where a kink falls between nodes, so two grids can agree by chance."""
_FINER = 8
"""The value of waiting is smooth and is kept on the nodes; decisions are made between them too."""
_NOISE = 1e-10


def _years(tenor):
    return int(tenor[:-1]) / {"D": 365, "M": 12, "Y": 1}[tenor[-1]]


def _interest(curve):
    if not isinstance(curve, dict):
        return lambda time: curve * time
    times = np.array([0, *curve["times"]])
    if "discount_factors" in curve:
        totals = -np.log([1, *curve["discount_factors"]])
    else:
        totals = times * [0, *curve["zero_rates"]]
    return interpolate.make_interp_spline(times, totals, k=1)


class Market:
    """As it is seen at `now`, with `rise(time)` more interest and `higher` volatilities."""

    def __init__(self, model, now=0.0, rise=lambda time: 0.0, higher=0.0):
        self.kappa, self.now, self._rise = model["kappa"], now, rise
        self._own = _interest(model["rate"])
        self._index = _interest(model.get("projection", model["rate"]))
        sigma = model["sigma"]
        steps = sigma if isinstance(sigma, dict) else {"times": [1], "values": [sigma]}
        self._pieces = list(
            zip(pairwise([now, *steps["times"][:-1], math.inf]), steps["values"], strict=True)
        )
        self._higher = higher

    def memory(self, term, speed=1):
        return term * special.exprel(-speed * self.kappa * term)

    def variance(self, start, end):
        """What the shocks between two times add to z."""
        total = 0.0
        for (low, high), sigma in self._pieces:
            low, high = max(low, start), min(high, end)
            if low < high:
                decay = math.exp(-2 * self.kappa * (end - high))
                total += (sigma + self._higher) ** 2 * self.memory(high - low, 2) * decay
        return total

    def bonds(self, time, z, paid, spread=0.0):
        """(payments, states)"""
        paid = np.asarray(paid, dtype=float)
        forward = self._own(time) + self._rise(time) - self._own(paid) - self._rise(paid)
        loading = self.memory(paid - time)[:, None]
        convexity = loading**2 * self.variance(self.now, time) / 2
        return np.exp((forward - spread * (paid - time))[:, None] - loading * z - convexity)

    def basis(self, starts, ends):
        gap = self._index(ends) - self._own(ends) - self._index(starts) + self._own(starts)
        return np.exp(gap)


class _Swaption:
    spread = 0.0

    def __init__(self, product):
        self._product, self.fixed = product, ([], [])
        self._ends = np.linspace(product["start"], product["maturity"], product["periods"] + 1)
        exercise = product.get("exercise", {"style": "european"})
        usual = self._ends[: -1 if exercise["style"] == "bermudan" else 1].tolist()
        self.dates = exercise.get("dates", usual)

    def swaplets(self, market, time, z, ends):
        bonds = market.bonds(time, z, ends)
        floating = market.basis(ends[:-1], ends[1:]) @ bonds[:-1]
        fixed = (1 + self._product["strike"] * np.diff(ends)) @ bonds[1:]
        sign = 1 if self._product["right"] in ("payer", "cap") else -1
        return sign * self._product["notional"] * (floating - fixed)

    def decide(self, market, time, z, waiting):
        return _larger(waiting, self.swaplets(market, time, z, self._ends[self._ends >= time]))


class _Cap(_Swaption):
    def __init__(self, product):
        super().__init__(product | {"start": 0, "exercise": {"style": "bermudan"}})
        self.dates = self.dates[1:]

    def decide(self, market, time, z, waiting):
        return waiting + _larger(
            0, self.swaplets(market, time, z, self._ends[self._ends >= time][:2])
        )


class _Bond:
    def __init__(self, product):
        terms, self._face, maturity = product["coupon"], product["face"], product["maturity"]
        self.spread, self._period = product.get("credit_spread", 0.0), _years(terms["every"])
        self._paid = maturity - self._period * np.arange(math.ceil(maturity / self._period))[::-1]
        self._yearly = self._face * terms["rate"]
        coupons = np.full(len(self._paid), self._yearly * self._period)
        self.fixed = [*self._paid, maturity], [*coupons, self._face]
        self._rights = {}
        for sign, side in ((-1, "calls"), (1, "puts")):
            for window in product.get(side, []):
                every, end = _years(window["every"]), window["end"]
                later = np.arange(end, window["start"] + 1e-9, -every)
                for date in [window["start"], *later]:
                    notice = round(date - _years(window.get("notice", "0D")), 10)
                    self._rights.setdefault(notice, []).append((sign, date, window["price"]))
        self.dates = sorted(time for time in self._rights if time > 0)

    def decide(self, market, time, z, waiting):
        for sign, date, price in self._rights[time]:
            lost = self._paid[self._paid > date + 1e-9]
            accrued = self._yearly * (date - (lost[0] - self._period))
            bonds = market.bonds(time, z, [date, *lost], self.spread)
            given_up = self._yearly * self._period * bonds[1:].sum(axis=0) + self._face * bonds[-1]
            waiting = sign * _larger(
                sign * waiting, sign * ((price + accrued) * bonds[0] - given_up)
            )
        return waiting


def _larger(first, second):
    """With the trapezoid rule's error at a crossing taken out (Euler and Maclaurin)."""
    gain = second - first
    positive = np.maximum(gain, 0.0)
    for i in np.flatnonzero(gain[:-1] * gain[1:] < 0):
        rise = abs(gain[i + 1] - gain[i])
        share = abs(gain[i]) / rise
        positive[i : i + 2] += rise / 2 * (share**2 - share + 1 / 6) * np.array([1 - share, share])
    return first + positive


def _value(contract, market, nodes, time=None, at=np.zeros(1)):  # noqa: B008
    """At some states, on a date before the first decision."""
    time = market.now if time is None else time
    life = max([*contract.dates, *contract.fixed[0], contract.maturity])
    times, later = [time, *contract.dates], None
    for start, end in reversed(list(pairwise(times))):
        fine = _grid(market, end, life, _FINER * nodes)
        values = contract.decide(market, end, fine, later(fine) if later else np.zeros(len(fine)))
        z = at if start == time else _grid(market, start, life, nodes)
        pull = market.memory(end - start) * market.variance(market.now, start)
        mean = math.exp(-market.kappa * (end - start)) * (z + pull)
        weights = np.exp(-((fine - mean[:, None]) ** 2) / (2 * market.variance(start, end)))
        waiting = weights @ values / (weights.sum(axis=1) + 1e-300)
        waiting = waiting * market.bonds(start, z, [end], contract.spread)[0]
        later = interpolate.make_interp_spline(z, waiting, k=5) if start != time else None
    paid, amounts = contract.fixed
    fixed = np.array(amounts) @ market.bonds(time, at, paid, contract.spread) if paid else 0.0
    return fixed + (waiting if contract.dates else 0.0)


def _grid(market, time, life, nodes):
    """Discounting weights the states in which rates are low."""
    variance = market.variance(market.now, time)
    reach = _DEVIATIONS * variance**0.5
    return np.linspace(-reach - market.memory(life - time) * variance, reach, nodes)


def _price(contract, model, nodes, **market):
    return float(_value(contract, Market(model, **market), nodes)[0])


def _measures(contract, model, nodes):
    """Of a bond, by moves of ten basis points."""
    prices = [_price(contract, model, nodes, rise=lambda t, s=s: s * t) for s in (-1e-3, 0, 1e-3)]
    lower, price, higher = prices
    duration, convexity = (lower - higher) / 2e-3, (lower + higher - 2 * price) / 1e-6
    return {"price": price, "duration": duration / price, "convexity": convexity / price}


def _greeks(contract, model, nodes):
    def slope(step, moved):
        step *= (_NODES[0] / nodes) ** 2  # so that the grids' gaps show the step's error too
        up, down = (_price(contract, model, nodes, **moved(side * step)) for side in (1, -1))
        return (up - down) / (2 * step)

    found = {
        "rho": slope(1e-6, lambda size: {"rise": lambda time: size * time}),
        "vega": slope(1e-6, lambda size: {"higher": size}),
        "theta": slope(1e-5, lambda size: {"now": size}),
    }
    times = model["rate"]["times"] if isinstance(model["rate"], dict) else []
    for i, unit in enumerate(np.eye(len(times))):

        def moved(size, unit=unit):
            return {"rise": _interest({"times": times, "zero_rates": size * unit})}

        found[f"pillar_rho[{i}]"] = slope(1e-6, moved)
    return found


def _risk(contract, model, nodes, risk):
    """Under the risk-neutral measure z has drifted up by the horizon."""
    market, horizon, level = Market(model), risk["horizon"], risk["level"]
    mean = integrate.quad(
        lambda t: math.exp(-market.kappa * (horizon - t)) * market.variance(0, t), 0, horizon
    )[0]
    deviation = market.variance(0, horizon) ** 0.5
    shocks = np.linspace(-6.5, 6.5, nodes)
    values = _value(contract, market, nodes, horizon, mean + deviation * shocks)
    fine = np.linspace(-6.5, 6.5, 400 * nodes)
    later = interpolate.make_interp_spline(shocks, values, k=5)(fine)
    losses = risk["quantity"] * (_price(contract, model, nodes) - later)
    chances = np.exp(-fine * fine / 2) / np.exp(-fine * fine / 2).sum()
    order = np.argsort(losses)
    quantile = np.interp(level, np.cumsum(chances[order]) - chances[order] / 2, losses[order])
    shortfall = quantile + chances @ np.maximum(losses - quantile, 0) / (1 - level)
    return {"value_at_risk": quantile, "expected_shortfall": shortfall}


def _contract(product):
    contract = {"swaption": _Swaption, "cap": _Cap, "bond": _Bond}[product["type"]](product)
    contract.maturity = product["maturity"]
    return contract


def fitted(model, nodes=_NODES[-1]):
    """With `sigma` in place of `quotes`: each piece is found by pricing its quote."""
    model = copy.deepcopy(model)
    steps = model["sigma"] = {"times": [], "values": []}
    for quote in model.pop("quotes"):
        steps["times"].append(quote["start"])
        steps["values"].append(0.01)
        ends = np.linspace(quote["start"], quote["maturity"], quote["periods"] + 1)
        market = Market(model)
        bonds = market.bonds(0.0, 0.0, ends)[:, 0]
        annuity = np.diff(ends) @ bonds[1:]
        forward = (market.basis(ends[:-1], ends[1:]) @ bonds[:-1] - bonds[1:].sum()) / annuity
        terms = {"type": "swaption", "right": "payer", "notional": 1, "strike": forward} | quote
        deviation = quote["normal_volatility"] * quote["start"] ** 0.5
        d = (forward - terms["strike"]) / deviation
        price = annuity * deviation * (d * special.ndtr(d) + math.exp(-d * d / 2) / math.tau**0.5)

        def miss(sigma, terms=terms, price=price):
            steps["values"][-1] = sigma
            return _price(_contract(terms), model, nodes) - price

        steps["values"][-1] = optimize.brentq(miss, 1e-5, 0.1, xtol=1e-13)
    return model


def solve(request, what):
    """`what` may also be "measures", for a bond's duration and convexity."""
    model, product = request["model"], request["product"]
    known = all(
        set(part) - {"type"} <= _FIELDS.get(part["type"], set()) for part in (model, product)
    )
    if not known or "valuation_date" in request:
        return None
    contract = _contract(product)
    if what == "risk" and request["risk"]["horizon"] >= min([*contract.dates, *contract.fixed[0]]):
        return None
    method = {
        "price": lambda *given: {"price": _price(*given)},
        "measures": _measures,
        "greeks": _greeks,
        "risk": lambda *given: _risk(*given, request["risk"]),
    }[what]
    *coarser, fine = (method(contract, model, nodes) for nodes in _NODES)
    noise = _NOISE * (product.get("face") or product["notional"]) * (100 if what == "greeks" else 1)
    return {
        name: Figure(float(value), float(max(abs(value - c[name]) for c in coarser) + noise))
        for name, value in fine.items()
    }
