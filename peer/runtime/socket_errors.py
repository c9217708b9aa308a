"""Why a socket could not be used, in words for the user."""

import errno

from config.errors import VouchdError
from peer.system.tcp import describe
from protocol.address import Address


def cannot_listen(address: Address, error: OSError, flag: str) -> VouchdError:
    if error.errno == errno.EADDRINUSE:
        return VouchdError(f"{address} is already in use. Choose another port with {flag}; port 0 picks a free one.")
    return VouchdError(f"Cannot listen on {address}: {reason(error)}. Choose another address with {flag}.")


def reason(error: OSError) -> str:
    return (describe(error.errno) if error.errno and error.errno > 0 else error.strerror or str(error)).lower()
