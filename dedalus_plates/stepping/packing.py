"""Dedalus's real coefficients as complex amplitudes, with the wavenumber last.

A packed array is indexed [row, part, lane]. A row is one degree in y of one component of one
field, the parts are the real and imaginary parts of an amplitude, and the lanes are this rank's
wavenumbers.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from dedalus.core import basis as bases

from ..kernels.cache import kernel
from .protocols import Field, JacobiBasis, Operand

# Copies between packed rows and a field's data, into the rows if the flag is set.
Exchange = Callable[[np.ndarray, np.ndarray, bool], None]


def heights_of(operand: Operand) -> JacobiBasis | None:
    """The basis across the layer of a field or an expression."""
    for each in operand.domain.bases:
        if isinstance(each, bases.Jacobi):
            return each
        if isinstance(each, bases.AnnulusBasis | bases.ShellBasis):  # less their factor r^-k
            weight = np.add(each.alpha, each.k).tolist()
            return bases.Jacobi(each.coordsys.radius, each.shape[-1], each.radii, *weight)
    return None


class Stack:
    """The rows that a list of fields, or of equations, takes in a packed array."""

    def __init__(self, operands: Sequence[Operand]) -> None:
        self.shapes = [  # the components and the degrees of each
            (math.prod(cs.dim for cs in each.tensorsig), getattr(heights_of(each), "size", 1))
            for each in operands
        ]
        ends = np.cumsum([0] + [math.prod(shape) for shape in self.shapes]).tolist()
        self.rows = [slice(start, stop) for start, stop in zip(ends, ends[1:], strict=False)]
        self.size: int = ends[-1]


class FieldStack(Stack):
    """A `Stack` that moves its members' data in and out."""

    def __init__(self, operands: Sequence[Operand], exchange: Exchange) -> None:
        super().__init__(operands)
        self._exchange = exchange

    def pack(self, packed: np.ndarray, index: int, data: np.ndarray) -> None:
        """Fill member `index` of `packed` from its Dedalus coefficients."""
        self._exchange(packed[self.rows[index]], data, True)

    def unpack(self, packed: np.ndarray, index: int, data: np.ndarray) -> None:
        self._exchange(packed[self.rows[index]], data, False)

    def pack_fields(self, packed: np.ndarray, fields: Sequence[Field]) -> None:
        for index, field in enumerate(fields):
            self.pack(packed, index, field["c"] if field.layout.index else field.data)


@kernel
def exchange_line(packed: np.ndarray, data: np.ndarray, packs: bool) -> None:
    """Copy between packed[c × degrees + n, part, k] and data[c, 2k + part, n].

    A field that is constant in x has one real number, on the rank that holds k = 0.
    """
    components, count, degrees = data.shape
    for component in range(components):
        block, stored = packed[component * degrees :], data[component]
        for start in range(0, count, 16):  # a cache line of each part
            for n in range(degrees):
                for i in range(np.uint64(start), np.uint64(min(start + 16, count))):
                    part, k = i & np.uint64(1), i >> np.uint64(1)
                    if packs:
                        block[n, part, k] = stored[i, n]
                    else:
                        stored[i, n] = block[n, part, k]


@kernel
def exchange_plane(
    packed: np.ndarray, data: np.ndarray, width: int, has_mean: bool, packs: bool
) -> None:
    """The same for data[c, 2m + part, 2k + part, n], and lines of `width` lanes for +m and -m.

    The amplitudes a and b of those two give Dedalus's coefficients as

        cos cos = Re(a + b),  sin sin = Re(b - a),  sin cos = Im(a - b),  cos sin = Im(a + b).

    That has round-off, so packing keeps the amplitudes that give exactly these data. Otherwise
    each trip through a script's fields would change them, and a restart would not repeat.
    """
    components, count_x, count_z, degrees = data.shape
    for c in range(components):
        for i in range(0, count_x, 2):
            lone = has_mean and i == 0
            plus = 0 if lone else (i - has_mean) * width
            minus = plus if lone else plus + width
            for start in range(0, count_z, 16):
                for n in range(degrees):
                    real, imag = packed[c * degrees + n, 0], packed[c * degrees + n, 1]
                    for j in range(start, min(start + 16, count_z), 2):
                        a, b = plus + j // 2, minus + j // 2
                        old = real[a] + real[b], real[b] - real[a]
                        old_sines = imag[a] - imag[b], imag[a] + imag[b]
                        if lone:
                            old, old_sines = (real[a], 0.0), (0.0, imag[a])
                        has_x, has_z = i + 1 < count_x, j + 1 < count_z
                        if not packs:
                            data[c, i, j, n] = old[0]
                            if has_x:
                                data[c, i + 1, j, n] = old_sines[0]
                            if has_z:
                                data[c, i, j + 1, n] = old_sines[1] if j else 0.0
                            if has_x and has_z:
                                data[c, i + 1, j + 1, n] = old[1] if j else 0.0
                            continue
                        cos_cos, cos_sin = data[c, i, j, n], data[c, i, j + 1, n] if j else 0.0
                        if lone:
                            real[a], imag[a] = cos_cos, cos_sin
                            continue
                        sin_cos, sin_sin = (
                            data[c, i + 1, j, n],
                            data[c, i + 1, j + 1, n] if j else 0.0,
                        )
                        if old != (cos_cos, sin_sin) or old_sines != (sin_cos, cos_sin):
                            real[a], real[b] = (cos_cos - sin_sin) / 2, (cos_cos + sin_sin) / 2
                            imag[a], imag[b] = (cos_sin + sin_cos) / 2, (cos_sin - sin_cos) / 2
