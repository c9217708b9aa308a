"""Either side of a join is killed at each of its steps in turn. `make test-kills` runs this."""

import os
from contextlib import suppress
from functools import partial
from itertools import count

import pytest

from config.errors import VouchdError
from testbed.cluster import wait_for
from tests.peer.members.conducts import dying_at
from tests.peer.members.trees import pending, restart, tree
from tests.peer.scenes import neighbours

pytestmark = pytest.mark.skipif("VOUCHD_KILLS" not in os.environ, reason="it takes minutes: run `make test-kills`")


@pytest.mark.timeout(400)
@pytest.mark.parametrize("victim", ["inviter", "newcomer"])
def test_kill_at_any_step_neither_loses_the_invite_nor_admits_two(cluster, tmp_path, victim):
    alder, rival, armed = cluster.add("alder").start(members_only=True), cluster.add("rival"), tmp_path / "armed"
    honest, spent = alder.conduct, set()
    for step in count():
        invite, newcomer = alder.invite(f"n{step}"), cluster.add(f"n{step}")
        dying = alder if victim == "inviter" else newcomer
        dying.conduct = partial(dying_at, step, armed)
        if dying is alder:
            restart(alder)
        armed.touch()
        with suppress(VouchdError):
            joined = None
            joined = newcomer.start(invite)
        armed.unlink()
        dying.conduct = honest
        dying.kill()
        newcomer.kill()
        if dying is alder:
            alder.start()
        spent.add(was_spent := f"n{step}" not in pending(alder))
        if was_spent:
            with pytest.raises(VouchdError, match="used by someone else"):
                rival.start(invite)
        newcomer.start(invite)
        wait_for(lambda newcomer=newcomer: newcomer.id in neighbours(alder), "the newcomer to link")
        assert tree(alder)[newcomer.name] == "alder" and not newcomer.home.damaged()
        newcomer.kill()
        alder.client.post("block", peer=newcomer.id)
        if joined:
            break
    assert spent == {False, True} and step >= 10
