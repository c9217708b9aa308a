"""Small private files that are whole or absent, even after a power cut."""

from contextlib import suppress
from pathlib import Path

from config.errors import StorageError
from peer.system.files import patiently
from peer.system.privacy import private
from peer.system.syncing import sync


def write_private(path: Path, content: bytes) -> None:
    draft = path.with_suffix(".new")
    try:
        # A draft that a kill left behind would keep its mode.
        draft.unlink(missing_ok=True)
        with open(draft, "xb", opener=private) as file:
            file.write(content)
        sync(draft)
        patiently(lambda: draft.replace(path))
        sync(path.parent)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise StorageError(f"Cannot write {path}: {error.strerror}. Check that its disk works and has room.") from None
