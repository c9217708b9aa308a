"""Debian's miniupnpd on a router of the lab. VOUCHD_MINIUPNPD names its build for nftables."""

import os
import subprocess
from pathlib import Path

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
        self._router, self._protocol, self._folder, self._process = router, protocol, Path(folder), None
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
        command = [PROGRAM, "-d", "-f", settings, "-P", self._folder / "miniupnpd.pid"]
        with inside(self._router), (log := self._folder / "miniupnpd.log").open("w") as output:
            self._process = subprocess.Popen(command, stdout=output, stderr=output)
        ready = "HTTP listening" if self._protocol == "UPnP" else "Listening for NAT-PMP"
        wait_for(lambda: ready in log.read_text() or self._process.poll() is not None, "miniupnpd")
        assert self._process.poll() is None, log.read_text()
        return self

    def __exit__(self, *error):
        """As in a power cut: it says no farewell, and its mappings are gone."""
        self._process.kill()
        self._process.wait()
        (self._folder / "miniupnpd.pid").unlink(missing_ok=True)
        self._nft("delete", "table", "inet", "mapping")

    def forwarded(self):
        """The rules that the kernel has, and not what either program believes."""
        rules = self._nft("list", "chain", "inet", "mapping", "prerouting_miniupnpd").splitlines()
        return [rule.strip() for rule in rules if "dnat" in rule]

    def _nft(self, *arguments, **options):
        with inside(self._router):
            return subprocess.run(["nft", *arguments], check=True, capture_output=True, text=True, **options).stdout
