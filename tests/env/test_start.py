"""What a process does before its first result: imports, fingerprints, and notices of long waits."""

import io
import os
import sys
import threading
import types

import gymnasium as gym
import pytest
from support import FULL, PARTIAL, run_python

import baselines
from baselines.optima import solve, tuning
from channel_env import notices
from channel_env.core.machine import fingerprints, jit


def test_importing_the_baselines_loads_no_solver_no_pandas_and_no_large_part_of_scipy():
    printed = run_python("""
        import sys, baselines
        parts = ("optimize", "sparse", "special", "fft", "linalg", "stats")
        print([part for part in parts if f"scipy.{part}" in sys.modules])
        print("baselines.optima.methods" in sys.modules, "pandas" in sys.modules)
    """)
    assert printed == "[]\nFalse False\n"


@pytest.fixture
def rule_file(tmp_path, monkeypatch):
    """The one file of a recorded package, `mine`."""
    monkeypatch.setitem(sys.modules, "mine", types.SimpleNamespace(__path__=[str(tmp_path)]))
    monkeypatch.setattr(fingerprints, "_AT_IMPORT", dict(fingerprints._AT_IMPORT))
    (tmp_path / "folder").mkdir()
    path = tmp_path / "folder/rule.py"
    path.write_text("level = 1")
    os.utime(path, (0, 0))  # long ago, so that the clock's resolution cannot hide an edit
    fingerprints.record("mine")
    return path


def test_source_that_nobody_touched_is_not_hashed_again(rule_file, monkeypatch):
    monkeypatch.setattr(fingerprints, "_hash_files", lambda _: pytest.fail("hashed again"))
    assert fingerprints.of_module("mine.folder.rule")


def test_only_a_change_of_content_withdraws_the_fingerprint(rule_file):
    at_import = fingerprints.of_module("mine.folder.rule")
    os.utime(rule_file, (1, 1))
    assert fingerprints.of_module("mine.folder.rule") == at_import
    rule_file.write_text("level = 2")
    assert fingerprints.of_module("mine.folder.rule") is None


def test_a_new_file_withdraws_the_fingerprint(rule_file):
    rule_file.with_name("other.py").write_text("level = 2")
    assert fingerprints.of_module("mine.folder.rule") is None


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.has_a_line = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        self.has_a_line.set()


@pytest.fixture
def terminal(monkeypatch):
    """Standard error, as the notices see it."""
    stream = Terminal()
    monkeypatch.setattr(notices, "sys", types.SimpleNamespace(stderr=stream))
    monkeypatch.delenv(notices.QUIET, raising=False)
    notices.once.cache_clear()
    return stream


def double(number):
    return 2 * number


def test_a_compile_is_announced_once_and_a_load_from_the_cache_never(
    terminal, tmp_path, monkeypatch
):
    monkeypatch.setattr(fingerprints, "of_module", lambda _: "fixed")
    monkeypatch.setattr(jit.numba.config, "CACHE_DIR", str(tmp_path))
    assert (jit.kernel(double)(2), jit.kernel(double)(2.5)) == (4, 5)
    assert terminal.getvalue().count("compiling") == 1
    notices.once.cache_clear()
    assert jit.kernel(double)(3) == 6
    assert terminal.getvalue().count("compiling") == 1


@pytest.mark.parametrize(
    ("module", "slow_step", "call", "said"),
    [
        (solve, "_solve_anew", lambda: baselines.optimum(gym.make(FULL, gamma=0.321)), "optimum"),
        (tuning, "best_threshold", lambda: baselines.make("cool-off", gym.make(PARTIAL)), "sigma"),
    ],
)
def test_a_long_solve_says_so_while_it_runs(terminal, monkeypatch, module, slow_step, call, said):
    def wait_for_the_notice(*_):
        terminal.has_a_line.wait(30)
        raise KeyboardInterrupt

    monkeypatch.setattr(notices, "_LONG_WAIT", 0)
    monkeypatch.setattr(module, slow_step, wait_for_the_notice)
    with pytest.raises(KeyboardInterrupt):
        call()
    assert said in terminal.getvalue()


def test_only_the_outermost_wait_speaks_and_a_short_one_does_not(terminal, monkeypatch):
    monkeypatch.setattr(notices, "_LONG_WAIT", 600)
    with notices.if_slow("short"):
        pass
    monkeypatch.setattr(notices, "_LONG_WAIT", 0)
    with notices.if_slow("outer"), notices.if_slow("inner"):
        terminal.has_a_line.wait(30)
    assert terminal.getvalue() == "channel-select: outer\n"
    assert not [one for one in threading.enumerate() if isinstance(one, threading.Timer)]


def test_a_log_and_a_quiet_process_get_no_notice(terminal, monkeypatch):
    monkeypatch.setenv(notices.QUIET, "1")
    notices.once("to a quiet process")
    monkeypatch.delenv(notices.QUIET)
    monkeypatch.setattr(terminal, "isatty", lambda: False)
    notices.once("to a log")
    assert terminal.getvalue() == ""
