"""A disk of a few megabytes that fills, and a file that a power cut has left unfinished."""

import os
import signal
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.deployment import VALKEY, Program, Redis, eventually, reason, run_snell
from tests.trades import digits, lasting, tiny, undisturbed, wide_book
from workers.connection import connect
from workers.embedded import embedded_server


@pytest.fixture
def disk(deployment, with_mounts):
    """A folder on a file system of 32 MB, which lasts as long as the process that mounted it."""
    place = deployment.folder / "disk"
    place.mkdir()
    command = [*with_mounts(f"mount -t tmpfs -o size=32m tmpfs {place}; echo up"), "sleep", "900"]
    holder = deployment.own(Program(command, deployment.log("mount")))
    holder.wait_for_output("up")
    return Path(f"/proc/{holder.process.pid}/root{place}")


@contextmanager
def filled(disk):
    assert os.statvfs(disk).f_blocks * os.statvfs(disk).f_frsize == 32 << 20
    with open(disk / "filler", "wb", buffering=0) as filler, suppress(OSError):
        for _ in range(33):
            filler.write(bytes(1 << 20))
    yield
    (disk / "filler").unlink()


def post_book(api, megabytes):
    return api.client.post("/v1/batches?limit=0", content=wide_book(megabytes, rows=20))


def test_a_filling_disk_and_then_a_power_cut_lose_nothing_that_was_accepted(deployment, disk):
    server = deployment.serve(data_dir=disk, workers=1, lease_seconds=3).wait_until()
    workers, request = server.pool() + server.pool("express"), lasting(2)
    id = server.submit(request)
    with filled(disk):
        assert "disk" in server.unready()
        assert "disk" in post_book(server, 0.1).json()["detail"]
        server.wait_for_output("waiting for Redis")
    assert digits(server.ended(id)["result"]) == undisturbed(request)
    assert server.wait_until().pool() + server.pool("express") == workers

    accepted = []
    while (reply := post_book(server, 1)).status_code == 202:
        accepted.append(reply.headers["Location"])
    assert (reply.status_code, len(accepted) > 2) == (503, True)
    assert "disk is nearly full" in reply.json()["detail"]

    server.kill()
    newest = max(disk.glob("valkey/appendonlydir/*.incr.aof"), key=os.path.getmtime)
    with newest.open("ab") as file:
        file.write(bytes(4096))
    damaged = newest.read_bytes()
    server.start()
    for path in accepted:
        batch = server.insist("GET", f"{path}?wait=60&limit=0").json()
        assert batch["counts"]["succeeded"] == 20
    (said,) = (record for record in server.records if "power cut" in record["message"])
    assert Path(said["copy"]).read_bytes() == damaged


def test_a_write_that_redis_acknowledges_and_fails_to_make_is_not_accepted(deployment, disk):
    redis = deployment.own(Redis(VALKEY, deployment.folder, "--dir", str(disk)))
    api = deployment.api(redis_url=redis.url)
    id = api.submit(tiny())
    with filled(disk):
        reply = post_book(api, 0.1)
        assert (reply.status_code, "disk" in reply.json()["detail"]) == (503, True)
        assert "disk" in api.unready()
        assert api.job(id)["status"] == "queued"


@contextmanager
def embedded(folder):
    with embedded_server(folder, 1 << 26) as server:
        server.child.start()
        try:
            eventually(server.is_up)
            with connect(server.url) as client:
                yield client
        finally:
            client.connection_pool.disconnect()
            os.kill(connect(server.url).info()["process_id"], signal.SIGKILL)
            server.child.wait_or_kill(0)


@pytest.fixture
def written(tmp_path):
    """The file of a server that has made three changes, each of two writes."""
    with embedded(tmp_path) as client:
        for number in range(3):
            client.pipeline().set(f"a{number}", "x" * 2000).set(f"b{number}", "y").execute()
    return next(tmp_path.glob("valkey/appendonlydir/*.incr.aof"))


@pytest.mark.parametrize(
    ("damage", "kept"),
    [
        pytest.param(lambda file: file + bytes(3), 3, id="zeros after"),
        pytest.param(lambda file: file[:-1000] + bytes(1000), 2, id="zeros within a value"),
        pytest.param(lambda file: file[:-6] + bytes(6), 2, id="zeros for the last word"),
        pytest.param(lambda file: file[:-2700] + bytes(1024) + file[-1676:], 1, id="a hole"),
        pytest.param(lambda file: file[:-1000], 2, id="cut short"),
        pytest.param(lambda file: bytes(len(file)), 0, id="all zeros"),
    ],
)
def test_every_whole_change_is_recovered_and_no_half_of_one(tmp_path, written, damage, kept):
    written.write_bytes(damage(written.read_bytes()))
    with embedded(tmp_path) as client:
        assert set(client.keys()) == {f"{k}{n}".encode() for k in "ab" for n in range(kept)}
    assert len(list(tmp_path.glob("valkey/damaged-*"))) == 1


def test_other_damage_is_left_for_the_operator_to_judge(tmp_path, written):
    damaged = written.read_bytes().replace(b"$2\r\nb0", b"?2\r\nb0")
    written.write_bytes(damaged)
    assert "truncate -s" in reason(run_snell("serve", port=0, data_dir=tmp_path))
    assert written.read_bytes() == damaged
