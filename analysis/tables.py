"""Table 1 and the numbers behind the figures, as Markdown."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy import stats

from dedalus_plates import critical_covering

from .reduction import Result, Results, Summary, family

# Nu, Re and v_p in the paper's Table 1, at its step τ0.
PUBLISHED = {
    (256, 40): (13.3, 492, 964),
    (512, 64): (12.8, 491, 925),
    (1024, 128): (12.8, 490, 915),
}

_BULK = ("nusselt", "reynolds", "plate_speed")
_FAMILIES = ("one", "two", "wide", "disc", "disc-line")


def critical(members: Sequence[Result], rise: float = 0.5) -> Summary | None:
    """Cr* of runs that differ in their cover, as `summary` estimates it for a sweep."""
    speeds = [(m.covering, m.summary["centre_of_mass_speed"]) for m in members]
    rows = [(cover, s["mean"], s["error"]) for cover, s in speeds if s["error"] is not None]
    covering, speed, error = np.reshape(rows, (-1, 3)).T
    return critical_covering(covering, speed, error, rise)


def straightness(result: Result) -> Summary:
    """A plate's net displacement over the length of its track: 1 for a drift along one line."""
    each = [run["straightness"] for run in result.runs]
    return {"mean": np.mean(each), "error": stats.sem(each) if len(each) > 1 else None}


def all_tables(results: Results) -> str:
    """Every table that has a row, under its heading."""
    ordered = sorted(results.values(), key=lambda r: (r.name.split("-")[0], r.covering, r.name))
    tables = {
        "Table 1": _table_1(ordered),
        "One plate": _one_plate(ordered),
        "One disc": _discs(ordered),
        "Critical cover": _critical_covers(results),
        "Two plates": _two_plates(ordered),
        "Formation numbers": _formations(ordered),
        "Members": _members(ordered),
        "Runs": _runs(ordered),
    }
    sections = [f"## {heading}\n\n{table}" for heading, table in tables.items() if table]
    heading = (
        "# Measurements\n\nWritten by `python -m analysis`. Errors are one standard error: "
        "from the spread between seeds where there are several, and otherwise from the one run."
    )
    return "\n\n".join([heading, *sections]) + "\n"


def _markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [[_cell(value) for value in row] for row in rows]
    lines = [header, ["---"] * len(header), *cells] if cells else []
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: object) -> str:
    """An average is given to its error's second digit."""
    if not isinstance(value, Mapping):
        return "-" if value is None else str(value)
    if not value["error"]:
        return f"{value['mean']:.6g}"
    decimals = min(max(1 - math.floor(math.log10(value["error"])), 0), 6)
    return f"{value['mean']:.{decimals}f} ± {value['error']:.{decimals}f}"


def _grid(result: Result) -> str:
    grid, in_box = result.case.grid, result.case.fluid.geometry == "box"
    return " x ".join(map(str, [grid.nx, *[grid.nz] * in_box, grid.ny]))


def _with_plates(results: Sequence[Result], fewest: int, most: float) -> list[Result]:
    return [r for r in results if fewest <= len(r.widths) <= most]


def _table_1(results: Sequence[Result]) -> str:
    ours = [
        (_grid(r), r.case.grid.dealias, r.solver, *(r.summary[n] for n in (*_BULK, "nusselt_top")))
        for r in results
        if r.name.startswith("table")
    ]
    paper = [(f"{nx} x {ny}", "", "the paper", *row, "") for (nx, ny), row in PUBLISHED.items()]
    header = ("Grid", "Dealiasing", "Solver", "Nu", "Re", "v_p", "Nu at the top")
    return _markdown(header, sorted([*paper, *ours], key=lambda row: (len(row[0]), row[:2])))


def _one_plate(results: Sequence[Result]) -> str:
    rows = [
        (r.name, *(r.summary[name] for name in _BULK), plate["velocity"], plate["reversals"])
        for r in _with_plates(results, 1, 1)
        if not r.name.startswith(("table", "disc"))
        for plate in r.summary["plates"]
    ]
    return _markdown(("Run", "Nu", "Re", "v_p", "Mean u_p", "Reversals"), rows)


