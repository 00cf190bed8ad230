"""What callers pass to `step` and `reset`, checked before anything changes."""

from collections.abc import Mapping
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from channel_env import checks
from channel_env.any_world import AnyWorld
from channel_env.checks import InputError

# A channel, or in timed mode a channel and a wait. For a vector env, arrays of them.
Channels = int | np.integer | ArrayLike
Action = Channels | tuple[Channels, ArrayLike]
Options = dict[str, Any]  # of `reset`

NO_WAITS = np.empty(0)
_INT64 = np.dtype(np.int64)


def split_action(action: object) -> tuple[Channels, ArrayLike]:
    if not isinstance(action, tuple | list) or len(action) != 2:
        raise InputError(f"in timed mode an action is (channel, wait), not {brief(action)}")
    return action[0], action[1]


def is_plain(action: object, count: int) -> TypeGuard[np.ndarray]:
    """Whether a kernel can take this as it is. The kernel must then check its numbers."""
    return (
        type(action) is np.ndarray
        and action.dtype is _INT64
        and action.shape == (count,)
        and action.flags.carray
    )


def as_channels(action: object, count: int, n: int, noun: str = "channel") -> np.ndarray:
    """`count` numbers of channels or arms below `n`, as a plain int64 array."""
    values = _as_numbers("action", action, count)
    bad = ~((values >= 0) & (values < n) & (values == np.floor(values)))
    _refuse("action", f"a whole {noun} number from 0 to {n - 1}", values, bad)
    return np.array(values, dtype=np.int64)


def as_waits(wait: object, count: int) -> np.ndarray:
    """`count` encoded waits, as a plain float64 array."""
    values = _as_numbers("the action's wait", wait, count)
    _refuse("the action's wait", "from 0 to 1", values, ~((values >= 0) & (values <= 1)))
    return np.array(values, dtype=np.float64)


def as_seed(seed: object) -> int:
    return checks.whole_number("seed", seed)


def seed_word(seed: object) -> np.uint64:
    return np.uint64(as_seed(seed) % 2**64)


def episode_start(
    world: AnyWorld, options: Options | None, also_allowed: tuple[str, ...] = ()
) -> float | None:
    """The place in the trace that `reset`'s options ask for, if any."""
    if options is None:
        return None
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dict, not {brief(options)}")
    for key in options:
        checks.choice("reset option", key, ("start", *also_allowed))
    if options.get("start") is None:
        return None
    if not world.model.replayed:
        raise InputError(
            f"the reset option 'start' is not for these {world.kind}, which always start in their "
            "steady state: it is the time at which to enter a recording"
        )
    start = checks.number("start", options["start"])
    if start >= world.model.duration:
        raise InputError(f"start must be before the trace's end at {world.model.duration:g}")
    return start


def _as_numbers(name: str, given: object, count: int) -> np.ndarray:
    values = checks.as_array(given)
    if values.dtype.kind not in "iuf" or values.size != count or values.shape[1:] not in ((), (1,)):
        wanted = "one number" if count == 1 else f"one number for each of the {count} envs"
        raise InputError(f"{name} must be {wanted}, not {brief(given)}")
    return values.reshape(count)


def _refuse(name: str, wanted: str, values: np.ndarray, bad: np.ndarray) -> None:
    if bad.any():
        index = int(bad.argmax())
        where = f" (env {index})" if len(values) > 1 else ""
        raise InputError(f"{name} must be {wanted}, not {values[index]}{where}")


def brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape} and type {value.dtype}"
    return f"{value!r:.60}"
