"""A batch of envs: its state, built from a world, and the checked way to the kernels."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from channel_env.channels.model import TIMINGS
from channel_env.core import kernels
from channel_env.core.machine import simd, threads
from channel_env.core.machine.packing import Callback, bind, pack
from channel_env.core.sharing import new_slots
from channel_env.core.sources.drawn import list_gammas
from channel_env.core.state import ENV, PATH, State
from channel_env.world import World

_CHANNELS_PER_RESET = 1 << 20  # Ctrl-C is heard between two calls
_MAX_LISTED_FLIPS = 2000


def _rows(world: World, count: int) -> dict[str, np.ndarray]:
    """The fields of the state that change."""
    padded = (count, -(-world.n // simd.WIDTH) * simd.WIDTH)
    return {
        "envs": np.zeros(count, ENV),
        "paths": np.zeros((count, world.n), PATH),
        "behind": np.zeros(count, np.uint32),
        "last_used": np.zeros(padded),
        "last_state": np.zeros(padded, np.float32),
    }


class Batch:
    """A copy or a pickle continues where this one is. `packed` is the state, for kernels."""

    def __init__(self, world: World, num_envs: int, max_steps: int | None = None) -> None:
        self.world, self._max_steps, self._rows = world, max_steps, _rows(world, num_envs)

    def __getstate__(self) -> tuple[Any, ...]:
        return self.world, self._max_steps, self._rows

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        self.world, self._max_steps, rows = saved
        # Unpickled arrays may be read-only or share their buffer.
        self._rows = {name: array.copy() for name, array in rows.items()}

    def _pack(self, rows: dict[str, np.ndarray]) -> Any:
        world, width = self.world, rows["last_used"].shape[1]
        channels, horizon = world.channels, world.horizon or math.inf
        slack = min(channels.resolution, 1e-3 * world.dt)
        rounding = min(1e-12 * (world.horizon or 0), 1e-3 * world.dt)
        partial, timing, raw = self.mode
        state = State(
            partial=partial,
            timing=timing,
            raw=raw,
            n=world.n,
            dt=world.dt,
            tick_rate=1 / world.dt,
            horizon=horizon,
            max_steps=self._max_steps or -1,
            switch_cost=world.switch_cost,
            penalty=world.penalty or 0.0,
            time_scale=channels.time_scale,
            slack=slack,
            end_slack=slack if channels.replayed else float(rounding),
            last_instant=channels.duration,
            source=channels.source(horizon, slack),
            gammas=np.resize(world.gammas, width).astype(np.float32),
            forgetting_rates=np.resize(channels.belief_rates, width).astype(np.float32),
            channel_numbers=np.arange(width, dtype=np.float32),
            **rows,
        )
        return pack(state)

    @property
    def mode(self) -> tuple[int, int, int]:
        """The state's first fields: `partial`, `timing` and `raw`."""
        return int(self.world.partial), TIMINGS.index(self.world.timing), int(self.world.raw)

    @functools.cached_property
    def packed(self) -> Any:
        return self._pack(self._rows)

    @functools.cached_property
    def step_one(self) -> Callable[..., Any]:
        return bind(kernels.step_one, self.packed, 0, 0.0, np.empty(1, np.float32))

    @functools.cached_property
    def step_all(self) -> Callable[..., Any]:
        outputs = (np.empty((1, 1), kind) for kind in (np.float32, float, bool))
        example = kernels.Step(np.empty(1, np.int64), np.empty(1), *outputs)
        step_some = kernels.STEP_IN_MODE.get(self.mode, kernels.step_some)
        callback = Callback(step_some, self.packed, example)
        return bind(kernels.step_all, callback.handle, 0, threads.ALONE, *example)

    @functools.cached_property
    def _spare(self) -> tuple[np.ndarray, Any]:
        rows = _rows(self.world, 1)
        return rows["envs"], self._pack(rows)

    @functools.cached_property
    def slots(self) -> Any:
        """Scratch for `sharing.step_users`."""
        return new_slots(self.world.n)

    def first_states(self) -> np.ndarray:
        """The state of channel 0 at the start of each env's episode."""
        return self._rows["last_state"][:, 0]

    def with_switch_cost(self, cost: float) -> "Batch":
        batch = Batch(dataclasses.replace(self.world, switch_cost=cost), 0, self._max_steps)
        batch._rows = self._rows
        return batch

    @property
    def envs(self) -> np.ndarray:
        """One ENV record for each env."""
        return self._rows["envs"]

    def seed(self, indices: Any, seeds: np.ndarray) -> None:
        """Give these envs their uint64 seeds. Episodes count from there."""
        self.envs["seed"][indices] = seeds
        self.envs["episode"][indices] = 0

    def reset(self, indices: np.ndarray | None = None, start: float | None = None) -> None:
        """Start the next episode of these envs, or of all."""
        indices = np.arange(len(self.envs)) if indices is None else indices
        size = _CHANNELS_PER_RESET // self.world.n
        for low in range(0, len(indices), size):
            kernels.reset(self.packed, indices[low : low + size], -1.0 if start is None else start)

    def observe(self) -> np.ndarray:
        """Every env's observation, in a new array."""
        observations = np.empty((len(self.envs), self.world.observation_size), np.float32)
        kernels.observe_some(self.packed, np.arange(len(self.envs)), observations)
        return observations

    def states(self) -> np.ndarray:
        """Every channel's hidden state, indexed [env, channel]."""
        states = np.empty((len(self.envs), self.world.n), np.int8)
        kernels.true_states(self.packed, self._spare[1], states)
        return states

    def drawn_gammas(self) -> np.ndarray:
        """What this episode drew from `gamma_range`, indexed [env, channel]."""
        gammas = np.empty((len(self.envs), self.world.n))
        list_gammas(self.packed, gammas)
        return gammas

    def flips(
        self, env: np.ndarray, channel: int, born: float, low: float, high: float
    ) -> tuple[int, np.ndarray]:
        """A channel's state at `low` and its flips until `high`, given an array of one ENV."""
        flips, (spare_envs, spare) = np.empty(_MAX_LISTED_FLIPS), self._spare
        spare_envs[:] = env
        state, count = kernels.list_flips(spare, channel, born, low, high, flips)
        return state, flips[:count]
