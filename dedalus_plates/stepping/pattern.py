"""The pattern of a sparse LU, and the order in which a solve goes through it."""

from typing import NamedTuple

import numpy as np

PIECE = 8  # slots of a dense row that are taken together

# x[pivot] -= Σ factor × x[column], over the slots from `start` to `stop`. If the update `closes`,
# the first of them holds the pivot's reciprocal instead, which multiplies the result.
UPDATE = np.dtype([(name, np.int64) for name in ("pivot", "start", "stop", "closes")])


class Pattern(NamedTuple):
    """The sparse rows of L and U together, in the order of elimination.

    Pivot i has the slots from pointers[i] to pointers[i + 1], with itself at diagonal[i]. A block
    is factorised alone: its slots left of it keep the matrix's own entries.
    """

    blocks: np.ndarray  # the first pivot of each, and then their number
    pointers: np.ndarray
    diagonal: np.ndarray
    pivots: np.ndarray  # the pivot whose column each slot is in


def updates_of(pattern: Pattern) -> np.ndarray:
    """The UPDATEs that solve each block in turn, down through L and then up through U."""
    blocks, pointers, diagonal, _ = (each.tolist() for each in pattern)
    updates = []
    for first, stop in zip(blocks, blocks[1:], strict=False):
        updates += _downwards(pattern, range(first, stop))
        updates += [(i, diagonal[i], pointers[i + 1], 1) for i in reversed(range(first, stop))]
    return np.array(updates, UPDATE)


def _downwards(pattern: Pattern, block: range) -> list[tuple[int, ...]]:
    """A wall's row reads every variable. It does so in pieces, while each is still in the cache."""
    starts, stops = pattern.pointers[block], pattern.diagonal[block]
    longest = 4 * np.median(stops - starts) + PIECE
    timed = []  # each update, after the pivot whose own it waits for
    for i, start, stop in zip(block, starts.tolist(), stops.tolist(), strict=True):
        cuts = range(start + PIECE, stop, PIECE) if stop - start > longest else ()
        for first, end in zip([start, *cuts], [*cuts, stop], strict=True):
            due = i if end == stop else int(pattern.pivots[end - 1]) + 0.5
            timed.append((due, (i, first, end, 0)))
    return [update for _, update in sorted(timed) if update[1] < update[2]]
