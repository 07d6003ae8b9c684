"""Arrays that are aligned for vector loads and FFTW plans."""

import contextlib
import itertools
import math
import mmap

import numpy as np

PAGE, HUGE_PAGE = 2**12, 2**21
# Arrays that are swept together would compete for cache sets if all began alike.
_OFFSETS = itertools.cycle(64 * (23 * np.arange(64) % 64))


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line: vector loads need it, and FFTW plans assume it.

    At least a line follows them, which a vector load may read.
    """
    size = math.prod(shape)
    spare = np.zeros(size + 16)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size].reshape(shape)


def resident_zeros(*shape: int) -> np.ndarray:
    """Aligned zeros for an array that every step sweeps. Huge pages spare it the TLB misses."""
    size = 8 * math.prod(shape)
    if size < HUGE_PAGE // 16 or not hasattr(mmap, "MADV_HUGEPAGE"):
        return aligned_zeros(*shape)
    memory = mmap.mmap(-1, size + 2 * HUGE_PAGE + PAGE, mmap.MAP_PRIVATE)
    with contextlib.suppress(OSError):  # a kernel may lack them
        memory.madvise(mmap.MADV_HUGEPAGE)
    spare = np.frombuffer(memory, np.uint8)
    skip = -spare.ctypes.data % HUGE_PAGE + next(_OFFSETS)
    return spare[skip : skip + size].view(float).reshape(shape)
