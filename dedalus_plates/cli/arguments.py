"""The commands' arguments and help."""

import argparse
import re
from collections.abc import Callable
from typing import NoReturn

from .. import __version__
from ..errors import InputError
from . import commands

_EXAMPLE = """\
a first run:
  dedalus-plates init case.toml
  dedalus-plates run case.toml --out first --set time.stop=0.01
  dedalus-plates plot first

`dedalus-plates COMMAND --help` has each command's options.
Exit status: 0 done, 2 bad input, 1 any other failure."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\n{self.format_usage().rstrip()}")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="dedalus-plates",
        description="Rayleigh-Bénard convection under free-floating, insulating plates.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(
        command: Callable[[argparse.Namespace], None], collective: bool = False
    ) -> argparse.ArgumentParser:
        text = command.__doc__ or ""
        name = command.__name__.replace("_", "-")
        sub = subparsers.add_parser(name, help=text.partition("\n")[0], description=text)
        sub.set_defaults(command=command, collective=collective)
        return sub

    init = add(commands.init)
    init.add_argument("file", metavar="FILE", nargs="?", default="case.toml", help="(case.toml)")
    init.add_argument(
        "--geometry",
        type=str.lower,
        choices=("layer", "tank", "annulus", "box", "shell"),
        default="layer",
        help="the file has this geometry's keys and defaults (layer)",
    )

    run = add(commands.run, collective=True)
    _add_case(run, "a new folder for the results")
    _add_solver(run)
    _add_quiet(run)

    resume = add(commands.resume, collective=True)
    resume.add_argument("folder", metavar="DIR", help="a run folder")
    _add_set(resume, "time.stop=0.5")
    _add_quiet(resume)

    sweep = add(commands.sweep, collective=True)
    _add_case(sweep, "a new folder, or that of the sweep to go on with")
    sweep.add_argument(
        "--vary",
        metavar="KEY=V1,V2,...",
        type=_variation,
        action="append",
        required=True,
        help="such as plates.covering=0.2,0.4; several give every combination",
    )
    sweep.add_argument("--jobs", metavar="N", type=int, default=1, help="points at a time (1)")
    _add_solver(sweep)
    _add_quiet(sweep)

    _add_reports(add(commands.summary), add(commands.plot), add(commands.movie))

    export = add(commands.export)
    export.add_argument("folder", metavar="DIR", help="a run folder")
    export.add_argument("--out", metavar="PATH", type=_folder, help="a new folder (DIR/paraview)")

    verify = add(commands.verify)
    verify.add_argument("--full", action="store_true", help="add the slow checks and convergence")
    _add_solver(verify)

    cross_check = add(commands.cross_check)
    _add_case(cross_check, "a new folder for the table and the figure")
    _add_quiet(cross_check)
    return parser


def _add_reports(
    summary: argparse.ArgumentParser, plot: argparse.ArgumentParser, movie: argparse.ArgumentParser
) -> None:
    for parser in (summary, plot, movie):
        parser.add_argument("folder", metavar="DIR", help="a run or sweep folder")
    summary.add_argument("--json", action="store_true", help="print JSON instead of a table")
    for parser in (summary, plot):
        parser.add_argument(
            "--start", metavar="T", type=float, help="average from here (the end of the transient)"
        )
        parser.add_argument(
            "--stop", metavar="T", type=float, help="average to here (the last row)"
        )
    summary.add_argument(
        "--contact-gap",
        metavar="G",
        type=float,
        help="plates closer than G contact ranges count as touching",
    )
    for parser, formats in ((plot, ("png", "pdf")), (movie, ("mp4", "gif"))):
        parser.add_argument("--out", metavar="PATH", help="a folder or a new file (DIR)")
        parser.add_argument("--format", type=str.lower, choices=formats, help=f"({formats[0]})")
    movie.add_argument("--fps", metavar="N", type=float, help="frames a second")


def _add_case(parser: argparse.ArgumentParser, out: str) -> None:
    parser.add_argument("case", metavar="CASE", help="a case file, as `init` writes")
    parser.add_argument("--out", metavar="DIR", type=_folder, required=True, help=out)
    _add_set(parser, "fluid.rayleigh=1e5")


def _add_set(parser: argparse.ArgumentParser, example: str) -> None:
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        type=_assignment,
        action="append",
        default=[],
        help=f"change one key of the case, such as {example}; may be repeated",
    )


def _add_solver(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solver",
        type=str.lower,
        choices=("dedalus", "reference"),
        default="dedalus",
        help="reference is the paper's own collocation method, on one core (dedalus)",
    )


def _add_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")


def _folder(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("it is empty. Name a folder")
    return text


def _assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE. Write, say, grid.nx=128")
    return key.strip(), value.strip()


def _variation(text: str) -> tuple[str, list[str]]:
    """A key and its values, parted by the commas outside brackets and quotes."""
    key, listed = _assignment(text)
    values, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", listed, re.DOTALL):
        depth += (token in ("[", "(")) - (token in ("]", ")"))
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return key, [value.strip() for value in values if value.strip()]
