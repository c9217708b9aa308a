import json
import random
import re
import shutil
import time

import pytest

from testbed.cluster import wait_for
from tests.manual import ROOT, shell_blocks
from tests.tracker.site import MIB, made_by_libtorrent

GUIDE = "docs/guides/tracker.md"
FILM = random.Random(1).randbytes(8 * MIB)
NGINX = """
daemon off; master_process off; pid nginx.pid; events {}
http {
    client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
    access_log off; server { listen 80; %s }
}
"""


def has_film(machine):
    return (film := machine.folder / "Downloads/film.mkv").exists() and film.read_bytes() == FILM


def listed(operator):
    return json.loads(operator.type("vouchd tracker torrents --json"))["torrents"][0]


def found(operator):
    operator.type("vouchd tracker run --detach")
    return [operator.type(f"vouchd tracker add-member {name}") for name in ("alder", "birch")]


def log(operator):
    return (operator.folder / ".local/share/vouchd/tracker/vouchd.log").read_text()


def test_guide_in_its_order_gives_a_download_with_no_announce_refused(machines):
    operator, alder, birch = machines
    (alder.folder / "Downloads/film.mkv").write_bytes(FILM)
    alder.start_transmission()
    printed, start = {}, time.monotonic()
    *steps, last = shell_blocks(GUIDE, "From nothing to a first download")
    for who, *lines in steps:
        if (made := alder.folder / "film.torrent").exists():
            shutil.copy(made, operator.folder)
        if who == "# birch":
            birch.save_torrent_file(printed["vouchd tracker add-member birch"], "film.mkv")
        (machine,) = (one for one in machines if who == f"# {one.folder.name}")
        for line in lines:
            printed[line] = machine.type(line.replace("URL", printed.get("vouchd tracker add-member alder", "")))
    wait_for(lambda: has_film(birch), "the film")
    print(f"From the first command to the whole film: {time.monotonic() - start:.0f} s.")
    wait_for(lambda: listed(operator)["completed"], "the last announce")
    torrents, members = map(operator.type, last[1:])
    assert re.search(r"8\.0 MiB +1 +2 +0 +0 +0 +alder +film\.mkv", torrents) and "birch" in members
    assert "Refused" not in log(operator)


def test_transmission_that_seeded_too_early_is_found_at_once_even_after_a_restart(machines):
    operator, alder, birch = machines
    (alder.folder / "Downloads/film.mkv").write_bytes(FILM)
    alders, birchs = found(operator)
    alder.start_transmission()
    alder.type(f"transmission-create --private --tracker {alders} --outfile film.torrent Downloads/film.mkv")
    alder.type("transmission-remote --add film.torrent")
    wait_for(lambda: "Refused the announce of alder" in log(operator), "the refusal")
    operator.type(f"vouchd tracker add-torrent {alder.folder}/film.torrent")
    operator.type("vouchd tracker stop")
    operator.type("vouchd tracker run --detach")
    assert (listed(operator)["seeders"], listed(operator)["provider"]) == (1, "alder")
    birch.save_torrent_file(birchs, "film.mkv")
    birch.type("qbittorrent-nox film.mkv.torrent")
    wait_for(lambda: has_film(birch), "the film")


@pytest.mark.parametrize(
    ("version", "client"), [("v1_only", "Transmission"), ("hybrid", "qBittorrent"), ("v2_only", "qBittorrent")]
)
def test_qbittorrent_seeds_through_the_guides_nginx(machines, version, client):
    operator, alder, birch = machines
    blocks = dict(re.findall(r"^```(toml|nginx)\n(.*?)^```", (ROOT / GUIDE).read_text(), re.MULTILINE | re.DOTALL))
    (home := operator.folder / ".local/share/vouchd").mkdir(parents=True)
    (home / "config.toml").write_text(blocks["toml"].replace("https://example.org", f"http://{operator.address}"))
    (operator.folder / "nginx.conf").write_text(NGINX % blocks["nginx"])
    operator.type(f"nginx -p {operator.folder} -c nginx.conf -e stderr")
    alders, birchs = found(operator)
    wait_for((operator.folder / "nginx.pid").exists, "nginx")

    (film := alder.folder / "Downloads/film.mkv").write_bytes(FILM)
    (operator.folder / "film.torrent").write_bytes(made_by_libtorrent(film, version))
    operator.type("vouchd tracker add-torrent film.torrent")
    alder.save_torrent_file(alders, "film.mkv")
    alder.type("qbittorrent-nox film.mkv.torrent")
    wait_for(lambda: listed(operator)["seeders"], "the seeder")
    birch.save_torrent_file(birchs, "film.mkv")
    if client == "Transmission":
        birch.start_transmission()
        birch.type("transmission-remote --add film.mkv.torrent")
    else:
        birch.type("qbittorrent-nox film.mkv.torrent")
    wait_for(lambda: has_film(birch), "the film")
    wait_for(lambda: listed(operator)["completed"], "the last announce")
    assert listed(operator)["seeders"] == 2 and not re.search("Refused|WARNING", log(operator))
