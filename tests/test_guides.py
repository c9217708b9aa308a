"""The commands in the guides work as printed."""

import pytest

from peer.storage.home import Home
from testbed.cluster import wait_for
from tests.manual import Reader, shell_blocks
from tests.peer.scenes import files_in, fill
from vouchd.cli.client import Client


@pytest.fixture
def readers(tmp_path):
    yield (readers := {name: Reader(tmp_path / name) for name in ("alder", "birch", "cedar")})
    for reader in readers.values():
        reader.stop()
    for log in tmp_path.rglob("vouchd.log"):
        assert "Traceback" not in log.read_text()


def vouched_by(client):
    return {peer["name"] for peer in client.get("peers")["peers"] if peer["stance"]}


def test_three_friends_share_a_folder(readers):
    alder, birch, cedar = readers.values()
    blanks = {
        "INVITE": lambda reader: alder.printed[f"vouchd invite --for {reader.folder.name}"].strip(),
        "HASH": lambda reader: reader.id_beside("Rye bread.txt"),
    }
    for who, *block in shell_blocks("docs/guides/friends.md"):
        readers[who.removeprefix("# ")].follow(block, blanks)

    for friend in (birch, cedar):
        got = friend.folder / "Downloads/vouchd/Rye bread.txt"
        assert got.read_bytes() == (alder.folder / "Friends/Rye bread.txt").read_bytes()
        assert vouched_by(friend.client) == {"alder"}
    assert {peer["name"] for peer in alder.client.get("peers")["peers"] if peer["invited"]} == {"birch", "cedar"}
    assert all(name in cedar.printed["vouchd members"] for name in readers)
    (result,) = [line.split() for line in cedar.printed["vouchd search bread"].splitlines() if "Rye" in line]
    assert result[2] == "2", "sources"
    assert "birch" in cedar.printed["vouchd why HASH"]
    assert birch.client.get("status")["api"] in birch.printed["vouchd web"]
    status = alder.client.get("status")
    assert (status["name"], status["members_only"], status["shared_files"]) == ("alder", True, 1)


def test_readme_shares_an_album_and_the_backup_keeps_id_and_scores(readers):
    alder, birch, _ = readers.values()
    fill(alder.folder / "Music/Herons/Marsh", album := {"1 Dawn.flac": b"dawn", "Scans/front.jpg": b"front"})
    blanks = {
        "INVITE": lambda reader: alder.printed["vouchd invite --for birch"].strip(),
        "HASH": lambda reader: reader.id_beside("Music/Herons/Marsh/ "),
    }
    for reader, block in zip((alder, birch), shell_blocks("README.md", "Share with friends"), strict=True):
        reader.follow(block, blanks)
    assert files_in(birch.folder / "Downloads/vouchd/Marsh") == album
    assert [download["rating"] for download in birch.client.get("downloads")["downloads"]] == ["good"]

    def known_to(client):
        peers = [(peer["id"], round(peer["score"], 4), peer["stance"]) for peer in client.get("peers")["peers"]]
        return client.get("status")["id"], peers

    before = known_to(birch.client)
    (block,) = shell_blocks("docs/guides/operating.md", "Back up and restore")
    birch.follow(block, {})
    assert known_to(Client(Home(birch.folder / "new-home"))) == before


def test_everyday_guides_share_download_and_expel(readers):
    alder, birch, _ = readers.values()
    album = {"CD1/1 Dawn.flac": b"dawn", "front.jpg": b"front", "notes.txt": b"notes"}
    fill(alder.folder / "Music/Herons/Marsh", album)
    fill(alder.folder, {"Music/Dune.epub": b"spice", "Photos/lake.jpg": b"lake"})
    blanks = {
        "INVITE": lambda reader: next(text.strip() for text in alder.printed.values() if text.startswith("vouchd1")),
        "PEER": lambda reader: (birch if reader is alder else alder).client.get("status")["id"][:8],
        "HASH": lambda reader: reader.id_beside("Music/Herons/Marsh/ "),
    }
    invite, join, expel = shell_blocks("docs/guides/members.md")
    alder.follow(["vouchd run --detach --members-only", *invite], blanks)
    birch.follow(join, blanks)

    for block in shell_blocks("docs/guides/sharing.md"):
        alder.follow(block, blanks)
    assert "Photos/" in alder.printed["vouchd shares / --as vouched"]
    assert alder.client.get("status")["shared_files"] == len(album) + 1

    for block in shell_blocks("docs/guides/downloads.md"):
        birch.follow(block, blanks)
    assert files_in(birch.folder / "Downloads/vouchd/Marsh") == album
    wait_for((birch.folder / "Downloads/vouchd/Dune.epub").exists, "the queued file")

    alder.follow(expel, blanks)
    wait_for(lambda: "expelled" in "".join(birch.client.get("status")["warnings"]), "the notice")
