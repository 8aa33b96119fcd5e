"""Books through a real server."""

import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest

from service.books.exports import XLSX
from service.books.schemas import Batch
from tests.books.sheets import MARKETS, PUT, SEEDED, black_scholes, sheet, workbook
from tests.deployment import Deployment, eventually
from tests.trades import digits, endless, tiny, undisturbed

CSV = {"Accept": "text/csv"}


def post(api, book, headers=None, **params):
    if isinstance(book, list):
        return api.client.post(
            "/v1/batches", json={"requests": book}, params=params, headers=headers
        )
    headers = {"Content-Type": "text/csv", **(headers or {})}
    return api.client.post("/v1/batches", content=book, params=params, headers=headers)


def priced(api, book, **params):
    reply = post(api, book, wait=60, **params)
    assert reply.status_code == 200, reply.text
    Batch.model_validate_json(reply.content)
    return reply.json()


def table(reply):
    assert reply.headers["content-type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(reply.text, newline="")))


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    """An API with keys, small limits and no workers, so that jobs stay queued."""
    with Deployment(tmp_path_factory.mktemp("idle")) as deployment:
        limits = {"max_book_bytes": "4k", "max_bulk_depth": 20, "max_waits": 1, "max_dates": 60}
        api = deployment.api(redis_url=deployment.redis().url, api_keys="one,two", **limits)
        api.client.headers["Authorization"] = "Bearer one"
        yield api


def test_a_json_book_gives_the_engines_digits_in_input_order(server):
    book = [tiny(seed=seed, label=f"trade {seed}") for seed in range(12)]
    book[3] = book[3] | {"model": book[3]["model"] | {"volatility": 20}}
    book[7] = "not a request"
    batch = priced(server, book)
    assert batch["status"] == "succeeded"
    assert batch["counts"] == {
        "queued": 0,
        "running": 0,
        "succeeded": 10,
        "failed": 2,
        "cancelled": 0,
    }
    assert [job["row"] for job in batch["jobs"]] == list(range(1, 13))
    for request, job in zip(book, batch["jobs"], strict=True):
        if job["id"]:
            assert (job["label"], digits(job["result"])) == (request["label"], undisturbed(request))
    bad = batch["jobs"][3]
    assert (bad["status"], bad["label"]) == ("failed", "trade 3")
    assert bad["error"]["errors"][0]["pointer"] == "/requests/3/model/volatility"
    assert server.job(batch["jobs"][4]["id"])["result"] == batch["jobs"][4]["result"]

    path = f"/v1/batches/{batch['id']}"
    for offset, limit in [(0, 0), (2, 3), (4, 5), (11, 5), (50, 5)]:
        page = server.client.get(path, params={"offset": offset, "limit": limit}).json()
        assert page == batch | {"jobs": batch["jobs"][offset : offset + limit]}
    rows = table(server.client.get(path, headers=CSV))
    assert [row["label"] for row in rows[:4]] == [f"trade {n}" for n in range(4)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_as_powershell_writes_it(server, encoding):
    body = json.dumps({"requests": [tiny(seed=1, label="é")]}, ensure_ascii=False).encode(encoding)
    (job,) = server.client.post("/v1/batches?wait=60", content=body).json()["jobs"]
    assert (job["label"], digits(job["result"])) == ("é", undisturbed(tiny(seed=1)))


def test_a_csv_book_comes_back_with_its_prices_and_its_own_columns(server):
    rows = [{"desk": "FX", "price": "4", "greeks": "vega delta"}, {"spot": "x"}, {"strike": "38"}]
    batch = priced(server, sheet(*rows, base=SEEDED))
    (warning,) = batch["warnings"]
    assert '"desk" and "price" are carried' in warning["detail"]
    assert batch["jobs"][0]["carried"] == {"desk": "FX", "price": "4"}
    (fault,) = batch["jobs"][1]["error"]["errors"]
    assert (fault["row"], fault["column"]) == (3, "spot")

    reply = server.client.get(f"/v1/batches/{batch['id']}", headers=CSV)
    assert "desk" in reply.headers["Snell-Warnings"]
    first, bad, last = table(reply)
    assert list(first) == [
        *(*SEEDED, "desk", "input_price", "greeks", "status", "price", "std_error", "low", "high"),
        *("delta", "vega", "error", "warnings"),
    ]
    result = batch["jobs"][0]["result"]
    assert [float(first[name]) for name in ("price", "std_error", "low", "high", "vega")] == [
        *(result["price"], result["std_error"], *result["interval"]),
        result["greeks"]["vega"]["value"],
    ]
    assert (first["desk"], first["input_price"], last["delta"]) == ("FX", "4", "")
    assert (bad["status"], bad["price"]) == ("failed", "")
    assert bad["error"].startswith("row 3, column spot: ")
    assert float(last["price"]) == batch["jobs"][2]["result"]["price"]

    again = priced(server, reply.content)  # The results are a book too.
    assert digits(again["jobs"][0]["result"]) == digits(result)


def test_a_european_spreadsheet_gets_the_same_price_and_can_have_its_own_dialect(server):
    (clean,) = priced(server, sheet(base=SEEDED))["jobs"]
    cells = {"label": "Zürich", "right": "P", "volatility": "20%", "rate": "0,06"}
    content = sheet(cells, base=SEEDED, delimiter=";").encode("utf-16")
    (standard,) = table(post(server, content, CSV, wait=60))
    assert (standard["label"], float(standard["price"])) == ("Zürich", clean["result"]["price"])
    own = post(server, content, CSV, wait=60, dialect="input").content
    assert own.startswith(b"\xef\xbb\xbfright;spot;")
    assert f";succeeded;{standard['price'].replace('.', ',')};".encode() in own


def test_labels_come_back_as_typed_but_never_as_formulas(server):
    plain = ["007", "-5", 'a "b", c', "two\nlines", "<b>é</b>", "a;=1+1", "1,5"]
    live = ["=1+1", "+A1", "-1+1", "@SUM(A1)", "\uff1d1"]
    rows = [{"label": label, "=note": label} for label in plain + live]
    batch = priced(server, sheet(*rows, {"spot": "=A1"}, base=SEEDED))
    assert [job["label"] for job in batch["jobs"][:-1]] == plain + live
    reply = server.client.get(f"/v1/batches/{batch['id']}", headers=CSV)
    *found, bad = table(reply)
    expected = plain + [f"'{label}" for label in live]
    assert [row["label"] for row in found] == [row["'=note"] for row in found] == expected
    assert bad["spot"] == "'=A1"
    assert '"a;=1+1"' in reply.text
    hidden = table(post(server, [tiny(label=" \t=1"), {"label": "\r=1"}], CSV, wait=60))
    assert [row["label"] for row in hidden] == ["' \t=1", "'\r=1"]


def test_an_ambiguous_date_is_refused_until_the_option_settles_it(server):
    book = sheet({"maturity": "03/04/2031", "valuation_date": "2031-01-01"}, base=SEEDED)
    reply = post(server, book)
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    assert "date_order=dmy" in reply.json()["detail"]
    for order, days in (("dmy", 92), ("mdy", 62)):
        (job,) = priced(server, book, date_order=order)["jobs"]
        assert job["result"]["maturity_years"] == pytest.approx(days / 365)


def test_a_book_with_no_good_row_fails_at_once(server):
    reply = post(server, sheet({"spot": "x"}))
    assert (reply.status_code, reply.json()["status"]) == (200, "failed")


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ([tiny()], "/requests"),
        (tiny(), "/requests"),
        ({"requests": []}, "/requests"),
        ({"requests": [tiny()], "a/b": 1}, "/a~1b"),
        ({"requests": [{}] * 10_001}, ""),
    ],
)
def test_json_that_is_not_a_book_is_refused(server, body, pointer):
    reply = server.client.post("/v1/batches", json=body)
    assert (reply.status_code, reply.json()["errors"][0]["pointer"]) == (422, pointer)


