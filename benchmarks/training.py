"""Measure the training recipes over five seeds: python benchmarks/training.py

With a word such as ppo, only that agent's. The recipes were tuned on seeds from 100 up, which are
not used here.
"""

import concurrent.futures
import multiprocessing
import os
import statistics
import time

import gymnasium as gym
from timing import FULL, PARTIAL, chosen, print_header, print_row

import agents
import baselines

SEEDS, FIRST_JUDGING_SEED, DURATION = range(5), 20_000, 1e6
STOCK_STEPS = 150_000
TASKS = [
    ("ppo", PARTIAL, 2, 0.04),
    ("ppo", PARTIAL, 4, 0.04),
    ("ppo", PARTIAL, 16, 0.04),
    ("ppo", FULL, 4, 0.04),
    ("ppo", PARTIAL, 4, 0.12),
    ("ppo", PARTIAL, 4, 0.2),
    ("dqn", PARTIAL, 4, 0.04),
    ("stock ppo", PARTIAL, 4, 0.04),
]


def run(algo, env_id, n, cost, seed):
    env = gym.make(env_id, n_channels=n, switch_cost=cost)
    start = time.perf_counter()
    if algo == "stock ppo":
        from stable_baselines3 import PPO

        agent = PPO("MlpPolicy", env, seed=seed, device="cpu").learn(STOCK_STEPS)
    else:
        agent = agents.train(env, algo, seed=seed)
    elapsed = time.perf_counter() - start
    result = baselines.evaluate(agent, env, DURATION, FIRST_JUDGING_SEED + seed)
    return result, baselines.optimality(result, env), elapsed


def main():
    names = chosen(__doc__, dict.fromkeys(task[0] for task in TASKS))
    tasks = [task for task in TASKS if task[0] in names]
    os.environ.update(NUMBA_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    context = multiprocessing.get_context("spawn")
    print_header("agent", "task", "median reward", "median optimality", "lowest", "seconds")
    with concurrent.futures.ProcessPoolExecutor(mp_context=context) as pool:
        futures = [[pool.submit(run, *task, seed) for seed in SEEDS] for task in tasks]
        for (algo, env_id, n, cost), runs in zip(tasks, futures, strict=True):
            results, shares, times = zip(*(future.result() for future in runs), strict=True)
            middle = sorted(results, key=lambda result: result.reward)[len(results) // 2]
            figures = ["none", f"none; lowest reward {min(r.reward for r in results):.4f}"]
            if None not in shares:
                figures = [f"{statistics.median(shares):.3f}", f"{min(shares):.3f}"]
            print_row(
                algo.replace("ppo", "PPO").replace("dqn", "DQN"),
                f"{'full' if env_id == FULL else 'partial'}, n = {n}"
                + f", c = {cost}" * (cost != 0.04),
                f"{middle.reward:.4f} ± {middle.half_width:.4f}",
                *figures,
                f"{statistics.median(times):.0f}",
            )


if __name__ == "__main__":
    main()
