"""Convection as users script it: primitive variables, RK222, padding, CFL and a flow property."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import dedalus.public as d3
import numpy as np

from benchmarks.user_kinds import KINDS, spelled
from dedalus_plates import tuned_solver

Build = Callable[[Any, Any], Any]


class Script:
    """One kind or spelling, set up on the solver that `build` makes. `step` is its main loop."""

    def __init__(self, name: str, build: Build, nx: int = 192, nz: int = 48) -> None:
        extra, equations = KINDS[name] if name in KINDS else spelled(name)
        self.made = made = _fields("b" + extra, nx, nz, "yxz" if "2.5D" in name else "xz")
        problem = d3.IVP(made.variables, time=made.t, namespace=vars(made))
        walls = ["b(z=0) = 1", "b(z=1) = 0", "u(z=0) = 0", "u(z=1) = 0"]
        walls += [f"{field}(z={z}) = {(1 - z) * (field == 'q')}" for field in extra for z in (0, 1)]
        for equation in "trace(grad_u) + tau_p = 0", *equations, *walls, "integ(p) = 0":
            problem.add_equation(equation)
        self.solver = solver = build(problem, d3.RK222)
        self.cfl = d3.CFL(solver, 5e-3, safety=0.4, threshold=0.05, max_change=1.5, max_dt=5e-3)
        self.cfl.add_velocity(made.u)
        self.flow = d3.GlobalFlowProperty(solver, cadence=1)
        self.flow.add_property(np.sqrt(made.u @ made.u) / made.nu, name="Re")
        self._moves_mask = name == "masked"
        self.reynolds = 0.0

    def step(self) -> None:
        made, solver = self.made, self.solver
        if self._moves_mask:
            distance = np.hypot(made.x - 2 - np.sin(solver.sim_time), made.z - 0.5)
            made.mask["g", 3 / 2] = 0.5 - 0.5 * np.tanh((distance - 0.2) / 0.05)
        solver.step(self.cfl.compute_timestep())
        self.reynolds = self.flow.max("Re")

    def gap(self, other: "Script") -> float:
        """The largest relative difference of the two in the fields and in what the tools give."""
        pairs = [(each.made.b, each.made.u) for each in (self, other)]
        arrays = [[field.allgather_data("c") for field in pair] for pair in pairs]
        for each, script in zip(arrays, (self, other), strict=True):
            rates = script.cfl.frequencies.fields.values()
            each += [np.array(script.reynolds), *(rate.allgather_data() for rate in rates)]
        return max(np.abs(a - b).max() / np.abs(b).max() for a, b in zip(*arrays, strict=True))


def _fields(scalars: str, nx: int, nz: int, coordinates: str) -> SimpleNamespace:
    coords = d3.CartesianCoordinates(*coordinates)
    dist = d3.Distributor(coords, dtype=np.float64)
    xbasis = d3.RealFourier(coords["x"], nx, (0, 4), dealias=3 / 2)
    zbasis = d3.ChebyshevT(coords["z"], nz, (0, 1), dealias=3 / 2)
    bases, made = (xbasis, zbasis), SimpleNamespace(nu=3e-3, kappa=3e-3, t=dist.Field())
    made.ex, made.ez = coords.unit_vector_fields(dist)[-2:]
    made.lift = lambda tau: d3.Lift(tau, zbasis.derivative_basis(1), -1)
    made.dx, made.dz = (lambda f, c=c: d3.Differentiate(f, coords[c]) for c in "xz")
    made.p, made.tau_p, made.Grid = dist.Field(bases=bases), dist.Field(), d3.Grid
    made.variables = [made.p, made.tau_p]
    for name in scalars + "u":
        tensor = (coords,) * (name == "u")
        field = dist.Field(name=name, bases=bases, tensorsig=tensor)
        taus = [dist.Field(bases=xbasis, tensorsig=tensor) for _ in range(2)]
        gradient = d3.grad(field) + made.ez * made.lift(taus[0])
        vars(made).update({name: field, f"tau_{name}": taus, f"grad_{name}": gradient})
        made.variables += [field, *taus]

    x, z = dist.local_grids(*bases)
    made.b["g"] = 1 - z + 0.2 * np.sin(np.pi * z) * (np.cos(np.pi * x / 2) + np.sin(np.pi * x))
    made.N2, made.sponge = dist.Field(bases=zbasis), dist.Field(bases=zbasis)
    made.mask, made.heater = dist.Field(bases=bases), dist.Field(bases=bases)
    made.N2["g"], made.sponge["g"] = 1 + np.tanh((z - 0.7) / 0.1), np.exp((z - 1) / 0.1)
    made.heater["g"] = np.sin(np.pi * x / 2) * np.exp(-5 * z)
    made.x, made.z = dist.local_grids(*bases, scales=3 / 2)
    made.eta = np.exp(-(made.b**2))
    made.strain = (d3.grad(made.u) + d3.transpose(d3.grad(made.u))) / 2
    if "q" in scalars:
        made.q["g"] = 1 - z
        excess = made.q - 0.9 * np.exp(3 * (made.b - 1))
        made.condensation = 5 * excess * (1 + np.tanh(30 * excess))
    return made


def largest_gap(name: str, nx: int, nz: int, steps: int) -> float:
    """Between the stock solver and the tuned one, which must have fused all of it."""
    stock = Script(name, lambda problem, scheme: problem.build_solver(scheme), nx, nz)
    tuned = Script(name, tuned_solver, nx, nz)
    for _ in range(steps):
        stock.step()
        tuned.step()
    assert not tuned.solver.unfused, tuned.solver.unfused
    return stock.gap(tuned)
