import os
import shutil
import subprocess
import threading
import unicodedata

import pytest

from config.errors import UsageError
from peer.sharing import disk
from peer.sharing.ignore import Patterns
from peer.sharing.policy import SharePolicy
from tests.systems import needs_broken_links, needs_pipes

FILES = [
    "a.txt",
    "a.tmp",
    "#x",
    "b c",
    "build",
    "d/a.txt",
    "d/keep.tmp",
    "d/build/x",
    "d/e/a.txt",
    "d/e/f.tmp",
    "e/d/x",
    "new\nline/a.tmp",
]


@pytest.mark.skipif(not shutil.which("git"), reason="git, which gives the expected values, is not installed")
@pytest.mark.parametrize(
    "lines",
    [
        "*.tmp|!keep.tmp",
        "build/",
        "/a.txt|b c  |# a.tmp|\\#x",
        "d/|!d/a.txt",
        "d/*|!d/a.txt",
        "d/*|!d/e",
        "d/**|!d/a.txt",
        "d/**/",
        "*|!*/|!*.txt",
        "*.tmp|!d",
        "*.tmp|!d/",
        "/*|!/d|/d/e",
        "**/e/*.t[mx]?",
        "d/**/a.txt",
        "e|!d/",
        "**|!**/|!d/**",
    ],
)
def test_patterns_mean_what_they_mean_to_git(tmp_path, lines):
    for name in FILES:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / ".vouchdignore").write_text(lines.replace("|", "\n"))
    script = "git init -q && git ls-files -z --others --exclude-from=.vouchdignore"
    listed = subprocess.check_output(script, shell=True, cwd=tmp_path, text=True, env={"PATH": os.environ["PATH"]})
    (policy := SharePolicy(tmp_path / "home", ())).read(tmp_path)
    walked = disk.walk(tmp_path, policy.walks, threading.Event(), policy.enter)
    offered = {os.path.relpath(os.fsdecode(path), tmp_path) for path in walked}
    assert offered == set(listed.split("\0")) - {"", ".vouchdignore"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(("written", "named"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_pattern_holds_however_it_was_saved(tmp_path, encoding, written, named):
    (tmp_path / ".vouchdignore").write_bytes(unicodedata.normalize(written, "privé\r\n*.tmp\r\n").encode(encoding))
    patterns, names = Patterns(tmp_path, ()), [unicodedata.normalize(named, "privé"), "a.tmp", "a.txt"]
    assert [patterns.ignore(tmp_path / name, is_folder=False) for name in names] == [True, True, False]


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda file: os.mkfifo(file), marks=needs_pipes),
        os.mkdir,
        pytest.param(lambda file: file.symlink_to("missing"), marks=needs_broken_links),
        lambda file: file.write_text("private\\"),
        lambda file: file.write_text("[z-a]"),
        lambda file: file.write_bytes("秋\n".encode("utf-16-le")),
    ],
)
def test_ignore_file_that_cannot_be_read_withholds_everything(tmp_path, spoil):
    spoil(tmp_path / ".vouchdignore")
    patterns = Patterns(tmp_path, ())
    assert patterns.ignore(tmp_path / "a.txt", is_folder=False)
    assert ".vouchdignore" in patterns.trouble


def test_bad_pattern_in_the_settings_stops_the_start(tmp_path):
    with pytest.raises(UsageError, match=r"sharing\.ignore"):
        SharePolicy(tmp_path, ["private\\"])


def test_pattern_holds_for_a_name_listed_in_an_ascii_locale(tmp_path):
    listed = "privé".encode().decode("ascii", "surrogateescape")
    assert Patterns(tmp_path, ["privé"]).ignore(tmp_path / listed, is_folder=True)
