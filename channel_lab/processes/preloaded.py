"""The fork server imports this, so that numba is ready in each process that it starts."""

import gymnasium as gym

from channel_env.registration import ENV_IDS

_env = gym.make(ENV_IDS["raw"], timing="slotted")
_env.reset(seed=0)
_env.step(0)
