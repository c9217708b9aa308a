from contextlib import AsyncExitStack

import pytest

from config.layers import Assignment, apply
from crypto.identity import Identity
from peer.net.addressbook import AddressBook
from peer.net.switchboard import Switchboard
from peer.storage.database import Database
from protocol.invite import Invite


@pytest.fixture
async def board(tmp_path):
    """Makes listening switchboards of one network."""
    async with AsyncExitStack() as stack:

        async def made(**limits):
            flags = {"network.listen": "127.0.0.1:0"} | {key.replace("__", "."): v for key, v in limits.items()}
            settings = apply(Assignment(key, value, "test") for key, value in flags.items()).settings
            identity = Identity.generate()
            book = AddressBook(database := Database(tmp_path / identity.id.hex()), identity.id, 10)
            switchboard = Switchboard(identity, Invite(bytes(16), bytes(20)), "", settings, book, lambda peer: False)
            switchboard.book, switchboard.limits = book, settings.limits
            switchboard.database, switchboard.settings = database, settings
            await stack.enter_async_context(switchboard.serving())
            return switchboard

        yield made
