"""A user's own contact law, force and motion: checked, and linearised for implicit steps."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, RunError
from . import arguments, records
from .balance import Balance
from .contacts import ContactStep, solve_contacts
from .coordinates import Coordinates, Kinematics
from .protocols import Bodies

ContactLaw = Callable[[np.ndarray, np.ndarray], ArrayLike]
# Of (t, positions, velocities). Where plates turn, it may take (angles, spins) too, and then it
# returns (forces, torques).
Force = Callable[..., Any]
Motion = Callable[[float], tuple[ArrayLike, ...]]
# The same, once wrapped so that they deal in one finite number for each pair or motion.
CheckedContact = Callable[[np.ndarray, np.ndarray], np.ndarray]
CheckedForce = Callable[[float, np.ndarray, np.ndarray], np.ndarray]
CheckedMotion = Callable[[float], tuple[np.ndarray, np.ndarray]]

_SLIDING = ("t", "positions", "velocities")
_TURNING = (*_SLIDING, "angles", "spins")


def _returned(
    call: str,
    value: ArrayLike,
    shape: tuple[int, ...],
    each: str,
    finite: bool = True,
    components: str = "",
) -> np.ndarray:
    """`value` as one number or vector a plate or pair. A single one stands for all."""
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        given = np.asarray(value, float)
        if len(shape) > 1 and given.shape[-1:] != shape[-1:] and given.any():
            raise ValueError  # a number other than 0 has no direction
        values = np.array(np.broadcast_to(given, shape))
    except (TypeError, ValueError):
        what = "one real number" if len(shape) == 1 else f"real ({components}) components for"
        raise InputError(
            f"{call} returned {value!r}. Return {what} a {each}: shape {shape}."
        ) from None
    if finite and not np.isfinite(values).all():
        raise InputError(f"{call} returned {values}. Return finite numbers.")
    return values


def _returned_motions(
    call: str,
    coordinates: Coordinates,
    slides: ArrayLike,
    turns: ArrayLike | None,
    finite: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    count = coordinates.count
    shape = (count, *coordinates.point)
    slid = _returned(call, slides, shape, "plate", finite, coordinates.velocity_names)
    turned = np.zeros(count) if turns is None else _returned(call, turns, (count,), "plate", finite)
    return slid, turned


def checked_contact(law: ContactLaw) -> CheckedContact:
    def contact(gap: np.ndarray, closing_speed: np.ndarray) -> np.ndarray:
        # A blow-up of the flow is not the function's fault.
        finite = bool(np.isfinite(gap + closing_speed).all())
        push = law(gap.copy(), closing_speed.copy())
        return _returned("contact(gap, closing_speed)", push, gap.shape, "pair", finite)

    return contact


def checked_force(function: Force, coordinates: Coordinates) -> CheckedForce:
    turning = coordinates.turns and not arguments.takes(function, *_SLIDING)
    turning = turning and arguments.takes(function, *_TURNING)
    parameters = _TURNING if turning else _SLIDING
    arguments.function("force", function, *parameters)

    def force(time: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        finite = bool(np.isfinite(x + u).all())
        plates = coordinates.describe(x, u)
        call = f"force({', '.join(parameters)}) at t = {time:g}"
        value = function(time, plates.positions.copy(), *plates[1 : len(parameters) - 1])
        if turning and (not isinstance(value, tuple | list) or len(value) != 2):
            raise InputError(f"{call} returned {value!r}. Return the pair (forces, torques).")
        slides, turns = value if turning else (value, None)
        forces, torques = _returned_motions(call, coordinates, slides, turns, finite)
        return coordinates.resolve(Kinematics(plates.positions, forces, plates.angles, torques))[1]

    return force


def checked_motion(
    function: Motion, coordinates: Coordinates, start_angles: np.ndarray
) -> CheckedMotion:
    """Plates keep their `start_angles`, unless the function gives angles and spins."""
    count = coordinates.count
    wanted = "the pair (positions, velocities)"
    wanted += ", or (positions, velocities, angles, spins)" if coordinates.turns else ""

    def motion(time: float) -> tuple[np.ndarray, np.ndarray]:
        value, call = function(time), f"motion(t) at t = {time:g}"
        parts: list[Any] = list(value) if np.iterable(value) else []
        if len(parts) != 2 and not (len(parts) == 4 and coordinates.turns):
            raise InputError(f"{call} returned {value!r}. Return {wanted}.")
        parts += [start_angles, 0]
        positions, velocities, angles, spins = parts[:4]
        centres, turned = _returned_motions(call, coordinates, positions, angles)
        if count > 1 and np.ndim(positions) <= len(coordinates.point):
            raise InputError(
                f"{call} returned one position, {positions!r}, for {count} plates. "
                f"Return {wanted}, with one position a plate."
            )
        velocities, spins = _returned_motions(call, coordinates, velocities, spins)
        return coordinates.resolve(Kinematics(centres, velocities, turned, spins))

    return motion


def checked_laws(
    bodies: Bodies,
    mobile: bool,
    start_angles: np.ndarray,
    contact: ContactLaw | None,
    force: Force | None,
    motion: Motion | None,
) -> tuple[CheckedContact | None, CheckedForce | None, CheckedMotion | None]:
    """The three laws for these plates, if they are functions that can act together."""
    arguments.function("contact", contact, "gap", "closing_speed")
    extra_force = None if force is None else checked_force(force, bodies.coordinates)
    arguments.function("motion", motion, "t")
    if not mobile and (contact or force or motion):
        raise InputError("mobile = False leaves no use for contact, force or motion. Drop it.")
    if motion and (contact or force):
        raise InputError("motion leaves no use for contact or force. Give one or the other.")
    return (
        checked_contact(contact) if contact and bodies.neighbours.possible else None,
        extra_force,
        checked_motion(motion, bodies.coordinates, start_angles) if motion else None,
    )


def linearised_force(
    force: CheckedForce, time: float, motions: np.ndarray, implicit_step: float
) -> tuple[np.ndarray, np.ndarray]:
    """(f, D) with force ≈ f - D U in the new velocities, so that a stiff force is stable."""
    base, velocities = motions["x_new"], motions["u"]

    def at(trial: np.ndarray) -> np.ndarray:
        return force(time, base + implicit_step * trial, trial)

    value = at(velocities)
    nudge = 1e-5 * (1 + np.abs(velocities).max())
    drag = np.array([value - at(velocities + nudge * unit) for unit in np.eye(len(motions))]).T
    drag /= nudge
    return value + drag @ velocities, drag


def solve_user_contacts(
    motions: np.ndarray,
    pairs: np.ndarray,
    balance: Balance,
    law: CheckedContact,
    speed: np.ndarray | None,
    slack: float,
) -> np.ndarray:
    """`solve_contacts` for a user's law: Newton's method on its linearisation, with damping.

    It starts from the pairs' parting speeds `speed`, if there are any, and returns the new ones,
    which may be off by the share `slack`.
    """
    mobility, implicit_step = balance.mobility, balance.implicit_step

    def push_at(speed: np.ndarray) -> np.ndarray:
        return law(pairs["base_gap"] + implicit_step * speed, -speed)

    def solve_about(speed: np.ndarray) -> np.ndarray:
        nudge = 1e-7 * (1 + np.abs(speed))
        push = push_at(speed)
        pairs["slope"] = np.maximum((push_at(speed - nudge) - push) / nudge, 0)
        pairs["push"] = push + pairs["slope"] * speed
        motions["u_new"] = free
        solve_contacts(motions, pairs, mobility, ContactStep(implicit_step, True, 0.0))
        return records.rates(pairs, motions["u_new"]) - speed

    free = motions["u_new"].copy()
    if speed is None and implicit_step == 0:
        speed = np.zeros(len(pairs))
    elif speed is None:
        # Starting where the gaps stay as they are keeps a steep law within its range.
        speed = (records.gaps(pairs, motions["x"]) - pairs["base_gap"]) / implicit_step
    share, last = 1.0, np.zeros(len(pairs))
    for _ in range(300):
        step = solve_about(speed)
        scale = np.abs(free).max() + np.abs(speed).max()
        # The error that a Newton step leaves is about its square.
        if not np.abs(step).max() > max(1e-9, slack**0.5) * scale:
            return speed + step
        share = share / 2 if step @ last < 0 else min(1.0, 1.25 * share)
        speed, last = speed + share * step, step
    raise RunError(
        "The force balance of light plates did not converge under contact(gap, closing_speed). "
        "Make the law continuous, or shorten the step."
    )
