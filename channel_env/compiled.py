"""All that another package of this project may use of the core. It is not public.

| to | use |
|---|---|
| compile | `kernel` (called from Python), `brief_kernel`, `inlined`, `with_methods` |
| hold envs | `Batch`, whose `parked` a kernel turns into a `State` with `unpark` |
| run them | `observe`, `advance` |
| be quick | `catch_up_block`, `indices`, `unsigned`, `is_usual` and `as_usual`, `thread_count` |
| call by address | a `Task` on what you `park`; a kernel may `call` it, and `lend` it arrays |
| read and write times | `decode_time`, `encode_time`; the timings `EVENT`, `TIMED`, `SLOTTED` |
| draw | `uniform` of a stream from `substream`, `other_stream` or `skip` |
"""

from channel_env.core.batch import Batch
from channel_env.core.dynamics import advance, decode_time, encode_time
from channel_env.core.machine.counting import indices
from channel_env.core.machine.jit import brief_kernel, inlined, kernel, with_methods
from channel_env.core.machine.parking import Task, call, lend, park, unpark
from channel_env.core.machine.streams import other_stream, skip, substream, uniform
from channel_env.core.machine.team import thread_count
from channel_env.core.observation import observe
from channel_env.core.paths import catch_up_block
from channel_env.core.state import EVENT, SLOTTED, TIMED, State, as_usual, is_usual, unsigned

__all__ = [
    "EVENT",
    "SLOTTED",
    "TIMED",
    "Batch",
    "State",
    "Task",
    "advance",
    "as_usual",
    "brief_kernel",
    "call",
    "catch_up_block",
    "decode_time",
    "encode_time",
    "indices",
    "inlined",
    "is_usual",
    "kernel",
    "lend",
    "observe",
    "other_stream",
    "park",
    "skip",
    "substream",
    "thread_count",
    "uniform",
    "unpark",
    "unsigned",
    "with_methods",
]
