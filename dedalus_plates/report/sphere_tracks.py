"""The tracks of caps on a sphere. No statistic of theirs singles out the poles or the date line."""

from dataclasses import dataclass

import numpy as np

from ..geometry.sphere import Caps, local_axes, points_of, unit_vectors
from .averages import running_integral, time_weights
from .tracks import SurfaceTracks


@dataclass(frozen=True)
class SphereTracks(SurfaceTracks):
    """Positions are (lon, lat), and velocities (east, north) at each cap's own centre."""

    caps: Caps

    @property
    def areas(self) -> np.ndarray:
        return self.caps.areas

    def drifts(self) -> np.ndarray:
        """r̂ × velocity, as [row, plate, 3]. It stays the same all the way round a great circle."""
        east, north, _ = np.moveaxis(local_axes(self.position), -2, 0)
        return self.velocity[..., :1] * north - self.velocity[..., 1:] * east

    def signed_velocity(self) -> np.ndarray:
        """Each cap's drift about the axis for which its mean square is greatest."""
        drifts = self.drifts()
        moments = np.einsum("t,tpi,tpj->pij", time_weights(self.time), drifts, drifts)
        along = np.einsum("tpi,pi->tp", drifts, np.linalg.eigh(moments)[1][..., -1])
        return np.where(time_weights(self.time) @ along < 0, -along, along)

    def centre_of_mass_velocity(self) -> np.ndarray:
        """The mean drift, since the true centre of mass lies inside the sphere."""
        return np.moveaxis(self.drifts(), 1, -1) @ self.areas / self.areas.sum()

    def displacement(self) -> np.ndarray:
        return self.wall.displacement(self.position[0], self.position[-1])

    def turns(self) -> np.ndarray:
        return self._spun()[-1]

    def headings(self) -> np.ndarray:
        """The angle from east towards north of a mark on each cap, which began by pointing east."""
        lon, lat = np.moveaxis(self.position, -1, 0)
        half, middle, rise = (
            np.diff(lon, axis=0) / 2,
            (lat[1:] + lat[:-1]) / 2,
            np.diff(lat, axis=0),
        )
        # Meridians converge, so east itself turns under a cap that goes straight on.
        veer = 2 * np.arctan2(np.sin(middle) * np.sin(half), np.cos(rise / 2) * np.cos(half))
        return self._spun() - np.pad(veer.cumsum(axis=0), [(1, 0), (0, 0)])

    def pair_distances(self) -> np.ndarray:
        return self.wall.separations(self.position, self.pairs) / self.caps.sphere.circumference

    def _spun(self) -> np.ndarray:
        return np.stack([running_integral(self.time, spin) for spin in self.spin.T], axis=1)

    def _positions_at(self, time: np.ndarray) -> np.ndarray:
        return points_of(self._interpolated(unit_vectors(self.position), time))

    def _distance(self, origin: np.ndarray, target: np.ndarray) -> np.ndarray:
        return self.wall.distance(origin, target)
