import pytest

from config.settings import Sharing
from peer.runtime.tasks import Tasks
from peer.sharing.library import Library
from peer.storage.database import Database
from tests.peer.sharing.shelves import until


@pytest.fixture
async def open_library(tmp_path):
    """Shares `tmp_path`, in which the home lies too."""
    (home := tmp_path / "home").mkdir()
    tasks, database = Tasks(), Database(home / "vouchd.db")

    async def opened(*ignore, share=tmp_path, spurns=lambda file, name: False):
        await tasks.close()
        library = Library(database, home, Sharing(ignore=ignore), spurns, tasks)
        library.share(share)
        tasks.supervise(library.start)
        await until(lambda: not library.indexing)
        return library

    yield opened
    await tasks.close()
