"""The benchmarks are timed by hand. Here they only have to say how they are used."""

import subprocess
import sys

import pytest
from support import ROOT, sampled

SCRIPTS = sorted({path.name for path in (ROOT / "benchmarks").glob("*.py")} - {"timing.py"})


@pytest.mark.parametrize("name", sampled(SCRIPTS, in_ci=[SCRIPTS.index("speed.py")]))
def test_help_is_shown(name):
    line = [sys.executable, ROOT / "benchmarks" / name, "--help"]
    done = subprocess.run(line, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(f"usage: {name}")
