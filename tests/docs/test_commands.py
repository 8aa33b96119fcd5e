"""The commands and programs in the manual, run as a reader would type them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deployment import FIRST_START, ROOT, Api, environment, free_port

FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.M | re.S)
SHELLS = ("sh", "bash", "shell", "console")
SKIPPED = re.compile(
    r"make (test|benchmark|lint|lock)|git clone|cd |\S*pip install|\S*python\S* -m (pip|benchmarks)"
    r"|docker|\S*\.ci/run"
)
"""What installs, takes minutes, or would run these tests again."""
SERVES = re.compile(r"(\w+=\S+ )*(make serve|\S*snell serve)")
STRICT = 'set -euo pipefail; curl() { command curl --fail-with-body "$@"; }\n'


def blocks(page):
    """The language and text of each fenced block."""
    for indent, language, text in FENCE.findall(page):
        yield language, re.sub(f"(?m)^{indent}", "", text)


def commands(language, text):
    """Whole commands, however many lines they take. A `console` block also shows output."""
    command = ""
    for line in text.splitlines():
        if not command and language == "console" and not line.startswith("$ "):
            continue
        command += f"{line}\n" if command else f"{line.removeprefix('$ ')}\n"
        parsed = subprocess.run(["bash", "-n"], input=command, text=True, capture_output=True)
        if not (line.endswith("\\") or parsed.returncode or parsed.stderr):
            parts = [command] if re.search("['\"]", command) else command.split("&&")
            yield from (part.strip() for part in parts if part.strip()[:1] not in ("", "#"))
            command = ""
    assert not command, f"unfinished: {command}"


class Reader:
    """Works in a folder of links to the checkout, so that no output lands in the checkout."""

    def __init__(self, deployment, server):
        self.deployment, self.server, self.ran = deployment, server, 0
        for entry in ROOT.iterdir():
            if entry.name not in (".venv", ".git"):
                (deployment.folder / entry.name).symlink_to(entry)
        (deployment.folder / ".venv").symlink_to(sys.prefix)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.variables = {"PATH": path, "NO_PROXY": "*", "no_proxy": "*"}

    def follow(self, page):
        for language, text in blocks(page):
            if language == "python":
                self.run([sys.executable, "-c"], text)
            elif language in SHELLS:
                wanted = [each for each in commands(language, text) if not SKIPPED.match(each)]
                for command in filter(SERVES.match, wanted):
                    self.serve(command)
                if rest := [each for each in wanted if not SERVES.match(each)]:
                    self.run(["bash", "-c"], STRICT + "\n".join(rest))

    def serve(self, command):
        # The environment that runs these tests is installed already.
        command = command.replace("make serve", "make --old-file=.venv/runtime.installed serve")
        port = free_port()
        data = self.deployment.folder / f"data-{port}"
        variables = environment(port=port, data_dir=data, **self.variables)
        log = self.deployment.log("serve")
        self.server = self.deployment.own(Api(["bash", "-c", command], log, variables)).wait_until()
        self.ran += 1

    def run(self, program, text):
        text = re.sub(r"(127\.0\.0\.1|localhost):8000", self.server.url.partition("//")[2], text)
        # The example clients find the server by this variable; `snell price` must not.
        text = re.sub(r"(?m)^(?=.*examples/client\.)", f"SNELL_URL={self.server.url} ", text)
        done = subprocess.run(
            [*program, text],
            cwd=self.deployment.folder,
            env=environment(**self.variables),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=FIRST_START,
        )
        assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"
        assert '"status":"failed"' not in done.stdout, done.stdout
        self.ran += 1


@pytest.mark.parametrize("name", ["README.md", "docs/api.md", "docs/books.md", "docs/python.md"])
def test_the_commands_on_a_page_work(deployment, server, name):
    page = (ROOT / name).read_text(encoding="utf-8")
    reader = Reader(deployment, server)
    reader.follow(page)
    assert reader.ran, "no block marked sh, bash, console or python was run"


@pytest.mark.parametrize(
    "block",
    [
        "sh\nmake test\ncurl -s localhost:8000/v1/jobs \\\n -d '{\n}' | cat\necho on",
        "console\n$ git clone x && cd x && cat examples/no_such.json\noutput",
        "python\nraise SystemExit(1)",
    ],
)
def test_a_broken_command_is_caught(deployment, server, block):
    with pytest.raises(AssertionError, match=r"Field required|No such file|SystemExit"):
        Reader(deployment, server).follow(f"```{block}\n```\n")
