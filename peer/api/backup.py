"""The operation that backs up a running peer."""

import asyncio
from pathlib import Path

from peer.api.call import Call, Request
from peer.api.files import AbsolutePath
from peer.recovery.receipts import Saved


class Backup(Request):
    file: AbsolutePath
    force: bool = False
    """Replace an earlier backup of that name."""


async def backup(call: Call, request: Backup) -> Saved:
    """Write the identity, the database and the settings to one file on the daemon's machine."""
    from peer.recovery.backup import save

    call.node.scores.save()
    return await asyncio.to_thread(save, call.node.home, Path(request.file), force=request.force)
