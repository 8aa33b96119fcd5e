"""European averages, maxima and minima of three or more Black-Scholes assets.

One normal moves every asset by the same factor, and so the basket too. Given the others, the
option is Black's; they are integrated by scrambled Sobol points, whose replicates give the error.
"""

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from tests.validation.solvers import terms
from tests.validation.solvers.figure import Figure

RANK = 20
_REPLICATES, _POINTS = 12, 1 << 14
_ERRORS = 3.5  # Standard errors in an uncertainty.
_BUMP = 0.02  # Of a deviation, or of a volatility.
_BUMP_ERROR = 5e-4  # What central differences of that size may leave, as a share of a Greek.


def _replicates(model, product, normals, now=0.0):
    spots, volatilities, yields, correlation = terms.assets(model)
    term, interest = (
        product["maturity"] - now,
        terms.interest(model["rate"]).between(now, product["maturity"]),
    )
    covariance = np.outer(volatilities, volatilities) * correlation * term
    # Returns over the last asset's are drawn; what they leave unexplained is the common move.
    contrasts = np.eye(len(spots))[:-1] - np.eye(len(spots))[-1]
    root = np.linalg.cholesky(contrasts @ covariance @ contrasts.T)
    loadings = np.linalg.solve(root, contrasts @ covariance).T
    common = covariance[0, 0] - loadings[0] @ loadings[0]
    centre = np.log(spots) + interest - yields * term + (common - np.diag(covariance)) / 2
    logs = centre[:, None] + loadings @ normals
    if product["aggregate"] == "average":
        forward = terms.weights(product, len(spots)) @ np.exp(logs)
    else:
        forward = np.exp(logs.max(axis=0) if product["aggregate"] == "max" else logs.min(axis=0))
    sign, strike = terms.sign(product), product["strike"]
    upper = (np.log(forward / strike) + common / 2) / common**0.5
    black = sign * (forward * ndtr(sign * upper) - strike * ndtr(sign * (upper - common**0.5)))
    return np.exp(-interest) * black.reshape(_REPLICATES, -1).mean(axis=1)


def _figure(samples, share=1e-12):
    error = samples.std(ddof=1) / len(samples) ** 0.5
    return Figure(float(samples.mean()), float(_ERRORS * error + share * abs(samples.mean())))


def solve(request, what):
    model, product = request["model"], request["product"]
    if what == "risk" or not terms.understood(request) or terms.style(product) != "european":
        return None
    if product.get("aggregate") not in ("average", "max", "min") or isinstance(
        model["volatility"], dict
    ):
        return None
    spots, volatilities, _, correlation = terms.assets(model)
    positive = min(product["strike"], *volatilities, *terms.weights(product, len(spots))) > 0
    if len(spots) < 3 or not positive or np.linalg.eigvalsh(correlation)[0] < 1e-8:
        return None
    points = [
        qmc.Sobol(len(spots) - 1, bits=52, rng=seed).random(_POINTS) for seed in range(_REPLICATES)
    ]
    normals = np.ascontiguousarray(ndtri(np.concatenate(points)).T)
    price = _replicates(model, product, normals)
    if what == "price":
        return {"price": _figure(price)}

    def both_ways(field, size, asset=None):
        return [
            _replicates(terms.shifted(model, field, move, asset), product, normals)
            for move in (size, -size)
        ]

    def slope(up, down, size):
        return _figure((up - down) / (2 * size), _BUMP_ERROR)

    day = 1e-4 * product["maturity"]
    figures = {
        "rho": slope(*both_ways("rate", 1e-5), 1e-5),
        "theta": slope(*(_replicates(model, product, normals, now) for now in (day, -day)), day),
    }
    for asset, (spot, volatility) in enumerate(zip(spots, volatilities, strict=True)):
        size = _BUMP * spot * min(volatility * product["maturity"] ** 0.5, 0.5)
        up, down = both_ways("spot", size, asset)
        figures[f"delta[{asset}]"] = slope(up, down, size)
        figures[f"gamma[{asset}]"] = _figure((up - 2 * price + down) / size**2, _BUMP_ERROR)
        size = _BUMP * volatility / 10
        figures[f"vega[{asset}]"] = slope(*both_ways("volatility", size, asset), size)
    return figures
