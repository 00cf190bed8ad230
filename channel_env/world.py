"""A world of channels: their model, an observation, a timing, its costs and a number of users."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from channel_env import checks, limits, rewards, storage
from channel_env.any_world import DEFAULT_HORIZON, AnyWorld
from channel_env.channels import registry
from channel_env.channels.model import TIMINGS, Arguments, ChannelModel
from channel_env.checks import InputError
from channel_env.registration import ENV_IDS
from channel_env.rewards import Amount

# The arguments of `gym.make` that every world has, and then all that any world has.
ARGUMENTS = ("n_channels", "gamma", "recovery_rate", "switch_cost", "timing", "dt", "horizon")
ALL_ARGUMENTS = tuple(
    dict.fromkeys(("observation", *ARGUMENTS, *registry.ARGUMENTS, "n_users", "penalty"))
)
# With any of these, the default observation is raw.
RAW_ARGUMENTS = (
    *(name for name, model in registry.MODELS.items() if model.observations[0] == "raw"),
    "n_users",
)
# The attribute of an action space that tells whether it is that of `order_by_belief`. A saved model
# keeps its action space, and wrappers of the observation pass that on as it is.
ORDER_MARK = "ordered_by_belief"


@dataclasses.dataclass(frozen=True)
class World(AnyWorld):
    """Good-or-bad channels that ignore the agent. Build one with `make_world`."""

    channels: ChannelModel
    penalty: float | None = None  # per unit of time, for sending on a bad channel

    kind = "channels"
    argument_names = ALL_ARGUMENTS
    pays_for_good_time = True

    @property
    def model(self) -> ChannelModel:
        return self.channels

    @property
    def env_id(self) -> str:
        return ENV_IDS[self.observation]

    @property
    def n(self) -> int:
        """The number of channels to choose from, which is 2 where `n_channels` is infinite."""
        return self.channels.n

    @property
    def n_channels(self) -> float:
        return math.inf if self.channels.infinite else self.n

    @property
    def gammas(self) -> tuple[float, ...]:
        return self.channels.gammas

    @property
    def partial(self) -> bool:
        """Whether only the channel in use is seen, as beliefs or raw."""
        return self.observation != "full"

    @property
    def raw(self) -> bool:
        return self.observation == "raw"

    @property
    def n_actions(self) -> int:
        """Action n, where there is one, keeps the channel and listens."""
        may_listen = self.n_users is not None or self.penalty is not None
        return self.n + 1 if may_listen else self.n

    @property
    def has_beliefs(self) -> bool:
        """Whether there is a Partial env on these channels."""
        return not self.n_users and "partial" in self.channels.observations

    @property
    def has_continuous_form(self) -> bool:
        """Whether that env also runs in timed mode."""
        return self.has_beliefs and not self.channels.holds_for_slot

    def sending_reward(self, good_time: Amount, duration: float = 1.0) -> Amount:
        """What a lone sender earns, if its channel is good for so much of the duration."""
        return rewards.sending_reward(good_time, duration, self.penalty or 0.0)

    @property
    def flips_per_slot(self) -> float:
        """Of the fastest channel, on average. 0 unless slotted, as a flip then ends the step."""
        return self.channels.flips_per_slot(self.dt) if self.slotted else 0.0

    @property
    def slots_per_time(self) -> float:
        """Over whole episodes, a last slot that is cut short counts too."""
        if self.channels.episodic and self.horizon:
            return math.ceil(self.horizon / self.dt * (1 - 1e-12)) / self.horizon
        return 1 / self.dt

    @property
    def steps_per_time(self) -> float:
        return 1 / self.dt + self.channels.flip_rate * (1 if self.partial else self.n)

    @property
    def step_work(self) -> float:
        return self.n + 12 + 5 * self.flips_per_slot

    @property
    def most_reward(self) -> float:
        return self.users * self.channels.max_good_fraction

    @property
    def start_effect(self) -> float:
        """An agent starts on channel 0, and has to find its way to a better one."""
        search = self.settling_time * (1 + (self.penalty or 0.0))
        return self.users * (search + self.switch_cost)

    @property
    def reward_span(self) -> float:
        return 1.0

    @property
    def reward_unit(self) -> float:
        return max(self.channels.correlation_time, self.dt)

    @property
    def observation_size(self) -> int:
        if self.n_users:
            return self.n + 3 if self.raw else 3 * self.n + 3
        if self.raw:
            return self.n + 2
        return 3 * self.n if self.partial else 2 * self.n

    def observation_space(self) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (self.observation_size,), np.float32)

    def action_space(self) -> spaces.Space[Any]:
        space: spaces.Space[Any] = spaces.Discrete(self.n_actions)
        if self.timing == "timed":
            space = spaces.Tuple((space, spaces.Box(0.0, 1.0, (1,), np.float64)))
        vars(space)[ORDER_MARK] = False
        return space

    def checked_observations(self, given: object) -> np.ndarray:
        try:
            values = np.array(given, dtype=np.float32, order="C")
        except (TypeError, ValueError):
            raise InputError(f"an observation must be numbers, not {given!r:.60}") from None
        if values.ndim not in (1, 2) or values.shape[-1] != self.observation_size:
            raise InputError(
                f"this policy takes the {self.observation} observation of {self.n} channels, "
                f"which has {self.observation_size} numbers, not one of shape {values.shape}"
            )
        if values.size and not (values.min() >= 0 and values.max() <= 1):
            raise InputError("an observation must hold numbers from 0 to 1")
        return values

    def needs(self, other: "World") -> dict[str, object]:
        listens = self.penalty is not None and other.n_actions > other.n
        return {
            "n_users": other.n_users,
            "observation": other.observation,
            "n_channels": other.n,
            "timing": "timed" if other.timing == "timed" else "event or slotted",
            "penalty": "a number" if listens else None,
        }

    def arguments(self, **changes: object) -> Arguments:
        """Those of other channel models with this observation are there too, as None."""
        names = [
            name
            for model in registry.MODELS.values()
            if self.observation in model.observations
            for name in registry.names_of(model)
        ]
        unset = {name: None for name in (*names, "penalty") if name not in ARGUMENTS}
        return unset | self._own_arguments() | self.channels.arguments() | changes

    def stored_arguments(self) -> Arguments:
        found = self._own_arguments() | self.channels.stored_arguments()
        return storage.as_plain({"observation": self.observation} | found)

    def stored_arrays(self) -> dict[str, dict[str, ArrayLike]]:
        arrays = self.channels.stored_arrays()
        return {self.channels.argument: arrays} if arrays else {}

    @classmethod
    def restore(cls, stored: Arguments, arrays: Mapping[str, dict[str, np.ndarray]]) -> "World":
        given = from_stored(stored)
        required = ("observation", *ARGUMENTS)
        arguments = {key: given[key] for key in ALL_ARGUMENTS if key in given or key in required}
        for name, its_arrays in arrays.items():
            arguments[name] = registry.MODELS[name].from_stored_arrays(its_arrays)
        return make_world(**arguments)

    def _own_arguments(self) -> Arguments:
        found: Arguments = {
            "n_channels": self.n_channels,
            "gamma": None,  # these two are the channel model's to fill in
            "recovery_rate": None,
            "switch_cost": self.switch_cost,
            "timing": self.timing,
            "dt": self.dt,
            "horizon": self.horizon,
        }
        if self.n_users is not None:
            found["n_users"] = self.n_users
        if self.penalty is not None:
            found["penalty"] = self.penalty
        return found

    def replace(self, **changes: object) -> "World":
        arguments = self.arguments(observation=self.observation)
        arguments.update(changes)
        return make_world(**arguments)

    def with_beliefs(self) -> "World":
        """The Partial world that has this raw one's channels, if there is one. Else this one."""
        if self.raw and self.has_beliefs:
            return dataclasses.replace(self, observation="partial")
        return self

    def in_continuous_time(self) -> "World":
        if not self.has_continuous_form:
            return self
        return dataclasses.replace(self.with_beliefs(), timing="timed")

    @property
    def views(self) -> list[str]:
        limited = "partial" if self.has_beliefs else "raw"
        return [view for view in ("full", limited) if view in self.channels.observations]

    @property
    def size(self) -> str:
        return f"{self.n_channels} channels"

    def describe(self) -> str:
        if not self.n_users:
            who = f"{self.observation.capitalize()} observation"
        elif self.raw:
            who = f"{self.n_users} user(s)"
        else:
            who = f"{self.n_users} user(s), {self.observation} observation"
        penalty = "" if self.penalty is None else f", penalty {self.penalty:g}"
        return f"{who}: {self.channels}, c = {self.switch_cost:g}{penalty}"


