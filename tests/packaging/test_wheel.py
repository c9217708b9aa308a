"""The built distributions, installed outside the checkout. `make test-package` builds them and runs this."""

import os
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ("config", "crypto", "peer", "protocol", "reputation", "testbed", "tracker", "vouchd")

pytestmark = [
    pytest.mark.skipif("VOUCHD_DIST" not in os.environ, reason="it installs the wheel: run `make test-package`"),
    pytest.mark.timeout(900),
]


def built(pattern):
    (path,) = Path(os.environ["VOUCHD_DIST"]).glob(pattern)
    return path


def files_under(*folders):
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*"))
    return {str(path.relative_to(ROOT)) for path in paths if path.is_file() and path.suffix != ".pyc"}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs a line of Bash with the installed programs on its path."""
    folder = tmp_path_factory.mktemp("installed")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    pip = [folder / "bin/pip", "install", "--quiet", "--no-compile", "--constraint", ROOT / "requirements.lock"]
    subprocess.run([*pip, built("*.whl")], check=True)
    options = {"cwd": folder, "env": {"PATH": f"{folder}/bin:{os.defpath}"}, "stdin": subprocess.DEVNULL, "text": True}
    return lambda line: subprocess.check_output(["bash", "-ec", line], **options)


def test_wheel_and_sdist_hold_every_file():
    assert files_under(*PACKAGES) <= set(zipfile.ZipFile(built("*.whl")).namelist())
    with tarfile.open(built("*.tar.gz")) as sdist:
        held = {name.partition("/")[2] for name in sdist.getnames()}
    assert files_under(*PACKAGES, "contrib", "docker", "docs") | {"Dockerfile", "requirements.lock"} <= held


def test_demo_runs(installed):
    assert "avoid" in installed("vouchd-testbed demo")


def test_scenarios_and_the_report_template_are_found(installed):
    report = "vouchd-testbed report --quick --scenario collective --model none --seeds 1 -o report.html"
    assert "<svg" in installed(f"{report} >/dev/null; cat report.html")


def test_unit_and_completion_are_installed(installed):
    assert "vouchd run" in installed("cat share/systemd/user/vouchd.service")
    completed = installed(
        "source share/bash-completion/completions/vouchd; COMP_WORDS=(vouchd sea); COMP_CWORD=1; "
        '_vouchd_completion vouchd; echo "${COMPREPLY[@]}"'
    )
    assert completed.split() == ["search"]
