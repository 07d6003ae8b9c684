"""A user's own contact law, force and motion: checked, and linearised for implicit steps."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, RunError
from . import arguments, records
from .balance import Balance
from .contacts import ContactStep, solve_contacts

ContactLaw = Callable[[np.ndarray, np.ndarray], ArrayLike]
Force = Callable[[float, np.ndarray, np.ndarray], ArrayLike]
Motion = Callable[[float], tuple[ArrayLike, ArrayLike]]
# The same, once wrapped so that they return one finite number for each pair or plate.
CheckedContact = Callable[[np.ndarray, np.ndarray], np.ndarray]
CheckedForce = Callable[[float, np.ndarray, np.ndarray], np.ndarray]
CheckedMotion = Callable[[float], tuple[np.ndarray, np.ndarray]]


def _returned(
    call: str, value: ArrayLike, count: int, each: str, finite: bool = True
) -> np.ndarray:
    """`value` as one number a plate or pair. A single number stands for all."""
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        values = np.array(np.broadcast_to(np.asarray(value, float), (count,)))
    except (TypeError, ValueError):
        raise InputError(
            f"{call} returned {value!r}. Return one real number a {each}: shape ({count},)."
        ) from None
    if finite and not np.isfinite(values).all():
        raise InputError(f"{call} returned {values}. Return finite numbers.")
    return values


def checked_contact(law: ContactLaw) -> CheckedContact:
    def contact(gap: np.ndarray, closing_speed: np.ndarray) -> np.ndarray:
        # A blow-up of the flow is not the function's fault.
        finite = bool(np.isfinite(gap + closing_speed).all())
        push = law(gap.copy(), closing_speed.copy())
        return _returned("contact(gap, closing_speed)", push, len(gap), "pair", finite)

    return contact


def checked_force(function: Force) -> CheckedForce:
    def force(time: float, positions: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        finite = bool(np.isfinite(positions + velocities).all())
        value = function(time, positions.copy(), velocities.copy())
        call = f"force(t, positions, velocities) at t = {time:g}"
        return _returned(call, value, len(positions), "plate", finite)

    return force


def checked_motion(function: Motion, count: int) -> CheckedMotion:
    def motion(time: float) -> tuple[np.ndarray, np.ndarray]:
        value, call = function(time), f"motion(t) at t = {time:g}"
        try:
            positions, velocities = value
        except (TypeError, ValueError):
            raise InputError(
                f"{call} returned {value!r}. Return the pair (positions, velocities)."
            ) from None
        if count > 1 and np.ndim(positions) == 0:
            raise InputError(
                f"{call} returned one position, {positions!r}, for {count} plates. "
                "Return the pair (positions, velocities), with one position a plate."
            )
        return _returned(call, positions, count, "plate"), _returned(
            call, velocities, count, "plate"
        )

    return motion


def checked_laws(
    count: int, mobile: bool, contact: ContactLaw | None, force: Force | None, motion: Motion | None
) -> tuple[CheckedContact | None, CheckedForce | None, CheckedMotion | None]:
    """The three laws for `count` plates, if they are functions that can act together."""
    arguments.function("contact", contact, "gap", "closing_speed")
    arguments.function("force", force, "t", "positions", "velocities")
    arguments.function("motion", motion, "t")
    if not mobile and (contact or force or motion):
        raise InputError("mobile = False leaves no use for contact, force or motion. Drop it.")
    if motion and (contact or force):
        raise InputError("motion leaves no use for contact or force. Give one or the other.")
    return (
        checked_contact(contact) if contact and count > 1 else None,
        checked_force(force) if force else None,
        checked_motion(motion, count) if motion else None,
    )


def linearised_force(
    force: CheckedForce, time: float, plates: np.ndarray, implicit_step: float
) -> tuple[np.ndarray, np.ndarray]:
    """(f, D) with force ≈ f - D U in the new velocities, so that a stiff force is stable."""
    base, velocities = plates["x_new"], plates["u"]

    def at(trial: np.ndarray) -> np.ndarray:
        return force(time, base + implicit_step * trial, trial)

    value = at(velocities)
    nudge = 1e-5 * (1 + np.abs(velocities).max())
    drag = np.array([value - at(velocities + nudge * unit) for unit in np.eye(len(plates))]).T
    drag /= nudge
    return value + drag @ velocities, drag


def solve_user_contacts(
    plates: np.ndarray,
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
        plates["u_new"] = free
        solve_contacts(plates, pairs, mobility, ContactStep(implicit_step, True, 0.0))
        return records.differences(pairs, plates["u_new"]) - speed

    free = plates["u_new"].copy()
    if speed is None and implicit_step == 0:
        speed = np.zeros(len(pairs))
    elif speed is None:
        # Starting where the gaps stay as they are keeps a steep law within its range.
        speed = (records.gaps(pairs, plates["x"]) - pairs["base_gap"]) / implicit_step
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
