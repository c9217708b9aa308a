"""A private search on real daemons, beside the first release, whose Paillier was python-paillier's."""

import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from benchmarks import daemons
from benchmarks.compare import in_turns, report
from testbed.cluster import wait_for

VOTERS = 8
RELEASED = Path(__file__).parents[1] / ".versions/a9932cd/bin/vouchd"


def network(stack: ExitStack, folder: Path, program: Path, method: str) -> Callable[[], float]:
    """A helper with one file, voters who have rated it, and an asker. Returns the timer of one search."""
    (shared := folder / "shared").mkdir(parents=True)
    (shared / "atlas.txt").write_text("atlas")
    options = "--set=privacy.allow_ranked=true", f"--set=privacy.method={method}", "--set=privacy.work_per_second=1e6"
    helper = daemons.start(stack, folder / "helper", "--share", str(shared), *options, program=program)
    options += "--join", helper.get("invite")["invite"]
    asker = daemons.start(stack, folder / "asker", "--set=votes.private=true", *options, program=program)
    (file,) = wait_for(lambda: helper.get("shares")["files"], "the index")
    for number in range(VOTERS):
        voter = daemons.start(stack, folder / str(number), *options, program=program)
        voter.post("rate", hash=file["hash"], rating="good")
        asker.post("vouch", peer=voter.get("status")["id"])

    def milliseconds() -> float:
        began = time.perf_counter()
        if asker.post("why", subject=file["hash"])["private"]["ballots"] != VOTERS:
            sys.exit("A private poll lost ballots.")
        return 1000 * (time.perf_counter() - began)

    # The first poll makes the helper's key.
    milliseconds()
    return milliseconds


def main() -> None:
    if not RELEASED.exists():
        sys.exit("The release is not installed. Run `make bench`.")
    programs = {"vouchd": daemons.PROGRAM, "the first release": RELEASED}
    for method in ("shuffled", "ranked"):
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            sides = {name: network(stack, Path(folder, name), program, method) for name, program in programs.items()}
            report(f"A {method} poll of {VOTERS} ballots", "ms", in_turns(sides, 41), "no slower")


if __name__ == "__main__":
    main()
