"""What `make test-lowest` needs to know before anything is installed. Run it with `constraints` or `sqlite`."""

import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent


def constraints():
    """Each dependency at the lowest version that is declared, and the test tools as they are locked."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    tools = {re.match(r"[\w-]+", tool)[0] for tool in project["optional-dependencies"]["test"]}
    locked = [line for line in (ROOT / "requirements.lock").read_text().splitlines() if line.split("==")[0] in tools]
    return "\n".join([*(dependency.replace(">=", "==", 1) for dependency in project["dependencies"]), *locked])


def sqlite():
    """The path of the SQLite library that this Python loads."""
    import sqlite3  # noqa: F401

    return re.search(r"/\S+/libsqlite3\.so\S*", Path("/proc/self/maps").read_text())[0]


if __name__ == "__main__":
    print({"constraints": constraints, "sqlite": sqlite}[sys.argv[1]]())