def test_warnings_in_any_script_fit_a_proxys_buffer_for_headers(server):
    columns = {f"{'取引📈' * 15}{n}": "1" for n in range(40)}
    header = post(server, sheet(columns, base=SEEDED), CSV, wait=60).headers["Snell-Warnings"]
    assert len(header) < 2048
    assert json.loads(header).startswith(f'The columns "{next(iter(columns))}"')


def test_a_job_in_a_form_is_told_how_to_send_the_file(server):
    reply = server.client.post("/v1/jobs", files={"file": sheet()})
    assert (reply.status_code, "--data-binary" in reply.json()["detail"]) == (415, True)


def test_single_jobs_and_small_books_pass_a_large_one_which_can_be_cancelled(server):
    reply = post(server, [tiny(), *[endless()] * 3, *[tiny()] * 9_996], limit=0)
    assert (reply.status_code, reply.headers["Retry-After"]) == (202, "1")
    path = reply.headers["Location"]
    try:
        eventually(lambda: server.client.get(path, params={"limit": 1}).json()["jobs"][0]["result"])
        assert digits(server.price(tiny(seed=1))) == undisturbed(tiny(seed=1))
        assert priced(server, [tiny()] * 3)["counts"]["succeeded"] == 3
        during = server.client.get(path, params={"limit": 0}).json()
        assert (during["status"], sum(during["counts"].values())) == ("running", 10_000)
        assert during["counts"]["queued"] > 5_000
    finally:
        batch = server.client.delete(path).json()
    assert (batch["status"], len(batch["jobs"])) == ("cancelled", 10_000)
    assert [job["status"] for job in batch["jobs"][:2]] == ["succeeded", "cancelled"]
    assert batch["counts"]["succeeded"] + batch["counts"]["cancelled"] == 10_000
    eventually(lambda: server.metric("snell_workers_busy") == 0)


