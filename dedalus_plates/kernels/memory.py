"""Arrays that are aligned for vector loads and FFTW plans."""

import contextlib
import math
import mmap

import numpy as np

HUGE_PAGE = 2**21


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line: vector loads need it, and FFTW plans assume it."""
    size = math.prod(shape)
    spare = np.zeros(size + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size].reshape(shape)


def resident_zeros(*shape: int) -> np.ndarray:
    """Aligned zeros for an array that every step sweeps. Huge pages spare it the TLB misses."""
    size = 8 * math.prod(shape)
    if size < HUGE_PAGE // 16 or not hasattr(mmap, "MADV_HUGEPAGE"):
        return aligned_zeros(*shape)
    memory = mmap.mmap(-1, size + 2 * HUGE_PAGE, mmap.MAP_PRIVATE)
    with contextlib.suppress(OSError):  # a kernel may lack them
        memory.madvise(mmap.MADV_HUGEPAGE)
    spare = np.frombuffer(memory, np.uint8)
    skip = -spare.ctypes.data % HUGE_PAGE
    return spare[skip : skip + size].view(float).reshape(shape)
