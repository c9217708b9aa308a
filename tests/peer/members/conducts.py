"""Daemons that are changed from within, as they start."""

import os
from itertools import count

from peer.conduct import Conduct
from peer.members.register import Register
from peer.members.roll_call import RollCall
from peer.net.link import Link
from peer.storage import durable
from peer.storage.sql import Connection
from peer.system.process import die
from protocol.members.messages import Acquaintances


def dying_at(step, armed, *parts):
    """Killed at that step, counting each frame, record, BEGIN, COMMIT and sync from when the file `armed` exists."""
    steps = count()

    def counted(function):
        def step_first(*arguments):
            if armed.exists() and next(steps) == step:
                die()
            return function(*arguments)

        return step_first

    def execute(self, sql, *more, plain=Connection.execute):
        return (counted(plain) if sql.startswith(("BEGIN", "COMMIT")) else plain)(self, sql, *more)

    Link._dispatch, Link._flush, durable.sync = map(counted, (Link._dispatch, Link._flush, durable.sync))
    Connection.execute = execute
    return Conduct(*parts)


def deaf_to_decrees(*parts):
    """What an expelled member would run."""
    Register._obey_expulsion = lambda self, decree: None
    return Conduct(*parts)


def inviting_anyway(*parts):
    Register.obstacle_to_inviting = lambda self: ""
    return Conduct(*parts)


def holding_the_door(*parts):
    """A member that links to anyone, and so relays their hits and ballots."""
    Register.admits = lambda self, peer: True
    return deaf_to_decrees(*parts)


def never_accepting(*parts):
    """It keeps its certificate for later."""
    Register.accept_own_place = lambda self: None
    return Conduct(*parts)


def making_up_acquaintances(*parts):
    RollCall._on_ask = lambda self, link, request: Acquaintances({os.urandom(20): "" for _ in range(4096)})
    return Conduct(*parts)
