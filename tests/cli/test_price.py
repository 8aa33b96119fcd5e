"""`snell price`. Only the tests of signals and terminals pay for a process of their own."""

import csv
import json
import os
import pty
import re
import signal
import subprocess
import sys
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from unittest.mock import Mock, patch

import openpyxl
import psutil
import pytest

from engine.run import Run, compile_once
from service.cli.main import main
from tests.books.sheets import MARKETS, SEEDED, sheet, workbook
from tests.deployment import (
    ROOT,
    SNELL,
    Program,
    environment,
    eventually,
    free_port,
    is_alive,
    run_snell,
)
from tests.trades import bermudan, digits, endless, tiny, undisturbed


@pytest.fixture
def snell(tmp_path, capsys, monkeypatch):
    """Runs the command on a file with the given content, and gives its status and both outputs."""
    monkeypatch.chdir(tmp_path)

    def run(content, *flags, **settings):
        if not isinstance(content, str | bytes):
            content = json.dumps(content)
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        handler = signal.getsignal(signal.SIGTERM)
        with patch.dict(os.environ, environment(NO_PROXY="*", **settings), clear=True):
            try:
                status = main(["price", "input", *flags])
            except SystemExit as stop:
                status = stop.code
        signal.signal(signal.SIGTERM, handler)
        return status, *capsys.readouterr()

    return run


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "service", "price", "--help"]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True, check=True)
    loaded = set(re.findall(r"\| +(\w+)$", done.stderr, re.M))
    assert "argparse" in loaded
    assert not loaded & {"numpy", "numba", "pydantic", "fastapi", "httpx", "rich", "redis"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_request_is_shown_with_an_interval_that_is_rounded_outwards(snell, encoding):
    request = bermudan(2000, greeks=["delta"])
    status, out, err = snell(json.dumps(request).encode(encoding))
    result = undisturbed(request)
    shown = dict(re.split("  +", line, maxsplit=1) for line in out.splitlines())
    low, high = map(float, shown["95% interval"].split(" to "))
    assert result["interval"][0] - 0.01 < low <= result["interval"][0]
    assert result["interval"][1] <= high < result["interval"][1] + 0.01
    assert (status, float(shown["price"])) == (0, pytest.approx(result["price"], abs=0.005))
    assert float(shown["delta"].split()[0]) == pytest.approx(
        result["greeks"]["delta"]["value"], abs=0.005
    )
    assert result["warnings"][0]["detail"] in err


def test_a_book_gives_the_same_results_here_and_through_a_service(server, snell, tmp_path):
    rows = [{"label": "é", "desk": "FX"}, {"spot": "x"}, {"maturity": "03/04/2031"}]
    book = sheet(
        *rows,
        base=SEEDED | {"valuation_date": "2031-01-01", "rate": "0,06", "volatility": "20%"},
        delimiter=";",
    )
    here = run_snell("price", "-", "--csv", stdin=book, date_order="dmy")
    status, out, err = snell(book, "--csv", "--date-order", "dmy", "--url", server.url)
    assert (here.returncode, here.stdout.splitlines(), here.stderr) == (1, out.splitlines(), err)
    assert status == 1
    assert [row["status"] for row in csv.DictReader(out.splitlines())] == [
        "succeeded",
        "failed",
        "succeeded",
    ]
    for words in ("row 3, column spot", "desk", "Priced 2 of 3"):
        assert words in err

    for name in ("out.csv", "out.json"):
        assert snell(book, "-o", name, url=server.url, date_order="dmy")[:2] == (1, "")
    price = json.loads((tmp_path / "out.json").read_text())["jobs"][0]["result"]["price"]
    assert f";succeeded;{price};".replace(".", ",") in (tmp_path / "out.csv").read_text("utf-8-sig")


def test_a_json_book_has_the_same_shape_here_and_through_a_service(server, snell):
    book = {"requests": [tiny(seed=2, label="a"), {}]}
    here, there = (json.loads(snell(book, "--json", *to)[1]) for to in ([], ["--url", server.url]))
    for batch in (here, there):
        batch["jobs"][0]["result"] = digits(batch["jobs"][0]["result"])
        for record in (batch, *batch["jobs"]):
            varying = [name for name in record if name == "id" or name.endswith("_at")]
            record.update({name: bool(record[name]) for name in varying})
    assert here == there
    assert here["jobs"][0]["result"] == undisturbed(book["requests"][0])


def test_a_workbook_with_options_gives_the_same_here_and_through_a_service(server, snell, tmp_path):
    (tmp_path / "markets.json").write_text(json.dumps(MARKETS))
    rows = [["Symbol", "Held"], ["XYZ310919P00040000", -2], ["SPX310919C05200000", 1]]
    book, found = workbook([["Cover"]], rows), []
    flags = ["--markets", "markets.json", "--map", "Held=quantity", "--sheet", "2"]
    stated = "rate=4% 'Valuation Date=2031-06-20' seed=1 greeks=delta"
    for to in ([], ["--url", server.url]):
        status, _, err = snell(book, *flags, *to, "-o", "out.xlsx", set=stated)
        found.append((status, err, list(openpyxl.load_workbook("out.xlsx")["Results"].values)))
    (status, err, (header, put, _)), there = found
    assert (status, found[0]) == (0, there)
    row = dict(zip(header, put, strict=True))
    assert row["position_value"] == pytest.approx(-200 * row["price"])
    for words in ("Read Held as quantity", "Total value", "Total for XYZ: delta"):
        assert words in err


def test_a_table_shows_a_label_as_inert_text(snell):
    status, out, _ = snell({"requests": [tiny(seed=1, label="[red]a\x1b[2J\nb")]})
    header, row = out.splitlines()
    assert (status, header.split()) == (0, ["row", "label", "price", "low", "high"])
    assert row.split()[:4] == ["1", "[red]a", "[2J", "b"]


@pytest.mark.parametrize(
    ("content", "flags", "status", "words"),
    [
        ("{", [], 2, "Not valid JSON"),
        (tiny(seed=-1), [], 2, "/seed"),
        ([tiny()], [], 2, '{"requests"'),
        (sheet({"strik": "1"}), [], 2, "column strik"),
        (sheet({"maturity": "03/04/2031"}), [], 2, "--date-order"),
        (sheet({"spot": "x"}), [], 1, "Priced 0 of 1"),
        (sheet(), ["-o", "input"], 2, "is the input"),
        (sheet(), ["-o", "no/folder.csv"], 2, "cannot write"),
        (sheet(), ["--workers", "0"], 2, "at least 1"),
        (sheet(), ["--decimal", "dot"], 2, "point or comma"),
    ],
    ids=lambda value: "" if len(str(value)) > 20 else None,
)
def test_a_failure_has_a_status_and_a_cause(snell, content, flags, status, words):
    found, _, err = snell(content, *flags)
    assert (found, words in err) == (status, True), err


def test_a_services_refusal_is_told_from_its_absence(server, snell):
    status, _, err = snell(tiny(seed=-1), url=server.url)
    assert (status, "/seed" in err) == (2, True)
    status, _, err = snell(tiny(), url=f"me:secret@127.0.0.1:{free_port()}")
    assert (status, "cannot reach" in err, "secret" in err) == (3, True, False)


def test_one_trade_spreads_over_processes_with_a_bar_and_the_same_digits(tmp_path):
    request = bermudan(3_000_000)
    (tmp_path / "request.json").write_text(json.dumps(request))
    ours, theirs = pty.openpty()
    command = [*SNELL, "price", tmp_path / "request.json", "--json", "--workers", "3"]
    variables = environment(TERM="xterm", COLUMNS=120)
    drawn, most = b"", 0
    with psutil.Popen(command, env=variables, stdout=subprocess.PIPE, stderr=theirs) as process:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while chunk := terminal.read(4096):
                drawn, most = drawn + chunk, max(most, len(process.children()))
        result = json.loads(process.stdout.read())
    assert (most, bool(re.search(rb"\d%.*valuation: 4\.4", drawn))) == (3, True), drawn
    assert digits(result) == undisturbed(request)


def test_a_trade_that_kills_its_process_fails_alone(snell, monkeypatch):
    start = Run.start

    def deadly(request, *limits):
        if request.label == "deadly":
            os.kill(os.getpid(), signal.SIGKILL)
        return start(request, *limits)

    monkeypatch.setattr(Run, "start", deadly)
    book = [tiny(seed=n, label="deadly" if n in (2, 5) else "sound") for n in range(8)]
    status, out, err = snell({"requests": book}, "--json", "--workers", "2")
    assert (status, "Priced 6 of 8" in err) == (1, True), err
    for request, job in zip(book, json.loads(out)["jobs"], strict=True):
        if request["label"] == "deadly":
            assert job["error"]["code"] == "worker_lost"
        else:
            assert digits(job["result"]) == undisturbed(request)


@pytest.mark.parametrize("flags", [[], ["--csv"]], ids=["request", "book"])
@pytest.mark.parametrize(
    ("error", "words"), [(MemoryError, "not enough memory"), (BrokenProcessPool, "process died")]
)
def test_a_lone_trade_that_fails_is_given_its_cause(snell, monkeypatch, flags, error, words):
    monkeypatch.setattr("service.pricers.local.spread", Mock(side_effect=error))
    status, _, err = snell(tiny(), *flags)
    assert (status, words in err) == (1, True), err


def start(deployment, content, *flags, **settings):
    (deployment.folder / "input.json").write_text(json.dumps(content))
    command = [*SNELL, "price", "input.json", "-o", "out.json", *flags]
    variables = environment(NO_PROXY="*", **settings)
    return deployment.own(Program(command, deployment.log("price"), variables))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_command(deployment, number):
    program = start(deployment, {"requests": [endless()] * 3}, "--workers", "2")
    family = eventually(lambda: len(found := program.family()) == 3 and found, 240)
    # A terminal sends Ctrl-C to every process.
    for process in family[::-1] if number == signal.SIGINT else family[:1]:
        process.send_signal(number)
    assert program.process.wait(30) == (130 if number == signal.SIGINT else -number)
    eventually(lambda: not any(map(is_alive, family)))
    assert (program.output, (deployment.folder / "out.json").exists()) == ("", False)


@pytest.mark.parametrize("content", [endless(), {"requests": [endless()] * 2}], ids=["job", "book"])
def test_ctrl_c_cancels_the_work_on_the_service(deployment, server, content):
    program = start(deployment, content, "--url", server.url)
    eventually(lambda: server.metric("snell_jobs_running"))
    assert program.stop(signal.SIGINT) == 130
    (path,) = re.fullmatch(r"snell price: cancelled (\S+)\n", program.output).groups()
    assert server.client.get(path).json()["status"] == "cancelled"


def test_it_sends_its_key_and_rides_out_a_restart(deployment, snell):
    api = deployment.api(redis_url=deployment.redis().url, api_keys="sesame")
    api.client.headers["Authorization"] = "Bearer sesame"
    status, _, err = snell(tiny(), url=api.url)
    assert (status, "SNELL_API_KEY" in err) == (3, True)

    program = start(deployment, tiny(), "--url", api.url, api_key="sesame")
    eventually(lambda: api.metric("snell_open_waits"))
    api.kill()
    api.start()
    (job,) = api.insist("GET", "/v1/jobs").json()["jobs"]
    api.client.delete(f"/v1/jobs/{job['id']}")
    assert (program.process.wait(60), program.output) == (1, "snell price: it was cancelled\n")


@pytest.mark.parametrize(
    ("name", "slow"), [("bermudan_put", "scipy.optimize"), ("asian_call", "scipy.stats")]
)
def test_a_warm_start_loads_only_what_a_small_trade_needs(name, slow):
    example = str(ROOT / f"examples/{name}.json")
    command = [sys.executable, "-X", "importtime", "-m", "service", "price", example]
    compile_once()
    done = subprocess.run(command, env=environment(), capture_output=True, text=True, check=True)
    loaded = set(re.findall(r"\| +([\w.]+)$", done.stderr, re.M))
    assert "numba" in loaded
    unused = (slow, "numba.np.linalg", "redis", "httpx", "service.books.reading")
    assert [module for module in loaded if module.startswith(unused)] == []


def test_it_needs_no_module_that_windows_lacks():
    program = (
        "import sys; sys.modules.update(fcntl=None, resource=None, valkeylite=None, uvloop=None)\n"
        "import service.cli.main, service.pricers.local, service.pricers.remote"
    )
    subprocess.run([sys.executable, "-c", program], env=environment(), check=True)
