"""The pace of wishes, in virtual time."""

import asyncio
from contextlib import closing
from types import SimpleNamespace

import pytest

from config.settings import Settings
from peer.downloads import wishes
from peer.runtime.tasks import Tasks
from peer.search.asking import Ranked
from peer.storage.database import Database

DAY = 86400


@pytest.mark.looptime
@pytest.mark.parametrize(("count", "fewest", "most"), [(1, 24, 33), (100, 12 * 24, 12 * 25)])
async def test_wishes_that_find_nothing_search_hourly_and_within_one_ration(tmp_path, monkeypatch, count, fewest, most):
    now, searched, tasks = asyncio.get_running_loop().time, [], Tasks()
    monkeypatch.setattr(wishes, "time", SimpleNamespace(time=lambda: 1e9 + now(), monotonic=now))

    async def search(query, will_do):
        searched.append(query.words)
        return Ranked([], [], 0, None, nearby=False)

    with closing(Database(tmp_path / "vouchd.db")) as database:
        parts = {"searcher": SimpleNamespace(search=search), "overlay": SimpleNamespace(neighbours=[1], on_arrival=[])}
        held = wishes.Wishes(database=database, queue=None, settings=Settings(), tasks=tasks, **parts)
        for number in range(count):
            await held.add(f"wish {number}", b"/")
        searched.clear()
        held.start()
        await asyncio.sleep(DAY)
        await tasks.close()
    assert fewest <= len(searched) <= most and len(set(searched)) == count
