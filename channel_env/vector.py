"""An entry point. Specs that users have saved name it, so it must not move."""

from channel_env.envs.vector import ChannelSelectVectorEnv as ChannelSelectVectorEnv
