"""The arrays of a batch of envs, and the only code that hands their addresses to the kernels."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from channel_env.core import kernels, lanes, layout
from channel_env.core.kernels import Array
from channel_env.core.paths import model_law

if TYPE_CHECKING:
    from channel_env.world import World

_TIMINGS = {"event": layout.EVENT, "timed": layout.TIMED, "slotted": layout.SLOTTED}
_AT_ONCE = 1e30  # a fresh channel has nothing to remember
_CHANNELS_PER_RESET = 1 << 20  # Ctrl-C is heard between two calls
_MAX_LISTED_FLIPS = 2000


class Batch:
    """Plain arrays with a leading env axis. A copy or a pickle continues where this one is."""

    def __init__(self, world: World, num_envs: int, max_steps: int | None = None) -> None:
        self.world = world
        padded_n = -(-world.n // lanes.WIDTH) * lanes.WIDTH
        rates = np.full(world.n, _AT_ONCE) if world.fresh else world.forgetting_rates
        self._arrays: dict[str, Array] = {
            "envs": np.zeros(num_envs, layout.ENV),
            "paths": np.zeros((num_envs, world.n), layout.PATH),
            "last_used": np.zeros((num_envs, padded_n), np.float64),
            "last_state": np.zeros((num_envs, padded_n), np.float32),
            "laws": np.zeros(world.n, layout.LAW),
            "gammas": np.resize(world.gammas, padded_n).astype(np.float32),
            "forgetting_rates": np.resize(rates, padded_n).astype(np.float32),
            "channel_numbers": np.arange(padded_n, dtype=np.float32),
        }
        law = model_law(np.array(world.gammas), np.array(world.recovery_rates))
        for name, values in law.items():
            self._arrays["laws"][name] = values
        self._settings = np.zeros(1, layout.SETTINGS)
        self._set(
            num_envs=num_envs,
            n=world.n,
            padded_n=padded_n,
            observation_size=world.observation_size,
            partial=world.partial,
            fresh=world.fresh,
            usual=world.partial and world.timing == "event" and not (world.fresh or world.trace),
            timing=_TIMINGS[world.timing],
            dt=world.dt,
            tick_rate=1 / world.dt,
            horizon=world.horizon or math.inf,
            max_steps=max_steps or -1,
            switch_cost=world.switch_cost,
            time_scale=world.time_scale,
            end_slack=min(1e-12 * (world.horizon or 0), 1e-3 * world.dt),
            trace_end=math.inf,
        )
        if world.trace is not None:
            self._attach_trace()
        self._bind()

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            self._settings[name] = value

    def set_switch_cost(self, cost: float) -> None:
        self.world = dataclasses.replace(self.world, switch_cost=cost)
        self._set(switch_cost=cost)

    def _attach_trace(self) -> None:
        trace, laws = self.world.trace, self._arrays["laws"]
        assert trace is not None
        flips, bounds, laws["starts_good"] = trace.flips
        laws["first_flip"], laws["last_flip"] = bounds[:-1], bounds[1:] - 1
        laws["refresh_gap"] = 32 * trace.period  # past this, a search beats a walk
        self._arrays |= {"flips": flips, "starts": trace.times}
        slack = min(trace.resolution, 1e-3 * self.world.dt)
        latest_start = trace.duration - (self.world.horizon or math.inf) + slack
        n_starts = max(1, int(np.searchsorted(trace.times, latest_start, side="right")))
        self._set(
            replay=True, slack=slack, end_slack=slack, trace_end=trace.duration, n_starts=n_starts
        )

    def _bind(self) -> None:
        self._set(**{name: array.ctypes.data for name, array in self._arrays.items()})
        self.handle: int = self._settings.ctypes.data

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays may be read-only or share their buffer, and kernels would not notice.
        self.__dict__.update(state)
        self._settings = self._settings.copy()
        self._arrays = {
            name: array if name in ("flips", "starts") else array.copy()
            for name, array in self._arrays.items()
        }
        self._bind()

    @property
    def envs(self) -> Array:
        """One ENV record for each env."""
        return self._arrays["envs"]

    def seed(self, indices: Any, seeds: Array) -> None:
        """Give these envs their uint64 seeds. Episodes count from there."""
        self.envs["seed"][indices] = seeds
        self.envs["episode"][indices] = 0

    def reset(self, indices: Array | None = None, start: float | None = None) -> None:
        """Start the next episode of these envs, or of all."""
        indices = np.arange(len(self.envs)) if indices is None else indices
        size = _CHANNELS_PER_RESET // self.world.n
        for low in range(0, len(indices), size):
            kernels.reset(self.handle, indices[low : low + size], -1.0 if start is None else start)

    def observe(self) -> Array:
        """Every env's observation, in a new array."""
        observations = np.empty((len(self.envs), self.world.observation_size), np.float32)
        kernels.observe_some(self.handle, np.arange(len(self.envs)), observations)
        return observations

    def states(self) -> Array:
        """Every channel's hidden state, indexed [env, channel]."""
        states = np.empty((len(self.envs), self.world.n), np.int8)
        kernels.true_states(self.handle, np.zeros(1, layout.ENV), np.zeros(1, layout.PATH), states)
        return states

    def flips(
        self, env: Array, channel: int, born: float, low: float, high: float
    ) -> tuple[int, Array]:
        """A channel's state at `low` and its flips until `high`, given an array of one ENV."""
        flips, span = np.empty(_MAX_LISTED_FLIPS), np.array([born, low, high])
        spare_path = np.zeros(1, layout.PATH)
        state, count = kernels.list_flips(self.handle, env, channel, span, spare_path, flips)
        return state, flips[:count]
