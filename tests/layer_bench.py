"""Small Dedalus problems on a layer, for tests of the scripting interface."""

from types import SimpleNamespace

import dedalus.public as d3
import numpy as np

import dedalus_plates as dp

SOLVERS = {"stock": lambda problem, scheme: problem.build_solver(scheme), "tuned": dp.tuned_solver}


def layer(equations, fields="T", nx=16, ny=16, dealias=1, bounds=(0, 4), **names):
    """An IVP for scalar `fields`, in which lap_T and so on hold two tau terms each."""
    coords = d3.CartesianCoordinates("x", "y")
    dist = d3.Distributor(coords, dtype=np.float64)
    xbasis = d3.RealFourier(coords["x"], nx, bounds, dealias=dealias)
    ybasis = d3.ChebyshevT(coords["y"], ny, (0, 1), dealias=dealias)
    x, y = dist.local_grids(xbasis, ybasis)
    names |= {
        "dx": lambda f: d3.Differentiate(f, coords["x"]),
        "dy": lambda f: d3.Differentiate(f, coords["y"]),
        "t": dist.Field(name="t"),
        "hou_li": dp.hou_li,
        "height": dist.Field(name="height", bases=ybasis),
        "ripple": dist.Field(name="ripple", bases=xbasis),
        "source": dist.Field(name="source", bases=(xbasis, ybasis)),
    }
    names["height"]["g"], names["ripple"]["g"] = y, np.cos(np.pi * x / 2)
    names["source"]["g"] = y * np.sin(np.pi * x)
    variables = []
    for name in fields:
        field = names[name] = dist.Field(name=name, bases=(xbasis, ybasis))
        taus = [dist.Field(bases=xbasis) for _ in range(2)]
        first, second = (d3.Lift(tau, ybasis.derivative_basis(1), -1) for tau in taus)
        dx, dy = names["dx"], names["dy"]
        names[f"across_{name}"] = dy(dy(field) + first) + second
        names[f"lap_{name}"] = dx(dx(field)) + names[f"across_{name}"]
        variables += [field, *taus]
    problem = d3.IVP(variables, time=names["t"], namespace=names)
    for equation in equations:
        problem.add_equation(*([equation] if isinstance(equation, str) else equation))
    return SimpleNamespace(problem=problem, x=x, y=y, **names)


def convection(left="", right="", stokes=None, top=("T(y=1) = 0", "w(y=1) = 0"), **options):
    """Vorticity w and stream function s, with further terms in the heat equation."""
    equations = [
        f"dt(T) - lap_T {left} = skew(grad(hou_li(s)))@grad(hou_li(T)) {right}",
        stokes or "dt(w) - 7.9*lap_w - 7.9e5*dx(T) = dx(s)*dy(w) - dy(s)*dx(w)",
        "lap_s + w = 0",
        *["T(y=0) = 1", "s(y=0) = 0", "s(y=1) = 0", "dy(s)(y=0) = 0", *top],
    ]
    box = layer(equations, "Tws", **options)
    box.T["g"] = 1 - box.y + 0.3 * np.sin(np.pi * box.y) * np.cos(np.pi * box.x / 2 + 1) ** 3
    return box


def with_plates(solver, **options):
    walls = {"heat": ("T(y=1)", "dy(T)(y=1)"), "flow": ("dy(s)(y=1)", "-w(y=1)")}
    plates = {"widths": [1.6], "positions": [1.3], "viscosity": 7.9, "edge": 0.3}
    return dp.FloatingPlates(solver, **walls | plates | options)


def on_wall(expression, x):
    """A wall expression at any x, summed from Dedalus's own coefficients."""
    field = expression.evaluate()
    start, stop = field.domain.full_bases[0].bounds
    cosines, sines = field["c"][::2, 0], field["c"][1::2, 0]
    phases = np.outer(x - start, 2 * np.pi / (stop - start) * np.arange(len(cosines)))
    return np.cos(phases) @ cosines - np.sin(phases) @ sines


def gap(first, second):
    return np.abs(first - second).max() / np.abs(second).max()
