"""Time and memory at the usual size and at ten times that: python benchmarks/scale.py

Each figure is from a new process that finds its code compiled. Memory is the peak of the largest
process, with Python and its imports.
"""

import resource
import tempfile
from pathlib import Path

import gymnasium as gym
from speed import HERE, vector_work
from timing import RAW, in_new_process, memory_mb, parser, print_header, print_row, seconds

import baselines
from channel_lab import cli


def stepping(num_envs, **arguments):
    vector_work(RAW, 1, 1, **arguments)()
    work = vector_work(RAW, num_envs, 100, **arguments)
    return lambda: [work() is None for _ in range(11)]


def metered(steps):
    env = gym.make(RAW, p01=0.2, p11=0.8, horizon=None)
    meter = baselines.Meter(env)
    env.reset(seed=0), env.step(0)
    return lambda: (sum(env.step(step % 4)[1] for step in range(steps)), meter.curve())


def living(steps):
    def work():
        agent = Path(HERE).parent / "examples/online.py:train"
        with tempfile.TemporaryDirectory() as out:
            options = f"--seeds 0 --steps {steps} --workers 1 --json".split()
            try:
                cli.main(["sweep", "online", "--policy", str(agent), "--out", out, *options])
            except SystemExit as stop:
                assert stop.code == 0

    return work


GILBERT_ELLIOTT = {"p01": 0.2, "p11": 0.8}
CASES = {
    "`p01`, 1,100 steps of 4,096 envs: more envs": lambda k: stepping(4096 * k, **GILBERT_ELLIOTT),
    "the same: more channels than 4": lambda k: stepping(4096, n_channels=4 * k, **GILBERT_ELLIOTT),
    "a pattern with a penalty: more states than 16": lambda k: stepping(
        4096, chain={"n_channels": 16 * k, "advance": 0.9}, penalty=1
    ),
    "one env with a meter: more steps than 100,000": lambda k: metered(100_000 * k),
    "`sweep online` of the example, one seed: longer lives": lambda k: living(10_000 * k),
}


def measure(case, times):
    took = seconds(CASES[case](times))
    workers = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(took, max(memory_mb("VmHWM"), workers))


if __name__ == "__main__":
    parser(__doc__).parse_args()
    print_header("case", "seconds", "at ten times", "MB", "at ten times")
    for case in CASES:
        codes = (f"import scale; scale.measure({case!r}, {times})" for times in (1, 1, 10))
        _, usual, large = (in_new_process(code, PYTHONPATH=HERE)[-2:] for code in codes)
        times, memories = ([float(row[k]) for row in (usual, large)] for k in (0, 1))
        print_row(case, *(f"{time:.2g}" for time in times), *(f"{mb:.0f}" for mb in memories))
