"""The greatest speeds on a shell's unpadded grid, which an automatic step needs at every step."""

import numpy as np

from ..fusion.sums import Graph, alone
from .arithmetic import Tabulated
from .grid import ShellGrid
from .layout import ShellLayout
from .sweep import Modes, Sweep


class SpeedPeaks:
    """Of the packed `velocity`, a view that later calls read anew. All ranks call each method.

    `per_length` and `per_height` are one over the grid's spacings, at each of its heights.
    """

    def __init__(
        self,
        layout: ShellLayout,
        velocity: np.ndarray,
        per_length: np.ndarray,
        per_height: np.ndarray,
    ) -> None:
        grid = ShellGrid(layout, (layout.shell.shape[0], layout.degree_count, len(per_height)))
        graph, self._comm = Graph(()), layout.comm
        self._sweep = sweep = Sweep(grid, graph)
        rows = velocity.reshape(3 * layout.shell.shape[2], 2, layout.lanes)
        east, south, up = sweep.synthesised(Modes(rows, (3,), 0, np.ones(3, bool)))
        along = graph.power(east, 2) + graph.power(south, 2)
        speeds = graph.function(np.sqrt, along), graph.function(np.absolute, up)
        spacings = [alone(graph.node(Tabulated, "spacings", i, False)) for i in range(2)]
        sweep.watch(graph.product(speeds[0], spacings[0]) + graph.product(speeds[1], spacings[1]))
        sweep.watch(along + graph.power(up, 2))
        sweep.finish()
        for atom, table in sweep.arithmetic.tables.items():
            table[:] = grid.sheets((per_length, per_height)[atom.component][None, None])

    def __call__(self) -> np.ndarray:
        """The greatest rate at which the flow crosses the grid, and the greatest squared speed."""
        return np.max(self._comm.allgather(self._sweep.run()), axis=0)
