"""Readers of single values, from TOML, from Python or from the text of `--set`.

Each returns the clean value, or raises `BadValue` with what the value should have been.
"""

import difflib
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Final, Literal, TypeVar

from .paths import absolute_path
from .round_off import ROUND_OFF

T = TypeVar("T")
Reader = Callable[[object], T]
Point = tuple[float, float]  # (x, z), or (lon, lat)
Outline = tuple[Point, ...]
Value = bool | int | float | str | tuple[float, ...] | tuple[Point, ...] | tuple[Outline, ...]

AUTO: Final = "auto"
# What word processors and web pages put in place of ASCII.
_PLAIN = str.maketrans("−–—‐‑\u00a0\u2009\u202f“”„‘’", '-----   """\'\'', "\u200b\ufeff")
# Full-width forms, from East Asian keyboards. Unicode's NFKC would also turn 10⁶ into 106.
_PLAIN |= {0xFEE0 + code: code for code in range(0x21, 0x7F)} | {0x3000: 0x20}


class BadValue(ValueError):
    """Says what is wrong with a value. The caller adds the key."""


def plain(text: str) -> str:
    """Text with typographic dashes, spaces and quotes turned back into ASCII."""
    return text.translate(_PLAIN)


def unquote(text: str) -> str:
    text = text.strip()
    quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "\"'"
    return text[1:-1].strip() if quoted else text


def fold(word: str) -> str:
    """A key or word without its letter case, and with one kind of separator."""
    return re.sub(r"[-_\s]+", "_", unquote(plain(word)).lower())


