"""A heater that slides along an insulated floor, with no plates: a wall condition on its own.

Lengths are in layer depths and times in thermal diffusion times.

    python heat_patch.py            or            mpiexec -n 2 python heat_patch.py

Snapshots go to output/heat_patch, and replace those of an earlier run.
Cost: under 20 s on one core.
"""

import dedalus_plates as dp  # isort: skip (first, so that it can limit NumPy to one thread)

import dedalus.public as d3
import numpy as np

Ra, Pr, aspect = 1e6, 1, 4
nx, ny = 192, 48
half_width, speed = 0.4, 40
stop_time, max_step = 0.1, 5e-5

coords = d3.CartesianCoordinates("x", "y")
dist = d3.Distributor(coords, dtype=np.float64)
xbasis = d3.RealFourier(coords["x"], nx, bounds=(0, aspect), dealias=3 / 2)
ybasis = d3.ChebyshevT(coords["y"], ny, bounds=(0, 1), dealias=3 / 2)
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
for row in "integ(p) = 0", "T(y=1) = 0", "u(y=0) = 0", "u(y=1) = 0":
    problem.add_equation(row)
problem.add_equation("T(y=0) = 0")  # the wall condition takes over this row

solver = dp.tuned_solver(problem, d3.RK222)
solver.stop_sim_time = stop_time


def patch(x, t):
    """1 on the heater and 0 far from it, smooth and periodic."""
    distance = aspect / np.pi * np.sin(np.pi * (x - speed * t) / aspect)
    return np.exp(-((distance / half_width) ** 4))


# T = 1 on the heater, and dT/dy = 0 elsewhere. The sign makes the derivative point outwards.
dp.WallCondition(
    solver, "T(y=0)", "-dy(T)(y=0)", alpha=patch, beta=lambda x, t: 1 - patch(x, t), value=patch
)

cfl = d3.CFL(solver, max_step, cadence=10, safety=0.5, max_dt=max_step, threshold=0.1)
cfl.add_velocity(u)
snapshots = solver.evaluator.add_file_handler("output/heat_patch", sim_dt=stop_time / 20)
snapshots.add_tasks([T, u])

while solver.proceed:
    solver.step(cfl.compute_timestep())
    if solver.iteration % 500 == 0:
        warmth = d3.Average(T).evaluate().allreduce_data_max("g")
        if dist.comm.rank == 0:
            print(f"t = {solver.sim_time:.4f}: mean temperature {warmth:.4f}")
