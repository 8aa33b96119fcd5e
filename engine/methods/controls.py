"""Control variates with closed-form means, sampled when the contract ends."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy import special

from engine.arrays import Array, Index
from engine.grids.problem import Problem, Step
from engine.interfaces.contract import Contract
from engine.interfaces.dynamics import Dynamics
from engine.interfaces.equity import EquityDynamics
from engine.interfaces.features import Proxy

STATIC_CONTROLS = ("geometric", "european", "parity")
_LIGHT_TAIL = 0.9  # the deviation of a log spot up to which samples show its square's mean
_FURTHEST = 12.0  # deviations


class Control(Protocol):
    """A martingale, stopped with the contract so that its mean stays `mean`."""

    mean: float

    def observe(self, step: Step, notes: list[Array]) -> None:
        """Note what `sample` will need of a step."""

    def sample(self, draws: Array, notes: list[Array], stop: Index | None) -> Array:
        """Its value on each path, on the dates `stop` or at maturity."""


def _proxies(name: str, contract: Contract) -> list[Proxy]:
    proxies = contract.proxies()
    matching = [proxy for proxy in proxies if proxy.geometric == (name == "geometric")]
    # An average has no European in closed form; its geometric proxy is the nearest that has.
    return matching or (list(proxies) if name == "european" and contract.holder_decides else [])


def obstacle(name: str, dynamics: Dynamics, contract: Contract) -> str | None:
    """Why that control cannot serve, if it cannot."""
    if name != "parity":
        found = _proxies(name, contract)
        return None if found else f"This product has no `{name}` counterpart in closed form"
    if not contract.linear_part():
        return "This product has no put-call parity"
    if isinstance(dynamics, EquityDynamics) and dynamics.has_forward:
        return None
    return "Dividends, or a quanto with a random volatility, leave no forward in closed form"


def build(name: str, problem: Problem) -> Control:
    """The control of that name."""
    if name == "parity":
        return Parity(problem)
    if name == "parity/squared":
        return SquaredForward()
    family, _, form = name.partition("/")
    forms: dict[str, Callable[[Problem, Proxy], Control]] = {
        "": ProxyControl,
        "conditional": ConditionalProxy,
        "forward": ConditionalForward,
        "sum": SumBeyondProxy,
    }
    return forms[form](problem, _proxies(family, problem.contract)[0])


def jumps(name: str) -> bool:
    """Whether that control jumps along a path even if the payoff does not. Its mean then moves by
    more than a derivative along paths shows."""
    return name.endswith("/sum")


def variants(names: Sequence[str], problem: Problem) -> list[str]:
    """The controls that those names stand for: at maturity a proxy has further forms."""
    contract, dynamics, found = problem.contract, problem.dynamics, list(names)
    if contract.holder_decides or not names:
        return found
    probe = problem.move(0, problem.opening(1).state, np.zeros((problem.factors, 1)))
    if probe.conditional:
        found += [
            f"{n}/{form}" for n in names if n != "parity" for form in ("conditional", "forward")
        ]
        light = problem.deviations[0] < _LIGHT_TAIL
        if probe.conditional.squared and light and "parity" in names:
            found.append("parity/squared")
    lognormal = dynamics.gaussian and dynamics.exact
    if "geometric" in names and lognormal and not obstacle("parity", dynamics, contract):
        found.append("geometric/sum")
    return found


def _date_indices(problem: Problem) -> dict[float, int]:
    return {date.time: k for k, date in enumerate(problem.dates)}


def _payoff(proxy: Proxy, level: Array) -> Array:
    excess = proxy.sign * (np.exp(level) - proxy.strike)
    return np.asarray((excess > 0 if proxy.digital else np.maximum(excess, 0.0)).sum(axis=0), float)


def _black(proxy: Proxy, centre: Array, sd: Array) -> Array:
    """The mean of `_payoff` at a Gaussian level."""
    low = (centre - np.log(max(proxy.strike, 1e-300))) / np.maximum(sd, 1e-150)
    if proxy.digital:
        return np.asarray(special.ndtr(proxy.sign * low).sum(axis=0))
    asset = np.exp(centre + sd * sd / 2) * special.ndtr(proxy.sign * (low + sd))
    cash = proxy.strike * special.ndtr(proxy.sign * low)
    return np.asarray(proxy.sign * (asset - cash).sum(axis=0))


class ProxyControl:
    """Options on the exponential of a linear function of the draws.

    That function is the model's outline: exact for Black-Scholes, and merely correlated with the
    spot otherwise. The mean is exact either way.
    """

    def __init__(self, problem: Problem, proxy: Proxy) -> None:
        centres, sds, loadings = problem.outline
        assets, dates = problem.dynamics.assets, _date_indices(problem)
        options = len(next(iter(proxy.weights.values())))
        self._proxy, self._centre = proxy, np.full(options, proxy.offset)
        later = np.zeros((options, problem.steps + 1, assets))
        for time, weights in proxy.weights.items():
            self._centre += weights @ centres[dates[time], :assets]
            later[:, dates[time]] = weights
        later = np.cumsum(later[:, ::-1], axis=1)[:, -2::-1]
        self.slopes = (later * sds[:, :assets]) @ loadings[:assets]  # (options, steps, factors)
        variances = np.pad((self.slopes**2).sum(axis=2), ((0, 0), (0, 1)))
        self._sd_left = np.sqrt(np.cumsum(variances[:, ::-1], axis=1)[:, ::-1])
        self.mean = float(_black(self._proxy, self._centre, self._sd_left[:, 0]))

    def observe(self, step: Step, notes: list[Array]) -> None:
        """The draws are all that it needs."""

    def sample(self, draws: Array, notes: list[Array], stop: Index | None) -> Array:
        if stop is not None:
            draws = draws * (np.arange(len(draws))[:, None] < stop)[:, None]
        flat = self.slopes.reshape(len(self.slopes), -1)
        level = self._centre[:, None] + flat @ draws.reshape(-1, draws.shape[2])
        if stop is not None:
            return _black(self._proxy, level, self._sd_left[:, stop])
        return _payoff(self._proxy, level)


class ConditionalProxy:
    """The proxy on the true spot, less its mean given the other draws (Romano and Touzi 1997)."""

    mean = 0.0

    def __init__(self, problem: Problem, proxy: Proxy) -> None:
        weights, dates = np.zeros(problem.steps + 1), _date_indices(problem)
        for time, weight in proxy.weights.items():
            weights[dates[time]] = weight[0, 0]
        self._proxy, self._later = proxy, np.cumsum(weights[::-1])[::-1]
        self._start = proxy.offset + self._later[0] * problem.dynamics.initial[0]

    def observe(self, step: Step, notes: list[Array]) -> None:
        """The proxy's log level: its conditional mean and variance, and its own noise."""
        given, weight = step.move.conditional, self._later[step.index + 1]
        assert given is not None
        if not notes:
            notes += list(np.zeros((3, len(given.mean))))
        notes[0] += weight * (given.mean - step.now.state[0])
        notes[1] += np.square(weight * given.sd)
        notes[2] += weight * given.sd * given.normal

    def sample(self, draws: Array, notes: list[Array], stop: Index | None) -> Array:
        centre = self._start + notes[0][None]
        return _payoff(self._proxy, centre + notes[2]) - _black(
            self._proxy, centre, np.sqrt(notes[1])
        )


