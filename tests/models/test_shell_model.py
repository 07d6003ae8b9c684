"""The shell on Dedalus. A model takes seconds to build, so each test makes the most of one."""

import gc
import weakref

import numpy as np
import pytest
from layer_bench import gap
from numpy.polynomial import legendre

from dedalus_plates import Case
from dedalus_plates.geometry import harmonics
from dedalus_plates.geometry.spectra import gauss_nodes
from dedalus_plates.geometry.sphere import local_axes
from dedalus_plates.models.initial import initial_state
from dedalus_plates.models.protocol import Start
from dedalus_plates.models.shell import ShellModel

pytestmark = pytest.mark.slow

NX, NZ, NY = 8, 4, 12
CASE = Case(
    fluid={"geometry": "shell", "inner_radius": 1, "prandtl": 2, "bottom": "free-core"},
    plates={"widths": [4.0], "positions": [[0.7, 0.4]], "edge": 0.3},
    grid={"nx": NX, "nz": NZ, "ny": NY},
    initial={"noise": 0.1},
)
LON, LAT = harmonics.longitudes(NX), harmonics.latitudes(NZ)
# [lon, lat, (east, up, north), Cartesian component]
AXES = local_axes(np.stack(np.meshgrid(LON, LAT, indexing="ij"), axis=-1))[..., [0, 2, 1], :]
SPIN = np.array([1.0, -2.0, 3.0])


def stepped(case, steps, start=None, **options):
    model = ShellModel(case, start or initial_state(case), **options)
    for dt in steps:
        model.step(dt)
    return model


def rigid_rotation(spin):
    on_sphere = np.einsum("abij,abj->abi", AXES, np.cross(spin, AXES[..., 1, :]))
    return harmonics.from_grid(on_sphere[:, :, None] * (1 + gauss_nodes(NY))[:, None])


def fluid_momentum(model):
    nodes, weights = legendre.leggauss(NY)
    radii = (nodes + 3) / 2
    velocity = harmonics.to_grid(model.spectra()["velocity"], NX, LAT, radii - 1)
    moments = np.cross(AXES[:, :, None, 1], np.einsum("abyi,abij->abyj", velocity, AXES))
    areas = legendre.leggauss(NZ)[1] * 2 * np.pi / NX
    return np.einsum("abyj,b,y->j", moments, areas, weights / 2 * radii**3)


def test_a_spinning_core_gives_the_fluid_just_what_it_loses():
    case = CASE.replace({"plates": None, "fluid.core_density": 3, "grid.dealias": "pad"})
    start = Start(initial_state(case).temperature, velocity=rigid_rotation(SPIN), core_spin=-SPIN)
    model, core_inertia = stepped(case, [], start), 3 * 8 * np.pi / 15
    measured = model.measure()
    means = [measured[name] for name in ("nusselt", "nusselt_top", "mean_temperature")]
    assert means == pytest.approx([1, 1, 2 / 7], rel=1e-5)  # of conduction, which noise leaves
    assert measured["core_spin"] == pytest.approx(-SPIN)
    assert measured["rms_speed"] == pytest.approx(np.linalg.norm(SPIN) * np.sqrt(2 / 5 * 31 / 7))
    # The flow crosses the poles, and is no faster there for that.
    fastest = np.linalg.norm(SPIN) * np.array([2 / case.fluid.prandtl, NZ / np.pi])
    assert [measured["reynolds"], model.crossing_rate()] == pytest.approx(fastest, rel=0.01)

    total = fluid_momentum(model) - core_inertia * SPIN
    for dt in np.linspace(2e-4, 1e-3, 30):
        model.step(dt)
    spin = model.measure()["core_spin"]
    assert gap(spin, -SPIN) > 0.3
    assert gap(fluid_momentum(model) + core_inertia * spin, total) < 1e-12

    distributor = weakref.ref(model.solver.dist)
    model.close()
    gc.collect()
    assert distributor() is None


def test_the_tuned_path_agrees_with_stock_dedalus():
    changes = {"fluid.heating": 3, "plates.biot": 2, "grid.dealias": "filter-temperature"}
    tuned, stock = (stepped(CASE.replace(changes), [2e-4] * 10, tuned=t) for t in (True, False))
    assert not tuned.stepper.explicit.unfused
    for name, spectrum in tuned.spectra().items():
        assert gap(spectrum, stock.spectra()[name]) < 1e-9
    assert gap(tuned.measure()["core_spin"], stock.measure()["core_spin"]) < 1e-9
    assert gap(tuned.plates.velocities, stock.plates.velocities) < 1e-9


@pytest.mark.parametrize("mobile", [True, False])
def test_a_force_holds_a_stokes_flow_still_unless_a_cap_does(mobile):
    model = stepped(CASE.replace({"fluid.prandtl": "inf", "plates.mobile": mobile}), [2e-4] * 3)
    momentum = np.linalg.norm(fluid_momentum(model))
    assert momentum < 1e-9 if mobile else momentum > 1
    assert model.plates.velocities.any() == mobile
    # The core turns with the fluid on it, and feels no torque.
    turning = np.polynomial.Chebyshev(model.spectra()["velocity"][1, 0, :, 2].real, (0, 1))
    core = rigid_rotation(model.measure()["core_spin"])[1, 0, :2, 2].real @ [1, -1]
    assert [turning(0), turning.deriv()(0)] == pytest.approx([core, core]) and abs(core) > 1e-5
