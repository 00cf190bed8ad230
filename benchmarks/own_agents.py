"""What it costs to measure a user's own agent: python benchmarks/own_agents.py [COMMIT_OR_FOLDER]

With another checkout, it also times the example's `sweep online` in turns with that one.
"""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
from timing import (
    PARTIAL,
    checkout,
    in_new_process,
    other_checkouts,
    print_header,
    print_row,
    take_turns,
)

import baselines
from channel_lab.processes import fresh

ROOT = Path(__file__).resolve().parent.parent
FIRST_STEP = f"import gymnasium as gym; env = gym.make({PARTIAL!r}); env.reset(); env.step(0)"
USES_TORCH = "import torch; torch.optim.Adam([torch.zeros(1)])"


def greedy(observation):
    return observation[:4].argmax()


def report(case, peer, ours, theirs, rounds):
    our_seconds, _, ratio = take_turns(ours, theirs, rounds)
    print_row(case, f"{our_seconds:.3g}", peer, f"{1 / ratio:.2f}")


def sweep(folder, scratch, file):
    out = tempfile.mkdtemp(dir=scratch)
    agent = f"{file}:train"
    line = [sys.executable, "-m", "channel_lab", "sweep", "online", "--policy", agent, "--out", out]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    subprocess.run(line, cwd=scratch, env=environment, check=True, capture_output=True)


def main(other=None):
    print_header("case", "seconds", "peer", "in times the peer's")
    env = gym.make(PARTIAL)
    report(
        "`evaluate` of a bare function",
        "the same rule under `per_run`",
        lambda: baselines.evaluate(greedy, env),
        lambda: baselines.evaluate(baselines.per_run(lambda _: greedy), env),
        rounds=5,
    )
    first_step = functools.partial(exec, FIRST_STEP, {})
    report(
        "a cell's fresh process, up to its first step",
        "a new Python process",
        lambda: fresh.call(first_step),
        lambda: in_new_process(FIRST_STEP),
        rounds=9,
    )
    if other is not None:
        with tempfile.TemporaryDirectory() as scratch:
            example = ROOT / "examples/online.py"
            with_torch = Path(scratch, "with_torch.py")
            with_torch.write_text(example.read_text("utf-8") + USES_TORCH, "utf-8")
            their_folder = checkout(other, scratch)
            cases = {"the example's `sweep online`": example, "the same with torch": with_torch}
            for case, file in cases.items():
                ours = functools.partial(sweep, ROOT, scratch, file)
                theirs = functools.partial(sweep, their_folder, scratch, file)
                report(case, other, ours, theirs, rounds=5)


if __name__ == "__main__":
    main(other_checkouts(__doc__, "?"))
