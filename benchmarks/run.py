"""Print every speed figure: `python -m benchmarks.run [NAME ...]`, on an idle machine.

The whole set takes about an hour, and needs two cores, mpiexec and the git history.
"""

import argparse
import shutil
import statistics
import subprocess
import tempfile
from functools import cached_property
from pathlib import Path

import dedalus_plates as dp
from benchmarks.geometries import Geometries
from benchmarks.harness import (
    CASE,
    FIXED,
    ROOT,
    Contender,
    in_turns,
    milliseconds,
    python,
    show,
    show_parts,
    worker,
)
from benchmarks.shell import Shell
from benchmarks.user_kinds import KINDS

TARGETS = {(256, 64): 15, (512, 64): 12, (512, 128): 10, (1024, 128): 10}
BASELINE = "9f4dd8f"  # the last release with dense transforms in y
GAINS = {(256, 64): 1.25, (512, 64): 1.25, (512, 128): 1.5, (1024, 128): 1.5}  # over it, padded
PAPER_STEP = 5e-7


class Benchmarks(Geometries, Shell):
    @cached_property
    def developed(self) -> str:
        """The large plate's run, so that steps are timed on a developed flow."""
        seconds = self.command("run", CASE, "developed", {})
        print(f"The large plate's run to t = 0.25 took {seconds:.0f} s.", flush=True)
        return str(self.scratch / "developed")

    def headline(self) -> None:
        for run in range(1, 4):
            times = worker("against_baselines", nx=256, ny=64, start=self.developed)
            detail = milliseconds(times["plain"], times["pad"])
            label = f"256 x 64: plain Dedalus / ours, padded, run {run}"
            show(label, times["plain"] / times["pad"], detail)

    def steps(self) -> None:
        for (nx, ny), target in TARGETS.items():
            times = worker("against_baselines", nx=nx, ny=ny, start=self.developed)
            for slow, fast, label, least in [
                ("plain", "pad", "plain Dedalus / ours, padded", 0),
                ("plain", "filter", "plain Dedalus / ours, filtered", target),
                ("reference", "filter", "reference solver / ours", 1),
            ]:
                detail = milliseconds(times[slow], times[fast])
                show(f"{nx} x {ny}: {label}", times[slow] / times[fast], detail, least)

    def release(self) -> None:
        tree = self.scratch / "release"
        tree.mkdir()
        archive = subprocess.run(["git", "archive", BASELINE], cwd=ROOT, capture_output=True)
        if archive.returncode:
            print(f"This clone lacks the commit {BASELINE}, so there is no comparison with it.")
            return
        subprocess.run(["tar", "-x"], cwd=tree, input=archive.stdout, check=True)
        # The release does not know the newer keys, which a run's case.toml spells out.
        start = Path(shutil.copytree(self.developed, self.scratch / "start"))
        shutil.copy(CASE, start / "case.toml")
        for (nx, ny), gain in GAINS.items():
            changes = {"grid.nx": nx, "grid.ny": ny, "initial.run": str(start)}
            for name, label, least in ("pad", "padded", gain), ("filter", "filtered", 1):
                both = [Contender(changes | {"grid.dealias": name}, tree=t) for t in (tree, ROOT)]
                old, new = in_turns(both, 2**22 // (nx * ny), 20)
                show(
                    f"{nx} x {ny}: {BASELINE} / ours, {label}",
                    old / new,
                    milliseconds(old, new),
                    least,
                )

    def scripts(self) -> None:
        for kind in KINDS:
            self._against_stock(f"A user's loop, {kind}", worker("user_loop", kind=kind), 6)

    def spellings(self) -> None:
        times = worker("spellings")
        plain = times.pop("plain")
        for name, seconds in times.items():
            show(
                f"Spelling: {name} / plain", seconds / plain, milliseconds(seconds, plain), most=1.5
            )

    def stokes(self) -> None:
        stokes = FIXED | {"fluid.prandtl": "inf", "grid.nx": 512, "time.step": 1e-8}
        cases = {str(count): stokes | {"plates.count": count} for count in (30, 1)}
        times = worker("runs", cases=cases, steps=dict.fromkeys(cases, 800))
        detail = milliseconds(*times.values())
        show(
            "Stokes flow, 512 x 64: 30 plates / 1 plate", times["30"] / times["1"], detail, most=1.4
        )

    def height(self) -> None:
        cases = {"tall": FIXED | {"grid.ny": 640}, "low": FIXED}
        times = worker("runs", cases=cases, steps={"tall": 200, "low": 2000})
        ratio = times["tall"] / times["low"]
        show("256 x 640 / 256 x 64, time", ratio, milliseconds(*times.values()), most=16)
        for dealias in "filter", "pad":
            changes = FIXED | {"grid.nx": 2048, "grid.ny": 512, "grid.dealias": dealias}
            large = worker("one_run", changes=changes | {"time.step": 1e-7}, steps=210)
            detail = f"{1e9 * large['seconds'] / (2048 * 512):.0f} ns a point"
            show(f"2048 x 512, {dealias}: peak memory in GB", large["bytes"] / 1e9, detail)

    def plates(self) -> None:
        cases = {"16": FIXED | {"plates.count": 16}, "1": FIXED}
        times = worker("runs", cases=cases, steps=dict.fromkeys(cases, 2000))
        show(
            "16 plates / 1 plate", times["16"] / times["1"], milliseconds(*times.values()), most=1.1
        )

    def width(self) -> None:
        cases = {"wide": FIXED | {"grid.nx": 2560, "fluid.aspect": 40}, "narrow": FIXED}
        times = worker("runs", cases=cases, steps={"wide": 200, "narrow": 2000})
        ratio = times["wide"] / times["narrow"]
        show("2560 x 64 / 256 x 64, time", ratio, milliseconds(*times.values()), most=14)
        cases["tall"] = FIXED | {"grid.nx": 512, "grid.ny": 128}
        peak = {name: worker("one_run", changes=cases[name], steps=300)["bytes"] for name in cases}
        detail = f"{peak['wide'] / 1e6:.0f} / {peak['narrow'] / 1e6:.0f} MB"
        show("2560 x 64 / 256 x 64, peak memory", peak["wide"] / peak["narrow"], detail, most=14)
        show("512 x 128, peak memory in GB", peak["tall"] / 1e9, "", most=1)

    def ranks(self) -> None:
        changes = FIXED | {"grid.nx": 1024, "grid.ny": 128}
        one, two = in_turns([Contender(changes, ranks=n) for n in (1, 2)], 100, 15)
        show("1024 x 128: one rank / two", one / two, milliseconds(one, two), 1.4)

    def sweep(self) -> None:
        settings, points = {"time.stop": 0.04, "time.step": 2e-6}, "initial.seed=0,1,2,3"
        one, two = (
            self.command("sweep", CASE, "sweep", settings, "--vary", points, "--jobs", jobs)
            for jobs in (1, 2)
        )
        show("Sweep of four points: one job / two", one / two, f"{one:.0f} / {two:.0f} s", 1.8)

    def launch(self) -> None:
        script = "from benchmarks.plain_dedalus import *; plain_solver(512, 64, 4).step(1e-6)"
        settings = {"grid.nx": 512, "time.stop": 1e-6, "time.step": 1e-6}
        rounds = [
            (self.command("run", CASE, "launch", settings), python("-c", script)[0])
            for _ in range(3)
        ]
        ours, plain = map(statistics.median, zip(*rounds, strict=True))
        detail = f"{ours:.2f} / {plain:.2f} s"
        show("512 x 64: launch to first step, ours / plain", ours / plain, detail, most=1 / 3)

    def auto(self) -> None:
        summaries = []
        for step in "auto", PAPER_STEP:
            settings = {"initial.run": self.developed, "time.stop": 0.1, "time.step": step}
            self.command("run", CASE, "window", settings)
            summaries.append(dp.Run(self.scratch / "window").summary(start=0))
        auto, paper = (summary["steps"] for summary in summaries)
        show('Steps of "auto" / the paper\'s', auto / paper, f"{auto} / {paper}", most=0.2)
        for name in "nusselt", "reynolds", "plate_speed":
            means = [f"{each[name]['mean']:.4g} ± {each[name]['error']:.2g}" for each in summaries]
            print(f"    {name}: {' / '.join(means)}")

    def primitive(self) -> None:
        self._against_stock("primitive.py", worker("primitive"), 4)

    def _against_stock(self, label: str, times: dict[str, float], least: float) -> None:
        detail = f"{milliseconds(times['stock'], times['tuned'])}, fields within {times['gap']:.0e}"
        show(f"{label}: stock / tuned", times["stock"] / times["tuned"], detail, least)

    def breakdown(self) -> None:
        for nx, ny in (256, 64), (1024, 128):
            changes = {"grid.nx": nx, "grid.ny": ny, "grid.dealias": "pad"}
            changes["initial.run"] = self.developed
            show_parts(f"a padded step at {nx} x {ny}", CASE, changes, PAPER_STEP, 300)


NAMES = [
    *("headline", "steps", "release", "scripts", "spellings", "primitive", "plates", "stokes"),
    *("width", "height", "ranks", "sweep", "launch", "auto", "breakdown", "flat_geometries"),
    *("box_steps", "box_plates", "box_ranks", "box_memory", "box_breakdown"),
    *("shell_steps", "shell_plates", "shell_ranks", "shell_memory"),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(NAMES)}")
    with tempfile.TemporaryDirectory() as scratch:
        benchmarks = Benchmarks(Path(scratch))
        benchmarks.command("run", CASE, "warm", {"time.stop": 1e-5})  # compiles the kernels
        for name in names:
            getattr(benchmarks, name)()


if __name__ == "__main__":
    main()
