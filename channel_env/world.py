"""An env's arguments, checked and with defaults filled in, and what follows from them."""

from __future__ import annotations

import dataclasses
import functools
import math
import os
from typing import Any

import numpy as np
from gymnasium import spaces

from channel_env import checks, limits, storage
from channel_env.chain import Chain, as_chain
from channel_env.traces.trace import SAMPLES_PER_EPISODE, Trace

ENV_IDS = {
    "partial": "ChannelSelect-Partial-v0",
    "full": "ChannelSelect-Full-v0",
    "raw": "ChannelSelect-Raw-v0",
}
TIMINGS = ("event", "timed", "slotted")
ARGUMENTS = ("n_channels", "gamma", "recovery_rate", "switch_cost", "timing", "dt", "horizon")
RAW_ARGUMENTS = ("gamma_range", "chain", "n_users")
DEFAULT_HORIZON = "default"  # None is taken: it means no horizon


@dataclasses.dataclass(frozen=True)
class World:
    """Everything that defines an env but its seed. Build one with `make_world`.

    With `gamma_range` or `chain`, `gammas` are the channels' mean shares of good time.
    """

    observation: str
    n_channels: float
    gammas: tuple[float, ...]
    recovery_rates: tuple[float, ...]
    switch_cost: float
    timing: str
    dt: float
    horizon: float | None
    trace: Trace | None
    gamma_range: tuple[float, float] | None = None
    chain: Chain | None = None
    n_users: int | None = None  # in the parallel env

    @property
    def n(self) -> int:
        """The number of actions: n_channels, or the two slots of the n = ∞ model."""
        return len(self.gammas)

    @property
    def partial(self) -> bool:
        """Whether only the channel in use is seen, as beliefs or raw."""
        return self.observation != "full"

    @property
    def raw(self) -> bool:
        return self.observation == "raw"

    @property
    def modelled(self) -> bool:
        """Whether the channels are the paper's, with `gammas` as their γ."""
        return not (self.trace or self.gamma_range or self.chain)

    def with_beliefs(self) -> World:
        """The Partial world that has this raw one's channels, if there is one. Else this one."""
        has_twin = self.raw and not (self.gamma_range or self.chain or self.n_users)
        return dataclasses.replace(self, observation="partial") if has_twin else self

    def endless(self) -> World:
        """Without its horizon, unless that is part of the task."""
        return self if self.gamma_range else dataclasses.replace(self, horizon=None)

    @property
    def fresh(self) -> bool:
        return self.n_channels == math.inf

    @property
    def observation_size(self) -> int:
        if self.n_users:
            return self.n + 3
        return self.n + 2 if self.raw else self.n * (3 if self.partial else 2)

    @functools.cached_property
    def equal(self) -> bool:
        return len(set(self.gammas)) == len(set(self.recovery_rates)) == 1

    @functools.cached_property
    def time_scale(self) -> float:
        """T, the unit of ages and waits: 1 / the mean recovery rate."""
        return self.n / math.fsum(self.recovery_rates)

    @property
    def laws(self) -> tuple[np.ndarray, np.ndarray]:
        """Each channel's γ and λ, as the functions of `model` take them."""
        return np.array(self.gammas), np.array(self.recovery_rates)

    @property
    def forgetting_rates(self) -> np.ndarray:
        """λ/γ, the rate at which each channel forgets its state."""
        return np.divide(self.recovery_rates, self.gammas)

    @property
    def cycle_times(self) -> np.ndarray:
        """Each channel's mean good spell plus its mean bad spell."""
        if self.chain is not None:  # roughly the time that it takes to make a round
            moving = self.chain.steady_state @ (1 - self.chain.moves.diagonal())
            return np.full(
                self.n, self.dt * min(len(self.chain.good), 2 * self.n) / (moving or 1.0)
            )
        return 1 / np.multiply(self.recovery_rates, np.subtract(1, self.gammas))

    @property
    def good_spells(self) -> np.ndarray:
        """Each channel's mean good spell."""
        return self.cycle_times * self.gammas

    @property
    def memory(self) -> float:
        """The time in which a typical channel forgets its state."""
        return self.dt if self.chain else float(np.median(1 / self.forgetting_rates))

    @property
    def settling_time(self) -> float:
        """The longest cycle that matters. A channel that all but never flips has a longer one."""
        if self.chain is not None:
            return float(self.cycle_times[0])
        busiest = max(self.cycle_times.min(), 1 / self.forgetting_rates.min())
        return float(min(self.cycle_times.max(), 100 * busiest))

    @property
    def flips_per_slot(self) -> float:
        """Of the fastest channel, on average. 0 unless slotted, as a flip then ends the step."""
        if self.timing != "slotted":
            return 0.0
        if self.chain is not None:
            return 1.0
        if self.trace is None:
            return float(2 * self.dt / self.cycle_times.min())
        most = np.diff(self.trace.flips[1]).max() - 1
        return float(most * min(1.0, self.dt / self.trace.duration))

    @property
    def steps_per_time(self) -> float:
        """Roughly how many steps a unit of time takes."""
        if self.chain is not None:
            return 1 / self.dt
        return float(1 / self.dt + 2 / self.cycle_times.min() * (1 if self.partial else self.n))

    def observation_space(self) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (self.observation_size,), np.float32)

    def action_space(self) -> spaces.Space[Any]:
        channel: spaces.Space[Any] = spaces.Discrete(self.n + bool(self.n_users))
        if self.timing == "timed":
            return spaces.Tuple((channel, spaces.Box(0.0, 1.0, (1,), np.float64)))
        return channel

    def arguments(self, **changes: Any) -> dict[str, Any]:
        """The arguments of `gym.make` that give this world again, with any changes."""
        found = {name: getattr(self, name, None) for name in (*ARGUMENTS, "trace")}
        for name, values in (("gamma", self.gammas), ("recovery_rate", self.recovery_rates)):
            found[name] = values[0] if len(set(values)) == 1 else list(values)
        if self.raw:
            found |= {"gamma_range": self.gamma_range, "chain": self.chain}
        if self.n_users:
            found["n_users"] = self.n_users
        if self.gamma_range or self.chain:
            found |= {
                "gamma": None,
                "recovery_rate": None if self.chain else found["recovery_rate"],
            }
        return found | changes

    def replace(self, **changes: Any) -> World:
        """This world with some arguments changed, checked again."""
        return make_world(**self.arguments(observation=self.observation) | changes)


