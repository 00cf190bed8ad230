"""A billion steps of call-gapping in endless episodes: python benchmarks/soak.py

It fails unless memory stays flat and the mean reward is the exact one.
"""

import gymnasium as gym
import numpy as np
from timing import PARTIAL, memory_mb, parser, print_header, print_row

import baselines
from baselines import analytic

STEPS, NUM_ENVS, REPORTS, WARM_UP, TAU = 10**9, 1024, 5, 2000, 0.3

parser(__doc__).parse_args()
envs = gym.make_vec(PARTIAL, NUM_ENVS, timing="timed", horizon=None)
policy = baselines.make("call-gapping", envs, tau=TAU)
exact = analytic.call_gapping_reward(4, 0.4, 0.04, TAU)
observations, _ = envs.reset(seed=0)
for _ in range(WARM_UP):
    observations, *_ = envs.step(policy(observations))

print_header("steps", "reward", "exact", "MB")
earned, elapsed, memory = np.zeros(NUM_ENVS), np.zeros(NUM_ENVS), []
for report in range(1, REPORTS + 1):
    for _ in range(-(-STEPS // NUM_ENVS // REPORTS)):
        observations, rewards, _, _, info = envs.step(policy(observations))
        earned += rewards
        elapsed += info["duration"]
    reward = earned.sum() / elapsed.sum()
    error = np.std(earned - reward * elapsed, ddof=1) / elapsed.mean() / NUM_ENVS**0.5
    memory.append(memory_mb("VmRSS"))
    figures = f"{reward:.6f} ± {1.96 * error:.6f}", f"{exact:.6f}", f"{memory[-1]:.1f}"
    print_row(f"{report * STEPS // REPORTS:,}", *figures)
assert abs(reward - exact) < 4 * error, "the mean reward is wrong"
assert memory[-1] - memory[0] < 2, "memory grew"
