"""Tells the log when the database cannot be written, and tries it until it can."""

import asyncio
import logging

from peer.runtime.tasks import nap
from peer.storage.database import Database

_RETRY_EVERY = 1
log = logging.getLogger(__name__)


async def keep_writable(database: Database) -> None:
    wake = asyncio.Event()
    database.sql.on_trouble.append(lambda error: wake.set())
    while True:
        if database.trouble:
            log.warning("%s", database.trouble)
            while not database.catch_up():  # noqa: ASYNC110 (no event tells of room on a disk)
                await asyncio.sleep(_RETRY_EVERY)
            log.info("The database can be written again")
        await nap(wake, None)
        await asyncio.sleep(_RETRY_EVERY)
