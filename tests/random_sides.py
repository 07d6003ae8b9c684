"""Seeded random right sides and tasks, on Dedalus's solver and on the tuned one.

All fields are rough, so that a truncation in the wrong place shows. As a script, this compares the
seeds from argv[1] to argv[2] on any number of ranks.
"""

import sys

import dedalus_plates as dp  # isort: skip

import dedalus.public as d3
import numpy as np
from mpi4py import MPI
from scipy import special

STEP = 1e-3
IN_A_BOX = 1000


class Scene:
    """Fields of every kind on a small grid, and random expressions of them.

    Seeds from IN_A_BOX on have a second periodic axis.
    """

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        names = self.pick("xz", "xz", "xz", "yxz", "xyz", "xzy")
        if seed >= IN_A_BOX:
            names = self.pick("xyz", "xyz", "xzy")
        self.coords = coords = d3.CartesianCoordinates(*names, right_handed=self.pick(True, False))
        ranks = MPI.COMM_WORLD.size
        mesh = self.pick(None, (1, ranks)) if names == "yxz" else None
        self.dist = dist = d3.Distributor(coords, dtype=np.float64, mesh=mesh)
        dealias = self.pick((1, 1), (1.5, 1.5), (1.5, 1.5), (2, 1.25))
        self.x = d3.RealFourier(coords["x"], self.pick(8, 16, 22), (0.5, 3), dealias=dealias[0])
        polynomials = self.pick(d3.ChebyshevT, d3.ChebyshevT, d3.ChebyshevT, d3.Legendre)
        self.z = polynomials(coords["z"], self.pick(6, 7, 8, 14), (-1, 2), dealias=dealias[1])
        self.axes, wall = "xz", (self.x,)
        if seed >= IN_A_BOX:
            sizes = (self.pick(4, 6, 10), self.pick(4, 6, 18, 32))
            self.axes, ends = "xyz", [(0.5, 3), (-1, 1)]
            wall = tuple(
                d3.RealFourier(coords[name], size, bounds, dealias=dealias[0])
                for name, size, bounds in zip("xy", sizes, ends, strict=True)
            )
        both = *wall, self.z
        self.T, self.S, self.mask, self.forcing = (dist.Field(name=n, bases=both) for n in "TSmf")
        self.u, self.wind = (dist.VectorField(coords, name=n, bases=both) for n in "uw")
        self.tau, self.ripple = (
            dist.Field(name="τ", bases=wall),
            dist.Field(name="r", bases=wall[-1]),
        )
        self.profile, self.t = dist.Field(name="h", bases=self.z), dist.Field(name="t")
        self.strength, self.gravity = dist.Field(name="a"), dist.VectorField(coords, name="g")
        self.variables = [self.T, self.S, self.u, self.tau]
        self.inputs = [self.mask, self.forcing, self.wind, self.ripple, self.profile]
        self.inputs += [self.strength, self.gravity]
        for field in self.variables + self.inputs:
            self.scramble(field)
        self.frozen = d3.Grid(self.mask * self.forcing).evaluate()
        self.units = coords.unit_vector_fields(dist)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def scramble(self, field):
        layout, padded = self.pick(("c", False), ("g", False), ("g", True))
        field.preset_scales(field.domain.dealias if padded else 1)
        field.fill_random(layout, seed=self.rng.integers(1000), distribution="normal", scale=0.3)

    def d(self, operand, name):
        return 0.1 * d3.Differentiate(operand * 1.1, self.coords[name])

    def lift(self):
        return d3.Lift(self.tau, self.z.derivative_basis(self.pick(1, 2)), self.pick(-1, -2))

    def factor(self):
        return self.pick(
            lambda: self.profile,
            lambda: np.exp(self.profile),
            lambda: self.ripple,
            lambda: self.strength,
            lambda: np.sin(300 * self.t),
            lambda: self.frozen,
            lambda: 1 - self.mask,
            lambda: -0.7,
        )()

    def scalar(self, depth):
        if depth == 0:
            return self.pick(self.T, self.T, self.S, self.mask, self.forcing)
        s, v, m = (lambda f=f: f(self.rng.integers(depth)) for f in self.makers)
        function = self.pick(np.tanh, np.sin, np.abs, np.square, special.erf)
        return self.pick(
            lambda: s() + s(),
            lambda: s() * s(),
            lambda: s() * self.factor(),
            lambda: self.factor() * self.factor() * s(),
            lambda: s() - self.factor(),
            lambda: v() @ v(),
            lambda: v() @ self.pick(self.gravity, *self.units),
            lambda: self.d(s(), self.pick(*self.axes)),
            lambda: self.d(s(), "z") + self.lift(),
            lambda: 0.1 * d3.div(v() * 1.1),
            lambda: 0.01 * d3.lap(s() * 1.1),
            lambda: d3.trace(m()),
            lambda: function(s()),
            lambda: np.exp(-(s() ** 2)),
            lambda: s() ** self.pick(2, 3),
            lambda: (2 + np.sin(s())) ** self.pick(-1, 0.5, 1.7),
            lambda: d3.Grid(s()) * s(),
            lambda: dp.hou_li(s() * 1.1),
            lambda: s() - d3.Average(s() * 1.1, self.pick(*self.axes)),
            lambda: s() * d3.Integrate(s() * 1.1),
            lambda: s() * (s() * 1.1)(z=self.pick("left", 0.3)) ** 2,
        )()

    def vector(self, depth):
        if depth == 0:
            return self.pick(self.u, self.u, self.wind)
        s, v, m = (lambda f=f: f(self.rng.integers(depth)) for f in self.makers)
        flat = self.coords.dim == 2
        return self.pick(
            lambda: v() + v(),
            lambda: s() * v(),
            lambda: self.factor() * v(),
            lambda: s() * self.pick(self.gravity, *self.units),
            lambda: 0.1 * d3.grad(s() * 1.1),
            lambda: 0.1 * d3.grad(self.T) + self.units[-1] * self.lift(),
            lambda: v() @ m(),
            lambda: 0.1 * d3.div(m()),
            lambda: d3.skew(v()) if flat else d3.cross(v(), v()),
            lambda: d3.skew(v()) if flat else 0.1 * d3.curl(v() * 1.1),
        )()

    def matrix(self, depth):
        gradient = 0.1 * d3.grad(self.vector(depth) * 1.1)
        return self.pick(
            lambda: gradient,
            lambda: gradient + d3.transpose(gradient),
            lambda: gradient @ gradient,
            lambda: self.vector(depth) * self.u,
        )()

    @property
    def makers(self):
        return self.scalar, self.vector, self.matrix