def make_world(
    observation: str = "partial",
    *,
    switch_cost: float = 0.04,
    timing: str | None = None,
    dt: float | None = None,
    horizon: float | str | None = DEFAULT_HORIZON,
    n_users: int | None = None,
    penalty: float | None = None,
    **model_arguments: object,
) -> World:
    """Check an env's arguments. Those left out take the channel model's defaults."""
    for name in model_arguments:
        if name not in ALL_ARGUMENTS:
            raise TypeError(f"an env has no argument {name!r}: it takes {', '.join(ALL_ARGUMENTS)}")
    given = {name: value for name, value in model_arguments.items() if value is not None}
    model = registry.model_for(given)

    _check_observation(model, observation)
    if timing is None:
        timing = model.timings[0] if n_users is None else "slotted"
    if checks.choice("timing", timing, TIMINGS) not in model.timings:
        raise InputError(f"{model.argument} needs {model.timings[0]} timing, not {timing}")
    if model.episodic and horizon is None:
        raise InputError(f"{model.argument} needs a horizon, as each episode draws new channels")
    if n_users is not None:
        n_users = _checked_users(model, n_users, observation, timing)
    if penalty is not None:
        penalty = _checked_penalty(model, penalty)
    if dt is not None:
        dt = checks.time("dt", dt)

    channels = model.create(dt, **given)
    if dt is None:
        if timing != "timed":  # which has no ticks
            check_default_dt(channels)
        dt = checks.time("dt", channels.default_dt)
    if isinstance(horizon, str) and horizon == DEFAULT_HORIZON:
        horizon = channels.default_horizon
    world = World(
        channels=channels,
        observation=observation,
        timing=timing,
        dt=dt,
        horizon=None if horizon is None else checks.time("horizon", horizon),
        switch_cost=checks.number("switch_cost", switch_cost, 0.0, limits.MAX_COST),
        n_users=n_users,
        penalty=penalty,
    )
    if world.n_actions < 2:
        raise InputError(
            "n_channels must be at least 2, not 1: one channel leaves a choice only with a "
            "penalty, or in parallel_env"
        )
    check_batch_size(world, 1)
    return world


