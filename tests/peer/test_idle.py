"""An idle daemon stays small."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from peer.runtime import certificates
from peer.storage.home import Home
from testbed.cluster import wait_for
from vouchd.cli.client import Client

HEAVY = {"gmpy2", "jinja2", "pathspec", "phe", "prometheus_client", "prompt_toolkit", "pydantic", "rich", "typer"}


def test_idle_daemon_has_not_imported_what_only_some_paths_need(cluster, tmp_path):
    alder, home, log = cluster.add("alder").start(), Home(tmp_path / "idle"), tmp_path / "imports"
    (alder.shared / "song.txt").write_text("song")
    command = [Path(sys.executable).with_name("vouchd"), "--home", home.folder, "run", "--listen", "127.0.0.1:0"]
    command += ["--share", alder.shared, "--join", alder.client.get("invite")["invite"]]
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    with log.open("w") as errors, subprocess.Popen(command, stderr=errors, env=environment) as process:
        try:
            wait_for(lambda: home.running() and Client(home).get("status")["shared_files"], "the file to be shared")
        finally:
            process.terminate()
    imported = {line.rpartition("|")[2].strip() for line in log.read_text().splitlines()}
    assert "inotify_simple" in imported
    assert not imported & {*HEAVY, "numpy.random", "peer.community", "tracker"}
    assert not imported & {"async_upnp_client", "peer.net.mapping.router", "peer.system.login", "peer.api.checkup"}
    assert not imported & {"difflib", "pathvalidate", "peer.recovery.backup"}


@pytest.mark.parametrize(
    ("bundle", "beside", "redundant"),
    [
        ("ca-certificates.crt", "0123abcd.0", True),
        ("ca-certificates.crt", "README", False),
        ("own.pem", "0123abcd.0", False),
    ],
)
def test_no_root_certificate_is_lost_with_the_bundle(bundle, beside, redundant, tmp_path, monkeypatch):
    for name in (bundle, beside):
        (tmp_path / name).touch()
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path))
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / bundle))
    assert certificates.bundle_is_redundant() == redundant
    certificates.import_aiohttp_without_bundle()
    assert os.environ["SSL_CERT_FILE"] == str(tmp_path / bundle)
