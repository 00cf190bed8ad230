"""The Gymnasium environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from channel_env.envs import inputs
from channel_env.envs.base import Base, for_one_user
from channel_env.envs.inputs import Action, Info, Options
from channel_env.rendering.viewer import METADATA, Frame

_INTEGERS = (int, np.int64)
_FLOAT32 = np.dtype(np.float32)


class ChannelSelectEnv(Base, gym.Env[np.ndarray, Action]):
    """Pick one of n radio channels that flip between good and bad in continuous time.

    ## Action space
    `Discrete(n)`: the channel to use. With `timing="timed"`, a `Tuple` of that and a wait w,
    written as w / (w + T) in a `Box(0, 1, (1,))`. T is 1 / the mean recovery rate.
    With a `penalty` there is also action n, which keeps the channel and listens.

    ## Observation space
    A float32 `Box(0, 1)` in blocks of n.

    | block | Partial                              | Full                 |
    |-------|--------------------------------------|----------------------|
    | 0     | belief that each channel is good     | each channel's state |
    | 1     | the current channel, one-hot         | the same             |
    | 2     | age / (age + T); 1 if never used     | absent               |

    Raw has n + 2 numbers: the current channel, one-hot; its state; and the last step's duration d
    as d / (d + T).

    ## Rewards
    The time spent on a good channel during the step, less `switch_cost` if the action named
    another channel. With a `penalty`, time on a bad channel costs that much, and listening pays
    nothing. The objective is Σ reward / Σ info["duration"].

    ## Start and end
    An episode starts at time 0 on channel 0, with every channel in its steady state. It is
    truncated at `horizon` or at the end of the trace. Nothing terminates.

    ## Arguments
    - `n_channels` (4): 2 or more, or `math.inf` under partial observation, or 1 with a `penalty`.
    - `gamma` (0.4): the share of time that a channel is good. One number, or one per channel.
    - `recovery_rate` (1.0): the bad → good rate. One number, or one per channel.
    - `switch_cost` (0.04).
    - `timing` ("event"): a step ends at a visible flip or a tick ("event"), at a visible flip or
      the agent's own deadline ("timed"), or after exactly `dt` ("slotted").
    - `dt` (0.1): the tick or slot length.
    - `horizon` (100.0): None never ends.
    - `trace` (None): a recording to replay, which changes the defaults above.
    - `gamma_range` (None; Raw only): (low, high), from which each episode draws every γ.
    - `p01`, `p11` (None): for Gilbert–Elliott channels, the probabilities of a good slot after a
      bad and after a good one. Each is one number, or one per channel.
    - `chain` (None; Raw or Full): a `Chain` that the channels follow, in slots.
    - `penalty` (None; with `p01` or `chain`): what a bad channel costs per unit of time.
    - `render_mode` (None): "rgb_array", "human" or "ansi".

    A bad argument or action raises a `ValueError` that names it, and leaves the env as it was.
    """

    metadata = METADATA
    layer_role = "env"

    def __init__(
        self, observation: str, render_mode: str | None = None, **arguments: object
    ) -> None:
        world = for_one_user(observation, arguments)
        self.observation_space = world.observation_space()
        self.action_space = world.action_space()
        self._set_up(world, count=1, max_steps=None, render_mode=render_mode)
        self._running = False
        # Copied out, as `step` is short enough to notice a property.
        self._n = world.n_actions
        self._size = world.observation_size
        self._timed = world.timing == "timed"

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[np.ndarray, Info]:
        start = inputs.episode_start(self.world, options)
        if seed is not None:
            seed = inputs.as_seed(seed)
        lacks_seed = self._lacks_seed()
        super().reset(seed=seed)
        if seed is None and lacks_seed:
            seed = int(self.np_random.integers(2**63))
        if seed is not None:
            self._batch.seed(0, np.array(inputs.seed_word(seed)))
        self._batch.reset(start=self._default_start if start is None else start)
        self._seeded = True
        self._running = True
        observations = self._batch.observe()
        if self._viewer is not None:
            self._viewer.record(self._batch, observations)
        return observations[0], {"time": 0.0, "duration": 0.0, "switched": False}

    def step(self, action: Action) -> tuple[np.ndarray, float, bool, bool, Info]:
        channel: Any = action
        wait = 0.0
        if self._timed:
            channel, given_wait = inputs.split_action(action)
            wait = self._checked_wait(given_wait)
        if type(channel) not in _INTEGERS or not 0 <= channel < self._n:
            channel = inputs.as_channels(channel, 1, self._n)[0]  # converts it, or raises
        if not self._running:
            raise gym.error.ResetNeeded("call reset() first: no episode is running")

        observation = np.empty(self._size, _FLOAT32)
        outcome = self._batch.step_one(int(channel), wait, observation)
        reward, time, duration, switched, truncated = outcome

        if truncated:
            self._running = False
        if self._step_hooks:  # quicker than a loop over none
            for hook in self._step_hooks:
                hook(reward, time, duration, switched)
        if self._viewer is not None:
            self._viewer.record(self._batch, observation[None])
        info = {"time": time, "duration": duration, "switched": switched}
        return observation, reward, False, truncated, info

    @staticmethod
    def _checked_wait(wait: object) -> float:
        if type(wait) is np.ndarray and wait.size == 1:
            wait = wait.item()
        if type(wait) is float and 0.0 <= wait <= 1.0:
            return wait
        return float(inputs.as_waits(wait, 1)[0])

    def channel_states(self) -> np.ndarray:
        """Every channel's hidden state now, 1 for good. Asking changes nothing that follows."""
        self._require_reset()
        return self._batch.states()[0]

    def render(self) -> Frame:
        frames = self._frames()
        return None if frames is None else frames[0]

    def close(self) -> None:
        self._close_window()
