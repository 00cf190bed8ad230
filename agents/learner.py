"""One Stable-Baselines3 run, from a `Job` to an `Agent`."""

import contextlib
import importlib.metadata
import os
from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np
import stable_baselines3 as sb3
import torch
from gymnasium.wrappers.vector import TransformReward
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.type_aliases import MaybeCallback
from stable_baselines3.common.utils import configure_logger
from stable_baselines3.common.vec_env import VecEnv, VecFrameStack

from agents.agent import Agent, CurvePoint, Layer, Run
from agents.job import ONE_AT_A_TIME, Job, Progress, Recipe
from agents.true_reward import TrueReward
from agents.vec_env import NativeVecEnv, TrainingVecEnv, for_network, wrapped_envs
from baselines.evaluation import control_variates
from baselines.evaluation.errors import TooShort
from baselines.evaluation.evaluate import evaluate, rough_estimate
from channel_env.any_world import AnyWorld
from channel_env.checks import InputError
from channel_env.world import World

_LIBRARIES = ("channel-select", "gymnasium", "numpy", "numba", "stable-baselines3", "torch")
_VERSIONS = {name: importlib.metadata.version(name) for name in _LIBRARIES}
_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}
_TRAINING_STREAM = 1
_CURVE_SEED = 2**128 + 1  # apart from the seeds that users pick
_CURVE_POINTS = 10  # at most
_STEPS_BETWEEN_POINTS = 50_000  # at least
_CURVE_STEPS = 100_000  # in the evaluation behind a point
_LOWEST_RATE = 0.02  # the share of the learning rate to which it falls
_MOST_BUFFERED = 10_000_000  # channel observations in DQN's buffer: about 400 MB


def learning_world(world: World, shortest_tick: float) -> World:
    """Where to learn: `world`, unless its ticks are so short that exploring is ruinous.

    An observation holds ages and beliefs, never ticks, so the policy carries over.
    """
    tick = shortest_tick * world.channels.correlation_time
    if world.dt >= 0.99 * tick or world.channels.replayed or world.channels.holds_for_slot:
        return world
    horizon = None if world.horizon is None else max(world.horizon, 100 * tick)
    return world.replace(timing="event", dt=tick, horizon=horizon)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """So that a result does not depend on the machine's cores."""
    with ONE_AT_A_TIME:
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)


def new_model(algo: str, settings: Recipe, env: VecEnv, channels: int, seed: int) -> BaseAlgorithm:
    stack = settings["stack"]
    arguments = dict(settings["arguments"])
    if "buffer_size" in arguments:
        arguments["buffer_size"] = min(
            arguments["buffer_size"], _MOST_BUFFERED // channels // stack
        )
    activation = _ACTIVATIONS[settings["activation"]]
    network = {"net_arch": settings["hidden"], "activation_fn": activation}
    policy = "MlpPolicy"
    if algo == "recurrent-ppo":
        policy = "MlpLstmPolicy"
        network["lstm_hidden_size"] = settings["lstm"]
    # Env i takes seed + i, so neighbouring seeds are spread first.
    sequence = np.random.SeedSequence(int(seed), spawn_key=(_TRAINING_STREAM,))
    model = _algorithm(algo)(
        policy,
        VecFrameStack(env, stack) if stack > 1 else env,
        gamma=settings["discount"],
        learning_rate=lambda remaining: settings["learning_rate"] * max(remaining, _LOWEST_RATE),
        policy_kwargs=network,
        seed=int(sequence.generate_state(1)[0]),
        device="cpu",
        **arguments,
    )
    model.set_logger(Logger(None, []))  # the default one leaves a folder behind
    return model


def _algorithm(algo: str) -> Callable[..., BaseAlgorithm]:
    if algo == "recurrent-ppo":
        return importlib.import_module("sb3_contrib").RecurrentPPO
    return sb3.DQN if algo == "dqn" else sb3.PPO


def _as_list(callback: MaybeCallback) -> list[BaseCallback]:
    if callback is None:
        return []
    if isinstance(callback, list):
        return [one for given in callback for one in _as_list(given)]
    if not isinstance(callback, BaseCallback) and not callable(callback):
        raise InputError(f"callback must be a BaseCallback or a list of them, not {callback!r:.60}")
    return [callback if isinstance(callback, BaseCallback) else ConvertCallback(callback)]


