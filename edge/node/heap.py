"""Keeps the node's resident size at what it has in use, so that a hard moment does not raise it for good."""

import ctypes
import gc

import numpy as np

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
# More than the analysis of an epoch takes, so that its arrays reuse one another's pages.
_KEPT_BYTES = 16_000_000
# NumPy keeps this many freed blocks of each size below this limit: 3.7 MB in all.
_NUMPY_CACHED_BLOCKS, _NUMPY_CACHED_BELOW_BYTES = 7, 1024
_libc = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_libc, "malloc_trim")


def share_one_heap() -> None:
    """Call it before any thread starts."""
    if _IS_GLIBC:
        _libc.mallopt(_M_ARENA_MAX, 1)
        _libc.mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES)
        _libc.mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)


def fill_numpy_cache() -> None:
    """Left alone it fills over days, with blocks strewn over pages that could otherwise be given back."""
    for size_bytes in range(1, _NUMPY_CACHED_BELOW_BYTES):
        blocks = [np.ones(size_bytes, np.uint8) for _ in range(_NUMPY_CACHED_BLOCKS)]
        blocks.clear()


def spare_libraries_from_collection() -> None:
    """A full collection then takes a moment, and need not be put off for hours."""
    gc.freeze()


def give_back_free_pages() -> None:
    gc.collect()
    if _IS_GLIBC:
        _libc.malloc_trim(0)
