"""One Stable-Baselines3 run, from a `Job` to an `Agent`."""

import contextlib
import importlib.metadata
from collections.abc import Iterator
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from gymnasium.wrappers.vector import TransformReward
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv, VecFrameStack

from agents.agent import Agent, Layer
from agents.job import ONE_AT_A_TIME, Job, Progress
from agents.vec_env import TrainingVecEnv, wrapped_envs
from baselines.evaluation import control_variates
from baselines.evaluation.evaluate import evaluate, rough_estimate
from channel_env.registration import ENV_IDS
from channel_env.world import World

_LIBRARIES = ("channel-select", "gymnasium", "numpy", "numba", "stable-baselines3", "torch")
_VERSIONS = {name: importlib.metadata.version(name) for name in _LIBRARIES}
_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}
_TRAINING_STREAM = 1
_CURVE_SEED = 2**128 + 1  # apart from the seeds that users pick
_CURVE_POINTS, _CURVE_STEPS = 10, 100_000


def learning_world(world: World, shortest_tick: float) -> World:
    """Where to learn: `world`, unless its ticks are so short that exploring is ruinous.

    An observation holds ages and beliefs, never ticks, so the policy carries over.
    """
    tick = shortest_tick * world.channels.correlation_time
    if world.dt >= 0.99 * tick or world.channels.replayed or world.channels.holds_for_slot:
        return world
    horizon = world.horizon and max(world.horizon, 100 * tick)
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


def new_model(algo: str, settings: dict[str, Any], env: VecEnv, channels: int, seed: int) -> Any:
    stack, extra = settings["stack"], dict(settings["arguments"])
    # Env i takes seed + i, so neighbouring seeds are spread first.
    sequence = np.random.SeedSequence(int(seed), spawn_key=(_TRAINING_STREAM,))
    if "buffer_size" in extra:  # at most about 400 MB
        extra["buffer_size"] = min(extra["buffer_size"], 10_000_000 // channels // stack)
    activation = _ACTIVATIONS[settings["activation"]]
    network = {"net_arch": settings["hidden"], "activation_fn": activation}
    algorithm: Any = sb3.DQN if algo == "dqn" else sb3.PPO
    if recurrent := algo == "recurrent-ppo":
        algorithm = importlib.import_module("sb3_contrib").RecurrentPPO
        network["lstm_hidden_size"] = settings["lstm"]
    model = algorithm(
        "MlpLstmPolicy" if recurrent else "MlpPolicy",
        VecFrameStack(env, stack) if stack > 1 else env,
        gamma=settings["discount"],
        learning_rate=lambda remaining: settings["learning_rate"] * max(remaining, 0.02),
        policy_kwargs=network,
        seed=int(sequence.generate_state(1)[0]),
        device="cpu",
        **extra,
    )
    model.set_logger(Logger(None, []))  # the default one leaves a folder behind
    return model


class Learner(BaseCallback):
    def __init__(self, job: Job, progress: Progress | None = None) -> None:
        super().__init__()
        self._job, self._progress, self._settings = job, progress, job.settings()
        counts_steps = not job.ordered or job.recurrent or job.stack > 1
        tick = 0.0 if counts_steps else self._settings["shortest_tick"]
        self._world = learning_world(job.world, tick)
        self._curve: list[dict[str, float]] = []
        self._finished = False
        self.steps = 0

    def learn(self) -> None:
        with one_thread():
            self._new_model().learn(self._settings["steps"], callback=self)
        self._add_to_curve()
        self._finished = True

    def _new_model(self) -> Any:
        settings, world = self._settings, self._world
        arguments = world.arguments(max_episode_steps=self._job.max_episode_steps)
        env_id, scale = ENV_IDS[world.observation], max(world.channels.correlation_time, world.dt)
        envs = wrapped_envs(env_id, settings["n_envs"], self._job.ordered, centre=True, **arguments)
        factor = settings["reward_scale"] / scale
        env = TrainingVecEnv(TransformReward(envs, lambda r: r.astype(np.float32) * factor))
        model = new_model(self._job.algo, settings, env, world.n, self._job.seed)
        if "head_start" in settings and self._job.ordered and not world.channels.holds_for_slot:
            with torch.no_grad():  # in the ordered view, to stay and to try the best other channel
                model.policy.action_net.bias[:2] += torch.tensor(settings["head_start"])
        return model

    def _on_step(self) -> bool:
        total = self._settings["steps"]
        self.steps = self.num_timesteps
        points = min(_CURVE_POINTS, 1 + total // 50_000)
        if len(self._curve) < points and self.steps >= len(self._curve) * total / points:
            self._add_to_curve()
        if self._progress is not None:
            self._progress(min(self.steps, total), total)
        return True

    def _add_to_curve(self) -> None:
        agent, world = self.agent(), self._world
        if control_variates.applies(world) and not agent.remembers:
            result = rough_estimate(agent, world, _CURVE_SEED)
        else:
            step_length = min(world.dt, float(world.channels.cycle_times.min()))
            duration = _CURVE_STEPS * step_length * (0.025 if world.channels.replayed else 1)
            result = evaluate(agent, world, duration, _CURVE_SEED)
        point = {"steps": self.steps, "reward": result.reward, "half_width": result.half_width}
        self._curve.append(point)

    def agent(self, world: World | None = None) -> Agent:
        """The policy as it stands, for the job's world or for another with the same model."""
        policy = self.model.policy
        if self._job.algo != "dqn":
            modules = [*policy.mlp_extractor.policy_net, policy.action_net]  # type: ignore[misc, union-attr]
        else:
            modules = list(policy.q_net.q_net)  # type: ignore[arg-type, union-attr]
        layers = [
            (module.weight.detach().numpy().T.copy(), module.bias.detach().numpy().copy())
            for module in modules
            if isinstance(module, torch.nn.Linear)
        ]
        learnt_at = {"timing": self._world.timing, "dt": self._world.dt}
        run = {
            "algo": self._job.algo,
            "wrappers": ["order_by_belief", "centre_reward"][not self._job.ordered :],
            "settings": self._settings | {"learnt_at": learnt_at},
            "seed": int(self._job.seed),
            "steps": self.steps,
            "finished": self._finished,
            "curve": list(self._curve),
            "libraries": _VERSIONS,
        }
        return Agent(world or self._job.world, layers, run, self._job.world, _lstm_of(policy))


def _lstm_of(policy: Any) -> Layer | None:
    if not hasattr(policy, "lstm_actor"):
        return None
    from_input, from_output, *biases = (p.detach().numpy() for p in policy.lstm_actor.parameters())
    return np.vstack([from_input.T, from_output.T]), biases[0] + biases[1]
