"""QuantLib's and FinancePy's engines, set up for a Snell request."""

import statistics
from typing import Any

import QuantLib as ql

from benchmarks.measure import timed, typical
from tests.engine.quantlib_trades import TODAY, payoff, process

Request = dict[str, Any]
SAMPLES = 50_000
_CALIBRATION = 16_384


def _exercise(product: Request) -> Any:
    return ql.AmericanExercise(TODAY, TODAY + round(365 * product["maturity"]))


def monte_carlo(request: Request, samples: int) -> tuple[float, float]:
    """QuantLib's estimate and its standard error, from antithetic pairs.

    Its early-exercise engines exercise on every time step, so the steps are the Bermudan's dates.
    """
    model, product = request["model"], request["product"]
    common = {"antitheticVariate": True, "requiredSamples": samples, "seed": 1}
    if product["type"] == "asian":
        # Whole days, as QuantLib needs; the price moves by far less than its error.
        days = [
            TODAY + round(365 * k / product["fixings"]) for k in range(1, product["fixings"] + 1)
        ]
        option = ql.DiscreteAveragingAsianOption(
            ql.Average.Arithmetic, 0.0, 0, days, payoff(product), ql.EuropeanExercise(days[-1])
        )
        option.setPricingEngine(
            ql.MCDiscreteArithmeticAPEngine(
                process(model), "pseudorandom", controlVariate=True, **common
            )
        )
        return option.NPV(), option.errorEstimate()
    common |= {
        "timeSteps": product["exercise"]["dates"],
        "nCalibrationSamples": _CALIBRATION,
        "polynomOrder": 3,
    }
    if product["type"] == "vanilla":
        option = ql.VanillaOption(payoff(product), _exercise(product))
        option.setPricingEngine(ql.MCAmericanEngine(process(model), "pseudorandom", **common))
    else:
        assets = range(len(model["spot"]))
        identity = ql.Matrix([[float(i == j) for i in assets] for j in assets])
        processes = ql.StochasticProcessArray([process(model, i) for i in assets], identity)
        option = ql.BasketOption(ql.MaxBasketPayoff(payoff(product)), _exercise(product))
        option.setPricingEngine(ql.MCAmericanBasketEngine(processes, "pseudorandom", **common))
    return option.NPV(), option.errorEstimate()


class Scaled:
    """A Monte Carlo engine's time for any error: a fixed part, and one that goes as 1 / error^2."""

    def __init__(self, fixed: float, sampling: float, value: float, error: float) -> None:
        self.fixed, self.sampling, self.value, self.error = fixed, sampling, value, error

    def seconds(self, half_width: float) -> float:
        return self.fixed + self.sampling * (1.96 * self.error / half_width) ** 2


def quantlib(request: Request) -> Scaled:
    """Calibration is counted once, and its bias is forgiven."""
    fixed = timed(lambda: monte_carlo(request, 2))[0]
    whole, (value, error) = timed(lambda: monte_carlo(request, SAMPLES))
    return Scaled(fixed, whole - fixed, value, error)


def financepy(request: Request) -> Scaled | None:
    """Its Longstaff-Schwartz, for one asset, if it is installed. It gives no error of its own."""
    model, product = request["model"], request["product"]
    if product["type"] != "vanilla":
        return None
    try:
        from financepy.models.equity_lsmc import BoundaryFitTypes, equity_lsmc
        from financepy.utils.global_types import OptionTypes
    except ImportError:
        return None

    def run(seed: int, paths: int = 20_000) -> float:
        market = (model["spot"], model["rate"], model["dividend_yield"], model["volatility"])
        terms = (
            product["exercise"]["dates"],
            1.0,
            OptionTypes.AMERICAN_PUT.value,
            float(product["strike"]),
        )
        return equity_lsmc(
            *map(float, market), paths, *terms, 3, BoundaryFitTypes.HERMITE_E.value, False, seed
        )

    run(0, 100)  # compiles
    times, values = zip(*(timed(lambda seed=seed: run(seed)) for seed in range(24)), strict=True)
    return Scaled(0.0, statistics.median(times), statistics.mean(values), statistics.stdev(values))


def deterministic(request: Request, size: int | None) -> tuple[float, float]:
    """The time and price of an American on a square finite-difference grid, or by QD+ iteration."""

    def run() -> float:
        option = ql.VanillaOption(payoff(request["product"]), _exercise(request["product"]))
        market = process(request["model"])
        option.setPricingEngine(
            ql.FdBlackScholesVanillaEngine(market, size, size)
            if size
            else ql.QdFpAmericanEngine(market)
        )
        return float(option.NPV())

    return typical(run, 7), run()
