"""A user's convection problem in velocity and pressure, with one periodic axis or two."""

from types import SimpleNamespace

import dedalus.public as d3
import numpy as np

import dedalus_plates as dp

PERIODS = {"x": 3.0, "z": 2.5}
HEAT = ("T(y=1)", "dy(T)(y=1)")
FLOW = (("(u@ex)(y=1)", "dy(u@ex)(y=1)"), ("(u@ez)(y=1)", "dy(u@ez)(y=1)"))
TRIANGLE = [[0, 0], [1.4, 0], [0.4, 1.2]]


def convection(sizes, ny=8, *, heat="", flow="dt(u)", bottom=("u(y=0) = 0",), top="dy", **names):
    """`sizes` counts the modes of each periodic axis. `heat` and `flow` begin the left sides."""
    coords = d3.CartesianCoordinates(*sizes, "y")
    dist = d3.Distributor(coords, dtype=np.float64)
    wall = [d3.RealFourier(coords[a], n, (-1, PERIODS[a] - 1), 3 / 2) for a, n in sizes.items()]
    height = d3.ChebyshevT(coords["y"], ny, (0, 1), dealias=3 / 2)
    axes = [*sizes, "y"]
    names |= dict(zip(axes, dist.local_grids(*wall, height), strict=True))
    names |= {f"e{a}": e for a, e in zip(axes, coords.unit_vector_fields(dist), strict=True)}
    names |= {f"d{a}": lambda f, a=a: d3.Differentiate(f, coords[a]) for a in axes}
    T, p = (dist.Field(name=name, bases=(*wall, height)) for name in "Tp")
    u = dist.VectorField(coords, name="u", bases=(*wall, height))
    taus = [dist.Field(bases=wall) for _ in "12"]
    taus += [dist.VectorField(coords, bases=wall) for _ in "12"]
    lifts = [d3.Lift(tau, height.derivative_basis(1), -1) for tau in taus]
    strain = d3.grad(u) + names["ey"] * lifts[2]
    names |= {"T": T, "p": p, "u": u, "strain": strain, "tau_p": dist.Field()}
    names["viscous"] = d3.div(strain) + lifts[3]
    names["conduction"] = d3.div(d3.grad(T) + names["ey"] * lifts[0]) + lifts[1]
    problem = d3.IVP([T, u, p, *taus, names["tau_p"]], namespace=names)
    equations = [
        f"dt(T) - conduction {heat} = -u@grad(T)",
        f"{flow} - 5*viscous + grad(p) - 5e4*T*ey = {'-u@grad(u)' if 'dt' in flow else 0}",
        *["trace(strain) + tau_p = 0", "integ(p) = 0", "T(y=0) = 1", *bottom],
        *["T(y=1) = 0", "(u@ey)(y=1) = 0", *(f"{top}(u@e{a})(y=1) = 0" for a in sizes)],
    ]
    for equation in equations:
        problem.add_equation(*([equation] if isinstance(equation, str) else equation))
    return SimpleNamespace(problem=problem, **names)


def stir(box, along_z=1.0):
    waves = np.cos(2 * np.pi * box.x / 3 + 1) ** 3
    if along_z:
        waves = waves + along_z * np.sin(2 * np.pi * (box.x / 3 + box.z / 2.5))
    box.T["g"] = 1 - box.y + 0.2 * np.sin(np.pi * box.y) * waves


def with_plates(solver, **options):
    plate = {"outlines": [TRIANGLE], "positions": [[1.9, 1.3]], "angles": [0.3]}
    given = {"heat": HEAT, "flow": FLOW, "viscosity": 5, "edge": 0.3}
    return dp.FloatingPlates(solver, **given | ({} if "widths" in options else plate) | options)


def on_plane(expression, nodes):
    """A wall expression at the nodes of plates or of a condition, from Dedalus's coefficients."""
    coefficients, tables = expression.evaluate()["c"][..., 0], []
    for points, period, n in zip((nodes.x, nodes.z), (3, 2.5), coefficients.shape, strict=True):
        phases = np.outer(points + 1, 2 * np.pi / period * (np.arange(n) // 2))
        tables.append(np.where(np.arange(n) % 2, -np.sin(phases), np.cos(phases)))
    return np.einsum("ja,ab,jb->j", tables[0], coefficients, tables[1])
