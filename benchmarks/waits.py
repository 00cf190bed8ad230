"""Time what users wait for, in turns with a commit: python benchmarks/waits.py COMMIT [WAIT...]

Each is a new process, as it is for a user. All but the first start find their code compiled.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import PARTIAL, checkout, print_header, print_row

ROOT = Path(__file__).parent.parent
START = f"import gymnasium as gym; e = gym.make('{PARTIAL}'); e.reset(seed=0); e.step(0)"
TRAIN = """
import time, gymnasium as gym, agents, agents.learner, baselines
env = gym.make("ChannelSelect-Partial-v0")
start = time.perf_counter()
agent = agents.train(env, seed={seed})
trained = time.perf_counter()
result = baselines.evaluate(agent, env)
times = [trained - start, time.perf_counter() - trained]
print([*times, result.half_width, baselines.score(result, env)])
"""


def run(folder, *arguments, **environment):
    """The seconds that it took, and what it printed."""
    environment = os.environ | environment | {"PYTHONPATH": str(folder)}
    with tempfile.TemporaryDirectory() as empty:
        start = time.perf_counter()
        command = [sys.executable, *arguments]
        done = subprocess.run(command, cwd=empty, env=environment, capture_output=True, check=True)
        return time.perf_counter() - start, done.stdout


def report(name, ours, theirs, remark=""):
    ratio = statistics.median(b / a for a, b in zip(ours, theirs, strict=True))
    seconds = (f"{statistics.median(times):.1f} s" for times in (ours, theirs))
    print_row(name, *seconds, f"{ratio:.1f} ×", remark)


def training(folders):
    turns = [[json.loads(run(f, "-c", TRAIN.format(seed=s))[1]) for f in folders] for s in range(5)]
    ours, theirs = (list(zip(*side, strict=True)) for side in zip(*turns, strict=True))
    scores = (f"{min(side[3]):.3f} to {max(side[3]):.3f}" for side in (ours, theirs))
    report("`agents.train`, five seeds", ours[0], theirs[0], "scores " + " and ".join(scores))
    widths = (f"{statistics.median(side[2]):.4f}" for side in (ours, theirs))
    report("evaluating its network", ours[1], theirs[1], "half-widths " + " and ".join(widths))


def first_start(folders):
    def compiling(folder):
        with tempfile.TemporaryDirectory() as cache:
            first, later = (run(folder, "-c", START, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
        return first - later

    report(
        "compiling at the first start",
        *zip(*[map(compiling, folders) for _ in range(5)], strict=True),
    )


def command(line, rounds):
    def wait(folders):
        turns = [
            [run(f, "-m", "channel_lab", *line.split())[0] for f in folders] for _ in range(rounds)
        ]
        report(f"`{line}`", *zip(*turns, strict=True))

    return wait


WAITS = {
    "compare": command("compare", 5),
    "training": training,
    "train": command("train --out out", 3),
    "demo": command("compare --train --out out", 1),
    "table1": command("reproduce table1 --out out", 1),
    "start": first_start,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        both = (ROOT, checkout(sys.argv[1], scratch))
        for one in both:
            run(one, "-m", "channel_lab", "compare", "--train", "--steps", "1")
        print_header("wait", "ours", sys.argv[1], "ratio", "")
        for name in sys.argv[2:] or WAITS:
            WAITS[name](both)
