import math

import pytest
from msgspec.structs import replace

from config import wire
from config.errors import Violation
from crypto.identity import Identity
from protocol.address import Contact
from protocol.codec import decode, encode
from protocol.epoch import messages as m
from protocol.epoch.committee import seating_of
from protocol.epoch.participant import Participant
from protocol.signing import Signed
from testbed import lies
from tests.protocol.epoch.networks import error, network, until_done


@pytest.mark.parametrize(
    ("lie", "provable"),
    [(lies.inflate, True), (lies.equivocate, True), (lies.garble, False), (lies.fall_silent, False)],
)
def test_two_liars_change_no_score_and_only_they_are_ever_named(lie, provable):
    # On a roster of 12, one committee in seven has both liars.
    net = network(size=50, roster=12)
    liars = net.roster[3:5]
    for liar in liars:
        net.peers[liar].lie = lie
    summary = net.epoch(net.opener, net.roster)
    assert any(set(liars) <= set(seating_of(summary.opening).committee(peer)) for peer in net.ids)
    assert error(net) < 1e-4
    assert set(summary.liars) == (set(liars) if provable else set())
    assert set(summary.liars).isdisjoint(seating_of(until_done(net).opening).roster)
    assert error(net) < 1e-4


def test_full_roster_with_two_liars_per_committee_matches_networkx_and_nobody_holds_the_whole_matrix():
    net = network(size=200, roster=64, pretrusted=3)
    opening, opener = net.open(net.opener, net.roster), net.peers[net.opener].participant
    seatings = seating_of(opening), seating_of(opening, opener._opener._audit_salt)
    committees, liars = [seating.committee(peer) for seating in seatings for peer in net.ids], set()
    for manager in net.roster[3:]:
        if all(len(liars.intersection(committee)) < 2 for committee in committees if manager in committee):
            liars.add(manager)
            net.peers[manager].lie = lies.inflate
    assert len(liars) >= 6
    net.run()
    summary = opener.summary
    assert set(summary.liars) == liars
    for manager in net.roster:
        holdings = net.peers[manager].participant.memory.holdings
        assert manager not in holdings.rows and manager not in holdings.values
        assert len(holdings.rows) < 200 / 4
        if manager in liars:
            holdings.values.update(dict.fromkeys(net.ids, 1.0))
    assert error(net) < 1e-4


def test_six_peers_with_differing_rows_void_them():
    net = network(size=50)
    rows, cheats = net.rows(), net.ids[20:26]
    for cheat in cheats:
        net.peers[cheat].lie, rows[cheat] = lies.differing_rows, {}
    assert net.epoch(net.opener, net.roster).liars == []
    assert all(set(cheats).isdisjoint(net.peers[manager].participant.memory.holdings.rows) for manager in net.roster)
    assert error(net, rows) < 1e-4
    assert error(net) > 1e-3


@pytest.mark.parametrize("relay", [0, 1, 2])
def test_second_row_slipped_to_one_manager_late_cannot_split_a_committee(relay):
    """Two colluding managers endorse it, and show it to a single honest one."""
    net = network(size=40, roster=12)
    cheat, opening = net.ids[15], net.open(net.opener, net.roster)
    *colluders, victim = [peer for peer in seating_of(opening).committee(cheat) if peer != net.opener][:3]
    second = net.peers[cheat].notary.sign(m.Row(opening.epoch, {victim: 1.0}))
    endorsements = [net.peers[peer].notary.sign(m.Endorsement(opening.epoch, second.digest)) for peer in colluders]

    def slip(notary, to, letter):
        slipped = to == victim and letter.step == m.RELAY + relay
        return replace(letter, content=m.Relay([m.Relayed(second, endorsements)])) if slipped else letter

    net.peers[colluders[0]].lie = slip
    net.run()
    assert error(net, net.rows() | ({cheat: {}} if relay < 2 else {})) < 1e-4


def capture(net, colluders):
    """Open an epoch, and make keys until one is managed by all the colluders."""
    opening = net.open(net.opener, net.roster)
    identities = iter(lambda: Identity(net.rng.randbytes(32)), None)
    key = next(made for made in identities if set(colluders) <= set(seating_of(opening).committee(made.id)))
    net.tell(net.join(key, dict.fromkeys(colluders, 1)), net.peers[net.opener].participant.news())
    return key.id


def assert_caught_and_rerun(net, colluders, good):
    net.run()
    opener = net.peers[net.opener]
    assert opener.failures == ["the audit found values that do not follow from the rows"]
    assert opener.participant.summary == good
    assert set(opener.participant.liars()) == set(colluders)
    rerun = until_done(net)
    assert set(rerun.liars) == set(colluders)
    assert set(colluders).isdisjoint(seating_of(rerun.opening).roster)
    assert error(net) < 1e-4


def test_audit_catches_a_captured_committee_that_invents_trust():
    net = network(size=40, roster=14)
    good, colluders = net.epoch(net.opener, net.roster), net.roster[5:8]
    key = capture(net, colluders)
    for colluder in colluders:
        net.peers[colluder].lie = lies.Invent({key: 0.3})
    assert_caught_and_rerun(net, colluders, good)


