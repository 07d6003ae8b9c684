"""The released names, signatures, commands and keys stay, and editors know their types."""

import argparse
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import dedalus_plates
from dedalus_plates.case.schema import KEYS
from dedalus_plates.cli.arguments import build_parser

ROOT = Path(__file__).parent.parent
# What `interface()` gave in release 0.1.0. It is never written again.
RELEASED = ROOT / "tests" / "format_1" / "interface.json"


def parameters(call):
    listed = inspect.signature(call).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed
    ]


def interface():
    calls, attributes = {}, []
    for name in dedalus_plates.__all__:
        public = getattr(dedalus_plates, name)
        attributes.append(name)
        if inspect.isclass(public) and issubclass(public, Exception):
            continue
        calls[name] = parameters(public)
        for member in dir(public) if inspect.isclass(public) else ():
            if not member.startswith("_"):
                attributes.append(f"{name}.{member}")
                if inspect.isroutine(getattr(public, member)):
                    calls[f"{name}.{member}"] = parameters(getattr(public, member))
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    flags = [
        f"{command} {word} {choice} required={action.required}"
        for command, parser in commands.choices.items()
        for action in parser._actions
        for word in action.option_strings or [action.metavar]
        for choice in action.choices or [f"default={action.default}"]
    ]
    keys = [f"{name} = {key.default!r}" for name, key in KEYS.items()]
    return {"calls": calls, "attributes": attributes, "flags": flags, "keys": keys}


@pytest.mark.slow
def test_all_that_was_released_is_still_there():
    released, now = json.loads(RELEASED.read_text()), interface()
    for part in ("attributes", "flags", "keys"):
        assert set(released[part]) <= set(now[part])
    for name, before in released["calls"].items():
        # A required parameter may have become optional.
        required = [p[:2] for p in before if p[2] is None]
        now["calls"][name] = [
            [*p[:2], None] if p[:2] in required else p for p in now["calls"][name]
        ]
        kept = [p for p in now["calls"][name] if p in before]
        assert kept == before, name
        by_position = [p for p in before if p[1].startswith("POSITIONAL")]
        assert now["calls"][name][: len(by_position)] == by_position, name
        added = [p for p in now["calls"][name] if p not in before]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


def test_the_public_names_are_the_lazy_ones():
    assert set(dedalus_plates.__all__) == set(dedalus_plates._MODULES)


SETTING = """\
import dedalus_plates
from dedalus_plates import *
case = Case()
result = Run("first")
"""
MISUSES = [
    "dedalus_plates.runn",
    "Case(fluids={})",
    "case.fluid.raleigh",
    "case.grid.nx.upper()",
    "case.replace('grid.nx=8')",
    "run(case)",
    "run(case, 'out', progres=False)",
    "resume('first').summarry()",
    "sweep(case, 'out', {'initial.seed': [1]}, jobs='two')",
    "result.summary()['nuselt']",
    "result.summary()['nusselt'] + 1",
    "Sweep('covers').summary()['points'][0]['window']['begin']",
    "verify().pased",
    "cross_check(case).parting_time + 1",
    *(f"{name}()" for name in ("FloatingPlates", "WallCondition", "tuned_solver", "Checkpoints")),
]


@pytest.mark.slow
@pytest.mark.types
def test_mypy_passes_the_readme_and_fails_each_misuse(tmp_path):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    assert examples
    (tmp_path / "readme.py").write_text("\n".join(examples), "utf-8")
    (tmp_path / "misuse.py").write_text(SETTING + "\n".join(MISUSES))
    command = [sys.executable, "-m", "mypy", tmp_path / "readme.py", tmp_path / "misuse.py"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    first = SETTING.count("\n") + 1
    errors = set(re.findall(r"(\w+)\.py:(\d+): error", done.stdout))
    assert errors == {("misuse", str(first + n)) for n in range(len(MISUSES))}, done.stdout


def test_the_reference_page_documents_every_public_name():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert set(re.findall(r"\.\. auto\w+:: (\w+)$", page, re.M)) == set(dedalus_plates.__all__)
