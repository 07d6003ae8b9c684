"""The influence matrix that turns Robin conditions into Dirichlet data (Appendices B and C).

Both appendices end in one linear system for the data ξ at the 2L wall nodes,

    p(x) ξ + q(x) (S ξ) = r(x),

where S ξ is the slope at the walls that ξ causes. A unit value at one node is a shifted copy
of that at any other, so S is a 2 x 2 block of circulants and is known by its Fourier symbol.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ..errors import InputError
from .grid import to_modes, to_nodes


class Robin(NamedTuple):
    """The wall condition a u + b u_y = g. Each is a number, or an array over the grid's `x`."""

    a: np.ndarray | float
    b: np.ndarray | float
    g: np.ndarray | float = 0.0


def coefficients(bottom: Robin, top: Robin, count: int) -> np.ndarray:
    """a, b and g, each as an array of walls by nodes."""
    table = np.empty((3, 2, count))
    for wall, condition in enumerate((bottom, top)):
        for row, value in enumerate(condition):
            try:
                table[row, wall] = value
            except ValueError:
                raise InputError(
                    f"Robin coefficient {'abg'[row]} has shape {np.shape(value)}: "
                    f"give a number, or one value for each of the {count} nodes."
                ) from None
    return table


def check_finite(bottom: Robin, top: Robin) -> None:
    for wall, condition in (("bottom", bottom), ("top", top)):
        for name, value in zip("abg", condition, strict=True):
            if not np.isfinite(value).all():
                raise InputError(
                    f"Robin coefficient {name} of the {wall} is not finite. Scale the condition "
                    "so that it is: u = g is a = 1, b = 0."
                )


_SINGULAR = (
    "These Robin conditions do not fix the solution: a and b must not vanish together, "
    "and b/a should be negative on the bottom and positive on the top."
)


class InfluenceMatrix:
    """The wall system of one elliptic problem, whose `symbol` is [wavenumber, wall, wall].

    Two shortcuts keep the dense system small, and both are exact. A wall with uniform
    coefficients is eliminated wavenumber by wavenumber, and a node with q = 0 gives its ξ at once.
    """

    def __init__(self, symbol: np.ndarray, count: int) -> None:
        self._symbol, self._count = symbol, count
        self._uniform_key = self._key = b"none"

    def solve(self, p: np.ndarray, q: np.ndarray, r: np.ndarray) -> np.ndarray:
        """The modes of ξ as [problem, wall, wavenumber], for `r` as [problem, wall, node]."""
        self._factorise(p, q)
        varying = self._varying
        xi = np.einsum("kvw,pwk->pvk", self._eliminate, to_modes(r))
        if not varying.size:
            return xi

        nodes = np.zeros((len(r), varying.size, self._count))
        given = q[varying] == 0
        np.divide(r[:, varying], p[varying], out=nodes, where=given)
        known = self._with_varying(xi, nodes) if nodes.any() else xi
        slope = to_nodes(np.einsum("kvw,pwk->pvk", self._symbol[:, varying], known), self._count)
        rest = (r[:, varying] - q[varying] * slope)[:, ~given]
        nodes[:, ~given] = lapack.dgetrs(*self._factors, rest.T, trans=1)[0].T
        return self._with_varying(xi, nodes)

    def _with_varying(self, xi: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Add data on the varying walls, and what the uniform wall does in reply."""
        return xi + np.einsum("kvw,pwk->pvk", self._follow, to_modes(nodes))

    def _factorise(self, p: np.ndarray, q: np.ndarray) -> None:
        key = p.tobytes() + q.tobytes()
        if key == self._key:
            return
        self._key = b"none"
        if not (np.abs(p) + np.abs(q)).all():
            raise InputError(_SINGULAR)
        uniform = ((p == p[:, :1]) & (q == q[:, :1])).all(axis=1)
        self._reduce(uniform, p[uniform, 0], q[uniform, 0])
        if self._varying.size:
            p, q = p[self._varying].ravel(), q[self._varying].ravel()
            coupled = np.flatnonzero(q)
            matrix = self._circulants.take(coupled, axis=0).take(coupled, axis=1)
            matrix *= q[coupled, None]
            matrix.flat[:: coupled.size + 1] += p[coupled]
            # LAPACK takes the transpose without a copy; `solve` transposes back.
            *self._factors, singular = lapack.dgetrf(matrix.T, overwrite_a=True)
            if singular:
                raise InputError(_SINGULAR)
        self._key = key

    def _reduce(self, uniform: np.ndarray, p: np.ndarray, q: np.ndarray) -> None:
        """Eliminate the uniform walls, whose coefficients are `p` and `q`."""
        key = uniform.tobytes() + p.tobytes() + q.tobytes()
        if key == self._uniform_key:
            return
        rows = np.tile(np.eye(2), (len(self._symbol), 1, 1))
        rows[:, uniform] = p[:, None] * rows[:, uniform] + q[:, None] * self._symbol[:, uniform]
        try:
            inverse = np.linalg.inv(rows)
        except np.linalg.LinAlgError:
            raise InputError(_SINGULAR) from None
        self._varying = np.flatnonzero(~uniform)
        self._eliminate = inverse * uniform
        self._follow = inverse[:, :, self._varying]
        if self._varying.size:
            reduced = self._symbol[:, self._varying] @ self._follow
            columns = to_nodes(reduced.transpose(1, 2, 0), self._count) / self._count
            self._circulants = np.block([[linalg.circulant(c) for c in row] for row in columns])
        self._uniform_key = key
