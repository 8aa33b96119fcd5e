"""`snell serve` as a newcomer and an operator meet it."""

import json
import signal
import socket
import stat
import subprocess
import sys

import psutil
import pytest

from tests.deployment import Redis, environment, eventually, free_port, is_alive, reason, run_snell
from tests.trades import digits, tiny, undisturbed


def test_the_printed_curl_line_prices_the_put(server):
    server.wait_for_output("Ctrl-C")
    (line,) = (line for line in server.output.splitlines() if line.startswith("  curl"))
    job = json.loads(subprocess.check_output(line, shell=True, env=environment(NO_PROXY="*")))
    assert job["result"]["price"] == pytest.approx(4.47781, rel=0.005)


def test_the_embedded_server_is_reachable_by_its_owner_only(server):
    valkey = server.child("valkey")
    assert valkey.net_connections("inet") == []
    folder = server.log_path.parent / "data" / "valkey"
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    (path,) = {each.laddr for each in valkey.net_connections("unix") if each.laddr}
    assert stat.S_IMODE(type(folder)(path).stat().st_mode) == 0o600


def test_it_listens_on_loopback_alone(server):
    listening = {
        connection.laddr.ip
        for process in server.family()
        for connection in process.net_connections("inet")
        if connection.status == psutil.CONN_LISTEN
    }
    assert listening == {"127.0.0.1"}


def test_a_second_server_on_the_data_folder_is_refused(server):
    folder = server.log_path.parent / "data"
    assert "another server" in reason(run_snell("serve", "--port", 0, "--data-dir", folder))
    assert server.price(tiny())["paths"] >= 1000


@pytest.mark.parametrize("role", ["serve", "api"])
def test_a_taken_port(role, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is already in use" in reason(
            run_snell(role, "--port", port, data_dir=tmp_path)
        )


@pytest.mark.parametrize("role", ["serve", "api", "worker"])
def test_an_unreachable_redis(role):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"redis://:hunter2@127.0.0.1:{closed.getsockname()[1]}"
        line = reason(run_snell(role, "--redis-url", url, port=0))
    assert "cannot reach Redis" in line
    assert "hunter2" not in line


def test_a_wrong_or_unescaped_password(deployment):
    port = deployment.redis().port
    line = reason(run_snell("worker", redis_url=f"redis://:hunter2@127.0.0.1:{port}"))
    assert "refused the password" in line
    line = reason(run_snell("worker", redis_url=f"redis://:{Redis.PASSWORD}@127.0.0.1:{port}"))
    assert "percent-encode" in line


@pytest.mark.parametrize("command", ["worker", "health worker"])
def test_a_missing_or_malformed_redis_url(command):
    assert "--redis-url" in reason(run_snell(*command.split()))
    assert "not valid" in reason(run_snell(*command.split(), redis_url="127.0.0.1"))


def test_options_that_other_programs_put_in_a_redis_url_do_no_harm(deployment):
    url = f"{deployment.redis().url}?decode_responses=True&encoding=utf-16"
    server = deployment.serve(redis_url=url, workers=1).wait_until()
    assert digits(server.price(tiny(seed=1))) == undisturbed(tiny(seed=1))
    warned = [record["options"] for record in server.records if "options" in record]
    assert warned == [["decode_responses", "encoding"]]


def test_a_data_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    line = reason(run_snell("serve", port=0, data_dir=tmp_path / "file" / "data"))
    assert "cannot use the data folder" in line
    assert "home folder" in reason(run_snell("serve", port=0, data_dir="~no-such-user/data"))


def test_ctrl_c_leaves_no_process_even_with_an_awkward_data_folder(deployment):
    server = deployment.serve(data_dir=deployment.folder / ("my données #1 " * 9), workers=1)
    server.wait_until().price(tiny())
    family = server.family()
    assert server.stop(signal.SIGINT) == 0
    eventually(lambda: not any(map(is_alive, family)), 5)
    assert [record for record in server.records if record["level"] != "info"] == []
    assert "Traceback" not in server.output


def test_a_signal_during_start_up_leaves_no_process(deployment):
    server = deployment.serve()
    eventually(lambda: server.child("workers.node"))
    family = server.family()
    assert server.stop() == 0
    eventually(lambda: not any(map(is_alive, family)), 5)


def test_the_command_line_gives_the_services_digits(server):
    request = tiny(seed=4)
    for where in ([], ["--url", server.url]):
        run = run_snell("price", "-", "--json", *where, stdin=json.dumps(request))
        assert digits(json.loads(run.stdout)) == undisturbed(request), run.stderr


def test_the_api_validates_without_loading_numba():
    program = (
        "import sys, service.http.app, service.examples as e\n"
        "from engine.planning.admission import parse_request\n"
        "for each in e.EXAMPLES.values():\n"
        "    parse_request(each['value'])\n"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], env=environment()).returncode == 0


def test_health_checks_tell_a_live_api_from_none(server):
    assert run_snell("health", "api", port=server.variables["SNELL_PORT"]).returncode == 0
    assert "no api is alive" in reason(run_snell("health", "api", port=free_port()))
