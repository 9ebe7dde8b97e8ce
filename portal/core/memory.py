"""Memory management, set for a process that runs for a long time and streams large files."""

import ctypes
import gc
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_MIB = 1024 * 1024


def collect_seldom() -> None:
    """Imports and large packages make a great many objects, which the default would walk again and again."""
    gc.set_threshold(20_000)


def settle() -> None:
    """Call it once start-up is over."""
    # What start-up made lives until the end. Collections skip it, which also makes that end quick.
    gc.freeze()
    collect_seldom()
    if platform.libc_ver()[0] == "glibc":
        # By default each block of a transfer is given back to the system, and its pages are faulted in again.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 4 * _MIB)
        libc.mallopt(_M_TRIM_THRESHOLD, 8 * _MIB)
