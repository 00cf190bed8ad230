"""Time what users wait for: python benchmarks/waits.py [COMMIT_OR_FOLDER...]

Each is a new process, as it is for a user. All but the first start find their code compiled. Any
other commits take turns with this checkout.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import PARTIAL, checkout, other_checkouts, print_header, print_row

ROOT = Path(__file__).parent.parent
PACKAGES = ("channel_env", "baselines", "agents", "channel_lab")
START = f"import gymnasium as gym; e = gym.make('{PARTIAL}'); e.reset(seed=0); e.step(0)"
IMPORT = """
import time
start = time.perf_counter()
import {modules}
print(time.perf_counter() - start)
"""
TRAIN = """
import time, gymnasium as gym, agents, agents.learner, baselines
env = gym.make("ChannelSelect-Partial-v0")
start = time.perf_counter()
agent = agents.train(env, seed={seed})
trained = time.perf_counter()
result = baselines.evaluate(agent, env)
times = [trained - start, time.perf_counter() - trained]
print(times)
"""


def run(folder, *arguments, **environment):
    """The seconds that it took, and what it printed."""
    environment = os.environ | environment | {"PYTHONPATH": str(folder)}
    with tempfile.TemporaryDirectory() as empty:
        start = time.perf_counter()
        command = [sys.executable, *arguments]
        done = subprocess.run(command, cwd=empty, env=environment, capture_output=True, check=True)
        return time.perf_counter() - start, done.stdout


def report(name, turns):
    """Each turn has a time for each checkout."""
    print_row(name, *(f"{statistics.median(times):.1f} s" for times in zip(*turns, strict=True)))


def training(folders):
    turns = [[json.loads(run(f, "-c", TRAIN.format(seed=s))[1]) for f in folders] for s in range(5)]
    for part, name in enumerate(("`agents.train`", "evaluating its network")):
        report(name, [[times[part] for times in turn] for turn in turns])


def importing(folders):
    """Against the imports that any user of Gymnasium and numba waits for, in turns with them."""

    def seconds(folder, modules):
        return float(run(folder, "-c", IMPORT.format(modules=modules))[1])

    def ratio(folder):
        return seconds(folder, "baselines") / seconds(folder, "gymnasium, numba")

    turns = [list(map(ratio, folders)) for _ in range(21)]
    ratios = [f"{statistics.median(one):.2f} ×" for one in zip(*turns, strict=True)]
    print_row("`import baselines`, against `import gymnasium, numba`", *ratios)


def first_start(folders):
    def compiling(folder):
        with tempfile.TemporaryDirectory() as cache:
            first, later = (run(folder, "-c", START, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
        return first - later

    report("compiling at the first start", [map(compiling, folders) for _ in range(5)])


def readme_example(folders):
    code = (ROOT / "README.md").read_text("utf-8").split("```python\n")[1].split("```")[0]

    def twice(folder):
        with tempfile.TemporaryDirectory() as cache:
            return [run(folder, "-c", code, NUMBA_CACHE_DIR=cache)[0] for _ in range(2)]

    turns = [list(map(twice, folders)) for _ in range(3)]
    for part, name in enumerate(("with an empty cache", "a second time")):
        report(f"the README's example, {name}", [[one[part] for one in turn] for turn in turns])


def command(line, rounds):
    def wait(folders):
        turns = [
            [run(f, "-m", "channel_lab", *line.split())[0] for f in folders] for _ in range(rounds)
        ]
        report(f"`{line}`", turns)

    return wait


WAITS = (
    importing,
    first_start,
    readme_example,
    command("compare", 3),
    training,
    command("train --out out", 3),
    command("demo --out out", 1),
    command("reproduce --out out", 1),
)

if __name__ == "__main__":
    others = other_checkouts(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        checkouts = (ROOT, *(checkout(name, scratch) for name in others))
        for one in checkouts:
            packages = [f"{one}/{name}" for name in PACKAGES]
            run(one, "-m", "compileall", "-q", *packages)  # as pip does
            run(one, "-m", "channel_lab", "compare", "--train", "--steps", "1")
        print_header("wait", "this checkout", *others)
        for wait in WAITS:
            wait(checkouts)
