"""News goes through `logging` and doubts through `warnings`, and neither can cost a run."""

import logging
import os
import sys
import warnings
from contextlib import suppress

import pytest
from run_bench import SMALL, newest_iteration

from dedalus_plates import RunWarning, run
from dedalus_plates.messages import as_command, say, warn
from dedalus_plates.storage.folder import is_finished

BRIEF = SMALL.replace({"time.step": 1e-4, "time.stop": 3e-4})
LOGGER = logging.getLogger("dedalus_plates")


def test_news_shows_once_and_reaches_a_log_file(capsys, monkeypatch, tmp_path):
    log = logging.FileHandler(tmp_path / "log")
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(sys.stdout), log])
    say("50% done")
    log.close()
    assert capsys.readouterr().out == (tmp_path / "log").read_text() == "50% done\n"


def test_a_script_routes_or_silences_the_news(capsys, caplog, monkeypatch):
    with caplog.at_level(logging.WARNING, LOGGER.name):
        say("silenced")
    monkeypatch.setattr(LOGGER, "handlers", [caplog.handler])
    say("routed")
    assert (capsys.readouterr().out, caplog.messages) == ("", ["routed"])


def test_a_repeated_warning_shows_again_at_the_scripts_line():
    with warnings.catch_warnings(record=True, action="default") as shown:
        for _ in range(2):
            warn("folder", "doubt")
    assert [(str(w.message), w.filename) for w in shown] == [("folder: doubt", __file__)] * 2


@pytest.mark.parametrize("action", ["error", "ignore"])
def test_a_command_prints_its_warnings_whatever_the_filters(capsys, action):
    with warnings.catch_warnings(action=action), as_command():
        warn("folder", "doubt")
    assert capsys.readouterr().err == "warning: folder: doubt\n"


def test_a_warning_that_is_made_an_error_keeps_the_steps(tmp_path):
    with warnings.catch_warnings(action="error"), pytest.raises(RunWarning, match="under-resolved"):
        run(BRIEF.replace({"grid.ny": 6}), tmp_path, solver="reference")
    assert is_finished(tmp_path) and newest_iteration(tmp_path) == 3


def test_a_closed_pipe_does_not_cost_the_run(tmp_path, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with suppress(BrokenPipeError), open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        run(BRIEF, tmp_path, solver="reference")
    assert is_finished(tmp_path)
