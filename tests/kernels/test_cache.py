"""Where kernels are cached when the usual places are read-only."""

import os
import tempfile
from pathlib import Path

import numba
import pytest

from dedalus_plates.kernels.cache_folder import provide_kernel_cache


@pytest.fixture
def chosen(tmp_path, monkeypatch):
    def choose(writable):
        with monkeypatch.context() as patch:
            patch.setenv("NUMBA_CACHE_DIR", "")
            patch.setattr(tempfile, "tempdir", str(tmp_path))
            patch.setattr(os, "access", lambda *_: writable)  # root can write anywhere
            provide_kernel_cache()
            folder = numba.config.CACHE_DIR if os.environ["NUMBA_CACHE_DIR"] else None
        numba.config.reload_config()
        return folder and Path(folder)

    return choose


def test_numba_keeps_its_own_choice_where_it_can_write(chosen):
    assert chosen(writable=True) is None


def test_otherwise_one_private_folder_serves_every_run(chosen, tmp_path):
    folder = chosen(writable=False)
    assert folder.parent == tmp_path
    assert chosen(writable=False) == folder
    folder.chmod(0o777)
    other = chosen(writable=False)
    assert other != folder
    assert other.stat().st_mode & 0o077 == 0
