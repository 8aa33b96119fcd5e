"""The requests in the page on markets give the prices that it states."""

import json
import re

import pytest

import engine
from tests.deployment import ROOT
from tests.engine import closed_forms

PAGE = (ROOT / "docs" / "markets.md").read_text()
EXAMPLES = re.findall(r"is worth (\d+\.\d+)[^`]*```json\n(.*?)```", PAGE, re.S)


def test_every_request_has_a_stated_price():
    assert len(EXAMPLES) == PAGE.count("```json") > 0


@pytest.mark.parametrize(("stated", "text"), EXAMPLES, ids=[stated for stated, _ in EXAMPLES])
def test_a_request_gives_its_price(stated, text):
    result = engine.price(json.loads(text) | {"seed": 1, "accuracy": {"max_seconds": 120}})
    last_digit = 10.0 ** -len(stated.partition(".")[2])
    assert result.price == pytest.approx(float(stated), abs=last_digit)
    assert result.warnings == []


def test_the_currency_option_is_garman_and_kohlhagens():
    true = closed_forms.black_scholes("call", 1.1, 1.12, 1, 0.08, 0.045, 0.025)
    assert EXAMPLES[0][0] == f"{true:.4f}"
