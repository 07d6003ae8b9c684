"""The Fourier-Chebyshev collocation grid (Appendix A).

Inside the solver a field is held as its *modes*: a complex array, heights by wavenumbers,
whose column k is the Fourier coefficient û_k at the Gauss-Lobatto nodes.
"""

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import fft

from ..errors import InputError
from ..geometry import spectra
from ..parallel.spread import AnyArray

WALLS = [0, -1]  # the rows of a field at the bottom and at the top


def along_y(matrix: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """`matrix @ modes` for a real matrix, at half the cost of a complex product."""
    return (matrix @ np.ascontiguousarray(modes).view(float)).view(complex)


def in_height(matrix: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """One matrix, applied along the heights of every mode."""
    return (modes.reshape(-1, modes.shape[-1]) @ matrix.T).reshape(*modes.shape[:-1], -1)


def inverses(matrices: np.ndarray) -> np.ndarray:
    """With the rows scaled alike first, or pivoting would lose the walls' rows in round-off."""
    sizes = np.abs(matrices).max(axis=-1)
    return np.linalg.inv(matrices / sizes[..., None]) / sizes[..., None, :]


def to_modes(values: np.ndarray) -> np.ndarray:
    """Fourier coefficients along the last axis."""
    return fft.rfft(values, norm="forward")


def to_nodes(modes: np.ndarray, count: int) -> np.ndarray:
    """Values at `count` equally spaced nodes along the last axis."""
    return fft.irfft(modes, count, norm="forward")


def lobatto_nodes(degree: int) -> np.ndarray:
    """The extrema of T_degree on [-1, 1], upwards and exactly symmetric."""
    return np.sin(np.pi * np.arange(-degree, degree + 1, 2) / (2 * degree))


def chebyshev_values(degree: int) -> np.ndarray:
    """The matrix from Chebyshev coefficients to values at the Lobatto nodes."""
    return chebyshev.chebvander(lobatto_nodes(degree), degree)


def _derivative(y: np.ndarray) -> np.ndarray:
    weights = (-1.0) ** np.arange(y.size)
    weights[WALLS] /= 2
    matrix = np.outer(1 / weights, weights) / (y[:, None] - y + np.eye(y.size))
    # Rows that sum to zero differentiate a constant exactly, which keeps round-off low.
    return matrix - np.diag(matrix.sum(axis=1))


class Grid:
    """`nx` equally spaced nodes `x` on [0, aspect) by `ny + 1` Lobatto nodes `y` on [0, 1].

    `nx` may be odd or even. An even count keeps its Nyquist mode, so that wall conditions
    hold at every node.

    A finite `inner_radius` bends the grid into an annulus, or a sector of one, with x the arc
    length on the top. A step dx is then h dx long, where h = r / r(1) is `scale`. The
    `curvature` κ is 1 / r.
    """

    def __init__(self, nx: int, ny: int, aspect: float, inner_radius: float = np.inf) -> None:
        if nx < 1 or ny < 4 or not 0 < aspect < np.inf:
            raise InputError(
                f"No grid has nx = {nx}, ny = {ny} and aspect = {aspect}: "
                "use nx ≥ 1, ny ≥ 4 and a finite, positive aspect."
            )
        if not inner_radius > 0:
            raise InputError(f"inner_radius = {inner_radius} is not allowed: use more than 0.")
        self.nx, self.ny, self.aspect = nx, ny, aspect
        self.x = np.arange(nx) * aspect / nx
        self.y = (1 + lobatto_nodes(ny)) / 2
        self.curved = inner_radius < np.inf
        self.curvature = 1 / (inner_radius + self.y)
        self.scale = self.scale_at(self.y)
        self.wavenumbers = 2 * np.pi / aspect * np.arange(nx // 2 + 1)
        # The slope of the Nyquist mode vanishes at every node.
        self.d_dx = np.where(2 * np.arange(nx // 2 + 1) < nx, 1j * self.wavenumbers, 0)
        self.d_dy = _derivative(self.y)
        self.to_degrees = np.linalg.inv(chebyshev_values(ny))
        even = np.arange(0, ny + 1, 2)
        self.weights = 1 / (1 - even**2) @ self.to_degrees[even]  # Clenshaw-Curtis
        self.area_weights = self.weights * self.scale / self.scale_at(0.5)

        # In the eigenvectors of the interior of D², the matrix Ã of Appendix A is diagonal
        # for every wavenumber and every σ. One factorisation thus serves all step sizes.
        second = (self.d_dy @ self.d_dy)[1:-1]
        eigenvalues, eigenvectors = np.linalg.eig(second[:, 1:-1])
        self.from_eigen = np.ascontiguousarray(eigenvectors.real)
        self.to_eigen = np.linalg.inv(self.from_eigen)
        self.laplacian = eigenvalues.real[:, None] - self.wavenumbers**2
        self.wall_forcing = -self.to_eigen @ second[:, WALLS]
        self.wall_slope = self.d_dy[WALLS, 1:-1] @ self.from_eigen

    def scale_at(self, y: ArrayLike) -> np.ndarray:
        return 1 - self.curvature[-1] * np.subtract(1, y)

    def laplacians(self) -> np.ndarray:
        """∂yy + κ ∂y + ∂xx / h², as [wavenumber, height, height]."""
        across = self.d_dy @ self.d_dy + self.curvature[:, None] * self.d_dy
        return across - self.wavenumbers[:, None, None] ** 2 * np.diag(self.scale**-2)

    def momentum(self, stream_function: np.ndarray) -> np.ndarray:
        """∫ h² u dy of mean flows, with the height last. In a layer it is the net flux."""
        weighted = stream_function * self.scale**2
        inside = weighted @ (2 * self.curvature * self.weights)
        return weighted[..., -1] - weighted[..., 0] - inside

    def conducted(self) -> np.ndarray:
        """-θ_y on the two walls, when a unit drop in θ is conducted from one to the other."""
        if not self.curved:
            return np.ones(2)
        return self.curvature[WALLS] / np.log1p(self.curvature[0])

    def modes(self, values: ArrayLike) -> np.ndarray:
        """The modes of a number, or of values indexed [x, y]."""
        shape = (self.nx, self.ny + 1)
        try:
            return to_modes(np.broadcast_to(np.asarray(values, float), shape).T)
        except ValueError:
            raise InputError(
                f"A field of shape {np.shape(values)} does not fit the grid: "
                f"give a number or an array of shape {shape}, indexed [x, y]."
            ) from None

    def values(self, modes: np.ndarray) -> np.ndarray:
        """The values of a field, indexed [x, y]."""
        return to_nodes(modes, self.nx).T

    def assemble(self, interior: np.ndarray, walls: np.ndarray | float) -> np.ndarray:
        """The modes of a field, from its interior in the eigenvectors and its wall modes."""
        modes = np.empty((self.ny + 1, interior.shape[1]), complex)
        np.matmul(self.from_eigen, interior.view(float), out=modes[1:-1].view(float))
        modes[WALLS] = walls
        return modes

    def from_spectrum(self, spectrum: AnyArray | None) -> np.ndarray:
        """The modes of a field given as in `geometry/spectra.py`; zero for None."""
        if spectrum is None:
            return self.modes(0)
        kept = spectra.resize(np.asarray(spectrum), (self.nx + 1) // 2, self.ny + 1)
        return self.modes(spectra.to_grid(kept, self.nx, self.y))

    def to_spectrum(self, modes: np.ndarray) -> np.ndarray:
        """A field as in `geometry/spectra.py`."""
        spectrum = along_y(self.to_degrees, modes).T[: (self.nx + 1) // 2].copy()
        spectrum[1:] *= 2
        return spectrum
