import json

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from peer.api.stream import NDJSON, SSE, UNREAD_LINES, Stream
from tests.peer.api.wire import opened


@pytest.fixture
def read():
    async def read(stream):
        async def pour(request):
            return await stream.pour(request, NDJSON)

        app = web.Application()
        app.router.add_get("/", pour)
        async with TestClient(TestServer(app)) as client:
            return [json.loads(line) for line in (await (await client.get("/")).read()).splitlines()]

    return read


async def test_reader_that_falls_behind_on_events_is_cut_off_without_a_gap(read):
    stream = Stream()
    for number in range(3 * UNREAD_LINES):
        stream.send({"number": number})
    assert await read(stream) == [{"number": number} for number in range(UNREAD_LINES)]


async def test_reader_that_falls_behind_on_progress_still_gets_the_answer(read):
    stream = Stream()
    for _ in range(3 * UNREAD_LINES):
        stream.offer({"event": "progress"})
    stream.end({"done": True})
    assert await read(stream) == [{"event": "progress"}] * UNREAD_LINES + [{"done": True}]


def test_events_are_framed_as_server_sent_events_when_asked(alder):
    with opened(alder, "GET", "/v1/events", headers={"Accept": SSE}) as response:
        assert response.headers["Content-Type"] == SSE
        assert response.readline() + response.readline() == b'data: {"event": "hello"}\n\n'
