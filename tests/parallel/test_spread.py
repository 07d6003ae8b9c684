"""Lazy and spread arrays behave as the whole would."""

import numpy as np
import pytest

from dedalus_plates.parallel import spread

WHOLE = np.arange(60.0).reshape(3, 4, 5)


@pytest.mark.parametrize(
    "key",
    [..., 1, np.s_[..., 1:3], np.s_[-1, ::-2], np.s_[5:9], np.s_[:, 2:2, -1], np.s_[1:, ..., ::3]],
)
def test_a_lazy_array_slices_as_numpy_does(key):
    lazy = spread.Lazy(WHOLE.shape, WHOLE.dtype, WHOLE.__getitem__)
    np.testing.assert_array_equal(lazy[key], WHOLE[key], strict=True)


@pytest.mark.parametrize("size", [8, 24, 100, 200, 1000])
def test_blocks_come_in_order_and_are_joined_from_the_slabs(monkeypatch, size):
    monkeypatch.setattr(spread, "BLOCK_BYTES", size)
    slabs = [spread.Spread(WHOLE[..., a:b], -1, a, 5) for a, b in [(0, 2), (2, 5), (5, 5)]]
    blocks = spread.blocks(WHOLE.shape, 8)
    joined = [np.concatenate([slab.share_of(block) for slab in slabs], -1) for block in blocks]
    assert max(block.nbytes for block in joined) <= size
    assert b"".join(block.tobytes() for block in joined) == WHOLE.tobytes()