def make_world(
    observation: str = "partial",
    *,
    n_channels: Any = None,
    gamma: Any = None,
    recovery_rate: Any = None,
    switch_cost: Any = 0.04,
    timing: Any = None,
    dt: Any = None,
    horizon: Any = DEFAULT_HORIZON,
    trace: Any = None,
    gamma_range: Any = None,
    chain: Any = None,
    n_users: Any = None,
) -> World:
    """Check an env's arguments. Those left out take their defaults, or follow the trace."""
    checks.choice("observation", observation, ENV_IDS)
    given = {"gamma_range": gamma_range, "chain": chain, "gamma": gamma, "trace": trace}
    _check_exclusive(observation, [name for name, value in given.items() if value is not None])
    if n_users is not None:
        channels = given | {"n_channels": n_channels, "recovery_rate": recovery_rate}
        alone = make_world(
            observation,
            **channels,
            switch_cost=switch_cost,
            timing=timing or "slotted",
            dt=dt,
            horizon=horizon,
        )
        return _shared(alone, n_users)
    if chain is not None:
        return _chain_world(
            as_chain(chain), n_channels, recovery_rate, switch_cost, timing, dt, horizon
        )
    timing = checks.choice("timing", "event" if timing is None else timing, TIMINGS)
    default_dt, default_horizon = 0.1, 100.0
    if gamma_range is not None:
        gamma_range = _check_range(gamma_range, n_channels, horizon)
        gamma = sum(gamma_range) / 2
    if trace is not None:
        trace = _as_trace(trace)
        if n_channels not in (None, trace.n_channels):
            raise ValueError(f"n_channels is {n_channels}, but the trace has {trace.n_channels}")
        n_channels = trace.n_channels
        default_dt, default_horizon = trace.period, SAMPLES_PER_EPISODE * trace.period
    elif n_channels is None:
        lists = [value for value in (gamma, recovery_rate) if _is_list(value)]
        n_channels = len(lists[0]) if lists else 4
    n_channels = check_n_channels(n_channels, limits.MAX_CHANNELS)
    if trace is not None and (gamma is None or recovery_rate is None):
        from channel_env.traces.fitting import belief_model

        fitted_gamma, fitted_rate = belief_model(trace)
        gamma = fitted_gamma if gamma is None else gamma
        recovery_rate = fitted_rate if recovery_rate is None else recovery_rate
    if n_channels == math.inf and observation == "full":
        raise ValueError("n_channels=inf needs partial observation")
    if isinstance(horizon, str) and horizon == DEFAULT_HORIZON:
        horizon = default_horizon
    world = World(
        observation,
        n_channels,
        _per_channel("gamma", 0.4 if gamma is None else gamma, n_channels),
        _per_channel("recovery_rate", 1.0 if recovery_rate is None else recovery_rate, n_channels),
        checks.number("switch_cost", switch_cost, 0.0, limits.MAX_SWITCH_COST),
        timing,
        _time("dt", default_dt if dt is None else dt),
        None if horizon is None else _time("horizon", horizon),
        trace,
        gamma_range,
    )
    check_batch_size(world, 1)
    return world


