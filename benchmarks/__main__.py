"""`make bench`: each row beside its baseline. `make bench ROWS="download rank"` runs only those."""

import subprocess
import sys

ROWS = (
    "download",
    "relaying",
    "ballots",
    "indexing",
    "rank",
    "idle_memory",
    "status",
    "search",
    "private_polls",
    "wire_bytes",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]).difference(ROWS):
        sys.exit(f"There is no row {unknown.pop()!r}. Choose from {', '.join(ROWS)}.")
    statuses = [subprocess.call([sys.executable, "-m", f"benchmarks.{row}"]) for row in sys.argv[1:] or ROWS]
    sys.exit(any(statuses))
