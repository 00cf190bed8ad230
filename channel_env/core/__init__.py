"""The compiled event core. Other packages reach it through `channel_env.compiled`."""
