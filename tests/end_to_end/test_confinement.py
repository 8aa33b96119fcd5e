"""Under what systemd and Kubernetes impose: no account, a read-only file system, and cgroups."""

import configparser
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import installed
from tests.deployment import Api, environment, free_port, from_manual
from tests.trades import digits, tiny, undisturbed
from workers import cgroups
from workers.connection import connect

STRANGER = 61234
SNELL = str(Path(sys.executable).parent / "snell")
UNIT = from_manual("ini").replace("/opt/snell/bin/snell", SNELL)
# It keeps the right to read, since the checkout and its Python may be in a private home.
AS_STRANGER = shlex.split(
    f"setpriv --reuid {STRANGER} --regid {STRANGER} --clear-groups"
    " --inh-caps +dac_read_search --ambient-caps +dac_read_search"
)
CONFINE = """
mount --bind {state} {state}
mount -t tmpfs tmpfs /sys/fs/cgroup
(cd /sys/fs/cgroup; mkdir cpu memory
 echo 50000 > cpu/cpu.cfs_quota_us; echo 100000 > cpu/cpu.cfs_period_us
 echo {memory} > memory/memory.limit_in_bytes)
for place in / /tmp /var/tmp {folder}; do
    mount -o remount,bind,ro "$(findmnt -no TARGET -T $place | tail -n 1)"
done
cd /
"""


def test_systemd_finds_no_fault_in_the_manuals_unit(tmp_path):
    (tmp_path / "snell.service").write_text(UNIT)
    command = [installed("systemd-analyze"), "verify", tmp_path / "snell.service"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, "snell.service" in run.stderr) == (0, False), run.stderr


def test_the_units_command_prices_as_a_stranger_within_cgroup_v1_limits(deployment, with_mounts):
    unit = configparser.ConfigParser()
    unit.read_string(UNIT)
    given = dict(each.split("=") for each in unit["Service"]["Environment"].split())
    assert given["SNELL_DATA_DIR"] == f"/var/lib/{unit['Service']['StateDirectory']}"
    assert given["NUMBA_CACHE_DIR"] == f"/var/cache/{unit['Service']['CacheDirectory']}"

    expected = undisturbed(tiny(seed=1))
    state, port = deployment.folder / "state", free_port()
    state.mkdir()
    subprocess.run(["chown", str(STRANGER), state], check=True)
    confined = with_mounts(CONFINE.format(state=state, folder=deployment.folder, memory=1 << 30))
    command = [*confined, *AS_STRANGER, "env", "SNELL_PORT=tcp://127.0.0.1:80"]
    command += [*unit["Service"]["ExecStart"].split(), "--port", str(port)]
    variables = environment(port=port, data_dir=state, HOME="/nonexistent")
    server = deployment.own(Api(command, deployment.log("serve"), variables)).wait_until()

    assert digits(server.price(tiny(seed=1))) == expected
    assert os.statvfs(f"/proc/{server.process.pid}/root/tmp").f_flag & os.ST_RDONLY
    assert [process.uids().real for process in server.pool()] == [STRANGER]
    (socket,) = {each.laddr for each in server.child("valkey").net_connections("unix")} - {""}
    # A socket's address is short, so the way into the server's own mounts goes through a link.
    link = deployment.folder / "s"
    link.symlink_to(f"/proc/{server.process.pid}/root{socket}")
    with connect(f"unix://{link}") as redis:
        assert redis.info()["maxmemory"] == 1 << 28
    assert server.stop() == 0


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"cpu.max": "150000 100000", "memory.max": "1000"}),
        (
            "0::/system.slice/snell.service",
            {
                "system.slice/snell.service/cpu.max": "max 100000",
                "system.slice/snell.service/memory.max": "1000",
                "system.slice/cpu.max": "150000 100000",
                "system.slice/memory.max": "max",
            },
        ),
        (
            "5:cpu,cpuacct:/pod/a\n4:memory:/pod/a\n3:cpuset:/",
            {
                "cpu/pod/a/cpu.cfs_quota_us": "150000",
                "cpu/pod/a/cpu.cfs_period_us": "100000",
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/pod/a/memory.limit_in_bytes": "9223372036854771712",
                "memory/pod/memory.limit_in_bytes": "1000",
            },
        ),
    ],
)
def test_limits_are_found_in_its_own_group_or_above(tmp_path, monkeypatch, membership, files):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cgroups, "_MOUNTS", tmp_path)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "membership")
    assert (min(cgroups.cpu_quotas()), min(cgroups.memory_limits())) == (1.5, 1000)
