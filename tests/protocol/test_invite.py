import textwrap

import pytest
from msgspec.structs import astuple, replace

from config.errors import UsageError
from protocol.address import Address
from protocol.invite import Invite, PersonalInvite

PLAIN = Invite(b"n" * 16, b"f" * 20, (Address("peer.example", 7470), Address("::1", 1)), b"s" * 32)
INVITE = PersonalInvite(*astuple(PLAIN), inviter=b"i" * 20, token=b"t" * 16)
TEXT = str(INVITE)


@pytest.mark.parametrize("invite", [INVITE, PLAIN, Invite(b"n" * 16, b"f" * 20)], ids=["personal", "closed", "open"])
def test_invite_is_one_word_that_reads_back(invite):
    assert str(invite).isalnum()
    assert Invite.parse(str(invite)) == invite


def test_largest_invite_reads_back():
    invite = replace(INVITE, addresses=(Address("h" * 253, 65535),) * 8)
    assert Invite.parse(str(invite)) == invite


@pytest.mark.parametrize(
    "pasted",
    [
        pytest.param(f"  {TEXT}\r\n", id="blanks"),
        pytest.param(TEXT.upper(), id="upper case"),
        pytest.param(f"“{TEXT}”.", id="quotes"),
        pytest.param(f"```\n{TEXT}\n```", id="code block"),
        pytest.param(textwrap.indent(textwrap.fill(TEXT, 40), "> "), id="quoted mail"),
        pytest.param("\u200b\u00ad".join(textwrap.wrap(TEXT, 20)), id="invisible breaks"),
        pytest.param(f"Run: vouchd run --join {TEXT}", id="words before"),
        pytest.param(f"{TEXT} see you at 10:30", id="words after"),
        pytest.param(f"{TEXT[:50]}\r\n> {TEXT[50:]}\r\n> \r\n> Sent from my phone", id="wrapped and signed"),
        pytest.param(f"{TEXT} (all of it, from vouchd1 on)", id="prefix named again"),
    ],
)
def test_invite_survives_a_chat_program(pasted):
    assert Invite.parse(pasted) == INVITE


def test_invite_cut_anywhere_is_reported_as_damaged():
    for end in range(len("vouchd1"), len(TEXT)):
        with pytest.raises(UsageError, match="damaged or cut short"):
            Invite.parse(TEXT[:end])


def test_one_wrong_character_is_reported_as_damage():
    for place in range(len("vouchd1"), len(TEXT)):
        # The two letters differ in their first bit, which even the last character uses.
        wrong = "q" if TEXT[place] in "abcdefghijklmnop" else "a"
        with pytest.raises(UsageError, match="damaged"):
            Invite.parse(TEXT[:place] + wrong + TEXT[place + 1 :])


def test_invite_with_a_good_checksum_and_bad_fields_is_reported_as_damaged():
    with pytest.raises(UsageError, match="damaged"):
        Invite.parse(str(Invite(b"short", b"f" * 20)))


@pytest.mark.parametrize("text", ["", "127.0.0.1:7470", TEXT[10:]])
def test_other_text_is_answered_with_where_invites_come_from(text):
    with pytest.raises(UsageError, match="vouchd invite"):
        Invite.parse(text)
