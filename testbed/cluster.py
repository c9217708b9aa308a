"""Real daemons on loopback, each a process with a home of its own."""

import gc
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar

from config.errors import VouchdError
from config.layers import Assignment
from peer import daemon
from peer.conduct import Conduct
from peer.node import MakeConduct
from peer.storage.home import Home
from peer.system import children, process
from testbed import ports
from vouchd.cli.client import Client, Json

T = TypeVar("T")
Settings = Mapping[str, object]

# Where they can be, daemons are forked from a process that has done their imports, which saves a second or two each.
_processes: Any = multiprocessing.get_context(children.START_METHOD)
_PRELOADED = [__name__, "testbed.attackers", "uvloop", "inotify_simple", "encodings.idna"]
# Each child runs the imports of its parent's script again.
_SCRIPT_IMPORTS = [name for name in ("vouchd.launcher", "testbed.cli") if name in sys.modules]
if children.START_METHOD == "forkserver":
    _processes.set_forkserver_preload(_SCRIPT_IMPORTS + _PRELOADED)


def wait_for(condition: Callable[[], T], what: str, timeout: float = 60) -> T:
    until = time.monotonic() + timeout
    while not (met := condition()):
        if time.monotonic() > until:
            raise VouchdError(f"Gave up waiting for {what}.")
        time.sleep(0.03)
    return met


class Daemon:
    """One peer's process, home and shared folder.

    Its identity exists before it runs, so that colluders can be told each other's ids.
    """

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.name = folder.name
        self.home, self.shared = Home(folder / "home"), folder / "shared"
        for made in (self.home.folder, self.shared):
            made.mkdir(parents=True)
        self.identity = daemon.identity_in(self.home)
        self.id = self.identity.id.hex()
        self.settings = {"network.listen": "127.0.0.1:0", "daemon.name": self.name, **settings}
        self.conduct: MakeConduct = Conduct
        self.client = Client(self.home)
        self.process: BaseProcess | None = None

    def start(self, join: "Daemon | str | None" = None, *, closed: bool = False, members_only: bool = False) -> Self:
        invite = join.client.get("invite")["invite"] if isinstance(join, Daemon) else join
        flags = [Assignment(key, value, "testbed") for key, value in self.settings.items()]
        launch = daemon.Launch(self.home, flags, invite, closed, [self.shared], True, self.conduct, members_only)
        ours, theirs = _processes.Pipe(duplex=False)
        (started := _processes.Process(target=_run, args=(launch, theirs), name=self.name)).start()
        self.process = started
        theirs.close()
        with ours, suppress(EOFError):
            if not (failure := ours.recv()):
                return self
            raise VouchdError(failure)
        raise VouchdError(f"{self.name} died while starting.")

    def invite(self, name: str, **terms: object) -> str:
        """A personal invite."""
        return str(self.client.post("add_invite", name=name, **terms)["invite"])

    def status(self) -> Json:
        return self.client.get("status")

    def offer(self, name: str, content: bytes) -> None:
        """Share a file, and return once it can be found."""
        before = self.status()["shared_files"]
        (self.shared / name).write_bytes(content)
        self.client.post("share", folder=str(self.shared))
        wait_for(
            lambda: (now := self.status())["shared_files"] > before and not now["indexing"],
            f"{name} to be indexed",
        )

    def send(self, number: int) -> None:
        if self.process and self.process.pid and self.process.is_alive():
            with suppress(ProcessLookupError):
                os.kill(self.process.pid, number)

    def ask_to_stop(self) -> None:
        if self.process and self.process.pid and self.process.is_alive():
            with suppress(OSError):
                process.ask_to_stop(self.process.pid)

    def await_end(self, patience: float = 20) -> int | None:
        """Its exit status. One that takes longer is killed."""
        if not self.process:
            return None
        self.process.join(patience)
        self.process.kill()
        self.process.join()
        ports.keep(str(self.settings.get("network.listen", "")))
        return self.process.exitcode

    def stop(self) -> int | None:
        self.ask_to_stop()
        return self.await_end()

    def kill(self) -> int | None:
        return self.await_end(0)


class Cluster:
    """Daemons under one folder, with settings in common.

    Stops all its daemons on leaving its `with` block.
    """

    def __init__(self, folder: Path, settings: Settings | None = None) -> None:
        self._folder, self._settings = folder, settings or {}
        self.daemons: list[Daemon] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        for member in self.daemons:
            member.ask_to_stop()
        for member in self.daemons:
            member.await_end()

    def add(self, name: str, settings: Settings | None = None) -> Daemon:
        self.daemons.append(Daemon(self._folder / name, {**self._settings, **(settings or {})}))
        return self.daemons[-1]


def _run(launch: daemon.Launch, report: Connection) -> None:
    # The collector would otherwise walk all that was inherited, and so copy its pages.
    gc.freeze()
    # Ctrl-C is meant for the shell.
    children.leave_terminal()
    process.allow_long_paths()
    threading.Thread(target=_stop_when_orphaned, daemon=True).start()
    try:
        daemon.run(launch, lambda: report.send(None))
    except VouchdError as error:
        report.send(str(error))


def _stop_when_orphaned() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        process.ask_to_stop(os.getpid())
