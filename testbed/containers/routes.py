"""Cuts this container off from other hosts, or restores it: `python -m testbed.containers.routes cut|mend IP...`.

It adds routes that reject, by ioctl, since a slim image has no `ip`. That takes CAP_NET_ADMIN.
"""

import errno
import fcntl
import socket
import struct
import sys

# From <linux/sockios.h> and <linux/route.h>.
_REQUESTS = {"cut": 0x890B, "mend": 0x890C}
_UP, _HOST, _REJECT = 0x1, 0x4, 0x200


def _address(host: str) -> bytes:
    return struct.pack("HH4s8x", socket.AF_INET, 0, socket.inet_aton(host))


def change(action: str, host: str) -> None:
    addresses = _address(host), _address("0.0.0.0"), _address("255.255.255.255")
    route = struct.pack("L16s16s16sH", 0, *addresses, _UP | _HOST | _REJECT).ljust(128, b"\0")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
        try:
            fcntl.ioctl(control, _REQUESTS[action], route)
        except OSError as error:
            if error.errno not in (errno.EEXIST, errno.ESRCH):
                raise


if __name__ == "__main__":
    for argument in sys.argv[2:]:
        change(sys.argv[1], argument)
