"""The benchmarks of the spherical shell."""

from benchmarks.harness import ROOT, Contender, Harness, in_turns, milliseconds, show, worker

SHELL = ROOT / "problems" / "shell_cap.toml"
SIX = [[0.7, 0.1], [2.3, -0.1], [3.8, 0.1], [5.4, -0.1], [1.0, 1.4], [4.0, -1.4]]


def shell(nz: int, **more: object) -> dict[str, object]:
    """Changes that give that case inertia and padding, with default output over a long run."""
    grid = {"grid.nx": 2 * nz, "grid.nz": nz, "grid.ny": nz // 2, "grid.dealias": "pad"}
    return grid | {"fluid.prandtl": 5, "time.step": 1e-4, "time.stop": 1.0} | more


class Shell(Harness):
    def shell_steps(self) -> None:
        times = worker("against_plain", name=SHELL.name, changes=shell(48))
        for name, label, least in ("pad", "padded", 4), ("filter", "filtered", 0):
            detail = milliseconds(times["plain"], times[name])
            ratio = times["plain"] / times[name]
            show(f"96 x 48 x 24: plain Dedalus / ours, {label}", ratio, detail, least)

    def shell_plates(self) -> None:
        # Six of the first width cover as much as the one does, and of the second 2.5 times that.
        for label, prandtl, most in ("", 5, 1.3), (" in Stokes flow", "inf", 0):
            one = shell(48) | {"fluid.prandtl": prandtl}
            widths = 1.2, 1.9
            many = [one | {"plates.widths": [d] * 6, "plates.positions": SIX} for d in widths]
            alone, *times = in_turns([Contender(each, SHELL) for each in (one, *many)], 15, 10)
            for width, seconds in zip(widths, times, strict=True):
                measure = f"96 x 48 x 24{label}: 6 caps of width {width} / 1"
                show(measure, seconds / alone, milliseconds(seconds, alone), most=most)

    def shell_ranks(self) -> None:
        for nz, burst in (48, 20), (96, 3):
            one, two = in_turns([Contender(shell(nz), SHELL, ranks=n) for n in (1, 2)], burst, 10)
            show(f"{2 * nz} x {nz} x {nz // 2}: one rank / two", one / two, milliseconds(one, two))

    def shell_memory(self) -> None:
        for nz in 48, 96:
            found = worker("one_run", changes=shell(nz), steps=20, name=SHELL.name)
            detail = f"{milliseconds(found['seconds'])} a step"
            show(f"{2 * nz} x {nz} x {nz // 2}, pad: peak in GB", found["bytes"] / 1e9, detail)