def test_a_batch_is_its_keys_alone(idle):
    reply = post(idle, [tiny()])
    assert (reply.status_code, reply.json()["status"]) == (202, "queued")
    path = reply.headers["Location"]
    for method in ("GET", "DELETE"):
        for key, status in (("two", 404), ("wrong", 401)):
            headers = {"Authorization": f"Bearer {key}"}
            assert idle.client.request(method, path, headers=headers).status_code == status
    assert post(idle, [tiny()], {"Authorization": "Bearer wrong"}).status_code == 401
    assert idle.client.get("/v1/batches/nonsense").status_code == 404
    assert idle.client.get(path).json()["status"] == "queued"
    assert idle.client.delete(path).json()["status"] == "cancelled"


def test_a_repeat_gets_the_same_batch_and_another_book_is_refused(idle):
    key = {"Idempotency-Key": "close of day"}
    first, again = (post(idle, sheet({}, {"spot": "x"}), key).json() for _ in range(2))
    assert first == again
    for other in (sheet({"spot": "37"}, {"spot": "x"}), sheet({}, {"spot": "y"})):
        assert post(idle, other, key).json()["errors"][0]["parameter"] == "Idempotency-Key"
    idle.client.delete(f"/v1/batches/{first['id']}")


def test_limits_are_named_and_a_refusal_leaves_nothing_behind(idle):
    def refused(book, **params):
        reply = post(idle, book, **params)
        return reply.status_code, reply.json().get("limit")

    reply = post(idle, sheet(*[{}] * 15, {"style": "bermudan", "dates": "61"}))
    assert "60 dates" in reply.json()["jobs"][-1]["error"]["detail"]
    assert refused(sheet({"label": "x" * 5000})) == (413, "max_book_bytes")
    assert refused(sheet(*[{}] * 21)) == (422, "max_bulk_depth")
    assert refused(sheet(*[{}] * 6)) == (429, "max_bulk_depth")
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(idle.client.get, reply.headers["Location"], params={"wait": 60})
        try:
            eventually(lambda: idle.metric("snell_open_waits") == 1)
            assert refused(sheet(), wait=1) == (429, "max_waits")
            assert idle.metric("snell_queue_depth", kind="bulk") == 15
        finally:
            idle.client.delete(reply.headers["Location"])
        assert waiting.result().json()["status"] == "cancelled"


def test_a_batch_outlives_a_restart_and_then_expires_whole(deployment):
    redis = deployment.redis()
    api = deployment.api(redis_url=redis.url, retention_seconds=1)
    before = post(api, sheet({"desk": "FX"}, {"spot": "x"}), {"Idempotency-Key": "k"}).json()
    path = f"/v1/batches/{before['id']}"
    redis.kill()
    redis.start()
    assert api.insist("GET", path).json() == before
    api.client.delete(path)
    eventually(lambda: api.status(path) == 404)
    kinds = ("job", "group", "idempotency")
    eventually(lambda: not any(redis.client.keys(f"snell:{kind}:*") for kind in kinds))


