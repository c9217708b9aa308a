"""Starts the programs so that they find their own packages, whatever else is on the path.

Those packages have plain names, and a user's `config.py` on `PYTHONPATH` or in the working folder would be found
first. Importing this module settles the matter, so it also holds in a child that imports its parent's script again.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

PACKAGES = "config", "crypto", "peer", "protocol", "reputation", "testbed", "tracker"


class _OwnPackages:
    """Finds those names beside this package, and leaves the order of the path alone for all others."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(Path(__file__).parents[1])]) if name in PACKAGES else None


sys.meta_path.insert(0, _OwnPackages)


def main() -> None:
    from vouchd.cli.main import main

    main()


def testbed() -> None:
    from testbed.cli import main

    # On Windows the script is inside an .exe, which children cannot import. They import this module in its place.
    if (script := sys.modules["__main__"]).__spec__ and script.__spec__.name == "__main__":
        script.__spec__ = __spec__
    main()
