"""The examples of Glasserman (2004) and of Dion and L'Ecuyer (2010)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.measure import CASES, DOCS, figure, price, table
from engine.grids.problem import Step

_CUBIC = "1 a b aa bb aaa bbb"
# Each basis, then for spots 90, 100 and 110 the printed regression, lookahead and LSM values.
_PRINTED = [
    (_CUBIC, "9.49 7.93 7.92 15.74 13.62 13.67 24.52 20.79 21.14"),
    (f"{_CUBIC} ab", "9.39 7.97 7.87 15.24 13.65 13.68 23.18 21.02 21.15"),
    (f"{_CUBIC} ab m", "9.44 7.98 7.87 15.23 13.64 13.63 22.76 20.98 21.02"),
    (f"{_CUBIC} ab aab abb", "9.25 7.95 7.87 15.07 13.71 13.67 22.49 21.08 21.15"),
    (f"{_CUBIC} ab aab abb g", "8.24 8.01 7.95 14.06 13.77 13.79 21.42 21.25 21.20"),
    ("1 a b aa bb ab g", "8.27 7.99 7.99 14.08 13.78 13.78 21.38 21.26 21.16"),
]
_SEEDS = range(24)


@dataclass(frozen=True)
class _Listed:
    """Stands in for the engine's bases, which hold every product up to a degree."""

    terms: str

    def around(self, *_: object) -> "_Listed":
        return self

    def combine(self, step: Step, coefficients: Any) -> Any:
        return coefficients @ self.rows(step)

    def rows(self, step: Step) -> Any:
        a, b = step.now.spots / 100
        factors = {"1": np.ones(len(a)), "a": a, "b": b, "m": np.maximum(a, b), "g": step.holder}
        return np.array(
            [np.prod([factors[f] for f in term], axis=0) for term in self.terms.split()]
        )


def _three_values(terms: str, spot: int) -> Iterator[float]:
    request = CASES[f"slides_maxcall_s{spot}_corr0"]["request"]
    for policy in ("tvr", "lsm"):
        method = {
            "preset": "plain",
            "policy": policy,
            "basis": {"in_the_money_only": False},
            "training_paths": 4_000,
        }
        with mock.patch("engine.methods.training.TextbookBasis", _Listed(terms)):
            results = [
                price(request, seed, method=method, accuracy={"paths": 20_000})[1]
                for seed in _SEEDS
            ]
        if policy == "tvr":
            yield np.mean([result.in_sample.value for result in results])
        yield np.mean([result.price for result in results])


def _max_call_table() -> str:
    rows, furthest = [], 0.0
    for i, spot in enumerate((90, 100, 110)):
        for terms, figures in _PRINTED:
            pairs = list(
                zip(_three_values(terms, spot), figures.split()[3 * i : 3 * i + 3], strict=True)
            )
            furthest = max(furthest, *(abs(ours - float(printed)) for ours, printed in pairs))
            rows.append(
                [spot, f"`{terms}`", *(f"{ours:.2f} [{printed}]" for ours, printed in pairs)]
            )
    found = table(["Spot", "Basis", "Regression", "Lookahead", "LSM"], rows)
    return f"{found}\nThe largest difference from a printed figure is {furthest:.2f}.\n"


def _plot() -> str:
    cases = {
        "Put": "slides_put",
        "Asian": "slides_bermudan_asian_call",
        "Callable bond": "slides_bond_callable",
    }
    samplers = {
        "Monte Carlo": {},
        "RQMC, bridge": {"sampler": "sobol", "construction": "bridge"},
        "Array-RQMC": {"construction": "array"},
    }
    (whole, axes), counts, rows = figure(3), 2 ** np.arange(8, 16), []
    for panel, (name, case) in zip(axes, cases.items(), strict=True):
        slopes = []
        for colour, (label, sampler) in enumerate(samplers.items()):
            for policy, style in (("lsm", "-"), ("tvr", "--")):
                variances = []
                for count in counts.tolist():
                    method = {
                        "preset": "plain",
                        "policy": policy,
                        "training_paths": count,
                        **sampler,
                    }
                    runs = [
                        price(CASES[case]["request"], s, method=method, accuracy={"paths": 2})[1]
                        for s in _SEEDS
                    ]
                    variances.append(np.var([run.in_sample.value for run in runs], ddof=1))
                panel.plot(counts, variances, style, color=f"C{colour}", label=f"{label}, {policy}")
                slopes.append(np.polyfit(np.log(counts), np.log(variances), 1)[0])
        panel.set(title=name, xlabel="training paths n")
        rows.append(
            [name, *(f"{a:.2f}, {b:.2f}" for a, b in zip(slopes[::2], slopes[1::2], strict=True))]
        )
    axes[0].set_ylabel("variance of the in-sample value")
    axes[0].legend(fontsize=7)
    whole.savefig(DOCS / "variance.png", dpi=80)
    return table(["Slope in n: `lsm`, `tvr`", *samplers], rows)


def section() -> str:
    return f"""## Regression, lookahead and Longstaff-Schwartz

Glasserman's (2004) max-call on two assets `a` and `b`, with 4,000 training paths, regressing on
all of them; means over {len(_SEEDS)} seeds. `m` is the larger spot and `g` the payoff.
Regression is the `in_sample` value of `tvr`, and lookahead its `price`. The true values are 8.073
(not the printed 8.08), 13.902 and 21.344.

{_max_call_table()}
## Variance against the number of paths

The examples of Dion and L'Ecuyer (2010), with the plain preset's cubic basis, over {len(_SEEDS)}
seeds. Their plots go on to a million paths and use other bases, so only the pattern is comparable.

![Variance of the in-sample value against training paths](variance.png)

{_plot()}"""
