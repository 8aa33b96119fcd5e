"""`snell.price` and `snell.price_book`, on this machine and through a service."""

import io
import json
import multiprocessing
import pickle
import re
import subprocess
import sys
import time
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import snell
from tests.deployment import ROOT, environment
from tests.trades import bermudan, digits, tiny, undisturbed

MARKETS = {"XYZ": {"type": "black_scholes", "spot": 90, "volatility": 0.3, "rate": 0.01}}
QUICK = {"accuracy.paths": 4096, "seed": 1}


@pytest.fixture(params=["here", "service"])
def calls(request, monkeypatch):
    if request.param == "here":
        yield snell
        return
    monkeypatch.setenv("NO_PROXY", "*")
    with snell.Client(request.getfixturevalue("server").url) as client:
        yield client


def black_scholes(sign, spot, strike, years, volatility, rate):
    deviation, owed = volatility * np.sqrt(years), strike * np.exp(-rate * years)
    above = np.log(spot / owed) / deviation + deviation / 2
    return sign * (spot * norm.cdf(sign * above) - owed * norm.cdf(sign * (above - deviation)))


def positions(**more):
    columns = {
        "right": ["call", "put", "put"],
        "spot": np.float32(1.234),
        "strike": [1.125, -1, 1.375],
        "expiry": pd.to_datetime(["2032-01-01", "2032-01-01", "2031-03-15"]),
        "volatility": [0.2, 0.3, 0.25],
        "quantity": [2, 1, -3],
    }
    return pd.DataFrame(columns | more, index=["x", "y", "x"])


TODAY = {"rate": 0.04, "valuation_date": date(2031, 1, 1), **QUICK}
TRUE = black_scholes(
    np.array([1, -1]),
    1.234,
    np.array([1.125, 1.375]),
    np.array([1, 0.2]),
    np.array([0.2, 0.25]),
    0.04,
)


def test_a_notebooks_values_give_the_digits_of_the_same_request_in_json(calls):
    names = ["A", "B"]
    model = {"type": "black_scholes", "spot": [100, 90], "volatility": [0.2, 0.3], "rate": 0.05}
    model["correlation"] = [[1, 0.5], [0.5, 1]]
    product = {"type": "basket", "aggregate": "max", "right": "call", "strike": 100}
    product["maturity"] = "2032-01-01"
    plain = tiny(model=model, product=product, valuation_date="2031-01-01", seed=3)
    held = plain | {"valuation_date": datetime(2031, 1, 1), "seed": np.int64(3)}
    held["product"] = product | {"maturity": pd.Timestamp("2032-01-01")}
    held["model"] = model | {
        "spot": pd.Series([100, 90], names),
        "volatility": np.array([0.2, 0.3], np.float32),
        "correlation": pd.DataFrame(model["correlation"], names, names),
    }
    assert digits(calls.price(held).model_dump(mode="json")) == undisturbed(plain)


def test_a_result_from_the_mesh_does_not_print_as_one_from_paths():
    text = str(snell.price(bermudan(1000) | {"accuracy": {}, "method": {"mesh": True}}, workers=1))
    assert [line.split()[0] for line in text.splitlines()] == ["price", "95%", "method", "seed"]
    assert "finite differences" in text


def test_a_result_prints_as_a_short_table_with_its_warnings():
    result = snell.price(bermudan(2000, greeks=["delta"]))
    shown = dict(
        re.split("  +", line, maxsplit=1)
        for line in str(result).splitlines()
        if "warning" not in line
    )
    assert float(shown["price"]) == pytest.approx(result.price, abs=0.005)
    assert float(shown["delta"].split()[0]) == pytest.approx(
        result.greeks["delta"].value, abs=0.005
    )
    assert f"warning: {result.warnings[0].detail}" in repr(result).splitlines()
    assert len(shown) < 10
    assert pickle.loads(pickle.dumps(result)) == result


def test_the_table_has_what_a_note_and_a_calibration_add():
    quotes = {"times": [1], "strikes": [90, 100, 110], "values": [[0.22, 0.2, 0.19]]}
    model = {"type": "implied_vol", "spot": 100, "rate": 0.03, "quotes": quotes}
    note = {"type": "note", "notional": 100, "maturity": 1, "observations": 2}
    table = str(snell.price(tiny(model=model, product=note)))
    assert re.search(r"^expected life +1$", table, re.M)
    assert re.search(r"^error of the fit .* at worst$", table, re.M)


