"""The env ids. Importing this registers them, and loads no numba."""

import gymnasium as gym

ENV_IDS = {
    "partial": "ChannelSelect-Partial-v0",
    "full": "ChannelSelect-Full-v0",
    "raw": "ChannelSelect-Raw-v0",
}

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
