"""Imports aiohttp without loading the CA bundle, which saves a quarter of the start-up and 2 MiB."""

import importlib
import os
import ssl
from pathlib import Path

_VARIABLE = "SSL_CERT_FILE"


def import_aiohttp_without_bundle() -> None:
    """Only where OpenSSL finds the same certificates one by one, when a tracker's has to be checked."""
    if not bundle_is_redundant():
        return
    before, os.environ[_VARIABLE] = os.environ.get(_VARIABLE), os.devnull
    try:
        importlib.import_module("aiohttp")
    finally:
        if before is None:
            del os.environ[_VARIABLE]
        else:
            os.environ[_VARIABLE] = before


def bundle_is_redundant() -> bool:
    """update-ca-certificates writes the bundle into a folder where it also links each certificate by its hash."""
    paths = ssl.get_default_verify_paths()
    if not (paths.cafile and paths.capath):
        return False
    folder = Path(paths.capath).resolve()
    return Path(paths.cafile).resolve() == folder / "ca-certificates.crt" and any(folder.glob("????????.0"))
