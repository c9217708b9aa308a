import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from peer.downloads.inspection import is_disguised_program
from peer.downloads.partial import safe_name

WINDOWS, ELF = b"MZ\x90\x00\x03\x00", b"\x7fELF\x02\x01"


@given(st.text(max_size=255))
@example("../../etc/passwd")
@example("..")
@example("/absolute")
@example("a\0b\x1b[2J\u202egpj.exe")
@example("語" * 255)
@example("/.bashrc")
def test_name_from_a_peer_becomes_one_visible_component(name):
    safe = safe_name(name)
    assert safe and not safe.startswith(".") and len(safe.encode()) <= 245
    assert not set(safe) & set("/\\\0\x1b\u202e")


def test_ordinary_name_is_kept():
    assert safe_name("Crème Brûlée (2nd ed.) 東京.tar.gz") == "Crème Brûlée (2nd ed.) 東京.tar.gz"


@pytest.mark.parametrize(
    ("name", "head", "disguised"),
    [
        ("film.avi", WINDOWS, True),
        ("film.avi.exe", WINDOWS, True),
        ("FILM.MKV        .scr", WINDOWS, True),
        ("book.pdf", ELF, True),
        ("setup.exe", WINDOWS, False),
        ("tool-1.2.exe", WINDOWS, False),
        ("tool", ELF, False),
        ("libz.so.1", ELF, False),
        ("film.avi", b"RIFF\0\0\0\0AVI ", False),
        ("motorcycles.txt", b"MZ made motorcycles", False),
    ],
)
def test_disguised_program(name, head, disguised):
    assert is_disguised_program(name, head) is disguised
