"""Time this checkout in turns with others: python benchmarks/against.py COMMIT_OR_FOLDER...

Each lives in a process of its own, and does the same work through the public API. A figure is the
median ratio of its time to ours, so above 1 we are the faster.
"""

import functools
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import FULL, PARTIAL, RAW, checkout, other_checkouts, print_header, print_row, seconds

ROUNDS = 21
PATTERN = {"n_channels": 16, "advance": 0.9}
ROOT = Path(__file__).parent.parent


def evaluation(name, options, env_id=PARTIAL, **arguments):
    import gymnasium as gym

    import baselines

    env = gym.make(env_id, **arguments)
    return functools.partial(baselines.evaluate, baselines.make(name, env, **options), env, 1e5)


def own_policy(form, duration, wrapped=False):
    """Through `step`, as a user's policy goes."""
    import gymnasium as gym
    import numpy as np

    import baselines

    def batches(seen):
        return seen[..., :4].argmax(axis=-1)

    def single(seen):
        return int(np.argmax(seen[:4]))

    class Remembers:
        calls = 0

        def __call__(self, seen):
            self.calls += 1
            return single(seen)

    class Predicts:
        def predict(self, seen, state=None, episode_start=None, deterministic=True):
            return batches(seen), np.zeros(np.shape(seen)[:-1])

    forms = {
        "batches": baselines.batched(batches),
        "single": single,
        "memory": Remembers(),
        "predict": Predicts(),
    }
    env = gym.make(PARTIAL)
    if wrapped:
        env = gym.wrappers.TransformObservation(env, lambda seen: seen, env.observation_space)
    return functools.partial(baselines.evaluate, forms[form], env, duration)


def users(name):
    import baselines
    import channel_env

    env = channel_env.parallel_env(2, dt=0.5)
    return functools.partial(baselines.evaluate, baselines.make(name, env), env, 1e5)


def steps(kind, *arguments, **options):
    import speed

    return getattr(speed, f"{kind}_work")(*arguments, **options)


CASES = {
    "one env": lambda: steps("single", PARTIAL, 20_000),
    "8 envs": lambda: steps("vector", PARTIAL, 8, 5000),
    "4,096 envs": lambda: steps("vector", PARTIAL, 4096, 400),
    "4,096 envs, n = 16": lambda: steps("vector", PARTIAL, 4096, 200, n_channels=16),
    "4,096 envs, full": lambda: steps("vector", FULL, 4096, 200),
    "4,096 envs, a chain": lambda: steps("vector", RAW, 4096, 200, chain=PATTERN),
    "`evaluate` cool-off": lambda: evaluation("cool-off", {"sigma": 0.3}),
    "`evaluate` myopic": lambda: evaluation("myopic", {}),
    "`evaluate` call-gapping, n = 16": lambda: evaluation(
        "call-gapping", {"tau": 0.1}, n_channels=16, timing="timed"
    ),
    "`evaluate` whittle, full": lambda: evaluation("whittle", {}, FULL),
    "`evaluate` adaptive, raw": lambda: evaluation("adaptive", {}, RAW, timing="slotted", dt=0.5),
    "`evaluate` bayes, a chain": lambda: evaluation("bayes", {}, RAW, chain=PATTERN),
    "`evaluate` aloha, 2 users": lambda: users("aloha"),
    "`evaluate` a `batched` function": lambda: own_policy("batches", 1e4),
    "`evaluate` a function of one observation": lambda: own_policy("single", 1e3),
    "`evaluate` a callable with memory": lambda: own_policy("memory", 1e3),
    "`evaluate` a `predict` with a state": lambda: own_policy("predict", 1e3),
    "`evaluate` under a wrapper": lambda: own_policy("batches", 1e3, wrapped=True),
}


def serve():
    prepare = functools.cache(lambda case: CASES[case]())
    for case in sys.stdin:
        print(seconds(prepare(case.strip())), flush=True)


def start(folder):
    command, pipe = [sys.executable, __file__], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)


def ask(worker, case):
    print(case, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def compare(others):
    with tempfile.TemporaryDirectory() as scratch:
        workers = [start(folder) for folder in (ROOT, *(checkout(one, scratch) for one in others))]
        print_header("case", *others)
        for case in CASES:
            ours, *theirs = zip(
                *[[ask(w, case) for w in workers] for _ in range(ROUNDS)], strict=True
            )
            ratios = ([b / a for a, b in zip(ours, times, strict=True)] for times in theirs)
            print_row(case, *(f"{statistics.median(one):.2f}" for one in ratios))
        for worker in workers:
            worker.communicate()


if __name__ == "__main__":
    compare(other_checkouts(__doc__)) if sys.argv[1:] else serve()
