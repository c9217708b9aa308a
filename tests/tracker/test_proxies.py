"""The tracker behind a reverse proxy. The forms of `Forwarded` are those of RFC 7239."""

import re
from unittest.mock import Mock

import pytest
from aiohttp.test_utils import make_mocked_request

from config import layers
from config.errors import UsageError, VouchdError
from config.settings import Tracker
from tests.tracker.site import endpoint
from tests.tracker.test_peers import Petitioner
from tracker.proxies import Proxies
from tracker.url import checked_url

FOR, REAL = "X-Forwarded-For", "X-Real-IP"


def origin(headers, caller="10.0.0.1", proxies="10.0.0.0/8, fd00::/8 [::1]", earlier=(), **settings):
    transport = Mock(get_extra_info=lambda name, default=None: (caller, 1) if name == "peername" else None)
    listed = Proxies(Tracker(proxies=proxies, **settings))
    listed.origin(make_mocked_request("GET", "/", earlier, transport=transport))
    return listed.origin(make_mocked_request("GET", "/", headers, transport=transport))


@pytest.mark.parametrize(
    ("headers", "address"),
    [
        ({REAL: "192.0.2.7"}, "192.0.2.7"),
        ({FOR: "192.0.2.7:50123"}, "192.0.2.7"),
        ({FOR: "[2001:db8::7]:50123"}, "2001:db8::7"),
        ({FOR: "[2001:db8::7]"}, "2001:db8::7"),
        ({FOR: "2001:db8::7"}, "2001:db8::7"),
        ({FOR: "::ffff:192.0.2.7"}, "192.0.2.7"),
        ({FOR: "not mine, 198.51.100.1, 192.0.2.7, 10.9.9.9:80, fd00::1"}, "192.0.2.7"),
        ([(FOR, "198.51.100.1"), (FOR, "192.0.2.7")], "192.0.2.7"),
        ({FOR: "192.0.2.7", REAL: "unknown"}, "192.0.2.7"),
        ({FOR: "10.0.0.5"}, "10.0.0.5"),
        ({FOR: "192.0.2.7", REAL: "192.0.2.7"}, "192.0.2.7"),
        ({FOR: "192.0.2.7, 10.0.0.2", REAL: "10.0.0.2"}, "192.0.2.7"),
        ({"Forwarded": "for=198.51.100.1, For=192.0.2.7;proto=https;by=10.0.0.1"}, "192.0.2.7"),
        ({"Forwarded": 'proto=http;for="[2001:db8::7]:4711"'}, "2001:db8::7"),
    ],
)
def test_address_is_the_last_that_is_not_a_proxys(headers, address):
    found = origin(headers)
    assert (str(found.ip), found.doubt) == (address, "")


def test_member_cannot_choose_its_address_by_a_header_that_the_proxy_passes_on():
    both = {FOR: "198.51.100.1", REAL: "192.0.2.7"}
    assert "tracker.proxy_header" in origin(both).doubt
    assert str(origin(both, earlier={REAL: "192.0.2.8"}).ip) == "192.0.2.7"
    assert str(origin(both, earlier={FOR: "192.0.2.8"}).ip) == "198.51.100.1"
    assert str(origin(both, proxy_header="x-real-ip").ip) == "192.0.2.7"
    assert str(origin(both, proxy_header="x-forwarded-for").ip) == "198.51.100.1"
    assert str(origin(both, caller="203.0.113.9").ip) == "203.0.113.9"


@pytest.mark.parametrize("value", ["unknown", "", "host.example:80", "192.0.2.7:80:80"])
def test_header_without_an_address_is_refused(value):
    with pytest.raises(VouchdError, match="cannot tell your address"):
        origin({FOR: value})


def test_proxys_own_address_is_never_handed_out_in_silence(site):
    (alder, birch), film = site.members("alder", "birch"), site.torrent()
    assert b"not in tracker.proxies" in site.announce(alder, film, headers={REAL: "127.0.0.8"})[b"warning message"]
    site.restart(proxies="127.0.0.0/29")
    assert b"sends no x-forwarded-for" in site.announce(alder, film)[b"warning message"]
    assert site.log().count("WARNING alder may be listed under a wrong address") == 2
    assert b"warning message" not in site.announce(alder, film, headers={REAL: "127.0.0.8"})
    site.announce(alder, film, headers={FOR: "[::1]:9"})
    answer = site.announce(birch, film)
    assert (answer[b"peers"], answer[b"peers6"]) == (endpoint(alder, "127.0.0.8"), endpoint(alder, "::1"))


@pytest.mark.parametrize("written", ['["127.0.0.1", "10.0.0.0/8"]', '"127.0.0.1, 10.0.0.0/8"'])
def test_lists_held_as_text_may_be_written_as_arrays(tmp_path, written):
    (file := tmp_path / "config.toml").write_text(f"[tracker]\nproxies = {written}\n[daemon]\napi_hosts = {written}")
    settings = layers.load(file, {}).settings
    assert settings.tracker.proxies == settings.daemon.api_hosts == "127.0.0.1, 10.0.0.0/8"


def test_bad_settings_are_refused_in_words():
    for url in ("example.org", "ftp://example.org", "https://", "https://a/b?c", "https://a/b c", "https://a/../b"):
        with pytest.raises(UsageError, match=r"tracker\.url cannot be .* as in https://example\.org/tracker"):
            checked_url(url)
    assert checked_url(" HTTPS://example.org:8443/a/b.c/ ") == "https://example.org:8443/a/b.c"
    with pytest.raises(UsageError, match="cannot hold 'nginx'"):
        Proxies(Tracker(proxies="127.0.0.1, nginx"))
    with pytest.raises(UsageError, match=r"one line, without control characters\.$"):
        layers.apply([layers.Assignment("daemon.name", "a\nb", "--name")])


@pytest.mark.parametrize("passed_on", ["/community", ""], ids=["kept", "stripped"])
def test_url_with_a_path_works_whether_the_proxy_keeps_or_strips_it(site, passed_on):
    (alder,), film = site.members("alder"), site.torrent()
    site.restart(url="http://example.org/community/")
    page = f"/t/{film.hex()}"
    assert f'name="next" value="{page}"'.encode() in site.fetch(passed_on + page)[1]
    response, _ = site.submit(f"{passed_on}/sign-in", {"passkey": alder.passkey, "next": page})
    assert response.headers["Location"] == f"/community{page}" and "Path=/community" in response.headers["Set-Cookie"]
    for path in ("/", "/me", "/reset", page):
        links = re.findall('(?:href|action)="([^#"][^"]*)"', site.page(alder, passed_on + path))
        assert len(links) > 3 and all(link.startswith("/community/") for link in links), links
    file = site.fetch(f"{passed_on}{page}/file", headers=site.session(alder))[1]
    assert f"http://example.org/community/announce/{alder.passkey}".encode() in file
    assert b"has no info_hash" in site.fetch(f"{passed_on}/announce/{alder.passkey}")[1]
    assert site.respond("/community")[0].headers["Location"] == "/community/"
    assert len(site.fetch(f"{passed_on}/community/key")[1]) == 32 and Petitioner(site, alder)
