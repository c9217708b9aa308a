"""The one tree of errors. Each branch says whose fault it was."""


class VouchdError(Exception):
    """Something failed. The message says what happened and what to do, and is fit to show to a user."""

    exit_status = 1


class UsageError(VouchdError):
    """The user asked for something that makes no sense."""

    exit_status = 2


class NoDaemon(VouchdError):
    exit_status = 3


class PeerError(VouchdError):
    """An exchange with another peer failed."""


class Violation(PeerError):
    """The other side sent something that no honest peer sends."""


class Unreachable(PeerError):
    """The other side did not answer. That is nobody's fault, and touches no reputation."""
