"""The longest step that the plates allow."""

import math

import numpy as np

from ..kernels.cache import kernel
from . import records
from .contacts import reduced_mass
from .covers import PEAK_SLOPE
from .hooks import CheckedContact

TRAVEL = 0.35  # a step, in edge lengths ε, or in cells where those are longer
PHASE = 0.1  # radians a step of a contact's oscillation; AB2 adds PHASE⁴/2 to its energy
SAFE_STEPS = 10
WARNING_STEPS = 25  # how far ahead a contact starts to shorten the step
BOUNCE = 0.1  # a step, as a share of the depth that an impact of light plates reaches


@kernel
def drag_number(dt: float, viscosity: float, density: float, width: float) -> float:
    """The share of a plate's speed that drag takes in a step. Explicit drag fails near 1.

    It is estimated as √(1.5 ν dt + (ν dt k)²) / ρ, with k = 4 + 4 / width. The first term is the
    drag of a thin viscous layer, and the second that of a steady flow.
    """
    wavenumber = 4 + 4 / width
    return math.sqrt(1.5 * viscosity * dt + (viscosity * dt * wavenumber) ** 2) / density


@kernel
def _time_to_cover(distance: float, speed: float, acceleration: float) -> float:
    """The t at which speed t + acceleration t² / 2 = distance."""
    return 2 * distance / (speed + math.sqrt(speed * speed + 2 * acceleration * distance))


@kernel
def travel_limit(plates: np.ndarray, acceleration: np.ndarray, spacing: float) -> float:
    """The step in which no plate crosses more than TRAVEL edges or cells, as it speeds up."""
    limit = math.inf
    for i in range(len(plates)):
        distance = TRAVEL * max(plates[i].edge, spacing)
        gain = 2 * SAFE_STEPS * abs(acceleration[i])
        limit = min(limit, _time_to_cover(distance, abs(plates[i].u), gain))
    return limit


@kernel
def contact_limit(
    plates: np.ndarray, pairs: np.ndarray, acceleration: np.ndarray, viscosity: float, light: bool
) -> float:
    """For plates with mass under the paper's law. It tightens smoothly as a pair nears."""
    limit = math.inf
    for pair in pairs:
        left, right = plates[pair.left], plates[pair.right]
        mass = reduced_mass(left, right)
        step = PHASE * math.sqrt(mass * pair.contact_range / (PEAK_SLOPE * pair.max_force))
        if light:
            # Implicit contacts are stable at any step: only a real bounce needs resolving.
            depth = (2 * mass * pair.impact**2 / (pair.max_force * pair.contact_range)) ** 0.2
            step = max(step, BOUNCE * min(max(depth, 0.2), 1.0) * pair.contact_range / pair.impact)
            if drag_number(step, viscosity, left.mass / left.width, left.width) > 0.3:
                continue
        else:
            step = min(step, 2 * BOUNCE * pair.contact_range / pair.impact)
        room = right.x - left.x + pair.offset - pair.contact_range
        if room > 0:
            gain = abs(acceleration[pair.right] - acceleration[pair.left])
            step = max(step, _time_to_cover(room, pair.impact, gain) / WARNING_STEPS)
        limit = min(limit, step)
    return limit


def user_law_limit(
    plates: np.ndarray, pairs: np.ndarray, acceleration: np.ndarray, law: CheckedContact, dt: float
) -> float:
    """Shorten `dt` until it resolves a user's law over the gaps that the next steps can reach."""
    gap, closing = records.gaps(pairs, plates["x"]), -records.differences(pairs, plates["u"])
    gain = np.abs(records.differences(pairs, acceleration))
    mass = records.reduced_masses(pairs, plates)
    nudge = 1e-6 * (1 + np.abs(closing))
    for _ in range(60):
        ahead = 1.5 * SAFE_STEPS * dt if dt < math.inf else 0.0
        span = pairs["impact"] * ahead + gain * ahead**2 / 2 + 1e-6 * pairs["contact_range"]
        probes = gap + np.linspace(-1, 1, 7)[:, None] * span
        pushes = np.array([law(probe, closing) for probe in probes])
        stiffness = np.abs(np.diff(pushes, axis=0)).max(axis=0) * 3 / span
        damping = np.abs(law(probes[0], closing + nudge) - pushes[0]) / nudge
        rate = float(np.max(np.sqrt(stiffness / mass) + damping / mass))
        if not rate * dt > PHASE * (1 + 1e-9):
            break
        dt = max(PHASE / rate, 0.7 * dt if ahead else 0.0)
    return dt
