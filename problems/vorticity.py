"""The paper's model in vorticity and stream function: one large plate on a convecting layer.

Lengths are in layer depths and times in thermal diffusion times.

    python vorticity.py            or            mpiexec -n 2 python vorticity.py

Snapshots go to output/vorticity. A stopped run goes on when started again.
Cost: under 40 s on one core.
"""

import dedalus_plates as dp  # isort: skip (first, so that it can limit NumPy to one thread)

import dedalus.public as d3
import numpy as np

Ra, Pr, aspect = 1e6, 7.9, 4
nx, ny = 256, 64
widths, positions = [2.4], [2.0]
stop_time, max_step = 0.05, 1e-5

coords = d3.CartesianCoordinates("x", "y")
dist = d3.Distributor(coords, dtype=np.float64)
xbasis = d3.RealFourier(coords["x"], nx, bounds=(0, aspect))
ybasis = d3.ChebyshevT(coords["y"], ny, bounds=(0, 1))
x, y = dist.local_grids(xbasis, ybasis)
T, w, psi = (dist.Field(name=name, bases=(xbasis, ybasis)) for name in ("T", "w", "psi"))
taus = [dist.Field(name=f"tau{i}", bases=xbasis) for i in range(6)]


def dx(field):
    return d3.Differentiate(field, coords["x"])


def dy(field):
    return d3.Differentiate(field, coords["y"])


def laplacian(field, i):
    first, second = (d3.Lift(tau, ybasis.derivative_basis(1), -1) for tau in taus[i : i + 2])
    return dx(dx(field)) + dy(dy(field) + first) + second


def advection(field):
    return -d3.skew(d3.grad(dp.hou_li(psi))) @ d3.grad(dp.hou_li(field))


problem = d3.IVP([T, w, psi, *taus], namespace=locals())
problem.add_equation("dt(T) - laplacian(T, 0) = -advection(T)")
problem.add_equation("dt(w) - Pr*laplacian(w, 2) - Pr*Ra*dx(T) = -advection(w)")
problem.add_equation("laplacian(psi, 4) + w = 0")
for row in "T(y=0) = 1", "psi(y=0) = 0", "dy(psi)(y=0) = 0", "psi(y=1) = 0":
    problem.add_equation(row)
problem.add_equation("T(y=1) = 0")  # the plates take over these two rows
problem.add_equation("w(y=1) = 0")

solver = dp.tuned_solver(problem, d3.SBDF2)
solver.stop_sim_time = stop_time
T["g"] = 1 - y + 0.1 * np.sin(np.pi * y) * (np.cos(np.pi * x / 2) + 0.5 * np.sin(np.pi * x))

plates = dp.FloatingPlates(
    solver,
    heat=("T(y=1)", "dy(T)(y=1)"),
    flow=("dy(psi)(y=1)", "-w(y=1)"),
    widths=widths,
    positions=positions,
    viscosity=Pr,
)

cfl = d3.CFL(solver, max_step / 10, cadence=10, safety=0.2, max_dt=max_step, threshold=0.1)
cfl.add_velocity(-d3.skew(d3.grad(psi)))
checkpoints = dp.Checkpoints(solver, "output/vorticity/checkpoints", cfl=cfl)
snapshots = solver.evaluator.add_file_handler(
    "output/vorticity/snapshots", sim_dt=stop_time / 20, mode="append"
)
snapshots.add_tasks([T, psi])

with checkpoints:
    while checkpoints.proceed:
        solver.step(cfl.compute_timestep())
        if solver.iteration % 1000 == 0 and dist.comm.rank == 0:
            print(f"t = {solver.sim_time:.4f}: x = {plates.positions}, U = {plates.velocities}")
