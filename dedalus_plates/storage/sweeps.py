"""The files of a sweep's folder: the record of its points, and the tables of their results."""

import csv
import io
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from ..case.keys import Table, read_value
from ..case.values import Value, as_text
from ..errors import InputError, RunError
from . import disk
from .folder import FORMAT_VERSION, check_version

RECORD = "sweep.toml"
RESULTS = "results.csv"
ENSEMBLES = "ensembles.csv"

# What a spreadsheet would work out, also behind the apostrophes that keep it from doing so.
_FORMULA = re.compile(r"'*([\t\r]|\s*[-=+@－＝＋＠])")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")


@dataclass(frozen=True)
class RecordedPoint:
    folder: str
    values: Table  # of the varied keys, by dotted key
    case: Mapping[str, object]  # every resolved value, nested as in a case file


@dataclass(frozen=True)
class Record:
    """What tells one sweep from another."""

    solver: str
    points: list[RecordedPoint]
    location: Path | None  # where the sweep's folder was then; release 0.1.0 did not say


def read_record(folder: Path) -> Record | None:
    """The record in `folder`, or None if there is none."""
    path = folder / RECORD
    if not path.exists():
        return None
    try:
        record = tomllib.loads(path.read_text("utf-8-sig"))
        check_version(record["format_version"], path)
        keys = list(record["points"][0]["values"])
        points = [
            RecordedPoint(
                _folder_name(entry["folder"]),
                {key: read_value(key, entry["values"][key]) for key in keys},
                entry["case"],
            )
            for entry in record["points"]
        ]
        location = Path(record["location"]) if "location" in record else None
        return Record(record["solver"], points, location)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError) as error:
        raise RunError(f"{path} is damaged ({error}). Restore it from a copy.") from error


def write_record(folder: Path, solver: str, points: Iterable[RecordedPoint]) -> None:
    record = {
        "format_version": FORMAT_VERSION,
        "solver": solver,
        "location": _valid_unicode(str(folder)),
        "points": [vars(point) for point in points],
    }
    disk.write_text(folder / RECORD, tomli_w.dumps(record))


def write_results(
    folder: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Value]], name: str = RESULTS
) -> None:
    """Replace a table. A column that a row lacks is left empty."""
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
    disk.write_text(folder / name, _valid_unicode(text.getvalue()))


def read_failures(folder: Path) -> dict[str, str]:
    """The message of each point that the table marks as failed, by the name of its folder."""
    try:
        with (folder / RESULTS).open(encoding="utf-8-sig", errors="replace", newline="") as file:
            rows = list(csv.DictReader(file, restval=""))
        return {row["folder"]: _text(row["message"]) for row in rows if row["status"] == "failed"}
    except (OSError, KeyError, csv.Error):  # any folder of runs counts as a sweep
        return {}


def _cell(value: Value) -> str:
    text = as_text(value)
    formula = isinstance(value, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text)
    return f"'{text}" if formula else text


def _text(cell: str) -> str:
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell


def _folder_name(name: str) -> str:
    if Path(name).name != name or name in ("", ".."):
        raise ValueError(f"{name!r} is no name for a point's folder")
    return name


def _valid_unicode(text: str) -> str:
    """A path from the system need not be."""
    return text.encode(errors="backslashreplace").decode()
