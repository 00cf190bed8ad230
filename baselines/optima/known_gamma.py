"""The score's reference where γ is drawn: a myopic rule that is told each episode's γ."""

import dataclasses

import numpy as np

from baselines import belief_filter
from baselines.evaluation import compiled_loop, plans
from baselines.optima.bracket import Candidate
from baselines.optima.estimates import HALF_WIDTHS
from baselines.policies import adaptive
from baselines.policy import RulePolicy
from channel_env.compiled import Batch
from channel_env.world import World

_SEED = (0, 0, 0, 0, 3)  # no whole number below 2**128 spreads to this
_WORK = 4e7
_MOST_EPISODES = 20_000


def myopic_reward(world: World) -> Candidate:
    time = _WORK / (world.steps_per_time * world.n)
    # It has nothing to learn, so its rate is the same in any long episode.
    horizon = min(world.horizon or np.inf, max(time / 8, 100 * plans.cycle(world)))
    count = int(min(np.clip(time / horizon, 32, 2**20 // world.n + 32), _MOST_EPISODES))
    world = dataclasses.replace(world, horizon=horizon)
    plan = plans.whole_episodes(count, _SEED, count)

    # Envs with the plan's seeds draw the γ that the runs will have.
    batch = Batch(world, count)
    batch.seed(slice(None), plan.seeds)
    batch.reset()
    gammas = batch.drawn_gammas()

    numbers = {"memory": adaptive.new_memory(world), "cost": world.switch_cost}
    policy = RulePolicy(adaptive.known_laws, world, numbers)
    policy.name = "myopic, told γ"
    memory = policy.new_memory(count)
    memory[:, belief_filter.GAMMA] = gammas
    memory[:, belief_filter.FORGETTING_RATE] = world.channels.laws[1] / gammas
    totals = compiled_loop.run(policy, world, plan, memory=memory)
    result = plan.summarise(totals, world.switch_cost)
    return Candidate(policy, result.reward, HALF_WIDTHS * result.half_width)