def _shared(world: World, n_users: Any) -> World:
    n_users = checks.whole_number("n_users", n_users, 1, limits.MAX_USERS)
    if not world.raw or world.timing != "slotted":
        raise ValueError(
            f"n_users needs raw and slotted, not {world.observation} and {world.timing}"
        )
    if world.fresh:
        raise ValueError("n_users needs a finite n_channels")
    return dataclasses.replace(world, n_users=n_users)


def _check_exclusive(observation: str, given: list[str]) -> None:
    if given and given[0] in RAW_ARGUMENTS:
        if observation != "raw":
            raise ValueError(f"{given[0]} needs raw observation, as in {ENV_IDS['raw']}")
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} exclude each other: give one")


def _check_range(ends: Any, n_channels: Any, horizon: Any) -> tuple[float, float]:
    if not _is_list(ends) or len(ends) != 2:
        raise ValueError(f"gamma_range must be a pair (low, high), not {ends!r:.60}")
    try:
        low, high = map(check_gamma, ends)
    except ValueError as error:
        raise ValueError(f"in gamma_range, {error}") from None
    if low > high:
        raise ValueError(f"gamma_range must be (low, high), but {low:g} is above {high:g}")
    if horizon is None:
        raise ValueError("gamma_range needs a horizon, as each episode draws γ anew")
    if isinstance(n_channels, float) and n_channels == math.inf:
        raise ValueError("gamma_range needs a finite n_channels")
    return low, high


def _chain_world(
    chain: Chain, n_channels: Any, recovery_rate: Any, cost: Any, timing: Any, dt: Any, horizon: Any
) -> World:
    if n_channels is not None and check_n_channels(n_channels) != chain.n_channels:
        raise ValueError(f"n_channels is {n_channels}, but the chain has {chain.n_channels}")
    if recovery_rate is not None:
        raise ValueError("chain and recovery_rate exclude each other: give one")
    if timing is not None and checks.choice("timing", timing, TIMINGS) != "slotted":
        raise ValueError(f"a chain needs slotted timing, not {timing}")
    dt = _time("dt", 1.0 if dt is None else dt)
    if isinstance(horizon, str) and horizon == DEFAULT_HORIZON:
        horizon = min(SAMPLES_PER_EPISODE * dt, limits.MAX_TIME)
    world = make_world("raw", n_channels=chain.n_channels, switch_cost=cost, dt=dt, horizon=horizon)
    # Rounded, so that channels whose shares are equal compare so.
    shares = tuple((chain.steady_state @ chain.good).round(12).tolist())
    rates = (1 / dt,) * world.n
    return dataclasses.replace(
        world, gammas=shares, recovery_rates=rates, timing="slotted", chain=chain
    )


