"""Serves the dashboard's files."""

import re
from contextlib import suppress
from pathlib import Path

from aiohttp import web

_FOLDER = Path(__file__).parents[1] / "web"
# The system's own table may call a script text/plain, which a browser then refuses to run.
_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}


async def page(request: web.Request) -> web.Response:
    name = request.match_info.get("file", "index.html")
    if (match := re.fullmatch(r"[\w-]+\.(\w+)", name, re.ASCII)) and (kind := _TYPES.get(match[1])):
        with suppress(OSError):
            return web.Response(body=(_FOLDER / name).read_bytes(), content_type=kind, charset="utf-8")
    raise web.HTTPNotFound
