"""Having a Python module run when the user logs in. Nothing here needs an administrator, or starts anything now."""

import os
import plistlib
import re
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Protocol

from config.errors import VouchdError

if sys.platform == "win32":
    import winreg

_SYSTEMD_RUNS = Path("/run/systemd/system")
_RUN_KEY = r"Software\Microsoft\Windows\CurrentVersion\Run"
_RUN_CHARS = 260


class Job(NamedTuple):
    arguments: Sequence[str]
    """For Python. With these the program stays in the foreground, as a supervisor wants it."""
    to_detach: str
    """The flag to add where there is no supervisor."""
    log: Path


class Entry(Protocol):
    """One program's place among those that start at login."""

    place: str

    def exists(self) -> bool: ...
    def add(self, job: Job) -> None: ...
    def remove(self) -> None: ...


def entries(name: str) -> list[Entry]:
    """Every place that it can have on this system, the best first."""
    if sys.platform == "win32":
        return [RunValue(name)]
    if sys.platform == "darwin":
        return [LaunchAgent(name)]
    unit, desktop = SystemdUnit(name), DesktopEntry(name)
    return [unit, desktop] if _SYSTEMD_RUNS.is_dir() else [desktop, unit]


class _File:
    def __init__(self, path: Path) -> None:
        self._path, self.place = path, str(path)

    def exists(self) -> bool:
        return self._path.exists()

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    def _write(self, content: bytes) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._path.write_bytes(content)


class SystemdUnit(_File):
    """A service of the user's own systemd, enabled by the link that `systemctl enable` would make."""

    def __init__(self, name: str) -> None:
        super().__init__(_config_folder() / "systemd/user" / f"{name}.service")
        self._link = self._path.parent / "default.target.wants" / self._path.name

    def exists(self) -> bool:
        return self._link.exists()

    def add(self, job: Job) -> None:
        program, *words = (re.sub(r'["\\]', r"\\\g<0>", word) for word in (sys.executable, *job.arguments))
        line = " ".join(f'"{word}"' for word in (program, *(word.replace("$", "$$") for word in words)))
        # It gives up on a home that another daemon holds, and at once on a mistake in the settings.
        unit = "[Unit]", "Description=vouchd peer", "StartLimitIntervalSec=120", "StartLimitBurst=5"
        service = "[Service]", "Type=exec", f"ExecStart={line.replace('%', '%%')}", "NoNewPrivileges=yes"
        restart = "Restart=on-failure", "RestartSec=5", "RestartPreventExitStatus=2"
        self._write(_lines(*unit, "", *service, *restart, "", "[Install]", "WantedBy=default.target"))
        self._link.parent.mkdir(exist_ok=True)
        self._link.unlink(missing_ok=True)
        self._link.symlink_to(self._path)

    def remove(self) -> None:
        self._link.unlink(missing_ok=True)
        super().remove()


class DesktopEntry(_File):
    """For a desktop without systemd, by freedesktop.org's autostart."""

    def __init__(self, name: str) -> None:
        super().__init__(_config_folder() / "autostart" / f"{name}.desktop")

    def add(self, job: Job) -> None:
        words = (re.sub(r'["`$\\]', r"\\\g<0>", word) for word in (sys.executable, *job.arguments, job.to_detach))
        line = " ".join(f'"{word}"' for word in words).replace("\\", "\\\\").replace("%", "%%")
        self._write(_lines("[Desktop Entry]", "Type=Application", "Name=vouchd", f"Exec={line}"))


class LaunchAgent(_File):
    """For macOS's launchd."""

    def __init__(self, name: str) -> None:
        super().__init__(Path.home() / "Library/LaunchAgents" / f"{name}.plist")

    def add(self, job: Job) -> None:
        agent = {"Label": self._path.stem, "ProgramArguments": [sys.executable, *job.arguments], "RunAtLoad": True}
        self._write(plistlib.dumps(agent | {"StandardErrorPath": str(job.log)}))


if sys.platform == "win32":

    class RunValue:
        """A line in the user's Run key. pythonw.exe opens no window."""

        def __init__(self, name: str) -> None:
            self._name, self.place = name, rf"HKEY_CURRENT_USER\{_RUN_KEY}\{name}"

        def exists(self) -> bool:
            with suppress(FileNotFoundError), winreg.OpenKey(winreg.HKEY_CURRENT_USER, _RUN_KEY) as key:
                return bool(winreg.QueryValueEx(key, self._name))
            return False

        def add(self, job: Job) -> None:
            python = Path(sys.executable).with_name("pythonw.exe")
            python = python if python.exists() else Path(sys.executable)
            line = subprocess.list2cmdline([python, *job.arguments, job.to_detach])
            if len(line) > _RUN_CHARS:
                raise VouchdError(
                    f"A command at login has {_RUN_CHARS} characters at most, and this one has {len(line)}.\n"
                    "Move settings from flags into config.toml."
                )
            with winreg.CreateKey(winreg.HKEY_CURRENT_USER, _RUN_KEY) as key:
                winreg.SetValueEx(key, self._name, 0, winreg.REG_SZ, line)

        def remove(self) -> None:
            with suppress(FileNotFoundError), winreg.CreateKey(winreg.HKEY_CURRENT_USER, _RUN_KEY) as key:
                winreg.DeleteValue(key, self._name)


def _config_folder() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")


def _lines(*lines: str) -> bytes:
    return os.fsencode("\n".join(lines) + "\n")
