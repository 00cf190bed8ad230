"""All that another package of this project may use of the core. It is not public."""

# ruff: noqa: F401
from channel_env.batch import Batch
from channel_env.core.dynamics import advance, decode_time, encode_time
from channel_env.core.machine import fingerprints
from channel_env.core.machine.counting import indices, unsigned
from channel_env.core.machine.jit import brief_kernel, inlined, kernel, with_methods
from channel_env.core.machine.packing import Callback, address_of, bind, call, pack, unpack
from channel_env.core.machine.streams import skip, substream, uniform
from channel_env.core.machine.threads import thread_count
from channel_env.core.observation import observe
from channel_env.core.paths import catch_up_block
from channel_env.core.state import EVENT, SLOTTED, TIMED, State, in_mode
