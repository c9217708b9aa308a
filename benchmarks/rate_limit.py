"""How closely the rate limits hold, as measured rate over limit. Run it as `python -m benchmarks.rate_limit`."""

import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from testbed.cluster import Cluster

SECONDS = 8
LIMITS = (50_000, 1_000_000, 10_000_000)


def measured(setting: str, limit: int) -> float:
    """Two files at once, so that the limit has to hold for their sum."""
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster, ThreadPoolExecutor() as pool:
        source = cluster.add("source", {setting: limit} if "upload" in setting else {}).start()
        asker = cluster.add("asker", {setting: limit} if "download" in setting else {}).start(source)
        for name in ("first", "second"):
            source.offer(name, random.randbytes(limit * SECONDS // 2))
        start = time.perf_counter()
        fetched = sum(pool.map(lambda name: asker.client.post("get", what=name)["size"], ("first", "second")))
        return float(fetched / (time.perf_counter() - start))


def main() -> None:
    for setting in ("network.upload_limit", "network.download_limit"):
        for limit in LIMITS:
            print(f"{setting:24}{limit:>12,} B/s  {measured(setting, limit) / limit:.3f}", flush=True)


if __name__ == "__main__":
    main()
