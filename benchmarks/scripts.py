"""The scripts in problems/, run with other settings."""

import ast
from pathlib import Path
from typing import Any

PROBLEMS = Path(__file__).parent.parent / "problems"


def source(name: str, *, stock: bool = False, **settings: Any) -> str:
    """A script with some top-level names set otherwise, and on Dedalus's solver if `stock`."""
    text = (PROBLEMS / f"{name}.py").read_text()
    if stock:
        assert "dp.tuned_solver(problem, " in text
        text = text.replace("dp.tuned_solver(problem, ", "problem.build_solver(")
    body = []
    for statement in ast.parse(text).body:
        body.append(statement)
        for node in ast.walk(statement.targets[0]) if isinstance(statement, ast.Assign) else ():
            if isinstance(node, ast.Name) and node.id in settings:
                body += ast.parse(f"{node.id} = {settings.pop(node.id)!r}").body
    if settings:
        raise KeyError(f"{name}.py does not set {', '.join(settings)}.")
    return ast.unparse(ast.Module(body, []))


def run(name: str, **options: Any) -> dict[str, Any]:
    """The script's names once it has run, in this process and its working directory."""
    names: dict[str, Any] = {}
    exec(source(name, **options), names)
    return names
