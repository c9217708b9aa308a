"""The query strings of announces and scrapes (BEP 3 and 48)."""

import re
from binascii import a2b_qp
from typing import NamedTuple, Self

from config.errors import VouchdError

_PAIR = re.compile("(?:^|&)([^&=]+)=([^&]*)")
_STRAY_PERCENT = re.compile(b"%(?![0-9A-Fa-f]{2})")
_MOST_PEERS, _USUAL_PEERS = 200, 50
_MOST_BYTES = 1 << 62


def _unquoted(value: str) -> bytes:
    """Raw bytes, which the web framework would decode as UTF-8 and ruin. Quoted-printable differs only in its mark."""
    escaped = _STRAY_PERCENT.sub(b"%25", value.encode(errors="surrogateescape"))
    return a2b_qp(escaped.replace(b"=", b"=3D").replace(b"%", b"=").replace(b"+", b" "))


class Announce(NamedTuple):
    """What a client says in one announce."""

    info_hash: bytes
    peer_id: bytes
    port: int
    uploaded: int
    downloaded: int
    left: int
    event: str
    wanted: int
    compact: bool

    @classmethod
    def parse(cls, query: str) -> Self:
        """`ip`, `ipv4` and `ipv6` are ignored, or a member could aim a swarm at anyone."""
        given = dict(_PAIR.findall(query))
        try:
            ids = _unquoted(given["info_hash"]), _unquoted(given["peer_id"])
            port, left, wanted = int(given["port"]), int(given["left"]), int(given.get("numwant", -1))
            up, down = int(given.get("uploaded", 0)), int(given.get("downloaded", 0))
        except KeyError as missing:
            raise VouchdError(f"The announce has no {missing.args[0]}.") from None
        except ValueError:
            raise VouchdError("A number in the announce is malformed.") from None
        if len(ids[0]) != 20 or len(ids[1]) != 20 or not 0 <= port <= 65535 or up < 0 or down < 0:
            raise VouchdError("The announce's info_hash, peer_id, port or counters are out of range.")
        wanted = min(wanted, _MOST_PEERS) if wanted >= 0 else _USUAL_PEERS
        amounts = min(up, _MOST_BYTES), min(down, _MOST_BYTES)
        return cls(*ids, port, *amounts, left, given.get("event", ""), wanted, given.get("compact") != "0")


def scraped(query: str) -> list[bytes]:
    if not (hashes := [_unquoted(value) for key, value in _PAIR.findall(query) if key == "info_hash"]):
        raise VouchdError("Name the torrents to scrape.")
    return hashes
