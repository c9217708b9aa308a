"""The dashboard's tables at 10,000 rows, in Chromium: `python -m benchmarks.tables`.

Each step is timed from the key or click to the frame that shows its result.
"""

import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from benchmarks.folders import fill
from peer.downloads.record import Download
from peer.storage.database import Database
from protocol.query import Sighting
from testbed.cluster import Cluster, wait_for
from tests.peer.web.conftest import FLAGS

ROWS = 10_000


def with_finished_downloads(daemon) -> None:
    daemon.start().stop()
    with (database := Database(daemon.home.database)).transaction():
        for number in range(ROWS):
            sighting = Sighting(number.to_bytes(32, "little"), f"sample {number}.bin", number, "sample")
            finished = {"state": "finished", "inspected": True, "number": number, "done_bytes": number}
            database.put("downloads", sighting.file, Download(sighting, b"/", path=b"/%d" % number, **finished))
    database.close()


def measure(page, url: str, title: str, address: str, noun: str) -> str:
    def timed(step, text: str) -> str:
        began = time.monotonic()
        step()
        page.wait_for_function("text => document.querySelector('main').innerText.includes(text)", arg=text)
        return f"{1000 * (time.monotonic() - began):.0f} ms"

    figures = {
        "all rows": timed(lambda: page.goto(url.partition("#")[0] + address), f"of {ROWS:,}"),
        "sort": timed(page.get_by_role("button", name="Name", exact=True).click, "sample 10.bin"),
        "select all": timed(page.get_by_label("Select all").click, f"{ROWS:,} selected"),
        "height": f"{page.evaluate('document.documentElement.scrollHeight'):,} px",
        "filter": timed(lambda: page.get_by_label(f"Filter {noun}").fill("9999"), "sample 9999.bin"),
    }
    return f"{title}: " + ", ".join(f"{step} {figure}" for step, figure in figures.items())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, Cluster(Path(name)) as cluster, sync_playwright() as playwright:
        you, source = cluster.add("you"), cluster.add("source")
        with_finished_downloads(you)
        fill(source.shared, ROWS, ROWS)
        source.start(you.start())
        wait_for(lambda: (now := source.status())["shared_files"] == ROWS and not now["indexing"], "indexing")
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS).new_page(bypass_csp=True)
        tab.goto(web := you.client.get("web")["url"])
        expect(tab.locator(".pending")).to_be_visible()
        print(measure(tab, web, "Downloads", "#downloads", "downloads"))
        print(measure(tab, web, "Browse", f"#browse?peer={source.id}&path=shared%2Fpart+0", "this folder"))
