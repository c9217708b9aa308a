"""Identities, signatures, the encrypted channel, sealed boxes and file hashes."""
