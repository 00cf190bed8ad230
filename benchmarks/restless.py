"""Restless arms: python benchmarks/restless.py [speed] [growth] [optimum] [training]

`speed` sets the vector env against the simulator that a user would write instead. Both get the same
random actions, drawn beforehand. Ours goes through `gym.make_vec`, with resets.
"""

import itertools
from pathlib import Path

import gymnasium as gym
import numpy as np
from timing import chosen, in_new_process, memory_mb, print_header, print_row, seconds, take_turns

import baselines
from channel_env import Arm

RESTLESS = "ChannelSelect-Restless-v0"
HERE = str(Path(__file__).parent)
STEPS = 1100  # longer than an episode
ROUNDS = 9
ACTIONS = 50  # different batches of them, which take turns
COST = 0.1


def random_arms(n, states, seed=0):
    generator = np.random.default_rng(seed)
    transitions = generator.dirichlet(np.ones(states), (n, 2, states))
    rewards = generator.random((n, 2, states))
    return [Arm(*tables) for tables in zip(transitions, rewards, strict=True)]


def random_actions(num_envs, n, count=ACTIONS):
    generator = np.random.default_rng(0)
    batches = [generator.random((num_envs, n), np.float32) for _ in range(count)]
    return list(itertools.islice(itertools.cycle(batches), STEPS))


class Simulator:
    """Visible arms of one size, in NumPy."""

    def __init__(self, arms, budget, num_envs):
        self.generator = np.random.default_rng(0)
        self.cumulative = np.array([arm.transitions for arm in arms]).cumsum(axis=3)[..., :-1]
        self.rewards = np.array([arm.rewards for arm in arms])
        self.budget = budget
        self.arms = np.arange(len(arms))
        self.states = np.zeros((num_envs, len(arms)), int)
        self.active = np.zeros((num_envs, len(arms)), int)

    def step(self, priorities):
        chosen = np.argpartition(priorities, -self.budget, axis=1)[:, -self.budget :]
        active = np.zeros_like(self.active)
        np.put_along_axis(active, chosen, 1, axis=1)
        paid = self.rewards[self.arms, active, self.states].sum(axis=1)
        switches = (active > self.active).sum(axis=1)
        draws = self.generator.random(self.states.shape)
        rows = self.cumulative[self.arms, active, self.states]
        self.states = (draws[..., None] > rows).sum(axis=2)
        self.active = active
        return np.hstack([self.states, active]), paid - COST * switches


def stepping(envs, actions):
    def work():
        for action in actions:
            kept = envs.step(action)
        return kept

    return work


def our_envs(arms, budget, num_envs):
    envs = gym.make_vec(RESTLESS, num_envs, arms=arms, budget=budget, switch_cost=COST)
    envs.reset(seed=0)
    return envs


def speed():
    print_header("active", "arms", "envs", "ours, ns an arm", "NumPy, ns", "ratio")
    for budget, n, num_envs in ((3, 8, 256), (3, 8, 4096), (20, 100, 256)):
        arms = random_arms(n, 4)
        actions = random_actions(num_envs, n)
        ours = stepping(our_envs(arms, budget, num_envs), actions)
        peer = stepping(Simulator(arms, budget, num_envs), actions)
        *times, ratio = take_turns(ours, peer, ROUNDS)
        each = (f"{time / STEPS / num_envs / n * 1e9:.1f}" for time in times)
        print_row(budget, n, f"{num_envs:,}", *each, f"{ratio:.2f} ×")