def _discs(results: Sequence[Result]) -> str:
    rows = [
        (
            r.name,
            *(r.summary.get(name) for name in ("nusselt", "rms_speed", "plate_speed")),
            straightness(r),
            ", ".join(f"{run['centre_of_mass_speed']['mean']:.1f}" for run in r.runs),
            ", ".join(f"{run['straightness']:.2f}" for run in r.runs),
            _disagreements(r) if r.members else None,
        )
        for kind in ("disc-0", "disc-conducting", "disc-line")
        for r in results
        if r.name.startswith(kind)
    ]
    means = ("Nu", "Fluid's rms speed", "v_p", "Straightness")
    members = ("Each v_p", "Each straightness", "They disagree in")
    return _markdown(("Run", *means, *members), rows)


def _disagreements(result: Result) -> str:
    return ", ".join(f"`{name}`" for name in result.summary["disagreements"]) or "nothing"


def _critical_covers(results: Results) -> str:
    rises = (0.25, 0.5, 0.75)
    rows = [
        (name, *(critical(members, rise) for rise in rises))
        for name in _FAMILIES
        if critical(members := family(results, name))
    ]
    return _markdown(
        ("Runs", *(f"Speed {rise:.0%} of the way to its peak" for rise in rises)), rows
    )


def _two_plates(results: Sequence[Result]) -> str:
    members = _with_plates(results, 2, 2)
    gaps = [row["contact_gap"] for m in members[:1] for row in m.summary["by_contact_gap"]]
    rows = [
        (
            r.name,
            len(r.runs),
            r.summary["centre_of_mass_speed"],
            r.summary.get("plate_drift"),
            *(row["contact_time"] for row in r.summary["by_contact_gap"]),
        )
        for r in members
    ]
    header = ("Run", "Seeds", "v_com", "Net drift", *(f"τ, gap < {gap:g}δ" for gap in gaps))
    return _markdown(header, rows)


def _formations(results: Sequence[Result]) -> str:
    sizes = range(1, 9)
    rows = [
        (
            r.name,
            f"{row['contact_gap']:g}δ",
            row["commonest_formation"],
            row["formation_number"],
            *(_percent(row["formation_histogram"][size - 1]) for size in sizes),
            f"{100 * sum(entry['mean'] for entry in row['formation_histogram'][sizes[-1] :]):.0f}",
        )
        for r in _with_plates(results, sizes[-1], np.inf)
        for row in r.summary["by_contact_gap"]
    ]
    shares = ["I = 1, % of time", *map(str, sizes[1:]), "More"]
    return _markdown(("Run", "Gap under", "Commonest I", "Mean I", *shares), rows)


def _percent(share: Summary) -> str:
    error = 100 * (share["error"] or 0)
    return f"{100 * share['mean']:.0f}" + (f" ± {error:.0f}" if error >= 0.5 else "")


def _members(results: Sequence[Result]) -> str:
    def each(result: Result, name: str, digits: int) -> str:
        return ", ".join(f"{member[name]['mean']:.{digits}f}" for member in result.members)

    rows = [
        (
            r.name,
            each(r, "nusselt", 2),
            each(r, "centre_of_mass_speed", 0),
            each(r, "contact_time", 2),
            ", ".join(str(member["commonest_formation"]) for member in r.members),
            _disagreements(r),
        )
        for r in _with_plates(results, 2, np.inf)
        if r.members
    ]
    return _markdown(("Ensemble", "Nu", "v_com", "τ", "Commonest I", "They disagree in"), rows)


def _runs(results: Sequence[Result]) -> str:
    rows = [
        (
            r.name,
            r.solver,
            len(r.runs),
            f"{_grid(r)}, {r.case.grid.dealias}",
            r.spin_up or "none",
            "{start:.3g} to {stop:.3g}".format(**r.summary["window"]),
            f"{sum(run['steps'] for run in r.runs):,}",
        )
        for r in results
    ]
    return _markdown(("Run", "Solver", "Seeds", "Grid", "Spin-up", "Averaged over", "Steps"), rows)
