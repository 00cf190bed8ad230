"""A batch of envs: its state, built from a world, and the checked way to the kernels."""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from channel_env.channels.model import TIMINGS
from channel_env.core import kernels
from channel_env.core.machine import simd, threads
from channel_env.core.machine.callbacks import make_callback
from channel_env.core.machine.packing import Packed, bind, pack
from channel_env.core.sharing import Scratch, new_scratch
from channel_env.core.sources.drawn import list_gammas
from channel_env.core.state import ENV, PATH, Mode, State
from channel_env.world import World

_CHANNELS_PER_RESET = 1 << 20  # Ctrl-C is heard between two calls
_MAX_LISTED_FLIPS = 2000


Rows = dict[str, np.ndarray]  # the fields of `State` that change, by name


def _new_rows(world: World, count: int) -> Rows:
    padded = (count, math.ceil(world.n / simd.WIDTH) * simd.WIDTH)
    return {
        "envs": np.zeros(count, ENV),
        "paths": np.zeros((count, world.n), PATH),
        "behind": np.zeros(count, np.uint32),
        "last_used": np.zeros(padded),
        "last_state": np.zeros(padded, np.float32),
    }


class Batch:
    """The state of some envs of one world. A copy or a pickle continues where this one is."""

    def __init__(self, world: World, num_envs: int, max_steps: int | None = None) -> None:
        self.world = world
        self._max_steps = max_steps
        self._rows = _new_rows(world, num_envs)

    def __getstate__(self) -> tuple[World, int | None, Rows]:
        return self.world, self._max_steps, self._rows

    def __setstate__(self, saved: tuple[World, int | None, Rows]) -> None:
        self.world, self._max_steps, rows = saved
        # Unpickled arrays may be read-only or share their buffer.
        self._rows = {name: array.copy() for name, array in rows.items()}

    def _state(self, rows: Rows) -> State:
        world = self.world
        channels = world.channels
        width = rows["last_used"].shape[1]
        horizon = world.horizon or math.inf
        slack = min(channels.resolution, 1e-3 * world.dt)
        rounding = min(1e-12 * (world.horizon or 0), 1e-3 * world.dt)
        return State(
            partial=self.mode.partial,
            timing=self.mode.timing,
            raw=self.mode.raw,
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

    @property
    def mode(self) -> Mode:
        world = self.world
        return Mode(int(world.partial), TIMINGS.index(world.timing), int(world.raw))

    @functools.cached_property
    def packed(self) -> Packed[State]:
        """The state, as kernels take it."""
        return pack(self._state(self._rows))

    @functools.cached_property
    def step_one(
        self,
    ) -> Callable[[int, float, np.ndarray], tuple[float, float, float, bool, bool]]:
        """`kernels.step_one` on this state."""
        return bind(kernels.step_one, self.packed, 0, 0.0, np.empty(1, np.float32))

    @functools.cached_property
    def step_all(self) -> Callable[..., bool]:
        """`kernels.step_all` on this state."""
        example = kernels.Step(
            channels=np.empty(1, np.int64),
            waits=np.empty(1),
            observations=np.empty((1, 1), np.float32),
            numbers=np.empty((1, 1)),
            flags=np.empty((1, 1), bool),
        )
        step_some = kernels.STEP_IN_MODE.get(self.mode, kernels.step_some)
        callback = make_callback(step_some, self._state(self._rows), example)
        return bind(kernels.step_all, callback, 0, threads.ALONE, *example)

    @functools.cached_property
    def _spare(self) -> tuple[np.ndarray, Packed[State]]:
        """The records and the state of one more env, in which paths can be followed freely."""
        rows = _new_rows(self.world, 1)
        return rows["envs"], pack(self._state(rows))

    @functools.cached_property
    def scratch(self) -> Packed[Scratch]:
        """For `sharing.step_users`."""
        return new_scratch(self.world.n)

    def first_states(self) -> np.ndarray:
        """The state of channel 0 at the start of each env's episode."""
        return self._rows["last_state"][:, 0]

    def with_switch_cost(self, cost: float) -> "Batch":
        batch = Batch(dataclasses.replace(self.world, switch_cost=cost), 0, self._max_steps)
        batch._rows = self._rows
        return batch

    @property
    def envs(self) -> np.ndarray:
        """One `EnvRecord` for each env."""
        return self._rows["envs"]

    def seed(self, indices: int | slice | np.ndarray, seeds: np.ndarray) -> None:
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
        flips = np.empty(_MAX_LISTED_FLIPS)
        spare_envs, spare = self._spare
        spare_envs[:] = env
        state, count = kernels.list_flips(spare, channel, born, low, high, flips)
        return state, flips[:count]