def test_a_refusal_names_its_field_and_its_place_in_a_script(calls):
    script = {"type": "script", "maturity": 1, "events": [{"dates": 1, "do": "x = 1\npay(y)"}]}
    with pytest.raises(snell.RequestError) as refusal:
        calls.price({"model": tiny()["model"], "product": script})
    (error,) = pickle.loads(pickle.dumps(refusal.value)).errors
    assert (error.pointer, error.place) == ("/product/events/0/do", (0, 2, 5))


def test_a_trade_with_no_price_raises_its_cause(calls):
    with pytest.raises(snell.PricingError, match="volatility"):
        calls.price(tiny(method={}, accuracy={}, solve={"for": "/model/volatility", "price": 1000}))


def test_a_frame_comes_back_with_its_own_index_and_columns(calls):
    frame = positions(price=[7, 8, 9], desk=["=FX", None, object()])
    before = frame.copy()
    priced = calls.price_book(frame, set=TODAY | {"greeks": ["delta"]}, map={"price": None})
    pd.testing.assert_frame_equal(frame, before)
    own = priced.iloc[:, : frame.shape[1]].rename(columns={"input_price": "price"})
    pd.testing.assert_frame_equal(own, frame)
    assert list(priced.status) == ["succeeded", "failed", "succeeded"]
    assert priced.error.iloc[1].startswith("column strike:")
    good = priced[priced.status == "succeeded"]
    assert good.price.to_numpy() == pytest.approx(TRUE, rel=1e-3)
    assert (priced.delta.dtype, list(np.sign(good.delta))) == (float, [1, -1])
    assert priced.attrs["totals"]["value"] == pytest.approx(TRUE @ [2, -3], abs=1e-3)


@pytest.mark.parametrize("decimal", ["point", "comma"])
def test_a_number_stays_itself_whatever_the_decimal_mark_of_the_text(decimal):
    frame = positions().drop(columns="spot").iloc[[0, 2]]
    priced = snell.price_book(frame, set=TODAY | {"spot": 1.234}, decimal=decimal)
    assert priced.price.to_numpy() == pytest.approx(TRUE, rel=1e-3)


def test_results_stay_beside_their_rows_when_some_are_skipped():
    frame = positions(label=["two\nlines", "", "last"]).reset_index(drop=True).astype(object)
    frame.loc[1] = None
    priced = snell.price_book(frame.set_index(["right", "strike"]), set=TODAY)
    assert list(priced.status) == ["succeeded", "skipped", "succeeded"]
    assert priced.price.dropna().to_numpy() == pytest.approx(TRUE, rel=1e-3)


def test_columns_in_a_dict_and_numpy_records_are_tables_too():
    frame = positions().iloc[[0, 2]]
    for rows in (frame.to_dict("series"), frame.to_records(index=False)):
        book = snell.price_book(rows, set=TODAY, workers=1)
        assert [row.result.price for row in book] == pytest.approx(TRUE, rel=1e-3)
    request = {name: pd.Series(tiny()[name]) for name in ("model", "product")}
    assert [row.status for row in snell.price_book(request, workers=1)] == ["succeeded"]
    with pytest.raises(snell.RequestError, match="differ in length"):
        snell.price_book({"right": ["put"], "strike": [1, 2]})


def test_a_priced_frame_is_priced_again_with_its_old_results_set_apart():
    frame = pd.DataFrame({"symbol": ["-XYZ320101C100"], "mid": [10.4506]})
    market = TODAY | {"spot": 100, "rate": 0.05}
    first = snell.price_book(frame, set=market | {"greeks": ["delta"]})
    assert first.loc[0, "underlying_name":].tolist() == ["XYZ", "2032-01-01", "call", 100]
    again = snell.price_book(first, set=market | {"spot": 110})
    assert again.price[0] == pytest.approx(black_scholes(1, 110, 100, 1, 0.2, 0.05), rel=1e-3)
    assert {"input_delta", "input_price", "input_implied_volatility"} <= set(again)
    assert not {"delta", "implied_volatility"} & set(again)
    assert snell.price_book(frame.to_dict("records"), set=market).to_frame().symbol[2][0] == "-"


def test_a_call_and_a_put_on_one_line_become_two_rows():
    quotes = {f"{side} {name}": [5.0] for side in ("Call", "Put") for name in ("Bid", "Ask")}
    frame = pd.DataFrame({"Strike": [100], **quotes, "Call IV": [0.2], "Put IV": [0.3]}, ["k"])
    priced = snell.price_book(frame, set={"spot": 100, "rate": 0.04, "maturity": 1, **QUICK})
    true = black_scholes(np.array([1, -1]), 100, 100, 1, np.array([0.2, 0.3]), 0.04)
    assert (list(priced.index), list(priced.price)) == (["k", "k"], pytest.approx(true, rel=1e-3))