def meaningful(field):
    """A field's data, less the coefficient of sin(0x), which Dedalus passes on and ignores."""
    copy = field.copy()
    if field.layout is field.dist.coeff_layout:
        copy.data *= field.valid_modes
    return copy.allgather_data()


def outcome(seed, build):
    """The solver, and every array that a script could see after a few steps."""
    scene = Scene(seed)
    T, S, u, tau = scene.variables
    problem = d3.IVP(scene.variables, time=scene.t)
    problem.add_equation((d3.dt(T), scene.scalar(3) + scene.scalar(2)))
    problem.add_equation((d3.dt(S) - 1e-3 * d3.lap(S), scene.scalar(3) + 0.5))
    problem.add_equation((d3.dt(u), scene.vector(3)))
    problem.add_equation((d3.dt(tau), (scene.scalar(2) * 1.1)(z="right")))
    solver = build(problem, scene.pick("SBDF2", "RK222"))
    cfl = d3.CFL(solver, STEP)
    cfl.add_velocity(u)
    handler = solver.evaluator.add_dictionary_handler(iter=2)
    for number, task in enumerate([scene.scalar(2), scene.vector(2), d3.Integrate(T * S), T]):
        options = {"layout": scene.pick("g", "g", "c"), "scales": scene.pick(1, 1.5, 0.5)}
        handler.add_task(task, name=str(number), **options)
    seen = []
    for step in range(4):
        solver.step(STEP)
        results = [*solver.F, *handler.fields.values(), *cfl.frequencies.fields.values()]
        seen += [meaningful(field) for field in results]
        if step == 1:
            scene.scramble(scene.pick(*scene.inputs))
    return solver, seen + [field.allgather_data("c") for field in scene.variables]


def difference(seed):
    """The tuned solver, and the largest relative gap of what it gives from what Dedalus's does."""
    wanted = outcome(seed, lambda problem, scheme: problem.build_solver(scheme))[1]
    solver, found = outcome(seed, dp.tuned_solver)
    assert [each.shape for each in found] == [each.shape for each in wanted]
    pairs = zip(found, wanted, strict=True)
    return solver, np.max([abs(a - b).max() / max(abs(b).max(), 1e-3) for a, b in pairs])


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        solver, gap = difference(seed)
        assert gap < 1e-9 and not solver.unfused, (seed, gap, solver.unfused)
