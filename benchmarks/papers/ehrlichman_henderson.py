"""Tables 1 to 5 of Ehrlichman and Henderson (2007)."""

from typing import Any

from benchmarks.measure import CASES, rounded, table, timed
from engine.planning.admission import parse_request
from engine.run import Run
from engine.schema.result import Result

Request = dict[str, Any]
_TRAINING, _PATHS = 10_000, 20_000
# Printed lower bound, upper bound, variance reduction and time reduction.
_NAMED = {
    "Table 1: Bermudan Asian puts": {
        "eh_t1_asian_vol30_k95": (2.73, 2.78, 210, 85),
        "eh_t1_asian_vol30_k115": (15.86, 15.95, 230, 44),
        "eh_t1_asian_vol60_k95": (7.80, 7.94, 190, 71),
        "eh_t1_asian_vol60_k115": (20.48, 20.65, 230, 56),
        "eh_t1_asian_heston_k95": (4.96, 5.06, 150, 61),
        "eh_t1_asian_heston_k115": (17.66, 17.78, 200, 50),
    },
    "Table 4: barriers under Black-Scholes": {
        "eh_t4_call_k95_b130": (13.36, 14.11, 18, 15),
        "eh_t4_call_k115_b130": (3.19, 3.44, 8.5, 7.3),
        "eh_t4_put_k95_b70": (6.70, 7.25, 14, 13),
        "eh_t4_put_k115_b70": (18.45, 19.30, 79, 53),
        "eh_t4_put_k95_b130": (7.09, 7.13, 180, 140),
        "eh_t4_put_k115_b130": (17.86, 17.92, 350, 140),
    },
    "Table 5: barriers under Heston": {
        "eh_t5_heston_call_k95_b130": (13.98, 14.82, 9.9, 8.5),
        "eh_t5_heston_call_k115_b130": (3.33, 3.66, 5.0, 4.3),
        "eh_t5_heston_put_k95_b70": (8.99, 9.82, 5.2, 4.5),
        "eh_t5_heston_put_k115_b70": (22.20, 23.72, 9.6, 7.9),
        "eh_t5_heston_put_k95_b130": (13.10, 13.16, 170, 120),
        "eh_t5_heston_put_k115_b130": (22.34, 22.51, 170, 110),
    },
}
# By correlation, assets and spot; for LDA-MARS.
_AVERAGE = {
    (0, 2, 90): (1.99, 2.08, 51, 43),
    (0, 2, 100): (4.93, 5.06, 73, 59),
    (0, 3, 90): (1.10, 1.26, 18, 15),
    (0, 3, 100): (3.63, 3.85, 32, 29),
    (0, 5, 90): (0.42, 0.58, 6.4, 4.3),
    (0, 5, 100): (2.37, 2.59, 19, 15),
    (0, 10, 90): (0.05, 0.15, 2.3, 0.2),
    (0, 10, 100): (1.25, 1.42, 13, 8.3),
    (0.45, 2, 90): (3.09, 3.15, 83, 78),
    (0.45, 2, 100): (6.38, 6.48, 120, 110),
    (0.45, 3, 90): (2.62, 2.70, 67, 56),
    (0.45, 3, 100): (5.80, 5.91, 95, 83),
    (0.45, 5, 90): (2.24, 2.33, 60, 48),
    (0.45, 5, 100): (5.30, 5.41, 91, 75),
    (0.45, 10, 90): (1.96, 2.08, 35, 23),
    (0.45, 10, 100): (4.90, 5.02, 80, 64),
}
_MAX = {
    (0, 2, 90): (8.08, 8.40, 37, 30),
    (0, 2, 100): (13.90, 14.46, 40, 37),
    (0, 2, 110): (21.33, 22.09, 39, 33),
    (0, 3, 90): (11.17, 11.92, 17, 13),
    (0, 3, 100): (18.60, 20.01, 16, 12),
    (0, 3, 110): (27.43, 29.22, 16, 12),
    (0, 5, 90): (16.46, 18.18, 7.5, 5.1),
    (0, 5, 100): (25.97, 28.79, 6.8, 5.0),
    (0, 5, 110): (36.53, 40.20, 6.5, 4.7),
    (0, 10, 90): (25.87, 29.20, 4.3, 3.1),
    (0, 10, 100): (37.94, 42.14, 4.2, 3.1),
    (0, 10, 110): (50.45, 55.25, 4.1, 3.0),
    (0.45, 2, 90): (7.19, 7.68, 28, 22),
    (0.45, 2, 100): (12.35, 13.08, 31, 28),
    (0.45, 2, 110): (19.03, 20.00, 35, 25),
    (0.45, 3, 90): (9.30, 10.47, 15, 11),
    (0.45, 3, 100): (15.38, 17.04, 17, 13),
    (0.45, 3, 110): (22.97, 24.98, 17, 13),
    (0.45, 5, 90): (12.49, 14.53, 8.1, 5.8),
    (0.45, 5, 100): (19.84, 22.94, 8.0, 5.8),
    (0.45, 5, 110): (28.55, 32.42, 9.0, 6.4),
    (0.45, 10, 90): (17.64, 20.86, 6.0, 3.7),
    (0.45, 10, 100): (26.67, 31.20, 6.2, 4.8),
    (0.45, 10, 110): (36.69, 42.21, 6.5, 4.7),
}


