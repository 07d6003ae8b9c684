"""The method of Huang (2025), Appendices A to D, in NumPy and SciPy.

It shares no numerics with the Dedalus solver, so agreement of the two is evidence for both.
Its elliptic solvers also work alone, with any Robin coefficients on either wall:

    grid = Grid(nx=64, ny=24, aspect=2)
    insulated = Robin(a=0, b=1, g=0)
    patchy = Robin(a=1.5 + np.cos(np.pi * grid.x), b=1, g=1)
    u = HelmholtzSolver(grid, sigma=10).solve(h=0, bottom=insulated, top=patchy)
    omega, psi = FlowSolver(grid, sigma=10).solve(f=0, bottom=insulated, top=patchy)
"""

from .convection import ReferenceModel
from .flow import FlowSolver
from .grid import Grid
from .helmholtz import HelmholtzSolver
from .influence import Robin

__all__ = ["FlowSolver", "Grid", "HelmholtzSolver", "ReferenceModel", "Robin"]
