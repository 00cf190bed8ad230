"""The vector env in slots, against the simulator that a user would write instead:
python benchmarks/slots.py

Both get the same random actions, drawn beforehand. Ours goes through `gym.make_vec`, with resets.
"""

import numpy as np
from speed import ROUNDS, vector_work
from timing import RAW, parser, print_header, print_row, take_turns

STEPS = 1100  # longer than an episode
WORLDS = {
    "`p01` = 0.2, `p11` = 0.8": lambda n: {"n_channels": n, "p01": 0.2, "p11": 0.8},
    "a pattern": lambda n: {"chain": {"n_channels": n, "advance": 0.9}},
    "the paper's channels, γ = 0.5, λ = 0.255, slots of 1": lambda n: {
        "n_channels": n, "gamma": 0.5, "recovery_rate": 0.255, "timing": "slotted", "dt": 1.0
    },
}  # fmt: skip


class Simulator:
    """Gilbert–Elliott channels in NumPy, with the raw observation. It is the peer of every row."""

    def __init__(self, num_envs, n, p01=0.2, p11=0.8, cost=0.04):
        self.generator, self.rows = np.random.default_rng(0), np.arange(num_envs)
        self.p01, self.p11, self.cost = np.float32(p01), np.float32(p11), cost
        self.good, self.channels = np.zeros((num_envs, n), bool), np.zeros(num_envs, int)

    def step(self, actions):
        count, n = self.good.shape
        draws = self.generator.random((count, n), np.float32)
        self.good = draws < np.where(self.good, self.p11, self.p01)
        seen = self.good[self.rows, actions]
        observations = np.zeros((count, n + 2), np.float32)
        observations[self.rows, actions] = 1
        observations[:, n], observations[:, n + 1] = seen, 0.5
        rewards, self.channels = seen - self.cost * (actions != self.channels), actions
        return observations, rewards


def peer_work(num_envs, n):
    simulator = Simulator(num_envs, n)
    actions = list(np.random.default_rng(0).integers(n, size=(STEPS, num_envs)))

    def work():
        for action in actions:
            kept = simulator.step(action)
        return kept

    return work


def main(rounds=ROUNDS):
    print_header("world", "channels", "envs", "ours, ns a step", "NumPy, ns", "ratio")
    for name, arguments in WORLDS.items():
        for n, num_envs in ((4, 256), (4, 4096), (16, 256), (16, 4096)):
            ours = vector_work(RAW, num_envs, STEPS, **arguments(n))
            *times, ratio = take_turns(ours, peer_work(num_envs, n), rounds)
            each = (f"{time / STEPS / num_envs * 1e9:.1f}" for time in times)
            print_row(name, n, f"{num_envs:,}", *each, f"{ratio:.2f} ×")


if __name__ == "__main__":
    parser(__doc__).parse_args()
    main()
