"""Europeans, digitals and geometric Asians under Black-Scholes, Merton and Heston.

The payoff's Laplace transform is integrated against the moment generating function of the log of
the underlying, on the line where the integrand is least (Lord and Kahl 2007). A far strike then
keeps its relative accuracy.
"""

import numpy as np

from tests.validation.solvers import terms
from tests.validation.solvers.figure import Figure, extrapolated

RANK = 10
_PRECISION = 1e-10
_MOST_NODES = 1 << 19


def _riccati(model, power, loading, span):
    """Heston's log moment over `span`: its constant, its loading on v, and whether it is finite."""
    square = model["vol_of_vol"] ** 2
    beta = model["kappa"] - model["rho"] * model["vol_of_vol"] * power
    root = np.sqrt(beta**2 - square * power * (power - 1))
    decay = np.exp(-root * span)
    ratio = (beta - root - square * loading) / (beta + root - square * loading)
    growth = (1 - ratio * decay) / (1 - ratio)
    constant = (
        model["kappa"] * model["theta"] / square * ((beta - root) * span - 2 * np.log(growth))
    )
    loading = (beta - root - (beta + root) * ratio * decay) / (square * (1 - ratio * decay))
    turn = root.imag * span / 2
    return constant, loading, (abs(turn) < np.pi) & ((growth * np.exp(1j * turn)).real > 0)


class _Transform:
    def __init__(self, model, product, now=0.0):
        self.model, self.product, self.now = model, product, now
        self.dates = terms.schedule(product.get("fixings", 1), product["maturity"])
        self.past = product.get("past_fixings", [])
        self.rate = terms.interest(model["rate"])
        self.digital = product["type"] == "digital"

    def log_moment(self, z):
        """log E[(underlying / strike)^z], and for real z whether it exists."""
        model, count = self.model, len(self.dates) + len(self.past)
        known = (np.log(self.past).sum() + len(self.dates) * np.log(model["spot"])) / count
        total, loading, finite = z * (known - np.log(self.product["strike"])), 0.0, True
        paid_out = terms.interest(model.get("dividend_yield", 0.0))
        periods = list(zip([self.now, *self.dates], self.dates, strict=False))
        for later, (start, end) in enumerate(reversed(periods), 1):
            power = z * later / count
            total = total + power * (self.rate.between(start, end) - paid_out.between(start, end))
            if model["type"] == "heston":
                constant, loading, exists = _riccati(model, power, loading, end - start)
                total, finite = total + constant, finite & exists
            else:
                spread = terms.variance(model["volatility"]).between(start, end)
                total = total + power * (power - 1) * spread / 2
            if model["type"] == "merton":
                mean, square = model["jump_mean"], model["jump_volatility"] ** 2
                jump = np.expm1(power * mean + power**2 * square / 2)
                compensator = power * np.expm1(mean + square / 2)
                total = total + model["jump_intensity"] * (end - start) * (jump - compensator)
        return total + loading * model.get("v0", 0.0), finite

    def integrand(self, z):
        return np.exp(self.log_moment(z)[0]) / (z if self.digital else z * (z - 1))

    def best_line(self):
        reach = np.geomspace(0.11, 3000, 120)
        lines = np.concatenate([-reach, [0.5], 1 + reach]) + 0j
        # Keep clear of the moment's explosion, where the integrand has a sharp peak.
        beyond, exists = self.log_moment(0.5 + (lines - 0.5) * 1.15)
        height = np.log(abs(self.integrand(lines)) + 1e-300)
        usable = exists & np.isfinite(height) & (beyond.real < self.log_moment(lines)[0].real + 30)
        return lines[np.argmin(np.where(usable, height, np.inf))].real

    def price(self, line, step, count):
        heights = self.integrand(line + 1j * step * np.arange(count)).real
        integral = step * (heights.sum() - heights[0] / 2) / np.pi
        # Each pole between the line and the payoff's own half-plane leaves a residue.
        call = self.product["right"] == "call"
        crossed = [int(line < pole) - int(not call) for pole in (0, 1)]
        if self.digital:
            value = (
                self.product.get("cash", 1.0) * terms.sign(self.product) * (integral + crossed[0])
            )
        else:
            forward = np.exp(self.log_moment(np.array(1 + 1e-14j))[0].real)
            value = self.product["strike"] * (integral + (crossed[1] * forward - crossed[0]))
        return value * np.exp(-self.rate.between(self.now, self.product["maturity"]))

    def quadrature(self):
        """A trapezoid rule that has settled, and what its last refinement changed."""
        line = self.best_line()
        reaches = np.geomspace(1, 1e6, 61)
        tail = abs(self.integrand(line + 1j * reaches)) * reaches
        matters = tail > _PRECISION * tail.max()
        reach = reaches[min(np.flatnonzero(matters)[-1] + 1, len(reaches) - 1)]
        count, value, change = 256, np.inf, np.inf
        while count < _MOST_NODES and not change <= _PRECISION * abs(value) < np.inf:
            count *= 2
            previous, value = value, self.price(line, reach / count, count)
            change = abs(value - previous)
        return (line, reach / count, count), Figure(value, change + 100 * _PRECISION * abs(value))


def _greeks(transform, rule, price):
    model, product = transform.model, transform.product
    heston = model["type"] == "heston"
    first = transform.dates[0]
    level = model["v0"] if heston else terms.variance(model["volatility"]).rate(0.0)
    volatility = level**0.5

    def value(model, now=0.0):
        return _Transform(model, product, now).price(*rule)

    def by_spot(size):
        return value(terms.shifted(model, "spot", size))

    def by_volatility(size):
        if heston:
            return value({**model, "v0": (volatility + size) ** 2})
        return value(terms.shifted(model, "volatility", size))

    def differences(function, size, order=1):
        def difference(h):
            up, down = function(h), function(-h)
            return (up - down) / (2 * h) if order == 1 else (up - 2 * price + down) / h**2

        figure = extrapolated(*(difference(size / k) for k in (1, 2, 4)))
        return Figure(figure.value, figure.uncertainty + 1e-11 * abs(price) / size**order)

    move = 0.01 * model["spot"] * min(volatility * first**0.5, 0.2)
    return {
        "delta": differences(by_spot, move),
        "gamma": differences(by_spot, move, order=2),
        "vega": differences(by_volatility, 0.004 * volatility),
        "rho": differences(lambda size: value(terms.shifted(model, "rate", size)), 1e-4),
        "theta": differences(lambda size: value(model, size), 0.002 * min(first, 1.0)),
    }


def solve(request, what):
    model, product = request["model"], request["product"]
    if what == "risk" or not terms.understood(request) or terms.style(product) != "european":
        return None
    if model["type"] not in ("black_scholes", "merton", "heston") or model.get("dividends"):
        return None
    geometric = product.get("average") == "geometric" and product["strike"] != "average"
    if not (geometric or product["type"] in ("vanilla", "digital")):
        return None
    transform = _Transform(model, product)
    if transform.dates[0] <= 0 or product["strike"] == 0:
        return None
    with np.errstate(all="ignore"):
        rule, price = transform.quadrature()
        return {"price": price} if what == "price" else _greeks(transform, rule, price.value)
