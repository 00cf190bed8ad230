"""Time the envs beside their peers: python benchmarks/speed.py [peers] [growth]

Everything goes through the public API, with random actions drawn beforehand and resets included.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import gymnasium as gym
import numba
import numpy as np
from timing import (
    PARTIAL,
    RAW,
    chosen,
    in_new_process,
    print_header,
    print_row,
    seconds,
    take_turns,
)

import baselines

ROUNDS = 25
HERE = str(Path(__file__).parent)


def vector_work(env_id, num_envs, steps, **arguments):
    envs = gym.make_vec(env_id, num_envs, **arguments)
    envs.reset(seed=0)
    size = (steps, num_envs)
    actions = list(np.random.default_rng(0).integers(envs.single_action_space.n, size=size))

    def work():
        for action in actions:
            kept = envs.step(action)
        return kept

    return work


def single_work(env_id, steps):
    env = gym.make(env_id)
    env.reset(seed=0)
    actions = list(np.random.default_rng(0).integers(env.action_space.n, size=steps))

    def work():
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def report_rates(case, ours, peer, count):
    our_time, peer_time, ratio = take_turns(ours, peer, ROUNDS)
    rates = (f"{count / time / 1e6:.3g} M steps/s" for time in (our_time, peer_time))
    print_row(case, *rates, f"{ratio:.2f} ×")


def against_cartpole():
    for n, num_envs in ((4, 4096), (16, 4096), (4, 256), (4, 8)):
        ours = vector_work(PARTIAL, num_envs, 2000, n_channels=n)  # longer than an episode
        peer = vector_work("CartPole-v1", num_envs, 2000)
        case = f"`make_vec`, n = {n}, {num_envs:,} envs, against CartPole"
        report_rates(case, ours, peer, 2000 * num_envs)
    ours, peer = single_work(PARTIAL, 20_000), single_work("CartPole-v1", 20_000)
    report_rates("`gym.make`, n = 4, against CartPole", ours, peer, 20_000)


def two_threads():
    both = vector_work(PARTIAL, 4096, 2000)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    one = vector_work(PARTIAL, 4096, 2000)
    numba.set_num_threads(threads)
    report_rates(f"{threads} threads against one, 4,096 envs", both, one, 2000 * 4096)


def other_worlds():
    # Imported here, as against.py loads this file under older commits too.
    from channel_env.envs.shared import SharedChannels
    from channel_env.world import make_world

    partial = vector_work(PARTIAL, 4096, 1000, timing="slotted")
    for case, arguments in (
        ("the raw env", {"timing": "slotted"}),
        ("raw, a chain of 16 states", {"chain": {"n_channels": 16, "advance": 0.9}}),
        ("raw, drawn γ", {"timing": "slotted", "gamma_range": (0.1, 0.9)}),
    ):
        ours = vector_work(RAW, 4096, 1000, **arguments)
        report_rates(f"{case}, against Partial, in slots", ours, partial, 4096_000)

    shared = SharedChannels(make_world("raw", n_users=4), 1024)
    actions = list(np.random.default_rng(0).integers(5, size=(1000, 1024, 4)))

    def users():
        shared.reset(seed=0)
        return [shared.play(action).ended[0] for action in actions]

    peer = vector_work("CartPole-v1", 4096, 1000)
    report_rates("1,024 worlds of 4 users, against CartPole", users, peer, 4096_000)


def stalled_helper():
    """Linux only. The helper shares its core with a busy process, and so often loses it."""
    first, second = sorted(cores := os.sched_getaffinity(0))[:2]
    both = vector_work(PARTIAL, 4096, 2000)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    one = vector_work(PARTIAL, 4096, 2000)
    numba.set_num_threads(threads)

    def hampered():
        for thread in threading.enumerate():
            if thread.name.startswith("channel-select"):
                os.sched_setaffinity(thread.native_id, {second})
        both()

    rival = f"import os, time\nos.sched_setaffinity(0, [{second}])\n"
    rival += "while True:\n end = time.time() + 0.004\n"
    rival += " while time.time() < end: pass\n time.sleep(0.001)"
    with subprocess.Popen([sys.executable, "-c", rival]) as process:
        both()
        os.sched_setaffinity(0, {first})
        try:
            report_rates("a helper that stalls, against one thread", hampered, one, 2000 * 4096)
        finally:
            process.kill()
            os.sched_setaffinity(0, cores)


def numpy_cool_off(observations, sigma=0.3):
    current = observations[:, 4:8].argmax(axis=1)
    oldest = observations[:, 8:].argmax(axis=1)
    rows = np.arange(len(observations))
    cooled = observations[rows, 8 + oldest] >= sigma / (sigma + 1) - 1e-7
    return np.where((observations[rows, current] == 0) & cooled, oldest, current)


def compiled_evaluation(duration=1e6):
    envs = gym.make_vec(PARTIAL, 4096, horizon=None)
    policy = baselines.make("cool-off", envs, sigma=0.3)

    def through_the_env():
        observations, _ = envs.reset(seed=0)
        earned = elapsed = 0.0
        while elapsed < duration:
            observations, rewards, _, _, info = envs.step(numpy_cool_off(observations))
            earned, elapsed = earned + rewards.sum(), elapsed + info["duration"].sum()
        return earned / elapsed

    assert abs(through_the_env() - baselines.evaluate(policy, envs, duration).reward) < 0.005
    ours, peer, ratio = take_turns(
        lambda: baselines.evaluate(policy, envs, duration), through_the_env, 9
    )
    case = "`evaluate` of cool-off, against NumPy on 4,096 envs"
    print_row(case, f"{ours:.3f} s", f"{peer:.3f} s", f"{ratio:.2f} ×")


def second_start():
    ours = f"import gymnasium as gym; e = gym.make('{PARTIAL}'); e.reset(seed=0); e.step(0)"
    with tempfile.TemporaryDirectory() as folder:
        trivial = "import numba\n@numba.njit(cache=True)\ndef one(x):\n    return x + 1\n"
        Path(folder, "trivial.py").write_text(trivial)
        peer = "import gymnasium, trivial; trivial.one(1)"
        peer_time, our_time, ratio = take_turns(
            lambda: in_new_process(peer, PYTHONPATH=folder), lambda: in_new_process(ours), 11
        )
    case = "time of a second start, against one trivial cached function"
    print_row(case, f"{our_time:.2f} s", f"{peer_time:.2f} s", f"{ratio:.2f} ×")


def share_of_training():
    import agents
    from agents.vec_env import TrainingVecEnv
    from channel_env.envs.vector import ChannelSelectVectorEnv

    spent = {"step": 0.0, "step_wait": 0.0}

    def timed(owner, name):
        method = getattr(owner, name)

        def run(self, *arguments):
            start = time.perf_counter()
            result = method(self, *arguments)
            if self.num_envs == 256:  # not the envs that measure the learning curve
                spent[name] += time.perf_counter() - start
            return result

        setattr(owner, name, run)

    agents.train(gym.make(PARTIAL), steps=1)
    timed(ChannelSelectVectorEnv, "step"), timed(TrainingVecEnv, "step_wait")
    total = seconds(lambda: agents.train(gym.make(PARTIAL)))
    for case, name in (("the env", "step"), ("with both wrappers and the `VecEnv`", "step_wait")):
        share = f"{spent[name] / total:.1%}"
        print_row(f"share of PPO's time: {case}", f"{spent[name]:.2f} s", f"{total:.1f} s", share)


def peers():
    print_header("case", "ours", "peer", "ratio")
    against_cartpole(), two_threads(), other_worlds(), compiled_evaluation(), second_start()
    share_of_training(), stalled_helper()


def measure_size(n, num_envs, horizon):
    """In a process of its own: nanoseconds per env step, those of only writing the outputs, and
    the megabytes that the envs and their outputs add."""
    from timing import memory_mb

    vector_work(PARTIAL, 1, 1)()
    steps = max(4, min(2000, 40_000_000 // (num_envs * n)))
    before = memory_mb("VmRSS")
    work = vector_work(PARTIAL, num_envs, steps, n_channels=n, horizon=horizon)
    for _ in range(1 + max(60, min(2 * n, 1500)) // steps):  # until the ages have settled
        work()
    added = memory_mb("VmHWM") - before - steps * num_envs * 8 / 2**20

    def write_outputs():
        for _ in range(steps):
            kept = (
                np.ones((num_envs, 3 * n), np.float32),
                np.ones((3, num_envs)),
                np.ones((6, num_envs), bool),
            )
        return kept

    ours, limit, _ = take_turns(work, write_outputs, 7)
    print(*(time / steps / num_envs * 1e9 for time in (ours, limit)), max(added, 0))


def growth():
    print_header("n", "envs", "horizon", "ns per step", "ns per channel", "writing alone, ns", "MB")
    sizes = [(n, 4096, 100) for n in (2, 4, 16, 64, 256, 1024)]
    sizes += [(4, num_envs, 100) for num_envs in (1, 64, 65_536, 1_000_000)] + [(4, 4096, 1000)]
    for n, num_envs, horizon in sizes:
        code = f"import speed; speed.measure_size({n}, {num_envs}, {horizon})"
        runs = [map(float, in_new_process(code, PYTHONPATH=HERE)) for _ in range(3)]
        ours, limit, memory = map(statistics.median, zip(*runs, strict=True))
        figures = (f"{ours:,.0f}", f"{ours / n:.1f}", f"{limit:,.1f}", f"{memory:.0f}")
        print_row(f"{n:,}", f"{num_envs:,}", f"{horizon:,}", *figures)


if __name__ == "__main__":
    parts = {"peers": peers, "growth": growth}
    names = chosen(__doc__, parts)
    print(f"{os.cpu_count()} cores, Gymnasium {gym.__version__}, numba {numba.__version__}")
    for name in names:
        parts[name]()
