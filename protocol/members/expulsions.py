"""Which notices of expulsion are in force, and whom they put out.

A notice holds if the charter's holder signed it, or a former holder listed it on handing over. Otherwise its signer
must be above the member, and be in good standing or else have had this notice upheld by all who expelled it.
Authority only ever runs downward, so taking the notices from the top down settles them in one pass.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from msgspec import Struct

from config import wire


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


class Expulsions:
    """The notices in force, by digest.

    A member could invite keys and expel them for ever, so the notices from each top branch have a quota. Expelling
    the branch that filled it voids its notices, and so makes its own room.
    """

    def __init__(self, notices: Mapping[bytes, Notice], holder: bytes, upheld: Collection[bytes]) -> None:
        self._holder, self._upheld = holder, upheld
        self._settle(notices)

    def against(self, path: Sequence[bytes]) -> bytes | None:
        """A notice that puts out the last on a path. Nothing above the holder bears on it or on its branch."""
        if self._holder in path:
            path = path[path.index(self._holder) :]
        return self._cutting(path) or next(iter(self._on.get(path[-1], ())), None)

    def is_void(self, path: Sequence[bytes]) -> bool:
        """Whether a certificate on the way to the last on a path no longer stands."""
        return bool(self._cutting(path[path.index(self._holder) :] if self._holder in path else path))

    def signed_by(self, signer: bytes) -> list[bytes]:
        return [digest for digest, notice in self.notices.items() if notice.signer == signer]

    def add(self, digest: bytes, notice: Notice) -> list[bytes]:
        """Returns the notices that it made void. Whether it holds shows in `notices`."""
        if digest in self.notices or not self._holds(digest, notice):
            return []
        before = dict(self.notices)
        if notice.member in self._above_signers:
            self._settle(before | {digest: notice})
        else:
            self._enter(digest, notice)
        if self._over_quota(digest, notice):
            self._settle(before)
        return list(before.keys() - self.notices.keys())

    def follow(self, holder: bytes, upheld: Collection[bytes]) -> list[bytes]:
        """Take in a new charter. Returns the notices that it made void."""
        before, self._holder, self._upheld = self.notices, holder, upheld
        self._settle(before)
        return list(before.keys() - self.notices.keys())

    def _settle(self, notices: Mapping[bytes, Notice]) -> None:
        self.notices: dict[bytes, Notice] = {}
        self._on: dict[bytes, list[bytes]] = {}
        self._above_signers: set[bytes] = set()
        self._used = Counter[bytes]()
        for digest, notice in sorted(notices.items(), key=lambda one: 0 if self._decreed(*one) else len(one[1].above)):
            if self._holds(digest, notice):
                self._enter(digest, notice)

    def _enter(self, digest: bytes, notice: Notice) -> None:
        self.notices[digest] = notice
        self._on.setdefault(notice.member, []).append(digest)
        if not self._decreed(digest, notice):
            self._above_signers.update(notice.above)
            self._used[notice.branch] += notice.size

    def _decreed(self, digest: bytes, notice: Notice) -> bool:
        return notice.signer == self._holder or digest in self._upheld

    def _holds(self, digest: bytes, notice: Notice) -> bool:
        if notice.member == self._holder:
            return False
        if self._decreed(digest, notice):
            return True
        if not notice.above or self.is_void(notice.above):
            return False
        return all(digest in self.notices[other].upholds for other in self._on.get(notice.signer, ()))

    def _cutting(self, path: Sequence[bytes]) -> bytes | None:
        for inviter, invitee in pairwise(path):
            for digest in self._on.get(inviter, ()):
                if invitee not in self.notices[digest].stays:
                    return digest
        return None

    def _over_quota(self, digest: bytes, notice: Notice) -> bool:
        if self._decreed(digest, notice):
            return digest not in self._upheld and len(self.signed_by(notice.signer)) > wire.HOLDER_NOTICES
        return self._used[notice.branch] > wire.BRANCH_NOTICE_BYTES or len(self.notices) > wire.NOTICES