def suggest(word: str, choices: Iterable[str]) -> str:
    """A question that names the nearest choice, or nothing if none is near."""
    nearest = difflib.get_close_matches(word, list(choices), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def _to_float(value: object) -> float:
    if isinstance(value, str):
        text = unquote(plain(value)).lower().replace("∞", "inf")
        if re.fullmatch(r"[-+]?\d+([,' .]\d{3})+", text) and text.count(".") != 1:
            raise BadValue("write it with no thousands separator, and with a point for decimals")
        if re.fullmatch(r"[-+]?\d*,\d+(e[-+]?\d+)?", text):
            raise BadValue(f"use a decimal point, not a comma: {text.replace(',', '.')}")
        value = re.sub(r"(?<=[\d.])d(?=[-+]?\d+$)", "e", text)  # Fortran's 1d6
    elif isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise BadValue("give one number, such as 7.9 or 1e6")
    try:
        return float(value)
    except OverflowError:
        raise BadValue("it is too large; give a number below 1e308") from None
    except (ValueError, TypeError):
        raise BadValue("give one number, such as 7.9 or 1e6") from None


@dataclass(frozen=True)
class Number:
    """A real number from `least` to `most`, or above `least` if `strict`."""

    least: float = -math.inf
    most: float = math.inf
    strict: bool = False
    infinite: bool = False

    def __call__(self, value: object) -> float:
        number = _to_float(value)
        if number < self.least or number > self.most:
            nearest = min(max(number, self.least), self.most)
            number = nearest if math.isclose(number, nearest, rel_tol=ROUND_OFF) else number
        inside = self.least <= number <= self.most and not (self.strict and number == self.least)
        if not inside or (math.isinf(number) and not self.infinite):
            raise BadValue(f"it must be {self}")
        return float(number) + 0.0  # no negative zero

    def __str__(self) -> str:
        bounds = []
        if self.least > -math.inf:
            bounds.append(f"{'above' if self.strict else 'of at least'} {self.least:g}")
        if self.most < math.inf:
            bounds.append(f"at most {self.most:g}")
        text = f"number {' and '.join(bounds)}".strip()
        return f"a {text}, or inf" if self.infinite else f"a finite {text}"


_COORDINATE = Number(-1e9, 1e9)


def integer(least: int, most: int = 2**63 - 1) -> Reader[int]:
    def read(value: object) -> int:
        number = _to_float(value)
        if math.isfinite(number) and math.isclose(number, round(number), rel_tol=ROUND_OFF):
            # A long seed has more digits than a float keeps.
            digits = unquote(str(value))
            whole = int(digits) if digits.isdecimal() else round(number)
            if whole > most:
                raise BadValue(f"it must be at most {most}")
            if whole >= least:
                return whole
        raise BadValue(f"it must be a whole number of at least {least}")

    return read


def boolean(value: object) -> bool:
    word = fold(str(value)).removesuffix(".0")
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise BadValue("it must be true or false")
    return word in ("true", "yes", "on", "1")


def one_of(*words: str) -> Reader[str]:
    def read(value: object) -> str:
        for word in words:
            if fold(str(value)) == fold(word):
                return word
        raise BadValue("it must be " + " or ".join(f'"{word}"' for word in words))

    return read


def list_of(number: Number) -> Reader[tuple[float, ...]]:
    def read(value: object) -> tuple[float, ...]:
        if isinstance(value, str):
            text = unquote(plain(value))
            if re.fullmatch(r"[-+]?\d+,\d+", text):
                one, two = text.replace(",", "."), text.replace(",", ", ")
                raise BadValue(f"write [{one}] for one plate, with a point, or [{two}] for two")
            items = text.removeprefix("[").removesuffix("]").strip(" ,")
            value = items.split(",") if items else []
        entries = value if isinstance(value, Sequence) else [value]
        try:
            return tuple(number(item) for item in entries)
        except BadValue as error:
            raise BadValue(
                f"for each entry, {error}. A list is written [0.5, 1.5], with decimal points"
            ) from None

    return read


def places(value: object) -> tuple[float, ...] | tuple[Point, ...]:
    """One number a plate, or one pair a plate."""
    nested = _nested(value)
    if _depth(nested) < 2:
        return list_of(_COORDINATE)(value)
    return _points(nested, "[[0.5, 1], [2.5, 3]]")


def outlines(value: object) -> tuple[Outline, ...]:
    """A list of corners for each plate. A lone outline may lack the outermost brackets."""
    nested, example = _nested(value), "[[[0, 0], [1.4, 0], [0.4, 1.2]]]"
    if not isinstance(nested, list | tuple) or (nested and _depth(nested) < 2):
        raise BadValue(f"give a list of corners [x, z] for each plate, as in {example}")
    return tuple(_points(each, example) for each in ([nested] if _depth(nested) == 2 else nested))


def _points(entries: object, example: str) -> tuple[Point, ...]:
    written = f"Write them as in {example}, with decimal points"
    if not isinstance(entries, list | tuple) or not all(
        isinstance(entry, list | tuple) and len(entry) == 2 for entry in entries
    ):
        raise BadValue(f"each point must be a pair, [x, z] or [lon, lat]. {written}")
    try:
        return tuple((_COORDINATE(x), _COORDINATE(z)) for x, z in entries)
    except BadValue as error:
        raise BadValue(f"for each coordinate, {error}. {written}") from None


def _nested(value: object) -> object:
    """Text with brackets as lists, whose numbers are still text. Other values stay."""
    if not isinstance(value, str) or not re.search(r"[\[(]", value):
        return value
    lists: list[list[object]] = [[]]
    for token in re.findall(r"[][()]|[^][(),]+", unquote(plain(value))):
        if token in ("[", "("):
            lists.append([])
        elif token in ("]", ")") and len(lists) > 1:
            inner = lists.pop()
            lists[-1].append(inner)
        elif token.strip():
            lists[-1].append(token.strip())
    if len(lists) > 1:
        raise BadValue("a bracket is left open. Close it")
    return lists[0][0] if len(lists[0]) == 1 else lists[0]


def _depth(value: object) -> int:
    """How many lists lie round the first number."""
    depth = 0
    while isinstance(value, list | tuple):
        depth, value = depth + 1, value[0] if value else None
    return depth


def or_auto(reader: Reader[T]) -> Reader[T | Literal["auto"]]:
    def read(value: object) -> T | Literal["auto"]:
        if isinstance(value, str) and fold(value) == AUTO:
            return AUTO
        try:
            return reader(value)
        except BadValue as error:
            raise BadValue(f'{error}; "auto" is also allowed') from None

    return read


def folder(value: object) -> str:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise BadValue("give the path of a run folder, in quotes")
    path = unquote(value) if isinstance(value, str) else value
    return str(absolute_path("initial.run", path)) if path else ""


def as_text(value: Value) -> str:
    """A value as `--set` would take it."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_text, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def sort_key(value: Value) -> tuple[bool, int, Value]:
    """Orders the values of one key, among which may be words, numbers and lists of any depth."""
    return isinstance(value, str), _depth(value), value
