"""The language of scripts: what it means, what it refuses, and what fails at run time."""

import contextlib
import math
import random

import pytest

from engine import PricingError, RequestError
from tests.engine.cases import BLACK_SCHOLES, RATE_MODELS, assert_holds, price, script, trade_of

PAIR = {**BLACK_SCHOLES, "spot": [100, 40], "correlation": 0.5}
STILL = {**BLACK_SCHOLES, "volatility": 0, "rate": 0.05, "dividend_yield": 0.05}
DRIFTING = {**PAIR, "spot": [1.3, 2.9], "volatility": 0, "dividend_yield": [-0.9, 0.8]}


def refusal(product, model=BLACK_SCHOLES, **more):
    with pytest.raises(RequestError) as caught:
        trade_of(model, product, **more)
    return caught.value.errors[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("pay(-2 ** 2 + 2 ** 3 ** 2 - 8 / 4 / 2 + 2 ** -1)", 507.5),
        ("pay(1_000 + .5 + 1e-1)  # a comment", 1000.6),
        ("x = 3; x **= 2; x /= 2; x -= 1; x *= 2; pay(x)", 7),
        ("pay((90 < spot <= 100) + 10 * (spot == 100) + 100 * (spot != 100))", 11),
        ("pay(sum([1, 2] * [3, 4]) + mean([1, 2] / 2) + max(abs([-7, 2])) + [5, 6][-1])", 24.75),
        ("pay(sum(\n  spots > [90]\n))", 1),
        (["if t < 1:", "\tpay(1)", "elif t == 1:", "\tpay(2)", "else:", "\tpay(3)"], 2),
        ("pay(1)\r\nstop()\r\npay(2)", 1),
        ("pay(1, at=3)", math.exp(-0.1)),
        ('pay(1, at=t + "6M") ; pay(1, at="2Y")', math.exp(-0.025) + math.exp(-0.05)),
        ("pay(1); exercise(-2); pay(-5)", -1),
        ("call(3); exercise(4); pay(9)", 3),
        ("exercise(4); call(3); pay(9)", 4),
    ],
)
def test_a_statement_means_what_it_says(text, value):
    assert price(STILL, script(([1], text))).price == pytest.approx(value * math.exp(-0.05))


def test_assets_have_their_names_and_state_may_be_a_vector():
    assets = [
        {"type": "black_scholes", "name": n, "spot": s, "volatility": 0}
        for n, s in (("A", 3), ("B", 5))
    ]
    model = {"type": "multi_asset", "rate": 0, "correlation": 0, "assets": assets}
    product = script((2, "sums += spots"), ([1], "pay(sums[1] * A - B)"), state={"sums": [0, 1]})
    assert price(model, product).price == pytest.approx(28)


def test_dates_follow_the_calendar_and_past_ones_are_dropped():
    event = (["2025-12-01", "2026-12-24"], 'pay(1, at=t + "1B")')
    more = {"valuation_date": "2026-01-05", "calendar": "nyse"}
    result = price(STILL, script(event, maturity="2026-12-24"), **more)
    assert result.price == pytest.approx(math.exp(-0.05 * 357 / 365))  # 28 December
    assert [each.code for each in result.warnings] == ["past_events_dropped"]


