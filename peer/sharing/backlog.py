"""The paths that wait to be compared with the index."""

from pathlib import Path

from peer.sharing.policy import SharePolicy

LIMIT = 1000


class Backlog:
    """Paths awaiting a rescan. Above the limit, the whole share is queued instead."""

    def __init__(self, policy: SharePolicy) -> None:
        self._policy = policy
        self._paths: dict[Path, None] = {}

    def __len__(self) -> int:
        return len(self._paths)

    def add(self, path: Path) -> None:
        if (root := self._policy.fetched_root(path)) and (root in self._paths or len(self._paths) >= LIMIT):
            path = root
        elif not self._policy.is_download(path):
            shares = [folder for folder in self._policy.folders if path.parts[: len(folder.parts)] == folder.parts]
            # The walk of an outer share does not reach one inside a dot-folder.
            share = max(shares, key=lambda folder: len(folder.parts), default=path)
            if share in self._paths or len(self._paths) >= LIMIT:
                path = share
        self._paths[path] = None

    def pop(self) -> Path:
        del self._paths[path := next(iter(self._paths))]
        return path