class ConditionalForward(ConditionalProxy):
    """The same for what the proxy is written on, which takes that noise out of `Parity`."""

    def __init__(self, problem: Problem, proxy: Proxy) -> None:
        super().__init__(problem, replace(proxy, strike=0.0, sign=1.0, digital=False))


class SquaredForward:
    """A martingale like the square of the spot's mean given the variance. With `Parity`, it follows
    the curve of a conditional price."""

    mean = 1.0

    def observe(self, step: Step, notes: list[Array]) -> None:
        """Its log."""
        given = step.move.conditional
        assert given is not None
        assert given.squared is not None
        notes[:] = [given.squared() + (notes[0] if notes else 0.0)]

    def sample(self, draws: Array, notes: list[Array], stop: Index | None) -> Array:
        return np.exp(notes[0])


class Parity:
    """The spots whose sum, less the strike, is a call less a put."""

    def __init__(self, problem: Problem) -> None:
        dynamics, contract = problem.dynamics, problem.contract
        assert isinstance(dynamics, EquityDynamics)
        growth = [np.zeros(dynamics.assets), *(dynamics.carry(s)[1][:, 0] for s in problem.spans)]
        forwards = dynamics.spots * np.exp(np.cumsum(growth, axis=0))
        self._weights, dates = np.zeros(forwards.shape), _date_indices(problem)
        for time, weights in contract.linear_part().items():
            self._weights[dates[time]] = weights
        # What the spots of a date stand for: their own part, and the later ones in the mean.
        self._stopped = np.cumsum((self._weights * forwards)[::-1], axis=0)[::-1] / forwards
        self.parts = self._weights * forwards  # (dates, assets)
        self._today = float(self._weights[0] @ dynamics.spots)
        self._early = contract.holder_decides
        self.mean = float(self._stopped[0] @ dynamics.spots)

    def observe(self, step: Step, notes: list[Array]) -> None:
        """The first note is the sum so far; the others, the value if stopped on each date."""
        k, assets = step.index + 1, self._weights.shape[1]
        if not notes:
            notes.append(np.full(step.then.state.shape[1], self._today))
        if self._early:
            notes.append(notes[0] + self._stopped[k] @ step.then.spots[:assets])
        if self._weights[k].any():
            notes[0] += np.dot(self._weights[k], step.then.spots[:assets])

    def sample(self, draws: Array, notes: list[Array], stop: Index | None) -> Array:
        return notes[0] if stop is None else np.array(notes)[stop, np.arange(len(stop))]