@pytest.mark.parametrize(
    ("text", "line", "column", "advice"),
    [
        ("pay(spto)", 1, 5, "Did you mean `spot`?"),
        ("x = 1\npay(maxx(x, 2))", 2, 5, "Did you mean `max`?"),
        ("excercise(1)", 1, 1, "Did you mean `exercise`?"),
        ("pay(ln(spot))", 1, 5, "Did you mean `log`?"),
        ("pay(spot ^ 2)", 1, 10, "`x ** 2`"),
        ("if spot = 1:\n  stop()", 1, 9, "`==`"),
        ("if spot > 1\n  stop()", 1, 12, "colon"),
        ("if spot > 1:\nstop()", 2, 1, "Indent"),
        ("if spot > 1:\n    stop()\n  pay(1)", 3, 3, "Line it up"),
        ("if spot > 1: x = 1\npay(x)", 2, 5, "on some paths"),
        ("pay(max(spot, 1)", 1, 4, "Add `)`"),
        ("spot = 1", 1, 1, "another name"),
        ("pay(spots)", 1, 5, "`spots[0]`"),
        ("pay(spots[1])", 1, 11, "from 0 to 0"),
        ("pay(sum([1, 2] + [1, 2, 3]))", 1, 16, "same length"),
        ("pay(1, 2)", 1, 1, "`pay(x, at=time)`"),
        ("pay(1, at=0.1)", 1, 11, "for a lag"),
        ("pay(1, at=spot)", 1, 11, "`t`"),
        ('pay(1, at="soon")', 1, 11, "Write a date"),
        ("pay(bond(1))", 1, 5, "short rate"),
        ("x = pay(1)", 1, 5, "statement of its own"),
        ("pay(1e999)", 1, 5, "smaller"),
        ("", 1, 1, "`pay(spot)`"),
        ("import os", 1, 1, "A script has"),
        ("pay(spot.real)", 1, 9, "no attributes"),
        ("pay(open(1))", 1, 5, "functions are"),
        ("while 1: pay(1)", 1, 1, "no loops"),
        ("pay([x for x in spots])", 1, 8, "no loops"),
        ("f = lambda: 1", 1, 5, "A script has"),
        ("pay(" + "(" * 5_000 + "1" + ")" * 5_001, 1, 34, "name of its own"),
        ("pay(" + "-" * 5_000 + "1)", 1, 34, "name of its own"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_has_its_place_and_a_suggestion(text, line, column, advice):
    error = refusal(script((2, "pay(1)"), (2, text)))
    assert (error.pointer, error.place) == ("/product/events/1/do", (1, line, column))
    assert error.detail.startswith(f"Line {line}, column {column}: ")
    assert advice in error.detail


def test_names_depend_on_the_model_and_end_with_their_event():
    assert "`min(spots)`" in refusal(script((1, "pay(spot)")), PAIR).detail
    assert "`rate(term)`" in refusal(script((1, "pay(spot)")), RATE_MODELS["cir"]).detail
    assert "`state`" in refusal(script((1, "x = 1"), (1, "pay(x)"))).detail
    assert refusal(script((1, "pay(1)"), state={"spot": 1})).pointer == "/product/state/spot"


@pytest.mark.parametrize(
    ("product", "limit"),
    [
        (script((1, "pay(1)\n" * 6_000)), "40000"),
        (script(*[(1, "pay(1)\n" * 3_000)] * 2), "40000 characters"),
        (script(*[(1, "pay(1)")] * 501), "500"),
        (script((1, "pay(1)"), state={"a": [0] * 100, "b": [0] * 100}), "128 numbers"),
        (script(*[(1_000, "pay(1)")] * 21), "20000 dates"),
        (script((1, "v += spot\n" * 500), state={"v": [0] * 100}), "40000 operations"),
        (script((1, "pay(1" + "+spot" * 4_100 + ")")), "4000 operations on one date"),
        (script((1_000, "pay(1" + "+spot" * 600 + ")")), "500000 operations along a path"),
    ],
)
def test_a_limit_is_stated(product, limit):
    assert limit in refusal(product).detail


@pytest.mark.parametrize(
    ("text", "place", "problem"),
    [
        ("pay(1)\npay(log(spot - 100))", "line 2, column 5", "the log of"),
        ("pay(1 / max(spot - 100, 0))", "line 1, column 7", "a division by zero"),
        ("pay(1 / (t - 0.5))", "line 1, column 7", "a division by zero"),
        ("unused = sqrt(100 - spot)", "line 1, column 10", "a root of"),
        ("if spot > 100:\n  pay(exp(10 * spot))", "line 2, column 3", "a number that is too large"),
        (
            "if spot < 80: exercise(1000)\nif t < 1: pay(log(spot - 90))",
            "line 2, column 15",
            "the log",
        ),
    ],
)
@pytest.mark.parametrize("name", ["auto", "plain"])
def test_an_undefined_operation_fails_the_job_on_a_live_path(text, place, problem, name):
    with pytest.raises(PricingError, match=rf"events\[0\], {place}: .* meets {problem}"):
        price(BLACK_SCHOLES, script((2, text)), method={"preset": name})


@pytest.mark.parametrize(
    ("guarded", "safe"),
    [
        ("pay(log(spot - 90) if spot > 91 else 0)", "pay(log(max(spot - 90, 1)))"),
        ("pay(spot > 91 and log(spot - 90))", "pay(log(max(spot - 90, 1)))"),
        (
            "if spot < 91: stop()\npay(sqrt(spot - 90))",
            "if spot < 91: stop()\npay(max(spot - 90, 1) ** 0.5)",
        ),
        (
            "if spot < 91: exercise(99)\npay(log(spot - 90))",
            "if spot < 91: pay(99); stop()\npay(log(max(spot - 90, 1)))",
        ),
        ("if t > 5: pay(1 / 0)\npay(spot)", "pay(spot)"),
    ],
)
def test_it_does_no_harm_where_no_live_path_goes(guarded, safe):
    found, known = (price(BLACK_SCHOLES, script((2, text))) for text in (guarded, safe))
    assert_holds(found, known.price, 4 * known.std_error)


def test_nor_on_a_path_that_stopped_on_an_earlier_date():
    events = ([0.5], "if spot < 100: stop()\ngain = spot - 100"), ([1], "pay(sqrt(gain) ** 2)")
    found = price(BLACK_SCHOLES, script(*events, state={"gain": -1}))
    known = price(BLACK_SCHOLES, script(([0.5], "pay(max(spot - 100, 0), at=1)")))
    assert_holds(found, known.price, 4 * known.std_error)


# Random scripts, of the whole grammar. What they mean is what Python makes of them.

_LEAVES = ("0", "1", "2", "0.5", "t", "a", "b", "spots[0]", "spots[1]", "min(spots)", "sum(spots)")
_EXPRESSIONS = (
    *(f"{{}} {symbol} {{}}" for symbol in "+-*+-*/"),
    *(f"({{}} {symbol} {{}})" for symbol in ("<", "<=", ">", ">=", "==", "!=", "and", "or")),
    *("-{}", "({}) ** 2", "(not {})", "({} < {} < {})", "({} if {} else {})"),
    *("min({}, {})", "max({}, {}, {})", "max({} - a, {} - a)", "min(2 - {}, 2 - {})", "abs({})"),
    *("sqrt({})", "log({})", "exp(min({}, 2))", "mean([{}, {}])"),
)
_STATEMENTS = ("a = {}", "b += {}", "a -= {}", "pay({})", "pay({})", "pay({}, at=t + 1)", "stop()")
_RIGHTS = ("exercise({})", "call({})")


def random_text(draw, statements, depth=2):
    def expression(depth=2):
        if not depth or draw.random() < 0.25:
            return draw.choice(_LEAVES)
        return draw.choice(_EXPRESSIONS).format(*(expression(depth - 1) for _ in range(3)))

    lines = []
    for _ in range(draw.randint(1, 3)):
        if not depth or draw.random() < 0.6:
            lines.append(draw.choice(statements).format(expression()))
            continue
        tests = [f"if {expression()}:", *[f"elif {expression()}:"] * draw.randint(0, 1)]
        for head in [*tests, *["else:"] * draw.randint(0, 1)]:
            block = random_text(draw, statements, depth - 1).splitlines()
            lines += [head, *(f"  {line}" for line in block)]
    return "\n".join(lines)


def in_python(product):
    """Its value under `DRIFTING`. Raises what Python does."""
    actions, names = [], dict(product["state"])

    def act(choose):
        def action(amount, at=None):
            worth = amount * math.exp(-DRIFTING["rate"] * (at or names["t"]))
            actions.append(lambda later: choose(worth, later))

        return action

    def stop():
        raise StopIteration

    names |= {"pay": act(lambda a, b: a + b), "exercise": act(max), "call": act(min), "stop": stop}
    names |= {"sqrt": math.sqrt, "log": math.log, "exp": math.exp, "mean": lambda v: sum(v) / 2}
    with contextlib.suppress(StopIteration):
        for time in (0, 0.5, 1):
            carried = zip(DRIFTING["spot"], DRIFTING["dividend_yield"], strict=True)
            names |= {"t": time, "spots": [s * math.exp((0.04 - q) * time) for s, q in carried]}
            for event in product["events"]:
                if time in event["dates"]:
                    exec(event["do"], names)
    value = 0.0
    for action in reversed(actions):
        value = action(value)
    return value


@pytest.mark.parametrize("count", [80, pytest.param(1_000, marks=pytest.mark.long)])
def test_a_random_script_means_what_it_does_in_python(count):
    priced = failed = 0
    for seed in range(count):
        draw, decides = random.Random(seed), seed % 2
        statements = _STATEMENTS + _RIGHTS * decides
        events = [(draw.sample([0, 0.5, 1], 2), random_text(draw, statements)) for _ in range(2)]
        product = script(*events, state={"a": draw.choice([0, 1]), "b": draw.choice([-1, 0, 2])})
        try:
            expected = in_python(product)
        except (ZeroDivisionError, ValueError):
            if not decides:  # or else a right may end the contract first
                failed += 1
                with pytest.raises(PricingError, match="line"):
                    price(DRIFTING, product)
            continue
        priced += 1
        assert price(DRIFTING, product).price == pytest.approx(expected, rel=1e-8, abs=1e-8), seed
    assert priced > count / 2
    assert failed > count / 30


def test_a_damaged_script_is_accepted_or_refused_at_a_place_in_it():
    refused = 0
    for seed in range(400):
        draw = random.Random(seed)
        text = random_text(draw, _STATEMENTS + _RIGHTS)
        start = draw.randrange(len(text))
        noise = draw.choice(
            ["", *'()[],:=."\n\t #\0\u00e9\u2028\u00b2', "if", " else ", "spots", "1e400"]
        )
        text = text[:start] + noise + text[start + draw.randint(0, 3) :]
        try:
            trade_of(PAIR, script((2, text), state={"a": 0, "b": 1}))
        except RequestError as error:
            refused += 1
            _, line, column = error.errors[0].place
            assert 1 <= column <= len(text.split("\n")[line - 1]) + 1, text
    assert 200 < refused < 400
