"""The optimum: python benchmarks/optimum.py [policies] [widths] [chains] [users] [budget]"""

import itertools
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
from timing import PARTIAL, RAW, chosen, in_new_process, print_header, print_row

import baselines
from baselines import analytic
from baselines.evaluation.evaluate import lead
from baselines.optima.solvers import equal_channels
from channel_env import Chain, parallel_env

GAMMA, COST, DURATION = 0.4, 0.04, 5e7
# Worlds that use up the budget, in as many different ways as we know.
COSTLY = (
    "gym.make(PARTIAL, gamma=[0.5, 0.3], recovery_rate=[0.1, 30], switch_cost=0.001, dt=10)",
    "gym.make(PARTIAL, gamma=[0.89, 0.35], recovery_rate=2.5, switch_cost=0, timing='timed')",
    "gym.make(PARTIAL, n_channels=8, timing='timed')",
    "gym.make(PARTIAL, recovery_rate=[0.001, 1, 1, 1, 1, 1])",
    "gym.make(PARTIAL, dt=1e-4)",
    "gym.make(PARTIAL, n_channels=20_000)",
    "gym.make(PARTIAL, gamma=np.linspace(0.1, 0.9, 11))",
    "gym.make(PARTIAL, gamma=np.linspace(0.1, 0.9, 40))",
    "gym.make(PARTIAL, timing='slotted', dt=1e-5)",
    "gym.make(PARTIAL, n_channels=2, dt=1e-12)",
    "gym.make(FULL, gamma=np.linspace(0.2, 0.7, 12), timing='slotted', dt=1e-4)",
    "gym.make(FULL, gamma=[0.5, 0.5, 0.4], recovery_rate=[1e-9, 1, 1e6], dt=0.1)",
    "gym.make(RAW, gamma_range=(0.1, 0.9), horizon=1e6)",
    "gym.make(RAW, chain=Chain.pattern(1024, 0.9))",
    "parallel_env(8, gamma=np.linspace(0.1, 0.9, 32))",
    "gym.make(RAW, n_channels=6, p01=0.98, p11=0.18, switch_cost=0.3)",
    "gym.make(RAW, p01=np.linspace(0.01, 0.9, 65_536), p11=0.5, penalty=1)",
    "gym.make(RAW, p01=np.linspace(0.01, 0.3, 20), p11=0.9)",
    "gym.make(FULL, p01=np.linspace(0.01, 0.9, 40), p11=0.5)",
    "gym.make(RAW, chain=random_chain(0, 16, 4, 0.95))",
    "gym.make(FULL, chain=random_chain(0, 200, 6, 0.5))",
    "gym.make(RAW, chain=random_chain(0, 4096, 8, 0.5))",
    "gym.make(FULL, chain=Chain.pattern(4096, 0.9))",
    "parallel_env(3, chain=random_chain(0, 16, 8, 0.8))",
    "parallel_env(2, chain=Chain.pattern(128, 0.9), observation='full')",
    "parallel_env(3, p01=np.linspace(0.1, 0.3, 7), p11=0.9)",
    "parallel_env(4, p01=np.linspace(0.1, 0.3, 8), p11=0.9, observation='full')",
)
SHARED = (
    {"dt": 0.5},
    {"dt": 0.1},
    {"p01": 0.2, "p11": 0.8},
    {"p01": 0.2, "p11": 0.8, "penalty": 1},
    {"gamma": [0.2, 0.4, 0.6, 0.7], "dt": 0.5},
)
SOLVE = """
import time, gymnasium as gym, numpy as np, baselines
from channel_env import Chain, parallel_env
from optimum import random_chain
from timing import FULL, PARTIAL, RAW, memory_mb
env, start = {}, time.perf_counter()
best = baselines.optimum(env)
print(time.perf_counter() - start, memory_mb("VmHWM"), best.low, best.high)
"""


def timed_env(n):
    return gym.make(PARTIAL, n_channels=n, gamma=GAMMA, switch_cost=COST, timing="timed")


def policies():
    """How far the paper's policies are from the optimum."""
    leads = ("lead over cool-off", "lead over call-gapping")
    print_header("n", "optimum", "seconds", "`optimal` in the env", *leads)
    for n in (2, 3, 4):
        start = time.perf_counter()
        solution = equal_channels.solve(n, GAMMA, COST)
        elapsed, env = time.perf_counter() - start, timed_env(n)
        optimal, cooling = (baselines.make(name, env) for name in ("optimal", "cool-off"))
        result = baselines.evaluate(optimal, env, DURATION)
        ahead, half_width = lead(optimal, cooling, optimal.world, DURATION)
        gapping = analytic.call_gapping_reward(n, GAMMA, COST, analytic.best_tau(n, GAMMA, COST))
        print_row(
            n,
            f"{solution.reward:.7f} ± {solution.error:.0e}",
            f"{elapsed:.1f}",
            f"{result.reward:.5f} ± {result.half_width:.5f}",
            f"{ahead:.5f} ± {half_width:.5f}",
            f"{solution.reward - gapping:.5f}",
        )


def widths():
    print_header("n", "width, in % of the gain")
    for n in range(5, 17):
        print_row(n, f"{width(timed_env(n)):.2f}")


def width(env):
    """In % of the gain, or NaN if there is none."""
    best = baselines.optimum(env)
    return 100 * (best.high - best.low) / (best.high - best.stay or np.nan)


def random_chain(seed, states, n, lasting):
    """A state lasts with at least the probability `lasting`."""
    generator = np.random.default_rng(seed)
    moves = generator.dirichlet(np.full(states, 0.3), states)
    return Chain(
        lasting * np.eye(states) + (1 - lasting) * moves, generator.random((states, n)) < 0.5
    )


def chains():
    print_header("states", "lasting", "width, in % of the gain")
    found = []
    for seed, (states, lasting) in enumerate(
        itertools.product((6, 8, 10, 12, 16), (0, 0.5, 0.8, 0.95))
    ):
        found.append(width(gym.make(RAW, chain=random_chain(seed, states, 4, lasting))))
        print_row(states, lasting, f"{found[-1]:.2f}")
    print_row("median", "", f"{np.nanmedian(found):.2f}")


def users():
    print_header("2 users on 4 channels", "width, in % of the gain")
    for given in SHARED:
        print_row(given, f"{width(parallel_env(2, **given)):.1f}")


def budget():
    """Each in a process of its own. Run it twice, so that nothing is compiled."""
    print_header("env", "seconds", "peak MB", "low", "high")
    for env in COSTLY:
        printed = in_new_process(SOLVE.format(env), PYTHONPATH=str(Path(__file__).parent))
        seconds, memory, low, high = map(float, printed)
        print_row(f"`{env}`", f"{seconds:.1f}", f"{memory:.0f}", f"{low:.4f}", f"{high:.4f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (policies, widths, chains, users, budget)}
    for name in chosen(__doc__, parts):
        parts[name]()
