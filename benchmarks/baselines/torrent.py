"""One end of a libtorrent transfer on loopback, with its high-performance settings and no discovery.

`seed FORM TORRENT FILE-OR-FOLDER` prints its port and seeds until its input closes.
`get FORM TORRENT FOLDER PEER...` prints the seconds that the download took. A PEER is a port, or HOST:PORT.
`TORRENT_LISTEN` gives another address to listen on, inside a network namespace.
"""

import os
import sys
import time
from pathlib import Path

import libtorrent as lt


def session(form):
    policy = int(lt.enc_policy.forced if form == "v2" else lt.enc_policy.disabled)
    return lt.session(
        lt.high_performance_seed()
        | dict.fromkeys(("enable_dht", "enable_lsd", "enable_upnp", "enable_natpmp"), False)
        | dict.fromkeys(("enable_incoming_utp", "enable_outgoing_utp"), False)
        | {"in_enc_policy": policy, "out_enc_policy": policy, "allowed_enc_level": int(lt.enc_level.rc4)}
        | {"listen_interfaces": os.environ.get("TORRENT_LISTEN", "127.0.0.1:0")}
        | {"dht_bootstrap_nodes": "", "allow_multiple_connections_per_ip": True}
        | {"alert_mask": int(lt.alert.category_t.status_notification)}
    )


def added(running, torrent, folder, flags=0):
    parameters = lt.add_torrent_params()
    roomy = {"max_buffer_size": 1 << 28, "max_decode_tokens": 1 << 26}
    parameters.ti, parameters.save_path = lt.torrent_info(torrent, roomy), str(folder)
    parameters.flags = flags
    return running.add_torrent(parameters)


def until(running, condition):
    while not condition():
        running.wait_for_alert(100)
        running.pop_alerts()


def seed(form, torrent, file):
    files, folder = lt.list_files(file), Path(file).parent
    if not Path(torrent).exists():
        kind = lt.create_torrent.v2_only if form == "v2" else lt.create_torrent.v1_only
        lt.set_piece_hashes(made := lt.create_torrent(files, 1 << 20 if Path(file).is_file() else 0, kind), str(folder))
        Path(torrent).write_bytes(lt.bencode(made.generate()))
    # Not in seed mode, which would hash each piece as it is first asked for.
    handle = added(running := session(form), torrent, folder)
    until(running, lambda: handle.status().is_seeding)
    print(running.listen_port(), flush=True)
    sys.stdin.read()


def get(form, torrent, folder, *peers):
    handle = added(running := session(form), torrent, folder)
    until(running, lambda: handle.status().state == lt.torrent_status.downloading)
    began = time.perf_counter()
    for peer in peers:
        host, _, port = peer.rpartition(":")
        handle.connect_peer((host or "127.0.0.1", int(port)))
    until(running, lambda: handle.status().is_seeding)
    print(time.perf_counter() - began)


if __name__ == "__main__":
    {"seed": seed, "get": get}[sys.argv[1]](*sys.argv[2:])
