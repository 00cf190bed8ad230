"""Read the argument `arms`: a list of `Arm`s, or of tables such as JSON and TOML can hold."""

import inspect
import numbers
from collections.abc import Callable, Hashable, Mapping

import numpy as np

from channel_env import checks, limits
from channel_env.checks import InputError
from channel_env.restless.arm import Arm

_KINDS: dict[str, Callable[..., Arm]] = {
    "gilbert_elliott": Arm.gilbert_elliott,
    "fading": Arm.fading,
    "age": Arm.age,
    "restart": Arm.restart,
}


def as_arms(given: object) -> tuple[Arm, ...]:
    """A table has the arguments of `Arm`, or a `kind` with its arguments. `count` repeats it."""
    if not checks.is_list(given):
        raise InputError(f"arms must be a list of Arm objects or of tables, not {given!r:.60}")
    _check_number(len(given))
    _check_entries(sum(dict(map(_outline, given)).values()))  # before any table is built
    arms: list[Arm] = []
    different: dict[Arm, Arm] = {}  # so that equal tables are held once
    entries = 0
    for entry in given:
        try:
            arm, count = _read(entry)
        except InputError as error:
            raise InputError(f"arm {len(arms)}: {error}") from None
        _check_number(len(arms) + count)
        if arm not in different:
            different[arm] = arm
            entries += sum(table.size for table in arm.tables().values())
            _check_entries(entries)
        arms += [different[arm]] * count
    return tuple(arms)


def _check_number(count: int) -> None:
    checks.whole_number("the number of arms", count, 1, limits.MAX_ARMS)


def _check_entries(count: int) -> None:
    name = "the number of entries in the tables of different arms"
    checks.whole_number(name, count, 0, limits.MAX_ARM_ENTRIES)


def _outline(entry: object) -> tuple[Hashable, int]:
    """A key that equal arms share, and the size of the transitions, at a cost of O(states).

    Only large arms matter here, and `_read` names any mistake.
    """
    if isinstance(entry, Arm):
        entry = entry.as_table()
    if not isinstance(entry, Mapping):
        return None, 0
    moves = entry.get("transitions")
    if isinstance(moves, np.ndarray) and moves.ndim == 3 and moves.size:
        sample = moves[:, 0], moves.diagonal(axis1=1, axis2=2), entry.get("rewards")
        return tuple(checks.as_array(part).tobytes() for part in sample), moves.size
    rates = entry.get("rates")
    states = len(rates) if checks.is_list(rates) else entry.get("states", entry.get("cap"))
    if not isinstance(states, numbers.Integral) or not 0 < int(states) <= limits.MAX_ARM_STATES:
        return None, 0
    key = frozenset((name, repr(value)) for name, value in entry.items() if name != "count")
    return key, 2 * int(states) ** 2


def _read(entry: object) -> tuple[Arm, int]:
    """An arm, and how many of it there are."""
    if isinstance(entry, Arm):
        return entry, 1
    if not isinstance(entry, Mapping):
        raise InputError(f"it must be an Arm or a table of its arguments, not {entry!r:.60}")
    arguments = dict(entry)
    count = checks.whole_number("count", arguments.pop("count", 1), 1)
    create: Callable[..., Arm] = Arm
    if "kind" in arguments:
        create = _KINDS[checks.choice("kind", arguments.pop("kind"), _KINDS)]
    elif not arguments.keys() & {"transitions", "rewards"}:
        raise InputError(f"its table needs transitions and rewards, or a kind: {', '.join(_KINDS)}")
    parameters = inspect.signature(create).parameters
    for key in arguments:
        checks.choice("key", key, [*parameters, "kind", "count"])
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise InputError(f"its table lacks {name}")
    return create(**arguments), count
