"""Fuzzes the language of scripts. It needs `atheris`, and is not part of the test suite.

    python -m tests.fuzz.scripts -max_total_time=60

Any text must be refused at a place in it, or compile. What compiles must, on a few paths, give
numbers or name its fault. Arguments go to libFuzzer.
"""

import sys
import tempfile
from pathlib import Path

import atheris
import numpy as np

import engine.schema.request  # noqa: F401  # first, so that only the language is instrumented

with atheris.instrument_imports(include=["engine.products.script"], enable_loader_override=False):
    from engine import RequestError
    from tests.engine.cases import BLACK_SCHOLES, RATE_MODELS, script, trade_of

MODELS = [BLACK_SCHOLES, BLACK_SCHOLES | {"spot": [100, 40], "correlation": 0}, RATE_MODELS["cir"]]
STATE = {"a": 0, "b": 1, "v": [1, 2]}
SEEDS = [
    "if min(spots / 100) >= 1 and t > 0.2:\n  pay(a + 100, at=t + '3M'); stop()\nelse: a += 1",
    "b = max(b, spots[0]); exercise(b - sum(spots)); call(abs(-b) ** 0.5 / a if a else 2)",
    "v *= [2, a]\nif not 0 < rate(1) <= 0.1 or a != b: pay(log(mean(v)))\nelif t: a = bond(t)",
]
WORDS = "if elif else and or not pay( stop() exercise( call( at= min( max( sum( mean( abs( exp("
WORDS += " log( sqrt( bond( rate( spot spots ** += == <= 1e308 1e-320 0"


def one_input(data):
    if not data:
        return
    text = data[1:].decode(errors="replace")
    try:
        trade = trade_of(MODELS[data[0] % len(MODELS)], script(([0, 0.5, 1], text), state=STATE))
    except RequestError as error:
        fault = error.errors[0]
        assert "limit" in fault.detail or 1 <= fault.place.line <= len(f"{text} ".splitlines())
        return
    problem = trade.grids(0).coarsest
    now, generator = problem.opening(4), np.random.default_rng(0)
    with np.errstate(all="ignore"):
        assert 0 < trade.contract.size < np.inf
        for k in range(problem.steps):
            step = problem.advance(k, now, generator.standard_normal((problem.factors, 4)))
            trade.contract.features(now, step.move, step.then.date)
            now = step.then
            amounts = [step.cash, step.survival, step.holder, step.issuer, now.memory]
            assert now.faults or all(np.isfinite(x).all() for x in amounts if x is not None)
        assert np.isfinite(trade.contract.settle(now)).all()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        corpus, words = Path(name, "corpus"), Path(name, "words")
        corpus.mkdir()
        for i, text in enumerate(SEEDS):
            (corpus / str(i)).write_bytes(bytes([i]) + text.encode())
        words.write_text("".join(f'"{word}"\n' for word in WORDS.split()))
        options = [f"-dict={words}", "-max_len=300", "-timeout=60", *sys.argv[1:], str(corpus)]
        atheris.Setup([sys.argv[0], *options], one_input)
        atheris.Fuzz()
