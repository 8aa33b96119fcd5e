"""The image and the compose file, checked without a container engine."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from service.settings import Settings
from tests.deployment import ROOT, SNELL, Api, Program, environment, free_port
from tests.trades import tiny

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]


def instructions(name):
    """The arguments of each of the Dockerfile's instructions with that name."""
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(rf"^{name} (.*)", text, re.M)


def defaults(text):
    """Compose's `${NAME:-default}` where no variable is set."""
    return re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text)


def variables(service):
    """What a process in that service's container would see."""
    image = dict(each.split("=", 1) for each in shlex.split(instructions("ENV")[-1]))
    given = {name: defaults(text) for name, text in SERVICES[service]["environment"].items()}
    return {name: text for name, text in (image | given).items() if name.startswith("SNELL_")}


@pytest.mark.parametrize(
    "command",
    [
        "hadolint Dockerfile",
        "check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml",
    ],
)
def test_the_linters_pass(command):
    program, *arguments = command.split()
    command = [Path(sys.executable).parent / program, *arguments]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def test_what_is_copied_exists_and_is_in_the_build_context():
    copies = [line.split() for line in instructions("COPY") if "--from" not in line]
    sources = {source for *each, _ in copies for source in each}
    assert all((ROOT / source).exists() for source in sources)
    assert sources == set(re.findall("^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))


def test_the_image_compiles_its_kernels_as_the_user_that_runs_it():
    text = (ROOT / "Dockerfile").read_text()
    assert instructions("USER") == ["10001"]
    assert text.index("NUMBA_CACHE_DIR") < text.index("USER") < text.index("compile_once")
    subprocess.run([sys.executable, *shlex.split(instructions("RUN")[-1])[1:]], check=True)


@pytest.mark.parametrize("builder", ["docker", "buildah", "podman"])
@pytest.mark.parametrize("run_status", [0, 1])
def test_make_image_uses_the_builder_that_works_and_fails_if_no_price_comes(
    tmp_path, builder, run_status
):
    for name in ("docker", "buildah", "podman"):  # Stand-ins, which record how they are called.
        working = f'echo {name} "$1" >>{tmp_path}/calls; [ "$1" != run ] || exit {run_status}'
        (tmp_path / name).write_text(f"#!/bin/sh\n{working if name == builder else 'exit 1'}\n")
        (tmp_path / name).chmod(0o755)
    variables = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    run = subprocess.run(["make", "image"], cwd=ROOT, env=variables, capture_output=True)
    calls = (tmp_path / "calls").read_text().splitlines()
    assert bool(run.returncode) == bool(run_status)
    assert (calls.count(f"{builder} build"), calls.count(f"{builder} run")) == (1, 2 - run_status)


def test_everything_that_a_service_names_is_defined():
    for service in SERVICES.values():
        assert set(service.get("depends_on", ())) <= set(SERVICES)
        assert set(service["networks"]) <= set(COMPOSE["networks"])
        assert {each.split(":")[0] for each in service.get("volumes", ())} <= set(
            COMPOSE["volumes"]
        )
    known = Settings().environment()
    assert {*variables("api"), *variables("worker")} <= set(known)


def test_only_the_api_is_published_and_only_on_loopback():
    settings = Settings.load({}, variables("api"))
    assert (settings.host, settings.allow_anonymous) == ("0.0.0.0", True)
    ports = {name: each["ports"] for name, each in SERVICES.items() if "ports" in each}
    assert json.loads(defaults(json.dumps(ports))) == {"api": [f"127.0.0.1:8000:{settings.port}"]}
    assert all(COMPOSE["networks"][name]["internal"] for name in SERVICES["redis"]["networks"])


def test_the_compose_files_own_commands_price_and_keep_a_job(deployment, redis_server_path):
    port = free_port()
    _, *options = map(defaults, SERVICES["redis"]["command"])
    command = [redis_server_path, *options, "--port", str(port), "--bind", "127.0.0.1"]
    redis = deployment.own(Program(command, deployment.log("redis")))
    redis.wait_for_output("Ready to accept connections")

    def start(kind, name):
        given = variables(name) | {"SNELL_HOST": "127.0.0.1", "SNELL_PORT": free_port()}
        given["SNELL_REDIS_URL"] = given["SNELL_REDIS_URL"].replace(
            "//redis:6379/", f"//127.0.0.1:{port}/"
        )
        command = [*SNELL, *SERVICES[name]["command"]]
        return deployment.own(kind(command, deployment.log(name), environment(**given)))

    worker, api = start(Program, "worker"), start(Api, "api").wait_until()
    job = api.job(api.submit(tiny()), wait=60)
    assert job["status"] == "succeeded"

    (check,) = instructions("HEALTHCHECK")
    for program, (name, *arguments) in [
        (api, json.loads(check.partition("CMD")[2])),
        (worker, SERVICES["worker"]["healthcheck"]["test"][1:]),
    ]:
        assert [name] == json.loads(instructions("ENTRYPOINT")[0])
        subprocess.run([*SNELL, *arguments], env=program.variables, check=True)

    redis.kill()
    redis.start()
    assert api.ended(job["id"]) == job
