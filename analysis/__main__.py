"""Remake Figures 3 to 15 and Table 1 of the paper.

Says what the runs will cost, does those that are missing, reduces them and draws.
Stop it at any time: the same command goes on from the checkpoints.
"""

import argparse
import sys
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from dedalus_plates import InputError, RunError

from . import driver, ensembles, experiments, figures, reduction, tables


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    default = Path("output", "paper-quick" if options.quick else "paper")
    try:
        out = (options.out or default).expanduser().absolute()
        if options.replot:
            _draw(options.replot.expanduser(), out / "figures")
        else:
            _remake(options, out)
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m analysis", description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, help="holds runs/, results/ and figures/ (default: output/paper)")
    add("--only", nargs="+", metavar="NAME", help="run just these, such as eight or 'table-*'")
    add("--missing", action="store_true", help="run just those that analysis/results lacks")
    add("--jobs", type=int, default=1, help="runs at a time (default: 1)")
    add("--quick", action="store_true", help="tiny runs that only try the scripts")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--cost", action="store_true", help="say what is left to run, and stop")
    mode("--no-run", action="store_true", help="reduce and draw the runs as far as they have come")
    mode(
        "--replot",
        nargs="?",
        type=Path,
        const=reduction.COMMITTED,
        metavar="RESULTS",
        help="draw from reduced results (default: those in analysis/results)",
    )
    return parser


def _remake(options: argparse.Namespace, out: Path) -> None:
    if options.jobs < 1:
        raise InputError(f"--jobs {options.jobs} would run nothing. Give 1 or more.")
    listed: driver.Listed = [*experiments.EXPERIMENTS, *ensembles.STUDIES]
    if options.quick:
        listed = [*experiments.quick(), *ensembles.quick()]
    chosen = _choose(listed, options.only or ["*"])
    if options.missing:
        chosen = [
            each for each in chosen if not (reduction.COMMITTED / f"{each.name}.json").exists()
        ]
    print(driver.cost(chosen, out / "runs"), flush=True)
    if options.cost:
        return
    if not options.no_run:
        driver.run_all(chosen, out / "runs", options.jobs)
    for each in chosen:
        reduction.reduce(each, out / "runs", out / "results")
    _draw(out / "results", out / "figures")


def _choose(listed: driver.Listed, patterns: Sequence[str]) -> driver.Listed:
    chosen: dict[str, experiments.Experiment | ensembles.Study] = {}
    for pattern in patterns:
        matches = {e.name: e for e in listed if fnmatchcase(e.name, pattern)}
        if not matches:
            names = " ".join(e.name for e in listed)
            raise InputError(f'--only "{pattern}" names no run. Choose from: {names}')
        chosen |= matches
    return list(chosen.values())


def _draw(results: Path, out: Path) -> None:
    loaded = reduction.load(results)
    skipped = figures.draw_all(loaded, out)
    reduction.write(out / "tables.md", tables.all_tables(loaded).encode())
    print(f"Wrote the figures and tables.md in {out}")
    if skipped:
        print(f"Not drawn, for want of their runs: {', '.join(skipped)}")


if __name__ == "__main__":
    sys.exit(main())
