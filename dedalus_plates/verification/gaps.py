"""The result of a cross-check, and what it means."""

from dataclasses import dataclass

import numpy as np

# The runs have parted once θ differs by this rms, or a plate by this distance.
PARTED = {"temperature": 0.01, "position": 0.05}
COARSE_NUSSELT = 0.01
CHAOTIC_GROWTH = 100.0
_TABLE_ROWS = 20


@dataclass(frozen=True, repr=False)
class CrossCheck:
    """One case on both solvers, sampled at `time`. `str()` gives the table and the verdict.

    `nusselt` is [time, solver] and `plate_position` [time, solver, plate], Dedalus first. In the
    box a position has a last axis for x and z, and in the shell for lon and lat. `gaps` holds, over
    time, the rms gap in `temperature`, the relative gaps in `stream_function` (in the shell,
    `velocity`), `nusselt` and any `core_spin`, and the largest in `position` and any `angle`. Its
    `twin` is the rms gap in θ between two Dedalus runs whose starts differ very slightly.
    """

    time: np.ndarray
    nusselt: np.ndarray
    plate_position: np.ndarray
    gaps: dict[str, np.ndarray]
    _contrast: np.ndarray  # the rms of θ about its mean at each height
    _grid_keys: str  # the keys to raise for a finer grid
    _axes: tuple[str, ...] = ("x", "z")  # the names of a position's coordinates
    _caveats: tuple[str, ...] = ()  # what the gaps cannot show

    def _tracks(self, solver: int) -> dict[str, np.ndarray]:
        """One solver's positions over time, by a label such as "1", or "1_z" in the box."""
        positions = self.plate_position[:, solver]
        return {
            "_".join([str(plate + 1), *(self._axes[i] for i in axis)]): positions[:, plate, *axis]
            for plate, *axis in np.ndindex(*positions.shape[1:])
        }

    @property
    def parting_time(self) -> float | None:
        """When the two runs stop being the same flow, or None if they never do."""
        beyond = [self.gaps[name] > limit for name, limit in PARTED.items() if name in self.gaps]
        parted = np.any(beyond, axis=0)
        return float(self.time[parted.argmax()]) if parted.any() else None

    @property
    def chaotic(self) -> bool:
        """Whether the flow itself magnifies small differences, whatever the solver."""
        return self._growth() > CHAOTIC_GROWTH

    def _growth(self) -> float:
        # Against the pattern's own size, or every instability of the start would count as chaos.
        share = np.maximum(self.gaps["twin"], 1e-13) / np.maximum(self._contrast, 1e-7)
        return float(share[-1] / share.min())

    def _verdict(self) -> list[str]:
        parting, growth = self.parting_time, self._growth()
        twin = f"A small change to the start grew by a factor of {growth:.2g}"
        if parting is None:
            lines = [f"The solvers stay together up to t = {self.time[-1]:.4g}."]
            if (worst := self.gaps["nusselt"].max()) > COARSE_NUSSELT:
                lines.append(f"But Nu differs by up to {worst:.1%}: raise {self._grid_keys}.")
            if self.chaotic:
                lines.append(f"{twin}: expect chaos to part them in a longer run.")
            return lines
        if not self.chaotic:
            return [
                f"The solvers part at t = {parting:.4g}. {twin},",
                f"too little for chaos to be the cause: raise {self._grid_keys}.",
            ]
        lines = [
            f"Chaos takes over at t = {parting:.4g}. {twin}.",
            "From then on only statistics can be compared.",
        ]
        lost = self.gaps["twin"] > PARTED["temperature"]
        if lost.any() and (horizon := self.time[lost.argmax()]) > parting:
            lines.append(f"A finer grid would delay this, but hardly past t = {horizon:.4g}.")
        late = self.time >= parting
        if late.sum() > 1:
            weights = np.gradient(self.time[late])
            means = np.average(self.nusselt[late], axis=0, weights=weights)
            lines.append("Mean Nu since: {:.4g} (Dedalus), {:.4g} (reference).".format(*means))
        return lines

    def __str__(self) -> str:
        rows = np.unique(np.linspace(0, len(self.time) - 1, _TABLE_ROWS + 1).round().astype(int))
        widths = [max(len(name), 9) + 2 for name in self.gaps]

        def line(first: str, cells: list[str]) -> str:
            return f"{first:<10}" + "".join(map(str.rjust, cells, widths))

        lines = ["Gaps between the Dedalus and reference solvers", line("time", list(self.gaps))]
        for row in rows:
            lines.append(
                line(f"{self.time[row]:.4g}", [f"{g[row]:.1e}" for g in self.gaps.values()])
            )
        lines.append(line("largest", [f"{g.max():.1e}" for g in self.gaps.values()]))
        return "\n".join([*lines, "", *self._verdict(), *self._caveats])

    def __repr__(self) -> str:
        return f"<CrossCheck: {' '.join(self._verdict())}>"
