"""Fuzz targets for the parsers. Each module has `seeds`, which are valid inputs, and `check`, a function of bytes."""

TARGETS = "frame", "message", "invite", "ratings", "announce", "torrent"
INSTRUMENTED = "config", "crypto", "fuzz", "peer", "protocol", "reputation", "testbed", "tracker", "vouchd"
"""The packages whose branches guide the search. In any other it is blind."""