def check_default_dt(channels: ChannelModel) -> None:
    """The default is made for a recovery rate near 1. On quick channels it is another task."""
    spell = channels.time_scale
    has_its_own = channels.holds_for_slot or channels.replayed
    if not has_its_own and channels.default_dt > spell / 2 * (1 + 1e-12):
        raise InputError(
            f"the default dt of {channels.default_dt:g} is too long for this recovery_rate, at "
            f"which a bad spell lasts {spell:.3g}. Give dt={spell / 10:.3g} and "
            f"horizon={spell * 100:.3g}, or dt={channels.default_dt:g} if you mean that"
        )


def _check_observation(model: type[ChannelModel], observation: str) -> None:
    checks.choice("observation", observation, ENV_IDS)
    if observation not in model.observations:
        needed = " or ".join(model.observations)
        example = ENV_IDS[model.observations[0]]
        raise InputError(f"{model.argument} needs {needed} observation, as in {example}")


def _checked_users(model: type[ChannelModel], n_users: int, observation: str, timing: str) -> int:
    n_users = checks.whole_number("n_users", n_users, 1, limits.MAX_USERS)
    if observation == "partial" or timing != "slotted":
        raise InputError(
            f"n_users needs raw or full observation, and slotted timing, not {observation} "
            f"and {timing}"
        )
    if model.infinite:
        raise InputError("n_users needs a finite n_channels")
    return n_users


def _checked_penalty(model: type[ChannelModel], penalty: float) -> float:
    penalty = checks.number("penalty", penalty, 0.0, limits.MAX_COST)
    if not model.holds_for_slot:
        raise InputError("penalty needs channels that hold for a slot: p01 and p11, or a chain")
    return penalty


def from_stored(fields: Arguments) -> Arguments:
    """The arguments of `make_world`, from JSON or TOML data."""
    arguments = dict(fields)
    if arguments.get("n_channels") == "inf":
        arguments["n_channels"] = math.inf
    return arguments


def check_batch_size(world: World, num_envs: int) -> int:
    num_envs = checks.whole_number("num_envs", num_envs, 1, limits.MAX_ENVS)
    if num_envs * world.n > limits.MAX_CHANNELS_IN_BATCH:
        raise InputError(
            f"num_envs × n_channels is {num_envs * world.n:,}, "
            f"past the limit of {limits.MAX_CHANNELS_IN_BATCH:,}"
        )
    flips = world.flips_per_slot * num_envs
    if flips > limits.MAX_FLIPS_PER_STEP:
        raise InputError(
            f"dt is too long for the channels' recovery_rate: about {flips:.3g} flips per step "
            f"over all envs, past the limit of {limits.MAX_FLIPS_PER_STEP:,}"
        )
    return num_envs
