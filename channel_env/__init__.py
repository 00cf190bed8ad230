"""Radio channel selection as Gymnasium environments. Importing this registers their ids."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from channel_env.world import ENV_IDS

if TYPE_CHECKING:
    from channel_env.chain import Chain
    from channel_env.traces.fitting import fit_trace
    from channel_env.traces.reader import read_trace
    from channel_env.traces.trace import Trace
    from channel_env.units import Link
    from channel_env.wrappers.centring import centre_reward
    from channel_env.wrappers.ordering import order_by_belief

__all__ = [
    "Chain",
    "Link",
    "Trace",
    "centre_reward",
    "fit_trace",
    "order_by_belief",
    "parallel_env",
    "read_trace",
]

# Loaded on first use, so that registering the ids costs no numba or SciPy import.
_HOMES = {
    "Chain": "chain",
    "Link": "units",
    "Trace": "traces.trace",
    "centre_reward": "wrappers.centring",
    "fit_trace": "traces.fitting",
    "order_by_belief": "wrappers.ordering",
    "read_trace": "traces.reader",
}


def parallel_env(n_users: int = 2, *, render_mode: str | None = None, **arguments: Any) -> Any:
    """Users `user_0`, `user_1`, … who share channels in slots. It takes the raw env's arguments.

    - Action: `Discrete(n + 1)`. Action n keeps the channel and listens without sending.
    - Reward: the slot's good time for a channel's only sender, less `switch_cost` for a switch.
    - Observation: the channel, one-hot; its state; whether the user sent; whether it collided.
    - All start on channel 0. An episode is truncated at the horizon, and nothing terminates.
    """
    from channel_env.parallel import SharedChannelsEnv

    return SharedChannelsEnv(n_users, render_mode, arguments)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


for _observation, _id in ENV_IDS.items():
    gym.register(
        _id,
        entry_point="channel_env.single:ChannelSelectEnv",
        vector_entry_point="channel_env.vector:ChannelSelectVectorEnv",
        kwargs={"observation": _observation},
        # The env enforces the order itself, and each wrapper would add a fifth to a step.
        order_enforce=False,
        disable_env_checker=True,
    )
