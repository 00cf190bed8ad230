"""How far the paper's policies are from the optimum: python benchmarks/optimum.py"""

import time

import gymnasium as gym
from timing import PARTIAL, print_header, print_row

import baselines
from baselines import analytic
from baselines.evaluation import evaluate as evaluation
from baselines.optima.solvers import equal_channels

GAMMA, COST, DURATION = 0.4, 0.04, 5e7

print_header(
    "n",
    "optimum",
    "seconds",
    "`optimal` in the env",
    "lead over cool-off",
    "lead over call-gapping",
)
for n in (2, 3, 4):
    start = time.perf_counter()
    solution = equal_channels.solve(n, GAMMA, COST)
    elapsed = time.perf_counter() - start
    env = gym.make(PARTIAL, n_channels=n, gamma=GAMMA, switch_cost=COST, timing="timed")
    optimal, cooling = (baselines.make(name, env) for name in ("optimal", "cool-off"))
    result = baselines.evaluate(optimal, env, DURATION)
    lead, half_width = evaluation.lead(optimal, cooling, optimal.world, DURATION)
    gapping = analytic.call_gapping_reward(n, GAMMA, COST, analytic.best_tau(n, GAMMA, COST))
    print_row(
        n,
        f"{solution.reward:.7f} ± {solution.error:.0e}",
        f"{elapsed:.1f}",
        f"{result.reward:.5f} ± {result.half_width:.5f}",
        f"{lead:.5f} ± {half_width:.5f}",
        f"{solution.reward - gapping:.5f}",
    )
