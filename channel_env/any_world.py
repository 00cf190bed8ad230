"""What evaluation, the meter, the optimum, training and sweeps need from a world of any kind."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import load_env_creator
from gymnasium.vector import VectorEnv
from numpy.typing import ArrayLike

from channel_env.any_model import AnyModel
from channel_env.channels.model import Arguments

DEFAULT_HORIZON = "default"  # None is taken: it means no horizon

Info = dict[str, Any]  # as `step` and `reset` return it


@dataclasses.dataclass(frozen=True)
class AnyWorld(abc.ABC):
    """Everything that defines an env but its seed. `kinds.py` lists the subclasses."""

    observation: str
    timing: str
    dt: float
    horizon: float | None
    switch_cost: float
    n_users: int | None  # None outside the parallel env

    kind: ClassVar[str]  # what the agent chooses between, in the plural
    argument_names: ClassVar[tuple[str, ...]]  # of `gym.make`
    pays_for_good_time: ClassVar[bool] = False  # if so, a negative reward counts as a penalty

    @property
    @abc.abstractmethod
    def model(self) -> AnyModel: ...

    @property
    @abc.abstractmethod
    def n(self) -> int:
        """How many channels or arms there are to choose from."""

    @property
    def users(self) -> int:
        return self.n_users or 1

    @property
    def slotted(self) -> bool:
        return self.timing == "slotted"

    # Its envs

    @property
    @abc.abstractmethod
    def env_id(self) -> str: ...

    def make_env(self) -> gym.Env:
        """A single env for one user, with no wrapper and no spec."""
        spec = gym.spec(self.env_id)
        create: Any = load_env_creator(str(spec.entry_point))
        return create(**spec.kwargs | self.arguments())

    def make_vector_env(self, **settings: object) -> VectorEnv:
        """The same as a native vector env, with `settings` such as `num_envs`."""
        spec = gym.spec(self.env_id)
        create: Any = load_env_creator(str(spec.vector_entry_point))
        return create(**spec.kwargs | self.arguments(**settings))

    @abc.abstractmethod
    def observation_space(self) -> gym.Space: ...

    @abc.abstractmethod
    def action_space(self) -> gym.Space: ...

    def first_info(self) -> Info:
        """The info of `reset`. That of a step has the same keys."""
        return {"time": 0.0, "duration": 0.0, "switched": False}

    # Its policies

    @abc.abstractmethod
    def checked_observations(self, given: object) -> np.ndarray:
        """One observation or a batch, as a new array of the type that this world's envs give."""

    def best_actions(self, scores: np.ndarray) -> np.ndarray:
        """For each row of a network's outputs, the action that they favour."""
        return np.asarray(scores.argmax(axis=1))

    @abc.abstractmethod
    def needs(self, other: Self) -> dict[str, object]:
        """Those properties of `other` that a policy for this world relies on, by name."""

    # Its arguments

    @abc.abstractmethod
    def arguments(self, **changes: object) -> Arguments:
        """The arguments of `gym.make` that give this world again, with any changes."""

    @abc.abstractmethod
    def replace(self, **changes: object) -> Self:
        """This world with some arguments changed, checked again."""

    @abc.abstractmethod
    def stored_arguments(self) -> Arguments:
        """The world as JSON data, without what `stored_arrays` holds."""

    @abc.abstractmethod
    def stored_arrays(self) -> dict[str, dict[str, ArrayLike]]:
        """The values that are too large for JSON, by the name of their argument."""

    @classmethod
    @abc.abstractmethod
    def restore(cls, stored: Arguments, arrays: Mapping[str, dict[str, np.ndarray]]) -> "AnyWorld":
        """The world that gave these `stored_arguments` and `stored_arrays`."""

    # Related worlds

    def endless(self) -> Self:
        """Without its horizon, unless that is part of the task."""
        return self if self.model.episodic else dataclasses.replace(self, horizon=None)

    def with_beliefs(self) -> Self:
        """The same world with an observation that works out the beliefs, if there is one."""
        return self

    def in_continuous_time(self) -> Self:
        """The same world for an agent that may act at any instant, if there is one."""
        return self

    @property
    def views(self) -> list[str]:
        """The values of `observation` to compare it in: full, limited or both."""
        return [self.observation]

    # Its scales

    @property
    def settling_time(self) -> float:
        """The time after which a run has forgotten its start, roughly."""
        return self.model.settling_time

    @property
    def steps_per_time(self) -> float:
        """Roughly how many steps a unit of time takes."""
        return 1 / self.dt

    @property
    @abc.abstractmethod
    def step_work(self) -> float:
        """What simulating one step costs, in units of a few nanoseconds."""

    @property
    @abc.abstractmethod
    def most_reward(self) -> float:
        """An upper bound on the reward per unit of time, which needs no solver."""

    @property
    @abc.abstractmethod
    def start_effect(self) -> float:
        """Roughly the most that an episode gains or loses by its start, against the long run."""

    @property
    @abc.abstractmethod
    def reward_span(self) -> float:
        """How far apart the best and the worst reward of one channel or arm are."""

    @property
    def usual_reward_span(self) -> float:
        """The same without the costs that are so large that they forbid an action."""
        return self.reward_span

    @property
    @abc.abstractmethod
    def reward_unit(self) -> float:
        """What one good decision is worth, roughly. Training divides the rewards by it."""

    # In words

    @property
    @abc.abstractmethod
    def size(self) -> str:
        """Such as "4 channels"."""

    @abc.abstractmethod
    def describe(self) -> str:
        """The title of a table."""
