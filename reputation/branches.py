"""Where keys come from, since keys are free and invitations and address blocks are not.

Every key hangs in one tree. A member hangs below whoever invited it, and any other peer below its address block:

    the network -+- the founder
                 +- alder's branch --+- alder
                 |                   +- birch's branch --- birch
                 +- outside ---------+- 203.0.113.0/24 --- a key, and another
                                     +- unproved --------- keys that could not be dialled

The inner nodes are groups. A group has an id, so it can be polled and voted on as a peer can. Whatever an attacker
mints stays below the groups that it was given, so it gains no share by it and sheds no record.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice

Origin = tuple[bytes, ...]
"""A key's groups, from the top down."""

# A group's id is a letter and 20 bytes, so its length tells it from a peer's or a file's.
_BRANCH, _BLOCK, _LOCAL = b"b", b"n", b"k"
_GROUP_BYTES = 21
_COUSINS = 8
OUTSIDE, UNPROVED = b"o".ljust(_GROUP_BYTES, b"\0"), b"u".ljust(_GROUP_BYTES, b"\0")


def is_group(subject: bytes) -> bool:
    return len(subject) == _GROUP_BYTES


def branch_of(member: bytes) -> bytes:
    return _BRANCH + member


def head_of(group: bytes) -> bytes | None:
    """The member at the top of a branch."""
    return group[1:] if group.startswith(_BRANCH) else None


def block_named(group: bytes) -> str | None:
    return group[1:].rstrip(b"\0").decode() if group.startswith(_BLOCK) else None


def invited(path: Sequence[bytes], *, over_quota: bool = False) -> Origin:
    """Of the last member on a path from the founder.

    The founder could otherwise mint branches without end. Those over its quota are one branch, as any member's are.
    """
    return tuple(map(branch_of, path if over_quota else path[1:]))


def addressed(key: bytes, block: str | None) -> Origin:
    """Of a peer without an invitation. Loopback and private addresses have no block, so each key there stands alone."""
    return OUTSIDE, (_BLOCK + block.encode()).ljust(_GROUP_BYTES, b"\0") if block else _LOCAL + key


def answerable(origin: Origin) -> Origin:
    """The groups whose record counts against a key. Its own branch does only where it has no other."""
    return origin[1:] if origin[:1] == (OUTSIDE,) else origin[:-1] or origin


def cousins(origins: Iterable[Origin], inviting: Callable[[bytes], Iterable[bytes]]) -> dict[bytes, bytes]:
    """Branches beside these keys' lines, each with the one above it. A fake from one of them is not these keys' doing.

    `inviting` gives the branches just below a group whose heads have invited others.
    """
    groups = dict.fromkeys([group for origin in origins for group in answerable(origin)])
    return {below: group for group in groups for below in islice(inviting(group), _COUSINS)}


def shares(origins: Mapping[bytes, Origin]) -> dict[bytes, float]:
    """Of each key and group. From the top down, a group's share is split equally among what is present below it."""
    below: defaultdict[bytes, dict[bytes, None]] = defaultdict(dict)
    for key, origin in origins.items():
        node = key
        for group in reversed(origin):
            met = group in below
            below[group][node] = None
            if met:
                break
            node = group
        else:
            below[b""][node] = None
    share, pending = {}, [(b"", 1.0)]
    for group, whole in pending:
        for node in (nodes := below[group]):
            if node not in share:
                share[node] = whole / len(nodes)
                if node in below:
                    pending.append((node, share[node]))
    return share
