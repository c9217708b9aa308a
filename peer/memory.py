"""Tunes the allocator for a process whose large allocations are all chunks that live for a moment."""

import ctypes
import threading
from contextlib import suppress

from config.wire import CHUNK_BYTES

# From glibc's malloc.h.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def tune() -> None:
    """Otherwise each thread keeps a heap of spent chunks, and each new chunk pays for fresh pages from the kernel."""
    threading.stack_size(1 << 20)
    with suppress(AttributeError, OSError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_ARENA_MAX, 1)
        mallopt(_MMAP_THRESHOLD, 4 * CHUNK_BYTES)
        mallopt(_TRIM_THRESHOLD, 16 * CHUNK_BYTES)
