"""The folder in which one peer keeps everything."""

import json
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from config.errors import VouchdError
from config.paths import expanded, real
from peer.storage.durable import write_private
from peer.system import files, process
from peer.system.privacy import create_private, make_private_folder, tighten
from peer.system.terminal import quoted

_STOP_TIMEOUT = 30


class Home:
    """The paths in a home, and the lock that admits one daemon to it."""

    def __init__(self, folder: Path | None) -> None:
        self._given = folder
        if folder is None:
            import platformdirs

            folder = platformdirs.user_data_path("vouchd")
        self.folder = real(expanded(folder))
        self._outer: Home | None = None
        self.config = self.folder / "config.toml"
        self.database = self.folder / "vouchd.db"
        self.identity = self.folder / "identity.key"
        self.network = self.folder / "network.key"
        self.kept_shares = self.folder / "kept-shares"
        """It is there if a share has ever been kept from some peers, for when the database can no longer tell."""
        self.token = self.folder / "api-token"
        self.log = self.folder / "vouchd.log"
        self.history = self.folder / "shell-history"
        self._lock = self.folder / "daemon.lock"
        self._runtime = self.folder / "daemon.json"

    def command(self, line: str) -> str:
        """How to type a command so that it acts on this home, and not on the usual one."""
        implied = self._given is None or self._given == Path(os.environ.get("VOUCHD_HOME") or os.devnull)
        return f"`vouchd {line}`" if implied else f"`vouchd --home {quoted(str(self._given))} {line}`"

    @property
    def is_usual(self) -> bool:
        """Whether another process finds it unasked. One started at login may lack a variable of the shell's."""
        return self._given is None and not os.environ.get("XDG_DATA_HOME")

    def downloads(self, setting: str) -> Path:
        if setting or self._given:
            return self.folder / expanded(setting or "downloads")
        import platformdirs

        return platformdirs.user_downloads_path() / "vouchd"

    def inner(self, name: str) -> "Home":
        """A home within this one, for another process. Its advice names the outer, as the user does."""
        inner = Home(self.folder / name)
        inner._outer = self
        return inner

    def damaged(self) -> list[Path]:
        """The folders in which damaged databases have been set aside."""
        return sorted(self.folder.glob("damaged-*"))

    @property
    def may_have_lost_terms(self) -> bool:
        """Whether a folder that is not shared now may have been for friends or for a layer before some damage."""
        return self.kept_shares.exists() and bool(self.damaged())

    def note_kept_share(self) -> None:
        with suppress(OSError):
            if not self.kept_shares.exists():
                write_private(self.kept_shares, b"")

    def reserve_history(self) -> None:
        """The shell's library would create the file readable by all."""
        with suppress(OSError):
            create_private(self.history)

    def secret(self, path: Path, make: Callable[[], str]) -> str:
        if not path.exists():
            write_private(path, f"{make()}\n".encode())
        tighten(path)
        return path.read_text("ascii", "replace").strip()

    @contextmanager
    def occupied(self, stop: str = "stop") -> Iterator[None]:
        """Hold the home for one daemon. The system drops the lock however the process ends."""
        with self._holding_lock(stop):
            self._withdraw_note()
            for draft in self.folder.glob(".restoring-*"):
                shutil.rmtree(draft, ignore_errors=True)
            for path in (self.network, self.history, *self.folder.glob(f"{self.log.name}*")):
                tighten(path)
            try:
                yield
            finally:
                self._withdraw_note()

    @contextmanager
    def _holding_lock(self, stop: str) -> Iterator[None]:
        try:
            make_private_folder(self.folder)
            lock = self._lock.open("a")
        except OSError as error:
            raise VouchdError(f"Cannot use {self.folder}: {error.strerror}. Choose another with --home.") from None
        with lock:
            while True:
                with files.lock(lock.fileno()) as taken:
                    if taken:
                        yield
                        return
                # Whoever only asks `locked` holds the lock too, but shared and for a moment.
                if self.locked():
                    raise VouchdError(
                        f"A daemon is already running in {self.folder}.\n"
                        f"Stop it with {(self._outer or self).command(stop)}, or use another --home."
                    )
                time.sleep(0.005)

    def _withdraw_note(self) -> None:
        files.patiently(lambda: self._runtime.unlink(missing_ok=True))

    def announce(self, host: str, port: int) -> None:
        write_private(self._runtime, json.dumps({"pid": os.getpid(), "host": host, "port": port}).encode())

    def running(self) -> dict[str, Any] | None:
        """The daemon's `pid`, and its API's `host` and `port`.

        A killed daemon leaves its note behind, and the token must not go to whoever has that port now.
        """
        try:
            runtime: dict[str, Any] = json.loads(self._runtime.read_bytes())
        except (OSError, ValueError):
            return None
        return runtime if self.locked() else None

    def wait_for_exit(self, pid: int) -> None:
        until = time.monotonic() + _STOP_TIMEOUT
        process.wait_for_exit(pid, _STOP_TIMEOUT)
        while self.locked():
            if time.monotonic() > until:
                raise VouchdError(f"Process {pid} has not stopped. See {self.log}.")
            time.sleep(0.02)

    def locked(self) -> bool:
        try:
            with self._lock.open() as lock, files.lock(lock.fileno(), shared=True) as free:
                return not free
        except FileNotFoundError:
            return False
