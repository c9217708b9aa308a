"""Debian's miniupnpd on a router of the lab. VOUCHD_MINIUPNPD names its build for nftables."""

import os
import signal
import subprocess
from pathlib import Path

from peer.system.process import wait_for_exit
from testbed.cluster import wait_for
from tests.peer.net.lab import inside

PROGRAM = os.environ.get("VOUCHD_MINIUPNPD")
_CHAINS = """
table inet mapping {
    chain miniupnpd {}
    chain prerouting_miniupnpd {}
    chain postrouting_miniupnpd {}
    chain prerouting { type nat hook prerouting priority -100; jump prerouting_miniupnpd; }
    chain input { type filter hook input priority 0; %s }
}
"""
# It has one switch for PCP and NAT-PMP, so a router of either kind drops the other's datagrams by their version.
_DROPPED = {"PCP": "udp dport 5351 @th,64,8 0 drop;", "NAT-PMP": "udp dport 5351 @th,64,8 2 drop;", "UPnP": ""}


class Upnpd:
    def __init__(self, router, protocol, folder, *settings):
        self._router, self._protocol, self._folder = router, protocol, Path(folder)
        self._settings = [
            *("ext_ifname=eth0", "listening_ip=lan", "secure_mode=yes", "uuid=00000000-0000-0000-0000-000000000001"),
            *("upnp_table_name=mapping", "upnp_nat_table_name=mapping"),
            f"enable_upnp={'yes' if protocol == 'UPnP' else 'no'}",
            f"enable_natpmp={'no' if protocol == 'UPnP' else 'yes'}",
            *settings,
        ]

    def __enter__(self):
        (settings := self._folder / "miniupnpd.conf").write_text("\n".join(self._settings) + "\n")
        self._nft("-f", "-", input=_CHAINS % _DROPPED[self._protocol])
        with inside(self._router):
            subprocess.run([PROGRAM, "-f", settings, "-P", note := self._folder / "miniupnpd.pid"], check=True)
        self._pid = int(wait_for(lambda: note.exists() and note.read_text(), "miniupnpd"))
        port = 1900 if self._protocol == "UPnP" else 5351
        wait_for(lambda: f":{port:04X} " in Path(f"/proc/{self._pid}/net/udp").read_text(), "miniupnpd to listen")
        return self

    def __exit__(self, *error):
        """As in a power cut: it says no farewell, and its mappings are gone."""
        os.kill(self._pid, signal.SIGKILL)
        wait_for_exit(self._pid, 10)
        (self._folder / "miniupnpd.pid").unlink(missing_ok=True)
        self._nft("delete", "table", "inet", "mapping")

    def forwarded(self):
        """The rules that the kernel has, and not what either program believes."""
        rules = self._nft("list", "chain", "inet", "mapping", "prerouting_miniupnpd").splitlines()
        return [rule.strip() for rule in rules if "dnat" in rule]

    def _nft(self, *arguments, **options):
        with inside(self._router):
            return subprocess.run(["nft", *arguments], check=True, capture_output=True, text=True, **options).stdout
