"""Keeps a long-running process small, whose large allocations are all chunks that live for a moment."""

import asyncio
import gc
import threading

from config.wire import CHUNK_BYTES
from peer.system.process import call_glibc

# From glibc's malloc.h.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
_GIVE_BACK_EVERY = 60


def tune() -> None:
    """Otherwise each thread keeps a heap of spent chunks, and each new chunk pays for fresh pages from the kernel."""
    threading.stack_size(1 << 20)
    call_glibc("mallopt", _ARENA_MAX, 1)
    call_glibc("mallopt", _MMAP_THRESHOLD, 4 * CHUNK_BYTES)
    call_glibc("mallopt", _TRIM_THRESHOLD, 16 * CHUNK_BYTES)


async def keep_giving_back() -> None:
    """Closed links are cycles that have grown old, and Python looks for those only once there are very many.

    What exists at the start is there for good, and leaving it out makes each collection short.
    """
    gc.freeze()
    while True:
        await asyncio.sleep(_GIVE_BACK_EVERY)
        gc.collect()
        call_glibc("malloc_trim", 0)