def test_captured_committee_that_spends_trust_it_does_not_claim_is_named_and_those_it_fooled_are_not(monkeypatch):
    net = network(size=40, roster=14)
    good, colluders = net.epoch(net.opener, net.roster), net.roster[5:8]
    key = capture(net, colluders)
    shares = {}

    def spend(notary, to, letter):
        content = letter.content
        if letter.step == m.SHARES:
            shares[notary.me, to] = content.table
        table = shares.get((notary.me, to), {})
        if key in table and isinstance(content, m.Batch):
            values = memoryview(bytearray(content.values)).cast("d")
            values[list(table).index(key)] = 0.05
            return replace(letter, content=replace(content, values=values.tobytes()))
        if key in table and letter.step == m.FLOWS:
            flows = decode(content.signed.body, m.Flows).flows | {key: {j: c * 0.05 for j, c in table[key].items()}}
            return replace(letter, content=m.Statement(notary.sign(m.Flows(letter.epoch, flows))))
        return letter

    # A lie told to all must also be told to oneself.
    def deliver(participant, sender, letter, now, honestly=Participant._deliver):
        if sender == participant._notary.me and sender in colluders:
            letter = spend(participant._notary, sender, letter)
        honestly(participant, sender, letter, now)

    monkeypatch.setattr(Participant, "_deliver", deliver)
    for colluder in colluders:
        net.peers[colluder].lie = spend
    assert_caught_and_rerun(net, colluders, good)


@pytest.mark.parametrize(
    "trust",
    [
        lambda me, other: {other: math.nan},
        lambda me, other: {other: math.inf},
        lambda me, other: {other: -1.0},
        lambda me, other: {other: 1e300},
        lambda me, other: {me: 1e12},
        lambda me, other: {number.to_bytes(20): 1.0 for number in range(257)},
    ],
    ids=["nan", "infinite", "negative", "huge", "self-praising", "too long"],
)
def test_unfit_row_gives_no_trust(trust):
    net = network(size=30, roster=8)
    cheat = net.ids[10]

    def submit(notary, to, letter):
        return replace(letter, content=m.Submission(notary.sign(m.Row(letter.epoch, trust(cheat, net.ids[29])))))

    net.peers[cheat].lie = submit
    assert net.epoch(net.opener, net.roster)
    assert error(net, net.rows() | {cheat: {}}) < 1e-4


def test_replayed_epoch_changes_nothing():
    net = network(size=20, roster=6)
    net.epoch(net.opener, net.roster)
    old, newest = net.peers[net.opener].participant.news(), until_done(net)
    victim = net.peers[net.ids[9]]
    letters = victim.letters
    net.tell(net.ids[9], old)
    assert (victim.participant.summary, victim.letters) == (newest, letters)


def test_forged_epoch_changes_nothing():
    net = network(size=20, roster=6)
    good = net.epoch(net.opener, net.roster)
    forger, victim = net.peers[net.ids[8]].notary, net.ids[9]
    later = replace(good.opening, epoch=good.opening.epoch._replace(number=99))
    with pytest.raises(Violation):
        net.tell(victim, m.News(summary=forger.sign(replace(good, opening=later))))

    own = replace(later, epoch=later.epoch._replace(opener=forger.me), opener=Contact(forger.me))
    own = replace(own, pretrusted=(forger.me,))
    net.tell(victim, m.News(forger.sign(replace(good, opening=own)), forger.sign(own)))
    premature = replace(later, time=net.now + wire.EPOCH_SKEW_SECONDS + 1)
    net.tell(victim, m.News(opening=net.peers[net.opener].notary.sign(premature)))
    assert net.peers[victim].participant.openings() == [good.opening, good.opening]


@pytest.mark.parametrize("flaw", ["padded", "never expiring"])
def test_row_made_to_clog_a_manager_is_not_held(flaw):
    net = network(size=10, roster=1)
    net.charter, cheat = replace(net.charter, version=2), net.ids[5]

    def submit(notary, to, letter):
        row = {"epoch": letter.epoch, "trust": {}, "padding": bytes(9000)}
        body = encode(row if flaw == "padded" else m.Row(m.EpochId(1, 1 << 53, cheat), {}))
        signed = Signed(notary.identity.key, body, notary.identity.sign("row", notary.network, body))
        return replace(letter, content=m.Submission(signed))

    net.peers[cheat].lie = submit
    net.epoch(net.opener, net.roster)
    assert set(net.peers[net.opener].participant.memory.holdings.rows) == set(net.ids) - {cheat}


def test_managers_that_withhold_their_claims_cannot_veto_the_rerun():
    net = network(size=60, roster=8)

    def withhold(notary, to, letter):
        abstention = m.Statement(notary.sign(m.Claims(letter.epoch, 1, None)))
        return replace(letter, content=abstention) if letter.step == m.CLAIMS else letter

    for spoiler in (spoilers := net.roster[1:4]):
        net.peers[spoiler].lie = withhold
    assert not net.epoch(net.opener, net.roster)
    rerun = net.epoch(net.opener, [p for p in net.peers[net.opener].participant.candidates(net.rng) if p in net.roster])
    assert set(spoilers).isdisjoint(seating_of(rerun.opening).roster) and rerun.liars == []


def test_opener_cannot_use_up_the_epoch_numbers():
    net = network(size=12, roster=4)
    opening = net.epoch(net.opener).opening
    last = replace(opening, epoch=m.EpochId(opening.epoch.charter, 1 << 53, net.opener))
    net.tell(net.ids[1], m.News(opening=net.peers[net.opener].notary.sign(last)))
    assert net.peers[net.ids[1]].participant.opening == opening
