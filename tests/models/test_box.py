"""The box's Dedalus problem. Its physics is checked by `verify`."""

from contextlib import closing

import numpy as np
import pytest

from dedalus_plates import Case
from dedalus_plates.models.box import BoxModel
from dedalus_plates.models.initial import initial_state
from dedalus_plates.models.protocol import Start


def tiny_box(**changes):
    fluid = {"geometry": "box", "rayleigh": 1e4, "prandtl": 3, "aspect": 2, "breadth": 1.5}
    plates = {"widths": [0.9], "edge": 0.3}
    grid = {"nx": 6, "nz": 4, "ny": 8}
    return Case(fluid=fluid, plates=plates, grid=grid, initial={"noise": 0.2}).replace(changes)


def stepped(case, **options):
    with closing(BoxModel(case, initial_state(case), **options)) as model:
        for dt in 1e-3, 1e-3, 2e-3, 2e-3:
            model.step(dt)
        return model.spectra()


@pytest.mark.slow
def test_the_tuned_step_is_dedalus_own():
    case = tiny_box(**{"fluid.mean_flow": "zero-gradient"})
    tuned, stock = stepped(case), stepped(case, tuned=False)
    for name, wanted in stock.items():
        assert abs(tuned[name] - wanted).max() < 1e-10 * abs(wanted).max()


@pytest.mark.slow
def test_a_start_comes_back_from_the_potentials_as_it_was_given():
    case = tiny_box(**{"grid.dealias": "pad", "fluid.mean_flow": "zero-gradient"})
    given = stepped(case)
    assert abs(given["stream_function"][0, 0]).max(axis=0).min() > 1e-6  # both mean flows
    with closing(BoxModel(case.replace({"plates": None}), Start(**given))) as model:
        assert not model.solver.unfused
        for name, found in model.spectra().items():
            np.testing.assert_allclose(found, given[name], atol=1e-13 * abs(found).max())
