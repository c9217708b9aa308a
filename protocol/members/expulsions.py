"""Which notices of expulsion are in force, and whom they put out.

A notice holds if the charter's holder signed it, or a former holder listed it on handing over. Otherwise its signer
must be above the member, and be in good standing or else have had this notice upheld by all who expelled it.
Authority only ever runs downward, so taking the notices from the top down settles them in one pass.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct

from config import wire

_LEAST_SIZE = 1024
"""What a notice counts for at least, since each costs time as well as room."""


class Notice(Struct, frozen=True):
    """An expulsion whose signatures have been checked."""

    signer: bytes
    member: bytes
    above: tuple[bytes, ...] = ()
    """The path from the founder down to the signer, if the member was shown to be below it."""
    branch: bytes = b""
    """The member at the top of the signer's branch, whose quota this counts against."""
    stays: frozenset[bytes] = frozenset()
    upholds: frozenset[bytes] = frozenset()
    size: int = 0
    unplaced: bool = False


class Authority(NamedTuple):
    holder: bytes
    upheld: Collection[bytes] = ()
    """The decrees that former holders listed on handing over."""
    anchor: bytes | None = None
    """A holder that gave itself a place in the lock. It hangs from the founder, but by no certificate of that one's."""


class Expulsions:
    """The notices in force, by digest.

    A member could invite keys and expel them for ever, so the notices from each top branch have a quota. Expelling
    the branch that filled it voids its notices, and so makes its own room.
    """

    def __init__(self, notices: Mapping[bytes, Notice], authority: Authority) -> None:
        self._authority = authority
        self._settle(notices)

    def against(self, path: Sequence[bytes]) -> bytes | None:
        """A notice that puts out the last on a path."""
        return self.voiding(path) or next(iter(self._on.get(path[-1], ())), None)

    def voiding(self, path: Sequence[bytes]) -> bytes | None:
        """A notice that voids a certificate on a path. The holder needs none, so those above it do not count."""
        holder, _, anchor = self._authority
        for inviter, invitee in pairwise(path[path.index(holder) :] if holder in path else path):
            if digest := self._withdrawn.get((inviter, invitee)):
                return digest
            for digest in self._on.get(inviter, ()):
                if invitee not in self.notices[digest].stays and invitee != anchor:
                    return digest
        return None

    def signed_by(self, signer: bytes) -> list[bytes]:
        return [digest for digest, notice in self.notices.items() if notice.signer == signer]

    def add(self, digest: bytes, notice: Notice) -> list[bytes]:
        """Returns the notices that it made void. Whether it holds shows in `notices`."""
        if digest in self.notices or not self._holds(digest, notice):
            return []
        if notice.member not in self._above_signers:
            if self._has_room(digest, notice):
                self._enter(digest, notice)
            return []
        before = self.notices
        after = Expulsions(before | {digest: notice}, self._authority)
        if not after._has_room(digest, notice):
            return []
        self._settle(after.notices)
        return list(before.keys() - self.notices.keys())

    def follow(self, authority: Authority, moved: Mapping[bytes, Notice] | None = None) -> list[bytes]:
        """Take in a new charter, or the lock and the notices whose signers it moved. Returns those made void."""
        before, self._authority = {**self.notices, **(moved or {})}, authority
        self._settle(before)
        return list(before.keys() - self.notices.keys())

    def _settle(self, notices: Mapping[bytes, Notice]) -> None:
        self.notices: dict[bytes, Notice] = {}
        self._on: dict[bytes, list[bytes]] = {}
        self._withdrawn: dict[tuple[bytes, bytes], bytes] = {}
        self._above_signers: set[bytes] = set()
        self._used = Counter[bytes]()
        for digest, notice in sorted(notices.items(), key=lambda one: 0 if self._decreed(*one) else len(one[1].above)):
            if self._holds(digest, notice):
                self._enter(digest, notice)

    def _enter(self, digest: bytes, notice: Notice) -> None:
        self.notices[digest] = notice
        if notice.unplaced:
            self._withdrawn[notice.signer, notice.member] = digest
        else:
            self._on.setdefault(notice.member, []).append(digest)
        if not self._decreed(digest, notice):
            self._above_signers.update(notice.above)
            self._used[notice.branch] += max(notice.size, _LEAST_SIZE)

    def _decreed(self, digest: bytes, notice: Notice) -> bool:
        return notice.signer == self._authority.holder or digest in self._authority.upheld

    def _holds(self, digest: bytes, notice: Notice) -> bool:
        if notice.member == self._authority.holder:
            return False
        if self._decreed(digest, notice):
            return True
        if not notice.above or self.voiding(notice.above):
            return False
        return all(digest in self.notices[other].upholds for other in self._on.get(notice.signer, ()))

    def _has_room(self, digest: bytes, notice: Notice) -> bool:
        """Counting that notice, whether or not it has been entered."""
        new = digest not in self.notices
        if self._decreed(digest, notice):
            return digest in self._authority.upheld or len(self.signed_by(notice.signer)) + new <= wire.HOLDER_NOTICES
        used = self._used[notice.branch] + new * max(notice.size, _LEAST_SIZE)
        return used <= wire.BRANCH_NOTICE_BYTES and len(self.notices) + new <= wire.NOTICES
