"""Looking into a library that runs in the test's own process."""

import asyncio

from protocol.query import Query


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


def found(library, words):
    return sorted(offer.name for offer in library.catalogue.find(Query(bytes(16), words)))


def everything(library):
    return sorted(offer.name for offer in library.catalogue.starting_with(""))
