"""Fuzz targets for the parsers. Each module has `seeds`, which are valid inputs, and `check`, a function of bytes."""

TARGETS = "frame", "message", "invite", "ratings", "announce", "torrent"
