"""A Docker Swarm of real engines, each in network, mount, process and host name namespaces of its own.

A bridge joins them to each other and to nothing else. An engine keeps its data in memory, on mounts that only it sees,
and its first process waits on a pipe from ours. When that closes, for any reason, its processes and data go.
"""

import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

from testbed.cluster import wait_for
from tests.peer.net import lab

POSSIBLE = lab.POSSIBLE and all(map(shutil.which, ("docker", "dockerd", "nsenter", "unshare")))
_CGROUPS = Path("/sys/fs/cgroup")
_BOOT = """
hostname "$NAME"
mount -t tmpfs tmpfs /run
mount -t tmpfs tmpfs data
[ ! -d /etc/docker ] || mount -t tmpfs tmpfs /etc/docker
dockerd --host "$DOCKER_HOST" --data-root "$PWD/data" --dns "$ADDRESS" \
    --exec-opt native.cgroupdriver=cgroupfs --cgroup-parent "/$CGROUP" &
cat
"""


class Engine:
    def __init__(self, folder, address):
        self.name, self.folder, self.address = folder.name, folder, address
        # A context would win over DOCKER_HOST, and lead to the machine's own engine.
        self.environment = {key: value for key, value in os.environ.items() if not key.startswith("DOCKER_")} | {
            "DOCKER_HOST": f"unix://{folder}/docker.sock",
            "DOCKER_CONFIG": str(folder / "client"),
        }

    def docker(self, *arguments):
        done = subprocess.run(["docker", *arguments], env=self.environment, capture_output=True, text=True, timeout=90)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def answers(self):
        return subprocess.run(["docker", "version"], env=self.environment, capture_output=True).returncode == 0

    def log(self):
        return (self.folder / "dockerd.log").read_text()


class Swarm(lab.Namespaces):
    """The first engine is the manager."""

    def __init__(self, *names):
        super().__init__("swarm")
        self._names, self.engines = names, {}

    def __enter__(self):
        with ExitStack() as self._undo:
            self._undo.callback(super().__exit__)
            # Not under pytest's folder, whose path can be too long for a socket's.
            self.folder = Path(self._undo.enter_context(tempfile.TemporaryDirectory(prefix="vouchd-swarm-")))
            self._switch = self._namespace("switch")
            self.run(self._switch, "ip link add switch up type bridge")
            for number, name in enumerate(self._names, 1):
                self.engines[name] = self._start(Engine(self.folder / name, f"192.168.74.{number}"))
            self._join()
            self._undo = self._undo.pop_all()
        return self

    def __exit__(self, *error):
        self._undo.close()

    def load(self, image):
        """Copies the machine's image to each engine. Returns its id, which Swarm never tries to pull."""
        archive = self.folder / "image.tar"
        subprocess.run(["docker", "save", "--output", archive, image], check=True)
        command = ["docker", "load", "--quiet", "--input", archive]
        loads = [subprocess.Popen(command, env=engine.environment) for engine in self.engines.values()]
        assert [load.wait() for load in loads] == [0] * len(loads)
        archive.unlink()
        return self.manager.docker("image", "inspect", "--format", "{{.Id}}", image).strip()

    def _start(self, engine):
        namespace = self._namespace(engine.name)
        self.run(self._switch, f"ip link add {engine.name} up master switch type veth peer name eth0 netns {namespace}")
        self.run(namespace, "ip link set eth0 up", f"ip address add {engine.address}/24 dev eth0")
        (engine.folder / "data").mkdir(parents=True)
        # `ip netns exec` would hide the control groups.
        enter = ["nsenter", f"--net=/run/netns/{namespace}", "unshare", "--uts", "--pid", "--fork", "--mount-proc"]
        with (engine.folder / "dockerd.log").open("w") as log:
            process = subprocess.Popen(
                [*enter, "sh", "-ec", _BOOT],
                cwd=engine.folder,
                env=engine.environment | {"NAME": engine.name, "ADDRESS": engine.address, "CGROUP": namespace},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._undo.callback(_remove_cgroups, namespace)
        self._undo.callback(process.communicate, timeout=60)
        return engine

    def _join(self):
        for engine in self.engines.values():
            try:
                wait_for(engine.answers, f"the engine {engine.name}")
            except Exception as error:
                error.add_note(engine.log())
                raise
        self.manager, *workers = self.engines.values()
        self.manager.docker("swarm", "init", "--advertise-addr", self.manager.address)
        token = self.manager.docker("swarm", "join-token", "--quiet", "worker").strip()
        for worker in workers:
            worker.docker("swarm", "join", "--token", token, self.manager.address)


def _remove_cgroups(name):
    for top in {path.resolve() for pattern in (name, f"*/{name}") for path in _CGROUPS.glob(pattern)}:
        for folder, _, _ in os.walk(top, topdown=False):
            Path(folder).rmdir()