def test_rows_and_files_of_every_kind_give_the_same_book(tmp_path):
    frame = positions()
    frame.to_excel(tmp_path / "book.xlsx", index=False)
    text = frame.to_csv(index=False)
    (tmp_path / "book.csv").write_text(text)
    expected = snell.price_book(frame, set=TODAY).price.to_numpy()
    files = [tmp_path / "book.xlsx", str(tmp_path / "book.csv"), text.encode(), io.StringIO(text)]
    for source in (frame.to_dict("records"), frame.itertuples(index=False), *files):
        book = snell.price_book(source, set=TODAY, workers=1)
        assert [row.row for row in book] == [2, 3, 4]
        assert book.to_frame().price.to_numpy() == pytest.approx(expected, rel=1e-6, nan_ok=True)


def test_a_frame_may_hold_whole_requests_or_their_paths():
    requests = [
        tiny(seed=1),
        bermudan(1000),
        tiny(seed=2, model=MARKETS["XYZ"] | {"spot": [np.nan]}),
    ]
    expected = [undisturbed(request)["price"] for request in requests[:2]]
    dotted = pd.json_normalize(requests, max_level=1)
    levels = pd.MultiIndex.from_tuples([name.partition(".")[::2] for name in dotted])
    for frame in (pd.DataFrame(requests), dotted, dotted.set_axis(levels, axis="columns")):
        priced = snell.price_book(frame, workers=1)
        assert (list(priced.price[:2]), "NaN" in priced.error[2]) == (expected, True), priced.error


def test_a_list_of_requests_gives_each_its_whole_result(calls):
    requests = [tiny(seed=np.int32(1), label="a"), tiny(seed=-1), tiny(seed=2, model="XYZ")]
    book = calls.price_book(iter(requests), markets=MARKETS)
    first, bad, named = book
    assert digits(first.result.model_dump(mode="json")) == undisturbed(tiny(seed=1, label="a"))
    assert named.result.price == undisturbed(tiny(seed=2, model=MARKETS["XYZ"]))["price"]
    assert (bad.result, bad.status, "/requests/1/seed" in bad.error) == (None, "failed", True)
    assert repr(first) == f"row 1 a: succeeded\n{first.result}"
    assert repr(book).splitlines()[-2:] == [f"error: {bad.error}", "Priced 2 of 3 trades."]


def test_a_long_book_prints_its_two_ends():
    lines = repr(snell.price_book([tiny(seed=n) for n in range(25)])).splitlines()
    shown = [line.split()[0] for line in lines[1:22]]
    assert shown == [*map(str, range(1, 11)), "...", *map(str, range(16, 26))]


def test_a_fault_of_the_whole_book_is_raised(calls):
    for book, words in ((positions(), "rate"), (pd.DataFrame(), "no rows"), ([], "at least one")):
        with pytest.raises(snell.RequestError, match=words):
            calls.price_book(book)
    with pytest.raises(TypeError, match="market"):
        calls.price_book(positions(), market={})


def test_it_leaves_the_callers_own_processes_alone():
    bystander = multiprocessing.get_context("fork").Process(target=time.sleep, args=(120,))
    bystander.start()
    try:
        snell.price_book([tiny(), tiny()], workers=2)
        assert bystander.is_alive()
    finally:
        bystander.kill()


def _prices(requests):
    return [row.result.price for row in snell.price_book(requests)]


def test_it_works_in_a_process_that_may_have_no_children():
    requests = [tiny(seed=1), tiny(seed=2)]
    expected, context = _prices(requests), multiprocessing.get_context("fork")
    found = context.SimpleQueue()
    process = context.Process(target=lambda: found.put(_prices(requests)), daemon=True)
    process.start()
    process.join()
    assert (process.exitcode, found.get() if not found.empty() else None) == (0, expected)


def test_a_client_needs_neither_pandas_nor_the_numerics(server):
    program = (
        "import sys; sys.modules.update(pandas=None, numba=None, scipy=None, fastapi=None)\n"
        f"import snell; (row,) = snell.Client({server.url!r}).price_book({[tiny(seed=1)]})\n"
        "print(row.result.price)"
    )
    output = subprocess.check_output([sys.executable, "-c", program], env=environment(NO_PROXY="*"))
    assert float(output) == undisturbed(tiny(seed=1))["price"]


def test_a_request_may_be_a_file(tmp_path):
    path = ROOT / "examples/european_call.json"
    assert snell.price(path).price == undisturbed(json.loads(path.read_text()))["price"]
    assert snell.price(path.read_text()).price == snell.price(path).price
    (tmp_path / "bad.json").write_text("{")
    with pytest.raises(snell.RequestError, match="Not valid JSON"):
        snell.price(tmp_path / "bad.json")
