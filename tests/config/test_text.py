import pytest

from config.errors import UsageError
from config.text import decode

TEXT = '[daemon]\nname = "Zoë 東京"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_byte_order_mark_picks_the_encoding(encoding):
    assert decode(f"\ufeff{TEXT}".encode(encoding), "file") == TEXT


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_text_without_a_mark_is_recognised(encoding):
    assert decode(TEXT.encode(encoding), "file") == TEXT


@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_line_endings_become_line_feeds(ending):
    assert decode(TEXT.replace("\n", ending).encode(), "file") == TEXT


def test_empty_file_is_empty_text():
    assert decode(b"", "file") == ""


def test_legacy_code_page_is_refused_with_the_line_and_the_fix():
    with pytest.raises(UsageError, match=r"mine\.toml, line 2: .*UTF-8"):
        decode('[daemon]\nname = "Zoë"\n'.encode("cp1252"), "mine.toml")
