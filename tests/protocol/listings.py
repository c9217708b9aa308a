"""Listings made by hand, and those that a hostile source would make."""

from functools import reduce

from crypto.manifest import chunk_hash, file_id
from protocol import listing
from protocol.listing import COUNT, Entry

FILE = file_id(4, chunk_hash(b"evil"))


def folder(contents, name="top"):
    """From names to sizes or further contents, as a mapping or as pairs. Returns its entry and its listing."""
    pairs = contents.items() if isinstance(contents, dict) else contents
    made = [(Entry(own, FILE, held), b"") if isinstance(held, int) else folder(held, own) for own, held in pairs]
    entries, below = [entry for entry, _ in made], b"".join(data for _, data in made)
    return listing.folder_of(name, entries), block(entries) + below


def block(entries):
    return COUNT.pack(len(entries)) + b"".join(map(listing.pack, entries))


def loop():
    """No hash can hold itself, so the subfolder can only claim to."""
    entries = [Entry("again", bytes(32), 4, 1)]
    return listing.folder_of("top", entries), block(entries) * 1000


def laughs():
    """Each level names the one below twice, for 2^30 files. The listing would have to spell all of them out."""
    entry, data = folder({"a": 4})
    for _ in range(30):
        entries = [entry._replace(name=name) for name in "ab"]
        entry, data = listing.folder_of("top", entries), block(entries) + data
    return entry, data


def named(*names):
    return lambda: folder([(name, 4) for name in names])


def nested(name, depth, contents):
    return lambda: folder(reduce(lambda inner, _: {name: inner}, range(depth), contents))


HOSTILE = {
    "dots": lambda: folder({"..": {"..": {"escaped": 4}}}),
    "dot": named("."),
    "relative": named("../escaped"),
    "absolute": named("/tmp/escaped"),
    "empty name": named(""),
    "nul": named("a\0b"),
    "twice": named("a", "a"),
    "case": named("Read me", "read ME"),
    "unicode form": named("caf\u00e9", "cafe\u0301"),
    "file and folder": lambda: folder([("a", 4), ("a", {"b": 4})]),
    "loop": loop,
    "laughs": laughs,
    "depth": nested("d", 100, {"a": 4}),
    "long path": nested("d" * 255, 8, {"a": 4}),
    "long name": named("n" * 256),
    "huge file": lambda: folder({"a": 1 << 50}),
    "paths that outgrow memory": nested("d" * 250, 4, {str(number): 4 for number in range(40_000)}),
    "too many entries": lambda: (folder({"a": 4})[0], COUNT.pack(1 << 30) + bytes(4096)),
    "trailing bytes": lambda: (folder({"a": 4})[0], folder({"a": 4})[1] + b"x"),
}