class SumBeyondProxy(Parity):
    """The payoff, were it exercised just when its geometric proxy is past a level (Curran 1994).

    The level is where the sum meets the strike in the mean. Only paths close to it are left.
    """

    def __init__(self, problem: Problem, proxy: Proxy) -> None:
        super().__init__(problem)
        slopes, (_, sds, loadings) = ProxyControl(problem, proxy).slopes[0], problem.outline
        self._direction = slopes / (np.linalg.norm(slopes) or 1.0)
        self._sign, self._strike = proxy.sign, problem.contract.linear_strike
        leans = np.pad(np.cumsum(sds * (self._direction @ loadings.T), axis=0), ((1, 0), (0, 0)))

        def excess(level: float) -> float:
            return float(np.sum(self.parts * np.exp(leans * (level - leans / 2))) - self._strike)

        low, high = excess(-_FURTHEST), excess(_FURTHEST)
        self._level = math.copysign(math.inf, -high)
        if low < 0 < high < math.inf:
            self._level = _root(excess, -_FURTHEST, _FURTHEST)
        spots = np.sum(self.parts * special.ndtr(self._sign * (leans - self._level)))
        self.mean = self._sign * float(
            spots - self._strike * special.ndtr(-self._sign * self._level)
        )

    def sample(self, draws: Array, notes: list[Array], stop: Index | None) -> Array:
        level = self._direction.ravel() @ draws.reshape(-1, draws.shape[2])
        beyond = level > self._level if self._sign > 0 else level < self._level
        return np.asarray(self._sign * (notes[0] - self._strike) * beyond)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where it rises through zero, by bisection: `scipy.optimize` takes 0.16 s to import."""
    while high - low > 1e-13:
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return (low + high) / 2


def best_weights(values: Array, controls: Sequence[Array]) -> tuple[Array, float]:
    """The least-squares weights of the controls, and the variance to expect with them."""
    rows = np.array([values, *controls])
    rows -= rows.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(rows[1:], axis=1, keepdims=True)
    norms[norms == 0] = 1.0
    weights = np.linalg.lstsq((rows[1:] / norms).T, rows[0], rcond=1e-7)[0] / norms[:, 0]
    residual, freedom = rows[0] - weights @ rows[1:], len(values) - 1 - len(controls)
    # Lavenberg and Welch's loss factor: the weights are themselves noisy.
    return weights, float(residual @ residual) / freedom * (len(values) - 2) / (freedom - 1)
