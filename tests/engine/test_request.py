"""A bad request is refused at the field that is at fault."""

import json
import subprocess
import sys

import pytest

from engine.planning.admission import parse_request
from engine.schema.errors import RequestError
from engine.schema.limits import Limits
from tests.engine.cases import (
    AMERICAN,
    ASSET_MODELS,
    BLACK_SCHOLES,
    CASES,
    FOLDER,
    RATE_MODELS,
    bermudan,
    bond,
    option,
)

REFUSED = json.loads((FOLDER / "refused.json").read_text())
_PUT = {"model": BLACK_SCHOLES, "product": option(exercise=bermudan(4))}
_EUROPEAN = {"product": option()}
_HESTON = {"model": ASSET_MODELS["heston"]}


def faults(request, **limits):
    with pytest.raises(RequestError) as caught:
        parse_request(request, Limits(**limits))
    return caught.value.errors


@pytest.mark.parametrize("case", REFUSED, ids=lambda case: case["id"])
def test_reference_refusals(case):
    assert faults(case["request"])[0].pointer.startswith(case["pointer"])


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"model": {**BLACK_SCHOLES, "type": "sabr"}}, "/model/type"),
        ({"model": {**BLACK_SCHOLES, "spot": [100, float("nan")]}}, "/model/spot/1"),
        ({"model": {**BLACK_SCHOLES, "spot": "100"}}, "/model/spot"),
        ({"model": {**BLACK_SCHOLES, "spot": True}}, "/model/spot"),
        ({"model": {**BLACK_SCHOLES, "a/b~": 1}}, "/model/a~1b~0"),
        ({"model": {**BLACK_SCHOLES, "black_scholes": 1}}, "/model/black_scholes"),
        (
            {"model": {**BLACK_SCHOLES, "rate": {"times": [1], "zero_rates": [4]}}},
            "/model/rate/zero_rates/0",
        ),
        ({"model": RATE_MODELS["cir"]}, "/product/type"),
        ({"product": {"type": "vanilla", "right": "put", "maturity": 1}}, "/product/strike"),
        ({"product": option(exercise={"style": "bermudan"})}, "/product/exercise/dates"),
        ({"product": option(exercise=bermudan([0.5, "soon"]))}, "/product/exercise/dates/1"),
        ({"product": option(exercise={**AMERICAN, "dates": 4})}, "/product/exercise/dates"),
        ({"accuracy": {"paths": 100, "abs_tolerance": 0.1}}, "/accuracy/paths"),
        ({"day_count": "act/360"}, "/day_count"),
        ({"risk": {"horizon": 2}}, "/risk/horizon"),
        ({"model": RATE_MODELS["cir"], "product": bond(), "greeks": ["rho", "delta"]}, "/greeks/1"),
        ({**_EUROPEAN, "method": {"policy": "lsm"}}, "/method/policy"),
        (
            {**_EUROPEAN, "method": {"preset": "plain", "training_paths": 100}},
            "/method/training_paths",
        ),
        ({"method": {"steps": 100}}, "/method/steps"),
        ({"method": {"scheme": "qe"}}, "/method/scheme"),
        ({**_HESTON, "method": {"scheme": "log_euler"}}, "/method/scheme"),
        ({**_HESTON, "method": {"steps": 3}}, "/method/steps"),
        ({"method": {"sort": "split"}}, "/method/sort"),
        ({"method": {"construction": "array", "sampler": "pseudo"}}, "/method/sampler"),
        (
            {"product": option(exercise=bermudan(300)), "method": {"sampler": "faure"}},
            "/method/sampler",
        ),
        ({"method": {"controls": ["parity", "geometric"]}}, "/method/controls/1"),
        ({"method": {"controls": ["mars", "martingale"]}}, "/method/controls"),
        ({"method": {"policy": "threshold", "basis": {"degree": 2}}}, "/method/basis"),
        ({"method": {"greek_estimator": "bump"}}, "/method/greek_estimator"),
        (
            {
                "product": option("digital"),
                "greeks": ["delta"],
                "method": {"greek_estimator": "pathwise"},
            },
            "/method/greek_estimator",
        ),
        (
            {**_HESTON, "greeks": ["delta"], "method": {"greek_estimator": "likelihood_ratio"}},
            "/method/greek_estimator",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_reported_once_at_its_field(change, pointer):
    assert [fault.pointer for fault in faults({**_PUT, **change})] == [pointer]


def test_a_percentage_gets_a_hint():
    (fault,) = faults({**_PUT, "model": {**BLACK_SCHOLES, "volatility": 25}})
    assert "write 0.25 for 25%" in fault.detail


@pytest.mark.parametrize(
    ("change", "limit"),
    [
        ({"model": {**BLACK_SCHOLES, "spot": [100] * 3}}, {"assets": 2}),
        ({}, {"dates": 3}),
        ({"accuracy": {"paths": 1_001}}, {"paths": 1_000}),
        ({"accuracy": {"max_seconds": 2}}, {"seconds": 1}),
        ({"method": {"training_paths": 100_000}}, {"training_bytes": 1 << 20}),
    ],
)
def test_a_request_past_a_limit_names_it(change, limit):
    assert [fault.limit for fault in faults({**_PUT, **change}, **limit)] == list(limit)


@pytest.mark.parametrize("name", list(CASES)[::7])
def test_a_request_survives_being_stored(name):
    request = parse_request(CASES[name]["request"]).seeded()
    assert parse_request(json.loads(request.model_dump_json(exclude_unset=True))) == request


def test_validation_never_loads_the_compiler():
    script = """
import json, sys
from engine.planning.admission import parse_request
for request in json.load(sys.stdin):
    parse_request(request)
sys.exit("numba" in sys.modules)
"""
    scored = {**_PUT, "greeks": ["delta"], "method": {"greek_estimator": "likelihood_ratio"}}
    requests = json.dumps([scored, *(case["request"] for case in CASES.values())])
    subprocess.run([sys.executable, "-c", script], input=requests, text=True, check=True)
