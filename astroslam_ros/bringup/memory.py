"""Has the C library keep freed memory, in the processes that take an image after another."""

from __future__ import annotations

import ctypes

M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD = -1, -2, -3
"""The options of glibc's ``mallopt``, as its manual page names them."""
SIZES_BYTES = {M_TRIM_THRESHOLD: 64 << 20, M_TOP_PAD: 16 << 20, M_MMAP_THRESHOLD: 32 << 20}
"""What may lie free in the heap, what is asked for beyond the need, and its largest block."""


def keep_freed_memory() -> None:
    """Let each image use the memory of the one before.

    Else the system takes back every large array, and clears new pages for the next. That costs more
    than a copy of the image does. A C library with no ``mallopt`` is left as it is.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        for option, size_bytes in SIZES_BYTES.items():
            mallopt(option, size_bytes)
