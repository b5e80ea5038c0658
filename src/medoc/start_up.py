"""Keep a short-lived process from spending its time on managing memory."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# For glibc, by the numbers in its malloc.h. It would hand each freed array back to the kernel, and clearing
# fresh pages for the next is slow. With an arena for each thread, those that it keeps would pile up.
_MALLOC_OPTIONS = {
    "M_TRIM_THRESHOLD": (-1, 128 << 20),
    "M_MMAP_THRESHOLD": (-3, 32 << 20),
    "M_ARENA_MAX": (-8, 1),
}


def tune_for_a_command() -> None:
    """Only for a process that is ours: a library has no right to these."""
    gc.set_threshold(20_000)  # at the usual 700, a seventh of the imports' time goes to collecting
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            for option in _MALLOC_OPTIONS.values():
                ctypes.CDLL(None).mallopt(*option)


@contextmanager
def importing_for_good() -> Iterator[None]:
    """Hide what is imported inside from the collector, which would walk it again and again, and at exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
