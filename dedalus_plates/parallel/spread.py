"""Arrays that no rank holds whole: spread over the ranks, or made a part at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import EllipsisType

import numpy as np
from numpy.typing import DTypeLike

BLOCK_BYTES = 1 << 22  # the most of a large array that is read, sent or written at once

Index = int | slice | EllipsisType
Block = tuple[slice, ...]  # with a start and a stop for each axis


@dataclass(frozen=True)
class Spread:
    """This rank's slab of an array that is cut along one axis. The slabs follow in rank order."""

    local: np.ndarray
    axis: int
    start: int  # of this slab, along that axis
    length: int  # of the whole, along that axis

    @property
    def shape(self) -> tuple[int, ...]:
        shape = list(self.local.shape)
        shape[self.axis] = self.length
        return tuple(shape)

    @property
    def dtype(self) -> np.dtype:
        return self.local.dtype

    def share_of(self, block: Block) -> np.ndarray:
        """What this rank holds of a block of the whole, which may be nothing."""
        cuts, wanted = list(block), block[self.axis]
        cuts[self.axis] = slice(max(wanted.start - self.start, 0), max(wanted.stop - self.start, 0))
        return self.local[tuple(cuts)]


@dataclass(frozen=True)
class Lazy:
    """An array of which `read` fetches or computes any block, when it is sliced."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Block], np.ndarray]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Index | tuple[Index, ...]) -> np.ndarray:
        keys = list(key) if isinstance(key, tuple) else [key]
        gap = keys.index(...) if ... in keys else len(keys)
        before, after = keys[:gap], keys[gap + 1 :]
        keys = before + [slice(None)] * (len(self.shape) - len(before) - len(after)) + after
        block: list[slice] = []
        picks: list[int | slice] = []  # within the block
        for index, size in zip(keys, self.shape, strict=True):
            assert index is not ...
            span = range(size)[index]
            if isinstance(span, int):
                block.append(slice(span, span + 1))
                picks.append(0)
            else:
                ends = (span[0], span[-1]) if span else (0, -1)
                block.append(slice(min(ends), max(ends) + 1) if span else slice(0, 0))
                picks.append(slice(None, None, span.step))
        return self.read(tuple(block))[tuple(picks)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


AnyArray = np.ndarray | Spread | Lazy


def slab(array: AnyArray, axis: int, wanted: slice) -> np.ndarray:
    """The part `wanted` along `axis`. Of a `Spread`, that must be this rank's own slab.

    Any other array need only take slices, so it may stay on the disk until now.
    """
    if isinstance(array, Spread):
        return array.local
    return np.asarray(array[(slice(None),) * (axis % len(array.shape)) + (wanted,)])


def held(array: AnyArray) -> tuple[np.ndarray, int]:
    """This rank's slab and where it starts. Every rank holds all of an array that is not spread."""
    return (array.local, array.start) if isinstance(array, Spread) else (np.asarray(array), 0)


def size_in_bytes(array: AnyArray) -> int:
    """That of the whole."""
    return math.prod(array.shape) * array.dtype.itemsize


def blocks(shape: tuple[int, ...], itemsize: int) -> Iterator[Block]:
    """Blocks of at most `BLOCK_BYTES`, which follow each other in the array's own (C) order."""
    if math.prod(shape) * itemsize <= BLOCK_BYTES:
        yield tuple(slice(0, size) for size in shape)
        return
    length, *inner = shape
    count = max(BLOCK_BYTES // (math.prod(inner) * itemsize), 1)
    for first in range(0, length, count):
        for rest in blocks(tuple(inner), itemsize):
            yield slice(first, min(first + count, length)), *rest
