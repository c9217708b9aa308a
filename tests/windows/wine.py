"""A Windows Python under Wine, for `make test-windows`. Run it with `install`, or with a program of that Python's.

VOUCHD_WINE names the folder that holds it.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PLACE = Path(os.environ.get("VOUCHD_WINE", "none")).absolute()
VERSION = "3.11"
_MARKERS = {"sys_platform": "win32", "os_name": "nt", "python_full_version": f"{VERSION}.0", "python_version": VERSION}
_TOOLS = "hypothesis", "looptime", "networkx", "pexpect", "pip", "pytest-asyncio", "pytest-timeout", "pytest-xdist"
# Wheels built with Rust ask this library for random bytes. Wine 8 lacks it, but has the function under an older name.
_RANDOM_LIBRARY = "LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n"


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


def environment():
    """Microsoft's C library comes with that Python, and numpy needs more than Wine's own has.

    Wine's driver host is off. Every `stat` would ask it for the disk's number, which doubles a daemon's start.
    """
    kept = {name: value for name, value in os.environ.items() if name not in ("DISPLAY", "WAYLAND_DISPLAY")}
    if datasets := kept.get("VOUCHD_DATASETS"):
        kept["VOUCHD_DATASETS"] = windows_path(Path(datasets).absolute())
    return kept | {
        "WINEPREFIX": str(PLACE / "prefix"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml,winedevice.exe=;ucrtbase=n,b",
        "WINEPATH": windows_path(PLACE / "python/Library/bin"),
        "LC_ALL": "C.UTF-8",
    }


def command(program, *arguments):
    """Without its preloader, Wine now and then finds the heap at an address that it needs, and the process dies."""
    return ["setarch", "--addr-no-randomize", "wine", str(PLACE / f"venv/Scripts/{program}.exe"), *map(str, arguments)]


def _run(*words):
    """Through pipes, since a Windows Python does not start on a stream that is a file."""
    with subprocess.Popen(
        words, env=environment(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        process.stdin.close()
        while output := process.stdout.read1():
            sys.stdout.buffer.write(output)
            sys.stdout.flush()
    if process.returncode:
        sys.exit(process.returncode)


def _for_windows(lines):
    """pip would judge the markers for the system that it runs on."""
    for one in map(Requirement, lines):
        if not one.marker or one.marker.evaluate(_MARKERS):
            yield f"{canonicalize_name(one.name)}{one.specifier}"


def install():
    python, pip = PLACE / "python", [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    shutil.rmtree(PLACE, ignore_errors=True)
    PLACE.mkdir(parents=True)
    conda = os.environ.get("CONDA", "micromamba")
    _run(conda, "create", "-qy", "--prefix", python, "--platform", "win-64", "-c", "conda-forge", f"python={VERSION}")
    # Its pip lands in `lib`, which Wine would confuse with `Lib`.
    shutil.rmtree(python / "lib", ignore_errors=True)
    (PLACE / "random.def").write_text(_RANDOM_LIBRARY)
    _run("ld", "-m", "i386pep", "--dll", "-e", "0", "-o", python / "bcryptprimitives.dll", PLACE / "random.def")
    _run("wine", "winecfg", "-v", "win10")
    _run("wine", python / "python.exe", "-m", "venv", "--without-pip", windows_path(PLACE / "venv"))

    project, locked = tomllib.loads((ROOT / "pyproject.toml").read_text()), PLACE / "locked.txt"
    locked.write_text("\n".join(_for_windows((ROOT / "requirements.lock").read_text().splitlines())))
    wanted = _for_windows(project["project"]["dependencies"])
    target = ["--target", PLACE / "venv/Lib/site-packages", "--platform", "win_amd64", "--python-version", VERSION]
    _run(*pip, "install", *target, "--only-binary=:all:", "--no-compile", "-c", locked, *wanted, *_TOOLS, "colorama")
    # The wheel gives the programs, and the checkout the code that they run.
    _run(*pip, "wheel", "--no-deps", "--wheel-dir", PLACE, ROOT)
    _run(*command("python", "-m", "pip", "install", "-q", "--no-index", windows_path(*PLACE.glob("vouchd-*.whl"))))
    for package in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
        shutil.rmtree(PLACE / "venv/Lib/site-packages" / package)
    (PLACE / "venv/Lib/site-packages/vouchd.pth").write_text(windows_path(ROOT))


def run(program, *arguments):
    # Wine cannot delete the links that an earlier run has left there.
    for left in PLACE.glob("prefix/drive_c/users/*/Temp/pytest-of-*"):
        shutil.rmtree(left)
    _run(*command(program, *arguments))


if __name__ == "__main__":
    install() if sys.argv[1] == "install" else run(*sys.argv[1:])
