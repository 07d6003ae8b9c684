"""The paper's model in velocity and pressure, scaled by the depth and its thermal diffusion time.

Nothing fixes the net flux here, so this is the case key mean_flow = "zero-gradient".

    python primitive.py            or            mpiexec -n 2 python primitive.py

Snapshots go to output/primitive, and replace those of an earlier run.
Cost: under a minute on one core.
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
xbasis = d3.RealFourier(coords["x"], nx, bounds=(0, aspect), dealias=3 / 2)
ybasis = d3.ChebyshevT(coords["y"], ny, bounds=(0, 1), dealias=3 / 2)
x, y = dist.local_grids(xbasis, ybasis)
ex, ey = coords.unit_vector_fields(dist)
T, p = (dist.Field(name=name, bases=(xbasis, ybasis)) for name in "Tp")
u = dist.VectorField(coords, name="u", bases=(xbasis, ybasis))
tau_T = [dist.Field(bases=xbasis) for _ in range(2)]
tau_u = [dist.VectorField(coords, bases=xbasis) for _ in range(2)]
tau_p = dist.Field()


def dy(field):
    return d3.Differentiate(field, coords["y"])


def lift(tau):
    return d3.Lift(tau, ybasis.derivative_basis(1), -1)


strain = d3.grad(u) + ey * lift(tau_u[0])
viscous = Pr * d3.div(strain) + lift(tau_u[1])
conduction = d3.div(d3.grad(T) + ey * lift(tau_T[0])) + lift(tau_T[1])

problem = d3.IVP([T, u, p, *tau_T, *tau_u, tau_p], namespace=locals())
problem.add_equation("dt(T) - conduction = -u@grad(T)")
problem.add_equation("dt(u) - viscous + grad(p) - Pr*Ra*T*ey = -u@grad(u)")
problem.add_equation("trace(strain) + tau_p = 0")
for row in "integ(p) = 0", "T(y=0) = 1", "u(y=0) = 0", "(u@ey)(y=1) = 0":
    problem.add_equation(row)
problem.add_equation("T(y=1) = 0")  # the plates take over these two rows
problem.add_equation("dy(u@ex)(y=1) = 0")

solver = dp.tuned_solver(problem, d3.SBDF2)
solver.stop_sim_time = stop_time
T["g"] = 1 - y + 0.1 * np.sin(np.pi * y) * (np.cos(np.pi * x / 2) + 0.5 * np.sin(np.pi * x))

plates = dp.FloatingPlates(
    solver,
    heat=("T(y=1)", "dy(T)(y=1)"),
    flow=("(u@ex)(y=1)", "dy(u@ex)(y=1)"),
    widths=widths,
    positions=positions,
    viscosity=Pr,
)

cfl = d3.CFL(solver, max_step, cadence=10, safety=0.2, max_dt=max_step, threshold=0.1)
cfl.add_velocity(u)
snapshots = solver.evaluator.add_file_handler("output/primitive", sim_dt=stop_time / 20)
snapshots.add_tasks([T, u])

while solver.proceed:
    solver.step(min(cfl.compute_timestep(), plates.step_limit()))
    if solver.iteration % 1000 == 0 and dist.comm.rank == 0:
        print(f"t = {solver.sim_time:.4f}: x = {plates.positions}, U = {plates.velocities}")
