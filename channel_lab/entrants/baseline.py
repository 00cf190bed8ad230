"""A baseline as an entrant. It is given the model, and needs no training."""

import functools
from collections.abc import Callable

import numpy as np

import baselines
from agents.job import ONE_AT_A_TIME, Progress
from baselines import catalogue
from baselines.interface import ForStep, Policy
from baselines.policies import stay
from channel_env.envs.sealed import SealedEnv
from channel_env.world import World
from channel_lab.entrants.entrant import Entrant, Outcome, Train, Trial
from channel_lab.rows import Row


class Baseline(Entrant):
    trains = False

    def obstacle(self, trial: Trial) -> str | None:
        world = trial.case.world
        never_closes = world.model.replayed or (world.n_users and world.observation != "full")
        if self.label == "optimal" and not never_closes:
            return None  # until its optimum has been found
        return catalogue.refusal(self.label, world)

    def policy(self, trial: Trial) -> Policy:
        return baselines.make(self.label, trial.case.practice, seed=trial.seed)

    def measure(self, trial: Trial, progress: Progress | None) -> Row:
        return trial.case.measure(self.policy(trial), trial.duration, trial.seed)

    def live(self, trial: Trial, life: Callable[[Train], Outcome]) -> Outcome:
        with ONE_AT_A_TIME:
            return life(functools.partial(self._play, trial))

    def _play(self, trial: Trial, env: SealedEnv, *, seed: int, steps: int) -> None:
        """On channels `stay` is the scale's 0, and must guess."""
        world = trial.case.world
        if self.label == "stay" and isinstance(world, World):
            policy = _blind_stay(world, seed)
        else:
            policy = self.policy(trial)
        observation, _ = env.reset()
        for _ in range(steps):
            observation, *_ = env.step(policy(observation))


def mean_stay(world: World) -> float:
    """What users earn who each always send on another channel, picked at random."""
    return min(world.users, world.n) * float(stay.rewards(world).mean())


def _blind_stay(world: World, seed: int) -> Callable[..., ForStep]:
    """Users listen if no channel is left for them, or if sending loses on average."""
    channels = []
    if mean_stay(world) >= 0:
        channels = np.random.default_rng(seed).permutation(world.n).tolist()
    listening = [world.n] * world.users
    actions = channels + listening
    if world.n_users:
        return lambda observations: dict(zip(observations, actions, strict=False))
    return lambda observation: actions[0]