def measure(n, states, num_envs):
    envs = our_envs(random_arms(n, states), n // 5, num_envs)
    actions = random_actions(num_envs, n, count=2)  # or they would take most of the memory
    envs.step(actions[0])
    print(seconds(stepping(envs, actions)), memory_mb("VmHWM"))


def growth():
    """Each row is a new process. Its memory is the peak, with Python and its imports."""
    print_header("arms", "states", "envs", "seconds", "MB")
    for sizes in ((100, 4, 256), (1000, 4, 256), (100, 40, 256), (100, 4, 2560)):
        code = f"import restless; restless.measure(*{sizes})"
        took, memory = map(float, in_new_process(code, PYTHONPATH=HERE))
        print_row(*(f"{size:,}" for size in sizes), f"{took:.2g}", f"{memory:.0f}")


def sources(n):
    generator = np.random.default_rng(0)
    return [Arm.age(generator.uniform(0.3, 1), generator.uniform(0.5, 2)) for _ in range(n)]


def hidden(arm):
    """Its signal is 0 in a passive slot, and else its state + 1."""
    signals = np.zeros((2, arm.n_states, arm.n_states + 1))
    signals[0, :, 0] = 1
    signals[1, :, 1:] = np.eye(arm.n_states)
    return Arm(arm.transitions, arm.rewards, signals)


FADING = Arm.fading([0, 0.5, 1, 2], 0.2)
CHANNEL = Arm.gilbert_elliott(0.2, 0.8)
NOISY = Arm.gilbert_elliott(0.2, 0.8, false_alarm=0.2, missed_detection=0.1)
# What makes the arms, the budget and the switch cost.
WORLDS = {
    "8 random arms of 4 states": (lambda: random_arms(8, 4), 3, 0.1),
    "5 Gilbert–Elliott channels": (lambda: [CHANNEL] * 5, 2, 0.05),
    "3 of them with sensing errors": (lambda: [NOISY] * 3, 1, 0),
    "3 fading channels that are seen only in use": (lambda: [hidden(FADING)] * 3, 1, 0),
    "20 fading channels": (lambda: [FADING] * 20, 4, 0.3),
    "24 sources of updates": (lambda: sources(24), 6, 0),
    "100 restart arms": (lambda: [Arm.restart()] * 100, 20, 0),
    "1,000 random arms of 10 states": (lambda: random_arms(1000, 10), 200, 0),
    "10,000 random arms of 4 states": (lambda: random_arms(10_000, 4), 2000, 0),
    "10,000 restart arms of 1,000 states": (lambda: [Arm.restart(1000)] * 10_000, 2000, 0),
}


def width_of(env):
    """Of the bracket, in % of the gain."""
    best = baselines.optimum(env)
    return 100 * (best.high - best.low) / (best.high - best.stay)


def solve(name):
    arms, budget, cost = WORLDS[name]
    env = gym.make(RESTLESS, arms=arms(), budget=budget, switch_cost=cost)
    took = seconds(lambda: baselines.optimum(env))
    print(width_of(env), took, memory_mb("VmHWM"))


def optimum():
    print_header("arms", "active", "c", "width, in % of the gain", "seconds", "MB")
    for name, (_, budget, cost) in WORLDS.items():
        code = f"import restless; restless.solve({name!r})"
        width, took, memory = map(float, in_new_process(code, PYTHONPATH=HERE))
        print_row(name, f"{budget:,}", cost, f"{width:.2f}", f"{took:.2g}", f"{memory:.0f}")
    envs = (gym.make(RESTLESS, arms=random_arms(100, 4, seed), budget=20) for seed in range(40))
    widths = np.array(list(map(width_of, envs)))
    print(
        f"\n100 random arms of 4 states, 20 active, 40 draws: median {np.median(widths):.2f}%, "
        f"widest {widths.max():.2f}%, {np.count_nonzero(widths < 2)} under 2%"
    )


def training():
    """Optimality over three seeds, with the recipe's settings."""
    import agents

    worlds = {
        "age(0.9), age(0.6), age(0.4)": ([*map(Arm.age, (0.9, 0.6, 0.4))], 1, 0, 1),
        "4 fading channels": ([FADING] * 4, 2, 0.3, 1),
        "2 channels with sensing errors, `stack=4`": ([NOISY] * 2, 1, 0, 4),
        "20 random arms of 4 states": (random_arms(20, 4), 4, 0, 1),
    }
    print_header("arms", "active", "c", "PPO", "`whittle`")
    for name, (arms, budget, cost, stack) in worlds.items():
        env = gym.make(RESTLESS, arms=arms, budget=budget, switch_cost=cost)
        policies = [agents.train(env, seed=seed, stack=stack) for seed in range(3)]
        policies.append(baselines.make("whittle", env))
        *ppo, whittle = (
            baselines.optimality(baselines.evaluate(one, env), env) for one in policies
        )
        sign = "" if baselines.optimum(env).closed else "≥ "
        print_row(
            name, budget, cost, f"{sign}{min(ppo):.3f} to {max(ppo):.3f}", f"{sign}{whittle:.3f}"
        )


PARTS = {"speed": speed, "growth": growth, "optimum": optimum, "training": training}

if __name__ == "__main__":
    for name in chosen(__doc__, PARTS):
        PARTS[name]()
