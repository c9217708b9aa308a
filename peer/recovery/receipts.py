"""What a backup and a restore report. It stands apart, so that a daemon loads zipfile only to make one."""

from typing import TypedDict


class Saved(TypedDict):
    id: str
    file: str
    size: int


class Restored(TypedDict):
    id: str
    home: str
    set_aside: str | None
    """The folder that now holds what was replaced."""
    revoked_invites: int
