"""Scripts: reference prices, and agreement with the built-in products."""

import json

import pytest

from tests.engine.cases import FOLDER, assert_holds, price

SCRIPTS = {case["id"]: case for case in json.loads((FOLDER / "scripts.json").read_text())}


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_reference_script_is_covered(name):
    case = SCRIPTS[name]
    result = price(**case["request"])
    assert result.converged
    assert_holds(result, case["value"], case["uncertainty"])
