import tomllib

import pytest

from config.errors import UsageError
from config.text import decode, read_toml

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


@pytest.mark.parametrize(
    "pasted",
    [
        pytest.param(f"```toml\n{TEXT}```\n", id="code fence"),
        pytest.param(TEXT.replace(" = ", "\xa0=\u202f"), id="no-break spaces"),
        pytest.param(TEXT.replace("name", "\u200bname\ufeff"), id="invisible marks"),
        pytest.param("[daemon]\nname = “Zoë 東京”", id="curly quotes"),
        pytest.param("[daemon]\nname = „Zoë 東京“", id="German quotes"),
        pytest.param("[daemon]\nname = ‘Zoë 東京’", id="curly single quotes"),
    ],
)
def test_toml_survives_a_chat_program(tmp_path, pasted):
    (file := tmp_path / "pasted.toml").write_text(pasted, encoding="utf-16")
    assert read_toml(file) == {"daemon": {"name": "Zoë 東京"}}


def test_valid_toml_is_read_as_it_stands(tmp_path):
    odd = "“a”\xa0‘b’\u200b{}"
    text = f'# it\'s {odd}\na = "\\"{odd}"\nb = \'{odd}\\\'\nc = """\n```\n"{odd}""""\nd = \'\'\'{odd}\n\'{odd}\'\'\''
    (file := tmp_path / "valid.toml").write_text(text, encoding="utf-8")
    assert read_toml(file) == tomllib.loads(text)


def test_windows_path_is_not_misread_as_escapes(tmp_path):
    file = tmp_path / "config.toml"
    for sound in (r"'D:\new'", r'"D:\\new"'):
        file.write_text(f"[downloads]\nfolder = {sound}")
        assert read_toml(file) == {"downloads": {"folder": r"D:\new"}}
    for path in (r"D:\new", r"C:\Users"):
        file.write_text(f'[downloads]\nfolder = "{path}"')
        with pytest.raises(UsageError, match="line 2: put that path in single quotes"):
            read_toml(file)