def env_fields(world: World) -> dict[str, Any]:
    """A world as plain data, without its trace, and with only the fingerprint of a chain."""
    arguments = world.arguments(chain=world.chain and world.chain.digest)
    names = [*ARGUMENTS, *filter(arguments.get, RAW_ARGUMENTS)]
    return {
        "observation": world.observation,
        **{key: storage.as_plain(arguments[key]) for key in names},
    }


def env_arguments(fields: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `make_world` that `env_fields` wrote."""
    return {**fields, "n_channels": math.inf} if fields.get("n_channels") == "inf" else dict(fields)


def check_n_channels(n_channels: Any, limit: float = math.inf) -> float:
    if isinstance(n_channels, float) and n_channels == math.inf:
        return math.inf
    return checks.whole_number("n_channels", n_channels, 2, limit)


def check_gamma(gamma: Any) -> float:
    if not 0 < checks.number("gamma", gamma, -math.inf) < 1:
        raise ValueError(f"gamma must lie strictly between 0 and 1, not {gamma}")
    if not limits.MIN_GAMMA <= gamma <= 1 - limits.MIN_GAMMA:
        raise ValueError(f"gamma is {gamma}, past the limit of {limits.MIN_GAMMA:g} from 0 and 1")
    return float(gamma)


def check_batch_size(world: World, num_envs: Any) -> int:
    num_envs = checks.whole_number("num_envs", num_envs, 1, limits.MAX_ENVS)
    if num_envs * world.n > limits.MAX_CHANNELS_IN_BATCH:
        raise ValueError(
            f"num_envs × n_channels is {num_envs * world.n:,}, "
            f"past the limit of {limits.MAX_CHANNELS_IN_BATCH:,}"
        )
    if world.flips_per_slot * num_envs > limits.MAX_FLIPS_PER_STEP:
        raise ValueError(
            f"dt and {'the trace' if world.trace else 'recovery_rate'} give about "
            f"{world.flips_per_slot * num_envs:.3g} flips per step over all envs, "
            f"past the limit of {limits.MAX_FLIPS_PER_STEP:,}"
        )
    return int(num_envs)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _check_rate(rate: Any) -> float:
    return checks.number("recovery_rate", rate, limits.MIN_RATE, limits.MAX_RATE)


def _per_channel(name: str, value: Any, n_channels: float) -> tuple[float, ...]:
    check = check_gamma if name == "gamma" else _check_rate
    if not _is_list(value):
        value = value.item() if isinstance(value, np.ndarray) else value
        return (check(value),) * (2 if n_channels == math.inf else int(n_channels))
    if n_channels == math.inf:
        raise ValueError(f"n_channels=inf needs one {name} for all channels, not a list")
    if len(value) != n_channels:
        raise ValueError(f"{name} has {len(value)} values, but n_channels is {n_channels}")
    return tuple(check(item) for item in value)


def _time(name: str, value: Any) -> float:
    return checks.number(name, checks.positive(name, value), limits.MIN_TIME, limits.MAX_TIME)


def _as_trace(source: Any) -> Trace:
    from channel_env.traces.reader import read_trace

    if isinstance(source, Trace):
        return source
    if isinstance(source, str | os.PathLike | np.ndarray):
        return read_trace(source)
    raise ValueError(f"trace must be a Trace, a path or an array, not {type(source).__name__}")