class Learner(BaseCallback):
    def __init__(
        self,
        job: Job,
        progress: Progress | None = None,
        callback: MaybeCallback = None,
        tensorboard_log: str | os.PathLike[str] | None = None,
    ) -> None:
        super().__init__()
        self._job = job
        self._progress = progress
        self._users_callbacks = _as_list(callback)
        self._tensorboard_log = tensorboard_log
        self._settings = job.settings()
        self._world = job.world
        counts_steps = not job.ordered or job.recurrent or job.stack > 1
        if not counts_steps:
            self._world = learning_world(cast(World, job.world), self._settings["shortest_tick"])
        self._curve: list[CurvePoint] = []
        self._points_tried = 0
        self._finished = False
        self.steps = 0

    def learn(self) -> None:
        callbacks = [self, *self._users_callbacks]
        with one_thread(), contextlib.ExitStack() as stack:
            model = self._new_model()
            if self._tensorboard_log is not None:
                folder = os.fspath(self._tensorboard_log)
                model.set_logger(configure_logger(0, folder, self._job.algo))
                stack.callback(model.logger.close)
                callbacks.append(TrueReward())
            model.learn(self._settings["steps"], callback=callbacks)
        self._add_to_curve()
        self._finished = self.steps >= self._settings["steps"]  # a callback may have stopped it

    def _new_model(self) -> BaseAlgorithm:
        job = self._job
        model = new_model(job.algo, self._settings, self._new_envs(), self._world.n, job.seed)
        head_start = self._settings.get("head_start")
        if head_start is not None and job.ordered and cast(World, job.world).has_continuous_form:
            policy: Any = model.policy  # torch's types do not tell its parts
            with torch.no_grad():  # in the ordered view, to stay and to try the best other channel
                policy.action_net.bias[:2] += torch.tensor(head_start)
        return model

    def _new_envs(self) -> VecEnv:
        world = self._world
        envs = wrapped_envs(
            world.env_id,
            self._settings["n_envs"],
            order=self._job.ordered,
            centre=True,
            **world.arguments(max_episode_steps=self._job.max_episode_steps),
        )
        factor = self._settings["reward_scale"] / world.reward_unit
        scaled = TransformReward(envs, lambda rewards: rewards.astype(np.float32) * factor)
        vec_env = NativeVecEnv if self._users_callbacks else TrainingVecEnv  # they may read infos
        return for_network(vec_env(scaled))

    def _on_step(self) -> bool:
        total = self._settings["steps"]
        self.steps = self.num_timesteps
        points = min(_CURVE_POINTS, 1 + total // _STEPS_BETWEEN_POINTS)
        if self._points_tried < points and self.steps >= self._points_tried * total / points:
            self._add_to_curve()
        if self._progress is not None:
            self._progress(min(self.steps, total), total)
        return True

    def _add_to_curve(self) -> None:
        self._points_tried += 1
        agent = self.agent()
        world = self._world
        if control_variates.applies(world) and not agent.remembers:
            result = rough_estimate(agent, world, _CURVE_SEED)
        else:
            step_length = min(world.dt, world.settling_time)
            duration = _CURVE_STEPS * step_length
            if world.model.replayed:  # a replay is one env, and so is slow to step
                duration *= 0.025
            try:
                result = evaluate(agent, world, duration, _CURVE_SEED)
            except TooShort:  # no point is better than a false one
                return
        point = CurvePoint(steps=self.steps, reward=result.reward, half_width=result.half_width)
        self._curve.append(point)

    def agent(self, world: AnyWorld | None = None) -> Agent:
        """The policy as it stands, for the job's world or for another with the same model."""
        job = self._job
        learnt_at = {"timing": self._world.timing, "dt": self._world.dt}
        run = Run(
            algo=job.algo,
            wrappers=["order_by_belief", "centre_reward"] if job.ordered else ["centre_reward"],
            settings=self._settings | {"learnt_at": learnt_at},
            seed=int(job.seed),
            steps=self.steps,
            finished=self._finished,
            curve=list(self._curve),
            libraries=_VERSIONS,
        )
        policy = self.model.policy
        layers = _layers_of(policy, job.algo)
        return Agent(world or job.world, layers, run, job.world, _lstm_of(policy))


def _layers_of(policy: Any, algo: str) -> list[Layer]:
    if algo == "dqn":
        modules = list(policy.q_net.q_net)
    else:
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    layers = []
    for module in modules:
        if isinstance(module, torch.nn.Linear):
            weights = module.weight.detach().numpy().T.copy()
            biases = module.bias.detach().numpy().copy()
            layers.append((weights, biases))
    return layers


def _lstm_of(policy: Any) -> Layer | None:
    if not hasattr(policy, "lstm_actor"):
        return None
    parameters = [tensor.detach().numpy() for tensor in policy.lstm_actor.parameters()]
    from_input, from_output, input_biases, output_biases = parameters
    return np.vstack([from_input.T, from_output.T]), input_biases + output_biases
