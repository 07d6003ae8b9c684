"""What we use of Dedalus, which ships no types, and of a step's implicit solve."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Coordinate(Protocol):
    name: str


class CoordinateSystem(Protocol):
    dim: int


class Basis(Protocol):
    coord: Coordinate
    size: int
    group_shape: tuple[int, ...]
    bounds: tuple[float, float]
    dealias: tuple[float, ...]


class JacobiBasis(Basis, Protocol):
    """Polynomials of the weight (a, b), on the Gauss grid of the weight (a0, b0)."""

    a: float
    b: float
    a0: float
    b0: float
    grid_params: tuple[object, ...]

    def derivative_basis(self, order: int) -> JacobiBasis: ...


class Domain(Protocol):
    bases: tuple[Basis, ...]
    full_bases: tuple[Basis | None, ...]
    dealias: tuple[float, ...]
    nonconstant: tuple[bool, ...]

    def get_basis(self, coord: Coordinate) -> Basis | None: ...


class DataLayout(Protocol):
    """Which axes are on the grid, and which are spread over the ranks."""

    index: int  # 0 in coefficient space
    local: np.ndarray
    ext_mesh: np.ndarray

    def local_group_arrays(self, domain: Domain, scales: float) -> np.ndarray: ...

    def local_shape(self, domain: Domain, scales: float) -> tuple[int, ...]: ...


class Distributor(Protocol):
    dim: int
    comm_cart: Intracomm
    coords: tuple[Coordinate, ...]
    mesh: np.ndarray
    coeff_layout: DataLayout
    grid_layout: DataLayout

    def get_axis(self, coord: Coordinate) -> int: ...

    def Field(self, **options: object) -> Field: ...


class Operand(Protocol):
    """A field, or an expression of fields."""

    dist: Distributor
    domain: Domain
    tensorsig: tuple[CoordinateSystem, ...]

    def has(self, *operands: object) -> bool: ...

    def evaluate(self) -> Field: ...

    # Its arithmetic, and the methods that give an expression's matrices.
    def __getattr__(self, name: str) -> Any: ...

    def __neg__(self) -> Operand: ...

    def __add__(self, other: Operand | float) -> Operand: ...

    def __radd__(self, other: float) -> Operand: ...

    def __sub__(self, other: Operand | float) -> Operand: ...

    def __mul__(self, other: Operand | float) -> Operand: ...

    def __rmul__(self, other: float) -> Operand: ...

    def __call__(self, **position: float) -> Operand: ...

    def __matmul__(self, other: Operand) -> Operand: ...


class Field(Operand, Protocol):
    name: str | None
    data: np.ndarray

    def __getitem__(self, layout: str) -> np.ndarray: ...

    def __setitem__(self, layout: str, data: np.ndarray | float) -> None: ...


Equation = Mapping[str, Any]  # "LHS", "RHS", "M", "L", "F", "domain", "condition" and more


class Problem(Protocol):
    dist: Distributor
    dtype: type
    time: Field
    variables: Sequence[Field]
    equations: Sequence[Equation]
    namespace: Mapping[str, Any]

    def build_solver(self, timestepper: type | str) -> Solver: ...


class Handler(Protocol):
    tasks: list[dict[str, Any]]  # each with "operator", "layout", "scales" and its result, "out"

    def check_schedule(self, **moment: float) -> bool: ...

    def process(self, **moment: float) -> None: ...


class Scheme(Protocol):
    """One of Dedalus's timestepper classes. It has only the constants of its own family."""

    __name__: str
    steps: int
    stages: int
    amax: int
    cmax: int
    A: np.ndarray
    H: np.ndarray
    c: np.ndarray

    def compute_coefficients(
        self, timesteps: Sequence[float], iteration: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...


class Evaluator(Protocol):
    # Dedalus's handlers, which scripts use in ways of their own.
    handlers: list[Any]
    groups: dict[str, list[Any]]

    def add_file_handler(self, filename: str | PathLike[str], **schedule: object) -> Any: ...

    def add_dictionary_handler(self, **schedule: object) -> Any: ...

    def add_system_handler(self, **schedule: object) -> Any: ...

    def evaluate_handlers(self, handlers: Sequence[Handler], **moment: float) -> None: ...

    def evaluate_group(self, group: str, **moment: float) -> None: ...

    def evaluate_scheduled(self, **moment: float) -> None: ...


class Solver(Protocol):
    """Dedalus's `InitialValueSolver`, or the one that `tuned_solver` gives."""

    problem: Problem
    dist: Distributor
    state: Sequence[Field]
    evaluator: Evaluator
    timestepper: Any
    sim_time: float
    iteration: int
    initial_sim_time: float
    initial_iteration: int
    stop_sim_time: float
    stop_wall_time: float
    stop_iteration: float

    @property
    def proceed(self) -> bool: ...

    @property
    def wall_time(self) -> float: ...

    def step(self, dt: float) -> None: ...

    def log_stats(self, format: str = ...) -> None: ...

    def load_state(
        self, path: str | PathLike[str], index: int = ..., allow_missing: bool = ...
    ) -> tuple[int, float]: ...

    # The rest of Dedalus's interface.
    def __getattr__(self, name: str) -> Any: ...


class Solves(Protocol):
    """The factors of one implicit solve, applied to packed arrays."""

    def solve(self, rhs: np.ndarray, x: np.ndarray) -> None: ...


class Correction(Protocol):
    """Something that has a say in every implicit solve."""

    def begin(self, x: np.ndarray) -> None:
        """See the packed variables before a step."""

    def correct(self, x: np.ndarray, solves: Solves, elapsed: float, last: bool) -> None:
        """Change the solution `x`, which is `elapsed` into the step and ends it if `last`."""
