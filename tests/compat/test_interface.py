"""All that a release offered to programs is still there."""

import re

from tests.compat import breaks
from tests.compat.installs import CURRENT
from tests.peer.scenes import content
from tests.tracker.site import torrent_file


def both(release, part):
    old, new = release.description[part], CURRENT.description[part]
    assert old, f"no {part} were found in the release"
    return old, new


def test_wire_messages_read_the_same_at_both_ends(release):
    old, new = both(release, "wire")
    assert old.keys() - new.keys() == set()
    assert [found for kind in old for found in breaks.of_shape(old[kind], new[kind], kind, exact=True)] == []
    assert list(breaks.of_value(*both(release, "limits"))) == []


def test_no_released_migration_was_edited(release):
    old, new = both(release, "migrations")
    assert old.keys() == {"peer", "tracker"}
    assert {name: new[name][: len(scripts)] for name, scripts in old.items()} == old


def test_stored_structs_still_read_all_that_was_written(release):
    old, new = both(release, "stored")
    assert [found for name in old for found in breaks.of_shape(old[name], new[name], name, exact=False)] == []


def test_commands_and_flags(release):
    old, new = both(release, "commands")
    assert {"vouchd tracker run", "vouchd-testbed sim"} <= old.keys()
    assert list(breaks.of_commands(old, new)) == []
    for part in ("programs", "scenarios"):
        old, new = both(release, part)
        assert set(old) <= set(new)


def test_settings_scenario_keys_and_rules_take_all_that_they_took(release):
    old, new = both(release, "settings")
    changes = [found for file in old for found in breaks.of_shape(old[file], new[file], file, exact=False)]
    # At 0.1, free keys decided every tie. The setting still works as it did for whoever sets it.
    assert [
        change for change in changes if not change.endswith("strangers_weigh changed its default from 0.1 to 0")
    ] == []


def test_routes_with_their_requests_answers_and_events(release):
    assert sorted(breaks.of_api(*both(release, "api"))) == []


def test_names_that_the_examples_import(release):
    manual = (release.prefix / "source/CONTRIBUTING.md").read_text()
    imports = re.findall(r"^ *(from \S+ import .*)", manual, re.MULTILINE)
    assert imports
    assert CURRENT.run("python", "-c", "\n".join(imports)).stderr == ""


def a_script(peer, install, folder):
    """What each command of a long script exits with, and the keys that it prints. Some are meant to fail."""
    alder = peer(f"{folder.name}/alder", install).found()
    birch = peer(f"{folder.name}/birch", install).join(alder)
    alder.offer("notes.txt", b"notes")
    alder.offer("film.bin", content(2))
    (torrent := folder / "film.torrent").write_bytes(torrent_file())
    (ratings := folder / "ratings.csv").write_text("a,b,1\nb,a,1\n")
    seen = {}

    def run(who, line, *more):
        status, answer = who.attempt(*line.split(), *more)
        seen[f"{len(seen)}: {line}"] = status, breaks.keys_of(answer)
        return answer

    notes = run(birch, "get notes")["hash"]
    run(birch, "rate", notes, "good")
    run(birch, "vouch", alder.id)
    run(alder, "vouch", birch.id)
    run(alder, "trust --now")
    for subject in (notes, birch.id):
        run(alder, "why", subject)
    run(birch, "limit --down 1k")
    film = birch.client.post("get", what="film", wait=False)["hash"]
    for line in ("pause", "resume", "cancel", "cancel"):
        run(birch, line, film)
    for line in ("search notes", "search nothing", "get nothing", "downloads", "shares", "peers", "status", "config"):
        run(birch, line)
    for line in ("invite", "web", "--version", "no-such-command", "limit --up much", "community status"):
        run(birch, line)
    for line in ("unshare", "share"):
        run(birch, line, birch.shared)
    run(alder, "pretrust add", birch.id)
    run(alder, "block --undo", birch.id)
    run(alder, "rank", ratings)
    run(alder, "tracker run --detach --listen 127.0.0.1:0")
    run(birch, "community join", run(alder, "tracker add-member birch")["announce"])
    run(birch, "community post", run(alder, "tracker add-torrent", torrent)["info_hash"], "Thanks")
    for line in ("members", "reset-passkey birch", "remove-member birch", "stop"):
        run(alder, f"tracker {line}")
    metrics = set(re.findall(r"^# TYPE (.*)", birch.fetch("/metrics"), re.MULTILINE))
    run(birch, "backup", folder / "backup")
    run(birch, "stop")
    run(birch, "status")
    run(birch, "restore --force", folder / "backup")
    figures = install.testbed("sim", "collective", "--peers", "20", "--queries", "48")
    return seen | {"metrics": (0, metrics), "sim": (0, breaks.keys_of(figures))}


def test_a_script_gets_the_same_exit_statuses_keys_and_metrics(release, peer, tmp_path):
    old, new = a_script(peer, release, tmp_path / "old"), a_script(peer, CURRENT, tmp_path / "new")
    assert {status for status, _ in old.values()} == {0, 1, 2, 3}
    assert {line: (new[line][0], keys - new[line][1]) for line, (_, keys) in old.items()} == {
        line: (status, set()) for line, (status, _) in old.items()
    }
