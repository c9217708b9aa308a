"""What a gateway's pages can make a peer fetch. Nothing here searches, so nothing leaves loopback."""

from types import SimpleNamespace

import pytest
from aiohttp import web
from async_upnp_client.const import HttpRequest
from async_upnp_client.exceptions import UpnpActionError, UpnpError

from peer.net.mapping.upnp import Upnp, _GatewayOnly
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


class OddRouter:
    """Keeps only permanent mappings, takes a renewal for a conflict, and has given port 7470 to a housemate."""

    def __init__(self):
        self.table = {7470: ("192.168.1.9", 7470)}

    def action(self, name):
        async def call(**terms):
            outer = terms.get("NewExternalPort")
            if name == "AddPortMapping":
                if code := 725 if terms["NewLeaseDuration"] else 718 if outer in self.table else 0:
                    raise UpnpActionError(error_code=code)
                self.table[outer] = terms["NewInternalClient"], terms["NewInternalPort"]
            elif name == "DeletePortMapping":
                del self.table[outer]
            client, port = self.table.get(outer, ("", 0))
            return {"NewExternalIPAddress": "11.0.2.1", "NewInternalClient": client, "NewInternalPort": port}

        return SimpleNamespace(async_call=call)


async def test_odd_router_is_left_with_one_mapping_after_renewals_and_a_kill_and_with_none_after_a_stop():
    router, ports = OddRouter(), set()
    for _ in range(2):
        upnp, outer = Upnp("192.168.1.1", "192.168.1.2", b"seed"), 7470
        upnp._service = router
        for _ in range(3):
            ports.add(outer := (await upnp.map(7470, outer, 3600)).port)
    assert len(ports) == 1 and set(router.table) == {7470, *ports}
    for port in (outer, 7470):
        await upnp.unmap(7470, port)
    assert router.table == {7470: ("192.168.1.9", 7470)}
