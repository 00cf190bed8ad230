"""Shared PPO beside the baselines for several users: python benchmarks/users.py"""

from timing import parser, print_header, print_row

import agents
import baselines
from channel_env import Chain, parallel_env

TASKS = {
    "3 users, 2 channels that are always good": parallel_env(
        3, chain=Chain([[1]], [[1, 1]]), switch_cost=0
    ),
    "2 users, the paper's 4 channels in slots of 0.5": parallel_env(2, dt=0.5),
}

if __name__ == "__main__":
    parser(__doc__).parse_args()
    for task, env in TASKS.items():
        print(f"\n{task}: {baselines.optimum(env)}")
        print_header("policy", "reward", "collisions", "fairness")
        policies = {n: baselines.make(n, env) for n in ("aloha", "musical-chairs", "partition")}
        policies |= {f"PPO, seed {seed}": agents.train(env, seed=seed) for seed in range(3)}
        for name, policy in policies.items():
            result = baselines.evaluate(policy, env)
            reward = f"{result.reward:.3f} ± {result.half_width:.3f}"
            print_row(name, reward, f"{result.collision_rate:.3f}", f"{result.fairness:.2f}")
