"""The motions of caps on a sphere, which single out no pole.

Each cap carries a frame (e₁, e₂, n), where n points to its centre. The frame follows the cap's
slide, by parallel transport, but not its spin. The cap's motions are the velocities U₁ and U₂ of
its centre along e₁ and e₂, and its spin Ω about n, so its rotation vector is n × U / R + Ω n.
A cap is round, so its inertia is constant and diagonal in that frame, and Euler's equations are

    (I / R²) dU/dt = F + (J Ω / R²) n × U,        J dΩ/dt = T,

with J about n and I about e₁ or e₂. A motion's x is the integral of its u, and only its change
since the accepted state counts: that is the great-circle arc along which the frame is carried.
Rotations do not commute, but this errs by the cube of the step, as the schemes themselves do.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..geometry.sphere import Caps, arcs_to, local_axes, point_fault
from ..kernels.cache import kernel
from ..kernels.fixed_types import fixed_types
from .coordinates import Coordinates, Kinematics


class CapCoordinates(Coordinates):
    """The first positions that it resolves are the start, where the frames face east and north."""

    position_names, velocity_names = "lon, lat", "east, north"

    def __init__(self, caps: Caps, edges: np.ndarray) -> None:
        super().__init__(len(edges), (2,), turns=True)
        self._radius, self._edges = caps.sphere.radius, edges
        # The accepted state: x [motion], the frames [plate, (e₁, e₂, n), 3] and (lon, lat).
        self._x = np.zeros(3 * self.count)
        self._frames: np.ndarray = np.empty(0)
        self._positions: np.ndarray = np.empty(0)

    def frames_at(self, x: np.ndarray) -> np.ndarray:
        return self._carried_to(x)[0]

    def _carried_to(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _carry(self._frames, self._positions, (x - self._x) / self._radius)

    def resolve(self, plates: Kinematics) -> tuple[np.ndarray, np.ndarray]:
        compass = local_axes(plates.positions)
        if not self._frames.size:
            self._frames, self._positions = compass, np.array(plates.positions, float, order="C")
            return super().resolve(plates._replace(positions=np.zeros((self.count, 2))))
        slid = self.split(self._x)[0] + self._radius * arcs_to(self._frames, compass[:, 2])
        x = self.join(slid, plates.angles)
        velocities = _in_axes(self.frames_at(x), plates.velocities, compass)
        return x, self.join(velocities, plates.spins)

    def describe(self, x: np.ndarray, u: np.ndarray) -> Kinematics:
        (frames, positions), own = self._carried_to(x), super().describe(x, u)
        velocities = _in_axes(local_axes(positions), own.velocities, frames)
        return own._replace(positions=positions, velocities=velocities)

    def position_fault(self, positions: np.ndarray) -> str | None:
        return point_fault(positions)

    def begin(self, motions: np.ndarray) -> None:
        """Share the bound ε on a first slide between its two motions, so that none is favoured."""
        slides = np.abs(self.split(motions["u"])[0])
        heading = np.arctan2(slides[:, 1], slides[:, 0])
        motions["edge"][0::3] = self._edges * np.cos(heading)
        motions["edge"][1::3] = self._edges * np.sin(heading)

    def advance(self, motions: np.ndarray) -> None:
        self._frames, self._positions = self._carried_to(motions["x"])
        self._x = motions["x"].copy()
        motions["force"] += _gyroscopic_forces(motions, 0.0, self._radius)

    def add_inertial_forces(self, motions: np.ndarray, ratio: float, force: np.ndarray) -> None:
        force += _gyroscopic_forces(motions, ratio, self._radius)

    def state(self) -> dict[str, np.ndarray]:
        return {"frames": self._frames.reshape(-1, 9).copy(), "centres": self._positions.copy()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        x, frames, centres = (
            np.array(state[name], float, order="C") for name in ("x", "frames", "centres")
        )
        self._x, self._frames, self._positions = x, frames.reshape(-1, 3, 3), centres


def _in_axes(new: np.ndarray, vectors: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Tangential vectors [plate, 2] along the first two of other axes [plate, 3, 3]."""
    return np.einsum("pic,pjc,pj->pi", new[:, :2], old[:, :2], vectors)


@kernel(inline=True)
def dot(a: np.ndarray, b: np.ndarray) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@fixed_types
@kernel
def _carry(
    frames: np.ndarray, positions: np.ndarray, arcs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The frames and (lon, lat) after slides by `arcs` [motion], in radians. lon does not jump.

    An arc θ along t gives n' = n cos θ + t sin θ, and e' = e + (e·t) ((cos θ - 1) t - n sin θ).
    """
    frames, positions = frames.copy(), positions.copy()
    for i in range(len(frames)):
        frame, angle = frames[i], math.hypot(arcs[3 * i], arcs[3 * i + 1])
        if angle == 0:
            continue
        a, b = arcs[3 * i] / angle, arcs[3 * i + 1] / angle
        cosine, sine = math.cos(angle), math.sin(angle)
        for c in range(3):
            along, up = a * frame[0, c] + b * frame[1, c], frame[2, c]
            bend = (cosine - 1) * along - sine * up
            frame[0, c] += a * bend
            frame[1, c] += b * bend
            frame[2, c] = cosine * up + sine * along
        # Round-off would add up over a long run, so make the frame orthonormal again.
        for k in range(2, -1, -1):
            for done in range(k + 1, 3):
                overlap = dot(frame[k], frame[done])
                for c in range(3):
                    frame[k, c] -= overlap * frame[done, c]
            length = math.sqrt(dot(frame[k], frame[k]))
            for c in range(3):
                frame[k, c] /= length
        x, y, z = frame[2, 0], frame[2, 1], frame[2, 2]
        lon = math.atan2(y, x)
        positions[i, 0] = lon + 2 * math.pi * np.rint((positions[i, 0] - lon) / (2 * math.pi))
        positions[i, 1] = math.atan2(z, math.hypot(x, y))
    return frames, positions


@fixed_types
@kernel
def _gyroscopic_forces(motions: np.ndarray, ratio: float, radius: float) -> np.ndarray:
    """(J Ω / R²) n × U as [motion], at the velocities u + ratio (u - u_old)."""
    forces = np.empty(len(motions))
    for i, motion in enumerate(motions):
        forces[i] = motion.u + ratio * (motion.u - motion.u_old)
    for i in range(0, len(motions), 3):
        turning = motions[i + 2].mass * forces[i + 2] / radius**2
        forces[i], forces[i + 1], forces[i + 2] = -turning * forces[i + 1], turning * forces[i], 0.0
    return forces
