"""The board as an HTTP service, for containers on several machines.

It asks for no password, so it belongs on a network that only the testbed's containers are on.
"""

import asyncio
import os
import re
from collections import defaultdict
from contextlib import AbstractAsyncContextManager
from pathlib import Path

import msgspec
from aiohttp import web

from peer import daemon
from peer.runtime.http import serving_site
from protocol.address import Address
from testbed.containers.board import CONTENTS, kind_of
from testbed.containers.notes import Folder

LARGEST_NOTE = 2**20
ROOM = 2**30
BLOCK = 4096
"""The least that a note takes of the room, as its file does of a disk."""
_NUMBER = "(0|[1-9][0-9]{0,8})"
_CLAIM = f"claim-(founder|second|honest|attacker)-{_NUMBER}"
_NOTE = f"invite|(seat|key)-{_NUMBER}|counts-{_NUMBER}-{_NUMBER}"


class BoardServer:
    """Checks each note, writes it to the folder, and answers readers from memory."""

    def __init__(self, folder: Folder, room: int = ROOM) -> None:
        self._folder, self._room, self._used = folder, room, 0
        self._notes: defaultdict[str, dict[str, bytes]] = defaultdict(dict)
        self._tags: defaultdict[str, str] = defaultdict(lambda: f'"{os.urandom(8).hex()}"')
        for name, content in folder.everything().items():
            self._remember(name, content)

    def serving(self, address: Address) -> AbstractAsyncContextManager[Address]:
        app = web.Application(client_max_size=LARGEST_NOTE)
        app.router.add_post("/claims/{name}", self._claim)
        app.router.add_get("/claims/{name}", self._age)
        app.router.add_put("/notes/{name}", self._write)
        app.router.add_get("/notes/{name}", self._read)
        return serving_site(app, address, "--listen", grace=1)

    async def _claim(self, request: web.Request) -> web.Response:
        name = _name(request, _CLAIM)
        if new := name not in self._notes[kind_of(name)]:
            self._keep(name, b"")
        return web.json_response(new)

    async def _age(self, request: web.Request) -> web.Response:
        return web.json_response(self._folder.age(_name(request, _CLAIM)))

    async def _write(self, request: web.Request) -> web.Response:
        name, content = _name(request, _NOTE), await request.read()
        try:
            # One malformed note would fail every reader of its kind.
            msgspec.json.decode(content.decode(), type=CONTENTS[kind_of(name)])
        except (ValueError, RecursionError) as error:
            raise web.HTTPBadRequest(text=f"The note is malformed: {error}.") from None
        self._keep(name, content)
        return web.Response(status=web.HTTPNoContent.status_code)

    async def _read(self, request: web.Request) -> web.Response:
        name = _name(request, f"seat|counts|{_NOTE}")
        kind = kind_of(name)
        if request.headers.get("If-None-Match") == (tag := self._tags[kind]):
            return web.Response(status=web.HTTPNotModified.status_code, headers={"ETag": tag})
        found = [content for one, content in sorted(self._notes[kind].items()) if name in (one, kind)]
        return web.Response(body=b"[%s]" % b",".join(found), content_type="application/json", headers={"ETag": tag})

    def _keep(self, name: str, content: bytes) -> None:
        # Counts alone grow with time, and must not keep a replaced task from its seat.
        room = self._room * 3 // 4 if kind_of(name) == "counts" else self._room
        if (growth := self._growth(name, content)) > 0 and self._used + growth > room:
            raise web.HTTPInsufficientStorage(text="The board is full. Take the testbed down, and start it again.")
        try:
            self._folder.write(name, content)
        except OSError as error:
            raise web.HTTPInsufficientStorage(text=f"The board cannot be written: {error.strerror}.") from None
        self._remember(name, content)

    def _remember(self, name: str, content: bytes) -> None:
        self._used += self._growth(name, content)
        self._notes[kind_of(name)][name] = content
        self._tags.pop(kind_of(name), None)

    def _growth(self, name: str, content: bytes) -> int:
        before = self._notes[kind_of(name)].get(name)
        return max(len(content), BLOCK) - (0 if before is None else max(len(before), BLOCK))


def _name(request: web.Request, pattern: str) -> str:
    if not re.fullmatch(pattern, name := request.match_info["name"]):
        raise web.HTTPBadRequest(text="No note has such a name.")
    return name


def run(folder: Path, address: Address) -> None:
    """Serves until the process is told to stop."""

    async def serve() -> None:
        stop = daemon.stop_on_signals()
        async with BoardServer(Folder(folder)).serving(address) as bound:
            print(f"The board listens on {bound}.", flush=True)
            await stop.wait()

    asyncio.run(serve())
