"""Clients generated from a running server's document, by the tools that `make generators` gets."""

import json
import re
import shutil
import subprocess
from pathlib import Path
from typing import get_args

import pytest

from engine.schema.models import AnyModel
from engine.schema.products import AnyProduct
from service.books.exports import XLSX
from tests.clients.samples import Samples
from tests.conftest import installed
from tests.deployment import ROOT, environment
from tests.trades import digits, tiny, undisturbed

HERE = Path(__file__).parent
PYTHON, MODULES = ROOT / ".venv/generator/bin", HERE / "typescript/node_modules"
AMERICAN_PUT = pytest.approx([4.48667, -0.6968], rel=0.02)
"""Price and delta, from QuantLib's QdFpAmericanEngine."""
EXAMPLES = [("Request", json.loads(path.read_text())) for path in ROOT.glob("examples/**/*.json")]
REQUEST = tiny(seed=4, greeks=["delta"])
BOOK = {
    "markets": {"XYZ": REQUEST["model"]},
    "requests": [REQUEST | {"quantity": -3}, REQUEST | {"model": "XYZ"}, tiny(seed=-1)],
}
CSV = "right,spot,strike,maturity,volatility,rate,quantity\ncall,100,100,1,0.2,0.05,2\n"
WRONG = [
    ("Request", {"model": REQUEST["model"]}),
    ("Request", REQUEST | {"greeks": ["speed"]}),
    ("Request", REQUEST | {"product": REQUEST["product"] | {"type": "barrier"}}),
    ("BookRequest", REQUEST | {"quantity": "3"}),
]


@pytest.fixture(scope="module")
def document(server):
    return server.client.get("/openapi.json").json()


@pytest.fixture(scope="module")
def samples(document):
    return list(Samples(document).of_each_object())


@pytest.fixture
def run(server, document, tmp_path):
    """Runs a program in a folder that holds the document, where Snell cannot be imported."""
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    variables = environment(url=server.url, NO_PROXY="*", PYTHONPATH=tmp_path)

    def run(program, *arguments, stdin=None):
        done = subprocess.run(
            [installed(str(program)), *arguments],
            cwd=tmp_path,
            env=variables,
            input=stdin,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, (done.stdout + done.stderr)[-6000:]
        return done

    return run


def assert_is_the_book(batch):
    price = undisturbed(REQUEST)["price"]
    assert [job["position_value"] for job in batch["jobs"]] == [-3 * price, price, None]
    assert batch["jobs"][2]["error"]["errors"][0]["pointer"] == "/requests/2/seed"


def test_the_samples_hold_every_product_and_model(samples):
    requests = [value for name, value in samples if name == "Request"]
    for part, union in (("model", AnyModel), ("product", AnyProduct)):
        kinds = {get_args(each.model_fields["type"].annotation)[0] for each in get_args(union)}
        assert {request[part]["type"] for request in requests} == kinds


def test_a_default_is_told_to_people_and_not_to_generators(document):
    named = document["components"]["schemas"]
    assert '"default":' not in json.dumps(named)
    confidence = named["Accuracy"]["properties"]["confidence"]
    assert (confidence["x-default"], "0.95" in confidence["description"]) == (0.95, True)


def test_the_python_client_keeps_every_field_and_prices(run, samples, tmp_path):
    (tmp_path / "config.json").write_text('{"post_hooks": []}')  # They only tidy the code.
    flags = ["--path", "openapi.json", "--meta", "none", "--config", "config.json"]
    generated = run(PYTHON / "openapi-python-client", "generate", *flags)
    # It sends a file in a form, and not as the body itself.
    said = generated.stdout + generated.stderr
    assert re.findall(r"^(?:WARNING|ERROR).*\n+(.*)", said, re.M) == [
        f"Unsupported content type {kind}" for kind in ("text/csv", XLSX)
    ]

    example = run(PYTHON / "python", ROOT / "examples/generated_client.py")
    assert list(map(float, example.stdout.split())) == AMERICAN_PUT

    given = {"samples": samples + EXAMPLES, "request": REQUEST, "book": BOOK, "csv": CSV}
    program = run(PYTHON / "python", HERE / "python_program.py", stdin=json.dumps(given))
    found = json.loads(program.stdout)
    pairs = zip(given["samples"], found["samples"], strict=True)
    assert [(name, sent, back) for (name, sent), back in pairs if sent != back] == []
    assert digits(found["job"]["result"]) == undisturbed(REQUEST)
    assert (found["refusal"]["errors"][0]["pointer"], found["listed"]) == ("/seed", 1)
    assert_is_the_book(found["book"])
    assert found["file"]["totals"]["value"] == pytest.approx(2 * 10.45058, rel=0.005)


def test_the_typescript_client_takes_every_field_and_prices(run, samples, server, tmp_path):
    (tmp_path / "node_modules").symlink_to(MODULES)
    (tmp_path / "package.json").write_text('{"type": "module"}')
    run(MODULES / ".bin/openapi-typescript", "openapi.json", "--output", "snell.d.ts")
    shutil.copy(ROOT / "examples/generated_client.ts", tmp_path)
    shutil.copy(HERE / "typescript/program.ts", tmp_path)

    def typed(name, value):
        return f'({json.dumps(value)}) satisfies components["schemas"]["{name}"];'

    lines = ['import type { components } from "./snell.js";']
    lines += [typed(*sample) for sample in samples + EXAMPLES]
    lines += [f"// @ts-expect-error\n{typed(*sample)}" for sample in WRONG]
    lines += [f"export const url = {json.dumps(server.url)};"]
    rows = ", ".join(map(json.dumps, BOOK["requests"]))
    lines += [f'export const requests: components["schemas"]["BookRequest"][] = [{rows}];']
    lines += [f"export const markets = {json.dumps(BOOK['markets'])};"]
    (tmp_path / "given.ts").write_text("\n".join(lines))
    flags = ["--strict", "--skipLibCheck", "--module", "nodenext", "--target", "es2022"]
    run(MODULES / ".bin/tsc", *flags, "program.ts")

    found = json.loads(run("node", "program.js").stdout)
    assert found["american"] == AMERICAN_PUT
    assert "/seed" in found["refusal"]
    assert_is_the_book(found["book"])
