"""The force balance of light plates at the end of a step, given how the fluid resists them."""

from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from .contacts import ContactStep, solve_contacts


class Balance(NamedTuple):
    """U = mobility (force - viscosity × loads + the contacts' forces)."""

    mobility: np.ndarray  # [motion, motion]
    force: np.ndarray  # from the plates' inertia and a user's law
    viscosity: float
    implicit_step: float  # the weight of the new velocities in the new positions


@kernel
def invert(matrix: np.ndarray) -> np.ndarray:
    """The inverse, or NaN after a blow-up, which is not ours to report."""
    if not np.isfinite(matrix.sum()):
        return np.full(matrix.shape, np.nan)
    return np.ascontiguousarray(np.linalg.inv(matrix))


@kernel(fastmath={"contract", "reassoc"})
def move_freely(motions: np.ndarray, balance: Balance, loads: np.ndarray) -> None:
    """Set the trial velocities to those without contacts. `loads` is [motion]; see `Balance`."""
    net = balance.force - balance.viscosity * loads
    for i in range(len(motions)):
        velocity = 0.0
        for j in range(len(motions)):
            velocity += balance.mobility[i, j] * net[j]
        motions[i].u_new = velocity


@fixed_types
@kernel
def move_in_contact(
    motions: np.ndarray, pairs: np.ndarray, balance: Balance, loads: np.ndarray, slack: float
) -> np.ndarray:
    """Set and give the trial velocities under the paper's contact law."""
    move_freely(motions, balance, loads)
    solve_contacts(
        motions, pairs, balance.mobility, ContactStep(balance.implicit_step, False, slack)
    )
    velocities = np.empty(len(motions))
    for i in range(len(motions)):
        velocities[i] = motions[i].u_new
    return velocities
