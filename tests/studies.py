"""Small sweeps in the working folder, and what they write."""

import contextlib
import csv
import re
import subprocess
import sys
import time
from pathlib import Path

import psutil

# Channel 0 is always bad and channel 1 always good, so the reward tells the action.
ALWAYS_GOOD = "[env]\nchain = { transitions = [[1]], good = [[0, 1]] }\n"
SURE = "duration = 32\n" + ALWAYS_GOOD
ONLINE = 'protocol = "online"\nsteps = 20\n'


def write(name, text):
    lines = text.strip("\n").rstrip().splitlines() or [""]
    indent = len(lines[0]) - len(lines[0].lstrip())
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("".join(f"{line[indent:]}\n" for line in lines))


def rows(name="results.csv"):
    with open(Path("out", name), newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def rewards():
    return [float(row["reward"]) for row in rows()]


def report():
    """Without the padding of its tables."""
    return re.sub(" +", " ", Path("out/report.md").read_text("utf-8"))


def contents(folder="out"):
    """Of every file in it, however deep."""
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@contextlib.contextmanager
def running(line):
    """The command in a process of its own, which hears Ctrl-C even if the tests do not."""
    code = "import signal; signal.signal(2, signal.default_int_handler)\n"
    code += "from channel_lab import cli; cli.main()"
    words = [sys.executable, "-P", "-c", code, *line.split()]
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(words, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)


def is_running(pid):
    """It is given a few seconds to end."""
    deadline = time.monotonic() + 10
    while time.monotonic() < deadline:
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return False
        except psutil.NoSuchProcess:
            return False
        time.sleep(0.02)
    return True
