"""Sources whose timing a test controls. They are in a module of their own so that daemons can import them."""

import asyncio

from peer.conduct import Conduct


class Stalling(Conduct):
    """Serves the first three chunks of a file and never the rest."""

    async def chunk(self, file, index):
        if index >= 3:
            await asyncio.Future()
        return await super().chunk(file, index)
