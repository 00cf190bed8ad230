"""The native vector environment behind `gym.make_vec`."""

from collections.abc import Sequence
from time import perf_counter
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from channel_env import checks
from channel_env.checks import InputError
from channel_env.core import kernels
from channel_env.core.machine import threads
from channel_env.core.machine.pacing import Pacer
from channel_env.envs import inputs
from channel_env.envs.base import Base, for_one_user, with_arguments
from channel_env.envs.inputs import Action, Info, Options
from channel_env.rendering.viewer import METADATA, Frame
from channel_env.world import check_batch_size

_FLOAT32 = np.dtype(np.float32)
_BOOL = np.dtype(np.bool_)
_ENVS_PER_THREAD = 512  # at n = 4; a smaller share is done before it is handed over


@with_arguments("num_envs", "autoreset_mode")
class ChannelSelectVectorEnv(Base, VectorEnv):
    """Many copies of `ChannelSelectEnv`, stepped in one compiled call.

    It takes the single env's arguments, `max_episode_steps`, and any of Gymnasium's
    `autoreset_mode`s. Seeded with s, env i follows the single env seeded with s + i.
    """

    layer_role = "env"
    autoreset_mode: AutoresetMode
    metadata: dict[str, Any] = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        observation: str,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **arguments: object,
    ) -> None:
        world = for_one_user(observation, arguments)
        count = check_batch_size(world, num_envs)
        limit = None
        if max_episode_steps not in (None, -1):  # Gymnasium's two ways to ask for no limit
            limit = checks.whole_number("max_episode_steps", max_episode_steps, 1, 2**62)
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        mode = AutoresetMode(autoreset_mode)

        self.single_observation_space = world.observation_space()
        self.single_action_space = world.action_space()
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        self._set_up(
            world,
            count,
            limit,
            render_mode,
            num_envs=count,
            max_episode_steps=limit,
            autoreset_mode=mode,
        )
        self.metadata = {**METADATA, "autoreset_mode": mode}

        work = count * (world.n + 12) // 16  # in steps of an env with 4 channels
        self._threads = max(1, min(threads.thread_count(), work // _ENVS_PER_THREAD))
        self._pacer = Pacer()
        # Copied out, as `step` is short enough to notice a property.
        self._count = count
        self._n = world.n_actions
        self._timed = world.timing == "timed"
        self._resets_next_step = mode is AutoresetMode.NEXT_STEP
        self._observation_shape = (count, world.observation_size)

    def reset(
        self, *, seed: int | list[int | None] | None = None, options: Options | None = None
    ) -> tuple[np.ndarray, Info]:
        start = inputs.episode_start(self.world, options, ("reset_mask",))
        mask = self._checked_mask((options or {}).get("reset_mask"))
        self._seed(seed, mask)
        self._batch.reset(np.flatnonzero(mask), self._default_start if start is None else start)
        observations = self._batch.observe()
        if self._viewer is not None:
            self._viewer.record(self._batch, observations)
        info: Info = {}
        for key, dtype in (("time", float), ("duration", float), ("switched", bool)):
            info[key] = np.zeros(self.num_envs, dtype)
            info[f"_{key}"] = mask.copy()
        return observations, info

    def _checked_mask(self, mask: np.ndarray | None) -> np.ndarray:
        if mask is None:
            return np.ones(self.num_envs, bool)
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be a boolean array of shape ({self.num_envs},)")
        if not mask.all():
            self._require_reset()
        return mask

    def _seed(self, seed: int | Sequence[int | None] | None, mask: np.ndarray) -> None:
        words = np.zeros(self.num_envs, np.uint64)
        given = np.full(self.num_envs, seed is not None)
        lacks_seed = self._lacks_seed()
        if isinstance(seed, list | tuple | np.ndarray):
            if len(seed) != self.num_envs:
                raise InputError(f"seed lists {len(seed)} seeds for {self.num_envs} envs")
            given[:] = [item is not None for item in seed]
            words[given] = [inputs.seed_word(s) for s in seed if s is not None]
        elif seed is not None:
            super().reset(seed=inputs.as_seed(seed))
            words = inputs.seed_word(seed) + np.arange(self.num_envs, dtype=np.uint64)
        if lacks_seed:
            words[~given] = self.np_random.integers(2**63, size=int((~given).sum()))
            given[:] = True
        self._batch.seed(given & mask, words[given & mask])
        self._seeded = True

    def step(self, actions: Action) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        count = self._count
        waits = inputs.NO_WAITS
        if self._timed:
            actions, given_waits = inputs.split_action(actions)
            waits = inputs.as_waits(given_waits, count)
        if not inputs.is_plain(actions, count):
            actions = inputs.as_channels(actions, count, self._n)
        if not (self._seeded and self._resets_next_step):
            self._require_running()

        observations = np.empty(self._observation_shape, _FLOAT32)
        numbers = np.empty((3, count))
        flags = np.empty((kernels.N_FLAGS, count), _BOOL)
        step_all = self._batch.step_all
        n = self._n
        if self._threads > 1 and not threads.POOL.lock.locked():
            with threads.POOL.lock:
                shared = self._pacer.should_share()
                mailboxes = threads.POOL.wake(self._threads) if shared else threads.ALONE
                start = perf_counter()
                valid = step_all(n, mailboxes, actions, waits, observations, numbers, flags)
                if valid:
                    self._pacer.note(shared, perf_counter() - start)
        else:
            valid = step_all(n, threads.ALONE, actions, waits, observations, numbers, flags)
        if not valid:
            inputs.as_channels(actions, count, self._n)  # raises, and names the env

        if self._step_hooks:
            rewards, times, durations = numbers
            for hook in self._step_hooks:
                hook(rewards, times, durations, flags[kernels.SWITCHED])
        truncated = flags[kernels.TRUNCATED]
        info = {
            "time": numbers[kernels.TIME],
            "_time": flags[kernels.TIME_MASK],
            "duration": numbers[kernels.DURATION],
            "_duration": flags[kernels.DURATION_MASK],
            "switched": flags[kernels.SWITCHED],
            "_switched": flags[kernels.SWITCHED_MASK],
        }
        if not self._resets_next_step and self.autoreset_mode is AutoresetMode.SAME_STEP:
            self._reset_in_same_step(observations, truncated, info)
        if self._viewer is not None:
            self._viewer.record(self._batch, observations)
        return observations, numbers[kernels.REWARD], flags[kernels.TERMINATED], truncated, info

    def _reset_in_same_step(self, observations: np.ndarray, ended: np.ndarray, info: Info) -> None:
        (indices,) = ended.nonzero()
        if not len(indices):
            return
        final_observations = np.full(self.num_envs, None, dtype=object)
        for index in indices:
            final_observations[index] = observations[index].copy()
        final_info = {key: values * ended for key, values in info.items()}
        for key in ("time", "duration", "switched"):
            info[key][indices] = 0
        info |= {"final_obs": final_observations, "_final_obs": ended.copy()}
        info |= {"final_info": final_info, "_final_info": ended.copy()}
        self._batch.reset(indices)
        kernels.observe_some(self._batch.packed, indices, observations)

    def channel_states(self) -> np.ndarray:
        """Every hidden state now, indexed [env, channel]. Asking changes nothing that follows."""
        self._require_reset()
        return self._batch.states()

    def render(self) -> tuple[Frame, ...] | None:  # type: ignore[override]
        return self._frames()

    def close_extras(self, **kwargs: object) -> None:
        self._close_window()

    def _require_running(self) -> None:
        self._require_reset()
        if self.autoreset_mode is AutoresetMode.DISABLED and self._batch.envs["ended"].any():
            raise gym.error.ResetNeeded("an episode has ended: reset it with options['reset_mask']")
