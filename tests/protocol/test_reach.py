from protocol.address import Address, Scope
from protocol.reach import Witness, deciding
from protocol.summons import Quota

HOME, ROUTER, ELSEWHERE = (Address(host, 7470) for host in ("192.168.1.2", "11.0.0.1", "11.0.0.2"))


def test_call_from_a_housemate_proves_nothing_about_the_router():
    housemate = Witness(Scope.PRIVATE, False, HOME, True)
    for scope in (Scope.PUBLIC, Scope.PRIVATE):
        assert not deciding([housemate, Witness(scope, True, ROUTER, False)]).knocked


def test_one_lying_neighbour_neither_hides_a_peer_nor_moves_it():
    honest = Witness(Scope.PUBLIC, False, ROUTER, True)
    for knocked in (False, True):
        assert deciding([Witness(Scope.PUBLIC, True, ELSEWHERE, knocked), honest, honest]) == honest


def test_no_witness_no_verdict():
    assert deciding([]) is None


def test_quota_starts_again_at_midnight():
    quota = Quota(100)
    assert [quota.take(60, now) for now in (0, 86399, 86400)] == [True, False, True]
