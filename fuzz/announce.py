"""An announce's query string, against the standard library's reading of it."""

from collections.abc import Iterator
from urllib.parse import unquote_to_bytes, urlencode

from config.errors import VouchdError
from tracker.announce import Announce


def seeds() -> Iterator[bytes]:
    least = {"info_hash": bytes(range(236, 256)), "peer_id": "-LT2000-a b=c%d&e+f~", "port": 6881, "left": 0}
    rest = {"uploaded": 1 << 40, "downloaded": 5, "event": "started", "numwant": 80, "compact": 0, "ip": "::1"}
    yield from (urlencode(fields).encode() for fields in (least, least | rest))


def check(data: bytes) -> bool:
    query = data.decode(errors="surrogateescape")
    try:
        said = Announce.parse(query)
    except VouchdError:
        return False
    assert len(said.info_hash) == len(said.peer_id) == 20 and 0 <= said.port < 1 << 16 and 0 <= said.wanted <= 200
    assert said.uploaded >= 0 and said.downloaded >= 0
    values = [unquote_to_bytes(pair.partition(b"=")[2].replace(b"+", b" ")) for pair in data.split(b"&")]
    assert said.info_hash in values and said.peer_id in values
    again = said._asdict() | {"numwant": said.wanted, "compact": int(said.compact), "event": ""}
    assert Announce.parse(urlencode(again)) == said._replace(event="")
    return True
