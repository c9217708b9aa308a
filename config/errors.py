"""The one tree of errors. Each branch says whose fault it was."""

import errno


class VouchdError(Exception):
    """Something failed. The message says what happened and what to do, and is fit to show to a user."""

    exit_status = 1


class UsageError(VouchdError):
    """The user asked for something that makes no sense."""

    exit_status = 2


class NoDaemon(VouchdError):
    exit_status = 3


class StorageError(VouchdError):
    """This peer's own disk is full or failing. No other peer is to blame, and the same step may work later."""


class Damaged(StorageError):
    def __init__(self, file: object, how: str) -> None:
        self.finding = f"{file} is damaged ({how})"
        super().__init__(f"{self.finding}. Restore it, or move it aside; the identity is kept apart from it.")


class PeerError(VouchdError):
    """An exchange with another peer failed."""


class Violation(PeerError):
    """The other side sent something that no honest peer sends."""


class Unreachable(PeerError):
    """The other side did not answer. That is nobody's fault, and touches no reputation."""


class OwnFault(Unreachable):
    """The exchange failed at this end, through a bug or a limit of this peer's. It says nothing about the other."""


class Overrun(Unreachable):
    """The other side tied up more memory than it may. A slow line does that too, so it is no offence."""


class Excess(Unreachable):
    """The other side sent faster than it was told it may. Only keeping that up counts against it."""


def is_shortage(error: BaseException | None) -> bool:
    """Whether this machine has run out of something, which passes."""
    return isinstance(error, OSError) and error.errno in (errno.EMFILE, errno.ENFILE, errno.ENOSPC, errno.EDQUOT)
