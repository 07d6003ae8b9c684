"""Numbers from other libraries, paths, old pickles, and the memory limits of batch jobs."""

import math
import pickle
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from dedalus_plates import Case, InputError
from dedalus_plates.case.case import dotted_values
from dedalus_plates.case.memory import machine_memory
from dedalus_plates.case.paths import absolute_path
from dedalus_plates.case.round_off import axis_without_round_off

PICKLE = Path(__file__).parent.parent / "format_1" / "cases.pickle"


@pytest.mark.parametrize("wrap", [lambda v: np.array(v)[()], np.array, xr.DataArray])
def test_every_key_takes_its_value_from_numpy_and_xarray(wrap):
    case = Case(fluid={"prandtl": math.inf}, plates={"count": 2, "mobile": False})
    wrapped = case.replace({key: wrap(value) for key, value in dotted_values(case).items()})
    assert repr(wrapped) == repr(case)


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("fluid.prandtl", np.float32(7.9), 7.9),
        ("fluid.prandtl", xr.DataArray(np.float32("inf")), math.inf),
        ("fluid.prandtl", Decimal("0.7"), 0.7),
        ("fluid.heating", 0.1 + 0.2, 0.1 + 0.2),
        ("time.step", np.array("auto"), "auto"),
        ("grid.nx", 31.999999999999996, 32),
        ("initial.seed", xr.DataArray(2**62 + 1), 2**62 + 1),
        ("plates.mobile", np.float64(0), False),
        ("plates.widths", np.float32([[0.1], [0.7]]), (0.1, 0.7)),
        ("plates.widths", [xr.DataArray(0.5), np.int8(1)], (0.5, 1.0)),
        ("contact.restitution", 1.0000000000000002, 1.0),
    ],
)
def test_a_number_arrives_as_the_one_that_was_meant(key, value, expected):
    assert repr(dotted_values(Case().replace({key: value}))[key]) == repr(expected)


@pytest.mark.parametrize(
    "value", [np.True_, np.ma.masked, np.array([1.0, 2]), np.complex64(1), np.timedelta64(5, "s")]
)
def test_what_is_no_number_is_refused(value):
    with pytest.raises(InputError, match="fluid.rayleigh"):
        Case(fluid={"rayleigh": value})


def test_round_off_is_dropped_and_what_was_meant_is_kept():
    assert axis_without_round_off(np.arange(-1, 1, 0.01).tolist()) == [
        n / 100 for n in range(-100, 100)
    ]
    assert axis_without_round_off(np.float32([0.1, 0.7]).tolist()) == [0.1, 0.7]
    for meant in ([1 / 3, 2.0**-22, 0.5000000000001, math.inf], [1e-15, 1.0], [10**-15.5, 1e-14]):
        assert axis_without_round_off(meant) == meant


def test_a_path_is_made_absolute_as_the_system_would_follow_it(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch" / "deep").mkdir(parents=True)
    (tmp_path / "link").symlink_to("scratch/deep")
    for text, expected in {"~/a": "home/a", "link/a": "link/a", "link/../a": "scratch/a"}.items():
        assert absolute_path("out", text) == tmp_path / expected
        assert Case(initial={"run": Path(text)}).initial.run == str(tmp_path / expected)
    for wrong in (None, 3, "", b"a", "a\0", "~no-such-user/a"):
        with pytest.raises(InputError, match="^path = "):
            Case.load(wrong)


def test_cases_pickled_by_the_first_release_load():
    with_plates, default = pickle.loads(PICKLE.read_bytes())
    assert default == Case()
    assert with_plates == Case(
        fluid={"rayleigh": 1e7, "prandtl": "inf"},
        plates={"covering": 0.5, "count": 2},
        time={"stop": 1},
    )
    assert with_plates.replace({"fluid.aspect": 8}).plates.widths == (2, 2)


def test_a_pickle_from_before_a_key_or_a_table_existed_gets_the_default():
    case = pickle.loads(PICKLE.read_bytes())[0]
    old = pickle.loads(PICKLE.read_bytes())[0]
    del vars(old.fluid)["bottom"], vars(old.contact)["max_force"], vars(old)["output"]
    assert pickle.loads(pickle.dumps(old)).to_dict() == case.to_dict()


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/system.slice/job_7/step_0/task_0",
            "sys/fs/cgroup/system.slice/job_7/memory.max": "4096\n",
            "sys/fs/cgroup/system.slice/job_7/step_0/memory.max": "8192\n",
            "sys/fs/cgroup/system.slice/job_7/step_0/task_0/memory.max": "max\n",
            "sys/fs/cgroup/system.slice/job_8/memory.max": "1\n",
        },
        {
            "proc/self/cgroup": "5:cpu:/other\n4:blkio,memory:/slurm/uid_1/job_7/step_0\n0::/",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712",
            "sys/fs/cgroup/memory/slurm/uid_1/job_7/memory.limit_in_bytes": "4096",
            "sys/fs/cgroup/memory/other/memory.limit_in_bytes": "1",
        },
        {
            "proc/self/cgroup": "4:memory:/docker/abc/job",
            "proc/self/mountinfo": "40 36 0:36 /docker/abc /cgroup rw - cgroup cgroup rw,memory",
            "cgroup/job/memory.limit_in_bytes": "4096",
        },
        {"sys/fs/cgroup/memory.max": "4096"},
    ],
    ids=["slurm-v2", "slurm-v1", "branch", "no-proc"],
)
def test_the_lowest_limit_above_this_process_counts(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert machine_memory(tmp_path) == 4096
