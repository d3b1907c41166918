"""The package as others get it: built from an sdist, and run outside the checkout."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from tests.support import workloads
from tests.support.command import ROOT, replay


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The portable build, which is the one that ARM routers get."""
    folder = tmp_path_factory.mktemp("package")
    flags = {"CFLAGS": "-DTIDEGAUGE_PORTABLE -g0"}
    # With neither --sdist nor --wheel, the wheel is built from the sdist.
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True, env=os.environ | flags)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "site")
    return folder / "site"


def run_installed(site, *arguments):
    command = [sys.executable, "-m", "tidegauge", *map(str, arguments)]
    return subprocess.check_output(command, cwd=site, text=True)


def test_the_wheel_has_every_file(installed):
    for path in (ROOT / "daemon/tidegauge").rglob("*"):
        if path.suffix in (".py", ".html", ".css", ".js", ".svg", ".typed"):
            assert (installed / path.relative_to(ROOT / "daemon")).exists()


def test_the_portable_build_agrees_with_the_vector_one(installed, tmp_path):
    path = workloads.write(tmp_path / "flood", workloads.flood(600_000))
    assert 'vectors="portable"' in run_installed(installed, "replay", path, "--format=prometheus")
    flags = ("--memory=512KiB", "--top=all")
    portable = run_installed(installed, "replay", path, "--format=json", "--seed=1", *flags)
    assert json.loads(portable) == replay(path, *flags)
