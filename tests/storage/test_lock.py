"""One writer at a time, also across nodes whose file locks do not reach each other."""

import os
import shutil

import h5py
import numpy as np
import pytest

from dedalus_plates import InputError
from dedalus_plates.storage import lock
from dedalus_plates.storage.arrays import read_arrays, write_arrays


@pytest.fixture
def move_to(monkeypatch):
    """Sets this process's host. Every file lock succeeds, as it would on another node."""
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.01)
    monkeypatch.setattr(lock, "_take_lock", lambda file: True)
    return lambda host: monkeypatch.setattr(lock.socket, "gethostname", lambda: host)


def test_a_live_writer_on_another_node_is_noticed(tmp_path, move_to):
    move_to("node1")
    with lock.locked(tmp_path):
        move_to("node2")
        with pytest.raises(InputError, match="in use: a process on node1"), lock.locked(tmp_path):
            pass
        assert (tmp_path / lock.HEARTBEAT).read_text().startswith("node1 ")
    assert os.listdir(tmp_path) == [lock.LOCK]


def test_a_copy_of_a_live_folder_is_free(tmp_path, move_to, monkeypatch):
    monkeypatch.setattr(lock, "_WATCH_SECONDS", 0.1)
    move_to("node1")
    with lock.locked(tmp_path):
        copy = shutil.copytree(tmp_path, tmp_path.with_name(f"{tmp_path.name}-copy"))
        move_to("node2")
        with lock.locked(copy):
            assert (copy / lock.HEARTBEAT).read_text().startswith("node2 ")


@pytest.mark.parametrize("host", ["node1", "node2"])
def test_a_writer_killed_here_or_long_ago_costs_no_wait(tmp_path, move_to, monkeypatch, host):
    (tmp_path / lock.HEARTBEAT).write_text("node1 123 45\n")
    if host == "node2":
        os.utime(tmp_path / lock.HEARTBEAT, (0, 0))
    monkeypatch.setattr(lock.time, "sleep", lambda seconds: pytest.fail("It waited."))
    move_to(host)
    with lock.locked(tmp_path):
        assert (tmp_path / lock.HEARTBEAT).read_text().startswith(f"{host} {os.getpid()} ")


def test_files_open_on_an_hdf5_that_cannot_skip_its_lock(tmp_path, monkeypatch):
    def older(*arguments, **options):
        if "locking" in options:
            raise ValueError("HDF5 version >= 1.12.1 or 1.10.x >= 1.10.7 required")
        return present(*arguments, **options)

    write_arrays(tmp_path / "arrays.h5", {"values": np.arange(3)})
    present = h5py.File
    monkeypatch.setattr(h5py, "File", older)
    assert read_arrays(tmp_path / "arrays.h5")["values"].tolist() == [0, 1, 2]
