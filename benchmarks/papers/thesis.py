"""Variance reduction by a learnt drift: the tables of Arouna's (2004) thesis."""

from benchmarks.measure import CASES, price, rounded, table
from examples import weibull_mttf

_METHODS = ("robbins_monro", "adaptive", "constant_gain", "entropy", "ghs", "sample_average")
# Chapter 2, Tables 1 and 2: by right, volatility and strike, at spot 50 and rate 0.05 for a year.
_VANILLAS = {
    ("put", 0.3, 30): 38.4,
    ("put", 0.3, 40): 10.9,
    ("put", 0.3, 50): 6.3,
    ("put", 0.3, 60): 4.8,
    ("put", 0.1, 40): 350,
    ("put", 0.1, 50): 9.6,
    ("put", 0.1, 60): 6.3,
    ("call", 0.3, 30): 16.8,
    ("call", 0.3, 50): 10.9,
    ("call", 0.3, 60): 15.2,
    ("call", 0.3, 80): 46.2,
    ("call", 0.1, 30): 112.4,
    ("call", 0.1, 50): 7.8,
    ("call", 0.1, 60): 31.4,
    ("call", 0.1, 70): 625,
}
_WEIBULL = {0.2: 68, 0.25: 37, 0.5: 12, 0.75: 7.0, 1: 5.4, 1.5: 4.2, 2: 3.7}


def _row(name: str, request: dict, printed: float) -> list[str]:
    methods = [*({"preset": "plain", "importance": each} for each in _METHODS), {}]
    gains = [
        price(request, method=m, accuracy={"paths": 40_000})[1].variance_reduction for m in methods
    ]
    return [name, f"[{printed:g}]", *(rounded(gain) if gain < 1e15 else "exact" for gain in gains)]


def section() -> str:
    rows = []
    for (right, volatility, strike), printed in _VANILLAS.items():
        model = {"type": "black_scholes", "spot": 50, "volatility": volatility, "rate": 0.05}
        product = {"type": "vanilla", "right": right, "strike": strike, "maturity": 1}
        name = f"`{right}_vol{100 * volatility:.0f}_k{strike}`"
        rows.append(_row(name, {"model": model, "product": product}, printed))
    for name, case in CASES.items():
        if name.startswith("arouna") and "paper_variance_reduction" in case:
            short = name.removeprefix("arouna_").replace("c2t6", "heston")
            rows.append(_row(f"`{short}`", case["request"], case["paper_variance_reduction"]))
    lives = []
    for shape, printed in _WEIBULL.items():
        found = weibull_mttf.estimate(shape)
        lives.append(
            [
                shape,
                f"{found.mean:.4g} ± {found.error:.2g}",
                f"{found.exact:.4g}",
                f"{rounded(found.variance_reduction)} [{printed:g}]",
            ]
        )
    return f"""## Arouna (2004)

Variance reduction on 40,000 paths, each method alone on the plain preset. The thesis sets a gain
by hand for each row; here nothing is set. Its baskets have one factor, so their geometric control
is exact. Its prices for caps under CIR do not follow from its formula, and are left out.

{table(["Case", "Printed", *(f"`{name}`" for name in _METHODS), "Default"], rows)}
### Mean time to failure of a Weibull component

From `examples/weibull_mttf.py`, with 5,000 draws. Our variance reduction is over the exact plain
variance; the thesis's is over a sampled one, which is far too low for small shapes.

{table(["Shape", "Estimate", "Exact", "Variance reduction"], lives)}"""
