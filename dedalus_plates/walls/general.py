"""The wall system for any conditions, where no faster solver serves."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg

from ..errors import RunError
from ..geometry.wall import Transform
from .conjugate_gradients import LoneCondition
from .robin import FreeDrive
from .state import NOT_UNIQUE, WallState, apply_data


class GeneralSolver:
    """A group of conditions, solved together, with a further right side for each free plate.

    It takes a dense factorisation, which lasts while α and β stay the same, unless the group is a
    `lone` condition that conjugate gradients can serve.
    """

    def __init__(
        self, symbols: np.ndarray, group: list[int], lone: LoneCondition | None = None
    ) -> None:
        self._symbols, self._group, self._lone = symbols, group, lone
        self._factored_for: np.ndarray | None = None

    def meet(
        self,
        state: WallState,
        transform: Transform,
        terms: Sequence[np.ndarray],
        drives: Sequence[FreeDrive | None],
    ) -> None:
        """Find the group's data, given the terms and the free drive, if any, of each member."""
        group, table = self._group, np.array(terms)
        self._coefficients = table[:, :2]
        values = np.array([transform.values(state.traces[index]) for index in group])
        residuals = -(table[:, :2] * values).sum(axis=1)
        for member, drive in enumerate(drives):
            if drive is None:
                residuals[member] += table[member, 2]
        data = self._solve(residuals[None])[0]
        for member, drive in enumerate(drives):
            if drive is not None:
                data += self._driven(drive, member, data, values[member, 1])
        for index, nodal in zip(group, data, strict=True):
            state.data[index] = transform.modes(nodal)
            apply_data(state, self._symbols, index)

    def _driven(
        self, drive: FreeDrive, member: int, at_rest: np.ndarray, shear: np.ndarray
    ) -> np.ndarray:
        """The further data that a member's free drive causes. Each shape is a right side."""
        count = len(shear)
        shapes, weights = drive.footprints().dense(count)
        sides = np.zeros((len(shapes), *at_rest.shape))
        sides[:, member] = shapes
        data = self._solve(sides)
        symbols = self._symbols[self._group[member], 1, self._group]
        change = fft.irfft((fft.rfft([at_rest, *data]) * symbols).sum(axis=1), count)
        drive.set_resistance(weights @ change[1:].T)
        velocities = drive.velocities_under(weights @ (shear + change[0]), 0.0)
        drive.end_balance()
        return np.tensordot(velocities, data, 1)

    def _solve(self, residuals: np.ndarray) -> np.ndarray:
        """ξ for each of `residuals`, [side, condition, node]."""
        coefficients = self._coefficients
        if self._lone and (data := self._lone.solve(coefficients[0], residuals[:, 0])) is not None:
            return data[:, None]
        if self._factored_for is None or not np.array_equal(coefficients, self._factored_for):
            self._factorise(coefficients)
        sides = residuals.reshape(len(residuals), -1) / self._scale
        solution = linalg.lu_solve(self._factors, sides.T, check_finite=False)
        return np.ascontiguousarray(solution.T).reshape(residuals.shape)

    def _factorise(self, coefficients: np.ndarray) -> None:
        self._factored_for = None
        symbols = self._symbols[np.ix_(self._group, [0, 1], self._group)]
        circulants = fft.irfft(symbols, coefficients.shape[-1])
        matrix = np.block(
            [
                [
                    alpha[:, None] * linalg.circulant(a) + beta[:, None] * linalg.circulant(b)
                    for a, b in zip(*columns, strict=True)
                ]
                for (alpha, beta), columns in zip(coefficients, circulants, strict=True)
            ]
        )
        self._scale = np.maximum(np.abs(matrix).max(axis=1), 1e-300)
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            self._factors = linalg.lu_factor(matrix / self._scale[:, None], check_finite=False)
        if np.abs(np.diag(self._factors[0])).min() < 1e-13:
            raise RunError(NOT_UNIQUE)
        self._factored_for = coefficients.copy()
