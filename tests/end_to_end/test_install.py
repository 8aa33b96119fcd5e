"""Snell as it is installed, away from the checkout."""

import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from service.examples import BERMUDAN_PUT
from tests.deployment import ROOT, Api, environment, free_port

PACKAGES = ("engine", "service", "snell", "workers")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from no more than the image is."""
    context = tmp_path_factory.mktemp("context")
    for name in re.findall("^!(.*)", (ROOT / ".dockerignore").read_text(), re.M):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, context / name)
        else:
            shutil.copy(ROOT / name, context)
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel"]
    subprocess.run(command, cwd=context, check=True)
    return next(context.glob("dist/*.whl"))


def test_the_wheel_holds_every_file_of_the_packages(wheel):
    files = (path for name in PACKAGES for path in (ROOT / name).rglob("*") if path.is_file())
    sources = {str(path.relative_to(ROOT)) for path in files if "__pycache__" not in path.parts}
    assert {
        name for name in zipfile.ZipFile(wheel).namelist() if "dist-info" not in name
    } == sources


@pytest.mark.long
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_elsewhere_it_serves_and_prices(deployment, wheel, source):
    folder = deployment.folder
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    target = wheel if source == "wheel" else f"git+{ROOT.as_uri()}"
    subprocess.run([folder / "venv/bin/pip", "install", "--quiet", target], check=True)
    for name in PACKAGES:  # The user's own packages, in the folder where Snell is started.
        (folder / name).mkdir()
        (folder / name / "__init__.py").write_text("raise SystemExit('not Snell')")

    variables = environment(port=free_port(), data_dir=folder / "data")
    del variables["PYTHONPATH"]
    command = [folder / "venv/bin/snell", "serve"]
    server = deployment.own(Api(command, deployment.log("serve"), variables)).wait_until()
    assert server.price(BERMUDAN_PUT)["price"] == pytest.approx(4.47781, rel=0.005)
    assert (server.status("/docs"), server.status("/")) == (200, 200)
    assert server.stop() == 0


@pytest.mark.long
def test_a_fresh_clone_serves_with_make_alone(deployment):
    clone = deployment.folder / "clone"
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    variables = environment(port=free_port(), data_dir=deployment.folder / "data")
    del variables["PYTHONPATH"]
    command = ["make", "-C", clone, "serve"]
    server = deployment.own(Api(command, deployment.log("make"), variables)).wait_until()
    assert server.price(BERMUDAN_PUT)["price"] == pytest.approx(4.47781, rel=0.005)
