"""The benchmarks of the tank, the annulus, a viscosity in height, and the box."""

import numpy as np

from benchmarks.harness import (
    FIXED,
    ROOT,
    Contender,
    Harness,
    in_turns,
    milliseconds,
    show,
    show_parts,
    worker,
)

BOX = ROOT / "problems" / "box_triangle.toml"


def box(nx: int, ny: int, **more: object) -> dict[str, object]:
    """Changes that give that case this grid, with default output over a long run."""
    return {"grid.nx": nx, "grid.nz": nx, "grid.ny": ny, "time.stop": 1.0} | more


class Geometries(Harness):
    def flat_geometries(self) -> None:
        others = {
            "tank": ({"fluid.geometry": "tank"}, 1.3),
            "viscosity 30**(1 - y)": ({"fluid.viscosity": "30**(1 - y)"}, 2),
        }
        ring = {"grid.nx": 256, "grid.ny": 64, "plates.widths": [8.0]} | FIXED
        contenders = [Contender(FIXED), *(Contender(FIXED | each) for each, _ in others.values())]
        contenders.append(Contender(ring, ROOT / "problems" / "annulus.toml"))
        layer, *times = in_turns(contenders, 200, 20)
        targets = {name: most for name, (_, most) in others.items()} | {"annulus": 1.5}
        for (name, most), seconds in zip(targets.items(), times, strict=True):
            show(
                f"256 x 64: {name} / layer",
                seconds / layer,
                milliseconds(seconds, layer),
                most=most,
            )

    def box_steps(self) -> None:
        times = worker("against_plain", name=BOX.name, changes=box(64, 32))
        for name, label, least in ("pad", "padded", 7), ("filter", "filtered", 12):
            detail = milliseconds(times["plain"], times[name])
            ratio = times["plain"] / times[name]
            show(f"64 x 64 x 32: plain Dedalus / ours, {label}", ratio, detail, least)
        ours = self.command("run", BOX, "launch", box(64, 32) | {"time.stop": 1e-4})
        detail = f"{ours:.1f} / {times['launch']:.0f} s"
        show("64 x 64 x 32: launch, ours / plain", ours / times["launch"], detail, most=0.2)

    def box_plates(self) -> None:
        triangle = np.array([[0, 0], [1.4, 0], [0.4, 1.2]])
        many = {
            "plates.outlines": [(triangle / 4).tolist()] * 16,
            "plates.positions": [[0.75 * i, 0.625 * j] for i in range(4) for j in range(4)],
            "plates.angles": [0.3] * 16,
        }
        for label, prandtl in ("", 5), (" in Stokes flow", "inf"):
            one = box(64, 32) | {"fluid.prandtl": prandtl, "time.step": 2e-5}
            times = in_turns([Contender(one | many, BOX), Contender(one, BOX)], 20, 10)
            detail = milliseconds(*times)
            show(f"64 x 64 x 32{label}: 16 plates / 1", times[0] / times[1], detail, most=1.3)

    def box_ranks(self) -> None:
        one, two = in_turns([Contender(box(128, 32), BOX, ranks=n) for n in (1, 2)], 20, 15)
        show("128 x 128 x 32: one rank / two", one / two, milliseconds(one, two), 1.5)

    def box_memory(self) -> None:
        for dealias in "filter", "pad":
            # Far enough for two copies to fall back on, and for several changes of step.
            changes = box(128, 64) | {"grid.dealias": dealias, "time.step": "auto"}
            found = worker("one_run", changes=changes, steps=60, name=BOX.name)
            detail = f"{milliseconds(found['seconds'])} a step"
            show(f"128 x 128 x 64, {dealias}: peak in GB", found["bytes"] / 1e9, detail, most=2)

    def box_breakdown(self) -> None:
        for nx, ny in (64, 32), (128, 32), (128, 64):
            show_parts(f"a filtered step at {nx} x {nx} x {ny}", BOX, box(nx, ny), 1e-4, 30)
