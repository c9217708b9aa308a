"""A rating file, read with times after an odd first byte. What is read survives being written out as plain CSV."""

import bz2
import gzip
from collections.abc import Iterator
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np

from config.errors import UsageError
from vouchd.rank.ratings import read_ratings

Row = tuple[bytes, bytes, float]


def seeds() -> Iterator[bytes]:
    timed = b"1,2,-3,1400000000\n2,3,0.5,1400000001\n"
    yield from (b"\1" + data for data in (timed, gzip.compress(timed, mtime=0), bz2.compress(timed)))
    yield b"\1source;target;rating;date\r\nann;bo;1,5;2024-01-31 18:30\r\nbo;ann;2;2024-02-01T00:00+01:00\r\n"
    yield b'\0Ratings of May\ni,j,v\n"a, ""b""",c,1e3\nc,d,2\n'
    yield b'\1a,b,1,1 Mar 2024 6:30 pm CET\nb,a,1,"Fri, 01 Mar 2024 18:30:00 +0100"\na,c,2,13/02/2024\n'
    yield b"\0Source,Target,Type,Id,Label,timeset,Weight\na,b,Undirected,0,,,2.0\nb,c,,1,,,1.0\n"
    yield b"\0buyer_id,seller_id,order_id,stars,comment\n1,2,1001,5,fine\n2,3,1002,4,\n"
    yield b"\0% sym unweighted\n% 2 3 3\n1 2\n2\t3\n"
    yield b"\0# Directed graph\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n"
    yield b"\0" + "from|to|value\nzoë|李|−1\n".encode("utf-16")


def check(data: bytes) -> bool:
    try:
        rows = _read(data[1:], timed=bool(data and data[0] % 2))
    except UsageError:
        return False
    lines = [b"%b,%b,%a\n" % (_quoted(rater), _quoted(rated), value) for rater, rated, value in rows]
    # Quotes could take a long id over the limit on a cell.
    if max(map(len, lines)) < 256:
        assert _read(b"from,to,value\n" + b"".join(lines), timed=False) == rows
    return True


def _read(data: bytes, *, timed: bool) -> list[Row]:
    with NamedTemporaryFile(buffering=0) as file:
        file.write(data)
        ids, ratings = read_ratings(Path(file.name), lambda warning: None, timed=timed)
    names = ids.tolist()
    assert names == sorted({*names}) and all(name.decode() for name in names)
    assert np.isfinite(ratings.values).all() and (ratings.times is None or np.isfinite(ratings.times).all())
    return list(zip(ids[ratings.raters].tolist(), ids[ratings.rated].tolist(), ratings.values.tolist(), strict=True))


def _quoted(name: bytes) -> bytes:
    return b'"%b"' % name.replace(b'"', b'""')
