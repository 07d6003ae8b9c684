"""Two continents on a turning shell, whose core gives off more heat on one side.

The variables are velocity and pressure on Dedalus's ShellBasis, scaled by the depth and its thermal
diffusion time. Gravity grows with the radius. The frame turns about the polar axis, and the
continents share its Coriolis force. No case file offers any of these.

    python turning_globe.py            or            mpiexec -n 2 python turning_globe.py

Snapshots and checkpoints go to output/turning_globe. Start it again, and it goes on from there.
Cost: about a minute on one core.
"""

import dedalus_plates as dp  # isort: skip (first, so that it can limit NumPy to one thread)

import dedalus.public as d3
import numpy as np

Ra, Pr, Ekman, Ri, Ro = 1e4, 5, 0.05, 1.2, 2.2
nx, nz, ny = 64, 32, 20
widths, positions, density = [3.0, 2.2], [[0.7, 0.5], [3.5, -0.3]], 4  # (lon, lat) in radians
stop_time, max_step = 0.3, 2e-4

coords = d3.SphericalCoordinates("phi", "theta", "r")
dist = d3.Distributor(coords, dtype=np.float64)
shell = d3.ShellBasis(coords, (nx, nz, ny), radii=(Ri, Ro), dealias=3 / 2, dtype=np.float64)
phi, theta, r = dist.local_grids(shell)
T, p = (dist.Field(name=name, bases=shell) for name in "Tp")
u, axis = (dist.VectorField(coords, name=name, bases=shell) for name in ("u", "axis"))
tau_T = [dist.Field(bases=shell.outer_surface) for _ in range(2)]
tau_u = [dist.VectorField(coords, bases=shell.outer_surface) for _ in range(2)]
tau_p = dist.Field()
rvec = dist.VectorField(coords, bases=shell.radial_basis)
rvec["g"][2] = r
axis["g"][1], axis["g"][2] = -np.sin(theta), np.cos(theta)


def lift(tau):
    return d3.Lift(tau, shell.derivative_basis(1), -1)


f = Pr / Ekman  # twice the rate of rotation
grad_u = d3.grad(u) + rvec * lift(tau_u[0])
viscous = Pr * d3.div(grad_u) + lift(tau_u[1])
conduction = d3.div(d3.grad(T) + rvec * lift(tau_T[0])) + lift(tau_T[1])
strain = d3.grad(u) + d3.trans(d3.grad(u))
shear = d3.angular(d3.radial(strain(r=Ro)))

problem = d3.IVP([T, u, p, *tau_T, *tau_u, tau_p], namespace=locals())
problem.add_equation("dt(T) - conduction = -u@grad(T)")
# The Coriolis force ties the degrees of the harmonics together, so it must be on the right.
problem.add_equation("dt(u) - viscous + grad(p) - Pr*Ra/Ro*T*rvec = cross(u, curl(u) + f*axis)")
problem.add_equation("trace(grad_u) + tau_p = 0")
for row in "integ(p) = 0", "u(r=Ri) = 0", "radial(u(r=Ro)) = 0":
    problem.add_equation(row)
for row in "T(r=Ri) = 0", "T(r=Ro) = 0", "shear = 0":  # the core and the continents take these over
    problem.add_equation(row)

solver = dp.tuned_solver(problem, d3.SBDF2)
solver.stop_sim_time = stop_time
ripple = np.sin(theta) ** 2 * np.cos(theta) * np.cos(2 * phi) + 0.4 * np.sin(theta) * np.sin(phi)
T["g"] = Ro - r + 0.2 * np.sin(np.pi * (r - Ri)) * ripple


def core_flux(lon, lat, t):
    return 4 * (1 + 0.5 * np.cos(lat) * np.cos(lon))


def coriolis(t, positions, velocities):
    """As on small continents: it acts at the centre, and turns a velocity (east, north)."""
    masses = density * 2 * np.pi * Ro**2 * (1 - np.cos(np.array(widths) / (2 * Ro)))
    return (f * masses * np.sin(positions[:, 1]))[:, None] * velocities[:, ::-1] * [1, -1]


core = dp.WallCondition(
    solver, "T(r=Ri)", "-radial(grad(T)(r=Ri))", alpha=0, beta=1, value=core_flux
)
plates = dp.FloatingPlates(
    solver,
    heat=("T(r=Ro)", "radial(grad(T)(r=Ro))"),
    flow=("angular(u(r=Ro))", shear),
    widths=widths,
    positions=positions,
    viscosity=Pr,
    density=density,
    edge=0.2,
    max_force=Ra,
    force=coriolis,
)

cfl = d3.CFL(solver, max_step, cadence=10, safety=0.5, max_dt=max_step, threshold=0.1)
cfl.add_velocity(u)
checkpoints = dp.Checkpoints(solver, "output/turning_globe/checkpoints", minutes=10, cfl=cfl)
snapshots = solver.evaluator.add_file_handler(
    "output/turning_globe/snapshots", sim_dt=stop_time / 10, mode="append"
)
snapshots.add_task(T(r=Ro - 0.1), name="T")

with checkpoints:
    while checkpoints.proceed:
        solver.step(min(cfl.compute_timestep(), plates.step_limit()))
        if solver.iteration % 200 == 0 and dist.comm.rank == 0:
            print(f"t = {solver.sim_time:.4f}: at {plates.positions.round(3).tolist()}")
