"""Fused right sides and tasks against Dedalus's evaluator."""

from pathlib import Path

import dedalus.public as d3
import h5py
import numpy as np
import pytest
import random_sides
import shell_sides
from dedalus.tools.config import config
from layer_bench import SOLVERS, gap, layer

import dedalus_plates as dp

WALLS = ["T(y=0) = 1", "T(y=1) = 0"]


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(first + i, marks=[pytest.mark.slow] * (i > 1))
        for first, count in [(0, 12), (random_sides.IN_A_BOX, 6)]
        for i in range(count)
    ],
)
def test_random_right_sides_and_tasks_are_fused_and_equal_dedalus(seed):
    solver, difference = random_sides.difference(seed)
    assert difference < 1e-9
    assert not solver.unfused


@pytest.mark.mpi
def test_random_right_sides_on_three_ranks(launch):
    scripts = [module.__file__ for module in (random_sides, shell_sides)]
    each = f"import runpy\nfor path in {scripts}: runpy.run_path(path, run_name='__main__')"
    done = launch.python("-c", each, 999, 1001, ranks=3, cwd=Path(scripts[0]).parent)
    assert done.returncode == 0, done.stderr


def temperatures(side, steps=3, between=lambda box, step: None, names=lambda box: {}, **options):
    """The tuned solver, and the gap of its temperature from the stock solver's."""
    results = []
    for build in SOLVERS.values():
        box = layer([], **options)
        box.problem.local_namespace.update(names(box))
        for equation in f"dt(T) - lap_T = {side}", *WALLS:
            box.problem.add_equation(equation)
        box.T.fill_random("g", seed=1)
        solver = build(box.problem, "RK222")
        for step in range(steps):
            between(box, step)
            solver.step(1e-3)
        results.append(np.r_[box.T["c"].ravel(), box.source["g"].ravel()])
    return solver, gap(*results)


def test_rows_out_of_order_meet_the_fields_of_a_script_in_the_right_order():
    def rough(box, step):
        box.source.fill_random("g", seed=step)

    assert temperatures("50*source*T*T + Grid(source)*T", between=rough, nx=64)[1] < 1e-12


def test_a_constant_vector_may_turn_between_steps():
    def names(box):
        box.g = box.T.dist.VectorField(box.T.dist.coordsystems[0])
        return {"g": box.g}

    def turn(box, step):
        box.g["g"][:, 0, 0] = [(0, 1), (0.6, 0.8), (0.8, 0.6), (-1, 0)][step]

    assert temperatures("30*T*(g@grad(T))", 4, turn, names)[1] < 1e-12


def noise(box):
    values = np.random.default_rng(1).standard_normal((16, 16))
    return {"f": d3.GeneralFunction(box.T.dist, box.T.domain, (), float, "g", lambda: values)}


def clipped(box):
    return {"f": d3.UnaryGridFunction(lambda data, out: np.clip(data, 0, 1, out=out), box.T)}


@pytest.mark.parametrize(
    ("names", "reason"),
    [
        (noise, "no rule for GeneralFunction"),
        (clipped, "not a NumPy ufunc"),
        (lambda box: {"f": box.T(x=1) * box.T}, "value at one x"),
    ],
)
@pytest.mark.slow
def test_what_cannot_be_fused_is_named_and_honoured(names, reason, capsys):
    solver, difference = temperatures("40*f + 9*T*T", names=names)
    assert difference < 1e-12
    [(term, why)] = solver.unfused.items()
    assert term.startswith("40*") and reason in why
    assert f"{term} runs at Dedalus's speed, because {why}." in capsys.readouterr().out


def test_a_setting_that_changes_the_truncation_is_honoured(monkeypatch):
    monkeypatch.setitem(config["transforms"], "DEALIAS_BEFORE_CONVERTING", "False")
    solver, difference = temperatures("40*T*T", dealias=1.5, ny=13)
    assert difference < 1e-12
    assert "DEALIAS_BEFORE_CONVERTING" in str(solver.unfused)


def test_a_grid_coarser_than_the_modes_is_left_to_dedalus():
    solver, difference = temperatures("40*T*T", dealias=0.75)
    assert difference < 1e-12
    assert "under 1" in str(solver.unfused)


def test_file_handlers_write_what_dedalus_writes(tmp_path):
    written = []
    for name, build in SOLVERS.items():
        box = layer(["dt(T) - lap_T = T*dy(T)", *WALLS], dealias=1.5)
        box.T.fill_random("g", seed=1)
        solver = build(box.problem, "SBDF2")
        files = solver.evaluator.add_file_handler(tmp_path / name, iter=2)
        tasks = [box.T, d3.Average(box.T**2, "x"), box.T(x=1), d3.Integrate(box.dy(box.T) * box.T)]
        for number, task in enumerate(tasks):
            files.add_task(task, name=str(number), scales=2)
        for _ in range(5):
            solver.step(1e-3)
        with h5py.File(tmp_path / name / f"{name}_s1.h5") as file:
            written.append([task[:] for task in file["tasks"].values()])
    assert max(map(gap, *written)) < 1e-12
    assert list(solver.unfused) == ["interp(T, x=1)"]


def test_a_product_is_transformed_once_however_it_is_spelled():
    def transforms(side):
        solver = dp.tuned_solver(layer([f"dt(T) - lap_T = {side}", *WALLS]).problem)
        solver.step(1e-3)
        [evaluation] = solver.timestepper.explicit._evaluations.values()
        return {plan.program.transforms for plan in evaluation._plans.values()}

    assert transforms("dx(T)*dy(T)") == {3}
    assert transforms("3*dy(T)*dx(2*T) - sin(t)*dx(T)*dy(T) + 5*lap(T) + height*dx(T)") == {3}
