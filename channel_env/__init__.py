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

__all__ = ["Chain", "Link", "Trace", "centre_reward", "fit_trace", "order_by_belief", "read_trace"]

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
