"""Plates without a fluid solver: the wall's shear is zero, or a function of the trial state."""

import numpy as np

from dedalus_plates.geometry.line import Line
from dedalus_plates.geometry.plane import Plane
from dedalus_plates.plates import PlateSystem

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
TRIANGLE = [[0, 0], [1.4, 0], [0.4, 1.2]]


def wendland_step(s):
    """The integral of (1 - |r|)³ (1 + 3|r|), multiplied out."""
    s = np.clip(s, -1, 1)
    return 0.5 + 1.25 * s - 2.5 * s**3 + 2.5 * s**4 * np.sign(s) - 0.75 * s**5


def started(widths, positions, *, period=4.0, nodes=64, drag=0.0, **options):
    """A system at t = 0."""
    system = PlateSystem(
        Line(period), widths, positions, **{"viscosity": 1 if drag else 0, **options}
    )
    system.set_nodes(nodes)
    step(system, 0.0, drag)
    return system


def step(system, dt, drag=0.0):
    """One step over a fluid whose shear is `drag` times the drive."""
    system.predict(dt)
    if system.implicit:
        system.balance(np.zeros_like(system.drive), drag * system.shapes())
    system.accept(drag * system.drive)


def advance(system, stop, longest, drag=0.0):
    """Steps to `stop`, as long as the plates allow. Returns the positions after each."""
    track = []
    while stop - system.time > 1e-9 * longest:
        step(system, min(longest, system.step_limit(), stop - system.time), drag)
        track.append(system.positions)
    return np.array(track)


def uneven_steps(stop, count):
    """Steps that alternate between two lengths, in the ratio 2 : 3."""
    return np.resize([0.8, 1.2], count) * stop / count


def on_plane(positions, *, widths=None, periods=(4.0, 3.0), nodes=(31, 23), drag=0.0, **options):
    """A system of discs, polygons or strips at t = 0."""
    options = {"viscosity": 1 if drag else 0, **options}
    system = PlateSystem(Plane(periods), widths, positions, **options)
    system.set_nodes(nodes)
    step(system, 0.0, drag)
    return system
