"""The loops that the benchmarks time, with their CFL tool and flow property, against Dedalus."""

import pytest

from benchmarks.user_kinds import KINDS, SPELLINGS
from benchmarks.user_scripts import largest_gap

ON_RANKS = """
from benchmarks.user_kinds import KINDS
from benchmarks.user_scripts import largest_gap

for name in list(KINDS)[::3]:
    assert largest_gap(name, 10, 8, 3) < 1e-9, name
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", KINDS | SPELLINGS)
def test_a_user_s_loop_is_fused_and_equals_dedalus(name):
    assert largest_gap(name, 8, 8, 4) < 1e-9


@pytest.mark.mpi
def test_some_of_them_on_three_ranks(launch, problems):
    done = launch.python("-c", ON_RANKS, ranks=3, cwd=problems.parent)
    assert done.returncode == 0, done.stderr
