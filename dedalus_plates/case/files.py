"""Case files as editors save them, and as we write them."""

import codecs
import math
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import tomli_w

from ..errors import InputError
from ..messages import warn
from ..parallel.launcher import launched_rank
from .geometries import GEOMETRIES
from .keys import Tables, shorten
from .schema import KEYS, SCHEMA
from .values import plain

MAX_BYTES = 1_000_000
# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FENCE = re.compile(r"\s*```\w*\s*")  # copied from a Markdown page with the case
# [1,5, 2] is valid TOML, but the uneven spaces betray a decimal comma.
_COMMA_LIST = re.compile(r"[^#=]*=\s*\[(?=[^]]*\d,\d)(?=[^]]*\d, +-?\d)[-\d, ]*\]")
_UNDECODED = "\ufffd"
_ASSIGNMENT = re.compile(r"([\w.\s-]+=)([^#]*)(#.*)?")


def read(path: Path) -> dict[str, object]:
    """The tables of a case file, not yet checked against the schema."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read this case file ({error.strerror}). `dedalus-plates init` writes one."
        ) from None
    if len(data) > MAX_BYTES:
        raise InputError(f"a case file is at most {MAX_BYTES} bytes. Is this the right file?")
    lines = re.split(r"\r*\n|\r", _decode(data))
    for number, line in enumerate(lines, 1):
        if _COMMA_LIST.match(line):
            raise InputError(
                f"line {number}, {shorten(line.strip())!r}: this looks like a decimal comma. "
                "Use decimal points, and a space after each comma that parts two entries."
            )
    tables = _parse(["" if _FENCE.fullmatch(line) else line for line in lines])
    if not tables and launched_rank() == 0:
        warn(None, f"{path} sets no key: the defaults apply, with no plate.")
    if _UNDECODED in repr(tables):
        raise InputError(
            "a key or value has letters in an unknown encoding. Save the file as UTF-8."
        )
    return tables


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # No code page is guessed: what is not Unicode is harmless in a comment, and refused elsewhere.
    return data.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\0\x1a")


def _parse(lines: list[str]) -> dict[str, object]:
    """TOML, in which a line that fails is tried again in plain ASCII and then with quotes."""
    original = list(lines)
    # Each try reads the whole file, so a long one gets few.
    for _ in range(min(4 * len(KEYS), 2 * MAX_BYTES // len("\n".join([*lines, ""])))):
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except tomllib.TOMLDecodeError as error:
            reason, _, place = str(error).rpartition(" (at ")
            line = re.match(r"line (\d+)", place)
        except (RecursionError, ValueError):
            raise InputError("a value is too long or too deeply nested. Shorten it.") from None
        if line is None:
            raise InputError(f"{reason} at the end of the file. Close the last bracket or quote.")
        index = int(line[1]) - 1
        mended = _mend(lines[index])
        if mended == lines[index] or reason.startswith("Cannot"):
            break
        lines[index] = mended
    fix = "Write [table], key = value or # comment, with decimal points and words in quotes."
    if reason.startswith("Cannot"):
        fix = "Give each table and each key once."
    raise InputError(f"line {index + 1}, {shorten(original[index].strip())!r}: {reason}. {fix}")


def _mend(line: str) -> str:
    if plain(line) != line:
        return plain(line)
    assignment = _ASSIGNMENT.fullmatch(line)
    if assignment is None:
        return line
    value = assignment[2].strip()
    if not value or value[0] in "\"'{" or (value[0] == "[" and value[-1] != "]"):
        return line
    # As text, no-slip, True and .5 reach their key's reader, which also explains 7,9.
    return f"{assignment[1]} {_toml(value)}"


def write(tables: Tables) -> str:
    return "\n".join(
        f"[{table}]\n" + "".join(f"{name} = {_toml(value)}\n" for name, value in entries.items())
        for table, entries in tables.items()
    )


def template(geometry: str) -> str:
    """A case file with every key of a geometry, its default and its meaning."""
    kind = GEOMETRIES[geometry]
    defaults = {"fluid.geometry": geometry, **kind.defaults}
    lines = [
        "# A case for dedalus-plates. Every key is optional and shown with its default.",
        "# Lengths are in layer depths, and times in thermal diffusion times.",
        "# Leave the [plates] table out for an open surface.",
    ]
    for table, keys in SCHEMA.items():
        lines += ["", f"[{table}]"]
        for name, key in keys.items():
            if (dotted := f"{table}.{name}") in kind.refused:
                continue
            key = replace(key, **kind.template.get(dotted, {}))
            entry = f"{name} = {_toml(defaults.get(dotted, key.default))}"
            if key.example is not None:
                entry = f"# {name} = {_toml(key.example)}"
            lines.append(f"{entry:<28} # {key.meaning}")
    return "\n".join(lines) + "\n"


def _toml(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float) and 1e4 <= value < math.inf and float(f"{value:.2e}") == value:
        digits, power = f"{value:.2e}".split("e")
        return f"{float(digits):g}e{int(power)}"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")
