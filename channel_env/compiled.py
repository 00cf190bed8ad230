"""All that another package of this project may use of the core. It is not public."""

# ruff: noqa: F401
from channel_env.batch import Batch
from channel_env.core.dynamics import advance, decode_time, encode_time, sending_reward
from channel_env.core.machine import fingerprints
from channel_env.core.machine.callbacks import Callback, call, make_callback
from channel_env.core.machine.counting import indices, unsigned
from channel_env.core.machine.jit import brief_kernel, inlined, kernel, with_methods
from channel_env.core.machine.packing import Packed, bind, pack, unpack
from channel_env.core.machine.streams import combine, key_for_episode, skip, substream, uniform
from channel_env.core.machine.threads import thread_count
from channel_env.core.observation import observe
from channel_env.core.paths import prepare_block
from channel_env.core.state import EVENT, PARTIAL_EVENTS, SLOTTED, TIMED, State, in_mode
