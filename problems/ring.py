"""A plate on an annulus, in velocity and pressure on Dedalus's AnnulusBasis and its own solver.

The inner wall is hot and no-slip. Widths and positions are arc lengths on the outer wall.

    python ring.py            or            mpiexec -n 2 python ring.py

Snapshots go to output/ring, and replace those of an earlier run.
Cost: about two minutes on one core.
"""

import dedalus_plates as dp  # isort: skip (first, so that it can limit NumPy to one thread)

import dedalus.public as d3
import numpy as np

Ra, Pr, Ri, Ro = 3e4, 5, 1.22, 2.22
nx, ny = 128, 24
widths, positions = [4.0], [1.3]
stop_time, max_step = 0.1, 1e-4

coords = d3.PolarCoordinates("phi", "r")
dist = d3.Distributor(coords, dtype=np.float64)
annulus = d3.AnnulusBasis(coords, (nx, ny), radii=(Ri, Ro), dealias=3 / 2, dtype=np.float64)
phi, r = dist.local_grids(annulus)
T, p = (dist.Field(name=name, bases=annulus) for name in "Tp")
u = dist.VectorField(coords, name="u", bases=annulus)
tau_T = [dist.Field(bases=annulus.outer_edge) for _ in range(2)]
tau_u = [dist.VectorField(coords, bases=annulus.outer_edge) for _ in range(2)]
tau_p = dist.Field()
ephi, er, rvec = (dist.VectorField(coords, bases=annulus.radial_basis) for _ in range(3))
ephi["g"][0], er["g"][1], rvec["g"][1] = 1, 1, r


def lift(tau):
    return d3.Lift(tau, annulus.derivative_basis(1), -1)


grad_u = d3.grad(u) + rvec * lift(tau_u[0])
viscous = Pr * d3.div(grad_u) + lift(tau_u[1])
conduction = d3.div(d3.grad(T) + rvec * lift(tau_T[0])) + lift(tau_T[1])
strain = d3.grad(u) + d3.trans(d3.grad(u))

problem = d3.IVP([T, u, p, *tau_T, *tau_u, tau_p], namespace=locals())
problem.add_equation("dt(T) - conduction = -u@grad(T)")
problem.add_equation("dt(u) - viscous + grad(p) - Pr*Ra*T*er = -u@grad(u)")
problem.add_equation("trace(grad_u) + tau_p = 0")
for row in "integ(p) = 0", "T(r=Ri) = 1", "u(r=Ri) = 0":
    problem.add_equation(row)
problem.add_equation("T(r=Ro) = 0")  # the plates take over this row, and the next one's shear
# No flow through the wall, and no shear. Dedalus needs one vector row to match a vector tau.
problem.add_equation("(er*(er@u))(r=Ro) + (ephi*(ephi@(er@strain)))(r=Ro) = 0")

solver = problem.build_solver(d3.SBDF2)
solver.stop_sim_time = stop_time
T["g"] = Ro - r + 0.1 * np.sin(np.pi * (r - Ri)) * (np.cos(3 * phi) + 0.6 * np.sin(phi))

plates = dp.FloatingPlates(
    solver,
    heat=("T(r=Ro)", "radial(grad(T)(r=Ro))"),
    flow=("azimuthal(u(r=Ro))", "azimuthal(radial(strain(r=Ro)))"),
    widths=widths,
    positions=positions,
    viscosity=Pr,
    edge=0.2,
)

cfl = d3.CFL(solver, max_step, cadence=10, safety=0.2, max_dt=max_step, threshold=0.1)
cfl.add_velocity(u)
snapshots = solver.evaluator.add_file_handler("output/ring", sim_dt=stop_time / 20)
snapshots.add_tasks([T, u])

while solver.proceed:
    solver.step(min(cfl.compute_timestep(), plates.step_limit()))
    if solver.iteration % 100 == 0 and dist.comm.rank == 0:
        print(f"t = {solver.sim_time:.4f}: x = {plates.positions}, U = {plates.velocities}")