def test_a_position_has_values_totals_and_an_account_of_its_columns(server):
    book = (
        "Trade ID,Option Type,Long/Short,Qty,Underlying,Strike,DaysToMaturity,ImpliedVol\n"
        "1,Call,Long,10,100,100,50,20\n2,Put,Short,4,100,95,120,22\nTotal,,,14,,,,\n"
    )
    batch = priced(server, book, set=["rate=4.5%", "greeks=delta", "seed=1"])
    call = black_scholes("call", 100, 100, 50 / 365, 0.2, 0.045)
    put = black_scholes("put", 100, 95, 120 / 365, 0.22, 0.045)
    values = [job["position_value"] for job in batch["jobs"]]
    assert values == pytest.approx([10 * call, -4 * put], rel=0.002)
    low, high = batch["totals"]["interval"]
    assert low <= 10 * call - 4 * put <= high < low + 0.1
    deltas = [job["result"]["greeks"]["delta"]["value"] for job in batch["jobs"]]
    total = batch["totals"]["greeks"]["spot 100"]["delta"]["value"]
    assert total == pytest.approx(10 * deltas[0] - 4 * deltas[1])
    assert batch["columns"][-1] == {
        "header": "ImpliedVol",
        "column": "volatility",
        "unit": "percent",
    }

    path = f"/v1/batches/{batch['id']}"
    assert server.client.get(path, params={"limit": 0}).json()["totals"] == batch["totals"]
    first, _ = table(server.client.get(path, headers=CSV))
    assert list(first)[-4:] == ["delta", "error", "warnings", "position_value"]
    assert (float(first["position_value"]), "in percent" in first["warnings"]) == (values[0], True)


def test_a_workbook_comes_with_its_markets_and_goes_back_as_one(server):
    book = workbook([["market", "right", "strike", "maturity", "seed"], ["SPX", "put", 5000, 1, 1]])
    files = {"book": book, "markets": json.dumps(MARKETS)}
    reply = server.client.post("/v1/batches?wait=60", files=files, headers={"Accept": XLSX})
    assert reply.headers["content-type"] == XLSX
    sheets = openpyxl.load_workbook(io.BytesIO(reply.content))
    row = dict(zip(*sheets["Results"].values, strict=True))
    assert row["price"] == pytest.approx(black_scholes("put", 5200, 5000, 1, 0.2, 0.04), rel=0.002)
    assert next(sheets["Summary"].values)[:2] == ("Total value", row["price"])

    again = server.client.post("/v1/batches?wait=60", files=files | {"book": reply.content}).json()
    assert (again["totals"]["value"], again["totals"]["warnings"]) == (
        pytest.approx(row["price"]),
        [],
    )


def test_a_form_that_is_not_a_book_and_its_markets_is_refused(server):
    for files in ({"markets": "{}"}, {"book": sheet(), "set": "rate=4%"}):
        reply = server.client.post("/v1/batches", files=files)
        assert (reply.status_code, "-F book=@FILE" in reply.json()["detail"]) == (422, True)
    cut_short = post(
        server, b"--x\r\n\r\nright", {"Content-Type": "multipart/form-data; boundary=x"}
    )
    assert cut_short.status_code == 400


def test_market_prices_give_implied_volatilities(server):
    european = str(black_scholes("put", 36, 40, 1, 0.3, 0.06))
    rows = [
        {"volatility": "", "market_price": european},
        # The put of Longstaff and Schwartz, at 20% with exercise at any time.
        {"volatility": "", "market_price": "4.48667", "style": "american"},
        {"market_price": european},
        {"volatility": "", "market_price": "50"},
        {"market_price": "50"},
        {},
    ]
    batch = priced(server, sheet(*rows, base=PUT | {"seed": "1"}))
    jobs = batch["jobs"]
    for job, true in zip(jobs, (0.3, 0.2, 0.3), strict=False):
        low, high = job["implied_interval"]
        assert low <= true <= high < low + 0.003
        assert low <= job["implied_volatility"] <= high
    at_its_own = black_scholes("put", 36, 40, 1, 0.2, 0.06)
    prices = [jobs[place]["result"]["price"] for place in (2, 4, 5)]
    assert prices == pytest.approx([at_its_own] * 3, rel=0.002)
    assert (batch["counts"]["succeeded"], batch["counts"]["failed"]) == (5, 1)
    assert "50" in jobs[3]["error"]["detail"]
    assert [warning["code"] for warning in jobs[4]["warnings"]] == ["no_implied_volatility"]

    path = f"/v1/batches/{batch['id']}"
    page = server.client.get(path, params={"offset": 3, "limit": 2}).json()
    assert page == batch | {"jobs": jobs[3:5]}
    shown = table(server.client.get(path, headers=CSV))
    assert [bool(row["implied_volatility"]) for row in shown] == [True] * 3 + [False] * 3
    assert "no implied volatility" in shown[4]["warnings"]


def test_a_row_with_two_jobs_is_counted_once(idle):
    reply = post(idle, sheet({"market_price": "5"}, {}), limit=0)
    path = reply.headers["Location"]
    try:
        batch = idle.client.get(path, params={"limit": 0}).json()
        assert (batch["status"], batch["counts"]["queued"], batch["totals"]) == ("queued", 2, None)
    finally:
        assert idle.client.delete(path).json()["counts"]["cancelled"] == 2
