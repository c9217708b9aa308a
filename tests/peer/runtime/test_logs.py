import json
import socket
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

HOSTILE = "é\x1b[2J\x9b\x7f\u202e\r\n2030-01-01 forged\udc80"
SCRIPT = f"""
import logging, sys, threading, warnings
from peer.runtime.logs import start_logging
start_logging("info", None, sys.argv[1])
log = logging.getLogger("peer.test")
log.debug("unseen")
log.info("%s", {HOSTILE!a})
log.error("failed", exc_info=ValueError({HOSTILE!a}))
warnings.warn("a warning")
if sys.argv[1] == "json":
    threading.Thread(target=lambda: 1 / 0).start()
"""


def logged(form):
    return subprocess.run([sys.executable, "-c", SCRIPT, form], capture_output=True, check=True).stderr.decode()


def test_text_of_a_peer_neither_acts_on_a_terminal_nor_forges_a_line():
    lines = logged("text").split("\n")
    assert lines[0].endswith(r"INFO    é\x1b[2J\x9b\x7f\u202e\r\n2030-01-01 forged\udc80")
    assert all(line.isprintable() and not line.startswith("2030") for line in lines)


def test_json_log_holds_nothing_but_objects():
    first, second, *strays = map(json.loads, logged("json").splitlines())
    assert datetime.fromisoformat(first.pop("time")).utcoffset() == timedelta(0)
    assert first == {"level": "info", "logger": "peer.test", "message": HOSTILE, "exception": None}
    assert second["exception"] == f"ValueError: {HOSTILE}"
    for words in ("a warning", "ZeroDivisionError"):
        assert any(words in stray["message"] for stray in strays)


def test_failure_to_start_is_json_too(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        flags = ["--home", tmp_path, "run", "--listen", address, "--set", "daemon.log_format=json"]
        done = subprocess.run([Path(sys.executable).with_name("vouchd"), *flags], capture_output=True, text=True)
    first, *_ = map(json.loads, done.stderr.splitlines())
    assert (done.returncode, first["level"]) == (1, "error")
    assert address in first["message"]
