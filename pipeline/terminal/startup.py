"""A command's start-up, which is most of a short run."""

import ctypes
import sys


def keep_freed_pages() -> None:
    """Have glibc keep a block's memory for the next block. Fresh pages would each have to be cleared."""
    top_pad, mmap_threshold = -2, -3  # the numbers of these settings
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(top_pad, 2**26)
        mallopt(mmap_threshold, 2**25)
