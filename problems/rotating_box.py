"""A triangle and a square on rotating convection, in a doubly periodic box.

The variables are velocity and pressure, scaled by the depth and its thermal diffusion time. The box
turns about the vertical, y, and the plates share its Coriolis force.

    python rotating_box.py            or            mpiexec -n 2 python rotating_box.py

Snapshots and checkpoints go to output/rotating_box. Start it again, and it goes on from there.
Cost: a minute or two on one core.
"""

import dedalus_plates as dp  # isort: skip (first, so that it can limit NumPy to one thread)

import dedalus.public as d3
import numpy as np

Ra, Pr, Ekman = 3e4, 5, 0.05
aspect, breadth = 3, 2.5
nx, nz, ny = 64, 56, 24
outlines = [[[0, 0], [1.3, 0], [0.4, 1.1]], [[0, 0], [0.8, 0], [0.8, 0.8], [0, 0.8]]]
positions, density = [[0.8, 0.7], [2.2, 1.8]], 4
stop_time, max_step = 0.15, 1e-4

coords = d3.CartesianCoordinates("x", "z", "y", right_handed=False)  # the periodic axes come first
dist = d3.Distributor(coords, dtype=np.float64)
xbasis = d3.RealFourier(coords["x"], nx, bounds=(0, aspect), dealias=3 / 2)
zbasis = d3.RealFourier(coords["z"], nz, bounds=(0, breadth), dealias=3 / 2)
ybasis = d3.ChebyshevT(coords["y"], ny, bounds=(0, 1), dealias=3 / 2)
wall, box = (xbasis, zbasis), (xbasis, zbasis, ybasis)
x, z, y = dist.local_grids(*box)
ex, ez, ey = coords.unit_vector_fields(dist)
T, p = (dist.Field(name=name, bases=box) for name in "Tp")
u = dist.VectorField(coords, name="u", bases=box)
tau_T = [dist.Field(bases=wall) for _ in range(2)]
tau_u = [dist.VectorField(coords, bases=wall) for _ in range(2)]
tau_p = dist.Field()


def dy(field):
    return d3.Differentiate(field, coords["y"])


def lift(tau):
    return d3.Lift(tau, ybasis.derivative_basis(1), -1)


f = Pr / Ekman  # twice the rate of rotation
strain = d3.grad(u) + ey * lift(tau_u[0])
viscous = Pr * d3.div(strain) + lift(tau_u[1])
coriolis = f * (ex * (u @ ez) - ez * (u @ ex))
conduction = d3.div(d3.grad(T) + ey * lift(tau_T[0])) + lift(tau_T[1])

problem = d3.IVP([T, u, p, *tau_T, *tau_u, tau_p], namespace=locals())
problem.add_equation("dt(T) - conduction = -u@grad(T)")
problem.add_equation("dt(u) - viscous + coriolis + grad(p) - Pr*Ra*T*ey = -u@grad(u)")
problem.add_equation("trace(strain) + tau_p = 0")
for row in "integ(p) = 0", "T(y=0) = 1", "u(y=0) = 0", "(u@ey)(y=1) = 0":
    problem.add_equation(row)
for row in "T(y=1) = 0", "dy(u@ex)(y=1) = 0", "dy(u@ez)(y=1) = 0":  # the plates take these over
    problem.add_equation(row)

solver = dp.tuned_solver(problem, d3.SBDF2)
solver.stop_sim_time = stop_time
waves = np.cos(2 * np.pi * x / aspect) + 0.7 * np.sin(2 * np.pi * (x / aspect + z / breadth))
T["g"] = 1 - y + 0.1 * np.sin(np.pi * y) * waves

masses = density * np.array([[1.3 * 1.1 / 2], [0.8 * 0.8]])
plates = dp.FloatingPlates(
    solver,
    heat=("T(y=1)", "dy(T)(y=1)"),
    flow=(("(u@ex)(y=1)", "dy(u@ex)(y=1)"), ("(u@ez)(y=1)", "dy(u@ez)(y=1)")),
    outlines=outlines,
    positions=positions,
    viscosity=Pr,
    density=density,
    edge=0.2,
    max_force=Ra,
    force=lambda t, positions, velocities: f * masses * velocities[:, ::-1] * [-1, 1],
)

cfl = d3.CFL(solver, max_step, cadence=10, safety=0.3, max_dt=max_step, threshold=0.1)
cfl.add_velocity(u)
checkpoints = dp.Checkpoints(solver, "output/rotating_box/checkpoints", minutes=10, cfl=cfl)
snapshots = solver.evaluator.add_file_handler(
    "output/rotating_box/snapshots", sim_dt=stop_time / 10, mode="append"
)
snapshots.add_task(T(y=0.9), name="T")

with checkpoints:
    while checkpoints.proceed:
        solver.step(min(cfl.compute_timestep(), plates.step_limit()))
        if solver.iteration % 200 == 0 and dist.comm.rank == 0:
            print(f"t = {solver.sim_time:.4f}: at {plates.positions.tolist()}, {plates.angles}")
