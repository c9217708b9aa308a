"""What a gateway's pages can make a peer fetch. Nothing here searches, so nothing leaves loopback."""

import pytest
from aiohttp import web
from async_upnp_client.const import HttpRequest
from async_upnp_client.exceptions import UpnpError

from peer.net.mapping.upnp import _GatewayOnly
from peer.runtime.http import serving_site
from protocol.address import Address


@pytest.mark.parametrize(
    "url", ["http://127.0.0.2/", "http://127.0.0.1@127.0.0.2/", "http://127.0.0.1:x/", "file://127.0.0.1/", "http://["]
)
def test_only_the_gateway_is_fetched_from(url):
    assert _GatewayOnly("127.0.0.1").allows("http://127.0.0.1:5000/root.xml")
    assert not _GatewayOnly("127.0.0.1").allows(url)


async def test_redirect_is_not_followed_and_a_long_page_is_not_kept():
    async def page(request):
        if request.path == "/away":
            raise web.HTTPFound("/5")
        return web.Response(body=b"x" * int(request.path[1:]))

    async def fetched(path):
        return await _GatewayOnly("127.0.0.1").async_http_request(HttpRequest("GET", f"http://{site}{path}", {}, None))

    (app := web.Application()).router.add_get("/{any}", page)
    async with serving_site(app, Address("127.0.0.1", 0), "", grace=0) as site:
        assert ((await fetched("/5")).body, (await fetched("/away")).status_code) == ("xxxxx", 302)
        with pytest.raises(UpnpError, match="too long"):
            await fetched("/10000000")