def _run(request: Request, **method: Any) -> tuple[Result, float]:
    """The result, and the time that a half-width of 0.1% on its policy's value would take."""
    if request["model"]["type"] == "heston":  # their scheme, at one step a date
        method |= {"scheme": "log_euler", "steps": request["product"]["exercise"]["dates"]}
    full = {**request, "method": method, "accuracy": {"paths": _PATHS}, "seed": 1}
    run, times = Run.start(parse_request(full), 600), []
    while run.result is None:
        seconds, outcomes = timed(lambda run=run: [run.execute(i) for i in range(run.tasks)])
        run, times = run.advance(outcomes, 0, 0), [*times, seconds]
    growth = (1.96 * run.result.std_error / (0.001 * run.result.price)) ** 2
    return run.result, times[0] + growth * sum(times[1:])


def _row(name: str, request: Request, control: str, printed: tuple[float, ...]) -> list[str]:
    plain = {"preset": "plain", "training_paths": _TRAINING}
    naive = _run(request, **plain)[1]
    theirs, their_time = _run(request, **plain, controls=[control], dual="martingale")
    ours, our_time = _run(request)
    differs = not 1 / 1.5 <= theirs.variance_reduction / printed[2] <= 1.5
    return [
        name,
        f"{theirs.lower.value:.2f} [{printed[0]:.2f}]",
        f"{theirs.upper.value:.2f} [{printed[1]:.2f}]",
        f"{rounded(theirs.variance_reduction)} [{printed[2]:g}]{' †' * differs}",
        f"{rounded(naive / their_time)} [{printed[3]:g}]",
        f"{ours.lower.value:.3f} to {ours.upper.value:.3f}",
        rounded(ours.variance_reduction),
        rounded(naive / our_time),
    ]


def _named(rows: dict[str, tuple[float, ...]]) -> list[list[str]]:
    return [
        _row(f"`{name[6:]}`", CASES[name]["request"], "mars", row) for name, row in rows.items()
    ]


def _baskets(
    aggregate: str, rows: dict[tuple[float, int, int], tuple[float, ...]]
) -> list[list[str]]:
    base, found = CASES["maxcall_d5_s100"]["request"], []
    for (correlation, assets, spot), printed in rows.items():
        model = {**base["model"], "spot": [spot] * assets, "correlation": correlation}
        request = {"model": model, "product": {**base["product"], "aggregate": aggregate}}
        found.append(
            _row(f"{assets} at {spot}, correlation {correlation}", request, "lda_mars", printed)
        )
    return found


def section() -> str:
    tables = {title: _named(rows) for title, rows in _NAMED.items()}
    tables["Table 2: calls on an average"] = _baskets("average", _AVERAGE)
    tables["Table 3: calls on a maximum"] = _baskets("max", _MAX)
    header = ["Case", "Lower", "Upper", "VR", "TR", "Default: bounds", "VR", "TR"]
    body = "\n".join(f"### {title}\n\n{table(header, tables[title])}" for title in sorted(tables))
    return f"""## Ehrlichman and Henderson (2007)

Their method (`mars`, or `lda_mars` for baskets) on the plain preset, with {_TRAINING:,} training
and {_PATHS:,} valuation paths; then Snell's default on as many valuation paths. VR is the variance
reduction. TR is the time of plain Monte Carlo over the method's, training included, for a
half-width of 0.1%. † marks a VR more than a factor of 1.5 from theirs, either way.

Where ours differ:

- TR is lower than printed, because our plain paths cost far less, beside MARS, than theirs did.
- VR is mostly higher. Our MARS is not the R package that they used, and our policies have the
  plain preset's basis.
- Their figures fit 9 dates in Tables 2 and 3, one year of 12 dates in Tables 4 and 5, and `v0`
  0.16 under Heston, though their text says otherwise. The Heston rows are for their scheme at one
  step a month, not for the continuous model.
- Their rows with random correlations are left out: the matrices are not printed.

{body}"""
